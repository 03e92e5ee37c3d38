"""Reports as one HTML page that needs no other file. Its numbers are the JSON's fields."""

import base64
import math
from collections.abc import Iterator, Sequence
from importlib import resources
from typing import NamedTuple

import numpy as np

from .. import __version__
from .._shared.alerts import require
from .._shared.aliases import Array
from ..morphology.morphometry import BONE_NAMES
from ._slices import length_unit
from .fields import Fields, fields_of
from .figure import Picture
from .results import Report
from .text import printable, settings

#: A long table shows only so many rows.
_ROWS = 25


class _Figure(NamedTuple):
    """A field's title, and its power of length; an extensive one counts from the axes' number."""

    title: str
    power: int = 0
    is_extensive: bool = False


_FIGURES = {
    "volume_fraction": _Figure("Volume fraction"),
    "porosity": _Figure("Share of the dark phase"),
    "specific_surface_area": _Figure("Specific surface", -1),
    "volume": _Figure("Volume", 0, True),
    "surface_area": _Figure("Surface area", -1, True),
    "beta": _Figure("Isotropy of the normals, β"),
    "isotropy_p": _Figure("Test of isotropy, p"),
    "degree_of_anisotropy": _Figure("Degree of anisotropy"),
    "diameter": _Figure("Fiber diameter", 1),
    "void_fraction": _Figure("Void fraction"),
    "thickness": _Figure("Thickness", 1),
    "thickness_std": _Figure("Its standard deviation", 1),
    "separation": _Figure("Separation", 1),
    "separation_std": _Figure("Its standard deviation", 1),
    "number": _Figure("Number", -1),
    "euler_number": _Figure("Euler number"),
    "connectivity_density": _Figure("Connectivity density", -3),
    "structure_model_index": _Figure("Structure model index"),
    "open_fraction": _Figure("Open fraction"),
    "closed_fraction": _Figure("Closed fraction"),
    **{
        f"{name}_d{share}": _Figure(f"{name.replace('_', ' ').capitalize()}, D{share}", 1)
        for name in ("thickness", "separation", "object_diameter")
        for share in (10, 50, 90)
    },
    "specimen_volume": _Figure("Volume in the mask", 0, True),
    "specimen_share": _Figure("Its share of the image"),
}
_TENSORS = {
    "qnt": "Quadratic normal tensor",
    "fabric": "Fabric",
    "orientation": "Fiber orientation",
}
_TABLES = {
    "interfaces": "Interfaces",
    "regions": "Regions",
    "objects": "Objects",
    "profile": "Profile",
    "map": "Windows",
    "thickness_distribution": "Thickness by volume",
    "separation_distribution": "Separation by volume",
    "object_diameter_distribution": "Diameter by volume",
}


class Cell(NamedTuple):
    """Text; and for a number, the path to it in the scan's JSON, and its interval."""

    text: str
    path: str = ""
    limits: tuple["Cell", ...] = ()


class Table(NamedTuple):
    """A table whose first column names its rows. One that `is_detail` starts folded."""

    title: str
    header: list[str]
    rows: list[list[Cell]]
    remark: str = ""
    is_detail: bool = False


def check_libraries() -> None:
    """Say, before any work is done, what to install."""
    require("jinja2", "report", "--report")
    require("matplotlib", "report", "--report")


def to_html(reports: Sequence[Report], pictures: Sequence[list[Picture]], command: str) -> str:
    """Return the page on some scans, given each one's pictures and the command that was run."""
    jinja2 = require("jinja2", "report", "--report")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    template = resources.files(__package__).joinpath("page.html.jinja").read_text("utf-8")
    records = [fields_of(report) for report in reports]
    scans = [
        {
            "file": printable(report.file),
            "settings": settings(report, report.measured) if report.measured else [],
            "findings": report.findings,
            "tables": list(_tables(report, fields)),
            "pictures": [(caption, base64.b64encode(png).decode()) for caption, png in drawn],
        }
        for report, fields, drawn in zip(reports, records, pictures, strict=True)
    ]
    page = environment.from_string(template).render(
        scans=scans,
        comparison=_comparison(reports, records) if len(reports) > 1 else None,
        command=printable(command),
        version=__version__,
    )
    return str(page)


def _comparison(reports: Sequence[Report], records: Sequence[Fields]) -> Table:
    names = [name for name in _FIGURES if any(fields.get(name) is not None for fields in records)]
    rows = [[Cell("Unit of length"), *(Cell(length_unit(report)) for report in reports)]]
    rows.append([Cell("Warnings"), *(Cell(str(len(report.findings))) for report in reports)])
    for name in names:
        cells = [_figure(fields, name, f"{k}/") for k, fields in enumerate(records)]
        rows.append([Cell(_title(name, records[0])), *cells])
    return Table("Comparison", ["", *(printable(report.file) for report in reports)], rows)


