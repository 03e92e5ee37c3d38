"""Labels inside a mask."""

import functools

import numpy as np

from .._engine.blocks import Block, Cover
from .._engine.lazy import derived, read_inside
from .._engine.walk import gather_lightly, map_blocks
from .._shared.aliases import Array, Image
from .._shared.options import Options


def masked(labels: Image, mask: Image) -> Image:
    """Return lazy labels that are 0 outside the mask."""
    return derived(functools.partial(read_inside, labels, mask), labels, labels.dtype)


def labels_at_rim(labels: Image, mask: Image, options: Options) -> Array:
    """Return the labels that have a voxel in the mask beside one outside it."""
    mode = "wrap" if options.mode == "wrap" else "nearest"
    cover = Cover(labels.shape, (1,) * options.ndim, (0,) * options.ndim, mode)
    return np.concatenate(list(map_blocks(_at_rim, labels, mask, cover, options, "Reading")))


def _at_rim(block: Block) -> Array:
    assert block.mask is not None
    labels, inside = gather_lightly(*block.image), gather_lightly(*block.mask)
    core = (slice(1, -1),) * inside.ndim
    is_inner = inside[core].copy()
    for axis in range(inside.ndim):
        for side in slice(None, -2), slice(2, None):
            is_inner &= inside[(*core[:axis], side, *core[axis + 1 :])]
    return np.unique(labels[core][inside[core] & ~is_inner]).astype(np.int64)
