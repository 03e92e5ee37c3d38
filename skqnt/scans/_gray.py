"""Decide, once for the whole image, how its values become volume fractions."""

from typing import Any

import numpy as np

from .._engine.reading import AS_MASK, Reading
from .._shared.alerts import warn
from .._shared.aliases import Image
from .._shared.options import Options
from ._phases import find_ramp
from ._plausibility import looks_like_labels, why_not_fractions
from ._survey import Survey, survey_image

_ROUNDING = 1e-3  # How far floats may leave [0, 1]: one step of float16.
_SAMPLE_TO_CHECK = 1 << 17
_SAMPLE_TO_FIT = 1 << 21
_ADVICE = (
    "For a raw scan, pass in_range='auto' or in_range=(low, high), or threshold it. "
    "For a label image, use regionprops or pass labels > 0."
)


def read_fractions(image: Image, options: Options, strict: bool = True) -> Reading:
    """Return the reading of an image of two phases.

    Unless `strict`, values that are not fractions pass, as they are if their dtype
    gives no scale.
    """
    in_range, dtype = options.in_range, image.dtype
    if isinstance(in_range, tuple):
        if dtype.kind == "f":
            survey_image(image, options)
        return Reading(*in_range)
    if dtype.kind == "b":
        return AS_MASK

    survey = survey_image(image, options, _SAMPLE_TO_FIT if in_range else _SAMPLE_TO_CHECK)
    return _interpret(survey, dtype, in_range == "auto", strict)


def guess_range(image: Image, options: Options) -> tuple[str, tuple[float, float]]:
    """Return what an image seems to be, and the `in_range` that measures it.

    It is 'binary', 'fractions', 'labels' (all of which count as the phase) or 'raw'.
    """
    if image.dtype.kind == "b":
        return "binary", AS_MASK.levels
    survey = survey_image(image, options, _SAMPLE_TO_FIT)
    full = _full_value(survey, image.dtype)
    if not survey.varied or (full and not why_not_fractions(survey, full)):
        kind = "fractions" if survey.varied else "binary"
        return kind, _interpret(survey, image.dtype, auto=False, strict=False).levels
    if looks_like_labels(survey):
        return "labels", (float(survey.low), survey.low + 1.0)
    return "raw", find_ramp(survey)


def _full_value(survey: Survey, dtype: np.dtype[Any]) -> float | None:
    """Return the value of a full voxel, if the dtype and the range give one."""
    if dtype.kind == "f" and survey.low >= -_ROUNDING and survey.high <= 1 + _ROUNDING:
        return 1.0
    return float(np.iinfo(dtype).max) if dtype.kind == "u" and dtype.itemsize <= 2 else None


def _interpret(survey: Survey, dtype: np.dtype[Any], auto: bool, strict: bool) -> Reading:
    full = _full_value(survey, dtype)
    if survey.low == survey.high:
        return Reading() if full == 1 else _read_constant(survey.low, auto)
    if not survey.varied:
        return Reading() if full == 1 and not auto else _read_two_levels(survey)
    if auto:
        if looks_like_labels(survey) and (not full or why_not_fractions(survey, full)):
            warn("in_range='auto' got what looks like labels; use regionprops or pass labels > 0")
        return Reading(*find_ramp(survey))
    if not strict:
        return Reading(0.0, full) if full else Reading(clip=False)
    if not full:
        raise ValueError(
            f"image has {dtype} values from {survey.low:g} to {survey.high:g}, "
            f"which are not volume fractions. {_ADVICE}"
        )
    if reason := why_not_fractions(survey, full):
        warn(
            f"image does not look like volume fractions: {reason}. It is read as "
            f"in_range=(0, {full:g}); pass that if it is right. {_ADVICE}"
        )
    return Reading(0.0, full)


def read_contrast(image: Image, options: Options) -> Reading:
    """Return a reading for a measure that depends on neither scale nor offset."""
    if options.in_range is not None or image.dtype.kind == "b":
        return read_fractions(image, options)
    survey = survey_image(image, options)
    if survey.low == survey.high:
        return Reading(clip=False, low=0.0, high=abs(float(survey.low)) or 1.0)
    return Reading(float(survey.low), float(survey.high))


def _read_constant(value: float, wants_phases: bool) -> Reading:
    if wants_phases and value not in (0, 1):
        warn(f"in_range='auto' found the one gray value {value:g}, and reads it as full")
    return Reading(0.0, float(value) or 1.0, binary=True)


def _read_two_levels(survey: Survey) -> Reading:
    # float64 cannot tell all 64-bit integers apart.
    is_wide = survey.sample.dtype.kind in "iu" and survey.sample.dtype.itemsize == 8
    label = (survey.high + 2**63) % 2**64 - 2**63 if is_wide else None
    return Reading(float(survey.low), float(survey.high), label, binary=True)
