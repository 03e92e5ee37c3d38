"""Find the dark and the bright phase in a histogram of a raw scan."""

from typing import NamedTuple

import numpy as np

from ..._shared.aliases import Array

#: An image with fewer gray levels was generated or segmented, not scanned.
FEW_LEVELS = 32
#: The least share of the voxels for a fill to matter.
LEAST_SHARE = 0.02

_BINS = 1024
#: One voxel in so many, at each end, may be hot or dead, and is left out.
_STRAYS = 100_000
#: From a phase's level to the ramp, in standard deviations: 2 voxels in 10,000 lie beyond.
_NOISE_WIDTHS = 3.5
#: The least half-width of the ramp, as a share of the contrast. Less would make stairs.
_NARROWEST = 0.05
#: Otsu's threshold on lower powers of the counts finds an ever rarer phase.
_POWERS = (1.0, 0.5, 0.25)
#: Levels this many standard deviations apart are two phases even without a valley.
_FAR_APART = 7
#: The narrowest run of bins with this share of a phase is its mode. A smaller share follows
#: the scatter of the counts, and a larger one the interfaces.
_MODE_SHARE = 0.4
#: On one flank of a normal distribution, this share lies beyond one standard deviation.
_BEYOND_SIGMA = 0.317
#: The median magnitude of normal noise, in standard deviations.
_MEDIAN_OF_NORMAL = 0.6745
#: A phase with this share of its voxels in the outermost bin was clipped.
_CLIPPED_SHARE = 0.3
#: A clipped phase is free of noise unless this much of it stands out beside the outermost bin.
_LEAST_EXCESS = 0.1
#: A valley is this low beside the lower peak, in so many coarse bins between the two.
_VALLEY_DEPTH, _VALLEY_BINS = 0.9, 7


class Level(NamedTuple):
    """A phase's gray value, and the standard deviation of its noise."""

    value: float
    noise: float


class TwoLevels(NamedTuple):
    """Two gray levels and their noise, and whether they are distinct or even have a valley."""

    dark: float
    bright: float
    noise: float
    are_distinct: bool
    have_valley: bool

    @property
    def contrast(self) -> float:
        """The difference of the levels."""
        return self.bright - self.dark

    @property
    def ramp(self) -> tuple[float, float]:
        """A ramp around the middle of the phases that leaves out their noise."""
        middle = (self.dark + self.bright) / 2
        half_width = self.contrast / 2 - _NOISE_WIDTHS * self.noise
        half_width = max(half_width, _NARROWEST * self.contrast)
        return middle - half_width, middle + half_width

    def negated(self) -> "TwoLevels":
        """Return the levels of the negated image."""
        return self._replace(dark=-self.bright, bright=-self.dark)


class Histogram(NamedTuple):
    """The mean value and the count of each bin."""

    centers: Array
    counts: Array

    @classmethod
    def of(cls, sample: Array, *extremes: float) -> "Histogram":
        """Count a sample, without stray extreme values. It may have missed the `extremes`."""
        values, repeats = _distinct(sample)
        strays = sample.size // _STRAYS
        if repeats is None:
            low, high = np.partition(values, [strays, -1 - strays])[[strays, -1 - strays]]
            repeats = np.ones(len(values))
        else:
            ranks = np.searchsorted(np.cumsum(repeats), [strays + 1, sample.size - strays])
            low, high = values[ranks]
        if low == high:  # The sample missed the second phase.
            low, high = min([values.min(), *extremes]), max([values.max(), *extremes])
            values, repeats = np.append(values, [low, high]), np.append(repeats, [1, 1])
        kept = (values >= low) & (values <= high)
        values, repeats = values[kept], repeats[kept]
        width = (high - low) / (_BINS - 1)
        if sample.dtype.kind != "f":  # Each bin must hold as many whole numbers.
            width = np.ceil(width)
        bins = ((values - low) / width + 0.5).astype(np.intp)
        counts = np.bincount(bins, repeats)
        means = np.bincount(bins, values * repeats) / np.maximum(counts, 1)
        return cls(np.where(counts > 0, means, low + width * np.arange(len(counts))), counts)

    def two_levels(self) -> TwoLevels:
        """Return the two phases; if none are distinct, those on each side of Otsu's threshold."""
        bin_width = np.ptp(self.centers) / (len(self.centers) - 1)
        candidates = []
        for power in _POWERS:
            split = first_above_otsu(self.counts**power)
            dark = _lowest_level(self.centers[:split], self.counts[:split])
            negated = _lowest_level(-self.centers[split:][::-1], self.counts[split:][::-1])
            bright = Level(-negated.value, negated.noise)
            between = (self.centers >= dark.value) & (self.centers <= bright.value)
            have_valley = _has_valley(self.counts[between])
            # Thin bodies make a shoulder rather than a peak, but one far from the other phase.
            least_noise = max(min(dark.noise, bright.noise), bin_width)
            are_distinct = have_valley or bool(bright.value - dark.value > _FAR_APART * least_noise)
            noise = max(dark.noise, bright.noise)
            candidates.append(TwoLevels(dark.value, bright.value, noise, are_distinct, have_valley))
            if are_distinct:
                return candidates[-1]
        return candidates[0]


