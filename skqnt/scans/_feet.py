"""Find a first guess of the gray levels of several phases.

A blurred edge passes through the levels of other phases, so the histogram misleads. In a plot of
slope against gray value each pair of phases makes an arch, and each phase is a foot. So only flat
voxels are counted, once the shading is taken out of them.
"""

from typing import NamedTuple

import numpy as np

from .._shared.aliases import Array
from ._mosaic import Mosaic
from ._regression import ShadingTerms, gram_matrix
from ._volumes import Volumes

#: This blur takes most noise out of the slope, and leaves bodies five voxels across their foot.
_BLUR = 0.8
#: A voxel is flat if its slope is under so many times the lower quartile of all slopes.
_FLAT = 1.6
#: The shading shows in the differences of flat voxels this far apart, which are mostly one phase.
_DISTANCES = (4, 9, 15)
#: A difference of so many times their lower quartile is one between two phases.
_OTHER_PHASE = 10
#: So many differences, fitted so many times, give the shading to a percent.
_DIFFERENCES, _REFITS = 1 << 15, 4
#: The histogram's bins, and the width in bins of the Gaussian that smooths it.
_BINS, _SMOOTHING = 128, 1.5
#: Added to the counts, this keeps a few stray voxels from making a foot.
_COUNT_FLOOR = 2.0
#: A foot is this many times as high as the valley beside it.
_LEAST_HEIGHT = 1.3
#: A foot nearer than this share of the range to a clearer one may be a variety of that phase. It
#: gives way to a shoulder that has more flat voxels within so many bins.
_NEAR, _FOOT_BINS = 0.25, 8
#: So many of the darkest and of the brightest flat voxels may be dead or hot.
_STRAYS = 3


class Feet(NamedTuple):
    """A histogram of all voxels and one of the flat ones, its feet, and the shading.

    `feet` are bins, the clearest first. The shading's coefficients are in gray values.
    """

    grays: Array
    counts: Array
    flat_counts: Array
    feet: list[int]
    shading: Array

    def count(self, least_share: float) -> int:
        """Count the feet. One between the two clearest needs this share of the flat voxels."""
        darker, brighter = min(self.feet[:2]), max(self.feet[:2])
        least_mass = least_share * self.flat_counts.sum()
        are_slight = (
            darker < foot < brighter and self._mass(foot) < least_mass for foot in self.feet
        )
        return len(self.feet) - sum(are_slight)

    def levels(self, count: int) -> list[float]:
        """Return `count` ascending levels. Where the feet run out, shoulders stand in for them."""
        chosen = self.feet[:1]
        waiting = self.feet[1:]
        while len(chosen) < count:
            distances = np.abs(np.arange(_BINS)[:, None] - chosen).min(axis=1)
            # A thin or textured phase has few flat voxels, so a shoulder is sought in all.
            shoulder = int(np.argmax(self.counts * distances**4.0))
            is_variety = waiting and distances[waiting[0]] < _NEAR * np.ptp(chosen)
            if not waiting or (is_variety and self._mass(shoulder) > self._mass(waiting[0])):
                chosen.append(shoulder)
            else:
                chosen.append(waiting.pop(0))
        return sorted(self.grays[chosen].tolist())

    def _mass(self, place: int) -> float:
        return float(self.flat_counts[max(place - _FOOT_BINS, 0) : place + _FOOT_BINS + 1].sum())


def find_feet(mosaic: Mosaic, volumes: Volumes, terms: ShadingTerms) -> Feet:
    """Return the feet of a mosaic."""
    from scipy import ndimage, signal

    lowest, highest = mosaic.extremes()
    smooth = volumes.blur(volumes.load(mosaic.values, lowest, highest), _BLUR)
    slope, smooth = volumes.view(volumes.slope(smooth)), volumes.view(smooth)
    is_flat = mosaic.trusted & (slope <= _FLAT * np.quantile(slope[mosaic.trusted][::7], 0.25))
    shading = _fit_shading(smooth, is_flat, terms)
    smooth = smooth - terms.field(shading)

    flat = smooth[is_flat]
    strays = min(_STRAYS, len(flat) // 4)
    ends = tuple(np.partition(flat, [strays, -1 - strays])[[strays, -1 - strays]].tolist())
    flat_counts, edges = np.histogram(flat, _BINS, ends)
    counts = np.histogram(smooth[mosaic.trusted][::3], _BINS, ends)[0]
    counts, flat_counts = ndimage.gaussian_filter1d(
        [counts, flat_counts], _SMOOTHING, output=float, mode="constant"
    )
    heights = np.log(np.pad(flat_counts, 1) + _COUNT_FLOOR)
    peaks, found = signal.find_peaks(heights, prominence=np.log(_LEAST_HEIGHT))
    feet = (peaks[np.argsort(-found["prominences"])] - 1).tolist() or [int(flat_counts.argmax())]
    grays = lowest + (highest - lowest) * (edges[1:] + edges[:-1]).astype(float) / 2
    return Feet(grays, counts, flat_counts, feet, (highest - lowest) * shading)


def _fit_shading(smooth: Array, is_flat: Array, terms: ShadingTerms) -> Array:
    """Return the coefficients of the polynomial that the differences within phases follow."""
    if len(terms.exponents) == 1:
        return np.zeros(1)
    random = np.random.default_rng(0)
    flat = np.flatnonzero(is_flat)
    here = np.array(np.unravel_index(random.choice(flat, _DIFFERENCES), is_flat.shape))
    steps = random.standard_normal(here.shape)
    steps *= random.choice(_DISTANCES, _DIFFERENCES) / np.linalg.norm(steps, axis=0)
    there = (here + steps.round().astype(int)).clip(0, np.array(is_flat.shape)[:, None] - 1)
    both = is_flat[*there]
    first, second = tuple(here[:, both]), tuple(there[:, both])

    differences = smooth[first] - smooth[second]
    design_matrix = terms.at(first) - terms.at(second)
    coefficients = np.zeros(len(design_matrix), np.float32)
    for _ in range(_REFITS):
        misses = np.abs(differences - np.einsum("i,ij", coefficients, design_matrix))
        used = design_matrix * (misses <= _OTHER_PHASE * np.quantile(misses, 0.25))
        moments = np.einsum("ik,k", used, differences)
        coefficients = np.linalg.lstsq(gram_matrix(used), moments)[0].astype(np.float32)
    return coefficients
