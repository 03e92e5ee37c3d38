"""The cylinder that a core fills; in 2D, the disk."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, spatial

from ..._engine.depth import depth_in
from ..._shared.aliases import Array, Image, Indices
from ..._shared.options import Options
from .binning import Grid, bin_image

#: A facet belongs to the mantle if its normal has less than this component along the axis.
_MANTLE = 0.35
#: An outline is round if it keeps this near to the cylinder: a share of the radius, plus cells.
#: A square's keeps within 0.1 of it.
_ROUNDNESS, _ROUNDNESS_IN_CELLS = 0.02, 0.3
#: The mantle goes all around if its normals' weaker direction has this share of the stronger.
_ALL_AROUND = 0.4


class Cylinder(NamedTuple):
    """A point on the axis, the axis's direction, the radius, and the ends' heights from the point.

    Lengths are in voxels. In 2D the direction is zero.
    """

    center: Array
    direction: Array
    radius: float = np.inf
    ends: tuple[float, float] = (-np.inf, np.inf)

    def locate(self, coordinates: Indices) -> tuple[Array, Array]:
        """Return the heights and the squared radii at coordinates that broadcast together."""
        offsets = [np.float32(axis - at) for axis, at in zip(coordinates, self.center, strict=True)]
        heights = sum(o * np.float32(d) for o, d in zip(offsets, self.direction, strict=True))
        squares = sum(offset**2 for offset in offsets) - heights**2
        return np.asarray(heights), np.maximum(squares, 0)

    def holds(self, indices: Indices, margin: float) -> Array:
        """Return which voxels of a box lie inside, by at least `margin`."""
        heights, squares = self.locate(np.ix_(*indices))
        inside = squares <= max(self.radius - margin, 0) ** 2
        return np.asarray(
            inside & (heights >= self.ends[0] + margin) & (heights <= self.ends[1] - margin)
        )


def core_axis(shape: tuple[int, ...], mask: Image | None, options: Options) -> Cylinder:
    """Return the axis of a mask that is a core; otherwise the first axis, through its middle."""
    grid = Grid.over(shape)
    region = np.ones(grid.counts, bool) if mask is None else bin_image(mask, grid, options) > 0.5
    return fit_cylinder(region, grid) or _upright(region, grid)


def fit_cylinder(region: Array, grid: Grid) -> Cylinder | None:
    """Return the cylinder that a region's hull has for its mantle, if there is one."""
    if not region.any():
        return None
    try:
        hull = hull_of(region)
    except spatial.QhullError:
        return None
    corners = hull.points[hull.simplices]
    on_face = (
        (corners == 0).all(axis=1) | (corners == np.subtract(region.shape, 1)).all(axis=1)
    ).any(axis=1)
    corners = grid.to_voxels(corners[~on_face])
    normals = hull.equations[~on_face, :-1] / grid.sides
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    edges = corners[:, 1:] - corners[:, :1]
    areas = np.sqrt(np.linalg.det(edges @ edges.swapaxes(1, 2)).clip(0))
    # A polygon's corners alone lie on a circle; the middles of its sides do not.
    points = np.concatenate([corners, corners.mean(axis=1, keepdims=True)], axis=1)

    if region.ndim == 2:
        starts = np.zeros((1, 2))
    else:  # No normal of a mantle lies along the axis, and all of a cap's do.
        starts = np.vstack([np.eye(3)[:1], np.linalg.eigh((normals.T * areas) @ normals)[1].T])
    for direction in starts:
        mantle = np.abs(normals @ direction) < _MANTLE
        spread = np.linalg.eigvalsh((normals[mantle].T * areas[mantle]) @ normals[mantle])
        if not spread[-2] > _ALL_AROUND * spread[-1]:
            continue
        weights = np.repeat(areas[mantle], points.shape[1])
        cylinder, error = _least_squares(
            points[mantle].reshape(-1, region.ndim), weights, direction
        )
        if error < _ROUNDNESS * cylinder.radius + _ROUNDNESS_IN_CELLS * max(grid.sides):
            return cylinder
    return None


