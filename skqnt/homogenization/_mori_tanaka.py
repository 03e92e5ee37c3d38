"""The estimate of Mori and Tanaka for fibers, as Benveniste (1987) states it.

Each fiber is a spheroid alone in the matrix. The field in it is averaged over the lengths, and with
the orientation tensors of Advani and Tucker (1987) over the directions.
"""

from typing import NamedTuple

import numpy as np

from .._shared.aliases import Array
from .._shared.ellipsoids import fourth_moments, second_moments, variances_of_orientation
from .._shared.notation import to_mandel
from .._shared.tensors import eigensystem, second_order
from ._ellipsoidal import Estimates, hill_tensor, with_soft_pores
from ._materials import Materials, isotropic, unit_strain

#: A longer fiber is as good as endless, in diameters.
_ENDLESS = 1e7


class Fibers(NamedTuple):
    """A row of fractions and an orientation tensor for each window, and the lengths of all.

    The tensors are of second or fourth order. `phase` is the fibers' index, of two. The classes of
    `aspect_ratios` have these `shares` of the volume.
    """

    fractions: Array
    orientation: Array
    phase: int
    aspect_ratios: Array
    shares: Array

    @property
    def variances(self) -> Array:
        """Those of each class's spheroid, which lies along the first axis."""
        along = np.minimum(self.aspect_ratios, _ENDLESS) ** -2.0
        return np.column_stack([along, np.ones((len(along), 2))])


def conductivity_of_fibers(fibers: Fibers, conductivities: Array) -> Estimates:
    """Return the tensors, and the bounds of layers."""
    each = with_soft_pores(conductivities)
    ratio = each[fibers.phase] / each[1 - fibers.phase]
    along, across, _ = fibers.shares @ (1 / (1 + second_moments(fibers.variances) * (ratio - 1)))
    orientation = second_order(fibers.orientation, fibers.orientation.ndim - 1)
    field = across * np.eye(3) + (along - across) * orientation
    return _mixed(fibers, np.multiply.outer(each, np.eye(3)), field)[0]


def stiffness_of_fibers(fibers: Fibers, materials: Materials) -> Estimates:
    """Return Mandel's matrices, and the bounds of Reuss and Voigt."""
    bulk, shear = with_soft_pores(np.array([materials.bulk, materials.shear]))
    each, around = isotropic(bulk, shear), [1 - fibers.phase]
    hill = hill_tensor(fourth_moments(fibers.variances), bulk[around], shear[around])
    strains = np.linalg.inv(np.eye(6) + hill @ (each[fibers.phase] - each[around]))
    strain = _over_directions(np.tensordot(fibers.shares, strains, 1), fibers.orientation)
    estimates, weights = _mixed(fibers, each, strain)
    thermal = np.einsum("p,i,npij->nj", materials.thermal_stress, unit_strain(), weights)
    return estimates._replace(thermal_stress=thermal)


def layer_bounds(fractions: Array, each: Array) -> tuple[Array, Array]:
    """Return the harmonic and the arithmetic mean of the phases' matrices."""
    compliance = np.tensordot(fractions, np.linalg.inv(each), 1)
    return np.linalg.inv(compliance), np.tensordot(fractions, each, 1)


def _mixed(fibers: Fibers, each: Array, field: Array) -> tuple[Estimates, Array]:
    """Return the estimates and each phase's part of the mean field, given that in the fibers."""
    weights = np.multiply.outer(fibers.fractions, np.eye(each.shape[-1]))
    weights[:, fibers.phase] = weights[:, fibers.phase] @ field
    weights = weights @ np.linalg.inv(weights.sum(axis=1, keepdims=True))
    value = (each @ weights).sum(axis=1)
    return Estimates(
        (value + value.swapaxes(1, 2)) / 2, *layer_bounds(fibers.fractions, each)
    ), weights


def _over_directions(matrix: Array, orientation: Array) -> Array:
    """Return the mean of a matrix that is symmetric about the first axis, as fibers turn it."""
    aligned = np.zeros((1, 3, 3, 3, 3))
    aligned[0, 0, 0, 0, 0] = 1
    terms = _terms(aligned)[:, 0].reshape(-1, matrix.size)
    coefficients = np.linalg.lstsq(terms.T, matrix.ravel())[0]
    fourth = orientation if orientation.ndim == 5 else _closed(orientation)
    return np.tensordot(coefficients, _terms(fourth), 1)


def _terms(fourth: Array) -> Array:
    """Return the means of the six tensors that any with such a symmetry is a sum of."""
    second, unit = second_order(fourth, 4), np.broadcast_to(np.eye(3), (len(fourth), 3, 3))
    products = [("nij,nkl->nijkl", pair) for pair in ((second, unit), (unit, second), (unit, unit))]
    products += [("nik,njl->nijkl", pair) for pair in ((second, unit), (unit, unit))]
    return np.array([to_mandel(fourth), *(to_mandel(np.einsum(s, *pair)) for s, pair in products)])


def _closed(orientation: Array) -> Array:
    """Return the fourth order of the angular central Gaussian (Montgomery-Smith et al., 2011)."""
    values, axes = eigensystem(orientation)
    moments = fourth_moments(variances_of_orientation(values)) / (1 + 2 * np.eye(3))
    dyads = np.einsum("nia,nja->naij", axes, axes).reshape(-1, 3, 9)
    paired = (dyads.swapaxes(1, 2) @ moments @ dyads).reshape(-1, 3, 3, 3, 3)
    return np.asarray(paired + paired.transpose(0, 1, 3, 2, 4) + paired.transpose(0, 1, 4, 3, 2))
