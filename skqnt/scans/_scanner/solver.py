"""Solve a leveled scan in memory for volume fractions.

This is projected gradient descent with momentum. The bounds do most of the work. A Laplacian keeps
the noise down, and a push away from ½ favors pure phases. Among more phases than two, each pair
takes that step as far as both are present around a voxel.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from ..._kernels import phases as kernel
from ..._kernels.restoring import BEGIN, DESCEND, SHARPEN
from ..._shared.aliases import Array
from .._volumes import NO_FILTER, Gaussian, Volumes
from ..model import MOST_BLUR, ScanModel

#: How much wider than the blur a rim or a tail is.
RIM_WIDTH = 2.0
#: Between two phases, a fainter rim only changes the variance of the blur, which saves its pass.
#: Among more, that would cost a thin middle phase some volume.
_FAINT_RIM = 0.05
#: A Gaussian under which specks of noise all but vanish, and fibers do not.
SPECK_WIDTH = 1.5

# These were tuned on fibers, sand, a foam and an ellipsoid.
#: The steps go on until the first error has shrunk to this share, but only to a limit. A larger
#: share leaves thin bodies faint, and a smaller one only costs time.
_LEFT_OVER, _MOST_STEPS = 0.035, 10
#: With a wide blur and little noise, some detail is neither seen nor damped. It is left as it is.
_LEAST_STIFFNESS = 0.04
#: The push away from ½. A weaker one leaves gray films, and a stronger one turns noise to specks.
_PUSH = 0.03
#: The Laplacian's weight, as a polynomial in the noise. Less leaves specks; more rounds bodies.
_SMOOTHING = (0.015, 0.5, 2.0)
#: A wider blur lets less noise into a step, so that weight falls with this power of it.
_SMOOTHING_FALL, _SHARPEST_BLUR = 0.7, 0.5
#: The share of the Laplacian that gives curved bodies their size back.
UNROUNDING = 0.25
#: A body fades if it is fainter, under `SPECK_WIDTH`, than this polynomial in the noise. The
#: limit keeps fibers four voxels across.
_FAINTEST, _MOST_FADED = (-0.04, 1.3), 0.12

# These were tuned on sand, composites, rocks and electrodes of three phases. Each trades false
# films of a middle phase, on the edges between its neighbors, against the loss of its thin parts.
#: Differences and voxels add this variance to an edge's blur.
_SAMPLING_VARIANCE = 0.4
#: At these blurs, an edge's slope counts this many times. A sharp scan's has more noise in it.
_SLOPE_WEIGHTS = ((0.6, 0.8, 1.0), (0.81, 0.88, 0.98))
#: An edge skips a middle phase if its slope is this far on the way from that of the phase's own
#: edges to that of one between its neighbors; a polynomial in the noise.
_SKIPPING = (0.48, 1.2)
#: That evidence is pooled over this many voxels, since thin parts lie beside thick ones.
POOLING = 2.75
#: How much of a middle phase is there without evidence, and how much a unit of evidence removes.
_MIDDLE_PHASE_PRIOR, _EVIDENCE_GAIN = 0.65, 30.0
#: As `_SMOOTHING`, for a pair's own contrast, and at most. The push grows with it.
_PAIR_SMOOTHING, _MOST_PAIR_SMOOTHING, _PUSH_PER_SMOOTHING = (0.024, 0.07, 2.0), 0.3, 0.89
#: Two phases are taken to meet this many times as readily for each level between them.
_SKIPPING_PRIOR = 0.32
#: Every phase is this present everywhere, so that a pure one can give way to any other.
_LEAST_PRESENCE = 0.003
#: How fast a middle phase dissolves where it has more of both its neighbors around it.
_DISSOLVING = 0.26
#: The steps, their size relative to the stiffest wave, and their momentum.
_PAIR_STEPS, _PAIR_STEP_SIZE, _PAIR_MOMENTUM = 6, 1.29, 0.38
_PAIR_UNROUNDING = 0.31


class Stride(NamedTuple):
    """The size of a step, and the share of the last one that it repeats."""

    size: float
    momentum: float


def solve(volumes: Volumes, scan: Array, model: ScanModel) -> list[Array]:
    """Return the fractions of the bright phase of two, or of each of more. `scan` is used up."""
    spare = volumes.new()
    if len(model.levels) == 2 and 0 < abs(model.rim) < _FAINT_RIM:
        blur = np.multiply(model.blur, math.sqrt(1 - model.rim * RIM_WIDTH**2))
        model = replace(model, blur=tuple(blur.clip(max=MOST_BLUR).tolist()), rim=0.0)
    if model.rim:  # The inverse of the rim's filter, right in its first two moments.
        width = np.multiply(model.blur, RIM_WIDTH * math.sqrt(1 + model.rim))
        scan, spare = volumes.blur(scan, width, model.rim / (1 + model.rim), spare), scan
    pull = volumes.new()
    gray = volumes.step(BEGIN, scan, spare, filter=volumes.gaussian(model.blur), pull=pull)
    if len(model.levels) == 2:
        return [_solve_two(volumes, model, pull, gray, scan)]
    return _Phases(volumes, model, pull).solve(gray, scan)


def cut_phases(volumes: Volumes, scan: Array, model: ScanModel) -> list[Array]:
    """Give each voxel to the nearest of several levels, unless it lies on an edge that skips it."""
    pull = volumes.new()
    gray = volumes.step(BEGIN, scan, None, filter=volumes.gaussian(0), pull=pull)
    return _Phases(volumes, model, pull).solve(gray, scan, steps=0)


def record(volumes: Volumes, gray: Array, model: ScanModel) -> Array:
    """Return what a scanner without noise sees."""
    blurred = volumes.blur(gray, model.blur)
    if not model.rim:
        return blurred
    return volumes.blur(blurred, np.multiply(model.blur, RIM_WIDTH), -model.rim)


def _solve_two(volumes: Volumes, model: ScanModel, pull: Array, gray: Array, spare: Array) -> Array:
    smoothing = float(polyval(model.noise, _SMOOTHING)) / _sharpness(model)
    twice_blurred = volumes.gaussian(model.blur, twice=True)
    for size, momentum in _strides(twice_blurred, smoothing, volumes.ndim):
        weights = (size, momentum, smoothing, _PUSH)
        gray, spare = volumes.step(DESCEND, gray, spare, weights, twice_blurred, pull), gray
    sharpening = (UNROUNDING, model.growth, _faintest(model.noise))
    return volumes.step(SHARPEN, gray, spare, sharpening, volumes.gaussian(SPECK_WIDTH))


def _strides(twice_blurred: Gaussian, smoothing: float, ndim: int) -> list[Stride]:
    """Return the steps of Chebyshev's iteration, which are the fewest for these stiffnesses."""
    waves = np.linspace(0, np.pi, 9)
    blur, bend = np.ones(()), np.zeros(())
    for half in twice_blurred.weights[-ndim:]:
        response = 2 * np.cos(np.outer(waves, np.arange(len(half)))) @ half - half[0]
        blur = np.multiply.outer(blur, response)
        bend = np.add.outer(bend, 2 - 2 * np.cos(waves))
    stiffness = blur + smoothing * bend - _PUSH
    least, most = max(stiffness.min(), _LEAST_STIFFNESS), stiffness.max()
    middle, spread = (most + least) / 2, (most - least) / (most + least)

    strides, ratio = [Stride(1 / middle, 0.0)], spread
    left_over = ratio
    while left_over > _LEFT_OVER and len(strides) < _MOST_STEPS:
        last, ratio = ratio, spread / (2 - spread * ratio)
        strides.append(Stride(2 * ratio / spread / middle, ratio * last))
        left_over *= ratio
    return strides


