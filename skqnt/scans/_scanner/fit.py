"""Fit a model to a sample: the scanner's if that describes the scan, and else a threshold."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from ..._shared.aliases import Array
from ..model import ScanModel
from .estimation import Estimation
from .given import Given
from .guessing import Guess, without_slight_shading
from .ranges import Outcome, Sensitivity, find_sensitivity
from .sample import TINY, Amounts, Sample
from .thresholding import edge_width, unassigned_share

#: The first rounds only find the blur.
_MIN_ROUNDS = 3
#: A fit that is still moving after so many rounds never stops.
_MAX_ROUNDS = 8
#: A fit has settled once a round moves the levels by less than this share of the contrast.
_SETTLED = 0.004
#: The blur to start from, in the middle of what scanners have.
_FIRST_BLUR = 0.9
#: The noise over its median second difference, if it is correlated as in a reconstruction.
_NOISE_PER_BEND = 0.7
#: Maximum noise to start from, as a share of the contrast. More would smooth all bodies away.
_MAX_FIRST_NOISE = 0.5
#: Maximum misfit of a model that describes the scan. From here on, a threshold is as good.
MAX_MISFIT = 0.04
#: Maximum noise, as a share of the least contrast. More roughens the solver's surfaces.
_MAX_NOISE = 0.3
#: Maximum share of flat gray between the levels, which the solver would turn into a maze.
_MAX_UNASSIGNED = 0.005
#: Maximum difference from the threshold's fraction. With more, a level has followed a texture.
_MAX_FRACTION_CHANGE = 0.06
#: Minimum share of the threshold's surface that the solver keeps. With less, the fit has taken
#: fine structure for noise.
_MIN_KEPT_SURFACE = 0.9
#: Maximum share of the solver's surface that lies where the threshold sees none. Thin bodies and
#: gaps that the solver wins back have up to 0.03; more are specks of noise.
_MAX_UNSEEN_SURFACE = 0.04
#: The threshold sees no surface where its blurred fractions are this near to 0 or 1.
_PURE = 0.02


class Fit:
    """The `model` of a sample, and the `amounts` of each phase that it gives there.

    `rivals` returns the guesses of other levels that parts of the sample suggest. `scanner`
    has the blur of each axis, also where the `model` is a threshold.
    """

    def __init__(self, guess: Guess, rivals: Callable[[], list[Guess]]) -> None:
        self.guess, self._rivals = guess, rivals
        self.sample, self.given = sample, given = guess.sample, guess.given
        self.model, self.amounts = guess.model, guess.amounts
        self.scanner = as_scanner(guess.model)
        if given.smoothing:
            return
        estimation = _fit_scanner(sample, guess, given)
        self.scanner = dataclasses.replace(estimation.model, blur=estimation.blur_by_axis)
        misfit = estimation.misfit()
        solved = estimation.real.fractions
        of_solver = sample.each_phase(solved)
        suits_solver = given.smoothing == 0 or (
            misfit <= MAX_MISFIT
            and estimation.model.pair_noise <= _MAX_NOISE
            and self.unassigned <= _MAX_UNASSIGNED
            and _agrees_with_threshold(of_solver, guess.amounts)
            and _unseen_surface(sample, solved, guess.fractions, guess.model) <= _MAX_UNSEEN_SURFACE
        )
        if suits_solver:
            self.model, self.amounts = without_slight_shading(estimation.model), of_solver
        self.model = dataclasses.replace(self.model, misfit=misfit)

    @functools.cached_property
    def sensitivity(self) -> Sensitivity:
        """The other segmentations of the sample, and how far they move each phase's amounts."""
        knows_levels = self.given.names >= {"low", "high"}
        result, guess = Outcome(self.model, self.amounts), self.guess.outcome
        estimates = [] if knows_levels else self.guess.estimates
        rivals = [rival.outcome for rival in self._rivals()]
        return find_sensitivity(self.sample, result, guess, estimates, rivals)

    @functools.cached_property
    def unassigned(self) -> float:
        """The share of the sample whose gray stays flat between two levels."""
        return unassigned_share(self.sample, self.guess.model)


def as_scanner(model: ScanModel) -> ScanModel:
    """Return a model that the solver undoes, with the levels and the blur of any other."""
    return dataclasses.replace(model, smoothing=0.0, threshold=0.5, classifier=None)


def _fit_scanner(sample: Sample, guess: Guess, given: Given) -> Estimation:
    first = dataclasses.replace(
        as_scanner(guess.model),
        blur=given.blur or (_FIRST_BLUR,) * sample.volumes.ndim,
        noise=_first_noise(sample, guess.model) if given.noise is None else given.noise,
    )
    estimation = Estimation(sample, first, given.names, guess.shading)
    while estimation.rounds < _MAX_ROUNDS:
        estimation.improve()
        if estimation.moved < _SETTLED and estimation.rounds >= _MIN_ROUNDS:
            break
    return estimation


def _first_noise(sample: Sample, model: ScanModel) -> float:
    """Return the noise from second differences along the longest axis, which skip any texture."""
    scan = sample.volumes.load(sample.mosaic.values, model.low, model.high)
    before, behind = scan.take(sample.neighbors[sample.pose.order[-1]])
    bends = np.abs(before + behind - 2 * scan.take(sample.here))
    return min(_NOISE_PER_BEND * float(np.median(bends)), _MAX_FIRST_NOISE)


def _agrees_with_threshold(solved: list[Amounts], thresholded: list[Amounts]) -> bool:
    """Compare two phases. Among more, the threshold leaves too many films to judge by."""
    if len(solved) > 2:
        return True
    of_solver, of_threshold = solved[0], thresholded[0]
    keeps_fraction = abs(of_solver.fraction - of_threshold.fraction) <= _MAX_FRACTION_CHANGE
    return keeps_fraction and of_solver.surface >= _MIN_KEPT_SURFACE * of_threshold.surface


def _unseen_surface(
    sample: Sample, solved: list[Array], thresholded: list[Array], guess: ScanModel
) -> float:
    """Return the share of the solver's surface that is far from any of the threshold's."""
    volumes, unseen, total = sample.volumes, 0.0, TINY
    for of_solver, of_threshold in zip(solved, thresholded, strict=True):
        surface = volumes.slope(of_solver).take(sample.here)
        around = volumes.blur(of_threshold, edge_width(guess)).take(sample.here)
        unseen += float(surface[np.minimum(around, 1 - around) < _PURE].sum())
        total += float(surface.sum())
    return unseen / total
