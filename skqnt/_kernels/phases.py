"""The steps of `restoring` for three or four phases.

The state is the gray value without blur, which is all that two phases need, and the share of each
middle phase. The outer phases' shares follow from those. Three phases lack the second middle one.
"""

from typing import NamedTuple, TypeAlias

from .._shared.aliases import Array
from .compiler import helper, inlined
from .differences import TINY, Vector
from .hints import keep_compact, opaque
from .lanes import WIDTH, Lanes, broadcast, load, maximum, minimum, store
from .restoring import clipped, cut, length, most_kept
from .rows import (
    Layout,
    Row,
    Strip,
    central_differences,
    close_strip,
    laplacian,
    register_strip,
    row_of,
)

WEIGH, SHARE, DESCEND, SHARPEN = range(4)
DARK, FIRST, SECOND, BRIGHT = range(4)
#: The pairs of phases, in the order of `PhaseStep.pairs`. The last three are of four phases only.
PAIRS = (
    (DARK, FIRST),
    (FIRST, BRIGHT),
    (DARK, BRIGHT),
    (DARK, SECOND),
    (FIRST, SECOND),
    (SECOND, BRIGHT),
)
#: Where three phases meet, their cuts add up to a little more or less than 1, but not this little.
_LEAST_TOTAL = 0.8

#: A value for each phase.
Phases: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]
#: The volumes of the gray value, and of the two middle phases.
State: TypeAlias = tuple[Array, Array, Array]


class Pair(NamedTuple):
    """How volume flows between two phases. All but the `prior` hold the step size."""

    prior: float  # How readily they are taken to meet.
    data: float
    smoothing: float
    push: float


class PhaseStep(NamedTuple):
    """Writes a function of the `state`, whose first volume is also given smoothed.

    - `WEIGH` takes the scan for the gray value, and writes for each middle phase how much steeper
      the scan is than that phase's edges would be. `weights` are the edges' width, and where the
      limit lies between their slope and that of an edge that skips the phase.
    - `SHARE` takes those, smoothed, for the middle phases, and writes the first shares.
      `weights` are how much of a phase is there without evidence, and the evidence's gain.
    - `DESCEND` is as for two phases. `weights` are the momentum, the presence that every phase has
      everywhere, and how fast a film dissolves.
    - `SHARPEN` cuts each phase by its lead over the others, and writes all four to `fractions`.
      `target` holds the smoothed middle phases. `weights` starts with the Laplacian's share.
    """

    kind: int
    has_four: bool
    levels: tuple[float, float]  # Of the middle phases. The second is 1 if there is none.
    weights: tuple[float, ...]  # Always three.
    pairs: tuple[Pair, ...]
    faintest: tuple[float, float, float, float]
    state: State
    pull: Array
    target: State
    fractions: tuple[Array, Array, Array, Array]


@inlined
def _split(task: PhaseStep, gray: Lanes, first: Lanes, second: Lanes, total: float) -> Phases:
    """Return each phase's value of anything that is linear in the state."""
    bright = gray - task.levels[0] * first - task.levels[1] * second
    return total - bright - first - second, first, second, bright


@inlined
def _shares(task: PhaseStep, volumes: State, at: int) -> Phases:
    second = load(volumes[2], at) if task.has_four else broadcast(task.pull, 0)
    return _split(task, load(volumes[0], at), load(volumes[1], at), second, 1.0)  # type: ignore[no-any-return]


@inlined
def _laplacians(task: PhaseStep, row: Row, x: int) -> Phases:
    gray, first, second = task.state
    bend = laplacian(second, row, x) if task.has_four else broadcast(gray, 0)
    return _split(task, laplacian(gray, row, x), laplacian(first, row, x), bend, 0.0)  # type: ignore[no-any-return]


@inlined
def _plus(a: Phases, weight: float, b: Phases) -> Phases:
    return a[0] + weight * b[0], a[1] + weight * b[1], a[2] + weight * b[2], a[3] + weight * b[3]


@inlined
def _at_least(a: Phases, least: float) -> Phases:
    return maximum(a[0], least), maximum(a[1], least), maximum(a[2], least), maximum(a[3], least)


@inlined
def _hat(gray: Lanes, below: float, level: float, above: float) -> Lanes:
    """Return a phase's share of a gray value, if only it and its two neighbors are there."""
    rising, falling = (gray - below) * (1 / (level - below)), (above - gray) * (1 / (above - level))
    return maximum(minimum(rising, falling), 0.0)


@inlined
def _arch(gray: Lanes, low: float, high: float) -> Lanes:
    """Return the slope, at a gray value, of an edge that a Gaussian of width 1 has blurred."""
    share = clipped((gray - low) * (1 / (high - low)))
    parabola = 4 * share * (1 - share)
    # This follows φ(Φ⁻¹(share)) to within 0.02.
    return 0.4 * (high - low) * parabola * (1.3 - 0.3 * parabola)


