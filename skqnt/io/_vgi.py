"""Raw data with the text header of Volume Graphics."""

import re
from pathlib import Path

from .arrays import mapped
from .scan import (
    FileError,
    Statement,
    Stored,
    check_fills,
    decoding,
    find_beside,
    read_sections,
    to_float,
)

_KINDS = {"unsigned integer": "u", "signed integer": "i", "integer": "i", "float": "f"}


def open_vgi(path: Path) -> Stored:
    """Map the data file, which lies beside the header wherever that says it once was."""
    with decoding(path, "a .vgi header"):
        sections = read_sections(path)
        files = [keys for name, keys in sections if re.fullmatch(r"file\d+", name)]
        if len(files) != 1:
            raise FileError(path, f"truncated, or not for one raw file: it lists {len(files)}")
        keys = dict(sections).get("representation", {}) | files[0]
        if missing := [k for k in ("name", "size", "datatype", "bitsperelement") if k not in keys]:
            raise FileError(path, f"truncated, or incomplete: it states no {missing[0]}")
        if keys.get("fileformat", "raw").lower() != "raw":
            raise FileError(path, f"its data are {keys['fileformat']}, not raw; open those instead")
        data = find_beside(path, keys["name"], ".vol", ".raw")
        if (kind := " ".join(keys["datatype"].lower().split())) not in _KINDS:
            raise FileError(path, f"its datatype is {kind!r}, not one of {', '.join(_KINDS)}")
        is_big = any("big" in v.lower() for k, v in keys.items() if "endian" in k or "order" in k)
        dtype = f"{'<>'[is_big]}{_KINDS[kind]}{int(keys['bitsperelement']) / 8:g}"
        x, y, z = map(int, keys["size"].split())
        image = mapped(data, (z, y, x), dtype, offset := int(keys.get("skipheader", 0)))
        check_fills(path, image.shape, image.itemsize, data.stat().st_size - offset)
        _, sizes, units = vgi_geometry(path, sections)
        return Stored(image, "ZYX", sizes, units)


def vgi_geometry(path: Path, sections: list[tuple[str, dict[str, str]]]) -> Statement:
    """Return the voxel size that a header's sections state."""
    geometry = next((k for n, k in sections if n == "geometry" and "resolution" in k), {})
    lengths = map(to_float, geometry.get("resolution", "").split())
    return Statement(path.name, dict(zip("XYZ", lengths, strict=False)), geometry.get("unit"))
