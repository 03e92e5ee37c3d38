"""Plain arrays on disk: .npy, headerless raw data, and zarr."""

import math
import numbers
from pathlib import Path
from typing import Any

import numpy as np

from .._shared.alerts import require
from .._shared.options import check_count
from .scan import FileError, Scan, calibrated, decoding, refuse_axes


def read_npy(path: Path) -> Scan:
    """Map a .npy file into memory. This function of NumPy's cannot unpickle."""
    with decoding(path, "a .npy file of numbers"):
        return Scan(np.lib.format.open_memmap(path, "r"))


def read_raw(path: Path, shape: Any, dtype: Any, offset: int) -> Scan:
    """Map headerless data in C order into memory."""
    if shape is None or dtype is None:
        raise FileError(path, "raw data need both shape and dtype")
    if np.ndim(shape) != 1:
        raise ValueError(f"shape must have 2 or 3 entries, got {shape!r}")
    shape = tuple(check_count("each entry of shape", length) for length in shape)
    if not isinstance(offset, numbers.Integral) or offset < 0:
        raise ValueError(f"offset must be a number of bytes, got {offset!r}")
    try:
        dtype = np.dtype(dtype)
    except TypeError:
        dtype = np.dtype(object)
    if dtype.kind not in "biuf":
        raise ValueError("dtype must be a real NumPy dtype, such as uint8, >u2 or float32")
    needed, size = offset + math.prod(shape) * dtype.itemsize, path.stat().st_size
    if needed != size:
        raise FileError(
            path,
            f"its size of {size:,} bytes does not fit shape {shape}, dtype {dtype} and "
            f"offset {offset}, which need {needed:,}",
        )
    return Scan(np.memmap(path, dtype, "r", offset, shape))


def is_zarr(folder: Path) -> bool:
    """Tell whether a folder is a zarr store."""
    return any((folder / name).exists() for name in ("zarr.json", ".zarray", ".zgroup"))


def read_zarr(path: Path) -> Scan:
    """Open an array, a group's only array, or the finest level of an OME-Zarr image."""
    zarr = require("zarr", "io", "Reading zarr")
    with decoding(path, "a zarr store"):
        node = zarr.open(str(path), mode="r")
        if isinstance(node, zarr.Array):
            return Scan(node)
        if pyramids := node.attrs.get("ome", node.attrs).get("multiscales"):
            return _finest_level(path, node, pyramids[0])
        names = sorted(node.array_keys())
        if len(names) != 1:
            raise FileError(path, f"is a zarr group with the arrays {names}; name one in the path")
        return Scan(node[names[0]])


def _finest_level(path: Path, group: Any, pyramid: dict[str, Any]) -> Scan:
    level, axes = pyramid["datasets"][0], pyramid["axes"]
    for axis in axes:
        if axis.get("type", "space") != "space":
            raise refuse_axes(path, axis["type"])
    steps = level.get("coordinateTransformations", []) + pyramid.get(
        "coordinateTransformations", []
    )
    scales = [step["scale"] for step in steps if step["type"] == "scale"]
    sizes = np.prod(scales, axis=0).tolist() if scales else [None]
    return calibrated(group[level["path"]], sizes, [axis.get("unit") for axis in axes])
