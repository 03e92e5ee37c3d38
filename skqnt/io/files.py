"""Write tables as CSV, a few thousand rows at a time. Text stays text."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np

from .._shared.aliases import Array
from .._shared.drafts import replacing as replacing
from .._shared.drafts import replacing_folder as replacing_folder

#: Columns by name. A value that is no array stands in every row, and one that is None in none.
Rows: TypeAlias = Mapping[str, object]

#: So many rows are turned into text at once.
_BATCH_ROWS = 1 << 14
# What a spreadsheet would run as a formula, or turn into a number, date or truth value. A version
# such as 0.5.0 is none of those.
_NOT_TEXT = re.compile(
    r"[\t\r\n].*|\s*[=+\-@].*|(?!0\.\d\d?\.\d\d?$)[\d\s.,:/%e+-]*\d[\d\s.,:/%e+-]*|true|false"
    r"|[\d -]*(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ -]*\d+",
    re.DOTALL | re.IGNORECASE,
)


def write_csv(path: str | Path, columns: Sequence[str], parts: Sequence[Rows]) -> None:
    """Write some `columns` of several tables, one below the other."""
    texts = [*columns, *(text for part in parts for text in _texts_in(part))]
    _write(path, _lines(columns, parts), all(text.isascii() for text in texts))


def csv_text(columns: Iterable[str], rows: Iterable[Rows]) -> str:
    """Return what `write_csv` writes."""
    return "".join(_lines(list(columns), rows))


def write_text(path: str | Path, text: str) -> None:
    """Write a table that is text already."""
    _write(path, [text], text.isascii())


def rows_of(table: Mapping[str, Array]) -> Iterator[Rows]:
    """Return the rows of a dict of columns."""
    return (dict(zip(table, values, strict=True)) for values in zip(*table.values(), strict=True))


def _write(path: str | Path, pieces: Iterable[str], is_ascii: bool) -> None:
    """Write text. A byte-order mark tells spreadsheets that accents are UTF-8."""
    with replacing(path) as draft, draft.open("wb") as file:
        file.write(b"" if is_ascii else "\N{BYTE ORDER MARK}".encode())
        for piece in pieces:
            file.write(piece.encode("utf-8", "backslashreplace"))


def _texts_in(part: Rows) -> Iterator[str]:
    for value in part.values():
        is_text_column = isinstance(value, np.ndarray) and value.dtype.kind in "OU"
        cells = np.ravel(value).tolist() if is_text_column else [value]  # type: ignore[call-overload]
        yield from (cell for cell in cells if isinstance(cell, str))


def _lines(columns: Sequence[str], parts: Iterable[Rows]) -> Iterator[str]:
    yield ",".join(map(_cell, columns)) + "\r\n"
    for part in parts:
        lengths = [len(value) for value in part.values() if isinstance(value, np.ndarray)]
        count = lengths[0] if lengths else 1
        for start in range(0, count, _BATCH_ROWS):
            rows = range(start, min(start + _BATCH_ROWS, count))
            cells = (_cells(part.get(name), rows) for name in columns)
            yield "\r\n".join(map(",".join, zip(*cells, strict=True))) + "\r\n"


def _cells(column: object, rows: range) -> list[str]:
    if not isinstance(column, np.ndarray):
        return [_cell(column)] * len(rows)
    values = column[rows.start : rows.stop]
    if values.dtype.kind not in "biuf":
        return list(map(_cell, values.tolist()))
    # Printing a float is slow, and the columns of small objects hold few distinct ones.
    bits, places = np.unique(values.view(f"u{values.itemsize}"), return_inverse=True)
    distinct = bits.view(values.dtype)
    numbers = distinct if values.dtype == np.float32 else distinct.tolist()
    return list(np.array(list(map(str, numbers)), object)[places].tolist())


def _cell(value: object) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = f"'{value}" if _NOT_TEXT.fullmatch(value) else value
    return '"{}"'.format(text.replace('"', '""')) if re.search(r'[,"\r\n]', text) else text
