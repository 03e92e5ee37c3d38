"""How well a result agrees with the user's strokes, and where one more would help."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from ..._shared.quantities import Quantity
from .._declaring import Field, Found, Job, Measure, Needs, Panel, Remark, Role

if TYPE_CHECKING:
    from .._slices import Slice


class StrokeCheck(NamedTuple):
    """The share of the paint that is predicted, and a voxel of the scan that is in most doubt."""

    stroke_agreement: float
    next_stroke: tuple[int, ...] | None
    has_classifier: bool


def _compute(job: Job) -> StrokeCheck | None:
    from ...scans._disagreement import most_in_doubt

    segmentation, model = job.segmentation, job.segmentation.model
    if segmentation.strokes is None or model is None or model.agreement is None:
        return None
    place = most_in_doubt(segmentation, job.options)
    in_scan = place and tuple(a + b for a, b in zip(place, job.report.box.start, strict=True))
    return StrokeCheck(model.agreement, in_scan, model.classifier is not None)


def _remarks(found: Found) -> Iterator[Remark]:
    how = "a classifier of gray and texture" if found.result.has_classifier else "their gray levels"
    yield Remark("strokes", f"the painted phases are told apart by {how}")
    if found.result.next_stroke:
        yield Remark(
            "", f"One more stroke would help most at the voxel {found.result.next_stroke}."
        )


def _pictures(found: Found, slices: Sequence[Slice]) -> Iterator[Panel]:
    from .. import _painted, _slices

    caption = "The strokes, with the number of their phase."
    caption += " One more would help most in the ring." * bool(found.result.next_stroke)
    yield Panel(
        caption, _painted.draw_strokes, (found.result.next_stroke, _slices.values_in(slices))
    )


STROKES = Measure(
    name="stroke_check",
    title="``--strokes``",
    compute=_compute,
    needs=Needs.MEASURED_PHASE,
    fields=(
        Field(
            "stroke_agreement",
            "The share of the paint that is predicted right, when each stroke is left out in turn.",
            quantity=Quantity("agreement with strokes"),
        ),
        Field("next_stroke", "The voxel where one more stroke would help most.", role=Role.HIDDEN),
        Field("has_classifier", "Whether texture decides too, or gray alone.", role=Role.HIDDEN),
    ),
    remarks=_remarks,
    pictures=_pictures,
)
