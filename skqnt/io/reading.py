"""Choose the reader for a path."""

from __future__ import annotations

import contextlib
import errno
import importlib
import inspect
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from numpy.typing import DTypeLike

from .._shared.findings import Collector
from ._axes import arrange
from ._dicom import is_dicom
from ._placement import Placed
from ._scanners import ProjectionsError, check_reconstructed, read_headers, with_scanner_size
from ._volumes import VOLUME_HEADERS, header_of, nikon_volume, volume_in
from ._zarr import is_zarr
from .arrays import open_raw
from .scan import PICTURE_SUFFIXES, SLICE_SUFFIXES, TIFF_SUFFIXES, FileError, Scan, Stored, siblings

#: Each reader, as ``module.function``, and how the names of its files end. A reader takes
#: the path, and `array` if its files can hold several, and returns a `Stored`.
_READERS = {
    "tiff.open_tiff": (*TIFF_SUFFIXES, ".companion.ome"),
    "_pictures.open_picture": PICTURE_SUFFIXES,
    "arrays.open_npy": (".npy",),
    "itk.open_itk": (".mhd", ".mha", ".nrrd", ".nhdr"),
    "_dicom.open_dicom": (".dcm",),
    "_nifti.open_nifti": (".nii", ".nii.gz"),
    "_vtk.open_vti": (".vti",),
    "_vtk.open_legacy_vtk": (".vtk",),
    "_hdf5.open_hdf5": (".h5", ".hdf5", ".hdf", ".nxs", ".dream3d"),
    "_scanco.open_scanco": (".isq", ".aim"),
    "_mrc.open_mrc": (".mrc", ".rec", ".map"),
    "_vgi.open_vgi": (".vgi",),
    "_volumes.open_pcr": (".pcr",),
    "_volumes.open_xtekct": (".xtekct",),
    "_xradia.open_xradia": (".txm", ".txrm"),
    "_imaris.open_imaris": (".ims",),
    "_zarr.open_zarr": (".zip", ".ozx"),
    "_amira.open_amira": (".am",),
}
#: A volume in such a file may have a scanner's header of the same name beside it.
_BESIDE_HEADERS = (*VOLUME_HEADERS, ".vol", ".raw", *TIFF_SUFFIXES)


def read(
    path: str | os.PathLike[str],
    *,
    shape: Sequence[int] | None = None,
    dtype: DTypeLike | None = None,
    offset: int = 0,
    array: str | int | None = None,
    channel: int | str | None = None,
    time: int | str | None = None,
) -> Scan:
    """Open a scan, without loading it where the format allows.

    Parameters
    ----------
    path : str or path
        A file, a folder of slices, or a scanner's header. The manual's page on the command
        lists the formats.
    shape : sequence of int, optional
        For raw data: the shape in array-axis order, slowest axis first. Files of
        the other formats state their own, and ignore this and the next two.
    dtype : dtype, optional
        For raw data: the type and byte order, such as ``'>u2'``.
    offset : int, optional
        For raw data: the number of bytes before the first voxel.
    array : str or int, optional
        Which of several arrays, images or series. Without it, the error lists them.
    channel, time : int or 'slices', optional
        Which channel or time step, from 0. ``'slices'`` reads them as the slices of a volume,
        for stacks that were saved under the wrong name.

    Returns
    -------
    scan : Scan
        A named tuple of `image`, `spacing` and `unit`. Axes of length 1 are dropped.

    Raises
    ------
    ValueError
        If the file is truncated or inconsistent, or needs one of these choices.

    Examples
    --------
    >>> import pathlib, tempfile, skqnt
    >>> path = pathlib.Path(tempfile.mkdtemp(), "scan.raw")
    >>> _ = path.write_bytes(bytes(2 * 4 * 5 * 6))
    >>> skqnt.io.read(path, shape=(4, 5, 6), dtype="uint16").image.shape
    (4, 5, 6)
    """
    return read_placed(Path(path), shape, dtype, offset, array, channel, time).scan


