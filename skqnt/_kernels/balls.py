"""Find the largest balls in a phase from each voxel's nearest point of its surface; paint them.

Lengths are in units of the shortest edge of a voxel.
"""

import math
from typing import NamedTuple

import numpy as np

from .._shared.aliases import Array
from .ball_fitting import ABSENT, COLUMNS, RESULTS, fit_balls
from .compiler import helper, inlined
from .distances import NORMAL, UNSEEN
from .hints import keep_compact, opaque
from .lanes import WIDTH, broadcast, lane_numbers, load, maximum, store, where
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
#: The flag of a voxel whose gradient does not tell.
_IN_DOUBT = 2
#: Only the largest ball is kept in each cell whose side is the root of this times the radius.
#: Balls so far apart leave grooves that their reach fills, and cost the same at any size.
THINNING = 2.5


class Ridge(NamedTuple):
    """Flags the voxels on the ridge of the `distances`; then, `is_last`, lists their balls.

    A tile is `rows` of a plane of the box from `start` to `stop`. The first voxel lies at `origin`
    in the image. ``found[0]`` counts the balls, those that did not fit too. `weights` are the
    inverse squares of the `spacing`. The last four arrays have a row for each worker.
    """

    is_last: bool
    distances: Array
    nearest: Array
    points: Array
    spacing: tuple[float, float, float]
    weights: tuple[float, float, float]
    origin: Triple
    start: Triple
    stop: Triple
    rows: int
    on_ridge: Array
    balls: Array
    found: Array
    lines: Array
    staged: Array
    batches: Array
    voxels: Array


class Paint(NamedTuple):
    """Gives each voxel of a flat canvas the largest of the `values` of the balls that reach it.

    A tile is a range of planes and one of rows. Each row has a vector of padding. Zeros stay.
    """

    balls: Array
    values: Array
    reach: float
    spacing: tuple[float, float, float]
    tiles: Array
    canvas: Array
    plane_shape: tuple[int, int]


@helper
def _flag_ridge(job: Ridge, line: Array, z: int, y: int) -> None:
    """Flag the voxels of a row. `line` has room for it and its two neighbors."""
    distances, (depth, height, _) = job.distances, job.distances.shape
    start, stop = job.start[2], job.stop[2]
    flags, width = job.on_ridge[z, y][start:stop], stop - start
    per_z, per_y, per_x = job.weights
    front, back = distances[max(z - 1, 0), y][start:], distances[min(z + 1, depth - 1), y][start:]
    above, below = distances[z, max(y - 1, 0)][start:], distances[z, min(y + 1, height - 1)][start:]
    row, inner, right = distances[z, y][start:], line[1:], line[2:]
    for x in range(width):
        inner[x] = row[x]
    line[0], inner[width] = row[0], row[width - 1]
    for x in range(width):  # LLVM turns this into vectors.
        here = row[x]
        # The rises to the higher neighbor on each axis, which other phases do not disturb.
        rise_z, rise_y = max(front[x], back[x], here) - here, max(above[x], below[x], here) - here
        rise_x = max(line[x], right[x], here) - here
        square = per_z * rise_z * rise_z + per_y * rise_y * rise_y + per_x * rise_x * rise_x
        # Nearer to the surface, the points' gaps feign summits.
        is_summit = (square == 0) & (here > 1)
        is_level = (here >= 0) & (square <= np.float32(_PLAIN_SLOPE**2))
        flags[x] = is_summit + _IN_DOUBT * (is_level > is_summit)
    for x in range(width):
        if flags[x] == _IN_DOUBT:
            flags[x] = _parts_two_walls(job, z, y, start + x)


@inlined
def _parts_two_walls(job: Ridge, z: int, y: int, x: int) -> bool:
    distances = job.distances
    depth, height, width = distances.shape
    front, back = np.uintp(max(z - 1, 0)), np.uintp(min(z + 1, depth - 1))
    above, below = np.uintp(max(y - 1, 0)), np.uintp(min(y + 1, height - 1))
    left, right = np.uintp(max(x - 1, 0)), np.uintp(min(x + 1, width - 1))
    k, j, i = np.uintp(z), np.uintp(y), np.uintp(x)
    here, is_between = distances[k, j, i], False
    own = job.points[np.uintp(job.nearest[k, j, i])]
    for beside in (
        (front, j, i),
        (back, j, i),
        (k, above, i),
        (k, below, i),
        (k, j, left),
        (k, j, right),
    ):
        other = job.points[np.uintp(max(job.nearest[beside], 0))]
        cosine = own[NORMAL] * other[NORMAL] + own[NORMAL + 1] * other[NORMAL + 1]
        cosine += own[NORMAL + 2] * other[NORMAL + 2]
        is_lower = (job.nearest[beside] >= 0) & (distances[beside] <= here)
        is_between |= is_lower & (cosine < _RIDGE_COSINE)
    return is_between


@inlined
def _cell(job: Ridge, axis: int, place: int, side: float) -> range:
    voxels = max(int(side / job.spacing[axis]), 1)
    first = place - (place + job.origin[axis]) % voxels
    return range(max(first, 0), min(first + voxels, job.distances.shape[axis]))


@inlined
def _leads_its_cell(job: Ridge, z: int, y: int, x: int) -> bool:
    here = job.distances[z, y, x]
    if THINNING * here < 4:  # The cell is one voxel.
        return True
    side = math.sqrt(THINNING * here)
    rows, columns, is_before = _cell(job, 1, y, side), _cell(job, 2, x, side), True
    for k in _cell(job, 0, z, side):
        is_behind = False
        for j in rows:
            distances = job.distances[np.uintp(k), np.uintp(j)]
            on_ridge = job.on_ridge[np.uintp(k), np.uintp(j)]
            for i in columns:
                is_before &= (k != z) | (j != y) | (i != x)  # Of equal ones, the first leads.
                there = distances[np.uintp(i)]
                is_ahead = (there > here) | (is_before & (there == here))
                is_behind |= is_ahead & (on_ridge[np.uintp(i)] != 0)
        if is_behind:
            return False
    return True


