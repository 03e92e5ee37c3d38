"""Uniform lattices of Amira and Avizo: plain, as text, deflated, or in runs."""

import math
import re
import zlib
from pathlib import Path

import numpy as np

from .._shared.aliases import Array, DType
from .arrays import mapped
from .scan import DEFLATE_RATIO, FileError, Stored, check_holds, choose_array, decoding, to_float

#: Lists of materials and histories make some headers this long.
_HEADER_BYTES = 1 << 22
_TYPES = {
    **dict.fromkeys(["byte", "ubyte", "uchar", "uint8"], "u1"),
    **dict.fromkeys(["sbyte", "char", "int8"], "i1"),
    **dict.fromkeys(["short", "int16"], "i2"),
    **dict.fromkeys(["ushort", "uint16"], "u2"),
    **dict.fromkeys(["int", "int32"], "i4"),
    **dict.fromkeys(["uint", "uint32"], "u4"),
    "int64": "i8",
    "uint64": "u8",
    "float": "f4",
    "double": "f8",
}
#: The type, components, name, number, and the encoding and its length, of a field on the lattice.
_FIELD = re.compile(
    r"lattice\s*\{\s*(\w+)(?:\[(\d+)\])?\s+(\w+)\s*\}\s*=?\s*@(\d+)"
    r"(?:\s*\(\s*(\w+)\s*,\s*(\d+)\s*\))?",
    re.IGNORECASE,
)
#: A run's first byte is its length. From this value on, as many bytes less this follow as they are.
_LITERAL = 128


def open_amira(path: Path, array: str | int | None = None) -> Stored:
    """Map a plain binary lattice into memory, and load any other."""
    with decoding(path, "an Amira or Avizo file"), path.open("rb") as file:
        head = file.read(_HEADER_BYTES)
        marker = re.search(rb"[\r\n]@\d+[ \t]*(\r\n|\n|\r)", head)
        title = re.match(rb"\W*(?:amiramesh|avizo)\b[^\r\n]*", head, re.IGNORECASE)
        if not title or not marker:
            raise FileError(path, "truncated, or not an Amira or Avizo mesh")
        header = re.sub(r"(?m)^\s*#.*$", "", _text(head[: marker.start()]))
        lattice = re.search(r"define\s+lattice((?:[ \t]+\d+){2,3})", header, re.IGNORECASE)
        fields = {found[3]: found for found in _FIELD.finditer(header)}
        if not lattice or not fields:
            raise FileError(path, "holds no image, but a mesh or a surface")
        if (kind := _value(header, "CoordType") or "uniform").lower() != "uniform":
            raise FileError(path, f"has {kind} coordinates; resample it to uniform ones first")
        shape = tuple(map(int, lattice[1].split()))[::-1]
        wanted = fields[choose_array(path, list(fields), array)]

        is_text, order = b"ascii" in title[0].lower(), "<" if b"little" in title[0].lower() else ">"
        start = marker.end()
        for field in sorted(fields.values(), key=lambda field: int(field[4])):
            if field[1].lower() not in _TYPES:
                raise FileError(path, f"has values of type {field[1]}, which is not supported")
            dtype, full = np.dtype(order + _TYPES[field[1].lower()]), (*shape, int(field[2] or 1))
            if field is wanted:
                break
            start = _next_field(path, start + (0 if is_text else _stored_bytes(field, full, dtype)))
        image = _read_field(path, wanted, start, full, dtype, is_text)
    axes = "ZYX"[-len(shape) :]
    return Stored(image, axes + "C", _sizes(header, shape), _value(header, "Coordinates"))


def _text(header: bytes) -> str:
    try:
        return header.decode().replace("\r", "\n")
    except UnicodeDecodeError:
        return header.decode("cp1252", "replace").replace("\r", "\n")


def _value(header: str, key: str) -> str | None:
    found = re.search(rf'\b{key}\s+"([^"]*)"', header, re.IGNORECASE)
    return found[1] if found else None


def _sizes(header: str, shape: tuple[int, ...]) -> dict[str, float]:
    """Return the voxel size. The bounding box runs between the centers of the outer voxels."""
    boxes = re.findall(r"\bBoundingBox((?:[ \t]+[-+\d][-+.,\deE]*){4,6})", header, re.IGNORECASE)
    ends = [to_float(end.rstrip(",")) for end in boxes[-1].split()] if boxes else []
    limits = zip("XYZ", shape[::-1], ends[::2], ends[1::2], strict=False)
    return {axis: (high - low) / (count - 1) for axis, count, low, high in limits if count > 1}


def _stored_bytes(field: re.Match[str], shape: tuple[int, ...], dtype: DType) -> int:
    return int(field[6]) if field[5] else math.prod(shape) * dtype.itemsize


def _next_field(path: Path, start: int) -> int:
    with path.open("rb") as file:
        file.seek(start)
        while line := file.readline():
            if re.fullmatch(rb"@\d+\s*", line):
                return file.tell()
    raise FileError(path, "truncated: it lacks an array that its header lists")


def _read_field(
    path: Path,
    field: re.Match[str],
    start: int,
    shape: tuple[int, ...],
    dtype: DType,
    is_text: bool,
) -> Array:
    encoding, count = (field[5] or "").lower(), math.prod(shape)
    if not encoding and not is_text:
        return mapped(path, shape, dtype, start)
    check_holds(path, count * dtype.itemsize, path.stat().st_size - start, DEFLATE_RATIO)
    with path.open("rb") as file:
        file.seek(start)
        stored = file.read(int(field[6]) if encoding else -1)
    if not encoding:
        numbers = stored.partition(b"@")[0].replace(b",", b".").split()
        check_holds(path, count * dtype.itemsize, len(numbers) * dtype.itemsize)
        return np.array(numbers[:count], float).astype(dtype.newbyteorder("=")).reshape(shape)
    if encoding not in ("hxzip", "hxbyterle"):
        raise FileError(path, f"is encoded as {field[5]}; save it plain, as HxZip or as HxByteRLE")
    data: bytes | bytearray
    if encoding == "hxzip":
        data = zlib.decompressobj().decompress(stored, count * dtype.itemsize)
    else:
        data = _expand_runs(stored, count * dtype.itemsize)
    check_holds(path, count * dtype.itemsize, len(data))
    return np.frombuffer(data, dtype, count).reshape(shape)


def _expand_runs(runs: bytes, size: int) -> bytearray:
    data, place = bytearray(), 0
    while len(data) < size and place < len(runs):
        length, place = runs[place], place + 1
        if length >= _LITERAL:
            data += runs[place : place + length - _LITERAL]
            place += length - _LITERAL
        else:
            data += runs[place : place + 1] * length
            place += 1
    return data
