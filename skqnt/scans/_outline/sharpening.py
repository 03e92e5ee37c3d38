"""Move a coarse outline onto the edge that the scan shows at full resolution.

A short ray of voxels is read across the outline at each place. One ray may run into a pore, or
meet the edge of a grain. But only at the specimen's surface do its neighbors step the same way.
"""

import numpy as np
from scipy import ndimage, sparse, spatial

from ..._engine.inputs import Call
from ..._engine.threads import count_workers
from ..._shared.aliases import Array
from .binning import Grid, resampled
from .dents import without_dents
from .detection import Detection
from .fill import are_within_spans
from .rays import Rays, rays_from, rim_of
from .sampling import read_points
from .surface import Surface

#: The most cells that the depth is kept on. They are finer than the network's.
_MAX_CELLS = 1 << 19
#: The network's outline is off by about this share of one of its cells.
_USUAL_ERROR = 0.6
#: A ray reaches so many times that error to each side, and at least so many voxels.
_REACH_IN_ERRORS = 2.5
_MIN_REACH = 4
#: A step is measured over this share of the reach, and over one voxel at least.
_STEP_WIDTH = 0.1
#: So many rays are pooled.
_POOLED_RAYS = 48
#: A pooled step counts by what it has over so many of its standard errors.
_NOISE_WIDTHS = 2
#: Steps count by this power of their height, so that the clearest one wins over its neighbors.
_STEP_POWER = 4
#: This Gaussian, in cells, evens out the depths that neighboring rays give.
_DEPTH_SMOOTHING = 0.6


def sharpen(call: Call, detection: Detection, spans: Array | None) -> Surface:
    """Return the surface of the specimens that were sighted. `spans` are the ends of any fill."""
    grid = Grid.over(tuple(call.image.shape), _MAX_CELLS)
    chance = resampled(without_dents(detection.chance), grid)
    region = chance > 0.5
    rim = rim_of(region)
    if not rim.any():
        return Surface(grid, np.where(region, np.float32(max(grid.shape)), np.float32(-1)))
    rays = rays_from(rim, chance, grid)
    cell = np.divide(grid.shape, detection.chance.shape)
    errors = _USUAL_ERROR * np.maximum(np.linalg.norm(rays.normals * cell, axis=1), 1)
    reach = max(round(_REACH_IN_ERRORS * float(np.median(errors))), _MIN_REACH)
    profiles = _read_profiles(call, rays, reach, spans, detection.overview.gray_range)
    shifts = _find_shifts(rays, profiles, errors, count_workers(call.options.workers))
    moved = rays._replace(points=rays.points + shifts[:, None] * rays.normals)
    return Surface(grid, _depths(moved, rim, region, grid, reach))


def _read_profiles(
    call: Call, rays: Rays, reach: int, spans: Array | None, gray_range: tuple[float, float]
) -> Array:
    """Return each ray's voxels from the inside out, from 0 to 1; NaN where there are no data."""
    distances = np.arange(-reach, reach + 1, dtype=np.float32)
    points = tuple(
        np.rint(start[:, None] + normal[:, None] * distances)
        .astype(np.int32)
        .clip(0, length - 1)
        .ravel()
        for start, normal, length in zip(
            rays.points.T, rays.normals.T, call.image.shape, strict=True
        )
    )
    values = read_points(call.image, points, call.options).astype(np.float64)
    is_data = np.isfinite(values)
    if spans is not None:
        is_data &= are_within_spans(spans, points)
    lowest, highest = gray_range
    scaled = (values.clip(lowest, highest) - lowest) / (highest - lowest or 1)
    return np.where(is_data, scaled, np.nan).astype(np.float32).reshape(-1, len(distances))


def _find_shifts(rays: Rays, profiles: Array, errors: Array, workers: int) -> Array:
    """Return how far outward each ray's edge lies. Without a clear one it stays where it is."""
    reach = profiles.shape[1] // 2
    distances = np.arange(-reach, reach) + 0.5
    steps = np.nan_to_num(np.diff(profiles, axis=1))
    steps = ndimage.gaussian_filter1d(steps, max(_STEP_WIDTH * reach, 1), axis=1, mode="constant")

    pooling = _pooling(rays, workers)
    mean = pooling @ steps
    variance = (pooling @ np.square(steps) - np.square(mean)).mean(axis=1).clip(0)
    noise = np.sqrt(variance * pooling.power(2).sum(axis=1))[:, None]
    is_near = np.exp(-0.5 * np.square(distances / errors[:, None]))
    heights = (np.abs(mean) - _NOISE_WIDTHS * noise).clip(0) * is_near
    weights = (heights / (noise + 1e-4)) ** _STEP_POWER
    # Staying counts as much as a step that just clears the noise.
    return np.asarray(pooling @ (weights @ distances) / (pooling @ weights.sum(axis=1) + 1))


def _pooling(rays: Rays, workers: int) -> sparse.csr_array:
    """Return the matrix that averages each ray with its nearest ones that face the same way."""
    count = len(rays.points)
    pooled = min(_POOLED_RAYS, count)
    tree = spatial.KDTree(rays.points)
    neighbors = tree.query(rays.points, pooled, workers=workers)[1].reshape(count, pooled)
    normals = rays.normals.astype(np.float32)
    alignment = np.einsum("nkd,nd->nk", normals.take(neighbors, axis=0), normals)
    weights = np.square(alignment.clip(1e-3))
    weights /= weights.sum(axis=1, keepdims=True)
    starts = np.arange(count + 1) * pooled
    return sparse.csr_array((weights.ravel(), neighbors.ravel(), starts), (count, count))


def _depths(rays: Rays, rim: Array, region: Array, grid: Grid, reach: int) -> Array:
    """Return how deep each cell lies under the tangent plane of its nearest ray."""
    # Unlike `depth_in`, SciPy also says which cell is the nearest.
    distances, nearest = ndimage.distance_transform_edt(~rim, grid.sides, return_indices=True)
    depths = np.where(region, distances, -distances).astype(np.float32)
    # Further off, the rim itself is near enough, and a plane may belong to another side.
    is_near = distances <= reach + 2 * max(grid.sides)
    numbers = np.zeros(rim.shape, np.intp)
    numbers[rim] = np.arange(len(rays.points))
    own = numbers[tuple(axis[is_near] for axis in nearest)]
    offsets = rays.points[own] - grid.to_voxels(np.argwhere(is_near))
    depths[is_near] = np.einsum("nd,nd->n", offsets, rays.normals[own])
    return np.asarray(ndimage.gaussian_filter(depths, _DEPTH_SMOOTHING, mode="nearest"))
