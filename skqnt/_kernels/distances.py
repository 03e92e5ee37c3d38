"""Find each voxel's nearest point of a surface that lies between the voxels.

This is a separable distance transform, but each parabola has its vertex at a point of the surface,
not at a voxel. Libraries keep theirs on the grid, which costs half a voxel. Along the rows, it
takes the lower hull of Felzenszwalb and Huttenlocher (2012). Across them, a search on whole vectors
is twice as fast. Lengths are in units of the shortest edge of a voxel.

Each pass keeps one point per voxel, so a voxel may end with the neighbor of its nearest point. A
ball is therefore fitted among the points of all voxels around its own.
"""

import math
from typing import NamedTuple

import numpy as np

from .._shared.aliases import Array
from .addresses import prefetch
from .compiler import inlined
from .hints import opaque
from .lanes import (
    WIDTH,
    Lanes,
    any_lane,
    broadcast,
    load,
    maximum,
    minimum,
    multiply_add,
    sqrt,
    store,
    where,
)
from .planes import Triple
from .workers import claim, register_job

#: What stands for a fraction or a distance outside the mask, and for a distance outside the phase.
UNSEEN, OTHER_PHASE = -2.0, -1.0
#: What stands for a point's number where none is known yet, and where none is needed.
UNKNOWN, NOT_NEEDED = -1, -2
#: The columns after a point's coordinates: 1 if the image or the mask ends beside it; its normal.
AT_RIM, NORMAL, POINT_COLUMNS = 3, 4, 8
#: The vectors that a bundle of lines has for each place: its parabolas, and their points' numbers.
#: The first place of a stretch also has the least squared distance of its points from the lines.
_HEIGHT, _VERTEX, _NUMBER, _FLOOR, PLACE_SIZE = range(0, 5 * WIDTH, WIDTH)
#: The places of a stretch. A search that goes far leaps over those that hold nothing near.
_STRETCH = 32
#: A bundle's voxels are fetched so many places ahead.
_AHEAD = 6
#: A worker takes so many rows of `points` at once. One at a time, the workers wait for each other.
POINTS_AT_ONCE = 64
#: A point lies at most this far from its voxel, on any axis.
_FARTHEST_POINT = 0.5 + 1e-6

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

    `nearest` gets its number there. ``found[0]`` counts the rows of `points` that were taken, those
    that did not fit too. Each worker has in `taken` the next of its own; some stay unused.
    """

    fractions: Array
    spacing: tuple[float, float, float]
    rows: int
    points: Array
    found: Array
    taken: Array
    nearest: Array
    lines: Array  # As in `Soften`.


class AlongRows(NamedTuple):
    """Gives each voxel the nearest of the points of its row. A tile is `rows` of a plane."""

    nearest: Array
    points: Array
    spacing: tuple[float, float, float]
    rows: int
    hulls: Array


class AcrossRows(NamedTuple):
    """Gives each voxel the nearest of the points that the voxels of its line have.

    A tile is a bundle of `WIDTH` lines. `axes` are the one across the tiles, the last one, and that
    along the lines. The `start` and `shape` of the box of lines, `strides` and `spacing` are in
    this order. `is_last`, it also replaces the flat `fractions` with the distances.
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
    bundles: Array  # For each worker, room for its places and one more.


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
def _add_point(
    job: Points, taken: Array, voxel: Triple, here: float, around: tuple[float, ...]
) -> int:
    """List the voxel's nearest crossing, if that is nearer to it than to its neighbor."""
    crossings = (
        _crossing(here, around[0], around[1]),
        _crossing(here, around[2], around[3]),
        _crossing(here, around[4], around[5]),
    )
    least = min(abs(crossings[0][0]), abs(crossings[1][0]), abs(crossings[2][0]))
    if least > _FARTHEST_POINT:
        return UNKNOWN if here > 0.5 else NOT_NEEDED
    number = taken[0] if taken[0] % POINTS_AT_ONCE else claim(job.found, POINTS_AT_ONCE)
    taken[0] = number + 1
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
                marks[x] = _add_point(job, job.taken[worker], (z, y, x), row[x], around)


