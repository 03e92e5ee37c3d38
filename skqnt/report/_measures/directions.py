"""Whether a phase has a direction, and which: intervals, fabric and fiber orientation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from ..._shared.quantities import Quantity
from ..._shared.tensors import eigensystem
from .._declaring import Field, Found, Job, Measure, Needs, Option, Panel, Remark, Role, Table
from ..request import Request
from .phases import axes_remarks, phase_words

if TYPE_CHECKING:
    from ...orientation.task import Method
    from .._slices import Slice

#: Isotropy is rejected at this level, as the intervals are for 95 %.
_SIGNIFICANCE = 0.05


def _compute_intervals(job: Job) -> object:
    from ...minkowski.intervals import measure_intervals

    return measure_intervals(job.segmentation, job.options)


def _limit(name: str, end: str) -> Field:
    def value(found: Found) -> object:
        low, high = getattr(found.result, name)
        return low if end == "low" else high

    return Field(f"{name}_{end}", "The limits of the 95 % intervals.", value, role=Role.HIDDEN)


def _verdict(found: Found) -> str:
    return "anisotropic" if found.result.isotropy_p < _SIGNIFICANCE else "no sign of anisotropy"


def _interval_pictures(found: Found, _: Sequence[Slice]) -> Iterator[Panel]:
    from .._charts import draw_box_sizes

    if found.result.by_box_size:
        yield Panel("How large a sample must be.", draw_box_sizes, (found.results,))


INTERVALS = Measure(
    name="intervals",
    title="``--intervals``",
    since=2,
    options=(Option("intervals", "95 % confidence intervals, and a test of isotropy"),),
    compute=_compute_intervals,
    fields=(
        *(
            _limit(name, end)
            for name in ("volume_fraction", "specific_surface_area", "qnt", "beta")
            for end in ("low", "high")
        ),
        Field(
            "qnt_spread",
            "Half of each component's interval.",
            lambda found: found.result.qnt[1] - found.results.quantities.qnt,
            Quantity("QNT, 95 % within"),
            is_stored=False,
        ),
        Field(
            "isotropy_p",
            "The chance that an isotropic material gives a QNT this far from isotropic.",
            role=Role.HEADLINE,
            note=lambda found: f"p = {found.result.isotropy_p:.2g}: {_verdict(found)}",
        ),
        Table(
            "by_box_size",
            "How large a sample must be; see `skqnt.MinkowskiIntervals`.",
            when=lambda found: found.result.by_box_size,
            since=4,
        ),
    ),
    pictures=_interval_pictures,
    methods=lambda _: (
        "The 95 % confidence intervals and the test of isotropy follow from the scatter within "
        "the scan, and cover sampling only."
    ),
    remarks=lambda _: [Remark("", "The 95 % intervals cover sampling only.")],
)


def _compute_fabric(job: Job) -> object:
    from ...minkowski.fabric import measure_fabric

    return measure_fabric(job.segmentation, job.options_for("projection"))


def _anisotropy(found: Found) -> object:
    from ...minkowski.fabric import degree_of_anisotropy

    return degree_of_anisotropy(found.result)


FABRIC = Measure(
    name="fabric",
    title="``--fabric``",
    since=2,
    options=(Option("fabric", "the mean intercept length's fabric and degree of anisotropy"),),
    compute=_compute_fabric,
    method="projection",
    fields=(
        Field(
            "fabric",
            "See `skqnt.fabric_tensor`.",
            lambda f: f.result,
            Quantity("MIL fabric"),
            Role.HEADLINE,
        ),
        Field(
            "degree_of_anisotropy",
            "BoneJ's, ``1 - (min / max)²`` of its eigenvalues.",
            _anisotropy,
            role=Role.HEADLINE,
            note=lambda _: "as 1 - (min / max)^2",
        ),
        Field("fabric_eigvals", "Its axes.", lambda f: eigensystem(f.result)[0], role=Role.HIDDEN),
        Field("fabric_eigvecs", "Its axes.", lambda f: eigensystem(f.result)[1], role=Role.HIDDEN),
    ),
    remarks=lambda found: axes_remarks("fabric", *eigensystem(found.result)),
    methods=lambda _: "The fabric tensor is a fit to the mean intercept length in 48 directions.",
)


def fiber_method(job: Job) -> Method:
    """Return the structure tensor's keywords."""
    from ...orientation.task import Method, is_chosen

    estimator = job.request.estimator
    has_own_filter = is_chosen(estimator.filter, estimator.sigma)
    return Method(
        order=job.request.order or (2 if job.request.elastic is None else 4),
        has_own_filter=has_own_filter,
    )


