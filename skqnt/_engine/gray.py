"""Decide, once for the whole image, how its values become volume fractions."""

from dataclasses import dataclass

import numpy as np

from .alerts import warn
from .options import Image, Options
from .phases import find_ramp, why_not_fractions
from .survey import Survey, survey_image

_ROUNDING = 1e-3  # How far floats may leave [0, 1]: one step of float16.
_SAMPLE_TO_CHECK = 1 << 17
_SAMPLE_TO_FIT = 1 << 21
_ADVICE = (
    "For a raw scan, pass in_range='auto' or in_range=(low, high), or threshold it. "
    "For a label image, use regionprops or pass labels > 0."
)


@dataclass(frozen=True)
class Reading:
    """A ramp from 0 at `low` to 1 at `high`; or, if `label` is set, equality with it."""

    low: float = 0.0
    high: float = 1.0
    label: int | None = None
    clip: bool = True
    binary: bool = False  # No voxel lies between `low` and `high`.

    @property
    def levels(self) -> tuple[float, float]:
        """The values that are read as empty and as full."""
        return self.low, self.high

    @property
    def scale(self) -> float:
        """The ramp's slope. Overshooting and clipping makes a binary image exactly 0 or 1."""
        return (2 if self.binary else 1) / ((self.high - self.low) or 1)


AS_MASK = Reading()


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
    within_unit = dtype.kind == "f" and survey.low >= -_ROUNDING and survey.high <= 1 + _ROUNDING
    if survey.low == survey.high and not within_unit:
        return _read_constant(survey.low, in_range == "auto")
    if not survey.varied:
        keep = within_unit and (in_range is None or survey.low == survey.high)
        return Reading() if keep else _read_two_levels(survey)
    if in_range == "auto":
        return Reading(*find_ramp(survey.sample, survey.low, survey.high))

    if within_unit:
        full = 1.0
    elif dtype.kind == "u" and dtype.itemsize <= 2:
        full = float(np.iinfo(dtype).max)
    elif strict:
        raise ValueError(
            f"image has {dtype} values from {survey.low:g} to {survey.high:g}, "
            f"which are not volume fractions. {_ADVICE}"
        )
    else:
        return Reading(clip=False)
    if strict and (reason := why_not_fractions(survey, full)):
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
    label = survey.high if survey.sample.dtype == np.int64 else None
    return Reading(float(survey.low), float(survey.high), label, binary=True)
