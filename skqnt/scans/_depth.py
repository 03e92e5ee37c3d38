"""How deep each voxel of a box lies in a body."""

import math

import numpy as np

from .._kernels.compiler import entry
from .._kernels.grain_basins import measure_depth
from .._kernels.lanes import WIDTH
from .._shared.aliases import Array

_measure_depth = entry(measure_depth)


def depth_in(is_body: Array, edges: Array, farthest: float) -> Array:
    """Return the distance to the nearest voxel that is no body, up to `farthest`.

    `edges` are a voxel's three. The body goes on beyond the box.
    """
    shape = (*is_body.shape[:-1], math.ceil(is_body.shape[-1] / WIDTH) * WIDTH)
    depth, scratch = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
    volume = np.ascontiguousarray(is_body[(None,) * (3 - is_body.ndim)])
    _measure_depth(volume, tuple(edges.tolist()), float(farthest), scratch.ravel(), depth.ravel())
    return depth[..., : is_body.shape[-1]]
