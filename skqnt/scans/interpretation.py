"""Decide, once for the whole image, how its values become volume fractions."""

import enum
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._engine.extents import refuse_gaps
from .._engine.inputs import Call, holds_fractions
from .._engine.lazy import derived, read_inside
from .._engine.reading import AS_IT_IS, AS_MASK, Reading
from .._shared.aliases import Array, Image
from .._shared.findings import Collector, note, pass_on
from .._shared.options import Options
from ._gray.content import Content, Kind, classify, looks_like_gray
from ._gray.ramp import find_ramp
from ._gray.survey import Survey, check_finite, survey_image
from ._outline.surroundings import check_surroundings
from ._scanner.counting import Fitter
from ._scanner.fit import Fit
from ._scanner.given import Given
from ._scanner.judging import doubt_phases, judge, judge_other_reading
from ._scanner.ramp_check import check_ramp
from ._scanner.ranges import Spread, each_phase
from ._scanner.sample import TooLittleToFit
from ._scanner.softness import check_softness
from ._scanner.thresholding import read_phases
from .image import Phase, PhaseImage, Rule
from .model import ScanModel, check_levels, check_phases
from .restoration import for_image, restore_to_measure

_ADVICE = (
    "for a raw scan, use skqnt.restore, or pass in_range='auto' or in_range=(low, high); "
    "for a label image, use regionprops or pass labels > 0"
)
#: From here on, float64 cannot tell all integers apart.
_HUGE = 2**53


class IfRaw(enum.Enum):
    """What to do with gray values that are not fractions, unless `in_range` says it."""

    #: Scale them by their dtype, with a finding; without such a scale, raise an error.
    OBJECT = enum.auto()
    #: As `OBJECT`, but labels are together one phase.
    JOIN = enum.auto()
    #: Scale them by their dtype, or leave them as they are.
    KEEP = enum.auto()
    #: Scale them by their extremes, for a measure that depends on neither scale nor offset.
    STRETCH = enum.auto()
    #: Put a ramp between the two phases. Labels are together one phase.
    RAMP = enum.auto()
    #: Restore them; 'auto' then only names the phase. Labels are together one phase.
    RESTORE = enum.auto()


class Wish(NamedTuple):
    """How the caller wants an image read, beyond `in_range`."""

    if_raw: IfRaw = IfRaw.OBJECT
    dark: bool = False
    restore: bool = False  # Whatever the image seems to hold.
    threshold: float | None = None
    value: float | None = None  # Of a segmented image's phase, or a restored phase's index.
    phases: int | str | None = None  # To restore, each as a phase of its own.
    levels: tuple[float, ...] | None = None  # Of those phases.
    model: ScanModel | None = None  # To restore with, in place of a fit.
    ranges: bool = False  # Whether to give the phases of a raw scan their spread.
    has_air: bool = False  # Whether the air around a specimen is meant to be read too.


class _Decision(NamedTuple):
    phase: Phase
    phases: tuple[Phase, ...] = ()
    model: ScanModel | None = None
    fit: Fit | None = None  # Whose other readings gave the phases their spread.


def interpret(call: Call, wish: Wish | None = None) -> PhaseImage:
    """Return what an image shows. This surveys and fits it at most once."""
    wish = wish or Wish()
    if call.options.in_range == "auto-dark" or call.options.phase == "dark":
        wish = wish._replace(dark=True)
    with Collector(keep=True) as findings:
        phase, phases, model, fit = _decide(call, wish)
    # A caller who states the reading of an array has looked at it.
    is_unseen = wish.if_raw in (IfRaw.RAMP, IfRaw.RESTORE) or isinstance(call.options.in_range, str)
    if (
        is_unseen
        and not wish.has_air
        and (outside := check_surroundings(call, with_fill=model is not None))
    ):
        findings = [outside]  # It explains whatever else looks odd.
    pass_on(findings)
    if wish.dark and phase.name == "bright":
        phase = phase.complement()
    image, mask, options = call
    shown = PhaseImage(image, mask, options.spacing, phase, phases, model, tuple(findings))
    if fit is None:
        return shown
    return replace(shown, other_readings=fit.doubts.readings, unassigned=fit.unassigned)


def interpret_labels(call: Call, as_regions: bool) -> Image:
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
        if values.dtype.kind == "f" and (values % 1 != 0).any():
            raise ValueError("labels must be whole numbers, but the image has fractions")
        return values

    return derived(read, image, np.uint8 if image.dtype == bool else np.int64)


