"""Segment raw scans: by a ramp, by a threshold, or by restoring them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._engine.inputs import Call
from .._engine.reading import AS_MASK, Reading
from .._shared.aliases import Array
from .._shared.findings import note, pass_on
from .._shared.options import Options
from ._gray.content import Kind
from ._gray.survey import check_finite
from ._scanner import diagnostics
from ._scanner.fit import Fit
from ._scanner.fitter import Fitter
from ._scanner.given import Given
from ._scanner.ranges import Interval, measure_model
from ._scanner.sample import TooLittleToFit
from ._scanner.softness import check_softness
from ._source import GrayImage
from ._stored import AsStored, compared, note_if_one_value, ramp, two_values
from .image import Phase, Segmentation
from .model import ScanModel, check_levels, check_phases
from .restoration import for_image, restore_to_measure


@dataclass(frozen=True)
class Ramp:
    """A linear ramp from the gray value of an empty voxel to that of a full one."""

    empty: float
    full: float

    def segment(self, gray: GrayImage) -> Segmentation:
        """Return the phase at the ramp's full end."""
        if not gray.is_known_fractions:
            check_finite(gray.call)
        reading = Reading(self.empty, self.full)
        return _with_ranges(gray, ramp("given", gray.call.image, reading), reading.apply)


@dataclass(frozen=True)
class Threshold:
    """The voxels above a gray value."""

    value: float

    def segment(self, gray: GrayImage) -> Segmentation:
        """Return them as the bright phase."""
        if not math.isfinite(self.value):
            raise ValueError(f"the threshold must be finite, got {self.value}")
        above = compared(gray.call, np.greater, self.value)
        phase = Phase("bright", "threshold", above, AS_MASK, None)
        return _with_ranges(gray, phase, lambda values: values > self.value)


class AutoRamp:
    """A ramp between the scan's two main gray levels, as ``in_range='auto'`` asks for."""

    def segment(self, gray: GrayImage) -> Segmentation:
        """Return the bright phase."""
        if gray.is_known_fractions:
            return AsStored().segment(gray)
        if gray.content.kind is Kind.BINARY:
            note_if_one_value(gray)
            return gray.with_phase(two_values("auto", gray))
        if gray.content.kind is Kind.LABELS:
            message = "in_range='auto' got what looks like labels"
            note("looks_like_labels", message, "use regionprops or pass labels > 0")
        if gray.content.kind is Kind.FRACTIONS:
            return _between_extremes(gray)
        fitter = gray.fitter()
        try:
            reading = fitter.guess(2).ramp
        except TooLittleToFit:
            return _too_small(gray)
        if gray.is_raw:
            pass_on(filter(None, [diagnostics.check_ramp(fitter, reading)]))
        return _with_ranges(gray, ramp("auto", gray.call.image, reading), reading.apply, fitter)


@dataclass(frozen=True)
class Restoration:
    """Fit a scanner's model, or take a given `model`, and undo it.

    With `phases` or `levels`, each phase gets a row. `index` is the one to measure; by default,
    as with labels, all but the darkest together. `is_detailed` warns of wide ranges too.
    """

    phases: int | str | None = None
    levels: tuple[float, ...] | None = None
    model: ScanModel | None = None
    index: float | None = None
    default_phases: int | str = 2
    is_detailed: bool = True

    def segment(self, gray: GrayImage) -> Segmentation:
        """Return the restored phases."""
        model, fit, intervals = self._check_model(gray) if self.model else self._fit_model(gray)
        count = len(model.levels)
        if self.index is not None and self.index not in range(count):
            raise ValueError(
                f"the phase must be an index from 0 to {count - 1}, got {self.index:g}"
            )
        phases = _restore_each(gray.call, model, intervals or [None] * count)
        if self.index is None:
            has_rows = self.phases or self.levels or count > 2
            bright = phases[0]._replace(name="dark").complement()
            segmentation = gray.with_phase(bright, phases if has_rows else ())
        else:
            segmentation = gray.with_phase(phases[int(self.index)], phases)
        nearest_ramp = fit.guess.ramp if fit else None
        return _with_evidence(replace(segmentation, model=model, ramp=nearest_ramp), fit)

    def _fit_model(self, gray: GrayImage) -> tuple[ScanModel, Fit, list[Interval] | None]:
        fitter = gray.fitter(
            Given().with_levels(check_levels(self.levels)) if self.levels else None
        )
        phases = check_phases(self.phases or self.default_phases)
        check = diagnostics.check_fit if self.is_detailed else diagnostics.check_phase_count
        pass_on(filter(None, [check(fitter, phases)]))
        fit = fitter.fit(phases)
        return fit.model, fit, fit.sensitivity.intervals() if gray.options.ranges else None

    def _check_model(self, gray: GrayImage) -> tuple[ScanModel, Fit | None, list[Interval] | None]:
        """Compare a given model with the scan's own fit, which also gives the ranges."""
        assert self.model is not None
        model, count = for_image(self.model, gray.call), len(self.model.levels)
        if self.phases not in (None, "auto", count):
            raise ValueError(f"asked for {self.phases} phases, but the model has {count}")
        fitter = gray.fitter()
        try:
            fit = fitter.fit(count)
        except TooLittleToFit:
            return model, None, None
        amounts = measure_model(fit.sample, model)
        finding = diagnostics.check_model(fit, model, amounts) or diagnostics.check_fit(
            fitter, count
        )
        pass_on(filter(None, [finding]))
        own = zip(fit.sensitivity.intervals(), amounts, fit.amounts, strict=True)
        return model, fit, [interval.seen_from(*pair) for interval, *pair in own]


