"""Segment images that need no model: two values, volume fractions, or labels."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._engine.extents import refuse_gaps
from .._engine.inputs import Call, holds_fractions
from .._engine.lazy import derived, read_inside
from .._engine.reading import AS_IT_IS, AS_MASK, Reading
from .._shared.aliases import Array, Image
from .._shared.findings import note
from ._gray.content import Kind, classify, looks_like_gray
from ._gray.survey import ALMOST_WHOLE, survey_image
from ._source import GrayImage
from .image import Phase, Rule, Segmentation

_ADVICE = (
    "for a raw scan, use skqnt.restore, or pass in_range='auto' or in_range=(low, high); "
    "for a label image, use regionprops or pass labels > 0"
)
#: From here on, float64 cannot tell all integers apart.
_HUGE = 2**53


@dataclass(frozen=True)
class AsStored:
    """Take two values as empty and full, and more on the scale that their dtype gives.

    `on_raw` says whether to warn of values that are no fractions, or to keep them silently.
    `joins_labels` makes all labels together one phase.
    """

    on_raw: Literal["warn", "keep"] = "warn"
    joins_labels: bool = False

    def segment(self, gray: GrayImage) -> Segmentation:
        """Return the bright phase."""
        image = gray.call.image
        if gray.is_known_fractions:
            return gray.with_phase(ramp("binary" if image.dtype == bool else "fractions", image))
        kind, full, _ = gray.content
        if kind is Kind.BINARY:
            return gray.with_phase(_binary(gray))
        if kind is Kind.LABELS and self.joins_labels:
            return _joined_labels(gray)
        if kind is not Kind.FRACTIONS and self.on_raw == "warn":
            _warn_of_scale(gray)
        if full is None:
            return gray.with_phase(ramp("gray", image, AS_IT_IS))
        return gray.with_phase(ramp("fractions", image, Reading(0.0, full)))


class Stretched:
    """Scale the values by their extremes, for a measure that depends on no scale or offset."""

    def segment(self, gray: GrayImage) -> Segmentation:
        """Return the gray values as if they were fractions."""
        if gray.is_known_fractions:
            return AsStored().segment(gray)
        if gray.content.kind is Kind.LABELS and not gray.survey.few_levels():
            message = "image looks like labels, whose numbers would count as contrast"
            note("looks_like_labels", message, "pass labels > 0")
        low, high = float(gray.survey.low), float(gray.survey.high)
        if low == high:
            low, high = 0.0, abs(high) or 1.0
        return gray.with_phase(ramp("gray", gray.call.image, Reading(low, high, clip=False)))


@dataclass(frozen=True)
class OneValue:
    """Take the voxels of one value of a segmented image."""

    value: float

    def segment(self, gray: GrayImage) -> Segmentation:
        """Return that phase, and every phase if there are few."""
        levels = gray.survey.few_levels()
        if gray.is_raw and looks_like_gray(gray.survey) and not levels:
            raise ValueError(
                f"the phase {self.value:g} would be the voxels of just that gray value, but this "
                "is a raw scan; say bright or dark, give a threshold, or restore phases and give "
                "an index"
            )
        phases = tuple(_of_value(gray, level) for level in levels)
        return gray.with_phase(_of_value(gray, self.value), phases)


def ramp(rule: Rule, values: Image, reading: Reading = AS_MASK) -> Phase:
    """Return the phase that a linear ramp makes of some values."""
    name = "bright" if reading.low < reading.high or reading.binary else "dark"
    return Phase(name, rule, values, reading, reading.levels)


def two_values(rule: Rule, gray: GrayImage) -> Phase:
    """Take the higher value as full. A single one is empty if it is 0, and otherwise full."""
    survey = gray.survey
    low, high = float(survey.low), float(survey.high)
    if survey.low == survey.high:
        low, high = 0.0, high or 1.0
    elif max(-low, high) >= _HUGE:
        is_high = compared(gray.call, np.equal, survey.high)
        return Phase("bright", rule, is_high, AS_MASK, (low, high))
    return ramp(rule, gray.call.image, Reading(low, high, binary=True))


def note_if_one_value(gray: GrayImage) -> None:
    """Warn of an image that has one value, unless that plainly means empty or full."""
    value = gray.survey.low
    if value == gray.survey.high and value not in (0, 1):
        message = f"found the one gray value {value:g}, and read it as the bright phase"
        note("one_phase", message, "pass in_range=(low, high) to say what it means", value=value)


def compared(call: Call, compare: Callable[[Array, float], Array], value: float) -> Image:
    """Return a comparison of the image with a value, computed block by block."""
    image, mask, _ = call

    def read(box: tuple[slice, ...]) -> Array:
        values = np.asarray(image[box])
        if values.dtype.kind == "f":
            refuse_gaps(values, None if mask is None else np.asarray(mask[box]))
        return compare(values, value)

    return derived(read, image, bool)


def as_labels(call: Call, as_regions: bool) -> Image:
    """Return the labels as integers, and note if they do not seem to be labels."""
    image, mask, _ = call
    survey = survey_image(call)
    if survey.varied and looks_like_gray(survey):
        note("not_labels", "the labels look like a gray scan, so each gray value is a region")
    elif as_regions and not survey.varied and survey.low < survey.high:
        remedy = "split it with skimage.measure.label"
        note("not_labels", "the labels are a binary image, which is one region", remedy)
    if image.dtype.kind in "iu":
        return image

    def read(box: tuple[slice, ...]) -> Array:
        values = read_inside(image, mask, box)
        if values.dtype.kind != "f":
            return values
        whole = np.rint(values)
        if not (np.abs(values - whole) <= ALMOST_WHOLE).all():
            raise ValueError("labels must be whole numbers, but the image has fractions")
        return np.asarray(whole)

    return derived(read, image, np.uint8 if image.dtype == bool else np.int64)


def check_fractions(call: Call) -> None:
    """Refuse floats that are not volume fractions."""
    if not holds_fractions(call.image):
        survey = survey_image(call)
        if classify(survey, call.image.dtype).full != 1 and survey.high > 0:
            raise ValueError(
                f"fractions must lie from 0 to 1, got {survey.low:g} to {survey.high:g}"
            )


def _binary(gray: GrayImage) -> Phase:
    if gray.content.full == 1:  # Even two floats within [0, 1] are fractions.
        return ramp("binary", gray.call.image)
    if gray.call.mask is not None and gray.survey.high != gray.content.full:
        note_if_one_value(gray)
    return two_values("binary", gray)


def _joined_labels(gray: GrayImage) -> Segmentation:
    """Return all labels together as one phase. A few are phases of their own too."""
    levels, lowest = gray.survey.few_levels(), float(gray.survey.low)
    step = min(levels[1] - levels[0], 1.0) if levels else 1.0
    together = ramp("labels", gray.call.image, Reading(lowest, lowest + step))
    return gray.with_phase(together, tuple(_of_value(gray, level) for level in levels))


def _of_value(gray: GrayImage, value: float) -> Phase:
    is_rounded = gray.survey.is_whole and gray.call.image.dtype.kind == "f"
    is_equal = compared(gray.call, _rounds_to if is_rounded else np.equal, value)
    return Phase(value, "value", is_equal, AS_MASK, None)


def _rounds_to(values: Array, whole: float) -> Array:
    return np.asarray(np.abs(values - whole) <= ALMOST_WHOLE)


def _warn_of_scale(gray: GrayImage) -> None:
    _, full, objection = gray.content
    if full is None:
        raise ValueError(
            f"image has {gray.call.image.dtype} values from {gray.survey.low:g} to "
            f"{gray.survey.high:g}, which are not volume fractions; {_ADVICE}"
        )
    if objection:
        note(
            "not_fractions",
            f"image does not look like volume fractions: {objection}. "
            f"It is read as in_range=(0, {full:g})",
            f"pass that if it is right; {_ADVICE}",
            full=full,
        )
