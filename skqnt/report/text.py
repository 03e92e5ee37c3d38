"""Reports as text for people."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._shared.aliases import Array
from .._shared.tensors import eigensystem
from ..minkowski.fabric import degree_of_anisotropy
from ..minkowski.measure import eigenvalue_ratio
from ..minkowski.profiles import MinkowskiProfile
from ..minkowski.resolution import ResolutionStudy
from ..morphology.morphometry import BONE_NAMES
from ..morphology.sizes import SizeDistribution
from ..regions.objects import Objects
from .fields import dark_share
from .results import PhaseResults, Report

#: A long table shows only so many rows.
_ROWS = 10
#: Isotropy is rejected at this level, as the intervals are for 95 %.
_SIGNIFICANCE = 0.05
#: Hardening lifts pores above the outer air by up to this share of the contrast.
_LIKE_AIR = 0.15
_OF_OBJECTS = ("label", "volume", "equivalent_diameter_area", "sphericity", "touches_border")
_READINGS = {
    "binary": "two phases, {low:g} and {high:g}",
    "fractions": "volume fractions, from {low:g} to {high:g}",
    "labels": "seem to be labels, with the background {lowest:g}; --labels measures each",
    "auto": "raw scan, read as in_range='auto': ramp from {low:.6g} to {high:.6g}",
    "given": "ramp from {low:g} to {high:g}",
    "threshold": "split at the threshold {threshold:g}",
    "value": "segmented",
    "restored": "raw scan, restored: levels {levels}, noise "
    "{model.noise:.1%}, shading {model.shading:.1%}, misfit {model.misfit:.1%}",
}


class _Line(NamedTuple):
    name: str
    text: str


def printable(text: str) -> str:
    """Escape control characters, which a terminal would act on."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def listed(values: Sequence[float]) -> str:
    """Return two or more numbers as a phrase."""
    return f"{', '.join(f'{value:.6g}' for value in values[:-1])} and {values[-1]:.6g}"


def to_text(report: Report) -> str:
    """Return the report on one scan."""
    if report.measured is None:
        kind = "interfaces" if report.regions is None else "regions"
        unit = printable(report.unit or "the unit of spacing")
        table = getattr(report, kind)
        title = f"{printable(report.file)}: {_length(table)} {kind}, lengths in {unit}"
        return "\n".join([title, *_first_rows(table)])

    lines, tables = settings(report, report.measured), []
    if report.phases:
        lines += _fibers(report, report.measured)
        tables += _phase_table(report.phases)
    else:
        lines += _quantities(report, report.measured) + _directions(report, report.measured)
        lines += _morphometry(report, report.measured)
    if report.objects:
        lines += _objects(report, report.objects)
        tables += _first_rows({name: report.objects.table[name] for name in _OF_OBJECTS})
        if _length(report.objects.table) <= _ROWS:
            tables.append("  (--csv and --json give all columns)")
    if report.interfaces is not None:
        tables += _first_rows(report.interfaces)
    if report.phases and report.measured.fibers and report.measured.map:
        tables += _map_table(report.measured.map.to_table())
    for results in report.phases or [report.measured]:
        if report.phases and (
            results.map or results.profile or results.morphometry or results.resolution
        ):
            tables.append(f"  phase {results.name}")
            tables += _aligned(_morphometry(report, results))
        if results.resolution:
            tables += _resolution_table(results.resolution)
        if results.map:
            tables += _map_table(results.map.to_table())
        if results.profile:
            tables += _profile_table(results.profile)
    return "\n".join([printable(report.file), *_aligned(lines), *tables])


def _aligned(lines: Iterable[_Line]) -> list[str]:
    return [f"  {name:<18}{text}".rstrip() for name, text in lines]


def settings(report: Report, results: PhaseResults) -> list[_Line]:
    """Return what was read, and how it was measured."""
    options, image = report.options, report.scan.image
    model = report.model
    size = f"{_joined(options.spacing)} {printable(report.unit or '')}"
    if report.scan.spacing is None:
        size = "unknown: lengths are in voxels (see --spacing)"
    low, high = results.quantities.in_range
    reading = _READINGS[results.rule].format(
        low=low,
        high=high,
        lowest=min(low, high),
        threshold=report.request.gray.threshold,
        model=model,
        levels=listed(model.levels) if model else "",
    )
    if report.phases and not model:
        reading = f"{len(report.phases)} phases"
    lines = [
        _Line("image", f"{_joined(image.shape)}, {image.dtype.name}"),
        _Line("voxel size", size),
        _Line("gray values", reading),
    ]
    if model:
        lines.append(_Line("blur", f"{_joined(np.round(model.blur, 2))} voxels"))
    if report.request.source.crop:
        lines.append(_Line("crop", " ".join(f"{a}:{b}" for a, b in report.box.stretches)))
    if report.request.mask and report.specimen:
        volume = f"{report.specimen.volume:.6g} {_unit(report)}^{options.ndim}"
        lines.append(_Line("mask", printable(report.request.mask)))
        lines.append(
            _Line("specimen", f"{volume} in the mask, {report.specimen.share:.1%} of the image")
        )
    sigma = _joined(options.sigma if len(set(options.sigma)) > 1 else options.sigma[:1])
    smoothing = f"{options.filter} filter, sigma {sigma}" if options.filter else "no filter"
    return [*lines, _Line("method", f"{options.method}, {smoothing}, mode {options.mode}")]


