"""The region that a porous solid takes up, pores included. All lengths are in cells."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, spatial

from .._shared.aliases import Array

#: The ball that closes the pores has this radius, in mean pore chords. A smaller one slips into
#: wide pores, and a larger one fills more of each concave corner.
_BALL_PER_CHORD = 1.0
#: Its radius in a solid without pores, and at most, as a share of the image.
_SMALLEST_BALL, _LARGEST_BALL = 2.0, 0.2
#: A solid has pores if a line through it meets at least so many on average. A slot is but one.
_LEAST_PORES_PER_LINE = 0.5
#: A dent in the hull is no pore if it holds this share of the hull, and is deeper than this
#: share of the ball's radius.
_LEAST_DENT_VOLUME, _LEAST_DENT_DEPTH = 0.005, 0.75
#: The facets whose planes are intersected with all rows at once.
_FACETS = 256
#: Up to this radius, an erosion is faster by shifted copies than by a distance transform.
_LONGEST_SHIFT = 24


class Chords(NamedTuple):
    """The pores between a solid's first and last cell on each line: a value for each axis."""

    pore_length: Array  # The mean length of a chord through a pore.
    period: Array  # The mean length of such a chord and of one through the solid.
    per_line: Array  # The number of pores on a line that meets the solid.

    @classmethod
    def of(cls, solid: Array) -> "Chords":
        """Measure along the axes."""
        rows = []
        for axis in range(solid.ndim):
            lines = np.moveaxis(solid, axis, -1)
            lines = lines[lines.any(axis=-1)]
            spans = lines.shape[1] - lines.argmax(axis=1) - lines[:, ::-1].argmax(axis=1)
            bodies = np.count_nonzero(lines[:, 1:] > lines[:, :-1]) + np.count_nonzero(lines[:, 0])
            pores = bodies - len(lines)
            in_pores = spans.sum() - np.count_nonzero(lines)
            rows.append((in_pores / max(pores, 1), spans.sum() / bodies, pores / len(lines)))
        return cls(*np.transpose(rows))


def convex_hull(solid: Array) -> Array:
    """Return the cells within the convex hull of a solid."""
    try:
        planes = np.unique(hull_of(solid).equations.round(9), axis=0)
    except spatial.QhullError:  # It is flat.
        return solid
    rows = np.indices(solid.shape[:-1]).reshape(solid.ndim - 1, -1).T
    first, last = np.full(len(rows), -np.inf), np.full(len(rows), np.inf)
    for start in range(0, len(planes), _FACETS):
        some = planes[start : start + _FACETS]
        # A cell is inside where normal · cell + offset <= 0.
        room = 1e-6 - rows @ some[:, :-2].T - some[:, -1]
        slopes = some[:, -2]
        ends = room / np.where(slopes == 0, 1e-12, slopes)
        last = np.minimum(last, ends[:, slopes >= 0].min(axis=1, initial=np.inf))
        first = np.maximum(first, ends[:, slopes < 0].max(axis=1, initial=-np.inf))
    columns = np.arange(solid.shape[-1])
    return np.asarray((first[:, None] <= columns) & (columns <= last[:, None])).reshape(solid.shape)


def hull_of(solid: Array) -> spatial.ConvexHull:
    """Return the hull of a solid's cells, which each row's first and last cell span."""
    has_cells = solid.any(axis=-1)
    first = solid.argmax(axis=-1)
    last = solid.shape[-1] - 1 - solid[..., ::-1].argmax(axis=-1)
    points = []
    for ends, inward in (first, 1), (last, -1):
        may_be_corner = _sticks_out(np.where(has_cells, inward * ends, np.inf))
        points.append(np.column_stack([np.argwhere(may_be_corner), ends[may_be_corner]]))
    return spatial.ConvexHull(np.vstack(points))


def _sticks_out(depths: Array) -> Array:
    """Flag the finite depths that are below the mean of their two neighbors on each axis."""
    sticks_out = np.isfinite(depths)
    for axis in range(depths.ndim):
        along = np.moveaxis(depths, axis, 0)
        np.moveaxis(sticks_out, axis, 0)[1:-1] &= 2 * along[1:-1] < along[:-2] + along[2:]
    return sticks_out


class Closing(NamedTuple):
    """The largest body that a solid makes once its pores are closed, and the ball that did it."""

    body: Array
    radius: float

    @classmethod
    def of(cls, solid: Array) -> "Closing":
        """Close a solid, which goes on beyond the image's faces as its mirror image."""
        chords = Chords.of(solid)
        porous = chords.per_line >= _LEAST_PORES_PER_LINE
        radius = _BALL_PER_CHORD * chords.pore_length[porous].max(initial=0)
        radius = max(min(radius, _LARGEST_BALL * max(solid.shape)), _SMALLEST_BALL)
        # No ball's center lies beyond a face, which is what a mirror there would give.
        centers = _eroded(~solid, radius)
        closed = _eroded(~centers, radius) if centers.any() else ~centers
        return cls(largest_piece(closed | solid), radius)

    def without_dents(self, hull: Array) -> Array:
        """Return the hull without the deep dents and the bores that the ball can enter.

        Elsewhere the hull is the better outline, as it does not dip into open pores.
        """
        gaps, count = ndimage.label(hull & ~self.body)
        volumes = np.bincount(gaps.ravel(), minlength=count + 1)[1:]
        large = np.flatnonzero(volumes > _LEAST_DENT_VOLUME * np.count_nonzero(hull)) + 1
        if not len(large):
            return hull
        at_surface = ~_eroded(hull, 1)
        is_deep = _eroded(hull, 1 + _LEAST_DENT_DEPTH * self.radius)
        region = hull.copy()
        for number in large:
            gap = gaps == number
            is_open = at_surface[gap].any()
            is_dent = is_open and is_deep[gap].any()
            is_bore = any(gap.take(0, k).any() and gap.take(-1, k).any() for k in range(gap.ndim))
            if is_dent or (is_bore and gap.ndim == 3 and not is_open):
                region &= ~gap
        return region


def _eroded(cells: Array, radius: float) -> Array:
    """Return the cells that are farther than `radius` from all others of the array."""
    reach = int(radius)
    if reach > _LONGEST_SHIFT:
        return np.asarray(ndimage.distance_transform_edt(cells) > radius)
    squares = cells * np.int16((reach + 1) ** 2)  # Squared distances, up to one that is too far.
    for axis in range(cells.ndim):
        before = np.moveaxis(squares.copy(), axis, 0)
        after = np.moveaxis(squares, axis, 0)
        for shift in range(1, reach + 1):
            farther = before + shift**2
            np.minimum(after[shift:], farther[:-shift], out=after[shift:])
            np.minimum(after[:-shift], farther[shift:], out=after[:-shift])
    return np.asarray(squares > int(radius**2))


def largest_piece(cells: Array) -> Array:
    """Return the largest connected piece."""
    pieces = ndimage.label(cells)[0]
    return np.asarray(pieces == np.bincount(pieces.ravel(), minlength=2)[1:].argmax() + 1)
