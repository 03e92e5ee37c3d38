"""The text headers that lab scanners write beside their data: SkyScan, Waygate and Nikon."""

import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from .._shared.findings import note
from ._vgi import vgi_geometry
from .scan import FileError, Statement, Stored, compare_sizes, read_sections, to_float

#: A scan may have so many images more than its header counts, such as the first one again.
_SPARE_PROJECTIONS = 1
#: How the name of a SkyScan reconstruction's log goes on.
RECONSTRUCTION_LOG = re.compile(r"_rec.*\.log$", re.IGNORECASE)
#: What browsers and file managers add to the name of a copy.
_COPY = re.compile(r"( ?\(\d+\)|( -)? copy( \d+)?)+$", re.IGNORECASE)

Keys = dict[str, str]


class ProjectionsError(FileError):
    """The images are a scanner's projections."""


class Extent(NamedTuple):
    """The number of images and their size, as far as a header states them."""

    images: int | None = None
    height: int | None = None
    width: int | None = None


class Header(NamedTuple):
    """What a header says of the reconstructed volume, and of the projections behind it.

    The projections' files are named by `prefix` and a number. The slices are `step` pixels apart.
    """

    path: Path
    size: Statement | None
    volume: Extent = Extent()
    projections: Extent = Extent()
    prefix: str | None = None
    step: int | None = None


def read_headers(files: Iterable[Path]) -> list[Header]:
    """Read the headers among some files, the most trusted first, and warn of useless ones."""
    files, headers = list(files), []
    for suffix, read in _READERS.items():
        for file in (file for file in files if file.suffix.lower() == suffix):
            try:
                header, fault = read(file), "states no voxel size that is understood"
            except ValueError:
                header, fault = Header(file, None), "is damaged"
            headers.append(header)
            if header.size is None and (suffix != ".log" or RECONSTRUCTION_LOG.search(file.name)):
                note("voxel_size", f"the header {file} {fault}", "give spacing, or --spacing")
    return headers


def slices_of_log(log: Path, pictures: Iterable[Path]) -> list[Path]:
    """Return the pictures that are named as a reconstruction's log is."""
    name = re.compile(re.escape(_COPY.sub("", log.stem)) + r"_?\d+", re.IGNORECASE)
    return [path for path in pictures if name.fullmatch(path.stem)]


def check_reconstructed(path: Path, stored: Stored, headers: Sequence[Header], name: str) -> None:
    """Refuse images that fit a header's projections. The first of them has this `name`."""
    shape, axes = stored.image.shape, stored.axes or "ZYX"
    found = Extent(shape[0], shape[axes.index("Y")], shape[axes.index("X")])
    if any(header.volume == found for header in headers):
        return
    for header in headers:
        count, height, width = header.projections
        has_count = count is not None and 0 <= shape[0] - count <= _SPARE_PROJECTIONS
        has_size = width == found.width and height in (None, found.height)
        pattern = re.escape(header.prefix or "") + r"[_ ]?\d+"
        has_name = header.prefix and re.fullmatch(pattern, name, re.IGNORECASE)
        # Slices may be named alike and be as wide, but they are square.
        is_unlike_slices = height is not None and height != width
        if has_size and (has_count or (has_name and is_unlike_slices)):
            raise ProjectionsError(
                path,
                f"holds projections: {shape[0]} images of the detector's size in "
                f"{header.path.name}; pass the slices or the volume that was reconstructed of them",
            )
        if has_count and header.volume.width == found.width != shape[0]:
            message = f"{path} has as many images as {header.path.name} has projections"
            note("file_layout", message, "check that they are the reconstructed slices")


