"""The learned estimator: the projection, and a small network's correction where it is rough.

The network sees only numbers that turning and flipping the grid leave alone, and sees each beside
that of the complement. Its outputs scale a change of the gradient v, a spread of the normals about
n, and a term for crests. These map to unequal spacing as surface elements do. All of them fade to
nothing where the image is smooth. ``tests/training/model.py`` says the same in NumPy.
"""

from typing import NamedTuple

from .._shared.aliases import Array
from .compiler import helper, inlined
from .differences import TINY, Vector, inner, neighbors, steps
from .eigen import Tensor, squared_norm
from .hints import keep_compact, opaque
from .lanes import (
    WIDTH,
    Lanes,
    absolute,
    any_lane,
    broadcast,
    inverse_sqrt,
    load,
    maximum,
    minimum,
    store,
    where,
)
from .planes import Tile, Triple
from .projection import Projection, filter_locally, mixed
from .sweep import (
    Patch,
    accumulate,
    counted,
    drain,
    reduce_patch,
    register_preparation,
    register_reduction,
)

#: The network's inputs that the complement leaves alone and that it negates; its hidden units, and
#: its outputs. `_layer` computes six at a time, so the last three outputs are padding.
EVEN, ODD, UNITS, OUTPUTS = 15, 8, 24, 12
#: Where each lies among the task's vectors, after the six sums.
_IN, _PLUS, _MINUS, VECTORS = (
    6 + n for n in (0, EVEN + ODD, EVEN + ODD + UNITS, EVEN + ODD + 2 * UNITS)
)
_SKEW = 5  # Odd, and spreads the picked rows evenly over a square.
_SMOOTH = 0.07  # Below this roughness there is no correction.


class Learned(NamedTuple):
    """Has the sums of `estimator`, then the correction's area and its variance.

    The weights have a row per input. The network runs on one row of voxels in `stride`, which is
    a power of two. They are picked by their place in the image, where the block's halo starts at
    `origin`.
    """

    estimator: Projection
    even: Array
    odd: Array
    second: Array
    vectors: int
    stride: int
    origin: Triple


@register_preparation(Learned)
def _prepare(task: Learned, tile: Tile, buffer: Array, taps: Array, z: int) -> None:
    filter_locally(task.estimator, tile, buffer, z)


@helper
def _layer(buffer: Array, source: int, weights: Array, target: int) -> None:
    keep_compact()
    for k in range(0, weights.shape[1], 6):
        a = b = c = d = e = f = broadcast(buffer, 0)
        for row in range(len(weights)):
            x, w = load(buffer, source + row * WIDTH), weights[row, k:]
            a, b, c = a + x * w[0], b + x * w[1], c + x * w[2]
            d, e, f = d + x * w[3], e + x * w[4], f + x * w[5]
        for j, total in enumerate((a, b, c, d, e, f)):
            store(buffer, target + (k + j) * WIDTH, total)


@inlined
def _run_network(task: Learned, buffer: Array) -> None:
    """Replace the inputs with the outputs."""
    inputs = task.vectors + _IN * WIDTH
    plus, minus = task.vectors + _PLUS * WIDTH, task.vectors + _MINUS * WIDTH
    _layer(buffer, inputs, task.even, plus)
    _layer(buffer, inputs + EVEN * WIDTH, task.odd, minus)
    for k in range(0, UNITS * WIDTH, WIDTH):
        even, odd = load(buffer, plus + k), load(buffer, minus + k)
        store(buffer, plus + k, maximum(even + odd, 0.0) + maximum(even - odd, 0.0))
    _layer(buffer, plus, task.second, inputs)


@inlined
def _root(square: Lanes) -> Lanes:
    return square * inverse_sqrt(square + TINY)


@inlined
def _times(a: Lanes, u: Vector) -> Vector:
    return a * u[0], a * u[1], a * u[2]


@inlined
def _plus(u: Vector, a: Lanes, v: Vector) -> Vector:
    return u[0] + a * v[0], u[1] + a * v[1], u[2] + a * v[2]


@inlined
def _each(f: tuple[float, float, float], u: Vector) -> Vector:
    return u[0] * f[0], u[1] * f[1], u[2] * f[2]


@inlined
def _applied(t: Tensor, u: Vector) -> Vector:
    return inner((t[0], t[3], t[4]), u), inner((t[3], t[1], t[5]), u), inner((t[4], t[5], t[2]), u)


