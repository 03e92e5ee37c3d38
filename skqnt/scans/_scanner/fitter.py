"""Choose the number and the levels of a scan's phases, and keep each fit that was made."""

import contextlib
import functools

import numpy as np

from ..._engine.inputs import Call
from .._gray.levels import Estimate, Levels
from .._outline.surroundings import Fill
from ..model import MAX_SMOOTHING, MOST_LEVELS
from .fit import Fit
from .given import Given
from .guessing import Guess
from .sample import Sample, TooLittleToFit, take_sample

#: Minimum probability of a further phase for a fit to be asked about it.
_MIN_PROBABILITY = 0.5
#: Maximum misfit of a model that leaves nothing to explain.
_NO_MISFIT = 0.008
#: Given levels fit badly if they leave this misfit, and twice that of levels that are fitted.
_MIN_BAD_MISFIT = 0.08
#: Fringes lie within about so many times the blur of their edge.
_FRINGE_REACH = 4
#: An outer phase is a fringe if most of it has so many times as much of the opposite phase around
#: it as the middle phase has. Real phases have less than the middle one.
_MIN_FRINGE_NEARNESS = 1.5
#: The rim of a body in a blanked background is at most this share of it, and is so faint
#: that the noise is at least this share of its contrast.
_MAX_RIM_SHARE, _MIN_RIM_NOISE = 0.01, 0.15
#: A level that moves by more than this share of the way to the next one is another phase's.
_MAX_LEVEL_SHIFT = 0.5


class Fitter:
    """Takes a scan's sample when it is first needed, and makes each guess and each fit once."""

    def __init__(self, call: Call, given: Given | None = None, fill: Fill | None = None) -> None:
        self._call, self.given, self.fill = call, given or Given(), fill
        self._guesses: dict[int, Guess] = {}
        self._fits: dict[int, Fit] = {}
        self._has_rivals = True

    def without_rivals(self, levels: tuple[float, ...] | None = None) -> "Fitter":
        """Return a fitter of the same sample, for a user who has said which phases are meant."""
        given = self.given.with_levels(levels) if levels else self.given
        other = Fitter(self._call, given, self.fill)
        other.sample, other._has_rivals = self.sample, False
        if not levels:
            other._guesses = self._guesses
        return other

    @functools.cached_property
    def sample(self) -> Sample:
        """The mosaic that is fitted."""
        return self.sample_without_fill or take_sample(self._call)

    @functools.cached_property
    def sample_without_fill(self) -> Sample | None:
        """That of the data inside a fill, unless the fill stands for one of only two phases."""
        if self.fill is not None:
            with contextlib.suppress(TooLittleToFit):
                sample = take_sample(self._call._replace(mask=self.fill.data))
                return sample if _has_two_clear_phases(sample) else None
        return None

    def guess(self, count: int) -> Guess:
        """Return the threshold between the network's levels. Everything else starts from it."""
        if count not in self._guesses:
            estimates = self._estimates(self.sample.levels, count)
            self._guesses[count] = Guess(self.sample, estimates, self.given)
        return self._guesses[count]

    def fit(self, phases: int | str) -> Fit:
        """Return the fit of so many phases; with 'auto', of as many as there surely are."""
        if levels := self.given.levels:
            if phases not in (2, "auto", len(levels)):
                raise ValueError(f"asked for {phases} phases, but gave {len(levels)} levels")
            phases = len(levels)
        count = self.count if isinstance(phases, str) else phases
        if count not in self._fits:
            self._fits[count] = Fit(self.guess(count), functools.partial(self._rivals, count))
        return self._fits[count]

    def _estimates(self, levels: Levels, count: int) -> list[Estimate]:
        """Return the main levels. That of fringes is none."""
        main = levels.of(count)
        if count == 2 and self.fringe is not None:
            three = self.sample.levels.of(3)
            fringe = three.pop(self.fringe)
            if any(fringe.low <= level.value <= fringe.high for level in main):
                return three
        return main

    def _rivals(self, count: int) -> list[Guess]:
        """Return a guess for each other set of levels that a variant of the sample has."""
        if not self._has_rivals:
            return []
        if self.given.has_level:
            return self._unless_given_fit(count)
        whole, guess = self.sample.levels, self.guess(count)
        halves = self.sample.levels_of_halves if whole.has_spare_level(count) else []
        variants = [self._estimates(half, count) for half in halves]
        # A half that merely lacks a phase puts that level where the whole has none.
        variants = [v for v in variants if all(whole.may_have(level.value, count) for level in v)]
        if guess.model.shading_terms is not None:
            even = self.sample.levels_without_shading(guess.model)
            variants.append(self._estimates(even, count))
            if count == 2:
                variants += even.pairs_within(guess.model.shading * np.ptp(guess.model.levels))
        known = [guess.estimates]
        for estimates in variants:
            if not any(_are_alike(estimates, other) for other in known):
                known.append(estimates)
        return [Guess(self.sample, estimates, self.given) for estimates in known[1:]]

    def _unless_given_fit(self, count: int) -> list[Guess]:
        """Return the guess without the given levels, if they describe the scan far worse."""
        misfit = self.fit(count).model.misfit
        if not misfit > _MIN_BAD_MISFIT:
            return []
        free = Fitter(self._call, self.given._replace(low=None, high=None, levels=None), self.fill)
        free.sample = self.sample
        return [free.guess(count)] if misfit > 2 * free.fit(count).model.misfit else []

    @functools.cached_property
    def fringe(self) -> int | None:
        """If a third level is likely, but is that of fringes: its index among the three."""
        is_likely = self.sample.levels.probability_of_at_least(3) >= _MIN_PROBABILITY
        return _find_fringe(self.sample) if is_likely else None

    @functools.cached_property
    def count(self) -> int:
        """The number of phases that are all but surely there; two at least."""
        levels = self.sample.levels
        count = levels.sure_count
        if count == 3 and self.fringe is not None:
            return 2
        if count == MOST_LEVELS or levels.probability_of_at_least(count + 1) < _MIN_PROBABILITY:
            return count
        # A phase is there if the scanner's model explains everything with it, and not without.
        more = self.fit(count + 1).model
        is_explained = not more.smoothing and more.misfit < _NO_MISFIT
        return count + (is_explained and self.fit(count).model.misfit > _NO_MISFIT)


