"""NIfTI, through nibabel."""

import functools
import math
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from .._engine.lazy import LazyArray
from .._shared.alerts import require
from .._shared.aliases import Array
from ._placement import FROM_NIFTI, Placement
from .arrays import mapped
from .scan import (
    DEFLATE_RATIO,
    Statement,
    Stored,
    check_fills,
    check_holds,
    check_square,
    compare_sizes,
    decoding,
)

_KIND = "a NIfTI file"


def open_nifti(path: Path) -> Stored:
    """Open the image in the order z, y, x, with its slope and intercept applied."""
    nibabel = require("nibabel", "io", "Reading NIfTI")
    with decoding(path, _KIND):
        file = nibabel.load(path)
        header, data = file.header, file.dataobj
        shape, is_packed = data.shape[::-1], path.suffix.lower() == ".gz"
        claimed = math.prod(shape) * data.dtype.itemsize
        check_holds(path, claimed, path.stat().st_size, DEFLATE_RATIO if is_packed else 1)
        if header["sform_code"]:
            check_square(path, file.affine[:3, :3])
        if is_packed:  # A gzip stream cannot be read in parts.
            image = np.asarray(data).T
        else:
            image = mapped(path, shape, data.dtype, int(data.offset))
            check_fills(path, shape, image.itemsize, path.stat().st_size - int(data.offset))
            if (data.slope, data.inter) != (1, 0):
                dtype = np.result_type(data.dtype, np.float32)
                read = functools.partial(
                    _scaled, image, dtype, float(data.slope), float(data.inter)
                )
                image = LazyArray(read, shape, dtype, base=image)  # type: ignore[assignment]
        axes, unit = "XYZTCCC"[: len(shape)], header.get_xyzt_units()[0]
        sizes = dict(zip(axes, np.float32(header.get_zooms()).astype(str), strict=True))
        if header["sform_code"] and (steps := np.linalg.norm(file.affine[:3, :3], axis=0)).all():
            of_sform = Statement("its sform", dict(zip(axes, steps, strict=False)))
            compare_sizes(path, of_sform, Statement("its pixdim", sizes))
            # Where they agree, pixdim is the less rounded.
            for axis, step in of_sform.sizes.items():
                if not np.isclose(step, float(sizes[axis]), rtol=1e-4, atol=0):
                    sizes[axis] = f"{step:.7g}"
        stored = Stored(image, axes[::-1], sizes, None if unit == "unknown" else unit)
        if not (header["sform_code"] or header["qform_code"]):
            return stored
        affine = FROM_NIFTI[:, None] * file.affine[:3]
        placement = Placement.of(affine[:, 3], affine[:, : min(len(shape), 3)])
        return stored._replace(placement=placement._replace(is_unit_ignored=unit == "unknown"))


def _scaled(
    image: Array, dtype: DTypeLike, slope: float, intercept: float, box: tuple[slice, ...]
) -> Array:
    return np.asarray(image[box].astype(dtype) * slope + intercept)
