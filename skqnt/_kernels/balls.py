"""Find the largest balls in a phase from each voxel's nearest point of its surface; paint them.

Lengths are in units of the shortest edge of a voxel.
"""

import math
from typing import NamedTuple

import numpy as np

from .._shared.aliases import Array
from .compiler import helper, inlined
from .distances import AT_RIM, NORMAL, UNSEEN
from .hints import keep_compact
from .lanes import WIDTH, first_lanes, load, maximum, store, where
from .planes import Triple
from .workers import claim, register_job

#: The columns after a ball's center: its radius, and the share of that which is trusted. That is
#: 1 if the image shows its center and all that it touches, and otherwise 0.
RADIUS, TRUST, BALL_COLUMNS = 3, 4, 5

#: A ridge lies between two voxels whose nearest points have normals with a cosine below this. A
#: higher one finds ridges in noise, and a lower one drops the balls in blunt edges.
_RIDGE_COSINE = 0.5
#: A gradient this long shows at once that a voxel is off the ridge.
_PLAIN_SLOPE = 0.95
#: Only the largest ball is kept in each cell whose side is the root of this times the radius.
#: Balls so far apart leave grooves that their reach fills, and cost the same at any size.
_THINNING = 2.5
#: A center climbs away from its nearest point in so many steps, which start at this share of a
#: voxel and shrink by this factor. It stays this near its voxel, where its points are known.
_CLIMBS, _FIRST_STEP, _SHRINKING, _FARTHEST = 10, 0.4, 0.72, 0.75
#: A ball touches the points that are this near to it.
_TOUCHING = 0.25
#: Between two walls, a ball would bulge into the gaps between their points. So there each point
#: stands for a disk of this radius. Walls are parallel if their normals' cosines are above this.
_DISK, _PARALLEL = 0.4, 0.75


class Ridge(NamedTuple):
    """Flags the voxels on the ridge of the `distances`; then, `is_last`, lists their balls.

    A tile is `rows` of a plane of the box from `start` to `stop`. The first voxel lies at `origin`
    in the image. ``found[0]`` counts the balls, those that did not fit too.
    """

    is_last: bool
    distances: Array
    nearest: Array
    points: Array
    spacing: tuple[float, float, float]
    origin: Triple
    start: Triple
    stop: Triple
    rows: int
    on_ridge: Array
    balls: Array
    found: Array
    around: Array


class Paint(NamedTuple):
    """Gives each voxel of a canvas the largest of the `values` of the balls that reach it.

    A tile is a range of planes and one of rows. Each row has a vector of padding.
    """

    balls: Array
    values: Array
    reach: float
    spacing: tuple[float, float, float]
    tiles: Array
    canvas: Array


@inlined
def _is_on_ridge(job: Ridge, z: int, y: int, x: int) -> bool:
    distances, (along_z, along_y, along_x) = job.distances, job.spacing
    depth, height, width = distances.shape
    front, back = np.uintp(max(z - 1, 0)), np.uintp(min(z + 1, depth - 1))
    above, below = np.uintp(max(y - 1, 0)), np.uintp(min(y + 1, height - 1))
    left, right = np.uintp(max(x - 1, 0)), np.uintp(min(x + 1, width - 1))
    k, j, i = np.uintp(z), np.uintp(y), np.uintp(x)
    here = distances[k, j, i]
    # The rises to the higher neighbor on each axis, which other phases do not disturb.
    square = (max(distances[front, j, i], distances[back, j, i], here) - here) ** 2 / along_z**2
    square += (max(distances[k, above, i], distances[k, below, i], here) - here) ** 2 / along_y**2
    square += (max(distances[k, j, left], distances[k, j, right], here) - here) ** 2 / along_x**2
    if square > _PLAIN_SLOPE**2:
        return False
    if square == 0 and here > 1:  # A summit. Nearer to the surface, the points' gaps feign them.
        return True
    own = job.points[np.uintp(job.nearest[k, j, i])]
    for beside in (
        (front, j, i),
        (back, j, i),
        (k, above, i),
        (k, below, i),
        (k, j, left),
        (k, j, right),
    ):
        if job.nearest[beside] >= 0 and distances[beside] <= here:
            other = job.points[np.uintp(job.nearest[beside])]
            cosine = own[NORMAL] * other[NORMAL] + own[NORMAL + 1] * other[NORMAL + 1]
            if cosine + own[NORMAL + 2] * other[NORMAL + 2] < _RIDGE_COSINE:
                return True
    return False


@inlined
def _cell(job: Ridge, axis: int, place: int, side: float) -> range:
    voxels = max(int(side / job.spacing[axis]), 1)
    first = place - (place + job.origin[axis]) % voxels
    return range(max(first, 0), min(first + voxels, job.distances.shape[axis]))


@inlined
def _leads_its_cell(job: Ridge, z: int, y: int, x: int) -> bool:
    here = job.distances[z, y, x]
    side = math.sqrt(_THINNING * here)
    for k in _cell(job, 0, z, side):
        for j in _cell(job, 1, y, side):
            for i in _cell(job, 2, x, side):
                there = job.distances[k, j, i]
                is_ahead = there > here or (there == here and (k, j, i) < (z, y, x))
                if is_ahead and job.on_ridge[k, j, i]:
                    return False
    return True


