"""The volumes of Zeiss Xradia scanners, through olefile."""

import threading
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._shared.alerts import require
from .._shared.aliases import Array, DType
from .._shared.findings import note
from ._marks import is_result
from .scan import FileError, Stored, check_holds, decoding
from .stack import SliceStack

_KIND = "a Zeiss Xradia file"
#: The dtype of each ``DataType``.
_DTYPES = {2: "i1", 3: "u1", 4: "<i2", 5: "<u2", 6: "<i4", 7: "<u4", 10: "<f4", 11: "<f8"}
#: The ``AcquisitionMode`` of a series of projections.
_TOMOGRAPHY = 0
#: Each storage holds so many slices.
_SLICES_PER_STORAGE = 100


def open_xradia(path: Path) -> Stored:
    """Open a reconstructed volume, with its rows as they are stored. Refuse projections."""
    with decoding(path, _KIND), _container(path) as container:
        if path.suffix.lower() == ".txrm" or _holds_projections(container):
            raise FileError(path, "holds projections; pass the .txm that was reconstructed of them")
        keys = ("NoOfImages", "ImageHeight", "ImageWidth", "DataType")
        stated = {key: _numbers(container, key, "<u4") for key in keys}
        if missing := [key for key, numbers in stated.items() if not len(numbers)]:
            raise FileError(path, f"truncated, or incomplete: it states no {missing[0]}")
        depth, height, width, code = (int(numbers[0]) for numbers in stated.values())
        if code not in _DTYPES:
            raise FileError(
                path, f"its DataType {code} is not supported; known are {list(_DTYPES)}"
            )
        dtype = np.dtype(_DTYPES[code])
        slice_bytes = height * width * dtype.itemsize
        check_holds(path, depth * slice_bytes, path.stat().st_size)
        if container.exists(_stream(depth)):
            raise FileError(path, f"its header is wrong: it claims only {depth} slices")
        for name in map(_stream, range(depth)):
            if not container.exists(name) or container.get_size(name) != slice_bytes:
                raise FileError(path, f"its slice {name} is missing, or is not {width} x {height}")
        size = _numbers(container, "PixelSize", "<f4")[:1].astype(str).tolist()
    image = SliceStack(
        _Slices(path, (height, width), dtype, container), (depth, height, width), dtype
    )
    image.files = [path]
    return Stored(image, "ZYX", dict.fromkeys("ZYX", size[0]) if size else {}, "µm")


def note_if_rows_may_differ(scan: str, drawn: Iterable[str]) -> None:
    """Warn of a mask or strokes that were probably drawn on a converted copy of a Zeiss volume."""
    for path in map(Path, drawn):
        is_zeiss = [file.suffix.lower() == ".txm" for file in (Path(scan), path)]
        if is_zeiss[0] != is_zeiss[1] and not is_result(path):
            note(
                "file_layout",
                "skqnt reads the rows of a .txm as stored, but Fiji and txrm2tiff reverse "
                f"them, so {path.name} may lie upside down on the scan",
                "check it with --report; if it does, flip it vertically",
            )


class _Slices:
    """Decodes slices. The container's table of sectors takes long to read, so it is kept."""

    def __init__(
        self, path: Path, shape: tuple[int, int], dtype: DType, container: Any = None
    ) -> None:
        self._path, self._shape, self._dtype = path, shape, dtype
        self._container, self._lock = container, threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return _Slices, (self._path, self._shape, self._dtype)

    def __call__(self, indices: Sequence[int]) -> Iterator[Array]:
        with decoding(self._path, _KIND), self._path.open("rb") as file:
            for index in indices:
                yield np.frombuffer(self._bytes(file, index), self._dtype).reshape(self._shape)

    def _bytes(self, file: Any, index: int) -> bytes:
        with self._lock:
            if self._container is None:
                self._container = _container(self._path)
                self._container.close()
            self._container.fp = file
            return bytes(self._container.openstream(_stream(index)).read())


def _container(path: Path) -> Any:
    olefile = require("olefile", "io", "Reading Zeiss Xradia files")
    return olefile.OleFileIO(str(path))


def _stream(index: int) -> str:
    return f"ImageData{index // _SLICES_PER_STORAGE + 1}/Image{index + 1}"


def _numbers(container: Any, key: str, dtype: str) -> Array:
    """Return the values of an entry of the header; none if it is missing."""
    name = f"ImageInfo/{key}"
    return np.frombuffer(
        container.openstream(name).read() if container.exists(name) else b"", dtype
    )


def _holds_projections(container: Any) -> bool:
    is_tomography = _numbers(container, "AcquisitionMode", "<u4").tolist() == [_TOMOGRAPHY]
    return is_tomography and len(np.unique(_numbers(container, "Angles", "<f4"))) > 1
