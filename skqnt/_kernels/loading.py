"""Convert a plane of the image to the working precision."""

from typing import Any, NamedTuple

import numpy as np

from .compiler import helper, inlined
from .lanes import (
    WIDTH,
    Lanes,
    absolute,
    any_lane,
    as_real,
    broadcast,
    keep_compact,
    maximum,
    minimum,
    prefetch,
    read,
    read_one,
    store,
    store_first,
    where,
)
from .planes import Array, Tile

#: The dtypes that are read in place. `Source.kind` is an index into this tuple.
DTYPES = (
    np.uint8,
    np.uint16,
    np.int16,
    np.uint32,
    np.int32,
    np.uint64,
    np.int64,
    np.float32,
    np.float64,
)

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
    offsets: Array
    run_start: int
    run_stop: int
    by_label: bool
    low: float
    scale: float
    floor: float
    ceiling: float


@inlined
def _fraction(values: Lanes, source: Source, label: int, buffer: Array) -> Lanes:
    real = as_real(values, buffer)
    if source.by_label:
        return where(values == label, 1.0, minimum(maximum(real, 0.0), 0.0))
    ramp = (real - source.low) * source.scale
    return minimum(maximum(ramp, source.floor), source.ceiling)


@helper
def _load_rows(
    dtype: Any,
    itemsize: int,
    source: Source,
    label: int,
    tile: Tile,
    buffer: Array,
    target: int,
    address: int,
    ahead: int,
    halo_y: int,
    halo_x: int,
) -> tuple[int, int]:
    keep_compact()
    stop = tile.width + halo_x
    left = max(source.run_start - tile.x, -halo_x)
    right = min(source.run_stop - tile.x, stop)
    last = source.run_stop - tile.x - WIDTH
    if left >= right or last < left:
        left = right = stop
    run = 0 if left == right else source.offsets[2, tile.x + left] - left * itemsize
    top, bottom = tile.height + halo_y, -halo_y
    for y in range(-halo_y, tile.height + halo_y):
        row = target + y * tile.pitch
        offset = source.offsets[1, tile.y + y]
        # A vector may spill into the next row, which is written after this one.
        if offset == OUTSIDE or address == 0:
            for x in range(-halo_x, stop, WIDTH):
                store(buffer, row + x, broadcast(buffer, 0))
            continue
        x, peak = left, _fraction(read_one(source.address, dtype), source, label, buffer) * 0
        while x < right:
            at = min(x, last)
            at_byte = address + offset + run + at * itemsize
            prefetch(at_byte + ahead)
            values = _fraction(read(at_byte, dtype), source, label, buffer)
            store(buffer, row + at, values)
            peak = maximum(peak, absolute(values))
            x = (x + WIDTH) & -WIDTH
        x = -halo_x if left > -halo_x else right
        while x < stop:
            column = source.offsets[2, tile.x + x]
            if column == OUTSIDE:
                buffer[row + x] = 0
            else:
                values = _fraction(
                    read_one(address + offset + column, dtype), source, label, buffer
                )
                store_first(buffer, row + x, values)
                peak = maximum(peak, absolute(values))
            x = right if x + 1 == left else x + 1
        if any_lane(peak > 0):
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
    halo_y: int,
    halo_x: int,
) -> tuple[int, int]:
    """Write the plane `z` of a tile, with its halo, to the plane at `target`.

    Return a range of rows outside of which it is zero.
    """
    offset = source.offsets[0, tile.z + z]
    address = 0 if offset == OUTSIDE else source.address + offset
    ahead = source.offsets[0, min(tile.z + z + 1, source.offsets.shape[1] - 1)] - offset
    rest = (source, label, tile, buffer, target, address, ahead, halo_y, halo_x)
    if source.kind == 0:
        return _load_rows(np.uint8, 1, *rest)
    if source.kind == 1:
        return _load_rows(np.uint16, 2, *rest)
    if source.kind == 2:
        return _load_rows(np.int16, 2, *rest)
    if source.kind == 3:
        return _load_rows(np.uint32, 4, *rest)
    if source.kind == 4:
        return _load_rows(np.int32, 4, *rest)
    if source.kind == 5:
        return _load_rows(np.uint64, 8, *rest)
    if source.kind == 6:
        return _load_rows(np.int64, 8, *rest)
    if source.kind == 7:
        return _load_rows(np.float32, 4, *rest)
    return _load_rows(np.float64, 8, *rest)
