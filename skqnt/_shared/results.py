"""What results share: how they print, and how they become tables."""

from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from .aliases import Array


def described(result: Any, brief: bool = False) -> str:
    """Return a dataclass's fields, a line each. If `brief`, arrays show their shape only."""
    lines = [f"{type(result).__name__}("]
    for field in fields(result):
        prefix, value = f"    {field.name}=", getattr(result, field.name)
        lines.append(f"{prefix}{_text(value, brief, prefix)},")
    return "\n".join([*lines, ")"])


def _text(value: object, brief: bool, prefix: str) -> str:
    if isinstance(value, tuple):
        joint = f",\n{' ' * len(prefix)} " if np.ndim(value[0]) and not brief else ", "
        return "(" + joint.join(_text(item, brief, prefix + " ") for item in value) + ")"
    if isinstance(value, dict) and all(isinstance(item, np.ndarray) for item in value.values()):
        return f"<table of {len(next(iter(value.values())))} rows>"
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


def as_columns(values: dict[str, Array], separator: str = "-") -> dict[str, Array]:
    """Split arrays with a row per item into columns, named as ``qnt-0-1``."""
    return {
        separator.join([name, *map(str, index)]): array[:, *index].copy()
        for name, array in values.items()
        for index in np.ndindex(array.shape[1:])
    }
