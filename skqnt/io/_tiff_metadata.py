"""What ImageJ, OME and electron microscopes say about the image in a TIFF."""

import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from .._shared.findings import Collector, note
from ._palettes import is_inverted, note_inverted
from .scan import Statement, Stored, compare_sizes

_CENTIMETER = 3  # The value of the tag ResolutionUnit.
_WHITE_IS_ZERO, _PALETTE = 0, 3  # Those of PhotometricInterpretation.


def with_metadata(path: Path, tiff: Any, stored: Stored, number: int) -> Stored:
    """Add the voxel size. Resolution tags alone are a print size, and do not count."""
    if _is_shown_inverted(tiff.pages.first):
        note_inverted(path)
    if tiff.is_ome and "PhysicalSize" in tiff.ome_metadata:
        pixels = ElementTree.fromstring(tiff.ome_metadata).findall("{*}Image/{*}Pixels")[number]
        sizes = {axis: pixels.get(f"PhysicalSize{axis}") for axis in "ZYX"}
        units = {axis: pixels.get(f"PhysicalSize{axis}Unit", "µm") for axis in "ZYX"}
        if tiff.is_imagej:
            with Collector(keep=True):
                other = _imagej(path, tiff, stored)
            taken = Statement("its OME header", sizes, units)
            compare_sizes(path, taken, Statement("its ImageJ header", other.sizes, other.units))
        return stored._replace(sizes=sizes, units=units)
    if tiff.is_imagej:
        return _imagej(path, tiff, stored)
    if tiff.is_fei or tiff.is_sem:
        return _microscope(path, tiff, stored)
    return stored


def _is_shown_inverted(page: Any) -> bool:
    if page.photometric == _PALETTE and page.colormap is not None:
        return is_inverted(page.colormap.T)
    # Libraries write bits this way by default, and read them back as they were.
    is_stated = "PhotometricInterpretation" in page.tags
    return is_stated and page.photometric == _WHITE_IS_ZERO and page.bitspersample > 1


def _imagej(path: Path, tiff: Any, stored: Stored) -> Stored:
    header, tags = tiff.imagej_metadata, tiff.pages.first.tags
    is_shifted = [header.get(key) for key in ("cf", "c0", "c1")] == [0, -32768, 1]
    stored = stored._replace(signed=is_shifted and stored.image.dtype.str[1:] == "u2")
    unit = str(header.get("unit", "")).strip()
    sizes = {"Z": abs(header["spacing"])} if "spacing" in header else {}
    # ImageJ converts for this one spelling only.
    factor = 1e4 if unit == "um" and tags.valueof("ResolutionUnit") == _CENTIMETER else 1
    for axis in "YX":
        pixels, length = tags.valueof(f"{axis}Resolution", (1, 1))
        sizes[axis] = factor * length / pixels if pixels else None
    if unit.lower() in ("inch", "inches", "in") or (not unit and sizes["X"] != 1):
        return stored
    if unit.lower() in ("", "pixel", "pixels"):
        if set(sizes.values()) == {1}:
            return stored
        unit = "pixel"
    if (
        "Z" not in sizes
        and len(tiff.pages) > 1
        and header.get("slices", 1) * header.get("images", 1) > 1
    ):
        if "Z" in stored.axes and set(sizes.values()) != {1}:
            note(
                "voxel_size",
                f"{path} states no slice distance; like ImageJ, skqnt takes 1 {unit}",
                "give the spacing if that is wrong",
            )
        sizes["Z"] = 1.0
    units = {axis: _unescaped(str(header.get(f"{axis.lower()}unit", unit))) for axis in "ZYX"}
    return stored._replace(sizes=sizes, units=units)


def _unescaped(text: str) -> str:
    """Undo Java's escapes, each of which is a 16-bit code unit."""
    units = re.sub(r"\\u([0-9a-fA-F]{4})", lambda found: chr(int(found[1], 16)), text)
    return units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _microscope(path: Path, tiff: Any, stored: Stored) -> Stored:
    """Read the pixel size of FEI and Zeiss, and cut off the data bar."""
    page, rows = tiff.pages.first, None
    if tiff.is_fei:
        scan, rows = (
            tiff.fei_metadata.get("Scan", {}),
            tiff.fei_metadata.get("Image", {}).get("ResolutionY"),
        )
        sizes = {
            a: scan.get(key, np.nan) * 1e6 for a, key in (("Y", "PixelHeight"), ("X", "PixelWidth"))
        }
        unit = "µm"
    else:
        # The plain pixel size is that of the screen, which is 1024 wide.
        entry, factor = tiff.sem_metadata.get("ap_image_pixel_size"), 1.0
        if entry is None:
            entry, factor = tiff.sem_metadata.get("ap_pixel_size", ()), 1024 / page.imagewidth
        _, size, unit = entry if len(entry) == 3 else ("", np.nan, "")
        sizes = dict.fromkeys("YX", size * factor)
    if not (isinstance(rows, int) and 0 < rows <= page.imagelength):
        rows = _above_the_bar(np.atleast_3d(page.asarray())[..., 0])
        found = f"only its first {rows} rows are read" if rows else "none was found, but check"
        note("file_layout", f"{path} may have a data bar, whose height it does not state; {found}")
    return stored._replace(sizes=sizes, units=unit, rows=rows)


def _above_the_bar(picture: Any) -> int | None:
    """Return the first flat row in the lowest third, if there is none higher up."""
    flat = np.flatnonzero(np.mean(picture[:, 1:] == picture[:, :-1], axis=1) > 0.9)
    return int(flat[0]) if len(flat) and 3 * flat[0] >= 2 * len(picture) else None
