"""Records as text for people."""

import re
from typing import Any

import numpy as np

from .measuring import Record

_ROWS = 10
_READINGS = {
    "binary": "two phases, {low:g} and {high:g}",
    "fractions": "volume fractions, from {low:g} to {high:g}",
    "labels": "seem to be labels, with the background {lowest:g}; --labels measures each",
    "auto": "raw scan, read as in_range='auto': ramp from {low:.6g} to {high:.6g}",
    "given": "ramp from {low:g} to {high:g}",
    "threshold": "split at the threshold {threshold:g}",
    "value": "segmented",
    "restored": "raw scan, restored: levels {model[low]:.6g} and {model[high]:.6g}, noise "
    "{model[noise]:.1%}, shading {model[shading]:.1%}, misfit {model[misfit]:.1%}",
}


def printable(text: str) -> str:
    """Escape control characters, which a terminal would act on."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def format_scan(record: Record) -> str:
    """Return the report on one scan. If it has `exact` values, they stand beside."""
    ndim, exact = len(record["shape"]), record.get("exact", {})
    unit = printable(record["unit"] or "(unit of spacing)")
    low, high = record["in_range"] or (0, 0)
    reading = _READINGS[record["reading"]].format(
        low=low, high=high, lowest=min(low, high), **record
    )
    sigma = _joined(record["sigma"] if len(set(record["sigma"])) > 1 else record["sigma"][:1])
    smoothing = f"{record['filter']} filter, sigma {sigma}" if record["filter"] else "no filter"
    size = "unknown: lengths are in voxels (see --spacing)"
    if record["unit"] != "voxel":
        size = f"{_joined(record['spacing'])} {printable(record['unit'] or '')}"

    def measured(key: str, suffix: str = "") -> str:
        text = f"{record[key]:.6g} {suffix}"
        if key in exact:
            return f"{text:<26} exact {exact[key]:.6g} ({record[key] / exact[key] - 1:+.2%})"
        if f"{key}_low" in record:
            return f"{text:<26} 95 %: {record[f'{key}_low']:.4g} to {record[f'{key}_high']:.4g}"
        return text

    rows = [
        ("image", f"{_joined(record['shape'])}, {record['dtype']}"),
        ("voxel size", size),
        ("gray values", f"{len(record['phases'])} phases" if "phases" in record else reading),
        *(
            [("blur", f"{_joined(np.round(record['model']['blur'], 2))} voxels")]
            if "model" in record
            else []
        ),
        *([("mask", printable(record["mask"]))] if record["mask"] else []),
        ("method", f"{record['method']}, {smoothing}, mode {record['mode']}"),
    ]
    if "phases" in record:
        names = (
            "phase",
            "volume_fraction",
            "volume",
            "surface_area",
            "specific_surface_area",
            "beta",
        )
        table = _table({name: [part[name] for part in record["phases"]] for name in names})
        return "\n".join(
            [*_lines(record, rows), *table, "  (--phase VALUE reports on one in full)"]
        )
    rows += [
        (
            "measured phase",
            record["phase"] if isinstance(record["phase"], str) else f"value {record['phase']}",
        ),
        ("volume" if ndim == 3 else "area", measured("volume", f"{unit}^{ndim}")),
        ("volume fraction", measured("volume_fraction")),
        *(
            [("porosity", measured("porosity", "(the dark phase)"))]
            if record["porosity"] is not None
            else []
        ),
        ("surface area", measured("surface_area", f"{unit}^2"))
        if ndim == 3
        else ("perimeter", measured("surface_area", unit)),
        ("specific surface", measured("specific_surface_area", f"1/{unit}")),
        ("beta", measured("beta")),
    ]
    rows += _tensor_rows("QNT (axis order)", record["qnt"], exact.get("qnt"))
    rows += _eigen_rows(record["eigvals"], record["eigvecs"])
    rows.append(("", "These directions are surface normals. Fibers lie along the last."))
    if "isotropy_p" in record:
        verdict = "anisotropic" if record["isotropy_p"] < 0.05 else "no sign of anisotropy"
        rows += _tensor_rows("QNT, 95 % within", record["qnt_high"] - record["qnt"])
        rows.append(("isotropy", f"p = {record['isotropy_p']:.2g}: {verdict}"))
    if "fabric" in record:
        rows += _tensor_rows("MIL fabric", record["fabric"])
        rows += _eigen_rows(record["fabric_eigvals"], record["fabric_eigvecs"])
        rows.append(("anisotropy (DA)", measured("degree_of_anisotropy", "as 1 - (min / max)^2")))
    if "orientation" in record:
        rows.append(("fiber diameter", measured("diameter", unit)))
        rows += _tensor_rows("fiber orientation", record["orientation"])
        rows += _eigen_rows(record["orientation_eigvals"], record["orientation_eigvecs"])
        rows.append(("", "Most fibers lie along the first."))
    return "\n".join(_lines(record, rows) + (_map_lines(record["map"]) if "map" in record else []))


def _tensor_rows(name: str, tensor: Any, exact: Any = None) -> list[tuple[str, str]]:
    rows = []
    for axis, row in enumerate(tensor):
        beside = "" if exact is None else f"    {'' if axis else 'exact':5}{_vector(exact[axis])}"
        rows.append(("" if axis else name, _vector(row) + beside))
    return rows


def _eigen_rows(values: Any, vectors: Any) -> list[tuple[str, str]]:
    return [
        ("" if rank else "eigenvalues", f"{value:7.4f} along {_vector(vectors[:, rank])}")
        for rank, value in enumerate(values)
    ]


def _map_lines(table: dict[str, Any]) -> list[str]:
    """Return the windows' centers and diagonals: all of a profile, and the first of a map."""
    centers = [name for name in table if name.startswith("center") and np.ptp(table[name]) > 0]
    names = [
        name for name in table if re.fullmatch(r"(qnt|orientation)-(.)-\2|volume_fraction", name)
    ]
    count = len(table["center-0"])
    shown = count if len(centers) <= 1 else _ROWS
    lines = _table({name: table[name][:shown].round(4).tolist() for name in centers + names})
    return [*lines, f"  ({count} windows; --csv, --json and --vtk give all rows and columns)"]


def format_regions(record: Record) -> str:
    """Return the first rows and the scalar columns of a table of regions."""
    kind = "regions" if "regions" in record else "interfaces"
    table = record[kind]
    count = len(next(iter(table.values()), ()))
    unit = printable(record["unit"] or "the unit of spacing")
    lines = [f"{printable(record['file'])}: {count} {kind}, lengths in {unit}"]
    scalars = {name: column for name, column in table.items() if "-" not in name}
    lines += _table({name: column[:_ROWS].tolist() for name, column in scalars.items()})
    if count > _ROWS or len(scalars) < len(table):
        lines.append("  (--csv and --json give all rows and columns)")
    return "\n".join(lines)


def _lines(record: Record, rows: list[tuple[str, str]]) -> list[str]:
    return [printable(record["file"]), *(f"  {name:<18}{text}".rstrip() for name, text in rows)]


def _table(table: dict[str, list[Any]]) -> list[str]:
    columns = [
        [name, *(f"{v:.6g}" if isinstance(v, float) else str(v) for v in column)]
        for name, column in table.items()
    ]
    columns = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
    return ["  " + "  ".join(row) for row in zip(*columns, strict=True)]


def _joined(values: Any) -> str:
    return " x ".join(f"{value:g}" for value in values)


def _vector(values: Any) -> str:
    return " ".join(f"{value:7.4f}" for value in np.round(values, 4) + 0.0)
