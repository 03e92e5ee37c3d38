"""A block: a box of the image that is in memory, with its halo."""

import functools
import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from .._kernels.addresses import DTYPES
from .._shared.aliases import Array, DType, Image, Indices
from .boundaries import ZERO, source_indices
from .boxes import Box
from .keeping import to_read
from .lazy import is_dask

Result = TypeVar("Result")

#: Copying whole rows is faster than picking voxels, if one in so many of them is needed.
_ROW_SHARE = 16


@functools.lru_cache(maxsize=256)
def _shared_indices(start: int, stop: int, length: int, mode: str) -> Array:
    indices = source_indices(start, stop, length, mode)
    indices.flags.writeable = False
    return indices


class Excerpt(NamedTuple):
    """Voxels in memory. `indices` says which to read for each coordinate of each axis."""

    data: Array
    indices: Indices


@dataclass(frozen=True)
class Block:
    """A box of the image. The excerpts cover it and the halo around it."""

    box: Box
    image: Excerpt
    mask: Excerpt | None
    workers: int


@dataclass(frozen=True)
class Cover:
    """What to visit: the image and `overhang` voxels around it, each block with a halo.

    With `own_edges` the work on a block handles the image's edges itself. The halo then ends
    with the image, except where a periodic image is cut into several blocks.
    """

    shape: tuple[int, ...]
    halo: tuple[int, ...]
    overhang: tuple[int, ...]
    mode: str
    own_edges: bool = False

    @classmethod
    def plain(cls, shape: tuple[int, ...]) -> "Cover":
        """Visit each voxel once, without a halo."""
        return cls(tuple(shape), (0,) * len(shape), (0,) * len(shape), "nearest")

    @property
    def box(self) -> Box:
        """All that is visited."""
        pairs = zip(self.shape, self.overhang, strict=True)
        return Box.of_stretches((-more, length + more) for length, more in pairs)

    def with_halo(self, axis: int, stretch: tuple[int, int]) -> tuple[int, int]:
        """Return a stretch of one axis with its halo."""
        start, stop = stretch
        halo, length = self.halo[axis], self.shape[axis]
        if self.own_edges and (self.mode != "wrap" or stop - start == length):
            return max(start - halo, 0), min(stop + halo, length)
        return start - halo, stop + halo

    def box_with_halo(self, box: Box) -> Box:
        """Return all that is read for a box."""
        return Box.of_stretches(self.with_halo(*pair) for pair in enumerate(box.stretches))

    def axis_indices(self, axis: int, stretch: tuple[int, int], for_mask: bool) -> Array:
        """Return the voxels that a stretch reads. Where the image is zero, the mask goes on."""
        mode = "nearest" if for_mask and self.mode == "constant" else self.mode
        return _shared_indices(*self.with_halo(axis, stretch), self.shape[axis], mode)

    def indices(self, box: Box, for_mask: bool = False) -> Indices:
        """Return the voxels that a box reads."""
        return tuple(self.axis_indices(*pair, for_mask) for pair in enumerate(box.stretches))

    def around_corners(self, values: Array, box: Box, multiple: int = 1) -> Array:
        """Return the voxels around the corners that a box owns, given it with its own edges' halo.

        It owns those before its voxels, and those on the image's last faces, beyond which is zero.
        Rows go on to a `multiple` of voxels.
        """
        kept, padding = [], []
        for axis, (start, stop) in enumerate(box.stretches):
            first = self.with_halo(axis, (start, stop))[0]
            kept.append(slice(max(start - 1 - first, 0), stop - first))
            is_last = stop == self.shape[axis] and self.mode != "wrap"
            padding.append((int(first == start), int(is_last)))
        own = values[tuple(kept)]
        before, behind = padding[-1]
        padding[-1] = (before, behind + -(before + own.shape[-1] + behind) % multiple)
        return np.pad(own, padding, "wrap" if self.mode == "wrap" else "constant")

    def block(
        self,
        box: Box,
        read: Callable[[int, Indices], Excerpt],
        masked: bool,
        workers: int,
    ) -> Block:
        """Return a block. ``read(0, indices)`` reads the image, and ``read(1, ...)`` the mask."""
        image = read(0, self.indices(box))
        mask = read(1, self.indices(box, for_mask=True)) if masked else None
        return Block(box, image, mask, workers)


@functools.cache
def working_dtype(dtype: DType) -> DType:
    """Return the dtype, of those that kernels read, that an image is converted to."""
    if dtype.kind == "b":
        return dtype
    fitting = (np.dtype(kind) for kind in DTYPES if np.can_cast(dtype, kind))
    return next(fitting, np.dtype(np.float64))


def excerpt(image: Image, indices: Indices) -> Excerpt:
    """Bring the voxels at `indices` into memory. An array that kernels read stays put."""
    if is_readable(image):
        return Excerpt(np.asarray(image), indices)
    if is_dask(image := to_read(image)):  # Each request to a cluster takes a while.
        import dask

        parts = list(itertools.product(*map(runs, indices)))
        values = dask.compute(*(image[part] for part in parts))
        read = dict(zip(map(Box.of_slices, parts), values, strict=True))
        return assemble(lambda where: read[Box.of_slices(where)], indices, image.dtype)
    return assemble(image.__getitem__, indices, image.dtype)


class FlatRows(NamedTuple):
    """All memory from an array's first voxel to its last, and the steps along z and y."""

    data: Array
    steps: tuple[int, int]


def flat_rows(values: Array) -> FlatRows:
    """Describe an array with contiguous rows so that one compiled kernel serves all strides."""
    volume = values[(None,) * (3 - values.ndim)]
    plane, row = (stride // volume.itemsize for stride in volume.strides[:2])
    length = np.dot(np.subtract(volume.shape, 1), (plane, row, 1)) + 1
    data = np.lib.stride_tricks.as_strided(volume, (length,), (volume.itemsize,))
    return FlatRows(data, (plane, row))


def gather(image: Image, indices: Indices) -> Array:
    """Return the voxels at `indices` on each axis; a view if they are a box of an array."""
    image = to_read(image)
    if all((np.diff(axis) == 1).all() for axis in indices):
        return np.asarray(image[tuple(slice(int(i[0]), int(i[-1]) + 1) for i in indices)])
    if isinstance(image, np.ndarray):
        if image.flags.c_contiguous and _ROW_SHARE * len(indices[-1]) >= image.shape[-1]:
            return _gather_by_rows(np.asarray(image), indices)
        return np.asarray(image[np.ix_(*indices)])
    if len(indices) == 3 and getattr(image, "chunks", None) == (1, *image.shape[1:]):
        # Each box would decode its planes anew.
        return np.stack([image[int(z)][np.ix_(*indices[1:])] for z in indices[0]])
    data, local = excerpt(image, indices)
    return np.asarray(data[np.ix_(*local)])


def _gather_by_rows(image: Array, indices: Indices) -> Array:
    if image.ndim == 2:
        return np.asarray(image.take(indices[0], 0).take(indices[1], 1))
    values = np.empty([len(axis) for axis in indices], image.dtype)
    for plane, z in zip(values, indices[0], strict=True):
        plane[:] = _gather_by_rows(image[z], indices[1:])
    return values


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
    read: Callable[[tuple[slice, ...]], Image],
    indices: Indices,
    dtype: DType,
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


def is_readable(image: Image) -> bool:
    """Tell whether kernels read an array in place."""
    return isinstance(image, np.ndarray) and working_dtype(image.dtype) == image.dtype
