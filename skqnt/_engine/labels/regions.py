"""Find the labels of an image, with their boxes and moments, and run a pass on each."""

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._kernels import labels as kernel
from ..._shared.aliases import Array, Image
from ..._shared.options import Options
from ..blocks import Block, Cover
from ..boxes import Box, Boxes
from ..stencils import lifted
from ..tiles import make_source
from ..walk import map_blocks
from .grouping import Groups, sorting
from .moments import merge_moments
from .scanner import cut_bricks, scan_bricks
from .surfaces import LabelPass, sum_tiles
from .tiling import Grid, cover_labels

#: A brick's sides in 2D and 3D. The kernel's hash table limits their product, and the bits of an
#: integer the last.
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

    def merged(self, groups: Groups) -> "Pieces":
        """Return a row per label, ascending, given the rows' groups by label."""
        return Pieces(
            labels=groups.first(self.labels),
            counts=groups.reduce(self.counts),
            boxes=self.boxes.united(groups.numbers, groups.total),
            sums=groups.reduce(self.sums),
            moments=merge_moments(self.moments, self.counts, groups),
        )


def scan_labels(
    image: Image,
    options: Options,
    *,
    surfaces: LabelPass | None = None,
    moments: int = 0,
    intensity: Image | None = None,
) -> Pieces:
    """Return a row for each label.

    Sum a pass over its `surfaces`, and find so many columns of `moments`, which may be weighted
    by an `intensity`.
    """
    cover = surfaces.plan.cover(image.shape, closed=True) if surfaces else Cover.plain(image.shape)
    function = functools.partial(_scan_block, cover, surfaces, moments)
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
    return joined.merged(Groups.by(joined.labels))


def _scan_block(cover: Cover, surfaces: LabelPass | None, moments: int, block: Block) -> Pieces:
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
    by_label = Groups.by(pieces.labels)
    # Pieces beyond the block or the image are neighbors' or copies, and only shape the tiles.
    sticks_out = (pieces.boxes.start < own.start) | (pieces.boxes.stop > own.stop)
    is_foreign = np.asarray(sticks_out.any(axis=1))
    found = pieces._replace(
        counts=np.where(is_foreign, 0, pieces.counts),
        boxes=pieces.boxes.seen_from(-corner).emptied(is_foreign),
    ).merged(by_label)
    if surfaces is None:
        return found
    tiles = cover_labels(surfaces.plan, pieces.boxes, by_label, surfaces.support, core, grid)
    sums = sum_tiles(surfaces, replace(block, mask=None), tiles, found.labels, grid)
    sums[:, 0] = found.counts  # Each task's first sum is the volume.
    return found._replace(sums=sums)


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
    order = sorting(rows[:, kernel.PIECE_LABEL], rows[:, kernel.BRICK])
    columns = np.ascontiguousarray(rows.take(order, axis=0).T)
    return Pieces(
        labels=columns[kernel.PIECE_LABEL],
        counts=columns[kernel.COUNT],
        boxes=Boxes(columns[kernel.LOW : kernel.HIGH].T, columns[kernel.HIGH :].T),
        sums=np.zeros((len(rows), 0)),
        moments=job.moments.take(order, axis=0),
    )
