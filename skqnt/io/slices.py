"""Folders of numbered slices, with the header of their scanner if there is one."""

import collections
import functools
import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from .._shared.aliases import Array
from .._shared.findings import note
from . import _pictures, tiff
from ._marks import is_figure
from ._scanners import (
    RECONSTRUCTION_LOG,
    check_reconstructed,
    read_headers,
    slices_of_log,
    with_scanner_size,
)
from .scan import SLICE_SUFFIXES, TIFF_SUFFIXES, FileError, Stored
from .stack import SliceStack


class NoSlicesError(FileError):
    """A folder holds no series of slices."""


def open_slices(folder: Path, log: Path | None = None) -> Stored:
    """Stack the numbered slices of a folder: those of a SkyScan `log`, if one is given."""
    files = visible_files(folder)
    pictures = [path for path in files if path.suffix.lower() in SLICE_SUFFIXES]
    if pictures and _is_tiff(pictures[0]) and tiff.spans_files(pictures[0]):
        return tiff.open_tiff(pictures[0])
    logs = [log] if log else [path for path in files if path.suffix.lower() == ".log"]
    of_logs = {p: slices_of_log(p, pictures) for p in logs if RECONSTRUCTION_LOG.search(p.name)}
    reconstructed = sorted({path for paths in of_logs.values() for path in paths})
    paths, step = _numbered_slices(folder, reconstructed or pictures)
    stored = _stacked(folder, paths)

    # Slices that were renamed fit no log by their name, and then all are compared.
    logs = [path for path, named in of_logs.items() if paths[0] in named][:1] or logs
    headers = read_headers(logs + [path for path in files if path.suffix.lower() != ".log"])
    if not reconstructed:
        check_reconstructed(folder, stored, headers, paths[0].stem)
    if step == 1:  # The slices may have been numbered anew.
        step = next((header.step for header in headers if header.step), 1)
    with_header = with_scanner_size(folder, stored, headers, step)
    if step > 1:
        taken = "neighbors; check the spacing" if with_header is stored else f"{step} pixels apart"
        note("voxel_size", f"{folder}: slices numbered in steps of {step} are taken as {taken}")
    return _with_slice_distance(folder, with_header)


def visible_files(folder: Path) -> list[Path]:
    """Return a folder's files, without the hidden ones."""
    return [p for p in sorted(folder.iterdir()) if not p.name.startswith(".") and p.is_file()]


def _stacked(folder: Path, paths: list[Path]) -> Stored:
    is_tiff = _is_tiff(paths[0])
    first = tiff.open_tiff_slice(paths[0], True) if is_tiff else _pictures.open_picture(paths[0])
    _check_alike(folder, paths)
    if is_tiff and first.sizes.get("X"):
        _check_sizes(folder, paths)
    image = SliceStack(
        functools.partial(_decode, paths), (len(paths), *first.image.shape), first.image.dtype
    )
    image.files = paths
    return first._replace(image=image, axes="Z" + first.axes)


def _with_slice_distance(folder: Path, stored: Stored) -> Stored:
    sizes, units = stored.sizes, stored.units
    if not sizes.get("X") or sizes.get("Z") or len(stored.image) == 1:
        return stored
    note(
        "voxel_size",
        f"{folder} states no slice distance; like ImageJ, skqnt takes the pixel's width",
        "give the spacing if that is wrong",
    )
    units = units | {"Z": units["X"]} if isinstance(units, dict) else units
    return stored._replace(sizes={**sizes, "Z": sizes["X"]}, units=units)


def _check_sizes(folder: Path, paths: list[Path]) -> None:
    first = tiff.slice_size(paths[0])
    for other in map(tiff.slice_size, paths[1:]):
        if first.differs_from(other):
            raise FileError(folder, f"has slices of unequal pixel size: {first}, but {other}")


def _numbered_slices(folder: Path, pictures: list[Path]) -> tuple[list[Path], int]:
    """Return the largest series of files whose names differ in one number, and its step."""
    series = collections.defaultdict(list)
    for path in pictures:
        parts = re.split(r"(\d+)", path.stem.casefold())
        series[_is_tiff(path), *parts[::2]].append((tuple(map(int, parts[1::2])), path))
    numbered = sorted((sorted(s) for s in series.values() if s[0][0]), key=len, reverse=True)
    numbered = [each for each in numbered if not all(is_figure(path) for _, path in each)]
    if not numbered:
        raise NoSlicesError(folder, "holds no numbered TIFF, PNG, BMP or JPEG slices, and no DICOM")
    files = numbered[0]
    varying = [n for n in zip(*(numbers for numbers, _ in files), strict=True) if len(set(n)) > 1]
    if len(varying) > 1 or (len(numbered) > 1 and len(numbered[1]) > 1):
        raise FileError(folder, "holds more than one series of slices; give each its own folder")
    paths = [path for _, path in files]
    steps = [b - a for a, b in itertools.pairwise(varying[0] if varying else [0] * len(paths))]
    for step, (before, after) in zip(steps, itertools.pairwise(paths), strict=True):
        if step == 0 or step != min(set(steps) - {0}):
            fault = "a gap in the slice numbers" if step else "a repeated slice number"
            raise FileError(folder, f"has {fault}: {before.name} is followed by {after.name}")
    if len(numbered) > 1:
        note(
            "file_layout",
            f"{folder}: left out {numbered[1][0][1].name}, which is not named like the slices",
        )
    return paths, min(steps, default=1)


def _check_alike(folder: Path, paths: list[Path]) -> None:
    expected, likeness = _describe(paths[0]), _likeness(paths[0])
    for path in paths[1:]:
        if _likeness(path) != likeness and (found := _describe(path)) != expected:
            raise FileError(
                folder,
                f"has slices of unequal size or type: {paths[0].name} is {expected}, "
                f"but {path.name} is {found}",
            )


def _likeness(path: Path) -> tuple[int, bytes]:
    """Return what spares parsing most headers. Slices are checked again as they are decoded."""
    with path.open("rb") as file:
        return path.stat().st_size, file.read(48)


def _is_tiff(path: Path) -> bool:
    return path.suffix.lower() in TIFF_SUFFIXES


def _describe(path: Path) -> str:
    if not _is_tiff(path):
        return _pictures.describe_picture(path)
    image = tiff.open_tiff_slice(path, False).image
    return f"{image.shape} {image.dtype}"


def _decode(paths: list[Path], indices: Sequence[int]) -> Iterator[Array]:
    for path in map(paths.__getitem__, indices):
        yield (tiff.decode_slice if _is_tiff(path) else _pictures.decode_picture)(path)
