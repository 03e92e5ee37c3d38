"""Many center lines in one array. Lengths are in units of the voxel's shortest edge."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._kernels.fiber_tracing import RADIUS, SEEN
from ..._shared.aliases import Array


class Lines(NamedTuple):
    """The `points` of all lines in turn, how many each has, and whether its two ends are cut.

    A point has three coordinates, the radius, and the share of the edge that lies in the image.
    In a 2D image each line is one point.
    """

    points: Array
    counts: Array
    is_cut: Array

    @classmethod
    def empty(cls) -> Lines:
        """Return no lines."""
        return cls(np.zeros((0, SEEN + 1), np.float32), np.zeros(0, int), np.zeros((0, 2), bool))

    @classmethod
    def joined(cls, parts: Iterable[Lines]) -> Lines:
        """Return the lines of several, one after another."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def positions(self) -> Array:
        """The points' coordinates."""
        return self.points[:, :3]

    @property
    def radii(self) -> Array:
        """The traced radius at each point."""
        return self.points[:, RADIUS]

    @property
    def is_seen_whole(self) -> Array:
        """Whether all of the section at each point lies in the image."""
        return np.asarray(self.points[:, SEEN] > 1 - 1e-3)

    @property
    def owners(self) -> Array:
        """The line of each point."""
        return np.repeat(np.arange(len(self.counts), dtype=np.int32), self.counts)

    @property
    def first(self) -> Array:
        """The index of each line's first point."""
        return np.asarray(self.counts.cumsum() - self.counts)

    @property
    def last(self) -> Array:
        """The index of each line's last point."""
        return np.asarray(self.counts.cumsum() - 1)

    def points_to_ends(self) -> tuple[Array, Array]:
        """Return how many points of its line lie before each point, and how many after it."""
        before = np.arange(len(self.points)) - self.first[self.owners]
        return before, self.counts[self.owners] - 1 - before

    def steps(self) -> Array:
        """Return the distance from each point to the next of its line; 0 for the last."""
        steps = np.zeros(len(self.points))
        steps[:-1] = np.linalg.norm(np.diff(self.positions, axis=0), axis=1)
        steps[self.last] = 0
        return steps

    def lengths(self) -> Array:
        """Return the length of each line."""
        return self.sums(self.steps())

    def arc_lengths(self) -> Array:
        """Return each point's distance from the start of its line."""
        steps = self.steps()
        running = steps.cumsum() - steps
        return np.asarray(running - running[self.first][self.owners])

    def sums(self, values: Array) -> Array:
        """Add up a value of each point by its line."""
        return np.bincount(self.owners, values, len(self.counts)).astype(float)

    def tangents(self, reach: int = 1) -> Array:
        """Return unit vectors along the chords that reach so many points to each side."""
        before, after = self.points_to_ends()
        here = np.arange(len(self.points))
        chords = self.positions[here + np.minimum(after, reach)]
        chords -= self.positions[here - np.minimum(before, reach)]
        chords[before + after == 0, 0] = 1  # A disk's axis stands on its plane.
        return np.asarray(chords / np.linalg.norm(chords, axis=1, keepdims=True).clip(1e-9))

    def take(self, is_kept: Array) -> Lines:
        """Return the lines of a mask."""
        return Lines(self.points[is_kept[self.owners]], self.counts[is_kept], self.is_cut[is_kept])

    def stretches(self, is_kept: Array, new_ends_are_cut: bool = False) -> Lines:
        """Return each run of the kept points as a line. By default an end is cut if it was."""
        before, after = self.points_to_ends()
        starts = np.flatnonzero(is_kept & ((before == 0) | ~np.roll(is_kept, 1)))
        ends = np.flatnonzero(is_kept & ((after == 0) | ~np.roll(is_kept, -1)))
        is_old = np.column_stack([before[starts] == 0, after[ends] == 0])
        is_cut = self.is_cut[self.owners[starts]] | (~is_old & new_ends_are_cut)
        return Lines(self.points[is_kept], ends - starts + 1, is_cut)

    def smoothed(self) -> Lines:
        """Return the lines with each inner point moved halfway to the middle of its neighbors."""
        inner = np.flatnonzero(np.minimum(*self.points_to_ends()) > 0)
        points = self.points.copy()
        neighbors = self.positions[inner - 1] + self.positions[inner + 1]
        points[inner, :3] = self.positions[inner] / 2 + neighbors / 4
        return self._replace(points=points)

    def resampled(self, step: float) -> Lines:
        """Return the lines with evenly spaced points, at most about `step` apart."""
        lengths = self.lengths()
        counts = np.ceil(lengths / step - 1e-3).astype(np.int64) + 1
        even = Lines(
            np.empty((counts.sum(), self.points.shape[1]), np.float32), counts, self.is_cut
        )
        if not len(counts):
            return even
        # One axis holds all lines, with gaps between them.
        starts = (lengths + step).cumsum() - lengths
        known = starts[self.owners] + self.arc_lengths()
        spacings = lengths / np.maximum(counts - 1, 1)
        wanted = starts[even.owners] + even.points_to_ends()[0] * spacings[even.owners]
        for new, old in zip(even.points.T, self.points.T, strict=True):
            new[:] = np.interp(wanted, known, old)
        return even
