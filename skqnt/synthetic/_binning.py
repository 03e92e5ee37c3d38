"""Join the voxels of a fine image to those of a scan."""

from collections.abc import Sequence

import numpy as np

from .._shared.aliases import Array
from .._shared.options import check_count


def check_binning(binning: int | Sequence[int], shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return for each axis how many voxels become one."""
    each = np.ravel(np.array(binning, object)).tolist()
    factors = tuple(check_count("binning", factor) for factor in each)
    factors *= 1 if np.ndim(binning) else len(shape)
    if len(factors) != len(shape):
        raise ValueError(f"binning must be one integer or {len(shape)}, got {binning!r}")
    if np.mod(shape, factors).any():
        raise ValueError(f"binning must divide the shape {shape}, got {binning!r}")
    return factors


def binned(image: Array, factors: tuple[int, ...]) -> Array:
    """Return the mean of each block of voxels."""
    for axis, factor in enumerate(factors):
        if factor > 1:
            blocks = (*image.shape[:axis], -1, factor, *image.shape[axis + 1 :])
            image = image.reshape(blocks).mean(axis=axis + 1)
    return image