def check_fractions(call: Call) -> None:
    """Refuse floats that are not volume fractions."""
    if not holds_fractions(call.image):
        survey = survey_image(call)
        if classify(survey, call.image.dtype).full != 1 and survey.high > 0:
            raise ValueError(
                f"fractions must lie from 0 to 1, got {survey.low:g} to {survey.high:g}"
            )


def _decide(call: Call, wish: Wish) -> _Decision:
    """Return the bright phase, or the one that the wish or `in_range` names."""
    image, in_range = call.image, call.options.in_range
    if wish.phases or wish.levels or wish.model:
        return _restored(call, wish)
    if wish.value is not None:
        return _one_of_segmented(call, wish.value)
    if wish.threshold is not None:
        if not math.isfinite(wish.threshold):
            raise ValueError(f"the threshold must be finite, got {wish.threshold}")
        above = _compared(call, np.greater, wish.threshold)
        phase = Phase("bright", "threshold", above, AS_MASK, None)
        return _as_stated(call, wish, phase, lambda gray: gray > wish.threshold)
    if wish.restore:
        return _restored(call, wish)
    if isinstance(in_range, tuple):
        if not holds_fractions(image):
            check_finite(call)
        ramp = Reading(*in_range)
        return _as_stated(call, wish, _ramp("given", image, ramp), ramp.apply)
    if image.dtype == bool or holds_fractions(image):
        rule: Rule = "binary" if image.dtype == bool else "fractions"
        return _Decision(_ramp(rule, image, AS_MASK))

    detects = wish.if_raw in (IfRaw.RAMP, IfRaw.RESTORE)
    survey = survey_image(call, thorough=detects or in_range is not None)
    content = classify(survey, image.dtype)
    is_raw = content.kind is Kind.RAW
    if content.kind is Kind.FRACTIONS and detects and in_range is None:
        pass_on(filter(None, [check_softness(call, content.full or 1.0)]))
    if wish.if_raw is IfRaw.RESTORE:
        return _restored(call, wish) if is_raw else _segmented(call, survey, content)
    if in_range is not None or (is_raw and wish.if_raw is IfRaw.RAMP):
        fitter = Fitter(call)
        phase = _automatic(call, survey, content, wish.dark, fitter)
        has_ranges = wish.ranges and is_raw
        return _with_spread(fitter, phase, phase.reading.apply) if has_ranges else _Decision(phase)
    if wish.if_raw is IfRaw.RAMP or (wish.if_raw is IfRaw.JOIN and not is_raw):
        return _segmented(call, survey, content)
    if wish.if_raw is IfRaw.STRETCH:
        return _Decision(_stretched(image, survey, content))
    if wish.if_raw in (IfRaw.OBJECT, IfRaw.JOIN) and content.kind in (Kind.RAW, Kind.LABELS):
        _object(image, survey, content)
    return _Decision(_by_dtype(call, survey, content))


def _ramp(rule: Rule, values: Image, reading: Reading) -> Phase:
    name = "bright" if reading.low < reading.high or reading.binary else "dark"
    return Phase(name, rule, values, reading, reading.levels)


def _as_stated(call: Call, wish: Wish, phase: Phase, read: Callable[[Array], Array]) -> _Decision:
    """Return a phase that the user's own rule reads; with ranges, if the image is a raw scan."""
    if wish.ranges and classify(survey_image(call), call.image.dtype).kind is Kind.RAW:
        return _with_spread(Fitter(call), phase, read)
    return _Decision(phase)


def _with_spread(fitter: Fitter, phase: Phase, read: Callable[[Array], Array]) -> _Decision:
    """Give a phase that is `read` from the gray values a spread, which covers a restored sample."""
    try:
        fit = fitter.fit(2)
    except TooLittleToFit:
        return _Decision(phase)
    index = 0 if phase.name == "dark" else 1
    as_read = fit.sample.amounts_as_read(read)
    spread = fit.doubts.spreads()[index].seen_from(as_read, fit.amounts[index])
    return _Decision(phase._replace(spread=spread), fit=fit)


