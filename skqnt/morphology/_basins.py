"""Cut a phase into the basins of its depth, tile by tile, and join those that no neck parts."""

import functools
from typing import NamedTuple

import numpy as np

from .._engine.boxes import Box
from .._engine.depth import depth_in
from .._engine.spill import room_for_labels
from .._engine.walk import cut_box, halve_to_fit, map_boxes, release_pages
from .._kernels import grain_basins
from .._kernels.compiler import entry
from .._shared.aliases import Array
from ..scans._leveled import Leveled
from ..scans._pieces import renumber

_find_basins = entry(grain_basins.find_basins)
_find_necks = entry(grain_basins.find_necks)
_join_basins = entry(grain_basins.join_basins)

#: The voxels of a tile. Each thread holds about 60 bytes for each.
TILE_VOXELS = 1 << 21
#: The halo to try first, in voxels. It doubles until it exceeds the tile's depth.
_FIRST_HALO = 16
#: The Gaussian that takes the voxels' stairs out of the depth. A wider one merges small grains.
_DEPTH_SMOOTHING = 0.8
#: The voxels that it reaches.
_SMOOTHING_REACH = 3
#: The Gaussians that a valley of the gray is seen with, and that its surroundings are.
_VALLEY_WIDTHS = (0.5, 2.2)
#: Minimum depth of a valley that is a gap, as a share of the contrast.
_MIN_VALLEY = 0.08
#: And as a multiple of the scan's noise.
_MIN_VALLEY_IN_NOISE = 1.2
#: A closed pore is filled if it holds this share of the cube on its longest side. Gaps are flat.
_MIN_PORE_COMPACTNESS = 0.12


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


def label_grains(leveled: Leveled, neck: Neck, connectivity: int) -> Array:
    """Return the labels of the grains, which may lie in a temporary file."""
    shape = leveled.segmentation.shape
    labels, whole = room_for_labels(shape), Box.whole(shape)
    steps = halve_to_fit(shape, TILE_VOXELS, (_FIRST_HALO,) * len(shape), (1,) * len(shape))
    tiles = cut_box(whole, shape, steps)[::-1]  # So each finds the next ones labeled.
    flood = functools.partial(_flood, leveled, connectivity)
    summits, pairs, necks, count = [np.zeros(1, np.float32)], [], [], 0
    for box, tile in zip(tiles, map_boxes(flood, tiles, "Splitting", leveled.options), strict=True):
        numbers = np.append(0, count + np.arange(1, len(tile.summits))).astype(np.int32)
        labels[box.slices] = numbers[tile.basins[*map(slice, box.shape)]]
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
    renumber(labels, np.unique(owners, return_inverse=True)[1][1:])
    return labels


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


def _flood(leveled: Leveled, connectivity: int, tile: Box) -> _Tile:
    whole, ndim = Box.whole(leveled.segmentation.shape), len(tile.shape)
    box = Box(tile.start, tile.grown((1,) * ndim, whole).stop)
    depth, is_solid = _depth(leveled, box)
    padded = np.pad(depth, 1, constant_values=-1)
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


def _depth(leveled: Leveled, box: Box) -> tuple[Array, Array]:
    """Return the smoothed depth in a box, -1 outside the grains; and the phase's voxels."""
    whole, edges = Box.whole(leveled.segmentation.shape), leveled.edges
    ndim, halo = len(box.shape), float(_FIRST_HALO)
    while True:
        region = box.grown(np.ceil(halo / edges[-ndim:]).astype(int).tolist(), whole)
        core = box.seen_from(region.start).slices
        is_solid, is_grain, is_body = _bodies(leveled, region)
        farthest = halo if region != whole else float(np.dot(region.lifted().shape, edges))
        depth = depth_in(is_body, edges, farthest)
        if region == whole or depth[core].max() < halo - _SMOOTHING_REACH:
            break
        halo *= 2
    near = box.grown((_SMOOTHING_REACH,) * ndim, region)
    volumes = leveled.volumes(near)
    loaded = volumes.load(depth[near.seen_from(region.start).slices])
    smooth = volumes.view(volumes.blur(loaded, _DEPTH_SMOOTHING / edges[-ndim:]))
    smooth = smooth[box.seen_from(near.start).slices]
    return np.where(is_grain[core], smooth, np.float32(-1)), is_solid[core]


def _bodies(leveled: Leveled, box: Box) -> tuple[Array, Array, Array]:
    """Flag the phase; that with its closed pores; and that without the gaps that the gray shows.

    As at the image's edge, the last goes on beyond the mask.
    """
    fractions, inside = leveled.fractions(box), leveled.inside(box)
    is_solid = is_body = fractions > 0.5
    if not leveled.is_binary:
        is_body = is_solid & ~_valleys(leveled, box, fractions)
    if inside is not None:
        is_body = is_body | ~inside
    if is_body.ndim == 3:  # In a section, every space between the grains is closed.
        is_body = _with_pores_filled(is_body)
    is_grain = is_solid | is_body
    return is_solid, is_grain if inside is None else is_grain & inside, is_body


def _valleys(leveled: Leveled, box: Box, fractions: Array) -> Array:
    """Flag the voxels that are darker than their surroundings."""
    volumes = leveled.volumes(box)
    gray = volumes.load(fractions if leveled.model is None else leveled.leveled(box))
    near, around = (volumes.blur(gray, width * leveled.blur_ratio) for width in _VALLEY_WIDTHS)
    around -= near
    return volumes.view(around) > max(_MIN_VALLEY, _MIN_VALLEY_IN_NOISE * leveled.noise)


def _with_pores_filled(is_body: Array) -> Array:
    from scipy import ndimage

    spaces, count = ndimage.label(~is_body)
    is_pore = np.ones(count + 1, bool)
    is_pore[0] = False
    for axis in range(3):
        is_pore[spaces.take([0, -1], axis)] = False
    if not is_pore.any():
        return is_body
    places = np.flatnonzero(is_pore[spaces])
    pores = spaces.ravel()[places]
    longest = np.zeros(count + 1)
    for along in np.unravel_index(places, spaces.shape):
        first, last = np.full(count + 1, max(spaces.shape)), np.zeros(count + 1, int)
        np.minimum.at(first, pores, along)
        np.maximum.at(last, pores, along)
        longest = np.maximum(longest, last - first + 1)
    is_pore &= np.bincount(pores, minlength=count + 1) >= _MIN_PORE_COMPACTNESS * longest**3
    filled = is_body.copy()
    filled.ravel()[places[is_pore[pores]]] = True
    return filled
