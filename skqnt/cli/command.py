"""Run the command: hand each scan to `report`, and print what comes back."""

from __future__ import annotations

import atexit
import contextlib
import gc
import io
import logging
import os
import shlex
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from .._shared.alerts import EXPECTED_ERRORS
from .._shared.garbage import without_garbage_collection
from .._shared.text import printable
from .arguments import parse
from .measuring import make_keywords, make_outputs, make_request

if TYPE_CHECKING:
    from ..report._report import Report
    from ..report.request import Request

#: The shell's convention for Ctrl-C.
_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``skqnt`` and return its exit status: 0, 1 if a scan failed, 2 for bad flags."""
    words = list(sys.argv[1:] if argv is None else argv)
    args = parse(words)
    if argv is None:  # The process then ends with this call, and need not search for garbage.
        atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        if args.view:
            return _view(args)
        return _compile() if args.compile else _run(args, shlex.join(["skqnt", *words]))
    except KeyboardInterrupt:
        _complain("interrupted")
        return _INTERRUPTED
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except EXPECTED_ERRORS as error:
        is_of_file = isinstance(error, OSError) and error.filename and error.strerror
        _complain(f"error: {_cause('', error) if is_of_file else error}")
        return 1


def _compile() -> int:
    from ..report.compiling import compile_kernels

    for name in compile_kernels():
        print(f"compiling: {name}", flush=True)
    return 0


def _view(args: Namespace) -> int:
    from .._napari.launching import view

    view(args.files[0], args.given)
    return 0


def _run(args: Namespace, command: str) -> int:
    with without_garbage_collection():  # Imported here, so that --help need not wait for numba.
        from ..io._meshes import check_takes_materials, read_mesh
        from ..report import export, figure, saving, text
        from ..report._analyze import check_raw_options
        from ..report._results import Failure
        from ..report._study import with_sampling
        from ..report.opening import with_mask_of
        from ..scans._strokes.opening import files_of
        from ..scans.model import ScanModel

    logging.getLogger("tifffile").addHandler(logging.NullHandler())  # We find damage ourselves.
    request, outputs = make_request(args), make_outputs(args)
    inputs = [
        *args.files,
        *filter(None, [args.mask, args.model, args.mesh]),
        *files_of(args.strokes),
    ]
    inputs += [with_mask_of(file, request).mask_name or file for file in args.files]
    saving.check_outputs(outputs, inputs, request)
    if args.mesh:  # A bad one would fail only after the work.
        mesh = read_mesh(Path(args.mesh))
        if args.save_materials:
            check_takes_materials(mesh, Path(args.mesh))
    if args.model:  # A bad one would fail every scan.
        ScanModel.load(args.model)
    if args.files:
        check_raw_options(request, args.files)
    files = [step for file in args.files for step in _time_steps(file, args)] or [("demo", None)]
    outcomes: list[Report | Failure] = []
    pictures = []
    for file, time in files:
        name = f"{file}, time {time}" if args.time == "all" and time is not None else file
        try:
            with _telling_warnings(name):
                report = _measure(file, Namespace(**vars(args) | {"time": time}))
                if name != file:
                    report = replace(report, file=name)
                for finding in report.findings:
                    _complain(f"warning: {report.file}: {finding}")
                if outputs.report:
                    pictures.append(figure.pictures_of(report))
                    report = with_sampling(report) if len(files) > 1 else report
        except Exception as error:  # Whatever one scan does, the others still count.
            cause = _cause(file, error).replace(file, name, 1)
            cause = cause if name in cause or name == file else f"{name}: {cause}"
            _complain(f"error: {cause}")
            outcomes.append(Failure(name, cause))
            continue
        if not args.json:
            print(text.to_text(report), flush=True)
        # Many scans would not fit in memory together.
        outcomes.append(report if len(files) == 1 else report.without_images())

    reports = [outcome for outcome in outcomes if not isinstance(outcome, Failure)]
    if args.json and (reports or len(files) > 1):
        sys.stdout.writelines(export.json_pieces(reports if len(files) > 1 else reports[0]))
        print(flush=True)
    if reports:
        with _telling_warnings(reports[-1].file):
            saving.save(outputs, outcomes, pictures, command, args.mesh)
    return 1 if len(reports) < len(files) else 0


def _time_steps(file: str, args: Namespace) -> list[tuple[str, int | str | None]]:
    """Return a file with the time step to read, or with each of its own."""
    from .._shared.findings import Collector
    from ..io._axes import ChoiceError
    from ..report.opening import read_source

    if args.time != "all":
        return [(file, args.time)]
    try:
        with Collector(keep=True):
            read_source(file, replace(make_request(args).source, time=None))
    except ChoiceError as error:
        if "time" in error.counts:
            return [(file, time) for time in range(error.counts["time"])]
    except EXPECTED_ERRORS:  # Measuring it will say so.
        pass
    return [(file, None)]


def _measure(file: str, args: Namespace) -> Report:
    """Return a scan's report. Its findings stay on it."""
    from .._shared.findings import Collector
    from ..io.reading import is_headerless
    from ..report._analyze import analyze
    from ..report._options import OF_RAW_FILES
    from ..report.opening import has_raw_mask
    from ..report.running import run_demo

    request, keywords = make_request(args), make_keywords(args)
    if args.demo:
        return run_demo(request)
    if not is_headerless(file):  # Those options are for other files of the batch.
        keywords |= {option.name: option.unset for option in OF_RAW_FILES}
        keywords["shape"] = args.shape if has_raw_mask(request) else None
    with Collector(keep=True), _compiling_ahead(request):
        return analyze(file, **keywords)


def _compiling_ahead(request: Request) -> contextlib.AbstractContextManager[None]:
    from ..report.compiling import compiling_beside
    from ..report.running import choose_method

    gray = request.gray
    if not gray.restores or request.estimator.workers == 1:
        return contextlib.nullcontext()
    return compiling_beside(choose_method(request)[0])


@contextlib.contextmanager
def _telling_warnings(file: str) -> Iterator[None]:
    """Print the warnings of other libraries, each once and on one line."""
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        yield
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        _complain(f"warning: {file}: {message}")


def _cause(file: str, error: Exception) -> str:
    from ..io.scan import FileError

    if isinstance(error, FileError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename or file}: {error.strerror}"
    return f"{file}: {error if isinstance(error, EXPECTED_ERRORS) else repr(error)}"


def _complain(message: str) -> None:
    print(f"skqnt: {printable(message)}", file=sys.stderr)
