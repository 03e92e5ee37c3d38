"""MetaImage and NRRD, through SimpleITK."""

import bz2
import math
import os
import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from .._shared.alerts import require
from .._shared.aliases import Array, DType
from ._placement import Placement
from .arrays import mapped
from .scan import DEFLATE_RATIO, FileError, Stored, check_fills, check_holds, check_square, decoding

_KIND = "a MetaImage or NRRD file"
_HEADER_BYTES = 1 << 16
#: Compressed data are read in parts of this size.
_PART_BYTES = 1 << 16
_UNPACKERS: dict[str, Callable[[], "zlib._Decompress | bz2.BZ2Decompressor"]] = {
    "gzip": lambda: zlib.decompressobj(zlib.MAX_WBITS | 32),  # This also takes zlib's header.
    "bzip2": bz2.BZ2Decompressor,
}


def open_itk(path: Path) -> Stored:
    """Read the image; or map it into memory if it is not compressed."""
    itk = require("SimpleITK", "io", "Reading MetaImage and NRRD")
    with decoding(path, _KIND), path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        ending = rb"\n\r?\n" if header.startswith(b"NRRD") else rb"ElementDataFile.*\n"
        header = header[: end.end()] if (end := re.search(ending, header)) else header
        # The MetaImage library aborts the process on these.
        if not header.startswith(b"NRRD") and (
            _field(header, rb"NDims") not in list("2345") or re.search(rb"(?m)^[^=\n]{250}", header)
        ):
            raise FileError(path, "truncated, or not a MetaImage header of 2 to 5 axes")
        reader = itk.ImageFileReader()
        reader.SetFileName(str(path))
        reader.ReadImageInformation()
        shape, channels = reader.GetSize()[::-1], reader.GetNumberOfComponents()
        dtype = itk.GetArrayViewFromImage(itk.Image([1, 1], reader.GetPixelID())).dtype
        check_square(path, np.reshape(reader.GetDirection(), (len(shape), -1)))
        image = _read_payload(path, header, (*shape, channels), dtype)
        image = itk.GetArrayFromImage(reader.Execute()) if image is None else image
    kinds = (_field(header, rb"kinds") or "").lower().split()
    kinds = [kind for kind in kinds if kind in ("domain", "space", "time")]
    letters = iter("XYZT" if "time" not in kinds else "XYZ")
    kinds = kinds if len(kinds) == len(shape) else ["space"] * len(shape)
    axes = "".join("T" if kind == "time" else next(letters, "C") for kind in kinds)
    # SimpleITK reports a spacing of 1 where the header has none, and no units.
    stated = _field(header, rb"ElementSpacing|ElementSize|spacings|space directions") or ""
    sizes = dict(zip(axes, reader.GetSpacing(), strict=True)) if stated else {}
    words = re.findall(r"\(.*?\)|\S+", stated.lower())[-len(axes) :]
    sizes |= {
        axis: None for axis, word in zip(axes, words, strict=False) if word in ("nan", "none")
    }
    units = re.findall(r'"(.*?)"', _field(header, rb"space units|units") or "")[-len(axes) :]
    extra = "C" * (image.ndim - len(shape)) if channels not in (3, 4) else "S"
    stored = Stored(image, axes[::-1] + extra, sizes, dict(zip(axes, units, strict=False)))
    if axes not in ("XY", "XYZ"):
        return stored
    steps = np.reshape(reader.GetDirection(), (len(shape), -1)) * reader.GetSpacing()
    placement = Placement.of(np.array(reader.GetOrigin()), steps)
    return stored._replace(placement=placement._replace(is_unit_ignored=True))


def _field(header: bytes, names: bytes) -> str | None:
    match = re.search(rb"^[ \t]*(?:%s)[ \t]*[=:](.*)$" % names, header, re.MULTILINE)
    return match[1].decode(errors="surrogateescape").strip() if match else None


def _is_true(header: bytes, name: bytes) -> bool:
    return (_field(header, name) or "")[:1] in ("T", "t", "1")


