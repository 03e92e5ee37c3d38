"""What a report says of the scan itself: what was read, where, and how it was measured."""

import dataclasses
import functools
import operator
from collections.abc import Callable

from .._declaring import Field, Found, Role, Section

_MODEL = ("low", "high", "blur", "noise", "shading", "rim", "misfit")

_setting = functools.partial(Field, role=Role.HIDDEN)


def of_report(attribute: str) -> Callable[[Found], object]:
    """Return a function that takes an attribute from the report, and not from the result."""
    return operator.attrgetter(f"report.{attribute}")


def _has_estimator(found: Found) -> bool:
    return getattr(found.results, "contacts", None) is None


def _is_top(found: Found) -> bool:
    return found.results is found.report.results


def _units(found: Found) -> dict[str, str]:
    from ...regions.columns import units_of

    report = found.report
    return units_of(report.table or (), report.unit or "unit", report.options.ndim)


IMAGE = Section(
    name="image",
    title="Every report",
    since=2,
    when=lambda _: True,
    fields=(
        _setting("file", "The scan's path.", of_report("file")),
        _setting("shape", "That of what was measured.", lambda f: tuple(f.report.scan.image.shape)),
        _setting("dtype", "The type of its values.", of_report("scan.image.dtype.name")),
        _setting("spacing", "The voxel's edge lengths.", of_report("options.spacing")),
        _setting("unit", "Their unit; ``voxel`` without a spacing.", of_report("unit")),
    ),
)
ESTIMATOR = Section(
    name="estimator",
    title="Every report",
    since=2,
    when=lambda _: True,
    fields=(
        *(
            _setting(
                name, "The estimator's settings.", of_report(f"options.{name}"), when=_has_estimator
            )
            for name in ("method", "filter", "sigma", "gradient")
        ),
        _setting("mode", "How the image goes on beyond its edges.", of_report("options.mode")),
        _setting(
            "method_chosen_by",
            "The flag that chose the method, unless that was ``--method``.",
            of_report("method_chosen_by"),
            when=lambda found: found.report.method_chosen_by and _has_estimator(found),
            since=4,
        ),
    ),
)
MODEL = Section(
    name="model",
    title="A restored scan",
    since=2,
    when=of_report("model"),
    is_new=of_report("request.is_automatic"),
    fields=(
        _setting(
            "model",
            "The fitted `skqnt.ScanModel`.",
            lambda found: {name: getattr(found.report.model, name) for name in _MODEL},
        ),
    ),
)
LEVELS = Section(
    name="levels",
    title="A restored scan",
    since=3,
    when=of_report("model"),
    is_new=of_report("request.is_automatic"),
    fields=(_setting("levels", "The gray level of each phase.", of_report("model.levels")),),
)
THRESHOLDING = Section(
    name="thresholding",
    title="A restored scan",
    since=4,
    when=of_report("model"),
    is_new=of_report("request.is_automatic"),
    fields=(
        _setting(
            "smoothing",
            "The Gaussian before a threshold, in voxels; 0 if the scanner's model was undone.",
            of_report("model.smoothing"),
        ),
    ),
)


def _given(name: str, meaning: str) -> Field:
    value = of_report(f"request.gray.{name}")
    return _setting(f"given_{name}", meaning, value, when=lambda found: value(found) is not None)


STATED = Section(
    name="stated",
    title="``--thresholds``, ``--smoothing`` and ``--fraction``",
    when=lambda _: True,
    fields=(
        _given("thresholds", "The gray values between the phases."),
        _given("smoothing", "The Gaussian before a threshold, in voxels."),
        _given("fraction", "The measured phase's known volume fraction."),
    ),
)
SPECIMEN = Section(
    name="specimen",
    title="``--mask`` and ``--crop``",
    since=3,
    when=lambda _: True,
    fields=(
        *(
            _setting(
                f"crop_{end}",
                "The box's first voxel, and the one past its last.",
                of_report(f"box.{end}"),
                when=of_report("request.source.crop"),
            )
            for end in ("start", "stop")
        ),
        _setting(
            "specimen_volume",
            "The volume in the mask.",
            of_report("specimen.volume"),
            when=of_report("specimen"),
        ),
        _setting(
            "specimen_share",
            "Its share of the image.",
            of_report("specimen.share"),
            when=of_report("specimen"),
        ),
        _setting(
            "outline",
            "With ``auto`` and ``cylinder``: what was ``found`` (``crop``, ``specimen`` or "
            "``lone object``), how many ``specimens``, what was ``left_out`` (``air``, ``sleeve``, "
            "``fill``), and the ``confidence``.",
            lambda found: found.report.specimen.verdict._asdict(),  # type: ignore[union-attr]
            when=lambda found: found.report.specimen and found.report.specimen.verdict,
            since=4,
        ),
        _setting(
            "mask_ends_at_surface",
            "Set if the mask's rim is a body's own surface. Its blurred skin then counts as solid.",
            lambda _: True,
            when=lambda found: found.report.specimen and found.report.specimen.ends_at_surface,
            since=4,
        ),
    ),
)
NOTES = Section(
    name="notes",
    title="Every report",
    since=3,
    when=_is_top,
    fields=(
        _setting(
            "units",
            "The units of the columns of regions or objects, if there are such.",
            _units,
            when=lambda found: found.report.table is not None,
        ),
        _setting(
            "warnings",
            "Each `skqnt.Finding`. The CSV has their kinds.",
            lambda found: [dataclasses.asdict(finding) for finding in found.report.findings],
        ),
    ),
)
RUN = Section(
    name="run",
    title="Every report",
    when=of_report("version"),
    fields=(
        _setting(
            "job", "That of ``--job``.", of_report("request.job"), when=of_report("request.job")
        ),
        _setting("version", "The version of skqnt that measured.", of_report("version")),
        _setting("command", "A command line that repeats the run.", of_report("command")),
    ),
)
