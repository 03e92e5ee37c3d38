"""Read the number of phases and their gray levels from a scan's signature.

A small network does that. ``tests/training/levels`` trains it on made-up scans, whose flaws reach
further than those of real ones. It answers with probabilities, so it also says what else may be.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from ..._engine.network import forward, load_layers
from ..._shared.aliases import Array
from .signature import BINS, Signature

#: The network's outputs for each bin: by the number of phases, those of its levels.
_LEVEL_OUTPUTS = {2: slice(0, 2), 3: slice(2, 5), 4: slice(5, 9)}
#: The output for the threshold that gives two phases their true shares.
_THRESHOLD_OUTPUT = 9
#: Its outputs for the whole: the logits of 1 to 4 phases, the logarithm of the best Gaussian
#: before the thresholds of 2 to 4 phases, and that of the scanner's blur.
_COUNT_OUTPUTS, _SMOOTHING_OUTPUTS, _BLUR_OUTPUT = slice(0, 4), slice(4, 7), 7
#: The network sees the bins shifted by each of these. The mean of its answers is steadier than one.
_SHIFTS = (-3, 0, 2, 5)
#: Peaks of probability that are nearer than about so many bins are one.
_PEAK_WIDTH = 1.5
#: A valley parts two peaks if it sinks to this share of the lower one.
_VALLEY_DEPTH = 0.5
#: Minimum distance of the quartiles of a peak that holds several levels, in bins.
_MIN_SHARED_WIDTH = 4
#: Minimum probability of a level for it to be considered beside a likelier one.
_MIN_LEVEL_PROBABILITY = 0.003
#: Minimum probability of a level that was not chosen, for it to remain possible.
_MIN_RIVAL_PROBABILITY = 0.1
#: A part of the scan may have that level so many bins beyond the deciles of the whole.
_PEAK_SLACK = 4
#: Where more levels are possible than were asked for, each counts by the gray that it explains,
#: times its probability to this power. At 1, a faint variety of one phase would beat a common clay.
_PROBABILITY_POWER = 0.3
#: Minimum probability of a further phase for it to be counted. One too many is the worse fault.
MIN_PHASE_PROBABILITY = 0.85


class Estimate(NamedTuple):
    """A value, and a low and a high one that are still likely."""

    value: float
    low: float
    high: float


class Levels(NamedTuple):
    """What the gray values of a scan say.

    `probabilities` has a column for each output, over the bins of the `signature`.
    `count_probabilities` are those of 1 to 4 phases. `smoothings` are the Gaussians that suit
    thresholds of 2 to 4 phases best. They and the `blur` are standard deviations in voxels.
    """

    signature: Signature
    probabilities: Array
    count_probabilities: Array
    smoothings: Array
    blur: float

    def probability_of_at_least(self, count: int) -> float:
        """Return the probability that there are so many phases or more."""
        return float(self.count_probabilities[count - 1 :].sum())

    @property
    def has_two_phases(self) -> bool:
        """Whether two phases or more are likelier than one."""
        return self.probability_of_at_least(2) > 0.5

    def smoothing(self, count: int) -> float:
        """Return the Gaussian that suits the thresholds of so many phases best."""
        # For more phases than it sees, the network expects faint ones, and smooths far too much.
        return float(self.smoothings[min(count, self.sure_count) - 2])

    @property
    def sure_count(self) -> int:
        """The number of phases that are all but surely there; two at least."""
        further = (self.probability_of_at_least(count) for count in (3, 4))
        return 2 + sum(probability > MIN_PHASE_PROBABILITY for probability in further)

    def of(self, count: int) -> list[Estimate]:
        """Return the ascending levels, if there are so many phases; of more, the main ones.

        The two main levels come first. Each further one goes where it explains most gray.
        """
        main = self.likeliest(2)
        if count == 2:
            return main
        waiting, chosen = self._peaks(max(count, self.sure_count)), []
        for level in main:
            distances = [abs(self._in_gray(peak.place).value - level.value) for peak in waiting]
            chosen.append(waiting.pop(int(np.argmin(distances))))
        shoulders = self._shoulder(max(count, self.sure_count), chosen, waiting)
        while len(chosen) < count:
            merit = functools.partial(self._merit, chosen)
            best = max(waiting, key=merit)
            # A shoulder is unlikely, and can only take the place of a shade of a chosen level.
            clearer = [peak for peak in shoulders if _gap(peak, chosen) > _gap(best, chosen)]
            chosen.append(max([best, *clearer], key=merit))
            waiting = [peak for peak in waiting if peak is not chosen[-1]]
        return sorted(self._in_gray(peak.place) for peak in chosen)

    def likeliest(self, count: int) -> list[Estimate]:
        """Return the ascending levels that are most surely there, however little they explain."""
        peaks = sorted(self._peaks(count), key=lambda peak: peak.probability)[-count:]
        return sorted(self._in_gray(peak.place) for peak in peaks)

    def threshold(self, dark: float, bright: float) -> Estimate:
        """Return the threshold between two levels that gives each phase its share."""
        grays = self.signature.value_at(np.arange(BINS))
        # Other answers belong to another pair of levels.
        is_between = (grays >= dark) & (grays <= bright)
        return self._in_gray(_estimate(self.probabilities[:, _THRESHOLD_OUTPUT] * is_between))

    def pairs_within(self, distance: float) -> list[list[Estimate]]:
        """Return the possible main levels that lie so near that a shading would hide them."""
        pairs = itertools.pairwise(sorted(self._possible(2)))
        return [[dark, bright] for dark, bright in pairs if bright.value - dark.value < distance]

    def has_spare_level(self, count: int) -> bool:
        """Tell whether more levels may be there than so many."""
        return len(self._possible(count)) > count

    def may_have(self, gray: float, count: int) -> bool:
        """Tell whether one of so many levels may lie near a gray value."""
        slack = _PEAK_SLACK * (self.signature.highest - self.signature.lowest) / BINS
        return any(peak.low - slack <= gray <= peak.high + slack for peak in self._possible(count))

    def _possible(self, count: int) -> list[Estimate]:
        peaks = self._peaks(count if count == 2 else max(count, self.sure_count))
        likely = (peak for peak in peaks if peak.probability >= _MIN_RIVAL_PROBABILITY)
        chosen = self.of(count)
        return list({*chosen, *(self._in_gray(peak.place) for peak in likely)})

    def _peaks(self, count: int) -> list["_Peak"]:
        """Return the places where any of so many levels may be; `count` of them at least."""
        probabilities = self.probabilities[:, _LEVEL_OUTPUTS[count]].sum(axis=1)
        owners = np.searchsorted(_valleys(probabilities), np.arange(BINS), side="right")
        peaks: list[_Peak] = []
        for index in range(owners[-1] + 1):
            part = probabilities * (owners == index)
            # Near levels can share a wide peak, whose probability is then their number. A narrow
            # one is one level, which may be the darker or the brighter of a pair.
            low, high = np.searchsorted(np.cumsum(part), np.array([0.25, 0.75]) * part.sum())
            levels = max(round(part.sum()), 1) if high - low >= _MIN_SHARED_WIDTH else 1
            ends = np.linspace(0, part.sum(), levels + 1)
            for start, stop in itertools.pairwise(ends):
                share = np.diff(np.cumsum(np.append(0, part)).clip(start, stop))
                peaks.append(_Peak(_estimate(share), float(stop - start)))
        while len(peaks) < count:  # The image has too few gray values to tell them apart.
            peaks.append(_Peak(_estimate(np.arange(BINS) == BINS - len(peaks)), 0.0))
        return peaks

    def _shoulder(self, count: int, main: list["_Peak"], others: list["_Peak"]) -> list["_Peak"]:
        """Return the probability midway between the main levels, unless it makes a peak there."""
        dark, bright = (peak.place.value for peak in main)
        middle, reach = (dark + bright) / 2, abs(bright - dark) / 4
        if any(abs(peak.place.value - middle) < reach for peak in others):
            return []
        part = self.probabilities[:, _LEVEL_OUTPUTS[count]].sum(axis=1)
        part[np.abs(np.arange(BINS) - middle) >= reach] = 0
        return [_Peak(_estimate(part), float(part.sum()))]

    def _merit(self, chosen: list["_Peak"], peak: "_Peak") -> tuple[bool, float]:
        """Rank a further level by the flat gray that it takes from between or beyond the others."""
        bins, places = np.arange(BINS), np.sort([other.place.value for other in chosen])
        gaps = np.diff(places)[(np.searchsorted(places, bins) - 1).clip(0, len(places) - 2)] + 1
        before = np.abs(bins - places[:, None]).min(axis=0) / gaps
        after = np.minimum(before, np.abs(bins - peak.place.value) / gaps)
        # The cube leaves out the gray that is only noise around a level.
        explained = self.signature.flat_counts @ (before**3 - after**3) + 1
        is_possible = peak.probability >= _MIN_LEVEL_PROBABILITY
        return is_possible, explained * min(peak.probability, 1) ** _PROBABILITY_POWER

    def _in_gray(self, place: Estimate) -> Estimate:
        return Estimate(*self.signature.value_at(np.array(place)).tolist())


class _Peak(NamedTuple):
    """A place among the bins, and the probability that a level is there."""

    place: Estimate
    probability: float


def _gap(peak: _Peak, others: list[_Peak]) -> float:
    return min(abs(peak.place.value - other.place.value) for other in others)


def _valleys(probabilities: Array) -> Array:
    """Return the bins where the probability sinks well below the peaks on both sides."""
    distances = np.subtract.outer(np.arange(BINS), np.arange(BINS)) / _PEAK_WIDTH
    smooth = np.exp(-(distances**2) / 2) @ probabilities
    valleys, peak, lowest = [], 0.0, 0
    for place, height in enumerate(smooth):
        if smooth[lowest] < _VALLEY_DEPTH * min(peak, height):
            valleys.append(lowest)
            peak = 0.0
        if height > peak:
            peak, lowest = height, place
        elif height < smooth[lowest]:
            lowest = place
    return np.array(valleys, int)


def _estimate(probabilities: Array) -> Estimate:
    """Return the median and the outer deciles of a distribution over the bins."""
    cumulative = np.cumsum(np.append(0, probabilities + np.finfo(np.float32).tiny))
    shares = np.array([0.5, 0.1, 0.9]) * cumulative[-1]
    return Estimate(*np.interp(shares, cumulative, np.arange(BINS + 1) - 0.5).tolist())


def read_levels(signature: Signature) -> Levels:
    """Run the network."""
    layers, bins = load_layers(__package__, "weights.npz"), np.arange(BINS)
    probabilities, verdicts = [], []
    for shift in _SHIFTS:
        logits, verdict = forward(layers, signature.features[(bins - shift).clip(0, BINS - 1)])
        probabilities.append(_softmax(logits[(bins + shift).clip(0, BINS - 1)]))
        verdicts.append(verdict)
    verdict = np.mean(verdicts, axis=0)
    return Levels(
        signature=signature,
        probabilities=np.mean(probabilities, axis=0),
        count_probabilities=_softmax(verdict[_COUNT_OUTPUTS]),
        smoothings=np.exp(verdict[_SMOOTHING_OUTPUTS]),
        blur=float(np.exp(verdict[_BLUR_OUTPUT])),
    )


def _softmax(logits: Array) -> Array:
    """Return probabilities along the first axis. SciPy's would take long to import."""
    weights = np.exp(logits - logits.max(axis=0), dtype=float)
    return np.asarray(weights / weights.sum(axis=0))
