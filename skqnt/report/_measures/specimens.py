"""A row for each of several specimens, and what a cortex has beside a phase's figures."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..._shared.quantities import Quantity
from .._declaring import Columns, Field, Found, Job, Measure, Needs, Role, Section, Table

_BRIEF = ("specimen", "volume_fraction", "specific_surface_area", "beta", "thickness", "diameter")


def _has_rows(found: Found) -> bool:
    return found.report.specimens is not None and found.results is found.report.results


def _brief(found: Found) -> Columns:
    table = found.report.specimens or {}
    return {name: table[name] for name in _BRIEF if name in table}


SPECIMENS = Section(
    name="specimens",
    title="Several specimens, or a mask of labels",
    since=4,
    when=_has_rows,
    fields=(
        Table(
            "specimens",
            "A row for each specimen that an outline finds, or for each label of a mask, with the "
            "numbers of every measure.",
            lambda found: found.report.specimens,
            brief=_brief,
        ),
    ),
)


class Cortex(NamedTuple):
    """The figures of Bouxsein et al. (2010). The areas are those across the bone's own axis."""

    cortical_thickness: float
    cortical_area: float
    total_area: float
    cortical_porosity: float
    bone_axis: tuple[float, ...] | None = None


#: Each figure's name in bone research, its power of length, and its meaning.
_OF_CORTEX = {
    "cortical_thickness": ("Ct.Th", 1, "The mean local thickness, with the pores filled."),
    "cortical_area": ("Ct.Ar", 2, "The cortex's mean area across the bone's axis."),
    "total_area": ("Tt.Ar", 2, "The same of all within the bone's outer surface."),
    "cortical_porosity": ("Ct.Po", 0, "The pores' share of the cortex."),
}
#: The figures of a trabecular bone's table that mean the same for a cortex.
_OF_ANY_BONE = ("BV/TV", "BS/TV")


def cortex_row(of_trabeculae: dict[str, float], cortex: Cortex) -> dict[str, float]:
    """Return a bone's row for a cortex. The columns that describe trabeculae stay, empty."""
    row = {name: x if name in _OF_ANY_BONE else math.nan for name, x in of_trabeculae.items()}
    row |= {short: getattr(cortex, name) for name, (short, *_) in _OF_CORTEX.items()}
    return row | {"Ct.Ar/Tt.Ar": cortex.cortical_area / cortex.total_area}


def _compute_cortex(job: Job) -> Cortex | None:
    specimen, table = job.report.specimen, job.earlier.morphometry
    if table is None or specimen is None or (shaft := specimen.shaft) is None:
        return None
    share = table.volume_fraction
    porosity = 1 - share if job.segmentation.is_brightest else share
    thickness = table.thickness if job.segmentation.is_brightest else table.separation
    return Cortex(thickness, shaft.cortical_area, shaft.total_area, porosity, shaft.axis)


CORTEX = Measure(
    name="cortex",
    title="``--mask cortical --morphometry``",
    since=4,
    needs=Needs.MEASURED_PHASE,
    compute=_compute_cortex,
    fields=(
        *(
            Field(name, meaning, quantity=Quantity(label, lengths), role=Role.HEADLINE)
            for name, (label, lengths, meaning) in _OF_CORTEX.items()
        ),
        Field(
            "bone_axis",
            "The direction of that axis.",
            quantity=Quantity("the bone's axis"),
            since=5,
        ),
    ),
)
