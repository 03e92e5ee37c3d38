"""Tell which regions are thick enough to have a shape."""

import functools
import math

import numpy as np

from .._engine.blocks import Block, Cover
from .._engine.boxes import slabs
from .._engine.walk import gather_lightly, in_threads, map_blocks
from .._shared.aliases import Array, Image
from .._shared.options import Options

#: The least thickness, in voxels, at which a body's shape can be measured.
_THICKNESS = 4
#: A body that fills this much of the ellipsoid with its moments is about as thick as that is.
#: Boxes and rods fill 0.93, and shells two voxels thick at most 0.75.
_SOLID = 0.8
#: The variance of the points within one voxel.
_VOXEL_VARIANCE = 1 / 12
#: The voxels that a thread looks through at a time.
_SLAB_VOXELS = 1 << 22


def are_resolved(
    image: Image, labels: Array, counts: Array, covariances: Array, options: Options
) -> Array:
    """Return whether each label is thick enough, given its covariance in voxels."""
    ndim = options.ndim
    axes = np.sqrt(4 * (ndim + 2) * (np.linalg.eigvalsh(covariances) + _VOXEL_VARIANCE))
    resolved = axes[:, 0] >= _THICKNESS
    # A hollow, bent or scattered body is thinner than its ellipsoid.
    ellipsoids = axes.prod(axis=1) * math.pi / (2 * ndim)
    doubtful = resolved & (counts < _SOLID * ellipsoids)
    if doubtful.any():
        cover = Cover(image.shape, (_THICKNESS // 2,) * ndim, (0,) * ndim, "nearest", True)
        thick = map_blocks(_hold_a_ball, image, None, cover, options, "Measuring thickness")
        resolved[doubtful] = np.isin(labels[doubtful], np.concatenate(list(thick)))
    return np.asarray(resolved)


def _hold_a_ball(block: Block) -> Array:
    data, (planes, *others) = block.image

    def in_slab(slab: slice) -> Array:
        return _with_a_ball(
            gather_lightly(data, (planes[slab.start : slab.stop + _THICKNESS - 1], *others))
        )

    parts = slabs([len(axis) for axis in block.image.indices], _SLAB_VOXELS)
    return np.concatenate(list(in_threads(in_slab, parts, block.workers)))


def _with_a_ball(labels: Array) -> Array:
    """Return the labels that hold a ball four voxels across: a cross of bars, two by four."""
    if min(labels.shape) < _THICKNESS:
        return np.zeros(0, np.int64)
    ndim = labels.ndim

    def shifted(array: Array, axis: int, start: int, stop: int | None) -> Array:
        return array[(*[slice(None)] * axis, slice(start, stop))]

    # Where a cube of two voxels a side has one label.
    cubes = np.ones(np.subtract(labels.shape, 1), bool)
    for axis in range(ndim):
        same = shifted(labels, axis, 1, None) == shifted(labels, axis, 0, -1)
        for other in set(range(ndim)) - {axis}:
            same = shifted(same, other, 1, None) & shifted(same, other, 0, -1)
        cubes &= same
    # The ball is such a cube, and those one voxel on from it along each axis.
    middle = [slice(1, -1)] * ndim
    arms = (
        cubes[(*middle[:axis], arm, *middle[axis + 1 :])]
        for axis in range(ndim)
        for arm in (slice(None, -2), slice(2, None))
    )
    centers = functools.reduce(np.logical_and, arms, cubes[tuple(middle)])
    # Neighbors in a row have the same label, so the first of each run is enough.
    centers[..., 1:] &= ~centers[..., :-1]
    return np.unique(labels[(slice(1, -2),) * ndim][centers]).astype(np.int64)
