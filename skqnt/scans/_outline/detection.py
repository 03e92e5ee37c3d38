"""Say what a scan shows, from the network's answer on its overview."""

import enum
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._engine.inputs import Call, holds_fractions
from ..._engine.lazy import derived
from ..._engine.runs import label
from ..._shared.aliases import Array, Image
from .._gray.content import Kind, classify
from .._gray.survey import survey_image
from .._pieces import are_bodies
from .network import MAX_NO_CHANCE, Prediction, predict
from .overview import Overview
from .plainness import is_plain

#: An image has no outline unless two of its axes have so many voxels.
_MIN_SIDE = 16
#: The least share of the data that counts as an outside, as air or as a holder.
_MIN_SHARE = 0.02
#: A sleeve is sought in a box around each cell of the rim, about a tenth of the image wide.
_SLEEVE_SEARCH = {2: 11, 3: 5}
#: There is one if half of those boxes hold this chance of it. Beside a bare rim there is less.
#: The 3D network has coarser cells, in which it is less sure of a thin wall.
_MIN_SLEEVE_CHANCE = {2: 0.5, 3: 0.2}
#: A cell with this share of the chance that they usually hold is then surely sleeve.
_SURE_SLEEVE = 0.5
#: Without a sleeve, what may be one counts as specimen if that has this chance. A wrap has less.
_MIN_DOUBT = 0.3
#: The outer surface's blur has died away so many cells inside the outline, and so many voxels.
_SURFACE_CELLS = 1.5
_SURFACE_VOXELS = 2.5


class SceneType(enum.StrEnum):
    """What a scan shows."""

    CROP = "crop"
    SPECIMEN = "specimen"
    LONE_OBJECT = "lone object"


class Detection(NamedTuple):
    """What was found in an overview.

    `chance` is each cell's of lying in a specimen, and over ½ just in the `pieces` that were kept.
    `confidence` is the overlap with the true outline that the network expects. `air` is the gray
    value of the air, if there is any. `holder_share` is a holder's share of the whole body.
    """

    scene: SceneType
    overview: Overview
    chance: Array
    pieces: int
    confidence: float
    air: float | None = None
    holder_share: float = 0.0

    @property
    def has_fill(self) -> bool:
        """Whether more than a few voxels are fill or NaN."""
        return bool(self.overview.data_share.mean() < 1 - _MIN_SHARE)


def detect_specimen(call: Call, is_segmented: Callable[[], bool]) -> Detection:
    """Return what a scan shows."""
    overview = Overview.of(call.image, is_segmented, call.options)
    has_data = overview.data_share > 0.5
    whole = np.ones(has_data.shape, np.float32)
    if sorted(call.image.shape)[-2] < _MIN_SIDE or not has_data.any():
        return Detection(SceneType.CROP, overview, whole, 1, 1.0)
    prediction = predict(overview.features())
    is_outside = prediction.specimen[has_data] < MAX_NO_CHANCE
    has_outside = prediction.has_outside > 0.5 and is_outside.mean() > _MIN_SHARE
    if has_outside and (found := _with_outside(overview, prediction, has_data, call.image.shape)):
        return found
    outside = np.minimum(1 - prediction.specimen[has_data], prediction.has_outside)
    return Detection(
        SceneType.CROP, overview, whole, 1, 1 - _expected_count(outside) / outside.size
    )


def segmentation_test(call: Call) -> Callable[[], bool]:
    """Return what tells whether an image holds labels or fractions. It reads it at most once."""
    return functools.cache(functools.partial(_is_segmented, call))


def _is_segmented(call: Call) -> bool:
    image, _, options = call
    if image.dtype == bool or holds_fractions(image):
        return True
    survey = survey_image(Call(image, finite_voxels(image), options))
    return classify(survey, image.dtype).kind is not Kind.RAW


def finite_voxels(image: Image) -> Image | None:
    """Return a lazy mask of all but NaN and infinity, if the dtype has those."""
    is_float = image.dtype.kind == "f"
    return derived(functools.partial(_is_finite, image), image, bool) if is_float else None


def _is_finite(image: Image, box: tuple[slice, ...]) -> Array:
    return np.asarray(np.isfinite(np.asarray(image[box])))