@dataclass(frozen=True)
class Automatic:
    """Restore a raw scan, and take any other image as it is stored. Labels are one phase."""

    restoration: Restoration = Restoration(default_phases="auto", is_detailed=False)

    def segment(self, gray: GrayImage) -> Segmentation:
        """Return the bright phase."""
        if gray.is_raw:
            try:
                return self.restoration.segment(gray)
            except TooLittleToFit:
                return _too_small(gray)
        is_gray = not gray.is_known_fractions and gray.content.kind is Kind.FRACTIONS
        if is_gray and gray.call.options.in_range is None:
            pass_on(filter(None, [check_softness(gray.call, gray.content.full or 1.0)]))
        return AsStored(joins_labels=True).segment(gray)


def with_model(
    segmentation: Segmentation, options: Options, model: ScanModel, index: int
) -> Segmentation:
    """Return the phase `index` of a raw scan as a better model gives it, with the same ranges."""
    count = len(model.levels)
    has_rows = len(segmentation.phases) == count
    intervals = [phase.interval for phase in segmentation.phases] if has_rows else [None] * count
    phases = _restore_each(Call(segmentation.image, segmentation.mask, options), model, intervals)
    name: str | int = index
    if count == 2 and (isinstance(segmentation.phase.name, str) or not has_rows):
        name = ("dark", "bright")[index]
    phase = phases[index]._replace(name=name, interval=segmentation.phase.interval)
    phases = phases if has_rows or count > 2 else ()
    return replace(segmentation, phase=phase, phases=phases, model=model)


def _restore_each(
    call: Call, model: ScanModel, intervals: Sequence[Interval | None]
) -> tuple[Phase, ...]:
    images, reading = restore_to_measure(call, model)
    each = [Phase("bright", "restored", image, reading, (0.0, 1.0)) for image in images]
    if len(each) == 1:
        each.insert(0, each[0].complement())
    return tuple(phase._replace(name=k, interval=intervals[k]) for k, phase in enumerate(each))


def _between_extremes(gray: GrayImage) -> Segmentation:
    reading = Reading(float(gray.survey.low), float(gray.survey.high))
    return gray.with_phase(ramp("auto", gray.call.image, reading))


def _too_small(gray: GrayImage) -> Segmentation:
    message = "has too few voxels to find gray levels in, and ramps between its extremes"
    note("one_phase", f"the image {message}", "pass in_range=(low, high)")
    return _between_extremes(gray)


def _with_ranges(
    gray: GrayImage, phase: Phase, read: Callable[[Array], Array], fitter: Fitter | None = None
) -> Segmentation:
    """Give a phase that is `read` from the gray values a range that reaches the restored scan's."""
    if not (gray.options.ranges and gray.is_raw):
        return gray.with_phase(phase)
    try:
        fit = (fitter or gray.fitter()).fit(2)
    except TooLittleToFit:
        return gray.with_phase(phase)
    index = 0 if phase.name == "dark" else 1
    amounts = fit.sample.amounts_as_read(read)
    interval = fit.sensitivity.intervals()[index].seen_from(amounts, fit.amounts[index])
    return _with_evidence(gray.with_phase(phase._replace(interval=interval)), fit)


def _with_evidence(segmentation: Segmentation, fit: Fit | None) -> Segmentation:
    """Add the other models that the ranges come from."""
    if fit is None or segmentation.phase.interval is None:
        return segmentation
    return replace(segmentation, other_readings=fit.sensitivity.models, unassigned=fit.unassigned)
