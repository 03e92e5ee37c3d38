"""Open a scan, its crop and its mask as a request says."""

from pathlib import Path

import numpy as np

from .._engine.boxes import Box
from .._engine.inputs import Call, as_image, check_mask
from .._engine.lazy import LazyArray, derived
from .._shared.aliases import Image
from .._shared.options import check_spacing
from ..io import Scan, read
from ..io.scan import standard_unit
from ..scans.masks import MARGIN, OUTLINES, Outline, find_outline
from .request import Request, Source

#: An outline's mask of up to so many voxels is kept. A larger one is drawn anew in each pass.
_HELD_VOXELS = 1 << 27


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


def crop_box(shape: tuple[int, ...], crop: tuple[slice, ...] | None) -> Box:
    """Return the box that a crop takes from an image."""
    if crop is None:
        return Box.whole(shape)
    if len(crop) != len(shape):
        raise ValueError(f"--crop needs a range for each of the {len(shape)} axes, got {len(crop)}")
    for axis, (part, length) in enumerate(zip(crop, shape, strict=True)):
        ends = [end for end in (part.start, part.stop) if end is not None]
        if any(abs(end) > length for end in ends) or not range(length)[part]:
            raise ValueError(f"--crop is empty, or leaves axis {axis}, which has {length} voxels")
    return Box.of_stretches(part.indices(n)[:2] for part, n in zip(crop, shape, strict=True))


def cropped(image: Image, box: Box) -> Image:
    """Return a box of an image, without reading anything."""
    if box.shape == tuple(image.shape):
        return image
    if isinstance(image, np.ndarray):
        return image[box.slices]
    corner = [-start for start in box.start]
    chunks = (
        (1, *box.shape[1:]) if getattr(image, "chunks", None) == (1, *image.shape[1:]) else None
    )
    return LazyArray(
        lambda part: image[Box.of_slices(part).seen_from(corner).slices],
        box.shape,
        image.dtype,
        chunks,
        base=image,
    )


def open_mask(call: Call, request: Request, shape: tuple[int, ...], box: Box) -> Outline | None:
    """Return where to measure in the `box` that was cropped from an image of `shape`."""
    if request.mask is None:
        return None
    # A file of such a name was a mask before the outlines had names.
    if request.mask == "auto" or (request.mask in OUTLINES and not Path(request.mask).exists()):
        return find_outline(call, request.mask, MARGIN, in_memory=box.size <= _HELD_VOXELS)
    values = as_image("mask", read(request.mask, shape=request.source.shape, dtype="uint8").image)
    mask = check_mask(derived(lambda part: np.not_equal(values[part], 0), values, bool), shape)
    return Outline(cropped(mask, box))
