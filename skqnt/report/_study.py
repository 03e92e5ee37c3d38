"""Several scans side by side: how each differs from the first, and a chart of that."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._shared.findings import Collector, Finding, pass_on
from .._shared.text import printable
from ..plot.axes import AS_TEXT, COLORS, Axes, matplotlib
from ._comparing import Comparison, compare, length_of_unit
from ._results import Analysis
from ._sampling import sampling_of
from ._slices import length_unit

#: The size of a chart's panel in inches: its width, and the height of a scan's row.
_PANEL_WIDTH, _ROW_HEIGHT = 2.6, 0.35
#: Of more scans than this, only some are named.
_MOST_NAMED_SCANS = 40
#: So many letters of a scan's name are shown.
_NAME_LETTERS = 36
_RANGE_COLOR = "0.8"

AnyReport = TypeVar("AnyReport", bound=Analysis)
Limits = tuple[float, float]


class Study(NamedTuple):
    """Some reports, each one's comparison with the first, and the doubts about those."""

    reports: list[Analysis]
    comparisons: list[Comparison | None]
    findings: list[Finding]


def with_sampling(report: AnyReport) -> AnyReport:
    """Return a report that can be compared even without its images, unless it is too small."""
    with contextlib.suppress(ValueError):
        return replace(report, sampling=sampling_of(report))
    return report


def study_of(reports: Sequence[Analysis]) -> Study:
    """Compare each scan with the first. Scans that were made differently are warned of."""
    first, *others = reports = list(map(with_sampling, reports))
    comparisons: list[Comparison | None] = [None]
    findings = []
    for report in others:
        comparison = None
        if first.sampling and report.sampling and first.options.ndim == report.options.ndim:
            with Collector(keep=True):
                comparison = compare(first, report)
            unlike = (found for found in comparison.findings if found.kind == "unlike_scans")
            names = f"for {_name(first)} and {_name(report)}"
            findings += [replace(found, message=f"{names}, {found.message}") for found in unlike]
        comparisons.append(comparison)
    pass_on(findings)
    for report in reports:
        doubts = report.sampling.intervals.findings if report.sampling else ()
        findings += [replace(f, message=f"in {_name(report)}, {f.message}") for f in doubts]
    return Study(list(reports), comparisons, findings)


class _Mark(NamedTuple):
    """A scan's value in a panel, its confidence interval, and its segmentation's range."""

    value: float
    interval: Limits | None = None
    range: Limits | None = None


def draw_study(study: Study) -> Any:
    """Return a figure of each scan's fraction, surface, β and turn, which all have a phase."""
    reports, first = study.reports, study.reports[0]
    scales = [length_of_unit(report.unit, first.unit) for report in reports]
    surfaces = [_mark(report, "specific_surface_area") for report in reports]
    panels = {
        "volume fraction": [_mark(report, "volume_fraction") for report in reports],
        f"specific surface (1/{length_unit(first)})": list(map(_divided, surfaces, scales)),
        "β (1 is isotropic)": [_mark(report, "beta") for report in reports],
        "turn of the main axis (°)": list(map(_turn, study.comparisons)),
    }
    height = 1.5 + _ROW_HEIGHT * min(len(reports), _MOST_NAMED_SCANS)
    size = (_PANEL_WIDTH * len(panels), height)
    figure = matplotlib("figure").Figure(figsize=size, layout="constrained")
    axes = figure.subplots(1, len(panels), sharey=True)
    for ax, (label, marks) in zip(axes, panels.items(), strict=True):
        _draw_marks(ax, marks)
        ax.set_xlabel(label, **AS_TEXT)
        ax.locator_params("x", nbins=4)
    axes[-1].set(xlim=(-4, 94), xticks=range(0, 91, 30))
    for row, mark in enumerate(list(panels.values())[-1]):
        if np.isnan(mark.value):
            words = "not known" if row else "from this scan's"
            axes[-1].text(0, row, words, va="center", color="0.4", size="small")
    step = math.ceil(len(reports) / _MOST_NAMED_SCANS)
    axes[0].set_yticks(range(len(reports))[::step], list(map(_name, reports))[::step], **AS_TEXT)
    axes[0].set_ylim(len(reports) - 0.5, -0.5)
    legend = "Bars are 95 % intervals of sampling. Gray bands are the ranges of a raw scan."
    figure.supxlabel(legend, size="small")
    return figure


def _name(report: Analysis) -> str:
    return printable(Path(report.file).name)[-_NAME_LETTERS:]


def _mark(report: Analysis, name: str) -> _Mark:
    results = report.results
    source = getattr(results, "directions" if name == "beta" else "ranges", None)
    interval = getattr(report.sampling.intervals, name) if report.sampling else None
    return _Mark(
        getattr(results.quantities, name), interval, getattr(source, f"{name}_range", None)
    )


def _divided(mark: _Mark, scale: float) -> _Mark:
    interval, range = (ends and (ends[0] / scale, ends[1] / scale) for ends in mark[1:])
    return _Mark(mark.value / scale, interval, range)


def _turn(comparison: Comparison | None) -> _Mark:
    if comparison is None:
        return _Mark(np.nan)
    value, low, high, _ = map(float, comparison.angle)
    return _Mark(value, (low, high))


def _draw_marks(ax: Axes, marks: list[_Mark]) -> None:
    for row, mark in enumerate(marks):
        if mark.range:
            ax.plot(mark.range, [row, row], color=_RANGE_COLOR, linewidth=9, solid_capstyle="butt")
        if mark.interval:
            ax.plot(mark.interval, [row, row], "|-", color=COLORS[0])
        ax.plot(mark.value, row, "o", color=COLORS[0])