def _tables(report: Report, fields: Fields) -> Iterator[Table]:
    phases = {f"phases/{k}/": phase for k, phase in enumerate(fields.get("phases", ()))}
    parts = {"": fields} | phases
    if report.measured:
        rows = [
            [
                Cell(_title(name, fields)),
                *(_figure(part, name, path) for path, part in parts.items()),
                Cell(_unit_of(report, name)),
            ]
            for name in _FIGURES
            if fields.get(name) is not None
        ]
        header = [
            "",
            *(f"Phase {part['phase']}" if phases else "Value" for part in parts.values()),
            "Unit",
        ]
        header[1] = "Measured phase" if phases else header[1]
        remark = f"Measured phase: {fields['phase']}."
        if phases and fields["phase"] == "bright":
            remark = "The measured phase is all but the darkest together."
        if "beta_low" in fields:
            remark += " The 95 % intervals cover sampling only."
        yield Table("Results", header, rows, remark)
    for path, part in parts.items():
        of_phase = f" of phase {part['phase']}" if path else ""
        if "resolution" in part:
            yield _resolution(report, part, path, of_phase)
        for name, title in _TENSORS.items():
            if name in part:
                yield _tensor(title + of_phase, part[name], path + name, is_detail=bool(path))
        for name, title in _TABLES.items():
            if name in part:
                yield _columns(report, title + of_phase, part[name], path + name)


def _title(name: str, fields: Fields) -> str:
    has_short = "thickness" in fields and name in BONE_NAMES
    return _FIGURES[name].title + (f" ({BONE_NAMES[name][0]})" if has_short else "")


def _figure(fields: Fields, name: str, path: str) -> Cell:
    if fields.get(name) is None:
        return Cell("")
    ends = [key for key in (f"{name}_low", f"{name}_high") if key in fields]
    limits = tuple(_number(fields[key], path + key) for key in ends)
    return _number(fields[name], path + name)._replace(limits=limits)


def _number(value: object, path: str) -> Cell:
    if isinstance(value, bool | np.bool_):
        return Cell("yes" if value else "no", path)
    if isinstance(value, float | np.floating):
        return Cell(f"{value:.5g}" if math.isfinite(value) else "undefined", path)
    return Cell(str(value), path)


def _tensor(title: str, tensor: Array, path: str, is_detail: bool) -> Table:
    rows = [
        [
            Cell(f"axis {i}"),
            *(Cell(f"{value:.4f}", f"{path}/{i}/{j}") for j, value in enumerate(row)),
        ]
        for i, row in enumerate(tensor)
    ]
    return Table(title, ["", *(f"axis {k}" for k in range(len(tensor)))], rows, "", is_detail)


def _resolution(report: Report, fields: Fields, path: str, of_phase: str) -> Table:
    study, names = fields["resolution"], ("voxel_size", "volume_fraction", "specific_surface_area")
    rows = [
        [_number(study[name][row], f"{path}resolution/{name}/{row}") for name in names]
        for row in range(len(study["voxel_size"]))
    ]
    verdicts = (_number(fields["converged"][name], f"{path}converged/{name}") for name in names[1:])
    header = [
        f"Voxel size ({length_unit(report)})",
        "Volume fraction",
        f"Specific surface (1/{length_unit(report)})",
    ]
    remark = f"The QNT has {'' if fields['converged']['qnt'] else 'not '}settled."
    return Table(f"Resolution{of_phase}", header, [*rows, [Cell("Settled"), *verdicts]], remark)


def _columns(report: Report, title: str, table: Fields, path: str) -> Table:
    """Return a table's first rows, and the columns of plain numbers and of a map's diagonals."""
    is_map = path.endswith("map")
    names = [name for name in table if "-" not in name or (is_map and _is_diagonal(name))]
    count = len(next(iter(table.values())))
    rows = [
        [_number(table[name][row], f"{path}/{name}/{row}") for name in names]
        for row in range(min(count, _ROWS))
    ]
    remark = f"Lengths are in {length_unit(report)}."
    if count > _ROWS:
        remark += f" These are the first {_ROWS} of {count} rows; the CSV and the JSON have all."
    header = [name.replace("_", " ") for name in names]
    return Table(title, header, rows, remark, is_detail=path != "interfaces")


def _is_diagonal(column: str) -> bool:
    name, *indices = column.split("-")
    return name in ("center", "qnt", "orientation") and len(set(indices)) == 1


def _unit_of(report: Report, name: str) -> str:
    _, power, is_extensive = _FIGURES[name]
    ndim = report.options.ndim
    power = power + ndim if is_extensive else max(power, -ndim)
    unit = length_unit(report) + {2: "²", 3: "³"}.get(abs(power), "")
    return "" if not power else unit if power > 0 else f"1/{unit}"
