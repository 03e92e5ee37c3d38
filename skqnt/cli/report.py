"""Records as text for people."""

from typing import Any

import numpy as np

from .measuring import Record

_ROWS = 10
_READINGS = {
    "binary": "two phases, {low:g} and {high:g}",
    "fractions": "volume fractions, from {low:g} to {high:g}",
    "labels": "seem to be labels: measured all above {low:g}; --labels measures each",
    "auto": "raw scan, read as in_range='auto': ramp from {low:.6g} to {high:.6g}",
    "given": "ramp from {low:g} to {high:g}",
    "threshold": "above the threshold {threshold:g}",
}


def printable(text: str) -> str:
    """Escape control characters, which a terminal would act on."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def format_scan(record: Record) -> str:
    """Return the report on one scan. If it has `exact` values, they stand beside."""
    ndim, exact = len(record["shape"]), record.get("exact", {})
    unit = printable(record["unit"] or "(unit of spacing)")
    low, high = record["in_range"] or (None, None)
    reading = _READINGS[record["reading"]].format(low=low, high=high, **record)
    sigma = _joined(record["sigma"] if len(set(record["sigma"])) > 1 else record["sigma"][:1])
    smoothing = f"{record['filter']} filter, sigma {sigma}" if record["filter"] else "no filter"
    size = "unknown: lengths are in voxels (see --spacing)"
    if record["unit"] != "voxel":
        size = f"{_joined(record['spacing'])} {printable(record['unit'] or '')}"

    def measured(key: str, suffix: str = "") -> str:
        text = f"{record[key]:.6g} {suffix}"
        if key in exact:
            return f"{text:<26} exact {exact[key]:.6g} ({record[key] / exact[key] - 1:+.2%})"
        return text

    rows = [
        ("image", f"{_joined(record['shape'])}, {record['dtype']}"),
        ("voxel size", size),
        ("gray values", reading),
        ("method", f"{record['method']}, {smoothing}, mode {record['mode']}"),
        ("volume" if ndim == 3 else "area", measured("volume", f"{unit}^{ndim}")),
        ("volume fraction", measured("volume_fraction")),
        ("surface area", measured("surface_area", f"{unit}^2"))
        if ndim == 3
        else ("perimeter", measured("surface_area", unit)),
        ("specific surface", measured("specific_surface_area", f"1/{unit}")),
        ("beta", measured("beta")),
    ]
    for axis, row in enumerate(record["qnt"]):
        beside = (
            f"    {'exact' if axis == 0 else '':5}{_vector(exact['qnt'][axis])}" if exact else ""
        )
        rows.append(("" if axis else "QNT (axis order)", _vector(row) + beside))
    for rank, value in enumerate(record["eigvals"]):
        along = f"{value:7.4f} along {_vector(record['eigvecs'][:, rank])}"
        rows.append(("" if rank else "eigenvalues", along))
    lines = [f"  {name:<18}{text}".rstrip() for name, text in rows]
    return "\n".join([printable(record["file"]), *lines])


def format_regions(record: Record) -> str:
    """Return the first rows and the scalar columns of a table of regions."""
    count = len(next(iter(record["regions"].values()), ()))
    unit = printable(record["unit"] or "the unit of spacing")
    lines = [f"{printable(record['file'])}: {count} regions, lengths in {unit}"]
    scalars = {name: column for name, column in record["regions"].items() if "-" not in name}
    columns = [
        [name, *(f"{v:.6g}" if isinstance(v, float) else str(v) for v in column[:_ROWS].tolist())]
        for name, column in scalars.items()
    ]
    columns = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
    lines += ["  " + "  ".join(row) for row in zip(*columns, strict=True)]
    if count > _ROWS or len(scalars) < len(record["regions"]):
        lines.append("  (--csv and --json give all rows and columns)")
    return "\n".join(lines)


def _joined(values: Any) -> str:
    return " x ".join(f"{value:g}" for value in values)


def _vector(values: Any) -> str:
    return " ".join(f"{value:7.4f}" for value in np.round(values, 4) + 0.0)
