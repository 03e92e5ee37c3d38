"""Fit a model with a given number of phases, and judge it."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._engine.extents import bounding_box
from .._engine.inputs import Call
from .._shared.findings import Finding
from .._shared.options import check_options
from ._estimation import Estimation, Leftovers, Sample, kept_apart
from ._feet import Feet, find_feet
from ._first_look import find_mosaic, first_guess, rough_noise
from .model import ScanModel, centered

#: The mosaic's size. A smaller one scatters by over a percent, and a larger one only costs time.
VOXELS = 78**3
#: The first rounds only find the blur, and a fit that is still moving after the last never stops.
_LEAST_ROUNDS, _MOST_ROUNDS = 3, 8
#: A fit has settled once a round moves the levels by less than this share of the contrast.
_SETTLED = 0.004
#: The fit finds as much shading where there is none.
_NO_SHADING = 0.015

# The limits of the findings are where the errors on simulated scans pass 10 %.
MOST_MISFIT = 0.03
_MOST_THINNESS = 0.8
_MOST_LAST_MOVE = 0.009
#: Specks of this share of the area matter once there is this much noise.
_MOST_SPECKS, _SPECKLING_NOISE = 0.025, 0.1
MOST_NOISE = 0.3
#: A phase that has no foot, and fills less than this, is made of other phases' edges.
_LEAST_FOOTLESS = 0.04


class Fit(NamedTuple):
    """A model, the last state of its fit, and any doubt of its number of phases."""

    model: ScanModel
    estimation: Estimation
    leftovers: Leftovers
    doubt: Finding | None = None

    @property
    def contrast(self) -> float:
        """The difference of the outer levels."""
        return self.model.high - self.model.low

    @property
    def pair_noise(self) -> float:
        """The noise as a share of the contrast of the two nearest phases."""
        return float(self.model.noise / np.diff(self.model.relative_levels).min())

    def shares(self) -> list[float]:
        """Return the volume fraction of each of more than two phases."""
        here = self.estimation.sample.here
        return [float(phase.take(here).mean()) for phase in self.estimation.real.fractions]

    def findings(self) -> list[Finding]:
        """Return all that speaks against the fit."""
        if self.doubt:
            return [self.doubt]
        model, estimation = self.model, self.estimation
        knows_levels = "low" in estimation.fixed and "high" in estimation.fixed
        found = []
        if model.misfit > MOST_MISFIT:
            message = (
                f"the model does not describe this scan (misfit {model.misfit:.1%}), "
                "as with a further phase or hollow bodies"
            )
            remedy = "check restored slices, as --restore --plot shows them, and try --phases"
            found.append(Finding("misfit", message, remedy, {"misfit": model.misfit}))
        elif not knows_levels:
            thinness = estimation.thinness()
            if thinness > _MOST_THINNESS or estimation.moved > _MOST_LAST_MOVE:
                message = (
                    "cannot tell contrast from size in this scan, so the volume may be far off"
                )
                remedy = (
                    "pass the gray levels of thick regions to fit_scan as low and high, "
                    "or scan with smaller voxels"
                )
                found.append(Finding("thin_bodies", message, remedy, {"thinness": thinness}))
        has_specks = self.pair_noise > _SPECKLING_NOISE and estimation.specks() > _MOST_SPECKS
        if has_specks or model.noise > MOST_NOISE:
            message = (
                f"noise of {self.pair_noise:.0%} of the contrast leaves specks, "
                "so the area may be far off"
            )
            remedy = "bin the scan, or mask the empty space around a lone body"
            found.append(Finding("noise", message, remedy, {"noise": model.noise}))
        return found


class Fitter:
    """Fits models to one mosaic of a scan. The `given` values are not fitted."""

    def __init__(self, call: Call, given: Mapping[str, Any], voxels: int = VOXELS) -> None:
        box = bounding_box(call.image.shape, call.mask, call.options)
        mosaic, self.histogram = find_mosaic(call, box, voxels)
        self.given = given
        self.first = dataclasses.replace(
            first_guess(call, mosaic, self.histogram, given),
            frame=None if call.mask is None else (box.start, box.stop),
        )
        options = check_options(call.image.ndim, workers=call.options.workers)
        self.sample = Sample(
            mosaic, centered(mosaic.indices, self.first), "shading" not in given, options
        )

    @functools.cached_property
    def feet(self) -> Feet:
        """The gray levels that flat voxels have."""
        return find_feet(self.sample.mosaic, self.sample.volumes, self.sample.terms)

    def fit(self, phases: int) -> Fit:
        """Return the fit of so many phases."""
        estimation = self._start(phases)
        while estimation.rounds < _MOST_ROUNDS:
            estimation.improve(is_last=estimation.rounds >= _MOST_ROUNDS - 2)
            if estimation.moved < _SETTLED and estimation.rounds >= _LEAST_ROUNDS:
                break
        leftovers = estimation.leftovers()
        model = dataclasses.replace(estimation.model, misfit=leftovers.misfit())
        if model.shading < _NO_SHADING:
            model = dataclasses.replace(model, shading_terms=None)
        found = Fit(model, estimation, leftovers)
        return found._replace(doubt=self._doubt(found))

    def _start(self, phases: int) -> Estimation:
        given = self.given
        if phases == 2:
            return Estimation(self.sample, self.first, given)
        levels = np.array(given.get("levels") or self.feet.levels(phases), float)
        levels[[0, -1]] = given.get("low", levels[0]), given.get("high", levels[-1])
        low, high = levels[[0, -1]].tolist()
        if low >= high:
            raise ValueError(f"found no {phases} gray levels from {low:g} up to {high:g}")
        model = dataclasses.replace(
            self.first,
            low=low,
            high=high,
            levels=given.get("levels") or kept_apart(levels),
            noise=given.get("noise", rough_noise(self.sample.mosaic, high - low)),
        )
        return Estimation(self.sample, model, given, self.feet.shading)

    def _doubt(self, found: Fit) -> Finding | None:
        """Return what says that the scan does not show the fitted phases."""
        levels, doubt = found.model.levels, self.histogram.doubt
        # Noise can hide the phases in a histogram from which the fit still finds them.
        is_hidden = len(levels) == 2 and found.model.noise >= MOST_NOISE
        if doubt and (doubt.kind == "fill" or (doubt.kind == "one_phase" and is_hidden)):
            return dataclasses.replace(doubt, message=f"fit_scan {doubt.message}")
        if len(levels) == 2:
            return None
        if found.pair_noise > MOST_NOISE:
            nearest = int(np.diff(levels).argmin())
            message = (
                f"the phases at the gray levels {levels[nearest]:.5g} and "
                f"{levels[nearest + 1]:.5g} are too close to tell apart in this noise"
            )
            remedy = "ask for fewer phases, or bin the scan"
            return Finding("close_phases", message, remedy, {"noise": found.pair_noise})
        lacks_feet = "levels" not in self.given and len(self.feet.feet) < len(levels)
        if lacks_feet and min(found.shares()) < _LEAST_FOOTLESS:
            message = f"found no {len(levels)} distinct phases in the gray values"
            return Finding("close_phases", message, "ask for fewer phases, or give their levels")
        return None