@inlined
def _parabola(point: Array, axes: Triple, first: float, second: float) -> tuple[float, float]:
    """Return where along a line a point lies, and its squared distance from the line's start."""
    vertex = np.float64(point[np.uintp(axes[2])])
    height = (point[np.uintp(axes[0])] - first) ** 2 + vertex**2
    return vertex, height + (point[np.uintp(axes[1])] - second) ** 2  # type: ignore[return-value]


@inlined
def _lower_hull(points: Array, line: Array, hull: Array, first: float, second: float) -> int:
    """Write the parabolas that are lowest somewhere: their start, vertex, height and number."""
    count = 0
    for number in line:
        if number < 0:
            continue
        vertex, height = _parabola(points[np.uintp(number)], (0, 1, 2), first, second)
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


@register_job(AlongRows)
def _spread_along(job: AlongRows, worker: int, number: int) -> None:
    (_, height, width), hull = job.nearest.shape, job.hulls[worker]
    along_z, along_y, along_x = job.spacing
    z, tile = divmod(number, (height + job.rows - 1) // job.rows)
    for y in range(tile * job.rows, min((tile + 1) * job.rows, height)):
        line, start = job.nearest[z, y], 0
        for k in range(_lower_hull(job.points, line, hull, z * along_z, y * along_y)):
            stop = int(min(max(hull[k + 1, 0] / along_x + 1, start), width))
            stretch, lowest = line[start:stop], np.int32(hull[k, 3])
            for x in range(stop - start):  # Beyond another phase, no point is the nearest.
                stretch[x] = lowest if stretch[x] != NOT_NEEDED else np.int32(NOT_NEEDED)
            start = stop


@inlined
def _load_bundle(job: AcrossRows, bundle: Array, outer: int, column: int, count: int) -> None:
    """Write the parabolas of a bundle's lines."""
    first = outer * job.spacing[0]
    for place in range(job.shape[2]):
        at = outer * job.strides[0] + column + place * job.strides[2]
        prefetch(job.nearest.ctypes.data + 4 * (at + _AHEAD * job.strides[2]))
        numbers, vectors = job.nearest[np.uintp(at) :], bundle[np.uintp(place * PLACE_SIZE) :]
        store(vectors, _HEIGHT, broadcast(bundle, math.inf))
        store(vectors, _NUMBER, broadcast(bundle, NOT_NEEDED))
        if count == WIDTH and not any_lane(load(numbers, 0) != NOT_NEEDED):
            continue
        for lane in range(count):
            number, second = numbers[lane], (column + lane) * job.spacing[1]
            point = job.points[np.uintp(max(number, 0))]
            vertex, height = _parabola(point, job.axes, first, second)
            vectors[np.uintp(_HEIGHT + lane)] = height if number >= 0 else math.inf
            vectors[np.uintp(_VERTEX + lane)], vectors[np.uintp(_NUMBER + lane)] = vertex, number
    for at in range(PLACE_SIZE, job.shape[2] * PLACE_SIZE, PLACE_SIZE):
        # Two voxels may have a point on the face between them. As in a hull, the second counts.
        before = at - PLACE_SIZE
        height = load(bundle, before + _HEIGHT)
        is_same = load(bundle, before + _VERTEX) == load(bundle, at + _VERTEX)
        is_same = is_same & (height == load(bundle, at + _HEIGHT))
        store(bundle, opaque(before + _HEIGHT), where(is_same, math.inf, height))


@inlined
def _find_floors(bundle: Array, length: int) -> Lanes:
    """Write the floor of each stretch, and flag the lines that have any point."""
    lowest = broadcast(bundle, math.inf)
    for start in range(0, length, _STRETCH):
        floor = broadcast(bundle, math.inf)
        for place in range(start, min(start + _STRETCH, length)):
            vertex = load(bundle, place * PLACE_SIZE + _VERTEX)
            floor = minimum(floor, load(bundle, place * PLACE_SIZE + _HEIGHT) - vertex * vertex)
        store(bundle, start * PLACE_SIZE + _FLOOR, floor)
        lowest = minimum(lowest, floor)
    return lowest < math.inf


@inlined
def _floor_ahead(bundle: Array, place: int, step: int, last: int) -> Lanes:
    """Return the least floor of the places that are `step` away, or less than a stretch more."""
    floor = broadcast(bundle, math.inf)
    for other in place - step - _STRETCH, place - step, place + step, place + step + _STRETCH:
        start = min(max(other, 0), last) // _STRETCH * _STRETCH
        floor = minimum(floor, load(bundle, start * PLACE_SIZE + _FLOOR))
    return floor


@inlined
def _height_at(bundle: Array, place: int, along: float) -> Lanes:
    """Return the squared distances from the points of a place, less the square of `along`."""
    at = place * PLACE_SIZE
    return multiply_add(load(bundle, at + _VERTEX), -2 * along, load(bundle, at + _HEIGHT))


@inlined
def _search(job: AcrossRows, bundle: Array, place: int, is_needed: Lanes) -> tuple[Lanes, Lanes]:
    """Return the nearest points and their squared distances. Of equal ones, the first counts."""
    edge, last = job.spacing[2], job.shape[2] - 1
    along, found = place * edge, load(bundle, place * PLACE_SIZE + _NUMBER)
    least = where(is_needed, _height_at(bundle, place, along), -math.inf)
    step = 1
    while step <= max(place, last - place):
        gap = (step - _FARTHEST_POINT) * edge
        nearest_possible = gap * gap - along * along
        if not any_lane(least >= nearest_possible):
            break
        if step % _STRETCH == 0:
            floor = _floor_ahead(bundle, place, step, last)
            if not any_lane((floor < math.inf) & (least >= floor + nearest_possible)):
                step += _STRETCH
                continue
        before, behind = max(place - step, 0), min(place + step, last)
        height = _height_at(bundle, before, along)
        found = where(height > least, found, load(bundle, before * PLACE_SIZE + _NUMBER))
        least = minimum(height, least)
        height = _height_at(bundle, behind, along)
        found = where(height < least, load(bundle, behind * PLACE_SIZE + _NUMBER), found)
        least = minimum(height, least)
        step += 1
    return found, least + along * along


@register_job(AcrossRows)
def _spread_across(job: AcrossRows, worker: int, number: int) -> None:
    outer, tile = divmod(number, (job.shape[1] + WIDTH - 1) // WIDTH)
    count = min(WIDTH, job.shape[1] - tile * WIDTH)
    outer, column = job.start[0] + outer, job.start[1] + tile * WIDTH
    bundle = job.bundles[worker]
    results = bundle[job.shape[2] * PLACE_SIZE :]
    _load_bundle(job, bundle, outer, column, count)
    has_points = _find_floors(bundle, job.shape[2])
    for place in range(job.shape[2]):
        at = outer * job.strides[0] + column + place * job.strides[2]
        is_needed = has_points & (load(bundle, place * PLACE_SIZE + _NUMBER) != NOT_NEEDED)
        distances = broadcast(bundle, OTHER_PHASE)
        if any_lane(is_needed):
            prefetch(job.nearest.ctypes.data + 4 * (at + _AHEAD * job.strides[2]))
            found, squares = _search(job, bundle, place, is_needed)
            store(results, _NUMBER, found)
            for lane in range(count):
                job.nearest[np.uintp(at + lane)] = results[np.uintp(_NUMBER + lane)]
            if job.is_last:  # A mask may hide all of the surface from a voxel.
                distances = where(is_needed, sqrt(maximum(squares, 0.0)), distances)
        if not job.is_last:
            continue
        prefetch(job.fractions.ctypes.data + 4 * (at + _AHEAD * job.strides[2]))
        store(results, 0, distances)
        fractions = job.fractions[np.uintp(at) :]
        for lane in range(count):
            outside = fractions[lane] if fractions[lane] < 0 else np.float32(OTHER_PHASE)
            fractions[lane] = np.float32(results[lane]) if fractions[lane] > 0.5 else outside
