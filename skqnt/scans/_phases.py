"""Find the two phases of a raw scan in a sample of its gray values."""

from typing import NamedTuple

import numpy as np

from .._shared.alerts import warn
from .._shared.aliases import Array
from ._survey import Survey

_BINS = 1024
_NOISE_WIDTHS = 3.5  # From a phase's level to the ramp: 2 voxels in 10,000 lie beyond.
_NARROWEST = 0.05  # The least half-width of the ramp, as a share of the contrast.
_LEAST_SHARE = 0.02  # Of the voxels, for a fill or a third phase to matter.
_FEW_LEVELS = 32  # An image with fewer gray levels was generated or segmented, not scanned.


def find_ramp(survey: Survey) -> tuple[float, float]:
    """Return a ramp around the middle of two phases that leaves out their noise."""
    histogram = _histogram(survey.sample, survey.low, survey.high)
    fit = _fit(*histogram)
    doubt = None if fit.distinct else "found no two distinct phases in the gray values"
    if _has_fill(survey):
        rest = survey.sample[survey.sample > survey.low]
        inner = _fit(*_histogram(rest, rest.min(), rest.max()))
        # A dark shoulder is only the rim of a body whose background was blanked.
        holds_both = inner.valley or (inner.distinct and np.median(rest) < inner.low)
        fit, verdict = (inner, "passed it over") if holds_both else (fit, "read it as a phase")
        doubt = f"found a fill of the gray value {survey.low:g} around the sample, and {verdict}"
    elif len(levels := _peaks(*histogram)) > 2:
        doubt = f"found more than two phases, near {', '.join(f'{x:.3g}' for x in levels)}"
    if doubt:
        warn(
            f"in_range='auto' {doubt}. Check the histogram, and pass "
            f"in_range=({fit.low:g}, {fit.high:g}) if that is right"
        )
    return fit.low, fit.high


class _Fit(NamedTuple):
    """A ramp, and whether its phases are distinct, or even have a valley between them."""

    low: float
    high: float
    distinct: bool
    valley: bool


def _fit(centers: Array, counts: Array) -> _Fit:
    fits = []
    # Lower powers of the counts let Otsu's threshold find an ever rarer phase.
    for power in (1.0, 0.5, 0.25):
        split = _otsu(counts**power)
        dark, dark_noise = _phase(centers[:split], counts[:split])
        bright, bright_noise = _phase(-centers[split:][::-1], counts[split:][::-1])
        bright = -bright
        middle, contrast, noise = (dark + bright) / 2, bright - dark, max(dark_noise, bright_noise)
        half = max(contrast / 2 - _NOISE_WIDTHS * noise, _NARROWEST * contrast)
        valley = _has_valley(counts[(centers >= dark) & (centers <= bright)])
        # Thin bodies make a shoulder rather than a peak, but one far from the other phase.
        least_noise = max(min(dark_noise, bright_noise), np.ptp(centers) / (len(centers) - 1))
        fit = _Fit(middle - half, middle + half, valley or contrast > 7 * least_noise, valley)
        if fit.distinct:
            return fit
        fits.append(fit)
    return fits[0]


def _has_fill(survey: Survey) -> bool:
    """Tell whether the lowest value was painted in, as outside a reconstruction's cylinder.

    A dark phase fades into its surroundings, even if it is clipped. A fill ends in a step.
    """
    values = survey.sample
    lowest = values == survey.low
    if lowest.mean() < _LEAST_SHARE or len(np.unique(values[~lowest][::16])) < _FEW_LEVELS:
        return False
    edges = lowest[:, 1:] != lowest[:, :-1]
    steps = np.maximum(values[:, 1:], values[:, :-1])[edges].astype(np.float64) - survey.low
    small = np.count_nonzero(steps <= (float(values.max()) - survey.low) / 16)
    return bool(small <= 0.05 * len(steps))


