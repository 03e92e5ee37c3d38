"""Finite differences on a ring of planes."""

from typing import NamedTuple, TypeAlias

from .._shared.aliases import Array
from .compiler import inlined
from .lanes import Lanes, broadcast, inverse_sqrt, load, where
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
def matched_gradient(
    scheme: Differences, tile: Tile, buffer: Array, planes: Triple, i: int
) -> Vector:
    """Return central differences, each averaged by 1, 4, 1 along the other axes.

    A central difference blurs along its own axis by just that much. With the same blur in all
    components, long voxels do not turn the gradient.
    """
    gz = gy = gx = broadcast(buffer, 0)
    # Differences come first, so that a flat region has no gradient at all.
    for a in range(3):
        for b in range(3):
            weight = (4 if a == 1 else 1) * (4 if b == 1 else 1) / 36
            at = (a - 1) * tile.pitch + b - 1 + i
            gz += weight * (load(buffer, planes[2] + at) - load(buffer, planes[0] + at))
            at = planes[a] + b - 1 + i
            gy += weight * (load(buffer, at + tile.pitch) - load(buffer, at - tile.pitch))
            at = planes[a] + (b - 1) * tile.pitch + i
            gx += weight * (load(buffer, at + 1) - load(buffer, at - 1))
    return per_length(scheme, (gz, gy, gx))  # type: ignore[no-any-return]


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
