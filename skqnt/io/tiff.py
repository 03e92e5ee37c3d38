"""TIFF and BigTIFF, with the voxel sizes of ImageJ and OME."""

import contextlib
import functools
import logging
import math
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from .._shared.alerts import warn
from .._shared.aliases import Array
from .scan import FileError, Scan, calibrated, check_holds, decoding, refuse_axes
from .stack import SliceStack

# The best ratios of no compression, LZW, deflate and PackBits, and a bound for others.
_BEST_RATIO = {1: 1, 5: 3000, 8: 1100, 32946: 1100, 32773: 64}
_ANY_RATIO = 100_000


def read_tiff(path: Path) -> Scan:
    """Map the file into memory if its data are one plain run, or decode it page by page."""
    with _opened(path) as tiff:
        if not tiff.series:
            raise FileError(path, "truncated or empty: it holds no image")
        series = tiff.series[0]
        for axis, length in zip(series.axes, series.shape, strict=True):
            if axis in "SCT" and length > 1:
                raise refuse_axes(path, "time" if axis == "T" else "color or channel")
        shape = (*(n for n in series.shape[:-2] if n > 1), *series.shape[-2:])
        if len(tiff.series) > 1:
            shape = _shape_of_pages(path, tiff)
        if len(shape) > 3:
            raise FileError(path, f"has shape {shape}; time or color axes cannot be measured")

        if len(tiff.series) == 1 and series.dataoffset is not None:
            check_holds(path, series.nbytes, tiff.filehandle.size - series.dataoffset)
            dtype = series.dtype.newbyteorder(tiff.byteorder)
            image: Any = np.memmap(path, dtype, "r", series.dataoffset, shape)
        else:
            pages = [page for each in tiff.series for page in each.pages]
            for page in pages:
                _check_page(path, page)
            if len(shape) == 3 and len(pages) == shape[0]:
                image = SliceStack(functools.partial(_decode_pages, path), shape, series.dtype)
            else:
                image = series.asarray().reshape(shape)
        return _with_voxel_size(path, tiff, image)


def describe_tiff(path: Path) -> tuple[tuple[int, ...], np.dtype[Any]]:
    """Return the shape and dtype of a file that should hold one slice."""
    with _opened(path) as tiff:
        page = tiff.pages.first
        _check_page(path, page)
        if page.samplesperpixel > 1:
            raise refuse_axes(path, "color or channel")
        depth = len(tiff.pages)
        return (page.shape if depth == 1 else (depth, *page.shape)), np.dtype(page.dtype)


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """Open a TIFF. tifffile only logs that a file ends early, and returns what is left."""
    damage, thread = [], threading.get_ident()

    def collect(record: logging.LogRecord) -> bool:
        if record.thread != thread:
            return True
        text = record.getMessage()
        if record.levelno >= logging.ERROR or "missing" in text or "failed to read" in text:
            damage.append(text.rpartition("> ")[2])
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(collect)
    try:
        with decoding(path, "a TIFF file"), tifffile.TiffFile(path) as tiff:
            yield tiff
            len(tiff.pages)
            if damage:
                raise ValueError(damage[0])
    finally:
        logger.removeFilter(collect)


def _shape_of_pages(path: Path, tiff: Any) -> tuple[int, ...]:
    """Stack slices that were appended one by one, each as an image of its own."""
    kinds = {(series.keyframe.shape, str(series.dtype)) for series in tiff.series}
    if len(kinds) > 1:
        listed = " and ".join(f"{shape} {dtype}" for shape, dtype in sorted(kinds)[:2])
        raise FileError(path, f"has slices of unequal size or type: {listed}")
    if tiff.is_ome or any(len(series.shape) != 2 for series in tiff.series):
        raise FileError(path, f"holds {len(tiff.series)} separate images; save one per file")
    return (len(tiff.series), *tiff.series[0].shape)


def _check_page(path: Path, page: Any) -> None:
    if page is None:
        raise FileError(path, "truncated: it lacks slices that its header lists")
    ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
    check_holds(path, max(ends), page.parent.filehandle.size)
    key = page.keyframe
    claimed = math.prod(key.shape) * key.bitspersample // 8
    check_holds(
        path, claimed, sum(page.databytecounts), _BEST_RATIO.get(key.compression, _ANY_RATIO)
    )
    if len(page.dataoffsets) < math.prod(key.chunked):
        raise FileError(path, "truncated, or its header is wrong: it lacks strips or tiles")


def _decode_pages(path: Path, indices: Sequence[int]) -> Iterator[Array]:
    with decoding(path, "a TIFF file"), tifffile.TiffFile(path) as tiff:
        pages = tiff.series[0].pages if len(tiff.series) == 1 else tiff.pages
        for index in indices:
            page: Any = pages[index]
            yield page.asarray()


def _with_voxel_size(path: Path, tiff: Any, image: Any) -> Scan:
    """Resolution tags alone are a print size. Only ImageJ and OME state a voxel size."""
    axes = "ZYX"[-len(image.shape) :]
    if tiff.is_ome:
        pixels = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]
        sizes = [pixels.get(f"PhysicalSize{axis}") for axis in axes]
        return calibrated(image, sizes, [pixels.get(f"PhysicalSize{a}Unit", "µm") for a in axes])
    header = tiff.imagej_metadata or {}
    unit = str(header.get("unit", "pixel"))
    if unit.lower() in ("", "pixel", "pixels", "inch", "inches", "in"):
        return Scan(image)
    sizes = [header.get("spacing", 1.0)]
    for axis in "YX":
        pixels, length = tiff.pages.first.tags.valueof(f"{axis}Resolution", (1, 1))
        sizes.append(length / pixels if pixels else None)
    if len(axes) == 3 and "spacing" not in header and sizes[1:] != [1, 1]:
        warn(f"{path} states no slice distance; like ImageJ, skqnt takes 1 {unit}")
    units: list[str | None] = [str(header.get(f"{axis.lower()}unit", unit)) for axis in axes]
    return calibrated(image, sizes[-len(axes) :], units)
