"""Estimate effective properties from what skqnt has measured."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._shared.aliases import Array
from .._shared.findings import Collector, note
from .._shared.maps import WindowMap
from .._shared.notation import PAIRS, from_mandel, from_mandel_vector, mandel_rotation
from ..orientation._tracing.traced import TracedFibers
from ._ellipsoidal import (
    NEGLIGIBLE,
    Estimates,
    conductivities_on_axes,
    stiffness_on_axes,
    zero_level,
)
from ._materials import Material, check_conductivities, check_materials, check_phase_count
from ._mori_tanaka import Fibers, conductivity_of_fibers, stiffness_of_fibers
from ._results import Conductivity, ConductivityMap, Stiffness, StiffnessMap
from ._structures import Measured, Structure, structure_of

# These were fitted to the solvers' results, on real and on generated structures.
#: The self-consistent estimate is mostly within this share of the gap between its bounds.
_ERROR_PER_GAP = 0.25
#: That of Mori and Tanaka by this share of what the fibers add, times their volume fraction.
_ERROR_PER_CROWDING = 1.15
#: An estimate that may be off by more than this share is warned of.
_MAX_UNCERTAINTY = 0.15


def estimate_conductivity(
    result: Measured, conductivities: ArrayLike, *, aspect_ratio: float | TracedFibers | None = None
) -> Conductivity:
    """Estimate the effective conductivity of a structure that was measured.

    From a volume fraction and a QNT this gives the self-consistent estimate, and the bounds of
    Hashin and Shtrikman. From fibers it gives the estimate of Mori and Tanaka. Neither knows what
    is connected, so with pores or at a high contrast, use `solve_conductivity`.

    Parameters
    ----------
    result : MinkowskiQuantities, TracedFibers, FiberOrientation, or a map
        What was measured of either of two phases. For three or four, pass a list with the
        `skqnt.MinkowskiQuantities`, or the map, of each from dark to bright.
    conductivities : sequence of float
        That of each phase, from dark to bright. 0 does not conduct.
    aspect_ratio : float or TracedFibers, optional
        The fibers' length over their diameter, or the traces whose lengths they have. Traces bring
        their own. Other fibers are by default endless, with a warning.

    Returns
    -------
    conductivity : Conductivity
        For a map, a `ConductivityMap`.

    Warns
    -----
    SkqntWarning
        If the estimate may be more than 15 % off.

    Examples
    --------
    Layers conduct better along them than across:

    >>> import numpy as np, skqnt
    >>> layers = skqnt.minkowski_quantities(np.indices((24, 24, 24))[0] % 12 < 6)
    >>> skqnt.homogenization.estimate_conductivity(layers, (1, 3)).tensor.diagonal().round(2)
    array([1.5, 2. , 2. ])
    """
    each = check_conductivities(conductivities)
    with Collector() as findings:
        structure = structure_of(result, aspect_ratio)
        rows, ndim = structure.rows, structure.ndim
        check_phase_count("conductivities", len(each), rows.fractions.shape[1])
        if isinstance(rows, Fibers):
            found = conductivity_of_fibers(rows, each)
        else:
            principal = conductivities_on_axes(rows.variances, rows.fractions, each)[:3]
            turned = (
                rows.axes * values[:, None] @ rows.axes.swapaxes(1, 2) for values in principal
            )
            found = Estimates(*(tensors[:, :ndim, :ndim] for tensors in turned))
        found = _without_noise(found, zero_level(each))
        each_matrix = np.multiply.outer(each, np.eye(ndim))
        shared = _shared_fields(structure, found, each_matrix, "solve_conductivity")
    tensor, lower, upper = map(structure.on_grid, found[:3])
    kind = ConductivityMap if isinstance(structure.source, WindowMap) else Conductivity
    return kind(tensor, lower, upper, conductivities=each, **shared)._stamped(None, ndim, findings)


def estimate_stiffness(
    result: Measured,
    materials: Sequence[Material],
    *,
    aspect_ratio: float | TracedFibers | None = None,
) -> Stiffness:
    """Estimate the effective stiffness and thermal expansion of a structure that was measured.

    The methods are those of `estimate_conductivity`. For fibers, measure the orientation with
    ``order=4``; from the second order alone, the fourth is inferred as for a molded part.

    Parameters
    ----------
    result, aspect_ratio
        As in `estimate_conductivity`.
    materials : sequence
        For each phase from dark to bright, ``(young, poisson)`` or ``(young, poisson, expansion)``.
        0 is a pore.

    Returns
    -------
    stiffness : Stiffness
        For a map, a `StiffnessMap`.

    Warns
    -----
    SkqntWarning
        If the estimate may be more than 15 % off.

    Examples
    --------
    Glass fibers in polyamide, in GPa:

    >>> import numpy as np, skqnt
    >>> packing = skqnt.synthetic.fiber_composite(
    ...     64, diameter=5, aspect_ratio=8, volume_fraction=0.1,
    ...     orientation=np.diag([0.1, 0.1, 0.8]), depth=2, rng=0,
    ... )
    >>> fibers = skqnt.fiber_orientation(packing.image, order=4)
    >>> materials = [(3, 0.35), (72, 0.22)]
    >>> found = skqnt.homogenization.estimate_stiffness(fibers, materials, aspect_ratio=8)
    >>> found.young_moduli.round()
    array([4., 4., 5.])
    """
    each = check_materials(materials)
    with Collector() as findings:
        structure = structure_of(result, aspect_ratio)
        rows, ndim = structure.rows, structure.ndim
        check_phase_count("materials", len(each.bulk), rows.fractions.shape[1])
        if isinstance(rows, Fibers):
            found = stiffness_of_fibers(rows, each)
        else:
            found = _turned(
                stiffness_on_axes(rows.variances, rows.fractions, each), rows.axes, ndim
            )
        found = _without_noise(found, zero_level(each.shear))
        shared = _shared_fields(structure, found, each.matrices(ndim), "solve_stiffness")
    expansion = None
    if each.expansion is not None and found.thermal_stress is not None:
        expansion = structure.on_grid(expansion_of(found.value, found.thermal_stress))
    tensor, lower, upper = (structure.on_grid(from_mandel(matrices)) for matrices in found[:3])
    kind = StiffnessMap if isinstance(structure.source, WindowMap) else Stiffness
    return kind(tensor, lower, upper, expansion, **shared)._stamped(None, ndim, findings)


def expansion_of(stiffness: Array, thermal_stress: Array) -> Array:
    """Return the strain that relieves a thermal stress. It is NaN where nothing carries a load."""
    strains = (np.linalg.pinv(stiffness, NEGLIGIBLE) @ thermal_stress[..., None])[..., 0]
    tensors = from_mandel_vector(strains)
    carries = from_mandel_vector(np.einsum("...ii->...i", stiffness)) > 0
    return np.where(carries, tensors, np.nan)


def _turned(found: Estimates, axes: Array, ndim: int) -> Estimates:
    """Return on the image's axes what is given on an ellipsoid's. A 2D image has only its own."""
    assert found.thermal_stress is not None
    rotation = mandel_rotation(axes)[:, [PAIRS[3].index(pair) for pair in PAIRS[ndim]]]
    matrices = (rotation @ matrix @ rotation.swapaxes(1, 2) for matrix in found[:3])
    value, lower, upper = ((matrix + matrix.swapaxes(1, 2)) / 2 for matrix in matrices)
    return Estimates(value, lower, upper, np.einsum("nij,nj->ni", rotation, found.thermal_stress))


def _without_noise(found: Estimates, zero: float) -> Estimates:
    """Return with zeros what is left of the pores' stand-ins."""
    value, lower, upper = (np.where(abs(x) < zero, 0.0, x) for x in found[:3])
    return Estimates(value, lower, upper, found.thermal_stress)