@inlined
def _excess(task: PhaseStep, gray: Lanes, slope: Lanes, levels: tuple[float, ...]) -> Lanes:
    below, level, above = levels
    width, limit, _ = task.weights
    own = _arch(gray, below, level) + _arch(gray, level, above)
    excess = width * slope - own - limit * (_arch(gray, below, above) - own)
    return excess * _hat(gray, below, level, above) * (1 / (above - below))


@helper
def _weigh(task: PhaseStep, layout: Layout, strip: Strip) -> None:
    keep_compact()
    scan, (first, second) = task.state[0], task.levels
    for y in range(strip.top, strip.bottom):
        row = row_of(layout, strip, y)
        for x in range(0, layout.width, WIDTH):
            gray, slope = (
                clipped(load(scan, row.here + x)),
                length(central_differences(scan, row, x)),
            )
            store(task.target[1], row.here + x, _excess(task, gray, slope, (0.0, first, second)))
            if task.has_four:
                store(
                    task.target[2], row.here + x, _excess(task, gray, slope, (first, second, 1.0))
                )


@helper
def _share(task: PhaseStep, layout: Layout, strip: Strip) -> None:
    keep_compact()
    (first, second), (usual, gain, _) = task.levels, task.weights
    for y in range(strip.top, strip.bottom):
        row = row_of(layout, strip, y)
        for at in range(row.here, row.here + layout.width, WIDTH):
            gray = load(task.state[0], at)
            has_first = clipped(usual - gain * load(task.state[1], at))
            share = _hat(gray, 0.0, first, 1.0)
            if task.has_four:
                has_second = clipped(usual - gain * load(task.state[2], at))
                share += has_second * (_hat(gray, 0.0, first, second) - share)
                other = _hat(gray, 0.0, second, 1.0)
                other += has_first * (_hat(gray, first, second, 1.0) - other)
                store(task.target[2], at, has_second * other)
            store(task.target[1], at, has_first * share)


class _Voxels(NamedTuple):
    shares: Phases
    bends: Phases
    presence: Phases  # Around the voxel.
    misfit: Lanes


@inlined
def _flow(pair: Pair, voxels: _Voxels, a: int, b: int) -> tuple[Lanes, Lanes]:
    """Return how much the voxels belong to a pair, and that times the two-phase step to `b`."""
    weight = pair.prior * voxels.presence[a] * voxels.presence[b]
    step = pair.data * voxels.misfit + pair.smoothing * (voxels.bends[b] - voxels.bends[a])
    return weight, weight * (step + pair.push * (voxels.shares[b] - voxels.shares[a]))


@inlined
def _film(own: Lanes, darker: Lanes, brighter: Lanes) -> Lanes:
    """Return how much of a film a middle phase is: negative if it has more than its neighbors."""
    return own * darker * brighter * (2 * minimum(darker, brighter) - own)


@helper
def _descend(task: PhaseStep, layout: Layout, strip: Strip, smooth: Array) -> None:
    keep_compact()
    (momentum, least_presence, dissolving), pairs = task.weights, task.pairs
    for y in range(strip.top, strip.bottom):
        row = row_of(layout, strip, y)
        for column in range(0, layout.width, WIDTH):
            x = opaque(column)
            at = row.here + x
            shares, bends = _shares(task, task.state, at), _laplacians(task, row, x)
            near = _at_least(_plus(shares, 1 / 8, bends), least_presence)
            voxels = _Voxels(
                shares, bends, near, load(task.pull, at) - load(smooth, row.smooth + x)
            )
            second_near = near[SECOND] if task.has_four else 0 * near[SECOND]

            weight_a, dark_first = _flow(pairs[0], voxels, DARK, FIRST)
            weight_b, first_bright = _flow(pairs[1], voxels, FIRST, BRIGHT)
            weight_c, dark_bright = _flow(pairs[2], voxels, DARK, BRIGHT)
            weights = weight_a + weight_b + weight_c
            film = dissolving * _film(near[FIRST], near[DARK], second_near + near[BRIGHT])
            dark, first = 0 - dark_first - dark_bright, dark_first - first_bright - film
            second, bright = broadcast(smooth, 0), first_bright + dark_bright
            if task.has_four:
                weight_a, dark_second = _flow(pairs[3], voxels, DARK, SECOND)
                weight_b, first_second = _flow(pairs[4], voxels, FIRST, SECOND)
                weight_c, second_bright = _flow(pairs[5], voxels, SECOND, BRIGHT)
                weights += weight_a + weight_b + weight_c
                film = dissolving * _film(near[SECOND], near[DARK] + near[FIRST], near[BRIGHT])
                dark, first = dark - dark_second, first - first_second
                second, bright = (
                    dark_second + first_second - second_bright - film,
                    bright + second_bright,
                )

            moved = _plus(shares, 1 / weights, (dark, first, second, bright))
            if momentum:
                moved = _plus(
                    _plus(moved, momentum, shares), -momentum, _shares(task, task.target, at)
                )
            dark, first, second, bright = _at_least(moved, 0.0)
            scale = 1 / (dark + first + second + bright)
            gray = task.levels[0] * first + task.levels[1] * second + bright
            store(task.target[0], at, scale * gray)
            store(task.target[1], at, scale * first)
            if task.has_four:
                store(task.target[2], at, scale * second)


