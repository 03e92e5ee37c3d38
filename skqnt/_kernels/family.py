"""The sums behind the whole family of Minkowski tensors, each only if it is asked for."""

from typing import NamedTuple

from .compiler import helper, inlined
from .differences import Vector, gradient, inner, neighbors, only, per_length, steps, unit
from .lanes import (
    WIDTH,
    Lanes,
    any_lane,
    broadcast,
    keep_compact,
    lane_numbers,
    load,
    opaque,
    store,
    where,
)
from .loading import Source, load_plane
from .planes import Array, Ring, Tile, Triple, plane
from .projection import Projection, blended_normal, filter_locally
from .sweep import Patch, accumulate, counted, drain, register_preparation, register_reduction

#: The four measures: volume, area, and area times mean and Gaussian curvature.
MEASURES = 4
#: Each has the moments 1, z, y, x, zz, zy, zx, yy, yx, xx of the image coordinates.
MOMENTS = 10
#: The sums go on with the area that faces other labels and its whole, then the monomials.
CONTACT = MEASURES * MOMENTS
MONOMIALS = CONTACT + 2


class Family(NamedTuple):
    """A task that adds to the sums named above.

    `orders` is the highest moment of each measure, or -1. A row of `monomials` has
    the powers of the outward normal's components, and 1 to weigh by mean curvature.
    Without `projects`, only the scheme and the rings of `estimator` are used.
    `foreground` reads 1 in any label; its ring has no planes if contact is not wanted.
    """

    estimator: Projection
    projects: bool
    orders: tuple[int, int, int, int]
    curved: bool
    is_2d: bool
    monomials: Array
    degree: int
    foreground: Source
    foreground_ring: Ring
    reach_z: int
    origin: Triple
    accumulators: int
    powers: int


@register_preparation(Family)
def _prepare(task: Family, tile: Tile, buffer: Array, taps: Array, z: int) -> None:
    if task.projects:
        filter_locally(task.estimator, tile, buffer, taps, z)
    ahead = int(not task.is_2d)
    z += ahead - task.reach_z
    if task.foreground_ring.depth and z >= -ahead:
        one = z - z + 1  # Not the literal, for which numba would compile anew.
        target = plane(tile, task.foreground_ring, z)
        load_plane(task.foreground, one, tile, buffer, target, z, one, one)


@inlined
def _curvatures(
    task: Family, tile: Tile, buffer: Array, planes: tuple[tuple[int, ...], ...], i: int
) -> tuple[Lanes, Lanes]:
    """Return the mean and Gaussian curvature from the Jacobian of the wide normal."""
    scheme, (behind, here, ahead) = task.estimator.scheme, planes
    rows = (
        _change(gradient(scheme, buffer, ahead, i), gradient(scheme, buffer, behind, i)),
        _change(
            gradient(scheme, buffer, here, i + tile.pitch * scheme.ahead[1]),
            gradient(scheme, buffer, here, i - tile.pitch * scheme.behind[1]),
        ),
        _change(
            gradient(scheme, buffer, here, i + scheme.ahead[2]),
            gradient(scheme, buffer, here, i - scheme.behind[2]),
        ),
    )
    jz = per_length(scheme, (rows[0][0], rows[1][0], rows[2][0]))
    jy = per_length(scheme, (rows[0][1], rows[1][1], rows[2][1]))
    jx = per_length(scheme, (rows[0][2], rows[1][2], rows[2][2]))
    mean = (jz[0] + jy[1] + jx[2]) * (1.0 if task.is_2d else 0.5)
    diagonal = jz[0] * jy[1] + jz[0] * jx[2] + jy[1] * jx[2]
    return mean, diagonal - (jz[1] * jy[0] + jz[2] * jx[0] + jy[2] * jx[1])


@inlined
def _change(ahead: Vector, behind: Vector) -> Vector:
    """Return the difference of the outward normals that belong to two gradients."""
    a, b = unit(ahead), unit(behind)
    return b[0] - a[0], b[1] - a[1], b[2] - a[2]


@inlined
def _add_moments(task: Family, buffer: Array, measure: int, weight: Lanes, y: int) -> None:
    """Accumulate 1, y, x, yy, yx, xx, in small coordinates that float32 holds well."""
    first, order = task.accumulators + 6 * measure * WIDTH, task.orders[measure]
    if order >= 0:
        accumulate(buffer, first, 0, weight)
    if order >= 1:
        x = lane_numbers(buffer) - WIDTH // 2
        by_y, by_x = weight * y, weight * x
        for k, terms in enumerate((by_y, by_x, by_y * y, by_x * y, by_x * x)):
            accumulate(buffer, first, k + 1, terms)


