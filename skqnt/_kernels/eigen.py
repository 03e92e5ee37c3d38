"""The eigenspace of the smallest eigenvalue of symmetric 3 x 3 tensors, without branches.

Tensors are tuples of the components zz, yy, xx, zy, zx, yx. The eigenvalue that
lies farthest from the other two is well conditioned, so it is solved first. What
is left is a 2 x 2 problem, which stays accurate as its eigenvalues meet. Working
with projectors, not vectors, needs no choice of axis and no sign.
"""

from typing import TypeAlias

from .compiler import inlined
from .differences import TINY
from .lanes import Lanes, absolute, inverse_sqrt, maximum, minimum, where

Tensor: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]

#: Eigenvalues closer than this share of the trace differ by float32 rounding only.
_REPEATED = 3e-6


@inlined
def squared_norm(t: Tensor) -> Lanes:
    """Return the sum of the squares of all nine entries."""
    return t[0] * t[0] + t[1] * t[1] + t[2] * t[2] + 2 * (t[3] * t[3] + t[4] * t[4] + t[5] * t[5])


@inlined
def _mix(a: Lanes, s: Tensor, b: Lanes, t: Tensor, c: Lanes) -> Tensor:
    """Return ``a s + b t + c I``."""
    return (
        a * s[0] + b * t[0] + c,
        a * s[1] + b * t[1] + c,
        a * s[2] + b * t[2] + c,
        a * s[3] + b * t[3],
        a * s[4] + b * t[4],
        a * s[5] + b * t[5],
    )


@inlined
def _affine(a: Lanes, t: Tensor, c: Lanes) -> Tensor:
    """Return ``a t + c I``."""
    return a * t[0] + c, a * t[1] + c, a * t[2] + c, a * t[3], a * t[4], a * t[5]


@inlined
def _adjugate(t: Tensor) -> Tensor:
    zz, yy, xx, zy, zx, yx = t
    return (
        yy * xx - yx * yx,
        zz * xx - zx * zx,
        zz * yy - zy * zy,
        zx * yx - zy * xx,
        zy * yx - zx * yy,
        zy * zx - zz * yx,
    )


@inlined
def weakest_direction(t: Tensor, trace: Lanes) -> tuple[Tensor, Lanes, Lanes, Lanes]:
    """Return the mean of v ⊗ v over the unit eigenvectors v of the smallest eigenvalue.

    Also return the three eigenvalues over `trace`, ascending; the first two are equal
    where they count as repeated. The trace must be positive.
    """
    scale = 1 / trace
    deviator = _affine(scale, t, (t[0] + t[1] + t[2]) * scale * (-1 / 3))
    # What rounding left of the trace would matter where the deviator is small.
    deviator = _affine(1.0, deviator, (deviator[0] + deviator[1] + deviator[2]) * (-1 / 3))
    variance = squared_norm(deviator) * (1 / 6)
    inverse_spread = inverse_sqrt(variance + TINY)
    spread = variance * inverse_spread
    unit = _affine(inverse_spread, deviator, 0.0)

    # The eigenvalues of `unit` solve x³ - 3 x = det. The root of largest size is in [√3, 2].
    minors = _adjugate(unit)
    determinant = unit[0] * minors[0] + unit[3] * minors[3] + unit[4] * minors[4]
    size = minimum(absolute(determinant), 2.0)
    root = 1.7323 + size * (0.1604 - 0.0134 * size)
    root -= (root * (root * root - 3) - size) / (3 * root * root - 3)
    is_smallest = determinant < 0
    root = where(is_smallest, 0 - root, root)

    apart = _adjugate(_affine(1.0, unit, 0 - root))
    apart = _affine(1 / (apart[0] + apart[1] + apart[2]), apart, 0.0)
    rest = _mix(1.0, unit, -1.5 * root, apart, 0.5 * root)
    half_gap_squared = 0.5 * squared_norm(rest)
    inverse_half_gap = inverse_sqrt(half_gap_squared + TINY)
    half_gap = half_gap_squared * inverse_half_gap * spread
    distinct = half_gap > _REPEATED
    half_gap = where(distinct, half_gap, 0.0)

    isotropic = spread < _REPEATED
    zero = 0 * spread
    of_apart = where(isotropic, zero, where(is_smallest, zero + 1, -0.5))
    of_identity = where(isotropic, 1 / 3, where(is_smallest, zero, 0.5))
    of_rest = where(isotropic | is_smallest, 0.0, where(distinct, -0.5 * inverse_half_gap, 0.0))
    projector = _mix(of_apart, apart, of_rest, rest, of_identity)

    single = where(isotropic, 0.0, root * spread)
    half_gap = where(isotropic, 0.0, half_gap)
    lower, upper = 1 / 3 - 0.5 * single - half_gap, 1 / 3 - 0.5 * single + half_gap
    single += 1 / 3
    middle = where(is_smallest, lower, upper)
    return projector, minimum(single, lower), middle, maximum(single, upper)
