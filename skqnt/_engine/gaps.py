"""Continue an image beyond its mask, so that the mask's rim is no surface."""

import functools
from dataclasses import replace

import numpy as np

from .._kernels import bridging
from .._shared.aliases import Array, Image, Indices
from .._shared.options import Options
from .local import LocalFilter
from .reading import Reading


def bridged(image: Image, mask: Image, reading: Reading, depth: int, options: Options) -> Image:
    """Return lazy fractions that owe nothing to the values outside the mask."""
    is_periodic = options.mode == "wrap"
    function = functools.partial(_bridge_fractions, reading, depth, is_periodic)
    quiet = replace(options, progress=False)
    return LocalFilter(function, (depth,) * image.ndim, quiet, np.float32).later(image, mask)


def _bridge_fractions(
    reading: Reading,
    depth: int,
    is_periodic: bool,
    values: Array,
    mask: Array | None,
    indices: Indices,
    workers: int,
) -> Array:
    assert mask is not None
    # One half is the only far value that treats a phase and its complement alike.
    return bridge(reading.apply(values), mask, depth, is_periodic, far=0.5)


def bridge(
    values: Array, known: Array, depth: int, is_periodic: bool = False, far: float = 0.0
) -> Array:
    """Give `depth` layers of unknown voxels the mean of their known neighbors, and the rest `far`.

    `values` is contiguous float32, and is overwritten. Around a box, this is ``mode='nearest'``.
    """
    if known.all():
        return values
    if is_periodic:
        padded = bridge(np.pad(values, depth, "wrap"), np.pad(known, depth, "wrap"), depth, far=far)
        return padded[(slice(depth, -depth),) * values.ndim]
    states = np.ascontiguousarray(np.not_equal(known, False)).view(np.uint8)
    queue = np.empty(states.size - np.count_nonzero(states), np.int64)
    as_volume = (1, *values.shape)[-3:]
    bridging.bridge(values.reshape(-1), states.reshape(-1), as_volume, queue, depth, float(far))
    return values
