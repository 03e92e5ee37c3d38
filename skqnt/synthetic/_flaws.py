"""What real specimens and scanners add to an ideal image, beyond blur and noise."""

import numpy as np
from scipy import ndimage

from .._shared.aliases import Array
from .._shared.options import check_number

#: The Gaussians, in voxels, whose mixed fields make a texture: fine grain and broad patches.
_TEXTURE_SIGMAS = (1.5, 5.0)
#: The Gaussian, in voxels, whose field outlines the microporous patches.
_PATCH_SIGMA = 6.0
#: Microporous patches keep between these shares of their gray.
_PATCH_GRAYS = (0.35, 0.65)
#: A streak is so many voxels wide, as a standard deviation.
_STREAK_WIDTH = 1.0
#: Streaks run in so many directions.
_STREAK_DIRECTIONS = 3


def with_uneven_gray(
    image: Array, texture: float, microporosity: float, scale: int, random: np.random.Generator
) -> Array:
    """Let the gray vary within what absorbs. `scale` voxels of `image` are one of the scan."""
    texture = check_number("texture", texture, 0, 1)
    microporosity = check_number("microporosity", microporosity, 0, 1)
    if texture:
        fields = [_random_field(image.shape, scale * sigma, random) for sigma in _TEXTURE_SIGMAS]
        variation = np.sum(fields, axis=0) / np.float32(np.sqrt(len(fields)))
        image = image * np.maximum(1 + texture * variation, 0)
    if microporosity:
        outlines = _random_field(image.shape, scale * _PATCH_SIGMA, random)
        is_patch = outlines <= np.quantile(outlines, microporosity)
        shades = _random_field(image.shape, scale * _PATCH_SIGMA, random)
        image = np.where(is_patch, image * np.interp(shades, (-2, 2), _PATCH_GRAYS), image)
    return image.astype(np.float32, copy=False)


def fringe_field(image: Array, sigma: float | tuple[float, ...], mode: str) -> Array:
    """Return a bright band inside each edge and a dark one outside, as phase contrast makes."""
    return np.asarray(image - ndimage.gaussian_filter(image, sigma, mode=mode))


def streak_field(shape: tuple[int, ...], random: np.random.Generator) -> Array:
    """Return straight streaks in the planes of the last two axes, of standard deviation 1."""
    rows, columns = np.indices(shape[-2:])
    field = np.zeros(shape, np.float32)
    for angle in random.uniform(0, np.pi, _STREAK_DIRECTIONS):
        across = rows * np.sin(angle) + columns * np.cos(angle)
        across = np.rint(across - across.min()).astype(int)
        profiles = _random_field((*shape[:-2], across.max() + 1), _STREAK_WIDTH, random)
        field += profiles[..., across]
    return field / np.float32(np.sqrt(_STREAK_DIRECTIONS))


def _random_field(shape: tuple[int, ...], sigma: float, random: np.random.Generator) -> Array:
    """Return smooth noise of mean 0 and standard deviation 1."""
    field = ndimage.gaussian_filter(random.standard_normal(shape, np.float32), sigma, mode="wrap")
    field -= field.mean()
    return np.asarray(field / (field.std() or 1))
