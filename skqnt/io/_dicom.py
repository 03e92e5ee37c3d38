"""DICOM files and series, through pydicom."""

import collections
import functools
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._shared.alerts import require
from .._shared.aliases import Array
from ._placement import Placement
from .scan import (
    ANY_RATIO,
    FileError,
    Statement,
    Stored,
    check_holds,
    check_square,
    choose_array,
    compare_sizes,
    decoding,
)
from .stack import SliceStack

_KIND = "a DICOM file"
#: What each slice states and all must share: its name, its keyword, and the group that holds it.
_OF_ALL_SLICES = (
    ("pixel size", "PixelSpacing", "PixelMeasuresSequence"),
    ("orientation", "ImageOrientationPatient", "PlaneOrientationSequence"),
)
#: Slices are even if their distances differ by less than this share, or by their rounding.
_EVEN = 0.02
#: A file begins with a preamble and the mark ``DICM``, which ends at this byte.
_MARK_END = 132


def is_dicom(path: Path) -> bool:
    """Tell by the content, since many such files have no suffix."""
    if not path.is_file() or path.name.startswith("."):
        return False
    with path.open("rb") as file:
        return file.read(_MARK_END)[_MARK_END - 4 :] == b"DICM" or path.suffix.lower() == ".dcm"


def open_dicom(path: Path, array: str | int | None = None) -> Stored:
    """Stack the frames of a file or a folder by position, and apply slope and intercept."""
    series: dict[str, list[Any]] = collections.defaultdict(list)
    for file in _files_in(path) if path.is_dir() else [path]:
        with decoding(file, _KIND):
            header = _pydicom().dcmread(file, defer_size=1024, force=True)
            if _is_slice(header):
                _check_size(file, header)
                numbers = range(int(header.get("NumberOfFrames") or 1))
                series[str(header.get("SeriesInstanceUID"))] += [(file, header, k) for k in numbers]
    frames = series[choose_array(path, list(series), array)]
    with decoding(path, "a DICOM series"):
        return _stack(path, frames)


def _pydicom() -> Any:
    return require("pydicom", "io", "Reading DICOM")


def _files_in(folder: Path) -> list[Path]:
    """Return the DICOM files. Refuse one that is numbered like them, but ends before its mark."""
    files = sorted(filter(Path.is_file, folder.iterdir()))
    found = list(filter(is_dicom, files))
    names = {_without_numbers(file) for file in found}
    for file in files:
        if _without_numbers(file) in names and file.stat().st_size < _MARK_END:
            raise FileError(file, "truncated: it holds no header")
    return found


def _without_numbers(file: Path) -> str:
    return re.sub(r"\d+", "0", file.name)


def _is_slice(header: Any) -> bool:
    """Tell a slice, even one that is cut short, from the reports and indexes beside it."""
    kind = getattr(header.file_meta.get("MediaStorageSOPClassUID"), "name", "Image")
    knows_kind = "TransferSyntaxUID" in header.file_meta  # It comes after the kind.
    return "Image" in kind or "Rows" in header or not knows_kind


def _check_size(file: Path, header: Any) -> None:
    if "PixelData" not in header:
        raise FileError(file, "truncated: it holds no pixels")
    counts = (
        header.Rows,
        header.Columns,
        header.SamplesPerPixel,
        header.get("NumberOfFrames") or 1,
    )
    syntax, size = header.file_meta.TransferSyntaxUID, file.stat().st_size
    claimed = math.prod(map(int, counts)) * header.BitsAllocated // 8
    if syntax.is_compressed or syntax.is_deflated:
        check_holds(file, claimed, size, ANY_RATIO)
    else:
        check_holds(
            file, claimed, size - header.get_item("PixelData", keep_deferred=True).value_tell
        )


def _value(frame: Any, keyword: str, group: str) -> Any:
    """Look a value up for one frame. A file of many frames keeps them in nested groups."""
    _, header, number = frame
    if (value := header.get(keyword)) is not None:
        return value
    for groups, index in ("PerFrame", number), ("Shared", 0):
        if (items := header.get(f"{groups}FunctionalGroupsSequence")) and group in items[index]:
            return items[index][group][0].get(keyword)
    return None


