"""How deep each region lies under the surface of its mask."""

import numpy as np

from .._engine.boxes import Box
from .._engine.depth import depth_by_slabs, peeled
from .._engine.lazy import LazyArray
from .._engine.stencils import lifted
from .._engine.threads import count_workers
from .._engine.walk import read_box
from .._shared.aliases import Array, Image
from .._shared.options import Options


def distances_to_edge(boxes: Array, shape: tuple[int, ...], options: Options) -> Array:
    """Return the distance from each bounding box to the image's nearest face."""
    margins = np.minimum(boxes[:, : len(shape)], np.array(shape) - boxes[:, len(shape) :])
    return np.asarray((margins * options.spacing).min(axis=1, initial=np.inf))


def distances_to_rim(labels: Image, numbers: Array, mask: Image, options: Options) -> Array | None:
    """Return the distance from each region's surface to the mask's; None if that has none.

    Two faces that look at each other are as far apart as the voxel behind one is from the voxel
    before the other. So this is the distance to the mask's outer layer of voxels.
    """
    whole, workers = Box.whole(labels.shape), count_workers(options.workers)

    def read_inner(box: tuple[slice, ...]) -> Array:
        own = Box.of_slices(box)
        around = own.grown((1,) * len(box), whole)
        return peeled(read_box(mask, around), workers=workers)[own.seen_from(around.start).slices]

    least, edges = np.full(len(numbers), np.inf), np.array(lifted(options.spacing, 1.0))
    inner = LazyArray(read_inner, labels.shape, bool)
    for box, depth in depth_by_slabs(inner, edges, options, "Measuring depths"):
        own = read_box(labels, box, workers).ravel()
        places = np.flatnonzero(own > 0)
        np.minimum.at(least, np.searchsorted(numbers, own[places]), depth.ravel()[places])
    return least if np.isfinite(least).all() else None
