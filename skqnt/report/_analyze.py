"""One call from a scan to its report."""

from __future__ import annotations

import inspect
import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._engine.inputs import as_image
from .._shared.aliases import Image
from .._shared.findings import pass_on
from .._shared.options import check_choice, check_number
from .._shared.scans import Scan, scale_of
from ..io.reading import is_headerless
from ..minkowski.kinds import suggestion
from ._conflicts import find_conflicts
from ._options import OF_FILES, OF_RAW_FILES, all_options, make_request
from ._report import Report
from .opening import has_raw_mask
from .request import Request
from .running import run


class _Default(str):
    """A default that can be told from the same word, given by the caller."""


#: Unlike a phase that is named, this leaves each of several phases its row, and fibers their phase.
_BRIGHT = _Default("bright")


def analyze(
    scan: str | os.PathLike[str] | Scan | Image,
    *,
    restore: bool = False,
    mask: str | os.PathLike[str] | Image | None = None,
    phase: str | float | None = _BRIGHT,
    morphometry: bool = False,
    method: str | None = "learned",
    progress: bool = False,
    **options: Any,
) -> Report:
    """Measure a scan as the command does, and return its report.

    Each keyword is the command's flag of that name. The manual lists :ref:`them all <options>`.

    Parameters
    ----------
    scan : path, skqnt.io.Scan or array_like
        A file or a folder of slices that `skqnt.io.read` opens, or a 2D or 3D image.
    restore : bool, optional
        Whether to undo the scanner's blur, noise and shading, whatever the image seems to hold.
        A raw scan is restored without this too.
    mask : str, path or array_like, optional
        Measure inside that outline of `sample_mask`, or where the file or array is not 0.
    phase : {'bright', 'dark'} or number, optional
        What to measure: a number is the value of a segmented phase, the index of a restored
        one, or the value of its strokes. Unless it is given, each of several phases gets a row too,
        and with `orientation` the fibers are the phase that cylinders fit best.
    morphometry : bool, optional
        Whether to add the thickness, the separation and the connectivity.
    method : {'learned', 'projection', 'gradient', None}, optional
        The estimator of all areas. The default is the most accurate, and has its own filter. A
        measure that cannot use it takes its own, and the report says so. None chooses by the other
        keywords, as the command does without ``--method``.
    progress : bool, optional
        Whether to show progress bars.
    **options
        Any other flag, such as ``spacing=5.3``, ``unit='µm'``, ``phases=3``, ``objects=True``,
        ``window=(None, 16, None)`` or ``crop=numpy.s_[:100, :, :]``. ``strokes``, ``thresholds``,
        ``smoothing``, ``fraction`` and ``probabilities`` :doc:`correct the segmentation
        </correcting>`. `Report.save` does what the flags for output do.

    Returns
    -------
    report : Report

    Warns
    -----
    SkqntWarning
        Of each of the report's findings.

    Examples
    --------
    >>> import skqnt
    >>> ball = skqnt.synthetic.ball(48, diameter=30, depth=3)
    >>> raw = skqnt.synthetic.scan(ball.image, blur=0.8, noise=0.05, rng=0)
    >>> report = skqnt.analyze(raw, restore=True, objects=True, spacing=2, unit="µm")
    >>> report.tables["objects"]["equivalent_diameter_area"].round(), report.unit
    (array([60.]), 'µm')
    """
    options |= {"restore": restore, "mask": mask, "morphometry": morphometry, "method": method}
    options["phase"] = None if phase is _BRIGHT else phase
    values = _checked(options)
    if isinstance(scan, str | os.PathLike):
        file, opened = os.fspath(scan), None
    else:
        file, opened = "array", _as_scan(scan, values)
    request = make_request(values | {"progress": progress})
    for conflict in find_conflicts(request):
        raise ValueError(_in_keywords(conflict))
    if opened is None:
        check_raw_options(request, [file])
    report = run(file, request, opened)
    pass_on(report.findings)
    return report


def check_raw_options(request: Request, files: list[str]) -> None:
    """Refuse a shape, a dtype or an offset that none of the files, nor the mask, would use."""
    if any(is_headerless(file) or not os.path.exists(file) for file in files):
        return
    for option in OF_RAW_FILES:
        is_of_mask = option.name == "shape" and has_raw_mask(request)
        if getattr(request.source, option.name) != option.unset and not is_of_mask:
            raise ValueError(
                f"{files[0]} states its own {option.name}; {option.flag} is for raw files only"
            )


def _checked(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values as the command's parser would give them."""
    known, values = all_options(), {}
    for name, value in options.items():
        if name not in known:
            raise TypeError(f"analyze has no keyword {name!r}{suggestion(name, known)}")
        if known[name].is_switch:
            if not isinstance(value, bool | np.bool_):
                raise TypeError(f"{name} must be True or False, got {value!r}")
            value = bool(value)
        elif isinstance(value, os.PathLike):
            value = os.fspath(value)
        elif isinstance(value, np.generic):
            value = value.item()
        elif isinstance(value, list | np.ndarray) and name not in ("mask", "strokes"):
            value = tuple(np.asarray(value, object).tolist())
        values[name] = value
    if isinstance(values["phase"], str):
        check_choice("phase, unless it is a number,", values["phase"], ("bright", "dark"))
    elif values["phase"] is not None:
        check_number("phase", values["phase"], -np.inf)
    if values.get("time") == "all":
        raise ValueError("a report is of one time step; call analyze for each, with time=0, 1, ...")
    if isinstance(values.get("properties"), str):
        values["properties"] = tuple(values["properties"].split(","))
    return values


def _as_scan(scan: Scan | Image, values: dict[str, Any]) -> Scan:
    """Return an image with its own scale. An xarray's coordinates become that scale."""
    for option in OF_FILES:
        if values.get(option.name, option.unset) != option.unset:
            raise ValueError(f"{option.name} says how to read a file, but scan is an image")
    if values.get("spacing") == "coords":
        spacing, unit = scale_of(scan, values.pop("spacing"))
        return Scan(as_image("scan", scan), spacing, unit)  # type: ignore[arg-type]
    return scan if isinstance(scan, Scan) else Scan(as_image("scan", scan))


def _in_keywords(message: str) -> str:
    """Spell the flags in a message as keywords."""
    return re.sub(r"--([a-z-]+)", lambda flag: flag[1].replace("-", "_"), message)


def _signature() -> inspect.Signature:
    """Return that of `analyze` with every option by name, for help and for completion."""
    signature = inspect.signature(analyze)
    *named, _ = signature.parameters.values()
    others = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=option.unset)
        for name, option in all_options().items()
        if name not in signature.parameters
    ]
    plain = [parameter.replace(annotation=parameter.empty) for parameter in named]
    return signature.replace(parameters=[*plain, *others])


analyze.__signature__ = _signature()  # type: ignore[attr-defined]
