"""Reorder axes, and turn a volume whose rows are short: kernels pay for each row."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from .._shared.aliases import Array, Image
from .._shared.options import Options
from .boxes import slabs
from .lazy import LazyArray, is_dask
from .walk import for_slabs

Item = TypeVar("Item")

#: The order of a turned volume's axes, and the order that turns it back.
TURNED, TURNED_BACK = (2, 0, 1), (1, 2, 0)
#: Rows of up to this length cost more than a turned copy does.
_SHORT_ROW = 48
#: The same for a pass that takes less time than the copy.
_SHORT_ROW_IF_QUICK = 16
#: Another axis must be so many times as long.
_MIN_GAIN = 4
#: A smaller volume takes no time as it is.
_MIN_VOXELS = 1 << 16
#: A slab of this size is turned within the cache.
_SLAB_VOXELS = 1 << 15


def has_short_rows(shape: Sequence[int], is_quick: bool = False) -> bool:
    """Tell whether a volume is worth turning. It may take two turns to get long rows."""
    if len(shape) < 3 or math.prod(shape) < _MIN_VOXELS:
        return False
    short = _SHORT_ROW_IF_QUICK if is_quick else _SHORT_ROW
    return shape[2] <= short and max(shape) >= _MIN_GAIN * shape[2]


def turned_axes(values: Sequence[Item]) -> tuple[Item, ...]:
    """Return a value for each axis in the turned order."""
    return tuple(values[axis] for axis in TURNED)


def turned_back(tensor: Array) -> Array:
    """Return a tensor of any rank that was measured in a turned volume, for the volume itself."""
    return tensor[np.ix_(*[TURNED_BACK] * tensor.ndim)] if tensor.ndim else tensor


def turned_options(options: Options) -> Options:
    """Return the options for a turned volume."""
    return replace(options, sigma=turned_axes(options.sigma), spacing=turned_axes(options.spacing))


def turned_copy(values: Array, workers: int) -> Array:
    """Return a turned volume with contiguous rows."""
    copy = np.empty(turned_axes(values.shape), values.dtype)

    def turn(share: slice) -> None:
        source, target = values[share], copy[:, share]
        for slab in slabs(source.shape, _SLAB_VOXELS):
            target[:, slab] = source[slab].transpose(TURNED)

    for_slabs(turn, values.shape, workers)
    return copy


def turned_image(image: Image, workers: int) -> Image:
    """Return an image that is turned as it is read."""
    if is_dask(image):
        return image.transpose(TURNED)
    view = transposed(image, TURNED)
    chunks = getattr(view, "chunks", None) or turned_axes((1, *image.shape[1:]))
    read = functools.partial(_read_in_rows, view, workers)
    return LazyArray(read, view.shape, view.dtype, chunks, image)


def _read_in_rows(view: Image, workers: int, box: tuple[slice, ...]) -> Array:
    return turned_copy(np.asarray(view[box]).transpose(TURNED_BACK), workers)


def transposed(image: Image, order: tuple[int, ...], reversed_axes: tuple[int, ...] = ()) -> Image:
    """Return a transpose of an image without reading it, with some axes of the result reversed."""
    if order == tuple(range(len(order))) and not reversed_axes:
        return image
    if isinstance(image, np.ndarray):
        return np.flip(image.transpose(order), reversed_axes)
    shape, chunks = tuple(image.shape[axis] for axis in order), getattr(image, "chunks", None)
    chunks = tuple(chunks[axis] for axis in order) if chunks and not reversed_axes else None
    read = functools.partial(_read_transposed, image, order, reversed_axes)
    return LazyArray(read, shape, image.dtype, chunks, base=image)


def _read_transposed(
    image: Image, order: tuple[int, ...], reversed_axes: tuple[int, ...], box: tuple[slice, ...]
) -> Array:
    parts = list(box)
    for axis in reversed_axes:
        length = image.shape[order[axis]]
        parts[axis] = slice(length - box[axis].stop, length - box[axis].start)
    stored = np.asarray(image[tuple(parts[order.index(axis)] for axis in range(len(order)))])
    return np.flip(stored.transpose(order), reversed_axes)
