"""Read a few voxels from all over an image of any size and kind."""

import functools

import numpy as np

from ..._engine.blocks import Block, Cover, gather
from ..._engine.walk import gather_lightly, map_blocks
from ..._shared.aliases import Array, Image, Indices
from ..._shared.options import Options


def read_grid(image: Image, indices: Indices, options: Options) -> Array:
    """Return the voxels at some ascending `indices` on each axis."""
    is_by_plane = image.ndim == 3 and getattr(image, "chunks", None) == (1, *image.shape[1:])
    if isinstance(image, np.ndarray) or is_by_plane:  # The other planes need not be read.
        return gather_lightly(image, indices)
    values = np.empty([len(axis) for axis in indices], image.dtype)
    function = functools.partial(_grid_in_block, indices)
    for place, part in map_blocks(
        function, image, None, Cover.plain(image.shape), options, "Reading"
    ):
        values[place] = part
    return values


def read_points(image: Image, points: Indices, options: Options) -> Array:
    """Return the voxels whose coordinates are `points`, with a flat array for each axis."""
    values = np.empty(len(points[0]), image.dtype)
    function = functools.partial(_points_in_block, points)
    for place, part in map_blocks(
        function, image, None, Cover.plain(image.shape), options, "Reading"
    ):
        values[place] = part
    return values


def _grid_in_block(indices: Indices, block: Block) -> tuple[tuple[slice, ...], Array]:
    ends = zip(indices, block.box.stretches, strict=True)
    place = tuple(slice(*np.searchsorted(axis, stretch)) for axis, stretch in ends)
    own = zip(indices, place, block.box.start, strict=True)
    return place, gather(*block.image)[np.ix_(*(axis[part] - start for axis, part, start in own))]


def _points_in_block(points: Indices, block: Block) -> tuple[Array, Array]:
    is_inside = np.ones(len(points[0]), bool)
    for axis, (start, stop) in zip(points, block.box.stretches, strict=True):
        is_inside &= (start <= axis) & (axis < stop)
    own = zip(points, block.box.start, strict=True)
    values = gather(*block.image)[tuple(axis[is_inside] - start for axis, start in own)]
    return np.flatnonzero(is_inside), values
