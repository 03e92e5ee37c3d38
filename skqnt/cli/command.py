"""Run the command: measure each scan, and report."""

import io
import logging
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from .arguments import parse


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``skqnt`` and return its exit status: 0, 1 if a scan failed, 2 for bad flags."""
    args = parse(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return _run(args)
    except KeyboardInterrupt:
        _complain("interrupted")
        return 130
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except _EXPECTED as error:
        _complain(f"error: {error}")
        return 1


_EXPECTED = (OSError, ValueError, TypeError, ImportError, MemoryError)


def _run(args: Namespace) -> int:
    # Imported here, so that --help need not wait for numba.
    from .._shared.alerts import require
    from ..io import write
    from . import export, measuring, report, summary

    logging.getLogger("tifffile").addHandler(logging.NullHandler())  # We find damage ourselves.
    for output in filter(None, (args.csv, args.plot, args.vtk)):
        export.check_output(output, [*args.files, *filter(None, [args.mask])])
    if args.plot:
        summary.check_format(args.plot)
    if args.vtk:  # Before the work, which may take an hour.
        require("meshio", "io", "--vtk")
    files = args.files or ["demo: an ellipsoid with half-axes 12, 18 and 28 in a random pose"]
    records = []
    for file in files:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            try:
                measured = _measure(file, args)
            except Exception as error:  # Whatever one scan does, the others still count.
                _complain(f"error: {_cause(file, error)}")
                continue
        for message in dict.fromkeys(str(warning.message) for warning in caught):
            _complain(f"warning: {file}: {message}")
        records.append(measured.record)
        if not args.json:
            show = report.format_regions if args.labels or args.interfaces else report.format_scan
            print(show(measured.record), flush=True)
    if args.json and (records or len(files) > 1):
        print(export.to_json(records if len(files) > 1 else records[0]), flush=True)
    if args.csv and records:
        export.write_csv(
            args.csv, records, () if args.properties or args.interfaces else measuring.LATER_COLUMNS
        )
    if args.vtk and records:
        write(args.vtk, measured.map)
    if args.plot and records:
        summary.save_summary(args.plot, measured)
    return int(len(records) < len(files))


def _measure(file: str, args: Namespace) -> Any:
    """Return the scan and its record."""
    from .measuring import (
        measure_demo,
        measure_interfaces,
        measure_regions,
        measure_scan,
        open_scan,
    )

    if args.demo:
        return measure_demo(file, args)
    scan = open_scan(file, args)
    if args.interfaces:
        return measure_interfaces(file, scan, args)
    return (measure_regions if args.labels else measure_scan)(file, scan, args)


def _cause(file: str, error: Exception) -> str:
    from ..io.scan import FileError

    if isinstance(error, FileError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename or file}: {error.strerror}"
    return f"{file}: {error if isinstance(error, _EXPECTED) else repr(error)}"


def _complain(message: str) -> None:
    from .report import printable

    print(f"skqnt: {printable(message)}", file=sys.stderr)