def _restored(call: Call, wish: Wish) -> _Decision:
    """Restore a scan. As with labels, all phases but the darkest are together the bright one."""
    wants_each = bool(wish.phases or wish.levels)
    model, fit, spreads = _with_given_model(call, wish) if wish.model else _with_own_fit(call, wish)
    if wish.value is not None and wish.value not in range(len(model.levels)):
        last = len(model.levels) - 1
        raise ValueError(f"the phase must be an index from 0 to {last}, got {wish.value:g}")

    phases = _restore_each(call, model, spreads or [None] * len(model.levels))
    if wish.value is not None:
        return _Decision(phases[int(wish.value)], phases, model, fit)
    bright = phases[0]._replace(name="dark").complement()
    return _Decision(bright, phases if wants_each or len(phases) > 2 else (), model, fit)


def _restore_each(
    call: Call, model: ScanModel, spreads: Sequence[Spread | None]
) -> tuple[Phase, ...]:
    images, reading = restore_to_measure(call, model)
    each = [Phase("bright", "restored", image, reading, (0.0, 1.0)) for image in images]
    if len(each) == 1:
        each.insert(0, each[0].complement())
    return tuple(phase._replace(name=k, spread=spreads[k]) for k, phase in enumerate(each))


def restored_anew(shown: PhaseImage, options: Options, model: ScanModel, index: int) -> PhaseImage:
    """Return the phase `index` of a raw scan as a better model reads it, with the same spreads."""
    count = len(model.levels)
    has_rows = len(shown.phases) == count
    spreads = [phase.spread for phase in shown.phases] if has_rows else [None] * count
    phases = _restore_each(Call(shown.image, shown.mask, options), model, spreads)
    name: str | int = index
    if count == 2 and (isinstance(shown.phase.name, str) or not has_rows):
        name = ("dark", "bright")[index]
    phase = phases[index]._replace(name=name, spread=shown.phase.spread)
    return replace(shown, phase=phase, phases=phases if has_rows or count > 2 else (), model=model)


class _Modeled(NamedTuple):
    """The model to restore with. If ranges are wanted, the scan's own fit and each spread."""

    model: ScanModel
    fit: Fit | None = None
    spreads: list[Spread] | None = None


def _with_own_fit(call: Call, wish: Wish) -> _Modeled:
    given = Given().with_levels(check_levels(wish.levels)) if wish.levels else Given()
    count = check_phases(wish.phases or ("auto" if wish.if_raw is IfRaw.RESTORE else 2))
    fitter = Fitter(call, given)
    fit = fitter.fit(count)
    # For a direction it is enough that the phases are there.
    is_asked_for = wish.restore or wish.phases or wish.levels
    pass_on(judge(fitter, count) if is_asked_for else filter(None, [doubt_phases(fitter, count)]))
    return _Modeled(fit.model, fit, fit.doubts.spreads()) if wish.ranges else _Modeled(fit.model)


def _with_given_model(call: Call, wish: Wish) -> _Modeled:
    """Check a model against the scan's own fit, which also gives the ranges."""
    assert wish.model is not None
    model, count = for_image(wish.model, call), len(wish.model.levels)
    if wish.phases not in (None, "auto", count):
        raise ValueError(f"asked for {wish.phases} phases, but the model has {count}")
    fitter = Fitter(call)
    try:
        fit = fitter.fit(count)
    except TooLittleToFit:
        return _Modeled(model)
    sample = fit.sample
    as_read = each_phase(sample, read_phases(sample.volumes, sample.leveled(model), model))
    is_unlike = judge_other_reading(fit, as_read)
    pass_on([is_unlike] if is_unlike else judge(fitter, count))
    own = zip(fit.doubts.spreads(), as_read, fit.amounts, strict=True)
    return _Modeled(model, fit, [spread.seen_from(*amounts) for spread, *amounts in own])


def _segmented(call: Call, survey: Survey, content: Content) -> _Decision:
    """Read what is not raw. All labels together are one phase, and a few are phases too."""
    if content.kind is not Kind.LABELS:
        return _Decision(_by_dtype(call, survey, content))
    levels = survey.few_levels()
    step = min(levels[1] - levels[0], 1.0) if levels else 1.0
    together = _ramp("labels", call.image, Reading(float(survey.low), survey.low + step))
    return _Decision(together, tuple(_of_value(call, level) for level in levels))


def _one_of_segmented(call: Call, value: float) -> _Decision:
    """Return the voxels of one value, and every phase if there are few."""
    survey = survey_image(call)
    is_raw = classify(survey, call.image.dtype).kind is Kind.RAW
    if is_raw and looks_like_gray(survey) and not survey.few_levels():
        raise ValueError(
            f"the phase {value:g} would be the voxels of just that gray value, but this is a raw "
            "scan; say bright or dark, give a threshold, or restore phases and give an index"
        )
    phases = tuple(_of_value(call, level) for level in survey.few_levels())
    return _Decision(_of_value(call, value), phases)


