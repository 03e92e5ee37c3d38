"""Filters so wide that adding their terms one by one would take too long."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from .._kernels.filters import SEPARABLE
from .._shared.aliases import Array
from .blocks import Excerpt
from .boundaries import ZERO
from .reading import Reading
from .stencils import Stencil

_GRAIN = 2.0**-44  # Results are rounded to this, so that flat regions stay flat.


def filter_widely(image: Excerpt, reading: Reading, stencil: Stencil, workers: int) -> Array:
    """Return the filtered fractions of an excerpt, less the filter's radius on each side."""
    # Each voxel is read once, however often the boundary repeats it.
    distinct, places = zip(
        *(np.unique(axis, return_inverse=True) for axis in image.indices), strict=True
    )
    present = [axis != ZERO for axis in distinct]

    def plane(z: int) -> Array:
        values = image.data[distinct[0][z]].take(distinct[1], 0).take(distinct[2], 1)
        fractions = np.clip((values - np.float64(reading.low)) * reading.scale, *reading.limits)
        fractions[~present[1]] = fractions[:, ~present[2]] = 0
        return np.asarray(fractions * present[0][z])

    if stencil.kind == SEPARABLE:
        along_z, along_y, along_x = map(_matrix, stencil.weights, stencil.radius, places)
        planes = np.empty((len(distinct[0]), len(along_y), len(along_x)))
        for z in range(len(planes)):
            planes[z] = along_y @ plane(z) @ along_x.T
        smooth = np.tensordot(along_z, planes, 1)
    else:
        smooth = _by_fourier(plane, places, stencil, workers)
    for part in smooth:
        part[...] = np.rint(part / _GRAIN) * _GRAIN
    return smooth


def _matrix(weights: Array, radius: int, places: Array) -> Array:
    """Return the convolution along one axis, from its distinct voxels."""
    rows = np.arange(len(places) - 2 * radius)
    matrix = np.zeros((len(rows), places.max() + 1))
    for k in range(2 * radius + 1):
        matrix[rows, places[rows + k]] += weights[k]
    return matrix


def _by_fourier(
    plane: Callable[[int], Array], places: tuple[Array, ...], ball: Stencil, workers: int
) -> Array:
    sides = [2 * fft.next_fast_len(-(-len(axis) // 2), real=True) for axis in places]
    (rz, ry, rx), kept = (
        ball.radius,
        [np.s_[r : len(a) - r] for r, a in zip(ball.radius, places, strict=True)],
    )
    # The ball is even on each axis, so an eighth of it gives its spectrum.
    gains = (np.arange(rx + 1) <= ball.table[rz:, ry:, None]) * ball.weights[0, 0]
    gains = fft.dctn(gains, 1, [side // 2 + 1 for side in sides[1:]], (1, 2), workers=workers)
    spectrum = np.empty((len(places[0]), sides[1], sides[2] // 2 + 1), complex)
    for z in range(places[0].max() + 1):
        values = plane(z).take(places[1], 0).take(places[2], 1)
        spectrum[places[0] == z] = fft.rfft2(values, sides[1:], workers=workers)
    for y in range(sides[1]):
        gain = fft.dct(gains[:, min(y, sides[1] - y)], 1, sides[0] // 2 + 1, axis=0)
        waves = fft.fft(spectrum[:, y], sides[0], 0, workers=workers) * np.vstack(
            [gain, gain[-2:0:-1]]
        )
        spectrum[kept[0], y] = fft.ifft(waves, axis=0, overwrite_x=True, workers=workers)[kept[0]]
    smooth = np.empty([part.stop - part.start for part in kept])
    for z, waves in enumerate(spectrum[kept[0]]):
        smooth[z] = fft.irfft2(waves, sides[1:], workers=workers)[kept[1], kept[2]]
    return smooth