def inscribed_cylinder(region: Array, grid: Grid) -> Cylinder:
    """Return the largest cylinder in a region, about its fitted axis or else an upright one."""
    axis = fit_cylinder(region, grid) or _upright(region, grid)
    side = max(grid.sides)
    # The image's sides bound it too, but it may run through the two faces that its axis meets.
    padding = [(int(abs(d) < np.abs(axis.direction).max() or not d),) * 2 for d in axis.direction]
    cells = np.argwhere(np.pad(~region, padding, constant_values=True)) - np.array(padding)[:, 0]
    heights, squares = axis.locate(tuple(grid.to_voxels(cells).T))
    layers = np.rint(heights / side).astype(int)
    own = np.rint(axis.locate(tuple(grid.to_voxels(np.argwhere(region)).T))[0] / side).astype(int)
    first, last = own.min(), own.max()
    radii = np.full(last - first + 1, float(max(grid.shape)))
    within = (layers >= first) & (layers <= last)
    np.minimum.at(radii, layers[within] - first, np.sqrt(squares[within]))

    # The stretch of layers whose least radius gives the largest volume.
    best, start, stop, radius = -1.0, 0, 0, 0.0
    for lowest in range(len(radii)):
        least = np.minimum.accumulate(radii[lowest:])
        volumes = least**2 * np.arange(1, len(least) + 1)
        if volumes.max() > best:
            best, start, stop = volumes.max(), lowest, lowest + int(volumes.argmax())
            radius = least[volumes.argmax()]
    bottom, top = (first + start - 0.5) * side, (first + stop + 0.5) * side
    found = axis._replace(radius=float(radius - side / 2), ends=(bottom, top))
    return _with_open_ends(found, heights, squares)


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


def _with_open_ends(cylinder: Cylinder, heights: Array, squares: Array) -> Cylinder:
    """Remove each end beyond which no outside cell stands in the way."""
    in_the_way = heights[squares < cylinder.radius**2]
    bottom, top = cylinder.ends
    bottom = bottom if (in_the_way < bottom).any() else -np.inf
    top = top if (in_the_way > top).any() else np.inf
    return cylinder._replace(ends=(bottom, top))


def _upright(region: Array, grid: Grid) -> Cylinder:
    """Return the first axis, through the thickest place of a region's usual cross-section."""
    shares = region.mean(axis=0) if region.ndim == 3 else region
    section = np.pad(shares >= shares.max() / 2, 1)
    depth = depth_in(section, np.array(grid.sides))
    middle = np.argwhere(depth > depth.max() - min(grid.sides) / 2).mean(axis=0) - 1
    center = grid.to_voxels(np.append(len(region) / 2, middle)[-region.ndim :])
    return Cylinder(center, np.eye(3)[0, -region.ndim :])


def _least_squares(points: Array, weights: Array, direction: Array) -> tuple[Cylinder, float]:
    """Fit from a first direction, and return the mean distance of the points too."""
    ndim = points.shape[1]
    middle = np.average(points, axis=0, weights=weights)
    across = np.linalg.svd(direction[None])[2][-2:]

    def unpack(parameters: Array) -> Cylinder:
        radius, shift, tilt = parameters[0], parameters[1:3], parameters[3:]
        turned = direction + tilt @ across if ndim == 3 else direction
        return Cylinder(middle + shift @ across, turned / (np.linalg.norm(turned) or 1), radius)

    def distances(parameters: Array) -> Array:
        center, axis, radius, _ = unpack(parameters)
        offsets = points - center
        return np.asarray(np.linalg.norm(offsets - np.outer(offsets @ axis, axis), axis=1) - radius)

    start = np.zeros(2 * ndim - 1)
    start[0] = np.average(distances(start), weights=weights)
    roots = np.sqrt(weights / weights.mean())
    # This loss lets a notch or a chipped edge go.
    found = optimize.least_squares(lambda p: roots * distances(p), start, loss="soft_l1").x
    return unpack(found), float(np.average(np.abs(distances(found)), weights=weights))
