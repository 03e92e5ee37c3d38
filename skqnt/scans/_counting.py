"""Tell how many phases a scan has, by which model describes it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._engine.inputs import Call
from .._engine.walk import in_turn
from ._fit import MOST_MISFIT, MOST_NOISE, VOXELS, Fit, Fitter
from ._levels import more_phases
from .model import MOST_LEVELS

#: What is left of a phase that the model lacks is off by this share of the contrast, and fills
#: this share of the scan. Rings and fringes stay under the first, and stray specks the second.
_FAR_OFF, _LEAST_SHARE = 0.3, 0.001
#: Rings, cupping and thin fibers leave up to this misfit in a scan of two phases.
_USUAL_MISFIT = 0.014
#: A fit that takes a phase for noise finds at least this much.
_SUSPECT_NOISE = 0.15
#: A middle phase that is too thin to have a foot passes for a blur with a tail this long.
_SUSPECT_TAIL = -0.17
#: A real further phase leaves at most these shares of the misfit, or of the noise. One that only
#: follows a texture leaves 0.7 of the misfit or more.
_MISFIT_LEFT, _NOISE_LEFT = 0.62, 0.75
#: A phase fills at least this much.
_RAREST = 5e-4
#: With a rim this strong, an outer phase is a fringe if it coats this much of the others' surface,
#: with this much of its own. Pores that only rim a few dense grains do so with far less.
_FRINGE_RIM, _COATED, _COATING = 0.5, 0.7, 0.25
#: Where fibers touch, the saddles between them make a foot with 0.1 % of the flat voxels. One with
#: more than this share may be a phase.
_MOST_SADDLES = 0.005


def fit_phases(
    call: Call,
    phases: int | str,
    given: Mapping[str, Any] | None = None,
    voxels: int = VOXELS,
    thorough: bool = True,
) -> Fit:
    """Fit so many phases, or with 'auto' as many as there are. Doubt two if there are more.

    Unless `thorough`, a phase that leaves no clear trace is sought only if it is the darkest, the
    brightest, or common.
    """
    given = dict(given or {})
    if levels := given.get("levels"):
        if phases not in (2, "auto", len(levels)):
            raise ValueError(f"asked for {phases} phases, but gave {len(levels)} levels")
        phases, given["low"], given["high"] = len(levels), levels[0], levels[-1]
    fitter = Fitter(call, given, voxels)
    if isinstance(phases, int) and phases > 2:
        return fitter.fit(phases)
    two = best = fitter.fit(2)
    if phases == 2 and "low" in fitter.given and "high" in fitter.given:
        return two
    for count in in_turn(range(3, MOST_LEVELS + 1), "Counting phases", call.options, "fit"):
        if not (_lacks_phase(best) or _may_lack_phase(fitter, best, thorough)):
            break
        more = fitter.fit(count)
        if _explains_more(more, best) and not _has_fringe(more, two):
            best = more
            if phases == 2 and best.model.misfit <= MOST_MISFIT:
                break
        elif not _lacks_phase(more):
            break
    if best.model.misfit > MOST_MISFIT:  # Further levels only followed streaks or fringes.
        best = two
    if phases == 2 and best is not two and not (two.doubt and two.doubt.kind == "fill"):
        return two._replace(doubt=more_phases(best.model.levels))
    return best


def _lacks_phase(fit: Fit) -> bool:
    return fit.model.misfit > MOST_MISFIT or fit.leftovers.share_beyond(_FAR_OFF) > _LEAST_SHARE


def _may_lack_phase(fitter: Fitter, fit: Fit, thorough: bool) -> bool:
    """Tell whether a further fit is worth its time."""
    model = fit.model
    is_suspect = model.misfit > _USUAL_MISFIT or fit.pair_noise > _SUSPECT_NOISE
    has_tail = len(model.levels) == 2 and model.rim < _SUSPECT_TAIL
    least_share = 0.0 if thorough else _MOST_SADDLES
    return is_suspect and (has_tail or fitter.feet.count(least_share) > len(model.levels))


def _explains_more(more: Fit, fewer: Fit) -> bool:
    if more.pair_noise > MOST_NOISE or min(more.shares()) < _RAREST:
        return False
    scale = more.contrast / fewer.contrast
    if more.model.noise * scale < _NOISE_LEFT * fewer.model.noise:
        return True
    had_misfit = fewer.model.misfit > _USUAL_MISFIT
    return had_misfit and more.model.misfit * scale < _MISFIT_LEFT * fewer.model.misfit


def _has_fringe(fit: Fit, two: Fit) -> bool:
    """Tell whether an outer phase is a fringe of phase contrast, which lies along all edges."""
    if two.model.rim < _FRINGE_RIM:
        return False
    fractions = fit.estimation.real.fractions
    for outer, beside, *others in fractions, fractions[::-1]:
        of_outer, of_beside, of_others = (
            fit.estimation.amounts(phase).area for phase in (outer, beside, np.sum(others, axis=0))
        )
        contact = (of_outer + of_others - of_beside) / 2
        if contact > _COATED * of_others and contact > _COATING * of_outer:
            return True
    return False
