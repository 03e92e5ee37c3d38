"""Decide, once for the whole image, how its values become volume fractions."""

import dataclasses
from typing import Any

import numpy as np

from .._engine.inputs import Call, holds_fractions
from .._engine.reading import AS_MASK, Reading
from .._shared.alerts import warn
from ._phases import find_phases
from ._plausibility import count_phases, looks_like_labels, why_not_fractions
from ._ramp_check import why_not_a_ramp
from ._survey import Survey, few_levels, survey_image

_ROUNDING = 1e-3  # How far floats may leave [0, 1]: one step of float16.
_SAMPLE_TO_CHECK = 1 << 17
_SAMPLE_TO_FIT = 1 << 21
_ADVICE = (
    "For a raw scan, use skqnt.restore, or pass in_range='auto' or in_range=(low, high). "
    "For a label image, use regionprops or pass labels > 0."
)


def read_fractions(call: Call, strict: bool = True) -> Reading:
    """Return the reading of an image of two phases.

    Unless `strict`, values that are not fractions pass, as they are if their dtype
    gives no scale.
    """
    image, _, options = call
    in_range, dtype = options.in_range, image.dtype
    if dtype.kind == "b" or holds_fractions(image):
        reading = Reading(*in_range) if isinstance(in_range, tuple) else AS_MASK
        return inverted(reading) if in_range == "auto-dark" else reading
    if isinstance(in_range, tuple):
        return (
            _with_gaps(Reading(*in_range), _survey(call))
            if dtype.kind == "f"
            else Reading(*in_range)
        )
    if in_range is None:
        survey = _survey(call, _SAMPLE_TO_CHECK)
        return _with_gaps(_interpret(survey, dtype, strict), survey)
    return _read_automatically(call, _survey(call, _SAMPLE_TO_FIT))


def read_contrast(call: Call) -> Reading:
    """Return a reading for a measure that depends on neither scale nor offset."""
    if (
        call.options.in_range is not None
        or call.image.dtype.kind == "b"
        or holds_fractions(call.image)
    ):
        return read_fractions(call)
    survey = _survey(call, _SAMPLE_TO_CHECK)
    if survey.varied and not few_levels(survey) and looks_like_labels(survey):
        warn("image looks like labels, whose numbers would count as contrast; pass labels > 0")
    if survey.low == survey.high:
        return _with_gaps(Reading(0.0, abs(float(survey.low)) or 1.0, clip=False), survey)
    return _with_gaps(Reading(float(survey.low), float(survey.high)), survey)


def classify(call: Call) -> tuple[str, Survey]:
    """Tell whether an image seems 'binary', 'fractions', 'labels' or 'raw', inside its mask."""
    options = dataclasses.replace(call.options, in_range="auto")
    survey = _inside(_survey(call._replace(options=options), _SAMPLE_TO_FIT))
    full = _full_value(survey, call.image.dtype)
    if not survey.varied:
        return "binary", survey
    if count_phases(survey):
        return "labels", survey
    if full and not why_not_fractions(survey, full):
        return "fractions", survey
    return "labels" if looks_like_labels(survey) else "raw", survey


def read_segmented(call: Call, kind: str, survey: Survey) -> Reading:
    """Return the reading of what `classify` did not find raw. All labels are one phase."""
    if kind == "labels":
        levels = few_levels(survey)
        step = min(levels[1] - levels[0], 1.0) if levels else 1.0
        return _with_gaps(Reading(float(survey.low), survey.low + step), survey)
    return _with_gaps(_interpret(survey, call.image.dtype, strict=False), survey)


def _survey(call: Call, size: int = 0) -> Survey:
    image, mask, options = call
    matters = image.dtype.kind == "f" or isinstance(options.in_range, str)
    return survey_image(image, options, size, mask if matters else None)


def _inside(survey: Survey) -> Survey:
    masked = survey.masked()
    return masked if survey.varied and masked.low < masked.high else survey


def _with_gaps(reading: Reading, survey: Survey) -> Reading:
    return dataclasses.replace(reading, fill=np.nan) if survey.has_gaps else reading


def inverted(reading: Reading) -> Reading:
    """Return the reading of the other phase."""
    return dataclasses.replace(reading, low=reading.high, high=reading.low)


def _read_automatically(call: Call, whole: Survey) -> Reading:
    survey, dark = _inside(whole), call.options.in_range == "auto-dark"
    if survey.low == survey.high:
        if survey.low not in (0, 1):
            warn(f"in_range='auto' found the one gray value {survey.low:g}, and reads it as bright")
        reading = _read_constant(survey.low)
    elif not survey.varied:
        reading = _read_two_levels(survey, survey.low if dark else survey.high)
    else:
        phases, doubt = find_phases(survey.sample, survey.low, survey.high)
        reading, full = Reading(*phases.ramp), _full_value(survey, call.image.dtype)
        few = survey.thinned(_SAMPLE_TO_CHECK)
        if looks_like_labels(few) and not (full and not why_not_fractions(few, full)):
            doubt = "got what looks like labels; use regionprops or pass labels > 0"
        elif doubt:
            low, high = phases.ramp[:: -1 if dark else 1]
            doubt += (
                f". Check the histogram, and pass in_range=({low:g}, {high:g}) if that is right"
            )
            doubt += "" if phases.distinct else "; a noisy or shaded scan needs skqnt.restore"
        else:
            doubt = why_not_a_ramp(call, survey, phases)
        if doubt:
            warn(f"in_range={call.options.in_range!r} {doubt}")
    if survey is not whole and reading.label is None:
        reading = dataclasses.replace(reading, fill=whole.fill())
    return _with_gaps(inverted(reading) if dark else reading, whole)


def _full_value(survey: Survey, dtype: np.dtype[Any]) -> float | None:
    """Return the value of a full voxel, if the dtype and the range give one."""
    if dtype.kind == "f" and survey.low >= -_ROUNDING and survey.high <= 1 + _ROUNDING:
        return 1.0
    return float(np.iinfo(dtype).max) if dtype.kind == "u" and dtype.itemsize <= 2 else None


def _interpret(survey: Survey, dtype: np.dtype[Any], strict: bool) -> Reading:
    full = _full_value(survey, dtype)
    if full == 1 and not survey.varied:
        return Reading()
    if survey.low == survey.high:
        return _read_constant(survey.low)
    if not survey.varied:
        return _read_two_levels(survey, survey.high)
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


def _read_constant(value: float) -> Reading:
    return Reading(0.0, float(value) or 1.0, binary=True)


def _read_two_levels(survey: Survey, phase: Any) -> Reading:
    # float64 cannot tell all 64-bit integers apart.
    is_wide = survey.sample.dtype.kind in "iu" and survey.sample.dtype.itemsize == 8
    label = (phase + 2**63) % 2**64 - 2**63 if is_wide else None
    return Reading(float(survey.low), float(survey.high), label, binary=True)
