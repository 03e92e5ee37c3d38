"""Give the dense inserts of a part the gray of its own material.

Beside steel, a plastic hardly differs from air. A fit would take the insert for the part, or blur
its voids away.
"""

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._engine.inputs import Call
from .._engine.local import LocalFilter
from .._shared.aliases import Array, Indices
from .._shared.findings import note
from ._gray.statistics import otsu_threshold, robust_deviation
from ._outline.binning import Grid, bin_image
from ._outline.fill import erode

#: The most cells that the levels are found on, and the Gaussian against noise, in voxels.
_MAX_CELLS, _SMOOTHING = 1 << 20, 0.8
#: An insert is at least so many times as dense as the part. A fit copes with a lighter one.
_MIN_DENSITY = 3.0
#: The blur of an insert brightens so many cells around it.
_GLOW_CELLS = 3
#: A material differs from air by so many times its own scatter. Two halves of noise differ by 3.
_MIN_SEPARATION = 6.0
#: Minimum share of an insert's surroundings that is the part. A holder touches less of its part.
_MIN_EMBEDDED = 0.6
#: Inserts that are more of the body than this may be the part itself, in resin or foam.
_MAX_SURE_SHARE = 0.2
#: Gray this high, in contrasts over the air, is an insert's. So many voxels around it ring.
_INSERT_GRAY, _RINGING = 2.0, 2


class _Levels(NamedTuple):
    """The gray of the air and of the part, and the threshold between them."""

    air: float
    solid: float
    threshold: float

    def at(self, density: float) -> float:
        """Return the gray of a material that is so many times as dense as the part."""
        return self.air + density * (self.solid - self.air)


def without_inserts(call: Call, in_memory: bool) -> Call:
    """Return a raw scan of a part in air, in which any dense inserts are as gray as the part."""
    grid = Grid.over(tuple(call.image.shape), _MAX_CELLS)
    gray = bin_image(call.image, grid, call.options)
    is_data = np.isfinite(gray)
    if call.mask is not None:
        is_data &= bin_image(call.mask, grid, call.options) == 1
    if not is_data.any() or not np.ptp(gray[is_data]):
        return call
    gray[~is_data] = gray[is_data].min()
    gray = ndimage.gaussian_filter(gray, _SMOOTHING / np.array(grid.sides))
    levels = _levels_of_part(gray, is_data)
    inserts = np.count_nonzero(gray > levels.at(_MIN_DENSITY))
    if not inserts:
        return call
    if (share := inserts / np.count_nonzero(gray > levels.threshold)) > _MAX_SURE_SHARE:
        note(
            "unsure_outline",
            f"the densest {share:.0%} of the body was taken for an insert in a lighter part",
            "if that is the part itself, in resin or foam, give a threshold below its gray",
            insert_share=share,
        )
    function = functools.partial(_flatten, levels.at(_INSERT_GRAY), levels.solid)
    options = replace(call.options, mode="nearest", progress=False)
    filter = LocalFilter(function, (_RINGING,) * call.image.ndim, options, call.image.dtype)
    return call._replace(
        image=filter.now(call.image, None, "") if in_memory else filter.later(call.image, None)
    )


def _levels_of_part(gray: Array, is_data: Array) -> _Levels:
    """Start with the brightest body, and go on to any larger one that it is embedded in."""
    levels = _split(gray[is_data])
    while True:
        body = gray > levels.threshold
        near = ndimage.binary_dilation(body, iterations=_GLOW_CELLS)
        around = gray[is_data & ~near & ndimage.binary_dilation(near)]
        rest = gray[is_data & ~near]
        if not len(around) or not np.ptp(rest):
            return levels
        lower = _split(rest)
        is_solid = rest > lower.threshold
        scatter = robust_deviation(rest - np.where(is_solid, lower.solid, lower.air))
        is_material = lower.solid - lower.air > _MIN_SEPARATION * scatter
        is_host = is_solid.sum() > body.sum() and np.mean(around > lower.threshold) > _MIN_EMBEDDED
        if not (is_material and is_host and levels.solid > lower.at(_MIN_DENSITY)):
            return levels
        levels = lower


def _split(values: Array) -> _Levels:
    threshold = otsu_threshold(values)
    air, solid = np.median(values[values < threshold]), np.median(values[values >= threshold])
    return _Levels(float(air), float(solid), threshold)


def _flatten(
    limit: float, solid: float, values: Array, mask: Array | None, indices: Indices, workers: int
) -> Array:
    is_clear = ~(values > limit)
    erode(is_clear, _RINGING)
    return np.where(is_clear | ~np.isfinite(values), values, values.dtype.type(solid))
