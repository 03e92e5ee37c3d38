"""Cut an image into blocks that fit in memory, and apply a function to each."""

import collections
import contextlib
import contextvars
import math
import mmap
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from .._shared.alerts import with_progress
from .._shared.aliases import Array, Image, Indices
from .._shared.options import Options
from .blocks import Block, Cover, Result, excerpt, gather, is_readable, working_dtype
from .boxes import Box, slabs
from .keeping import with_kept
from .lazy import is_dask
from .reading import Reading
from .threads import count_workers

Item = TypeVar("Item")

_VIEW_VOXELS = 1 << 27  # Of a block that is read in place.
_PADDED_VOXELS = 1 << 24  # Of one whose work handles the edges itself, and so copies it.
_COPY_BYTES = 1 << 24  # Of a block that is converted from an array in memory.
_READ_BYTES = 1 << 27  # Of a block that comes from storage.
_LEAST_HALOS = 4  # The least side of a block, in halos. Thinner ones repeat too much work.
_SHARED_VOXELS = 1 << 19  # Of a slab that is worth handing to a thread.
_MOST_BOXES_AT_ONCE = 8  # Each takes a few hundred megabytes.
_TILE_PROPORTIONS = (1, 1, 6)
_MAPPED_AT_ONCE = 1 << 21  # The system may map so many bytes of a file around one that is read.

#: The lock that the threads of one `map_boxes` share.
_reading: contextvars.ContextVar[contextlib.AbstractContextManager[object] | None] = (
    contextvars.ContextVar("skqnt reading", default=None)
)


def map_blocks(
    function: Callable[[Block], Result],
    image: Image,
    mask: Image | None,
    cover: Cover,
    options: Options,
    title: str,
) -> Iterable[Result]:
    """Return the result of `function` for each block, in a fixed order.

    For a dask array it runs on the active scheduler, so it must survive pickling.
    """
    if not is_dask(image):
        return map_blocks_here(function, image, mask, cover, options, title)
    from .chunks import map_chunks

    return map_chunks(function, image, mask, cover, options, title)


def map_blocks_here(
    function: Callable[[Block], Result],
    image: Image,
    mask: Image | None,
    cover: Cover,
    options: Options,
    title: str,
    boxes: list[Box] | None = None,
) -> Iterator[Result]:
    """Do as `map_blocks`, one block after another in this process; perhaps for some `boxes`."""
    if boxes is None:
        boxes = cut_box(cover.box, cover.shape, _block_shape(image, mask, cover))
    arrays, workers = (image, mask), count_workers(options.workers)
    for box in in_turn(boxes, title, options):
        yield function(
            cover.block(box, lambda n, at: excerpt(arrays[n], at), mask is not None, workers)
        )
        for array in arrays:
            release_pages(array)


def in_turn(
    blocks: Sequence[Result], title: str, options: Options, unit: str = "block"
) -> Iterable[Result]:
    """Return the blocks, with a progress bar if that is wanted."""
    return with_progress(blocks, title, unit, options.progress)


def in_threads(
    function: Callable[[Item], Result], items: Sequence[Item], workers: int
) -> Iterator[Result]:
    """Yield the result for each item in order. This is the one pool of threads for Python work.

    The work must release the GIL, as NumPy's loops and our kernels do.
    """
    workers = min(workers, len(items))
    if workers <= 1:
        yield from map(function, items)
        return
    function = with_kept(function)
    with ThreadPoolExecutor(workers) as pool:
        # One more is always waiting, but finished results do not pile up.
        running = collections.deque(pool.submit(function, item) for item in items[:workers])
        for item in items[workers:]:
            running.append(pool.submit(function, item))
            yield running.popleft().result()
        yield from (future.result() for future in running)


def map_boxes(
    function: Callable[[Box], Result], boxes: Sequence[Box], title: str, options: Options
) -> Iterator[Result]:
    """Yield the result for each box in order, for work that cannot share a box among threads."""
    workers, lock = min(count_workers(options.workers), _MOST_BOXES_AT_ONCE), threading.RLock()

    def with_lock(box: Box) -> Result:
        token = _reading.set(lock)
        try:
            return function(box)
        finally:
            _reading.reset(token)

    results = in_threads(with_lock, boxes, workers)
    for _, result in zip(in_turn(boxes, title, options), results, strict=True):
        yield result


def for_slabs(
    function: Callable[[slice], Result], shape: Sequence[int], workers: int
) -> list[Result]:
    """Return the result for each slab of an array, whose temporary copies stay in the cache."""
    return list(in_threads(function, slabs(shape, _SHARED_VOXELS), workers))


def fractions_of(reading: Reading, values: Array, workers: int) -> Array:
    """Do as `Reading.apply`, on several threads."""
    fractions = np.empty(values.shape, np.float32)
    for_slabs(lambda slab: reading.apply(values[slab], fractions[slab]), values.shape, workers)
    return fractions


def copy_into(target: Array, values: Array, workers: int) -> None:
    """Assign an array to another of its shape, on several threads."""
    for_slabs(lambda slab: np.copyto(target[slab], values[slab], "unsafe"), target.shape, workers)


