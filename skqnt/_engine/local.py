"""Filters that make an image from an image, block by block, at once or when it is read."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from .._shared.aliases import Array, Image, Indices
from .._shared.options import Options
from .blocks import Block, Cover
from .boxes import Box
from .extents import box_around
from .lazy import LazyArray, LazyStack, is_dask
from .reuse import Arena
from .threads import count_workers
from .walk import copy_into, cut_box, gather_lightly, halve_to_fit, map_blocks_here

_BOX_VOXELS = 1 << 24  # A filter may hold several copies of a block.
#: The shape that a block should have. Long rows touch fewer pages of a file, and few of them fit
#: a round specimen closely.
_PROPORTIONS = (2, 1, 4)

#: Takes the values and the mask of a block with its halo, their coordinates, and the workers.
Function: TypeAlias = Callable[[Array, Array | None, Indices, int], Array | Sequence[Array]]


@dataclass(frozen=True)
class LocalFilter:
    """A function whose result at a voxel depends only on those within `halo`.

    It handles the image's edges itself, but for a periodic image that is cut into blocks.
    With `layers`, it returns so many images, and the result has one more axis, in front.
    Stored lazy results hold one, so its fields and those functions' arguments must stay.
    """

    function: Function
    halo: tuple[int, ...]
    options: Options
    dtype: DTypeLike
    gives_fractions: bool = False
    layers: int = 0
    #: If the fractions are constant from so many voxels beyond the mask on, no work is done there.
    beyond_mask: int | None = None
    #: The longest side of a block, for a function that holds very many copies of it.
    longest_side: int | None = None

    def now(self, image: Image, mask: Image | None, title: str) -> Array:
        """Return the filtered image."""
        return self.apply(image, mask, Box.whole(image.shape), self.options, title)

    def later(self, image: Image, mask: Image | None, keeps_last: bool = False) -> Image:
        """Return the filtered image as a dask array if `image` is one, or as a lazy array.

        One that `keeps_last` filters a box only once for all the phases that are read from it.
        """
        if is_dask(image):
            from .chunks import filter_chunks

            return filter_chunks(self, image, mask)
        read = functools.partial(_read_box, self, image, mask)
        if keeps_last:
            kept = functools.lru_cache(1)(lambda box: _read_box(self, image, mask, box.slices))
            read = functools.partial(_read_kept, kept, image.ndim)
        side = round(_BOX_VOXELS ** (1 / image.ndim))
        chunks, shape = (side,) * image.ndim, image.shape
        if self.layers:
            lazy: LazyArray = LazyStack(
                read, (self.layers, *shape), self.dtype, (self.layers, *chunks), base=image
            )
        else:
            lazy = LazyArray(read, shape, self.dtype, chunks, base=image)
        lazy.holds_fractions = self.gives_fractions
        return lazy

    def cover(self, shape: tuple[int, ...]) -> Cover:
        """Return how the blocks of an image read it."""
        return Cover(tuple(shape), self.halo, (0,) * len(shape), self.options.mode, own_edges=True)

    def apply(
        self, image: Image, mask: Image | None, box: Box, options: Options, title: str = ""
    ) -> Array:
        """Return one box of the result."""
        result = np.zeros((self.layers or 1, *box.shape), self.dtype)
        if self.fills_first_layer:
            result[0] = 1
        workers = count_workers(options.workers)
        for place, parts in self.blocks(image, mask, box, options, title):
            for layer, part in zip(result, parts, strict=True):
                copy_into(layer[place.seen_from(box.start).slices], part, workers)
        return result if self.layers else result[0]

    @property
    def fills_first_layer(self) -> bool:
        """Whether that is 1 far from the mask, as the fractions of several phases add up to 1."""
        return self.beyond_mask is not None and self.layers > 0

    def blocks(
        self, image: Image, mask: Image | None, box: Box, options: Options, title: str = ""
    ) -> Iterator[tuple[Box, list[Array]]]:
        """Yield the place of each block of a box, and each layer of the result there.

        The next block overwrites those layers. What lies far from the mask may be left out.
        """
        cover = self.cover(image.shape)
        boxes = cut_box(box, image.shape, self._block_shape(box.shape, image.shape))
        function = functools.partial(self._filter_block, cover, Arena())
        return filter(None, map_blocks_here(function, image, mask, cover, options, title, boxes))

    def _block_shape(self, sides: Sequence[int], shape: Sequence[int]) -> list[int]:
        if self.longest_side:
            return [math.ceil(n / math.ceil(n / self.longest_side)) for n in sides]
        # A single slice is as thick as its halo.
        sides = np.maximum(sides, np.minimum(2 * np.array(self.halo), shape)).tolist()
        return halve_to_fit(sides, _BOX_VOXELS, self.halo, (1,) * len(shape), _PROPORTIONS)

    def _filter_block(
        self, cover: Cover, arena: Arena, block: Block
    ) -> tuple[Box, list[Array]] | None:
        read = cover.box_with_halo(block.box)
        mask = None if block.mask is None else gather_lightly(*block.mask, block.workers)
        needed = self._near_mask(read.shape, mask)
        place = needed and block.box.shared_with(needed.moved_by(read.start))
        if needed is None or place is None:
            return None

        def cut(indices: Indices) -> Indices:
            return tuple(axis[part] for axis, part in zip(indices, needed.slices, strict=True))

        values = gather_lightly(block.image.data, cut(block.image.indices), block.workers)
        mask = None if mask is None else mask[needed.slices]
        indices = cut(cover.indices(block.box))
        filtered = arena.run(self.function, values, mask, indices, block.workers)
        core = place.seen_from(read.start).seen_from(needed.start).slices
        layers = [filtered] if isinstance(filtered, np.ndarray) else filtered
        return place, [layer[core] for layer in layers]

    def _near_mask(self, shape: tuple[int, ...], mask: Array | None) -> Box | None:
        """Return the part of a block that needs work."""
        whole = Box.whole(shape)
        if mask is None or self.beyond_mask is None or self.options.mode == "wrap":
            return whole
        box = box_around(mask)
        return box and box.grown((self.beyond_mask,) * len(shape), whole)


def _read_box(
    filter: LocalFilter, image: Image, mask: Image | None, where: tuple[slice, ...]
) -> Array:
    layers, box = where[: -image.ndim], Box.of_slices(where[-image.ndim :])
    return filter.apply(image, mask, box, replace(filter.options, progress=False))[layers]


def _read_kept(kept: Callable[[Box], Array], ndim: int, where: tuple[slice, ...]) -> Array:
    return kept(Box.of_slices(where[-ndim:]))[where[:-ndim]]
