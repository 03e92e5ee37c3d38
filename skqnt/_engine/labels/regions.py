"""Find the labels of an image, with their boxes and moments, and run a pass on each."""

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._kernels import labels as kernel
from ..._kernels import sweep
from ..._shared.aliases import Array, Image
from ..._shared.options import Options
from ..blocks import Block, Cover
from ..boxes import Box, Boxes
from ..stencils import lifted
from ..tiles import Pass, make_source
from ..walk import map_blocks
from .grouping import Groups
from .moments import merge_moments
from .scanner import cut_bricks, scan_bricks
from .tiling import Grid, cover_labels

#: A brick's sides in 2D and 3D. The kernel's hash table limits their product.
_BRICK_SIDES = {2: (1, 64, 64), 3: (32, 32, 32)}
#: A first guess. Too few cost a second scan, and too many only untouched memory.
_PIECES_PER_BRICK = 512


class Pieces(NamedTuple):
    """Parts of labels. A label may have many rows, which `merged` joins.

    `sums` are those of a pass. `moments` are laid out as in ``_kernels/labels.py``.
    """

    labels: Array
    counts: Array
    boxes: Boxes
    sums: Array
    moments: Array

    def merged(self) -> "Pieces":
        """Return a row per label, ascending."""
        groups = Groups.by(self.labels)
        return Pieces(
            labels=groups.first(self.labels),
            counts=groups.reduce(self.counts),
            boxes=self.boxes.take(groups.order).united(groups.firsts),
            sums=groups.reduce(self.sums),
            moments=merge_moments(self.moments, self.counts, groups),
        )


def scan_labels(
    image: Image,
    options: Options,
    *,
    plan: Pass | None = None,
    support: tuple[int, ...] = (),
    moments: int = 0,
    intensity: Image | None = None,
) -> Pieces:
    """Return a row for each label.

    Sum a `plan` within `support` voxels of each label, and find so many columns of `moments`,
    which may be weighted by an `intensity`.
    """
    cover = Cover.plain(image.shape) if plan is None else plan.cover(image.shape, closed=True)
    function = functools.partial(_scan_block, cover, plan, lifted(support, 0), moments)
    parts = list(map_blocks(function, image, intensity, cover, options, "Measuring regions"))
    if len(parts) == 1:
        return parts[0]
    joined = Pieces(
        labels=np.concatenate([part.labels for part in parts]),
        counts=np.concatenate([part.counts for part in parts]),
        boxes=Boxes.joined(part.boxes for part in parts),
        sums=np.concatenate([part.sums for part in parts]),
        moments=np.concatenate([part.moments for part in parts]),
    )
    parts.clear()
    return joined.merged()


def _scan_block(
    cover: Cover, plan: Pass | None, support: tuple[int, ...], moments: int, block: Block
) -> Pieces:
    """Return the pieces of one block, whose mask is the intensity."""
    # The kernels count from the corner of the block's halo.
    halo = np.array(lifted(cover.halo, 0))
    corner = np.array(block.box.lifted().start) - halo
    core = block.box.lifted().seen_from(corner.tolist())
    image = Box.whole(cover.shape).lifted().seen_from(corner.tolist())
    own = Box(*(tuple(np.clip(end, *image).tolist()) for end in core))
    grid = Grid(np.array(own.start), np.array(_BRICK_SIDES[len(cover.shape)]))

    # No brick crosses an edge of the block or of the image.
    read = Box.whole((np.array(core.shape) + 2 * halo).tolist())
    cuts = [
        [*grid.lines(axis, read.stop[axis]), *own.stretches[axis], *image.stretches[axis]]
        for axis in range(3)
    ]
    pieces = _find_pieces(block, cut_bricks(read, cuts), moments)
    pieces.moments[:, kernel.ANCHOR : kernel.FIRST] += corner[:moments]
    if plan is None:
        return pieces._replace(boxes=pieces.boxes.seen_from(-corner)).merged()

    sums = _sum_labels(plan, replace(block, mask=None), pieces, np.array(support), core, grid)
    # Pieces beyond the block or the image are neighbors' or copies, and only shape the tiles.
    is_foreign = pieces.boxes.clipped(own).is_empty
    found = pieces._replace(
        counts=np.where(is_foreign, 0, pieces.counts),
        boxes=pieces.boxes.seen_from(-corner).emptied(is_foreign),
    )
    return found.merged()._replace(sums=sums)


def _find_pieces(block: Block, bricks: Boxes, moments: int) -> Pieces:
    """Return the pieces of the labels above 0, sorted by label and brick."""
    source = make_source(block.image)

    def make_job(corners: Array, rows: int, workers: int) -> kernel.LabelScan:
        return kernel.LabelScan(
            image=source,
            like=np.empty(0, block.image.data.dtype),
            bricks=corners,
            pieces=np.empty((rows, kernel.PIECE_COLUMNS), np.int64),
            found=np.zeros(1, np.int64),
            slots=np.zeros((workers, kernel.SLOTS), np.int32),
            drafts=np.empty((workers, kernel.SLOTS // 2, kernel.PIECE_COLUMNS), np.int64),
            moments=np.empty((rows, moments)),
            moment_drafts=np.empty((workers, kernel.SLOTS // 2, moments)),
            intensity=make_source(block.mask) if block.mask else source,
        )

    job = scan_bricks(block, bricks, make_job, _PIECES_PER_BRICK)
    rows = job.pieces[: job.found[0]]
    order = np.lexsort((rows[:, kernel.BRICK], rows[:, kernel.PIECE_LABEL]))
    order = order[rows[order, kernel.PIECE_LABEL] > 0]  # As in scikit-image.
    rows = rows[order]
    return Pieces(
        labels=rows[:, kernel.PIECE_LABEL],
        counts=rows[:, kernel.COUNT],
        boxes=Boxes(rows[:, kernel.LOW : kernel.HIGH], rows[:, kernel.HIGH :]),
        sums=np.zeros((len(rows), 0)),
        moments=job.moments[order],
    )


def _sum_labels(
    plan: Pass, block: Block, pieces: Pieces, support: Array, core: Box, grid: Grid
) -> Array:
    """Return a row of the pass's sums for each label in the block."""
    labels, firsts = np.unique(pieces.labels, return_index=True)
    sums = np.zeros((len(labels), plan.task.width))
    tiles = cover_labels(plan, pieces.boxes, firsts, support, core, grid)
    if not len(tiles.owners):
        return sums
    table = np.zeros((len(tiles.owners), sweep.COLUMNS), np.int64)
    table[:, sweep.START : sweep.START + 3] = tiles.boxes.start
    table[:, sweep.SHAPE : sweep.SHAPE + 3] = tiles.boxes.shape
    table[:, sweep.CONTENT :] = tiles.content.seen_from(tiles.boxes.start).for_kernel()
    table[:, sweep.LABEL] = labels[tiles.owners]
    table[:, sweep.ROW] = np.arange(len(table))
    # Neighbors in turn find the image in the cache.
    nearby = np.lexsort((tiles.boxes.start // grid.step).T[::-1])
    by_label = Groups.by(tiles.owners)
    sums[by_label.first(tiles.owners)] = by_label.reduce(plan.run(block, table[nearby], len(table)))
    return sums
