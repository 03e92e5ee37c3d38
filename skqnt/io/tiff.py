"""TIFF and BigTIFF: find the planes of the image, and check that they are all there."""

import contextlib
import functools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from .._shared.aliases import Array
from .._shared.findings import Collector, note
from ._tiff_metadata import with_metadata
from .arrays import mapped
from .scan import (
    ANY_RATIO,
    DEFLATE_RATIO,
    TIFF_SUFFIXES,
    FileError,
    Statement,
    Stored,
    check_holds,
    choose_array,
    decoding,
)
from .stack import stack_of

# The best ratios of no compression, LZW, deflate and PackBits.
_BEST_RATIO = {1: 1, 5: 3000, 8: DEFLATE_RATIO, 32946: DEFLATE_RATIO, 32773: 64}
_JPEG = (6, 7)


def open_tiff(path: Path, array: str | int | None = None) -> Stored:
    """Map the file into memory if its data are one plain run, or decode it page by page."""
    path, xml = _ome_master(path)
    with _opened(path, xml) as tiff:
        _check_chain(path, tiff)
        found, number = tiff.series, 0
        stated = (tiff.imagej_metadata or {}).get("images", 1)
        if found[0].kind != "imagej" and len(tiff.pages) < stated:
            raise FileError(path, f"truncated, or its header is wrong: it claims {stated} slices")
        if array is not None or (len(found) > 1 and found[0].kind == "ome"):
            number = int(choose_array(path, list(map(str, range(len(found)))), array))
        if len(found) > 1 and array is None:
            stored = _stack_pages(path, tiff)
        else:
            stored = _open_series(path, tiff, number, xml)
        if found[number].keyframe.compression in _JPEG:
            note(
                "lossy_file",
                f"{path} is compressed as JPEG, which alters gray values and adds false edges",
            )
        return with_metadata(path, tiff, stored, number)


def open_tiff_slice(path: Path, with_pixels: bool) -> Stored:
    """Open one of many slices, whose header may still speak of the whole stack."""
    with _opened(path) as tiff:
        _check_chain(path, tiff)
        page, *others = _without_thumbnails(list(tiff.pages))
        if others:
            raise FileError(path, f"is a stack of {len(others) + 1} images, not one slice")
        _check_page(path, page)
        if not with_pixels:
            return Stored(np.broadcast_to(np.zeros((), page.dtype), page.shape))
        return with_metadata(path, tiff, Stored(_values(page), page.axes), 0)


def slice_size(path: Path) -> Statement:
    """Return the pixel size that one of many slices states."""
    with _opened(path) as tiff, Collector(keep=True):
        blank = np.broadcast_to(np.zeros((), tiff.pages.first.dtype), tiff.pages.first.shape)
        found = with_metadata(path, tiff, Stored(blank), 0)
    return Statement(path.name, {axis: found.sizes.get(axis) for axis in "YX"}, found.units)


def spans_files(path: Path) -> bool:
    """Tell whether this is an OME-TIFF whose image goes on in other files."""
    master, xml = _ome_master(path)
    with _opened(master, xml) as tiff:
        return bool(tiff.is_ome and len(set(_ome_attributes(tiff.ome_metadata, "FileName"))) > 1)


def decode_slice(path: Path) -> Array:
    """Return the pixels of one of many slices."""
    with _opened(path) as tiff:
        page = _without_thumbnails(list(tiff.pages))[0]
        _check_page(path, page)
        return _values(page)


@contextlib.contextmanager
def _opened(path: Path, xml: str | None = None) -> Iterator[Any]:
    with decoding(path, "a TIFF file"), tifffile.TiffFile(path, omexml=xml) as tiff:
        yield tiff


def _ome_attributes(xml: str, name: str) -> list[str]:
    if f"{name}=" not in xml:
        return []
    return [node.attrib[name] for node in ElementTree.fromstring(xml).iter() if name in node.attrib]


def _ome_master(path: Path) -> tuple[Path, str | None]:
    """Return the TIFF to open, and the OME header if that is in a companion file."""
    if path.suffix.lower() != ".ome":
        with _opened(path) as tiff:
            names = _ome_attributes((len(tiff.pages) and tiff.ome_metadata) or "", "MetadataFile")
        if not names:
            return path, None
        if not (master := path.parent / names[0]).is_file():
            raise FileError(path, f"its OME header is in {names[0]}, which is missing")
        if master.suffix.lower() in TIFF_SUFFIXES:
            return master, None
        path = master
    with decoding(path, "an OME companion file"):
        xml = path.read_text("utf-8-sig")
        return path.parent / _ome_attributes(xml, "FileName")[0], xml


def _check_chain(path: Path, tiff: Any) -> None:
    """Refuse a list of pages that does not end. tifffile would return those that are left."""
    if not len(tiff.pages):
        raise FileError(path, "truncated or empty: it holds no image")
    tiff.filehandle.seek(tiff.pages.next_page_offset)
    if tiff.filehandle.read(tiff.tiff.offsetsize) != bytes(tiff.tiff.offsetsize):
        raise FileError(path, f"truncated: it breaks off after {len(tiff.pages)} slices")


