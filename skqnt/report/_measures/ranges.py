"""How far other readings of a raw scan's gray values would move the numbers of a phase."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from .._declaring import Field, Found, Job, Measure, Panel, Role

if TYPE_CHECKING:
    from .._slices import Slice


class Ranges(NamedTuple):
    """The lowest and the highest value of two numbers, and the share of gray of no phase."""

    volume_fraction_range: tuple[float, float]
    specific_surface_area_range: tuple[float, float]
    unassigned_fraction: float | None


def _compute(job: Job) -> Ranges | None:
    interval, found = job.segmentation.phase.interval, job.earlier.quantities
    if interval is None:
        return None
    return Ranges(
        interval.fraction_range(found.volume_fraction),
        interval.surface_range(found.specific_surface_area),
        job.segmentation.unassigned,
    )


def _porosity_range(found: Found) -> tuple[float, float] | None:
    low, high = found.result.volume_fraction_range
    return {"bright": (1 - high, 1 - low), "dark": (low, high)}.get(str(found.results.name))


def _pictures(found: Found, slices: Sequence[Slice]) -> Iterator[Panel]:
    from .. import _slices

    if (differs := _slices.disputed_voxels(found.report, slices[0])).any():
        caption = "Other plausible segmentations give the orange voxels to another phase."
        yield Panel(caption, _slices.draw_marked, (slices[0], _slices.values_in(slices), differs))


RANGES = Measure(
    name="ranges",
    title="A raw scan",
    since=4,
    is_new=lambda found: found.report.specimen and found.report.specimen.ends_at_surface,
    compute=_compute,
    fields=(
        Field(
            "volume_fraction_range",
            "The lowest and the highest fraction that other readings of the gray values give.",
            role=Role.HIDDEN,
        ),
        Field(
            "specific_surface_area_range",
            "The same for the specific surface. It leaves out the estimator's own error.",
            role=Role.HIDDEN,
        ),
        Field(
            "porosity_range",
            "The same for the dark phase.",
            _porosity_range,
            role=Role.HIDDEN,
            is_stored=False,
        ),
        Field(
            "unassigned_fraction",
            "The share of the scan whose gray stays flat between two levels.",
        ),
    ),
    pictures=_pictures,
    methods=lambda _: "The ranges state how far other plausible segmentations move each result.",
)


def _compute_of_morphometry(job: Job) -> object:
    specimen = job.report.specimen
    if job.earlier.morphometry is None or (specimen and specimen.ends_at_surface):
        return None
    from ...morphology._ranges import morphometry_ranges

    return morphometry_ranges(job.earlier.morphometry, job.segmentation, job.options)


OF_MORPHOMETRY = Measure(
    name="morphometry_ranges",
    title="``--morphometry`` of a raw scan",
    compute=_compute_of_morphometry,
    fields=tuple(
        Field(
            f"{name}_range",
            "The lowest and the highest value that other segmentations of the scan give.",
            role=Role.HIDDEN,
        )
        for name in ("thickness", "connectivity_density", "structure_model_index")
    ),
)
