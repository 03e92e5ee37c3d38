"""The paper's estimator: the sum of g ⊗ g / |g| for the smoothed image's gradient g."""

from typing import NamedTuple

from .._shared.aliases import Array
from .compiler import inlined
from .differences import TINY, Differences, Vector, is_cubic, neighbors, only, steps
from .hints import opaque
from .lanes import WIDTH, Lanes, as_float, broadcast, folded_add, inverse_sqrt, load, total, where
from .planes import Ring, Tile, plane
from .sweep import Patch, counted, register_reduction


class GradientSums(NamedTuple):
    """Sums the fractions and the components zz, yy, xx, zy, zx, yx.

    The planes may hold integers. `units` are then what 1 is in the raw and in the smoothed ones.
    """

    scheme: Differences
    raw: Ring
    smooth: Ring
    units: tuple[float, float]


@inlined
def _add_dyads(sums: tuple[Lanes, ...], d: Vector, squared_length: Lanes) -> tuple[Lanes, ...]:
    scale = inverse_sqrt(squared_length)
    nz, ny, nx = d[0] * scale, d[1] * scale, d[2] * scale
    return (
        folded_add(sums[0], nz, d[0]),
        folded_add(sums[1], ny, d[1]),
        folded_add(sums[2], nx, d[2]),
        folded_add(sums[3], nz, d[1]),
        folded_add(sums[4], nz, d[2]),
        folded_add(sums[5], ny, d[2]),
    )


@inlined
def _sum_patch(
    task: GradientSums, tile: Tile, buffer: Array, patch: Patch, weights: tuple[float, float]
) -> tuple[Lanes, tuple[Lanes, ...]]:
    """Return the volume and the dyads of plain differences.

    In a length, the squares along z and y have these `weights`.
    """
    around, raw = neighbors(task.scheme, tile, task.smooth, patch.z), plane(tile, task.raw, patch.z)
    volume = zero = as_float(broadcast(buffer, 0))
    dyads = (zero, zero, zero, zero, zero, zero)
    last_d, last_square = (zero, zero, zero), zero + 1
    whole = patch.left if patch.mask >= 0 else patch.right - WIDTH + 1
    for y in range(patch.top, patch.bottom):
        row = broadcast(buffer, 0)
        for x in range(patch.left, patch.right, WIDTH):
            i = opaque(y * tile.pitch + x)
            d, fraction = steps(buffer, around, i), load(buffer, raw + i)
            if x >= whole:
                live = counted(buffer, patch, i, x)
                d, fraction = only(live, d), where(live, fraction, 0)
            row += fraction
            # Each vector is finished one round late, so that two long chains overlap.
            dyads = _add_dyads(dyads, last_d, last_square)
            dz, dy, dx = last_d = as_float(d[0]), as_float(d[1]), as_float(d[2])
            last_square = TINY + weights[0] * dz * dz + weights[1] * dy * dy + dx * dx
        volume += as_float(row)
    return volume, _add_dyads(dyads, last_d, last_square)


@register_reduction(GradientSums)
def _reduce(task: GradientSums, tile: Tile, buffer: Array, patch: Patch, sums: Array) -> None:
    fz, fy, fx = task.scheme.factors
    if is_cubic(task.scheme):  # A loop of its own, with no weights to multiply by.
        volume, dyads = _sum_patch(task, tile, buffer, patch, (1.0, 1.0))
    else:
        volume, dyads = _sum_patch(task, tile, buffer, patch, ((fz / fx) ** 2, (fy / fx) ** 2))
    sums[0] += total(volume) / task.units[0]
    factors = (fz * fz, fy * fy, fx * fx, fz * fy, fz * fx, fy * fx)
    for k, lanes in enumerate(dyads):
        sums[1 + k] += total(lanes) * factors[k] / fx / task.units[1]
