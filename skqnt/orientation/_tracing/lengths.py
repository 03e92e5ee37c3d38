"""The lengths of fibers, from traces of which the image's edge or the mask cuts many.

Long fibers are cut more often, so neither all traces nor the whole ones are a fair sample. But each
true end in the image belongs to a fiber that was drawn fairly, by number. So the mean length is the
traced length per two true ends. And seen from a true end, a fiber's length is known, or known to
exceed its trace: Kaplan and Meier's estimator (1958) makes a distribution of that.
"""

from typing import NamedTuple

import numpy as np

from ..._shared.aliases import Array
from ..._shared.findings import note
from ...morphology.sizes import SizeDistribution
from .joining import MIN_ASPECT_RATIO

#: Minimum number of true ends for a mean length. Ten leave it uncertain by a third.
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
    """The mean length by number and by weight, and the distribution."""

    mean: float
    weighted_mean: float
    distribution: SizeDistribution


UNKNOWN = Lengths(np.nan, np.nan, SizeDistribution.of(np.zeros(0), np.zeros(0)))


def estimate_lengths(
    lengths: Array, diameters: Array, cut_ends: Array, at_edge: Array | float = 0.0
) -> Lengths:
    """Return the lengths of whole fibers, from each trace's and the number of its cut ends.

    `at_edge` is how much of each runs so near the edge that an end facing it counts as cut.
    """
    true_ends = 2 - cut_ends
    # A stub that enters the image is too short to be traced. So that stretch of every trace is
    # left out: an end there would not have been seen.
    stubs = cut_ends * diameters * MIN_ASPECT_RATIO
    searched = 2 * lengths - stubs - np.maximum(cut_ends * diameters * _CUT_REACH, at_edge)
    count = int(true_ends.sum())
    mean = float(searched.clip(0).sum() / max(count, 1))
    has_few_ends = count < max(
        _MIN_END_SHARE * 2 * len(lengths), _MIN_ENDS if cut_ends.any() else 0
    )
    if has_few_ends or mean > _MAX_EXTRAPOLATION * lengths.max():
        note(
            "long_fibers",
            f"the fibers are longer than the scan can tell: of the {2 * len(lengths):,} ends of "
            f"their traces, {count:,} lie inside it",
            "scan a larger piece for their lengths",
            true_ends=count,
        )
        return UNKNOWN

    sizes, shares, in_tail = _kaplan_meier(lengths, true_ends)
    sections = _sections(sizes, lengths[cut_ends == 0], diameters[cut_ends == 0])
    weights = shares * sizes * sections
    if not weights.sum() * _MAX_TAIL_WEIGHT > weights[in_tail].sum():
        note(
            "long_fibers",
            "most of the fibers' weight is in those that are longer than the scan can tell, so "
            "only their mean length by number is known",
            "scan a larger piece for the distribution",
            true_ends=count,
        )
        return UNKNOWN._replace(mean=mean)
    distribution = SizeDistribution.of(sizes, weights, shares)
    return Lengths(mean, distribution.mean, distribution)


class _Estimate(NamedTuple):
    """Lengths, each one's share of the fibers, and whether it is extrapolated."""

    sizes: Array
    shares: Array
    in_tail: Array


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
