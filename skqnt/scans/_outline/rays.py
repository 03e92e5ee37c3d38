"""Points on the outline where a chance passes ½, and the normals there."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._shared.aliases import Array
from .binning import Grid

#: The normals are those of the outline under a Gaussian of so many cells.
_NORMAL_SMOOTHING = 1.5


class Rays(NamedTuple):
    """Points on an outline, in voxels, and the outward normal at each."""

    points: Array
    normals: Array


def rim_of(region: Array) -> Array:
    """Return a region's cells that lie beside one outside it. The image's faces are no rim."""
    return np.asarray(region & ~ndimage.binary_erosion(region, border_value=1))


def rays_from(rim: Array, chance: Array, grid: Grid) -> Rays:
    """Return a ray for each cell of the rim, from where the chance passes ½ beside it."""
    cells = np.argwhere(rim)
    slopes = _slopes(
        ndimage.gaussian_filter(chance, _NORMAL_SMOOTHING, mode="nearest"), cells, grid
    )
    normals = -slopes / np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True), 1e-12)
    # The next cell outward lies beyond the outline.
    step = np.linalg.norm(normals * grid.sides, axis=1, keepdims=True)
    outer = (cells + step * normals / grid.sides).T
    here, beyond = chance[rim], ndimage.map_coordinates(chance, outer, order=1, mode="nearest")
    share = ((here - 0.5) / np.maximum(here - beyond, 1e-6)).clip(0, 1)
    return Rays(grid.to_voxels(cells) + share[:, None] * step * normals, normals)


def _slopes(values: Array, cells: Array, grid: Grid) -> Array:
    """Return the gradient per voxel at some cells."""
    slopes, last = [], np.subtract(values.shape, 1)
    for step, side in zip(np.eye(values.ndim, dtype=int), grid.sides, strict=True):
        after, before = np.minimum(cells + step, last), np.maximum(cells - step, 0)
        distance = np.maximum((after - before) @ step, 1) * side
        slopes.append((values[*after.T] - values[*before.T]) / distance)
    return np.column_stack(slopes)
