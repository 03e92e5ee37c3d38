"""Find where each label lies, brick by brick."""

from typing import NamedTuple

import numpy as np

from .._shared.aliases import Array
from .addresses import changes, peek, prefetch, trailing_zeros, value_at
from .compiler import inlined
from .hints import keep_compact
from .lanes import WIDTH
from .loading import OUTSIDE, Source
from .workers import claim, register_job

#: The columns of a piece: label, brick, voxel count, and the corners of its box.
PIECE_LABEL, BRICK, COUNT, LOW, HIGH, PIECE_COLUMNS = 0, 1, 2, 3, 6, 9

#: The columns of a piece's moments about its first voxel: that voxel; z, y, x; zz, yy, xx, zy, zx,
#: yx; and of the intensity its first value, two moments about that, and its extremes.
ANCHOR, FIRST, SECOND, SHIFT, SUM, SQUARES, LEAST, MOST, MOMENT_COLUMNS = (
    0,
    3,
    6,
    12,
    13,
    14,
    15,
    16,
    17,
)

#: The slots of a worker's hash table: twice the voxels of the largest brick.
SLOTS = 1 << 16


class LabelScan(NamedTuple):
    """A job that lists each label's piece of each brick, in no fixed order.

    `like` has the image's dtype. ``found[0]`` counts the pieces, those that did not
    fit in `pieces` too. Each worker has a zeroed row of `slots` and one of `drafts`.
    `moments` and its drafts have `MOMENT_COLUMNS`, fewer to leave out the intensity, or none.
    """

    image: Source
    like: Array
    bricks: Array
    pieces: Array
    found: Array
    slots: Array
    drafts: Array
    moments: Array
    moment_drafts: Array
    intensity: Source


@inlined
def _ends_of_runs(job: LabelScan, row: int, left: int, right: int) -> int:
    """Return a bit for each of at most 64 voxels: whether a run of one label ends with it."""
    image, ends = job.image, 0
    for x in range(left, right, WIDTH):
        at = min(x, image.run_stop - WIDTH - 1)
        if image.run_start <= at and (at == x or right <= image.run_stop):
            ends |= (
                changes(row + image.offsets[2, np.uintp(at)], job.like) >> (x - at) << (x - left)
            )
            continue
        for at in range(x, min(x + WIDTH, right - 1)):
            here, next_ = image.offsets[2, at], image.offsets[2, at + 1]
            ends |= (peek(row + here, job.like) != peek(row + next_, job.like)) << (at - left)
    last = 1 << (right - left - 1)
    return ends & (last - 1) | last


@inlined
def _add_run(
    job: LabelScan, sums: Array, z: int, y: int, start: int, stop: int, is_new: bool
) -> None:
    """Add a run of voxels to a piece's moments."""
    if is_new:
        for k in range(len(sums)):
            sums[k] = 0
        sums[ANCHOR], sums[ANCHOR + 1], sums[ANCHOR + 2] = z, y, start
    count = float(stop - start)
    dz, dy, dx = z - sums[ANCHOR], y - sums[ANCHOR + 1], (start + stop - 1) / 2 - sums[ANCHOR + 2]
    xx = dx * dx + (count * count - 1) * (1 / 12)
    terms = (dz, dy, dx, dz * dz, dy * dy, xx, dz * dy, dz * dx, dy * dx)
    for k in range(len(terms)):
        sums[FIRST + k] += count * terms[k]
    if len(sums) == SHIFT:
        return
    source = job.intensity
    row = source.address + source.offsets[0, z] + source.offsets[1, y]
    for x in range(start, stop):
        value = value_at(source.kind, row + source.offsets[2, x])
        if is_new and x == start:
            sums[SHIFT] = sums[LEAST] = sums[MOST] = value
        sums[SUM] += value - sums[SHIFT]
        sums[SQUARES] += (value - sums[SHIFT]) ** 2
        sums[LEAST], sums[MOST] = min(sums[LEAST], value), max(sums[MOST], value)


@register_job(LabelScan)
def _scan(job: LabelScan, worker: int, number: int) -> None:
    keep_compact()
    offsets, slots, drafts = job.image.offsets, job.slots[worker], job.drafts[worker]
    front, top, left, back, bottom, right = job.bricks[number]
    # A brick lies wholly inside or outside the image.
    if OUTSIDE in (offsets[0, front], offsets[1, top], offsets[2, left]):
        return
    used, columns = 0, offsets[2]
    for z in range(front, back):
        ahead = offsets[0, min(z + 1, back - 1)] - offsets[0, z]
        for y in range(top, bottom):
            row = job.image.address + offsets[0, z] + offsets[1, np.uintp(y)]
            for x in range(left, right + 7, 8):
                prefetch(row + ahead + columns[np.uintp(min(x, right - 1))])
            ends, stop = _ends_of_runs(job, row, left, right), left
            while ends:
                start, stop = stop, left + trailing_zeros(ends) + 1
                ends &= ends - 1
                label = peek(row + columns[np.uintp(start)], job.like)
                if label <= 0:  # As in scikit-image.
                    continue
                slot = (label * 0x2545F4914F6CDD1D >> 40) & (SLOTS - 1)
                while slots[slot] and drafts[np.uintp(slots[slot] - 1), PIECE_LABEL] != label:
                    slot = (slot + 1) & (SLOTS - 1)
                if not slots[slot]:
                    draft, used = drafts[used], used + 1
                    slots[slot] = used
                    draft[PIECE_LABEL], draft[BRICK], draft[COUNT] = label, slot, 0
                    draft[LOW], draft[LOW + 1], draft[LOW + 2] = z, y, start
                    draft[HIGH + 1] = draft[HIGH + 2] = 0
                piece = np.uintp(slots[slot] - 1)
                draft = drafts[piece]
                if job.moments.shape[1]:
                    sums = job.moment_drafts[worker, piece]
                    _add_run(job, sums, z, y, start, stop, draft[COUNT] == 0)
                draft[COUNT] += stop - start
                draft[LOW + 1] = min(draft[LOW + 1], y)
                draft[LOW + 2] = min(draft[LOW + 2], start)
                draft[HIGH] = z + 1
                draft[HIGH + 1] = max(draft[HIGH + 1], y + 1)
                draft[HIGH + 2] = max(draft[HIGH + 2], stop)
    for k in range(used):
        slots[drafts[k, BRICK]] = 0  # Until now this column held the draft's slot.
        drafts[k, BRICK] = number
        place = claim(job.found, 1)
        if place < len(job.pieces):
            for column in range(PIECE_COLUMNS):
                job.pieces[place, column] = drafts[k, column]
            for column in range(job.moments.shape[1]):
                job.moments[place, column] = job.moment_drafts[worker, k, column]
