"""Estimate a scan's model on a mosaic, by comparing it with scans simulated from itself.

A round restores the mosaic, and regresses it on what the result would look like. That
regression is biased: the result has followed the noise, and is slightly rounded. So the
same round is run on a scan simulated from the result, where the model is true, and the
model moves by the difference of the two. This is indirect inference.
"""

import dataclasses
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from .._shared.aliases import Array
from .._shared.options import Options
from ._mosaic import Mosaic
from ._regression import Columns, Regression
from ._solver import RIM_WIDTH, SPECK_WIDTH, Solver
from .model import MOST_BLUR, MOST_GROWTH, RIMS, ScanModel, centered, exponents, leveled

#: The voxels that the regression uses. More make it slower, but hardly better.
_POINTS = 1 << 16
#: A sampled Gaussian is all but nothing below this.
_LEAST_BLUR = 0.3
#: Blurs closer than this ratio are one: aligned bodies feign as much.
_SAME_BLUR = 1.12
#: While the contrast changes by more than this, the regression's bias does not matter yet.
_FAR_STEP = 0.15
#: A level moves by at most this share of the contrast in a round. Larger steps overshoot.
_MOST_LEVEL_STEP = 0.3
#: A narrow blur and its rim overshoot in turns. Their steps shrink by this at each turn.
_TURN_DAMPING = 0.6
#: A relative change of the blur counts as this much of one of the contrast, for the volume.
_BLUR_WEIGHT = 1 / 15
#: The width of the Gaussian that correlates the noise: the usual one, and the range seen in scans.
_NOISE_CORRELATION, _NOISE_CORRELATIONS = 0.5, (0.3, 1.5)
#: The simulation keeps this much noise, so that the real noise can be found as a multiple of it.
_LEAST_NOISE = 1e-3
#: A voxel is flat if growing the bodies by a voxel changes it by less than this. Noise is read
#: from flat voxels only, unless they are fewer than this share.
_FLAT, _LEAST_FLAT = 0.02, 0.1
#: This blur takes the stairs out of an area, and this one the noise out of a residual.
_AREA_BLUR, _RESIDUAL_BLUR = 0.6, 1.0
#: Surface is a speck's if its smoothed surroundings are this near to one pure phase.
_SPECK_PURITY = 0.12
#: Keeps ratios defined where an amount is zero.
_TINY = 1e-9


class Round(NamedTuple):
    """A scan, its restored fractions, what the model makes of those, and the regression on that.

    The fields from `volumes` on have a value for each point.
    """

    scan: Array
    fractions: Array
    expected: Array
    gram: Array
    moments: Array
    volumes: Array
    areas: Array
    residuals: Array
    next_residuals: Array  # At the neighbor along the last axis.
    is_flat: Array


class Amounts(NamedTuple):
    """The volume of each phase and the area, per voxel."""

    bright: float
    dark: float
    area: float


class _Points(NamedTuple):
    """The flat indices of the regression's voxels, and of their two neighbors on each axis."""

    here: Array
    before: list[Array]
    behind: list[Array]

    @classmethod
    def pick(cls, trusted: Array, random: np.random.Generator) -> "_Points":
        here = np.flatnonzero(trusted)
        if len(here) > _POINTS:
            here = here[random.random(len(here)) < _POINTS / len(here)]
        places = np.array(np.unravel_index(here, trusted.shape))
        steps = np.eye(trusted.ndim, dtype=int)[..., None]
        before = [np.ravel_multi_index(tuple(places - s), trusted.shape, "clip") for s in steps]
        behind = [np.ravel_multi_index(tuple(places + s), trusted.shape, "clip") for s in steps]
        return cls(here, before, behind)


