"""A row for each of several specimens, and what a cortex has beside a phase's figures."""

from __future__ import annotations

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
    """The figures of Bouxsein et al. (2010). The areas are the means of the first axis's slices."""

    cortical_thickness: float
    cortical_area: float
    total_area: float
    cortical_porosity: float


def _compute_cortex(job: Job) -> Cortex | None:
    from ..._engine.extents import bounding_box

    specimen, options, table = job.report.specimen, job.options, job.earlier.morphometry
    if table is None or specimen is None or specimen.total_volume is None:
        return None
    slices = bounding_box(job.segmentation.shape, job.segmentation.mask, options).shape[0]
    length = slices * options.spacing[0] if options.ndim == 3 else 1
    share = table.volume_fraction
    porosity = 1 - share if job.segmentation.is_brightest else share
    thickness = table.thickness if job.segmentation.is_brightest else table.separation
    return Cortex(thickness, specimen.volume / length, specimen.total_volume / length, porosity)


CORTEX = Measure(
    name="cortex",
    title="``--mask cortical --morphometry``",
    since=4,
    needs=Needs.MEASURED_PHASE,
    compute=_compute_cortex,
    fields=tuple(
        Field(name, meaning, quantity=Quantity(label, lengths), role=Role.HEADLINE)
        for name, label, lengths, meaning in (
            ("cortical_thickness", "Ct.Th", 1, "The mean local thickness, with the pores filled."),
            ("cortical_area", "Ct.Ar", 2, "The cortex's mean area in the first axis's slices."),
            ("total_area", "Tt.Ar", 2, "The same of all within the bone's outer surface."),
            ("cortical_porosity", "Ct.Po", 0, "The pores' share of the cortex."),
        )
    ),
)
