"""Filters that make an image from an image, block by block, at once or when it is read."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from .._shared.aliases import Array, Image, Indices
from .._shared.options import Options
from .blocks import Block, Cover
from .boxes import Box
from .inputs import is_dask
from .lazy import LazyArray
from .walk import cut_box, gather_lightly, halve_to_fit, map_blocks_here

_BOX_VOXELS = 1 << 24  # A filter may hold several copies of a block.

#: Takes the values and the mask of a block with its halo, their coordinates, and the workers.
Function: TypeAlias = Callable[[Array, Array | None, Indices, int], Array]


@dataclass(frozen=True)
class LocalFilter:
    """A function whose result at a voxel depends only on those within `halo`.

    It handles the image's edges itself, but for a periodic image that is cut into blocks.
    Stored lazy results hold one, so its fields and those functions' arguments must stay.
    """

    function: Function
    halo: tuple[int, ...]
    options: Options
    dtype: DTypeLike
    gives_fractions: bool = False

    def now(self, image: Image, mask: Image | None, title: str) -> Array:
        """Return the filtered image."""
        return self.apply(image, mask, Box.whole(image.shape), self.options, title)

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

    def cover(self, shape: tuple[int, ...]) -> Cover:
        """Return how the blocks of an image read it."""
        return Cover(tuple(shape), self.halo, (0,) * len(shape), self.options.mode, own_edges=True)

    def apply(
        self, image: Image, mask: Image | None, box: Box, options: Options, title: str = ""
    ) -> Array:
        """Return one box of the result."""
        cover = self.cover(image.shape)
        steps = halve_to_fit(box.shape, _BOX_VOXELS, self.halo, (1,) * image.ndim)
        boxes = cut_box(box, image.shape, steps)
        function = functools.partial(self._filter_block, cover)
        parts = map_blocks_here(function, image, mask, cover, options, title, boxes)
        if len(boxes) == 1:
            (part,) = parts
            return np.ascontiguousarray(part, self.dtype)
        result = np.empty(box.shape, self.dtype)
        for place, part in zip(boxes, parts, strict=True):
            result[place.seen_from(box.start).slices] = part
        return result

    def _filter_block(self, cover: Cover, block: Block) -> Array:
        values = gather_lightly(*block.image)
        mask = None if block.mask is None else gather_lightly(*block.mask)
        filtered = self.function(values, mask, cover.indices(block.box), block.workers)
        corner = [cover.with_halo(*pair)[0] for pair in enumerate(block.box.stretches)]
        return filtered[block.box.seen_from(corner).slices]


def _read_box(
    filter: LocalFilter, image: Image, mask: Image | None, where: tuple[slice, ...]
) -> Array:
    return filter.apply(image, mask, Box.of_slices(where), replace(filter.options, progress=False))
