"""Warn where the number of phases was a close decision, or where a range is wide."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ..._shared.aliases import Array
from ..._shared.findings import Finding
from .._gray.levels import MIN_PHASE_PROBABILITY
from ..model import MOST_LEVELS
from .counting import Fitter
from .fit import Fit
from .ranges import FRACTION, SURFACE, Spread
from .sample import Amounts, Sample

#: A range is wide if it reaches this far from the volume fraction. Errors of 0.03 are then common.
_MAX_FRACTION_SPREAD = 0.052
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

_LOOK = "look at where the readings disagree, which --report and --plot show"


def judge(fitter: Fitter, phases: int | str) -> list[Finding]:
    """Return what speaks against a fit. A doubt of its phases explains any wide range."""
    finding = doubt_phases(fitter, phases)
    if phases == "auto":
        finding = finding or _close_count(fitter)
    finding = (
        finding or _close_levels(fitter, fitter.fit(phases)) or _wide_range(fitter.fit(phases))
    )
    return [finding] if finding else []


def doubt_phases(fitter: Fitter, phases: int | str) -> Finding | None:
    """Return what says that the scan does not show the fitted phases."""
    sample, model = fitter.sample, fitter.fit(phases).model
    count = len(model.levels)
    if sample.fill:
        return sample.fill.finding("it is measured as a phase")
    if not sample.levels.has_two_phases and model.pair_noise > _MUCH_NOISE:
        message = "found no two distinct phases in the gray values"
        return Finding("one_phase", message, "check that the image, or its mask, holds both")
    if phases == "auto" or fitter.given.names >= {"low", "high"}:
        return None
    if count == 2:
        return more_phases(fitter)
    if sample.levels.probability_of_at_least(count) > 1 - MIN_PHASE_PROBABILITY:
        return None
    message = f"found no {count} distinct phases in the gray values"
    return Finding("close_phases", message, "ask for fewer phases, or give their levels")


def more_phases(fitter: Fitter) -> Finding | None:
    """Return the finding that a scan has more phases than two, if it has."""
    return _further_phases(fitter.sample, fitter.count, "found") if fitter.count > 2 else None


def _close_count(fitter: Fitter) -> Finding | None:
    """Return the finding that 'auto' came near to counting one more phase."""
    if fitter.given.levels or fitter.count == MOST_LEVELS:
        return None
    probability = fitter.sample.levels.probability_of_at_least(fitter.count + 1)
    if probability <= _CLOSE_PROBABILITY or (fitter.count == 2 and fitter.fringe is not None):
        return None
    return _further_phases(fitter.sample, fitter.count + 1, "there may be")


def _close_levels(fitter: Fitter, fit: Fit) -> Finding | None:
    """Return the finding that a scan that is cut in two could be cut between other levels."""
    model = fit.model
    if not model.smoothing or len(model.levels) > 2 or fit.given.has_level:
        return None
    rival = None if fitter.fringe is not None else fit.sample.levels.rival(*model.levels)
    if rival is None:
        return None
    return Finding(
        "misfit",
        f"took the gray levels {model.low:.4g} and {model.high:.4g}, but one may be {rival:.4g}",
        "check the slices, and give the levels that you mean, as levels or --levels",
        {"misfit": model.misfit},
    )


def _further_phases(sample: Sample, count: int, verb: str) -> Finding:
    levels = ", ".join(f"{level.value:.4g}" for level in sample.levels.of(count))
    return Finding(
        "more_phases",
        f"{verb} {count} phases, near {levels}",
        f"to measure each, use skqnt.restore_phases with phases={count}, or --phases {count}",
        {"phases": count},
    )


def judge_other_reading(fit: Fit, amounts: Sequence[Amounts]) -> Finding | None:
    """Return a finding if a model that was given reads the sample unlike its own fit."""
    exact = Spread((0, 0), (0, 0))
    changes = list(map(exact.seen_from, amounts, fit.amounts))
    if _widths(changes, fit.amounts).max() <= 1:
        return None
    own = ", ".join(f"{level:.5g}" for level in fit.model.levels)
    return Finding(
        "misfit",
        f"the given model reads this scan unlike its own fit, whose levels are {own}",
        "check that the scans were stored with the same gray scale, or leave out the model",
    )


def _widths(spreads: Sequence[Spread], amounts: Sequence[Amounts]) -> Array:
    """Return how wide each range is beside its limit, by phase and quantity."""
    widths = np.max(spreads, axis=-1) / [_MAX_FRACTION_SPREAD, _MAX_SURFACE_SPREAD]
    widths[1:-1, SURFACE] *= _MAX_SURFACE_SPREAD / _MAX_MIDDLE_SURFACE_SPREAD
    surfaces = np.array([phase.surface for phase in amounts])
    widths[:, SURFACE] *= surfaces > _MIN_SURFACE_SHARE * surfaces.sum()
    return np.asarray(widths)


def _wide_range(fit: Fit) -> Finding | None:
    """Return a finding that names the widest range, and what widens it most."""
    spreads = fit.doubts.spreads()
    widths = _widths(spreads, fit.amounts)
    if widths.max() <= 1:
        return None
    phase, quantity = np.unravel_index(widths.argmax(), widths.shape)
    parts = {name: part[phase, quantity].max() for name, part in fit.doubts.weighted().items()}
    cause = _cause(fit, max(parts, key=parts.__getitem__))
    fraction, surface = np.max(spreads[phase], axis=-1).tolist()
    size = f"{min(fraction, 1):.2f}" if quantity == FRACTION else f"{np.expm1(surface):.0%}"
    name = ("volume fraction", "surface")[quantity]
    whose = f" of phase {phase}" if len(spreads) > 2 else ""
    return dataclasses.replace(
        cause,
        message=f"{cause.message}, so the {name}{whose} may be off by {size}",
        figures={"fraction_spread": fraction, "surface_spread": surface, **cause.figures},
    )


def _cause(fit: Fit, source: str) -> Finding:
    """Return the start of a finding for a source of doubt, with a remedy that was not yet used."""
    model, count = fit.model, len(fit.model.levels)
    misfit = {"misfit": model.misfit}
    if model.pair_noise > _MUCH_NOISE:
        figures = {"noise": model.pair_noise}
        if count > 2:
            message = "two of the phases are close in gray for this noise"
            return Finding("close_phases", message, "ask for fewer phases", figures)
        remedy = f"scan with a longer exposure; {_LOOK}"
        return Finding("noise", "noise or texture hides the finer structure", remedy, figures)
    if source in ("gray", "further phase", "threshold", "misfit"):
        remedy = _LOOK
        if count < MOST_LEVELS and not fit.given.levels:
            remedy = f"if that gray is a material, ask for {count + 1} phases; {remedy}"
        return Finding("misfit", "some of the gray belongs to no phase's level", remedy, misfit)
    if source == "shading":
        remedy = f"correct beam hardening in the reconstruction, or measure a smaller box; {_LOOK}"
        return Finding("misfit", "the levels vary across the scan", remedy, misfit)
    if source == "levels":
        remedy = "give the gray levels of thick regions, as levels or --levels"
        return Finding("misfit", "the gray levels are uncertain", remedy, misfit)
    remedy = "scan with smaller voxels, and compare only scans of one resolution"
    return Finding("thin_bodies", "bodies or gaps are thin beside the scan's blur", remedy)
