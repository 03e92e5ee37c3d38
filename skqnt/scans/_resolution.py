"""How sharp a scan is along each axis, and what it takes to make that equal."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._shared.aliases import Array
from .model import MOST_BLUR

#: The variance that a voxel's own width adds to the blur.
_VOXEL_VARIANCE = 1 / 12
#: Widths closer than this ratio count as equal. Aligned bodies feign as much.
_EQUAL_RATIO = 1.07
#: Maximum ratio of widths that can be matched. Beyond it, a sample has too little left to fit.
MAX_RATIO = 6.0
#: From this ratio on, an uncorrected QNT is off by 2 % or more.
_FAR_RATIO = 1.25
#: The Gaussians whose variances are tabulated, in voxels. A narrower one has none.
_SIGMAS = np.linspace(0.1, 16, 319)


class Resolution(NamedTuple):
    """The standard deviation of a scan's edges on each axis, and its voxel, in one unit."""

    widths: tuple[float, ...]
    spacing: tuple[float, ...]

    @classmethod
    def of(cls, blur: ArrayLike, spacing: tuple[float, ...]) -> "Resolution":
        """Return that of a blur in voxels."""
        widths = np.sqrt(gaussian_variance(blur) + _VOXEL_VARIANCE) * np.array(spacing)
        return cls(tuple(widths.tolist()), spacing)

    @property
    def ratio(self) -> float:
        """The widest width over the narrowest."""
        return max(self.widths) / min(self.widths)

    @property
    def is_equal(self) -> bool:
        """Whether the widths are alike, and the voxels are cubes."""
        return max(self.ratio, max(self.spacing) / min(self.spacing)) < _EQUAL_RATIO

    @property
    def is_far_from_equal(self) -> bool:
        """Whether the widths differ by enough to warn of."""
        return self.ratio >= _FAR_RATIO

    @property
    def further_blur(self) -> Array:
        """The Gaussian, in voxels, that makes each axis as soft as the softest."""
        variances = np.square(self.widths)
        return _sigma_of((variances.max() - variances) / np.square(self.spacing))

    def matched_blur(self, edge: float) -> float:
        """Return the blur that all axes then have, in cubes of an `edge`."""
        variance = (max(self.widths) / edge) ** 2 - _VOXEL_VARIANCE
        return min(float(_sigma_of(variance)), MOST_BLUR)

    def widened(self, variances: Array) -> "Resolution":
        """Return this with some `variances` added. No axis gets sharper than its voxels."""
        least = _VOXEL_VARIANCE * np.square(self.spacing)
        widths = np.sqrt(np.maximum(np.square(self.widths) + variances, least))
        return self._replace(widths=tuple(widths.tolist()))


def gaussian_variance(sigma: ArrayLike) -> Array:
    """Return that of a Gaussian that is sampled at the voxels. Under 0.6 it is less than σ²."""
    return np.asarray(np.interp(np.asarray(sigma), _SIGMAS, _variances()))


def _sigma_of(variance: ArrayLike) -> Array:
    return np.asarray(np.interp(np.asarray(variance), _variances(), _SIGMAS))


@functools.cache
def _variances() -> Array:
    steps = np.arange(-80, 81)
    bells = np.exp(-0.5 * (steps / _SIGMAS[:, None]) ** 2)
    return np.asarray((bells * steps**2).sum(axis=1) / bells.sum(axis=1))


def resampled(values: Array, step: float, axis: int) -> tuple[Array, Array]:
    """Return the values `step` voxels apart on an axis, and the nearest voxel of each.

    This is the cubic convolution of Keys (1981). Unlike linear interpolation it adds no blur, and
    unlike SciPy's splines it works on one axis alone, and so is many times as fast.
    """
    length = values.shape[axis]
    places = (np.arange(max(round(length / step), 1)) + 0.5) * step - 0.5
    result = np.zeros((), np.float32)
    for tap in np.floor(places).astype(int) + np.arange(-1, 3)[:, None]:
        distances = np.abs(places - tap).astype(np.float32)
        near = (1.5 * distances - 2.5) * distances**2 + 1
        far = ((2.5 - 0.5 * distances) * distances - 4) * distances + 2
        weights = np.where(distances < 1, near, far).reshape(-1, *[1] * (values.ndim - 1 - axis))
        result = result + weights * values.take(tap, axis, mode="clip")
    return result, np.rint(places).astype(int).clip(0, length - 1)