def _with_whole_sleeve(prediction: Prediction, has_data: Array) -> Prediction:
    """Take a sleeve off all around, or not at all. Cell by cell, doubt would leave patches."""
    from scipy import ndimage

    region = prediction.specimen > 0.5
    rim = region & ~ndimage.binary_erosion(region, border_value=1) & has_data
    nearby = ndimage.maximum_filter(prediction.holder, _SLEEVE_SEARCH[region.ndim])[rim]
    level = float(np.median(nearby)) if nearby.size else 0.0
    if level < _MIN_SLEEVE_CHANCE[region.ndim]:
        is_in_doubt = prediction.specimen > _MIN_DOUBT
        either = (prediction.specimen + is_in_doubt * prediction.holder).clip(0, 1)
        return prediction._replace(specimen=either)
    holder = (prediction.holder / (_SURE_SLEEVE * level)).clip(0, 1)
    # Starting a cell further in, the rays meet the specimen's edge before that of the sleeve.
    beside = ndimage.grey_dilation(
        holder, footprint=ndimage.generate_binary_structure(holder.ndim, 1)
    )
    return prediction._replace(specimen=np.minimum(prediction.specimen, 1 - beside), holder=holder)


def _with_outside(
    overview: Overview, prediction: Prediction, has_data: Array, shape: tuple[int, ...]
) -> Detection | None:
    from scipy import ndimage  # A crop does without this slow import.

    prediction = _with_whole_sleeve(prediction, has_data)
    region, pieces = tidied((prediction.specimen > 0.5) & has_data)
    beyond = ~ndimage.binary_dilation(region) & has_data
    if not pieces or not beyond.any():
        return None
    # The specimen goes on in a fill, whose own edge is known exactly.
    chance = np.where(region == (prediction.specimen > 0.5), prediction.specimen, region)
    chance = np.where(has_data, chance, ndimage.maximum_filter(chance * has_data, 3))

    within = ndimage.binary_erosion(chance > 0.5, border_value=1) & has_data
    wrong = _expected_count(1 - chance[within]) + _expected_count(prediction.specimen[beyond])
    wrong += (1 - prediction.has_outside) * np.count_nonzero(beyond)
    confidence = max(1 - float(wrong / np.count_nonzero(region)), 0.0)

    is_holder = beyond & (prediction.holder > 0.5)
    is_air = beyond & ~is_holder
    least = _MIN_SHARE * np.count_nonzero(has_data)
    air = None
    if np.count_nonzero(is_air) >= min(least, np.count_nonzero(is_holder)):
        air = overview.gray_value(np.median(overview.mean[is_air]))
    holder = np.count_nonzero(is_holder)
    holder_share = holder / (holder + np.count_nonzero(region)) if holder >= least else 0.0
    depths = np.round(_SURFACE_CELLS + _SURFACE_VOXELS * np.divide(region.shape, shape))
    interior = ndimage.minimum_filter(chance > 0.5, 2 * depths.astype(int) + 1, mode="nearest")
    is_lone = is_plain(overview, interior & has_data, max(is_air, is_holder, key=np.count_nonzero))
    scene = SceneType.LONE_OBJECT if is_lone else SceneType.SPECIMEN
    return Detection(
        scene, overview, chance.astype(np.float32), pieces, confidence, air, holder_share
    )


def _expected_count(chances: Array) -> float:
    """Add up some cells' chances. The network never says 0, so the smallest do not count."""
    return float(chances[chances > MAX_NO_CHANCE].sum())


def tidied(region: Array) -> tuple[Array, int]:
    """Return a region without debris and with all that its sections enclose, and its pieces."""
    labels = label(region)[0]
    sizes = np.bincount(labels.ravel(), minlength=2)[1:]
    is_kept = are_bodies(sizes) & (sizes > 0)
    kept = np.append(False, is_kept)[labels]
    if kept.ndim == 2:
        return _filled(kept[None])[0], int(np.count_nonzero(is_kept))
    views = (np.moveaxis(_filled(np.moveaxis(kept, axis, 0)), 0, axis) for axis in range(3))
    return functools.reduce(np.logical_or, views), int(np.count_nonzero(is_kept))


def _filled(sections: Array) -> Array:
    """Fill the holes of each plane. This takes one pass, unlike `ndimage.binary_fill_holes`."""
    planes, rows, columns = sections.shape
    framed = np.zeros((planes, rows + 3, columns + 2), bool)  # An empty row parts the planes.
    framed[:, :-1] = np.pad(~sections, [(0, 0), (1, 1), (1, 1)], constant_values=True)
    gaps = label(framed.reshape(-1, columns + 2))[0].reshape(framed.shape)[:, :-1]
    return np.asarray(gaps[:, 1:-1, 1:-1] != gaps[:, :1, :1])
