"""Records as JSON and CSV."""

import json
import math
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..io._files import csv_text, rows_of, write_text
from .measuring import Record

_TABLES = ("regions", "map", "interfaces")


def to_json(records: Record | list[Record]) -> str:
    """Return strict JSON, in which NaN is null."""
    return json.dumps(_plain(records), allow_nan=False)


def to_csv(records: list[Record], last: tuple[str, ...] = ()) -> str:
    """Return a row per scan or entry of its table. Arrays become columns such as ``qnt-0-1``."""
    rows = [row for record in records for row in _rows(record)]
    empty_tables = (record[key] for record in records for key in _TABLES if key in record)
    columns = dict.fromkeys(key for row in [*rows, *empty_tables] for key in row)
    return csv_text(sorted(columns, key=lambda name: name.startswith(last)), rows)


def write_csv(path: str, records: list[Record], last: tuple[str, ...] = ()) -> None:
    """Write the table. Columns that start as one of `last` come at the end."""
    write_text(path, to_csv(records, last))


def check_output(path: str, inputs: Iterable[str]) -> None:
    """Refuse, before any work is done, an output that cannot or must not be written."""
    target = Path(path).resolve()
    if target.is_dir() or not target.parent.is_dir() or not os.access(target.parent, os.W_OK):
        raise ValueError(f"cannot write {path}: it is a folder, or not in a writable one")
    if any(target == Path(file).resolve() for file in inputs):
        raise ValueError(f"will not overwrite the scan {path}")


def _rows(record: Record) -> Iterator[Record]:
    if tables := [record[key] for key in _TABLES if key in record]:
        for row in rows_of(tables[0]):
            yield row | {"file": record["file"], "unit": record["unit"]}
        return
    for part in record.get("phases", [record]):
        row = {}
        if "phases" in record:  # Its columns stay, though a phase has no ramp.
            part = part | {"in_range": (None, None)}
        model = {f"model_{key}": value for key, value in part.get("model", {}).items()}
        for key, value in (part | model).items():
            if isinstance(value, tuple | np.ndarray):
                row |= {"-".join(map(str, (key, *at))): item for at, item in np.ndenumerate(value)}
            elif not isinstance(value, dict) and (key != "in_range" or value is not None):
                row[key] = value
        yield row


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
