"""Say what a scan shows, from the network's answer on its overview."""

import enum
import functools
from typing import NamedTuple

import numpy as np

from ..._engine.inputs import Call
from ..._engine.lazy import derived
from ..._shared.aliases import Array, Image
from .._content import Kind, classify
from .._survey import survey_image
from .network import Prediction, predict
from .overview import Overview

#: An image has no outline if either of its last two axes has fewer voxels.
_MIN_SIDE = 16
#: A cell is surely outside if its chance of being specimen is below this.
SURELY_OUTSIDE = 0.1
#: The least share of the data that counts as an outside, as air or as a holder.
_MIN_SHARE = 0.01
#: A piece with less than this share of the largest one's cells is debris.
_MIN_PIECE = 0.05
#: The outer surface's blur has died away so many cells inside it.
_SURFACE_CELLS = 2
#: The Gaussians, in cells, of a void or inclusion and of its surroundings. The second pair finds
#: what is too faint for a single cell's noise.
_BODY_SCALES = ((0.0, 2.0), (1.2, 5.0))
#: The two differ by this share of the body's contrast to the air,
_MIN_CONTRAST = 0.1
#: and by so many times the air's noise, which is weaker than the noise in a body.
_MIN_NOISE_WIDTHS = 10
#: A structure that is finer than a cell makes the cells scatter so many times as much as the air.
_MIN_SCATTER_OVER_AIR = 3
#: The median magnitude of normal noise, in standard deviations.
_MEDIAN_OF_NORMAL = 0.6745


class Sight(enum.StrEnum):
    """What a scan shows."""

    CROP = "crop"
    SPECIMEN = "specimen"
    LONE_OBJECT = "lone object"


class Sighting(NamedTuple):
    """What was found in an overview.

    `chance` is each cell's of lying in a specimen, and over ½ just in the `pieces` that were kept.
    `confidence` is the overlap with the true outline that the network expects. `air` is the gray
    value of the air, if there is any.
    """

    sight: Sight
    overview: Overview
    chance: Array
    pieces: int
    confidence: float
    air: float | None = None
    has_holder: bool = False

    @property
    def has_fill(self) -> bool:
        """Whether more than a few voxels are fill or NaN."""
        return bool(self.overview.data_share.mean() < 1 - _MIN_SHARE)


def sight_scan(call: Call) -> Sighting:
    """Return what a scan shows."""
    overview = Overview.of(call.image, functools.partial(is_segmented, call), call.options)
    has_data = overview.data_share > 0.5
    whole = np.ones(has_data.shape, np.float32)
    if sorted(call.image.shape)[-2] < _MIN_SIDE or not has_data.any():
        return Sighting(Sight.CROP, overview, whole, 1, 1.0)
    prediction = predict(overview.features())
    is_outside = prediction.specimen[has_data] < SURELY_OUTSIDE
    has_outside = prediction.has_outside > 0.5 and is_outside.mean() > _MIN_SHARE
    if has_outside and (found := _with_outside(overview, prediction, has_data)):
        return found
    outside = np.minimum(1 - prediction.specimen[has_data], prediction.has_outside)
    return Sighting(Sight.CROP, overview, whole, 1, 1 - float(outside.mean()))


def is_segmented(call: Call) -> bool:
    """Tell whether an image holds labels or fractions, and not raw gray values."""
    image, _, options = call
    finite = (
        derived(functools.partial(_is_finite, image), image, bool)
        if image.dtype.kind == "f"
        else None
    )
    return classify(survey_image(Call(image, finite, options)), image.dtype).kind is not Kind.RAW


def _is_finite(image: Image, box: tuple[slice, ...]) -> Array:
    return np.asarray(np.isfinite(np.asarray(image[box])))