def _distinct(sample: Array) -> tuple[Array, Array | None]:
    """Return values, and their repeats if they are few enough to count: that is far faster."""
    values = sample.ravel()
    if sample.dtype.kind in "iu" and sample.itemsize < 8:
        lowest, highest = int(values.min()), int(values.max())
        if highest - lowest < 1 << 16:
            repeats = np.bincount(np.subtract(values, lowest, dtype=np.intp))
            return np.arange(len(repeats)) + float(lowest), repeats
    return values.astype(np.float64), None


def otsu_threshold(values: Array) -> float:
    """Return the gray value from which on Otsu's method counts values as bright."""
    counts, edges = np.histogram(values, _BINS)
    return float(edges[first_above_otsu(counts)])


def robust_deviation(residuals: Array) -> float:
    """Return the standard deviation of normal noise around 0, which outliers hardly move."""
    return float(np.median(np.abs(residuals))) / _MEDIAN_OF_NORMAL


def first_above_otsu(weights: Array) -> int:
    """Return the first bin above Otsu's threshold. scikit-image's takes long to import."""
    counts = np.cumsum(weights, dtype=float)
    moments = np.cumsum(weights * np.arange(len(weights)), dtype=float)
    below, above = counts[:-1], counts[-1] - counts[:-1]
    separation = np.square(moments[:-1] * counts[-1] - moments[-1] * below)
    sizes = below * above
    return int(np.argmax(separation / np.where(sizes > 0, sizes, np.inf))) + 1


def _lowest_level(centers: Array, counts: Array) -> Level:
    """Return the phase at the low end of a histogram.

    Voxels on interfaces fill the inner flank, so the level is the mode, and the
    noise is read from the outer flank.
    """
    cumulative = np.cumsum(counts)
    total = cumulative[-1]
    lasts = np.searchsorted(cumulative, cumulative - counts + _MODE_SHARE * total)
    firsts = np.flatnonzero((lasts < len(counts)) & (counts > 0))
    lasts = lasts[firsts]
    densities = (cumulative[lasts] - cumulative[firsts] + counts[firsts]) / (lasts - firsts + 1)
    densest = slice(firsts[np.argmax(densities)], lasts[np.argmax(densities)] + 1)
    mode = float(np.average(centers[densest], weights=counts[densest]))
    # Without a peak the mode drifts up the inner flank.
    level = min(mode, float(centers[np.searchsorted(cumulative, total / 2)]))

    if densest.start == 0 and counts[0] > _CLIPPED_SHARE * total:
        return Level(level, _clipped_noise(centers, counts))
    outer = (centers <= level) | np.isclose(centers, level, rtol=1e-9, atol=0)
    shares = np.cumsum(counts[outer]) / counts[outer].sum()
    noise = level - centers[outer][np.searchsorted(shares, _BEYOND_SIGMA)]
    return Level(level, float(max(noise, 0.0)))


def _clipped_noise(centers: Array, counts: Array) -> float:
    """Return the noise of a phase that piles up in the first bin, and so has no outer flank."""
    near = slice(1, max(len(counts) // 4, 1) + 1)
    # Interfaces spread over all gray values. Noise is what stands out near the level.
    excess = counts[near].sum() - 2 * counts[near.stop :].sum()
    if excess < _LEAST_EXCESS * counts[0]:
        return 0.0
    return float(np.sqrt(np.average((centers[near] - centers[0]) ** 2, weights=counts[near])))


def _has_valley(counts: Array) -> bool:
    """Tell whether a histogram dips between its two ends."""
    parts = _coarse(counts, min(len(counts), _VALLEY_BINS))
    return len(parts) > 2 and bool(min(parts[1:-1]) < _VALLEY_DEPTH * min(parts[0], parts[-1]))


def _coarse(counts: Array, parts: int) -> list[float]:
    """Return each part's mean count. Empty bins, which a stretched contrast leaves, are skipped."""
    return [part.sum() / max(np.count_nonzero(part), 1) for part in np.array_split(counts, parts)]
