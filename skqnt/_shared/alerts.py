"""Progress, and errors for missing extras."""

import contextlib
import contextvars
import functools
import importlib
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from types import ModuleType
from typing import TypeAlias, TypeVar

Step = TypeVar("Step")
#: Takes the name of some work, the steps of it that are done, and how many there are.
Watcher: TypeAlias = Callable[[str, int, int], object]

#: Errors whose message is meant for the user.
EXPECTED_ERRORS = (OSError, ValueError, TypeError, ImportError, MemoryError)

_watcher: contextvars.ContextVar[Watcher | None] = contextvars.ContextVar(
    "skqnt watcher", default=None
)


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


@contextlib.contextmanager
def watched_by(watcher: Watcher | None) -> Iterator[None]:
    """Tell a function of the progress of all work that this thread starts meanwhile."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def with_progress(steps: Sequence[Step], title: str, unit: str, has_bar: bool) -> Iterable[Step]:
    """Return some steps. Taking them informs a watcher, or moves a bar."""
    if title and (watcher := _watcher.get()):
        return _watched(steps, title, watcher)
    return progress_bar()(steps, desc=title, unit=unit) if has_bar else steps


def _watched(steps: Sequence[Step], title: str, watcher: Watcher) -> Iterator[Step]:
    for done, step in enumerate(steps):
        watcher(title, done, len(steps))
        yield step
    watcher(title, len(steps), len(steps))
