"""Run a pass on each label of an image, with tiles that follow the label's voxels."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from .._kernels import sweep
from .._kernels.labels import BRICK, COUNT, HIGH, LOW, PIECE_COLUMNS, PIECE_LABEL, SLOTS, LabelScan
from .._kernels.planes import Array
from . import threads
from .blocks import Block, Cover, map_blocks
from .options import Image, Options
from .stencils import lifted
from .tiles import Pass, make_source

_BRICK_EDGES = {2: (1, 64, 64), 3: (32, 32, 32)}


@dataclass(frozen=True)
class Labeled:
    """The labels of an image in ascending order, and a row for each.

    `boxes` holds the first voxel and the one past the last, on three axes.
    """

    labels: Array
    counts: Array
    boxes: Array
    sums: Array


def measure_labels(
    image: Image, options: Options, plan: Pass | None = None, support: tuple[int, ...] = ()
) -> Labeled:
    """Find the labels and, given a `plan`, sum it within `support` voxels of each."""
    cover = Cover.plain(image.shape) if plan is None else plan.cover(image.shape, closed=True)
    function = functools.partial(_measure_block, cover, plan, lifted(support, 0))
    parts = list(map_blocks(function, image, None, cover, options, "Measuring regions"))
    labels, counts, boxes, sums = (np.concatenate(column) for column in zip(*parts, strict=True))
    order, starts = _groups(labels)
    return Labeled(
        labels[order[starts]],
        np.add.reduceat(counts[order], starts),
        _unite(boxes[order], starts),
        np.add.reduceat(sums[order], starts),
    )


def _measure_block(
    cover: Cover, plan: Pass | None, support: tuple[int, ...], block: Block
) -> tuple[Array, Array, Array, Array]:
    """Return the block's labels, with their counts, boxes and sums."""
    halo, shape = np.array(lifted(cover.halo, 0)), np.array(lifted(cover.shape, 1))
    start, stop = np.transpose(lifted(block.box, (0, 1)))
    origin, brick = start - halo, np.array(_BRICK_EDGES[len(cover.shape)])
    edges = []
    for axis, reach in enumerate(support):
        inner = np.arange(max(start[axis], 0), stop[axis], brick[axis])
        beyond = np.arange(brick[axis], reach + brick[axis], brick[axis]).clip(max=reach)
        cuts = [
            start[axis],
            stop[axis],
            *np.clip([0, shape[axis]], start[axis] - reach, stop[axis] + reach),
        ]
        outer = np.arange(start[axis], 0, brick[axis])
        edges.append(
            np.unique([*cuts, *inner, *outer, *start[axis] - beyond, *stop[axis] + beyond])
        )
    lows, highs = (list(itertools.product(*(e[part] for e in edges))) for part in np.s_[:-1, 1:])
    bricks = np.hstack([lows, highs])
    pieces = _scan(block, bricks - np.tile(origin, 2))
    if len(pieces) and pieces[0, PIECE_LABEL] < 0:
        raise ValueError(
            f"label_image must hold labels from 0 (background) to 2**63 - 1, but has negative or "
            f"larger ones, read as {pieces[0, PIECE_LABEL]}"
        )

    labels, starts = np.unique(pieces[:, PIECE_LABEL], return_index=True)
    boxes = pieces[:, LOW : HIGH + 3]
    # Pieces beyond the block or the image are neighbors' or copies, and only place tiles.
    corners = bricks[pieces[:, BRICK], :3]
    own = ((corners >= np.maximum(start, 0)) & (corners < np.minimum(stop, shape))).all(axis=1)
    counts = np.add.reduceat(pieces[:, COUNT] * own, starts)
    extents = np.where(own[:, None], boxes + np.tile(origin, 2), [*shape, 0, 0, 0])

    sums = np.zeros((len(labels), plan.task.width if plan else 0))
    if plan and len(labels):
        grown = boxes + np.concatenate([np.negative(support), support])
        grown = grown.clip(np.tile(halo, 2), np.tile(stop - origin, 2))
        owners, tiled = _tile(plan, grown, starts, brick, np.maximum(start, 0) - origin)
        tiles = np.zeros((len(tiled), sweep.COLUMNS), np.int64)
        tiles[:, sweep.START : sweep.START + 3] = tiled[:, :3]
        tiles[:, sweep.SHAPE : sweep.SHAPE + 3] = tiled[:, 3:] - tiled[:, :3]
        tiles[:, sweep.LABEL], tiles[:, sweep.ROW] = labels[owners], np.arange(len(tiles))
        sums = np.add.reduceat(plan.run(block, tiles, len(tiles)), _groups(owners)[1])
    return labels, counts, _unite(extents, starts), sums


