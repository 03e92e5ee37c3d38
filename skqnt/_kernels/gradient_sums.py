"""The paper's estimator: the sum of g ⊗ g / |g| for the smoothed image's gradient g."""

from typing import NamedTuple

from .._shared.aliases import Array
from .differences import Differences, gradient, neighbors, only, unit
from .lanes import WIDTH, broadcast, load, opaque, total, where
from .planes import Ring, Tile, plane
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
            i = opaque(y * tile.pitch + x)
            live = counted(buffer, patch, i, x)
            gz, gy, gx = only(live, gradient(task.scheme, buffer, around, i))
            nz, ny, nx = unit((gz, gy, gx))
            volume += where(live, load(buffer, raw + i), 0)
            zz += nz * gz
            yy += ny * gy
            xx += nx * gx
            zy += nz * gy
            zx += nz * gx
            yx += ny * gx
    for k, lanes in enumerate((volume, zz, yy, xx, zy, zx, yx)):
        sums[k] += total(lanes)
