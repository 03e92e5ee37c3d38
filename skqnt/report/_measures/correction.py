"""What of a raw scan's directions was the scanner's, and how sure the rest is."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._shared.findings import note
from ..._shared.quantities import Quantity
from .._declaring import Field, Found, Job, Measure, Remark, Role

if TYPE_CHECKING:
    from ..._shared.aliases import Array

#: A corrected QNT is warned of if it may be off by more than this share.
_MAX_UNCERTAINTY = 0.02


class Directions(NamedTuple):
    """The uncertainty of the QNT and of β. The last two are there if the scan was corrected."""

    qnt_uncertainty: float
    beta_range: tuple[float, float]
    edge_width: tuple[float, ...] | None = None
    uncorrected_qnt: Array | None = None


def _compute(job: Job) -> Directions | None:
    from ...minkowski._uncertainty import beta_range, qnt_uncertainty

    segmentation, found = job.segmentation, job.earlier.quantities
    if segmentation.model is None or segmentation.scanner is None:
        return None
    sizes = found.volume_fraction, found.specific_surface_area
    uncertainty = qnt_uncertainty(segmentation, found.qnt, *sizes)
    directions = Directions(uncertainty, beta_range(found.eigvals, uncertainty))
    if (correction := segmentation.phase.correction) is None:
        return directions
    is_measured = job.report.segmentation and segmentation.phase is job.report.segmentation.phase
    is_doubtful = uncertainty > _MAX_UNCERTAINTY and correction.resolution.is_far_from_equal
    if is_doubtful and is_measured and segmentation.mask is job.report.mask:
        note(
            "unequal_resolution",
            "the scan's unequal resolution was taken out of the directions, but its softest axis "
            f"hides so much detail that the QNT may still be off by {uncertainty:.0%}",
            "go by beta's range; for fibers, trace them; or scan more sharply",
            qnt_uncertainty=uncertainty,
        )
    uncorrected = correction.of_qnt.inverted().apply(found.qnt)
    return directions._replace(edge_width=correction.resolution.widths, uncorrected_qnt=uncorrected)


def _is_corrected(found: Found) -> bool:
    return found.result.edge_width is not None


def _remarks(found: Found) -> Iterator[Remark]:
    if _is_corrected(found):
        widths = " x ".join(f"{width:.3g}" for width in found.result.edge_width)
        unit = found.report.unit or "(unit of spacing)"
        before = np.linalg.eigvalsh(np.nan_to_num(found.result.uncorrected_qnt))
        beta = before[0] / (before[-1] or np.nan)
        yield Remark("directions", f"are corrected for an unequal resolution of {widths} {unit}")
        yield Remark("", f"Without that, beta would be {beta:.3f}.")


CORRECTION = Measure(
    name="directions",
    title="A restored scan",
    compute=_compute,
    fields=(
        Field(
            "qnt_uncertainty",
            "How far the scan's blur may leave the QNT from the material's, as a share of it.",
            role=Role.HIDDEN,
        ),
        Field("beta_range", "The lowest and the highest β that this allows.", role=Role.HIDDEN),
        Field(
            "edge_width",
            "If the directions were corrected, the standard deviation of an edge on each axis.",
            quantity=Quantity("width of an edge", 1),
            role=Role.HIDDEN,
            when=_is_corrected,
        ),
        Field(
            "uncorrected_qnt",
            "Then, the QNT of the restored voxels as they are.",
            role=Role.HIDDEN,
            when=_is_corrected,
        ),
    ),
    remarks=_remarks,
    methods=lambda found: (
        "The directions were corrected for the scan's unequal resolution along its axes."
        if _is_corrected(found)
        else ""
    ),
)
