"""Effective properties, of a whole structure or of each window of a map."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._shared.aliases import Array, Scalars
from .._shared.maps import WindowMap
from .._shared.notation import PAIRS, basis, to_mandel, to_voigt
from .._shared.results import Result
from .._shared.tensors import eigensystem

#: A mode of deformation that is this much softer than the stiffest has no stiffness.
_NO_STIFFNESS = 1e-9
#: A modulus that is this much smaller than the stiffest is zero.
_NO_MODULUS = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Conductivity(Result):
    """An effective conductivity of heat or of charge, or a diffusivity.

    It has the unit of the phases' own, and its components are in array-axis order.

    Attributes
    ----------
    tensor : ndarray, shape (ndim, ndim)
        The mean flux for each mean gradient.
    lower, upper : ndarray
        Bounds on it. From a QNT they are those of Hashin and Shtrikman, and otherwise those of
        layers across and along the flux.
    method : str
        How it was found.
    uncertainty : float
        How far an estimate may be off, as a share of the tensor. NaN for a solver's result.
    volume_fractions, conductivities : ndarray
        Those of each phase, from dark to bright.
    box : tuple of slice or None
        The part of the image that a solver took.
    findings : tuple of Finding
        What was warned of.

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> channels = np.indices((12, 12))[1] % 4 == 0
    >>> found = skqnt.homogenization.solve_conductivity(channels, (0, 1), axis=0)
    >>> found.formation_factor.round(2), found.tortuosity_factor.round(2)
    (array([ 4., nan]), array([ 1., nan]))
    """

    tensor: Array
    lower: Array
    upper: Array
    method: str
    uncertainty: Scalars
    volume_fractions: Array
    conductivities: Array
    box: tuple[slice, ...] | None

    @property
    def formation_factor(self) -> Array | None:
        """For each axis, the one conducting phase's conductivity over the effective one.

        It is None if several phases conduct.
        """
        if np.count_nonzero(self.conductivities) != 1:
            return None
        with np.errstate(divide="ignore"):
            return np.asarray(self.conductivities.max() / np.einsum("...ii->...i", self.tensor))

    @property
    def tortuosity_factor(self) -> Array | None:
        """That times the phase's volume fraction: 1 for straight channels, and otherwise more."""
        if (factor := self.formation_factor) is None:
            return None
        with np.errstate(invalid="ignore"):
            return np.asarray(factor * self.volume_fractions[..., [self.conductivities.argmax()]])

    def _named_values(self) -> dict[str, object]:
        names = ("tensor", "lower", "upper", "uncertainty", "tortuosity_factor", "formation_factor")
        return {name: value for name in names if (value := getattr(self, name)) is not None}


