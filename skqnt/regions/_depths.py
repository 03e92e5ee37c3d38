"""How deep each region lies under the surface of its mask."""

import numpy as np

from .._engine.boxes import slabs
from .._engine.walk import release_pages
from .._shared.aliases import Array, Image
from .._shared.options import Options

#: Up to this depth in voxels, each face of a region is compared with each of the mask's.
_SHALLOW = 32
#: Deeper down, one face first stands for all in a cell of this side.
_CELL = 6
#: Then so many of the mask's faces around the nearest of those are compared. They span two cells.
_NEIGHBORS = 200


def distances_to_edge(boxes: Array, shape: tuple[int, ...], options: Options) -> Array:
    """Return the distance from each bounding box to the image's nearest face."""
    margins = np.minimum(boxes[:, : len(shape)], np.array(shape) - boxes[:, len(shape) :])
    return np.asarray((margins * options.spacing).min(axis=1, initial=np.inf))


def distances_to_rim(labels: Image, numbers: Array, mask: Image, options: Options) -> Array | None:
    """Return the distance from each region's surface to the mask's; None if that has none."""
    spacing = np.array(options.spacing, np.float32)
    parts = slabs(labels.shape)
    points = np.concatenate([_faces(mask, part)[0] * spacing for part in parts])
    if not len(points):
        return None
    rim, least = _Rim(points, min(options.spacing)), np.full(len(numbers), np.inf)
    for part in parts:
        faces, owners = _faces(labels, part)
        faces, rows = faces[owners > 0] * spacing, np.searchsorted(numbers, owners[owners > 0])
        np.minimum.at(least, rows, rim.tree.query(faces, distance_upper_bound=rim.reach)[0])
        if (is_deep := least[rows] > rim.reach).any():
            np.minimum.at(least, *rim.deep_distances(faces[is_deep], rows[is_deep]))
    return least


class _Rim:
    """The points of a surface. From far away, a search would visit nearly all of them."""

    def __init__(self, points: Array, voxel: float) -> None:
        from scipy.spatial import KDTree

        self.points, self.reach, self._cell = points, _SHALLOW * voxel, _CELL * voxel
        self.tree = KDTree(points, balanced_tree=False)
        self._few = KDTree(points[_one_of_each(points // self._cell)])

    def deep_distances(self, faces: Array, rows: Array) -> tuple[Array, Array]:
        """Return each of the rows once, and the least distance of its faces."""
        few = _one_of_each(np.column_stack([rows, faces // self._cell]))
        distances, nearest = self._few.query(faces[few])
        targets = self._few.data[nearest[_least_of_each(rows[few], distances)]]
        # Around that rough pair lie the nearest face, and the point that is nearest to it.
        own, places = np.unique(rows, return_inverse=True)
        closest = faces[_least_of_each(rows, np.linalg.norm(faces - targets[places], axis=1))]
        count = min(_NEIGHBORS, len(self.points))
        around = self.points[self.tree.query(targets, count)[1].reshape(-1, count)]
        return own, np.linalg.norm(around - closest[:, None], axis=-1).min(axis=1)


def _one_of_each(cells: Array) -> Array:
    """Return the index of one of each distinct row of whole numbers."""
    columns = (cells - cells.min(axis=0)).astype(np.int64).T
    keys = np.ravel_multi_index(tuple(columns), tuple(columns.max(axis=1) + 1))
    return np.unique(keys, return_index=True)[1]


def _least_of_each(groups: Array, values: Array) -> Array:
    """Return the index of the least value of each group, in the groups' order."""
    order = np.lexsort((values, groups))
    return np.asarray(order[np.unique(groups[order], return_index=True)[1]])


def _faces(image: Image, slab: slice) -> tuple[Array, Array]:
    """Return the centers of a slab's faces between unequal voxels, and the higher value at each."""
    values = np.asarray(image[slab.start : min(slab.stop + 1, image.shape[0])])
    release_pages(image)
    centers, owners = [], []
    for axis in range(values.ndim):
        before, after = (values[(*[slice(None)] * axis, part)] for part in (np.s_[:-1], np.s_[1:]))
        places = np.unravel_index(np.flatnonzero(before != after), before.shape)
        shift = 0.5 * np.eye(values.ndim)[axis] + slab.start * np.eye(values.ndim)[0]
        centers.append((np.column_stack(places) + shift).astype(np.float32))
        owners.append(np.maximum(before[places], after[places]))
    return np.concatenate(centers), np.concatenate(owners)