def _has_two_clear_phases(sample: Sample) -> bool:
    """Tell a second phase from the rim of a body whose background was blanked."""
    if not sample.levels.has_two_phases:
        return False
    guess = Guess(sample, sample.levels.of(2), Given())
    rarer = min(phase.fraction for phase in guess.amounts)
    return rarer > _MAX_RIM_SHARE or guess.model.noise < _MIN_RIM_NOISE


def _are_alike(first: list[Estimate], second: list[Estimate]) -> bool:
    """Tell whether two sets of levels mean the same phases."""
    these, those = np.array(first)[:, 0], np.array(second)[:, 0]
    gaps = np.diff(those)
    nearest = np.minimum(np.append(gaps, np.inf), np.insert(gaps, 0, np.inf))
    return bool((np.abs(these - those) <= _MAX_LEVEL_SHIFT * nearest).all())


def _find_fringe(sample: Sample) -> int | None:
    """Return the index of an outer one of three levels that is phase contrast's fringes.

    A dark fringe lies between the bright phase and the middle one, and the other way around.
    """
    volumes = sample.volumes
    reach = min(_FRINGE_REACH * max(sample.levels.blur, 1), MAX_SMOOTHING)
    dark, middle, bright = (level.value for level in sample.levels.of(3))
    scan = volumes.load(sample.mosaic.values)
    smooth = volumes.view(volumes.blur(scan, 1))
    is_dark, is_bright = smooth < (dark + middle) / 2, smooth > (middle + bright) / 2
    is_middle = ~(is_dark | is_bright)[sample.places]
    around = volumes.blur(scan, reach).take(sample.here)
    is_beside, contrasts = False, []
    for outer, opposite in (is_dark, is_bright), (is_bright, is_dark):
        nearness = volumes.blur(volumes.load(opposite), reach).take(sample.here)
        at_outer, at_middle = nearness[outer[sample.places]], nearness[is_middle]
        if not at_outer.size or not at_middle.size:
            return None
        is_beside |= bool(np.quantile(at_outer, 0.25) > _MIN_FRINGE_NEARNESS * at_middle.mean())
        contrasts.append(np.mean(around[outer[sample.places]]) - middle)
    if not is_beside:
        return None
    # Each lies beside the other, but a wide blur leaves less of the fringe.
    darkness, brightness = -contrasts[0], contrasts[1]
    return 0 if darkness < brightness else 2
