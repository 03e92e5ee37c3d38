"""Find each voxel's nearest point of a surface that lies between the voxels.

This is the separable distance transform of Felzenszwalb and Huttenlocher (2012), but each parabola
has its vertex at a point of the surface, not at a voxel. Libraries keep theirs on the grid, which
costs half a voxel. Lengths are in units of the shortest edge of a voxel.
"""

import math
from typing import NamedTuple

import numpy as np

from .._shared.aliases import Array
from .compiler import helper, inlined
from .lanes import keep_compact
from .planes import Triple
from .workers import claim, register_job

#: What stands for a fraction or a distance outside the mask, and for a distance outside the phase.
UNSEEN, OTHER_PHASE = -2.0, -1.0
#: The column after a point's coordinates, which is 1 if the image or the mask ends beside it.
AT_RIM = 3
#: So many neighboring lines are copied together, which is a cache line of each plane.
BUNDLE = 16

#: A voxel's own weight on each axis, beside 1 for each neighbor, when a binary image is smoothed.
#: More leaves stairs, and less shrinks thin bodies.
_OWN_WEIGHT = 3.0
#: The surface of a binary image stays this far from the centers of its voxels.
_CLEARANCE = 0.15


class Points(NamedTuple):
    """Lists a point for each voxel in which the fractions cross ½. A tile is `rows` of a plane.

    `nearest` gets its number there, and -1 elsewhere. ``found[0]`` counts the points, those that
    did not fit too.
    """

    fractions: Array
    is_binary: bool
    spacing: tuple[float, float, float]
    rows: int
    points: Array
    found: Array
    nearest: Array


class Spread(NamedTuple):
    """Gives each voxel the nearest of the points that the voxels of its line have.

    `axes` are the one across the tiles, that across a tile's `BUNDLE` of lines, and that along
    them; `shape`, `strides` and `spacing` are in this order. `is_last`, it also replaces the
    flat `fractions` with the distances.
    """

    nearest: Array
    points: Array
    axes: Triple
    shape: Triple
    strides: Triple
    spacing: tuple[float, float, float]
    is_last: bool
    fractions: Array
    lines: Array
    hulls: Array


@helper
def _smoothed(fractions: Array, z: int, y: int, x: int) -> float:
    keep_compact()
    total = weights = 0.0
    depth, height, width = fractions.shape
    for k in range(max(z - 1, 0), min(z + 2, depth)):
        for j in range(max(y - 1, 0), min(y + 2, height)):
            of_row = (_OWN_WEIGHT if k == z else 1.0) * (_OWN_WEIGHT if j == y else 1.0)
            for i in range(max(x - 1, 0), min(x + 2, width)):
                value = fractions[np.uintp(k), np.uintp(j), np.uintp(i)]
                weight = of_row * (_OWN_WEIGHT if i == x else 1.0) * (value >= 0)
                total += weight * value
                weights += weight
    return total / weights


@helper
def _find_point(job: Points, z: int, y: int, x: int) -> int:
    """List the voxel's nearest crossing, if that is nearer to it than to its neighbor."""
    keep_compact()
    fractions, here = job.fractions, job.fractions[z, y, x]
    height = _smoothed(fractions, z, y, x) if job.is_binary else here
    least, move, at_rim = 0.5, (0, 0, 0), False
    for step in (-1, 0, 0), (1, 0, 0), (0, -1, 0), (0, 1, 0), (0, 0, -1), (0, 0, 1):
        k, j, i = z + step[0], y + step[1], x + step[2]
        depth, rows, columns = fractions.shape
        if not (0 <= k < depth and 0 <= j < rows and 0 <= i < columns):
            at_rim |= step[0] == 0 or depth > 1
            continue
        there = fractions[k, j, i]
        at_rim |= there < 0
        if there < 0 or (there > 0.5) == (here > 0.5):
            continue
        share = (here - 0.5) / (here - there)
        if job.is_binary:
            fall = max((height - _smoothed(fractions, k, j, i)) * (here - there), 0.1)
            share = max((height - 0.5) * (here - there) / fall, _CLEARANCE)
        if share <= least + 1e-6:
            least, move = share, step
    if move == (0, 0, 0):
        return -1
    number = claim(job.found)
    if number < len(job.points):
        for axis, place in enumerate((z, y, x)):
            job.points[number, axis] = (place + least * move[axis]) * job.spacing[axis]
        job.points[number, AT_RIM] = at_rim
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
        for x in range(width):
            is_full = row[x] > 0.5
            differs = ((front[x] > 0.5) != is_full) | ((back[x] > 0.5) != is_full)
            marks[x] = differs | ((above[x] > 0.5) != is_full) | ((below[x] > 0.5) != is_full)
        for x in range(width):
            before, after = row[np.uintp(max(x - 1, 0))], row[np.uintp(min(x + 1, width - 1))]
            is_full = row[x] > 0.5
            differs = (marks[x] != 0) | ((before > 0.5) != is_full) | ((after > 0.5) != is_full)
            marks[x] = _find_point(job, z, y, x) if differs and row[x] >= 0 else -1


@inlined
def _lower_hull(job: Spread, line: Array, hull: Array, first: float, second: float) -> int:
    """Write the parabolas that are lowest somewhere: from where, vertex, height at 0, and number."""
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
    keep_compact()
    lines, hull, length = job.lines[worker], job.hulls[worker], job.shape[2]
    outer, bundle = divmod(number, (job.shape[1] + BUNDLE - 1) // BUNDLE)
    count = min(BUNDLE, job.shape[1] - bundle * BUNDLE)
    corner = outer * job.strides[0] + bundle * BUNDLE * job.strides[1]
    for place in range(length):
        for k in range(count):
            lines[k, place] = job.nearest[
                np.uintp(corner + place * job.strides[2] + k * job.strides[1])
            ]

    for k in range(count):
        line, first, second = (
            lines[k],
            outer * job.spacing[0],
            (bundle * BUNDLE + k) * job.spacing[1],
        )
        if not _lower_hull(job, line, hull, first, second):
            continue
        lowest = np.uintp(0)
        for place in range(length):
            while hull[lowest + np.uintp(1), 0] < place * job.spacing[2]:
                lowest += np.uintp(1)
            line[place] = hull[lowest, 3]

    for place in range(length):
        for k in range(count):
            at = np.uintp(corner + place * job.strides[2] + k * job.strides[1])
            job.nearest[at] = lines[k, place]
            if not job.is_last or job.fractions[at] < 0:
                continue
            if job.fractions[at] <= 0.5:
                job.fractions[at] = OTHER_PHASE
                continue
            point, square = job.points[np.uintp(lines[k, place])], 0.0
            for axis, index in enumerate((outer, bundle * BUNDLE + k, place)):
                square += (point[np.uintp(job.axes[axis])] - index * job.spacing[axis]) ** 2
            job.fractions[at] = math.sqrt(square)
