"""Reports as one HTML page that needs no other file. Its numbers are the JSON's fields."""

import base64
import math
from collections.abc import Iterator, Sequence
from importlib import resources
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from .. import __version__
from .._shared.alerts import require
from .._shared.quantities import Quantity
from .._shared.results import count_rows
from .._shared.text import capitalized, printable, rounded
from ..minkowski._differences import Difference
from . import _declaring
from ._declaring import Found, Remark, Role
from ._headlines import headlines_of
from ._measures.phases import phase_words
from ._methods import methods_of
from ._results import Analysis, Failure
from ._showing import View, brief_columns, settings
from ._slices import length_unit
from ._study import Study, study_of
from .fields import Entry
from .figure import Picture, study_chart

#: A long table shows only so many rows.
_ROWS = 25
#: A table of up to so many rows starts unfolded.
_FEW_ROWS = 6
#: Two scans are said to differ at this level.
_SIGNIFICANCE = 0.05
_DIFFERENCES = {
    "volume_fraction": "Volume fraction",
    "specific_surface_area": "Specific surface",
    "beta": "Beta",
    "qnt": "QNT",
    "orientation": "Fiber orientation",
    "angle": "Turn of the main axis in degrees",
}


class Cell(NamedTuple):
    """Text; and for a number, the path to it in the scan's JSON, and its interval."""

    text: str
    path: str = ""
    limits: tuple["Cell", ...] = ()


class Table(NamedTuple):
    """A table whose first column names its rows.

    One that `is_detail` stands below the pictures,
    and starts folded unless it `is_open`.
    """

    title: str
    header: list[str]
    rows: list[list[Cell]]
    remark: str = ""
    is_detail: bool = False
    is_open: bool = False


def check_libraries() -> None:
    """Say, before any work is done, what to install."""
    require("jinja2", "report", "The page")
    require("matplotlib", "report", "The page")


def to_html(
    reports: Sequence[Analysis | Failure], pictures: Sequence[list[Picture]], command: str
) -> str:
    """Return the page on some scans, given each measured one's pictures, and what was run."""
    jinja2 = require("jinja2", "report", "The page")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    template = resources.files(__package__).joinpath("page.html.jinja").read_text("utf-8")
    measured = [report for report in reports if isinstance(report, Analysis)]
    failures = [report for report in reports if isinstance(report, Failure)]
    page = environment.from_string(template).render(
        scans=[_scan(report, drawn) for report, drawn in zip(measured, pictures, strict=True)],
        failures=[(printable(file), printable(cause)) for file, cause in failures],
        study=_study(study_of(measured)) if len(measured) > 1 else None,
        command=printable(command),
        version=next((report.version for report in measured if report.version), __version__),
    )
    return str(page)


def _scan(report: Analysis, pictures: list[Picture]) -> dict[str, object]:
    views = {"": View.of(report, report.results)}
    views |= {f"phases/{k}/": View.of(report, results) for k, results in enumerate(report.phases)}
    lines = settings(report, report.results)
    if report.measured:
        lines.append(Remark("measured phase", phase_words(Found(None, report.measured, report))))
    remarks = [remark for shown in views[""].sections for remark in shown.remarks]
    return {
        "file": printable(report.file),
        "name": printable(PurePath(report.file).name or report.file),
        "methods": methods_of(report),
        "headlines": list(headlines_of(report)),
        "subject": lines[-1].text if report.measured and not report.phases else "",
        "settings": lines,
        "remarks": remarks,
        "findings": report.findings,
        "tables": list(_tables(report, views)),
        "slices": [_encoded(picture) for picture in pictures if picture.is_slice],
        "charts": [_encoded(picture) for picture in pictures if not picture.is_slice],
    }


def _encoded(picture: Picture) -> tuple[str, str]:
    return picture.caption, base64.b64encode(picture.png).decode()


def _study(study: Study) -> dict[str, object]:
    return {
        "table": _comparison(study.reports),
        "differences": _differences(study) if any(study.comparisons) else None,
        "chart": base64.b64encode(study_chart(study)).decode(),
        "findings": study.findings,
    }


def _differences(study: Study) -> Table:
    """Return a column for each scan but the first, with how far it is above that."""
    first, *others = study.reports
    comparisons = study.comparisons[1:]
    rows = [
        [
            Cell("Any difference"),
            *(Cell(_verdict(found.p) if found else "") for found in comparisons),
        ]
    ]
    for name, label in _DIFFERENCES.items():
        differences = [getattr(found, name, None) for found in comparisons]
        if any(differences):
            rows.append([Cell(label), *(Cell(_difference(found)) for found in differences)])
    return Table(
        f"Differences from {printable(first.file)}",
        ["", *(printable(report.file) for report in others)],
        rows,
        "In brackets are the 95 % intervals. p is the chance that two samples of one material "
        "differ this much. Both cover sampling only.",
    )


def _verdict(chance: float) -> str:
    return f"{'yes' if chance < _SIGNIFICANCE else 'no sign of one'}, p = {chance:.2g}"


def _difference(found: Difference | None) -> str:
    if found is None or np.isnan(found.p):
        return "undefined" if found else ""
    if np.ndim(found.value):
        return f"up to {np.abs(found.value).max():.2g}, p = {found.p:.2g}"
    return f"{found.value:+.3g} ({found.low:.3g} to {found.high:.3g}), p = {found.p:.2g}"


