"""The one form of a box: its first voxel, and the one past its last."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .._shared.aliases import Array

#: Beyond any image.
_FAR = np.iinfo(np.int32).max
#: The voxels of a slab, unless its user says otherwise. Work on one takes some ten bytes for each.
SLAB_VOXELS = 1 << 24
#: So many thin slabs stand for a whole image.
_SAMPLED_SLABS = 12


def slabs(shape: Sequence[int], most_voxels: int | None = None) -> list[slice]:
    """Cut the first axis into slabs of at most so many voxels, or else of one plane."""
    step = max((most_voxels or SLAB_VOXELS) // math.prod(shape[1:]), 1)
    return [slice(start, min(start + step, shape[0])) for start in range(0, shape[0], step)]


def sampled_slabs(length: int, planes: int = 1) -> list[slice]:
    """Return a few slabs of so many planes, spread evenly from one end of an axis to the other."""
    starts = np.linspace(0, max(length - planes, 0), _SAMPLED_SLABS).astype(int)
    return [slice(start, min(start + planes, length)) for start in np.unique(starts).tolist()]


class Box(NamedTuple):
    """A range of voxels between two corners."""

    start: tuple[int, ...]
    stop: tuple[int, ...]

    @classmethod
    def whole(cls, shape: Sequence[int]) -> Box:
        """Return the box of a whole image."""
        return cls((0,) * len(shape), tuple(shape))

    @classmethod
    def of_stretches(cls, stretches: Iterable[Sequence[int] | Array]) -> Box:
        """Return the box that has a start and a stop on each axis."""
        start, stop = zip(*stretches, strict=True)
        return cls(tuple(map(int, start)), tuple(map(int, stop)))

    @classmethod
    def of_slices(cls, slices: Iterable[slice]) -> Box:
        """Return the box of slices that state both their ends."""
        return cls.of_stretches((part.start, part.stop) for part in slices)

    @classmethod
    def between(cls, edges: Iterable[Iterable[int]]) -> list[Box]:
        """Return the boxes between the edges of each axis, the last axis changing fastest."""
        stretches = itertools.product(*map(itertools.pairwise, edges))
        return [cls.of_stretches(box) for box in stretches]

    @property
    def stretches(self) -> list[tuple[int, int]]:
        """The start and the stop on each axis."""
        return list(zip(self.start, self.stop, strict=True))

    @property
    def shape(self) -> tuple[int, ...]:
        """The lengths of the sides."""
        return tuple(stop - start for start, stop in self.stretches)

    @property
    def size(self) -> int:
        """The number of voxels."""
        return math.prod(self.shape)

    @property
    def slices(self) -> tuple[slice, ...]:
        """The index that takes the box from an array."""
        return tuple(map(slice, self.start, self.stop))

    @property
    def indices(self) -> tuple[Array, ...]:
        """The voxels of each axis."""
        return tuple(map(np.arange, self.start, self.stop))

    def seen_from(self, corner: Sequence[int]) -> Box:
        """Return the box in coordinates that count from `corner`."""
        pairs = zip(self.stretches, corner, strict=True)
        return Box.of_stretches((start - at, stop - at) for (start, stop), at in pairs)

    def moved_by(self, steps: Sequence[int]) -> Box:
        """Undo `seen_from`."""
        return self.seen_from([-step for step in steps])

    def grown(self, margin: Sequence[int], limits: Box) -> Box:
        """Return the box with a margin on each axis, as far as `limits` reach."""
        start = np.maximum(np.subtract(self.start, margin), limits.start)
        stop = np.minimum(np.add(self.stop, margin), limits.stop)
        return Box.of_stretches(zip(start, stop, strict=True))

    def shared_with(self, other: Box) -> Box | None:
        """Return the part that lies in another box too, if there is any."""
        shared = self.grown((0,) * len(self.start), other)
        return shared if min(shared.shape) > 0 else None

    def lifted(self) -> Box:
        """Return the box on three axes: a 2D image is a volume of one plane."""
        missing = 3 - len(self.start)
        return Box((0,) * missing + self.start, (1,) * missing + self.stop)

    def part(self, side: int, center: Sequence[int] | None = None) -> Box:
        """Return at most `side` voxels of each axis, as near to `center` as the box allows."""
        stretches = []
        for axis, (start, stop) in enumerate(self.stretches):
            first = (start + stop - side) // 2 if center is None else center[axis] - side // 2
            first = max(min(first, stop - side), start)
            stretches.append((first, min(first + side, stop)))
        return Box.of_stretches(stretches)


class Boxes(NamedTuple):
    """Many boxes on three axes. Each corner has a row per box.

    The methods keep the corners in Fortran's order, in which NumPy's loops run along the boxes.
    """

    start: Array
    stop: Array

    @classmethod
    def between(cls, edges: Sequence[Array]) -> Boxes:
        """Return the boxes between the edges of each axis, the last axis changing fastest."""
        starts = np.meshgrid(*(axis[:-1] for axis in edges), indexing="ij")
        stops = np.meshgrid(*(axis[1:] for axis in edges), indexing="ij")
        return cls(np.stack(starts, -1).reshape(-1, 3), np.stack(stops, -1).reshape(-1, 3))

    @classmethod
    def joined(cls, parts: Iterable[Boxes]) -> Boxes:
        """Return the rows of several, one after another."""
        starts, stops = zip(*parts, strict=True)
        return cls(np.concatenate(starts), np.concatenate(stops))

    @property
    def shape(self) -> Array:
        """The lengths of the sides."""
        return np.asarray(self.stop - self.start)

    @property
    def is_empty(self) -> Array:
        """Whether a box holds no voxel."""
        return np.asarray((self.stop <= self.start).any(axis=1))

    def for_kernel(self) -> Array:
        """Return both corners in one row per box."""
        return np.concatenate(self, axis=1, out=np.empty((len(self.start), 6), np.int64))

    def take(self, rows: Array) -> Boxes:
        """Return the boxes that an index or a mask picks."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        return Boxes(self.start.T.take(rows, axis=1).T, self.stop.T.take(rows, axis=1).T)

    def seen_from(self, corner: Array) -> Boxes:
        """Return the boxes in coordinates that count from `corner`."""
        return Boxes(self.start - corner, self.stop - corner)

    def grown(self, margin: Array) -> Boxes:
        """Return the boxes with a margin around them."""
        return Boxes(self.start - margin, self.stop + margin)

    def clipped(self, limits: Box | Boxes) -> Boxes:
        """Return the parts within `limits`, which may be empty."""
        return Boxes(np.clip(self.start, *limits), np.clip(self.stop, *limits))

    def emptied(self, rows: Array) -> Boxes:
        """Return the boxes, with those of a mask made such that `united` passes over them."""
        start, stop = self.start.copy("F"), self.stop.copy("F")
        start[rows], stop[rows] = _FAR, -_FAR
        return Boxes(start, stop)

    def united(self, groups: Array, count: int) -> Boxes:
        """Return the bounding box of each of `count` groups, given each box's group."""
        start, stop = np.full((3, count), _FAR), np.full((3, count), -_FAR)
        for axis in range(3):
            np.minimum.at(start[axis], groups, self.start[:, axis])
            np.maximum.at(stop[axis], groups, self.stop[:, axis])
        return Boxes(start.T, stop.T)
