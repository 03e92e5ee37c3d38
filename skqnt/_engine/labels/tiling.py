"""Choose tiles that follow each label's voxels, so that a thin label does not cost its box."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._shared.aliases import Array
from ..boxes import Box, Boxes
from ..stencils import lifted
from ..tiles import Pass
from .grouping import Groups

#: What padding a row to whole vectors costs on average, in voxels on each axis.
_ROW_PADDING = (0, 0, 12)


class Grid(NamedTuple):
    """Cells of the shape `step`, one of which starts at `anchor`."""

    anchor: Array
    step: Array

    def lines(self, axis: int, stop: int) -> range:
        """Return the edges of the cells on one axis, from 0 to `stop`."""
        return range(self.anchor[axis] % self.step[axis], stop, self.step[axis])


class Tiles(NamedTuple):
    """Each tile's label by its rank, its box, and a box that holds what it reads of the label."""

    owners: Array
    boxes: Boxes
    content: Boxes

    @classmethod
    def joined(cls, parts: Iterable["Tiles"]) -> "Tiles":
        """Return the rows of several, one after another."""
        owners, boxes, content = zip(*parts, strict=True)
        return cls(np.concatenate(owners), Boxes.joined(boxes), Boxes.joined(content))

    def take(self, rows: Array) -> "Tiles":
        """Return the tiles that an index or a mask picks."""
        return Tiles(self.owners[rows], self.boxes.take(rows), self.content.take(rows))

    def united(self, groups: Groups) -> "Tiles":
        """Return one tile for each group."""
        boxes = self.boxes.united(groups.numbers, groups.total)
        content = self.content.united(groups.numbers, groups.total)
        return Tiles(groups.first(self.owners), boxes, content)


class _Parts(NamedTuple):
    """Boxes cut along a grid: the row that each part came from, its cell, and the part."""

    parents: Array
    cells: Array
    boxes: Boxes


def cover_labels(
    plan: Pass, pieces: Boxes, by_label: Groups, support: Array, core: Box, grid: Grid
) -> Tiles:
    """Cover what lies in `core` within `support` of each label's pieces with disjoint tiles.

    A compact label gets its bounding box. A thin or scattered one gets a box in each cell, or
    layer of cells, of the grid.
    """
    halo = np.array(lifted(plan.halo, 0))
    owners = by_label.numbers
    bounds = pieces.united(owners, by_label.total)
    cost_in_pieces = np.bincount(owners, _cost(pieces, halo + 2 * support))
    is_compact = _cost(bounds, halo + 2 * support) <= cost_in_pieces

    wholes = Tiles(np.arange(by_label.total), bounds.grown(support).clipped(core), bounds)
    is_large = (wholes.boxes.shape > plan.largest_tile).any(axis=1)
    is_one_tile = is_compact & ~is_large & ~wholes.boxes.is_empty
    if is_one_tile.all():
        return wholes
    large = wholes.take(is_compact & is_large)
    parts = _split(large.boxes, Grid(large.boxes.start, np.array(plan.largest_tile)))
    large_tiles = large.take(parts.parents)._replace(boxes=parts.boxes)

    thin = ~is_compact[owners]
    parts = _split(pieces.take(thin).grown(halo).clipped(core), grid)
    content = pieces.take(thin).take(parts.parents)
    # A piece that only the halo reaches adds to the content, but not to the tile.
    reached = content.grown(support).clipped(parts.boxes)
    by_piece = Tiles(owners[thin][parts.parents], reached.emptied(reached.is_empty), content)
    in_cell = Groups.by(by_piece.owners, *parts.cells.T)
    by_cell = by_piece.united(in_cell)
    used = ~by_cell.boxes.is_empty
    thin_tiles = _join_layers(plan, by_cell.take(used), in_cell.first(parts.cells)[used])

    return Tiles.joined([wholes.take(is_one_tile), large_tiles, thin_tiles])


def _join_layers(plan: Pass, tiles: Tiles, cells: Array) -> Tiles:
    """Join a label's tiles within each layer of cells, where that is cheaper.

    The grid cuts a fiber into many slivers, but a layer across it holds just one part.
    Each label takes the axis that saves most.
    """
    halo = np.array(lifted(plan.halo, 0))
    costs = _cost(tiles.boxes, halo)
    label_count = tiles.owners.max(initial=0) + 1
    layerings, savings = [], []
    for axis in range(3):
        layers = Groups.by(tiles.owners, cells[:, axis])
        joined = tiles.united(layers)
        fits = (joined.boxes.shape <= plan.largest_tile).all(axis=1)
        saved = np.where(fits, layers.reduce(costs) - _cost(joined.boxes, halo), 0).clip(0)
        layerings.append((layers, joined, saved))
        savings.append(np.bincount(joined.owners, saved, label_count))

    best_axis = np.argmax(savings, axis=0)
    stays_alone = np.ones(len(costs), bool)
    found = []
    for axis, (layers, joined, saved) in enumerate(layerings):
        taken = (saved > 0) & (best_axis[joined.owners] == axis)
        stays_alone &= ~layers.spread(taken)
        found.append(joined.take(taken))
    return Tiles.joined([*found, tiles.take(stays_alone)])


def _cost(tiles: Boxes, more: Array) -> Array:
    """Estimate the work on tiles that are so much longer on each axis."""
    sides = tiles.shape
    sides += more + _ROW_PADDING
    return np.asarray(sides.prod(axis=1))


def _split(boxes: Boxes, grid: Grid) -> _Parts:
    """Cut boxes along a grid, whose anchor may differ from box to box."""
    anchors = np.broadcast_to(grid.anchor, boxes.start.shape)
    first_cells = (boxes.start - anchors) // grid.step
    counts = (boxes.stop - 1 - anchors) // grid.step - first_cells + 1
    totals = np.where(boxes.is_empty, 0, counts.prod(axis=1))
    parents = np.repeat(np.arange(len(totals)), totals)
    # Each part's number among those of its box, and from that its place on each axis.
    numbers = np.arange(len(parents)) - (totals.cumsum() - totals)[parents]
    counts = counts[parents]
    places = [numbers // (counts[:, 1] * counts[:, 2]), numbers // counts[:, 2], numbers]
    cells = first_cells[parents] + np.column_stack(places) % counts
    corners = anchors[parents] + cells * grid.step
    return _Parts(parents, cells, boxes.take(parents).clipped(Boxes(corners, corners + grid.step)))
