"""Reports as JSON and CSV."""

import json
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..io.files import csv_text, rows_of
from .fields import Fields, added_fields, fields_of
from .results import Report
from .running import LATER_COLUMNS

#: If a report has one of these tables, the first one's rows are the CSV's.
_TABLES = ("regions", "objects", "map", "interfaces", "profile")
#: Fields whose entries become columns such as ``model_low``.
_GROUPS = ("model", "resolution", "converged")


def to_json(reports: Report | Sequence[Report]) -> str:
    """Return strict JSON, in which NaN is null: an object for a report, and a list for several."""
    fields = fields_of(reports) if isinstance(reports, Report) else list(map(fields_of, reports))
    return json.dumps(plain(fields), allow_nan=False)


def to_csv(reports: Sequence[Report]) -> str:
    """Return a row per scan, phase or entry of a table. Arrays become columns like ``qnt-0-1``."""
    records = [fields_of(report) for report in reports]
    rows = [row for record in records for row in _rows(record)]
    # A table without rows still has its columns.
    tables = [record[kind] for record in records if (kind := _table_of(record))]
    columns = dict.fromkeys(name for row in [*rows, *tables] for name in row)
    has_usual_columns = reports[0].regions is not None and not reports[0].request.properties
    later = LATER_COLUMNS if has_usual_columns else ()
    added = {name for report in reports for name in added_fields(report)}

    def is_added(column: str) -> bool:
        name, group = column.split("-")[0], column.split("_")[0]
        return name in added or name.endswith("_unit") or (group in added and group in _GROUPS)

    # Released columns stay in their places, from whichever row they come.
    order = sorted(columns, key=lambda c: (c == "warnings", is_added(c), c.startswith(later)))
    return csv_text(order, rows)


def _table_of(record: Fields) -> str | None:
    return next((key for key in _TABLES if key in record), None)


def _rows(record: Fields) -> Iterator[Fields]:
    if kind := _table_of(record):
        source = {"file": record["file"], "unit": record["unit"]}
        source |= {f"{name}_unit": unit for name, unit in record.get("units", {}).items()}
        if any(kind in phase for phase in record.get("phases", ())):
            for phase in record["phases"]:
                yield from (
                    row | source | {"phase": phase["phase"]} for row in rows_of(phase[kind])
                )
        else:
            yield from (row | source for row in rows_of(record[kind]))
        return
    kinds = " ".join(warning["kind"] for warning in record["warnings"])
    if "phases" not in record:
        yield _flat(record) | {"warnings": kinds}
    for phase in record.get("phases", ()):
        if phase["phase"] == record["phase"]:  # The fibers, which have more fields.
            phase = record
        # The ramp's columns stay, though a phase has none.
        yield _flat(phase | {"in_range": (None, None)}) | {"warnings": kinds}


def _flat(fields: Fields) -> Fields:
    """Return a column for each number or text, and for each entry of an array."""
    grouped = {f"{g}_{name}": value for g in _GROUPS for name, value in fields.get(g, {}).items()}
    row: Fields = {}
    for name, value in (fields | grouped).items():
        if isinstance(value, tuple | np.ndarray):
            row |= {"-".join(map(str, (name, *at))): item for at, item in np.ndenumerate(value)}
        elif not isinstance(value, dict | list) and (name != "in_range" or value is not None):
            row[name] = value
    return row


def plain(value: object) -> object:
    """Return fields as JSON holds them."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