def _quantities(report: Report, results: PhaseResults) -> list[_Line]:
    """Return the scalars, each beside its exact value or its interval."""
    is_3d, unit = report.options.ndim == 3, _unit(report)
    exact = {}
    if report.exact:
        exact = {name: getattr(report.exact, name) for name in ("volume", "surface_area")}
        exact["beta"] = eigenvalue_ratio(report.exact.qnt)

    def line(title: str, name: str, suffix: str = "") -> _Line:
        value = getattr(results.quantities, name)
        beside = ""
        if name in exact:
            beside = f"exact {exact[name]:.6g} ({value / exact[name] - 1:+.2%})"
        elif limits := getattr(results.intervals, name, None):
            beside = f"95 %: {limits[0]:.4g} to {limits[1]:.4g}"
        return _Line(title, f"{f'{value:.6g} {suffix}':<26} {beside}")

    name = results.name
    if not isinstance(name, str):
        name = f"{name}, counted from the darkest as 0" if report.model else f"value {name}"
    lines = [
        _Line("measured phase", name),
        line("volume" if is_3d else "area", "volume", f"{unit}^{report.options.ndim}"),
        line("volume fraction", "volume_fraction"),
    ]
    if (share := dark_share(results)) is not None:
        lines.append(_Line("porosity" if _dark_is_air(report) else "dark phase", f"{share:.6g}"))
    if is_3d:
        lines.append(line("surface area", "surface_area", f"{unit}^2"))
    else:
        lines.append(line("perimeter", "surface_area", unit))
    lines.append(line("specific surface", "specific_surface_area", f"1/{unit}"))
    return [*lines, line("beta", "beta")]


def _dark_is_air(report: Report) -> bool:
    """Tell whether the dark phase is known to be pores, as it has the outer air's gray value."""
    if not (report.model and report.specimen and report.specimen.air is not None):
        return False
    return abs(report.model.low - report.specimen.air) < _LIKE_AIR * (
        report.model.high - report.model.low
    )


def _directions(report: Report, results: PhaseResults) -> list[_Line]:
    found = results.quantities
    lines = _tensor("QNT (axis order)", found.qnt, report.exact.qnt if report.exact else None)
    lines += _eigensystem(found.eigvals, found.eigvecs)
    lines.append(_Line("", "These directions are surface normals. Fibers lie along the last."))
    if results.intervals:
        chance = results.intervals.isotropy_p
        verdict = "anisotropic" if chance < _SIGNIFICANCE else "no sign of anisotropy"
        lines += _tensor("QNT, 95 % within", results.intervals.qnt[1] - found.qnt)
        lines.append(_Line("isotropy", f"p = {chance:.2g}: {verdict}"))
    if results.fabric is not None:
        degree = degree_of_anisotropy(results.fabric)
        lines += _tensor("MIL fabric", results.fabric)
        lines += _eigensystem(*eigensystem(results.fabric))
        lines.append(_Line("anisotropy (DA)", f"{degree:.6g} as 1 - (min / max)^2"))
    return lines + _fibers(report, results)


def _fibers(report: Report, results: PhaseResults) -> list[_Line]:
    lines = []
    if fibers := results.fibers:
        if report.phases:
            lines.append(_Line("fibers", f"phase {results.name}"))
        if fibers.void_fraction is not None:
            lines.append(_Line("void fraction", f"{fibers.void_fraction:.6g}"))
        lines.append(_Line("fiber diameter", f"{fibers.diameter:.6g} {_unit(report)}"))
        lines += _tensor("fiber orientation", fibers.tensor)
        lines += _eigensystem(fibers.eigvals, fibers.eigvecs)
        lines.append(_Line("", "Most fibers lie along the first."))
    return lines


def _morphometry(report: Report, results: PhaseResults) -> list[_Line]:
    if (table := results.morphometry) is None:
        return []
    lines = []
    for name, (short, _) in BONE_NAMES.items():
        value = getattr(results.quantities if name in vars(results.quantities) else table, name)
        text = f"{value:.6g} {unit_of(report, name)} "
        lines.append(_Line(short, f"{text:<27}{name.replace('_', ' ')}"))
    lines.append(_sizes(report, "thickness", table.thickness_distribution))
    return [*lines, _sizes(report, "separation", table.separation_distribution)]


def _sizes(report: Report, name: str, sizes: SizeDistribution) -> _Line:
    quantiles = f"D10 {sizes.d10:.4g}, D50 {sizes.d50:.4g}, D90 {sizes.d90:.4g}"
    return _Line(name, f"{quantiles} {_unit(report)}, by volume")


