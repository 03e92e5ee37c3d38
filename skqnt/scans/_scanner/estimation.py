"""Estimate a scan's model on a mosaic, by comparing it with scans simulated from itself.

A round restores the mosaic, and regresses it on what the result would look like. That
regression is biased: the result has followed the noise, and is slightly rounded. So the
same round is run on a scan simulated from the result, where the model is true, and the
model moves by the difference of the two. This is indirect inference.
"""

import dataclasses
from collections.abc import Collection
from typing import NamedTuple, Self

import numpy as np

from ..._shared.aliases import Array
from ..model import MOST_BLUR, MOST_GROWTH, RIMS, ScanModel
from .regression import MAX_STEP, Columns, Regression, gram_matrix
from .sample import Sample
from .solver import RIM_WIDTH, record, solve

#: A sampled Gaussian is all but nothing below this.
_LEAST_BLUR = 0.3
#: Blurs closer than this ratio are one: aligned bodies feign as much.
_SAME_BLUR = 1.12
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
#: This blur takes the noise out of a residual.
_RESIDUAL_BLUR = 1.0
#: Two levels stay this share of the range apart, so that each pair has some contrast.
_LEAST_GAP = 0.04


class Round(NamedTuple):
    """A scan, its restored fractions, what the model makes of those, and the regression on that.

    `gray` is the scan as a perfect scanner would give it; for two phases, the fractions. The
    fields from `volumes` on have a value for each point.
    """

    scan: Array
    fractions: list[Array]
    gray: Array
    expected: Array
    design_matrix: Array
    volumes: Array
    areas: Array
    residuals: Array
    next_residuals: Array  # At the neighbor along the longest axis.
    is_flat: Array

    def moments(self) -> Array:
        """Return the right side of the normal equations."""
        return np.asarray(np.einsum("ij,j", self.design_matrix, self.residuals), float)


