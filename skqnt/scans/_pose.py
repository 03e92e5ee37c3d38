"""An order and a direction of the axes that follow from an image, and not from its storage.

Whatever is drawn at random in that pose lands on the same voxels of a flipped or transposed copy.
"""

from typing import NamedTuple, Self

import numpy as np

from .._shared.aliases import Array


class Pose(NamedTuple):
    """The axes to reverse, and then the order in which to take all axes."""

    reversed_axes: tuple[int, ...]
    order: tuple[int, ...]

    @classmethod
    def of(cls, values: Array) -> Self:
        """Return the pose in which the values rise along each axis, and the longest is last."""
        planes, section = values.sum(axis=-1, dtype=float), values.sum(axis=0, dtype=float)
        profiles = [planes, section]
        if values.ndim == 3:
            profiles = [planes.sum(axis=1), planes.sum(axis=0), section.sum(axis=0)]
        trends = np.array([(row - row.mean()) @ np.linspace(-1, 1, len(row)) for row in profiles])
        order = np.lexsort((np.abs(trends), values.shape))
        return cls(tuple(np.flatnonzero(trends < 0).tolist()), tuple(order.tolist()))

    def apply(self, array: Array) -> Array:
        """Return a view of an array in this pose."""
        return np.flip(array, self.reversed_axes).transpose(self.order)

    def undo(self, array: Array) -> Array:
        """Return a view of an array in this pose as the image is stored."""
        return np.flip(array.transpose(np.argsort(self.order)), self.reversed_axes)