def _read_payload(path: Path, header: bytes, shape: tuple[int, ...], dtype: DType) -> Array | None:
    """Check the data's size, and return them if they are binary.

    SimpleITK allocates whatever a header claims, and pads a truncated MetaImage.
    """
    count, shape = math.prod(shape), shape if shape[-1] > 1 else shape[:-1]
    name = _field(header, rb"ElementDataFile|data ?file") or "LOCAL"
    if re.match(r"LIST(\s|$)|.*%\d*[di].*\s\d", name):
        raise FileError(path, "lists one file per slice; pass their folder instead")
    data = path if name.upper() == "LOCAL" else path.parent / name
    if not data.is_file():
        raise FileError(path, f"its data file {name} is missing")
    claimed = count * dtype.itemsize
    if header.startswith(b"NRRD"):
        return _read_nrrd(path, header, data, shape, dtype)

    start = max(int(_field(header, rb"HeaderSize") or 0), 0)
    if data == path:
        start = len(header)
    stored = data.stat().st_size - start
    if _field(header, rb"BinaryData") is not None and not _is_true(header, rb"BinaryData"):
        if len(data.read_bytes()[start:].split()) < count:
            raise FileError(path, f"truncated, or its header is wrong: it claims {count:,} values")
        return None
    order = rb"(?:BinaryData|Element)ByteOrderMSB"
    dtype = dtype.newbyteorder(">" if _is_true(header, order) else "<")
    if _is_true(header, rb"CompressedData"):
        return _unpacked(path, data, start, "gzip", shape, dtype)
    if _field(header, rb"HeaderSize") == "-1":  # The data are the file's end.
        return mapped(data, shape, dtype, start + max(stored - claimed, 0))
    check_fills(path, shape, dtype.itemsize, stored)
    return mapped(data, shape, dtype, start)


def _read_nrrd(
    path: Path, header: bytes, data: Path, shape: tuple[int, ...], dtype: DType
) -> Array | None:
    """Return binary data. Leave text, and data after a part to skip, to SimpleITK."""
    encoding = (_field(header, rb"encoding") or "").lower()
    encoding = {"gz": "gzip", "bz2": "bzip2"}.get(encoding, encoding)
    sizes = tuple(map(int, (_field(header, rb"sizes") or "").split()))[::-1]
    skips = [_field(header, name) for name in (rb"byte ?skip", rb"line ?skip")]
    # SimpleITK makes the components the fastest axis, wherever they are stored.
    is_plain = sizes == shape and _has_components_first(header) and set(skips) <= {None, "0"}
    if encoding not in ("raw", *_UNPACKERS) or not is_plain:
        if encoding == "bzip2":
            raise FileError(path, "bzip2 is not supported with its layout; save it raw or as gzip")
        ratio = 1 if encoding == "raw" else DEFLATE_RATIO
        check_holds(path, math.prod(shape) * dtype.itemsize, data.stat().st_size, ratio)
        return None
    start = len(header) if data == path else 0
    dtype = dtype.newbyteorder(">" if _field(header, rb"endian") == "big" else "<")
    if encoding != "raw":
        return _unpacked(path, data, start, encoding, shape, dtype)
    check_fills(path, shape, dtype.itemsize, data.stat().st_size - start)
    return mapped(data, shape, dtype, start)


def _has_components_first(header: bytes) -> bool:
    kinds = (_field(header, rb"kinds") or "").lower().split()
    return all(kind in ("domain", "space", "time") for kind in kinds[1:])


def _unpacked(
    path: Path, data: Path, start: int, encoding: str, shape: tuple[int, ...], dtype: DType
) -> Array:
    """Load compressed data, which may be several streams in a row."""
    claimed = math.prod(shape) * dtype.itemsize
    if encoding == "gzip":
        check_holds(path, claimed, data.stat().st_size - start, DEFLATE_RATIO)
    unpacker, values = _UNPACKERS[encoding](), bytearray()
    limit = 2 * claimed + _PART_BYTES  # Enough to see that there is too much.
    with data.open("rb") as file:
        file.seek(start)
        while len(values) < limit and (part := file.read(_PART_BYTES)):
            values += unpacker.decompress(part, limit - len(values))
            if unpacker.eof and len(values) >= claimed:
                break
            if unpacker.eof:
                file.seek(-len(unpacker.unused_data), os.SEEK_CUR)
                unpacker = _UNPACKERS[encoding]()
    check_holds(path, claimed, len(values))
    check_fills(path, shape, dtype.itemsize, len(values))
    return np.frombuffer(values, dtype, math.prod(shape)).reshape(shape)


def _decode(path: Path, shape: tuple[int, ...], indices: Sequence[int]) -> Iterator[Array]:
    """Read slices for the stacks in stored pickles."""
    itk = require("SimpleITK", "io", "Reading MetaImage")
    reader = itk.ImageFileReader()
    reader.SetFileName(str(path))
    reader.SetExtractSize([shape[2], shape[1], 1])
    with decoding(path, _KIND):
        for index in indices:
            reader.SetExtractIndex([0, 0, index])
            yield itk.GetArrayFromImage(reader.Execute())[0]
