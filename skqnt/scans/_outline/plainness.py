"""Tell a lone object, of which only the outer surface can be measured, from a specimen."""

from typing import NamedTuple

import numpy as np

from ..._shared.aliases import Array
from .._gray.statistics import robust_deviation
from .overview import Overview


class _Feature(NamedTuple):
    """What to look for: its Gaussian and that of its surroundings in cells, and how they differ.

    `min_contrast` is a share of the body's contrast to the air.
    """

    width: float
    surroundings: float
    min_contrast: float


#: A void or an inclusion as small as a cell.
_SMALL = _Feature(width=0.0, surroundings=2.0, min_contrast=0.25)
#: A larger one, which may be faint. Less than this contrast may be the beam's hardening.
_LARGE = _Feature(width=1.2, surroundings=5.0, min_contrast=0.1)
#: Either stands out by so many times the air's noise, which is weaker than the noise in a body.
_MIN_NOISE_WIDTHS = 8
#: A structure that is finer than a cell makes its samples scatter by this share of the contrast,
_MIN_SCATTER = 0.1
#: and by so many times as much as those of the air.
_MIN_SCATTER_OVER_AIR = 3


def is_plain(overview: Overview, interior: Array, air: Array) -> bool:
    """Tell whether the cells of a body's `interior` show no void, inclusion or finer structure."""
    if not interior.any():
        return True
    contrast = abs(np.median(overview.mean[interior]) - np.median(overview.mean[air]))
    scatter, of_air = (np.median(overview.deviation[cells]) for cells in (interior, air))
    if scatter > max(_MIN_SCATTER * contrast, _MIN_SCATTER_OVER_AIR * of_air):
        return False
    for feature in _SMALL, _LARGE:
        noise = robust_deviation(_departures(overview.mean, air, feature))
        largest = _departures(overview.mean, interior, feature).max()
        if largest > max(feature.min_contrast * contrast, _MIN_NOISE_WIDTHS * noise):
            return False
    return True


def _departures(values: Array, cells: Array, feature: _Feature) -> Array:
    """Return how far the mean around each of some cells lies from that of its surroundings."""
    from scipy import ndimage

    def mean(sigma: float) -> Array:
        weights = ndimage.gaussian_filter(cells.astype(np.float32), sigma)
        return np.asarray(ndimage.gaussian_filter(values * cells, sigma)[cells] / weights[cells])

    return np.asarray(np.abs(mean(feature.width) - mean(feature.surroundings)))