@inlined
def _lead(heights: Phases, slopes: tuple[Phases, ...], a: int, b: int) -> Lanes:
    """Return the share of a voxel in which the phase `a` leads `b`, not yet clipped."""
    z, y, x = slopes
    slope: Vector = (z[a] - z[b], y[a] - y[b], x[a] - x[b])
    return cut(heights[a] - heights[b], slope)


@helper
def _sharpen(task: PhaseStep, layout: Layout, strip: Strip, smooth: Array) -> None:
    keep_compact()
    zero, faintest = broadcast(smooth, 0), task.faintest
    for y in range(strip.top, strip.bottom):
        row = row_of(layout, strip, y)
        for column in range(0, layout.width, WIDTH):
            x = opaque(column)
            at = row.here + x
            heights = _plus(
                _shares(task, task.state, at), -task.weights[0], _laplacians(task, row, x)
            )
            of_gray = central_differences(task.state[0], row, x)
            of_first = central_differences(task.state[1], row, x)
            of_second = (
                central_differences(task.state[2], row, x) if task.has_four else (zero, zero, zero)
            )
            slopes = (
                _split(task, of_gray[0], of_first[0], of_second[0], 0.0),
                _split(task, of_gray[1], of_first[1], of_second[1], 0.0),
                _split(task, of_gray[2], of_first[2], of_second[2], 0.0),
            )
            over_first = _lead(heights, slopes, DARK, FIRST)
            dark_over_bright = _lead(heights, slopes, DARK, BRIGHT)
            first_over_bright = _lead(heights, slopes, FIRST, BRIGHT)
            dark, first = (
                minimum(over_first, dark_over_bright),
                minimum(1 - over_first, first_over_bright),
            )
            second, bright = zero, 1 - maximum(dark_over_bright, first_over_bright)
            second_around = zero
            if task.has_four:
                by_dark = _lead(heights, slopes, DARK, SECOND)
                by_first = _lead(heights, slopes, FIRST, SECOND)
                by_bright = _lead(heights, slopes, BRIGHT, SECOND)
                dark, first = minimum(dark, by_dark), minimum(first, by_first)
                second = 1 - maximum(maximum(by_dark, by_first), by_bright)
                bright, second_around = minimum(bright, by_bright), load(task.target[2], at)

            around = _split(
                task, load(smooth, row.smooth + x), load(task.target[1], at), second_around, 1.0
            )
            dark = _faded(dark, around[DARK], faintest[DARK])
            first = _faded(first, around[FIRST], faintest[FIRST])
            second = _faded(second, around[SECOND], faintest[SECOND])
            bright = _faded(bright, around[BRIGHT], faintest[BRIGHT])
            # What a speck gives up goes to the phases around it.
            total = dark + first + second + bright
            around = _at_least(around, 0.0)
            kept = _plus((dark, first, second, bright), maximum(_LEAST_TOTAL - total, 0.0), around)
            scale = 1 / (kept[0] + kept[1] + kept[2] + kept[3] + TINY)
            store(task.fractions[DARK], at, scale * kept[DARK])
            store(task.fractions[FIRST], at, scale * kept[FIRST])
            store(task.fractions[BRIGHT], at, scale * kept[BRIGHT])
            if task.has_four:
                store(task.fractions[SECOND], at, scale * kept[SECOND])


@inlined
def _faded(share: Lanes, around: Lanes, faintest: float) -> Lanes:
    return minimum(clipped(share), most_kept(around, faintest))


@register_strip(PhaseStep)
def _step(task: PhaseStep, layout: Layout, strip: Strip, smooth: Array) -> None:
    keep_compact()
    count = 4 if task.has_four else 3
    if task.kind == SHARPEN:
        _sharpen(task, layout, strip, smooth)
        for volume in task.fractions:
            close_strip(layout, volume, strip)
        return
    if task.kind == DESCEND:
        _descend(task, layout, strip, smooth)
    elif task.kind == WEIGH:
        _weigh(task, layout, strip)
    else:
        _share(task, layout, strip)
    for k in range(0 if task.kind == DESCEND else 1, count - 1):
        close_strip(layout, task.target[k], strip)
