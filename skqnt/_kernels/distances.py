"""Find each voxel's nearest point of a surface that lies between the voxels.

This is the separable distance transform of Felzenszwalb and Huttenlocher (2012), but each parabola
has its vertex at a point of the surface, not at a voxel. Libraries keep theirs on the grid, which
costs half a voxel. Lengths are in units of the shortest edge of a voxel.
"""

import math
from typing import NamedTuple

import numpy as np

from .._shared.aliases import Array
from .addresses import prefetch
from .compiler import inlined
from .planes import Triple
from .workers import claim, register_job

#: What stands for a fraction or a distance outside the mask, and for a distance outside the phase.
UNSEEN, OTHER_PHASE = -2.0, -1.0
#: What stands for a point's number where none is known yet, and where none is needed.
UNKNOWN, NOT_NEEDED = -1, -2
#: The columns after a point's coordinates: 1 if the image or the mask ends beside it; its normal.
AT_RIM, NORMAL, POINT_COLUMNS = 3, 4, 8
#: So many neighboring lines are copied together, which is a cache line of each plane.
BUNDLE = 16
#: They are fetched so many places ahead.
_AHEAD = 6

#: A voxel's own weight on each axis, beside 1 for each neighbor, when a binary image is smoothed.
#: More leaves stairs, and less shrinks thin bodies.
_OWN_WEIGHT = 4.0
#: A smoothed voxel stays this far on its own side of ½, so that no thin body vanishes.
_CLEARANCE = 0.22
#: An edge that rises by more than this within three voxels is sharp. Its fraction then tells where
#: it cuts a voxel, by up to this slope. Interpolating would be off by 0.09 voxel.
_SHARP_RISE, _SHARP_SLOPE = 0.85, 0.95


class Soften(NamedTuple):
    """Takes the stairs out of a binary image. A tile is `rows` of a plane."""

    binary: Array
    rows: int
    fractions: Array
    lines: Array  # For each worker, room for a row and its two neighbors.


class Points(NamedTuple):
    """Lists a point for each voxel in which the fractions cross ½. A tile is `rows` of a plane.

    `nearest` gets its number there. ``found[0]`` counts the points, those that
    did not fit too.
    """

    fractions: Array
    spacing: tuple[float, float, float]
    rows: int
    points: Array
    found: Array
    nearest: Array
    lines: Array  # As in `Soften`.


class Spread(NamedTuple):
    """Gives each voxel the nearest of the points that the voxels of its line have.

    `axes` are the one across the tiles, that across a tile's `BUNDLE` of lines, and that along
    them. The `start` and `shape` of the box of lines, `strides` and `spacing` are in this order.
    `is_last`, it also replaces the flat `fractions` with the distances.
    """

    nearest: Array
    points: Array
    axes: Triple
    start: Triple
    shape: Triple
    strides: Triple
    spacing: tuple[float, float, float]
    is_last: bool
    fractions: Array
    lines: Array
    squares: Array
    hulls: Array


