"""Cut a phase into the basins of its depth, tile by tile, and join those that no neck parts."""

import functools
from typing import NamedTuple

import numpy as np

from .._engine.boxes import Box
from .._engine.runs import Census, renumber
from .._engine.spill import room_for_labels
from .._engine.threads import count_workers
from .._engine.walk import cut_tiles, map_boxes, release_pages
from .._kernels import grain_basins
from .._kernels.compiler import entry
from .._shared.aliases import Array
from ..scans._leveled import Leveled
from ._grain_depths import SMOOTHING_REACH, grain_depths, write_smooth_depth

_find_basins = entry(grain_basins.find_basins)
_find_necks = entry(grain_basins.find_necks)
_join_basins = entry(grain_basins.join_basins)

#: The voxels of a tile. Each thread holds about 25 bytes for each.
TILE_VOXELS = 1 << 21


class Neck(NamedTuple):
    """How much shallower than the smaller grain a neck must be: in voxels, and as a share of it."""

    least: float
    share: float


class _Tile(NamedTuple):
    """A tile's basins and depth, with the first voxels of the next tiles; and its graph."""

    basins: Array
    depth: Array
    summits: Array
    pairs: Array
    necks: Array


def label_grains(leveled: Leveled, neck: Neck, connectivity: int) -> tuple[Array, Census]:
    """Return the labels of the grains, which may lie in a temporary file, and their voxels."""
    shape, options = leveled.segmentation.shape, leveled.options
    depths, labels = grain_depths(leveled), room_for_labels(shape)
    tiles = cut_tiles(leveled.specimen, shape, TILE_VOXELS, SMOOTHING_REACH)[::-1]
    flood = functools.partial(_flood, leveled, depths, connectivity)
    summits, pairs, necks, count = [np.zeros(1, np.float32)], [], [], 0
    # From the last tile on, so that each finds the next ones labeled.
    for box, tile in zip(tiles, map_boxes(flood, tiles, "Splitting", options), strict=True):
        numbers = np.append(0, count + np.arange(1, len(tile.summits))).astype(np.int32)
        own, target = tile.basins[*map(slice, box.shape)], labels[box.slices]
        np.add(own, (own > 0) * np.int32(count), out=target)
        summits.append(tile.summits[1:])
        for shared, passes in _seams(labels, box, tile, numbers), (numbers[tile.pairs], tile.necks):
            pairs.append(shared)
            necks.append(passes)
        count += len(numbers) - 1
        release_pages(labels)

    order = np.argsort(-np.concatenate(necks), kind="stable")
    owners = np.arange(count + 1)
    graph = np.concatenate(pairs)[order], np.concatenate(necks)[order], np.concatenate(summits)
    _join_basins(*graph, float(neck.least), float(neck.share), owners)
    grains = np.unique(owners, return_inverse=True)[1][1:]
    return labels, renumber(labels, grains, count_workers(options.workers))


def _seams(labels: Array, box: Box, tile: _Tile, numbers: Array) -> tuple[Array, Array]:
    """Return the pairs of numbers that two tiles give one voxel, and the greatest depth of each."""
    grown = Box(box.start, tuple(np.add(box.start, tile.basins.shape).tolist()))
    keys, depths = [np.zeros(0, np.int64)], [np.zeros(0, np.float32)]
    for axis, length in enumerate(box.shape):
        face = (*[slice(None)] * axis, slice(length, None))
        own, theirs = numbers[tile.basins[face]], labels[grown.slices][face]
        is_shared = (own > 0) & (theirs > 0)
        keys.append((own[is_shared].astype(np.int64) << 32) + theirs[is_shared])
        depths.append(tile.depth[face][is_shared])
    distinct, places = np.unique(np.concatenate(keys), return_inverse=True)
    deepest = np.zeros(len(distinct), np.float32)
    np.maximum.at(deepest, places, np.concatenate(depths))
    return _unpacked(distinct), deepest


def _unpacked(keys: Array) -> Array:
    return np.column_stack(np.divmod(keys, 1 << 32)).astype(np.int32)


def _flood(leveled: Leveled, depths: Array, connectivity: int, tile: Box) -> _Tile:
    ndim = len(tile.shape)
    box = Box(tile.start, tile.grown((1,) * ndim, leveled.specimen).stop)
    padded = np.full(np.add(box.shape, 2), -1, np.float32)
    depth, is_solid = padded[(slice(1, -1),) * ndim], leveled.segmentation.solid(box.slices)
    write_smooth_depth(leveled, depths, box, is_solid, depth)
    offsets = np.array(list(np.ndindex((3,) * ndim))) - 1
    offsets = offsets[np.isin(np.abs(offsets).sum(axis=1), range(1, connectivity + 1))]
    steps = offsets @ padded.strides // padded.itemsize
    lengths = np.linalg.norm(offsets * leveled.edges[-ndim:], axis=1).astype(np.float32)
    basins = np.empty(padded.shape, np.int32)
    count = _find_basins(padded.ravel(), steps, 1 / lengths, basins.ravel())

    summits, size = np.zeros(count + 1, np.float32), 1 << (16 * count + 16).bit_length()
    while True:
        keys, necks = np.zeros(size, np.int64), np.zeros(size, np.float32)
        if _find_necks(padded.ravel(), basins.ravel(), steps[steps > 0], summits, keys, necks):
            break
        size *= 4
    basins = basins[(slice(1, -1),) * ndim] * is_solid
    return _Tile(basins, depth, summits, _unpacked(keys[keys > 0]), necks[keys > 0])
