"""An outline that can be drawn on any box of its image. Stored lazy masks hold one."""

import functools
from typing import NamedTuple, Protocol

import numpy as np

from ..._shared.aliases import Array, Indices
from .binning import Grid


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
        places, (_, *others) = self.grid.to_cells(indices)[0], indices
        cells = places.astype(int)
        shares = (places - cells).astype(np.float32)
        across = Grid(self.grid.shape[1:], self.grid.sides[1:])

        @functools.lru_cache(maxsize=1)
        def depth_at(cell: int) -> Array:
            depths = self.depth[min(cell, len(self.depth) - 1)]
            return across.interpolate(depths, tuple(others)).ravel()

        inside = np.empty([len(axis) for axis in indices], bool)
        planes = inside.reshape(len(inside), -1)
        for cell in np.unique(cells).tolist():
            # Between two planes of cells, only the voxels on the outline change their side.
            front, back = depth_at(cell), depth_at(cell + 1)
            between = np.flatnonzero(cells == cell)[:, None]
            planes[between[:, 0]] = is_inside = front > margin
            changing = np.flatnonzero(is_inside != (back > margin))
            rises = shares[between] * (back[changing] - front[changing])
            planes[between, changing] = front[changing] + rises > margin
        return inside
