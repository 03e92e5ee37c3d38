"""The paper's estimator: the sum of g ⊗ g / |g| for the smoothed image's gradient g."""

from typing import NamedTuple

from .differences import TINY, Differences, gradient, neighbors
from .lanes import WIDTH, broadcast, inverse_sqrt, load, total, where
from .planes import Array, Ring, Tile, plane
from .sweep import Patch, counted, register_reduction


class GradientSums(NamedTuple):
    """Sums the fractions and the components zz, yy, xx, zy, zx, yx."""

    scheme: Differences
    raw: Ring
    smooth: Ring


@register_reduction(GradientSums)
def _reduce(task: GradientSums, tile: Tile, buffer: Array, patch: Patch, sums: Array) -> None:
    around = neighbors(task.scheme, tile, task.smooth, patch.z)
    raw = plane(tile, task.raw, patch.z)
    volume = zz = yy = xx = zy = zx = yx = broadcast(buffer, 0)
    for y in range(patch.top, patch.bottom):
        for x in range(patch.left, patch.right, WIDTH):
            i = y * tile.pitch + x
            live = counted(buffer, patch, i, x)
            gz, gy, gx = gradient(task.scheme, buffer, around, i)
            gz, gy, gx = where(live, gz, 0), where(live, gy, 0), where(live, gx, 0)
            scale = inverse_sqrt(gz * gz + TINY + gy * gy + gx * gx)
            nz, ny, nx = gz * scale, gy * scale, gx * scale
            volume += where(live, load(buffer, raw + i), 0)
            zz += nz * gz
            yy += ny * gy
            xx += nx * gx
            zy += nz * gy
            zx += nz * gx
            yx += ny * gx
    for k, lanes in enumerate((volume, zz, yy, xx, zy, zx, yx)):
        sums[k] += total(lanes)
