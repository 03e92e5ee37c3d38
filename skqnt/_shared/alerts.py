"""Warnings that point at the caller's code, progress bars, and errors for missing extras."""

import functools
import importlib
import inspect
import os
import threading
import warnings
from types import ModuleType
from typing import Any

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning from the first frame outside the package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f'{purpose} needs {module.partition(".")[0]}: pip install "skqnt[{extra}]"'
        ) from error


@functools.cache
def progress_bar() -> Any:
    """Return tqdm's class, without its lasting thread and its multiprocessing lock.

    Making that lock would fix the host program's start method.
    """
    from tqdm import tqdm

    return type("Bar", (tqdm,), {"monitor_interval": 0, "_lock": threading.RLock()})
