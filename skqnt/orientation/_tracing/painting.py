"""Share the voxels of the fibers' phase among the center lines."""

import functools
from typing import NamedTuple

import numpy as np

from ..._engine.boxes import Box
from ..._engine.runs import renumber
from ..._engine.walk import cut_box, halve_to_fit, map_boxes, release_pages
from ..._kernels.compiler import entry
from ..._kernels.fiber_painting import find_nearest_segments
from ..._shared.aliases import Array
from . import marching
from .contrast import Contrast
from .lines import Lines

_find_nearest_segments = entry(find_nearest_segments)

#: A fiber takes the voxels up to so many radii beyond its traced surface.
_MARGIN = 0.3
#: And so many voxels more, which its surface fills in part.
_MARGIN_VOXELS = 0.7
#: A cut fiber goes on for so many radii, to fill the wedge in which it leaves the image.
_CUT_OVERHANG = 4


class Nearest(NamedTuple):
    """For each voxel of a box, the distance to the nearest segment's surface, and its number.

    Where no segment reaches they are infinite and -1.
    """

    distances: Array
    segments: Array


class Segments(NamedTuple):
    """Straight pieces of the lines, with their line's number and its mean radius.

    One that `is_clear` holds no end, and lies wholly in the image.
    """

    starts: Array
    ends: Array
    radii: Array
    owners: Array
    is_clear: Array

    @classmethod
    def of(cls, lines: Lines) -> "Segments":
        """Return the pieces between the points. A disk is a cylinder one voxel long."""
        radii, is_whole = (
            (lines.sums(lines.radii) / lines.counts).astype(np.float32),
            lines.is_seen_whole,
        )
        if (lines.counts == 1).all():
            half = np.array([0.5, 0, 0], np.float32)
            return cls(
                lines.positions - half, lines.positions + half, radii, lines.owners, is_whole
            )
        positions = lines.positions.copy()
        overhang = _CUT_OVERHANG * radii[:, None] * lines.is_cut
        tangents = lines.tangents(2)
        positions[lines.first] -= overhang[:, :1] * tangents[lines.first]
        positions[lines.last] += overhang[:, 1:] * tangents[lines.last]
        before, after = lines.points_to_ends()
        first = np.flatnonzero(after > 0)
        is_clear = (before[first] > 0) & (after[first] > 1) & is_whole[first] & is_whole[first + 1]
        owners = lines.owners[first]
        return cls(positions[first], positions[first + 1], radii[owners], owners, is_clear)

    @property
    def lengths(self) -> Array:
        """That of each segment."""
        return np.asarray(np.linalg.norm(self.ends - self.starts, axis=1))

    def nearest(self, box: Box, edges: Array, wanted: Array, margin: float = _MARGIN) -> Nearest:
        """Find the nearest segment of the `wanted` voxels, within a `margin` in radii."""
        start, stop = (np.array(box.lifted()) * edges).astype(np.float32)
        margins = margin * self.radii + np.float32(_MARGIN_VOXELS * edges.max())
        reach, rows = float((self.radii + margins).max(initial=0)), np.arange(len(margins))
        for axis in range(3):
            first, last = self.starts[rows, axis], self.ends[rows, axis]
            is_near = np.maximum(first, last) > start[axis] - reach
            rows = rows[is_near & (np.minimum(first, last) < stop[axis] + reach)]
        near = self.starts[rows] - start, self.ends[rows] - start, self.radii[rows], margins[rows]
        shape = box.lifted().shape
        distances, nearest = np.full(shape, np.inf, np.float32), np.full(shape, -1, np.int32)
        wanted = np.ascontiguousarray(wanted.reshape(shape))
        _find_nearest_segments(near, tuple(edges.tolist()), wanted, distances, nearest)
        numbers = np.append(rows, -1).astype(np.int32)[nearest]
        return Nearest(distances.reshape(box.shape), numbers.reshape(box.shape))


class Painted(NamedTuple):
    """The lines, each one's radius by its volume, and the share of the phase that it holds."""

    lines: Lines
    radii: Array
    shares: Array

    def take(self, is_kept: Array, labels: Array) -> "Painted":
        """Return the lines of a mask, and leave only those in `labels`."""
        if not is_kept.all():
            renumber(labels, np.where(is_kept, is_kept.cumsum(), 0))
        return Painted(self.lines.take(is_kept), self.radii[is_kept], self.shares[is_kept])


def paint_fibers(contrast: Contrast, lines: Lines, labels: Array) -> Painted:
    """Write each voxel's line to `labels`, counted from 1."""
    segments, shape = Segments.of(lines), contrast.segmentation.shape
    steps = halve_to_fit(shape, marching.TILE_VOXELS, (1,) * len(shape), (1,) * len(shape))
    tiles = cut_box(Box.whole(shape), shape, steps)
    volumes, total = np.zeros(len(segments.radii)), 0.0
    paint = functools.partial(_paint_tile, contrast, segments, labels)
    for numbers, sums, of_phase in map_boxes(paint, tiles, "Labeling", contrast.options):
        volumes[numbers] += sums
        total += of_phase
    radii = _radii(lines, segments, volumes * contrast.edges.prod())
    shares = np.bincount(segments.owners, volumes, len(radii)) / (total or 1)
    return Painted(lines, radii, shares)


def _paint_tile(
    contrast: Contrast, segments: Segments, labels: Array, tile: Box
) -> tuple[Array, Array, float]:
    """Return the segments in a tile, the fractions that each holds, and the sum of all."""
    fractions = contrast.fractions(tile)
    nearest = segments.nearest(tile, contrast.edges, fractions > 0).segments
    is_held = nearest >= 0
    held, shares = nearest[is_held], fractions[is_held]
    own = np.zeros(tile.shape, labels.dtype)
    own[is_held] = (segments.owners[held] + 1) * (shares > 0.5)
    labels[tile.slices] = own
    release_pages(labels)
    sums = np.bincount(held, shares)
    numbers = np.flatnonzero(sums)
    return numbers, sums[numbers], float(fractions.sum(dtype=float))


def _radii(lines: Lines, segments: Segments, volumes: Array) -> Array:
    """Return the radii that the clear segments' volumes give, or else the traced ones to scale."""
    traced = lines.sums(lines.radii) / lines.counts
    volumes, lengths = (
        np.bincount(segments.owners, values * segments.is_clear, len(traced))
        for values in (volumes, segments.lengths)
    )
    is_known = lengths > 0
    if not is_known.any():
        return np.asarray(traced)
    measured = np.sqrt(volumes[is_known] / (np.pi * lengths[is_known]))
    radii = traced * np.median(measured / traced[is_known])
    radii[is_known] = measured
    return np.asarray(radii)
