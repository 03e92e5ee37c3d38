"""The sums behind the whole family of Minkowski tensors, each only if it is asked for."""

from typing import NamedTuple

from .._shared.aliases import Array
from .compiler import helper, inlined
from .differences import TINY, Vector, gradient, inner, neighbors, only, steps, unit
from .hints import keep_compact, opaque
from .lanes import WIDTH, Lanes, any_lane, broadcast, lane_numbers, load, sqrt, store, where
from .loading import Source, load_plane
from .planes import Ring, Tile, Triple, plane
from .projection import Projection, blend, filter_locally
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
    the powers of the outward normal's components; those after the first
    `plain_monomials` are weighted by mean curvature.
    Without `projects`, only the scheme and the rings of `estimator` are used.
    `foreground` reads 1 in any label; its ring has no planes if contact is not wanted.
    """

    estimator: Projection
    projects: bool
    orders: tuple[int, int, int, int]
    curved: bool
    monomials: Array
    plain_monomials: int
    degree: int
    foreground: Source
    foreground_ring: Ring
    origin: Triple
    accumulators: int
    powers: int


@register_preparation(Family)
def _prepare(task: Family, tile: Tile, buffer: Array, taps: Array, z: int) -> None:
    if task.projects:
        filter_locally(task.estimator, tile, buffer, z)
    z -= task.estimator.lag
    if task.foreground_ring.depth and z >= -task.estimator.thickness:
        one = z - z + 1  # Not the literal, for which numba would compile anew.
        target = plane(tile, task.foreground_ring, z)
        load_plane(task.foreground, one, tile, buffer, target, z, (one, one))


@inlined
def _jacobian(
    task: Family, tile: Tile, buffer: Array, planes: tuple[tuple[int, ...], ...], i: int, n: Vector
) -> tuple[Vector, Vector, Vector]:
    """Return how the wide outward normal changes along z, y and x. `n` is the inward one."""
    scheme, (behind, here, ahead) = task.estimator.scheme, planes
    return (
        _turn(
            gradient(scheme, buffer, ahead, i),
            gradient(scheme, buffer, behind, i),
            n,
            scheme.factors[0],
        ),
        _turn(
            gradient(scheme, buffer, here, i + tile.pitch * scheme.ahead[1]),
            gradient(scheme, buffer, here, i - tile.pitch * scheme.behind[1]),
            n,
            scheme.factors[1],
        ),
        _turn(
            gradient(scheme, buffer, here, i + scheme.ahead[2]),
            gradient(scheme, buffer, here, i - scheme.behind[2]),
            n,
            scheme.factors[2],
        ),
    )


@inlined
def _turn(ahead: Vector, behind: Vector, n: Vector, factor: float) -> Vector:
    """Return the change between two gradients across `n`, over their mean length.

    Unlike the change over the length in between, this is bounded inside thin bodies.
    """
    change = _sum_of(1.0, behind, -1.0, ahead)
    scale = 2 * factor / (sqrt(inner(ahead, ahead) + TINY) + sqrt(inner(behind, behind)))
    return _sum_of(scale, change, 0 - scale * inner(n, change), n)  # type: ignore[no-any-return]


@inlined
def _triple(a: Vector, b: Vector, c: Vector) -> Lanes:
    """Return a · (b × c)."""
    cross = (b[1] * c[2] - b[2] * c[1], b[2] * c[0] - b[0] * c[2], b[0] * c[1] - b[1] * c[0])
    return inner(a, cross)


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
    task: Family, buffer: Array, first: int, last: int, n: Vector, weight: Lanes, slope: Vector
) -> None:
    """Accumulate, for some of the monomials m, ``weight m(n)`` plus m's change along `slope`."""
    # Tables of the powers of each outward component, and of their changes.
    step = (task.degree + 1) * WIDTH
    for axis in range(3):
        at = task.powers + 2 * axis * step
        power, change = broadcast(buffer, 1), broadcast(buffer, 0)
        for k in range(task.degree + 1):
            store(buffer, at + k * WIDTH, power)
            store(buffer, at + k * WIDTH + step, change)
            power, change = power * n[axis], change * n[axis] + power * slope[axis]
    for k in range(first, last):
        term, product = weight, broadcast(buffer, 1)
        for axis in range(3):
            at = task.powers + 2 * axis * step + task.monomials[k, axis] * WIDTH
            term = term * load(buffer, at) + product * load(buffer, at + step)
            product *= load(buffer, at)
        accumulate(buffer, task.accumulators, 6 * MEASURES + 2 + k, term)


@inlined
def _sum_of(a: Lanes, u: Vector, b: Lanes, v: Vector) -> Vector:
    return a * u[0] + b * v[0], a * u[1] + b * v[1], a * u[2] + b * v[2]


@register_reduction(Family)
def _reduce(task: Family, tile: Tile, buffer: Array, patch: Patch, sums: Array) -> None:
    keep_compact()
    estimator, z = task.estimator, patch.z
    scheme = estimator.scheme
    wide = neighbors(scheme, tile, estimator.smooth, z)
    behind = neighbors(scheme, tile, estimator.smooth, z - scheme.behind[0])
    ahead = neighbors(scheme, tile, estimator.smooth, z + scheme.ahead[0])
    local = sharp = own = others = wide
    if task.projects:
        local = neighbors(scheme, tile, estimator.local, z)
        sharp = neighbors(scheme, tile, estimator.sharp, z)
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
                n = unit(blend(estimator, steps(buffer, wide, i), steps(buffer, local, i)))
            else:
                n = unit(v)
            n = only(live, n)
            area = inner(n, v)
            # n and v point inward. The true normal leans from the outward one along `tangent`.
            outward, tangent = (0 - n[0], 0 - n[1], 0 - n[2]), _sum_of(area, n, -1.0, v)
            _add_moments(task, buffer, 1, area, y - top)
            if task.plain_monomials:
                _add_monomials(task, buffer, 0, task.plain_monomials, outward, area, tangent)
            if task.curved:
                w = unit(gradient(scheme, buffer, wide, i))
                jz, jy, jx = _jacobian(task, tile, buffer, (behind, wide, ahead), i, w)
                jz, jy, jx, w = only(live, jz), only(live, jy), only(live, jx), only(live, w)
                share = 0.5 if estimator.thickness else 1.0
                mean = (jz[0] + jy[1] + jx[2]) * share
                _add_moments(task, buffer, 2, area * mean, y - top)
                # K dS as a flux free of divergence, so that its sum is the normal's degree.
                flux = (_triple(w, jy, jx), _triple(w, jx, jz), _triple(w, jz, jy))
                _add_moments(task, buffer, 3, inner(flux, v), y - top)
                if len(task.monomials) > task.plain_monomials:
                    # The lean adds its divergence to the curvature; this is that, by parts.
                    turn = _sum_of(1.0, _sum_of(tangent[0], jz, tangent[1], jy), tangent[2], jx)
                    slope = _sum_of(
                        mean, tangent, -share, _sum_of(1.0, turn, 0 - inner(n, turn), n)
                    )
                    first, last = task.plain_monomials, len(task.monomials)
                    _add_monomials(task, buffer, first, last, outward, area * mean, slope)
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
