"""What the generators return."""

from dataclasses import dataclass, field

import numpy as np

from .._shared.aliases import Array
from .._shared.tensors import normalized


@dataclass(frozen=True, eq=False)
class Exact:
    """The values of the geometry before it was voxelized.

    Attributes
    ----------
    volume, surface_area : float
        In the units of the image's `spacing`.
    tensor, qnt : ndarray, shape (ndim, ndim)
        W₁⁰² and the quadratic normal tensor.
    """

    volume: float
    surface_area: float
    tensor: Array
    qnt: Array

    @classmethod
    def from_dyads(cls, volume: float, dyads: Array) -> "Exact":
        """Build the values from the surface integral of n ⊗ n."""
        return cls(float(volume), float(np.trace(dyads)), dyads / len(dyads), normalized(dyads))


@dataclass(frozen=True, eq=False)
class Body:
    """The image of one body.

    Attributes
    ----------
    image : ndarray
        Bool at depth 1, otherwise float32 volume fractions.
    spacing : tuple of float
        The voxel's edge lengths.
    exact : Exact
        The body's true values.
    center : ndarray, shape (ndim,)
        Its position. The center of voxel ``i`` lies at ``i * spacing``.
    rotation : ndarray, shape (ndim, ndim)
        The body's own axes, as columns.
    """

    image: Array = field(repr=False)
    spacing: tuple[float, ...]
    exact: Exact
    center: Array
    rotation: Array
