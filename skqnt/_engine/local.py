"""Filters that make an image from an image, box by box, at once or when it is read."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._shared.alerts import progress_bar
from .._shared.aliases import Array, Image
from .._shared.options import Options
from .blocks import Box
from .boundaries import source_indices
from .inputs import is_dask
from .lazy import LazyArray
from .walk import gather_lightly

_BOX_VOXELS = 1 << 24  # A filter may hold several copies of a box.

Indices = tuple[Array, ...]
#: Takes the values and the mask of a box with its halo, their coordinates, and the workers.
Function = Callable[[Array, Array | None, Indices, int | None], Array]


@dataclass(frozen=True)
class LocalFilter:
    """A function whose result at a voxel depends only on those within `halo`.

    It handles the image's edges itself, but for a periodic image that is cut into boxes.
    """

    function: Function
    halo: tuple[int, ...]
    options: Options
    dtype: Any
    gives_fractions: bool = False

    def now(self, image: Image, mask: Image | None, title: str) -> Array:
        """Return the filtered image."""
        whole = tuple(slice(0, length) for length in image.shape)
        return _read_box(self, image, mask, whole, title if self.options.progress else None)

    def later(self, image: Image, mask: Image | None) -> Image:
        """Return the filtered image as a dask array if `image` is one, or as a lazy array."""
        if is_dask(image):
            from .chunks import filter_chunks

            return filter_chunks(self, image, mask)
        read = functools.partial(_read_box, self, image, mask)
        side = round(_BOX_VOXELS ** (1 / image.ndim))
        lazy = LazyArray(read, image.shape, self.dtype, (side,) * image.ndim, base=image)
        lazy.holds_fractions = self.gives_fractions
        return lazy

    def indices(self, box: Box, shape: tuple[int, ...]) -> tuple[Indices, tuple[slice, ...]]:
        """Return the voxels that a box reads, and where it lies among them."""
        indices, inner = [], []
        for (start, stop), length, halo in zip(box, shape, self.halo, strict=True):
            first, last = start - halo, stop + halo
            if self.options.mode != "wrap" or stop - start == length:
                first, last = max(first, 0), min(last, length)
            indices.append(source_indices(first, last, length, "wrap"))
            inner.append(slice(start - first, stop - first))
        return tuple(indices), tuple(inner)

    def apply(
        self,
        read: Callable[[Indices], list[Any]],
        shape: tuple[int, ...],
        box: Box,
        workers: int | None,
        title: str | None = None,
    ) -> Array:
        """Return one box of the result. `read` returns the image and the mask at indices."""
        result = np.empty([stop - start for start, stop in box], self.dtype)
        parts = list(_halves(box))
        for part in progress_bar()(parts, desc=title, unit="block") if title else parts:
            indices, inner = self.indices(part, shape)
            place = (slice(a - at, b - at) for (a, b), (at, _) in zip(part, box, strict=True))
            values, mask = read(indices)
            result[tuple(place)] = self.function(values, mask, indices, workers)[inner]
        return result


def _read_box(
    filter: LocalFilter, image: Image, mask: Image | None, where: Any, title: str | None = None
) -> Array:
    def read(indices: Indices) -> list[Any]:
        return [
            None if array is None else gather_lightly(array, indices) for array in (image, mask)
        ]

    box = tuple((part.start, part.stop) for part in where)
    return filter.apply(read, image.shape, box, filter.options.workers, title)


def _halves(box: Box) -> Iterator[Box]:
    sides = [stop - start for start, stop in box]
    if math.prod(sides) <= _BOX_VOXELS:
        yield box
        return
    axis = sides.index(max(sides))
    start, stop = box[axis]
    for half in (start, (start + stop) // 2), ((start + stop) // 2, stop):
        yield from _halves((*box[:axis], half, *box[axis + 1 :]))
