"""The structure tensor of each voxel, and the fiber direction that follows from it."""

from typing import NamedTuple

from .._shared.aliases import Array
from .compiler import inlined
from .differences import TINY, Differences, gradient, matched_across_x, matched_gradient, neighbors
from .eigen import Tensor, squared_norm, weakest_direction
from .fields import Field, write
from .filters import Filter, filter_plane
from .hints import keep_compact, opaque
from .lanes import (
    WIDTH,
    Lanes,
    any_lane,
    broadcast,
    inverse_sqrt,
    load,
    maximum,
    minimum,
    store,
    where,
)
from .planes import Ring, Tile, all_rows, plane, span
from .sweep import Patch, accumulate, counted, drain, register_preparation, register_reduction

#: A trace below this vanishes. The weakest that one interface gives is about 1e-18.
_VANISHING = 1e-22


class Structure(NamedTuple):
    """Averages g ⊗ g with `window`, whose planes repeat every `stride` for each component.

    With an empty `field` it sums the mean dyad Q of the fiber direction: its six
    components, then with `fourth_order` their 21 products, then with `by_clarity` the coherence.
    Otherwise it writes the direction and the coherence.
    """

    scheme: Differences
    raw: Ring
    smooth: Ring
    window: Filter
    stride: int
    is_2d: bool
    matched: bool
    weighted: bool
    by_clarity: bool
    fourth_order: bool
    accumulators: int
    field: Field


@register_preparation(Structure)
def _average_dyads(task: Structure, tile: Tile, buffer: Array, taps: Array, z: int) -> None:
    keep_compact()
    z -= 0 if task.is_2d else 1
    if z < -task.window.radius[0]:
        return
    around = neighbors(task.scheme, tile, task.smooth, z)
    planes = (around[1], plane(tile, task.smooth, z), around[0])
    first, step = plane(tile, task.window.source, z), task.stride * tile.plane_size
    start, stop = span(tile, task.window.radius[1], task.window.radius[2])
    before = matched_across_x(tile, buffer, planes, start - WIDTH)
    here = matched_across_x(tile, buffer, planes, start)
    for i in range(start, stop, WIDTH):
        if task.matched:
            after = matched_across_x(tile, buffer, planes, opaque(i + WIDTH))
            gz, gy, gx = matched_gradient(task.scheme, before, here, after)
            before, here = here, after
        else:
            gz, gy, gx = gradient(task.scheme, buffer, around, i)
        for k, product in enumerate((gz * gz, gy * gy, gx * gx, gz * gy, gz * gx, gy * gx)):
            store(buffer, first + k * step + i, product)
    for k in range(6):
        if not task.is_2d or k in (1, 2, 5):
            component = Tile(*tile[:-1], tile.origin + k * step)
            filter_plane(task.window, component, buffer, taps, z, all_rows(tile))


@inlined
def _write_direction(
    task: Structure,
    tile: Tile,
    buffer: Array,
    patch: Patch,
    y: int,
    x: int,
    q: Tensor,
    coherence: Lanes,
) -> None:
    # Each row of v ⊗ v is a multiple of v. That of v's largest component is the best.
    by_z, by_y = (q[0] >= q[1]) & (q[0] >= q[2]), q[1] >= q[2]
    vz = where(by_z, q[0], where(by_y, q[3], q[4]))
    vy = where(by_z, q[3], where(by_y, q[1], q[5]))
    vx = where(by_z, q[4], where(by_y, q[5], q[2]))
    scale = inverse_sqrt(vz * vz + vy * vy + vx * vx + TINY)
    values = (vz * scale, vy * scale, vx * scale, coherence)
    count = len(task.field.values)
    for k in range(count):
        known = where(coherence > 0, values[4 - count + k], 0.0)
        write(task.field, tile, buffer, patch, (k, y, x), known)


@register_reduction(Structure)
def _reduce(task: Structure, tile: Tile, buffer: Array, patch: Patch, sums: Array) -> None:
    first, step = plane(tile, task.window.target, patch.z), task.stride * tile.plane_size
    raw, zero = plane(tile, task.raw, patch.z), broadcast(buffer, 0)
    writes = task.field.values.size > 0
    for y in range(patch.top, patch.bottom):
        for x in range(patch.left, patch.right, WIDTH):
            i = opaque(y * tile.pitch + x)
            at = first + i
            yy, xx, yx = (
                load(buffer, at + step),
                load(buffer, at + 2 * step),
                load(buffer, at + 5 * step),
            )
            if task.is_2d:  # The third axis gets the largest eigenvalue, and is never chosen.
                zz, zy, zx = 2 * (yy + xx), zero, zero
            else:
                zz, zy, zx = (
                    load(buffer, at),
                    load(buffer, at + 3 * step),
                    load(buffer, at + 4 * step),
                )
            trace = zz + yy + xx
            weight = load(buffer, raw + i) if task.weighted else zero + 1
            live = counted(buffer, patch, i, x) & (trace > _VANISHING) & (weight > 0)
            if not any_lane(live):
                continue
            q, low, middle, high = weakest_direction((zz, yy, xx, zy, zx, yx), trace)
            if writes or task.by_clarity:
                coherence = (middle - low) / ((middle if task.is_2d else high) + low)
                coherence = where(live, minimum(maximum(coherence, 0.0), 1.0), 0.0)
                if writes:
                    _write_direction(task, tile, buffer, patch, y, x, q, coherence)
                    continue
                accumulate(
                    buffer, task.accumulators, len(sums) - 1, where(live, weight * coherence, 0.0)
                )
                # A weight of coherence would favor the fibers that look round in section.
                weight *= minimum(maximum((middle - low) / (middle + low + 1e-4), 0.0), 1.0)
            for k in range(6):
                accumulate(buffer, task.accumulators, k, where(live, weight * q[k], 0.0))
            if task.fourth_order:
                # Makes the products the mean of v ⊗ v ⊗ v ⊗ v in repeated eigenspaces too.
                weight *= 3 / (1 + 2 * squared_norm(q))
                k = 6
                for a in range(6):
                    for b in range(a, 6):
                        product = where(live, weight * q[a] * q[b], 0.0)
                        accumulate(buffer, task.accumulators, k, product)
                        k += 1
    for k in range(len(sums)):
        sums[k] += drain(buffer, task.accumulators, k)