@dataclass(frozen=True, eq=False, repr=False)
class Stiffness(Result):
    """An effective stiffness and thermal expansion.

    Moduli have the unit of the phases' own, and all components are in array-axis order. A 2D
    structure is the section of one that is endless across it, and held there: plane strain.

    Attributes
    ----------
    tensor : ndarray, shape ``(ndim,) * 4``
        The mean stress for each mean strain.
    lower, upper, method, uncertainty, volume_fractions, box, findings
        As in `Conductivity`.
    expansion : ndarray of shape (ndim, ndim), or None
        The strain for each degree, if the phases were given theirs.

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> layers = np.indices((8, 8, 8))[0] < 4
    >>> found = skqnt.homogenization.solve_stiffness(layers, [(1, 0), (3, 0)])
    >>> found.young_moduli.round(2), found.voigt.shape
    (array([1.5, 2. , 2. ]), (6, 6))
    """

    tensor: Array
    lower: Array
    upper: Array
    expansion: Array | None
    method: str
    uncertainty: Scalars
    volume_fractions: Array
    box: tuple[slice, ...] | None

    @property
    def voigt(self) -> Array:
        """The tensor as Voigt's matrix. Its rows are 00, 11, 22, 12, 02, 01; in 2D 00, 11, 01."""
        return to_voigt(self.tensor)

    @property
    def mandel(self) -> Array:
        """The tensor as Mandel's matrix, whose rows and columns of shear are √2 times Voigt's."""
        return to_mandel(self.tensor)

    @property
    def young_moduli(self) -> Array:
        """Young's modulus along each axis."""
        return self.young_modulus(np.eye(self.tensor.shape[-1]))

    @property
    def shear_moduli(self) -> Array:
        """The shear moduli in the planes 12, 02 and 01; in 2D the last alone."""
        ndim = self.tensor.shape[-1]
        return self._moduli(np.eye(len(PAIRS[ndim]))[ndim:]) / 2

    @property
    def poisson_ratios(self) -> Array:
        """Entry ``[i, j]`` is the contraction along axis j for each extension along axis i."""
        ndim = self.tensor.shape[-1]
        moduli = np.where(self.young_moduli > 0, self.young_moduli, np.nan)
        ratios = -self._compliance()[..., :ndim, :ndim] * moduli[..., None]
        return np.where(np.eye(ndim, dtype=bool), np.nan, ratios + 0.0)

    def young_modulus(self, directions: ArrayLike) -> Array:
        """Return Young's modulus along some directions.

        Parameters
        ----------
        directions : array_like, shape (..., ndim)
            In array-axis order, and of any length.

        Returns
        -------
        moduli : ndarray
            One for each direction. Those of a map have its grid in front.

        Examples
        --------
        >>> import numpy as np, skqnt
        >>> layers = np.indices((8, 8, 8))[0] < 4
        >>> found = skqnt.homogenization.solve_stiffness(layers, [(1, 0), (3, 0)])
        >>> round(float(found.young_modulus((0, 1, 1))), 2)
        2.0
        """
        vectors, ndim = np.asarray(directions, float), self.tensor.shape[-1]
        if vectors.shape[-1:] != (ndim,) or not vectors.any(axis=-1).all():
            raise ValueError(f"directions must be vectors of {ndim} numbers that are not all 0")
        units = (vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)).reshape(-1, ndim)
        moduli = self._moduli(np.einsum("ni,aij,nj->na", units, basis(ndim), units))
        return moduli.reshape((*self.tensor.shape[:-4], *vectors.shape[:-1]))

    def _compliance(self) -> Array:
        """Return the inverse in Mandel's notation, which is huge where there is no stiffness."""
        matrices = np.nan_to_num(self.mandel)
        floor = _NO_STIFFNESS * np.abs(matrices).max(axis=(-1, -2), keepdims=True)
        inverse = np.linalg.inv(
            matrices + np.where(floor > 0, floor, 1) * np.eye(matrices.shape[-1])
        )
        return np.where(np.isnan(self.mandel), np.nan, inverse / np.where(floor > 0, 1, 1e-300))

    def _moduli(self, stresses: Array) -> Array:
        """Return each unit stress over the strain that it causes along itself."""
        moduli = 1 / np.einsum("na,...ab,nb->...n", stresses, self._compliance(), stresses)
        largest = np.abs(self.mandel).max(axis=(-1, -2))[..., None]
        return np.where((moduli < _NO_MODULUS * largest) | (largest == 0), 0.0, moduli)

    def _named_values(self) -> dict[str, object]:
        names = ("young_moduli", "shear_moduli", "poisson_ratios", "voigt", "expansion")
        values = {name: getattr(self, name) for name in (*names, "uncertainty")}
        return {name: value for name, value in values.items() if value is not None}


@dataclass(frozen=True, eq=False, repr=False)
class ConductivityMap(WindowMap, Conductivity):
    """A `Conductivity` for each window of a map, with the grid of windows as leading axes.

    Attributes
    ----------
    centers, bounds, spacing, image_shape
        As in `skqnt.MinkowskiMap`.

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> windows = skqnt.minkowski_map(np.indices((24, 24))[0] % 12 < 6, 12)
    >>> skqnt.homogenization.estimate_conductivity(windows, (1, 3)).tensor.shape
    (2, 2, 2, 2)
    """

    centers: Array
    bounds: tuple[Array, ...]
    spacing: tuple[float, ...]
    image_shape: tuple[int, ...] | None

    def _values(self) -> dict[str, Array]:
        own = {"conductivity": self.tensor, "weight": self._window_volumes()}
        return own | _spectrum(self.tensor) | {"uncertainty": np.asarray(self.uncertainty)}


@dataclass(frozen=True, eq=False, repr=False)
class StiffnessMap(WindowMap, Stiffness):
    """A `Stiffness` for each window of a map, with the grid of windows as leading axes.

    Attributes
    ----------
    centers, bounds, spacing, image_shape
        As in `skqnt.MinkowskiMap`.

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> windows = skqnt.minkowski_map(np.indices((24, 24))[0] % 12 < 6, (12, None))
    >>> found = skqnt.homogenization.estimate_stiffness(windows, [(1, 0), (3, 0)])
    >>> found.young_moduli[0, 0].round(2)
    array([1.5, 2. ])
    """

    centers: Array
    bounds: tuple[Array, ...]
    spacing: tuple[float, ...]
    image_shape: tuple[int, ...] | None

    def _values(self) -> dict[str, Array]:
        values = {"stiffness": self.tensor, "weight": self._window_volumes()}
        values |= {} if self.expansion is None else {"expansion": self.expansion}
        values |= _spectrum(np.einsum("...ijkk", self.tensor))
        return values | {
            "young_modulus": self.young_moduli,
            "uncertainty": np.asarray(self.uncertainty),
        }


def _spectrum(tensors: Array) -> dict[str, Array]:
    return dict(zip(("eigvals", "eigvecs"), eigensystem(tensors), strict=True))