def _shared_fields(
    structure: Structure, found: Estimates, each: Array, solver: str
) -> dict[str, Any]:
    """Return what both properties' results have, and warn if the estimate is rough."""
    rows, source = structure.rows, structure.source
    if isinstance(rows, Fibers):
        added = _norm(found.value - each[1 - rows.phase])
        error = _ERROR_PER_CROWDING * rows.fractions[:, rows.phase] * added
    else:
        error = _ERROR_PER_GAP * _norm(found.upper - found.lower)
    with np.errstate(divide="ignore", invalid="ignore"):
        uncertainty = np.where(error > 0, error / _norm(found.value), 0.0)
    if len(uncertainty) and (typical := np.median(uncertainty)) > _MAX_UNCERTAINTY:
        amount = f"by {typical:.0%}" if typical < 1 else "entirely"
        note(
            "rough_estimate",
            f"at this contrast it matters what is connected, so the estimate may be off {amount}",
            f"compute it on the voxels, with homogenization.{solver} or --solve",
            uncertainty=typical,
        )
    on_grid = structure.on_grid(uncertainty)
    fields = {
        "method": "Mori-Tanaka" if isinstance(rows, Fibers) else "self-consistent",
        "uncertainty": on_grid if on_grid.ndim else float(on_grid),
        "volume_fractions": structure.on_grid(rows.fractions),
        "box": None,
    }
    places = (
        ("centers", "bounds", "spacing", "image_shape") if isinstance(source, WindowMap) else ()
    )
    return fields | {name: getattr(source, name) for name in places}


def _norm(matrices: Array) -> Array:
    return np.asarray(np.linalg.norm(matrices, axis=(-2, -1)))
