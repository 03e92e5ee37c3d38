"""The one door for arrays. Behind it an image is NumPy's, dask's or a `LazyArray`."""

import functools
import os
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._shared.aliases import Array, DType, Image, InRange
from .._shared.findings import note, outside_caller
from .._shared.options import Options, check_options
from .._shared.scans import Scan, scale_of
from .lazy import MASKED, LazyArray, is_dask

_NETCDF_MASKS = {"_FillValue", "missing_value", "valid_range", "valid_min", "valid_max"}


class Call(NamedTuple):
    """The checked arguments that the whole-image functions share."""

    image: Image
    mask: Image | None
    options: Options


def check_call(
    image: Image,
    method: str = "gradient",
    filter: str | None = "auto",
    sigma: ArrayLike | None = None,
    gradient: str = "central",
    spacing: ArrayLike | None = None,
    mode: str = "nearest",
    mask: Image = None,
    phase: str | None = None,
    in_range: InRange = None,
    workers: int | None = None,
    progress: bool = False,
) -> Call:
    """Check the shared arguments, which come in the order of the public signatures."""
    spacing, unit = scale_of(image, spacing)
    image = check_image(image)
    estimator = (method, filter, sigma, gradient)
    options = check_options(
        image.ndim, *estimator, spacing, mode, in_range, workers, progress, phase, unit
    )
    if mode != "constant" and outside_caller().module == "skimage.measure._regionprops":
        note(
            "region_is_cut",
            "scikit-image passes each region cut to its box, and no surface is measured at the cut",
            "give it the functions that skqnt.extra_properties returns, or use skqnt.regionprops",
        )
    return Call(image, check_mask(mask, image.shape), options)


def check_image(image: Image, name: str = "image", may_be_color: bool = True) -> Image:
    """Check that `image` is a real 2D or 3D array with at least one voxel."""
    image = as_image(name, image)
    shape = image.shape
    if image.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be an array of real numbers, got dtype {image.dtype}")
    if len(shape) not in (2, 3):
        raise ValueError(
            f"{name} must be 2D or 3D, got shape {shape}; "
            "measure color channels and time steps one by one"
        )
    if not all(length > 0 for length in shape):
        raise ValueError(f"{name} must not be empty or of unknown size, got shape {shape}")
    has_channels = len(shape) == 3 and shape[2] in (3, 4) and min(shape[:2]) >= 16
    if has_channels and may_be_color and image.dtype != bool:
        note(
            "color_image",
            f"{name} of shape {shape} looks like an RGB(A) color image, but is measured "
            f"as a volume {shape[2]} voxels thick",
            "convert color to gray first",
        )
    return image


def check_mask(mask: Image, shape: tuple[int, ...]) -> Image | None:
    """Check that `mask` is None or a bool array of the shape of the image, or of its slices."""
    if mask is None:
        return None
    mask = as_image("mask", mask)
    if mask.dtype != bool:
        raise TypeError(f"mask must be a bool array, got dtype {mask.dtype}; try mask > 0")
    if len(shape) == 3 and mask.shape == shape[1:]:
        return np.broadcast_to(np.asarray(mask), shape)
    if mask.shape != shape:
        of_slice = f", or a slice's {shape[1:]}" if len(shape) == 3 else ""
        raise ValueError(f"mask must have the image's shape {shape}{of_slice}, got {mask.shape}")
    return mask


def as_image(name: str, image: Image) -> Image:
    """Return an array without loading it, and convert anything else."""
    if isinstance(image, Scan):
        image = image.image
    if isinstance(image, np.ma.MaskedArray):
        raise TypeError(f"{name} {MASKED}")
    if isinstance(image, np.ndarray):
        return np.asarray(image)
    if isinstance(image, LazyArray):
        return image
    if isinstance(image, str | os.PathLike):
        raise TypeError(
            f"{name} must be an array of real numbers, got a path; pass skqnt.io.read(path)"
        )
    image = _unwrapped(image)
    if is_dask(image):
        from .chunks import is_checked, with_checked_chunks

        return image if is_checked(image) else with_checked_chunks(image, _real_dtype(image))
    sliceable = hasattr(image, "shape") and hasattr(image, "__getitem__")
    if sliceable and isinstance(getattr(image, "dtype", None), np.dtype):
        read, chunks = functools.partial(_read, image), getattr(image, "chunks", None)
        return LazyArray(read, image.shape, _real_dtype(image), chunks)
    for holder in ("image", "dataobj"):  # Our own results, and nibabel's images.
        if hasattr(image, holder):
            raise TypeError(f"{name} is a {type(image).__name__}; pass its .{holder}")
    try:
        return np.asarray(image)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array") from error


def is_mapped(image: Image) -> bool:
    """Tell whether the caller's array, or that of their scan, is a memory map."""
    return isinstance(image.image if isinstance(image, Scan) else image, np.memmap)


def holds_fractions(image: Image) -> bool:
    """Tell whether we made this lazy image, and know that it is volume fractions."""
    if is_dask(image):
        from . import chunks

        return chunks.holds_fractions(image)
    return isinstance(image, LazyArray) and image.holds_fractions


def load(array: Image) -> Array:
    """Return any array in memory. A masked array stays one."""
    array = _unwrapped(array.image if isinstance(array, Scan) else array)
    return np.asanyarray(array.compute() if is_dask(array) else array)


def _unwrapped(array: Image) -> Image:
    """Return the dask array inside an xarray."""
    wraps_dask = not is_dask(array) and getattr(array, "__dask_graph__", lambda: None)()
    return getattr(array, "data", array) if wraps_dask else array


def _real_dtype(source: Image) -> DType:
    """Look at one voxel. Packed formats declare the stored integers, but hand back floats."""
    if source.dtype.kind not in "iu" or not all(length > 0 for length in source.shape):
        return np.dtype(source.dtype)
    return np.asarray(source[(slice(0, 1),) * len(source.shape)]).dtype


def _read(source: Image, box: tuple[slice, ...]) -> Image:
    values = source[box]
    # netCDF4 masks white voxels unasked: the highest unsigned value is its default fill.
    unasked = hasattr(source, "ncattrs") and _NETCDF_MASKS.isdisjoint(source.ncattrs())
    return np.ma.getdata(values) if unasked and source.dtype.kind == "u" else values