def _with_outside(overview: Overview, prediction: Prediction, has_data: Array) -> Sighting | None:
    from scipy import ndimage  # It is slow to import, and a crop does without it.

    region, pieces = _tidied((prediction.specimen > 0.5) & has_data)
    beyond = ~ndimage.binary_dilation(region) & has_data
    if not pieces or not beyond.any():
        return None
    # The specimen goes on in a fill, whose own edge is known exactly.
    chance = np.where(region == (prediction.specimen > 0.5), prediction.specimen, region)
    chance = np.where(has_data, chance, ndimage.maximum_filter(chance * has_data, 3))

    within = ndimage.binary_erosion(chance > 0.5, border_value=1) & has_data
    wrong = np.sum(1 - chance[within]) + np.sum(prediction.specimen[beyond])
    wrong += (1 - prediction.has_outside) * np.count_nonzero(beyond)
    confidence = max(1 - float(wrong / np.count_nonzero(region)), 0.0)

    is_holder = beyond & (prediction.holder > 0.5)
    is_air = beyond & ~is_holder
    least = _MIN_SHARE * np.count_nonzero(has_data)
    air = None
    if np.count_nonzero(is_air) >= min(least, np.count_nonzero(is_holder)):
        air = overview.gray_value(np.median(overview.mean[is_air]))
    has_holder = bool(np.count_nonzero(is_holder) >= least)
    interior = ndimage.binary_erosion(chance > 0.5, iterations=_SURFACE_CELLS, border_value=1)
    is_plain = _is_plain(overview, interior & has_data, beyond if air is None else is_air)
    sight = Sight.LONE_OBJECT if is_plain else Sight.SPECIMEN
    return Sighting(sight, overview, chance.astype(np.float32), pieces, confidence, air, has_holder)


def _tidied(region: Array) -> tuple[Array, int]:
    """Return a region without debris and with all that its sections enclose, and its pieces."""
    from scipy import ndimage

    labels = ndimage.label(region)[0]
    sizes = np.bincount(labels.ravel(), minlength=2)[1:]
    is_kept = sizes > _MIN_PIECE * sizes.max()
    kept = np.append(False, is_kept)[labels]
    filled = kept.copy()
    for across in range(3) if region.ndim == 3 else [None]:
        joins = ndimage.generate_binary_structure(region.ndim, 1)
        if across is not None:
            np.moveaxis(joins, across, 0)[::2] = False
        padding = [(int(axis != across),) * 2 for axis in range(region.ndim)]
        gaps = ndimage.label(np.pad(~kept, padding, constant_values=True), joins)[0]
        first = tuple(slice(None) if axis == across else 0 for axis in range(region.ndim))
        inner = tuple(
            slice(None) if axis == across else slice(1, -1) for axis in range(region.ndim)
        )
        filled |= ~np.isin(gaps[inner], gaps[first])
    return filled, int(np.count_nonzero(is_kept))


def _is_plain(overview: Overview, interior: Array, air: Array) -> bool:
    """Tell whether a body has no voids, inclusions or finer structure. Only its surface is left."""
    if not interior.any():
        return True
    contrast = abs(np.median(overview.mean[interior]) - np.median(overview.mean[air]))
    least = _MIN_CONTRAST * contrast
    for width, surroundings in _BODY_SCALES:
        noise = np.median(_departures(overview.mean, air, width, surroundings)) / _MEDIAN_OF_NORMAL
        largest = _departures(overview.mean, interior, width, surroundings).max()
        if largest > max(least, _MIN_NOISE_WIDTHS * noise):
            return False
    scatter, of_air = (np.median(overview.deviation[cells]) for cells in (interior, air))
    return bool(scatter <= max(least, _MIN_SCATTER_OVER_AIR * of_air))


def _departures(values: Array, cells: Array, width: float, surroundings: float) -> Array:
    """Return how far a Gaussian mean around each of some cells lies from a wider one."""
    from scipy import ndimage

    def mean(sigma: float) -> Array:
        weights = ndimage.gaussian_filter(cells.astype(np.float32), sigma)
        return np.asarray(ndimage.gaussian_filter(values * cells, sigma)[cells] / weights[cells])

    return np.asarray(np.abs(mean(width) - mean(surroundings)))
