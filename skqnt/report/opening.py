"""Open a scan and its mask as a request says."""

import numpy as np

from .._engine.inputs import as_image
from .._engine.lazy import derived
from .._shared.aliases import Image
from .._shared.options import check_spacing
from ..io import Scan, read
from ..io.scan import standard_unit
from ..scans.masks import sample_mask
from .request import Request, Source


def open_scan(file: str, source: Source) -> Scan:
    """Read a scan. A voxel size that is given replaces the file's, and so its unit."""
    image, spacing, unit = read(
        file,
        shape=source.shape,
        dtype=source.dtype,
        offset=source.offset,
        array=source.array,
        channel=source.channel,
        time=source.time,
    )
    if source.spacing is not None:
        spacing, unit = check_spacing(source.spacing, len(image.shape)), None
    if source.unit and spacing is None:
        raise ValueError("--unit needs --spacing, as the file states no voxel size")
    if source.unit and unit not in (None, "pixel", standard_unit(source.unit)):
        raise ValueError(f"the file's voxel size is in {unit}; give --spacing in {source.unit} too")
    return Scan(image, spacing, source.unit or unit)


def open_mask(scan: Scan, request: Request) -> Image | None:
    """Return where to measure."""
    if request.mask is None:
        return None
    if request.mask == "auto":
        return sample_mask(scan.image, workers=request.estimator.workers)
    values = as_image("mask", read(request.mask, shape=request.source.shape, dtype="uint8").image)
    return derived(lambda box: np.not_equal(values[box], 0), values, bool)
