"""Cut an image into blocks that fit in memory, and apply a function to each."""

import itertools
import math
import mmap
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._kernels.loading import DTYPES
from .._kernels.planes import Array
from .boundaries import ZERO, source_indices
from .options import Image, Options
from .threads import count_workers

Result = TypeVar("Result")
Box = tuple[tuple[int, int], ...]

_VIEW_VOXELS = 1 << 27  # Of a block that is read in place.
_COPY_BYTES = 1 << 24  # Of a block that is converted from an array in memory.
_READ_BYTES = 1 << 27  # Of a block that comes from storage.


class Excerpt(NamedTuple):
    """Voxels in memory. `indices` says which to read for each coordinate of each axis."""

    data: Array
    indices: tuple[Array, ...]


@dataclass(frozen=True)
class Block:
    """A box of the image. The excerpts cover it and the halo around it."""

    box: Box
    image: Excerpt
    mask: Excerpt | None
    workers: int


@dataclass(frozen=True)
class Cover:
    """What to visit: the image and `overhang` voxels around it, each block with a halo."""

    shape: tuple[int, ...]
    halo: tuple[int, ...]
    overhang: tuple[int, ...]
    mode: str

    @classmethod
    def plain(cls, shape: tuple[int, ...]) -> "Cover":
        """Visit each voxel once, without a halo."""
        return cls(tuple(shape), (0,) * len(shape), (0,) * len(shape), "nearest")

    def axis_indices(self, axis: int, stretch: tuple[int, int], for_mask: bool) -> Array:
        """Return the voxels that a stretch reads. Where the image is zero, the mask goes on."""
        mode = "nearest" if for_mask and self.mode == "constant" else self.mode
        halo = self.halo[axis]
        return source_indices(stretch[0] - halo, stretch[1] + halo, self.shape[axis], mode)

    def stretches(self, axis: int, inner_edges: Sequence[int]) -> list[tuple[int, int]]:
        """Return the stretches of one axis between the given edges."""
        overhang = self.overhang[axis]
        return list(itertools.pairwise([-overhang, *inner_edges, self.shape[axis] + overhang]))

    def boxes(self, inner_edges: Sequence[Sequence[int]]) -> list[Box]:
        """Return the boxes between the given edges of each axis."""
        return list(itertools.product(*itertools.starmap(self.stretches, enumerate(inner_edges))))

    def block(
        self,
        box: Box,
        read: Callable[[int, tuple[Array, ...]], Excerpt],
        masked: bool,
        workers: int,
    ) -> Block:
        """Return a block. ``read(0, indices)`` reads the image, and ``read(1, ...)`` the mask."""
        image, *mask = (
            read(n, tuple(self.axis_indices(axis, part, n == 1) for axis, part in enumerate(box)))
            for n in range(1 + masked)
        )
        return Block(box, image, mask[0] if masked else None, workers)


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
    if not hasattr(image, "__dask_graph__"):
        return map_blocks_here(function, image, mask, cover, options, title)
    from .chunked import map_chunks

    return map_chunks(function, image, mask, cover, options, title)


def map_blocks_here(
    function: Callable[[Block], Result],
    image: Image,
    mask: Image | None,
    cover: Cover,
    options: Options,
    title: str,
) -> Iterator[Result]:
    """Do as `map_blocks`, one block after another in this process."""
    steps = _block_shape(image, mask, cover)
    boxes = cover.boxes([range(step, n, step) for step, n in zip(steps, cover.shape, strict=True)])
    arrays, workers = (image, mask), count_workers(options.workers)
    for box in _with_progress(boxes, title) if options.progress else boxes:
        yield function(
            cover.block(box, lambda n, at: excerpt(arrays[n], at), mask is not None, workers)
        )
        for array in arrays:
            _release_pages(array)


