"""Compute effective properties on the voxels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._engine.inputs import as_image, check_call
from .._engine.threads import count_workers
from .._engine.walk import in_turn
from .._shared.aliases import Array, Image, InRange
from .._shared.findings import Collector, note
from .._shared.notation import PAIRS, from_mandel
from .._shared.options import Options, check_choice, check_count
from .._shared.scans import Scan
from ..scans._raw import Automatic, Restoration
from ..scans._segmenting import segment
from ..scans.image import Segmentation
from ..scans.stacks import channels_of, split_stack
from ._ellipsoidal import NEGLIGIBLE, with_soft_pores
from ._equations import Conduction, Elasticity, Equations
from ._estimating import expansion_of
from ._grid import Grid
from ._iterating import Solution, solve_load
from ._materials import Material, Materials, check_conductivities, check_materials
from ._mori_tanaka import layer_bounds
from ._results import Conductivity, Stiffness
from ._voxels import (
    CONDUCTION_BYTES,
    ELASTICITY_BYTES,
    note_if_steps_matter,
    voxels_of,
    without_loose_pieces,
)

#: The default of `max_steps`. Pores take most: tens for a conductivity, hundreds for a strain.
MAX_STEPS = 2000
#: Beyond this ratio of two properties, single precision takes the smaller for 0.
_MAX_CONTRAST = 1e5
_MODES = ("nearest", "wrap")


def solve_conductivity(
    image: Image,
    conductivities: ArrayLike,
    *,
    axis: int | None = None,
    max_steps: int = MAX_STEPS,
    spacing: ArrayLike | None = None,
    mode: str = "nearest",
    mask: Image | None = None,
    in_range: InRange = None,
    workers: int | None = None,
    progress: bool = False,
) -> Conductivity:
    """Compute the effective conductivity or diffusivity of an image, on its voxels.

    Each voxel is of the phase that fills most of it. For each axis, the image is put between two
    plates of different temperature, and its other faces are closed. This needs up to 45 bytes for
    each voxel.

    Parameters
    ----------
    image : array_like, 2D or 3D
        A binary image, volume fractions, an image with a value for each phase, or the result of
        `skqnt.restore_phases`. A raw scan is restored.
    conductivities : sequence of float
        That of each of two to four phases, from dark to bright. 0 does not conduct, so ``(1, 0)``
        gives the relative diffusivity of dark pores.
    axis : int, optional
        Solve along this axis alone. The tensor's other entries are then NaN. For a structure that
        is slanted to the axes, this one is somewhat lower than that of the whole tensor.
    max_steps : int, optional
        The most steps of the iteration for each axis.
    mode : {'nearest', 'wrap'}, optional
        Whether the image is a piece of a larger sample, or a periodic cell.
    mask : array_like of bool, optional
        The solver takes the largest box inside it that it finds.
    spacing, in_range, workers, progress
        As in `skqnt.minkowski_quantities`.

    Returns
    -------
    conductivity : Conductivity

    Raises
    ------
    MemoryError
        At once, if the image is too large. It names a crop and a binning that fit.

    Warns
    -----
    SkqntWarning
        If nothing conducts from face to face, if the iteration has not converged, or if only a box
        of the mask was taken.

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> layers = np.indices((24, 24, 24))[0] % 12 < 6
    >>> skqnt.homogenization.solve_conductivity(layers, (1, 3)).tensor.diagonal().round(2)
    array([1.5, 2. , 2. ])
    """
    each = check_conductivities(conductivities)
    keywords = {"spacing": spacing, "mode": mode, "mask": mask, "in_range": in_range}
    with Collector() as findings:
        found = _segmented(image, len(each), workers=workers, progress=progress, **keywords)
        result = conductivity_on_voxels(*found, each, axis, check_count("max_steps", max_steps))
    return result._with_findings(findings)


def solve_stiffness(
    image: Image,
    materials: Sequence[Material],
    *,
    max_steps: int = MAX_STEPS,
    spacing: ArrayLike | None = None,
    mode: str = "nearest",
    mask: Image | None = None,
    in_range: InRange = None,
    workers: int | None = None,
    progress: bool = False,
) -> Stiffness:
    """Compute the effective stiffness and thermal expansion of an image, on its voxels.

    Each of the six strains is applied in turn. Under a normal strain the image's faces stay flat
    and slide freely, and under a shear they are dragged along (Pahr and Zysset, 2008). This needs
    up to 105 bytes for each voxel.

    Parameters
    ----------
    image, max_steps, spacing, mode, mask, in_range, workers, progress
        As in `solve_conductivity`.
    materials : sequence
        For each phase from dark to bright, ``(young, poisson)`` or ``(young, poisson, expansion)``.
        0 is a pore.

    Returns
    -------
    stiffness : Stiffness

    Raises
    ------
    MemoryError
        As in `solve_conductivity`.

    Warns
    -----
    SkqntWarning
        As in `solve_conductivity`.

    Examples
    --------
    A ball of air in each cell of a periodic solid:

    >>> import skqnt
    >>> solid = ~skqnt.synthetic.ball(24, diameter=16).image
    >>> found = skqnt.homogenization.solve_stiffness(solid, [0, (10, 0.3)], mode="wrap")
    >>> found.young_moduli.round()
    array([7., 7., 7.])
    """
    each = check_materials(materials)
    keywords = {"spacing": spacing, "mode": mode, "mask": mask, "in_range": in_range}
    with Collector() as findings:
        found = _segmented(image, len(each.bulk), workers=workers, progress=progress, **keywords)
        result = stiffness_on_voxels(*found, each, check_count("max_steps", max_steps))
    return result._with_findings(findings)


def conductivity_on_voxels(
    segmentation: Segmentation,
    options: Options,
    each: Array,
    axis: int | None = None,
    max_steps: int = MAX_STEPS,
) -> Conductivity:
    """Solve for the phases of a segmentation."""
    ndim, scale = options.ndim, each.max()
    _check_contrast("conductivities", each)
    axes = range(ndim) if axis is None else [check_choice("axis", axis, range(-ndim, ndim)) % ndim]
    voxels = voxels_of(segmentation, options, "conductivities", len(each), CONDUCTION_BYTES)
    phases, is_joined = without_loose_pieces(voxels.phases, each > 0, options)
    note_if_steps_matter(phases, each > 0)
    equations = Conduction(_grid(phases, options), phases, each / scale)
    loads = {k: (k,) for k in axes}
    solutions = _solve(equations, phases, loads, is_joined, max_steps, options)
    tensor = np.full((ndim, ndim), np.nan)
    if axis is None:
        tensor = scale * _response(solutions, ndim)
    else:
        tensor[axis, axis] = scale * sum(found.stress[axis] for found in solutions.values())
    bounds = _bounds(voxels.fractions, np.multiply.outer(with_soft_pores(each), np.eye(ndim)))
    result = Conductivity(
        tensor, *bounds, "solved", np.nan, voxels.fractions, each, voxels.box.slices
    )
    return result._stamped(None, ndim)


def stiffness_on_voxels(
    segmentation: Segmentation, options: Options, each: Materials, max_steps: int = MAX_STEPS
) -> Stiffness:
    """Solve for the phases of a segmentation."""
    ndim, scale, count = options.ndim, each.shear.max(), len(PAIRS[options.ndim])
    _check_contrast("moduli", each.shear)
    voxels = voxels_of(segmentation, options, "materials", len(each.bulk), ELASTICITY_BYTES)
    phases, is_joined = without_loose_pieces(voxels.phases, each.shear > 0, options)
    note_if_steps_matter(phases, each.shear > 0)
    scaled = Materials(each.bulk / scale, each.shear / scale, each.expansion)
    equations = Elasticity(_grid(phases, options), phases, scaled)
    solutions = _solve(
        equations, phases, dict(enumerate(PAIRS[ndim])), is_joined, max_steps, options
    )
    expansion = None
    if each.expansion is not None:
        # By reciprocity, a mean stress does the work on the expansion that its field does locally.
        stresses, works = np.zeros((count, count)), np.zeros(count)
        for load, found in solutions.items():
            stresses[load, list(solutions)] = found.stress[list(solutions)]
            works[load] = scaled.thermal_stress[: len(found.dilatations)] @ found.dilatations
        expansion = expansion_of(stresses, works)
    soft = Materials(with_soft_pores(each.bulk), with_soft_pores(each.shear), None)
    lower, upper = map(from_mandel, _bounds(voxels.fractions, soft.matrices(ndim)))
    tensor = from_mandel(scale * _response(solutions, count))
    result = Stiffness(
        tensor, lower, upper, expansion, "solved", np.nan, voxels.fractions, voxels.box.slices
    )
    return result._stamped(None, ndim)


def _segmented(image: Image, count: int, **keywords: object) -> tuple[Segmentation, Options]:
    """Return the phases of an image, or of a stack with the fractions of each."""
    values = as_image("image", image)
    is_stack = values.dtype.kind == "f" and values.shape[0] <= 4 and len(channels_of(values)) > 1
    if not is_stack:
        call = check_call(image, **keywords)  # type: ignore[arg-type]
        return segment(call, Automatic(Restoration(default_phases=count))), call.options
    phases = split_stack(values, 0)
    first = image._replace(image=phases[0].values) if isinstance(image, Scan) else phases[0].values
    layer, mask, options = check_call(first, **keywords)  # type: ignore[arg-type]
    return Segmentation(layer, mask, options.spacing, phases[0], phases), options


def _check_contrast(name: str, values: Array) -> None:
    if (contrast := values.max() / values[values > 0].min()) > _MAX_CONTRAST:
        raise ValueError(
            f"the {name} differ by a factor of {contrast:.2g}, and the solver resolves up to "
            f"{_MAX_CONTRAST:.0g}; if the largest's phase is connected, give 0 for the least, "
            "and otherwise lower the largest, which then changes little"
        )


def _grid(phases: Array, options: Options) -> Grid:
    check_choice("mode, for a solver,", options.mode, _MODES)
    edges = tuple(edge / min(options.spacing) for edge in options.spacing)
    return Grid(phases.shape, edges, options.mode == "wrap", count_workers(options.workers))


def _solve(
    equations: Equations,
    phases: Array,
    loads: Mapping[int, tuple[int, ...]],
    is_joined: Array,
    max_steps: int,
    options: Options,
) -> dict[int, Solution]:
    """Return the solution of each load that the structure carries. `loads` has the axes of each."""
    solutions = {}
    for load, axes in loads.items():
        if is_joined[list(axes)].all():
            title = f"Solving for {''.join(map(str, axes))}"
            steps = in_turn(range(max_steps), title, options, "step")
            if (found := solve_load(equations, phases, load, steps)).stress.any():
                solutions[load] = found
    if lost := [axes for load, axes in loads.items() if load not in solutions]:
        # A shear that is not carried needs no word of its own, if one of its axes has one.
        alone = sorted({axes[0] for axes in lost if len(set(axes)) == 1})
        where = f"along axis {' and '.join(map(str, alone))}" if alone else "in shear"
        note(
            "no_path",
            f"no path of voxels that share faces leads through the image {where}, so the result "
            "there is 0",
            "if the phase is joined by necks that the scan does not resolve, scan more finely",
        )
    if (error := max((found.error for found in solutions.values()), default=0)) > 0:
        note(
            "not_converged",
            f"the solver has not converged in {max_steps} steps: the result is too high, and the "
            f"last steps still lowered it by {error:.2%}",
            "raise max_steps, or lower the contrast between the phases",
            last_change=error,
        )
    return solutions


def _response(solutions: dict[int, Solution], count: int) -> Array:
    """Return the matrix that turns each mean strain into its mean stress.

    The free faces of a slanted structure yield, so a mean strain is not quite the applied one.
    """
    carried, matrix = np.ix_(list(solutions), list(solutions)), np.zeros((count, count))
    strains, stresses = np.zeros((2, count, count))
    for load, found in solutions.items():
        strains[load], stresses[load] = found.strain, found.stress
    if solutions:
        matrix[carried] = np.linalg.solve(strains[carried], stresses[carried])
    return (matrix + matrix.T) / 2


def _bounds(fractions: Array, each: Array) -> tuple[Array, Array]:
    lower, upper = layer_bounds(fractions, each)
    return np.where(np.abs(lower) < NEGLIGIBLE * each.max(), 0.0, lower), upper