def read_placed(
    path: Path,
    shape: Sequence[int] | None = None,
    dtype: DTypeLike | None = None,
    offset: int = 0,
    array: str | int | None = None,
    channel: int | str | None = None,
    time: int | str | None = None,
) -> Placed:
    """Do as `read`, and keep where the file puts the image in space."""
    if not path.exists():
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(path))
    is_raw = shape is not None or dtype is not None
    if not is_raw and path.suffix.lower() in (".raw", ".vol"):
        path = header_of(path) or path
    reader = _find_reader(path, is_raw)
    if reader is None:
        stored = _with_headers(path, open_raw(path, shape, dtype, offset))
    elif "array" in inspect.signature(reader).parameters:
        stored, array = _with_headers(path, reader(path, array)), None
    else:
        stored = _with_headers(path, reader(path))
    if array is not None:
        raise FileError(path, f"holds one array only, but array={array!r} was asked for")
    scan = arrange(path, stored, channel, time)
    placement = stored.placement and stored.placement._replace(unit=scan.unit)
    keeps_axes = placement is not None and placement.steps.shape[1] == len(scan.image.shape)
    return Placed(scan, placement if keeps_axes else None)


def _with_headers(path: Path, stored: Stored) -> Stored:
    """Add what the scanner's headers of the same name say of a volume."""
    is_volume = path.suffix.lower() in _BESIDE_HEADERS and len(stored.image.shape) == 3
    if not is_volume or _is_scanner_note(path):
        return stored
    beside = [file for file in (path, *siblings(path)) if file.suffix.lower() != ".log"]
    headers = read_headers(beside)
    if path.suffix.lower() in TIFF_SUFFIXES:
        check_reconstructed(path, stored, headers, path.stem)
    return with_scanner_size(path, stored, headers)


def _is_scanner_note(path: Path) -> bool:
    """Tell a header that describes no file of its own, and so stands for its folder."""
    suffix = path.suffix.lower()
    return suffix in (".log", ".pca") or (suffix == ".xtekct" and not nikon_volume(path))


def _open_folder(path: Path) -> Stored:
    """Open the slices in a folder, or in that of a header; or else the raw volume there."""
    from .slices import NoSlicesError, open_slices, visible_files

    folder = path if path.is_dir() else path.parent
    try:
        with Collector():  # What was noted of the projections is dropped with the error.
            return open_slices(folder, path if path.suffix.lower() == ".log" else None)
    except (NoSlicesError, ProjectionsError):
        if (header := volume_in(folder, visible_files(folder))) is None:
            raise
    return _with_headers(header, _find_reader(header, is_raw=False)(header))


def is_headerless(path: str | os.PathLike[str]) -> bool:
    """Tell whether `read` would use a shape, a dtype and an offset for a path."""
    with contextlib.suppress(FileError):
        return _find_reader(Path(path), is_raw=True) is None
    return False


def _find_reader(path: Path, is_raw: bool) -> Any:
    """Return the reader for a path, or None for raw data."""
    name = path.name.lower().partition(";")[0]  # Scanco's computers append a version.
    found = [reader for reader, endings in _READERS.items() if name.endswith(endings)]
    if path.is_dir():
        found = ["_zarr.open_zarr" if is_zarr(path) else "reading._open_folder"]
        files = list(path.iterdir())
        others = [file for file in files if file.suffix.lower() not in SLICE_SUFFIXES]
        if 2 * sum(map(is_dicom, others)) > len(files) - len(others):
            found = ["_dicom.open_dicom"]
    # Raw data come under these names too.
    elif (is_raw and (not found or name.endswith((".rec", ".map")))) or name.endswith(".raw"):
        return None
    elif not found and is_dicom(path):
        found = ["_dicom.open_dicom"]
    elif _is_scanner_note(path):
        return _open_folder
    elif not found:
        known = " ".join(ending for endings in _READERS.values() for ending in endings)
        raise FileError(
            path, f"unknown format; known are {known}, and raw data with shape and dtype"
        )
    module, function = found[0].split(".")
    return getattr(importlib.import_module(f".{module}", __package__), function)