def _stack(path: Path, frames: list[Any]) -> Stored:
    first = frames[0][1]
    if len({(h.Rows, h.Columns, h.BitsAllocated, h.PixelRepresentation) for _, h, _ in frames}) > 1:
        raise FileError(path, "has slices of unequal size or type")
    for name, keyword, group in _OF_ALL_SLICES:
        values = np.array([v for frame in frames if (v := _value(frame, keyword, group))], float)
        if len(values) and not np.allclose(values, values[0], atol=2e-3 * np.abs(values).max()):
            raise FileError(
                path, f"its slices differ in their {name}; give each kind its own folder"
            )
    order, depth = _order(path, frames)
    group, parts = "PixelValueTransformationSequence", []
    for frame in map(frames.__getitem__, order):
        slope, intercept = (_value(frame, f"Rescale{key}", group) for key in ("Slope", "Intercept"))
        parts.append((frame[0], frame[2], float(slope or 1), float(intercept or 0)))
    plane = next(_decode([(*parts[0][:2], 1, 0)], None, [0]))
    scales = np.array([part[2:] for part in parts])
    dtype = plane.dtype if (scales == (1, 0)).all() else np.result_type(plane.dtype, np.float32)
    image = SliceStack(functools.partial(_decode, parts, dtype), (len(parts), *plane.shape), dtype)
    pixel = _value(frames[0], "PixelSpacing", "PixelMeasuresSequence") or first.get(
        "ImagerPixelSpacing"
    )
    sizes = {"Z": depth, "Y": pixel[0], "X": pixel[1]} if pixel else {}
    placement = _placement(frames[order[0]], sizes)
    return Stored(image, "ZYXS"[: image.ndim], sizes, "mm", placement=placement)


def _placement(first: Any, sizes: dict[str, float]) -> Placement | None:
    """Return where a stack lies, given its first frame."""
    origin = _value(first, "ImagePositionPatient", "PlanePositionSequence")
    axes = _value(first, "ImageOrientationPatient", "PlaneOrientationSequence")
    if not (origin and axes and sizes and all(sizes.values())):
        return None
    along_row, along_column = np.array(axes, float).reshape(2, 3)
    directions = np.column_stack([along_row, along_column, np.cross(along_row, along_column)])
    return Placement.of(np.array(origin, float), directions * [float(sizes[a]) for a in "XYZ"])


def _order(path: Path, frames: list[Any]) -> tuple[list[int], Any]:
    """Return the frames' order along their normal, and their distance."""
    places = [_value(frame, "ImagePositionPatient", "PlanePositionSequence") for frame in frames]
    if not all(places) or len({tuple(place) for place in places}) == 1:
        numbers = [(int(header.get("InstanceNumber") or 0), k) for _, header, k in frames]
        if len(set(numbers)) < len(numbers):
            raise FileError(path, "its slices have neither positions nor numbers to sort them by")
        depth = _value(frames[0], "SpacingBetweenSlices", "PixelMeasuresSequence")
        depth = depth or _value(frames[0], "SliceThickness", "PixelMeasuresSequence")
        return sorted(range(len(frames)), key=numbers.__getitem__), depth
    axes = _value(frames[0], "ImageOrientationPatient", "PlaneOrientationSequence")
    plane, positions = (
        np.array(axes or (1, 0, 0, 0, 1, 0), float).reshape(2, 3),
        np.array(places, float),
    )
    heights = positions @ np.cross(*plane)
    order = np.argsort(heights)
    steps = np.diff(heights[order])
    # Positions are rounded, but not by a third of a slice.
    if steps.min() <= 0 or np.abs(steps / np.median(steps) - 1).max() > 0.3:
        raise FileError(
            path,
            f"has missing or repeated slices: they are {steps.min():g} to {steps.max():g} mm apart",
        )
    rounding = next(
        (10.0**-n for n in range(1, 6) if np.allclose(positions.round(n), positions, 0, 1e-9)), 0
    )
    drift = heights[order] - np.linspace(heights.min(), heights.max(), len(order))
    if max(np.ptp(steps), np.ptp(drift) / 2) > _EVEN * steps.mean() + np.sqrt(3) * rounding:
        raise FileError(
            path,
            f"has uneven slices: they are {steps.min():g} to {steps.max():g} mm apart; "
            "resample them to one distance, or give each part its own folder",
        )
    stated = _value(frames[0], "SpacingBetweenSlices", "PixelMeasuresSequence")
    if stated and abs(abs(stated) - steps.mean()) > 2 * rounding / len(steps):
        taken = Statement("its slices' positions", {"Z": steps.mean()}, "mm")
        compare_sizes(path, taken, Statement("SpacingBetweenSlices", {"Z": abs(stated)}, "mm"))
    check_square(path, np.transpose([*plane, positions[order[-1]] - positions[order[0]]]))
    return order.tolist(), steps.mean()


def _decode(parts: list[Any], dtype: DTypeLike | None, indices: Sequence[int]) -> Iterator[Array]:
    for file, number, slope, intercept in map(parts.__getitem__, indices):
        with decoding(file, _KIND):
            try:
                values = _pixels(file, number)
            except RuntimeError as error:
                if "missing dependencies" not in str(error):
                    raise
                raise ImportError(f"{file} needs a decoder: pip install python-gdcm") from error
        yield values if (slope, intercept) == (1, 0) else values.astype(dtype) * slope + intercept


def _pixels(file: Path, number: int) -> Array:
    """Decode one frame. pydicom finds it in the file itself, unless all of that is deflated."""
    pydicom = _pydicom()
    is_deflated = pydicom.filereader.read_file_meta_info(file).TransferSyntaxUID.is_deflated
    source = pydicom.dcmread(file) if is_deflated else file
    return np.asarray(pydicom.pixels.pixel_array(source, index=number))
