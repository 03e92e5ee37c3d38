"""Leave no file half written: a draft takes its target's place once it is whole."""

import contextlib
import os
import secrets
import shutil
import signal
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NoReturn

#: The seconds within which a write that was under way has ended.
_SETTLING = 0.3
#: By default these end a process at once, as when a cluster's job runs out of time.
_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


class _Ended(BaseException):
    """Carries a signal's number past the code that removes a draft."""


@contextlib.contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a draft's path, and move the draft to `path` once it is complete."""
    if is_stream(path):
        with _naming(path, Path(path)):
            yield Path(path)
        return
    target = Path(path).resolve()
    draft = _draft_beside(target, target.suffix)
    with _cleaning_up_first(), _naming(path, draft):
        try:
            yield draft
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


@contextlib.contextmanager
def replacing_folder(path: Path) -> Iterator[Path]:
    """Do as `replacing` for a folder."""
    target = path.resolve()
    draft, old = _draft_beside(target, "-new"), _draft_beside(target, "-old")
    with _cleaning_up_first(), _naming(path, draft):
        try:
            yield draft
            if target.exists():
                target.rename(old)
            draft.rename(target)
        finally:
            if old.exists() and not target.exists():
                old.rename(target)
            # After Ctrl-C, zarr's threads may still be adding chunks.
            while draft.exists():
                shutil.rmtree(draft, ignore_errors=True)
                time.sleep(_SETTLING)
                if not os.access(draft, os.W_OK):
                    break
            shutil.rmtree(old, ignore_errors=True)


def is_stream(path: str | Path) -> bool:
    """Tell whether a path is a pipe or a device, which is written to as it is."""
    return Path(path).exists() and not Path(path).is_file() and not Path(path).is_dir()


def _draft_beside(target: Path, ending: str) -> Path:
    """Return a hidden name that no other thread, process or machine takes."""
    return target.with_name(f".skqnt-{secrets.token_hex(8)}{ending}")


@contextlib.contextmanager
def _naming(path: str | Path, draft: Path) -> Iterator[None]:
    """Let an error in writing name the user's file, and not the draft or none."""
    try:
        yield
    except OSError as error:
        if error.filename and not Path(os.fsdecode(error.filename)).is_relative_to(draft):
            raise  # It is about a file that was being read.
        # NumPy reports a short write without a number or a cause.
        cause = error.strerror or f"{error}; the disk may have no space left"
        raise OSError(error.errno, f"cannot write it: {cause}", str(path)) from error


@contextlib.contextmanager
def _cleaning_up_first() -> Iterator[None]:
    """Let a signal that would end the process unwind the stack first. A host's handlers stay."""

    def unwind(number: int, _: object) -> NoReturn:
        for other in taken:  # A second one must not cut the cleaning short.
            signal.signal(other, signal.SIG_IGN)
        raise _Ended(number)

    may_handle = threading.current_thread() is threading.main_thread()
    taken = [n for n in _ENDING_SIGNALS if may_handle and signal.getsignal(n) == signal.SIG_DFL]
    try:
        try:
            for number in taken:
                signal.signal(number, unwind)
            yield
        finally:
            for number in taken:
                signal.signal(number, signal.SIG_DFL)
    except _Ended as ended:
        if taken:
            signal.raise_signal(ended.args[0])
        raise
