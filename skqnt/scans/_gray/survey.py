"""One look at the image inside its mask, from which its gray values are interpreted.

Nothing here depends on how the image is stored: neither on its container nor on its dtype.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._engine.blocks import Block, Cover, gather, working_dtype
from ..._engine.boxes import Box, slabs
from ..._engine.extents import Extremes, bounding_box, find_extremes, refuse_gaps
from ..._engine.inputs import Call
from ..._engine.walk import map_blocks, release_pages
from ..._shared.aliases import Array

#: An image with more distinct values than this holds labels or gray values, not phases.
MOST_PHASES = 8
#: An image with fewer gray levels was generated or segmented, not scanned.
_FEW_LEVELS = 32
#: Floats this near to whole numbers are those. A file that stores a slope rounds labels so much.
ALMOST_WHOLE = 0.01
#: Enough voxels to tell what kind of image this is. More would slow down the fastest calls.
_FEW_VOXELS = 1 << 17
#: Enough voxels to show a phase that fills a thousandth of the image.
_MANY_VOXELS = 1 << 21
#: With fewer rows, a wide image's sample would miss whole regions.
_LEAST_ROWS = 512
#: Each row that is read of a mapped file may bring 2 MB of it into the process.
_ROWS_AT_ONCE = 64


class Survey(NamedTuple):
    """An image's extremes, whether it has a value between them, and random rows of it.

    With a mask, the rows' voxels inside it are joined into one row. Rows of whole numbers have
    an integer dtype. `many_rows` are more if they were asked for, and otherwise the same.
    """

    low: float
    high: float
    varied: bool
    rows: Array
    many_rows: Array

    @property
    def is_whole(self) -> bool:
        """Whether the values are whole numbers."""
        return self.rows.dtype.kind != "f"

    def few_levels(self) -> list[float]:
        """Return the values in the rows, if they are few enough to be phases."""
        # A stride that no row length is likely to share rules out most images at once.
        if len(np.unique(self.rows.ravel()[::61])) > MOST_PHASES:
            return []
        levels = sorted({self.low, self.high, *np.unique(self.many_rows).tolist()})
        return levels if len(levels) <= MOST_PHASES else []


class Rows(NamedTuple):
    """Whole rows of a box: each one's first voxel, its values, and its part of the mask."""

    corners: Array
    values: Array
    inside: Array | None

    def in_mask(self) -> Array:
        """Return the values; with a mask, those inside it as one row."""
        if self.inside is None or self.inside.all():
            return self.values
        return np.asarray(self.values[self.inside][None])


def survey_image(call: Call, thorough: bool = False) -> Survey:
    """Read the image at most once, and refuse NaN and infinity in the mask."""
    image, mask, options = call
    box = bounding_box(image.shape, mask, options)
    sizes = (_FEW_VOXELS, _MANY_VOXELS) if thorough else (_FEW_VOXELS,)
    corners = [_pick_rows(box, size) for size in sizes]
    if isinstance(image, np.ndarray) and mask is None:
        samples = [_rows_in_memory(image, picked) for picked in corners]
        if samples[0].size == image.size:
            extremes = _extremes_of_few(samples[0])
            return _summarize(samples, [extremes])
        if image.dtype.kind in "iu" and _has_many_levels(samples[0]):
            return _summarize(samples, [])
        return _summarize(samples, _read(call, box, [])[1])
    rows, extremes_of_blocks = _read(call, box, corners)
    return _summarize([part.in_mask() for part in rows], extremes_of_blocks)


def check_finite(call: Call) -> None:
    """Refuse NaN and infinity in the mask."""
    if call.image.dtype.kind == "f":
        _read(call, Box.whole(call.image.shape), [])


def sample_rows(call: Call, box: Box) -> Rows:
    """Return many random rows of a box."""
    return _read(call, box, [_pick_rows(box, _MANY_VOXELS)])[0][0]


def _summarize(samples: list[Array], extremes: Sequence[Extremes]) -> Survey:
    levels = {level for part in extremes for level in part.values.tolist()}
    low, high = min(levels, default=0), max(levels, default=0)
    varied = len(levels) > 2 or any(part.varied for part in extremes)
    # A sparse mask may miss all the rows.
    samples = [rows if rows.size else np.array([[low, high]], rows.dtype) for rows in samples]
    if samples[0].dtype.kind == "f" and _are_whole(samples[-1], low, high):
        samples = [np.rint(rows).astype(np.int32) for rows in samples]
        low, high = float(round(low)), float(round(high))
    if samples[0].dtype.kind in "iu" and _has_many_levels(samples[0]):
        (low, high), varied = _usual_extremes(samples[0]), True
    return Survey(low, high, varied, samples[0], samples[-1])


