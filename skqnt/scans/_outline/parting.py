"""Part specimens that stand so close that one outline holds them all. Their solids do not touch."""

import numpy as np
from scipy import ndimage, spatial

from ..._engine.depth import closed, depth_in, signed_depth
from ..._engine.inputs import Call
from ..._engine.runs import label
from ..._engine.stencils import lifted
from ..._shared.aliases import Array
from .._gray.statistics import otsu_threshold
from .binning import sample_cells
from .surface import Surface

#: Minimum share of the solid in a specimen.
_MIN_SHARE = 0.08
#: Minimum share of the solid in all specimens together. Grains and fibers are many small pieces.
_MIN_TOTAL = 0.9
#: The radius of the ball that closes a specimen's pores, as a share of its own.
_BALL = 0.5
#: Minimum distance from the solids to the farther parts of the surface between them, as a share
#: of their radius. Round specimens part ways, but the two sides of a crack do not.
_MIN_OPENING = 0.2
#: The share of that surface which is nearer.
_NEARER_SHARE = 0.85
#: Minimum share of its convex hull that a specimen fills. The wall of a cavity fills less.
_MIN_SOLIDITY = 0.85


def parted(call: Call, surface: Surface, specimens: int) -> tuple[Surface, int]:
    """Return the outline and the number of its specimens, with those apart that it had joined."""
    grid, depth = surface
    gray = sample_cells(call.image, grid, call.options)
    region = (depth > 0) & np.isfinite(gray)
    if not region.any():
        return surface, specimens
    pieces = label(region & (gray > otsu_threshold(gray[region])))[0]
    sizes = np.bincount(pieces.ravel())[1:]
    large = np.flatnonzero(sizes > _MIN_SHARE * sizes.sum())
    if len(large) <= specimens or sizes[large].sum() < _MIN_TOTAL * sizes.sum():
        return surface, specimens

    edges = np.array(lifted(np.divide(grid.sides, min(grid.sides)).tolist(), 1.0))
    boxes = ndimage.find_objects(pieces)
    sides = [[part.stop - part.start for part in boxes[k]] * edges[-gray.ndim :] for k in large]
    radius = float(np.median(sides, axis=1).min()) / 2
    farthest = float(max(depth.shape) * edges.max())
    distances = np.sort([depth_in(pieces != k + 1, edges, farthest) for k in large], axis=0)
    is_between = closed(region, edges, radius) & (distances[1] - distances[0] < edges.max())
    between = distances[0][is_between]
    if not between.size or np.quantile(between, _NEARER_SHARE) < _MIN_OPENING * radius:
        return surface, specimens
    bodies = [closed(pieces == k + 1, edges, _BALL * radius) for k in large]
    bodies = [ndimage.binary_fill_holes(body) for body in bodies]
    if min(map(_solidity, bodies)) < _MIN_SOLIDITY:
        return surface, specimens
    own = signed_depth(np.any(bodies, axis=0), edges, farthest) * min(grid.sides)
    return Surface(grid, np.minimum(depth, own)), len(large)


def _solidity(body: Array) -> float:
    """Return the share of its convex hull that a body fills."""
    try:
        hull = spatial.ConvexHull(np.argwhere(body & ~ndimage.binary_erosion(body)))
    except spatial.QhullError:  # It is flat.
        return 0.0
    return float(np.count_nonzero(body) / hull.volume)
