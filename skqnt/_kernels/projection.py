"""The projection estimator: direction from a smooth image, area from a sharp one.

With the unit normal n of the first and the gradient v of the second, the area
element is a = n · v, and n ⊗ v + v ⊗ n - a n ⊗ n stands in for v ⊗ v / |v|. Both are
linear in v, so its staircase noise cancels, and an error in n counts only squared.
"""

from typing import NamedTuple

from .compiler import helper, inlined
from .differences import (
    TINY,
    Differences,
    Vector,
    gradient,
    inner,
    neighbors,
    only,
    per_length,
    steps,
    unit,
)
from .filters import Filter, filter_plane
from .lanes import WIDTH, any_lane, broadcast, load, minimum, opaque, total, where
from .planes import Array, Ring, Tile, all_rows, plane
from .sweep import Patch, counted, register_preparation, register_reduction


class Projection(NamedTuple):
    """Sums the fractions and the components zz, yy, xx, zy, zx, yx.

    `smooth` is the widely filtered image, `local` makes a barely filtered one, and
    `sharp` a sharpened one. They are fed the raw plane `lead` ahead of the smoothed.
    """

    scheme: Differences
    raw: Ring
    smooth: Ring
    local: Filter
    sharp: Filter
    lead: int
    trust: float
    most_trust: float


@helper
def filter_locally(task: Projection, tile: Tile, buffer: Array, taps: Array, z: int) -> None:
    """Advance the two small filters, now that the smoothed plane `z` is there."""
    z += task.lead
    if z >= -2 * task.local.radius[0]:
        filter_plane(task.local, tile, buffer, taps, z, all_rows(tile))
        filter_plane(task.sharp, tile, buffer, taps, z, all_rows(tile))


@register_preparation(Projection)
def _prepare(task: Projection, tile: Tile, buffer: Array, taps: Array, z: int) -> None:
    filter_locally(task, tile, buffer, taps, z)


@inlined
def blended_normal(task: Projection, wide: Vector, local: Vector) -> Vector:
    """Return the unit normal, from the plain differences of the two smoothed images.

    The wide filter gives the better normal on a lone, gently curved surface. Where
    a second surface is near, it cancels much of the gradient, and loses its say.
    """
    say = minimum(task.trust * inner(wide, wide) / (inner(local, local) + TINY), task.most_trust)
    say *= say
    say *= say
    blend = (say * wide[0] + local[0], say * wide[1] + local[1], say * wide[2] + local[2])
    return unit(per_length(task.scheme, blend))  # type: ignore[no-any-return]


@register_reduction(Projection)
def _reduce(task: Projection, tile: Tile, buffer: Array, patch: Patch, sums: Array) -> None:
    wide = neighbors(task.scheme, tile, task.smooth, patch.z)
    local = neighbors(task.scheme, tile, task.local.target, patch.z)
    sharp = neighbors(task.scheme, tile, task.sharp.target, patch.z)
    raw = plane(tile, task.raw, patch.z)
    volume = zz = yy = xx = zy = zx = yx = broadcast(buffer, 0)
    for y in range(patch.top, patch.bottom):
        for x in range(patch.left, patch.right, WIDTH):
            i = opaque(y * tile.pitch + x)
            live = counted(buffer, patch, i, x)
            volume += where(live, load(buffer, raw + i), 0)
            v = only(live, gradient(task.scheme, buffer, sharp, i))
            if not any_lane(inner(v, v) > 0):
                continue
            n = only(live, blended_normal(task, steps(buffer, wide, i), steps(buffer, local, i)))
            half = 0.5 * inner(n, v)
            uz, uy, ux = v[0] - half * n[0], v[1] - half * n[1], v[2] - half * n[2]
            zz += 2 * n[0] * uz
            yy += 2 * n[1] * uy
            xx += 2 * n[2] * ux
            zy += n[0] * uy + n[1] * uz
            zx += n[0] * ux + n[2] * uz
            yx += n[1] * ux + n[2] * uy
    for k, lanes in enumerate((volume, zz, yy, xx, zy, zx, yx)):
        sums[k] += total(lanes)
