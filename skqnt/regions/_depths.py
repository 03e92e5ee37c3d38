"""How deep each region lies under the surface of its mask."""

import numpy as np

from .._engine.boxes import slabs
from .._engine.walk import release_pages
from .._shared.aliases import Array, Image
from .._shared.options import Options

#: The voxels that are looked at at once.
_SLAB_VOXELS = 1 << 24


def distances_to_edge(boxes: Array, shape: tuple[int, ...], options: Options) -> Array:
    """Return the distance from each bounding box to the image's nearest face."""
    margins = np.minimum(boxes[:, : len(shape)], np.array(shape) - boxes[:, len(shape) :])
    return np.asarray((margins * options.spacing).min(axis=1, initial=np.inf))


def distances_to_rim(labels: Image, numbers: Array, mask: Image, options: Options) -> Array | None:
    """Return the distance from each region's surface to the mask's; None if that has none."""
    from scipy.spatial import KDTree

    spacing = np.array(options.spacing, np.float32)
    parts = slabs(labels.shape, _SLAB_VOXELS)
    rim = np.concatenate([_faces(mask, part)[0] * spacing for part in parts])
    if not len(rim):
        return None
    tree, least = KDTree(rim, balanced_tree=False), np.full(len(numbers), np.inf)
    for part in parts:
        faces, owners = _faces(labels, part)
        distances = tree.query(faces[owners > 0] * spacing)[0]
        np.minimum.at(least, np.searchsorted(numbers, owners[owners > 0]), distances)
    return least


def _faces(image: Image, slab: slice) -> tuple[Array, Array]:
    """Return the centers of a slab's faces between unequal voxels, and the higher value at each."""
    values = np.asarray(image[slab.start : min(slab.stop + 1, image.shape[0])])
    release_pages(image)
    centers, owners = [], []
    for axis in range(values.ndim):
        before, after = (values[(*[slice(None)] * axis, part)] for part in (np.s_[:-1], np.s_[1:]))
        places = np.nonzero(before != after)
        shift = 0.5 * np.eye(values.ndim)[axis] + slab.start * np.eye(values.ndim)[0]
        centers.append((np.column_stack(places) + shift).astype(np.float32))
        owners.append(np.maximum(before[places], after[places]))
    return np.concatenate(centers), np.concatenate(owners)
