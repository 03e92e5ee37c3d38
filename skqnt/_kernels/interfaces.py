"""Sum the interface of each pair of labels, brick by brick.

The faces between two labels, counted with their sign, add up to the interface's vector area. Each
face gives a quarter to each of its corners, which makes a vector v there. The normal n is v
smoothed over 5³ corners, of that pair alone. Area and tensor follow as in the projection.
"""

import math
from typing import NamedTuple

from .._shared.aliases import Array
from .addresses import peek
from .compiler import helper, inlined
from .loading import OUTSIDE, Source
from .workers import claim, register_job

#: The corners of a brick along an axis, and those around it that its normals need.
BRICK, MARGIN = 32, 2
SIDE = BRICK + 4 * MARGIN + 1
#: The sums of a pair: area, vector area, first moments, and zz, yy, xx, zy, zx, yx.
AREA, VECTOR, MOMENT, DYADS, SUMS = 0, 1, 4, 7, 13
#: Enough for a brick in which every voxel has its own label.
SLOTS, MOST_PAIRS, MOST_ENTRIES = 1 << 18, 3 * 37**3, 12 * 36**3

# The components of a vector share one integer, so that smoothing adds all three at once.
_BITS = 20
_Z, _Y, _X = 1 << 2 * _BITS, 1 << _BITS, 1
_CENTER, _NEAR, _FAR = 5, 4, 2
_OWN = 60  # A corner's further weight in its own normal. It matters where thin layers cancel.
_NONE = -1  # The label of a voxel that no face counts at.


class Scratch(NamedTuple):
    """A worker's memory. `slots` and `grid` are zero between uses."""

    planes: Array  # Two planes of labels.
    slots: Array  # A hash table of the rows of `pairs`.
    pairs: Array  # Two labels, the slot, and the last entry.
    entries: Array  # A corner, its v, and the pair's entry before.
    grid: Array
    used: Array  # Of `pairs` and `entries`.


class InterfaceScan(NamedTuple):
    """A job that fills a row of `keys` (two labels and the brick) and `sums` per pair and brick.

    A corner has the coordinates of the voxel after it. `like` has the image's dtype, and `outside`
    is the label beyond its edge. `areas` are those of a quarter of a face across each axis.
    """

    image: Source
    like: Array
    mask: Source
    flag: Array  # Of the mask's dtype; empty if there is no mask.
    outside: int
    thickness: int  # 0 in 2D, where one plane stands for both sides of a corner.
    areas: tuple[float, float, float]
    bricks: Array
    keys: Array
    sums: Array
    found: Array
    scratch: Scratch  # With a leading axis for the workers.


@inlined
def _load(job: InterfaceScan, plane: Array, z: int, brick: Array) -> None:
    image, mask = job.image.offsets, job.mask.offsets
    top, left = brick[1] - MARGIN - 1, brick[2] - MARGIN - 1
    for y in range(top, brick[4] + MARGIN):
        at = (y - top) * SIDE - left
        is_outside = image[0, z] == OUTSIDE or image[1, y] == OUTSIDE
        row = job.image.address + image[0, z] + image[1, y]
        for x in range(left, brick[5] + MARGIN):
            if is_outside or image[2, x] == OUTSIDE:
                plane[at + x] = job.outside
            else:
                plane[at + x] = max(peek(row + image[2, x], job.like), 0)
        row = job.mask.address + mask[0, z] + mask[1, y]
        for x in range(left, brick[5] + MARGIN if len(job.flag) else left):
            if not peek(row + mask[2, x], job.flag):
                plane[at + x] = _NONE


@inlined
def _add(own: Scratch, first: int, second: int, corner: int, vector: int) -> None:
    """Add faces that point from the label `first` to `second`."""
    a, b = min(first, second), max(first, second)
    vector = vector if first < second else -vector
    slot = ((a * 0x2545F4914F6CDD1D + b) * 0x2545F4914F6CDD1D >> 40) & (SLOTS - 1)
    row = own.slots[slot]
    while row != 0 and (own.pairs[row, 0] != a or own.pairs[row, 1] != b):
        slot = (slot + 1) & (SLOTS - 1)
        row = own.slots[slot]
    if not row:
        row = own.slots[slot] = own.used[0] = own.used[0] + 1
        own.pairs[row, 0], own.pairs[row, 1], own.pairs[row, 2], own.pairs[row, 3] = a, b, slot, 0
    last = own.pairs[row, 3]
    if last and own.entries[last, 0] == corner:
        own.entries[last, 1] += vector
    else:
        new = own.pairs[row, 3] = own.used[1] = own.used[1] + 1
        own.entries[new, 0], own.entries[new, 1], own.entries[new, 2] = corner, vector, last


@helper
def _add_junction(own: Scratch, front: Array, back: Array, i: int, corner: int) -> None:
    """Add the twelve faces at a corner one by one."""
    for k in range(12):
        plane, odd = back if k & 2 else front, k & 1
        if k < 4:
            at = i + odd + (k >> 1) * SIDE
            first, second, axis = front[at], back[at], _Z
        elif k < 8:
            first, second, axis = plane[i + odd], plane[i + odd + SIDE], _Y
        else:
            first, second, axis = plane[i + odd * SIDE], plane[i + odd * SIDE + 1], _X
        if first != second and min(first, second) != _NONE:
            _add(own, first, second, corner, axis)


