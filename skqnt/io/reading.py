"""Choose the reader for a path."""

from __future__ import annotations

import errno
import os
from collections.abc import Sequence
from pathlib import Path

from numpy.typing import DTypeLike

from . import arrays, itk, slices
from .scan import FileError, Scan
from .tiff import read_tiff

_READERS = {
    **dict.fromkeys(slices.TIFF_SUFFIXES, read_tiff),
    **dict.fromkeys(slices.PICTURE_SUFFIXES, slices.read_picture),
    **dict.fromkeys(itk.SUFFIXES, itk.read_itk),
    ".npy": arrays.read_npy,
}


def read(
    path: str | os.PathLike[str],
    *,
    shape: Sequence[int] | None = None,
    dtype: DTypeLike | None = None,
    offset: int = 0,
) -> Scan:
    """Open a scan, without loading it where the format allows.

    Parameters
    ----------
    path : str or path
        A TIFF, PNG, BMP or .npy file, a folder of numbered slices, or headerless raw
        data. With the ``io`` extra also zarr, MetaImage and NRRD.
    shape : sequence of int, optional
        For raw data: the shape in array-axis order, slowest axis first. Files of
        the other formats state their own, and ignore this and the next two.
    dtype : dtype, optional
        For raw data: the type and byte order, such as ``'>u2'``.
    offset : int, optional
        For raw data: the number of bytes before the first voxel.

    Returns
    -------
    scan : Scan
        A named tuple of `image`, `spacing` and `unit`.

    Raises
    ------
    ValueError
        If the file is truncated or inconsistent, or has color or time axes.

    Examples
    --------
    >>> import pathlib, tempfile, skqnt
    >>> path = pathlib.Path(tempfile.mkdtemp(), "scan.raw")
    >>> _ = path.write_bytes(bytes(2 * 4 * 5 * 6))
    >>> skqnt.io.read(path, shape=(4, 5, 6), dtype="uint16").image.shape
    (4, 5, 6)
    """
    path = Path(path)
    if not path.exists():
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(path))
    if path.is_dir():
        scan = arrays.read_zarr(path) if arrays.is_zarr(path) else slices.read_folder(path)
    elif reader := _READERS.get(path.suffix.lower()):
        scan = reader(path)
    elif shape is not None or dtype is not None or path.suffix.lower() == ".raw":
        scan = arrays.read_raw(path, shape, dtype, offset)
    else:
        known = " ".join(_READERS)
        raise FileError(
            path, f"unknown format; known are {known}, and raw data with shape and dtype"
        )
    found = tuple(scan.image.shape)
    if len(found) not in (2, 3):
        raise FileError(path, f"has shape {found}, but must be 2D or 3D without color or time axes")
    if scan.image.dtype.kind not in "biuf":
        raise FileError(path, f"holds {scan.image.dtype} values, not real numbers")
    return scan
