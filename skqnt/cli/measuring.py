"""Measure one scan as the flags say, into a record of plain values."""

import dataclasses
import math
import sys
from argparse import Namespace
from typing import Any

import numpy as np

from .._engine.inputs import as_image
from .._engine.lazy import LazyArray
from .._shared.options import check_options, check_spacing
from ..io import Scan, read
from ..minkowski.measure import eigenvalue_ratio, minkowski_quantities
from ..regions.table import regionprops_table
from ..scans._gray import guess_range

Record = dict[str, Any]

_COLUMNS = (
    *("label", "volume", "surface_area", "surface_area_contact", "sphericity", "beta"),
    *("qnt", "qnt_eigvals", "qnt_eigvecs", "touches_border", "bbox"),
)


def open_scan(file: str, args: Namespace) -> Scan:
    """Read a scan. A voxel size from the flags replaces the file's, and so its unit."""
    image, spacing, unit = read(file, shape=args.shape, dtype=args.dtype, offset=args.offset)
    if args.spacing is not None:
        spacing, unit = check_spacing(args.spacing, len(image.shape)), None
    if args.unit and spacing is None:
        raise ValueError("--unit needs --spacing, as the file states no voxel size")
    if args.unit and unit and args.unit != unit:
        raise ValueError(f"the file's voxel size is in {unit}; give --spacing in {args.unit} too")
    return Scan(image, spacing, args.unit or unit)


def measure_scan(file: str, scan: Scan, args: Namespace) -> Record:
    """Return the whole-image quantities."""
    image, keywords = as_image("image", scan.image), _keywords(scan, args, "gradient", "nearest")
    if args.threshold is not None:
        reading, in_range = "threshold", None
        image = _above(image, args.threshold)
    elif args.in_range is not None:
        reading, in_range = "auto" if args.in_range == "auto" else "given", args.in_range
    else:
        kind, in_range = guess_range(image, check_options(len(image.shape), **keywords))
        reading = "auto" if kind == "raw" else kind
    result = minkowski_quantities(image, in_range=in_range, **keywords)
    record = _describe(file, scan, keywords) | {"reading": reading, "threshold": args.threshold}
    record |= dataclasses.asdict(result)
    return record if args.threshold is None else record | {"in_range": None}


def measure_regions(file: str, scan: Scan, args: Namespace) -> Record:
    """Return the table of a label image."""
    keywords = _keywords(scan, args, "projection", "constant")
    table = regionprops_table(scan.image, properties=args.properties or _COLUMNS, **keywords)
    if nested := [name for name, column in table.items() if column.dtype == object]:
        raise ValueError(f"--properties {nested[0]} has no fixed number of columns")
    return _describe(file, scan, keywords) | {"regions": table}


def measure_demo(title: str, args: Namespace) -> tuple[Scan, Record]:
    """Return a generated body, and its record with the exact values."""
    from ..synthetic import ellipsoid  # Slow to import, and not needed otherwise.

    body = ellipsoid((64, 64, 64), half_axes=(12, 18, 28), depth=3, rng=0)
    exact = dataclasses.asdict(body.exact) | {"beta": eigenvalue_ratio(body.exact.qnt)}
    return Scan(body.image), measure_scan(title, Scan(body.image), args) | {"exact": exact}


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


def _above(image: Any, threshold: float) -> LazyArray:
    """Return ``image > threshold``, computed block by block."""
    if not math.isfinite(threshold):
        raise ValueError(f"--threshold must be finite, got {threshold}")

    def compare(box: tuple[slice, ...]) -> Any:
        values = np.asarray(image[box])
        if values.dtype.kind == "f" and not np.isfinite(values).all():
            raise ValueError("image holds NaN or infinity; it accepts finite values only")
        return values > threshold

    return LazyArray(compare, image.shape, bool, getattr(image, "chunks", None), image)
