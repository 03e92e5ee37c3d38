"""Imaris 5.5 and later, which is HDF5 with a data set for each time and channel."""

import functools
from pathlib import Path
from typing import Any

import numpy as np

from .._engine.lazy import LazyArray
from .._shared.aliases import Array
from ._axis_names import text_of
from ._hdf5 import lazy_data, opened
from .scan import FileError, Stored, choose_array, to_float

#: How the two formats before 5.5 begin: the one of version 2.7, and TIFF.
_OLDER_MARKS = (b"\x00\x4c\xa1\x0c", b"II*\x00", b"MM\x00*")


def open_imaris(path: Path, array: str | int | None = None) -> Stored:
    """Open the finest level of resolution, or the one whose number is `array`."""
    with path.open("rb") as raw:
        if raw.read(4) in _OLDER_MARKS:
            raise FileError(path, "is older than Imaris 5.5, which is not supported; save it anew")
    with opened(path) as file:
        if "DataSet" not in file:
            raise FileError(path, "holds no image of Imaris; an HDF5 file must end in .h5")
        levels = [name.rpartition(" ")[2] for name in file["DataSet"]]
        level = f"DataSet/ResolutionLevel {choose_array(path, levels, array, '0')}"
        first = file[f"{level}/TimePoint 0/Channel 0"]
        shape = [int(text_of(first.attrs[f"ImageSize{axis}"])) for axis in "ZYX"]
        times, channels = len(file[level]), len(first.parent)
        names = [
            [f"{level}/TimePoint {time}/Channel {channel}/Data" for channel in range(channels)]
            for time in range(times)
        ]
        volumes = [[lazy_data(path, name, file[name]) for name in row] for row in names]
        # The data sets are padded to whole chunks.
        if any(np.less(volume.shape, shape).any() for row in volumes for volume in row):
            raise FileError(path, f"its header is wrong: it claims the shape {tuple(shape)}")
        header = file["DataSetInfo/Image"].attrs
        sizes = {axis: _extent(header, k) / shape[2 - k] for k, axis in enumerate("XYZ")}
        unit = text_of(header.get("Unit", "um"))
    dtype, chunks = volumes[0][0].dtype, volumes[0][0].chunks
    read = functools.partial(_read, volumes)
    image = LazyArray(read, (times, channels, *shape), dtype, chunks and (1, 1, *chunks))
    image.files = [path]
    return Stored(image, "TCZYX", sizes, unit)


def _extent(header: Any, axis: int) -> float:
    """Return the length between the outer faces of the voxels, or NaN."""
    low, high = (to_float(text_of(header.get(f"Ext{end}{axis}", "nan"))) for end in ("Min", "Max"))
    return abs(high - low)


def _read(volumes: list[list[LazyArray]], box: tuple[slice, ...]) -> Array:
    picked = [row[box[1]] for row in volumes[box[0]]]
    if len(picked) == len(picked[0]) == 1:  # The usual case, which needs no copy.
        return np.asarray(picked[0][0][box[2:]][None, None])
    return np.array([[volume[box[2:]] for volume in row] for row in picked])
