"""Run the command: hand each scan to `report`, and print what comes back."""

import io
import logging
import os
import shlex
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence

from .arguments import parse

#: Errors whose message is meant for the user.
_EXPECTED = (OSError, ValueError, TypeError, ImportError, MemoryError)
#: The shell's convention for Ctrl-C.
_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``skqnt`` and return its exit status: 0, 1 if a scan failed, 2 for bad flags."""
    words = list(sys.argv[1:] if argv is None else argv)
    args = parse(words)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return _compile() if args.compile else _run(args, shlex.join(["skqnt", *words]))
    except KeyboardInterrupt:
        _complain("interrupted")
        return _INTERRUPTED
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except _EXPECTED as error:
        _complain(f"error: {error}")
        return 1


def _compile() -> int:
    from ..report.compiling import compile_kernels

    last = None
    for name in compile_kernels():
        if name != last:
            print(f"compiling: {name}", flush=True)
        last = name
    return 0


def _run(args: Namespace, command: str) -> int:
    # Imported here, so that --help need not wait for numba.
    from ..report import export, figure, running, saving, text
    from .measuring import make_outputs, make_request

    logging.getLogger("tifffile").addHandler(logging.NullHandler())  # We find damage ourselves.
    request, outputs = make_request(args), make_outputs(args)
    saving.check_outputs(outputs, [*args.files, *filter(None, [args.mask])])
    files = args.files or ["demo"]
    reports, pictures = [], []
    for file in files:
        # Our own findings are on the report. These are the warnings of other libraries.
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
            try:
                report = running.run_demo(request) if args.demo else running.run(file, request)
            except Exception as error:  # Whatever one scan does, the others still count.
                _complain(f"error: {_cause(file, error)}")
                continue
        messages = [*report.findings, *(warning.message for warning in caught)]
        for message in dict.fromkeys(map(str, messages)):
            _complain(f"warning: {report.file}: {message}")
        if not args.json:
            print(text.to_text(report), flush=True)
        if outputs.report:
            pictures.append(figure.pictures_of(report))
        # Many scans would not fit in memory together.
        reports.append(report if len(files) == 1 else report.without_images())

    if args.json and (reports or len(files) > 1):
        print(export.to_json(reports if len(files) > 1 else reports[0]), flush=True)
    if reports:
        saving.save(outputs, reports, pictures, command)
    return 1 if len(reports) < len(files) else 0


def _cause(file: str, error: Exception) -> str:
    from ..io.scan import FileError

    if isinstance(error, FileError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename or file}: {error.strerror}"
    return f"{file}: {error if isinstance(error, _EXPECTED) else repr(error)}"


def _complain(message: str) -> None:
    from ..report.text import printable

    print(f"skqnt: {printable(message)}", file=sys.stderr)
