"""The effective conductivity and stiffness: estimated from the other measures, or solved for."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._shared.notation import to_voigt
from ..._shared.quantities import Quantity
from ..._shared.results import as_columns
from .. import _parsing
from .._declaring import (
    Columns,
    Field,
    Found,
    Job,
    Measure,
    Needs,
    Option,
    Panel,
    Remark,
    Role,
    Table,
)
from ..request import Request

if TYPE_CHECKING:
    from .._results import Analysis
    from .._slices import Slice

_SOLVE = Option("solve", "compute those two on the voxels, and not from the QNT or the fibers")
_ASPECT_RATIO = Option(
    "aspect_ratio", "the fibers' length over their diameter, for those two", float, "R"
)


class Property(NamedTuple):
    """That of the whole structure, and with a map the estimate for each window."""

    whole: Any
    map: Any = None


def _compute(job: Job, estimate: Callable[..., object], solve: Callable[..., object]) -> Property:
    """Take the fibers if they were measured in two phases of a volume, and else the QNT."""
    from ...minkowski.maps import measure_map
    from ...minkowski.measure import measure_quantities

    segmentation, options, earlier = job.segmentation, job.options, job.earlier
    each = [segmentation.of(phase) for phase in segmentation.phases]
    lengths = job.request.aspect_ratio
    lengths = earlier.traces if lengths is None else lengths
    has_fibers = options.ndim == 3 and len(each) <= 2
    if job.request.solve:
        whole = solve(segmentation, options)
    elif has_fibers and (fibers := earlier.fibers or earlier.traces):
        whole = estimate(fibers, aspect_ratio=lengths)
    else:
        whole = estimate(
            [measure_quantities(phase, options) for phase in each] or earlier.quantities
        )
    if not (window := job.request.window):
        return Property(whole)
    if has_fibers and earlier.fibers:
        return Property(whole, estimate(earlier.map, aspect_ratio=lengths))
    if not (each or earlier.fibers):
        return Property(whole, estimate(earlier.map))
    maps = [measure_map(phase, options, window) for phase in each or [segmentation]]
    return Property(whole, estimate(maps))


def _compute_conductivity(job: Job) -> Property:
    from ...homogenization import estimate_conductivity
    from ...homogenization._materials import check_conductivities
    from ...homogenization._solving import conductivity_on_voxels

    given = job.request.conductivity
    estimate = functools.partial(estimate_conductivity, conductivities=given)
    solve = functools.partial(conductivity_on_voxels, each=check_conductivities(given))
    return _compute(job, estimate, solve)


def _compute_stiffness(job: Job) -> Property:
    from ...homogenization import estimate_stiffness
    from ...homogenization._materials import check_materials
    from ...homogenization._solving import stiffness_on_voxels

    given = job.request.elastic
    estimate = functools.partial(estimate_stiffness, materials=given)
    return _compute(
        job, estimate, functools.partial(stiffness_on_voxels, each=check_materials(given))
    )


def _check(request: Request, shape: tuple[int, ...]) -> None:
    from ...homogenization._materials import check_conductivities, check_materials
    from ...homogenization._voxels import CONDUCTION_BYTES, ELASTICITY_BYTES, check_room

    if request.conductivity is not None:
        check_conductivities(request.conductivity)
    if request.elastic is not None:
        check_materials(request.elastic)
    if request.solve and request.mask is None:  # A mask's box is not yet known.
        check_room(shape, CONDUCTION_BYTES if request.elastic is None else ELASTICITY_BYTES)


def _conflicts(request: Request) -> Iterator[str]:
    if request.aspect_ratio is not None and not request.needs_fibers:
        yield "--aspect-ratio needs --orientation or --fibers"
    if request.solve and request.estimator.mode not in (None, "nearest", "wrap"):
        yield "--solve takes --mode nearest or wrap"


def _method(found: Found) -> str:
    whole = found.result.whole
    if whole.box is not None:
        return "solved on the voxels " + ", ".join(
            f"{part.start}:{part.stop}" for part in whole.box
        )
    doubt = f"{whole.uncertainty:.0%}" if whole.uncertainty < 1 else "100% or more"
    return f"{whole.method} estimate, which may be off by {doubt}"


def _methods(name: str, found: Found) -> str:
    whole = found.result.whole
    if whole.box is not None:
        return f"The effective {name} was solved for on the voxels."
    return f"The effective {name} is a mean-field estimate ({whole.method})."


def _shared_fields(name: str, as_stored: Callable[[Any], object]) -> Iterator[Field]:
    for end in "lower", "upper":
        value = functools.partial(_bound, end, as_stored)
        yield Field(f"{name}_{end}", "Its bounds.", value, role=Role.HIDDEN)
    yield Field(f"{name}_method", "How it was found.", "whole.method", role=Role.HIDDEN)
    meaning = "How far an estimate may be off, as a share of it."
    yield Field(f"{name}_uncertainty", meaning, "whole.uncertainty", role=Role.HIDDEN)


def _bound(end: str, as_stored: Callable[[Any], object], found: Found) -> object:
    return as_stored(getattr(found.result.whole, end))


def _map_table(name: str, meaning: str, columns: Callable[[Any], Columns], brief: str) -> Table:
    def table(found: Found) -> Columns:
        windows = found.result.map
        values = {"center": windows.centers} | columns(windows)
        ndim = len(windows.bounds)
        return as_columns({key: x.reshape(-1, *x.shape[ndim:]) for key, x in values.items()})

    def brief_table(found: Found) -> Columns:
        whole = table(found)
        centers = [key for key in whole if key.startswith("center") and np.ptp(whole[key]) > 0]
        diagonals = [k for k in whole if k.startswith(brief) and len(set(k.split("-")[1:])) == 1]
        return {key: whole[key] for key in (*centers, *diagonals)}

    quantity = Quantity(name.replace("_", " "))
    return Table(name, meaning, table, quantity, when=lambda f: f.result.map, brief=brief_table)


def _has_one_conductor(found: Found) -> bool:
    return found.result.whole.formation_factor is not None


CONDUCTIVITY = Measure(
    name="conductivity",
    title="``--conductivity``",
    options=(
        Option(
            "conductivity",
            "the effective conductivity, given each phase's from dark to bright, such as: 0.3 1.1",
            _parsing.numbers,
            "K",
            words=_parsing.NUMBER,
        ),
        _SOLVE,
        _ASPECT_RATIO,
    ),
    needs=Needs.MEASURED_PHASE,
    conflicts=_conflicts,
    check=_check,
    compute=_compute_conductivity,
    fields=(
        Field(
            "conductivity",
            "The tensor; see `skqnt.homogenization.Conductivity`.",
            "whole.tensor",
            Quantity("conductivity tensor"),
        ),
        Field(
            "conductivity_by_axis",
            "Its diagonal.",
            lambda found: found.result.whole.tensor.diagonal(),
            Quantity("conductivity by axis"),
            Role.HEADLINE,
            is_stored=False,
        ),
        *_shared_fields("conductivity", np.asarray),
        *(
            Field(
                name,
                "For each axis, if one phase alone conducts.",
                f"whole.{name}",
                Quantity(name.replace("_", " ")),
                role,
                when=_has_one_conductor,
            )
            for name, role in (
                ("tortuosity_factor", Role.HEADLINE),
                ("formation_factor", Role.DETAIL),
            )
        ),
        _map_table(
            "conductivity_map",
            "With ``--window``, the estimate for each window.",
            lambda windows: {"conductivity": windows.tensor, "uncertainty": windows.uncertainty},
            "conductivity",
        ),
    ),
    remarks=lambda found: [Remark("the conductivity is", _method(found))],
    methods=functools.partial(_methods, "conductivity"),
)


def _draw_moduli(ax: Any, report: Analysis, stiffness: Any) -> None:
    from ...plot import young_modulus

    young_modulus(stiffness, ax=ax)


def _stiffness_pictures(found: Found, _: Sequence[Slice]) -> Iterator[Panel]:
    caption = "The distance of each curve from the center is the modulus in that direction."
    yield Panel(caption, _draw_moduli, (found.result.whole,))


def _expansion_by_axis(found: Found) -> object:
    return found.result.whole.expansion.diagonal()


def _has_expansion(found: Found) -> bool:
    return found.result.whole.expansion is not None


_SEE_STIFFNESS = "See `skqnt.homogenization.Stiffness`."

STIFFNESS = Measure(
    name="stiffness",
    title="``--elastic``",
    options=(
        Option(
            "elastic",
            "the effective stiffness, given each phase's Young's modulus, Poisson's ratio and any "
            "thermal expansion from dark to bright, such as: 3:0.35 72:0.22. 0 is a pore",
            _parsing.materials,
            "E:NU",
            words=f"{_parsing.NUMBER}(:{_parsing.NUMBER})*",
        ),
        _SOLVE,
        _ASPECT_RATIO,
    ),
    needs=Needs.MEASURED_PHASE,
    conflicts=_conflicts,
    check=_check,
    compute=_compute_stiffness,
    fields=(
        Field("stiffness", "Voigt's matrix, in array-axis order.", "whole.voigt", role=Role.HIDDEN),
        *_shared_fields("stiffness", to_voigt),
        Field(
            "young_moduli",
            _SEE_STIFFNESS,
            "whole.young_moduli",
            Quantity("Young's modulus by axis"),
            Role.HEADLINE,
        ),
        Field(
            "shear_moduli",
            _SEE_STIFFNESS,
            "whole.shear_moduli",
            Quantity("shear moduli across axes"),
        ),
        Field(
            "poisson_ratios", _SEE_STIFFNESS, "whole.poisson_ratios", Quantity("Poisson's ratios")
        ),
        Field(
            "expansion", _SEE_STIFFNESS, "whole.expansion", role=Role.HIDDEN, when=_has_expansion
        ),
        Field(
            "expansion_by_axis",
            "Its diagonal.",
            _expansion_by_axis,
            Quantity("thermal expansion by axis"),
            Role.HEADLINE,
            when=_has_expansion,
            is_stored=False,
        ),
        _map_table(
            "stiffness_map",
            "With ``--window``, the estimate for each window.",
            lambda windows: windows._named_values(),
            "young_moduli",
        ),
    ),
    remarks=lambda found: [Remark("the stiffness is", _method(found))],
    methods=functools.partial(_methods, "stiffness"),
    pictures=_stiffness_pictures,
)
