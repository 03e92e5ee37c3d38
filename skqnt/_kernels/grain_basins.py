"""A watershed on the depth of a phase: its basins, the necks between them, and which to join.

Lengths are in units of the voxel's shortest edge.
"""

import numpy as np

from .._shared.aliases import Array
from .compiler import inlined
from .contacts import Vector
from .lanes import WIDTH, any_lane, load, minimum, sqrt, store


@inlined
def _along_row(row: Array, is_body: Array, edge: float, farthest: float) -> None:
    """Write the squared distance to the nearest voxel of the row that is no body."""
    distance = np.float32(farthest)
    for x in range(len(is_body)):
        distance = distance + np.float32(edge) if is_body[x] else np.float32(0)
        row[x] = distance
    distance = np.float32(farthest)
    for x in range(len(is_body) - 1, -1, -1):
        distance = min(distance + np.float32(edge), row[x], np.float32(farthest))
        row[x] = distance * distance


@inlined
def _across_rows(source: Array, at: int, stride: int, place: int, length: int, edge: float):  # type: ignore[no-untyped-def]
    """Return a vector of least squared distances. The search ends where no row can be nearer."""
    least = load(source, at)
    for step in range(1, max(place + 1, length - place)):
        square = (step * edge) ** 2
        if not any_lane(least > square):
            break
        if step <= place:
            least = minimum(least, load(source, at - step * stride) + square)
        if place + step < length:
            least = minimum(least, load(source, at + step * stride) + square)
    return least


def measure_depth(
    is_body: Array, edges: Vector, farthest: float, scratch: Array, depth: Array
) -> None:
    """Write each voxel's distance to the nearest one that is no body, up to `farthest`.

    `depth` and `scratch` are flat zeros, whose rows are padded to whole vectors.
    """
    planes, rows, width = is_body.shape
    pitch = len(depth) // (planes * rows)
    for z in range(planes):
        for y in range(rows):
            _along_row(depth[(z * rows + y) * pitch :], is_body[z, y], edges[2], farthest)
        for y in range(rows):
            for at in range((z * rows + y) * pitch, (z * rows + y) * pitch + width, WIDTH):
                store(scratch, at, _across_rows(depth, at, pitch, y, rows, edges[1]))
    for y in range(rows):
        for z in range(planes):
            for at in range((z * rows + y) * pitch, (z * rows + y) * pitch + width, WIDTH):
                store(depth, at, sqrt(_across_rows(scratch, at, rows * pitch, z, planes, edges[0])))


def find_basins(depth: Array, steps: Array, inverse_lengths: Array, basins: Array) -> int:
    """Give each voxel the number of the summit that the steepest way leads to. Return how many.

    The arrays are flat. `depth` is negative outside the phase, and on a rim all around.
    """
    count = 0
    for at in range(len(depth)):
        own = depth[at]
        basins[at] = 0
        if own >= 0:
            steepest, way = np.float32(0), 0
            for k in range(len(steps)):
                slope = (depth[np.uintp(at + steps[k])] - own) * inverse_lengths[k]
                # On a plateau the way leads back, so that it has few summits.
                is_steeper = (slope > steepest) | ((slope == 0) & (way == 0) & (steps[k] < 0))
                way = steps[k] if is_steeper else way
                steepest = max(slope, steepest)
            count += way == 0
            basins[at] = count if way == 0 else -(at + way)
    for at in range(len(depth)):
        if basins[at] < 0:
            top = basins[at]
            while top < 0:
                top = basins[np.uintp(-top)]
            here = at
            while basins[np.uintp(here)] < 0:
                ahead = -basins[np.uintp(here)]
                basins[np.uintp(here)] = top
                here = ahead
    return count


def find_necks(
    depth: Array, basins: Array, steps: Array, summits: Array, pairs: Array, necks: Array
) -> bool:
    """Write each basin's summit, and the highest pass of each pair that touches.

    `pairs` is a hash table of zeros whose length is a power of two. It gets both numbers in one.
    Return whether it had room.
    """
    used, last_slot = 0, len(pairs) - 1
    for at in range(len(depth)):
        own = basins[at]
        if not own:
            continue
        summits[own] = max(summits[own], depth[at])
        for step in steps:
            other = basins[np.uintp(at + step)]
            if other != own and other:
                pair = (np.int64(min(own, other)) << 32) + max(own, other)
                slot = (pair * 0x2545F4914F6CDD1D >> 32) & last_slot
                while pairs[slot] != pair and pairs[slot]:
                    slot = (slot + 1) & last_slot
                used += pairs[slot] == 0
                if 2 * used > last_slot:
                    return False
                pairs[slot] = pair
                necks[slot] = max(necks[slot], min(depth[at], depth[np.uintp(at + step)]))
    return True


@inlined
def _root(owners: Array, basin: int) -> int:
    while owners[basin] != basin:
        owners[basin] = owners[owners[basin]]
        basin = owners[basin]
    return basin


def join_basins(
    pairs: Array, necks: Array, summits: Array, least: float, share: float, owners: Array
) -> None:
    """Give each basin the highest one that it belongs to. The necks come highest first.

    Two stay apart if the lower summit exceeds their neck by `least`, and by a `share` of itself.
    """
    for k in range(len(necks)):
        first, second = _root(owners, pairs[k, 0]), _root(owners, pairs[k, 1])
        lower, higher = (first, second) if summits[first] < summits[second] else (second, first)
        if summits[lower] - necks[k] < max(least, share * summits[lower]):
            owners[lower] = higher
    for basin in range(len(owners)):
        owners[basin] = _root(owners, basin)
