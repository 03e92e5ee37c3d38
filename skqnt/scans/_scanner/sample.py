"""The mosaic that a scan is fitted on, and what its gray values say."""

import contextlib
import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._engine.boxes import Box
from ..._engine.extents import bounding_box
from ..._engine.inputs import Call
from ..._shared.aliases import Array
from ..._shared.options import check_options
from .._gray.levels import Levels, read_levels
from .._gray.signature import Scales, take_scales
from .._gray.survey import sample_rows
from .._mosaic import Mosaic, pick_points, take_mosaic
from .._pose import Pose
from .._volumes import Volumes
from ..model import ScanModel, centered
from .regression import ShadingTerms

#: The mosaic's size. A smaller one scatters by over a percent, and a larger one only costs time.
FITTED_VOXELS = 78**3
#: A section up to this size is taken whole, so that no rare phase is missed.
_WHOLE_SECTION_VOXELS = 1 << 20
#: Minimum number of voxels to fit a model on.
_MIN_VOXELS = 64
#: One voxel in so many, at each end of the gray values, may be hot or dead.
_STRAYS = 50_000
#: They are sought among the extremes of runs of this length, which is faster than sorting.
_RUN = 256
#: A half with fewer points than this says too little.
_MIN_HALF_POINTS = 2000
#: The search for a lone body averages so many voxels of a row, so that a hot voxel is not one.
_LONE_BODY_WIDTH = 7
#: The Gaussian that takes the voxels' stairs out of an area.
_AREA_BLUR = 0.6
#: Keeps ratios defined where an amount is zero.
TINY = 1e-9


class TooLittleToFit(ValueError):
    """The mask leaves too few voxels, or they have one value."""


class Amounts(NamedTuple):
    """A phase's volume and area, per voxel."""

    fraction: float
    surface: float

    def of_complement(self) -> "Amounts":
        """Return those of all that is not this phase."""
        return self._replace(fraction=1 - self.fraction)


class Sample:
    """A mosaic of a scan, and what all its fits share."""

    def __init__(self, call: Call, box: Box, mosaic: Mosaic) -> None:
        values = mosaic.values[mosaic.trusted]
        if values.size < _MIN_VOXELS or values.min() == values.max():
            raise TooLittleToFit(
                f"a scan needs {_MIN_VOXELS} voxels or more in its mask, "
                "and two gray values or more"
            )
        self.extremes = _usual_extremes(values)
        self.box, self.mosaic = box, mosaic
        options = check_options(call.image.ndim, workers=call.options.workers)
        self.volumes = Volumes(mosaic.values.shape, options)

        #: A model that has only the image's shape, and the frame of its shading.
        frame = None if call.mask is None else (box.start, box.stop)
        self.blank = ScanModel(0, 1, blur=0, noise=0, shape=call.image.shape, frame=frame)
        self.pose = Pose.of(mosaic.values)
        self.places = pick_points(mosaic.trusted, self.pose)
        #: The offsets of the voxels that statistics are taken of.
        self.here = self.volumes.offsets(self.places)

    @functools.cached_property
    def gray_range(self) -> tuple[float, float]:
        """The gray values that a hundredth of the points lies below, and above."""
        darkest, brightest = np.quantile(self.mosaic.values[self.places], [0.01, 0.99]).tolist()
        return darkest, brightest

    @functools.cached_property
    def scales(self) -> Scales:
        """The gray values and their slopes at the points, under several Gaussians."""
        scan = self.volumes.load(self.mosaic.values.clip(*self.extremes), *self.extremes)
        return take_scales(self.volumes, scan, self.here, self.extremes)

    @functools.cached_property
    def levels(self) -> Levels:
        """What the network reads from the gray values."""
        return read_levels(self.scales.signature())

    @functools.cached_property
    def levels_of_halves(self) -> list[Levels]:
        """What it reads from the two halves along each axis."""
        halves = []
        for place, length in zip(self.places, self.volumes.shape, strict=True):
            halves += [2 * place < length - 1, 2 * place > length - 1]
        large = (half for half in halves if np.count_nonzero(half) >= _MIN_HALF_POINTS)
        return [read_levels(self.scales.signature(half)) for half in large]

    def levels_without_shading(self, model: ScanModel) -> Levels:
        """Return what it reads once a model's shading is gone, which can hide a faint phase."""
        scales = take_scales(self.volumes, self.leveled(model), self.here, (model.low, model.high))
        return read_levels(scales.signature())

    @functools.cached_property
    def neighbors(self) -> list[Array]:
        """For each axis, the offsets of the voxels before and behind the points, in the pose."""
        pairs = []
        for axis, (place, length) in enumerate(zip(self.places, self.volumes.shape, strict=True)):
            pair = self.here + self.volumes.stride(axis) * np.array(
                [-1 * (place > 0), place < length - 1]
            )
            pairs.append(pair[::-1] if axis in self.pose.reversed_axes else pair)
        return pairs

    @functools.cached_property
    def terms(self) -> ShadingTerms:
        """The terms of a shading."""
        return ShadingTerms(centered(self.mosaic.indices, self.blank), self.places)

    @functools.cached_property
    def _weights(self) -> Array:
        """The weight of each voxel in a mean over the trusted ones."""
        return self.mosaic.trusted / np.float32(np.count_nonzero(self.mosaic.trusted))

    def leveled(self, model: ScanModel) -> Array:
        """Return the mosaic without a model's shading, with its outer levels at 0 and 1."""
        return self.volumes.level(self.mosaic.values, model, self.mosaic.indices)

    def mean(self, volume: Array, power: int = 1) -> float:
        """Return the mean of a power of a volume, where the mosaic is trusted."""
        values = self.volumes.view(volume)
        return float(((values if power == 1 else values**power) * self._weights).sum())

    def amounts(self, fractions: Array) -> Amounts:
        """Measure a volume of fractions roughly."""
        slope = self.volumes.slope(self.volumes.blur(fractions, _AREA_BLUR))
        return Amounts(self.mean(fractions), self.mean(slope) + TINY)

    def each_phase(self, fractions: Sequence[Array]) -> list[Amounts]:
        """Measure the fractions of the bright phase of two, or of each of more."""
        amounts = [self.amounts(volume) for volume in fractions]
        return amounts if len(amounts) > 1 else [amounts[0].of_complement(), amounts[0]]

    def smoothed(self, sigma: float) -> Array:
        """Return the gray values of the points under a Gaussian."""
        low, high = self.extremes
        smooth = self.volumes.blur(self.volumes.load(self.mosaic.values, low, high), sigma)
        return np.asarray(low + (high - low) * smooth.take(self.here).astype(float))

    def amounts_as_read(self, read: Callable[[Array], Array]) -> Amounts:
        """Measure the fractions that a function makes of the gray values."""
        return self.amounts(self.volumes.load(read(self.mosaic.values)))


