"""Run a compiled job on several threads, safely wherever it is called from.

numba's pool is fastest, but its workqueue layer aborts on concurrent calls and GNU
OpenMP kills a forked child. Where either could happen, plain threads run the
serial kernel instead. Both take tiles from the same queue.
"""

import functools
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np

from .._kernels.compiler import Function, entry
from .._kernels.planes import Array
from .._kernels.workers import work_alone, work_in_pool

# The process in which we started numba's pool, if we did.
_pool_owner: int | None = None


def count_workers(workers: int | None) -> int:
    """Return how many threads to use: no more than there are cores."""
    cores = int(numba.config.NUMBA_NUM_THREADS)
    return cores if workers is None else min(workers, cores)


def new_queue() -> Array:
    """Return the `queue` of a job: the next tile, and the tile to stop at."""
    return np.zeros(2, np.int64)


def run(job: Any, variant: str, tiles: int, workers: int, batch: int | None = None) -> None:
    """Process all `tiles` of `job`.

    `variant` names the job's argument types. Python regains control after each
    `batch` of tiles, which is what lets Ctrl-C through.
    """
    batch = max(batch or tiles, workers)
    for start in range(0, tiles, batch):
        job.queue[:] = start, min(start + batch, tiles)
        if workers > 1 and _may_use_pool():
            _compiled(variant, True)(job, min(workers, tiles))
        elif min(workers, tiles) == 1:
            _compiled(variant, False)(job, 0)
        else:
            kernel = functools.partial(_compiled(variant, False), job)
            with ThreadPoolExecutor(workers) as threads:
                list(threads.map(kernel, range(workers)))


@functools.cache
def _compiled(variant: str, in_pool: bool) -> Function:
    return entry(work_in_pool if in_pool else work_alone, variant, parallel=in_pool)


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
