"""Guess a model from the gray values alone: the network's levels, and a shading around them.

The guess is where the fit of the scanner starts, and what remains if that fit fails.
"""

import dataclasses
import functools
import math

import numpy as np

from ..._engine.reading import Reading
from ..._shared.aliases import Array
from .._gray.levels import Estimate
from .._gray.statistics import robust_deviation
from ..model import MAX_SMOOTHING, MOST_BLUR, ScanModel
from .estimation import kept_apart
from .given import Given
from .ranges import Outcome
from .regression import GAIN_PRIOR, SHIFT_PRIOR, gram_matrix
from .sample import TINY, Amounts, Sample
from .thresholding import threshold

#: A Gaussian of this share of the blur is added to the network's. It hardly widens an edge, and
#: takes out the grain that real scans have, whose size goes with their blur.
_SMOOTHING_PER_BLUR = 0.5
#: The shading is fitted so many times, each time to the voxels that the last fit put near a level.
_SHADING_ROUNDS = 3
#: A shading that explains less than this share of the variance within the phases may be their
#: texture, and is taken only in part.
_MIN_EXPLAINED = 0.7
#: A fit finds as much shading where there is none.
_NO_SHADING = 0.015
#: This share of normal noise lies within so many standard deviations.
_TAIL, _TAIL_WIDTHS = 0.95, 1.96
#: From a phase's level to the ramp, in standard deviations of its noise and shading.
_NOISE_WIDTHS = 5.5
#: A shading's standard deviation over its largest value.
_SHADING_DEVIATION = 0.5
#: The threshold lies off the middle to make up for the blur and the smoothing. A ramp does not
#: smooth, and so needs only this share of that shift.
_RAMP_SHIFT = 0.5
#: Minimum half-width of the ramp, as a share of the contrast. Less would make stairs.
_MIN_RAMP_HALF_WIDTH = 0.08


class Guess:
    """The `model` that thresholds a sample, for some `estimates` of its levels.

    `shading` has the coefficients of the shift and of the gain, however slight they are.
    """

    def __init__(self, sample: Sample, estimates: list[Estimate], given: Given) -> None:
        self.sample, self.estimates, self.given = sample, estimates, given
        model = _without_shading(sample, estimates, given)
        self.shading, noise, self._widest_noise = _fit_shading(sample, model)
        if given.shading is not None:
            self.shading[:] = 0
        terms = np.array([sample.terms.polynomial(row) for row in self.shading])
        noise = min(noise, 1.0) if given.noise is None else given.noise
        self.model = without_slight_shading(
            dataclasses.replace(model, shading_terms=terms, noise=noise)
        )

    @functools.cached_property
    def fractions(self) -> list[Array]:
        """The sample's fractions of the bright phase of two, or of each of more."""
        return threshold(self.sample.volumes, self.sample.leveled(self.model), self.model)

    @functools.cached_property
    def amounts(self) -> list[Amounts]:
        """Those of each phase."""
        return self.sample.each_phase(self.fractions)

    @property
    def outcome(self) -> Outcome:
        """The model with its amounts."""
        return Outcome(self.model, self.amounts)

    @property
    def ramp(self) -> Reading:
        """A ramp around the threshold that leaves out the noise of both levels."""
        low, high = self.model.low, self.model.high
        middle = 0.5 + _RAMP_SHIFT * (self.model.threshold - 0.5)
        noise = math.hypot(self._widest_noise, _SHADING_DEVIATION * self.model.shading)
        half_width = max(min(middle, 1 - middle) - _NOISE_WIDTHS * noise, _MIN_RAMP_HALF_WIDTH)
        contrast = high - low
        return Reading(
            low + contrast * (middle - half_width), low + contrast * (middle + half_width)
        )


def without_slight_shading(model: ScanModel) -> ScanModel:
    """Return a model without a shading that a fit would also find where there is none."""
    is_slight = model.shading < _NO_SHADING
    return dataclasses.replace(model, shading_terms=None) if is_slight else model


