"""The sizes of a phase: its thickness and connectivity, and a row for each of its objects."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..._shared.options import with_method
from ..._shared.quantities import Quantity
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
from .labels import count_of, label_pictures, region_quantity
from .phases import phase_words
from .specimens import Cortex, cortex_row

if TYPE_CHECKING:
    from .._slices import Slice

_BRIEF_COLUMNS = (
    "label",
    "volume",
    "equivalent_diameter_area",
    "sphericity",
    "touches_border",
    "distance_to_surface",
)
#: So many of a part's largest voids get a slice.
_SHOWN_VOIDS = 3

_MIN_SIZE = Option(
    "min_size", "leave out objects and specks of fewer voxels", _parsing.voxels, "N", default=0
)


def _distribution(name: str, attribute: str, median: Role) -> Iterator[Field]:
    """Yield the fields of a `SizeDistribution` that is an attribute of the result."""
    words = name.replace("_", " ")
    for share in 10, 50, 90:
        yield Field(
            f"{name}_d{share}",
            f"The {words} below which 10, 50 and 90 % of the volume lie.",
            f"{attribute}.d{share}",
            Quantity(f"{words}, D{share}", 1),
            median if share == 50 else Role.DETAIL,
        )
    yield Table(
        f"{name}_distribution",
        "The share of the volume in each class of size.",
        lambda found: getattr(found.result, attribute).to_table(),
        Quantity(f"{words} by volume"),
        Role.HIDDEN,
        added=lambda _: ("number_share",),
    )


def _compute_morphometry(job: Job) -> object:
    from ...minkowski.fabric import degree_of_anisotropy
    from ...morphology.morphometry import measure_morphometry

    is_walled = job.report.specimen is not None and job.report.specimen.ends_at_surface
    is_projection = job.options == with_method(job.options, "projection")
    known = job.earlier.quantities if is_projection else None
    table, job.earlier.thickness_slice = measure_morphometry(
        job.segmentation, job.options, job.request.min_size, is_walled, known
    )
    # One report has one area and one anisotropy, whatever estimator the user chose for them.
    shared = {"specific_surface_area": job.earlier.quantities.specific_surface_area}
    if job.earlier.fabric is not None:
        shared["degree_of_anisotropy"] = degree_of_anisotropy(job.earlier.fabric)
    return dataclasses.replace(table, **shared)._stamped(
        table.unit, job.options.ndim, table.findings
    )


def _cortex(found: Found) -> Cortex | None:
    return getattr(found.results, "cortex", None)


def _bone_names(found: Found) -> dict[str, str]:
    from ...morphology.morphometry import BONE_NAMES

    may_be_bone = found.report.request.job in (None, "bone") and found.results.is_solid
    return BONE_NAMES if may_be_bone and _cortex(found) is None else {}


def _bone_table(found: Found) -> Columns:
    row = found.result.bone_names()
    if cortex := _cortex(found):
        row = cortex_row(row, cortex)
    return {name: np.array([value]) for name, value in row.items()}


def _names_of_sizes(found: Found) -> list[str]:
    return [found.names.get(name, name) for name in ("thickness", "separation")]


def _morphometry_pictures(found: Found, _: Sequence[Slice]) -> Iterator[Panel]:
    from .. import _charts, _slices

    thickness, separation = _names_of_sizes(found)
    caption = f"The local {thickness}: the diameter of the largest ball that fits at each point."
    yield Panel(caption, _slices.draw_thickness, (found.results.thickness_slice, thickness))
    sizes = {
        thickness: found.result.thickness_distribution,
        separation: found.result.separation_distribution,
    }
    yield Panel("The sizes by volume.", _charts.draw_sizes, (sizes,))


def _morphometry_methods(found: Found) -> str:
    least = found.report.request.min_size
    specks = f", without specks of fewer than {least} voxels" if least else ""
    thickness, separation = _names_of_sizes(found)
    return (
        f"The {thickness} and the {separation} are mean diameters of the largest inscribed balls "
        f"(Hildebrand and Rüegsegger, 1997){specks}. The connectivity density follows from the "
        "Euler number."
    )


_SEE_MORPHOMETRY = "See `skqnt.Morphometry`."

MORPHOMETRY = Measure(
    name="morphometry",
    title="``--morphometry``",
    since=3,
    options=(
        Option(
            "morphometry",
            "thickness, separation, connectivity and SMI: the table of a bone or foam study",
        ),
        _MIN_SIZE,
    ),
    compute=_compute_morphometry,
    method="projection",
    preferred_method="projection",
    fields=(
        Field("thickness", _SEE_MORPHOMETRY, role=Role.HEADLINE),
        Field("thickness_std", _SEE_MORPHOMETRY),
        Field("separation", _SEE_MORPHOMETRY, role=Role.HEADLINE),
        Field("separation_std", _SEE_MORPHOMETRY),
        Field("number", _SEE_MORPHOMETRY),
        Field("euler_number", _SEE_MORPHOMETRY),
        Field("connectivity_density", _SEE_MORPHOMETRY, role=Role.HEADLINE),
        Field("structure_model_index", _SEE_MORPHOMETRY),
        Field(
            "degree_of_anisotropy",
            _SEE_MORPHOMETRY,
            role=Role.HEADLINE,
            when=lambda found: found.results.fabric is None,
        ),
        *_distribution("thickness", "thickness_distribution", Role.DETAIL),
        *_distribution("separation", "separation_distribution", Role.DETAIL),
        Table(
            "bone",
            "One row under bone's names, from BV/TV to DA. Pores have none. A cortex has its own "
            "at the end, and none of a trabecular bone's.",
            _bone_table,
            role=Role.HIDDEN,
            when=lambda found: found.results.is_solid,
            is_stored=False,
        ),
    ),
    methods=_morphometry_methods,
    aliases=_bone_names,
    pictures=_morphometry_pictures,
)


def _object_conflicts(request: Request) -> Iterator[str]:
    if request.estimator.mode == "wrap":
        yield "--objects does not join pieces across the edges; leave out --mode wrap"
    if request.neck_depth is not None and not request.split:
        yield "--neck-depth needs --split"


def _check_objects(request: Request, shape: tuple[int, ...]) -> None:
    from ..._shared.options import check_connectivity
    from ...morphology.splitting import check_neck_depth

    check_neck_depth(request.neck_depth)
    check_connectivity(request.connectivity, len(shape))


def _compute_objects(job: Job) -> object:
    from ..._shared.options import check_connectivity
    from ...regions.objects import measure_objects

    request = job.request
    connectivity = check_connectivity(request.connectivity, job.options.ndim)
    return measure_objects(
        job.segmentation,
        job.options,
        request.split,
        request.min_size,
        connectivity,
        request.neck_depth,
        job.report.specimen is not None and job.report.specimen.ends_at_surface,
    )


def _added_columns(_: Found) -> tuple[str, ...]:
    from ...regions.objects import ADDED_COLUMNS

    return (*ADDED_COLUMNS, "distance_to_surface")


def _is_split(found: Found) -> bool:
    return found.result.contacts is not None


def _object_pictures(found: Found, slices: Sequence[Slice]) -> Iterator[Panel]:
    from .. import _charts, _slices

    objects = found.result
    if not len(objects.table["label"]):
        return
    if "distance_to_surface" in objects.table:
        for row in range(min(len(objects.table["label"]), _SHOWN_VOIDS)):
            yield Panel(f"The ring marks number {row + 1} by size.", _slices.draw_object, (row,))
    shown = slices if _is_split(found) else slices[:1]
    yield from label_pictures(found.report, objects.table, shown, False)
    yield Panel(
        "The sizes of the objects that the edge does not cut.", _charts.draw_grading, (objects,)
    )
    if found.report.options.ndim == 3:
        yield Panel("The whole objects in Zingg's classes.", _charts.draw_zingg, (objects.table,))
        if _is_split(found):
            yield Panel(
                "A pole figure of the contacts' normals.", _charts.draw_contacts, (objects,)
            )


def _brief_objects(found: Found) -> Columns:
    table = found.result.table
    return {name: table[name] for name in _BRIEF_COLUMNS if name in table}


def _object_remarks(found: Found) -> Iterator[Remark]:
    table = found.result.table
    cut, small = table["touches_border"].sum(), (~table["is_resolved"]).sum()
    shares = enumerate(found.result.percolating_fraction)
    axes = ", ".join(f"{axis} ({share:.3g} of the sample)" for axis, share in shares if share)
    yield Remark("the objects' phase", phase_words(found))
    yield Remark("of the objects", f"{cut} are cut, and {small} too small for a shape")
    yield Remark("joins faces", f"along axis {axes}" if axes else "along no axis")


def _object_methods(found: Found) -> str:
    request = found.report.request
    how = "The connected pieces of the phase were labeled"
    if _is_split(found):
        how = "Touching grains were separated by a watershed of the distance to their surface"
    least = request.min_size
    small = f", and those of fewer than {least} voxels were left out" if least else ""
    return (
        f"{how}{small}. The size distributions hold the uncut objects, each weighted for its "
        "chance of lying wholly within the sample (Miles and Lantuéjoul)."
    )


OBJECTS = Measure(
    name="objects",
    title="``--objects``",
    since=3,
    options=(
        Option("objects", "a row for each pore, void or particle of the phase"),
        Option("split", "split those objects where grains touch"),
        Option(
            "neck_depth",
            "split necks that are so many voxels narrower than both grains, in radius "
            "(default: 12 % of the smaller one's)",
            float,
            "D",
        ),
        Option(
            "connectivity",
            "1 joins an object's voxels by faces; the number of axes, by corners too (default: 1)",
            int,
            "N",
            default=1,
        ),
        _MIN_SIZE,
    ),
    needs=Needs.MEASURED_PHASE,
    conflicts=_object_conflicts,
    check=_check_objects,
    compute=_compute_objects,
    preferred_method="projection",
    labels=lambda objects: objects.labels,
    fields=(
        count_of("objects"),
        Field("open_fraction", "See `skqnt.Objects`.", role=Role.HEADLINE),
        Field("closed_fraction", "See `skqnt.Objects`.", role=Role.HEADLINE),
        Field("percolates", "See `skqnt.Objects`.", role=Role.HIDDEN),
        *_distribution("object_diameter", "sizes", Role.HEADLINE),
        Table(
            "objects",
            "A row for each object.",
            "table",
            csv_rank=1,
            brief=_brief_objects,
            column_quantity=region_quantity,
            added=_added_columns,
        ),
        Field(
            "objects_phase",
            "Among several phases, which of them the objects and their fractions are of.",
            phase_words,
            role=Role.HIDDEN,
            when=lambda found: found.report.phases,
            since=4,
        ),
        *(
            dataclasses.replace(field, since=4)
            for field in (
                *_distribution("sieve_size", "sieve_sizes", Role.DETAIL),
                Field("percolating_fraction", "See `skqnt.Objects`.", role=Role.HIDDEN),
                Field("long_axis_tensor", "See `skqnt.Objects`."),
                Field(
                    "coordination_number",
                    "See `skqnt.Objects`.",
                    role=Role.HEADLINE,
                    when=_is_split,
                ),
                Field("contact_tensor", "See `skqnt.Objects`.", when=_is_split),
                Table("contacts", "A row for each contact.", role=Role.HIDDEN, when=_is_split),
            )
        ),
        Field(
            "network_share",
            "See `skqnt.Objects`.",
            quantity=Quantity("share in networks"),
            since=5,
        ),
        Field(
            "unlisted_volume",
            "See `skqnt.Objects`.",
            quantity=Quantity("volume in no row", 0, 1),
            since=5,
        ),
    ),
    remarks=_object_remarks,
    methods=_object_methods,
    pictures=_object_pictures,
)
