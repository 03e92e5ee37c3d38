"""MetaImage and NRRD, through SimpleITK."""

import math
import re
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from .._shared.alerts import require
from .._shared.aliases import Array, DType
from ._placement import Placement
from .arrays import mapped
from .scan import DEFLATE_RATIO, FileError, Stored, check_holds, check_square, decoding

_KIND = "a MetaImage or NRRD file"
_HEADER_BYTES = 1 << 16


def open_itk(path: Path) -> Stored:
    """Read the image; or map it into memory if it is an uncompressed MetaImage."""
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
    return stored._replace(placement=Placement.of(np.array(reader.GetOrigin()), steps))


def _field(header: bytes, names: bytes) -> str | None:
    match = re.search(rb"^[ \t]*(?:%s)[ \t]*[=:](.*)$" % names, header, re.MULTILINE)
    return match[1].decode(errors="surrogateescape").strip() if match else None


def _is_true(header: bytes, name: bytes) -> bool:
    return (_field(header, name) or "")[:1] in ("T", "t", "1")


def _read_payload(path: Path, header: bytes, shape: tuple[int, ...], dtype: DType) -> Array | None:
    """Check the data's size, and return them if they are a binary MetaImage's.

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
        ratio = 1 if _field(header, rb"encoding") == "raw" else DEFLATE_RATIO
        check_holds(path, claimed, data.stat().st_size, ratio)
        return None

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
    if not _is_true(header, rb"CompressedData"):
        at_end = _field(header, rb"HeaderSize") == "-1" and stored > claimed
        return mapped(data, shape, dtype, start + (stored - claimed) * at_end)
    check_holds(path, claimed, stored, DEFLATE_RATIO)
    inflater, inflated = zlib.decompressobj(zlib.MAX_WBITS | 32), bytearray()
    with data.open("rb") as file:
        file.seek(start)
        while len(inflated) < claimed and (part := file.read(1 << 16)):
            inflated += inflater.decompress(part)
    check_holds(path, claimed, len(inflated))
    return np.frombuffer(inflated, dtype, count).reshape(shape)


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