def _sharpness(model: ScanModel) -> float:
    return float(max(np.mean(model.blur), _SHARPEST_BLUR) ** _SMOOTHING_FALL)


def _faintest(noise: float) -> float:
    return min(float(polyval(noise, _FAINTEST)), _MOST_FADED)


class _Phases:
    """The steps for three or four phases."""

    def __init__(self, volumes: Volumes, model: ScanModel, pull: Array) -> None:
        self.volumes, self.model, self.pull = volumes, model, pull
        self.levels = model.relative_levels
        #: The kernel's phases that are there.
        self.used = [kernel.DARK, kernel.FIRST, kernel.SECOND][: len(self.levels) - 1]
        self.used.append(kernel.BRIGHT)
        self.pairs = [self._pair(*pair) for pair in kernel.PAIRS]

    def solve(self, gray: Array, scan: Array, steps: int = _PAIR_STEPS) -> list[Array]:
        """Return each phase's fractions, from the scan and that clipped."""
        volumes, blur = self.volumes, float(np.mean(self.model.blur))
        middles = len(self.levels) - 2
        state = [gray, *(volumes.new() for _ in range(middles))]
        spare = [scan, *(volumes.new() for _ in range(middles))]

        edge_width = math.sqrt(blur**2 + _SAMPLING_VARIANCE) * np.interp(blur, *_SLOPE_WEIGHTS)
        skipping = float(polyval(self.model.noise, _SKIPPING))
        self._run(kernel.WEIGH, spare, state, (float(edge_width), skipping))
        self._smooth_middles(state, spare, POOLING * max(blur, 1))
        self._run(kernel.SHARE, [gray, *spare[1:]], state, (_MIDDLE_PHASE_PRIOR, _EVIDENCE_GAIN))

        twice_blurred = volumes.gaussian(self.model.blur, twice=True)
        for step in range(steps):
            weights = (_PAIR_MOMENTUM if step else 0.0, _LEAST_PRESENCE, _DISSOLVING)
            self._run(kernel.DESCEND, state, spare, weights, twice_blurred)
            state, spare = spare, state

        self._smooth_middles(state, spare, SPECK_WIDTH)
        fractions = [self.pull, *spare[1:], spare[0]]  # Each is read at its own voxel only.
        self._run(
            kernel.SHARPEN,
            state,
            spare,
            (_PAIR_UNROUNDING,),
            volumes.gaussian(SPECK_WIDTH),
            fractions,
        )
        return fractions

    def _smooth_middles(self, state: list[Array], target: list[Array], sigma: float) -> None:
        for volume, smooth in zip(state[1:], target[1:], strict=True):
            self.volumes.blur(volume, sigma, target=smooth)

    def _pair(self, darker: int, brighter: int) -> kernel.Pair:
        """Return the two-phase step, in units of a pair's own contrast."""
        if darker not in self.used or brighter not in self.used:
            return kernel.Pair(0.0, 0.0, 0.0, 0.0)
        first, second = self.used.index(darker), self.used.index(brighter)
        contrast = float(self.levels[second] - self.levels[first])
        smoothing = float(polyval(self.model.noise / contrast, _PAIR_SMOOTHING))
        smoothing = min(smoothing, _MOST_PAIR_SMOOTHING) / _sharpness(self.model)
        size = _PAIR_STEP_SIZE / max(1, 4 * self.volumes.ndim * smoothing + 0.1)
        return kernel.Pair(
            prior=float(_SKIPPING_PRIOR ** (second - first - 1)),
            data=size / contrast,
            smoothing=size * smoothing / 2,
            push=size * (_PUSH + _PUSH_PER_SMOOTHING * smoothing) / 2,
        )

    def _run(
        self,
        kind: int,
        state: list[Array],
        target: list[Array],
        weights: tuple[float, ...],
        filter: Gaussian = NO_FILTER,
        fractions: list[Array] | None = None,
    ) -> None:
        gaps = np.diff(self.levels)
        nearest = np.minimum(np.append(gaps, np.inf), np.insert(gaps, 0, np.inf))
        faintest = [_faintest(self.model.noise / contrast) for contrast in nearest]
        fractions = fractions or [self.pull] * len(self.levels)
        # With three phases, the second middle one's place is filled by what is never used.
        task = kernel.PhaseStep(
            kind=kind,
            has_four=len(self.levels) == 4,
            levels=(float(self.levels[1]), float(self.levels[2])),
            weights=tuple(map(float, (*weights, 0, 0)[:3])),
            pairs=tuple(self.pairs),
            faintest=(faintest[0], faintest[1], faintest[-2], faintest[-1]),
            state=(state[0], state[1], state[-1]),
            pull=self.pull,
            target=(target[0], target[1], target[-1]),
            fractions=(fractions[0], fractions[1], fractions[-2], fractions[-1]),
        )
        self.volumes.run(task, state[0], filter, (self.pull, target[0]))
