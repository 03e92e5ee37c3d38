"""The mosaic that a scan is fitted on, and what its gray values say."""

import contextlib
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._engine.boxes import Box
from ..._engine.extents import bounding_box
from ..._engine.inputs import Call
from ..._shared.aliases import Array
from ..._shared.options import check_options
from .._gray.levels import Levels, read_levels
from .._gray.ramp import find_fill
from .._gray.signature import Signature, take_signature
from .._gray.survey import sample_rows
from .._mosaic import MARGIN, Mosaic, pick_points, take_mosaic
from .._volumes import Volumes
from ..model import ScanModel, centered
from .regression import ShadingTerms

#: The mosaic's size. A smaller one scatters by over a percent, and a larger one only costs time.
_VOXELS = 78**3
#: A section up to this size is taken whole, so that no rare phase is missed.
_WHOLE_SECTION_VOXELS = 1 << 20
#: Minimum number of voxels to fit a model on.
_MIN_VOXELS = 64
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
    """A mosaic of a scan, and what all its fits share.

    `fill` is the value of a constant fill in it, which is left out if two phases remain.
    """

    def __init__(self, call: Call, box: Box, mosaic: Mosaic) -> None:
        values = mosaic.values[mosaic.trusted]
        if values.size < _MIN_VOXELS or values.min() == values.max():
            raise TooLittleToFit(
                f"a scan needs {_MIN_VOXELS} voxels or more in its mask, "
                "and two gray values or more"
            )
        self.extremes = float(values.min()), float(values.max())
        rows = mosaic.values.reshape(-1, mosaic.values.shape[-1])
        self.fill = find_fill(rows if call.mask is None else values[None], *self.extremes)
        if self.fill and self.fill.rest_has_both:
            mosaic = _without(mosaic, self.fill.value)
        self.box, self.mosaic = box, mosaic
        options = check_options(call.image.ndim, workers=call.options.workers)
        self.volumes = Volumes(mosaic.values.shape, options)

        #: A model that has only the image's shape, and the frame of its shading.
        frame = None if call.mask is None else (box.start, box.stop)
        self.blank = ScanModel(0, 1, blur=0, noise=0, shape=call.image.shape, frame=frame)
        self.places = pick_points(mosaic.trusted)
        #: The offsets of the voxels that statistics are taken of.
        self.here = self.volumes.offsets(self.places)

    @functools.cached_property
    def levels(self) -> Levels:
        """What the network reads from the gray values."""
        lowest, highest = self.extremes
        scan = self.volumes.load(self.mosaic.values, lowest, highest)
        signature = take_signature(self.volumes, scan, self.here)
        ends = (lowest + (highest - lowest) * end for end in (signature.lowest, signature.highest))
        return read_levels(Signature(signature.features, *ends))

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

    def amounts_as_read(self, read: Callable[[Array], Array]) -> Amounts:
        """Measure the fractions that a function makes of the gray values."""
        return self.amounts(self.volumes.load(read(self.mosaic.values)))


def spread_sample(call: Call) -> Sample:
    """Return a sample of boxes that are spread over the image, or over its mask."""
    box = bounding_box(call.image.shape, call.mask, call.options)
    is_small_section = len(box.shape) == 2 and box.size <= _WHOLE_SECTION_VOXELS
    voxels = 2 * box.size if is_small_section else _VOXELS
    return Sample(call, box, take_mosaic(call.image, call.mask, box, voxels))


def take_sample(call: Call) -> Sample:
    """Return a sample that shows two phases, if the image has them."""
    try:
        sample = spread_sample(call)
    except TooLittleToFit:
        return _around_lone_body(call)
    if sample.mosaic.values.size == sample.box.size or sample.levels.has_two_phases:
        return sample
    with contextlib.suppress(TooLittleToFit):
        closer = _around_lone_body(call)
        if closer.levels.has_two_phases:
            return closer
    return sample


def _without(mosaic: Mosaic, fill: float) -> Mosaic:
    """Return a mosaic in which a fill and its rim are not trusted."""
    from scipy.ndimage import maximum_filter

    trusted = mosaic.trusted & ~maximum_filter(mosaic.values == fill, 2 * MARGIN - 1)
    return mosaic._replace(trusted=trusted) if trusted.sum() >= _MIN_VOXELS else mosaic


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
    around = box.part(int(_VOXELS ** (1 / call.image.ndim)), [*others, first + int(column)])
    return Sample(call, box, take_mosaic(call.image, call.mask, around, _VOXELS))
