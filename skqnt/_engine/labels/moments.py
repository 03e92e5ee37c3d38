"""Merge the moments of pieces, which each has about an anchor of its own."""

import numpy as np

from ..._kernels.labels import ANCHOR, FIRST, LEAST, MOST, SECOND, SHIFT, SQUARES, SUM
from ..._shared.aliases import Array
from .grouping import Groups

#: The two axes of each second moment.
_PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))


def merge_moments(moments: Array, counts: Array, groups: Groups) -> Array:
    """Return a row for each group. Pieces without voxels add nothing."""
    merged = np.zeros((groups.total, moments.shape[1]))
    if not moments.size:
        return merged
    is_there = counts > 0

    def column(index: int, of_empty: float = 0.0) -> Array:
        return np.where(is_there, moments[:, index], of_empty)

    def move(anchor: int, first: int) -> tuple[Array, Array]:
        """Return each piece's offset from its group's lowest anchor, and its moment about that."""
        merged[:, anchor] = groups.reduce(column(anchor, np.inf), np.minimum)
        offsets = np.where(is_there, moments[:, anchor] - groups.spread(merged[:, anchor]), 0)
        moved = column(first) + counts * offsets
        merged[:, first] = groups.reduce(moved)
        return offsets, moved

    offsets, moved = zip(*(move(ANCHOR + axis, FIRST + axis) for axis in range(3)), strict=True)
    for index, (a, b) in enumerate(_PAIRS, SECOND):
        shift = offsets[a] * moved[b] + column(FIRST + a) * offsets[b]
        merged[:, index] = groups.reduce(column(index) + shift)
    if moments.shape[1] > SHIFT:
        with np.errstate(invalid="ignore"):  # The intensity may be NaN or infinite.
            offset, about = move(SHIFT, SUM)
            merged[:, SQUARES] = groups.reduce(column(SQUARES) + offset * (about + column(SUM)))
        merged[:, LEAST] = groups.reduce(column(LEAST, np.inf), np.minimum)
        merged[:, MOST] = groups.reduce(column(MOST, -np.inf), np.maximum)
    return merged
