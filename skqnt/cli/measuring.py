"""Measure one scan as the flags say, into a record of plain values."""

import dataclasses
import sys
from argparse import Namespace
from typing import Any, NamedTuple

from .._engine.inputs import as_image, check_call
from .._engine.lazy import LazyArray
from .._shared.options import check_options, check_spacing
from ..io import Scan, read
from ..io.scan import standard_unit
from ..minkowski.measure import eigenvalue_ratio, minkowski_quantities
from ..regions.interfaces import interface_table
from ..regions.table import regionprops_table
from ..scans.masks import sample_mask
from .extras import measure_extras
from .phases import Phase, choose_labels, choose_phases

Record = dict[str, Any]

_MODEL = ("low", "high", "blur", "noise", "shading", "rim", "misfit")
#: In a CSV these follow the file and the unit.
LATER_COLUMNS = ("centroid", "equivalent_diameter_area", "is_resolved")
_COLUMNS = (
    *("label", "volume", "surface_area", "surface_area_contact", "sphericity", "beta"),
    *("qnt", "qnt_eigvals", "qnt_eigvecs", "touches_border", "bbox"),
    *LATER_COLUMNS,
)


def open_scan(file: str, args: Namespace) -> Scan:
    """Read a scan. A voxel size from the flags replaces the file's, and so its unit."""
    names = ("shape", "dtype", "offset", "array", "channel", "time")
    image, spacing, unit = read(file, **{name: getattr(args, name) for name in names})
    if args.spacing is not None:
        spacing, unit = check_spacing(args.spacing, len(image.shape)), None
    if args.unit and spacing is None:
        raise ValueError("--unit needs --spacing, as the file states no voxel size")
    if args.unit and unit not in (None, "pixel", standard_unit(args.unit)):
        raise ValueError(f"the file's voxel size is in {unit}; give --spacing in {args.unit} too")
    return Scan(image, spacing, args.unit or unit)


class Measured(NamedTuple):
    """A scan and its record. `phase` and `mask` are what a figure needs to show it."""

    scan: Scan
    record: Record
    phase: Phase | None = None
    mask: Any = None
    map: Any = None


def measure_scan(file: str, scan: Scan, args: Namespace) -> Measured:
    """Return the whole-image quantities."""
    keywords = _keywords(scan, args, "gradient", "nearest")
    call = check_call(scan.image, mask=_open_mask(scan, args), **keywords)
    phases, records = choose_phases(call, args), []
    if len(phases) > 1 and args.window:
        raise ValueError(
            "--window maps one phase, but there are several; name one with --phase VALUE"
        )
    for phase in phases:
        result = minkowski_quantities(
            phase.image, mask=call.mask, in_range=phase.in_range, **keywords
        )
        record = _describe(file, scan, keywords)
        record |= {"reading": phase.reading, "threshold": args.threshold} | dataclasses.asdict(
            result
        )
        dark_shares = {"bright": 1 - result.volume_fraction, "dark": result.volume_fraction}
        record |= {"phase": phase.name, "porosity": dark_shares.get(phase.name), "mask": args.mask}
        if phase.in_range is None:
            record["in_range"] = None
        if phase.model:
            record["model"] = {name: getattr(phase.model, name) for name in _MODEL}
        reading = {"mask": call.mask, "in_range": phase.in_range and result.in_range}
        fields, windows = measure_extras(phase.image, keywords | reading, args)
        records.append(record | fields)
    first = records[0] | ({"phases": records[1:]} if records[1:] else {})
    return Measured(scan, first, phases[0], call.mask, windows)


def measure_regions(file: str, scan: Scan, args: Namespace) -> Measured:
    """Return the table of a label image."""
    keywords = _keywords(scan, args, "projection", "constant")
    labels = choose_labels(check_call(scan.image, mask=_open_mask(scan, args)), "--labels")
    table = regionprops_table(labels, properties=args.properties or _COLUMNS, **keywords)
    if nested := [name for name, column in table.items() if column.dtype == object]:
        raise ValueError(f"--properties {nested[0]} has no fixed number of columns")
    return Measured(scan, _describe(file, scan, keywords) | {"regions": table})


def measure_interfaces(file: str, scan: Scan, args: Namespace) -> Measured:
    """Return the table of the interfaces in a label image."""
    keywords = _keywords(scan, args, "projection", "nearest")
    shared = {key: keywords[key] for key in ("spacing", "mode", "workers", "progress")}
    call = check_call(scan.image, mask=_open_mask(scan, args))
    table = interface_table(choose_labels(call, "--interfaces"), mask=call.mask, **shared)
    described = _describe(file, scan, keywords)
    kept = {key: described[key] for key in ("file", "shape", "dtype", "spacing", "unit", "mode")}
    return Measured(scan, kept | {"interfaces": table})


def measure_demo(title: str, args: Namespace) -> Measured:
    """Return a generated body, and its record with the exact values."""
    from ..synthetic import ellipsoid  # Slow to import, and not needed otherwise.

    body = ellipsoid((64, 64, 64), half_axes=(12, 18, 28), depth=3, rng=0)
    exact = dataclasses.asdict(body.exact) | {"beta": eigenvalue_ratio(body.exact.qnt)}
    measured = measure_scan(title, Scan(body.image), args)
    if args.phase in (None, "bright"):
        # The released fields come first, in their order.
        fields = list(measured.record.items())
        fields.insert(list(measured.record).index("phase"), ("exact", exact))
        return measured._replace(record=dict(fields))
    return measured


def _keywords(scan: Scan, args: Namespace, method: str, mode: str) -> dict[str, Any]:
    return {
        "method": args.method or method,
        "filter": None if args.filter == "none" else args.filter,
        "sigma": args.sigma,
        "gradient": args.gradient,
        "spacing": scan.spacing,
        "mode": args.mode or mode,
        "workers": args.workers,
        "progress": sys.stderr.isatty(),
    }


def _describe(file: str, scan: Scan, keywords: dict[str, Any]) -> Record:
    options = check_options(len(scan.image.shape), **keywords)
    return {
        "file": file,
        "shape": tuple(scan.image.shape),
        "dtype": scan.image.dtype.name,
        "spacing": options.spacing,
        "unit": "voxel" if scan.spacing is None else scan.unit,
        **{key: getattr(options, key) for key in ("method", "filter", "sigma", "gradient", "mode")},
    }


def _open_mask(scan: Scan, args: Namespace) -> Any:
    if args.mask == "auto":
        return sample_mask(scan.image, workers=args.workers)
    if args.mask is None:
        return None
    values = as_image("mask", read(args.mask, shape=args.shape, dtype="uint8").image)
    return LazyArray(lambda box: values[box] != 0, values.shape, bool, base=values)
