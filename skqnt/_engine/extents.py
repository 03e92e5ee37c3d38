"""Where a mask lies, and between which values an image does."""

import math
from typing import NamedTuple

import numpy as np

from .._kernels import extremes as kernel
from .._shared.aliases import Array, Image
from .._shared.options import Options
from . import threads
from .blocks import Block, Cover, FlatRows, flat_rows, gather
from .boxes import Box
from .lazy import LazyArray
from .walk import map_blocks


class Extremes(NamedTuple):
    """The distinct lowest and highest values of some parts, and whether a part has a third."""

    values: Array
    varied: bool


class MaskExtent(NamedTuple):
    """The box around a mask, or None if it is empty; and the number of its voxels."""

    box: Box | None
    voxels: int


class MeasuredMask(LazyArray):
    """A lazy mask whose extent is known without reading it."""

    extent: MaskExtent


def mask_extent(mask: Image, options: Options) -> MaskExtent:
    """Measure a mask, unless it knows its extent."""
    if isinstance(mask, MeasuredMask):
        return mask.extent
    cover = Cover.plain(mask.shape)
    return joined_extent(list(map_blocks(_of_block, mask, None, cover, options, "Reading")))


def with_extent(mask: Image, options: Options) -> Image:
    """Return a lazy mask that knows its extent."""
    measured = MeasuredMask(mask.__getitem__, mask.shape, bool, mask.chunks, base=mask)
    measured.extent = mask_extent(mask, options)
    return measured


def joined_extent(parts: list[MaskExtent]) -> MaskExtent:
    """Return the extent of a mask from those of its parts."""
    boxes = [part.box for part in parts if part.box is not None]
    if not boxes:
        return MaskExtent(None, 0)
    starts, stops = zip(*boxes, strict=True)
    box = Box.of_stretches(zip(np.min(starts, axis=0), np.max(stops, axis=0), strict=True))
    return MaskExtent(box, sum(part.voxels for part in parts))


def bounding_box(shape: tuple[int, ...], mask: Image | None, options: Options) -> Box:
    """Return the box around a mask. Without one, or for an empty one, it is the whole image."""
    box = None if mask is None else mask_extent(mask, options).box
    return box or Box.whole(shape)


def box_around(mask: Array) -> Box | None:
    """Return the box around a mask in memory, or None if it is empty."""
    is_same = mask.strides[0] == 0  # One slice stands for all.
    shadow = np.asarray(mask[0] if is_same else mask.any(axis=0))
    if not shadow.any():
        return None
    front = next(z for z in range(len(mask)) if mask[z].any())
    back = next(z for z in reversed(range(len(mask))) if mask[z].any())
    hits = [shadow] if mask.ndim == 2 else [shadow.any(axis=1), shadow.any(axis=0)]
    ends = [[front, back], *(np.flatnonzero(axis)[[0, -1]].tolist() for axis in hits)]
    return Box.of_stretches((first, last + 1) for first, last in ends)


def extent_in(mask: Array, place: Box) -> MaskExtent:
    """Return the extent of the part of a mask that lies at a `place` of the whole."""
    box, is_same = box_around(mask), mask.strides[0] == 0
    voxels = len(mask) * np.count_nonzero(mask[0]) if is_same else np.count_nonzero(mask)
    return MaskExtent(box and box.moved_by(place.start), int(voxels))


def _of_block(block: Block) -> MaskExtent:
    return extent_in(gather(*block.image), block.box)


def find_extremes(data: Array, workers: int, mask: Array | None = None) -> Extremes:
    """Return the extremes of an array's tiles in a mask. NaN counts as beyond infinity."""
    data = data.view(np.uint8 if data.dtype == bool else data.dtype)
    if mask is not None and not (_has_rows(data) and _has_rows(mask)):
        data, mask = data[mask], None
    if not data.size:
        return Extremes(data.ravel(), varied=False)
    data, itemsize = data[(None,) * (3 - data.ndim)], data.itemsize
    inside = FlatRows(np.zeros(0, np.uint8), (0, 0))
    if mask is not None:
        inside = flat_rows(mask.view(np.uint8))
    if _has_rows(data) and (mask is not None or not data.flags.forc):  # It is read in place.
        values, strides = flat_rows(data)
        shape = (data.shape[0] * data.shape[1], data.shape[1], data.shape[2])
    else:
        values = np.require(data.ravel("K"), requirements="A").view()
        row = kernel.TILE_BYTES // itemsize
        shape, strides = (math.ceil(values.size / row), 1, row), (row, 0)
    values.flags.writeable = inside.data.flags.writeable = False  # One compiled variant serves all.

    tile_rows = max(kernel.TILE_BYTES // itemsize // shape[2], 1)
    tiles = math.ceil(shape[0] / tile_rows)
    is_float = values.dtype.kind == "f"
    limits = np.iinfo(f"i{itemsize}" if is_float else values.dtype)
    ranks = np.tile(np.array([limits.max, limits.min], limits.dtype), (tiles, 1))
    job = kernel.Extremes(values, shape, strides, *inside, tile_rows, ranks, np.zeros(1, bool))
    threads.run(job, tiles, workers)
    extremes = np.unique(ranks[ranks[:, 0] <= ranks[:, 1]])
    if is_float:
        extremes = np.copysign(np.abs(extremes).view(values.dtype), extremes)
    return Extremes(extremes, bool(job.varied[0]))


def _has_rows(data: Array) -> bool:
    return bool(data.strides[-1] == data.itemsize and min(data.strides) >= 0 and data.flags.aligned)


def refuse_gaps(values: Array, mask: Array | None = None) -> None:
    """Refuse NaN and infinity in the mask."""
    if values.dtype.kind != "f":
        return
    if not np.isfinite(values).all(where=True if mask is None else mask):
        raise ValueError(
            "image holds NaN or infinity where it is measured; "
            "leave them out with mask=numpy.isfinite(image)"
        )
