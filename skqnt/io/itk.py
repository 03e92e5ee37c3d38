"""MetaImage and NRRD, through SimpleITK."""

import functools
import math
import re
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from .._shared.alerts import require
from .._shared.aliases import Array
from .scan import FileError, Scan, calibrated, check_holds, decoding, refuse_axes
from .stack import SliceStack

SUFFIXES = (".mhd", ".mha", ".nrrd", ".nhdr")

_KIND = "a MetaImage or NRRD file"
_HEADER_BYTES = 1 << 16
_DEFLATE_RATIO = 1100


def read_itk(path: Path) -> Scan:
    """Read the image; slice by slice if it is an uncompressed MetaImage volume."""
    itk = require("SimpleITK", "io", "Reading MetaImage and NRRD")
    with decoding(path, _KIND), path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        reader = itk.ImageFileReader()
        reader.SetFileName(str(path))
        reader.ReadImageInformation()
        if reader.GetNumberOfComponents() > 1:
            raise refuse_axes(path, "color or channel")
        shape = reader.GetSize()[::-1]
        if len(shape) > 3:
            raise refuse_axes(path, "time")
        dtype = itk.GetArrayFromImage(itk.Image([1, 1], reader.GetPixelID())).dtype
        streams = _check_payload(path, header, math.prod(shape) * dtype.itemsize)
        if streams and len(shape) == 3:
            image: Any = SliceStack(functools.partial(_decode, path, shape), shape, dtype)
        else:
            image = itk.GetArrayFromImage(reader.Execute())
    # SimpleITK reports a spacing of 1 where the header has none, and no units.
    if not _field(header, rb"ElementSpacing|ElementSize|spacings|space directions"):
        return Scan(image)
    units = re.findall(r'"(.*?)"', _field(header, rb"space units|units") or "")[::-1]
    known: list[Any] = units if len(units) == len(shape) and all(units) else [None]
    return calibrated(image, list(reader.GetSpacing()[::-1]), known)


def _field(header: bytes, names: bytes) -> str | None:
    match = re.search(rb"^(?:%s) *[=:] *(.*?)\r?$" % names, header, re.MULTILINE)
    return match[1].decode(errors="surrogateescape").strip() if match else None


def _check_payload(path: Path, header: bytes, claimed: int) -> bool:
    """Check the data's size, and return whether they can be read in parts.

    SimpleITK allocates whatever a header claims, and pads a truncated MetaImage.
    """
    name = _field(header, rb"ElementDataFile|data ?file") or "LOCAL"
    if name.upper().startswith("LIST") or "%" in name:
        raise FileError(path, "lists one file per slice; pass their folder instead")
    data = path if name.upper() == "LOCAL" else path.parent / name
    if not data.is_file():
        raise FileError(path, f"its data file {name} is missing")
    if path.suffix.lower() in (".nrrd", ".nhdr"):
        ratio = 1 if _field(header, rb"encoding") == "raw" else _DEFLATE_RATIO
        check_holds(path, claimed, data.stat().st_size, ratio)
        return False

    start = max(int(_field(header, rb"HeaderSize") or 0), 0)
    if data == path:
        start = header.index(b"\n", header.index(b"ElementDataFile")) + 1
    stored = data.stat().st_size - start
    compressed = (_field(header, rb"CompressedData") or "")[:1] in ("T", "t", "1")
    check_holds(path, claimed, stored, _DEFLATE_RATIO if compressed else 1)
    if compressed:
        inflater, inflated = zlib.decompressobj(zlib.MAX_WBITS | 32), 0
        with data.open("rb") as file:
            file.seek(start)
            while part := file.read(1 << 16):
                inflated += len(inflater.decompress(part))
        check_holds(path, claimed, inflated)
    return not compressed


def _decode(path: Path, shape: tuple[int, ...], indices: Sequence[int]) -> Iterator[Array]:
    itk = require("SimpleITK", "io", "Reading MetaImage")
    reader = itk.ImageFileReader()
    reader.SetFileName(str(path))
    reader.SetExtractSize([shape[2], shape[1], 1])
    with decoding(path, _KIND):
        for index in indices:
            reader.SetExtractIndex([0, 0, index])
            yield itk.GetArrayFromImage(reader.Execute())[0]
