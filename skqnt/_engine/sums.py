"""Sum a task over the whole image, or over the cells of a grid."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._kernels import sweep
from .._kernels.lanes import WIDTH
from .._kernels.planes import NO_LIMIT, Triple
from .._shared.aliases import Array, Image
from .blocks import Block, Excerpt
from .boxes import Box
from .gaps import bridged
from .reading import AS_IT_IS
from .stencils import lifted
from .tiles import DIVISIBLE, Pass
from .walk import map_blocks, map_blocks_here

#: Up to so many layers, each tile continues the image beyond the mask by itself. More would
#: multiply what a tile reads, so whole blocks are then continued beforehand.
_MAX_STREAMED_LAYERS = 13
#: With the other modes, the voxels beyond the image's edge would enter the means at the mask's rim.
_STREAMED_MODES = ("nearest", "reflect", "wrap")


def sum_cells(
    plan: Pass, image: Image, mask: Image | None, cuts: Sequence[Array], closed: bool
) -> Array:
    """Return the sums of each cell between the sorted `cuts` of each axis.

    Voxels beyond the edge, which `Pass.cover` explains, count toward the nearest cell.
    """
    plan, image = _inside_only(plan, image, mask)
    options, cover = plan.options, plan.cover(image.shape, closed)
    sums = np.zeros([len(axis) + 1 for axis in cuts] + [plan.task.width])
    function = functools.partial(_sum_block, plan, cuts)
    for cells, part in map_blocks(function, image, mask, cover, options, "Measuring"):
        sums[cells] += part
    return sums


def sum_image(plan: Pass, image: Image, mask: Image | None, closed: bool) -> Array:
    """Return the sums of the whole image."""
    no_cuts = [np.zeros(0, np.int64)] * plan.options.ndim
    return sum_cells(plan, image, mask, no_cuts, closed).reshape(plan.task.width)


def fill_field(plan: Pass, image: Image, mask: Image | None) -> None:
    """Run a task that writes to an array. That is in this process, so no block leaves it."""
    plan, image = _inside_only(plan, image, mask)
    cover = plan.cover(image.shape, closed=False)
    function = functools.partial(_sum_block, plan, [np.zeros(0, np.int64)] * plan.options.ndim)
    for _ in map_blocks_here(function, image, mask, cover, plan.options, "Computing"):
        pass


def _inside_only(plan: Pass, image: Image, mask: Image | None) -> tuple[Pass, Image]:
    """Return the pass and the image with which no value outside the mask is read."""
    if mask is None:
        return plan, image
    layers = plan.needed_layers or math.ceil(math.hypot(*plan.halo))
    dtype = np.float32 if plan.dtype is np.int16 else plan.dtype
    if layers > _MAX_STREAMED_LAYERS or plan.options.mode not in _STREAMED_MODES:
        fractions = bridged(image, mask, plan.reading, layers, plan.options)
        return replace(plan, reading=AS_IT_IS, dtype=dtype), fractions
    fits_integers = plan.reading.binary and len(plan.stencil.table) * DIVISIBLE < 2**15
    return replace(plan, rim_layers=layers, dtype=plan.dtype if fits_integers else dtype), image


def _sum_block(plan: Pass, cuts: Sequence[Array], block: Block) -> tuple[tuple[slice, ...], Array]:
    """Return the cells that a block touches, and its share of their sums."""
    grid = _lay_out(
        block.box.lifted(),
        lifted(plan.margin, 0),
        plan.largest_tile,
        lifted([axis.astype(np.int64).tobytes() for axis in cuts], b""),
        plan.reading.label or 0,
    )
    strides = (grid.counts[1] * grid.counts[2], grid.counts[2])
    tiles = grid.tiles
    if block.mask is not None and plan.dtype is not np.int16:  # That pass is as fast as the search.
        tiles = _within_mask(tiles, block.mask)
    sums = np.zeros((math.prod(grid.counts), plan.task.width))
    if len(tiles):
        sums = plan.run(block, tiles, len(sums), grid.cuts, strides)
    sums, ndim = sums.reshape(*grid.counts, plan.task.width), plan.options.ndim
    for axis, starts in enumerate(grid.starts):
        if len(starts) < grid.counts[axis]:
            sums = np.add.reduceat(sums, starts, axis=axis)
    return grid.cells[-ndim:], sums.reshape(sums.shape[-ndim - 1 :])


def _within_mask(tiles: Array, mask: Excerpt) -> Array:
    """Return the tiles that the mask reaches, each with only the columns that it does."""
    volume = mask.data[(None,) * (3 - mask.data.ndim)]
    planes, rows, columns = lifted(mask.indices, np.zeros(1, np.int64))

    @functools.lru_cache(maxsize=1)
    def shadow(z: int, depth: int) -> Array:
        own = planes[z : z + depth]
        return np.asarray(volume[own.min() : own.max() + 1].any(axis=0))

    kept = []
    for tile in tiles.copy():
        (z, y, x), (depth, height, width) = tile[sweep.START : sweep.LABEL].reshape(2, 3)
        hits = shadow(z, depth)[rows[y : y + height]].any(axis=0)[columns[x : x + width]]
        if hits.any():
            first, last = np.flatnonzero(hits)[[0, -1]]
            first -= first % WIDTH
            tile[sweep.START + 2], tile[sweep.SHAPE + 2] = x + first, last + 1 - first
            kept.append(tile)
    return np.array(kept)


class _Grid(NamedTuple):
    """The kernel's tiles and cuts, the pieces per axis, and each cell's first and place."""

    tiles: Array
    cuts: Array
    counts: list[int]
    starts: list[Array]
    cells: tuple[slice, ...]


@functools.lru_cache(maxsize=128)  # For a small image this takes longer than the sums.
def _lay_out(
    box: Box, halo: Triple, largest: Triple, packed_cuts: tuple[bytes, ...], label: int
) -> _Grid:
    cuts = [np.frombuffer(axis, np.int64) for axis in packed_cuts]
    edges = _tile_edges(box.shape, largest)
    # Pieces are what is left when both the tiles and the cells cut the block.
    inner = [
        c[(c > start) & (c < stop)] - start
        for c, (start, stop) in zip(cuts, box.stretches, strict=True)
    ]
    pieces = [np.union1d(*pair) for pair in zip(edges, inner, strict=True)]
    counts = [len(axis) - 1 for axis in pieces]
    strides = (counts[1] * counts[2], counts[2], 1)

    tiles = np.zeros([len(axis) - 1 for axis in edges] + [sweep.COLUMNS], np.int64)
    kernel_cuts = np.full((3, max(counts) + 1), NO_LIMIT)
    tiles[..., sweep.LABEL] = label
    tiles[..., sweep.CONTENT :] = np.repeat([-NO_LIMIT, NO_LIMIT], 3)
    for axis in range(3):
        along = np.moveaxis(tiles, axis, 2)
        first = np.searchsorted(pieces[axis], edges[axis][:-1])
        along[..., sweep.START + axis] = edges[axis][:-1] + halo[axis]
        along[..., sweep.SHAPE + axis] = np.diff(edges[axis])
        along[..., sweep.ROW] += first * strides[axis]
        along[..., sweep.CUT + axis] = first
        kernel_cuts[axis, : counts[axis]] = pieces[axis][1:] + halo[axis]
    starts = [np.searchsorted(pieces[axis], np.append(0, inner[axis])) for axis in range(3)]
    firsts = (int(np.searchsorted(cuts[axis], box.start[axis], side="right")) for axis in range(3))
    cells = tuple(slice(at, at + len(axis)) for at, axis in zip(firsts, starts, strict=True))
    return _Grid(tiles.reshape(-1, sweep.COLUMNS), kernel_cuts, counts, starts, cells)


def _tile_edges(shape: Sequence[int], largest: Triple) -> list[Array]:
    """Cut a block evenly into tiles."""
    edges = []
    for length, limit, unit in zip(shape, largest, (1, 1, WIDTH), strict=True):
        # Some slack, so that an overhang does not make a further tile.
        count = math.ceil(length / (1.15 * limit))
        step = unit * math.ceil(length / count / unit)
        edges.append(np.append(np.arange(0, length, step), length))
    return edges
