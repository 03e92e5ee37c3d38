"""Warn where the phases of a fit are in doubt, or where a range is wide."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ..._engine.reading import Reading
from ..._shared.aliases import Array
from ..._shared.findings import Finding
from .._gray.levels import MIN_PHASE_PROBABILITY
from ..model import MOST_LEVELS, ScanModel
from .fit import Fit
from .fitter import Fitter
from .ranges import FRACTION, SURFACE, Interval, Sensitivity
from .sample import TINY, Amounts, Sample

#: A range is wide if it reaches this far from the volume fraction. Errors of 0.03 are then common.
_MAX_FRACTION_SPREAD = 0.052
#: The same with strokes, whose ranges are wider beside their errors.
_MAX_PAINTED_SPREAD = 0.12
#: The same for the surface, as the logarithm of a ratio. Errors of 15 % are then common.
_MAX_SURFACE_SPREAD = 0.25
#: The same for a middle phase, whose surface is uncertain by a quarter even in a good scan.
_MAX_MIDDLE_SURFACE_SPREAD = 0.52
#: The surface of a phase that has less than this share of all surface is not warned of.
_MIN_SURFACE_SHARE = 0.1
#: From this probability on, a phase that was not counted is a close decision.
_CLOSE_PROBABILITY = 0.75
#: Noise is named as the cause of a wide range from this share of the least contrast on.
_MUCH_NOISE = 0.3
#: Flat gray of no phase is named as the cause from this share of the scan on.
_NOTABLE_SHARE = 0.01
#: A given model does not suit a scan whose own levels lie this share of the least contrast away.
_MAX_LEVEL_CHANGE = 0.15
#: A threshold loses bodies and roughness too, if this share of the rarer phase lies within one blur
#: of its surface.
_MAX_THINNESS = 0.25
#: A ramp that departs so far from the model is often 10 % from the truth.
_MAX_RAMP_ERROR = 0.055

PAINT = "paint a few strokes on each phase, and pass them as strokes or --strokes"


def check_fit(fitter: Fitter, phases: int | str) -> Finding | None:
    """Return what speaks most against a fit. A doubt of its phases explains any wide range."""
    fit = fitter.fit(phases)
    return (
        check_phase_count(fitter, phases)
        or (_close_count(fitter) if phases == "auto" else None)
        or _rival_levels(fit)
        or wide_range(fit)
    )


def check_phase_count(fitter: Fitter, phases: int | str) -> Finding | None:
    """Return what says that the scan does not show the fitted phases."""
    if fitter.fill:
        return fitter.fill.finding("it is measured as a phase")
    return _other_count(fitter, fitter.fit(phases).model, phases)


def check_ramp(fitter: Fitter, ramp: Reading) -> Finding | None:
    """Return what speaks against a ramp between the two main levels."""
    if fitter.fill:
        is_left_out = fitter.sample_without_fill is not None
        return fitter.fill.finding("passed it over" if is_left_out else "read it as a phase")
    guess = fitter.guess(2)
    if finding := _other_count(fitter, guess.model, 2):
        return finding
    ramped = fitter.sample.amounts_as_read(ramp.apply)
    dark, bright = guess.amounts
    rarer = min(dark.fraction, bright.fraction) + TINY
    is_thick = bright.surface * np.mean(guess.model.blur) <= _MAX_THINNESS * rarer
    if is_thick and abs(_largest_error(ramped, guess.amounts)[1]) < _MAX_RAMP_ERROR:
        return None  # That saves the fit.
    name, error = _largest_error(ramped, fitter.fit(2).amounts)
    if abs(error) < _MAX_RAMP_ERROR:
        return None
    message = f"a ramp is about {error:+.0%} off in {name} on this blurred, noisy or uneven scan"
    remedy = "measure skqnt.restore(image) instead, or use --restore"
    return Finding("ramp_is_off", message, remedy, {"error": error})


def check_model(fit: Fit, model: ScanModel, amounts: Sequence[Amounts]) -> Finding | None:
    """Return a finding if a given model, which gives these amounts, is unlike the scan's own."""
    exact = Interval((0, 0), (0, 0))
    changes = list(map(exact.seen_from, amounts, fit.amounts))
    shift = np.abs(np.subtract(model.levels, fit.model.levels)).max() / np.diff(model.levels).min()
    if _widths(changes, fit.amounts).max() <= 1 and shift <= _MAX_LEVEL_CHANGE:
        return None
    return Finding(
        "misfit",
        f"the given model has the levels {_listed(model.levels)}, "
        f"but this scan's own fit has {_listed(fit.model.levels)}",
        "check that the scans were stored with the same gray scale, or leave out the model",
    )


