"""From the keywords that a user gives to a request, with those of any job filled in."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._shared.options import check_choice, check_number
from ._conflicts import find_conflicts
from ._jobs import JOBS
from ._measures import measures
from ._options import all_options, make_request

#: For these, None is a choice. For any other keyword it says nothing.
_NONE_IS_A_CHOICE = ("mask", "method")


def checked(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values as the command's parser would give them."""
    from ..minkowski.kinds import suggestion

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
    if isinstance(values.get("phase"), str):
        check_choice("phase, unless it is a number,", values["phase"], ("bright", "dark"))
    elif values.get("phase") is not None:
        check_number("phase", values["phase"], -np.inf)
    if values.get("time") == "all":
        raise ValueError("a report is of one time step; call analyze for each, with time=0, 1, ...")
    if isinstance(values.get("properties"), str):
        values["properties"] = tuple(values["properties"].split(","))
    return values


def with_job(given: Mapping[str, Any]) -> dict[str, Any]:
    """Add a job's keywords to those that are given.

    A job's measures stay until they are turned off. Its other keywords give way to any that they
    do not go with, as its ``phases`` does to a threshold.
    """
    values = dict(given)
    if values.get("job") is None:
        return values
    preset = JOBS[check_choice("job", values["job"], JOBS)]
    added = {name: value for name, value in preset.keywords.items() if not _has(given, name)}
    asking = {measure.options[0].name for measure in measures() if measure.options}
    values |= added
    for name in [name for name in added if name not in asking]:
        others = {key: value for key, value in values.items() if key != name}
        if _count_conflicts(others) < _count_conflicts(values):
            values = others
    return values


def _has(given: Mapping[str, Any], name: str) -> bool:
    return name in given and (given[name] is not None or name in _NONE_IS_A_CHOICE)


def _count_conflicts(values: Mapping[str, Any]) -> int:
    return len(list(find_conflicts(make_request(values))))
