"""Finite differences on a ring of planes."""

from typing import NamedTuple, TypeAlias

from .._shared.aliases import Array
from .compiler import inlined
from .lanes import Lanes, inverse_sqrt, left_of, load, right_of, where
from .planes import Ring, Tile, Triple, plane

Vector: TypeAlias = tuple[Lanes, Lanes, Lanes]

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
def steps(buffer: Array, around: tuple[int, ...], i: int) -> Vector:
    """Return the plain differences at offset `i`, given the result of `neighbors`."""
    return (
        load(buffer, around[0] + i) - load(buffer, around[1] + i),
        load(buffer, around[2] + i) - load(buffer, around[3] + i),
        load(buffer, around[4] + i) - load(buffer, around[5] + i),
    )


@inlined
def per_length(scheme: Differences, d: Vector) -> Vector:
    """Turn plain differences into a gradient."""
    return d[0] * scheme.factors[0], d[1] * scheme.factors[1], d[2] * scheme.factors[2]


@inlined
def gradient(scheme: Differences, buffer: Array, around: tuple[int, ...], i: int) -> Vector:
    """Return the gradient at offset `i`."""
    return per_length(scheme, steps(buffer, around, i))  # type: ignore[no-any-return]


@inlined
def is_cubic(scheme: Differences) -> bool:
    """Tell whether all axes have the same factor. A 2D image has none along z."""
    fz, fy, fx = scheme.factors
    return fy == fx and fz in (0.0, fx)


@inlined
def beside(before: Lanes, here: Lanes, after: Lanes) -> Lanes:
    """Return the sum of each lane's two neighbors, given three consecutive vectors."""
    return left_of(before, here) + right_of(here, after)


@inlined
def _along_z(buffer: Array, planes: Triple, i: int) -> tuple[Lanes, Lanes]:
    front, back = load(buffer, planes[0] + i), load(buffer, planes[2] + i)
    return back - front, front + back + 4 * load(buffer, planes[1] + i)


@inlined
def matched_across_x(tile: Tile, buffer: Array, planes: Triple, i: int) -> Vector:
    """Return the three components of `matched_gradient` before their step along x."""
    step_above, sum_above = _along_z(buffer, planes, i - tile.pitch)
    step_here, sum_here = _along_z(buffer, planes, i)
    step_below, sum_below = _along_z(buffer, planes, i + tile.pitch)
    return (
        step_above + step_below + 4 * step_here,
        sum_below - sum_above,
        sum_above + sum_below + 4 * sum_here,
    )


@inlined
def matched_gradient(scheme: Differences, before: Vector, here: Vector, after: Vector) -> Vector:
    """Return central differences, each averaged by 1, 4, 1 along the other axes.

    A central difference blurs along its own axis by just that much. With the same blur in all
    components, long voxels do not turn the gradient. It takes three consecutive results of
    `matched_across_x`.
    """
    gz = beside(before[0], here[0], after[0]) + 4 * here[0]
    gy = beside(before[1], here[1], after[1]) + 4 * here[1]
    gx = right_of(here[2], after[2]) - left_of(before[2], here[2])
    fz, fy, fx = scheme.factors
    return gz * (fz / 36), gy * (fy / 36), gx * (fx / 36)


@inlined
def inner(a: Vector, b: Vector) -> Lanes:
    """Return the scalar product."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def unit(a: Vector) -> Vector:
    """Return the vector at length 1, or zero for zero."""
    scale = inverse_sqrt(inner(a, a) + TINY)
    return a[0] * scale, a[1] * scale, a[2] * scale


@inlined
def only(live: Lanes, a: Vector) -> Vector:
    """Return the vector in the `live` lanes, and zero in the others."""
    return where(live, a[0], 0), where(live, a[1], 0), where(live, a[2], 0)