def check_gray_range(sample: Sample, model: ScanModel) -> Finding | None:
    """Return a finding if a scan's gray values are unlike those that a model was painted on."""
    if model.gray_range is None:
        return None
    shift = np.abs(np.subtract(sample.gray_range, model.gray_range)).max() / np.ptp(
        model.gray_range
    )
    if not shift > _MAX_LEVEL_CHANGE:
        return None
    return Finding(
        "misfit",
        f"the model was painted on gray values within {_listed(model.gray_range)}, "
        f"but those of this scan lie within {_listed(sample.gray_range)}",
        "check that the scans were stored with the same gray scale, or paint strokes on this one",
    )


def check_strokes(sensitivity: Sensitivity) -> Finding | None:
    """Return a finding if the strokes leave a volume fraction in doubt."""
    spread = float(np.array(sensitivity.intervals())[:, FRACTION].max())
    if spread <= _MAX_PAINTED_SPREAD:
        return None
    return Finding(
        "misfit",
        f"much of the scan is like more than one painted phase, "
        f"so a volume fraction may be off by {min(spread, 1):.2f}",
        "look at the slices with --report, and paint more strokes where they are wrong",
        {"fraction_spread": spread},
    )


def wide_range(fit: Fit) -> Finding | None:
    """Return a finding that names the widest range, and what widens it most."""
    intervals = fit.sensitivity.intervals()
    widths = _widths(intervals, fit.amounts)
    if widths.max() <= 1:
        return None
    phase, quantity = np.unravel_index(widths.argmax(), widths.shape)
    parts = {name: part[phase, quantity].max() for name, part in fit.sensitivity.weighted().items()}
    cause = _cause(fit, max(parts, key=parts.__getitem__))
    fraction, surface = np.max(intervals[phase], axis=-1).tolist()
    size = f"{min(fraction, 1):.2f}"
    if quantity == SURFACE:
        size = "a factor of two or more" if np.exp(surface) >= 2 else f"{np.expm1(surface):.0%}"
    name = ("volume fraction", "surface")[quantity]
    whose = f" of phase {phase}" if len(intervals) > 2 else ""
    return dataclasses.replace(
        cause,
        message=f"{cause.message}, so the {name}{whose} may be off by {size}",
        figures={"fraction_spread": fraction, "surface_spread": surface, **cause.figures},
    )


def _largest_error(ramped: Amounts, restored: Sequence[Amounts]) -> tuple[str, float]:
    dark, bright = restored
    excess = ramped.fraction - bright.fraction
    errors = {
        "the bright phase's volume": excess / (bright.fraction + TINY),
        "the dark phase's volume": -excess / (dark.fraction + TINY),
        "the area": ramped.surface / bright.surface - 1,
    }
    return max(errors.items(), key=lambda item: abs(item[1]))


def _other_count(fitter: Fitter, model: ScanModel, phases: int | str) -> Finding | None:
    """Return the finding that a scan has fewer or more phases than a model."""
    levels, count = fitter.sample.levels, len(model.levels)
    if not levels.has_two_phases and model.pair_noise > _MUCH_NOISE:
        message = "found no two distinct phases in the gray values"
        remedy = f"check that the image, or its mask, holds both; if it does, {PAINT}"
        return Finding("one_phase", message, remedy)
    if phases == "auto" or fitter.given.names >= {"low", "high"}:
        return None
    if count == 2:
        return _further_phases(fitter, model, fitter.count, "found") if fitter.count > 2 else None
    if levels.probability_of_at_least(count) > 1 - MIN_PHASE_PROBABILITY:
        return None
    message = f"found no {count} distinct phases in the gray values"
    return Finding("close_phases", message, f"ask for fewer phases, or {PAINT}")


def _close_count(fitter: Fitter) -> Finding | None:
    """Return the finding that 'auto' came near to counting one more phase."""
    if fitter.given.levels or fitter.count == MOST_LEVELS:
        return None
    probability = fitter.sample.levels.probability_of_at_least(fitter.count + 1)
    if probability <= _CLOSE_PROBABILITY or (fitter.count == 2 and fitter.fringe is not None):
        return None
    return _further_phases(fitter, fitter.fit("auto").model, fitter.count + 1, "there may be")