@helper
def _add_ball(job: Ridge, around: Array, z: int, y: int, x: int) -> None:
    """Move a center uphill among the nearest points of its 27 voxels, and list its ball."""
    keep_compact()
    depth, height, width = job.distances.shape
    along_z, along_y, along_x = job.spacing
    is_seen = 0 < y < height - 1 and 0 < x < width - 1 and (0 < z < depth - 1 or depth == 1)
    count, last = 0, -1
    for k in range(max(z - 1, 0), min(z + 2, depth)):
        for j in range(max(y - 1, 0), min(y + 2, height)):
            for i in range(max(x - 1, 0), min(x + 2, width)):
                is_seen &= job.distances[np.uintp(k), np.uintp(j), np.uintp(i)] != UNSEEN
                number = job.nearest[np.uintp(k), np.uintp(j), np.uintp(i)]
                if number != last and number >= 0:
                    point, to = job.points[np.uintp(number)], around[np.uintp(count)]
                    to[0], to[1], to[2] = (
                        point[0] - z * along_z,
                        point[1] - y * along_y,
                        point[2] - x * along_x,
                    )
                    for column in range(AT_RIM, NORMAL + 3):
                        to[column] = point[column]
                    count, last = count + 1, number

    center = best = (0.0, 0.0, 0.0)
    radius, step = 0.0, _FIRST_STEP * max(along_z, along_y, along_x)
    for _ in range(_CLIMBS + 1):
        least, nearest = math.inf, 0
        for n in range(count):
            square = _squared_distance(around[n], center)
            nearest = n if square < least else nearest
            least = min(square, least)
        distance = math.sqrt(least)
        if distance > radius:
            radius, best = distance, center
        share, point = step / (distance + 1e-9), around[np.uintp(nearest)]
        center = (
            _within(center[0] + share * (center[0] - point[0]), _FARTHEST * along_z),
            _within(center[1] + share * (center[1] - point[1]), _FARTHEST * along_y),
            _within(center[2] + share * (center[2] - point[2]), _FARTHEST * along_x),
        )
        step *= _SHRINKING
    touching, between_disks, is_between_walls = (radius + _TOUCHING) ** 2, radius, True
    for n in range(count):
        point, square = around[n], _squared_distance(around[n], best)
        if square > touching:
            continue
        is_seen &= not point[AT_RIM]
        along = cosine = 0.0
        for axis in range(3):
            along += (point[axis] - best[axis]) * point[NORMAL + axis]
            cosine += point[NORMAL + axis] * around[nearest, NORMAL + axis]
        beside = max(math.sqrt(max(square - along**2, 0)) - _DISK, 0)
        between_disks = min(between_disks, math.sqrt(along**2 + beside**2))
        is_between_walls &= abs(cosine) > _PARALLEL
    radius = between_disks if is_between_walls else radius

    number = claim(job.found)
    if number < len(job.balls):
        for axis, place in enumerate((z, y, x)):
            job.balls[number, axis] = (place + job.origin[axis]) * job.spacing[axis] + best[axis]
        job.balls[number, RADIUS], job.balls[number, TRUST] = radius, is_seen


@inlined
def _squared_distance(point: Array, center: tuple[float, float, float]) -> float:
    return (point[0] - center[0]) ** 2 + (point[1] - center[1]) ** 2 + (point[2] - center[2]) ** 2  # type: ignore[no-any-return]


@inlined
def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


@register_job(Ridge)
def _find_balls(job: Ridge, worker: int, number: int) -> None:
    keep_compact()
    plane, tile = divmod(number, (job.stop[1] - job.start[1] + job.rows - 1) // job.rows)
    z, top = job.start[0] + plane, job.start[1] + tile * job.rows
    for y in range(top, min(top + job.rows, job.stop[1])):
        distances, on_ridge = job.distances[z, y], job.on_ridge[z, y]
        for x in range(job.start[2], job.stop[2]):
            if not job.is_last:
                on_ridge[np.uintp(x)] = distances[np.uintp(x)] >= 0 and _is_on_ridge(job, z, y, x)
            elif on_ridge[np.uintp(x)] and _leads_its_cell(job, z, y, x):
                _add_ball(job, job.around[worker], z, y, x)


@inlined
def _span(center: float, radius: float, per_voxel: float, start: int, stop: int) -> Triple:
    first = max(math.ceil((center - radius) * per_voxel), start)
    return first, min(math.floor((center + radius) * per_voxel) + 1, stop), 1


@register_job(Paint)
def _paint(job: Paint, worker: int, number: int) -> None:
    keep_compact()
    tile, (along_z, along_y, along_x) = job.tiles[number], job.spacing
    per_z, per_y, per_x = 1 / along_z, 1 / along_y, 1 / along_x
    width = job.canvas.shape[2] - WIDTH
    for n in range(len(job.balls)):
        ball, value = job.balls[n], job.values[n]
        radius = ball[RADIUS] + job.reach
        for z in range(*_span(ball[0], radius, per_z, tile[0], tile[1])):
            of_plane = max(radius**2 - (z * along_z - ball[0]) ** 2, 0)
            for y in range(*_span(ball[1], math.sqrt(of_plane), per_y, tile[2], tile[3])):
                of_row = max(of_plane - (y * along_y - ball[1]) ** 2, 0)
                start, stop, _ = _span(ball[2], math.sqrt(of_row), per_x, 0, width)
                row = job.canvas[np.uintp(z), np.uintp(y)]
                for x in range(start, stop, WIDTH):
                    old = load(row, x)
                    store(row, x, where(first_lanes(stop - x), maximum(old, value), old))
