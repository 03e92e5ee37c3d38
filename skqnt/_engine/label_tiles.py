"""Choose tiles for labels. A box is a row of its first voxel and the one past its last."""

import numpy as np

from .._shared.aliases import Array
from .stencils import lifted
from .tiles import Pass


def cover_labels(
    plan: Pass,
    pieces: Array,
    starts: Array,
    support: Array,
    core: Array,
    anchor: Array,
    step: Array,
) -> tuple[Array, Array, Array]:
    """Cover what lies in `core` within `support` of each label's pieces with disjoint tiles.

    Return each tile's label by its rank, ascending; its box; and a box that holds what
    it reads of the label. A compact label gets its bounding box. A thin or scattered
    one gets a box in each cell, or layer of cells, of the grid that `anchor` and `step` span.
    """
    halo = np.array(lifted(plan.halo, 0))
    owners = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(pieces)))
    bounds = unite(pieces, starts)

    is_compact = _cost(grow(bounds, support), halo) <= np.add.reduceat(
        _cost(grow(pieces, support), halo), starts
    )
    compact = np.flatnonzero(is_compact)
    wholes = clip(grow(bounds[compact], support), core)
    parents, _, tiles = _split(wholes, wholes[:, :3], np.array(plan.largest_tile))
    found = [(compact[parents], tiles, bounds[compact[parents]])]

    owners, pieces = owners[~is_compact[owners]], pieces[~is_compact[owners]]
    parents, cells, reached = _split(clip(grow(pieces, halo), core), anchor, step)
    order, firsts = groups(owners[parents], *cells.T)
    parents, reached = parents[order], reached[order]
    # A piece that only the halo reaches adds to the content, but not to the tile.
    parts = clip(grow(pieces[parents], support), reached)
    parts[_is_empty(parts)] = core[[3, 4, 5, 0, 1, 2]]
    owners, cells, tiles = owners[parents[firsts]], cells[order[firsts]], unite(parts, firsts)
    used = ~_is_empty(tiles)
    by_cell = owners[used], tiles[used], unite(pieces[parents], firsts)[used]
    found += _join_slabs(plan, *by_cell, cells[used], len(starts))

    ranks, tiles, content = (np.concatenate(column) for column in zip(*found, strict=True))
    kept = np.flatnonzero(~_is_empty(tiles))
    kept = kept[np.argsort(ranks[kept], kind="stable")]
    return ranks[kept], tiles[kept], content[kept]


def _join_slabs(
    plan: Pass, owners: Array, tiles: Array, content: Array, cells: Array, count: int
) -> list[tuple[Array, Array, Array]]:
    """Join a label's tiles within each layer of cells, where that is cheaper.

    The grid cuts a fiber into many slivers, but a layer across it holds just one part.
    Each label takes the axis that saves most.
    """
    halo = np.array(lifted(plan.halo, 0))
    costs, layerings, savings = _cost(tiles, halo), [], []
    for axis in range(3):
        order, firsts = groups(owners, cells[:, axis])
        joined = unite(tiles[order], firsts)
        fits = (joined[:, 3:] - joined[:, :3] <= plan.largest_tile).all(axis=1)
        saved = np.maximum(np.add.reduceat(costs[order], firsts) - _cost(joined, halo), 0) * fits
        layerings.append((order, firsts, joined, saved))
        savings.append(np.bincount(owners[order[firsts]], saved, count))

    best, alone, found = np.argmax(savings, axis=0), np.ones(len(tiles), bool), []
    for axis, (order, firsts, joined, saved) in enumerate(layerings):
        ranks = owners[order[firsts]]
        taken = (saved > 0) & (best[ranks] == axis)
        alone[order[np.repeat(taken, np.diff(firsts, append=len(order)))]] = False
        found.append((ranks[taken], joined[taken], unite(content[order], firsts)[taken]))
    return [*found, (owners[alone], tiles[alone], content[alone])]


def _cost(tiles: Array, halo: Array) -> Array:
    """Estimate the work on tiles. Rows are padded to whole vectors."""
    return np.asarray((tiles[:, 3:] - tiles[:, :3] + halo + (0, 0, 12)).prod(axis=1))


def grow(boxes: Array, margin: Array) -> Array:
    """Return the boxes with a margin around them."""
    return np.asarray(boxes + np.concatenate([-margin, margin]))


def clip(boxes: Array, limits: Array) -> Array:
    """Return the boxes' parts within `limits`, which may be empty."""
    return np.asarray(np.clip(boxes, np.tile(limits[..., :3], 2), np.tile(limits[..., 3:], 2)))


def _is_empty(boxes: Array) -> Array:
    return np.asarray((boxes[:, 3:] <= boxes[:, :3]).any(axis=1))


def _split(boxes: Array, anchor: Array, step: Array) -> tuple[Array, Array, Array]:
    """Cut boxes along a grid. Return each part's box number, grid cell and corners."""
    anchor = np.broadcast_to(anchor, (len(boxes), 3))
    first = (boxes[:, :3] - anchor) // step
    counts = (boxes[:, 3:] - 1 - anchor) // step - first + 1
    totals = counts.prod(axis=1) * ~_is_empty(boxes)
    parents = np.repeat(np.arange(len(boxes)), totals)
    rank, counts = np.arange(len(parents)) - (totals.cumsum() - totals)[parents], counts[parents]
    within = [rank // (counts[:, 1] * counts[:, 2]), rank // counts[:, 2], rank]
    cells = first[parents] + np.column_stack(within) % counts
    corner = anchor[parents] + cells * step
    low, high = (
        np.maximum(boxes[parents, :3], corner),
        np.minimum(boxes[parents, 3:], corner + step),
    )
    return parents, cells, np.hstack([low, high])


def groups(*keys: Array) -> tuple[Array, Array]:
    """Return the order that sorts by `keys`, and where in it each group of equals starts."""
    order = np.lexsort(keys[::-1])
    changes = np.zeros(len(order), bool)
    changes[:1] = True
    for key in keys:
        changes[1:] |= np.diff(key[order]) != 0
    return order, np.flatnonzero(changes)


def unite(boxes: Array, starts: Array) -> Array:
    """Return the bounding box of each group of boxes."""
    low, high = np.minimum.reduceat(boxes[:, :3], starts), np.maximum.reduceat(boxes[:, 3:], starts)
    return np.hstack([low, high])