class Estimation:
    """The state of a fit. `fixed` names the values that were given."""

    real: Round
    simulated: Round

    def __init__(
        self, mosaic: Mosaic, model: ScanModel, fixed: Collection[str], options: Options
    ) -> None:
        shape, ndim = mosaic.values.shape, mosaic.values.ndim
        random = np.random.default_rng(0)
        self.mosaic, self.model, self.fixed = mosaic, model, fixed
        self.solver = Solver(shape, options)
        self.white_noise = random.standard_normal(shape, np.float32)
        self.noise_correlation = _NOISE_CORRELATION
        self.points = _Points.pick(mosaic.trusted, random)

        # The shading's terms have the mean zero over the points, so that they leave the levels.
        self.exponents = exponents(ndim)[:1] if "shading" in fixed else exponents(ndim)
        axes = centered(mosaic.indices, model)
        places = np.array(list(map(np.take, axes, np.unravel_index(self.points.here, shape))))
        terms = np.array([np.repeat(places, p, axis=0).prod(axis=0) for p in self.exponents])
        self.term_means = np.append(0, terms[1:].mean(axis=1))
        self.terms = (terms - self.term_means[:, None]).astype(np.float32)
        self.shading = np.zeros((2, len(terms)))

        self.columns = Columns(len(terms), ndim)
        self.rounds = 0
        #: By how much of the contrast the last round moved a level.
        self.moved = 1.0
        self.blur_damping = 1.0
        self.last_blur_step = np.zeros(ndim)

    def improve(self, is_last: bool) -> None:
        """Run one round."""
        self.rounds += 1
        self.real = real = self._round(leveled(self.model, self.mosaic.values, self.mosaic.indices))
        regression = Regression(self.columns, self.fixed, self.shading, self.model.rim)
        step = regression.solve(real.gram, real.moments, with_rim=False)
        if abs(step[self.columns.gain.start]) > _FAR_STEP and not is_last:
            self._move(step, lost_depth=0.0, noise=self.model.noise)
            return
        self.simulated = self._round(self._simulate())
        lost_depth = (real.volumes - self.simulated.volumes).sum() / (real.areas.sum() + 1)
        # Until the blur is near, a long tail would stand in for it.
        moments = real.moments - self.simulated.moments
        step = regression.solve(real.gram, moments, with_rim=self.rounds > 1)
        self._move(step, lost_depth, self._match_noise())

    def amounts(self, fractions: Array) -> Amounts:
        """Measure fractions roughly, where the mosaic is trusted."""
        slope = self.solver.slope(self.solver.blur(fractions, _AREA_BLUR))
        volume = float(fractions[self.mosaic.trusted].mean())
        area = float(slope[self.mosaic.trusted].mean())
        return Amounts(volume + _TINY, 1 - volume + _TINY, area + _TINY)

    def thinness(self) -> float:
        """Return the share of the rarer phase that lies within one blur of its surface."""
        bright, dark, area = self.amounts(self.real.fractions)
        return float(np.mean(self.model.blur) * area / min(bright, dark))

    def specks(self) -> float:
        """Return the share of the restored area that belongs to no body of any size."""
        around = self.solver.blur(self.real.fractions, SPECK_WIDTH).take(self.points.here)
        is_speck = np.minimum(around, 1 - around) < _SPECK_PURITY
        return float(self.real.areas[is_speck].sum() / (self.real.areas.sum() + _TINY))

    def misfit(self) -> float:
        """Return the smooth residual that the scan has beyond that of its simulation."""
        squares = []
        for found in self.real, self.simulated:
            smooth = self.solver.blur(found.scan - found.expected, _RESIDUAL_BLUR)
            squares.append(float(np.mean(smooth[self.mosaic.trusted] ** 2)))
        return float(np.sqrt(max(squares[0] - squares[1], 0)))

    def _simulate(self) -> Array:
        noise = self.solver.blur(self.white_noise, self.noise_correlation)
        scan = self.real.expected + noise * np.float32(self.model.noise / noise.std())
        # Stored gray values are often clipped.
        return np.clip(scan, self.real.scan.min(), self.real.scan.max(), out=scan)

    def _round(self, scan: Array) -> Round:
        model, solver, points, columns = self.model, self.solver, self.points, self.columns
        fractions = np.ascontiguousarray(solver.solve(scan, model))
        blurred = solver.blur(fractions, model.blur)
        lobe = blurred - solver.blur(blurred, np.multiply(model.blur, RIM_WIDTH))
        expected = blurred + np.float32(model.rim) * lobe
        slope = solver.slope(fractions)

        at_points = expected.take(points.here)
        design_matrix = np.empty((columns.total, len(points.here)), np.float32)
        design_matrix[columns.shift] = self.terms
        design_matrix[columns.gain] = self.terms * at_points
        design_matrix[columns.blur] = [
            (expected.take(before) + expected.take(behind)) / 2 - at_points
            for before, behind in zip(points.before, points.behind, strict=True)
        ]
        design_matrix[columns.rim] = lobe.take(points.here)
        design_matrix[columns.growth] = solver.record(slope, model).take(points.here)
        residuals = scan.take(points.here) - at_points
        return Round(
            scan=scan,
            fractions=fractions,
            expected=expected,
            gram=(design_matrix @ design_matrix.T).astype(float),
            moments=(design_matrix @ residuals).astype(float),
            volumes=fractions.take(points.here),
            areas=slope.take(points.here),
            residuals=residuals,
            next_residuals=scan.take(points.behind[-1]) - expected.take(points.behind[-1]),
            is_flat=np.abs(design_matrix[columns.growth]) < _FLAT,
        )

    def _move(self, step: Array, lost_depth: float, noise: float) -> None:
        """Change the model by a step of the regression."""
        model, columns = self.model, self.columns
        step = self._damped(step)
        shift, gain = step[columns.shift], step[columns.gain]
        # All shares of the contrast shrink as it grows.
        self.shading[:, 1:] = (self.shading + np.array([shift, gain]))[:, 1:] / (1 + gain[0])
        contrast = model.high - model.low
        found = {
            "low": float(model.low + contrast * shift[0]),
            "high": float(model.high + contrast * (shift[0] + gain[0])),
            "blur": _changed_blur(model.blur, step[columns.blur]),
            "noise": float(min(noise / (1 + gain[0]), 1.0)),
            "rim": float(np.clip(model.rim + step[columns.rim], *RIMS)),
            "growth": float(np.clip(model.growth + lost_depth, -MOST_GROWTH, MOST_GROWTH)),
            "shading_terms": self._shading_terms(),
        }
        free = {name: value for name, value in found.items() if name not in self.fixed}
        self.model = dataclasses.replace(model, **free)  # type: ignore[arg-type]
        widening = np.abs(np.log(np.divide(self.model.blur, model.blur))) if "blur" in free else 0
        moves = abs(shift[0]), abs(shift[0] + gain[0]), _BLUR_WEIGHT * np.max(widening)
        self.moved = float(max(moves))

    def _damped(self, step: Array) -> Array:
        columns = self.columns
        if step[columns.blur] @ self.last_blur_step < 0:
            self.blur_damping *= _TURN_DAMPING
        step[columns.blur] *= self.blur_damping
        step[columns.rim] *= self.blur_damping
        self.last_blur_step = step[columns.blur]
        level_step = max(abs(step[columns.shift.start]), abs(step[columns.gain.start]))
        return np.asarray(step / max(1, level_step / _MOST_LEVEL_STEP))

    def _shading_terms(self) -> Array:
        """Return the shading as `ScanModel` holds it."""
        terms = np.zeros((2, *(3,) * self.columns.ndim))
        terms[:, *self.exponents.T] = self.shading
        terms[:, *self.exponents[0]] = -self.shading @ self.term_means
        return terms

    def _match_noise(self) -> float:
        """Return the noise, and adjust its correlation, so that the residuals look alike."""
        spreads, roughness = [], []
        has_flats = self.real.is_flat.mean() > _LEAST_FLAT
        for found in self.real, self.simulated:
            used = found.is_flat if has_flats and found.is_flat.any() else slice(None)
            here, beside = found.residuals[used], found.next_residuals[used]
            spreads.append(float(np.abs(here - here.mean()).mean()) + _LEAST_NOISE**2)
            roughness.append((float(np.abs(here - beside).mean()) + _LEAST_NOISE**2) / spreads[-1])
        correlation = self.noise_correlation * roughness[1] / roughness[0]
        self.noise_correlation = float(np.clip(correlation, *_NOISE_CORRELATIONS))
        return max(self.model.noise, _LEAST_NOISE) * spreads[0] / spreads[1]


def _changed_blur(blur: tuple[float, ...], step: Array) -> tuple[float, ...]:
    """Add a step to the variances, which may at most halve or double."""
    variances = np.square(blur)
    variances = np.clip(variances + step, variances / 2, variances * 2)
    if variances.max() < _SAME_BLUR**2 * variances.min():
        variances[:] = variances.mean()
    return tuple(np.sqrt(variances).clip(_LEAST_BLUR, MOST_BLUR).tolist())
