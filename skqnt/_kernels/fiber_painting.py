"""Give each voxel to the segment of a center line whose surface is nearest."""

import math

from .._shared.aliases import Array
from .compiler import inlined
from .contacts import Vector, along, dot, row


@inlined
def _covering(first: float, last: float, reach: float, edge: float, length: int) -> range:
    start = math.ceil((min(first, last) - reach) / edge)
    return range(max(start, 0), min(math.floor((max(first, last) + reach) / edge) + 1, length))


def find_nearest_segments(
    segments: tuple[Array, Array, Array, Array],
    edges: Vector,
    wanted: Array,
    distances: Array,
    nearest: Array,
) -> None:
    """Write for the `wanted` voxels the nearest segment's index and the distance to its surface.

    `segments` holds their starts, their ends, their radii, and how far beyond its surface each
    reaches. The distance is negative inside. Where no segment reaches, both stay as they are.
    """
    starts, ends, radii, margins = segments
    for number in range(len(radii)):
        start, end = row(starts, number), row(ends, number)
        axis = along(end, -1.0, start)
        length = math.sqrt(dot(axis, axis))
        radius, margin = radii[number], margins[number]
        reach = radius + margin
        for z in _covering(start[0], end[0], reach, edges[0], wanted.shape[0]):
            for y in _covering(start[1], end[1], reach, edges[1], wanted.shape[1]):
                for x in _covering(start[2], end[2], reach, edges[2], wanted.shape[2]):
                    if not wanted[z, y, x]:
                        continue
                    point = along((z * edges[0], y * edges[1], x * edges[2]), -1.0, start)
                    height = dot(point, axis) / length
                    distance = math.sqrt(max(dot(point, point) - height**2, 0.0)) - radius
                    beyond = max(-height, height - length)
                    if beyond > 0:
                        distance = max(distance, beyond)
                    if distance < min(margin, distances[z, y, x]):
                        distances[z, y, x], nearest[z, y, x] = distance, number
