"""The raw volumes of Waygate's and Nikon's scanners, which their text headers describe."""

import math
from pathlib import Path, PureWindowsPath

import numpy as np

from .._shared.findings import note
from ._scanners import all_keys
from .arrays import mapped
from .scan import FileError, Stored, check_fills, decoding, find_beside, siblings

#: The headers of a ``.vol``, the most trusted first.
VOLUME_HEADERS = (".vgi", ".pcr", ".xtekct")
#: The dtypes of Waygate's volumes, by the ``Format`` in their ``.pcr``.
_PCR_FORMATS = {"1": "u1", "5": "<u2", "10": "<f4"}
#: Those of Nikon's, by the bytes of a voxel.
_NIKON_DTYPES = {1: "u1", 2: "<u2", 4: "<f4"}
#: The ``OutputType`` of a volume of float32.
_NIKON_FLOAT = "0"


def header_of(volume: Path) -> Path | None:
    """Return the header that has a volume's name."""
    files = siblings(volume)
    headers = (file for end in VOLUME_HEADERS for file in files if file.suffix.lower() == end)
    return next(headers, None)


def volume_in(folder: Path, files: list[Path]) -> Path | None:
    """Return the header of the one raw volume among a folder's files."""
    data = [file for file in files if file.suffix.lower() in (".vol", ".raw")]
    headers = [header for header in map(header_of, data) if header]
    if data and not headers:  # The header then names its data.
        headers = [file for file in files if file.suffix.lower() in (".vgi", ".pcr")][:1]
    if len(headers) > 1:
        names = ", ".join(header.name for header in headers)
        raise FileError(folder, f"holds several volumes; pass one of {names}")
    return headers[0] if headers else None


def open_pcr(path: Path) -> Stored:
    """Map the ``.vol`` that a Waygate reconstruction describes."""
    with decoding(path, "a .pcr header"):
        keys = all_keys(path)
        shape = _shape(path, keys, "volume_size")
        if "format" not in keys:
            raise FileError(path, "truncated, or incomplete: it states no format")
        if keys["format"] not in _PCR_FORMATS:
            raise FileError(path, f"its Format is {keys['format']}, not 1, 5 or 10")
        data = find_beside(path, keys.get("vol_file", ""), ".vol")
        image = mapped(data, shape, _PCR_FORMATS[keys["format"]], 0)
        check_fills(path, image.shape, image.itemsize, data.stat().st_size)
    return Stored(image, "ZYX")


def nikon_volume(path: Path) -> Path | None:
    """Return the ``.vol`` or ``.raw`` of a Nikon header, beside it or in its output folder."""
    keys = all_keys(path)
    output = PureWindowsPath(keys.get("outputfoldername", "")).name
    names = [path.stem, PureWindowsPath(keys.get("name", "")).name]
    wanted = [f"{name}{end}".casefold() for end in (".vol", ".raw") for name in (*names, output)]
    folders = filter(Path.is_dir, [path.parent, path.parent / output])
    files = (file for folder in folders for file in sorted(folder.iterdir()))
    found = [file for file in files if file.name.casefold() in wanted]
    return min(found, key=lambda file: file.suffix.lower() != ".vol", default=None)


def open_xtekct(path: Path) -> Stored:
    """Map Nikon's volume. The header states its shape, and its length then tells the type."""
    with decoding(path, "an .xtekct header"):
        shape, data = _shape(path, all_keys(path), "voxels"), nikon_volume(path)
        if data is None:
            raise FileError(path, f"its data file {path.stem}.vol is missing")
        stored = data.stat().st_size
        itemsize, rest = divmod(stored, math.prod(shape))
        if rest or itemsize not in _NIKON_DTYPES:
            raise FileError(
                path,
                f"it claims the shape {shape}, but {data.name} holds {stored:,} bytes; "
                "that is truncated, or of another reconstruction",
            )
        dtype = np.dtype(_NIKON_DTYPES[itemsize])
        is_usual = data.suffix.lower() == ".vol"  # A .raw is a conversion, of any type.
        if is_usual and dtype.kind != "f" and all_keys(path).get("outputtype") == _NIKON_FLOAT:
            raise FileError(path, f"it claims float32, for which {data.name} is truncated")
        if is_usual and dtype.kind != "f":
            message = (
                f"{data} is read as {dtype.name}, by its length; Nikon's usual type is float32"
            )
            note("file_layout", message, "check it with --plot")
        return Stored(mapped(data, shape, dtype, 0), "ZYX")


def _shape(path: Path, keys: dict[str, str], stem: str) -> tuple[int, ...]:
    wanted = [f"{stem}{axis}" for axis in "zyx"]
    if missing := [key for key in wanted if key not in keys]:
        raise FileError(path, f"truncated, or incomplete: it states no {missing[0]}")
    return tuple(int(keys[key]) for key in wanted)
