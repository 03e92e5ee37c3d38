"""A few boxes spread over an image, joined into one small image."""

import math
from typing import NamedTuple

import numpy as np

from .._engine.blocks import Box, gather
from .._engine.gaps import bridge
from .._engine.walk import gather_lightly
from .._shared.aliases import Array, Image
from ._survey import refuse_gaps

_MARGIN = 3  # Voxels this near a seam or the mask's rim are not trusted.


class Mosaic(NamedTuple):
    """Gray values, their coordinates on each axis, and which to trust."""

    values: Array
    indices: tuple[Array, ...]
    trusted: Array


def take_mosaic(image: Image, mask: Image | None, box: Box, voxels: int) -> Mosaic:
    """Return about `voxels` of a box: three stretches of each axis, or all of a short one."""
    lengths = sorted(stop - start for start, stop in box)
    side = max((voxels / math.prod(lengths[:k])) ** (1 / (len(box) - k)) for k in range(len(box)))
    indices = tuple(_stretches(*axis, round(side / 3)) for axis in box)
    values = gather_lightly(image, indices)
    inside = np.ones(values.shape, bool) if mask is None else gather(mask, indices)
    if values.dtype.kind == "f":
        refuse_gaps(values, inside)
    values = values.astype(np.result_type(values.dtype, np.float32))
    trusted = inside.copy()
    if inside.any() and not inside.all():
        from scipy.ndimage import minimum_filter

        level = values[inside].min()
        values = bridge(values - level, inside, 2 * _MARGIN) + level
        clear = minimum_filter(inside, 2 * _MARGIN - 1)
        trusted = clear if clear.sum() > 0.2 * inside.sum() else trusted
    for axis, coordinates in enumerate(indices):
        for seam in np.flatnonzero(np.diff(coordinates) > 1) + 1:
            np.moveaxis(trusted, axis, 0)[seam - _MARGIN : seam + _MARGIN] = False
    return Mosaic(values, indices, trusted)


def _stretches(start: int, stop: int, length: int) -> Array:
    if stop - start <= 3 * length:
        return np.arange(start, stop)
    firsts = start + ((stop - start) * np.array([1, 3, 5]) // 3 - length) // 2
    return np.asarray(np.add.outer(firsts, np.arange(length)).ravel())
