"""Records as JSON and CSV, and files that are never left half written."""

import contextlib
import csv
import io
import json
import math
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .measuring import Record

# What a spreadsheet would run as a formula, or turn into a number, date or truth value.
_NOT_TEXT = re.compile(
    r"[\t\r\n].*|\s*[=+\-@].*|[\d\s.,:/%e+-]*\d[\d\s.,:/%e+-]*|true|false"
    r"|[\d -]*(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ -]*\d+",
    re.DOTALL | re.IGNORECASE,
)


def to_json(records: Record | list[Record]) -> str:
    """Return strict JSON, in which NaN is null."""
    return json.dumps(_plain(records), allow_nan=False)


def to_csv(records: list[Record]) -> str:
    """Return a row per scan or region. Arrays become columns named as ``qnt-0-1``."""
    rows = [row for record in records for row in _rows(record)]
    empty_tables = (record["regions"] for record in records if "regions" in record)
    columns = dict.fromkeys(key for row in [*rows, *empty_tables] for key in row)
    text = io.StringIO()
    writer = csv.DictWriter(text, list(columns))
    writer.writeheader()
    writer.writerows({key: _cell(value) for key, value in row.items()} for row in rows)
    return text.getvalue()


def write_csv(path: str, records: list[Record]) -> None:
    """Write the table. A byte-order mark tells spreadsheets that accents are UTF-8."""
    text = to_csv(records)
    with replacing(path) as draft:
        draft.write_bytes(
            text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace")
        )


def check_output(path: str, inputs: Iterable[str]) -> None:
    """Refuse, before any work is done, an output that cannot or must not be written."""
    target = Path(path).resolve()
    if target.is_dir() or not target.parent.is_dir() or not os.access(target.parent, os.W_OK):
        raise ValueError(f"cannot write {path}: it is a folder, or not in a writable one")
    if any(target == Path(file).resolve() for file in inputs):
        raise ValueError(f"will not overwrite the scan {path}")


@contextlib.contextmanager
def replacing(path: str) -> Iterator[Path]:
    """Yield a draft's path, and move the draft to `path` once it is complete."""
    if Path(path).exists() and not Path(path).is_file():  # A pipe or a device.
        yield Path(path)
        return
    target = Path(path).resolve()
    draft = target.with_name(f".skqnt-{os.getpid()}{target.suffix}")
    try:
        yield draft
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _rows(record: Record) -> Iterator[Record]:
    if "regions" in record:
        table = record["regions"]
        for values in zip(*table.values(), strict=True):
            row = dict(zip(table, values, strict=True))
            yield row | {"file": record["file"], "unit": record["unit"]}
        return
    for part in record.get("phases", [record]):
        row = {}
        model = {f"model_{key}": value for key, value in part.get("model", {}).items()}
        for key, value in (part | model).items():
            if isinstance(value, tuple | np.ndarray):
                row |= {"-".join(map(str, (key, *at))): item for at, item in np.ndenumerate(value)}
            elif not isinstance(value, dict) and (key != "in_range" or value is not None):
                row[key] = value
        yield row


def _cell(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _NOT_TEXT.fullmatch(value) else value


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
