"""Single pictures, and folders of numbered slices."""

import collections
import functools
import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import imageio.v3 as imageio
import numpy as np

from .._shared.alerts import warn
from .._shared.aliases import Array
from .scan import FileError, Scan, decoding, refuse_axes
from .stack import SliceStack
from .tiff import describe_tiff, read_tiff

TIFF_SUFFIXES = (".tif", ".tiff", ".btf", ".tf8")
PICTURE_SUFFIXES = (".png", ".bmp")


def read_picture(path: Path) -> Scan:
    """Read a gray 2D picture."""
    _describe(path)
    with decoding(path, "a picture"):
        return Scan(imageio.imread(path, plugin="pillow", index=0))


def read_folder(folder: Path) -> Scan:
    """Stack the numbered slices of a folder."""
    paths = _numbered_slices(folder)
    shape, dtype = _describe(paths[0])
    if len(shape) != 2:
        raise FileError(paths[0], f"is a stack of shape {shape}, not one slice")
    for path in paths[1:]:
        if (other := _describe(path)) != (shape, dtype):
            raise FileError(
                folder,
                f"has slices of unequal size or type: {paths[0].name} is {shape} {dtype}, "
                f"but {path.name} is {other[0]} {other[1]}",
            )
    return Scan(SliceStack(functools.partial(_decode, paths), (len(paths), *shape), dtype))


def _numbered_slices(folder: Path) -> list[Path]:
    """Return the largest series of files whose names differ in one number only."""
    series = collections.defaultdict(list)
    for path in sorted(folder.iterdir()):
        pictured = path.suffix.lower() in TIFF_SUFFIXES + PICTURE_SUFFIXES
        if pictured and not path.name.startswith(".") and path.is_file():
            parts = re.split(r"(\d+)", path.stem.casefold())
            key = (path.suffix.lower() in TIFF_SUFFIXES, *parts[::2])
            series[key].append((tuple(map(int, parts[1::2])), path))
    numbered = sorted((sorted(s) for s in series.values() if s[0][0]), key=len, reverse=True)
    if not numbered:
        raise FileError(folder, "holds no numbered TIFF, PNG or BMP slices")
    files = numbered[0]
    varying = [n for n in zip(*(numbers for numbers, _ in files), strict=True) if len(set(n)) > 1]
    if len(varying) > 1 or (len(numbered) > 1 and len(numbered[1]) > 1):
        raise FileError(folder, "holds more than one series of slices; give each its own folder")
    paths = [path for _, path in files]
    counted = zip(varying[0] if varying else [0] * len(paths), paths, strict=True)
    for (number, before), (following, after) in itertools.pairwise(counted):
        if following != number + 1:
            fault = (
                "a repeated slice number" if following == number else "a gap in the slice numbers"
            )
            raise FileError(folder, f"has {fault}: {before.name} is followed by {after.name}")
    if len(numbered) > 1:
        warn(f"{folder}: left out {numbered[1][0][1].name}, which is not named like the slices")
    return paths


def _describe(path: Path) -> tuple[tuple[int, ...], np.dtype[Any]]:
    if path.suffix.lower() in TIFF_SUFFIXES:
        return describe_tiff(path)
    with decoding(path, "a picture"):
        properties = imageio.improps(path, plugin="pillow")
    if len(properties.shape) != 2:
        raise refuse_axes(path, "time" if properties.is_batch else "color")
    return properties.shape, properties.dtype


def _decode(paths: list[Path], indices: Sequence[int]) -> Iterator[Array]:
    for index in indices:
        is_tiff = paths[index].suffix.lower() in TIFF_SUFFIXES
        yield (read_tiff if is_tiff else read_picture)(paths[index]).image
