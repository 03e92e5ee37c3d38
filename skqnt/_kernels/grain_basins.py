"""A watershed on the depth of a phase: its basins, the necks between them, and which to join.

Lengths are in units of the voxel's shortest edge.
"""

import numpy as np

from .._shared.aliases import Array
from .runs import root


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


def join_basins(
    pairs: Array, necks: Array, summits: Array, least: float, share: float, owners: Array
) -> None:
    """Give each basin the highest one that it belongs to. The necks come highest first.

    Two stay apart if the lower summit exceeds their neck by `least`, and by a `share` of itself.
    """
    for k in range(len(necks)):
        first, second = root(owners, pairs[k, 0]), root(owners, pairs[k, 1])
        lower, higher = (first, second) if summits[first] < summits[second] else (second, first)
        if summits[lower] - necks[k] < max(least, share * summits[lower]):
            owners[lower] = higher
    for basin in range(len(owners)):
        owners[basin] = root(owners, basin)
