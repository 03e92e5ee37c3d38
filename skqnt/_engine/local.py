"""Filters that make an image from an image, block by block, at once or when it is read."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from .._shared.aliases import Array, Image, Indices
from .._shared.options import Options
from .blocks import Block, Cover
from .boxes import Box
from .inputs import is_dask
from .lazy import LazyArray, LazyStack
from .reuse import Arena
from .walk import cut_box, gather_lightly, halve_to_fit, map_blocks_here

_BOX_VOXELS = 1 << 24  # A filter may hold several copies of a block.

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
        result = np.empty((self.layers or 1, *box.shape), self.dtype)
        for place, parts in self.blocks(image, mask, box, options, title):
            for layer, part in zip(result, parts, strict=True):
                layer[place.seen_from(box.start).slices] = part
        return result if self.layers else result[0]

    def blocks(
        self, image: Image, mask: Image | None, box: Box, options: Options, title: str = ""
    ) -> Iterator[tuple[Box, list[Array]]]:
        """Yield the place of each block of a box, and each layer of the result there.

        The next block overwrites those layers.
        """
        cover = self.cover(image.shape)
        steps = halve_to_fit(box.shape, _BOX_VOXELS, self.halo, (1,) * image.ndim)
        boxes = cut_box(box, image.shape, steps)
        function = functools.partial(self._filter_block, cover, Arena())
        return map_blocks_here(function, image, mask, cover, options, title, boxes)

    def _filter_block(self, cover: Cover, arena: Arena, block: Block) -> tuple[Box, list[Array]]:
        values = gather_lightly(*block.image)
        mask = None if block.mask is None else gather_lightly(*block.mask)
        filtered = arena.run(self.function, values, mask, cover.indices(block.box), block.workers)
        corner = [cover.with_halo(*pair)[0] for pair in enumerate(block.box.stretches)]
        core = block.box.seen_from(corner).slices
        layers = [filtered] if isinstance(filtered, np.ndarray) else filtered
        return block.box, [layer[core] for layer in layers]


def _read_box(
    filter: LocalFilter, image: Image, mask: Image | None, where: tuple[slice, ...]
) -> Array:
    layers, box = where[: -image.ndim], Box.of_slices(where[-image.ndim :])
    return filter.apply(image, mask, box, replace(filter.options, progress=False))[layers]