def _scan(block: Block, bricks: Array) -> Array:
    """Return the pieces, sorted by label and brick."""
    source, dtype = make_source(block.image), block.image.data.dtype
    workers, capacity = min(block.workers, len(bricks)), 64 * len(bricks)
    while True:
        job = LabelScan(
            source,
            np.empty(0, dtype),
            bricks,
            np.empty((capacity, PIECE_COLUMNS), np.int64),
            np.zeros(1, np.int64),
            np.zeros((workers, SLOTS), np.int32),
            np.empty((workers, SLOTS // 2, PIECE_COLUMNS), np.int64),
            threads.new_queue(),
        )
        threads.run(job, f"LabelScan_{dtype}", len(bricks), block.workers)
        if job.found[0] <= capacity:
            pieces = job.pieces[: job.found[0]]
            return pieces[np.lexsort((pieces[:, BRICK], pieces[:, PIECE_LABEL]))]
        capacity = int(job.found[0])


def _tile(
    plan: Pass, boxes: Array, starts: Array, brick: Array, anchor: Array
) -> tuple[Array, Array]:
    """Cover each label's boxes with disjoint tiles. Return their labels' ranks, and them.

    A compact label gets its bounding box. A thin or scattered one gets a box per brick.
    """
    owners = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(boxes)))
    whole = _unite(boxes, starts)
    padding = np.add(lifted(plan.halo, 0), (0, 0, 12))

    def cost(boxes: Array) -> Array:
        return np.asarray((boxes[:, 3:] - boxes[:, :3] + padding).prod(axis=1))

    compact = cost(whole) <= np.add.reduceat(cost(boxes), starts)
    scattered = ~compact[owners]
    parents, cells, parts = _split(boxes[scattered], anchor, brick)
    order, firsts = _groups(owners[scattered][parents], *cells.T)
    by_brick = owners[scattered][parents][order[firsts]], _unite(parts[order], firsts)

    parents, _, parts = _split(whole[compact], whole[compact, :3], np.array(plan.largest_tile))
    ranks = np.concatenate([by_brick[0], np.flatnonzero(compact)[parents]])
    order = np.argsort(ranks, kind="stable")
    return ranks[order], np.concatenate([by_brick[1], parts])[order]


def _split(boxes: Array, anchor: Array, step: Array) -> tuple[Array, Array, Array]:
    """Cut boxes along a grid. Return each part's box number, grid cell and corners."""
    anchor = np.broadcast_to(anchor, (len(boxes), 3))
    first = (boxes[:, :3] - anchor) // step
    counts = (boxes[:, 3:] - 1 - anchor) // step - first + 1
    totals = counts.prod(axis=1)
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


def _groups(*keys: Array) -> tuple[Array, Array]:
    """Return the order that sorts by `keys`, and where in it each group of equals starts."""
    order = np.lexsort(keys[::-1])
    changes = np.zeros(len(order), bool)
    changes[:1] = True
    for key in keys:
        changes[1:] |= np.diff(key[order]) != 0
    return order, np.flatnonzero(changes)


def _unite(boxes: Array, starts: Array) -> Array:
    """Return the bounding box of each group of boxes."""
    low, high = np.minimum.reduceat(boxes[:, :3], starts), np.maximum.reduceat(boxes[:, 3:], starts)
    return np.hstack([low, high])