@inlined
def _with_dyad(t: Tensor, u: Vector, v: Vector) -> Tensor:
    """Return ``t + u ⊗ v + v ⊗ u``."""
    return (
        t[0] + 2 * u[0] * v[0],
        t[1] + 2 * u[1] * v[1],
        t[2] + 2 * u[2] * v[2],
        t[3] + u[0] * v[1] + u[1] * v[0],
        t[4] + u[0] * v[2] + u[2] * v[0],
        t[5] + u[1] * v[2] + u[2] * v[1],
    )


@inlined
def _with_square(t: Tensor, a: Lanes, s: Tensor) -> Tensor:
    """Return ``t + a s²``."""
    z, y, x = (s[0], s[3], s[4]), (s[3], s[1], s[5]), (s[4], s[5], s[2])
    return (
        t[0] + a * inner(z, z),
        t[1] + a * inner(y, y),
        t[2] + a * inner(x, x),
        t[3] + a * inner(z, y),
        t[4] + a * inner(z, x),
        t[5] + a * inner(y, x),
    )


@inlined
def _stretched(t: Tensor, f: tuple[float, float, float]) -> Tensor:
    z, y, x = f
    return (
        t[0] * (z * z),
        t[1] * (y * y),
        t[2] * (x * x),
        t[3] * (z * y),
        t[4] * (z * x),
        t[5] * (y * x),
    )


@inlined
def _bends(buffer: Array, around: tuple[int, ...], center: Lanes, i: int) -> Vector:
    return (
        load(buffer, around[0] + i) + load(buffer, around[1] + i) - 2 * center,
        load(buffer, around[2] + i) + load(buffer, around[3] + i) - 2 * center,
        load(buffer, around[4] + i) + load(buffer, around[5] + i) - 2 * center,
    )


@inlined
def _twist(buffer: Array, ahead: int, behind: int, step: int) -> Lanes:
    rise = load(buffer, ahead + step) - load(buffer, ahead - step)
    return 0.25 * (rise - (load(buffer, behind + step) - load(buffer, behind - step)))


@inlined
def _hessian(buffer: Array, around: tuple[int, ...], center: Lanes, pitch: int, i: int) -> Tensor:
    front, back = around[0] + i, around[1] + i
    mixed_terms = (
        _twist(buffer, front, back, pitch),
        _twist(buffer, front, back, 1),
        _twist(buffer, around[2] + i, around[3] + i, 1),
    )
    return _bends(buffer, around, center, i) + mixed_terms  # type: ignore[no-any-return]


@inlined
def _split(t: Tensor, n: Vector) -> tuple[Tensor, Lanes, Vector]:
    """Return a tensor's parts across n and along it, and the part that mixes them."""
    turn = _applied(t, n)
    along = inner(n, turn)
    return (
        _with_dyad(t, n, _plus(_times(0.5 * along, n), -1.0, turn)),
        along,
        _plus(turn, 0 - along, n),
    )


@helper
def _add_corrections(task: Learned, buffer: Array, sums: Array) -> None:
    """Move the corrections to the sums, scaled up for the rows that were passed over."""
    keep_compact()
    for k in range(6):
        correction = drain(buffer, task.vectors, k)
        sums[1 + k] += task.stride * correction
        sums[7] += task.stride * correction * (k < 3)
        sums[8] += task.stride * (task.stride - 1) * correction**2


