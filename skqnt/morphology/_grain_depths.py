"""How deep each voxel lies in its grain. Closed pores are grain, and gaps in the gray are not."""

import functools
import math

import numpy as np

from .._engine.boxes import Box
from .._engine.depth import depth_by_slabs
from .._engine.lazy import derived
from .._engine.spill import room_for
from .._engine.walk import cut_tiles, map_boxes, read_box, release_pages
from .._shared.aliases import Array, Image
from ..scans._leveled import Leveled
from ..scans._pieces import Labeling
from ..scans._surfaces import as_phase
from ..scans._volumes import GAUSSIAN_REACH

#: The Gaussian that takes the voxels' stairs out of the depth. A wider one merges small grains.
_DEPTH_SMOOTHING = 0.8
#: The voxels that it reaches.
SMOOTHING_REACH = 3
#: The Gaussians that a valley of the gray is seen with, and that its surroundings are.
_VALLEY_WIDTHS = (0.5, 2.2)
#: Minimum depth of a valley that is a gap, as a share of the contrast.
_MIN_VALLEY = 0.08
#: And as a multiple of the scan's noise.
_MIN_VALLEY_IN_NOISE = 1.2
#: A closed pore is filled if it holds this share of the cube on its longest side. Gaps are flat.
_MIN_PORE_COMPACTNESS = 0.12
#: The voxels of a tile in which valleys are sought.
_TILE_VOXELS = 1 << 22


def grain_depths(leveled: Leveled) -> Array:
    """Return the depth in `_region`. As at the image's edge, grains go on beyond the mask."""
    is_body: Image = _bodies(leveled)
    if is_body.ndim == 3:  # In a section, every space between the grains is closed.
        is_body = _with_pores_filled(is_body, leveled)
    depths = room_for(is_body.shape, np.float32)
    farthest = np.float32(
        np.dot(Box.whole(leveled.segmentation.shape).lifted().shape, leveled.edges)
    )
    for box, depth in depth_by_slabs(is_body, leveled.edges, leveled.options, "Measuring depths"):
        np.minimum(depth, farthest, out=depths[box.slices])
        release_pages(depths)
    return depths


def write_smooth_depth(
    leveled: Leveled, depths: Array, box: Box, is_solid: Array, target: Array
) -> None:
    """Write the smoothed depth of the grains' voxels in a box."""
    ndim, region = len(box.shape), _region(leveled)
    near = box.grown((SMOOTHING_REACH,) * ndim, region)
    depth, core = read_box(depths, near.seen_from(region.start)), box.seen_from(near.start).slices
    is_grain, inside = is_solid | (depth[core] > 0), leveled.inside(box)
    if inside is not None:
        is_grain &= inside
    volumes = leveled.volumes(near)
    smooth = volumes.blur(volumes.load(depth), _DEPTH_SMOOTHING / leveled.edges[-ndim:])
    np.copyto(target, volumes.view(smooth)[core], where=is_grain)


def _region(leveled: Leveled) -> Box:
    """Return the box around the specimen in which the depth is needed."""
    shape = leveled.segmentation.shape
    return leveled.specimen.grown((SMOOTHING_REACH,) * len(shape), Box.whole(shape))


def _bodies(leveled: Leveled) -> Array:
    """Flag the phase without the gaps that the gray shows, and all outside the mask."""
    region, has_gray = _region(leveled), not leveled.is_binary
    is_body = room_for(region.shape, bool)

    def flag(tile: Box) -> None:
        flags, inside = leveled.segmentation.solid(tile.slices), leveled.inside(tile)
        if has_gray and flags.any():
            flags = flags > _valleys(leveled, tile)
        place = tile.seen_from(region.start).slices
        is_body[place] = flags if inside is None else flags | ~inside
        release_pages(is_body, place[0])

    tiles = cut_tiles(region, leveled.segmentation.shape, _TILE_VOXELS, _valley_reach(leveled))
    list(map_boxes(flag, tiles, "Seeking gaps", leveled.options))
    return is_body


def _valley_reach(leveled: Leveled) -> int:
    return math.ceil(GAUSSIAN_REACH * _VALLEY_WIDTHS[1] * leveled.blur_ratio)


def _valleys(leveled: Leveled, tile: Box) -> Array:
    """Flag the voxels that are darker than their surroundings."""
    whole = Box.whole(leveled.segmentation.shape)
    box = tile.grown((_valley_reach(leveled),) * len(tile.shape), whole)
    volumes = leveled.volumes(box)
    gray = leveled.leveled_volume(box, volumes)
    near, around = (
        volumes.view(volumes.blur(gray, width * leveled.blur_ratio))[
            tile.seen_from(box.start).slices
        ]
        for width in _VALLEY_WIDTHS
    )
    around -= near
    return np.asarray(around > max(_MIN_VALLEY, _MIN_VALLEY_IN_NOISE * leveled.noise))


def _with_pores_filled(is_body: Array, leveled: Leveled) -> Image:
    bodies = as_phase(is_body, leveled.segmentation.spacing)
    spaces = Labeling(bodies.of(bodies.phase.complement()), leveled.options, 1)
    voxels, is_cut, _, boxes = spaces.pieces
    longest = (boxes[:, 1] - boxes[:, 0]).max(axis=1, initial=0).astype(float)
    is_pore = ~is_cut & (voxels >= _MIN_PORE_COMPACTNESS * longest**3)
    if not is_pore.any():
        return is_body
    in_pore = spaces.paint(is_pore, room_for(is_body.shape, bool))
    return derived(functools.partial(_in_either, is_body, in_pore), is_body, bool)


def _in_either(first: Array, second: Array, box: tuple[slice, ...]) -> Array:
    return np.asarray(read_box(first, Box.of_slices(box)) | read_box(second, Box.of_slices(box)))
