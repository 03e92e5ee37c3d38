"""Turn the text of a flag into its value."""

import os
import re
from argparse import ArgumentTypeError

NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
RANGE = r"(-?\d+)?:(-?\d+)?"


def numbers(text: str) -> float | tuple[float, ...]:
    """Return one number, or several."""
    try:
        values = tuple(float(part) for part in text.split(","))
    except ValueError:
        raise ArgumentTypeError(f"expected numbers, got {text!r}") from None
    return values if len(values) > 1 else values[0]


def gray_range(text: str) -> str | float | tuple[float, ...]:
    """Return an ``in_range``."""
    return text if text in ("auto", "auto-dark") else numbers(text)


def crop(text: str) -> tuple[slice, ...]:
    """Return a slice for each range."""
    ranges = [re.fullmatch(RANGE, part) for part in text.split(",")]
    if not all(ranges):
        raise ArgumentTypeError(f"expected ranges such as 0:100 or :, got {text!r}")
    return tuple(slice(*(int(end) if end else None for end in r.groups())) for r in ranges if r)


def direction(text: str) -> int | str:
    """Return an axis, or 'radius'."""
    if text not in ("0", "1", "2", "radius"):
        raise ArgumentTypeError(f"expected 0, 1, 2 or radius, got {text!r}")
    return text if text == "radius" else int(text)


def names(text: str) -> tuple[str, ...]:
    """Return the names between commas."""
    return tuple(text.split(","))


def phase(text: str) -> str | float:
    """Return a phase's name or its number."""
    if text in ("bright", "dark"):
        return text
    if not re.fullmatch(NUMBER, text):
        raise ArgumentTypeError(f"expected bright, dark or a gray value, got {text!r}")
    return int(text) if text.lstrip("+-").isdigit() else float(text)


def mask(text: str) -> str | None:
    """Return an outline's name or a file, or None for the word that turns off a job's mask."""
    return None if text == "none" and not os.path.exists(text) else text


def phases(text: str) -> int | str:
    """Return a number of phases, or 'auto'."""
    if text not in ("2", "3", "4", "auto"):
        raise ArgumentTypeError(f"expected 2, 3, 4 or auto, got {text!r}")
    return text if text == "auto" else int(text)


def voxels(text: str) -> int:
    """Return a whole number from 0."""
    if not text.isdecimal():
        raise ArgumentTypeError(f"expected a number of voxels, got {text!r}")
    return int(text)


def levels(text: str) -> tuple[float, ...]:
    """Return two or more gray values."""
    values = numbers(text)
    if not isinstance(values, tuple):
        raise ArgumentTypeError(f"expected a gray value for each phase, got {text!r}")
    return values


def window(text: str) -> int | tuple[int | None, ...] | None:
    """Return a window's size, in which None is a whole axis."""
    if not re.fullmatch(r"([1-9]\d*|all)(,([1-9]\d*|all)){1,2}|[1-9]\d*", text):
        raise ArgumentTypeError(f"expected voxels, or for each axis voxels or all; got {text!r}")
    sizes = tuple(None if part == "all" else int(part) for part in text.split(","))
    return sizes if len(sizes) > 1 else sizes[0]


def index(text: str) -> int | str:
    """Return the number of a channel or a time step, or 'slices'."""
    if text != "slices" and not text.isdecimal():
        raise ArgumentTypeError(f"expected a number from 0, or slices; got {text!r}")
    return text if text == "slices" else int(text)


def shape(text: str) -> tuple[int, ...]:
    """Return the shape of a 2D or 3D image."""
    if not re.fullmatch(r"\d+(,\d+){1,2}", text):
        raise ArgumentTypeError(f"expected 2 or 3 whole numbers, got {text!r}")
    return tuple(int(part) for part in text.split(","))


def time(text: str) -> int | str:
    """Read a time step, 'slices' or 'all'."""
    return text if text == "all" else index(text)


def strokes(text: str) -> str | dict[int, str]:
    """Return a file, or the file of each slice."""
    if not re.match(r"-?\d+=", text):
        return text
    pairs = (part.partition("=") for part in re.split(r",(?=-?\d+=)", text))
    return {int(number): file for number, _, file in pairs}


def materials(text: str) -> tuple[float | tuple[float, ...], ...]:
    """Return each phase's numbers, which colons join."""
    return tuple(numbers(part.replace(":", ",")) for part in text.split(","))