def _compute_orientation(job: Job) -> object:
    from ...orientation.fibers import measure_orientation

    assert job.fibers is not None
    confidence = 1 - _SIGNIFICANCE if job.request.intervals else None
    options = job.options_for("gradient")
    return measure_orientation(job.fibers, options, fiber_method(job), confidence)


def _orientation_conflicts(request: Request) -> Iterator[str]:
    if request.order not in (None, 2, 4):
        yield f"--order must be 2 or 4, got {request.order!r}"


def _has_interval(found: Found) -> bool:
    return found.result.interval is not None


def _fiber_remarks(found: Found) -> Iterator[Remark]:
    yield from axes_remarks("orientation", found.result.eigvals, found.result.eigvecs)
    yield Remark("", "Most fibers lie along the first.")
    yield Remark("the fibers' phase", phase_words(found))


def _fiber_pictures(found: Found, _: Sequence[Slice]) -> Iterator[Panel]:
    from .._charts import glyph_panel

    yield glyph_panel(found.result.second_order, "fiber-orientation tensor")


ORIENTATION = Measure(
    name="fibers",
    title="``--orientation``",
    since=2,
    options=(
        Option("orientation", "the fibers' orientation tensor and diameter"),
        Option("order", "4 adds the orientation tensor of fourth order", int, "2|4"),
    ),
    conflicts=_orientation_conflicts,
    needs=Needs.MEASURED_PHASE,
    compute=_compute_orientation,
    fields=(
        Field("orientation", "See `skqnt.FiberOrientation`.", "second_order", role=Role.HEADLINE),
        Field("orientation_eigvals", "Its axes.", "eigvals", role=Role.HIDDEN),
        Field("orientation_eigvecs", "Its axes.", "eigvecs", role=Role.HIDDEN),
        Field(
            "alignment",
            "The largest of those eigenvalues.",
            lambda found: found.result.eigvals[0],
            Quantity("along the main axis"),
            Role.HEADLINE,
            note=lambda _: "the orientation's largest eigenvalue",
            is_stored=False,
        ),
        Field("diameter", "The fibers' diameter.", role=Role.HEADLINE),
        Field("window_sigma", "The structure tensor's window, in voxels.", role=Role.HIDDEN),
        Field("coherence", "About 0.6 for straight, separate fibers.", role=Role.HIDDEN),
        Field(
            "void_fraction",
            "The darkest phase's share, where a scan shows it beside fibers and matrix.",
            role=Role.HEADLINE,
            since=3,
        ),
        Field(
            "misalignment",
            "The angle in degrees between the fibers and their main axis, as a root mean square. "
            "With ``--fibers`` it is that of the center lines.",
            lambda found: (found.results.traces or found.result).misalignment,
            when=lambda found: found.report.options.ndim == 3,
            since=4,
        ),
        Field(
            "orientation4",
            "With ``--order 4``, the tensor of fourth order. A map then has that too.",
            "tensor",
            role=Role.HIDDEN,
            when=lambda found: found.result.tensor.ndim == 4,
            since=5,
        ),
        *(
            Field(
                f"orientation_{end}",
                "With ``--intervals``, the limits of its 95 % intervals.",
                lambda found, index=index: found.result.interval[index],  # type: ignore[misc]
                role=Role.HIDDEN,
                when=_has_interval,
                since=5,
            )
            for index, end in enumerate(("low", "high"))
        ),
        Field(
            "orientation_spread",
            "Half of each component's interval.",
            lambda found: found.result.interval[1] - found.result.second_order,
            Quantity("orientation, 95 % within"),
            when=_has_interval,
            is_stored=False,
        ),
    ),
    remarks=_fiber_remarks,
    methods=lambda _: "The fibers' orientation tensor was computed with the structure tensor.",
    pictures=_fiber_pictures,
)
