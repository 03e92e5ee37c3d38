"""What results share: how they print, and how they become tables."""

import html
from collections.abc import Iterable, Sequence
from dataclasses import fields, is_dataclass
from typing import Any, Self

import numpy as np

from .aliases import Array
from .findings import Finding, HasFindings
from .quantities import Quantity, quantity_of

#: A notebook shows so many rows of a table.
_SHOWN_ROWS = 8


class Result(HasFindings):
    """A dataclass of measured values. Nothing here is a field, so fields stay as released.

    `unit` is that of lengths: 'voxel' without a spacing, and None for a spacing without a unit.
    """

    unit: str | None = None
    _ndim = 3

    def __repr__(self) -> str:
        return described(self)

    def to_table(self) -> dict[str, Array]:
        """Return one row, as a dict that `pandas.DataFrame` accepts.

        Returns
        -------
        table : dict of ndarray
            A column for each number. An array has one per entry, named as ``qnt-0-1``.

        Examples
        --------
        >>> import numpy as np, skqnt
        >>> skqnt.minkowski_quantities(np.eye(8) > 0).to_table()["volume"]
        array([8.])
        """
        return as_row(self._named_values())

    def _named_values(self) -> dict[str, object]:
        """Return what the one row holds."""
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]

    def _quantity(self, name: str) -> Quantity:
        return quantity_of(name)

    def _repr_html_(self) -> str:
        """Return a table with units, for a notebook."""
        has_one_row = type(self).to_table is Result.to_table
        rows = self._rows_of_values() if has_one_row else self._rows_of_table()
        remarks = [*self._remarks(), *(f"Warning: {finding}" for finding in self.findings)]
        return html_table(type(self).__name__, rows, remarks)

    def _remarks(self) -> list[str]:
        return []

    def _rows_of_values(self) -> Iterable[Sequence[str]]:
        yield "", "value", "unit"
        for name, value in self._named_values().items():
            quantity = self._quantity(name)
            unit = quantity.typeset_unit(self.unit, self._ndim)
            yield quantity.name(self._ndim), _text(value, False, ""), unit

    def _rows_of_table(self) -> Iterable[Sequence[str]]:
        table = self.to_table()
        names = [name for name in table if is_brief_column(name)]
        yield [self._quantity(name).name(self._ndim) for name in names]
        yield [self._quantity(name).typeset_unit(self.unit, self._ndim) for name in names]
        columns = (table[name][:_SHOWN_ROWS].tolist() for name in names)
        yield from ([_text(value, True, "") for value in row] for row in zip(*columns, strict=True))
        if count_rows(table) > _SHOWN_ROWS:
            yield [f"... {count_rows(table):,} rows"]

    def _stamped(self, unit: str | None, ndim: int, *findings: Iterable[Finding]) -> Self:
        """Keep the unit of lengths, the number of axes, and what was warned of."""
        object.__setattr__(self, "unit", unit)
        object.__setattr__(self, "_ndim", ndim)
        return self._with_findings(*findings)


def html_table(caption: str, rows: Iterable[Sequence[str]], remarks: Iterable[str] = ()) -> str:
    """Return a table whose first row is its header. All text stays text."""
    lines = [f"<table><caption>{html.escape(caption)}</caption>"]
    for number, row in enumerate(rows):
        tag = "td" if number else "th"
        cells = (f'<{tag} style="white-space: pre">{html.escape(text)}</{tag}>' for text in row)
        lines.append(f"<tr>{''.join(cells)}</tr>")
    return "\n".join([*lines, "</table>", *(f"<p>{html.escape(text)}</p>" for text in remarks)])


def is_brief_column(column: str) -> bool:
    """Tell whether a short table shows a column: plain numbers, centers and diagonals."""
    name, *indices = column.split("-")
    return not indices or (name in ("center", "qnt", "orientation") and len(set(indices)) == 1)


def count_rows(table: dict[str, Array]) -> int:
    """Return the length of a table's columns."""
    return len(next(iter(table.values()), ()))


def described(result: Any, brief: bool = False) -> str:
    """Return a dataclass's fields, a line each. If `brief`, arrays show their shape only."""
    lines = [f"{type(result).__name__}("]
    for field in fields(result):
        prefix, value = f"    {field.name}=", getattr(result, field.name)
        lines.append(f"{prefix}{_text(value, brief, prefix)},")
    if getattr(result, "unit", None) not in (None, "voxel"):
        lines.append(f"    unit={result.unit!r},")
    return "\n".join([*lines, ")"])


def _text(value: object, brief: bool, prefix: str) -> str:
    if hasattr(value, "_fields"):
        return f"<{type(value).__name__}>"
    if isinstance(value, tuple):
        joint = f",\n{' ' * len(prefix)} " if np.ndim(value[0]) and not brief else ", "
        return "(" + joint.join(_text(item, brief, prefix + " ") for item in value) + ")"
    if isinstance(value, dict) and all(isinstance(item, np.ndarray) for item in value.values()):
        return f"<table of {len(next(iter(value.values())))} rows>"
    if isinstance(value, dict):
        return f"<{', '.join(value)}>"
    if is_dataclass(value):
        return f"<{type(value).__name__}>"
    if not isinstance(value, np.ndarray):
        return f"{value:.6g}" if isinstance(value, float) else repr(value)
    if brief or value.ndim > 2:
        return f"<array of shape {value.shape}>"
    # Rounding noise would force scientific notation on all entries.
    value = np.where(np.abs(value) < 1e-7 * np.abs(value).max(), 0.0, value)
    return np.array2string(
        value, precision=4, suppress_small=np.abs(value).max() > 0.1, separator=", ", prefix=prefix
    )


def as_row(values: dict[str, object]) -> dict[str, Array]:
    """Return a table of one row, in which None is NaN."""
    known = {name: np.nan if value is None else value for name, value in values.items()}
    return as_columns({name: np.array([value]) for name, value in known.items()})


def as_columns(values: dict[str, Array], separator: str = "-") -> dict[str, Array]:
    """Split arrays with a row per item into columns, named as ``qnt-0-1``."""
    return {
        separator.join([name, *map(str, index)]): array[:, *index].copy()
        for name, array in values.items()
        for index in np.ndindex(array.shape[1:])
    }