@inlined
def _join_batch(job: Ridge, staged: Array, lane: int, z: int, y: int, x: int) -> bool:
    """Put the points around a voxel in a lane. Tell whether the image shows all its neighbors."""
    depth, height, width = job.distances.shape
    is_seen = 0 < y < height - 1 and 0 < x < width - 1 and (0 < z < depth - 1 or depth == 1)
    at = np.uintp(lane)
    for step_z in range(-1, 2):
        k = np.uintp(min(max(z + step_z, 0), depth - 1))
        for step_y in range(-1, 2):
            j = np.uintp(min(max(y + step_y, 0), height - 1))
            numbers, distances = job.nearest[k, j], job.distances[k, j]
            for i in np.uintp(max(x - 1, 0)), np.uintp(x), np.uintp(min(x + 1, width - 1)):
                is_seen &= distances[i] != UNSEEN
                point, columns = job.points[np.uintp(max(numbers[i], 0))], staged[at:]
                columns[0] = point[0] if numbers[i] >= 0 else np.float32(ABSENT)
                for column in range(1, COLUMNS):
                    columns[column * WIDTH] = point[column]
                at += np.uintp(COLUMNS * WIDTH)
    return is_seen


@helper
def _list_batch(job: Ridge, worker: int, count: int) -> None:
    """Fit and list the balls of some voxels. Each row of those also says whether it is seen."""
    keep_compact()
    batch, voxels = job.batches[worker], job.voxels[worker]
    for lane in range(count):
        for axis in range(3):
            batch[RESULTS + axis * WIDTH + lane] = voxels[lane, axis] * job.spacing[axis]
    fit_balls(job.staged[worker], batch, job.spacing)
    first = claim(job.found, count)
    for lane in range(count):
        number, results = first + lane, batch[RESULTS + lane :]
        if number >= len(job.balls):
            continue
        for axis in range(3):
            place = (voxels[lane, axis] + job.origin[axis]) * job.spacing[axis]
            job.balls[number, axis] = place + results[axis * WIDTH]
        job.balls[number, RADIUS] = results[RADIUS * WIDTH]
        job.balls[number, TRUST] = voxels[lane, 3] and not results[TRUST * WIDTH]


@helper
def _list_balls(job: Ridge, worker: int, z: int, top: int, bottom: int) -> None:
    staged, voxels, count = job.staged[worker], job.voxels[worker], top - top
    for y in range(top, bottom):
        on_ridge = job.on_ridge[z, y]
        for x in range(job.start[2], job.stop[2]):
            if not (on_ridge[np.uintp(x)] and _leads_its_cell(job, z, y, x)):
                continue
            voxels[count, 0], voxels[count, 1], voxels[count, 2] = z, y, x
            voxels[count, 3] = _join_batch(job, staged, count, z, y, x)
            count += 1
            if count == WIDTH:
                _list_batch(job, worker, count)
                count -= WIDTH
    if count:
        _list_batch(job, worker, count)


@register_job(Ridge)
def _find_balls(job: Ridge, worker: int, number: int) -> None:
    keep_compact()
    plane, tile = divmod(number, (job.stop[1] - job.start[1] + job.rows - 1) // job.rows)
    z, top = job.start[0] + plane, job.start[1] + tile * job.rows
    bottom = min(top + job.rows, job.stop[1])
    if job.is_last:
        _list_balls(job, worker, z, top, bottom)
    else:
        for y in range(top, bottom):
            _flag_ridge(job, job.lines[worker], z, y)


@inlined
def _span(center: float, radius: float, per_voxel: float, start: int, stop: int) -> Triple:
    first = max(math.ceil((center - radius) * per_voxel), start)
    return first, min(math.floor((center + radius) * per_voxel) + 1, stop), 1


@register_job(Paint)
def _paint(job: Paint, worker: int, number: int) -> None:
    keep_compact()
    tile, (along_z, along_y, along_x) = job.tiles[number], job.spacing
    per_z, per_y, per_x = 1 / along_z, 1 / along_y, 1 / along_x
    canvas, (height, pitch) = job.canvas, job.plane_shape
    columns = lane_numbers(canvas) * along_x
    front, back = tile[0] * along_z, tile[1] * along_z
    above, below = tile[2] * along_y, tile[3] * along_y
    for n in range(len(job.balls)):
        ball = job.balls[n]
        radius = ball[RADIUS] + job.reach
        if max(front - ball[0], ball[0] - back, above - ball[1], ball[1] - below) > radius:
            continue
        value = broadcast(canvas, job.values[n])
        for z in range(*_span(ball[0], radius, per_z, tile[0], tile[1])):
            of_plane = max(radius**2 - (z * along_z - ball[0]) ** 2, 0)
            top, bottom, _ = _span(ball[1], math.sqrt(of_plane), per_y, tile[2], tile[3])
            start, stop, _ = _span(ball[2], math.sqrt(of_plane), per_x, 0, pitch - WIDTH)
            for x in range(start, stop, WIDTH):
                across = columns + (x * along_x - ball[2])
                room = of_plane - across * across
                down = broadcast(canvas, top * along_y - ball[1])
                for row in range(z * height + top, z * height + bottom):
                    at = row * pitch + x
                    old = load(canvas, at)
                    is_painted = (room >= down * down) & (old != 0.0)
                    store(canvas, opaque(at), where(is_painted, maximum(old, value), old))
                    down += along_y
