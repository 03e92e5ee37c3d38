"""The command line and the call that repeat a run."""

import dataclasses
import os
import shlex
import subprocess
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ._jobs import JOBS
from ._options import all_options
from .request import Request

#: This leaves no trace in the results, and another machine has other cores.
_OF_THE_MACHINE = "workers"
#: What these hold may be in memory only. A command then has their names in capitals.
_FILES = ("mask", "strokes", "model")


def keywords_of(request: Request) -> dict[str, Any]:
    """Return the keywords that make a request, without those that go without saying."""
    values = {"mask": request.mask, "margin": request.margin, **request.choices}
    for part in request.source, request.gray, request.estimator:
        values |= {field.name: getattr(part, field.name) for field in dataclasses.fields(part)}
    values["filter"] = values["filter"] or "none"
    values |= {name: name.upper() for name in _FILES if not _is_named(values[name])}
    defaults = {name: option.unset for name, option in all_options().items()}
    defaults |= JOBS[request.job].keywords if request.job else {}
    return {
        name: values[name]
        for name, default in defaults.items()
        if name != _OF_THE_MACHINE
        and not _is_same(values.get(name, default), default)
        and (values[name] is not None or name in ("mask", "method"))
    }


def command_line(file: str, request: Request) -> str:
    """Return the command for a file, quoted for this system's shell."""
    path = os.path.join(os.curdir, file) if file.startswith("-") and file != "--demo" else file
    words = ["skqnt", path]
    for name, value in keywords_of(request).items():
        words += flag_words(name, value)
    return quoted(words)


def quoted(words: list[str]) -> str:
    """Join words into a line for this system's shell."""
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def python_call(file: str, request: Request) -> str:
    """Return the call of `analyze`, whose method is another by default than the command's."""
    keywords = keywords_of(request) | {"method": request.estimator.method}
    if keywords["method"] == "learned":
        del keywords["method"]
    arguments = [repr(file), *(f"{name}={value!r}" for name, value in keywords.items())]
    return f"skqnt.analyze({', '.join(arguments)})"


def flag_words(name: str, value: object) -> list[str]:
    """Return the flag of a keyword, and the words of its value."""
    option = all_options()[name]
    if option.is_switch:
        return [option.flag if value else option.negation]
    if value is None:
        return [option.flag, "none"] if name == "mask" else []
    if name == "properties":
        return [option.flag, ",".join(value)]  # type: ignore[arg-type]
    words = list(_words(value))
    is_like_flag = len(words) == 1 and words[0].startswith("-")
    return [f"{option.flag}={words[0]}"] if is_like_flag else [option.flag, *words]


def _words(value: object) -> Iterator[str]:
    if isinstance(value, Mapping):
        yield from (f"{number}={os.fspath(file)}" for number, file in value.items())
    else:
        yield from map(_word, value if isinstance(value, tuple) else [value])


def _word(value: object) -> str:
    if isinstance(value, slice):
        return ":".join("" if end is None else str(end) for end in (value.start, value.stop))
    if isinstance(value, tuple | list):  # The constants of one material.
        return ":".join(map(_word, value))
    if isinstance(value, type):
        return np.dtype(value).name
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return "all" if value is None else str(value)


def _is_named(value: object) -> bool:
    """Tell a name or nothing from what exists only in memory."""
    if isinstance(value, Mapping):
        return all(isinstance(file, str | os.PathLike) for file in value.values())
    return isinstance(value, str | None)


def _is_same(value: object, default: object) -> bool:
    """Compare without asking a dtype, which equals None if it is that of floats."""
    return value is default or (default is not None and bool(value == default))
