"""Reports as tables: a summary with a row per scan or phase, and each table that a measure has."""

import functools
import numbers
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._shared.results import count_rows
from ..io.files import Rows
from ._declaring import Columns, Measure, Table
from ._measures.labels import LATER_COLUMNS
from ._results import Analysis, Failure, Results
from .fields import Entry, entries_of, stored_entries

SUMMARY = "summary"
#: Dicts that the summary has no columns for. Those of any other are named as ``model_low``.
_NOT_IN_SUMMARY = ("exact", "units")


class Sheet(NamedTuple):
    """What one CSV file holds: its columns, and the rows of each scan."""

    columns: list[str]
    parts: list[Rows]


def tables_of(report: Analysis) -> dict[str, Columns]:
    """Return each table of a report. Several phases' rows are told apart by the column 'phase'."""
    summary = _summary([report], has_top_row=_leading_table(report) != SUMMARY)
    tables = {SUMMARY: {name: _column(summary.parts, name) for name in summary.columns}}
    for name, parts in _own_tables(report).items():
        tables[name] = as_table(parts)
    return tables


def numbers_of(report: Analysis, results: Results) -> dict[str, object]:
    """Return the numbers of some results' measures, under the names of the summary's columns."""
    entries = (e for e in stored_entries(report, results) if isinstance(e.section, Measure))
    cells = (
        cell for e in entries if not isinstance(e.field, Table) for cell in _flat(e.name, e.value)
    )
    return {name: value for name, value in cells if isinstance(value, numbers.Real)}


def as_table(rows: Sequence[Rows]) -> Columns:
    """Return rows as columns."""
    return {
        name: _column(rows, name) for name in dict.fromkeys(name for row in rows for name in row)
    }


def sheets_of(reports: Sequence[Analysis | Failure]) -> dict[str, Sheet]:
    """Return the CSV files of a batch by their tables' names. The first is the one asked for."""
    measured = [report for report in reports if isinstance(report, Analysis)]
    leading = _leading_table(measured[0])
    parts: dict[str, list[Rows]] = {leading: []}
    for report in reports:
        if isinstance(report, Failure):
            parts[leading].append(_row_of_failure(report))
            continue
        for name, own in _own_tables(report).items():
            parts.setdefault(name, []).extend(_with_source(part, name, report) for part in own)
    runs = {report.file: _run_of(report) for report in measured}
    parts[leading] = [{**part, **runs.get(str(part["file"]), {})} for part in parts[leading]]
    later = () if measured[0].request.properties or leading != "regions" else LATER_COLUMNS

    added = {
        entry.name: entry.field.added(entry.found)
        for entry in entries_of(measured[0], measured[0].results)
        if isinstance(entry.field, Table)
    }

    def place(table: str, column: str) -> tuple[bool, ...]:
        """Released columns keep their places, from whichever row they come."""
        is_added = column.startswith(added.get(table, ()))
        is_unit, is_later = column.endswith("_unit"), column.startswith(later)
        return column in ("version", "command"), column == "error", is_added, is_unit, is_later

    sheets = {}
    for name, rows in parts.items():
        whole_first = sorted(rows, key=lambda part: "error" in part)
        columns = dict.fromkeys(column for part in whole_first for column in part)
        sheets[name] = Sheet(sorted(columns, key=functools.partial(place, name)), rows)
    return sheets | {SUMMARY: _summary(reports, has_top_row=leading != SUMMARY)}


def _run_of(report: Analysis) -> Rows:
    """Return the last columns of the file that was asked for. The summary has them as fields."""
    return {"version": report.version, "command": report.command} if report.version else {}


def _leading_table(report: Analysis) -> str:
    ranks = {
        entry.name: entry.field.csv_rank
        for entry in entries_of(report, report.results)
        if isinstance(entry.field, Table) and entry.field.csv_rank is not None
    }
    return min(ranks, key=ranks.__getitem__, default=SUMMARY)


