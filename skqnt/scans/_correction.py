"""What takes a scanner's unequal resolution out of the tensors of one phase."""

from typing import NamedTuple

import numpy as np

from .._shared.aliases import Array
from .._shared.tensors import congruence, normalized
from ._resolution import Resolution

#: This share of the trace is added to each eigenvalue, so that one near zero is not blown up.
_FLOOR = 0.003


class Stretch(NamedTuple):
    """The map ``T → A T A`` of symmetric tensors, scaled so that the trace stays."""

    matrix: Array

    @classmethod
    def between(cls, source: Array, target: Array) -> "Stretch":
        """Return the one that takes a tensor to the shape of another."""
        floor = _FLOOR * np.eye(len(source))
        return cls(congruence(normalized(source) + floor, normalized(target) + floor))

    def inverted(self) -> "Stretch":
        """Return the map that undoes this one."""
        return Stretch(np.linalg.inv(self.matrix))

    def apply(self, tensors: Array) -> Array:
        """Return a tensor, or each of a stack, stretched."""
        stretched = self.matrix @ tensors @ self.matrix
        stretched = (stretched + stretched.swapaxes(-1, -2)) / 2
        old, new = (np.trace(stack, axis1=-2, axis2=-1) for stack in (tensors, stretched))
        scales = np.divide(old, new, out=np.ones_like(old), where=old * new > 0)
        return np.asarray(stretched * scales[..., None, None])


class Correction(NamedTuple):
    """The scan's resolution, the stretches of the QNT and of the fabric, and the first's size.

    That `size` is how far it moves the sample's QNT, as a share of that.
    """

    resolution: Resolution
    of_qnt: Stretch
    of_fabric: Stretch
    size: float
