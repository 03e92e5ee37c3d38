"""Run a pass on each label of an image, with tiles that follow the label's voxels."""

import functools
from dataclasses import dataclass

import numpy as np

from .._kernels import sweep
from .._kernels.labels import BRICK, COUNT, HIGH, LOW, PIECE_COLUMNS, PIECE_LABEL, SLOTS, LabelScan
from .._shared.aliases import Array, Image
from .._shared.options import Options
from . import threads
from .blocks import Block, Cover
from .label_tiles import clip, cover_labels, groups, grow, unite
from .stencils import lifted
from .tiles import Pass, make_source
from .walk import map_blocks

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
    return merge(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def merge(labels: Array, counts: Array, boxes: Array, sums: Array) -> Labeled:
    """Join the rows that have the same label."""
    order, starts = groups(labels)
    return Labeled(
        labels[order[starts]],
        np.add.reduceat(counts[order], starts),
        unite(boxes[order], starts),
        np.add.reduceat(sums[order], starts),
    )


def _measure_block(
    cover: Cover, plan: Pass | None, support: tuple[int, ...], block: Block
) -> tuple[Array, Array, Array, Array]:
    """Return the block's labels, with their counts, boxes and sums."""
    # Boxes are rows of two corners, which count from the corner of the block's halo.
    halo, shape = np.array(lifted(cover.halo, 0)), np.array(lifted(cover.shape, 1))
    start, stop = np.transpose(lifted(block.box, (0, 1)))
    origin = np.tile(start - halo, 2)
    core = np.concatenate([start, stop]) - origin
    own = clip(core, np.concatenate([0 * shape, shape]) - origin)
    step = np.array(_BRICK_EDGES[len(cover.shape)])
    bricks = _bricks(grow(core, halo), own, -origin[:3], shape, step)
    pieces = _scan(block, bricks)[0]

    labels, starts = np.unique(pieces[:, PIECE_LABEL], return_index=True)
    boxes = pieces[:, LOW : HIGH + 3]
    # Pieces beyond the block or the image are neighbors' or copies, and only shape tiles.
    counted = (clip(boxes, own) == boxes).all(axis=1)
    counts = np.add.reduceat(pieces[:, COUNT] * counted, starts)
    extents = unite(np.where(counted[:, None], boxes + origin, [*shape, 0, 0, 0]), starts)

    sums = np.zeros((len(labels), plan.task.width if plan else 0))
    if plan is None:
        return labels, counts, extents, sums
    ranks, tiled, content = cover_labels(
        plan, boxes, starts, np.array(support), core, own[:3], step
    )
    if len(ranks):
        tiles = np.zeros((len(ranks), sweep.COLUMNS), np.int64)
        tiles[:, sweep.START : sweep.START + 3] = tiled[:, :3]
        tiles[:, sweep.SHAPE : sweep.SHAPE + 3] = tiled[:, 3:] - tiled[:, :3]
        tiles[:, sweep.CONTENT :] = content - np.tile(tiled[:, :3], 2)
        tiles[:, sweep.LABEL], tiles[:, sweep.ROW] = labels[ranks], np.arange(len(tiles))
        # Neighbors in turn find the image in the cache.
        nearby = np.lexsort((tiled[:, :3] // step).T[::-1])
        firsts = groups(ranks)[1]
        sums[ranks[firsts]] = np.add.reduceat(plan.run(block, tiles[nearby], len(tiles)), firsts)
    return labels, counts, extents, sums


def _bricks(extent: Array, own: Array, corner: Array, shape: Array, step: Array) -> Array:
    """Cut `extent` into bricks. None crosses an edge of `own`, or of the image at `corner`."""
    edges = []
    for axis in range(3):
        low, high = extent[axis], extent[axis + 3]
        grid = np.arange(low + (own[axis] - low) % step[axis], high, step[axis])
        fixed = [low, high, own[axis + 3], corner[axis], corner[axis] + shape[axis]]
        edges.append(np.unique(np.clip([*grid, *fixed], low, high)))
    corners = (np.meshgrid(*(e[part] for e in edges), indexing="ij") for part in np.s_[:-1, 1:])
    return np.column_stack([grid.ravel() for grids in corners for grid in grids])


def check_small(labels: Array) -> None:
    """Refuse labels that the kernels would take for negative."""
    if labels.dtype == np.uint64 and labels.max(initial=0) >= 2**63:
        raise ValueError("label_image must hold labels below 2**63")


def scan_moments(block: Block, columns: int) -> tuple[Array, Array]:
    """Return the pieces of a block without a halo, and their moments. Its mask is the intensity."""
    start, stop = np.transpose(lifted(block.box, (0, 1)))
    own = np.concatenate([0 * start, stop - start])
    bricks = _bricks(own, own, own[:3], own[3:], np.array(_BRICK_EDGES[len(block.box)]))
    pieces, moments = _scan(block, bricks, columns)
    pieces[:, LOW:] += np.tile(start, 2)
    moments[:, :3] += start
    return pieces, moments


def _scan(block: Block, bricks: Array, columns: int = 0) -> tuple[Array, Array]:
    """Return the pieces, sorted by label and brick, and `columns` of their moments."""
    check_small(block.image.data)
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
            np.empty((capacity, columns)),
            np.empty((workers, SLOTS // 2, columns)),
            make_source(block.mask) if block.mask else source,
        )
        threads.run(job, len(bricks), block.workers)
        if job.found[0] <= capacity:
            pieces = job.pieces[: job.found[0]]
            order = np.lexsort((pieces[:, BRICK], pieces[:, PIECE_LABEL]))
            order = order[pieces[order, PIECE_LABEL] > 0]  # As in scikit-image.
            return pieces[order], job.moments[order]
        capacity = int(job.found[0])