def with_scanner_size(
    path: Path, stored: Stored, headers: Sequence[Header], step: int = 1
) -> Stored:
    """Give a volume the voxel size of the best header, and compare all others.

    Its slices are numbered in steps of `step`.
    """
    sized = [(header, header.size) for header in headers if header.size]
    if not sized:
        return stored
    # A reconstruction may be binned, so the scan's own header counts only if it stands alone.
    (best, size), *others = [
        pair for pair in sized if pair[0].path.suffix.lower() != ".pca"
    ] or sized
    taken = size._replace(sizes={**size.sizes, "Z": size.sizes["Z"] * step})
    for _, other in others:
        compare_sizes(path, size, other)
    if stored.sizes.get("X"):
        compare_sizes(path, taken, Statement("the slices", stored.sizes, stored.units))

    width = stored.image.shape[stored.axes.find("X")]
    if best.volume.width not in (None, width):
        message = (
            f"{path} is {width} voxels wide, but {taken.source} is for {best.volume.width}; "
            "its voxel size is right if the slices were cropped, and wrong if they were binned"
        )
        note("voxel_size", message, "give the spacing if they were binned")
    axes = stored.axes.replace("Q", "Z") or "ZYX"
    return stored._replace(axes=axes, sizes=taken.sizes, units=taken.units)


def all_keys(path: Path) -> Keys:
    """Return the entries of all sections of a header."""
    return {key: value for _, keys in read_sections(path) for key, value in keys.items()}


def _count(keys: Keys, key: str) -> int | None:
    return int(keys[key]) if keys.get(key, "").isdecimal() else None


def _extent(keys: Keys, *names: str) -> Extent:
    return Extent(*(_count(keys, name) for name in names))


def _cubic(path: Path, size: str | None, unit: str) -> Statement | None:
    if size is None or not to_float(size) > 0:
        return None
    return Statement(path.name, dict.fromkeys("ZYX", to_float(size)), unit)


def _skyscan(path: Path) -> Header:
    """Read the reconstruction's pixel size. The camera's and the projections' differ."""
    keys = all_keys(path)
    sides = ("result image height (pixels)", "result image width (pixels)")
    return Header(
        path,
        _cubic(path, keys.get("pixel size (um)"), "µm"),
        _extent(keys, "sections count", *sides),
        _extent(keys, "number of files", "number of rows", "number of columns"),
        keys.get("filename prefix"),
        _count(keys, "section to section step"),
    )


def _pcr(path: Path) -> Header:
    keys = all_keys(path)
    volume = _extent(keys, "volume_sizez", "volume_sizey", "volume_sizex")
    return Header(path, _cubic(path, keys.get("voxelsizerec"), "mm"), volume)


def _pca(path: Path) -> Header:
    sections = dict(read_sections(path))
    keys = sections.get("image", {}) | sections.get("ct", {})
    size = _cubic(path, sections.get("geometry", {}).get("voxelsizex"), "mm")
    projections = _extent(keys, "numberimages", "dimy", "dimx")
    return Header(path, size, Extent(width=projections.width), projections, path.stem)


def _xtekct(path: Path) -> Header:
    keys, size = dict(read_sections(path)).get("xtekct", {}), None
    if "voxelsizex" in keys:
        sizes = {a: to_float(keys.get(f"voxelsize{a.lower()}", keys["voxelsizex"])) for a in "ZYX"}
        size = Statement(path.name, sizes, keys.get("units") or "mm")
    return Header(
        path,
        size,
        _extent(keys, "voxelsz", "voxelsy", "voxelsx"),
        _extent(keys, "projections", "detectorpixelsy", "detectorpixelsx"),
        keys.get("name"),
    )


def _vgi(path: Path) -> Header:
    sections = read_sections(path)
    size = vgi_geometry(path, sections)
    counts = dict(sections).get("representation", {}).get("size", "").split()
    volume = _extent(dict(zip("xyz", counts, strict=False)), *"zyx")
    return Header(path, size if len(size.sizes) == 3 else None, volume)


#: The reader of each suffix, the most trusted first.
_READERS: dict[str, Callable[[Path], Header]] = {
    ".log": _skyscan,
    ".pcr": _pcr,
    ".vgi": _vgi,
    ".xtekct": _xtekct,
    ".pca": _pca,
}