@helper
def _drain_moments(task: Family, buffer: Array, z: int, y: int, x: int, sums: Array) -> None:
    """Add the accumulated moments, taken about the voxel ``(z, y, x)``, to the sums."""
    keep_compact()
    for measure in range(MEASURES):
        first, at = task.accumulators + 6 * measure * WIDTH, measure * MOMENTS
        if task.orders[measure] < 0:
            continue
        w = drain(buffer, first, 0)
        sums[at] += w
        if task.orders[measure] == 0:
            continue
        dy, dx = drain(buffer, first, 1), drain(buffer, first, 2)
        wy, wx = dy + y * w, dx + x * w
        yy = drain(buffer, first, 3) + y * (dy + wy)
        yx = drain(buffer, first, 4) + y * wx + x * dy
        xx = drain(buffer, first, 5) + x * (dx + wx)
        for k, moment in enumerate((z * w, wy, wx, z * (z * w), z * wy, z * wx, yy, yx, xx)):
            sums[at + 1 + k] += moment


@inlined
def _add_monomials(
    task: Family, buffer: Array, n: Vector, v: Vector, area: Lanes, mean: Lanes
) -> None:
    """Accumulate |v| m(v / |v|) for each monomial m, linearized around n."""
    # Tables of the powers of each component, and of their derivatives along v - area n.
    step = (task.degree + 1) * WIDTH
    for axis in range(3):
        at = task.powers + 2 * axis * step
        outward, slope = 0 - n[axis], area * n[axis] - v[axis]
        power, derivative = broadcast(buffer, 1), broadcast(buffer, 0)
        for k in range(task.degree + 1):
            store(buffer, at + k * WIDTH, power)
            store(buffer, at + k * WIDTH + step, derivative)
            power, derivative = power * outward, derivative * outward + power * slope
    for k in range(len(task.monomials)):
        term, product = area, broadcast(buffer, 1)
        for axis in range(3):
            at = task.powers + 2 * axis * step + task.monomials[k, axis] * WIDTH
            term = term * load(buffer, at) + product * load(buffer, at + step)
            product *= load(buffer, at)
        term = term * mean if task.monomials[k, 3] else term
        accumulate(buffer, task.accumulators, 6 * MEASURES + 2 + k, term)


@register_reduction(Family)
def _reduce(task: Family, tile: Tile, buffer: Array, patch: Patch, sums: Array) -> None:
    keep_compact()
    estimator, z = task.estimator, patch.z
    scheme, zero = estimator.scheme, broadcast(buffer, 0)
    wide = neighbors(scheme, tile, estimator.smooth, z)
    behind = neighbors(scheme, tile, estimator.smooth, z - scheme.behind[0])
    ahead = neighbors(scheme, tile, estimator.smooth, z + scheme.ahead[0])
    local = sharp = own = others = wide
    if task.projects:
        local = neighbors(scheme, tile, estimator.local.target, z)
        sharp = neighbors(scheme, tile, estimator.sharp.target, z)
    raw = foreground = plane(tile, estimator.raw, z)
    if task.foreground_ring.depth:
        foreground = plane(tile, task.foreground_ring, z)
        own = neighbors(scheme, tile, estimator.raw, z)
        others = neighbors(scheme, tile, task.foreground_ring, z)

    any_surface = False
    for x in range(patch.left, patch.right, WIDTH):
        top = -1  # The first row of this strip that holds anything.
        for y in range(patch.top, patch.bottom):
            i = opaque(y * tile.pitch + x)
            live = counted(buffer, patch, i, x)
            fraction = where(live, load(buffer, raw + i), 0)
            v = only(live, gradient(scheme, buffer, sharp, i))
            has_surface = any_lane(inner(v, v) > 0)
            if not (has_surface or any_lane(fraction > 0)):
                continue
            top = y if top < 0 else top
            _add_moments(task, buffer, 0, fraction, y - top)
            if not has_surface:
                continue
            any_surface = True
            if task.projects:
                n = blended_normal(estimator, steps(buffer, wide, i), steps(buffer, local, i))
            else:
                n = unit(v)
            n = only(live, n)
            area, mean, gaussian = inner(n, v), zero, zero
            if task.curved:
                mean, gaussian = _curvatures(task, tile, buffer, (behind, wide, ahead), i)
                mean, gaussian = where(live, mean, 0), where(live, gaussian, 0)
            for measure, weight in enumerate((area, area * mean, area * gaussian)):
                _add_moments(task, buffer, measure + 1, weight, y - top)
            if len(task.monomials):
                _add_monomials(task, buffer, n, v, area, mean)
            if task.foreground_ring.depth:
                # Of the faces that make up the label's gradient, those shared with another.
                whole = inner(n, only(live, gradient(scheme, buffer, own, i)))
                free = inner(n, only(live, gradient(scheme, buffer, others, i)))
                shared = where(live, load(buffer, foreground + i), 0) * whole - fraction * free
                accumulate(buffer, task.accumulators, 6 * MEASURES, shared)
                accumulate(buffer, task.accumulators, 6 * MEASURES + 1, whole)
        if top >= 0:
            at_y, at_x = task.origin[1] + tile.y + top, task.origin[2] + tile.x + x + WIDTH // 2
            _drain_moments(task, buffer, task.origin[0] + tile.z + z, at_y, at_x, sums)
    if any_surface:
        for k in range(len(sums) - CONTACT):
            sums[CONTACT + k] += drain(buffer, task.accumulators, 6 * MEASURES + k)
