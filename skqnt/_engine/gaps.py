"""Continue an image beyond its mask, so that the mask's rim is no surface."""

import functools
import math
from dataclasses import replace

import numpy as np

from .._kernels import bridging as kernel
from .._kernels.lanes import WIDTH
from .._shared.aliases import Array, Image, Indices
from .._shared.options import Options
from . import reuse, threads
from .blocks import flat_rows
from .local import LocalFilter
from .reading import Reading
from .stencils import lifted
from .walk import fractions_of

#: Tiles are large, so that two workers seldom write beside each other.
_TILE_VOXELS = 1 << 19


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
    return bridge(
        fractions_of(reading, values, workers), mask, depth, workers, is_periodic, far=0.5
    )


def bridge(
    values: Array,
    known: Array,
    depth: int,
    workers: int,
    is_periodic: bool = False,
    far: float = 0.0,
) -> Array:
    """Give `depth` layers of unknown voxels the mean of their known neighbors, and the rest `far`.

    `values` is float32 with contiguous rows, and is overwritten. Around a box, this is
    ``mode='nearest'``.
    """
    if known.all():
        return values
    if depth == 0:
        values[~known] = far
        return values
    if is_periodic:
        padded = np.pad(values, depth, "wrap")
        bridge(padded, np.pad(known, depth, "wrap"), depth, workers, far=far)
        values[...] = padded[(slice(depth, -depth),) * values.ndim]
        return values

    planes, rows, width = shape = lifted(values.shape, 1)
    padded_shape = (planes + 2, rows + 2, width + WIDTH)
    states = reuse.empty(math.prod(padded_shape), np.uint8).reshape(padded_shape)
    states[[0, -1]] = states[:, [0, -1]] = states[..., width:] = kernel.BEYOND
    # Unlike a copy, this turns every set byte into 1.
    np.not_equal(known, False, out=states[1:-1, 1:-1, :width].view(bool))
    flat_values, flat_states = flat_rows(values), flat_rows(states)
    tile_rows = max(_TILE_VOXELS // width, 1)
    for layer in range(depth):
        job = kernel.Layer(
            values=flat_values.data,
            value_steps=flat_values.steps,
            states=flat_states.data,
            state_steps=flat_states.steps,
            shape=shape,
            tile_rows=tile_rows,
            last=kernel.LAYERS[layer % 2],
            this=kernel.LAYERS[1 - layer % 2],
            is_first=layer == 0,
            far=float(far),
            grew=np.zeros(1, bool),
        )
        threads.run(job, math.ceil(planes * rows / tile_rows), workers)
        if not job.grew[0]:
            break
    return values
