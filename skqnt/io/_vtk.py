"""VTK's images: .vti through VTK itself, and the legacy format from its text header."""

import functools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any
from urllib.parse import unquote

import numpy as np

from .._shared.alerts import require
from .._shared.aliases import Array
from .arrays import mapped
from .scan import ANY_RATIO, FileError, Stored, check_holds, check_square, choose_array, decoding

_TYPES = {
    "char": "i1",
    "signed_char": "i1",
    "short": "i2",
    "int": "i4",
    "long": "i8",
    "unsigned_char": "u1",
    "unsigned_short": "u2",
    "unsigned_int": "u4",
    "unsigned_long": "u8",
    "vtktypeint64": "i8",
    "vtktypeuint64": "u8",
    "vtkidtype": "i4",
    "float": "f4",
    "double": "f8",
}
_WIDTHS = {"vectors": 3, "normals": 3, "tensors": 9}


def open_vti(path: Path, array: str | int | None = None) -> Stored:
    """Load an array of the cells or of the points."""
    reader = require("vtkmodules.vtkIOXML", "vtk", "Reading .vti").vtkXMLImageDataReader()
    to_numpy = require("vtkmodules.util.numpy_support", "vtk", "Reading .vti").vtk_to_numpy
    with decoding(path, "a .vti file"), path.open("rb") as file:
        file.seek(max((size := path.stat().st_size) - 4096, 0))
        if b"</VTKFile>" not in file.read():
            raise FileError(path, "truncated, or not a .vti file")
        failures: list[Any] = []
        for source in reader, reader.GetExecutive():
            source.AddObserver("ErrorEvent", lambda *event: failures.append(event))
        reader.SetFileName(str(path))
        reader.UpdateInformation()
        kinds = reader.GetCellDataArraySelection(), reader.GetPointDataArraySelection()
        names = [[kind.GetArrayName(k) for k in range(kind.GetNumberOfArrays())] for kind in kinds]
        name = choose_array(path, list(dict.fromkeys(names[0] + names[1])), array)
        of_points = name not in names[0]
        extent = reader.GetOutputInformation(0).Get(reader.GetExecutive().WHOLE_EXTENT())
        shape = [max(b - a + of_points, 1) for a, b in zip(extent[::2], extent[1::2], strict=True)][
            ::-1
        ]
        check_holds(path, math.prod(shape), size, ANY_RATIO)
        for kind in kinds:
            kind.DisableAllArrays()
        kinds[of_points].EnableArray(name)
        reader.Update()
        if failures:
            raise FileError(path, "truncated or damaged: its data do not fit its header")
        grid = reader.GetOutput()
        check_square(path, np.reshape(grid.GetDirectionMatrix().GetData(), (3, 3)))
        values = to_numpy(
            (grid.GetPointData() if of_points else grid.GetCellData()).GetAbstractArray(name)
        )
        return _stored(values.reshape(*shape, -1), grid.GetSpacing())


def open_legacy_vtk(path: Path, array: str | int | None = None) -> Stored:
    """Map an array of a STRUCTURED_POINTS file into memory, or load it if it is text."""
    with decoding(path, "a legacy VTK file"), path.open("rb") as file:
        if not file.readline(256).lower().startswith(b"# vtk"):
            raise FileError(path, "truncated, or not a legacy VTK file")
        file.readline(1024)  # The title.
        lines = (line.decode("latin-1").split() for line in iter(lambda: file.readline(1024), b""))
        words = filter(None, lines)
        is_text, kind = next(words)[0].lower() == "ascii", next(words)[-1]
        if kind.lower() != "structured_points":
            raise FileError(path, f"holds {kind}, not an image of STRUCTURED_POINTS")
        geometry: dict[str, Any] = {}
        arrays = dict(_legacy_arrays(path, file, words, is_text, geometry))
        if not arrays:
            raise FileError(path, "truncated or empty: it holds no values")
        spacing = geometry.get("spacing", geometry.get("aspect_ratio", ()))
        # The format escapes spaces in names as a URL does. Either spelling picks an array.
        arrays = {unquote(name): values for name, values in arrays.items()}
        array = unquote(array) if isinstance(array, str) else array
        return _stored(arrays[choose_array(path, list(arrays), array)], spacing)


def _stored(values: Array, spacing: Any) -> Stored:
    return Stored(
        values,
        "ZYXS" if values.dtype == np.uint8 else "ZYXC",
        dict(zip("XYZ", np.abs(spacing), strict=False)),
    )


def _legacy_arrays(
    path: Path, file: IO[bytes], words: Iterator[list[str]], is_text: bool, geometry: dict[str, Any]
) -> Iterator[tuple[str, Array]]:
    shape: list[int] = []
    read = functools.partial(_legacy_values, path, file, is_text)
    for first, *rest in words:
        keyword = first.lower()
        if keyword in ("dimensions", "spacing", "aspect_ratio"):
            geometry[keyword] = [float(word) for word in rest]
        elif keyword in ("point_data", "cell_data"):
            shape = [max(int(n) - (keyword == "cell_data"), 1) for n in geometry["dimensions"]][
                ::-1
            ]
            if math.prod(shape) != int(rest[0]) or len(shape) != 3:
                raise FileError(path, f"its header is wrong: it claims {rest[0]} values in {shape}")
        elif keyword == "scalars":
            start = file.tell()
            if not file.readline(1024).lower().lstrip().startswith(b"lookup_table"):
                file.seek(start)
            yield rest[0], read((*shape, int((*rest, "1")[2])), _TYPES[rest[1].lower()])
        elif keyword == "color_scalars":
            values = read((*shape, int(rest[1])), "f4" if is_text else "u1")
            yield rest[0], (values * 255).round().astype(np.uint8) if is_text else values
        elif keyword in _WIDTHS:
            yield rest[0], read((*shape, _WIDTHS[keyword]), _TYPES[rest[1].lower()])
        elif keyword == "lookup_table":
            read((int(rest[1]), 4), "f4" if is_text else "u1")
        elif len(rest) == 3 and rest[2].lower() in _TYPES:  # An array of a FIELD.
            values = read((int(rest[1]), int(rest[0])), _TYPES[rest[2].lower()])
            if shape:
                yield first, values.reshape(*shape, -1)


def _legacy_values(path: Path, file: IO[bytes], is_text: bool, shape: Any, dtype: str) -> Array:
    if not is_text:
        values = mapped(path, shape, f">{dtype}", file.tell())
        file.seek(values.nbytes, 1)
        return values
    check_holds(path, count := math.prod(shape), path.stat().st_size - file.tell())
    values = np.fromfile(file, dtype, count, sep=" ")
    if values.size < count:
        raise FileError(path, f"truncated: it holds {values.size:,} of {count:,} values")
    return values.reshape(shape)