@inlined
def _is_sampled(task: Learned, z: int, y: int) -> bool:
    """Pick one row in each line of a square of rows, at a shift that no structure repeats."""
    square = (z // task.stride) * 0x9E3779B1 + (y // task.stride) * 0x85EBCA77
    shift = ((square ^ (square >> 15)) * 0x2C1B3C6D) >> 24
    return (y + _SKEW * z + shift) & (task.stride - 1) == 0


@register_reduction(Learned)
def _reduce(task: Learned, tile: Tile, buffer: Array, patch: Patch, sums: Array) -> None:
    estimator, scheme, z = task.estimator, task.estimator.scheme, patch.z
    reduce_patch(estimator, tile, buffer, patch, sums)
    raws, locals_ = (
        neighbors(scheme, tile, estimator.raw, z),
        neighbors(scheme, tile, estimator.local, z),
    )
    wides, sharps = (
        neighbors(scheme, tile, estimator.smooth, z),
        neighbors(scheme, tile, estimator.sharp, z),
    )
    f, at = (
        (2 * scheme.factors[0], 2 * scheme.factors[1], 2 * scheme.factors[2]),
        task.vectors + _IN * WIDTH,
    )
    for y in range(patch.top, patch.bottom):
        if not _is_sampled(task, task.origin[0] + tile.z + z, task.origin[1] + tile.y + y):
            continue
        for x in range(patch.left, patch.right, WIDTH):
            i = opaque(y * tile.pitch + x)
            raw, c = load(buffer, raws[5] + 1 + i), _times(0.5, steps(buffer, raws, i))
            bends = _bends(buffer, raws, raw, i)
            # What central differences miss where the image turns back.
            ridge = maximum(0.5 * absolute(bends[0]) - absolute(c[0]), 0.0)
            ridge += maximum(0.5 * absolute(bends[1]) - absolute(c[1]), 0.0)
            ridge += maximum(0.5 * absolute(bends[2]) - absolute(c[2]), 0.0)
            live = counted(buffer, patch, i, x) & (inner(c, c) + ridge > 0)
            if not any_lane(live):
                continue
            g, w = _times(0.5, steps(buffer, locals_, i)), _times(0.5, steps(buffer, wides, i))
            blend = mixed(estimator, w, g)
            n = _times(inverse_sqrt(inner(blend, blend) + 1e-4), blend)
            nc, ng, nw = inner(n, c), inner(n, g), inner(n, w)
            tc, tg, tw = _plus(c, 0 - nc, n), _plus(g, 0 - ng, n), _plus(w, 0 - nw, n)
            local, wide = load(buffer, locals_[5] + 1 + i), load(buffer, wides[5] + 1 + i)
            hessian = _hessian(buffer, locals_, local, tile.pitch, i)
            fine, fine_along, fine_twist = _split(hessian, n)
            roughness = inner(tc, tc) + squared_norm(fine) + ridge * ridge
            gate = minimum(maximum(roughness * _SMOOTH**-2 - 1, 0.0), 1.0)
            live = live & (gate > 0)
            if not any_lane(live):
                continue
            coarse, coarse_along, coarse_twist = _split(
                _hessian(buffer, wides, wide, tile.pitch, i), n
            )
            fine_size, coarse_size = _root(squared_norm(fine)), _root(squared_norm(coarse))
            squares = (n[0] * n[0], n[1] * n[1], n[2] * n[2])
            inputs = (
                broadcast(buffer, 1), 0.5 * inner(n, steps(buffer, sharps, i)), nc, ng, nw,
                _root(inner(tc, tc)), _root(inner(tg, tg)), _root(inner(tw, tw)),
                ridge, raw * (1 - raw), inner(squares, squares),
                fine_size, _root(inner(fine_twist, fine_twist)),
                coarse_size, _root(inner(coarse_twist, coarse_twist)),
                raw - 0.5, local - 0.5, wide - 0.5, bends[0] + bends[1] + bends[2],
                fine_along, fine[0] + fine[1] + fine[2],
                coarse_along, coarse[0] + coarse[1] + coarse[2],
            )  # fmt: skip
            for k, value in enumerate(inputs):
                store(buffer, at + k * WIDTH, value)
            _run_network(task, buffer)

            slope, zero = _root(inner(c, c)), broadcast(buffer, 0)
            change = _plus(_times(load(buffer, at), n), load(buffer, at + 2 * WIDTH), tg)
            change = _times(slope, _plus(change, load(buffer, at + 3 * WIDTH), tw))
            change = _each(f, _plus(change, load(buffer, at + WIDTH), tc))
            nothing = (zero, zero, zero, zero, zero, zero)
            spread = _with_square(
                nothing, load(buffer, at + 4 * WIDTH) * slope / (fine_size + 0.02), fine
            )
            spread = _with_square(
                spread, load(buffer, at + 5 * WIDTH) * slope / (coarse_size + 0.02), coarse
            )
            lean = _plus(_times(load(buffer, at + 6 * WIDTH), tc), load(buffer, at + 7 * WIDTH), tg)
            spread = _stretched(_with_dyad(spread, tc, _times(0.5, lean)), f)

            normal = _each(f, blend)
            inverse = inverse_sqrt(inner(normal, normal) + TINY)
            normal, shrink = _times(inverse, normal), _root(inner(blend, blend)) * inverse
            spread = _split(spread, normal)[0]
            loss = inner(normal, change) + 0.5 * shrink * (spread[0] + spread[1] + spread[2])
            tilt = _with_dyad(nothing, normal, _plus(change, -0.5 * loss, normal))
            crest = _stretched(_with_square(nothing, zero + 1, hessian), f)
            height = inverse_sqrt(squared_norm(hessian) * (crest[0] + crest[1] + crest[2]) + 1e-8)
            height *= ridge * load(buffer, at + 8 * WIDTH)
            for k in range(6):
                term = gate * (tilt[k] + shrink * spread[k] + height * crest[k])
                accumulate(buffer, task.vectors, k, where(live, term, 0.0))
        if task.stride > 1:
            _add_corrections(task, buffer, sums)
    _add_corrections(task, buffer, sums)
