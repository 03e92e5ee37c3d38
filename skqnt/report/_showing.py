"""What the text and the page both show of a report."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .._shared.text import listed, printable
from ..scans.masks import Verdict
from ._declaring import Columns, Found, Measure, Remark, Role, Section, Table
from ._results import Analysis, Results
from .fields import Entry, aliases_of, entries_of, sections_of

_READINGS = {
    "binary": "two phases, {low:g} and {high:g}",
    "fractions": "volume fractions, from {low:g} to {high:g}",
    "labels": "seem to be labels, with the background {lowest:g}; --labels measures each",
    "auto": "raw scan, read as in_range='auto': ramp from {low:.6g} to {high:.6g}",
    "given": "ramp from {low:g} to {high:g}",
    "value": "segmented",
    "restored": "raw scan, restored: levels {levels}, noise "
    "{model.noise:.1%}, shading {model.shading:.1%}, misfit {model.misfit:.1%}",
}


class Shown(NamedTuple):
    """What people see of one section: its numbers, tensors, tables and remarks."""

    section: Section
    numbers: list[Entry]
    tensors: list[Entry]
    tables: list[Entry]
    remarks: list[Remark]


class View(NamedTuple):
    """What people see of one phase or of the labels, and every field's value by its name."""

    sections: list[Shown]
    values: dict[str, object]
    aliases: dict[str, str]

    @classmethod
    def of(cls, report: Analysis, results: Results) -> "View":
        """Sort the fields by how they are shown."""
        entries, sections = entries_of(report, results), []
        for section, found in sections_of(report, results):
            own = [entry for entry in entries if entry.section is section]
            tables = [entry for entry in own if isinstance(entry.field, Table)]
            shown = [
                entry
                for entry in own
                if entry.field.role is not Role.HIDDEN
                and not isinstance(entry.field, Table)
                and entry.value is not None
            ]
            numbers = [entry for entry in shown if np.ndim(entry.value) < 2]
            tensors = [entry for entry in shown if np.ndim(entry.value) == 2]
            remarks = [*section.remarks(found), *_own_method(section, found)]
            sections.append(Shown(section, numbers, tensors, tables, remarks))
        values = {entry.name: entry.value for entry in entries}
        return cls(sections, values, aliases_of(report, results))

    @property
    def numbers(self) -> list[Entry]:
        """Those of all sections."""
        return [entry for shown in self.sections for entry in shown.numbers]

    def label(self, entry: Entry) -> str:
        """Return a field's label, with a discipline's own name for it."""
        alias = self.aliases.get(entry.name)
        return f"{entry.label} ({alias})" if alias and alias not in entry.label else entry.label

    def limits(self, entry: Entry) -> list[str]:
        """Return the names of the fields that hold a number's interval."""
        return [name for end in ("low", "high") if (name := f"{entry.name}_{end}") in self.values]

    def range_of(self, entry: Entry) -> tuple[float, ...]:
        """Return the lowest and the highest value that other readings give a number, if known."""
        ends = self.values.get(f"{entry.name}_range")
        return ends if isinstance(ends, tuple) else ()


def brief_columns(entry: Entry) -> Columns:
    """Return the columns of a table that people see."""
    assert isinstance(entry.field, Table)
    if entry.field.brief:
        return entry.field.brief(entry.found)
    return {name: column for name, column in entry.value.items() if "-" not in name}


def settings(report: Analysis, results: Results) -> list[Remark]:
    """Return what was read, and how it was measured."""
    options, image = report.options, report.scan.image
    size = f"{_joined(options.spacing)} {printable(report.unit or '')}"
    if report.scan.spacing is None:
        size = "unknown: lengths are in voxels (see --spacing)"
    lines = [
        Remark("image", f"{_joined(image.shape)}, {image.dtype.name}"),
        Remark("voxel size", size),
    ]
    if report.measured:
        lines.append(Remark("gray values", _reading(report, results)))
    if report.model:
        lines.append(Remark("blur", f"{_joined(np.round(report.model.blur, 2))} voxels"))
    if report.model and report.model.smoothing and not report.model.classifier:
        how = f"by {report.model.smoothing:.2f} voxels, and cut between the levels"
        lines.append(Remark("smoothed", f"{how}; the scanner's blur is not undone"))
    if report.request.source.crop:
        lines.append(Remark("crop", " ".join(f"{a}:{b}" for a, b in report.box.stretches)))
    if report.request.mask_name and report.specimen:
        unit = printable(report.unit or "(unit of spacing)")
        volume = f"{report.specimen.volume:.6g} {unit}^{options.ndim}"
        lines.append(Remark("mask", printable(report.request.mask_name)))
        lines.append(
            Remark("specimen", f"{volume} in the mask, {report.specimen.share:.1%} of the image")
        )
    if report.specimen and report.specimen.ends_at_surface:
        lines.append(Remark("outline", "ends at the body's surface, whose skin counts as solid"))
    if report.specimen and report.specimen.verdict:
        lines.append(Remark("outline", verdict_words(report.specimen.verdict)))
    sigma = _joined(options.sigma if len(set(options.sigma)) > 1 else options.sigma[:1])
    smoothing = f"{options.filter} filter, sigma {sigma}" if options.filter else "no filter"
    chooser = f"; chosen by {report.method_chosen_by}" if report.method_chosen_by else ""
    return [
        *lines,
        Remark("method", f"{options.method}, {smoothing}, mode {options.mode}{chooser}"),
    ]


def verdict_words(verdict: Verdict) -> str:
    """Return what a search for the specimen found."""
    found = f"{verdict.specimens} specimens" if verdict.specimens > 1 else f"a {verdict.found}"
    left_out = ", ".join(verdict.left_out) or "nothing"
    return f"found {found}; left out: {left_out}; confidence {verdict.confidence:.0%}"


def _reading(report: Analysis, results: Results) -> str:
    gray = report.request.gray
    if results.rule == "threshold":
        smoothed = f"smoothed by {gray.smoothing:g} voxels, and " if gray.smoothing else ""
        cuts = ", ".join(f"{cut:g}" for cut in gray.cuts)
        return f"{smoothed}split at the threshold{'s' * (len(gray.cuts) > 1)} {cuts}"
    if results.rule == "probabilities":
        return "probabilities: each place goes to its likeliest phase"
    if report.model and results.rule == "fraction":
        (cut,) = report.model.cuts
        return f"raw scan, cut at {cut:.5g} for the fraction {gray.fraction:g}"
    if report.model and report.model.classifier:
        return f"raw scan, classified; the phases' levels are {listed(report.model.levels)}"
    if report.phases and not report.model:
        return f"{len(report.phases)} phases"
    low, high = results.quantities.in_range
    return _READINGS["restored" if report.model else results.rule].format(
        low=low,
        high=high,
        lowest=min(low, high),
        model=report.model,
        levels=listed(report.model.levels) if report.model else "",
    )


def _own_method(section: Section, found: Found) -> Iterator[Remark]:
    if isinstance(section, Measure) and section.method not in (None, found.report.options.method):
        flag = section.options[0].flag
        yield Remark("", f"{flag} has its own method, {section.method}.")


def _joined(values: Iterable[float]) -> str:
    return " x ".join(f"{value:g}" for value in values)
