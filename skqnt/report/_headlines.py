"""The few numbers that stand first, on the page and in the viewer."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._shared.text import capitalized, printable, rounded
from ._declaring import Measure, Needs, Role
from ._jobs import JOBS
from ._measures.phases import phase_words
from ._results import Analysis
from ._showing import View
from .fields import Entry


class Headline(NamedTuple):
    """A number with its words, rounded for a reader."""

    name: str
    label: str
    value: str
    unit: str
    note: str


def headlines_of(report: Analysis) -> Iterator[Headline]:
    """Yield the fraction of each phase, what the flags asked for, and then the surface."""
    top, *phases = (View.of(report, results) for results in (report.results, *report.phases))
    for results, view in zip(report.phases, phases, strict=True):
        (fraction,) = (entry for entry in view.numbers if entry.name == "volume_fraction")
        yield _headline(view, fraction)._replace(label=f"Phase {results.name}")
    entries = [entry for entry in top.numbers if entry.field.role is Role.HEADLINE]
    if job := report.request.job:
        entries = [entry for entry in entries if entry.name not in JOBS[job].details]
    if report.phases:
        entries = [entry for entry in entries if _is_of_one_phase(entry)]
    elif any(entry.label == "porosity" for entry in entries):  # One share is enough.
        entries = [entry for entry in entries if entry.name != "volume_fraction" or top.aliases]
    else:
        entries = [entry for entry in entries if entry.name != "porosity"]
    for entry in sorted(entries, key=lambda entry: entry.name == "specific_surface_area"):
        headline = _headline(top, entry)
        yield headline._replace(note=f"of {_of_phase(entry)}") if report.phases else headline


def _is_of_one_phase(entry: Entry) -> bool:
    return isinstance(entry.section, Measure) and entry.section.needs is Needs.MEASURED_PHASE


def _of_phase(entry: Entry) -> str:
    name = entry.found.results.name
    return phase_words(entry.found) if isinstance(name, str) else f"phase {name}"


def _headline(view: View, entry: Entry) -> Headline:
    sampled = entry
    if entry.name == "porosity" and entry.found.results.name == "dark":  # The two are one.
        (sampled,) = (other for other in view.numbers if other.name == "volume_fraction")
    limits = " to ".join(rounded(view.values[name]) for name in view.limits(sampled))  # type: ignore[arg-type]
    ends = " to ".join(map(rounded, view.range_of(entry)))
    notes = [ends and f"range: {ends}", limits and f"95 %: {limits}", entry.note]
    note = "; ".join(filter(None, notes))
    parts = np.ravel(np.asarray(entry.value)).tolist()
    value = ", ".join(rounded(x) if isinstance(x, int | float) else str(x) for x in parts)
    report = entry.found.report
    unit = printable(entry.quantity.typeset_unit(report.unit, report.options.ndim))
    return Headline(entry.name, capitalized(view.label(entry)), value, unit, note)
