"""A few boxes spread over an image, joined into one small image."""

import math
from typing import NamedTuple

import numpy as np

from .._engine.blocks import gather
from .._engine.boxes import Box
from .._engine.extents import refuse_gaps
from .._engine.gaps import bridge
from .._engine.walk import gather_lightly
from .._shared.aliases import Array, Image, Indices
from ._pose import Pose

#: Voxels this near a seam or the mask's rim are not trusted: the blur mixes them with strangers.
MARGIN = 3
#: If the margin leaves less of a thin mask than this, all of it is trusted.
_LEAST_CLEAR = 0.2
#: The stretches on each axis. Three are the fewest that show a quadratic shading.
_STRETCHES = 3
#: The voxels that statistics are taken of. More make them slower, but hardly better.
_POINTS = 1 << 16


class Mosaic(NamedTuple):
    """Gray values, their coordinates on each axis, and which to trust."""

    values: Array
    indices: Indices
    trusted: Array


def take_mosaic(image: Image, mask: Image | None, box: Box, voxels: int) -> Mosaic:
    """Return about `voxels` of a box: a few stretches of each axis, or all of a short one."""
    # What the short axes cannot use goes to the others.
    lengths = sorted(box.shape)
    side = max(
        (voxels / math.prod(lengths[:short])) ** (1 / (len(lengths) - short))
        for short in range(len(lengths))
    )
    indices = tuple(_stretches(*axis, round(side / _STRETCHES)) for axis in box.stretches)
    values = gather_lightly(image, indices)
    inside = np.ones(values.shape, bool) if mask is None else gather(mask, indices)
    refuse_gaps(values, inside)
    values = values.astype(np.result_type(values.dtype, np.float32), order="C")

    trusted = inside.copy()
    if inside.any() and not inside.all():
        from scipy.ndimage import minimum_filter

        level = values[inside].mean()
        above = np.where(inside, values - level, 0).astype(np.float32, order="C")
        values = bridge(above, inside, 2 * MARGIN, workers=1) + level
        clear = minimum_filter(inside, 2 * MARGIN - 1)
        if clear.sum() > _LEAST_CLEAR * inside.sum():
            trusted = clear
    for axis, coordinates in enumerate(indices):
        for seam in np.flatnonzero(np.diff(coordinates) > 1) + 1:
            np.moveaxis(trusted, axis, 0)[seam - MARGIN : seam + MARGIN] = False
    return Mosaic(values, indices, trusted)


def pick_points(trusted: Array, pose: Pose | None = None) -> Indices:
    """Return the coordinates of some of the trusted voxels, drawn at random but always alike."""
    numbers = np.arange(trusted.size, dtype=np.int32).reshape(trusted.shape)
    picked = pose.apply(numbers)[pose.apply(trusted)] if pose else numbers[trusted]
    if len(picked) > _POINTS:
        picked = picked[
            np.random.default_rng(0).random(len(picked), np.float32) < _POINTS / len(picked)
        ]
    return np.unravel_index(picked, trusted.shape)


def _stretches(start: int, stop: int, length: int) -> Array:
    """Return the indices of three stretches of about `length`, which a flip maps on each other."""
    if stop - start <= _STRETCHES * length:
        return np.arange(start, stop)
    gap = (stop - start - _STRETCHES * length) // (2 * _STRETCHES)
    to_middle = (stop - start - length) // 2
    first = np.arange(start + gap, start + gap + length)
    middle = np.arange(start + to_middle, stop - to_middle)
    return np.concatenate([first, middle, start + stop - 1 - first[::-1]])
