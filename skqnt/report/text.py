"""Reports as text for people."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._shared.aliases import Array
from .._shared.quantities import quantity_of
from .._shared.results import count_rows
from .._shared.text import listed as listed
from .._shared.text import printable as printable
from ._declaring import Found, Measure, Needs, Remark, Role
from ._measures.phases import phase_words
from ._results import Analysis
from ._showing import Shown, View, brief_columns
from ._showing import settings as settings
from .fields import Entry

#: A table of up to so many rows, such as a profile, is printed whole.
_SHORT_TABLE = 40
#: Of a longer one, so many rows are printed.
_FIRST_ROWS = 10
#: The width of a number with its unit, after which its interval or note begins.
_VALUE_WIDTH = 26


def to_text(report: Analysis) -> str:
    """Return the report on one scan."""
    view = View.of(report, report.results)
    if report.measured is None:
        return _of_labels(report, view)
    lines = settings(report, report.measured)
    sections = view.sections
    blocks: list[str] = []
    if report.phases:  # Each has its row, so only what none of them has stands here.
        sections = [shown for shown in sections if not _is_in_rows(report, shown)]
        blocks += _of_phases(report)
    else:
        lines.append(Remark("measured phase", phase_words(Found(None, report.measured, report))))
    for shown in sections:
        lines += _lines(view, shown)
        blocks += [line for entry in shown.tables for line in _first_rows(entry)]
    return "\n".join([printable(report.file), *_aligned(lines), *blocks])


def unit_of(report: Analysis, name: str) -> str:
    """Return the unit of a field."""
    return printable(quantity_of(name).unit(report.unit, report.options.ndim))


def _of_labels(report: Analysis, view: View) -> str:
    counts = " and ".join(f"{entry.value} {entry.label}" for entry in view.numbers)
    unit = printable(report.unit or "the unit of spacing")
    lines = [f"{printable(report.file)}: {counts}, lengths in {unit}"]
    lines += _aligned(settings(report, report.results)[-1:])
    for shown in view.sections:
        lines += _aligned(shown.remarks)
        lines += [line for entry in shown.tables for line in _first_rows(entry)]
    return "\n".join(lines)


def _is_in_rows(report: Analysis, shown: Shown) -> bool:
    section = shown.section
    is_of_each = isinstance(section, Measure) and section.needs is Needs.EACH_PHASE
    return is_of_each and getattr(report.phases[0], section.name) is not None


def _lines(view: View, shown: Shown) -> Iterator[Remark]:
    exact: Any = view.values.get("exact", {})
    for entry in shown.numbers:
        report = entry.found.report
        unit = printable(entry.quantity.unit(report.unit, report.options.ndim))
        beside = [f"95 %: {_interval(view, entry)}"] if view.limits(entry) else []
        if view.range_of(entry):
            beside.insert(0, f"range {_between(view.range_of(entry))}")
        if entry.name in exact:
            true = exact[entry.name]
            beside.insert(0, f"exact {true:.6g} ({entry.value / true - 1:+.2%})")
        words = "; ".join(filter(None, [*beside, entry.note]))
        yield Remark(view.label(entry), f"{f'{_cell(entry.value)} {unit}':<{_VALUE_WIDTH}} {words}")
    for entry in shown.tensors:
        for axis, row in enumerate(entry.value):
            text = _vector(row)
            if entry.name in exact:
                text += f"    {'' if axis else 'exact':5}{_vector(exact[entry.name][axis])}"
            yield Remark("" if axis else entry.label, text)
    yield from shown.remarks


def _of_phases(report: Analysis) -> Iterator[str]:
    """Yield a small table for each measure, with a row per phase; then each phase's own tables."""
    views = [View.of(report, results) for results in report.phases]
    names = {"phase": [results.name for results in report.phases]}
    for sections in zip(*(view.sections for view in views), strict=True):
        columns: dict[str, list[object]] = {}
        intervals: dict[str, list[object]] = {}
        for view, shown in zip(views, sections, strict=True):
            for entry in shown.numbers:
                columns.setdefault(entry.name, []).append(entry.value)
                if ends := view.range_of(entry):
                    intervals.setdefault(f"{entry.name}, range", []).append(_between(ends))
                if view.limits(entry):
                    intervals.setdefault(f"{entry.name}, 95 %", []).append(_interval(view, entry))
        for table in filter(None, (columns, intervals)):
            yield from _table(names | table)
    for results, view in zip(report.phases, views, strict=True):
        for shown in view.sections:
            lines = [line for entry in shown.tables for line in _first_rows(entry)]
            if lines:
                yield from [f"  phase {results.name}", *lines, *_aligned(shown.remarks)]
    yield "  (--phase VALUE reports on one in full)"


def _interval(view: View, entry: Entry) -> str:
    return _between(view.values[name] for name in view.limits(entry))


def _between(ends: Iterable[object]) -> str:
    return " to ".join(f"{end:.4g}" for end in ends)


def _first_rows(entry: Entry) -> list[str]:
    """Return the first rows and the plain columns of a table."""
    if entry.field.role is Role.HIDDEN:
        return []
    columns = brief_columns(entry)
    count = count_rows(entry.value)
    shown = count if count <= _SHORT_TABLE else _FIRST_ROWS
    lines = _table({name: column[:shown].tolist() for name, column in columns.items()})
    if shown < count or len(columns) < len(entry.value):
        lines.append(f"  ({count} rows; --csv and --json give all rows and columns)")
    return lines


def _aligned(lines: Iterable[Remark]) -> list[str]:
    lines = list(lines)
    width = max((len(name) for name, _ in lines), default=0) + 2
    return [f"  {name:<{width}}{text}".rstrip() for name, text in lines]


def _table(table: Mapping[str, Sequence[object]]) -> list[str]:
    columns = []
    for name, values in table.items():
        cells = [name, *map(_cell, values)]
        columns.append([cell.rjust(max(map(len, cells))) for cell in cells])
    return ["  " + "  ".join(row) for row in zip(*columns, strict=True)]


def _cell(value: object) -> str:
    if isinstance(value, tuple | np.ndarray):
        return " ".join(map(_cell, value))
    return f"{value:.6g}" if isinstance(value, float | np.floating) else printable(str(value))


def _vector(values: Array) -> str:
    return " ".join(f"{value:7.4f}" for value in np.asarray(values).round(4) + 0.0)
