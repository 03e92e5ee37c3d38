"""Find the constant fill that a reconstruction leaves around its field of view."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._engine.blocks import Block, Cover, gather
from ..._engine.walk import map_blocks
from ..._shared.aliases import Array, Image, Indices
from ..._shared.options import Options
from .binning import Grid

#: Keeps rounding from moving an end of the hull past its own voxel.
_SLACK = 1e-6


class _RowEnds(NamedTuple):
    rows: tuple[slice, ...]
    first: Array
    last: Array


def corner_value(image: Image) -> float | None:
    """Return the value in most of the image's corners, which may be a fill."""
    corners = gather(image, tuple(np.array([0, length - 1]) for length in image.shape))
    values, counts = np.unique(corners, return_counts=True)
    value = values[counts.argmax()]
    return value.item() if np.isfinite(value) and 2 * counts.max() >= counts.sum() else None


def find_spans(image: Image, options: Options) -> Array | None:
    """Return the first and the last column of each row that lies inside a fill, if there is one.

    Pores may have the fill's value too, so the inside is taken to be convex in each slice.
    """
    fill = corner_value(image)
    if fill is None:
        return None
    first, last = spans = np.stack([np.full(image.shape[:-1], end) for end in (np.inf, -np.inf)])
    function = functools.partial(_row_ends, fill)
    for ends in map_blocks(function, image, None, Cover.plain(image.shape), options, "Reading"):
        first[ends.rows] = np.minimum(first[ends.rows], ends.first)
        last[ends.rows] = np.maximum(last[ends.rows], ends.last)
    return np.stack([_lower_hull(spans[0]), -_lower_hull(-spans[1])])


def within_spans(spans: Array, indices: Indices, margin: int = 0) -> Array:
    """Return which voxels lie between the ends of their rows. A `margin` is that of `erode`."""
    columns = indices[-1].astype(np.int32)
    # Rows without ends have infinite ones.
    first, last = (ends[np.ix_(*indices[:-1])].clip(-1, columns.max() + 1) for ends in spans)
    first, last = np.ceil(first).astype(np.int32), np.floor(last).astype(np.int32)
    if margin:
        from scipy import ndimage

        first = ndimage.maximum_filter(first, 2 * margin + 1, mode="nearest")
        last = ndimage.minimum_filter(last, 2 * margin + 1, mode="nearest")
        first += margin * (first > columns.min())
        last -= margin * (last < columns.max())
    return np.asarray((first[..., None] <= columns) & (columns <= last[..., None]))


def are_within_spans(spans: Array, points: Indices) -> Array:
    """Do as `within_spans` for single voxels, whose coordinates are a flat array for each axis."""
    first, last = (ends[points[:-1]] for ends in spans)
    return np.asarray((first <= points[-1]) & (points[-1] <= last))


def cells_within(spans: Array, grid: Grid) -> Array:
    """Return which cells of a grid hold none of the fill."""
    corners = (grid.corners(corner) for corner in np.ndindex((2,) * len(grid.shape)))
    return np.asarray(np.all([within_spans(spans, indices) for indices in corners], axis=0))


def find_fill_spans(
    image: Image, is_segmented: Callable[[], bool], options: Options
) -> Array | None:
    """Do as `find_spans`. A segmented image's corners are a phase, unless they are padding."""
    spans = find_spans(image, options)
    return spans if spans is not None and (is_frame(spans) or not is_segmented()) else None


def is_frame(spans: Array) -> bool:
    """Tell whether what lies inside is a box, as when an image was padded."""
    first, last = spans[:, np.isfinite(spans[0])]
    rows = np.argwhere(np.isfinite(spans[0]))
    if not len(rows):
        return True
    return bool(
        np.ptp(first) < 1 and np.ptp(last) < 1 and len(rows) == np.prod(np.ptp(rows, 0) + 1)
    )


def erode(inside: Array, margin: int) -> None:
    """Clear the flags within `margin` of one that is not set, along each axis in turn."""
    for axis in range(inside.ndim):
        along = np.moveaxis(inside, axis, 0)
        for _ in range(margin):
            both = along[1:] & along[:-1]
            along[1:] = both
            along[:-1] &= both


def _row_ends(fill: float, block: Block) -> _RowEnds:
    is_sample = gather(*block.image) != fill
    start, stop = block.box.stretches[-1]
    has_sample = is_sample.any(axis=-1)
    first = np.where(has_sample, start + is_sample.argmax(axis=-1), np.inf)
    last = np.where(has_sample, stop - 1 - is_sample[..., ::-1].argmax(axis=-1), -np.inf)
    return _RowEnds(block.box.slices[:-1], first, last)


def _lower_hull(columns: Array) -> Array:
    """Lower the finite columns of each slice's rows to their convex hull."""
    from scipy.optimize import isotonic_regression

    for ends in columns.reshape(-1, columns.shape[-1]):
        rows = np.flatnonzero(np.isfinite(ends))
        if len(rows) > 1:
            # A convex curve's slopes rise.
            steps = np.diff(rows)
            slopes = isotonic_regression(np.diff(ends[rows]) / steps, weights=steps).x
            hull = ends[rows[0]] + np.cumsum(np.repeat(slopes, steps))
            ends[rows[0] + 1 : rows[-1] + 1] = hull - _SLACK
    return columns