def _usual_extremes(values: Array) -> tuple[float, float]:
    """Return the extremes, unless they are hot or dead voxels, far from all the others."""
    firsts = np.arange(0, len(values), _RUN)
    lows = np.sort(np.minimum.reduceat(values, firsts)).tolist()
    highs = np.sort(np.maximum.reduceat(values, firsts))[::-1].tolist()
    strays = len(values) // _STRAYS
    reach = highs[strays] - lows[strays] or np.inf
    return max(lows[0], lows[strays] - reach), min(highs[0], highs[strays] + reach)


def even_sample(call: Call) -> Sample:
    """Return a sample of boxes that are spread over the image, or over its mask."""
    box = bounding_box(call.image.shape, call.mask, call.options)
    is_small_section = len(box.shape) == 2 and box.size <= _WHOLE_SECTION_VOXELS
    voxels = 2 * box.size if is_small_section else FITTED_VOXELS
    return Sample(call, box, take_mosaic(call.image, call.mask, box, voxels))


def take_sample(call: Call) -> Sample:
    """Return a sample that shows two phases, if the image has them."""
    try:
        sample = even_sample(call)
    except TooLittleToFit:
        return _around_lone_body(call)
    if sample.mosaic.values.size == sample.box.size or sample.levels.has_two_phases:
        return sample
    with contextlib.suppress(TooLittleToFit):
        closer = _around_lone_body(call)
        if closer.levels.has_two_phases:
            return closer
    return sample


def _around_lone_body(call: Call) -> Sample:
    """Search the whole image for the place that is least like the rest, and take a sample there."""
    from scipy.ndimage import uniform_filter1d

    box = bounding_box(call.image.shape, call.mask, call.options)
    rows = sample_rows(call, box)
    inside = rows.in_mask()
    oddness = rows.values - np.float32(np.median(inside) if inside.size else 0)
    if rows.inside is not None:
        oddness = np.where(rows.inside, oddness, 0)
    oddness = np.abs(uniform_filter1d(oddness, _LONE_BODY_WIDTH))
    row, column = np.unravel_index(oddness.argmax(), oddness.shape)
    *others, first = rows.corners[row].tolist()
    around = box.part(int(FITTED_VOXELS ** (1 / call.image.ndim)), [*others, first + int(column)])
    return Sample(call, box, take_mosaic(call.image, call.mask, around, FITTED_VOXELS))
