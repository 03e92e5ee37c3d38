"""A row for each fiber, and their lengths."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..._shared.quantities import Quantity
from .._declaring import Field, Found, Job, Measure, Needs, Option, Panel, Remark, Role, Table
from ..request import Request
from .labels import count_of
from .phases import phase_words

if TYPE_CHECKING:
    from .._slices import Slice

_SEE = "See `skqnt.TracedFibers`."
#: The diameter from volume and area is up to so many times the traced one, for separate fibers.
_MAX_DIAMETER_RATIO = 1.15
_WHY_TWO_DIAMETERS = (
    "The mean diameter is that of single fibers. The other follows from volume and area, and is "
    "larger because bundles, fused fibers and binder count in it as thick fibers."
)


def _conflicts(request: Request) -> Iterator[str]:
    if request.objects:
        yield "--fibers and --objects each label the phase; give one of them"
    if request.estimator.mode == "wrap":
        yield "--fibers does not follow fibers across the edges; leave out --mode wrap"
    if request.min_length is not None and not 0 <= request.min_length < np.inf:
        yield f"--min-length must be 0 or more, got {request.min_length!r}"


def _compute(job: Job) -> object:
    from ...orientation._tracing.traced import measure_traces

    assert job.fibers is not None
    return measure_traces(job.fibers, job.options, job.request.min_length)


def _is_volume(found: Found) -> bool:
    return found.report.options.ndim == 3


def _mean_spacing(found: Found) -> float:
    distances = found.result.table["nearest_neighbor_distance"]
    return float(distances.mean()) if len(distances) else np.nan


def _remarks(found: Found) -> Iterator[Remark]:
    if not found.results.fibers:
        yield Remark("the fibers' phase", phase_words(found))
    if _is_volume(found):
        whole = np.count_nonzero(found.result.table["cut_ends"] == 0)
        yield Remark("of the fibers", f"{whole} are whole; the mean lengths allow for the others")
    if found.results.fibers:
        ratio = found.results.fibers.diameter / found.result.mean_diameter
        if ratio > _MAX_DIAMETER_RATIO:
            yield Remark("the two diameters", _WHY_TWO_DIAMETERS)


def _methods(found: Found) -> str:
    if not _is_volume(found):
        return "The center and the diameter of each fiber were found in the section."
    return (
        "Each fiber's center line was traced. The mean lengths and their distribution are "
        "corrected for the fibers that the sample's edge cuts (Kaplan–Meier estimator)."
    )


def _pictures(found: Found, slices: Sequence[Slice]) -> Iterator[Panel]:
    from .. import _charts, _slices

    for part in slices:
        if part.shows_labels(found.report):
            yield Panel("Each fiber in a color of its own.", _slices.draw_labels, (part,))
    if len(found.result.table["label"]):
        if _is_volume(found):
            yield Panel("The fibers' lengths.", _charts.draw_lengths, (found.result,))
        yield Panel("The fibers' diameters.", _charts.draw_diameters, (found.result,))


TRACES = Measure(
    name="traces",
    title="``--fibers``",
    since=4,
    options=(
        Option("fibers", "trace the fibers: a row for each, and their lengths"),
        Option(
            "min_length",
            "count shorter pieces apart, as specks; in the unit of the voxel size "
            "(default: two mean diameters)",
            float,
            "L",
        ),
    ),
    needs=Needs.MEASURED_PHASE,
    conflicts=_conflicts,
    compute=_compute,
    labels=lambda traces: traces.labels,
    fields=(
        count_of("fibers"),
        Field("mean_length", _SEE, role=Role.HEADLINE, when=_is_volume),
        Field("weighted_mean_length", _SEE, role=Role.HEADLINE, when=_is_volume),
        Field(
            "weighted_length_lower_bound",
            "Where the mean length by weight is not known, it is at least this.",
            role=Role.HEADLINE,
            when=lambda found: found.result.length_distribution.is_lower_bound,
            since=5,
        ),
        Field("mean_diameter", _SEE, role=Role.HEADLINE),
        Field(
            "nearest_neighbor_distance",
            "In a 2D section, the mean distance from a fiber's center to the nearest other.",
            _mean_spacing,
            role=Role.HEADLINE,
            when=lambda found: not _is_volume(found),
        ),
        Field("traced_share", _SEE),
        Field("min_length", _SEE, when=_is_volume, since=5),
        Field("speck_count", _SEE, when=_is_volume, since=5),
        Field("speck_share", _SEE, when=_is_volume, since=5),
        Field(
            "traced_orientation",
            "The orientation tensor of the center lines.",
            "tensor",
            Quantity("traced orientation"),
            when=_is_volume,
        ),
        Field("misalignment", _SEE, when=lambda f: _is_volume(f) and not f.results.fibers),
        Table(
            "fibers",
            "A row for each fiber.",
            "table",
            csv_rank=1,
            added=lambda _: ("searched_length",),
        ),
        Table(
            "length_distribution",
            "The share of the fibers in each class of length, by volume and by number. A column "
            "``is_lower_bound`` says that the fibers are at least so long.",
            lambda found: found.result.length_distribution.to_table(),
            Quantity("lengths"),
            Role.HIDDEN,
            when=_is_volume,
            added=lambda _: ("is_lower_bound",),
        ),
    ),
    remarks=_remarks,
    methods=_methods,
    pictures=_pictures,
)
