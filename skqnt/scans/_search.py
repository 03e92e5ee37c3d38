"""Search a scan for what surrounds its specimen: first a fill, then air."""

from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from .._engine.boxes import slabs
from .._engine.inputs import Call
from .._shared.aliases import Array, Indices
from ._binning import MOST_CELLS, Grid, bin_image
from ._content import Kind, classify
from ._fill import find_spans, is_frame, within_spans
from ._survey import survey_image

if TYPE_CHECKING:
    from ._specimen import Specimen

#: This Gaussian, in cells, takes the stairs out of an outline.
_ROUNDING = 0.8
#: An outline is drawn in slabs of this size, which stay in the cache.
_SLAB_VOXELS = 1 << 20


class Shape(Protocol):
    """An outline that can be drawn on any box."""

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


class Search(NamedTuple):
    """The rows' ends inside a fill, the cells that hold data, and a specimen with air around it."""

    grid: Grid
    spans: Array | None
    usable: Array
    specimen: "Specimen | None"

    def surface(self) -> Surface | None:
        """Return the specimen's outline."""
        from scipy import ndimage

        if self.specimen is None:
            return None
        region, side = self.specimen.region, max(self.grid.sides)
        inside = ndimage.distance_transform_edt(region, self.grid.sides)
        outside = ndimage.distance_transform_edt(~region, self.grid.sides)
        depth = np.where(region, inside - side / 2, side / 2 - outside)
        # The surface may lie anywhere in its cell, so take the innermost place.
        depth = ndimage.gaussian_filter(depth, _ROUNDING, mode="nearest") - (side - 1) / 2
        return Surface(self.grid, depth.astype(np.float32))

    def cylinder(self) -> Shape:
        """Return the largest cylinder in the specimen, or in the data if there is no air."""
        from .cylinders import inscribed_cylinder

        region = self.specimen.region if self.specimen else self.usable
        if not region.any():
            raise ValueError("found no specimen to fit a cylinder to: the image is all fill")
        return inscribed_cylinder(region, self.grid)


def search_specimen(call: Call, most_cells: int = MOST_CELLS) -> Search:
    """Read a scan, and return what surrounds its specimen."""
    from ._specimen import find_specimen  # SciPy is slow to import.

    image, _, options = call
    grid = Grid.over(tuple(image.shape), most_cells)
    binned = bin_image(image, grid, options)
    usable = np.isfinite(binned)
    spans = find_spans(image, options)
    if spans is None:
        return Search(grid, None, usable, find_specimen(image, grid, binned, usable))

    is_segmented = usable.all() and classify(survey_image(call), image.dtype).kind is not Kind.RAW
    if is_segmented and not is_frame(spans):
        # The corners' value is a phase too, so it is a fill only around a specimen.
        specimen = find_specimen(image, grid, binned, usable)
        return Search(grid, None, usable, specimen)
    # A cell at the fill's edge is partly fill.
    for corner in np.ndindex((2,) * image.ndim):
        usable &= within_spans(spans, grid.corners(corner))
    return Search(grid, spans, usable, find_specimen(image, grid, binned, usable))
