"""One look at the whole image, from which its gray values are interpreted."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._engine import threads
from .._engine.blocks import Block, Cover, working_dtype
from .._engine.walk import map_blocks
from .._kernels.extremes import TILE_BYTES, Extremes
from .._shared.aliases import Array, Image
from .._shared.options import Options


@dataclass(frozen=True)
class Survey:
    """An image's extremes, whether it has a value between them, and some of its rows."""

    low: Any
    high: Any
    varied: bool
    sample: Array


def survey_image(image: Image, options: Options, sample_size: int = 0) -> Survey:
    """Read the image once, and refuse NaN and infinity.

    The sample has about `sample_size` voxels. Its rows depend on the image's shape
    alone, so that no decision depends on how the image is stored.
    """
    shape = tuple(image.shape)
    rows = _sampled_rows(shape, sample_size)
    sample = np.empty((len(rows), shape[-1]), working_dtype(image.dtype))
    levels: set[Any] = set()
    varied = False
    function = functools.partial(_survey_block, rows)
    parts = map_blocks(function, image, None, Cover.plain(shape), options, "Reading")
    for extremes, block_varied, place, values in parts:
        if not np.isfinite(extremes).all():
            raise ValueError("image holds NaN or infinity; it accepts finite values only")
        levels.update(extremes.tolist())
        varied |= block_varied
        sample[place] = values
    return Survey(min(levels), max(levels), varied or len(levels) > 2, sample)


@functools.lru_cache(maxsize=8)
def _sampled_rows(shape: tuple[int, ...], size: int) -> Array:
    """Pick rows at random: a regular pattern could fall in step with the structure."""
    total = math.prod(shape[:-1])
    count = min(max(size // shape[-1], 512), total) if size else 0
    picked = np.sort(np.random.default_rng(0).choice(total, count, replace=False))
    return np.column_stack(np.unravel_index(picked, shape[:-1]))


def _survey_block(rows: Array, block: Block) -> tuple[Array, bool, Any, Array]:
    data = block.image.data[tuple(slice(i[0], i[-1] + 1) for i in block.image.indices)]
    start, stop = np.transpose(block.box)
    inside = np.flatnonzero(((rows >= start[:-1]) & (rows < stop[:-1])).all(axis=1))
    sample = data[tuple((rows[inside] - start[:-1]).T)]
    place = (inside, slice(start[-1], stop[-1]))
    return *_find_extremes(data, block.workers), place, sample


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
