"""Turn the parsed flags into what to measure and what to write."""

import sys
from argparse import Namespace
from dataclasses import fields
from typing import Any

from ..report import _options
from ..report.request import Outputs, Request


def make_keywords(args: Namespace) -> dict[str, Any]:
    """Return the keywords of `skqnt.analyze`."""
    keywords = {name: getattr(args, name) for name in _options.all_options()}
    return keywords | {"progress": sys.stderr.isatty()}


def make_request(args: Namespace) -> Request:
    """Return the request that those make."""
    return _options.make_request(make_keywords(args))


def make_outputs(args: Namespace) -> Outputs:
    """Return the files to write."""
    return Outputs(**{field.name: getattr(args, field.name) for field in fields(Outputs)})
