"""Fit the balls of `WIDTH` voxels at once, a lane to each, among the surface's points around them.

A batch is flat float64. For each of a voxel's 27 neighbors it has the columns of the point that is
nearest to that, with a vector for each column. Coordinates count from the voxel. The points are
first staged in float32 as they are, which keeps that scattered work within the nearest cache.
"""

from typing import NamedTuple

import numpy as np

from .._shared.aliases import Array
from .compiler import helper, inlined
from .differences import Vector, inner
from .distances import AT_RIM, NORMAL
from .hints import keep_compact
from .lanes import WIDTH, Lanes, absolute, broadcast, load, maximum, minimum, sqrt, store, where

NEIGHBORS, COLUMNS = 27, NORMAL + 3
#: The results follow the points: the center's three coordinates, the radius, and 1 at the rim.
RESULTS = NEIGHBORS * COLUMNS * WIDTH
BATCH_SIZE = RESULTS + 5 * WIDTH
#: The coordinate of a point that is not there.
ABSENT = 1e9

#: A center climbs away from its nearest point in so many steps, which start at this share of a
#: voxel and shrink by this factor. It stays this near its voxel, where its points are known.
_CLIMBS, _FIRST_STEP, _SHRINKING, _FARTHEST = 10, 0.4, 0.72, 0.75
#: A ball touches the points that are this near to it.
_TOUCHING = 0.25
#: Between two walls, a ball would bulge into the gaps between their points. So there each point
#: stands for a disk of this radius. Walls are parallel if their normals' cosines are above this.
_DISK, _PARALLEL = 0.4, 0.75


class _Ball(NamedTuple):
    center: Vector
    radius: Lanes
    normal: Vector  # Of a point that it touches.


@inlined
def _columns(batch: Array, neighbor: int, first: int) -> Vector:
    at = (neighbor * COLUMNS + first) * WIDTH
    return load(batch, at), load(batch, at + WIDTH), load(batch, at + 2 * WIDTH)


@inlined
def _minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def _either(flags: Lanes, a: Vector, b: Vector) -> Vector:
    return where(flags, a[0], b[0]), where(flags, a[1], b[1]), where(flags, a[2], b[2])


@inlined
def _nearest(batch: Array, center: Vector, first: int) -> tuple[Lanes, Vector]:
    """Return the distance to the nearest point, and three of its columns."""
    least, nearest = broadcast(batch, ABSENT), broadcast(batch, 0)
    for neighbor in range(NEIGHBORS):
        apart = _minus(_columns(batch, neighbor, 0), center)
        square = inner(apart, apart)
        nearest = where(square < least, neighbor, nearest)
        least = minimum(square, least)
    # Carrying the columns through that loop would take more registers than there are.
    store(batch, RESULTS, nearest)
    for lane in range(WIDTH):
        columns = batch[np.uintp((int(batch[RESULTS + lane]) * COLUMNS + first) * WIDTH + lane) :]
        for axis in range(3):
            batch[RESULTS + axis * WIDTH + lane] = columns[axis * WIDTH]
    return sqrt(least), _columns(batch, NEIGHBORS, 0)


@inlined
def _moved(center: Lanes, point: Lanes, share: Lanes, edge: float) -> Lanes:
    return minimum(maximum(center + share * (center - point), -_FARTHEST * edge), _FARTHEST * edge)


@inlined
def _climb(batch: Array, spacing: tuple[float, float, float]) -> _Ball:
    """Move the center uphill, and return the largest ball on the way."""
    radius = broadcast(batch, 0)
    center = best = last = (radius, radius, radius)
    step = _FIRST_STEP * max(spacing)
    for _ in range(_CLIMBS + 1):
        distance, point = _nearest(batch, center, 0)
        best, last = _either(distance > radius, center, best), center
        radius, share = maximum(distance, radius), step / (distance + 1e-9)
        center = (
            _moved(center[0], point[0], share, spacing[0]),
            _moved(center[1], point[1], share, spacing[1]),
            _moved(center[2], point[2], share, spacing[2]),
        )
        step *= _SHRINKING
    return _Ball(best, radius, _nearest(batch, last, NORMAL)[1])


@helper
def fit_balls(staged: Array, batch: Array, spacing: tuple[float, float, float]) -> None:
    """Write the results of a batch, in place of its voxels' coordinates."""
    keep_compact()
    for at in range(0, RESULTS, WIDTH):
        store(batch, at, load(staged, at))
    for neighbor in range(NEIGHBORS):
        for axis in range(3):
            at = (neighbor * COLUMNS + axis) * WIDTH
            store(batch, at, load(batch, at) - load(batch, RESULTS + axis * WIDTH))
    ball = _climb(batch, spacing)
    touching = (ball.radius + _TOUCHING) * (ball.radius + _TOUCHING)
    between_disks, least_cosine, at_rim = ball.radius, broadcast(batch, 1), broadcast(batch, 0)
    for neighbor in range(NEIGHBORS):
        apart = _minus(_columns(batch, neighbor, 0), ball.center)
        normal = _columns(batch, neighbor, NORMAL)
        square, along = inner(apart, apart), inner(apart, normal)
        beside = maximum(sqrt(maximum(square - along * along, 0.0)) - _DISK, 0.0)
        to_disk = sqrt(along * along + beside * beside)
        touches = touching >= square
        between_disks = minimum(between_disks, where(touches, to_disk, between_disks))
        cosine = absolute(inner(normal, ball.normal))
        least_cosine = minimum(least_cosine, where(touches, cosine, 1.0))
        is_at_rim = load(batch, (neighbor * COLUMNS + AT_RIM) * WIDTH)
        at_rim = maximum(at_rim, where(touches, is_at_rim, 0.0))
    radius = where(least_cosine > _PARALLEL, between_disks, ball.radius)
    for column, values in enumerate((*ball.center, radius, at_rim)):
        store(batch, RESULTS + column * WIDTH, values)
