"""The one labeling of connected pieces. It works on runs: the stretches of set voxels in a row."""

import itertools
import math
from typing import NamedTuple, Self

import numpy as np

from .._kernels import runs as kernel
from .._kernels.compiler import entry
from .._shared.aliases import Array
from .boxes import slabs
from .stencils import lifted
from .walk import in_threads, release_pages

_join_runs, _join_pairs = entry(kernel.join_runs), entry(kernel.join_pairs)
_number_sets, _renumber = entry(kernel.number_sets), entry(kernel.renumber)
_measure_runs, _paint_runs = entry(kernel.measure_runs), entry(kernel.paint_runs)

#: The labels are renumbered in slabs of so many voxels.
_SLAB_VOXELS = 1 << 22


class Runs(NamedTuple):
    """The runs of an array of some `shape`, and the piece of each: from 0, in the array's order."""

    shape: tuple[int, ...]
    starts: Array
    stops: Array
    pieces: Array
    piece_count: int

    @classmethod
    def of(cls, flags: Array, connectivity: int) -> Self:
        """Find the pieces. Voxels are joined if they differ on at most `connectivity` axes."""
        padded = _padded(flags.shape)
        flat = np.zeros(math.prod(padded) + 1, bool)
        # Unlike a copy, this turns every set byte into 1.
        np.not_equal(flags, False, out=flat[1:].reshape(padded)[*map(slice, flags.shape)])
        starts, stops = np.flatnonzero(flat[1:] != flat[:-1]).reshape(-1, 2).T.copy()
        owners = np.arange(len(starts))
        for offset in itertools.product((-1, 0, 1), repeat=flags.ndim - 1):
            step, axes = int(np.dot(offset, _pitches(flags.shape)[:-1])), np.count_nonzero(offset)
            if offset > (0,) * len(offset) and axes <= connectivity:
                _join_runs(starts, stops, step, int(axes < connectivity), owners)
        return cls(flags.shape, starts, stops, owners, _number_sets(owners))

    def at(self, voxels: tuple[Array, ...]) -> Array:
        """Return the pieces of some voxels that are set."""
        places = np.ravel_multi_index(voxels, _padded(self.shape))
        return self.pieces[np.searchsorted(self.starts, places, "right") - 1]

    def on_face(self, axis: int, is_last: bool) -> Array:
        """Return the pieces of the runs that touch the first or the last face of an axis."""
        pitch, length = _pitches(self.shape)[axis], self.shape[axis]
        place = (length - 1) * is_last
        if axis == 0:
            first, stop = np.searchsorted(self.starts, [place * pitch, (place + 1) * pitch])
            return self.pieces[first:stop].copy()
        ends = self.stops - 1 if is_last else self.starts
        return self.pieces[ends // pitch % (length + 1) == place]

    def measure(self, shape: tuple[int, ...]) -> tuple[Array, Array]:
        """Return each piece's voxels within a `shape`, and the two corners of their box."""
        voxels, boxes = np.zeros(self.piece_count, np.int64), np.zeros((self.piece_count, 6), int)
        boxes[:, :3] = max(shape)
        _measure_runs(self[1:4], self._lifted_pitches, lifted(shape, 1), voxels, boxes)
        return voxels, boxes.reshape(-1, 2, 3)[..., -len(shape) :]

    def paint(self, values: Array, target: Array) -> None:
        """Write each piece's value, unless that is 0, as far as a contiguous `target` reaches."""
        volume = np.asarray(target)[(None,) * (3 - target.ndim)]
        _paint_runs(self[1:4], self._lifted_pitches, values.astype(target.dtype), volume)

    @property
    def _lifted_pitches(self) -> tuple[int, int, int]:
        return lifted(_pitches(self.shape), math.prod(_padded(self.shape)))


def label(flags: Array, connectivity: int = 1) -> tuple[Array, int]:
    """Return the labels of an array's pieces, from 1, and their number."""
    runs, labels = Runs.of(flags, connectivity), np.zeros(flags.shape, np.int32)
    runs.paint(np.arange(1, runs.piece_count + 1), labels)
    return labels, runs.piece_count


def joined(pairs: Array, count: int) -> Array:
    """Return the set of each of so many members, from 0, given the pairs that belong together."""
    owners = np.arange(count)
    _join_pairs(np.ascontiguousarray(pairs, np.intp), owners)
    _number_sets(owners)
    return owners


class Census(NamedTuple):
    """For the labels from 1 on: how many voxels each has, and the flat index of its first."""

    voxels: Array
    firsts: Array


def renumber(labels: Array, numbers: Array, workers: int = 1) -> Census:
    """Give the labels from 1 on new `numbers`, in place."""
    numbers = np.append(0, numbers).astype(labels.dtype)
    parts = slabs(labels.shape, _SLAB_VOXELS)

    def renumber_share(worker: int) -> tuple[Array, Array]:
        counts, firsts = np.zeros(numbers.max() + 1, int), np.full(numbers.max() + 1, labels.size)
        for slab in parts[worker::workers]:
            flat = np.asarray(labels[slab]).reshape(-1)
            _renumber(flat, numbers, slab.start * labels[0].size, counts, firsts)
            release_pages(labels, slab)
        return counts[1:], firsts[1:]

    counts, firsts = zip(*in_threads(renumber_share, range(workers), workers), strict=True)
    return Census(np.sum(counts, axis=0), np.min(firsts, axis=0))


def _padded(shape: tuple[int, ...]) -> tuple[int, ...]:
    return shape[0], *(length + 1 for length in shape[1:])


def _pitches(shape: tuple[int, ...]) -> list[int]:
    return [math.prod(_padded(shape)[axis + 1 :]) for axis in range(len(shape))]
