"""Reports as JSON and CSV."""

import json
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..io.files import csv_text
from ._results import Analysis
from ._tables import sheets_of
from .fields import fields_of

#: A long column is turned into text in parts of so many values.
_BATCH_VALUES = 1 << 16


def to_json(reports: Analysis | Sequence[Analysis]) -> str:
    """Return strict JSON, in which NaN is null: an object for a report, and a list for several."""
    return "".join(json_pieces(reports))


def json_pieces(reports: Analysis | Sequence[Analysis]) -> Iterator[str]:
    """Yield that text bit by bit, so that a large table needs no more memory."""
    is_one = isinstance(reports, Analysis)
    return _pieces(fields_of(reports) if is_one else list(map(fields_of, reports)))  # type: ignore[arg-type]


def to_csv(reports: Sequence[Analysis]) -> str:
    """Return the text of the CSV file that was named. Arrays become columns like ``qnt-0-1``."""
    return csv_text(*next(iter(sheets_of(reports).values())))


def plain(value: object) -> object:
    """Return fields as JSON holds them."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _pieces(value: object) -> Iterator[str]:
    if isinstance(value, dict):
        yield "{"
        for number, (key, item) in enumerate(value.items()):
            yield f"{', ' if number else ''}{json.dumps(key)}: "
            yield from _pieces(item)
        yield "}"
    elif isinstance(value, list):
        yield "["
        for number, item in enumerate(value):
            yield ", " if number else ""
            yield from _pieces(item)
        yield "]"
    elif isinstance(value, np.ndarray) and value.ndim == 1:
        yield "["
        for start in range(0, len(value), _BATCH_VALUES):
            batch = json.dumps(plain(value[start : start + _BATCH_VALUES]), allow_nan=False)
            yield f"{', ' if start else ''}{batch[1:-1]}"
        yield "]"
    else:
        yield json.dumps(plain(value), allow_nan=False)
