"""Each label's volume from the fractions, which see what its voxels only round."""

import functools

import numpy as np

from .._engine.blocks import Block, Cover
from .._engine.lazy import derived
from .._engine.walk import gather_lightly, map_blocks
from .._shared.aliases import Array, Image
from .._shared.options import Options
from ..scans.image import PhaseImage


def sum_fractions(labels: Image, count: int, shown: PhaseImage, options: Options) -> Array:
    """Return, for the labels from 0 to `count`, the fractions in their voxels and beside them."""
    ndim, mode = options.ndim, "wrap" if options.mode == "wrap" else "nearest"
    cover = Cover(labels.shape, (1,) * ndim, (0,) * ndim, mode)
    read = functools.partial(shown.phase.fractions, mask=shown.mask)
    fractions = derived(read, shown.phase.values, np.float32)
    sums = np.zeros(count + 1)
    for found, part in map_blocks(_sum_block, fractions, labels, cover, options, "Adding up"):
        sums[found] += part
    return sums


def _sum_block(block: Block) -> tuple[Array, Array]:
    assert block.mask is not None
    fractions, labels = gather_lightly(*block.image), gather_lightly(*block.mask)
    is_partly = np.pad(fractions[(slice(1, -1),) * labels.ndim] > 0, 1)
    places, flat = np.flatnonzero(is_partly), labels.ravel()
    owners = flat[places]
    strides = np.cumprod([1, *labels.shape[:0:-1]])[::-1]
    offsets = np.array(list(np.ndindex((3,) * labels.ndim))) - 1
    # A voxel that is under half full goes to a neighbor, by a face if it can.
    waiting = np.flatnonzero(owners == 0)
    for offset in offsets[np.argsort(np.abs(offsets).sum(axis=1), kind="stable")][1:]:
        owners[waiting] = flat[places[waiting] + offset @ strides]
        waiting = waiting[owners[waiting] == 0]
    sums = np.bincount(owners, fractions.ravel()[places])
    return np.flatnonzero(sums), sums[sums != 0]