def _by_dtype(call: Call, survey: Survey, content: Content) -> Phase:
    """Read two values as empty and full, and more on the scale that their dtype gives."""
    if content.kind is Kind.BINARY:
        if content.full == 1:  # Even two floats within [0, 1] are fractions.
            return _ramp("binary", call.image, AS_MASK)
        if call.mask is not None and survey.low == survey.high != content.full:
            _note_one_value(survey.low)
        return _two_values("binary", call, survey)
    if content.full is None:
        return _ramp("gray", call.image, AS_IT_IS)
    return _ramp("fractions", call.image, Reading(0.0, content.full))


def _object(image: Image, survey: Survey, content: Content) -> None:
    if content.full is None:
        raise ValueError(
            f"image has {image.dtype} values from {survey.low:g} to {survey.high:g}, "
            f"which are not volume fractions; {_ADVICE}"
        )
    if content.objection:
        note(
            "not_fractions",
            f"image does not look like volume fractions: {content.objection}. "
            f"It is read as in_range=(0, {content.full:g})",
            f"pass that if it is right; {_ADVICE}",
            full=content.full,
        )


def _stretched(image: Image, survey: Survey, content: Content) -> Phase:
    if content.kind is Kind.LABELS and not survey.few_levels():
        message = "image looks like labels, whose numbers would count as contrast"
        note("looks_like_labels", message, "pass labels > 0")
    low, high = float(survey.low), float(survey.high)
    if low == high:
        low, high = 0.0, abs(high) or 1.0
    return _ramp("gray", image, Reading(low, high, clip=False))


def _automatic(call: Call, survey: Survey, content: Content, dark: bool, fitter: Fitter) -> Phase:
    """Put a ramp between the two phases, and note what speaks against it."""
    if content.kind is Kind.BINARY:
        if survey.low == survey.high:
            _note_one_value(survey.low)
        return _two_values("auto", call, survey)
    levels, doubt = find_ramp(survey.many_rows, survey.low, survey.high)
    name = "in_range='auto-dark'" if dark else "in_range='auto'"
    if content.kind is Kind.LABELS:
        remedy = "use regionprops or pass labels > 0"
        note("looks_like_labels", f"{name} got what looks like labels", remedy)
    elif doubt:
        low, high = levels.ramp[::-1] if dark else levels.ramp
        remedies = [doubt.remedy] if doubt.remedy else []
        remedies.append(
            f"check the histogram, and pass in_range=({low:g}, {high:g}) if it is right"
        )
        if not levels.are_distinct:
            remedies.append("a noisy or shaded scan needs skqnt.restore")
        pass_on([replace(doubt, message=f"{name} {doubt.message}", remedy="; ".join(remedies))])
    elif doubt := check_ramp(fitter, survey.rows, levels):
        pass_on([replace(doubt, message=f"{name} {doubt.message}")])
    return _ramp("auto", call.image, Reading(*levels.ramp))


def _note_one_value(value: float) -> None:
    if value not in (0, 1):
        message = f"found the one gray value {value:g}, and read it as the bright phase"
        note("one_phase", message, "pass in_range=(low, high) to say what it means", value=value)


def _two_values(rule: Rule, call: Call, survey: Survey) -> Phase:
    """Read the higher value as full. A single one is empty if it is 0, and otherwise full."""
    low, high = float(survey.low), float(survey.high)
    if survey.low == survey.high:
        low, high = 0.0, high or 1.0
    elif max(-low, high) >= _HUGE:
        return Phase("bright", rule, _compared(call, np.equal, survey.high), AS_MASK, (low, high))
    return _ramp(rule, call.image, Reading(low, high, binary=True))


def _of_value(call: Call, value: float) -> Phase:
    return Phase(value, "value", _compared(call, np.equal, value), AS_MASK, None)


def _compared(call: Call, compare: Callable[[Array, float], Array], value: float) -> Image:
    """Return a comparison of the image with a value, computed block by block."""
    image, mask, _ = call

    def read(box: tuple[slice, ...]) -> Array:
        values = np.asarray(image[box])
        if values.dtype.kind == "f":
            refuse_gaps(values, None if mask is None else np.asarray(mask[box]))
        return compare(values, value)

    return derived(read, image, bool)