def working_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Return the dtype, of those that kernels read, that an image is converted to."""
    if dtype.kind == "b":
        return dtype
    fitting = (np.dtype(kind) for kind in DTYPES if np.can_cast(dtype, kind))
    return next(fitting, np.dtype(np.float64))


def excerpt(image: Image, indices: tuple[Array, ...]) -> Excerpt:
    """Bring the voxels at `indices` into memory. An array that kernels read stays put."""
    if _is_readable(image):
        return Excerpt(np.asarray(image), indices)
    return assemble(lambda where: image[where], indices, image.dtype)


def runs(indices: Array, edges: Iterable[int] = ()) -> list[slice]:
    """Return the fewest slices that hold `indices` and cross none of the `edges`."""
    needed = np.unique(indices[indices != ZERO])
    gaps = np.flatnonzero(needed[1:] - needed[:-1] > 1)
    starts = [int(needed[0]), *needed[gaps + 1].tolist()]
    stops = [*(needed[gaps] + 1).tolist(), int(needed[-1]) + 1]
    return [
        slice(*part)
        for start, stop in zip(starts, stops, strict=True)
        for part in itertools.pairwise([start, *(int(e) for e in edges if start < e < stop), stop])
    ]


def assemble(
    read: Callable[[tuple[slice, ...]], Any],
    indices: tuple[Array, ...],
    dtype: np.dtype[Any],
    edges: Sequence[Iterable[int]] = ((), (), ()),
) -> Excerpt:
    """Build an excerpt from the boxes that `read` returns, which end at `edges`."""
    slices = [runs(axis, cuts) for axis, cuts in zip(indices, edges, strict=False)]
    kept = [np.concatenate([np.arange(s.start, s.stop) for s in axis]) for axis in slices]
    local = tuple(
        np.where(axis == ZERO, ZERO, np.searchsorted(have, axis))
        for axis, have in zip(indices, kept, strict=True)
    )
    parts = list(itertools.product(*slices))
    if len(parts) == 1:
        return Excerpt(np.asarray(read(parts[0]), working_dtype(dtype)), local)
    data = np.empty([len(have) for have in kept], working_dtype(dtype))
    ends = (itertools.accumulate((s.stop - s.start for s in axis), initial=0) for axis in slices)
    places = ([slice(*pair) for pair in itertools.pairwise(axis)] for axis in ends)
    for part, place in zip(parts, itertools.product(*places), strict=True):
        data[place] = read(part)
    return Excerpt(data, local)


def _is_readable(image: Image) -> bool:
    return isinstance(image, np.ndarray) and working_dtype(image.dtype) == image.dtype


def _block_shape(image: Image, mask: Image | None, cover: Cover) -> list[int]:
    """Halve the longest side until a block fits, keeping stored chunks and rows whole."""
    itemsize = working_dtype(image.dtype).itemsize
    in_memory = isinstance(image, np.ndarray) and _memory_map(image) is None
    if not in_memory or not (mask is None or isinstance(mask, np.ndarray)):
        budget = _READ_BYTES // itemsize
    elif _is_readable(image) and image.flags.forc and image.flags.aligned:
        budget = _VIEW_VOXELS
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
    while math.prod(shape) > budget:
        halves = [unit * math.ceil(n / unit / 2) for n, unit in zip(shape, units, strict=True)]
        axes = [a for a, half in enumerate(halves) if 4 * cover.halo[a] <= half < shape[a]]
        if axes:
            axis = max(axes, key=lambda a: shape[a])
            shape[axis] = halves[axis]
        elif in_memory and max(units) > 1:
            units = (1,) * len(shape)
        else:
            break
    return shape


def _memory_map(array: Any) -> np.memmap[Any, Any] | None:
    """Return the memory map that an array is a view of."""
    while array is not None:
        if isinstance(array, np.memmap) and isinstance(array.base, mmap.mmap):
            return array
        array = getattr(array, "base", None)
    return None


def _release_pages(array: Any) -> None:
    """Keep a file's pages from piling up in this process. Private changes must stay."""
    mapped: Any = _memory_map(array)
    if mapped is not None and mapped.mode != "c" and hasattr(mmap, "MADV_DONTNEED"):
        mapped.base.madvise(mmap.MADV_DONTNEED)


def _with_progress(boxes: list[Box], title: str) -> Iterator[Box]:
    from tqdm import tqdm

    yield from tqdm(boxes, desc=title, unit="block")
