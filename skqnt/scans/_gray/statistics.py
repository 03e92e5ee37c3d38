"""Plain statistics of gray values."""

import numpy as np

from ..._shared.aliases import Array

_BINS = 1024
#: The median magnitude of normal noise, in standard deviations.
_MEDIAN_OF_NORMAL = 0.6745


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
