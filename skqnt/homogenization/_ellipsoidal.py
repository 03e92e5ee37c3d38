"""Bounds and a self-consistent estimate for phases that are arranged with an ellipsoid's symmetry.

All three are Willis's (1977) form of the estimate of Hashin and Shtrikman. Each phase is such an
ellipsoid in a reference medium: the softest phase, the stiffest, or the result itself.

Everything here has a row for each window, and is on the ellipsoid's own three axes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._shared.aliases import Array
from .._shared.ellipsoids import fourth_moments, second_moments
from .._shared.notation import PAIRS
from ._materials import Materials, isotropic, unit_strain

#: A pore has this share of the largest property, so that it can be a reference medium.
PORE = 1e-12
#: The self-consistent estimate is improved until it changes by less than this share.
_TOLERANCE, _MAX_ROUNDS = 1e-5, 400
#: A medium that has fallen under this share of the largest property is on its way to zero.
NEGLIGIBLE = 1e-7


class Estimates(NamedTuple):
    """An estimate and its bounds. Of a stiffness they are Mandel's matrices."""

    value: Array
    lower: Array
    upper: Array
    thermal_stress: Array | None = None


def with_soft_pores(values: Array) -> Array:
    """Return the phases' moduli or conductivities, of which none is 0."""
    return np.where(values > 0, values, PORE * values.max())


def zero_level(values: Array) -> float:
    """Return the level under which a result is only what is left of the pores' stand-ins."""
    return 0.0 if values.all() else NEGLIGIBLE * float(values.max())


def conductivities_on_axes(variances: Array, fractions: Array, conductivities: Array) -> Estimates:
    """Return the principal conductivities."""
    each = with_soft_pores(conductivities)[:, None]

    def estimate(rows: Array, reference: Array) -> Array:
        # An anisotropic medium is an isotropic one, stretched.
        factors = second_moments(variances[rows] * reference)[:, None]
        fields = fractions[rows, :, None] / (1 - factors + factors * each / reference[:, None])
        return np.asarray((fields * each).sum(axis=1) / fields.sum(axis=1))

    every = np.arange(len(variances))
    lower, upper = (estimate(every, np.full((1, 3), end)) for end in (each.min(), each.max()))
    return Estimates(_settled(estimate, upper, zero_level(conductivities)), lower, upper)


def stiffness_on_axes(variances: Array, fractions: Array, materials: Materials) -> Estimates:
    """Return the stiffnesses. The estimate's reference is the isotropic medium nearest to it."""
    moduli = with_soft_pores(np.column_stack([materials.bulk, materials.shear]))
    each, moments = isotropic(*moduli.T), fourth_moments(variances)
    # On these axes the normal strains are coupled only with each other, and each shear with none.
    of_normals, of_shears = each[:, :3, :3], each[:, 3, 3, None]

    def estimate(rows: Array, reference: Array) -> tuple[Array, Array]:
        hill, medium = hill_tensor(moments[rows], *reference.T), isotropic(*reference.T)
        shares = fractions[rows, :, None]
        contrasts = of_normals - medium[:, None, :3, :3]
        normals = shares[..., None] * _inverted(np.eye(3) + hill[:, None, :3, :3] @ contrasts)
        normals = normals @ _inverted(normals.sum(axis=1, keepdims=True))
        of_hill = hill.diagonal(0, 1, 2)[:, None, 3:]
        shears = shares / (1 + of_hill * (of_shears - medium[:, None, 3, 3, None]))
        matrices = np.zeros((len(rows), 6, 6))
        matrices[:, :3, :3] = (of_normals @ normals).sum(axis=1)
        matrices[:, range(3, 6), range(3, 6)] = (of_shears * shears).sum(axis=1) / shears.sum(
            axis=1
        )
        thermal = np.einsum("p,npij->nj", materials.thermal_stress, normals)
        return matrices, np.pad(thermal, [(0, 0), (0, 3)])

    every = np.arange(len(variances))
    lower, upper = (estimate(every, end[None])[0] for end in (moduli.min(0), moduli.max(0)))
    reference = _settled(
        lambda rows, medium: _isotropic_part(estimate(rows, medium)[0]),
        _isotropic_part(upper),
        zero_level(materials.shear),
    )
    value, thermal_stress = estimate(every, reference)
    return Estimates(value, lower, upper, thermal_stress)


def hill_tensor(moments: Array, bulk: Array, shear: Array) -> Array:
    """Return that of ellipsoids with these `fourth_moments`, each in an isotropic medium."""
    coupling = ((bulk + shear / 3) / (bulk + 4 / 3 * shear))[:, None, None]
    factors = moments.sum(axis=-1)
    hill = np.zeros((len(moments), 6, 6))
    hill[:, :3, :3] = factors[:, :, None] * np.eye(3) - coupling * moments
    for row, (i, j) in enumerate(PAIRS[3][3:], 3):
        hill[:, row, row] = (factors[:, i] + factors[:, j]) / 2 - 2 * coupling[:, 0, 0] * moments[
            :, i, j
        ]
    return np.asarray(hill / shear[:, None, None])


def _isotropic_part(matrices: Array) -> Array:
    """Return the bulk and the shear modulus, as means over all directions."""
    bulk = matrices @ unit_strain() @ unit_strain() / 9
    return np.column_stack([bulk, (np.einsum("nii", matrices) - 3 * bulk) / 10])


def _settled(improve: Callable[[Array, Array], Array], start: Array, zero: float) -> Array:
    """Return the medium that `improve` leaves as it is, in each row."""
    media, rows = start.copy(), np.arange(len(start))
    for _ in range(_MAX_ROUNDS):
        if not len(rows):
            break
        improved = improve(rows, media[rows])
        is_moving = np.abs(improved - media[rows]) > _TOLERANCE * improved
        is_moving &= improved > zero / 100
        media[rows] = improved
        rows = rows[is_moving.any(axis=1)]
    return media


def _inverted(matrices: Array) -> Array:
    """Invert many 3 x 3 matrices, several times as fast as LAPACK does one by one."""
    first, second, third = np.moveaxis(matrices, -2, 0)
    columns = np.cross(second, third), np.cross(third, first), np.cross(first, second)
    determinants = np.einsum("...i,...i", first, columns[0])
    return np.asarray(np.stack(columns, axis=-1) / determinants[..., None, None])