@register_job(Soften)
def _soften(job: Soften, worker: int, number: int) -> None:
    depth, height, width = job.binary.shape
    z, tile = divmod(number, (height + job.rows - 1) // job.rows)
    own, zero, sums = np.float32(_OWN_WEIGHT), np.float32(0), job.lines[worker]
    full, empty = 0.5 + _CLEARANCE, 0.5 - _CLEARANCE
    # LLVM turns each of these loops into vectors.
    for y in range(tile * job.rows, min((tile + 1) * job.rows, height)):
        row, fractions, inner = job.binary[z, y], job.fractions[z, y], sums[1:]
        for x in range(width):
            inner[x] = 0
        for k in range(-1, 2):
            for j in range(-1, 2):
                other = job.binary[min(max(z + k, 0), depth - 1), min(max(y + j, 0), height - 1)]
                weight = np.float32((1 if k else own) * (1 if j else own) / (own + 2) ** 3)
                for x in range(width):  # An unseen voxel counts as the one in the middle.
                    here, there = row[x], other[x]
                    inner[x] += weight * (here if there < zero else there)
        sums[0] = inner[width] = -1
        behind = sums[2:]
        for x in range(width):
            before, here, after, value = sums[x], inner[x], behind[x], row[x]
            # In double precision, mirrored voxels get equal values, and so equal balls.
            smooth = np.float64(own * here) + (here if before < zero else before)
            smooth += here if after < zero else after
            smooth = max(smooth, full) if value > 0.5 else max(min(smooth, empty), zero)
            fractions[x] = np.float32(UNSEEN) if value < zero else smooth


@inlined
def _crossing(here: float, before: float, behind: float) -> tuple[float, float]:
    """Return the signed way to the nearer crossing of ½ on an axis, or 2; and the slope there."""
    before, behind = here if before < 0 else before, here if behind < 0 else behind
    way, slope = 2.0, (behind - before) / 2
    of_sharp_edge = _SHARP_SLOPE * (abs(behind - before) - _SHARP_RISE) / (1 - _SHARP_RISE)
    for side, there in (-1.0, before), (1.0, behind):
        if (there > 0.5) != (here > 0.5):
            share = abs(0.5 - here) / max(abs(there - here), of_sharp_edge)
            way = side * share if share < abs(way) else way
    if way < 2 and (before - here) * (behind - here) > 0:  # On a crest, each side has its own.
        slope = behind - here if way > 0 else here - before
    return way, slope


@inlined
def _add_point(job: Points, voxel: Triple, here: float, around: tuple[float, ...]) -> int:
    """List the voxel's nearest crossing, if that is nearer to it than to its neighbor."""
    crossings = (
        _crossing(here, around[0], around[1]),
        _crossing(here, around[2], around[3]),
        _crossing(here, around[4], around[5]),
    )
    least = min(abs(crossings[0][0]), abs(crossings[1][0]), abs(crossings[2][0]))
    if least > 0.5 + 1e-6:
        return UNKNOWN if here > 0.5 else NOT_NEEDED
    number = claim(job.found)
    if number >= len(job.points):
        return UNKNOWN
    point, square, at_rim = job.points[number], 1e-18, min(around) < 0
    for axis in range(3):
        (way, slope), length = crossings[axis], job.fractions.shape[axis]
        is_nearest = abs(way) == least
        least = -1.0 if is_nearest else least
        point[axis] = (voxel[axis] + (way if is_nearest else 0)) * job.spacing[axis]
        point[NORMAL + axis] = slope / job.spacing[axis]
        square += point[NORMAL + axis] ** 2
        at_rim |= length > 1 and not 0 < voxel[axis] < length - 1
    for axis in range(3):
        point[NORMAL + axis] /= math.sqrt(square)
    point[AT_RIM] = at_rim
    return number  # type: ignore[no-any-return]


@register_job(Points)
def _list_points(job: Points, worker: int, number: int) -> None:
    fractions = job.fractions
    depth, height, width = fractions.shape
    z, tile = divmod(number, (height + job.rows - 1) // job.rows)
    for y in range(tile * job.rows, min((tile + 1) * job.rows, height)):
        row, marks = fractions[z, y], job.nearest[z, y]
        front, back = fractions[max(z - 1, 0), y], fractions[min(z + 1, depth - 1), y]
        above, below = fractions[z, max(y - 1, 0)], fractions[z, min(y + 1, height - 1)]
        line = job.lines[worker]
        inner, right = line[1:], line[2:]
        for x in range(width):
            inner[x] = row[x]
        line[0], inner[width] = row[0], row[width - 1]
        for x in range(width):  # LLVM turns this into vectors.
            here, is_full = row[x], row[x] > 0.5
            lowest = min(front[x], back[x], above[x], below[x], line[x], right[x])
            highest = max(front[x], back[x], above[x], below[x], line[x], right[x])
            is_at_surface = (here >= 0) & (lowest <= 0.5 if is_full else highest > 0.5)
            marks[x] = 0 if is_at_surface else UNKNOWN if is_full | (here < 0) else NOT_NEEDED
        for x in range(width):
            if marks[x] == 0:
                around = (front[x], back[x], above[x], below[x], line[x], right[x])
                marks[x] = _add_point(job, (z, y, x), row[x], around)


@inlined
def _lower_hull(job: Spread, line: Array, hull: Array, first: float, second: float) -> int:
    """Write the parabolas that are lowest somewhere: their start, vertex, height and number."""
    count = 0
    for place in range(job.shape[2]):
        number = line[place]
        if number < 0:
            continue
        point = job.points[np.uintp(number)]
        vertex = np.float64(point[np.uintp(job.axes[2])])
        height = (point[np.uintp(job.axes[0])] - first) ** 2 + vertex**2
        height += (point[np.uintp(job.axes[1])] - second) ** 2
        start = -math.inf
        while count:
            last = hull[np.uintp(count - 1)]
            start = (height - last[2]) / (2 * max(vertex - last[1], 1e-9))
            if start > last[0]:
                break
            count, start = count - 1, -math.inf
        new = hull[np.uintp(count)]
        new[0], new[1], new[2], new[3] = start, vertex, height, number
        count += 1
    hull[count, 0] = math.inf
    return count


@register_job(Spread)
def _spread(job: Spread, worker: int, number: int) -> None:
    lines, hull, length = job.lines[worker], job.hulls[worker], job.shape[2]
    outer, bundle = divmod(number, (job.shape[1] + BUNDLE - 1) // BUNDLE)
    count = min(BUNDLE, job.shape[1] - bundle * BUNDLE)
    outer, first_line = job.start[0] + outer, job.start[1] + bundle * BUNDLE
    corner = outer * job.strides[0] + first_line * job.strides[1]
    for place in range(length):
        first_at = corner + place * job.strides[2]
        ahead = 4 * (first_at + _AHEAD * job.strides[2])
        prefetch(job.nearest.ctypes.data + ahead)
        for k in range(count):
            lines[k, place] = job.nearest[np.uintp(first_at + k * job.strides[1])]

    for k in range(count):
        line, squares = lines[k], job.squares[worker, k]
        first, second = outer * job.spacing[0], (first_line + k) * job.spacing[1]
        if not _lower_hull(job, line, hull, first, second):
            continue
        lowest = np.uintp(0)
        for place in range(length):
            if line[place] == NOT_NEEDED:  # Beyond another phase, no point is the nearest.
                continue
            along = place * job.spacing[2]
            # Most steps pass one parabola or none, which needs no branch.
            lowest += np.uintp(hull[lowest + np.uintp(1), 0] < along)
            while hull[lowest + np.uintp(1), 0] < along:
                lowest += np.uintp(1)
            line[place] = hull[lowest, 3]
            squares[place] = hull[lowest, 2] + along * (along - 2 * hull[lowest, 1])

    for place in range(length):
        first_at = corner + place * job.strides[2]
        ahead = 4 * (first_at + _AHEAD * job.strides[2])
        prefetch(job.nearest.ctypes.data + ahead)
        for k in range(count):
            job.nearest[np.uintp(first_at + k * job.strides[1])] = lines[k, place]
        if not job.is_last:
            continue
        prefetch(job.fractions.ctypes.data + ahead)
        for k in range(count):
            at = np.uintp(first_at + k * job.strides[1])
            fraction, square = job.fractions[at], job.squares[worker, k, place]
            outside = fraction if fraction < 0 else np.float32(OTHER_PHASE)
            distance = np.float32(math.sqrt(max(square, 0.0)))
            # A mask may hide all of the surface from a voxel.
            job.fractions[at] = distance if (fraction > 0.5) & (lines[k, place] >= 0) else outside
