"""Labels inside a mask."""

import functools

import numpy as np

from .._engine.blocks import Block, Cover
from .._engine.depth import peeled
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
    halo, none = (1,) * options.ndim, (0,) * options.ndim
    cover = Cover(labels.shape, halo, none, mode, own_edges=mode != "wrap")
    at_rim = functools.partial(_at_rim, cover)
    return np.concatenate(list(map_blocks(at_rim, labels, mask, cover, options, "Reading")))


def _at_rim(cover: Cover, block: Block) -> Array:
    assert block.mask is not None
    inside = gather_lightly(*block.mask)
    is_at_rim = inside > peeled(inside, workers=block.workers)
    read = cover.box_with_halo(block.box)
    core = block.box.seen_from(read.start)
    places = np.unravel_index(np.flatnonzero(is_at_rim[core.slices]), core.shape)
    labels, indices = block.image
    voxels = (axis[at + first] for axis, at, first in zip(indices, places, core.start, strict=True))
    return np.unique(labels[tuple(voxels)]).astype(np.int64)
