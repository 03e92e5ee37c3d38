"""Find the sample inside the fill that a reconstruction leaves around it."""

from __future__ import annotations

import functools
import itertools
from typing import Any

import numpy as np

from .._engine.blocks import Block, Cover, gather
from .._engine.inputs import check_call
from .._engine.lazy import LazyArray
from .._engine.local import LocalFilter
from .._engine.walk import map_blocks
from .._shared.aliases import Array, Image
from .._shared.options import Options, check_count


def sample_mask(
    image: Image, *, margin: int = 3, workers: int | None = None, progress: bool = False
) -> Image:
    """Return where the sample is, inside a constant or NaN fill, kept clear of its rim.

    A constant fill is the value in most of the image's corners. Pores may have that value
    too, so the sample is taken to be convex in each slice. NaN and infinity are left out
    wherever they are. Without a fill, the mask is the whole image.

    Parameters
    ----------
    image : array_like, 2D or 3D
        A scan.
    margin : int, optional
        How many voxels to keep from the fill. The image's own faces need none.
    workers, progress
        As in `minkowski_quantities`.

    Returns
    -------
    mask : array of bool
        Of the image's shape. Lazy, unless the image is a NumPy array in memory.

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> scan = np.pad(np.full((20, 20), 7), 5)
    >>> int(skqnt.sample_mask(scan).sum()) == 14 * 14
    True
    """
    in_memory = isinstance(image, np.ndarray) and not isinstance(image, np.memmap)
    image, _, options = check_call(image, workers=workers, progress=progress)
    margin = 0 if margin == 0 else check_count("margin", margin)
    ends = tuple(np.array([0, length - 1]) for length in image.shape)
    values, counts = np.unique(gather(image, ends), return_counts=True)
    fill = values[counts.argmax()]
    spans = None
    if np.isfinite(fill) and 2 * counts.max() >= counts.sum():
        spans = _convex(_spans(image, fill, options))
    function = functools.partial(_mask_box, spans, margin)
    filter = LocalFilter(function, (margin,) * image.ndim, options, bool)
    if image.dtype.kind != "f":  # Its values are not needed again.
        image = LazyArray(np.broadcast_to(False, image.shape).__getitem__, image.shape, bool)
    return filter.now(image, None, "Masking") if in_memory else filter.later(image, None)


def _mask_box(
    spans: Array | None, margin: int, values: Array, _: None, indices: Any, __: Any
) -> Array:
    inside = np.isfinite(values)
    if spans is not None:
        first, last = (ends[np.ix_(*indices[:-1])][..., None] for ends in spans)
        inside &= (first <= indices[-1]) & (indices[-1] <= last)
    for axis, _step in itertools.product(range(inside.ndim), range(margin * (not inside.all()))):
        along = np.moveaxis(inside, axis, 0)
        both = along[1:] & along[:-1]
        along[1:] = both
        along[:-1] &= both
    return np.asarray(inside)


def _spans(image: Image, fill: Any, options: Options) -> Array:
    """Return the first and the last column of each row that is not fill."""
    spans = np.stack([np.full(image.shape[:-1], end) for end in (np.inf, -np.inf)])
    function, cover = functools.partial(_block_spans, fill), Cover.plain(image.shape)
    for rows, first, last in map_blocks(function, image, None, cover, options, "Reading"):
        spans[0][rows], spans[1][rows] = (
            np.fmin(spans[0][rows], first),
            np.fmax(spans[1][rows], last),
        )
    return spans


def _block_spans(fill: Any, block: Block) -> tuple[Any, Array, Array]:
    sample, (start, stop) = gather(*block.image) != fill, block.box.stretches[-1]
    first, last = start + sample.argmax(axis=-1), stop - 1 - sample[..., ::-1].argmax(axis=-1)
    empty = np.where(sample.any(axis=-1), 0, np.nan)
    return block.box.slices[:-1], first + empty, last + empty


def _convex(spans: Array) -> Array:
    """Widen the spans of each slice to their convex hull."""
    from scipy.optimize import isotonic_regression

    for sign, side in zip((1, -1), spans, strict=True):
        for ends in side.reshape(-1, side.shape[-1]):
            if len(rows := np.flatnonzero(np.isfinite(ends))) > 1:
                # A convex curve's slopes rise.
                steps = np.diff(rows)
                slopes = isotonic_regression(sign * np.diff(ends[rows]) / steps, weights=steps).x
                hull = ends[rows[0]] + sign * np.cumsum(np.repeat(slopes, steps))
                ends[rows[0] + 1 : rows[-1] + 1] = hull - sign * 1e-6
    return spans
