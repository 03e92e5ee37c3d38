"""How deep each voxel of a box lies in a body, and the morphology with balls that follows."""

import math

import numpy as np

from .._kernels.compiler import entry
from .._kernels.grain_basins import measure_depth
from .._kernels.lanes import WIDTH
from .._shared.aliases import Array

_measure_depth = entry(measure_depth)

#: The Gaussian that takes the voxels' stairs out of a signed depth.
_DEPTH_SMOOTHING = 0.7


def depth_in(is_body: Array, edges: Array, farthest: float) -> Array:
    """Return the distance to the nearest voxel that is no body, up to `farthest`.

    `edges` are a voxel's three. The body goes on beyond the box.
    """
    shape = (*is_body.shape[:-1], math.ceil(is_body.shape[-1] / WIDTH) * WIDTH)
    depth, scratch = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
    volume = np.ascontiguousarray(is_body[(None,) * (3 - is_body.ndim)])
    _measure_depth(volume, tuple(edges.tolist()), float(farthest), scratch.ravel(), depth.ravel())
    return depth[..., : is_body.shape[-1]]


def eroded(body: Array, edges: Array, radius: float) -> Array:
    """Flag the centers of the balls that fit in a body."""
    return np.asarray(depth_in(body, edges, radius + 1) > radius)


def dilated(body: Array, edges: Array, radius: float) -> Array:
    """Flag all within a radius of a body."""
    return ~eroded(~body, edges, radius)


def closed(body: Array, edges: Array, radius: float) -> Array:
    """Flag all that no ball outside a body reaches."""
    # Without room around it, the result would cling to the box's faces.
    room = np.ceil(radius / edges[-body.ndim :]).astype(int).clip(1)
    grown = dilated(np.pad(body, room[:, None], "edge"), edges, radius)
    return np.asarray(eroded(grown, edges, radius)[*(slice(n, -n) for n in room)] | body)


def signed_depth(region: Array, edges: Array, farthest: float) -> Array:
    """Return how far each voxel lies inside a region's surface, which runs between the voxels."""
    from scipy import ndimage

    within, beyond = depth_in(region, edges, farthest), depth_in(~region, edges, farthest)
    depth = np.where(region, within - np.float32(0.5), np.float32(0.5) - beyond)
    return np.asarray(ndimage.gaussian_filter(depth, _DEPTH_SMOOTHING, mode="nearest"))
