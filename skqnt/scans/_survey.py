"""One look at the whole image, from which its gray values are interpreted."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._engine import threads
from .._engine.blocks import Block, Box, Cover, gather, working_dtype
from .._engine.walk import map_blocks
from .._kernels.extremes import TILE_BYTES, Extremes
from .._shared.aliases import Array, Image
from .._shared.options import Options

_MOST_PHASES = 8


@dataclass(frozen=True)
class Survey:
    """An image's finite extremes, whether it has a value between them, and some of its rows.

    `corners` has the first voxel of each row, and `inside` their part of the mask.
    """

    low: Any
    high: Any
    varied: bool
    sample: Array
    corners: Array
    inside: Array | None = None
    has_gaps: bool = False  # NaN or infinity, outside the mask.

    def masked(self) -> "Survey":
        """Return the survey of the sample's voxels in the mask, joined into one row."""
        if self.inside is None or self.inside.all() or not self.inside.any():
            return self
        values = self.sample[self.inside][None]
        low, high = values.min().item(), values.max().item()
        varied = bool(((values > low) & (values < high)).any())
        return Survey(low, high, varied, values, self.corners[:1], has_gaps=self.has_gaps)

    def thinned(self, size: int) -> "Survey":
        """Return the survey with about `size` voxels of its sample."""
        step = max(self.sample.size // size, 1)
        return replace(self, sample=self.sample[::step], corners=self.corners[::step], inside=None)

    def fill(self) -> float | None:
        """Return the value that stands for no data outside the mask, if one does."""
        if self.inside is not None and not self.inside.all():
            outside, values = self.sample[~self.inside], self.sample[self.inside]
            # A mask may keep clear of the fill, which then has only some of the outside.
            for value in (outside.min(), outside.max()):
                if np.mean(outside == value) > max(0.5, 5 * np.mean(values == value)):
                    return float(value)
        return None


def survey_image(
    image: Image, options: Options, sample_size: int = 0, mask: Image | None = None
) -> Survey:
    """Read the image once, and refuse NaN and infinity in the mask.

    The sample has about `sample_size` voxels; for 'auto', of the mask's bounding box. Its rows
    depend on that box alone, so that no decision depends on how the image is stored.
    """
    shape = tuple(image.shape)
    if isinstance(image, np.ndarray) and image.size <= sample_size >> 2 and mask is None:
        sample = image.reshape(-1, shape[-1]).astype(working_dtype(image.dtype), copy=False)
        low, high = sample.min(), sample.max()
        if image.dtype.kind != "f" or np.isfinite([low, high]).all():
            corners = _sampled_rows(tuple((0, length) for length in shape), sample_size)
            varied = bool(((sample != low) & (sample != high)).any())
            return Survey(low.item(), high.item(), varied, sample, corners)
    box = bounding_box(shape, mask if isinstance(options.in_range, str) else None, options)
    corners = _sampled_rows(box, sample_size)
    if isinstance(image, np.ndarray) and image.dtype.kind in "iu" and mask is None and len(corners):
        # Integers have no gaps. If a sample shows many of them, the rest can tell nothing more.
        rows = tuple(corners.T[:-1])
        if (
            len(np.unique(image[tuple(axis[:: len(axis) // 16 + 1] for axis in rows)]))
            > 4 * _MOST_PHASES
        ):
            sample = image[rows].astype(working_dtype(image.dtype), copy=False)
            return Survey(sample.min().item(), sample.max().item(), True, sample, corners)
    sample = np.empty((len(corners), box[-1][1] - box[-1][0]), working_dtype(image.dtype))
    inside = None if mask is None else np.empty(sample.shape, bool)
    levels: set[Any] = set()
    varied = has_gaps = False
    function = functools.partial(_survey_block, corners, box[-1])
    for part in map_blocks(function, image, mask, Cover.plain(shape), options, "Reading"):
        levels.update(part.extremes.tolist())
        varied, has_gaps = varied or part.varied, has_gaps or part.has_gaps
        sample[part.place] = part.rows[0]
        if inside is not None:
            inside[part.place] = part.rows[1]
    low, high = min(levels, default=0.0), max(levels, default=0.0)
    if has_gaps:
        sample[~np.isfinite(sample)] = low
    return Survey(low, high, varied or len(levels) > 2, sample, corners, inside, has_gaps)


def few_levels(survey: Survey) -> list[Any]:
    """Return the values in the sample, if they are few enough to be phases."""
    if len(np.unique(survey.sample.ravel()[::61])) > _MOST_PHASES:
        return []
    levels = sorted({survey.low, survey.high, *np.unique(survey.sample).tolist()})
    return levels if len(levels) <= _MOST_PHASES else []


def bounding_box(shape: tuple[int, ...], mask: Image | None, options: Options) -> Box:
    """Return the box around a mask. Without one, or for an empty one, it is the whole image."""
    parts = (
        []
        if mask is None
        else map_blocks(_bounds, mask, None, Cover.plain(shape), options, "Reading")
    )
    if not (found := [part for part in parts if part is not None]):
        return tuple((0, length) for length in shape)
    starts, stops = np.min(found, axis=0)[:, 0].tolist(), np.max(found, axis=0)[:, 1].tolist()
    return tuple(zip(starts, stops, strict=True))


def refuse_gaps(values: Array, mask: Array | None) -> Array:
    """Return where the values are finite, which they must be in the mask."""
    finite = np.isfinite(values)
    if not (finite if mask is None else finite | ~mask).all():
        raise ValueError(
            "image holds NaN or infinity where it is measured; "
            "leave them out with mask=numpy.isfinite(image)"
        )
    return np.asarray(finite)


def _bounds(block: Block) -> Array | None:
    mask = gather(*block.image)
    across: Any = mask.any(axis=0)
    if not across.any():
        return None
    hits = [mask.any(axis=tuple(range(1, mask.ndim)))]
    hits += [across] if mask.ndim == 2 else [across.any(axis=1), across.any(axis=0)]
    ends = np.array([np.flatnonzero(axis)[[0, -1]] for axis in hits])
    return np.asarray(ends + np.array(block.box)[:, :1] + (0, 1))


@functools.lru_cache(maxsize=8)
def _sampled_rows(box: Box, size: int) -> Array:
    """Pick rows at random: a regular pattern could fall in step with the structure."""
    shape = [stop - start for start, stop in box]
    total = math.prod(shape[:-1])
    count = min(max(size // shape[-1], 512), total) if size else 0
    picked = np.sort(np.random.default_rng(0).choice(total, count, replace=False))
    return np.column_stack(np.unravel_index(picked * shape[-1], shape)) + np.array(box)[:, 0]


class _Part(NamedTuple):
    extremes: Array
    varied: bool
    has_gaps: bool
    place: Any
    rows: list[Array]


def _survey_block(corners: Array, columns: tuple[int, int], block: Block) -> _Part:
    data, *mask = (gather(*part) for part in (block.image, block.mask) if part is not None)
    start, stop = np.transpose(block.box)
    left, right = np.clip(columns, start[-1], stop[-1]).tolist()
    held = np.flatnonzero(((corners >= start) & (corners < stop))[:, :-1].all(axis=1))
    where = (*(corners[held] - start).T[:-1], slice(left - start[-1], right - start[-1]))
    place = (held, slice(left - columns[0], right - columns[0]))
    extremes, varied = _find_extremes(data, block.workers)
    if has_gaps := not np.isfinite(extremes).all():
        finite = data[refuse_gaps(data, mask[0] if mask else None)]
        extremes, varied = _find_extremes(finite, block.workers) if finite.size else (finite, False)
    return _Part(extremes, varied, has_gaps, place, [array[where] for array in (data, *mask)])


def _find_extremes(data: Array, workers: int) -> tuple[Array, bool]:
    """Return the distinct extremes of the tiles, and whether a tile has a third value."""
    data = data.view(np.uint8 if data.dtype == bool else data.dtype)
    data, size = data[(None,) * (3 - data.ndim)], data.itemsize
    in_rows = data.strides[2] == size and min(data.strides) > 0 and data.flags.aligned
    if in_rows and not data.flags.forc:  # A box of a larger array.
        strides = (data.strides[0] // size, data.strides[1] // size)
        shape = (data.shape[0] * data.shape[1], *data.shape[1:])
        length = np.dot(np.subtract(data.shape, 1), (*strides, 1)) + 1
        values = np.lib.stride_tricks.as_strided(data, (length,), (size,))
    else:
        values, row = np.require(data.ravel("K"), requirements="A").view(), TILE_BYTES // size
        shape, strides = (math.ceil(values.size / row), 1, row), (row, 0)
    values.flags.writeable = False  # One compiled variant serves both.

    tile_rows = max(TILE_BYTES // size // shape[2], 1)
    tiles, is_float = math.ceil(shape[0] / tile_rows), values.dtype.kind == "f"
    ranks = np.empty((tiles, 2), f"i{size}" if is_float else values.dtype)
    job = Extremes(values, shape, strides, tile_rows, ranks, np.zeros(1, bool))
    threads.run(job, tiles, workers)
    extremes = np.unique(ranks)
    if is_float:
        extremes = np.copysign(np.abs(extremes).view(values.dtype), extremes)
    return extremes, bool(job.varied[0])
