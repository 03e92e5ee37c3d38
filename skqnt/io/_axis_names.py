"""The one rule by which the names that a file gives its axes become the letters of `Stored`."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._shared.findings import note
from .scan import METERS, standard_unit

#: The names of each letter, in OME, ilastik, NeXus, CIL and xarray.
_NAMES = {
    "Z": ("z", "vertical", "depth", "slice", "slices", "plane"),
    "Y": ("y", "horizontal_y", "height", "row", "rows"),
    "X": ("x", "horizontal_x", "width", "col", "column", "columns"),
    "C": ("c", "channel", "channels"),
    "T": ("t", "time", "timepoint"),
}
_LETTERS = {name: letter for letter, names in _NAMES.items() for name in names}
#: What libraries call an axis that their user has not named.
_PLACEHOLDER = re.compile(r"\.?|(phony_)?(dim|axis)_?\d+")


class Axis(NamedTuple):
    """What a file says of one axis. Its `kind` is OME's: 'space', 'channel' or 'time'."""

    name: str = ""
    kind: str | None = None
    size: float | None = None
    unit: str | None = None

    @property
    def letter(self) -> str:
        """Its letter, or Q."""
        return _LETTERS.get(self.kind or "") or _LETTERS.get(self.name.strip().lower(), "Q")

    @property
    def is_in_space(self) -> bool:
        """Whether its kind or its unit says so."""
        return self.kind == "space" or standard_unit(self.unit) in METERS


class StatedAxes(NamedTuple):
    """The fields of `Stored` that follow from the axes."""

    axes: str
    sizes: dict[str, float | None]
    units: dict[str, str | None]


def stated_axes(path: Path, axes: Sequence[Axis], shape: tuple[int, ...]) -> StatedAxes:
    """Return the letters of an array's axes, and warn of names that are not understood."""
    letters = [axis.letter for axis in axes]
    named = [letter for letter in letters if letter != "Q"]
    if len(axes) != len(shape) or len(set(named)) < len(named):
        names = ", ".join(axis.name for axis in axes)
        message = f"{path} names its axes {names}, which do not fit its shape {shape}"
        note("file_layout", message, "check that they are z, y, x")
        return StatedAxes("Q" * len(shape), {}, {})

    unknown = [k for k, letter in enumerate(letters) if letter == "Q"]
    in_space = [k for k in unknown if axes[k].is_in_space]
    free = [letter for letter in "XYZ" if letter not in letters]
    for place, letter in zip(in_space[::-1], free, strict=False):
        letters[place] = letter
    strange = [
        axes[k].name
        for k in unknown
        if k not in in_space and shape[k] > 1 and not _PLACEHOLDER.fullmatch(axes[k].name)
    ]
    if strange:
        message = f"{path} has the axis {strange[0]!r}, which is not known to be one of space"
        note("file_layout", message, "check that it holds slices, and no projections or spectra")
    by_letter = {letter: axis for letter, axis in zip(letters, axes, strict=True) if letter != "Q"}
    sizes = {letter: axis.size for letter, axis in by_letter.items()}
    units = {letter: axis.unit for letter, axis in by_letter.items()}
    return StatedAxes("".join(letters), sizes, units)


def text_of(value: object) -> str:
    """Return an attribute of HDF5 as text. Some programs store an array of single letters."""
    parts = np.ravel(np.asarray(value, object)).tolist()
    return "".join(p.decode("utf-8", "replace") if isinstance(p, bytes) else str(p) for p in parts)
