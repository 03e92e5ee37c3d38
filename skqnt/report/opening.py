"""Open a scan, its crop and its mask as a request says."""

import dataclasses
import functools
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from .._engine.boxes import Box
from .._engine.extents import with_extent
from .._engine.inputs import Call, as_image, check_mask
from .._engine.lazy import LazyArray, derived, is_dask
from .._engine.packing import packed
from .._shared.aliases import Image
from .._shared.findings import Collector, pass_on
from .._shared.options import Options, check_options, check_spacing
from .._shared.scans import scale_of
from ..io import Scan
from ..io._placement import Placed, laid_over
from ..io.reading import is_headerless, read_placed
from ..io.scan import METERS, standard_unit
from ..scans._source import Segmenter
from ..scans._strokes.strokes import Strokes
from ..scans.masks import MARGIN, Outline, check_margin, find_outline
from ._results import Analysis
from .request import Request, Source, is_outline

#: An outline's mask of up to so many voxels is kept as it is, and a larger one as bits.
_HELD_VOXELS = 1 << 27
#: The ending of a file's name, which may have two parts.
_ENDING = re.compile(r"(\.ome|\.nii)?\.\w+$", re.IGNORECASE)


def open_scan(file: str, source: Source) -> Scan:
    """Read a scan. A voxel size that is given replaces the file's, and so its unit."""
    return with_scale(read_source(file, source).scan, source)


def read_source(file: str, source: Source) -> Placed:
    """Read a scan as its file states it. A voxel size that is given ends all doubt of that."""
    layout = (source.shape, source.dtype, source.offset)
    with Collector(keep=True) as findings:
        placed = read_placed(Path(file), *layout, source.array, source.channel, source.time)
    pass_on(f for f in findings if f.kind != "voxel_size" or source.spacing is None)
    return placed


def with_scale(scan: Scan, source: Source) -> Scan:
    """Return a scan with the voxel size and the unit that were given, if any were."""
    image, spacing, unit = scan
    if source.spacing is not None:
        spacing, unit = check_spacing(source.spacing, len(np.shape(image))), None
    if source.unit and spacing is None:
        raise ValueError("--unit needs --spacing, as the scan states no voxel size")
    if source.unit and unit not in (None, "pixel", source.unit, standard_unit(source.unit)):
        raise ValueError(f"the scan's voxel size is in {unit}; give --spacing in {source.unit} too")
    return Scan(image, spacing, source.unit or unit)


def checked_options(scan: Scan, request: Request, method: str) -> Options:
    """Return the checked keywords for a method."""
    estimator = request.estimator
    closes_bodies = request.labels and not request.interfaces
    return check_options(
        len(scan.image.shape),
        method=method,
        filter=estimator.filter,
        sigma=estimator.sigma,
        gradient=estimator.gradient,
        spacing=scan.spacing,
        mode=estimator.mode or ("constant" if closes_bodies else "nearest"),
        in_range=request.gray.ordered_range,
        workers=estimator.workers,
        progress=estimator.progress,
        unit=scale_of(scan, None).unit,
    )


def options_for(report: Analysis) -> Callable[[str], Options]:
    """Return a function that gives a report's keywords for any method."""
    return functools.partial(checked_options, report.scan, report.request)


def crop_box(shape: tuple[int, ...], crop: tuple[slice, ...] | None) -> Box:
    """Return the box that a crop takes from an image."""
    if crop is None:
        return Box.whole(shape)
    is_plain = isinstance(crop, tuple) and all(
        isinstance(part, slice) and part.step in (None, 1) for part in crop
    )
    if not is_plain:
        raise ValueError(f"crop must be a slice for each axis, without a step; got {crop!r}")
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


def open_mask(
    call: Call,
    request: Request,
    shape: tuple[int, ...],
    box: Box,
    placed: Placed | None = None,
    segmenter: Segmenter | None = None,
    strokes: Strokes | None = None,
) -> Outline | None:
    """Return where to measure in the `box` that was cropped from an image of `shape`.

    A mask's file is laid over the scan as it is `placed`. The `segmenter` finds a part's solid,
    and `strokes` correct an outline.
    """
    if request.mask is None:
        return None
    if is_outline(request.mask):
        margin = MARGIN if request.margin is None else check_margin(request.margin)
        is_held = box.size <= _HELD_VOXELS and not is_dask(call.image)  # Workers draw their own.
        outline = find_outline(call, request.mask, margin, is_held, segmenter, strokes)
        if isinstance(outline.mask, LazyArray):
            prepare = with_extent if is_dask(call.image) else packed
            return outline._replace(mask=prepare(outline.mask, call.options))
        return outline
    source = request.mask
    if isinstance(source, str):
        path = Path(source)
        stored = read_placed(path, request.source.shape, "uint8")
        source = laid_over(path, stored, placed, _scale(stored, placed)) if placed else stored.scan
    values = as_image("mask", source)
    if values.dtype == bool:
        return Outline(cropped(check_mask(values, shape), box))
    mask = check_mask(derived(functools.partial(_is_set, values), values, bool), shape)
    labels = values if values.shape == shape else np.broadcast_to(np.asarray(values), shape)
    return Outline(cropped(mask, box), labels=cropped(labels, box))


def with_mask_of(file: str, request: Request) -> Request:
    """Return a request whose mask is that of one scan, if a pattern names it."""
    if not isinstance(request.mask, str) or "{name}" not in request.mask:
        return request
    name = Path(file).name if Path(file).is_dir() else _ENDING.sub("", Path(file).name)
    return dataclasses.replace(request, mask=request.mask.replace("{name}", name))


def has_raw_mask(request: Request) -> bool:
    """Tell whether the mask is a headerless file, which is read with the scan's shape."""
    mask = request.mask
    return isinstance(mask, str) and not is_outline(mask) and is_headerless(mask)


def _scale(mask: Placed, scan: Placed) -> float:
    """Return the mask's unit in the scan's. If one is not known, they are taken to be the same."""
    own, theirs = (METERS.get(placed.scan.unit or "") for placed in (mask, scan))
    return own / theirs if own and theirs else 1.0


def _is_set(values: Image, box: tuple[slice, ...]) -> Image:
    part = np.asarray(values[box])
    return (part != 0) & ~np.isnan(part) if part.dtype.kind == "f" else part != 0
