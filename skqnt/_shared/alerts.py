"""Progress bars, and errors for missing extras."""

import functools
import importlib
import threading
from types import ModuleType


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f'{purpose} needs {module.partition(".")[0]}: pip install "skqnt[{extra}]"'
        ) from error


@functools.cache
def progress_bar() -> type:
    """Return tqdm's class, without its lasting thread and its multiprocessing lock.

    Making that lock would fix the host program's start method.
    """
    from tqdm import tqdm

    return type("Bar", (tqdm,), {"monitor_interval": 0, "_lock": threading.RLock()})
