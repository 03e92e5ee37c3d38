"""Find the two phases of a raw scan in a sample of its gray values."""

from typing import NamedTuple

import numpy as np

from .._shared.aliases import Array

MASK_IT = "(to leave it out, pass mask=skqnt.sample_mask(image), or --mask auto)"
NO_PHASES = "found no two distinct phases in the gray values"

_BINS = 1024
_NOISE_WIDTHS = 3.5  # From a phase's level to the ramp: 2 voxels in 10,000 lie beyond.
_NARROWEST = 0.05  # The least half-width of the ramp, as a share of the contrast.
_LEAST_SHARE = 0.02  # Of the voxels, for a fill or a third phase to matter.
_FEW_LEVELS = 32  # An image with fewer gray levels was generated or segmented, not scanned.


class Phases(NamedTuple):
    """Two gray levels and their noise, and whether they are distinct or even have a valley."""

    dark: float
    bright: float
    noise: float
    distinct: bool
    valley: bool

    @property
    def contrast(self) -> float:
        """The difference of the levels."""
        return self.bright - self.dark

    @property
    def ramp(self) -> tuple[float, float]:
        """A ramp around the middle of the phases that leaves out their noise."""
        middle, contrast = (self.dark + self.bright) / 2, self.contrast
        half = max(contrast / 2 - _NOISE_WIDTHS * self.noise, _NARROWEST * contrast)
        return middle - half, middle + half


def find_phases(sample: Array, lowest: float, highest: float) -> tuple[Phases, str | None]:
    """Return the two phases in rows of an image with these extremes, and any doubt."""
    histogram = _histogram(sample, lowest, highest)
    fit = _fit(*histogram)
    doubt = None if fit.distinct else NO_PHASES
    if fill := find_fill(sample, lowest):
        inner, holds_both = fill
        fit, verdict = (inner, "passed it over") if holds_both else (fit, "read it as a phase")
        doubt = (
            f"found a fill of the gray value {lowest:g} around the sample, and {verdict} {MASK_IT}"
        )
    elif len(levels := _peaks(*histogram)) > 2:
        doubt = f"found more than two phases, near {', '.join(f'{x:.3g}' for x in levels)}"
    return fit, doubt


def _fit(centers: Array, counts: Array) -> Phases:
    fits = []
    # Lower powers of the counts let Otsu's threshold find an ever rarer phase.
    for power in (1.0, 0.5, 0.25):
        split = _otsu(counts**power)
        dark, dark_noise = _phase(centers[:split], counts[:split])
        bright, bright_noise = _phase(-centers[split:][::-1], counts[split:][::-1])
        bright = -bright
        valley = _has_valley(counts[(centers >= dark) & (centers <= bright)])
        # Thin bodies make a shoulder rather than a peak, but one far from the other phase.
        least_noise = max(min(dark_noise, bright_noise), np.ptp(centers) / (len(centers) - 1))
        distinct = bool(valley or bright - dark > 7 * least_noise)
        fit = Phases(dark, bright, max(dark_noise, bright_noise), distinct, valley)
        if fit.distinct:
            return fit
        fits.append(fit)
    return fits[0]


def find_fill(rows: Array, low: float) -> tuple[Phases, bool] | None:
    """Tell whether the lowest value was painted in, as outside a reconstruction's cylinder.

    If so, return the phases of the rest, and whether it really holds both.
    """
    lowest = rows == low
    if lowest.mean() < _LEAST_SHARE or len(np.unique((rest := rows[~lowest])[::16])) < _FEW_LEVELS:
        return None
    inner, span = _fit(*_histogram(rest, rest.min(), rest.max())), float(rest.max()) - low
    # A dark phase fades into its surroundings, even if it is clipped. A fill ends in a step.
    edges = lowest[:, 1:] != lowest[:, :-1]
    steps = np.maximum(rows[:, 1:], rows[:, :-1])[edges].astype(np.float64) - low
    # A dark shoulder is only the rim of a body whose background was blanked.
    holds_both = bool(inner.valley or (inner.distinct and np.median(rest) < inner.ramp[0]))
    if np.count_nonzero(steps <= span / 16) <= 0.05 * len(steps):
        return inner, holds_both
    # A fill that is hardly darker than the dark phase shows in long runs at the rows' ends.
    crossing = np.flatnonzero(~lowest.all(axis=1))
    first = lowest[crossing].argmin(axis=1)
    rim = rows[crossing, first][first > 2].astype(np.float64) - low
    outside = 2 * first.sum() + (len(rows) - len(crossing)) * rows.shape[1]
    framed = len(rim) > 0.5 * len(crossing) and outside > 0.4 * np.count_nonzero(lowest)
    if framed and holds_both and np.median(rim) > span / 64:
        is_phase = np.count_nonzero(rest < inner.ramp[0]) > 8 * len(crossing)
        return (inner, True) if is_phase else None
    return None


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
    values, repeats, strays = sample.ravel(), None, sample.size // 100_000
    if (
        sample.dtype.kind in "iu"
        and float(highest) - float(lowest) < 1 << 16
        and sample.itemsize < 8
    ):
        # Counting first spares all further passes over the sample.
        repeats = np.bincount(np.subtract(values, int(lowest), dtype=np.intp))
        values = np.arange(len(repeats)) + float(lowest)
        low, high = values[np.searchsorted(np.cumsum(repeats), [strays + 1, sample.size - strays])]
    else:
        values = values.astype(np.float64)
        low, high = np.partition(values, [strays, -1 - strays])[[strays, -1 - strays]]
    if low == high:  # The sample missed the second phase.
        values, low, high = np.append(values, [lowest, highest]), lowest, highest
        repeats = None if repeats is None else np.append(repeats, [1, 1])
    kept = (values >= low) & (values <= high)
    values, repeats = values[kept], None if repeats is None else repeats[kept]
    width = (high - low) / (_BINS - 1)
    if sample.dtype.kind != "f":
        width = np.ceil(width)
    bins = ((values - low) / width + 0.5).astype(np.intp)
    counts = np.bincount(bins, repeats).astype(np.float64)
    means = np.bincount(bins, values if repeats is None else values * repeats) / np.maximum(
        counts, 1
    )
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
