"""Run one piece of work at a time off the main thread, with progress and a way to cancel."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any, NamedTuple

from qtpy.QtCore import QCoreApplication, QObject, QTimer, Signal

from .._shared.alerts import Watcher

#: How often the main thread looks at the work, in milliseconds.
_LOOK_EVERY = 30


class Step(NamedTuple):
    """How far the work is."""

    title: str = ""
    done: int = 0
    total: int = 0


class Background(QObject):
    """Its signals all come from the main thread, so the work never touches a widget."""

    progressed = Signal(object)
    finished = Signal(object)
    failed = Signal(object)
    canceled = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._future: Future[Any] | None = None
        self._stop, self._step = threading.Event(), Step()
        self._timer = QTimer(self)
        self._timer.setInterval(_LOOK_EVERY)
        self._timer.timeout.connect(self._look)
        # Python waits for its threads before it ends.
        stop = self._stop
        self.destroyed.connect(lambda: stop.set())
        QCoreApplication.instance().aboutToQuit.connect(self.cancel)

    @property
    def is_busy(self) -> bool:
        """Whether some work has not been reported yet."""
        return self._future is not None

    def start(self, work: Callable[[Watcher], object]) -> None:
        """Call a function with what it is to tell of its progress."""
        assert not self.is_busy
        self._stop.clear()
        self._step = Step()
        pool = ThreadPoolExecutor(1, "skqnt")
        self._future = pool.submit(work, self._watch)
        pool.shutdown(wait=False)
        self._timer.start()

    def cancel(self) -> None:
        """Stop the work before its next block."""
        self._stop.set()

    def _watch(self, title: str, done: int, total: int) -> None:
        if self._stop.is_set():
            raise CancelledError
        self._step = Step(title, done, total)

    def _look(self) -> None:
        assert self._future is not None
        if not self._future.done():
            self.progressed.emit(self._step)
            return
        future, self._future = self._future, None
        self._timer.stop()
        if self._stop.is_set():
            self.canceled.emit()
        elif error := future.exception():
            self.failed.emit(error)
        else:
            self.finished.emit(future.result())
