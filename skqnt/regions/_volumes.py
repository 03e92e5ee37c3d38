"""Each label's volume and surface from the fractions, which see what its voxels only round."""

import functools
import math
from typing import NamedTuple

import numpy as np

from .._engine.boxes import Box
from .._engine.stencils import lifted
from .._engine.walk import cut_tiles, map_boxes, read_box
from .._kernels import grain_sums
from .._kernels.compiler import entry
from .._kernels.lanes import WIDTH
from .._shared.aliases import Array
from .._shared.tensors import unpack
from ..scans._leveled import Leveled

_sum_bodies = entry(grain_sums.sum_bodies)

#: The voxels of a tile.
_TILE_VOXELS = 1 << 21
#: The Gaussian that the normals are taken from, in voxels. A wider one feels the next grain.
_NORMAL_SMOOTHING = 0.9
#: The voxels around a tile that are read: that Gaussian's, and the kernel's.
_HALO = 3 + grain_sums.HALO


class Bodies(NamedTuple):
    """For the labels from 0 on: the volume, and the integral of n ⊗ n over the free surface."""

    volumes: Array
    dyads: Array


def sum_fractions(labels: Array, count: int, leveled: Leveled, with_surface: bool) -> Bodies:
    """Add up the fractions in each label's voxels and beside them. The edge closes bodies."""
    shape, options = labels.shape, leveled.options
    start, stop = leveled.specimen
    around = Box(tuple(at - 2 for at in start), tuple(at + 2 for at in stop))
    tiles = cut_tiles(around, shape, _TILE_VOXELS, _HALO)
    add_up = functools.partial(_sum_tile, labels, count, leveled, with_surface)
    sums = np.zeros((count + 1, grain_sums.COLUMNS))
    for found, part in map_boxes(add_up, tiles, "Adding up", options):
        sums[found] += part
    sums *= options.voxel_volume
    return Bodies(sums[:, grain_sums.VOLUME], unpack(sums[:, grain_sums.DYADS :], options.ndim))


def _sum_tile(
    labels: Array, count: int, leveled: Leveled, with_surface: bool, tile: Box
) -> tuple[Array, Array]:
    ndim = labels.ndim
    box = tile.grown((_HALO,) * ndim, Box.whole(labels.shape))
    padded = Box.whole(np.add(tile.shape, 2 * _HALO).tolist())
    place = box.seen_from(np.subtract(tile.start, _HALO).tolist()).slices
    # A further plane is room for the last vector of a narrow image.
    roomy = (padded.shape[0] + math.ceil(WIDTH / math.prod(padded.shape[1:])), *padded.shape[1:])
    fractions = smooth = np.zeros(roomy, np.float32)
    own = np.zeros(roomy, labels.dtype)
    if not leveled.fractions(box, fractions[place]).any():
        return np.zeros(0, np.intp), np.zeros((0, grain_sums.COLUMNS))
    own[place] = read_box(labels, box)
    if with_surface:
        volumes = leveled.volumes(Box.whole(roomy))
        smooth = volumes.view(volumes.blur(volumes.load(fractions), _NORMAL_SMOOTHING)).copy()

    strides = np.array(own.strides) // own.itemsize
    rows = np.indices((*tile.shape[:-1], 1)).reshape(ndim, -1).T + _HALO
    steps = _steps(1, strides), _steps(grain_sums.HALO, strides)[: None if with_surface else 0]
    images = fractions.ravel(), smooth.ravel(), own.ravel()
    sums = np.zeros((count + 1, grain_sums.COLUMNS))
    voxel = lifted(strides.tolist(), 0), tuple(leveled.edges.tolist())
    elements = np.empty(grain_sums.COLUMNS * WIDTH, np.float32)
    _sum_bodies(images, rows @ strides, tile.shape[-1], *voxel, steps, elements, sums)
    sums[:, grain_sums.DYADS :] /= leveled.unit
    found = np.flatnonzero(sums.any(axis=1))
    return found, sums[found]


def _steps(reach: int, strides: Array) -> Array:
    """Return the steps to a voxel itself and to those around it, the nearest first."""
    offsets = np.array(list(np.ndindex((2 * reach + 1,) * len(strides)))) - reach
    return np.asarray(offsets[np.argsort(np.sum(offsets**2, axis=1), kind="stable")] @ strides)
