"""The paper's estimator: the sum of g ⊗ g / |g| for the smoothed image's gradient g."""

from typing import NamedTuple

from .._shared.aliases import Array
from .differences import TINY, Differences, neighbors, only, steps
from .lanes import WIDTH, as_float, broadcast, folded_add, inverse_sqrt, load, opaque, total, where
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


@register_reduction(GradientSums)
def _reduce(task: GradientSums, tile: Tile, buffer: Array, patch: Patch, sums: Array) -> None:
    around = neighbors(task.scheme, tile, task.smooth, patch.z)
    raw, (fz, fy, fx) = plane(tile, task.raw, patch.z), task.scheme.factors
    volume = zz = yy = xx = zy = zx = yx = as_float(broadcast(buffer, 0))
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
            # The factors of the differences wait for the end.
            dz, dy, dx = as_float(d[0]), as_float(d[1]), as_float(d[2])
            sz, sy, sx = dz * dz, dy * dy, dx * dx
            scale = inverse_sqrt(TINY + sz * (fz * fz) + sy * (fy * fy) + sx * (fx * fx))
            zz, yy, xx = (
                folded_add(zz, sz, scale),
                folded_add(yy, sy, scale),
                folded_add(xx, sx, scale),
            )
            nz, ny = dz * scale, dy * scale
            zy, zx, yx = folded_add(zy, nz, dy), folded_add(zx, nz, dx), folded_add(yx, ny, dx)
        volume += as_float(row)
    sums[0] += total(volume) / task.units[0]
    factors = (fz * fz, fy * fy, fx * fx, fz * fy, fz * fx, fy * fx)
    for k, lanes in enumerate((zz, yy, xx, zy, zx, yx)):
        sums[1 + k] += total(lanes) * factors[k] / task.units[1]
