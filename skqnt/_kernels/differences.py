"""Finite differences on a ring of planes."""

from typing import NamedTuple

from .compiler import inlined
from .lanes import Lanes, load
from .planes import Array, Ring, Tile, Triple, plane

#: Added to a squared length before dividing by its root. Far below any gradient
#: of fractions in voxel units, far above the smallest float32.
TINY = 1e-30


class Differences(NamedTuple):
    """How many voxels to look ahead and behind on each axis, and the factor."""

    ahead: Triple
    behind: Triple
    factors: tuple[float, float, float]


@inlined
def neighbors(scheme: Differences, tile: Tile, ring: Ring, z: int) -> tuple[int, ...]:
    """Return the origins of the six shifted planes whose differences are the gradient."""
    center = plane(tile, ring, z)
    return (
        plane(tile, ring, z + scheme.ahead[0]),
        plane(tile, ring, z - scheme.behind[0]),
        center + scheme.ahead[1] * tile.pitch,
        center - scheme.behind[1] * tile.pitch,
        center + scheme.ahead[2],
        center - scheme.behind[2],
    )


@inlined
def gradient(
    scheme: Differences, buffer: Array, around: tuple[int, ...], i: int
) -> tuple[Lanes, Lanes, Lanes]:
    """Return the gradient at offset `i`, given the result of `neighbors`."""
    return (
        (load(buffer, around[0] + i) - load(buffer, around[1] + i)) * scheme.factors[0],
        (load(buffer, around[2] + i) - load(buffer, around[3] + i)) * scheme.factors[1],
        (load(buffer, around[4] + i) - load(buffer, around[5] + i)) * scheme.factors[2],
    )
