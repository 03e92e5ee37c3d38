"""How often lines cross the surface: the sum of |u · n| over its area, for each direction u.

As in the projection, the smooth normal n gives only the sign, and the sharp gradient v the size.
"""

from typing import NamedTuple

from .._shared.aliases import Array
from .differences import gradient, inner, neighbors, only, steps
from .hints import opaque
from .lanes import WIDTH, any_lane, where
from .planes import Tile
from .projection import Projection, blend, filter_locally
from .sweep import Patch, accumulate, counted, drain, register_preparation, register_reduction


class Crossings(NamedTuple):
    """Has a sum for each row of `directions`, which are unit vectors."""

    estimator: Projection
    directions: Array
    accumulators: int


@register_preparation(Crossings)
def _prepare(task: Crossings, tile: Tile, buffer: Array, taps: Array, z: int) -> None:
    filter_locally(task.estimator, tile, buffer, z)


@register_reduction(Crossings)
def _reduce(task: Crossings, tile: Tile, buffer: Array, patch: Patch, sums: Array) -> None:
    estimator, scheme, u = task.estimator, task.estimator.scheme, task.directions
    wide = neighbors(scheme, tile, estimator.smooth, patch.z)
    local = neighbors(scheme, tile, estimator.local, patch.z)
    sharp = neighbors(scheme, tile, estimator.sharp, patch.z)
    for y in range(patch.top, patch.bottom):
        for x in range(patch.left, patch.right, WIDTH):
            i = opaque(y * tile.pitch + x)
            live = counted(buffer, patch, i, x)
            v = only(live, gradient(scheme, buffer, sharp, i))
            if not any_lane(inner(v, v) > 0):
                continue
            n = blend(estimator, steps(buffer, wide, i), steps(buffer, local, i))
            for k in range(len(u)):
                side = n[0] * u[k, 0] + n[1] * u[k, 1] + n[2] * u[k, 2]
                rise = v[0] * u[k, 0] + v[1] * u[k, 1] + v[2] * u[k, 2]
                accumulate(buffer, task.accumulators, k, where(side < 0, 0 - rise, rise))
    for k in range(len(u)):
        sums[k] += drain(buffer, task.accumulators, k)