def _objects(report: Report, objects: Objects) -> list[_Line]:
    table = objects.table
    cut, small = table["touches_border"].sum(), (~table["is_resolved"]).sum()
    axes = ", ".join(str(axis) for axis, joins in enumerate(objects.percolates) if joins)
    return [
        _Line(
            "objects", f"{_length(table)}, of which {cut} are cut and {small} too small for a shape"
        ),
        _sizes(report, "their diameter", objects.sizes),
        _Line("open fraction", f"{objects.open_fraction:.6g}"),
        _Line("closed fraction", f"{objects.closed_fraction:.6g}"),
        _Line("joins faces", f"along axis {axes}" if axes else "along no axis"),
    ]


def _resolution_table(study: ResolutionStudy) -> list[str]:
    table = {"voxel_size": [*study.voxel_size.tolist(), "settled"]}
    changes = np.abs(study.qnt - study.qnt[0]).max(axis=(1, 2)).round(4)
    for name, is_settled in study.converged.items():
        title, values = (
            ("change_of_qnt", changes) if name == "qnt" else (name, getattr(study, name))
        )
        table[title] = [*values.tolist(), "yes" if is_settled else "no"]
    return _table(table)


def unit_of(report: Report, name: str) -> str:
    """Return the unit of one of the morphometry's figures."""
    power = max(BONE_NAMES[name][1], -report.options.ndim)
    unit = _unit(report) + (f"^{abs(power)}" if abs(power) > 1 else "")
    return "" if not power else unit if power > 0 else f"1/{unit}"


def _phase_table(phases: Sequence[PhaseResults]) -> list[str]:
    """Return a row per phase, with a second table for the intervals and the fabric."""
    names = ("volume_fraction", "volume", "surface_area", "specific_surface_area", "beta")
    first = {"phase": [results.name for results in phases]}
    lines = _table(first | {n: [getattr(r.quantities, n) for r in phases] for n in names})
    more: dict[str, list[object]] = {}
    for results in phases:
        if results.intervals:
            for name in ("volume_fraction", "specific_surface_area", "beta"):
                low, high = getattr(results.intervals, name)
                more.setdefault(f"{name}, 95 %", []).append(f"{low:.4g} to {high:.4g}")
            more.setdefault("isotropy_p", []).append(f"{results.intervals.isotropy_p:.2g}")
        if results.fabric is not None:
            more.setdefault("MIL anisotropy (DA)", []).append(degree_of_anisotropy(results.fabric))
    if more:
        lines += _table(first | more)
    return [*lines, "  (--phase VALUE reports on one in full)"]


def _map_table(table: Mapping[str, Array]) -> list[str]:
    """Return the windows' centers and diagonals: all of a profile, and the first of a map."""
    centers = [name for name in table if name.startswith("center") and np.ptp(table[name]) > 0]
    wanted = re.compile(r"(qnt|orientation)-(.)-\2|volume_fraction")
    names = centers + [name for name in table if wanted.fullmatch(name)]
    count = _length(table)
    shown = count if len(centers) <= 1 else _ROWS
    lines = _table({name: table[name][:shown].round(4).tolist() for name in names})
    return [*lines, f"  ({count} windows; --csv, --json and --vtk give all rows and columns)"]


def _profile_table(profile: MinkowskiProfile) -> list[str]:
    columns = {name: column.tolist() for name, column in profile.to_table().items()}
    title = "radius" if profile.along == "radius" else f"axis {profile.along}"
    return _table({title: columns.pop("position")} | columns)


def _first_rows(table: Mapping[str, Array]) -> list[str]:
    """Return the first rows and the scalar columns of a table."""
    scalars = {name: column[:_ROWS].tolist() for name, column in table.items() if "-" not in name}
    lines = _table(scalars)
    if _length(table) > _ROWS or len(scalars) < len(table):
        lines.append("  (--csv and --json give all rows and columns)")
    return lines


def _tensor(name: str, tensor: Array, exact: Array | None = None) -> list[_Line]:
    lines = []
    for axis, row in enumerate(tensor):
        beside = "" if exact is None else f"    {'' if axis else 'exact':5}{_vector(exact[axis])}"
        lines.append(_Line("" if axis else name, _vector(row) + beside))
    return lines


def _eigensystem(values: Array, vectors: Array) -> list[_Line]:
    return [
        _Line("" if rank else "eigenvalues", f"{value:7.4f} along {_vector(vectors[:, rank])}")
        for rank, value in enumerate(values)
    ]


def _table(table: Mapping[str, Sequence[object]]) -> list[str]:
    columns = []
    for name, values in table.items():
        cells = [name, *(f"{v:.6g}" if isinstance(v, float) else str(v) for v in values)]
        columns.append([cell.rjust(max(map(len, cells))) for cell in cells])
    return ["  " + "  ".join(row) for row in zip(*columns, strict=True)]


def _length(table: Mapping[str, Array]) -> int:
    return len(next(iter(table.values()), ()))


def _unit(report: Report) -> str:
    return printable(report.unit or "(unit of spacing)")


def _joined(values: Iterable[float]) -> str:
    return " x ".join(f"{value:g}" for value in values)


def _vector(values: ArrayLike) -> str:
    return " ".join(f"{value:7.4f}" for value in np.asarray(values).round(4) + 0.0)
