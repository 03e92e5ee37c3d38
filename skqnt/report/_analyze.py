"""One call from a scan to its report."""

from __future__ import annotations

import functools
import inspect
import os
import re
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, ParamSpec

from .._engine.inputs import as_image
from .._shared.alerts import Watcher, watched_by
from .._shared.aliases import Image
from .._shared.findings import pass_on
from .._shared.options import check_choice
from .._shared.scans import Scan, scale_of
from ..io.reading import is_headerless
from ._conflicts import find_conflicts
from ._jobs import JOBS
from ._keywords import checked, with_job
from ._options import OF_FILES, OF_RAW_FILES, all_options, make_request
from ._report import Report
from .opening import has_raw_mask
from .request import Request
from .running import run

Arguments = ParamSpec("Arguments")


class _Default(str):
    """A default that can be told from the same word, given by the caller."""


#: Unlike a phase that is named, this leaves each of several phases its row, and fibers their phase.
_BRIGHT = _Default("bright")


def _with_job(function: Callable[Arguments, Report]) -> Callable[Arguments, Report]:
    """Give a job's mask and morphometry, while a default can be told from a value that is given."""

    @functools.wraps(function)
    def analyze(*scan: Arguments.args, **given: Arguments.kwargs) -> Report:
        if job := given.get("job"):
            own = JOBS[str(check_choice("job", job, JOBS))].keywords
            given = {name: own[name] for name in ("mask", "morphometry") if name in own} | given  # type: ignore[assignment]
        return function(*scan, **given)

    return analyze


@_with_job
def analyze(
    scan: str | os.PathLike[str] | Scan | Image,
    *,
    restore: bool = False,
    mask: str | os.PathLike[str] | Image | None = None,
    phase: str | float | None = _BRIGHT,
    morphometry: bool = False,
    method: str | None = "learned",
    progress: bool | Watcher = False,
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
    progress : bool or callable, optional
        Whether to show progress bars. A function is called instead, as ``progress(title, done,
        total)``, between the blocks of each step. An exception that it raises stops the run.
    **options
        ``job`` stands for the usual keywords of :doc:`a field </jobs>`, and a keyword that is given
        wins. Any other flag is one too, such as ``spacing=5.3``, ``unit='µm'``, ``phases=3``,
        ``objects=True``, ``window=(None, 16, None)`` or ``crop=numpy.s_[:100, :, :]``. ``strokes``,
        ``thresholds``, ``smoothing``, ``fraction`` and ``probabilities`` :doc:`correct the
        segmentation </correcting>`. `Report.save` does what the flags for output do.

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
    named = {"restore": restore, "mask": mask, "morphometry": morphometry, "method": method}
    named |= {"phase": phase, "progress": progress}
    file, request, opened, watching = prepared(scan, options | named)
    with watching:
        report = run(file, request, opened)
    pass_on(report.findings)
    return report


class Prepared(NamedTuple):
    """The arguments of `run`, and the context in which a function is told of its progress."""

    file: str
    request: Request
    scan: Scan | None
    watching: AbstractContextManager[None]


def prepared(scan: str | os.PathLike[str] | Scan | Image, given: Mapping[str, Any]) -> Prepared:
    """Check the arguments of `analyze`."""
    options = dict(given)
    progress = options.pop("progress", False)
    if options.get("phase") is _BRIGHT:
        options["phase"] = None
    values = {"method": "learned"} | with_job(checked(options))
    if isinstance(scan, str | os.PathLike):
        file, opened = os.fspath(scan), None
    else:
        file, opened = "array", _as_scan(scan, values)
    watcher = progress if callable(progress) else None
    request = make_request(values | {"progress": False if watcher else progress})
    for conflict in find_conflicts(request):
        raise ValueError(_in_keywords(conflict))
    if opened is None:
        check_raw_options(request, [file])
    return Prepared(file, request, opened, watched_by(watcher))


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
