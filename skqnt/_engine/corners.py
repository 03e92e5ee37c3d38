"""What the 2 x 2 x 2 voxels around a corner add to the Euler number."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from .._shared.aliases import Array


def cells_of_corner(
    voxels: dict[tuple[int, ...], Array], connectivity: int, once: bool = False
) -> Iterator[tuple[float, Array]]:
    """Yield each cell's weight and whether a body holds it, given flags of the voxels by offset.

    A cell is a voxel, a pair, a square or the cube. Joined by faces, a body holds a cell if it
    has all of its voxels; otherwise if it has any. Neighboring corners share their cells. With
    `once`, each goes to one of them instead, which is faster and gives the same sum over all.
    """
    ndim = len(next(iter(voxels)))
    join = np.bitwise_and if connectivity == 1 else np.bitwise_or
    for sides in itertools.product([(1,), (0, 1)] if once else [(0,), (1,), (0, 1)], repeat=ndim):
        spanned = sides.count((0, 1))
        sign = (-1) ** (spanned if connectivity == 1 else ndim - spanned)
        held = functools.reduce(join, (voxels[offset] for offset in itertools.product(*sides)))
        yield sign if once else sign / 2 ** (ndim - spanned), held


@functools.cache
def corner_table() -> Array:
    """Return the eighths that a corner adds, joined by corners too. Bit 4z + 2y + x is a voxel."""
    codes = np.arange(256)
    voxels = {offset: codes >> bit & 1 for bit, offset in enumerate(np.ndindex(2, 2, 2))}
    eighths = sum(8 * weight * held for weight, held in cells_of_corner(voxels, 3))
    return np.asarray(eighths, np.int64)
