"""Convert a plane of the image to the working precision."""

from typing import Any, NamedTuple

import numpy as np
from numba import from_dtype, types
from numba.core import cgutils
from numba.extending import intrinsic

from .._shared.aliases import Array
from .addresses import prefetch, read, read_one
from .compiler import by_types, helper, inlined
from .lanes import (
    WIDTH,
    Lanes,
    Typed,
    any_lane,
    as_real,
    broadcast,
    first_lanes,
    keep_compact,
    maximum,
    minimum,
    narrowed,
    store,
    store_first,
    where,
)
from .planes import Tile, span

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


class Area(NamedTuple):
    """The rows and columns of a plane to read."""

    top: int
    bottom: int
    left: int
    right: int


@inlined
def _ramp(values: Lanes, source: Source, buffer: Array) -> Lanes:
    ramp = (as_real(values, buffer) - source.low) * source.scale
    return narrowed(minimum(maximum(ramp, source.floor), source.ceiling), buffer)


@inlined
def _fraction(values: Lanes, source: Source, label: int, buffer: Array) -> Lanes:
    if source.by_label:
        return where(values == label, broadcast(buffer, 1), 0)
    return _ramp(values, source, buffer)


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
    area: Area,
) -> tuple[int, int]:
    keep_compact()
    left = max(source.run_start - tile.x, area.left)
    right = min(source.run_stop - tile.x, area.right)
    last = source.run_stop - tile.x - WIDTH
    if left >= right or last < left:
        left = right = area.right
    run = 0 if left == right else source.offsets[2, tile.x + left] - left * itemsize
    zero = _fraction(read_one(source.address, dtype), source, label, buffer) * 0
    top, bottom = area.bottom, area.top
    for y in range(area.top, area.bottom):
        row, offset = target + y * tile.pitch, source.offsets[1, tile.y + y]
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
                    store(
                        buffer, row + at, _ramp(read(start + at * itemsize, dtype), source, buffer)
                    )
                x = right & -WIDTH
                continue
            at = min(x, last)
            prefetch(start + at * itemsize + ahead)
            values = _fraction(read(start + at * itemsize, dtype), source, label, buffer)
            values = where(first_lanes(area.right - at), values, 0)
            store(buffer, row + at, values)
            peak = maximum(peak, values)
            x = (x + WIDTH) & -WIDTH
        x = area.left if left > area.left else right
        while x < area.right:
            column, values = source.offsets[2, tile.x + x], zero
            if column != OUTSIDE:
                values = _fraction(
                    read_one(address + offset + column, dtype), source, label, buffer
                )
            store_first(buffer, row + x, values)
            peak = maximum(peak, values)
            x = right if x + 1 == left else x + 1
        if not source.by_label or any_lane(peak > 0):
            top, bottom = min(top, y), y + 1
    return top, bottom


@intrinsic
def value_at(typing: Any, kind: Any, address: Any) -> Typed:
    """Return the value at a memory address as float64. `kind` is an index into `DTYPES`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = cgutils.alloca_once(builder, context.get_value_type(types.float64))
        for number, scalar in enumerate(map(from_dtype, DTYPES)):
            with builder.if_then(builder.icmp_signed("==", args[0], args[0].type(number))):
                pointer = builder.inttoptr(args[1], context.get_value_type(scalar).as_pointer())
                value = builder.load(pointer, align=1)
                builder.store(context.cast(builder, value, scalar, types.float64), result)
        return builder.load(result)

    return types.float64(types.intp, types.intp), generate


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
    rest = (source, label, tile, buffer, target, source.address + offset, ahead, area)
    return _load_any(buffer, rest)


def _load_any(buffer: Array, rest: Any) -> tuple[int, int]:
    source = rest[0]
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


@by_types(_load_any)
def _choose_loader(buffer: Any, rest: Any) -> Any:
    """Integer planes come from bytes only, which spares compiling the others."""
    if isinstance(buffer.dtype, types.Integer):
        return lambda buffer, rest: _load_rows(np.uint8, 1, *rest)
    return _load_any