def _without_shading(sample: Sample, estimates: list[Estimate], given: Given) -> ScanModel:
    read, count = sample.levels, len(estimates)
    levels = _levels(estimates, given)
    low, high = levels[0], levels[-1]
    cut = 0.5
    if count == 2 and not given.has_level:
        cut = float(np.interp(read.threshold(low, high).value, (low, high), (0, 1)))
    blur = min(read.blur, MOST_BLUR)
    smoothing = min(math.hypot(read.smoothing(count), _SMOOTHING_PER_BLUR * blur), MAX_SMOOTHING)
    return dataclasses.replace(
        sample.blank,
        low=low,
        high=high,
        levels=levels,
        blur=given.blur or (blur,) * sample.volumes.ndim,
        rim=given.rim or 0.0,
        smoothing=given.smoothing or smoothing,
        threshold=cut,
    )


def _levels(estimates: list[Estimate], given: Given) -> tuple[float, ...]:
    if given.levels:
        return given.levels
    levels = np.array([estimate.value for estimate in estimates])
    # A given level keeps the other at least half the contrast away.
    least = (levels[-1] - levels[0]) / 2
    if given.low is not None:
        levels[[0, -1]] = given.low, max(levels[-1], given.low + least)
    if given.high is not None:
        levels[-1] = given.high
        if given.low is None:
            levels[0] = min(levels[0], given.high - least)
    if levels[0] >= levels[-1]:
        raise ValueError(f"low must be below high, got {given.low!r} and {given.high!r}")
    return kept_apart(levels)


def _fit_shading(sample: Sample, model: ScanModel) -> tuple[Array, float, float]:
    """Return the shading that the flat voxels follow, their noise, and the noisiest phase's."""
    volumes, levels = sample.volumes, model.relative_levels.astype(np.float32)
    scan = sample.leveled(model)
    smooth = volumes.blur(scan, model.smoothing)
    slopes = volumes.slope(smooth).take(sample.here)
    flat = np.flatnonzero(slopes <= np.median(slopes))[::2]
    grays, terms = smooth.take(sample.here[flat]), sample.terms.at_points[1:, flat]

    priors = np.repeat([0, SHIFT_PRIOR, GAIN_PRIOR], [len(levels), len(terms), len(terms)])
    fitted = np.zeros_like(grays)
    for _ in range(_SHADING_ROUNDS):
        phases = np.searchsorted((levels[1:] + levels[:-1]) / 2, grays - fitted)
        residuals = grays - levels[phases]
        is_near = np.abs(residuals - fitted) < np.diff(levels).min() / 2
        # Each phase has a constant of its own, so that no shading stands in for a wrong level.
        constants = np.equal.outer(range(len(levels)), phases)
        design_matrix = np.vstack([constants, terms, terms * levels[phases]], dtype=np.float32)
        used = design_matrix * is_near
        gram = gram_matrix(used) + np.diag(priors * np.count_nonzero(is_near) + TINY)
        coefficients = np.linalg.lstsq(gram, np.einsum("ik,k", used, residuals))[0]
        of_shading = coefficients[len(levels) :].astype(np.float32)
        fitted = np.einsum("i,ik", of_shading, design_matrix[len(levels) :])

    left = residuals - coefficients[phases] - fitted
    of_fit, of_rest = (np.sum(part[is_near] ** 2) for part in (fitted, left))
    explained = of_fit / (of_fit + of_rest + TINY)
    shading = np.pad(of_shading.reshape(2, -1), [(0, 0), (1, 0)]).astype(float)
    noise = scan.take(sample.here[flat]) - grays + left
    # Unlike a median, a tail is right for a phase that was clipped at its level.
    tails = [np.quantile(np.abs(noise[phases == k]), _TAIL) for k in np.unique(phases)]
    shading *= min(explained / _MIN_EXPLAINED, 1) ** 2
    return shading, robust_deviation(noise), float(max(tails)) / _TAIL_WIDTHS
