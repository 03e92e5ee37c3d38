"""Plain arrays on disk: .npy, and headerless raw data."""

import functools
import itertools
import math
import numbers
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._shared.aliases import Array
from .._shared.findings import note
from .._shared.options import check_count
from .scan import FileError, Stored, check_holds, decoding

_SMOOTHER = 0.75  # Another reading must be this much smoother to be worth a warning.
_RUN = 16


def open_npy(path: Path) -> Stored:
    """Map a .npy file into memory. This function of NumPy's cannot unpickle."""
    with decoding(path, "a .npy file of numbers"):
        return Stored(np.lib.format.open_memmap(path, "r"))


def mapped(path: Path, shape: Any, dtype: DTypeLike, offset: int) -> Array:
    """Map data in C order into memory, if the file holds them."""
    if min(shape) < 1 or offset < 0:
        raise FileError(path, f"its header is wrong: it claims shape {shape} at byte {offset}")
    check_holds(path, math.prod(shape) * np.dtype(dtype).itemsize, path.stat().st_size - offset)
    return np.memmap(path, dtype, "r", offset, tuple(shape))


def open_raw(path: Path, shape: Any, dtype: DTypeLike | None, offset: int) -> Stored:
    """Map headerless data, and warn if they look misread."""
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
    image = mapped(path, shape, dtype, int(offset))
    if image.size >= 4096 and (likelier := _likelier_reading(path, image, int(offset))):
        note("file_layout", f"{path} looks scrambled; it is far smoother with {likelier}")
    return Stored(image)


def _likelier_reading(path: Path, image: Array, offset: int) -> str | None:
    """Compare the steps between neighbors under each order of the axes and of the bytes."""
    starts = np.random.default_rng(0).integers(image.size, size=256)

    # A few runs, so that a large file is hardly read. Mapping each would hold megabytes.
    @functools.cache
    def runs(step: int) -> bytes:
        places = np.minimum((starts + step) % image.size, image.size - _RUN)
        data = b""
        with path.open("rb", buffering=0) as file:
            for place in places.tolist():
                file.seek(offset + place * image.itemsize)
                data += file.read(_RUN * image.itemsize)
        return data

    def roughness(dtype: DTypeLike, strides: Any) -> float:
        pairs = np.array([np.frombuffer(runs(step), dtype) for step in (0, *strides)])
        ranks = np.searchsorted(np.sort(pairs[0]), pairs)
        return float(np.abs(ranks[1:] - ranks[0]).mean())

    dtype, swapped = image.dtype, image.dtype.newbyteorder()
    if dtype.itemsize > 1 and roughness(swapped, [1]) < _SMOOTHER * roughness(dtype, [1]):
        return f"the other byte order, dtype {swapped.str!r}"
    shapes = dict.fromkeys(itertools.permutations(n for n in image.shape if n > 1))
    scores = {
        shape: roughness(dtype, np.cumprod(shape[:0:-1])) for shape in shapes if len(shape) > 1
    }
    if scores and min(scores.values()) < _SMOOTHER * next(iter(scores.values())):
        return f"the shape {min(scores, key=scores.__getitem__)}, slowest axis first"
    return None