def _are_whole(rows: Array, low: float, high: float) -> bool:
    """Tell whether floats hold whole numbers other than 0 and 1, which may be fractions."""
    if not 1 + ALMOST_WHOLE < max(-low, high) < np.iinfo(np.int32).max or 0 < high - low < 0.5:
        return False
    values = np.append(rows, [low, high])
    return bool((np.abs(values - np.rint(values)) <= ALMOST_WHOLE).all())


def _has_many_levels(rows: Array) -> bool:
    """Tell whether sixteen rows show a scan or labels, whatever the other rows hold."""
    return len(np.unique(rows[:: len(rows) // 16 + 1])) > _FEW_LEVELS


def _usual_extremes(rows: Array) -> tuple[int, int]:
    """Return the extremes without the one most extreme place, which a sample may hit or miss."""
    values = rows.ravel()
    firsts = np.arange(0, len(values), max(len(values) // _LEAST_ROWS, 1))
    lows = np.sort(np.minimum.reduceat(values, firsts))
    highs = np.sort(np.maximum.reduceat(values, firsts))
    # Zero stays, as the background of labels may be small.
    return 0 if lows[0] == 0 else lows[1].item(), highs[-2].item()


def _extremes_of_few(values: Array) -> Extremes:
    """Do as `find_extremes`, which takes longer to start than this takes to finish."""
    ends = np.array([values.min(), values.max()])
    refuse_gaps(ends)
    return Extremes(ends, bool(((values != ends[0]) & (values != ends[1])).any()))


def _rows_in_memory(image: Array, corners: Array) -> Array:
    if len(corners) * image.shape[-1] == image.size:
        rows = image.reshape(-1, image.shape[-1])
    else:
        rows = np.empty((len(corners), image.shape[-1]), image.dtype)
        for batch in slabs([len(rows)], _ROWS_AT_ONCE):
            rows[batch] = image[tuple(corners[batch].T[:-1])]
            release_pages(image)
    return rows.astype(working_dtype(image.dtype), copy=False)


@functools.lru_cache(maxsize=8)
def _pick_rows(box: Box, voxels: int) -> Array:
    """Return the first voxels of random rows: a pattern could fall in step with the structure."""
    total = math.prod(box.shape[:-1])
    count = min(max(voxels // box.shape[-1], _LEAST_ROWS), total)
    picked = np.sort(np.random.default_rng(0).choice(total, count, replace=False))
    return np.column_stack(np.unravel_index(picked * box.shape[-1], box.shape)) + box.start


class _Share(NamedTuple):
    """What a block holds of some rows, and where among them that belongs."""

    place: tuple[Array, slice]
    values: Array
    inside: Array | None


def _read(call: Call, box: Box, corners: list[Array]) -> tuple[list[Rows], list[Extremes]]:
    """Return each set of rows of a box, and the extremes of each block."""
    image, mask, options = call
    found = []
    for picked in corners:
        values = np.empty((len(picked), box.shape[-1]), working_dtype(image.dtype))
        found.append(Rows(picked, values, None if mask is None else np.empty(values.shape, bool)))
    function = functools.partial(_read_block, box, corners)
    extremes = []
    for part, shares in map_blocks(
        function, image, mask, Cover.plain(image.shape), options, "Reading"
    ):
        extremes.append(part)
        for rows, share in zip(found, shares, strict=True):
            rows.values[share.place] = share.values
            if rows.inside is not None:
                rows.inside[share.place] = share.inside
    return found, extremes


def _read_block(box: Box, corners: list[Array], block: Block) -> tuple[Extremes, list[_Share]]:
    values = gather(*block.image)
    mask = None if block.mask is None else gather(*block.mask)
    extremes = find_extremes(values, block.workers, mask)
    refuse_gaps(extremes.values)

    start, stop = np.array(block.box)
    left, right = np.clip(box.stretches[-1], start[-1], stop[-1]).tolist()
    in_block = slice(left - start[-1], right - start[-1])
    in_rows = slice(left - box.start[-1], right - box.start[-1])
    shares = []
    for picked in corners:
        held = np.flatnonzero(((picked >= start) & (picked < stop))[:, :-1].all(axis=1))
        where = (*(picked[held] - start).T[:-1], in_block)
        shares.append(_Share((held, in_rows), values[where], None if mask is None else mask[where]))
    return extremes, shares