class Estimation:
    """The state of a fit. `fixed` names the values that were given.

    `shading` has the coefficients of the shift and of the gain to start from.
    """

    real: Round
    simulated: Round

    def __init__(
        self, sample: Sample, model: ScanModel, fixed: Collection[str], shading: Array
    ) -> None:
        self.sample, self.volumes, self.fixed = sample, sample.volumes, fixed
        self.columns = Columns(
            len(sample.terms.exponents), self.volumes.ndim, len(model.levels) - 2
        )
        self.shading = shading.copy()
        self.model = dataclasses.replace(model, shading_terms=self._shading_terms())
        self.noise_correlation = _NOISE_CORRELATION
        shape = sample.pose.apply(sample.mosaic.values).shape
        white_noise = np.random.default_rng(0).standard_normal(shape, np.float32)
        self.white_noise = self.volumes.load(np.ascontiguousarray(sample.pose.undo(white_noise)))
        self.rounds = 0
        #: By how much of the contrast the last round moved a level.
        self.moved = 1.0
        #: The last round's blur of each axis, before nearly equal ones were made one.
        self.blur_by_axis = model.blur
        self.blur_damping = 1.0
        self.last_blur_step = np.zeros(self.volumes.ndim)

    @classmethod
    def of_leveled(cls, sample: Sample, model: ScanModel, last: Self | None = None) -> Self:
        """Go on from a fitted model, on a sample without shading that is like the `last` one's."""
        estimation = cls(sample, model, {"shading"}, np.zeros((2, len(sample.terms.exponents))))
        estimation.rounds = 1
        if last is not None:
            estimation.noise_correlation = last.noise_correlation
        return estimation

    def improve(self) -> None:
        """Run one round."""
        self.rounds += 1
        self.real = real = self._round(self.sample.leveled(self.model))
        self.simulated = simulated = self._round(self._simulate())
        lost_depth = (real.volumes - simulated.volumes).sum() / (real.areas.sum() + 1)
        regression = Regression(self.columns, self.fixed, self.shading, self.model.rim)
        moments = real.moments() - simulated.moments()
        # Until the blur is near, a long tail would stand in for it.
        step = regression.solve(gram_matrix(real.design_matrix), moments, with_rim=self.rounds > 1)
        self._move(step, 0.0 if self.columns.middle_phases else lost_depth, self._match_noise())

    def misfit(self) -> float:
        """Return the root mean square of smooth residuals that the simulation does not have."""
        real, simulated = (
            self.sample.mean(self.volumes.blur(found.scan - found.expected, _RESIDUAL_BLUR), 2)
            for found in (self.real, self.simulated)
        )
        return float(np.sqrt(max(real - simulated, 0)))

    def _simulate(self) -> Array:
        noise = self.volumes.blur(self.white_noise, self.noise_correlation)
        noise *= np.float32(self.model.noise / noise.take(self.sample.here).std())
        noise += self.real.expected
        # Stored gray values are often clipped.
        real = self.volumes.view(self.real.scan)
        return np.clip(noise, real.min(), real.max(), out=noise)

    def _round(self, scan: Array) -> Round:
        model, volumes, sample, columns = self.model, self.volumes, self.sample, self.columns
        fractions = solve(volumes, volumes.copy(scan), model)
        gray = fractions[-1]
        middles = fractions[1:-1]
        for level, middle in zip(model.relative_levels[1:-1], middles, strict=True):
            gray = gray + np.float32(level) * middle
        blurred = volumes.blur(gray, model.blur)
        lobe = volumes.mix(blurred, np.multiply(model.blur, RIM_WIDTH), -1, 1)
        expected = blurred + np.float32(model.rim) * lobe if model.rim else blurred
        slope = volumes.slope(gray)

        at_points = expected.take(sample.here)
        design_matrix = np.empty((columns.total, len(sample.here)), np.float32)
        design_matrix[columns.shift] = sample.terms.at_points
        np.multiply(sample.terms.at_points, at_points, out=design_matrix[columns.gain])
        at_neighbors = [expected.take(offsets) for offsets in sample.neighbors]
        longest = sample.pose.order[-1]
        design_matrix[columns.blur] = [(a + b) / 2 - at_points for a, b in at_neighbors]
        design_matrix[columns.rim] = lobe.take(sample.here)
        design_matrix[columns.growth] = record(volumes, slope, model).take(sample.here)
        for column, middle in zip(design_matrix[columns.middles], middles, strict=True):
            column[:] = record(volumes, middle, model).take(sample.here)
        return Round(
            scan=scan,
            fractions=fractions,
            gray=gray,
            expected=expected,
            design_matrix=design_matrix,
            volumes=gray.take(sample.here),
            areas=slope.take(sample.here),
            residuals=scan.take(sample.here) - at_points,
            next_residuals=scan.take(sample.neighbors[longest][1]) - at_neighbors[longest][1],
            is_flat=np.abs(design_matrix[columns.growth]) < _FLAT,
        )

    def _move(self, step: Array, lost_depth: float, noise: float) -> None:
        """Change the model by a step of the regression."""
        model, columns = self.model, self.columns
        step = self._damped(step)
        shift, gain = step[columns.shift], step[columns.gain]
        # All shares of the contrast shrink as it grows.
        self.shading[:, 1:] = (self.shading + np.array([shift, gain]))[:, 1:] / (1 + gain[0])
        level_steps = shift[0] + gain[0] * model.relative_levels
        level_steps[1:-1] += step[columns.middles]
        levels = np.array(model.levels) + (model.high - model.low) * level_steps
        variances = _changed_variances(model.blur, step[columns.blur])
        if "blur" not in self.fixed:
            self.blur_by_axis = _as_blur(variances)
        if variances.max() < _SAME_BLUR**2 * variances.min():
            variances[:] = variances.mean()
        found = {
            "low": float(levels[0]),
            "high": float(levels[-1]),
            "blur": _as_blur(variances),
            "noise": float(min(noise / (1 + gain[0]), 1.0)),
            "rim": float(np.clip(model.rim + step[columns.rim], *RIMS)),
            "growth": float(np.clip(model.growth + lost_depth, -MOST_GROWTH, MOST_GROWTH)),
            "shading_terms": self._shading_terms(),
        }
        free = {name: value for name, value in found.items() if name not in self.fixed}
        if "levels" not in self.fixed:
            levels[[0, -1]] = free.get("low", model.low), free.get("high", model.high)
            free["levels"] = kept_apart(levels)
        self.model = dataclasses.replace(model, **free)  # type: ignore[arg-type]
        widening = np.abs(np.log(np.divide(self.model.blur, model.blur))) if "blur" in free else 0
        self.moved = float(max(*np.abs(level_steps), _BLUR_WEIGHT * np.max(widening)))

    def _damped(self, step: Array) -> Array:
        columns = self.columns
        if step[columns.blur] @ self.last_blur_step < 0:
            self.blur_damping *= _TURN_DAMPING
        step[columns.blur] *= self.blur_damping
        step[columns.rim] *= self.blur_damping
        self.last_blur_step = step[columns.blur]
        level_step = max(abs(step[columns.shift.start]), abs(step[columns.gain.start]))
        return np.asarray(step / max(1, level_step / MAX_STEP))

    def _shading_terms(self) -> Array:
        return np.array([self.sample.terms.polynomial(row) for row in self.shading])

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


def kept_apart(levels: Array) -> tuple[float, ...]:
    """Return levels whose middle ones lie in order between the ends, and clear of each other."""
    levels, gap = levels.copy(), _LEAST_GAP * (levels[-1] - levels[0])
    for k in range(1, len(levels) - 1):
        room_above = gap * (len(levels) - 1 - k)
        levels[k] = np.clip(levels[k], levels[k - 1] + gap, levels[-1] - room_above)
    return tuple(levels.tolist())


def _changed_variances(blur: tuple[float, ...], step: Array) -> Array:
    """Add a step to the variances, which may at most halve or double."""
    variances = np.square(blur)
    return np.asarray(np.clip(variances + step, variances / 2, variances * 2))


def _as_blur(variances: Array) -> tuple[float, ...]:
    return tuple(np.sqrt(variances).clip(_LEAST_BLUR, MOST_BLUR).tolist())
