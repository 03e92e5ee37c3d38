"""The volume, the surface and the QNT, which every report on a phase has."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from ..._shared.aliases import Array
from ..._shared.quantities import Quantity
from .._declaring import Field, Found, Job, Measure, Panel, Remark, Role
from .scan import of_report

if TYPE_CHECKING:
    from .._results import Results
    from .._slices import Slice

#: Hardening lifts pores above the outer air by up to this share of the contrast.
_LIKE_AIR = 0.15

SURFACE_IS_ORANGE = " The measured surface is orange."
OUTLINE_IS_BLUE = " The specimen's outline is blue."

_hidden = functools.partial(Field, role=Role.HIDDEN)


def dark_share(results: Results) -> float | None:
    """Return the volume fraction of the dark phase, if the image has two."""
    share = results.quantities.volume_fraction
    return {"bright": 1 - share, "dark": share}.get(str(results.name))


def phase_words(found: Found) -> str:
    """Return which phase some results are of."""
    name, report = found.results.name, found.report
    if not isinstance(name, str):
        if report.model and report.model.painted:
            return f"painted as {name}"
        if found.results.rule == "probabilities":
            return f"channel {name}"
        is_index = report.model or found.results.rule == "threshold"
        return f"{name}, counted from the darkest as 0" if is_index else f"value {name}"
    if name == "bright" and len(report.phases) > 2:
        darkest = (
            report.model.painted[0]
            if report.model and report.model.painted
            else report.phases[0].name
        )
        names = [f"{results.name:g}" for results in report.phases if results.name != darkest]
        return f"phases {', '.join(names[:-1])} and {names[-1]} together"
    return name


def axes_remarks(tensor: str, values: Array, vectors: Array) -> Iterator[Remark]:
    """Yield a line for each eigenvalue and its direction."""
    for rank, value in enumerate(values):
        direction = " ".join(f"{part:7.4f}" for part in vectors[:, rank].round(4) + 0.0)
        yield Remark("" if rank else f"{tensor} eigenvalues", f"{value:7.4f} along {direction}")


def _compute(job: Job) -> object:
    from ...minkowski.measure import measure_quantities

    return measure_quantities(job.segmentation, job.options)


def _exact(found: Found) -> dict[str, object]:
    from ...minkowski.measure import eigenvalue_ratio

    exact = found.report.exact
    assert exact is not None
    return dataclasses.asdict(exact) | {"beta": eigenvalue_ratio(exact.qnt)}


def _label_of_dark_phase(found: Found) -> str:
    """Say 'porosity' only if the dark phase has the outer air's gray value."""
    model, specimen = found.report.model, found.report.specimen
    if not (model and specimen and specimen.air is not None):
        return "dark phase"
    is_like_air = abs(model.low - specimen.air) < _LIKE_AIR * (model.high - model.low)
    return "porosity" if is_like_air else "dark phase"


def _estimator(found: Found) -> str:
    chooser = found.report.method_chosen_by
    return f"method {found.report.options.method}" + (f", chosen by {chooser}" if chooser else "")


def _remarks(found: Found) -> Iterator[Remark]:
    yield from axes_remarks("QNT", found.result.eigvals, found.result.eigvecs)
    has_fibers = getattr(found.results, "fibers", None) or getattr(found.results, "traces", None)
    meaning = "Fibers lie along the last." if has_fibers else "Most surface faces along the first."
    yield Remark("", f"These directions are surface normals. {meaning}")


def _pictures(found: Found, slices: Sequence[Slice]) -> Iterator[Panel]:
    from .. import _charts, _slices
    from .._slices import PHASE_COLORS

    report = found.report
    assert report.segmentation is not None
    values = _slices.values_in(slices)
    is_numbered = report.model is not None or report.request.gray.has_numbered_phases
    in_color = is_numbered and 2 < len(report.segmentation.phases) <= len(PHASE_COLORS)
    for part in slices:
        if in_color or not part.is_seen_whole:
            caption = "The scan." + OUTLINE_IS_BLUE * part.shows_outline()
            caption += " Small bodies have rings." * bool(part.rings(report))
            yield Panel(caption, _slices.draw_overview, (part, values))
        if in_color:
            caption = "The phases, colored as in the histogram."
            yield Panel(caption, _slices.draw_phases, (part, values))
        else:
            caption = "The scan." if part.is_seen_whole else "A close-up."
            caption += SURFACE_IS_ORANGE * (part.around_surface(report) is not None)
            caption += OUTLINE_IS_BLUE * part.shows_outline(in_close_up=True)
            yield Panel(caption, _slices.draw_surface, (part, values))
    yield Panel("The gray values, and how they were segmented.", _charts.draw_histogram, (values,))
    if getattr(found.results, "fibers", None) is None:
        title = f"QNT of the surface normals, β = {found.result.beta:.3f}"
        yield _charts.glyph_panel(found.result.qnt, title)


QUANTITIES = Measure(
    name="quantities",
    title="A phase",
    since=2,
    compute=_compute,
    fields=(
        _hidden("reading", "How gray values became fractions.", lambda found: found.results.rule),
        _hidden("threshold", "That of ``--threshold``.", of_report("request.gray.threshold")),
        Field("volume", "The phase's volume; its area in 2D."),
        Field("volume_fraction", "Its share of the image, or of the mask.", role=Role.HEADLINE),
        Field("surface_area", "The area of its surface; the length in 2D.", note=_estimator),
        Field(
            "specific_surface_area",
            "That area over the volume of the image, or of the mask.",
            role=Role.HEADLINE,
            note=_estimator,
        ),
        _hidden("tensor", "The Minkowski tensor W₁⁰²."),
        Field("qnt", "The quadratic normal tensor.", quantity=Quantity("QNT (axis order)")),
        _hidden("eigvals", "Its eigenvalues, descending."),
        _hidden("eigvecs", "Its eigenvectors, as columns."),
        Field("beta", "The smallest eigenvalue over the largest: 1 is isotropic."),
        _hidden("in_range", "The gray values of empty and full.", lambda f: f.results.in_range),
        _hidden("exact", "The true values of ``--demo``.", _exact, when=of_report("exact")),
        _hidden("phase", "``bright``, ``dark``, or a value or index.", lambda f: f.results.name),
        Field(
            "porosity",
            "The share of the dark phase, whatever that phase is.",
            lambda found: dark_share(found.results),
            Quantity("dark phase"),
            Role.HEADLINE,
            label=_label_of_dark_phase,
        ),
        _hidden("mask", "That of ``--mask``.", of_report("request.mask_name")),
    ),
    remarks=_remarks,
    pictures=_pictures,
)
