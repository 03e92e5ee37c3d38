"""The options that belong to no one measure, and the request that all options together make."""

import dataclasses
from collections.abc import Mapping
from typing import Any, TypeVar

from . import _parsing, _segmenters
from ._declaring import Option
from ._jobs import JOBS
from ._measures import measures
from ._parsing import NUMBER, RANGE
from .request import Estimator, Gray, Request, Source

Part = TypeVar("Part", Estimator, Gray, Source)

_JOB = Option(
    "job",
    "the usual flags of a field, and its names for the results; a flag that is given wins",
    choices=tuple(JOBS),
)
_PHASE = Option(
    "phase",
    "what to measure (default: bright); VALUE may be an index of --phases, or a stroke's value",
    _parsing.phase,
    "bright|dark|VALUE",
    words=NUMBER,
    takes_one_word=True,
)
_OF_PLACE = (
    Option(
        "mask",
        "inside the specimen's outline, in the largest cylinder there, "
        "inside a constant fill, in a part up to its surface, in a bone's trabecular or cortical "
        "region, or where FILE is not 0; {name} in FILE stands for each scan's name",
        _parsing.mask,
        "auto|cylinder|fill|part|trabecular|cortical|FILE|none",
    ),
    Option("margin", "voxels to keep from such an outline (default: 3)", _parsing.voxels, "N"),
    Option(
        "crop",
        "a box, with a range for each axis, such as: 0:100 : 50:400",
        _parsing.crop,
        "A:B",
        words=RANGE,
    ),
)
_OF_MEASUREMENT = (
    Option(
        "spacing",
        "voxel size, or one per axis (default: the file's, or 1)",
        _parsing.numbers,
        "H",
        words=NUMBER,
    ),
    Option("unit", "the unit of the voxel size, for the report", str),
    Option(
        "method",
        "the estimator of areas; learned is the most accurate (default: projection for tables, "
        "learned for --resolution, and otherwise gradient)",
        choices=("gradient", "projection", "learned"),
    ),
    Option(
        "filter",
        "the smoothing before the gradient",
        choices=("auto", "ball", "gaussian", "none"),
        default="auto",
    ),
    Option("sigma", "the filter's width in voxels", _parsing.numbers, words=NUMBER),
    Option(
        "gradient",
        "the finite differences",
        choices=("central", "forward", "backward"),
        default="central",
    ),
    Option(
        "mode",
        "beyond the edge (default: nearest, and constant for --labels)",
        choices=("nearest", "wrap", "reflect", "mirror", "constant"),
    ),
    Option("workers", "threads (default: all cores)", int, "N"),
)
_OF_SEVERAL_IMAGES = (
    Option("array", "which array, image or series", str, "NAME"),
    Option("channel", "which channel, or read them as slices", _parsing.index, "N|slices"),
    Option(
        "time",
        "which time step, or read them as slices, or each as a scan",
        _parsing.time,
        "N|slices|all",
    ),
)
OF_RAW_FILES = (
    Option("shape", "slowest axis first", _parsing.shape, "N N N", words=NUMBER),
    Option("dtype", "such as uint8, or '>u2' for big-endian", str),
    Option("offset", "the size of a header to skip", int, "BYTES", default=0),
)
OF_FILES = (*_OF_SEVERAL_IMAGES, *OF_RAW_FILES)


def option_groups() -> dict[str, tuple[Option, ...]]:
    """Return all options, under the headings of ``--help``."""
    return {
        "the job": (_JOB,),
        "gray values (a raw scan is restored by default)": (
            *_of_ways(),
            _segmenters.SMOOTHING,
            _PHASE,
        ),
        "where to measure": _OF_PLACE,
        "further results": _of_measures(),
        "measurement": _OF_MEASUREMENT,
        "files that hold more than one image": _OF_SEVERAL_IMAGES,
        "raw files": OF_RAW_FILES,
    }


def all_options() -> dict[str, Option]:
    """Return each option by its name."""
    return {option.name: option for group in option_groups().values() for option in group}


def make_request(given: Mapping[str, Any]) -> Request:
    """Return the request for the values of some options. The others keep their defaults."""
    values: dict[str, Any] = {name: option.unset for name, option in all_options().items()}
    values |= given
    if values["filter"] == "none":
        values["filter"] = None
    source, gray, estimator = (
        _filled(Source, values),
        _filled(Gray, values),
        _filled(Estimator, values),
    )
    choices = {option.name: values[option.name] for option in _declared()}
    return Request(source, gray, estimator, values["mask"], values["margin"], choices)


def completed(request: Request) -> Request:
    """Return a request in which every measure's options have a value."""
    defaults = {option.name: option.unset for option in _declared()}
    gray = request.gray
    if gray.is_falling:
        gray = dataclasses.replace(gray, phase="dark")
    return dataclasses.replace(request, gray=gray, choices=defaults | dict(request.choices))


def _filled(part: type[Part], values: Mapping[str, Any]) -> Part:
    """Give each field the value of the option that has its name."""
    names = [field.name for field in dataclasses.fields(part) if field.name in values]
    return part(**{name: values[name] for name in names})


def _declared() -> list[Option]:
    """Return the options that a request keeps by name, and in no field."""
    in_fields = {field.name for field in dataclasses.fields(Gray)}
    options = (_JOB, *_of_ways(), *_of_measures())
    return [option for option in options if option.name not in in_fields]


def _of_ways() -> tuple[Option, ...]:
    return tuple(dict.fromkeys(option for way in _segmenters.WAYS for option in way.options))


def _of_measures() -> tuple[Option, ...]:
    """Return the measures' options. Several may share one."""
    return tuple(dict.fromkeys(option for measure in measures() for option in measure.options))
