"""The lengths of fibers, from traces of which the image's edge or the mask cuts many.

Long fibers are cut more often, so neither all traces nor the whole ones are a fair sample. But each
true end in the image belongs to a fiber that was drawn fairly, by number. So the mean length is the
traced length per two true ends. And seen from a true end, a fiber's length is known, or known to
exceed its trace: Kaplan and Meier's estimator (1958) makes a distribution of that.

Where too few fibers are whole, a lower bound remains: no fiber is shorter than its trace.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._shared.aliases import Array
from ..._shared.findings import note
from ...morphology.sizes import SizeDistribution
from .joining import MIN_ASPECT_RATIO

#: Minimum number of true ends for a mean length, and of whole fibers for their distribution.
#: Ten leave a mean uncertain by a third.
_MIN_ENDS = 10
#: Minimum share of true ends among all. With fewer, broken traces may be most of them.
_MIN_END_SHARE = 0.2
#: Maximum mean length, as a multiple of the longest trace.
_MAX_EXTRAPOLATION = 1.25
#: An end counts as cut if the image ends within so many diameters of it.
_CUT_REACH = 0.5
#: The distribution is followed while this share of the true ends has a longer trace.
_MIN_SHARE_AT_RISK = 0.03
#: Its tail falls off at the rate of this last share of the whole fibers.
_TAIL_SHARE = 0.15
#: The lengths that stand for that tail.
_TAIL_POINTS = 20
#: Maximum share of the weight in that tail, for a weighted mean.
_MAX_TAIL_WEIGHT = 0.5


class Lengths(NamedTuple):
    """The mean length by number and by weight, the distribution, and a bound for the second mean.

    The bound is NaN where that mean is known.
    """

    mean: float
    weighted_mean: float
    distribution: SizeDistribution
    weighted_mean_bound: float = np.nan


UNKNOWN = Lengths(np.nan, np.nan, SizeDistribution.of(np.zeros(0), np.zeros(0)))


def searched_lengths(
    lengths: Array, diameters: Array, cut_ends: Array, at_edge: Array, min_length: float
) -> Array:
    """Return how much of each trace was searched for ends, as the mean of its two directions.

    `at_edge` is how much of each runs so near the edge that an end facing it counts as cut.
    """
    # A stub that enters the image is too short to count. So that stretch of every trace is left
    # out: an end there would not have been seen.
    stubs = cut_ends * np.maximum(diameters * MIN_ASPECT_RATIO, min_length)
    unseen = stubs + np.maximum(cut_ends * diameters * _CUT_REACH, at_edge)
    return np.asarray(np.maximum(lengths - unseen / 2, 0))


def estimate_lengths(lengths: Array, diameters: Array, cut_ends: Array, searched: Array) -> Lengths:
    """Return the lengths of whole fibers, from each trace's and the number of its cut ends."""
    true_ends, is_whole = 2 - cut_ends, cut_ends == 0
    count = int(true_ends.sum())
    mean = float(2 * searched.sum() / max(count, 1))
    min_count = _MIN_ENDS if cut_ends.any() else 0
    has_few_ends = count < max(_MIN_END_SHARE * 2 * len(lengths), min_count)
    if has_few_ends or mean > _MAX_EXTRAPOLATION * lengths.max():
        note(
            "long_fibers",
            f"the fibers are longer than the scan can tell: of the {2 * len(lengths):,} ends of "
            f"their traces, {count:,} lie inside it, so their lengths are only a lower bound",
            "scan a larger piece for their lengths",
            true_ends=count,
        )
        traces = SizeDistribution.of(lengths, lengths * diameters**2)
        return Lengths(np.nan, np.nan, replace(traces, is_lower_bound=True), traces.mean)

    estimate = _kaplan_meier(lengths, true_ends)
    sizes, shares, in_tail = estimate
    sections = _sections(sizes, lengths[is_whole], diameters[is_whole])
    weights = shares * sizes * sections
    has_light_tail = weights[in_tail].sum() < _MAX_TAIL_WEIGHT * weights.sum()
    if has_light_tail and is_whole.sum() >= min(min_count, len(lengths) / 2):
        distribution = SizeDistribution.of(sizes, weights, shares)
        return Lengths(mean, distribution.mean, distribution)
    note(
        "long_fibers",
        "most of the fibers' weight is in those that are longer than the scan can tell, so their "
        "mean length by weight and their distribution are only a lower bound",
        "scan a larger piece for the distribution",
        true_ends=count,
    )
    return _bounded(estimate, sections, mean)


class _Estimate(NamedTuple):
    """Lengths, each one's share of the fibers, and whether it is extrapolated."""

    sizes: Array
    shares: Array
    in_tail: Array


def _bounded(estimate: _Estimate, sections: Array, mean: float) -> Lengths:
    """Return the known part of a distribution, with all longer fibers at the end of that part."""
    sizes, shares, in_tail = estimate
    known = ~in_tail
    longest = sizes[known][-1] if known.any() else min(sizes[-1], mean)
    # The mean by number tells the mean of the longer fibers. Any spread of theirs would only
    # raise the mean by weight.
    tail_mean = (mean - shares[known] @ sizes[known]) / max(shares[in_tail].sum(), 1e-9)
    least = np.where(in_tail, max(tail_mean, longest), sizes)
    weights = shares * least * sections
    distribution = SizeDistribution.of(np.minimum(sizes, longest), weights, shares)
    bound = float(np.average(least, weights=weights))
    return Lengths(mean, np.nan, replace(distribution, is_lower_bound=True), bound)


def _kaplan_meier(lengths: Array, true_ends: Array) -> _Estimate:
    order = np.argsort(lengths, kind="stable")
    lengths, ends = lengths[order], true_ends[order]
    at_risk = ends[::-1].cumsum()[::-1]
    is_whole = ends == 2
    # Few traces reach farther, so those tell little, unless all of them are whole.
    is_followed = (at_risk >= _MIN_SHARE_AT_RISK * at_risk[0]) | (
        (ends == 1)[::-1].cumsum()[::-1] == 0
    )
    is_event = is_whole & np.logical_and.accumulate(is_followed)
    if not is_event.any():
        return _Estimate(lengths[-1:], np.ones(1), np.ones(1, bool))
    sizes = lengths[is_event]
    survival = np.cumprod(1 - 2 / at_risk[is_event])
    shares = -np.diff(survival, prepend=1)

    since = sizes[int((1 - _TAIL_SHARE) * (len(sizes) - 1))]
    exposure = np.sum(ends * (lengths - since).clip(0))
    mean_excess = exposure / np.sum(ends[is_whole & (lengths >= since)])
    excesses = -np.log((np.arange(_TAIL_POINTS) + 0.5) / _TAIL_POINTS) * mean_excess
    return _Estimate(
        np.append(sizes, sizes[-1] + excesses),
        np.append(shares, np.full(_TAIL_POINTS, survival[-1] / _TAIL_POINTS)),
        np.arange(len(sizes) + _TAIL_POINTS) >= len(sizes),
    )


def _sections(sizes: Array, lengths: Array, diameters: Array) -> Array:
    """Return the squared diameter of the whole fibers that have these lengths."""
    if not len(lengths):
        return np.ones_like(sizes)
    order = np.argsort(lengths)
    return np.asarray(
        np.interp(sizes, lengths[order], diameters[order] ** 2, right=np.mean(diameters**2))
    )
