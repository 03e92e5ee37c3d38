"""The text headers that lab scanners write beside their slices: SkyScan, Waygate and Nikon."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from .._shared.findings import note
from ._vgi import vgi_geometry
from .arrays import mapped
from .scan import (
    FileError,
    Statement,
    Stored,
    compare_sizes,
    decoding,
    find_beside,
    read_sections,
    to_float,
)

#: The dtypes of Waygate's volumes, by the ``Format`` in their ``.pcr``.
_PCR_FORMATS = {"1": "u1", "5": "<u2", "10": "<f4"}


class Header(NamedTuple):
    """A reconstruction's voxel size, its slices' width, and how many projections it came from."""

    size: Statement
    width: int | None = None
    projections: int | None = None


def with_scanner_header(path: Path, stored: Stored, files: Iterable[Path], step: int = 1) -> Stored:
    """Give a volume the voxel size of the best header among `files`, and compare all others.

    Its slices are numbered in steps of `step`.
    """
    headers = [
        header
        for suffix, read in _READERS.items()
        for file in files
        if file.suffix.lower() == suffix and (header := _read(read, file))
    ]
    if not headers:
        return stored
    # A reconstruction may be binned, so the scan's own header counts only if it stands alone.
    best, *others = [h for h in headers if not h.size.source.lower().endswith(".pca")] or headers
    taken = best.size._replace(sizes={**best.size.sizes, "Z": best.size.sizes["Z"] * step})
    for other in others:
        compare_sizes(path, best.size, other.size)
    if stored.sizes.get("X"):
        compare_sizes(path, taken, Statement("the slices", stored.sizes, stored.units))

    depth, width = stored.image.shape[0], stored.image.shape[stored.axes.find("X")]
    if best.projections and depth - best.projections in (0, 1) and width == best.width != depth:
        message = f"{path} has as many images as {taken.source} has projections"
        note("file_layout", message, "check that they are the reconstructed slices")
    elif best.width and best.width != width:
        message = (
            f"{path} is {width} voxels wide, but {taken.source} is for {best.width}; "
            "its voxel size is right if the slices were cropped, and wrong if they were binned"
        )
        note("voxel_size", message, "give the spacing if they were binned")
    axes = stored.axes.replace("Q", "Z") or "ZYX"
    return stored._replace(axes=axes, sizes=taken.sizes, units=taken.units)


def open_pcr(path: Path) -> Stored:
    """Map the ``.vol`` that a Waygate reconstruction describes."""
    with decoding(path, "a .pcr header"):
        keys = _keys(path)
        wanted = [f"volume_size{axis}" for axis in "zyx"]
        if missing := [key for key in (*wanted, "format") if key not in keys]:
            raise FileError(path, f"truncated, or incomplete: it states no {missing[0]}")
        if keys["format"] not in _PCR_FORMATS:
            raise FileError(path, f"its Format is {keys['format']}, not 1, 5 or 10")
        data = find_beside(path, keys.get("vol_file", ""), ".vol")
        image = mapped(data, [int(keys[key]) for key in wanted], _PCR_FORMATS[keys["format"]], 0)
        if data.stat().st_size != image.nbytes:
            raise FileError(path, f"its size and type cover only a part of {data.name}")
    return Stored(image, "ZYX")


def _read(read: Callable[[Path], Header | None], path: Path) -> Header | None:
    with decoding(path, "a scanner's header"):
        return read(path)


def _keys(path: Path) -> dict[str, str]:
    return {key: value for _, keys in read_sections(path) for key, value in keys.items()}


def _count(keys: dict[str, str], key: str) -> int | None:
    return int(keys[key]) if keys.get(key, "").isdecimal() else None


def _cubic(path: Path, size: str, unit: str) -> Statement:
    return Statement(path.name, dict.fromkeys("ZYX", to_float(size)), unit)


def _skyscan(path: Path) -> Header | None:
    """Read the reconstruction's pixel size. The camera's and the projections' differ."""
    keys = _keys(path)
    if "pixel size (um)" not in keys:
        return None
    width = _count(keys, "result image width (pixels)")
    return Header(_cubic(path, keys["pixel size (um)"], "µm"), width)


def skyscan_step(path: Path) -> int | None:
    """Return how many pixels apart a SkyScan log says that its slices are."""
    with decoding(path, "a SkyScan log"):
        return _count(_keys(path), "section to section step")


def _pcr(path: Path) -> Header | None:
    keys = _keys(path)
    if "voxelsizerec" not in keys:
        return None
    return Header(_cubic(path, keys["voxelsizerec"], "mm"), _count(keys, "volume_sizex"))


def _pca(path: Path) -> Header | None:
    sections = dict(read_sections(path))
    if not (size := sections.get("geometry", {}).get("voxelsizex")):
        return None
    width = _count(sections.get("image", {}), "dimx")
    return Header(_cubic(path, size, "mm"), width, _count(sections.get("ct", {}), "numberimages"))


def _xtekct(path: Path) -> Header | None:
    keys = dict(read_sections(path)).get("xtekct", {})
    if "voxelsizex" not in keys:
        return None
    sizes = {a: to_float(keys.get(f"voxelsize{a.lower()}", keys["voxelsizex"])) for a in "ZYX"}
    size = Statement(path.name, sizes, keys.get("units") or "mm")
    return Header(size, _count(keys, "voxelsx"), _count(keys, "projections"))


def _vgi(path: Path) -> Header | None:
    sections = read_sections(path)
    size = vgi_geometry(path, sections)
    if len(size.sizes) < 3:
        return None
    width, *_ = dict(sections).get("representation", {}).get("size", "").split() or [""]
    return Header(size, int(width) if width.isdecimal() else None)


#: The reader of each suffix, the most trusted first.
_READERS = {".log": _skyscan, ".pcr": _pcr, ".vgi": _vgi, ".xtekct": _xtekct, ".pca": _pca}