def cut_box(box: Box, shape: Sequence[int], steps: Sequence[int]) -> list[Box]:
    """Cut a box into blocks. What it has beyond an image of `shape` joins the outer ones."""
    edges = []
    for (start, stop), length, step in zip(box.stretches, shape, steps, strict=True):
        inner = range(max(start, 0) + step, min(stop, length), step)
        edges.append([start, *inner, stop])
    return Box.between(edges)


def halve_to_fit(
    sides: Sequence[int],
    most_voxels: int,
    halo: Sequence[int],
    units: Sequence[int],
    proportions: Sequence[float] = (1, 1, 1),
) -> list[int]:
    """Halve the longest side, in whole `units`, until a block fits or would be mostly halo.

    A side is long or short beside its share of the `proportions`, which end with the last axis.
    """
    shape, proportions = list(sides), proportions[-len(sides) :]
    while math.prod(shape) > most_voxels:
        halves = [unit * math.ceil(n / unit / 2) for n, unit in zip(shape, units, strict=True)]
        axes = [a for a, half in enumerate(halves) if _LEAST_HALOS * halo[a] <= half < shape[a]]
        if not axes:
            break
        axis = max(axes, key=lambda a: shape[a] / proportions[a])
        shape[axis] = halves[axis]
    return shape


def cut_tiles(box: Box, shape: Sequence[int], most_voxels: int, halo: int) -> list[Box]:
    """Cut a box into tiles with long rows, which touch few pages of a file."""
    ndim = len(shape)
    steps = halve_to_fit(box.shape, most_voxels, (halo,) * ndim, (1,) * ndim, _TILE_PROPORTIONS)
    return cut_box(box, shape, steps)


def gather_lightly(image: Image, indices: Indices, workers: int = 1) -> Array:
    """Do as `gather`, but keep few pages of a mapped file: a box touches whole planes of it."""
    if not isinstance(image, np.ndarray) or _memory_map(image) is None:
        return gather(image, indices)
    values = np.empty([len(axis) for axis in indices], image.dtype)

    def read(slab: slice) -> None:
        planes = indices[0][slab]
        values[slab] = gather(image, (planes, *indices[1:]))
        release_pages(image, slice(planes.min(), planes.max() + 1))

    parts = slabs((len(values), *image.shape[1:]), _COPY_BYTES // image.itemsize)
    list(in_threads(read, parts, workers))
    return values


def read_box(image: Image, box: Box, workers: int = 1) -> Array:
    """Return a box of any image, in any thread."""
    if isinstance(image, np.ndarray):
        return gather_lightly(image, box.indices, workers)
    # Some libraries' files cannot be read from two threads at once.
    with _reading.get() or contextlib.nullcontext():
        return gather(image, box.indices)


def _block_shape(image: Image, mask: Image | None, cover: Cover) -> list[int]:
    """Return the shape of a block that fits in memory, keeping stored chunks and rows whole."""
    itemsize = working_dtype(image.dtype).itemsize
    if math.prod(cover.shape) * itemsize <= min(_COPY_BYTES, _READ_BYTES, _VIEW_VOXELS):
        return list(cover.shape)
    in_memory = isinstance(image, np.ndarray) and _memory_map(image) is None
    if not in_memory or not (mask is None or isinstance(mask, np.ndarray)):
        budget = _READ_BYTES // itemsize
    elif is_readable(image) and image.flags.forc and image.flags.aligned:
        budget = _PADDED_VOXELS if cover.own_edges else _VIEW_VOXELS
    else:
        budget = _COPY_BYTES // itemsize

    shape = list(cover.shape)
    units = getattr(image, "chunks", None)
    if not isinstance(units, tuple) or not all(isinstance(unit, int) for unit in units):
        # Whole planes are contiguous in memory and in a file.
        units = (1, *shape[1:])
        if isinstance(image, np.ndarray) and np.isfortran(image):
            units = (*shape[:-1], 1)
    if math.prod(np.minimum(units, shape).tolist()) > 8 * budget:
        units = (1,) * len(shape)
    shape = halve_to_fit(shape, budget, cover.halo, units)
    if in_memory:  # Its planes can be cut at no cost.
        shape = halve_to_fit(shape, budget, cover.halo, (1,) * len(shape))
    return shape


def _memory_map(array: Image) -> np.memmap | None:
    """Return the memory map that an array is a view of."""
    while array is not None:
        if isinstance(array, np.memmap) and isinstance(array.base, mmap.mmap):
            return array
        array = getattr(array, "base", None)
    return None


def release_pages(array: Image, planes: slice | None = None) -> None:
    """Keep a file's pages from piling up in this process. Private changes must stay.

    A thread names its own `planes`, and so leaves the other threads the pages that they work on.
    """
    mapped: Image = _memory_map(array)
    if mapped is None or mapped.mode == "c" or not hasattr(mmap, "MADV_DONTNEED"):
        return
    start, stop = 0, len(mapped.base)
    if planes is not None and isinstance(array, np.ndarray):
        origin = np.frombuffer(mapped.base, np.uint8, 1).ctypes.data
        low, high = np.lib.array_utils.byte_bounds(array[planes])
        start = max(low - origin, 0) // _MAPPED_AT_ONCE * _MAPPED_AT_ONCE
        stop = min(high - origin + _MAPPED_AT_ONCE, stop)
    mapped.base.madvise(mmap.MADV_DONTNEED, start, stop - start)
