"""The filters of `projection` for a tile of one label, whose rows were read as bits.

A row is smoothed by looking up its bits. The two small filters are exact in int16. Rows are not
padded to whole vectors, and each plane is filtered only near the label.
"""

from typing import NamedTuple

import numpy as np

from .._shared.aliases import Array
from .compiler import inlined
from .differences import beside
from .filters import add_four, store_four
from .hints import opaque
from .label_bits import FRINGE, WINDOW_BYTES, Content
from .lanes import WIDTH, broadcast, lanes_of_bits, load, multiply_add, store, where
from .planes import NO_LIMIT, Ring, Tile, Triple, plane
from .projection import across_x

#: The widest filter that a window and the stack have room for.
MOST_RADIUS = 6
#: How far from a label its surface adds to the sums.
SUPPORT = 2
#: The planes before and behind a tile for which ranges are kept.
RANGE_MARGIN = FRINGE + SUPPORT
#: The filters work on so many voxels at once.
GROUP = 4 * WIDTH
#: The filter along z finishes so many planes at once.
PLANES_AT_ONCE = 4

# The planes of floats: smoothed along x and y, and along all axes.
_STACK, SMOOTH, FLOAT_PLANES = Ring(0, 16), Ring(16, 8), 24
# The planes of integers. The last flags the tile's own voxels.
_RAW, LOCAL, SHARP, OWN, INTEGER_PLANES = Ring(0, 4), Ring(4, 4), Ring(8, 4), Ring(12, 1), 13


class Gaussian(NamedTuple):
    """A filter's radius and weights.

    Those along z are scaled as the local filter is, and padded with `PLANES_AT_ONCE - 1` zeros.
    For each byte of a window and each of its values, `along_x` has what that adds to the vector.
    """

    radius: Triple
    along_z: Array
    along_y: Array
    along_x: Array


class Scratch(NamedTuple):
    """What a worker writes to. In a job, each array has a row per worker."""

    windows: Array
    filled: Array  # For each plane, the rows that have the label.
    near: Array  # For each plane, the offsets within `SUPPORT` of it.
    rows: Array  # A plane that is smoothed along x.
    floats: Array
    integers: Array
    offsets: Array  # Of the listed vectors.
    slopes: Array  # Their differences of the sharp image.
    normals: Array


def layout(height: int, pitch: int) -> tuple[int, int]:
    """Return the size of a plane and its origin, which is the first voxel of the row -1."""
    slack = (pitch + GROUP + WIDTH - 1) & -WIDTH
    groups = ((height + 2) * pitch + GROUP - 1) & -GROUP
    # With an odd number of vectors, the planes spread over the cache's sets.
    return (groups + 2 * slack) | WIDTH, slack


@inlined
def clear(buffer: Array, start: int, stop: int) -> None:
    """Write zeros in whole groups, so also beyond `stop`."""
    zero = broadcast(buffer, 0)
    for i in range(start, stop, GROUP):
        store_four(buffer, opaque(i), WIDTH, (zero, zero, zero, zero))


@inlined
def find_near(scratch: Scratch, tile: Tile) -> None:
    """Set the whole vectors of each plane within which the label adds to the sums."""
    filled, near = scratch.filled, scratch.near
    for z in range(-SUPPORT, tile.depth + PLANES_AT_ONCE + 1):
        top, bottom = NO_LIMIT, -NO_LIMIT
        for step in range(-SUPPORT, SUPPORT + 1):
            other = np.uintp(z + step + RANGE_MARGIN)
            top = min(top, filled[other, 0] - SUPPORT + abs(step))
            bottom = max(bottom, filled[other, 1] + SUPPORT - abs(step))
        top, bottom = max(top - tile.y, 0), min(bottom - tile.y, tile.height)
        start, stop = NO_LIMIT, -NO_LIMIT
        if top < bottom and 0 <= z < tile.depth:
            start = (top + 1) * tile.pitch & -WIDTH
            stop = (bottom + 1) * tile.pitch + WIDTH - 1 & -WIDTH
        near[np.uintp(z + RANGE_MARGIN), 0], near[np.uintp(z + RANGE_MARGIN), 1] = start, stop


@inlined
def _read_around(scratch: Scratch, tile: Tile, z: int) -> tuple[int, int]:
    """Return the offsets of a filtered plane that differences read."""
    near, here = scratch.near, np.uintp(z + RANGE_MARGIN)
    before, behind = np.uintp(z + RANGE_MARGIN - 1), np.uintp(z + RANGE_MARGIN + 1)
    start = min(max(near[here, 0] - tile.pitch, 0), near[before, 0], near[behind, 0])
    stop = max(near[here, 1] + tile.pitch, near[before, 1], near[behind, 1])
    return start & -WIDTH, min(stop, (tile.height + 2) * tile.pitch)


@inlined
def _rows_with_label(scratch: Scratch, tile: Tile, z: int) -> tuple[int, int]:
    rows = np.uintp(z + RANGE_MARGIN)
    return scratch.filled[rows, 0] - tile.y, scratch.filled[rows, 1] - tile.y


@inlined
def _first_window(box: Content, tile: Tile, z: int, y: int) -> int:
    row = (tile.z + z - box.front) * (box.bottom - box.top) + tile.y + y - box.top
    return row * box.vectors


