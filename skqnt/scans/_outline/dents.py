"""Close the dents that open pores make in an outline, and keep a specimen's true notches.

The network is in doubt over a pore that opens to the air. An outline that followed it into each
would lower the porosity. In a notch, some cells are surely outside.
"""

import numpy as np
from scipy import ndimage, spatial

from ..._engine.runs import label
from ..._shared.aliases import Array
from .binning import Grid
from .network import MAX_NO_CHANCE
from .rays import rays_from, rim_of

#: A notch lies at least so many cells inside the convex hull. Less is the hull's own slack.
_MIN_NOTCH_DEPTH = 1.0
#: A matrix product of this size stays in the cache, and on one thread.
_BATCH_PRODUCTS = 1 << 15


def without_dents(chance: Array) -> Array:
    """Return each cell's chance of being specimen, raised to that of lying in a convex hull."""
    pieces, count = label(chance > 0.5)
    is_in_doubt = (chance > MAX_NO_CHANCE) & (chance < 1 - MAX_NO_CHANCE)
    is_near = ndimage.binary_dilation(is_in_doubt)
    filled = chance
    for number in range(1, count + 1):
        depth = np.full(chance.shape, -np.inf, np.float32)
        try:
            depth[is_near] = _depth_in_hull(np.argwhere(is_near), _hull(pieces == number, chance))
        except spatial.QhullError:  # The piece is flat.
            continue
        is_gap = (chance < 0.5) & (depth > _MIN_NOTCH_DEPTH)
        notches = ndimage.binary_propagation(is_gap & ~is_in_doubt, mask=is_gap)
        is_dent = is_in_doubt & ~ndimage.binary_dilation(notches)
        filled = np.where(is_dent, np.maximum(filled, (0.5 + depth).clip(0, 1)), filled)
    return filled


def _hull(piece: Array, chance: Array) -> Array:
    """Return the planes of a piece's convex hull, each as its normal and its offset."""
    on_outline = rays_from(rim_of(piece), chance, Grid(piece.shape, (1,) * piece.ndim)).points
    # A specimen that reaches a face of the image goes on beyond it.
    is_beyond = np.pad(np.zeros_like(piece), 1, constant_values=True)
    beyond = np.argwhere(np.pad(piece, 1, "edge") & is_beyond) - 1
    return np.asarray(spatial.ConvexHull(np.vstack([on_outline, beyond])).equations)


def _depth_in_hull(cells: Array, planes: Array) -> Array:
    """Return how deep cells lie under a hull's planes."""
    rows = np.column_stack([cells, np.ones(len(cells))]).astype(np.float32)
    columns = np.ascontiguousarray(planes.T, np.float32)
    batches = np.array_split(rows, len(rows) * len(planes) // _BATCH_PRODUCTS + 1)
    return -np.concatenate([(batch @ columns).max(axis=1) for batch in batches])
