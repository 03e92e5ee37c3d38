"""Segment raw scans: by a ramp, or by restoring them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from .._engine.inputs import Call
from .._engine.reading import Reading
from .._shared.findings import note, pass_on
from .._shared.options import Options, check_number
from ._gray.content import Kind
from ._gray.survey import check_finite
from ._ranging import with_evidence, with_evidence_of, with_ranges
from ._scanner import diagnostics
from ._scanner.fit import Fit, as_scanner
from ._scanner.fitter import Fitter
from ._scanner.given import Given
from ._scanner.ranges import Interval, Sensitivity, measure_model, sensitivity_of
from ._scanner.sample import Amounts, Sample, TooLittleToFit
from ._scanner.softness import check_softness
from ._source import GrayImage
from ._stored import AsStored, note_if_one_value, ramp, two_values
from ._strokes.fit import StrokeFit
from ._strokes.strokes import Strokes
from .image import Phase, Rule, Segmentation
from .model import MAX_SMOOTHING, ScanModel, check_levels, check_phases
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
        return _ramped(gray, "given", Reading(self.empty, self.full))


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
        return _ramped(gray, "auto", reading, fitter)


class _Modeled(NamedTuple):
    """A scan's model, and if ranges are wanted, its intervals and what they come from."""

    model: ScanModel
    intervals: list[Interval] | None = None
    sensitivity: Sensitivity | None = None
    fit: Fit | None = None


@dataclass(frozen=True)
class Restoration:
    """Fit a scanner's model, to any `strokes`, or take a given `model`; and undo it.

    With `phases` or `levels`, each phase gets a row. `phase` is the index of the one to measure, or
    its strokes' value. By default it is all but the darkest together, as with labels, and of two
    painted ones the second. `is_detailed` warns of wide ranges too.
    """

    phases: int | str | None = None
    levels: tuple[float, ...] | None = None
    model: ScanModel | None = None
    strokes: Strokes | None = None
    smoothing: float | None = None
    phase: str | float | None = None
    default_phases: int | str = 2
    is_detailed: bool = True

    def segment(self, gray: GrayImage) -> Segmentation:
        """Return the restored phases."""
        find = self._check_model if self.model else self._fit_strokes if self.strokes else self._fit
        model, intervals, sensitivity, fit = find(gray)
        phases = _restore_each(gray.call, model, intervals)
        segmentation = gray.with_phases(
            phases, self._index(model), bool(self.phases or self.levels)
        )
        if self.phase is None and model.painted == (2, 1):
            segmentation = segmentation.of(segmentation.phase.complement())
        nearest_ramp = fit.guess.ramp if fit else None
        scanner = fit.scanner if fit else as_scanner(model)
        segmentation = replace(
            segmentation, model=model, ramp=nearest_ramp, strokes=self.strokes, scanner=scanner
        )
        unassigned = fit.unassigned if fit and sensitivity else None
        return with_evidence(segmentation, sensitivity, unassigned)

    @property
    def takes_two_phases(self) -> bool:
        """Whether nothing that the user gave speaks of a third phase."""
        levels = self.model.levels if self.model else self.levels or ()
        return self.phases in (None, 2) and len(levels) <= 2 and not self.strokes

    def _index(self, model: ScanModel) -> float | None:
        if isinstance(self.phase, str | None):
            return None
        if not model.painted:
            return self.phase
        if self.phase not in model.painted:
            raise ValueError(
                f"the phase must be painted, from 1 to {len(model.painted)}, got {self.phase:g}"
            )
        return model.painted.index(self.phase)

    def _fitter(self, gray: GrayImage) -> Fitter:
        given = Given()
        if self.smoothing is not None:
            given = Given(smoothing=check_number("smoothing", self.smoothing, 0, MAX_SMOOTHING))
        return gray.fitter(given.with_levels(check_levels(self.levels)) if self.levels else given)

    def _fit(self, gray: GrayImage) -> _Modeled:
        fitter, phases = self._fitter(gray), check_phases(self.phases or self.default_phases)
        check = diagnostics.check_fit if self.is_detailed else diagnostics.check_phase_count
        pass_on(filter(None, [check(fitter, phases)]))
        fit = fitter.fit(phases)
        if not gray.options.ranges:
            return _Modeled(fit.model, fit=fit)
        return _Modeled(fit.model, fit.sensitivity.intervals(), fit.sensitivity, fit)

    def _fit_strokes(self, gray: GrayImage) -> _Modeled:
        assert self.strokes is not None
        if self.phases not in (None, "auto", count := self.strokes.count_phases()):
            raise ValueError(f"asked for {self.phases} phases, but the strokes mark {count}")
        fit = StrokeFit(gray.call, self._fitter(gray), self.strokes)
        # Air that is painted as outside is meant, where a part is segmented with its air.
        pass_on(f for f in fit.findings if f.kind != "air" or gray.options.warns_of_air)
        if not gray.options.ranges:
            return _Modeled(fit.model)
        pass_on(filter(None, [diagnostics.check_strokes(fit.sensitivity)]))
        return _Modeled(fit.model, fit.sensitivity.intervals(), fit.sensitivity, fit.of_gray)

    def _check_model(self, gray: GrayImage) -> _Modeled:
        """Compare a given model with the scan's own gray values, which also give the ranges."""
        assert self.model is not None
        model, count = for_image(self.model, gray.call), len(self.model.levels)
        if self.phases not in (None, "auto", count):
            raise ValueError(f"asked for {self.phases} phases, but the model has {count}")
        fitter = gray.fitter()
        try:
            sample = fitter.sample
        except TooLittleToFit:
            return _Modeled(model)
        if model.painted:  # The scan's own fit does not know what the user meant.
            pass_on(filter(None, [diagnostics.check_gray_range(sample, model)]))
            sensitivity = sensitivity_of(sample, model)
            return _Modeled(model, sensitivity.intervals(), sensitivity)
        fit, amounts = fitter.fit(count), measure_model(sample, model)
        finding = diagnostics.check_model(fit, model, amounts)
        pass_on(filter(None, [finding or diagnostics.check_fit(fitter, count)]))
        own = zip(fit.sensitivity.intervals(), amounts, fit.amounts, strict=True)
        intervals = [interval.seen_from(*pair) for interval, *pair in own]
        return _Modeled(model, intervals, fit.sensitivity, fit)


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
        if self.restoration.smoothing is not None:
            raise ValueError(
                "smoothing is for a raw scan or a threshold, but this image is segmented"
            )
        is_gray = not gray.is_known_fractions and gray.content.kind is Kind.FRACTIONS
        if is_gray and gray.call.options.in_range is None:
            pass_on(filter(None, [check_softness(gray.call, gray.content.full or 1.0)]))
        return AsStored(joins_labels=True).segment(gray)


