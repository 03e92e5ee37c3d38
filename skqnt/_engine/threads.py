"""Run a compiled job on several threads, safely wherever it is called from.

numba's pool is fastest, but its workqueue layer aborts on concurrent calls and GNU
OpenMP kills a forked child. Where either could happen, plain threads run the
serial kernel instead. Both take tiles from the same queue.
"""

import ctypes
import functools
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np

from .._kernels.compiler import Function, callback, entry
from .._kernels.planes import Array
from .._kernels.workers import pack, work_in_pool, work_packed

_KERNEL = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64)  # Releases the GIL.
_JOB_WORDS = 1024  # Room for a packed job. The largest takes under 400.

_compiled: dict[Any, tuple[Function, Any]] = {}
_compiling = threading.Lock()

# The process in which we started numba's pool, if we did.
_pool_owner: int | None = None


def count_workers(workers: int | None) -> int:
    """Return how many threads to use: no more than there are cores."""
    cores = int(numba.config.NUMBA_NUM_THREADS)
    return cores if workers is None else min(workers, cores)


def new_queue() -> Array:
    """Return the `queue` of a job: the next tile, and the tile to stop at."""
    return np.zeros(2, np.int64)


def run(job: Any, tiles: int, workers: int, batch: int | None = None) -> None:
    """Process all `tiles` of `job`.

    Python regains control after each `batch` of tiles, which is what lets Ctrl-C through.
    """
    write, kernel = _compile(job)
    packed = np.empty(_JOB_WORDS, np.int64)
    write(job, packed.ctypes.data)
    workers = min(workers, tiles)
    batch = max(batch or tiles, workers)
    serial = functools.partial(_KERNEL(kernel.address), packed.ctypes.data)
    for start in range(0, tiles, batch):
        job.queue[:] = start, min(start + batch, tiles)
        if workers == 1:
            serial(0)
        elif _may_use_pool():
            _pool_loop()(kernel.address, packed.ctypes.data, workers)
        else:
            with ThreadPoolExecutor(workers) as threads:
                list(threads.map(serial, range(workers)))


def _compile(job: Any) -> tuple[Function, Any]:
    """Return the functions that pack and process jobs of this type."""
    # A quicker key than numba's type. The packing refuses a job that differs otherwise.
    key = tuple(getattr(field, "dtype", type(field)) for field in (job, *job))
    if key not in _compiled:
        with _compiling:
            kind, void = numba.typeof(job), numba.types.void
            _compiled[key] = _compiled.get(key) or (
                entry(pack, void(kind, numba.types.intp)),
                callback(work_packed, void(numba.types.CPointer(kind), numba.types.int64)),
            )
    return _compiled[key]


@functools.cache
def _pool_loop() -> Function:
    return entry(work_in_pool, parallel=True)


def _may_use_pool() -> bool:
    global _pool_owner
    if threading.current_thread() is not threading.main_thread():
        return False
    try:
        layer = numba.threading_layer()
    except ValueError:  # Not started yet. One started by others may predate a fork.
        numba.get_num_threads()
        layer, _pool_owner = numba.threading_layer(), os.getpid()
    return _pool_owner == os.getpid() and (layer != "workqueue" or threading.active_count() == 1)