@inlined
def smooth_plane(filter: Gaussian, scratch: Scratch, box: Content, tile: Tile, z: int) -> None:
    """Put a plane on the stack, smoothed along x and y."""
    top, bottom = _rows_with_label(scratch, tile, z)
    if top >= bottom:
        top = bottom = -2 * GROUP  # Farther than any group reaches.
    rows, table, radius = scratch.rows, filter.along_x, filter.radius[1]
    window, length = _first_window(box, tile, z, top), (bottom - top) * tile.pitch
    # Zeros lie before the first row. Each row overwrites what the one before it spilled.
    row, x = GROUP, 0
    for k in range(window, window + (bottom - top) * box.vectors):
        bits = np.int64(scratch.windows[np.uintp(k)])
        values = load(table, (bits & 255) * WIDTH)
        for byte in range(1, WINDOW_BYTES):
            values += load(table, (256 * byte + (bits >> 8 * byte & 255)) * WIDTH)
        store(rows, row + x, values)
        is_last = x + WIDTH >= tile.pitch
        row, x = row + is_last * tile.pitch, 0 if is_last else x + WIDTH
    clear(rows, GROUP + length, 2 * GROUP + length)

    target, zero = plane(tile, _STACK, z), broadcast(rows, 0)
    pitch = np.uint32(tile.pitch)
    for i in range(0, (tile.height + 2) * tile.pitch, GROUP):
        first_row, last_row = np.uint32(i) // pitch, np.uint32(i + GROUP - 1) // pitch
        first = max(top + 1 - np.int64(last_row), -radius)
        last = min(bottom - np.int64(first_row), radius)
        sums = (zero, zero, zero, zero)
        for step in range(first, last + 1):
            at = GROUP + i + (step - top - 1) * tile.pitch
            sums = add_four(rows, at, WIDTH, filter.along_y[np.uintp(step + radius)], sums)
        store_four(scratch.floats, target + i, WIDTH, sums)


@inlined
def smooth_stack(
    filter: Gaussian, scratch: Scratch, tile: Tile, z: int, stacked: tuple[int, int]
) -> None:
    """Finish four smoothed planes from those that are `stacked`. They share their loads."""
    floats, radius, zero = scratch.floats, filter.radius[0], broadcast(scratch.floats, 0)
    start, stop = NO_LIMIT, -NO_LIMIT
    for k in range(PLANES_AT_ONCE):
        span = _read_around(scratch, tile, z + k)
        start, stop = min(start, span[0]), max(stop, span[1])
    first = max(stacked[0], z - radius)
    weights = filter.along_z[np.uintp(first - z + radius) :]
    for i in range(start, stop, WIDTH):
        a = b = c = d = zero
        for k in range(stacked[1] - first):
            values, at = load(floats, plane(tile, _STACK, first + k) + i), np.uintp(k)
            a = multiply_add(values, weights[at + np.uintp(3)], a)
            b = multiply_add(values, weights[at + np.uintp(2)], b)
            c = multiply_add(values, weights[at + np.uintp(1)], c)
            d = multiply_add(values, weights[at], d)
        for k, sums in enumerate((a, b, c, d)):
            store(floats, plane(tile, SMOOTH, z + k) + i, sums)


@inlined
def unpack_plane(scratch: Scratch, box: Content, tile: Tile, z: int) -> None:
    """Write a plane of the label as 0 and 1."""
    integers, target = scratch.integers, plane(tile, _RAW, z)
    clear(integers, target - tile.origin, target + (tile.height + 3) * tile.pitch + 2 * WIDTH)
    top, bottom = _rows_with_label(scratch, tile, z)
    top, bottom = max(top, -2), min(bottom, tile.height + 2)
    if top >= bottom:
        return
    window, one = _first_window(box, tile, z, top), broadcast(integers, 1)
    row, x = target + (top + 1) * tile.pitch, 0
    for k in range(window, window + (bottom - top) * box.vectors):
        flags = lanes_of_bits(scratch.windows[np.uintp(k)] >> FRINGE)
        store(integers, row + x, where(flags, one, 0))
        is_last = x + WIDTH >= tile.pitch
        row, x = row + is_last * tile.pitch, 0 if is_last else x + WIDTH
    store(integers, row, broadcast(integers, 0))


@inlined
def filter_locally(
    scratch: Scratch, tile: Tile, z: int, thickness: int, sharpening: tuple[int, int]
) -> None:
    """Write the sum of 3 x 3 x 3 voxels, and the sharp image."""
    integers, span = scratch.integers, _read_around(scratch, tile, z)
    if span[0] >= span[1]:
        return
    planes = (
        plane(tile, _RAW, z - thickness),
        plane(tile, _RAW, z),
        plane(tile, _RAW, z + thickness),
    )
    local, sharp = plane(tile, LOCAL, z), plane(tile, SHARP, z)
    of_laplacian, of_center = sharpening
    before = across_x(integers, planes, tile.pitch, span[0] - WIDTH)
    here = across_x(integers, planes, tile.pitch, span[0])
    for i in range(span[0], span[1], WIDTH):
        after = across_x(integers, planes, tile.pitch, opaque(i + WIDTH))
        center, faces, square = here
        faces += beside(before[0], center, after[0])
        store(integers, sharp + i, (of_center + 6 * of_laplacian) * center - of_laplacian * faces)
        store(integers, local + i, square + beside(before[2], square, after[2]))
        before, here = here, after
