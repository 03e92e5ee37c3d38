"""Continue an image into voxels that hold no data, so that their rim is no surface."""

import functools
from typing import Any

import numpy as np

from .._shared.aliases import Array, Image
from .._shared.options import Options
from .local import LocalFilter


def bridged(image: Image, mask: Image, fill: float, depth: int, options: Options) -> Image:
    """Return a lazy image without the `fill` outside the mask, nor NaN or infinity."""
    function = functools.partial(_bridge_fill, fill, depth)
    dtype = np.result_type(image.dtype, np.float32)
    return LocalFilter(function, (depth,) * image.ndim, options, dtype).later(image, mask)


def _bridge_fill(fill: float, depth: int, values: Array, mask: Any, *_: Any) -> Array:
    return bridge(values, np.isfinite(values) & (mask | (values != fill)), depth)


def bridge(values: Array, known: Array, depth: int) -> Array:
    """Give `depth` layers of unknown voxels the mean of their known neighbors, and the rest 0."""
    if known.all():
        return values
    inner = (slice(1, -1),) * values.ndim
    padded = np.zeros(np.add(values.shape, 2), np.result_type(values.dtype, np.float32))
    np.copyto(padded[inner], values, where=known)
    flat, have = padded.ravel(), np.pad(np.ascontiguousarray(known), 1).ravel()
    lacking = np.pad(np.ascontiguousarray(~known), 1).ravel()
    strides = np.array(padded.strides) // padded.itemsize
    beside = np.zeros_like(have)
    for stride in strides:
        beside[stride:] |= have[:-stride]
        beside[:-stride] |= have[stride:]
    front = np.flatnonzero(lacking & beside)
    for _ in range(depth):
        around = front + np.append(strides, -strides)[:, None]
        flat[front] = flat[around].sum(axis=0) / have[around].sum(axis=0)
        have[front], lacking[front] = True, False
        reached = np.sort(around[lacking[around]])
        front = reached[np.diff(reached, prepend=-1) > 0]
    return padded[inner]
