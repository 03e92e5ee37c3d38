"""Raw data with the text header of Volume Graphics."""

import re
from pathlib import Path, PureWindowsPath

from .arrays import mapped
from .scan import FileError, Stored, decoding, read_sections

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
        name = PureWindowsPath(keys["name"].strip('"')).name
        beside = [path.parent / name, path.with_suffix(".vol"), path.with_suffix(".raw")]
        if not (data := next(filter(Path.is_file, beside), None)):
            raise FileError(path, f"its data file {name} is missing")
        if (kind := " ".join(keys["datatype"].lower().split())) not in _KINDS:
            raise FileError(path, f"its datatype is {kind!r}, not one of {', '.join(_KINDS)}")
        is_big = any("big" in v.lower() for k, v in keys.items() if "endian" in k or "order" in k)
        dtype = f"{'<>'[is_big]}{_KINDS[kind]}{int(keys['bitsperelement']) / 8:g}"
        x, y, z = map(int, keys["size"].split())
        image = mapped(data, (z, y, x), dtype, offset := int(keys.get("skipheader", 0)))
        if data.stat().st_size - offset - image.nbytes >= image[0].nbytes:
            raise FileError(path, f"its size and type cover only a part of {data.name}")
        geometry = next((k for n, k in sections if n == "geometry" and "resolution" in k), {})
        lengths = map(float, geometry.get("resolution", "").replace(",", ".").split())
        return Stored(image, "ZYX", dict(zip("XYZ", lengths, strict=False)), geometry.get("unit"))