def _peaks(centers: Array, counts: Array) -> list[float]:
    """Return the gray levels of the peaks that stand clear of their valleys."""
    from scipy.signal import find_peaks

    if np.count_nonzero(counts) < _FEW_LEVELS:
        return []
    parts = min(int(np.count_nonzero(counts)) // 4, 32)
    # Clipping piles voxels up in the outer bins.
    centers, counts = centers[1:-1], counts[1:-1]
    # The constant keeps the scatter of small counts from making peaks.
    heights = np.log(np.pad(_coarse(counts, parts), 1) + 10)
    found = find_peaks(heights, prominence=np.log(1.5))[0] - 1
    shares = np.convolve([part.sum() for part in np.array_split(counts, parts)], [1] * 3, "same")
    levels = [float(part.mean()) for part in np.array_split(centers, parts)]
    return [levels[k] for k in found if shares[k] > _LEAST_SHARE * counts.sum()]


def _coarse(counts: Array, parts: int) -> list[float]:
    """Return each part's mean count. Empty bins, which a stretched contrast leaves, are skipped."""
    return [part.sum() / max(np.count_nonzero(part), 1) for part in np.array_split(counts, parts)]


def _histogram(sample: Array, lowest: float, highest: float) -> tuple[Array, Array]:
    """Return the mean value and the count of each bin, without stray extreme values."""
    values = sample.ravel().astype(np.float64)
    strays = values.size // 100_000
    low, high = np.partition(values, [strays, -1 - strays])[[strays, -1 - strays]]
    if low == high:  # The sample missed the second phase.
        values, low, high = np.append(values, [lowest, highest]), lowest, highest
    values = values[(values >= low) & (values <= high)]
    width = (high - low) / (_BINS - 1)
    if sample.dtype.kind != "f":
        width = np.ceil(width)
    bins = ((values - low) / width + 0.5).astype(np.intp)
    counts = np.bincount(bins).astype(np.float64)
    means = np.bincount(bins, values) / np.maximum(counts, 1)
    return np.where(counts > 0, means, low + width * np.arange(len(counts))), counts


def _otsu(weights: Array) -> int:
    """Return the first bin above Otsu's threshold."""
    from skimage.filters import threshold_otsu

    ranks = np.arange(len(weights))
    return int(threshold_otsu(hist=(weights, ranks))) + 1


def _phase(centers: Array, counts: Array) -> tuple[float, float]:
    """Return the level and noise of the phase at the low end of a histogram.

    Voxels on interfaces fill the inner flank, so the level is the mode, and the
    noise is read from the outer flank.
    """
    cumulative = np.cumsum(counts)
    # The narrowest run of bins that holds 40 % of the voxels is a robust mode.
    stops = np.searchsorted(cumulative, cumulative - counts + 0.4 * cumulative[-1])
    starts = np.flatnonzero((stops < len(counts)) & (counts > 0))
    stops = stops[starts]
    density = (cumulative[stops] - cumulative[starts] + counts[starts]) / (stops - starts + 1)
    start, stop = starts[np.argmax(density)], stops[np.argmax(density)] + 1
    level = float(np.average(centers[start:stop], weights=counts[start:stop]))
    # Without a peak the mode drifts up the inner flank.
    level = min(level, float(centers[np.searchsorted(cumulative, cumulative[-1] / 2)]))
    outer = centers <= level + 1e-9 * abs(level)
    depths, shares = level - centers[outer], np.cumsum(counts[outer]) / counts[outer].sum()
    # On one flank of a normal distribution, 31.7 % lie beyond one standard deviation.
    noise = depths[np.searchsorted(shares, 0.317)]
    if start == 0 and counts[0] > 0.3 * cumulative[-1]:
        # A clipped phase has no outer flank. Noise shows in how little of it is clipped.
        noise = _clipped_noise(centers, counts)
    return level, float(max(noise, 0.0))


def _clipped_noise(centers: Array, counts: Array) -> float:
    """Return the noise of a phase that piles up in the first bin."""
    quarter = max(len(counts) // 4, 1)
    near, far = counts[1 : quarter + 1], counts[quarter + 1 :]
    # Interfaces spread over all gray values. Noise is what stands out near the level.
    excess = near.sum() - 2 * far.sum()
    if excess < 0.1 * counts[0]:
        return 0.0
    return float(np.sqrt(np.average((centers[1 : quarter + 1] - centers[0]) ** 2, weights=near)))


def _has_valley(counts: Array) -> bool:
    """Tell whether a histogram dips between its two ends."""
    parts = _coarse(counts, min(len(counts), 7))
    return len(parts) > 2 and bool(min(parts[1:-1]) < 0.9 * min(parts[0], parts[-1]))
