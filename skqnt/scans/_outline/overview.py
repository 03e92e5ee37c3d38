"""The small copy of a scan that the network sees. Training makes it with the same code."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._shared.aliases import Array, Image, Indices
from ..._shared.options import Options
from .fill import erode, find_fill_spans, within_spans
from .sampling import read_grid

#: The cells on each axis, by the number of axes. They are as oblong as the image is.
CELLS = {2: 96, 3: 48}
#: The voxels that are read along each edge of a cell. So the cost is the same for any scan.
SAMPLES_PER_CELL = {2: 4, 3: 2}
#: This share of the cells may lie beyond each end of the gray range.
_OUTLIER_SHARE = 0.002
#: The noise counts as at least this share of the gray range, since some images have none.
_MIN_NOISE = 0.02
#: No input of the network is larger than this in magnitude.
_MAX_INPUT = 2.0


class Overview(NamedTuple):
    """The mean and the scatter of each cell's samples, and the share of them that is data.

    Fill and NaN are no data. Gray values run from 0 to 1 over the samples' `gray_range`.
    """

    mean: Array
    deviation: Array
    data_share: Array
    gray_range: tuple[float, float]

    @classmethod
    def of(cls, image: Image, is_segmented: Callable[[], bool], options: Options) -> "Overview":
        """Read an image's samples."""
        distinct = [np.unique(axis, return_inverse=True) for axis in sample_indices(image.shape)]
        values = read_grid(image, tuple(voxels for voxels, _ in distinct), options)
        is_data = np.isfinite(values)
        spans = find_fill_spans(values, is_segmented, replace(options, progress=False))
        if spans is not None:
            is_data &= within_spans(spans, tuple(map(np.arange, values.shape)))
            erode(is_data, 1)  # The samples are not evenly spaced, so their hull holds some fill.

        data = values if is_data.all() else values[is_data]
        lowest, highest = (float(data.min()), float(data.max())) if data.size else (0.0, 0.0)
        # Single precision holds any offset and scale only once those are taken out.
        samples = np.zeros(values.shape, np.result_type(values.dtype, np.float32))
        np.subtract(values, samples.dtype.type(lowest), out=samples, where=is_data)
        samples = (samples / (highest - lowest or 1)).astype(np.float32, copy=False)
        for axis, (voxels, repeats) in enumerate(distinct):
            if len(voxels) < len(repeats):
                samples, is_data = samples.take(repeats, axis), is_data.take(repeats, axis)

        data_share = cell_means(is_data)
        divisor = np.where(data_share > 0, data_share, 1)
        mean = cell_means(samples) / divisor
        variance = cell_means(np.square(samples)) / divisor - np.square(mean)
        return cls(mean, np.sqrt(variance.clip(0)), data_share, (lowest, highest))

    def gray_value(self, mean: float) -> float:
        """Return a cell's mean in the image's own gray values."""
        lowest, highest = self.gray_range
        return lowest + float(mean) * (highest - lowest)

    def features(self) -> Array:
        """Return the network's inputs: four numbers for each cell, on the last axis.

        They are its gray value, that value beside the noise, the scatter within the cell, and the
        share of the cell that is data. None depends on the scale or offset of the gray values.
        """
        mean, deviation, data_share, _ = self
        has_data = data_share > 0
        if not has_data.any():
            return np.zeros((*data_share.shape, 4), np.float32)
        shares = [_OUTLIER_SHARE, 0.5, 1 - _OUTLIER_SHARE]
        darkest, median, brightest = np.quantile(mean[has_data], shares)
        gray_range = max(brightest - darkest, deviation.max() / 2) or 1.0
        noise = np.median(deviation[has_data]) + _MIN_NOISE * gray_range
        channels = [
            2 * (mean - darkest) / gray_range - 1,
            np.arcsinh((mean - median) / noise) / 2,
            2 * np.sqrt(deviation / gray_range),
            data_share,
        ]
        inputs = np.stack(channels, axis=-1) * has_data[..., None]
        return np.asarray(inputs.clip(-_MAX_INPUT, _MAX_INPUT), np.float32)


def sample_indices(shape: tuple[int, ...]) -> Indices:
    """Return the voxels to read on each axis. Those of a short axis are repeated."""
    count = CELLS[len(shape)] * SAMPLES_PER_CELL[len(shape)]
    places = (np.arange(count) + 0.5) / count
    return tuple((places * length).astype(np.intp) for length in shape)


def cell_means(samples: Array) -> Array:
    """Return the mean of each cell's samples."""
    side = SAMPLES_PER_CELL[samples.ndim]
    sums = samples.astype(np.float32, copy=False)
    for axis in range(samples.ndim):
        before = (slice(None),) * axis
        sums = sum(sums[(*before, slice(first, None, side))] for first in range(side))  # type: ignore[assignment]
    return np.asarray(sums / np.float32(side**samples.ndim))