def _further_phases(fitter: Fitter, model: ScanModel, count: int, verb: str) -> Finding:
    levels = [level.value for level in fitter.sample.levels.of(count)]
    return Finding(
        "more_phases",
        f"{verb} {count} phases, near {_listed(levels)}, "
        f"and counted each with the nearest of {_listed(model.levels)}",
        "that is right if they are shades of those materials; if each is a material of its own, "
        f"use skqnt.restore_phases with phases={count}, or --phases {count}; "
        f"to group them otherwise, {PAINT}",
        {"phases": count},
    )


def _rival_levels(fit: Fit) -> Finding | None:
    """Return the finding that given levels fit badly, or that parts of the scan have others."""
    for model, amounts in fit.sensitivity.rivals:
        if fit.given.has_level:
            return Finding(
                "misfit",
                f"the given levels {_listed(fit.model.levels)} fit badly: they leave "
                f"{fit.model.misfit:.0%} of the contrast unexplained, far more than "
                f"{_listed(model.levels)}; the ranges cover both",
                f"check the levels; or leave them out, {PAINT}",
                {"misfit": fit.model.misfit},
            )
        change = float(np.abs(np.subtract(amounts, fit.amounts))[:, FRACTION].max())
        if change > _MAX_FRACTION_SPREAD:
            return Finding(
                "misfit",
                f"took the gray levels {_listed(fit.model.levels)}, but crops of the scan, or the "
                f"scan without its shading, have {_listed(model.levels)}; those would move a "
                f"volume fraction by {change:.2f}, and the ranges cover both",
                PAINT,
                {"fraction_spread": change, "misfit": fit.model.misfit},
            )
    return None


def _widths(intervals: Sequence[Interval], amounts: Sequence[Amounts]) -> Array:
    """Return how wide each range is beside its limit, by phase and quantity."""
    widths = np.max(intervals, axis=-1) / [_MAX_FRACTION_SPREAD, _MAX_SURFACE_SPREAD]
    widths[1:-1, SURFACE] *= _MAX_SURFACE_SPREAD / _MAX_MIDDLE_SURFACE_SPREAD
    surfaces = np.array([phase.surface for phase in amounts])
    widths[:, SURFACE] *= surfaces > _MIN_SURFACE_SHARE * surfaces.sum()
    return np.asarray(widths)


def _cause(fit: Fit, source: str) -> Finding:
    """Return the start of a finding for a source of doubt, with a remedy that was not yet used."""
    model, count = fit.model, len(fit.model.levels)
    misfit = {"misfit": model.misfit}
    check = f"look at the slices with --report or --plot; if they are wrong, {PAINT}"
    if model.pair_noise > _MUCH_NOISE:
        figures = {"noise": model.pair_noise}
        if count > 2:
            message = "two of the phases are close in gray for this noise"
            return Finding("close_phases", message, f"ask for fewer phases, or {PAINT}", figures)
        remedy = f"scan with a longer exposure; {check}"
        return Finding("noise", "noise or texture hides the finer structure", remedy, figures)
    if source in ("gray", "further phase") and count < MOST_LEVELS and not fit.given.levels:
        check = f"if that is a material, ask for {count + 1} phases; {check}"
    gray = "thin bodies or wide edges have a gray between the levels"
    if fit.unassigned >= _NOTABLE_SHARE:
        gray = f"{fit.unassigned:.0%} of the scan has a flat gray of no phase"
    causes = {
        "gray": gray,
        "further phase": "the gray values may hold a further phase",
        "threshold": "the threshold between the levels is uncertain",
        "levels": "the gray levels are uncertain",
        "misfit": f"the scanner's model leaves {model.misfit:.0%} of the contrast unexplained",
        "shading": "the levels vary across the scan, as beam hardening makes them",
    }
    if source in causes:
        return Finding("misfit", causes[source], check, misfit)
    remedy = f"{check}; if they are right, compare only scans of one resolution"
    return Finding("thin_bodies", "bodies or gaps are thin beside the scan's blur", remedy)


def _listed(levels: Sequence[float]) -> str:
    return ", ".join(f"{level:.5g}" for level in levels)
