"""Sum up a sample of a scan as histograms, from which a network reads its levels.

A plain histogram misleads: edges pass through the levels of other phases, fringes make peaks, and
noise hides them. So the gray values are counted at several scales, apart by their slope, and with
how they change from one scale to the next. A phase is flat and stays; an edge is steep; a fringe
or a thin body fades. None of this depends on where a voxel lies, or on the number of axes.
"""

from typing import NamedTuple

import numpy as np

from ..._shared.aliases import Array
from .._volumes import Volumes

#: The bins of gray.
BINS = 128
#: The standard deviations of the Gaussians, in voxels.
SCALES = (0.5, 1.0, 2.0, 4.0, 8.0)
_ONE_VOXEL = 1 + SCALES.index(1.0)
#: The classes of slope. Each is twice as steep as the one before, and the first ends at a change
#: of one bin over the scale.
_SLOPE_CLASSES = 6
#: Gray is flat if its slope, pooled over so many voxels, is under so many bins a voxel. Unlike its
#: own slope, that also tells the narrow gap between two bodies from a phase.
_POOLING, _FLAT_SLOPE = 1.5, 7.0
#: Logarithms are divided by this, which brings them near 1.
_LOGARITHM_SCALE = 4
#: The share of the smoothed voxels at each end that does not set the range of the bins.
_STRAY_SHARE = 1e-4
#: The bins go on by this share of that range at each end, as thin bodies never reach their level.
_RANGE_MARGIN = 0.15
#: Added to the counts, as a share of a bin's mean count, so that empty bins have a logarithm.
_COUNT_FLOOR = 1e-3


class Signature(NamedTuple):
    """The network's input, of shape (bins, channels), and the values at the ends of the bins.

    `flat_counts` is the histogram of the voxels that lie on no edge.
    """

    features: Array
    flat_counts: Array
    lowest: float
    highest: float

    def value_at(self, place: Array) -> Array:
        """Return the value at a place among the bins. A bin's middle is its index."""
        return self.lowest + (place + 0.5) * (self.highest - self.lowest) / BINS


class Scales(NamedTuple):
    """Some voxels of an image of `ndim` axes, as they are and under each of `SCALES`.

    Their values are in bins, which run from the gray value `lowest` to `highest`.
    """

    places: Array
    slopes: Array
    is_flat: Array
    lowest: float
    highest: float
    ndim: int

    def signature(self, chosen: Array | slice = np.s_[:]) -> Signature:
        """Return the signature of all those voxels, or of some."""
        places, slopes = self.places[:, chosen], self.slopes[:, chosen]
        channels = []
        for level, slope in enumerate(slopes):
            finer, here, *coarser = places[level : level + 3]
            channels += _channels(here, slope, [finer, *coarser[:1]])
        channels.append(np.full(BINS, self.ndim - 2.5))
        channels.append(np.full(BINS, np.log10(places.shape[1]) - 4))
        features = np.stack(channels, axis=-1, dtype=np.float32)
        flat = places[_ONE_VOXEL][self.is_flat[chosen]].clip(0, BINS - 1).astype(np.intp)
        return Signature(features, np.bincount(flat, minlength=BINS), self.lowest, self.highest)


def take_scales(
    volumes: Volumes, scan: Array, points: Array, ends: tuple[float, float] = (0, 1)
) -> Scales:
    """Filter a volume, whose 0 and 1 are the gray values `ends`, and keep the offsets `points`."""
    grays, slopes = [scan.take(points)], []
    for sigma in SCALES:
        smooth = volumes.blur(scan, sigma)
        slope = volumes.slope(smooth)
        grays.append(smooth.take(points))
        slopes.append(slope.take(points) * np.float32(max(sigma, 1)))
        if sigma == 1:
            pooled = volumes.blur(slope, _POOLING).take(points)

    lowest, highest = _gray_range(grays[0], grays[_ONE_VOXEL])
    bins_per_value = np.float32(BINS / (highest - lowest))
    places = (np.array(grays) - np.float32(lowest)) * bins_per_value
    lowest, highest = (ends[0] + (ends[1] - ends[0]) * end for end in (lowest, highest))
    is_flat = pooled * bins_per_value < _FLAT_SLOPE
    return Scales(places, np.array(slopes) * bins_per_value, is_flat, lowest, highest, volumes.ndim)


def _gray_range(raw: Array, smooth: Array) -> tuple[float, float]:
    """Return the values at the ends of the bins."""
    lowest, highest = np.quantile(smooth, [_STRAY_SHARE, 1 - _STRAY_SHARE]).tolist()
    if highest - lowest < np.ptp(raw) / BINS:  # All but a few voxels are alike.
        lowest, highest = float(raw.min()), float(raw.max())
    margin = _RANGE_MARGIN * (highest - lowest) or 1.0
    return lowest - margin, highest + margin


def _channels(places: Array, slopes: Array, at_other_scales: list[Array]) -> list[Array]:
    """Return the channels of one scale. All values are in bins, and all results are near 1."""
    bins = places.clip(0, BINS - 1).astype(np.intp)
    classes = np.frexp(slopes)[1].clip(0, _SLOPE_CLASSES - 1)
    counts = np.bincount(classes * BINS + bins, minlength=_SLOPE_CLASSES * BINS).reshape(-1, BINS)
    totals = counts.sum(axis=0)
    densities = counts * (BINS / len(places))
    channels = list(np.log1p(densities / _COUNT_FLOOR) / _LOGARITHM_SCALE)
    channels.append(np.sqrt(densities.sum(axis=0)) / 2)
    channels.append(np.cumsum(totals) / len(places))
    for other in at_other_scales:
        changes = other - places
        channels.append(np.arcsinh(np.bincount(bins, changes, BINS) / (totals + 1)) / 2)
        channels.append(np.log1p(np.bincount(bins, np.abs(changes), BINS) / (totals + 1)) / 2)
    return channels
