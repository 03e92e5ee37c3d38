"""Turn the parsed flags into what to measure and what to write."""

import sys
from argparse import Namespace
from dataclasses import fields, replace
from typing import TypeVar

from ..report.request import Estimator, Gray, Outputs, Request, Source

Part = TypeVar("Part", Estimator, Gray, Outputs, Request, Source)


def make_request(args: Namespace) -> Request:
    """Return the request."""
    estimator = replace(
        _filled(Estimator(), args),
        filter=None if args.filter == "none" else args.filter,
        progress=sys.stderr.isatty(),
    )
    parts = Request(_filled(Source(), args), _filled(Gray(), args), estimator)
    return _filled(parts, args)


def make_outputs(args: Namespace) -> Outputs:
    """Return the files to write."""
    return _filled(Outputs(), args)


def _filled(part: Part, args: Namespace) -> Part:
    """Give each field the value of the flag that has its name."""
    names = [field.name for field in fields(part) if field.name in args]
    return replace(part, **{name: getattr(args, name) for name in names})
