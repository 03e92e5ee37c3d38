"""A row for each label, and for each pair of labels or phases."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..._shared.quantities import Quantity
from ..._shared.results import count_rows
from .. import _parsing
from .._declaring import Columns, Field, Found, Job, Measure, Needs, Option, Panel, Role, Table
from ..request import Request

if TYPE_CHECKING:
    from .._results import Analysis
    from .._slices import Slice

#: A CSV of the usual columns has these after the file and the unit.
LATER_COLUMNS = ("centroid", "equivalent_diameter_area", "is_resolved")
_COLUMNS = (
    *("label", "volume", "surface_area", "surface_area_contact", "sphericity", "beta"),
    *("qnt", "qnt_eigvals", "qnt_eigvecs", "touches_border", "bbox"),
    *LATER_COLUMNS,
)

_GAP = Option(
    "gap", "labels this many voxels apart touch; at most 64", _parsing.voxels, "N", default=0
)
_INTERFACES = Option("interfaces", "measure each interface between labels or phases")
_TABLE_OF_INTERFACES = Table(
    "interfaces", "See `skqnt.interface_table`.", lambda found: found.result, csv_rank=3
)


def region_quantity(column: str) -> Quantity:
    """Return what a column of regions holds."""
    from ...regions.columns import quantity_of_column

    return quantity_of_column(column)


def count_of(things: str) -> Field:
    """Return the number of rows of a result that is a table, or has one, as a headline."""

    def count(found: Found) -> int:
        return count_rows(getattr(found.result, "table", found.result))

    label = Quantity(things)
    return Field(f"{things}_count", "", count, label, Role.HEADLINE, is_stored=False)


def label_pictures(
    report: Analysis, table: Columns, slices: Sequence[Slice], with_sizes: bool = True
) -> Iterator[Panel]:
    """Yield the labels in some slices, and the charts that a table has the columns for."""
    from ...morphology.sizes import SizeDistribution
    from .. import _charts, _slices

    for part in slices:
        if part.shows_labels(report):
            yield Panel("Each object in a color of its own.", _slices.draw_labels, (part,))
    diameters = table.get("equivalent_diameter_area")
    if with_sizes and diameters is not None and "volume" in table:
        sizes = {"diameter": SizeDistribution.of(diameters, table["volume"])}
        yield Panel("The equivalent diameters by volume.", _charts.draw_sizes, (sizes,))
    if diameters is not None and "sphericity" in table:
        yield Panel("Each region's shape and size.", _charts.draw_shapes, (table,))
    if "qnt_eigvecs-2-2" in table:
        yield Panel("A pole figure of the long axes.", _charts.draw_poles, (table,))


def _check_gap(request: Request, _: tuple[int, ...]) -> None:
    from ...regions._gaps import check_gap

    check_gap(request.gap)


def _can_use_learned(request: Request) -> bool:
    from ..._shared.options import check_options
    from ...minkowski.kinds import objection

    learned = check_options(3, "learned")
    return not any(objection(name, learned) for name in request.properties or ())


def _compute_regions(job: Job) -> Columns | None:
    from ...regions.table import regionprops_table

    if job.request.interfaces:
        return None
    options = job.options
    table = regionprops_table(
        job.report.labels,
        properties=job.request.properties or _COLUMNS,
        spacing=job.report.scan.spacing,
        method=options.method,
        filter=options.filter,
        sigma=options.sigma,
        gradient=options.gradient,
        mode=options.mode,
        mask=job.report.mask,
        gap=job.request.gap,
        workers=options.workers,
        progress=options.progress,
    )
    if nested := [name for name, column in table.items() if column.dtype == object]:
        raise ValueError(f"--properties {nested[0]} has no fixed number of columns")
    return table


REGIONS = Measure(
    name="regions",
    title="``--labels``",
    since=2,
    options=(
        Option("labels", "measure each region of a label image"),
        Option("properties", "the columns for --labels", _parsing.names, "A,B"),
        _GAP,
    ),
    needs=Needs.LABELS,
    check=_check_gap,
    compute=_compute_regions,
    preferred_method="projection",
    can_use_learned=_can_use_learned,
    fields=(
        count_of("regions"),
        Table(
            "regions",
            "See `skqnt.regionprops_table`.",
            lambda found: found.result,
            csv_rank=0,
            column_quantity=region_quantity,
        ),
    ),
    pictures=lambda found, slices: label_pictures(found.report, found.result, slices),
)


def _contact_conflicts(request: Request) -> Iterator[str]:
    if request.properties:
        yield "--properties needs --labels, without --interfaces"
    if not request.estimator.is_plain or request.estimator.method == "gradient":
        yield "--interfaces takes no --method gradient, --filter, --sigma or --gradient"


def _compute_contacts(job: Job) -> Columns:
    from ...regions.interfaces import interface_table

    return interface_table(
        job.report.labels,
        gap=job.request.gap,
        method=job.options.method,
        spacing=job.options.spacing,
        mode=job.options.mode,
        mask=job.report.mask,
        workers=job.options.workers,
        progress=job.options.progress,
    )


CONTACTS = Measure(
    name="contacts",
    title="``--interfaces``",
    since=2,
    options=(_INTERFACES, _GAP),
    needs=Needs.LABELS,
    conflicts=_contact_conflicts,
    check=_check_gap,
    compute=_compute_contacts,
    preferred_method="projection",
    fields=(count_of("interfaces"), _TABLE_OF_INTERFACES),
    pictures=lambda found, slices: label_pictures(found.report, {}, slices),
)


def _compute_interfaces(job: Job) -> Columns:
    from ...regions.interfaces import measure_interfaces

    segmentation = job.segmentation
    phases = segmentation.in_order(segmentation.each_phase)
    table = measure_interfaces(phases, segmentation.mask, job.options)
    if not segmentation.phases:
        return table
    numbers = np.array([segmentation.number_of(phase) for phase in phases])
    return table | {name: numbers[table[name]] for name in table if name.startswith("label")}


INTERFACES = Measure(
    name="interfaces",
    title="``--interfaces``",
    since=3,
    options=(_INTERFACES,),
    needs=Needs.MEASURED_PHASE,
    compute=_compute_interfaces,
    preferred_method="projection",
    fields=(_TABLE_OF_INTERFACES,),
    methods=lambda _: "The area of the interface was measured for each pair of phases.",
)
