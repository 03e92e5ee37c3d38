"""How far the other segmentations that a scan's gray values allow would move its numbers.

Each *source* of doubt is a few other models of the sample, or a figure that errors grow with.
Their effects are weighted and added in squares, on each side by itself.
``tests/training/ranges.py`` fits the weights, so that the ranges hold the truth on simulated scans.
"""

import dataclasses
import functools
import itertools
import json
from importlib import resources
from typing import NamedTuple

import numpy as np

from ..._shared.aliases import Array
from .._gray.levels import Estimate
from .._phases import read_phases
from ..model import MAX_SMOOTHING, ScanModel
from .estimation import kept_apart
from .sample import TINY, Amounts, Sample
from .thresholding import doubtful_share

#: The factor by which the other segmentations smooth more, and less.
_SMOOTHING_FACTOR = 1.6
#: Minimum Gaussian of a threshold that stands beside the solver, in voxels.
_MIN_SMOOTHING = 0.5
#: Other strokes could favor a phase by this much, as the logarithm of its odds.
_SCORE_DOUBT = 2.0
#: A classifier's edge may be misplaced by so many times as much as a threshold's.
_EDGE_DOUBT = 5
#: A phase that is all but absent has any ratio of surfaces. This logarithm keeps it finite.
_MAX_SPREAD = 5.0

FRACTION, SURFACE = range(2)
DOWN, UP = range(2)


class Interval(NamedTuple):
    """How far a phase's numbers may be too high or too low, as changes downward and upward.

    Those of the fraction are differences, and those of the surface logarithms of ratios.
    """

    fraction: tuple[float, float]
    surface: tuple[float, float]

    def of_complement(self) -> "Interval":
        """Return the interval of all that is not this phase."""
        return self._replace(fraction=self.fraction[::-1])

    def seen_from(self, other: Amounts, own: Amounts) -> "Interval":
        """Return the interval around an `other` reading, which also reaches all of this one."""
        sides = []
        for (down, up), change in zip(self, _change(other, own), strict=True):
            sides.append((max(down - change, 0.0), max(up + change, 0.0)))
        return Interval(*sides)

    def joined(self, other: "Interval") -> "Interval":
        """Return the interval that reaches as far as either."""
        return Interval(*map(tuple, np.maximum(self, other).tolist()))

    def fraction_range(self, fraction: float) -> tuple[float, float]:
        """Return the range around a measured volume fraction."""
        down, up = self.fraction
        return max(fraction - down, 0.0), min(fraction + up, 1.0)

    def surface_range(self, surface: float) -> tuple[float, float]:
        """Return the range around a measured surface."""
        down, up = self.surface
        return float(surface * np.exp(-down)), float(surface * np.exp(up))


Spread = Interval  # Its name in stored reports.


class Outcome(NamedTuple):
    """A model, and the amounts of each phase that it gives in the sample."""

    model: ScanModel
    amounts: list[Amounts]


class Sensitivity(NamedTuple):
    """The other models, and each source's effect, by phase, quantity and side.

    Each phase is of one of the `kinds` that have weights of their own. `rivals` have other levels
    altogether, so that a range must reach from the `amounts` of the result to theirs.
    """

    models: tuple[ScanModel, ...]
    effects: dict[str, Array]
    kinds: list[str]
    amounts: list[Amounts]
    rivals: list[Outcome]

    def weighted(self) -> dict[str, Array]:
        """Return each source's part of the range."""
        weights = _load_weights()
        return {
            name: effect * np.array([weights[kind][name] for kind in self.kinds])
            for name, effect in self.effects.items()
        }

    def without(self, *sources: str) -> "Sensitivity":
        """Return this without some sources of doubt, which the user has settled."""
        effects = {name: effect for name, effect in self.effects.items() if name not in sources}
        return self._replace(effects=effects)

    def intervals(self) -> list[Interval]:
        """Return the interval of each phase, from dark to bright."""
        total = np.sqrt(sum(part**2 for part in self.weighted().values()))
        total += _effect(self.amounts, [rival.amounts for rival in self.rivals])
        total = np.minimum(total, _MAX_SPREAD)
        return [Interval(*map(tuple, sides)) for sides in np.asarray(total).tolist()]


def measure_model(sample: Sample, model: ScanModel) -> list[Amounts]:
    """Return the amounts of each phase that a model gives in the sample."""
    return sample.each_phase(read_phases(sample.volumes, sample.leveled(model), model))


def find_sensitivity(
    sample: Sample,
    result: Outcome,
    guess: Outcome,
    estimates: list[Estimate],
    rivals: list[Outcome],
) -> Sensitivity:
    """Vary the `guess`, which thresholds. There are no `estimates` of levels that were given."""
    model = guess.model
    factors = (_SMOOTHING_FACTOR, 1 / _SMOOTHING_FACTOR)
    others = {
        "levels": _with_other_levels(model, estimates),
        "threshold": _with_other_thresholds(sample, model) if len(estimates) == 2 else [],
        "smoothing": [
            dataclasses.replace(model, smoothing=min(model.smoothing * factor, MAX_SMOOTHING))
            for factor in factors
        ],
        "shading": [dataclasses.replace(model, shading_terms=None)] if model.shading else [],
    }
    effects = {
        name: _effect(guess.amounts, [measure_model(sample, other) for other in models])
        for name, models in others.items()
    }
    # That the solver gains on the threshold may mean specks, or more detail still unseen.
    disagreement = _effect(result.amounts, [guess.amounts]).max(axis=-1)
    effects["solver against threshold"] = _on_both_sides(*disagreement.T)
    of_noise = model.pair_noise * (disagreement + effects["smoothing"].max(axis=-1))
    effects["noise"] = _on_both_sides(*of_noise.T)
    effects |= _effects_of_structure(sample, result, model)
    models = (model, *itertools.chain(*others.values()), *(rival.model for rival in rivals))
    return Sensitivity(models, effects, _kinds(result.model), result.amounts, rivals)


