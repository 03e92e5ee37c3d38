"""Convert a plane of the image to the working precision."""

from typing import NamedTuple

import numpy as np

from .._shared.aliases import Array
from .addresses import prefetch, read_label, read_one_label, read_one_ramp, read_ramp
from .compiler import helper
from .hints import keep_compact
from .lanes import WIDTH, any_lane, broadcast, first_lanes, maximum, store, store_first, where
from .planes import Tile, span

#: The offset of a voxel that reads as zero.
OUTSIDE = np.iinfo(np.int64).min


class Source(NamedTuple):
    """An image in memory, of any strides, and how its values become fractions.

    The voxel ``(z, y, x)`` lies at ``address + offsets[0, z] + offsets[1, y] +
    offsets[2, x]``. Boundary modes are folded into these tables. Between
    `run_start` and `run_stop` the voxels of a row are adjacent in memory.

    A value reads as ``value == label`` if `by_label` is set, and otherwise as
    ``(value - low) * scale``, clipped to `floor` and `ceiling`.
    """

    address: int
    kind: int
    itemsize: int
    offsets: Array
    run_start: int
    run_stop: int
    by_label: bool
    low: float
    scale: float
    floor: float
    ceiling: float


class Area(NamedTuple):
    """The rows and columns of a plane to read."""

    top: int
    bottom: int
    left: int
    right: int


@helper
def _load_rows(
    source: Source,
    label: int,
    tile: Tile,
    buffer: Array,
    target: int,
    address: int,
    ahead: int,
    area: Area,
) -> tuple[int, int]:
    keep_compact()
    itemsize = source.itemsize
    left = max(source.run_start - tile.x, area.left)
    right = min(source.run_stop - tile.x, area.right)
    last = source.run_stop - tile.x - WIDTH
    if left >= right or last < left:
        left = right = area.right
    run = 0 if left == right else source.offsets[2, tile.x + left] - left * itemsize
    zero, kind = broadcast(buffer, 0), source.kind
    ramp = (source.low, source.scale, source.floor, source.ceiling)
    top, bottom = area.bottom, area.top
    for y in range(area.top, area.bottom):
        row, offset = target + y * tile.pitch, source.offsets[1, np.uintp(tile.y + y)]
        # A vector may spill zeros into the next row, which is written after this one.
        if offset == OUTSIDE:
            for x in range(area.left, area.right, WIDTH):
                store(buffer, row + x, zero)
            continue
        x, peak, start = left, zero, address + offset + run
        # The last vector may reach into one more cache line.
        prefetch(start + (((right - 1) | (WIDTH - 1)) + 1) * itemsize - 1 + ahead)
        while x < right:
            if x & (WIDTH - 1) == 0 and x + WIDTH <= right and not source.by_label:
                for at in range(x, right - WIDTH + 1, WIDTH):  # Most voxels go this way.
                    prefetch(start + at * itemsize + ahead)
                    store(buffer, row + at, read_ramp(kind, start + at * itemsize, ramp, buffer))
                x = right & -WIDTH
                continue
            at = min(x, last)
            prefetch(start + at * itemsize + ahead)
            if source.by_label:
                values = read_label(kind, start + at * itemsize, label, buffer)
            else:
                values = read_ramp(kind, start + at * itemsize, ramp, buffer)
            values = where(first_lanes(area.right - at), values, 0)
            store(buffer, row + at, values)
            peak = maximum(peak, values)
            x = (x + WIDTH) & -WIDTH
        x = area.left if left > area.left else right
        while x < area.right:
            column, values = source.offsets[2, np.uintp(tile.x + x)], zero
            if column != OUTSIDE and source.by_label:
                values = read_one_label(kind, address + offset + column, label, buffer)
            elif column != OUTSIDE:
                values = read_one_ramp(kind, address + offset + column, ramp, buffer)
            store_first(buffer, row + x, values)
            peak = maximum(peak, values)
            x = right if x + 1 == left else x + 1
        if not source.by_label or any_lane(peak > 0):
            top, bottom = min(top, y), y + 1
    return top, bottom


@helper
def load_plane(
    source: Source,
    label: int,
    tile: Tile,
    buffer: Array,
    target: int,
    z: int,
    halo: tuple[int, int],
) -> tuple[int, int]:
    """Write the plane `z` of a tile, with a halo in y and x, to the plane at `target`.

    Return a range of rows outside of which a label is absent.
    """
    keep_compact()
    whole = area = Area(-halo[0], tile.height + halo[0], -halo[1], tile.width + halo[1])
    offset = source.offsets[0, tile.z + z]
    empty = offset == OUTSIDE
    if source.by_label:
        front, top, left, back, bottom, right = tile.content
        top, bottom = max(top, area.top), min(bottom, area.bottom)
        area = Area(top, bottom, max(left, area.left), min(right, area.right))
        empty |= not front <= z < back
    if empty or area != whole:
        start, stop = span(tile, *halo)
        for i in range(start, stop, WIDTH):
            store(buffer, target + i, broadcast(buffer, 0))
    if empty:
        return 0, 0
    ahead = source.offsets[0, min(tile.z + z + 1, source.offsets.shape[1] - 1)] - offset
    return _load_rows(source, label, tile, buffer, target, source.address + offset, ahead, area)