def _own_tables(report: Analysis) -> dict[str, list[Rows]]:
    """Return each table of the phases that have rows, or else of the measured one."""
    tables: dict[str, list[Rows]] = {}
    for results in report.phases:
        for entry in _table_entries(report, results):
            tables.setdefault(entry.name, []).append(entry.value | {"phase": results.name})
    for entry in _table_entries(report, report.results):
        tables.setdefault(entry.name, [entry.value])
    return tables


def _table_entries(report: Analysis, results: Results) -> list[Entry]:
    return [entry for entry in entries_of(report, results) if isinstance(entry.field, Table)]


def _with_source(part: Rows, name: str, report: Analysis) -> Rows:
    """Add the file and the units, between a table's own columns and the phase."""
    source: dict[str, object] = {"file": report.file, "unit": report.unit}
    if name in ("regions", "objects"):
        (units,) = (e.value for e in entries_of(report, report.results) if e.name == "units")
        source |= {f"{column}_unit": unit for column, unit in units.items()}
    own = {column: value for column, value in part.items() if isinstance(value, np.ndarray)}
    return own | source | dict(part)


def _row_of_failure(failure: Failure) -> Rows:
    return {"file": failure.file, "error": failure.cause}


def _summary(reports: Sequence[Analysis | Failure], has_top_row: bool) -> Sheet:
    """Return a row per scan or phase; with `has_top_row`, also for several phases together."""
    rows: list[Rows] = []
    places: dict[str, tuple[int, bool]] = {}
    for report in reports:
        if isinstance(report, Failure):
            rows.append(_row_of_failure(report))
            places["error"] = (4, True)  # The last column of that format version.
            continue
        for results in _results_with_rows(report, has_top_row):
            row = {}
            for column, value, since in _cells(report, results):
                row[column] = value
                places.setdefault(column, (since, column == "warnings"))
            rows.append(row)
    return Sheet(sorted(places, key=places.__getitem__), rows)


def _results_with_rows(report: Analysis, has_top_row: bool) -> list[Results]:
    top = report.results
    # The fibers are one of the phases, and have more fields.
    rows = [top if results.name == top.name else results for results in report.phases]
    is_listed = any(results is top for results in rows)
    return [*rows, top] if not rows or (has_top_row and not is_listed) else rows


def _cells(report: Analysis, results: Results) -> Iterator[tuple[str, object, int]]:
    """Yield the column, the value and the format version of each number or text."""
    entries = stored_entries(report, results)
    for entry in sorted(entries, key=lambda entry: isinstance(entry.value, dict)):
        name, value = entry.name, entry.value
        if (
            name == "in_range" and report.phases
        ):  # The ramp's columns stay, though a phase has none.
            value = (None, None)
        is_left_out = name in (*_NOT_IN_SUMMARY, "warnings") or (name == "in_range" and not value)
        if not is_left_out and not isinstance(entry.field, Table):
            yield from ((column, item, entry.since) for column, item in _flat(name, value))
    yield "warnings", " ".join(finding.kind for finding in report.findings), 3


def _flat(name: str, value: object) -> Iterator[tuple[str, object]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flat(f"{name}_{key}", item)
    elif isinstance(value, tuple) and all(isinstance(item, str) for item in value):
        yield name, " ".join(value)
    elif isinstance(value, tuple | list | np.ndarray):
        yield from (("-".join(map(str, (name, *at))), x) for at, x in np.ndenumerate(value))
    else:
        yield name, value


def _column(parts: Sequence[Rows], name: str) -> np.ndarray:
    """Return one column of several tables. A number that is missing is NaN."""
    if len(parts) == 1 and isinstance(column := parts[0][name], np.ndarray):
        return column
    cells: list[object] = []
    for part in parts:
        arrays = {key: value for key, value in part.items() if isinstance(value, np.ndarray)}
        count = count_rows(arrays) if arrays else 1
        cells += arrays[name].tolist() if name in arrays else [part.get(name)] * count
    if any(isinstance(cell, str) for cell in cells):
        return np.array(cells, object)
    return np.array([np.nan if cell is None else cell for cell in cells])
