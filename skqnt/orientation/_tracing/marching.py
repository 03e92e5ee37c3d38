"""Trace the fibers of an image tile by tile. The tiles overlap, and `joining` joins their lines."""

import functools
import math

import numpy as np

from ..._engine.boxes import Box
from ..._engine.walk import cut_box, halve_to_fit, map_boxes
from ..._kernels import fiber_tracing
from ..._kernels.compiler import entry
from ..._kernels.fiber_gray import Gray
from ..._shared.aliases import Array
from .contrast import Contrast
from .joining import Piece, join_pieces
from .lines import Lines

_rate_seeds = entry(fiber_tracing.rate_seeds)
_mark_ridges = entry(fiber_tracing.mark_ridges)
_trace = entry(fiber_tracing.trace)

#: The voxels of a tile. Each thread holds about 30 bytes for each.
TILE_VOXELS = 1 << 22
#: A tile is traced with so many radii around it.
_HALO = 6
#: Its lines are kept for so many radii beyond it, where they overlap those of the next.
_OVERLAP = 2.5
#: Maximum distance between the voxels that are tried as seeds, in radii.
_SEED_SPACING = 0.5
#: A tile has room for one point in so many cubed radii. The densest packing has one in 1.7.
_VOLUME_PER_POINT = 0.5
#: Maximum ratio of a voxel's edges. The room for points grows with its square.
_MAX_VOXEL_RATIO = 25


def trace_lines(contrast: Contrast, radius: float, box: Box | None = None) -> Lines:
    """Return the center lines of the fibers of about this radius, in the image or in a box."""
    if (ratio := max(spacing := contrast.options.spacing) / min(spacing)) > _MAX_VOXEL_RATIO:
        raise ValueError(
            f"fibers cannot be traced on voxels that are {ratio:.0f} times as long as wide; check "
            f"that the spacing {spacing} is in one unit, or bin the finer axes"
        )
    box = box or Box.whole(contrast.segmentation.shape)
    halo = np.ceil(_HALO * radius / contrast.edges[-len(box.shape) :]).astype(int).tolist()
    tiles = cut_box(box, box.stop, halve_to_fit(box.shape, TILE_VOXELS, halo, (1,) * len(halo)))
    trace = functools.partial(_trace_tile, contrast, radius, halo, box)
    return join_pieces(list(map_boxes(trace, tiles, "Tracing", contrast.options)), radius)


def _trace_tile(
    contrast: Contrast, radius: float, halo: list[int], limits: Box, tile: Box
) -> Piece:
    box = tile.grown(halo, limits)
    lines = _trace_gray(contrast.gray(box, radius), radius)
    lines.positions[:] += contrast.edges * box.lifted().start
    lines = lines.smoothed().smoothed().resampled(radius)
    lines = lines.stretches(
        _beyond(lines, tile, contrast.edges) < _OVERLAP * radius, new_ends_are_cut=True
    )
    return Piece(lines, _beyond(lines, tile, contrast.edges) > -radius / 2)


def _beyond(lines: Lines, tile: Box, edges: Array) -> Array:
    """Return how far each point lies outside a tile; negative inside."""
    start, stop = (np.array(tile.lifted()) - 0.5) * edges
    distances = np.maximum(start - lines.positions, lines.positions - stop)
    return np.asarray(distances[:, -len(tile.shape) :].max(axis=1))


def _trace_gray(gray: Gray, radius: float) -> Lines:
    if gray.values.shape[-1] < 2:
        return Lines.empty()
    seeds = _find_seeds(gray, radius)
    is_flat = len(gray.values) == 1
    volume = gray.values.size * math.prod(gray.edges)
    room = len(seeds) if is_flat else int(volume / (_VOLUME_PER_POINT * radius**3))
    points = np.empty((room + 3, fiber_tracing.SEEN + 1), np.float32)
    pieces = np.empty((len(seeds), 3), np.int64)
    claims = np.zeros(gray.values.shape, np.uint8)
    pieces = pieces[: _trace(gray, seeds, float(radius), claims, points, pieces)]
    return Lines(points[: pieces[:, 0].sum()], pieces[:, 0], pieces[:, 1:] > 0)


def _find_seeds(gray: Gray, radius: float) -> Array:
    """Return the points on the gray's ridges, the clearest first."""
    strides = tuple(max(int(_SEED_SPACING * radius / edge), 1) for edge in gray.edges)
    shape = gray.values[:: strides[0], :: strides[1], :: strides[2]].shape
    contrasts, is_ridge = np.zeros(shape, np.float32), np.zeros(shape, bool)
    _rate_seeds(gray, float(radius), strides, contrasts)
    _mark_ridges(contrasts, is_ridge)
    found = np.flatnonzero(is_ridge)
    found = found[np.argsort(-contrasts.ravel()[found], kind="stable")]
    return np.asarray(np.column_stack(np.unravel_index(found, shape)) * strides * gray.edges)