@inlined
def _scan_row(own: Scratch, front: Array, back: Array, start: int, stop: int, corner: int) -> None:
    for i in range(start, stop):
        a, b, c, d = front[i], front[i + SIDE], back[i], back[i + SIDE]
        e, f, g, h = front[i + 1], front[i + SIDE + 1], back[i + 1], back[i + SIDE + 1]
        differing = (a ^ b) | (a ^ c) | (a ^ d) | (a ^ e) | (a ^ f) | (a ^ g) | (a ^ h)
        if not differing:
            continue
        other, count, vector = a ^ differing, 0, 0
        # Where only two labels meet, the faces add up to the gradient of one.
        for k, label in enumerate((a, b, c, d, e, f, g, h)):
            count += (label == a) | (label == other)
            vector += (label == other) * (
                (_Z if k & 2 else -_Z) + (_Y if k & 1 else -_Y) + (_X if k & 4 else -_X)
            )
        if count < 8:
            _add_junction(own, front, back, i, corner + i)
        elif min(a, other) != _NONE:
            _add(own, a, other, corner + i, vector)


@inlined
def _unpacked(vector: int, areas: tuple[float, float, float]) -> tuple[float, float, float]:
    half, mask = 1 << _BITS - 1, (1 << _BITS) - 1
    vector += half * (_Z + _Y + _X)
    z, y, x = vector >> 2 * _BITS, vector >> _BITS & mask, vector & mask
    return (z - half) * areas[0], (y - half) * areas[1], (x - half) * areas[2]


@inlined
def _smoothed(grid: Array, i: int, step: int) -> int:
    near, far = grid[i - step] + grid[i + step], grid[i - 2 * step] + grid[i + 2 * step]
    return _CENTER * grid[i] + _NEAR * near + _FAR * far  # type: ignore[no-any-return]


@inlined
def _sum_pair(job: InterfaceScan, own: Scratch, last: int, brick: Array, sums: Array) -> bool:
    """Sum a pair's entries in the brick itself, and tell whether it has any."""
    grid, entries, entry, is_here = own.grid, own.entries, last, False
    while entry:
        i, vector, entry = entries[entry, 0], entries[entry, 1], entries[entry, 2]
        for k, weight in enumerate((_FAR, _NEAR, _CENTER, _NEAR, _FAR)):
            grid[i + k - 2] += weight * vector
    entry = last
    while entry:
        i, vector, entry = entries[entry, 0], entries[entry, 1], entries[entry, 2]
        z = brick[0] + i // (SIDE * SIDE) - 2 * MARGIN
        y, x = brick[1] + i // SIDE % SIDE - 2 * MARGIN, brick[2] + i % SIDE - 2 * MARGIN
        if not (brick[0] <= z < brick[3] and brick[1] <= y < brick[4] and brick[2] <= x < brick[5]):
            continue
        is_here, smooth = True, _OWN * vector
        for k, weight in enumerate((_FAR, _NEAR, _CENTER, _NEAR, _FAR)):
            smooth += weight * _smoothed(grid, i + (k - 2) * SIDE * SIDE, SIDE)
        (vz, vy, vx), (nz, ny, nx) = _unpacked(vector, job.areas), _unpacked(smooth, job.areas)
        scale = 1 / math.sqrt(nz * nz + ny * ny + nx * nx + 1e-30)
        nz, ny, nx = nz * scale, ny * scale, nx * scale
        area = nz * vz + ny * vy + nx * vx
        uz, uy, ux = vz - area / 2 * nz, vy - area / 2 * ny, vx - area / 2 * nx
        dyads = (
            2 * nz * uz,
            2 * ny * uy,
            2 * nx * ux,
            nz * uy + ny * uz,
            nz * ux + nx * uz,
            ny * ux + nx * uy,
        )
        for k, term in enumerate((area, vz, vy, vx, area * z, area * y, area * x, *dyads)):
            sums[k] += term
    entry = last
    while entry:
        i, entry = entries[entry, 0], entries[entry, 2]
        for k in range(5):
            grid[i + k - 2] = 0
    return is_here


@register_job(InterfaceScan)
def _scan(job: InterfaceScan, worker: int, number: int) -> None:
    every, brick = job.scratch, job.bricks[number]
    own = Scratch(
        every.planes[worker],
        every.slots[worker],
        every.pairs[worker],
        every.entries[worker],
        every.grid[worker],
        every.used[worker],
    )
    own.used[0] = own.used[1] = 0
    first = brick[0] - job.thickness * (MARGIN + 1)
    for z in range(first, brick[3] + job.thickness * MARGIN):
        back, front = own.planes[z & 1], own.planes[(z - job.thickness) & 1]
        _load(job, back, z, brick)
        corner = ((z - brick[0] + 2 * MARGIN) * SIDE + MARGIN) * SIDE + MARGIN
        for y in range(brick[4] - brick[1] + 2 * MARGIN if z >= first + job.thickness else 0):
            _scan_row(
                own, front, back, y * SIDE, y * SIDE + brick[5] - brick[2] + 2 * MARGIN, corner
            )
    place = -1
    for row in range(1, own.used[0] + 1):
        own.slots[own.pairs[row, 2]] = 0
        place = claim(job.found, 1) if place < 0 else place
        # A pair that is only in the margin leaves its row to the next.
        if place >= len(job.keys) or _sum_pair(job, own, own.pairs[row, 3], brick, job.sums[place]):
            if place < len(job.keys):
                job.keys[place, 0], job.keys[place, 1] = own.pairs[row, 0], own.pairs[row, 1]
                job.keys[place, 2] = number
            place = -1
