"""Cut an image into blocks that fit in memory, and apply a function to each."""

import itertools
import math
import mmap
from collections.abc import Callable, Iterator, Sequence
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

    def indices(self, box: Box, for_mask: bool = False) -> tuple[Array, ...]:
        """Return the voxels that a box reads. Beyond the edge the mask continues."""
        mode = "nearest" if for_mask and self.mode == "constant" else self.mode
        return tuple(
            source_indices(start - halo, stop + halo, length, mode)
            for (start, stop), halo, length in zip(box, self.halo, self.shape, strict=True)
        )

    def boxes(self, inner_edges: Sequence[Sequence[int]]) -> list[Box]:
        """Return the boxes between the given edges of each axis."""
        axes = [
            itertools.pairwise([-overhang, *edges, length + overhang])
            for edges, length, overhang in zip(inner_edges, self.shape, self.overhang, strict=True)
        ]
        return list(itertools.product(*axes))


def map_blocks(
    function: Callable[[Block], Result],
    image: Image,
    mask: Image | None,
    cover: Cover,
    options: Options,
    title: str,
    contiguous: bool = False,
) -> Iterator[Result]:
    """Yield the result of `function` for each block, in a fixed order.

    Set `contiguous` if the function copies a block that is not.
    """
    steps = _block_shape(image, mask, cover, contiguous)
    boxes = cover.boxes([range(step, n, step) for step, n in zip(steps, cover.shape, strict=True)])
    workers = count_workers(options.workers)
    for box in _with_progress(boxes, title) if options.progress else boxes:
        yield function(
            Block(
                box,
                excerpt(image, cover.indices(box)),
                None if mask is None else excerpt(mask, cover.indices(box, for_mask=True)),
                workers,
            )
        )
        _release_pages(image)
        _release_pages(mask)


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


def runs(indices: Array) -> list[slice]:
    """Return the fewest slices that hold `indices`, and at least one voxel."""
    needed = np.unique(indices[indices != ZERO]) if (indices != ZERO).any() else np.zeros(1, int)
    parts = np.split(needed, np.flatnonzero(np.diff(needed) > 1) + 1)
    return [slice(int(part[0]), int(part[-1]) + 1) for part in parts]


def assemble(
    read: Callable[[tuple[slice, ...]], Any], indices: tuple[Array, ...], dtype: np.dtype[Any]
) -> Excerpt:
    """Build an excerpt from the boxes that `read` returns."""
    slices = [runs(axis) for axis in indices]
    kept = [np.concatenate([np.arange(s.start, s.stop) for s in axis]) for axis in slices]
    local = tuple(
        np.where(axis == ZERO, ZERO, np.searchsorted(have, axis))
        for axis, have in zip(indices, kept, strict=True)
    )
    parts = list(itertools.product(*slices))
    if len(parts) == 1:
        return Excerpt(np.asarray(read(parts[0]), working_dtype(dtype)), local)
    data = np.empty([len(have) for have in kept], working_dtype(dtype))
    for part in parts:
        place = tuple(
            slice(*np.searchsorted(have, [s.start, s.stop]))
            for s, have in zip(part, kept, strict=True)
        )
        data[place] = read(part)
    return Excerpt(data, local)


def _is_readable(image: Image) -> bool:
    return isinstance(image, np.ndarray) and working_dtype(image.dtype) == image.dtype


def _block_shape(image: Image, mask: Image | None, cover: Cover, contiguous: bool) -> list[int]:
    """Halve the longest side until a block fits, keeping stored chunks and rows whole."""
    itemsize = working_dtype(image.dtype).itemsize
    in_memory = isinstance(image, np.ndarray) and _memory_map(image) is None
    if not in_memory or not (mask is None or isinstance(mask, np.ndarray)):
        budget = _READ_BYTES // itemsize
    elif _is_readable(image) and (not contiguous or image.flags.forc):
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


map_blocks_here = map_blocks
