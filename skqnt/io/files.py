"""Write files that are never left half written, and tables in which text stays text."""

import contextlib
import csv
import io
import os
import re
import shutil
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

#: The seconds within which a write that was under way has ended.
_SETTLING = 0.3

# What a spreadsheet would run as a formula, or turn into a number, date or truth value.
_NOT_TEXT = re.compile(
    r"[\t\r\n].*|\s*[=+\-@].*|[\d\s.,:/%e+-]*\d[\d\s.,:/%e+-]*|true|false"
    r"|[\d -]*(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ -]*\d+",
    re.DOTALL | re.IGNORECASE,
)


@contextlib.contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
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


@contextlib.contextmanager
def replacing_folder(path: Path) -> Iterator[Path]:
    """Do as `replacing` for a folder."""
    target = path.resolve()
    draft, old = (target.with_name(f".skqnt-{os.getpid()}-{name}") for name in ("new", "old"))
    try:
        yield draft
        if target.exists():
            target.rename(old)
        draft.rename(target)
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        # After Ctrl-C, zarr's threads may still be adding chunks.
        while draft.exists():
            shutil.rmtree(draft, ignore_errors=True)
            time.sleep(_SETTLING)
            if not os.access(draft, os.W_OK):
                break
        shutil.rmtree(old, ignore_errors=True)


def csv_text(columns: Iterable[str], rows: Iterable[dict[str, Any]]) -> str:
    """Return a table as CSV."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(columns))
    writer.writeheader()
    writer.writerows({key: _cell(value) for key, value in row.items()} for row in rows)
    return text.getvalue()


def write_text(path: str | Path, text: str) -> None:
    """Write a table. A byte-order mark tells spreadsheets that accents are UTF-8."""
    with replacing(path) as draft:
        draft.write_bytes(
            text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace")
        )


def rows_of(table: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Return the rows of a dict of columns."""
    return (dict(zip(table, values, strict=True)) for values in zip(*table.values(), strict=True))


def _cell(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _NOT_TEXT.fullmatch(value) else value