@dataclass(frozen=True)
class AnyPhases:
    """Find an image's phases. If its values are labels, they are those phases."""

    restoration: Restoration

    def segment(self, gray: GrayImage) -> Segmentation:
        """Return the bright phase, with each phase beside it."""
        if gray.is_raw or gray.content.kind is not Kind.LABELS:
            return self.restoration.segment(gray)
        return Automatic(self.restoration).segment(gray)


def with_model(
    segmentation: Segmentation, options: Options, model: ScanModel, index: int
) -> Segmentation:
    """Return the phase `index` of a raw scan as a better model gives it, with the same ranges."""
    count = len(model.levels)
    has_rows = len(segmentation.phases) == count
    intervals = [phase.interval for phase in segmentation.phases] if has_rows else None
    phases = _restore_each(Call(segmentation.image, segmentation.mask, options), model, intervals)
    name: str | int = index
    if count == 2 and (isinstance(segmentation.phase.name, str) or not has_rows):
        name = ("dark", "bright")[index]
    phase = phases[index]._replace(name=name, interval=segmentation.phase.interval)
    phases = phases if has_rows or count > 2 else ()
    return replace(segmentation, phase=phase, phases=phases, model=model)


def _restore_each(
    call: Call, model: ScanModel, intervals: Sequence[Interval | None] | None
) -> tuple[Phase, ...]:
    each = restore_to_measure(call, model).phases("restored")
    rows = enumerate(zip(each, intervals or [None] * len(each), strict=True))
    return tuple(phase._replace(name=k, interval=interval) for k, (phase, interval) in rows)


def _between_extremes(gray: GrayImage) -> Segmentation:
    reading = Reading(float(gray.survey.low), float(gray.survey.high))
    return gray.with_phase(ramp("auto", gray.call.image, reading))


def _too_small(gray: GrayImage) -> Segmentation:
    message = "has too few voxels to find gray levels in, and ramps between its extremes"
    note("one_phase", f"the image {message}", "pass in_range=(low, high)")
    return _between_extremes(gray)


def _ramped(
    gray: GrayImage, rule: Rule, reading: Reading, fitter: Fitter | None = None
) -> Segmentation:
    """Return the phase of a ramp, with a range that reaches the restored scan's."""
    phase, middle = ramp(rule, gray.call.image, reading), (reading.low + reading.high) / 2
    index = 0 if phase.name == "dark" else 1

    def measure(sample: Sample) -> list[Amounts]:
        return [sample.amounts_as_read(reading.apply)] * 2

    phases, fit = with_ranges(gray, [phase] * 2, [middle], measure, fitter)
    segmentation = replace(gray.with_phase(phases[index]), cuts=(middle,))
    return with_evidence_of(segmentation, fit)
