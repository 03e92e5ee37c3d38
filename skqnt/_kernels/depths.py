"""The exact distance from each voxel of a body to the nearest other voxel, and its outer layer.

The distance along the first axis is counted. Each further axis takes the lower hull of parabolas,
after Felzenszwalb and Huttenlocher (2012), so the time does not grow with the depth.
"""

import math

import numpy as np

from .._shared.aliases import Array
from .compiler import inlined
from .contacts import Vector


def count_along(is_body: Array, steps: Array) -> None:
    """Go through some flat planes, and keep in `steps` how long each column has been body."""
    for z in range(len(is_body)):
        plane = is_body[z]
        for at in range(len(steps)):
            steps[at] = steps[at] + np.float32(1) if plane[at] else np.float32(0)


def count_both_ways(is_body: Array, before: Array, after: Array, depth: Array) -> None:
    """Write the steps to the nearest plane where a column is no body. Both counts go on."""
    for z in range(len(is_body)):
        plane, target = is_body[z], depth[z]
        for at in range(len(before)):
            before[at] = target[at] = before[at] + np.float32(1) if plane[at] else np.float32(0)
    for z in range(len(is_body) - 1, -1, -1):
        target = depth[z]
        for at in range(len(after)):
            after[at] = target[at] = min(after[at] + np.float32(1), target[at])


@inlined
def _spread_stretch(line: Array, first: int, last: int, square: float, hull: Array) -> None:
    """Replace squared distances by the least of their parabolas. `square` is that of a step."""
    places, heights, starts = hull[0], hull[1], hull[2]
    top = -1
    for x in range(first, last + 1):
        if line[np.uintp(x)] == math.inf:
            continue
        height, start = line[np.uintp(x)] + square * x * x, -math.inf
        while top >= 0:
            start = (height - heights[np.uintp(top)]) / (2 * square * (x - places[np.uintp(top)]))
            if start > starts[np.uintp(top)]:
                break
            top, start = top - 1, -math.inf
        top += 1
        places[np.uintp(top)], heights[np.uintp(top)], starts[np.uintp(top)] = x, height, start
    for x in range(last, first - 1 if top >= 0 else last, -1):
        while starts[np.uintp(top)] > x:
            top -= 1
        line[np.uintp(x)] = heights[np.uintp(top)] + square * x * (x - 2 * places[np.uintp(top)])


@inlined
def _spread(line: Array, square: float, hull: Array) -> None:
    """Do so for each stretch of the body. Nothing beyond its ends can be nearer than those."""
    x = 0
    while x < len(line):
        if line[np.uintp(x)] > 0:
            first = max(x - 1, 0)
            while x < len(line) - 1 and line[np.uintp(x)] > 0:
                x += 1
            ends = line[np.uintp(first)], line[np.uintp(x)]
            stretch = line[first : x + 1]
            _spread_stretch(stretch, 0, x - first, square, hull)
            if ends[0] == 0:  # Rounding must not make a body of them.
                line[np.uintp(first)] = 0
            if ends[1] == 0:
                line[np.uintp(x)] = 0
        x += 1


def spread_in_planes(depth: Array, edges: Vector, columns: Array, hull: Array) -> None:
    """Turn steps along the first axis into distances. `columns` is room for a few of a plane's."""
    planes, rows, width = depth.shape
    for z in range(planes):
        for y in range(rows):
            row = depth[z, y]
            for x in range(width):
                row[x] = (row[x] * np.float32(edges[0])) ** 2
            _spread(row, edges[2] ** 2, hull)
        for first in range(0, width if rows > 1 else 0, len(columns)):
            count = min(len(columns), width - first)
            for y in range(rows):
                for k in range(count):
                    columns[k, y] = depth[z, y, np.uintp(first + k)]
            for k in range(count):
                _spread(columns[k, :rows], edges[1] ** 2, hull)
            for y in range(rows):
                for k in range(count):
                    depth[z, y, np.uintp(first + k)] = columns[k, y]
        for y in range(rows):
            row = depth[z, y]
            for x in range(width):
                row[x] = math.sqrt(row[x])


def peel(body: Array, by_corners: bool, first: int, line: Array, peeled: Array) -> None:
    """Write some planes of bytes without the outer layer. The body goes on beyond the edges."""
    planes, rows, width = body.shape
    inner, after = line[1:], line[2:]
    for z in range(first, first + len(peeled)):
        for y in range(rows):
            own, target = body[z, y], peeled[z - first, y]
            for x in range(width):
                target[x] = inner[x] = own[x] != 0
            for k in range(-1, 2):
                for j in range(-1, 2):
                    if (k or j) and (by_corners or not (k and j)):
                        other = body[min(max(z + k, 0), planes - 1), min(max(y + j, 0), rows - 1)]
                        for x in range(width):
                            target[x] &= other[x] != 0
            if by_corners:
                for x in range(width):
                    inner[x] = target[x]
            line[0] = inner[width] = 1
            for x in range(width):
                target[x] &= line[x] & after[x]
