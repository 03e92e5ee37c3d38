"""Run a compiled job on several threads, and leave no trace in the host program.

Starting numba's pool would fix the start method of multiprocessing, and with GNU OpenMP
kill forked children. So the kernels run on plain threads, which end with the job.
"""

import _thread
import ctypes
import threading
from typing import Any

import numba
import numpy as np

from .._kernels.compiler import Function, callback, compile_for
from .._kernels.planes import NO_LIMIT
from .._kernels.workers import pack, work_packed
from .control_groups import core_quota

# Calling it releases the GIL.
_KERNEL = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64)
_JOB_WORDS = 1024  # Room for a packed job. The largest takes under 400.

_compiled: dict[Any, tuple[Function, Any]] = {}


def count_workers(workers: int | None) -> int:
    """Return how many threads to use: no more than numba may, or than a quota keeps busy."""
    cores = min(_count_numba_threads(), core_quota())
    return int(cores if workers is None else min(workers, cores))


def is_limited() -> bool:
    """Tell whether the host program keeps numba to fewer threads than there are cores."""
    return bool(_count_numba_threads() < numba.config.NUMBA_DEFAULT_NUM_THREADS)


def _count_numba_threads() -> int:
    try:
        numba.threading_layer()
    except ValueError:  # No pool, so nobody called set_num_threads. Asking would start it.
        return int(numba.config.NUMBA_NUM_THREADS)
    return int(numba.get_num_threads())


def run(job: Any, tiles: int, workers: int, batch: int = NO_LIMIT) -> None:
    """Process all `tiles` of `job`.

    This thread returns to Python after each `batch` of its tiles, which lets Ctrl-C through.
    """
    write, compiled = _compile(job)
    packed, queue = np.empty(_JOB_WORDS, np.int64), np.array([0, tiles], np.int64)
    write(job, packed.ctypes.data)
    kernel, addresses = _KERNEL(compiled.address), (packed.ctypes.data, queue.ctypes.data)
    seats = [threading.RLock() for _ in range(1, min(workers, tiles))]

    def join_in(worker: int, seat: Any) -> None:
        if seat.acquire(blocking=False):  # Otherwise the job ended before this thread woke.
            kernel(*addresses, worker, NO_LIMIT)
            seat.release()

    try:
        for helper in enumerate(seats, 1):
            _thread.start_new_thread(join_in, helper)  # Thread.start would wait for it to wake.
        while queue[0] < tiles:
            kernel(*addresses, 0, batch)
    except BaseException:
        queue[1] = 0
        raise
    finally:
        _take(seats)


def _take(seats: list[Any]) -> None:
    """Wait for the helpers even through Ctrl-C: they read memory that their caller will free."""
    try:
        for seat in seats:
            seat.acquire()
    except KeyboardInterrupt:
        _take(seats)
        raise


def _compile(job: Any) -> tuple[Function, Any]:
    """Return the functions that pack and process jobs of this type."""
    # A quicker key than numba's type. The packing refuses a job that differs otherwise.
    key = tuple(getattr(field, "dtype", type(field)) for field in (job, *job))
    if key not in _compiled:
        kind, types = numba.typeof(job), numba.types
        pointers = (types.CPointer(kind), types.CPointer(types.int64))
        functions = (
            compile_for(pack, (kind, types.intp)),
            callback(work_packed, types.void(*pointers, types.int64, types.int64)),
        )
        _compiled.setdefault(key, functions)
    return _compiled[key]
