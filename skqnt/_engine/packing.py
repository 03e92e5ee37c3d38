"""Keep a large mask as bits, so that it is drawn only once."""

import functools

import numpy as np

from .._shared.aliases import Array, Image
from .._shared.options import Options
from .boxes import Box, slabs
from .extents import MaskExtent, MeasuredMask, extent_in, joined_extent
from .spill import make_room
from .walk import in_turn, release_pages

_SLAB_VOXELS = 1 << 26


def packed(mask: Image, options: Options) -> Image:
    """Return a lazy mask that is quick to read, and knows its extent; without room, the same."""
    *rows, width = mask.shape
    bits = make_room((*rows, -(-width // 8)), np.uint8)
    if bits is None:
        return mask
    extents: list[MaskExtent] = []
    across = Box.whole(mask.shape).slices[1:]
    for slab in in_turn(slabs(mask.shape, _SLAB_VOXELS), "Masking", options):
        flags = np.asarray(mask[slab])
        bits[slab] = np.packbits(flags, axis=-1)
        extents.append(extent_in(flags, Box.of_slices((slab, *across))))
        release_pages(bits)
    lazy = MeasuredMask(functools.partial(_unpack, bits), mask.shape, bool, base=bits)
    lazy.extent = joined_extent(extents)
    return lazy


def _unpack(bits: Array, box: tuple[slice, ...]) -> Array:
    *rows, columns = box
    first, skipped = divmod(columns.start, 8)
    flags = np.unpackbits(bits[*rows, first : -(-columns.stop // 8)], axis=-1).view(bool)
    return flags[..., skipped : skipped + columns.stop - columns.start]