def sensitivity_of(sample: Sample, model: ScanModel) -> Sensitivity:
    """Vary a model that was not fitted to this sample's gray values."""
    result = Outcome(model, measure_model(sample, model))
    if model.classifier is None:
        smoothing = model.smoothing or max(float(np.mean(model.blur)), _MIN_SMOOTHING)
        guess = dataclasses.replace(model, smoothing=smoothing)
        outcome = Outcome(guess, measure_model(sample, guess))
        found = find_sensitivity(sample, result, outcome, [], [])
        # That threshold was not fitted, so its difference from the solver says nothing.
        return found.without("further phase", "solver against threshold")
    count = len(model.levels)
    others = tuple(
        dataclasses.replace(model, classifier=model.classifier.favoring(phase, lead))
        for phase in range(count == 2, count)
        for lead in (-_SCORE_DOUBT, _SCORE_DOUBT)
    )
    rivals = [Outcome(other, measure_model(sample, other)) for other in others]
    of_edges = _effects_of_structure(sample, result, model)["any surface"]
    of_edges[:, FRACTION] *= _EDGE_DOUBT
    return Sensitivity(others, {"any surface": of_edges}, _kinds(model), result.amounts, rivals)


def _effects_of_structure(sample: Sample, result: Outcome, guess: ScanModel) -> dict[str, Array]:
    """Return the figures of a sample that errors grow with."""
    fractions, surfaces = np.transpose(result.amounts)
    rarer = np.minimum(fractions, 1 - fractions) + TINY
    # The volume within one blur of the surface.
    blurred = surfaces * np.mean(guess.blur)
    thinness = np.minimum(blurred / rarer, 1)
    gray = doubtful_share(sample, guess)
    of_gray = _on_both_sides(np.minimum(gray, rarer), np.minimum(gray / rarer, 1))
    of_surface = _on_both_sides(blurred, np.ones_like(blurred))
    misfit = np.nan_to_num(result.model.misfit) / np.diff(result.model.relative_levels).min()
    return {
        "gray": of_gray,
        "thin bodies": _on_both_sides(blurred * thinness, thinness**2),
        "any surface": of_surface,
        "further phase": sample.levels.probability_of_at_least(len(fractions) + 1) * of_gray,
        "misfit": misfit * of_surface,
    }


def _kinds(model: ScanModel) -> list[str]:
    count = len(model.levels)
    if model.smoothing:
        return ["thresholded" if count == 2 else "several thresholded"] * count
    return ["solved"] * 2 if count == 2 else ["outer", *["middle"] * (count - 2), "outer"]


def _with_other_levels(guess: ScanModel, estimates: list[Estimate]) -> list[ScanModel]:
    """Return the guess with each level in turn as low, and as high, as it may be."""
    models = []
    gaps = np.diff(guess.levels)
    for index, estimate in enumerate(estimates):
        for other in estimate.low, estimate.high:
            levels = np.array(guess.levels)
            # Any further, and it would be another phase.
            levels[index] += np.clip(other - estimate.value, -gaps.min() / 2, gaps.min() / 2)
            apart = kept_apart(levels)
            models.append(dataclasses.replace(guess, low=apart[0], high=apart[-1], levels=apart))
    return models


def _with_other_thresholds(sample: Sample, guess: ScanModel) -> list[ScanModel]:
    _, *grays = sample.levels.threshold(guess.low, guess.high)
    shares = np.clip((np.array(grays) - guess.low) / (guess.high - guess.low), 0, 1)
    return [dataclasses.replace(guess, threshold=share) for share in shares.tolist()]


def _change(before: Amounts, after: Amounts) -> tuple[float, float]:
    return after.fraction - before.fraction, float(np.log(after.surface / before.surface))


def _effect(amounts: list[Amounts], others: list[list[Amounts]]) -> Array:
    """Return the largest changes downward and upward, by phase, quantity and side."""
    changes = np.array([list(map(_change, amounts, other)) for other in [amounts, *others]])
    return np.stack([-changes.min(axis=0), changes.max(axis=0)], axis=-1)


def _on_both_sides(of_fraction: Array, of_surface: Array) -> Array:
    return np.stack([of_fraction, of_surface], axis=-1)[..., None].repeat(2, axis=-1)


@functools.cache
def _load_weights() -> dict[str, dict[str, list[list[float]]]]:
    """Return the weights by the kind of reading, the source, the quantity and the side."""
    text = resources.files(__package__).joinpath("range_weights.json").read_text("utf-8")
    return dict(json.loads(text))
