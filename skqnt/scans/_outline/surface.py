"""An outline that can be drawn on any box of its image. Stored lazy masks hold one."""

from typing import NamedTuple, Protocol

import numpy as np

from ..._engine.boxes import slabs
from ..._shared.aliases import Array, Indices
from .binning import Grid

#: An outline is drawn in slabs of this size, which stay in the cache.
_SLAB_VOXELS = 1 << 20


class Shape(Protocol):
    """A cylinder or a surface."""

    def holds(self, indices: Indices, margin: float) -> Array:
        """Return which voxels of a box lie inside, by at least `margin`."""


class Surface(NamedTuple):
    """An outline of any shape: how deep each cell lies inside it, in voxels."""

    grid: Grid
    depth: Array

    def holds(self, indices: Indices, margin: float) -> Array:
        """Return which voxels of a box lie inside, by at least `margin`."""
        planes, *others = indices
        inside = np.empty([len(axis) for axis in indices], bool)
        for slab in slabs(inside.shape, _SLAB_VOXELS):
            depth = self.grid.interpolate(self.depth, (planes[slab], *others))
            np.greater(depth, margin, out=inside[slab])
        return inside