def _open_series(path: Path, tiff: Any, number: int, xml: str | None) -> Stored:
    series = tiff.series[number]
    shape, plane = series.shape, series.keyframe.shape
    axes = "".join(axis if axis in "ZYXCST" else "Q" for axis in series.axes)
    if series.kind == "shaped" and "axes" not in tiff.shaped_metadata[number]:
        axes = axes if "S" in axes and shape[axes.index("S")] > 1 else ""
    in_one_file = series.kind != "ome" or all(p and p.parent is tiff for p in series.pages)
    if in_one_file and series.dataoffset is not None:
        dtype = series.dtype.newbyteorder(tiff.byteorder)
        return Stored(mapped(path, shape, dtype, series.dataoffset), axes)
    pages = list(series.pages)
    for page in pages:
        _check_page(path, page)
    if math.prod(shape) != len(pages) * math.prod(plane):
        raise FileError(path, "truncated: it lacks slices that its header lists")
    if len(pages) == 1:
        return Stored(_values(pages[0]).reshape(shape), axes)
    split = next(k for k in range(len(shape)) if math.prod(shape[:k]) == len(pages))
    decode = functools.partial(_decode_pages, path, series=number, xml=xml, shape=shape[split:])
    stack = stack_of(decode, shape[:split], shape[split:], series.dtype)
    stack.files = [*map(Path, {page.parent.filehandle.path for page in pages})]
    return Stored(stack, axes)


def _stack_pages(path: Path, tiff: Any) -> Stored:
    """Stack pages in the file's order. tifffile splits them by any tag that differs."""
    if any(len(series.shape) > len(series.keyframe.shape) + 1 for series in tiff.series):
        choose_array(path, list(map(str, range(len(tiff.series)))), None)
    pages = _without_thumbnails([page.aspage() for page in tiff.pages])
    kinds = list(dict.fromkeys(f"{page.shape} {page.dtype}" for page in pages))
    if len(kinds) > 1:
        raise FileError(
            path,
            f"has slices of unequal size or type: {' and '.join(kinds[:2])}; pick one of its "
            f"images, 0 to {len(tiff.series) - 1}, with array= or --array",
        )
    for page in pages:
        _check_page(path, page)
    decode = functools.partial(_decode_pages, path, numbers=[page.index for page in pages])
    return Stored(
        stack_of(decode, (len(pages),), pages[0].shape, pages[0].dtype), "Q" + pages[0].axes
    )


def _without_thumbnails(pages: list[Any]) -> list[Any]:
    pages = [page for page in pages if not page.is_reduced] or pages
    areas = [page.imagelength * page.imagewidth for page in pages]
    small = [k for k, area in enumerate(areas) if 4 * area <= max(areas)]
    if small in ([0], [len(pages) - 1]):
        del pages[small[0]]
    return pages


def _check_page(path: Path, page: Any) -> None:
    if page is None:
        raise FileError(path, "truncated: it lacks slices or files that its header lists")
    ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
    check_holds(path, max(ends), page.parent.filehandle.size)
    key, counts = page.keyframe, page.databytecounts
    # A sparse file leaves out empty tiles.
    share = max(len(counts) - counts.count(0), 1) / len(counts)
    claimed = int(math.prod(key.shape) * key.bitspersample // 8 * share**2)
    if any(counts) or claimed > 1 << 30:
        check_holds(path, claimed, sum(counts), _BEST_RATIO.get(key.compression, ANY_RATIO))
    if len(counts) < math.prod(key.chunked):
        raise FileError(path, "truncated, or its header is wrong: it lacks strips or tiles")


def _values(page: Any) -> Array:
    file = page.parent.filehandle
    if file.closed:  # Another file of an OME-TIFF.
        file.open()
        with contextlib.closing(file):
            return _values(page)
    try:
        return np.asarray(page.asarray())
    except RuntimeError:
        key = page.keyframe
        if key.is_tiled or not (spare := -key.imagelength % key.rowsperstrip):
            raise
    # Some programs pad the last strip to full height, which the codecs refuse.
    file.seek(page.offset)
    padded: Any = tifffile.TiffPage(page.parent, index=page.index)
    padded.imagelength += spare
    padded.shaped = (*key.shaped[:2], padded.imagelength, *key.shaped[3:])
    return np.asarray(padded.asarray(squeeze=False)[:, :, : key.imagelength].reshape(key.shape))


def _decode_pages(
    path: Path,
    indices: Sequence[int],
    series: int | None = None,
    numbers: Sequence[int] | None = None,
    xml: str | None = None,
    shape: Any = None,
) -> Iterator[Array]:
    with _opened(path, xml) as tiff:
        by_series = series is not None or (numbers is None and len(tiff.series) == 1)
        pages = tiff.series[series or 0].pages if by_series else tiff.pages
        for index in indices:
            values = _values(pages[index if numbers is None else numbers[index]])
            yield values.reshape(shape or values.shape)