def _comparison(reports: Sequence[Analysis]) -> Table:
    views = [View.of(report, report.results) for report in reports]
    labels = {entry.name: view.label(entry) for view in views for entry in view.numbers}
    rows = [[Cell("Unit of length"), *(Cell(length_unit(report)) for report in reports)]]
    rows.append([Cell("Warnings"), *(Cell(str(len(report.findings))) for report in reports)])
    for name, label in labels.items():
        cells = [_figure(view, name, f"{k}/") for k, view in enumerate(views)]
        rows.append([Cell(capitalized(label)), *cells])
        ranges = [view.values.get(f"{name}_range") or () for view in views]
        if any(ranges):
            cells = [Cell(" to ".join(map(rounded, ends))) for ends in ranges]  # type: ignore[call-overload]
            rows.append([Cell(f"{capitalized(label)}, range"), *cells])
    return Table("Comparison", ["", *(printable(report.file) for report in reports)], rows)


def _tables(report: Analysis, views: dict[str, View]) -> Iterator[Table]:
    top = views[""]
    if report.measured:
        rows = [row for entry in top.numbers for row in _rows_of(entry, report, views)]
        of_phases = [f"Phase {results.name}" for results in report.phases]
        header = ["", "Measured phase" if report.phases else "Value", *of_phases, "Unit"]
        remark = f"Areas are by the method {report.options.method}."
        if report.phases:
            remark += f" The measured phase is: {phase_words(top.numbers[0].found)}."
        yield Table("All numbers", header, rows, remark, is_detail=not report.phases, is_open=True)
    for path, view in views.items():
        of_phase = f" of phase {view.values['phase']}" if path else ""
        for shown in view.sections:
            yield from (_tensor(entry, path, of_phase) for entry in shown.tensors)
            yield from (_columns(entry, path, of_phase) for entry in shown.tables)


def _rows_of(entry: Entry, report: Analysis, views: dict[str, View]) -> Iterator[list[Cell]]:
    """Yield a number's row, and one for each end of its range."""
    label = capitalized(entry.label if report.phases else views[""].label(entry))
    unit = Cell(_unit(report, entry.quantity))
    yield [Cell(label), *(_figure(view, entry.name, path) for path, view in views.items()), unit]
    if entry.name == "porosity" or not all(view.range_of(entry) for view in views.values()):
        return
    for index, end in enumerate(("lowest", "highest")):
        cells = (
            _number(view.range_of(entry)[index], f"{path}{entry.name}_range/{index}")
            for path, view in views.items()
        )
        yield [Cell(f"{label}, {end} in its range"), *cells, unit]


def _figure(view: View, name: str, path: str) -> Cell:
    entry = next((entry for entry in view.numbers if entry.name == name), None)
    if entry is None:
        return Cell("")
    limits = tuple(_number(view.values[key], path + key) for key in view.limits(entry))
    return _number(entry.value, _path(entry, path + name))._replace(limits=limits)


def _path(entry: Entry, path: str) -> str:
    return path if entry.field.is_stored else ""


def _number(value: object, path: str) -> Cell:
    if isinstance(value, np.ndarray | tuple):  # One for each axis.
        return Cell(", ".join(_number(part, "").text for part in value))
    if isinstance(value, bool | np.bool_):
        return Cell("yes" if value else "no", path)
    if isinstance(value, float | np.floating):
        digits = f"{value:.0f}" if 1e5 <= abs(float(value)) < 1e9 else f"{value:.5g}"
        return Cell(digits if math.isfinite(value) else "undefined", path)
    return Cell(str(value), path)


def _tensor(entry: Entry, path: str, of_phase: str) -> Table:
    rows = []
    for i, row in enumerate(entry.value):
        paths = (_path(entry, f"{path}{entry.name}/{i}/{j}") for j in range(len(row)))
        texts = (f"{value:.4f}" if math.isfinite(value) else "undefined" for value in row)
        rows.append([Cell(f"axis {i}"), *map(Cell, texts, paths)])
    header = ["", *(f"axis {k}" for k in range(len(rows)))]
    is_asked_for = entry.field.role is Role.HEADLINE and not path
    return Table(capitalized(entry.label) + of_phase, header, rows, is_detail=not is_asked_for)


def _columns(entry: Entry, path: str, of_phase: str) -> Table:
    assert isinstance(entry.field, _declaring.Table)
    report, columns = entry.found.report, brief_columns(entry)
    count = count_rows(columns)
    rows = [
        [
            _number(column[row], _path(entry, f"{path}{entry.name}/{name}/{row}"))
            for name, column in columns.items()
        ]
        for row in range(min(count, _ROWS))
    ]
    header = []
    for quantity in map(entry.field.column_quantity, columns):
        unit = _unit(report, quantity)
        header.append(quantity.name(report.options.ndim) + (f" ({unit})" if unit else ""))
    remark = (
        f"These are the first {_ROWS} of {count} rows; the CSV has all." if count > _ROWS else ""
    )
    comes_first = report.measured is None or (count <= _FEW_ROWS and not path)
    is_detail = entry.field.role is Role.HIDDEN or not comes_first
    return Table(capitalized(entry.label) + of_phase, header, rows, remark, is_detail)


def _unit(report: Analysis, quantity: Quantity) -> str:
    return printable(quantity.typeset_unit(report.unit, report.options.ndim))
