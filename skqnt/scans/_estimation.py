"""Estimate a scan's model on a mosaic, by comparing it with scans simulated from itself.

A round restores the mosaic, and regresses it on what the result would look like. That
regression is biased: the result has followed the noise, and is slightly rounded. So the
same round is run on a scan simulated from the result, where the model is true, and the
model moves by the difference of the two. This is indirect inference.
"""

import dataclasses
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from .._shared.aliases import Array
from .._shared.options import Options
from ._mosaic import Mosaic
from ._solver import RIM_WIDTH, SPECK_WIDTH, Solver
from .model import MOST_BLUR, MOST_GROWTH, RIMS, ScanModel, centered, exponents, leveled

_POINTS = 1 << 16  # Of the mosaic's voxels, for the regression.
_LEAST_BLUR = 0.3  # A sampled Gaussian is all but nothing below this.
_ROUND = 1.12  # Blurs closer than this ratio are one: aligned bodies feign as much.
_FAR = 0.15  # A step of the contrast, as a share of it.


class Round(NamedTuple):
    """A restored scan, what the model makes of it, and the regression on that."""

    fractions: Array
    volumes: Array  # At each point.
    areas: Array
    expected: Array
    gram: Array
    moments: Array
    residuals: Array  # At each point, and at its neighbor along the last axis.
    calm: Array  # The points far from any surface.


class Estimation:
    """The state of a fit. `fixed` names the values that were given."""

    def __init__(
        self, mosaic: Mosaic, model: ScanModel, fixed: Collection[str], options: Options
    ) -> None:
        self.mosaic, self.model, self.fixed = mosaic, model, fixed
        shape, ndim = mosaic.values.shape, mosaic.values.ndim
        self.solver, self.noise_blur = Solver(shape, options), 0.5
        random = np.random.default_rng(0)
        self.white = random.standard_normal(shape, np.float32)
        points = np.flatnonzero(mosaic.trusted)
        if len(points) > _POINTS:
            points = points[random.random(len(points)) < _POINTS / len(points)]
        at = np.unravel_index(points, shape)
        self.points = points
        # The indices of each point's neighbors before and behind, on each axis.
        self.beside = [
            [
                points + (np.clip(at[axis] + way, 0, shape[axis] - 1) - at[axis]) * stride
                for way in (-1, 1)
            ]
            for axis, stride in enumerate(np.array(self.white.strides) // 4)
        ]
        self.exponents = exponents(ndim)[: 1 if "shading" in fixed else None]
        places = np.array(list(map(np.take, centered(mosaic.indices, model.shape or shape), at)))
        self.terms = np.array([np.repeat(places, p, axis=0).prod(axis=0) for p in self.exponents])
        self.means = np.append(0, self.terms[1:].mean(axis=1))
        self.terms = (self.terms - self.means[:, None]).astype(np.float32)
        self.shading = np.zeros((2, len(self.terms)))
        self.rounds, self.moved = 0, 1.0
        self.pace, self.last_step = 1.0, np.zeros(2 * len(self.terms) + ndim + 2)

    def improve(self, last: bool) -> None:
        """Run one round. `moved` is then by how much of the contrast it moved a level."""
        values, indices, _ = self.mosaic
        self.rounds += 1
        self.scan = leveled(self.model, values, indices)
        self.real = self._round(self.scan)
        step = self._step(self.real.moments, with_rim=False)
        if abs(step[len(self.terms)]) > _FAR and not last:  # The bias does not matter yet.
            self._move(step, 0.0, self.model.noise)
            return
        grain = self.solver.blur(self.white, (self.noise_blur,) * values.ndim)
        self.simulated = self.real.expected + grain * np.float32(self.model.noise / grain.std())
        # Stored gray values are often clipped.
        np.clip(self.simulated, self.scan.min(), self.scan.max(), out=self.simulated)
        self.model_round = self._round(self.simulated)
        lost = (self.real.volumes - self.model_round.volumes).sum() / (self.real.areas.sum() + 1)
        step = self._step(self.real.moments - self.model_round.moments, self.rounds > 1)
        self._move(step, lost, self._match_noise())

    def measure(self, fractions: Array) -> Array:
        """Return the volume of each phase and the area, roughly, where the mosaic is trusted."""
        slope = self.solver.slope(self.solver.blur(fractions, (0.6,) * fractions.ndim))
        volume, area = (float(part[self.mosaic.trusted].mean()) for part in (fractions, slope))
        return np.array([volume, 1 - volume, area]) + 1e-9

    def thinness(self) -> float:
        """Return the share of the rarer phase that lies within one blur of its surface."""
        *volumes, area = self.measure(self.real.fractions)
        return float(np.mean(self.model.blur) * area / min(volumes))

    def specks(self) -> float:
        """Return the share of the restored area that belongs to no body of any size."""
        fractions = self.real.fractions
        around = self.solver.blur(fractions, (SPECK_WIDTH,) * fractions.ndim).take(self.points)
        areas = self.real.areas
        return float(areas[np.abs(around - 0.5) > 0.38].sum() / (areas.sum() + 1e-9))

    def misfit(self) -> float:
        """Return the smooth residual that the scan has beyond that of its simulation."""
        squares = []
        for scan, found in (self.scan, self.real), (self.simulated, self.model_round):
            smooth = self.solver.blur(scan - found.expected, (1.0,) * scan.ndim)
            squares.append(float(np.mean(smooth[self.mosaic.trusted] ** 2)))
        return float(np.sqrt(max(squares[0] - squares[1], 0)))

    def _round(self, scan: Array) -> Round:
        model, solver, points = self.model, self.solver, self.points
        fractions = np.ascontiguousarray(solver.solve(scan, model))
        blurred = solver.blur(fractions, model.blur)
        lobe = blurred - solver.blur(blurred, np.multiply(model.blur, RIM_WIDTH))
        expected = blurred + np.float32(model.rim) * lobe
        # Thicker bodies of less contrast look much the same, so their growth is fitted too.
        slope = solver.slope(fractions)
        growth = solver.record(slope, model.blur, model.rim).take(points)
        center = expected.take(points)
        bends = [(expected.take(a) + expected.take(b)) / 2 - center for a, b in self.beside]
        columns = np.array([*self.terms, *(self.terms * center), *bends, lobe.take(points), growth])
        residuals = np.array(
            [scan.take(i) - expected.take(i) for i in (points, self.beside[-1][1])]
        )
        gram, moments = (columns @ columns.T).astype(float), (columns @ residuals[0]).astype(float)
        return Round(
            fractions,
            fractions.take(points),
            slope.take(points),
            expected,
            gram,
            moments,
            residuals,
            np.abs(growth) < 0.02,
        )

    def _step(self, moments: Array, with_rim: bool) -> Array:
        """Return the change of each coefficient."""
        count, ndim, gram = len(self.terms), len(self.beside), self.real.gram
        # What the image cannot tell stays near zero, or where it is.
        prior = np.zeros(len(gram))
        prior[1:count], prior[count + 1 : 2 * count] = 1e-4 * gram[0, 0], 3e-2 * gram[count, count]
        prior[-2] = 1e-3 * gram[-1, -1]
        current = np.concatenate([self.shading.ravel(), np.zeros(ndim), [self.model.rim, 0]])
        damping = np.diag(1e-5 * gram.diagonal() + 1e-9 * gram[0, 0])
        held = [np.eye(len(gram))[0]] * ("low" in self.fixed)
        held += [np.eye(len(gram))[[0, count]].sum(axis=0)] * ("high" in self.fixed)
        held += list(np.eye(len(gram))[2 * count : -2]) * ("blur" in self.fixed)
        damping += 1e6 * gram[0, 0] * sum(np.outer(row, row) for row in held)
        pull = moments - prior * current
        matrix = gram + np.diag(prior) + damping
        step = np.linalg.solve(matrix, pull)
        # Until the blur is near, a long tail would stand in for it.
        most = 0.3 if with_rim and "rim" not in self.fixed else 0.0
        rim = np.clip(self.model.rim + np.clip(step[-2], -most, most), *RIMS)
        response = np.linalg.solve(matrix, np.eye(len(gram))[-2])
        return np.asarray(step + response * (rim - self.model.rim - step[-2]) / response[-2])

    def _move(self, step: Array, lost: float, noise: float) -> None:
        model, count = self.model, len(self.terms)
        # A narrow blur and its rim overshoot in turns.
        shape = slice(2 * count, -1)
        if step[shape][:-1] @ self.last_step[shape][:-1] < 0:
            self.pace *= 0.6
        step[shape] *= self.pace
        self.last_step = step
        step = step / max(1, abs(step[0]) / 0.3, abs(step[count]) / 0.3)
        shift, gain = step[: 2 * count].reshape(2, count)
        self.shading[:, 1:] = (self.shading + np.array([shift, gain]))[:, 1:] / (1 + gain[0])
        contrast = model.high - model.low
        variances = np.square(model.blur)
        variances = np.clip(variances + step[2 * count : -2], variances / 2, variances * 2)
        if variances.max() < _ROUND**2 * variances.min():
            variances[:] = variances.mean()
        found: dict[str, Any] = {
            "low": model.low + contrast * shift[0],
            "high": model.high + contrast * (shift[0] + gain[0]),
            "blur": tuple(np.sqrt(variances).clip(_LEAST_BLUR, MOST_BLUR).tolist()),
            "noise": min(noise / (1 + gain[0]), 1.0),
            "rim": np.clip(model.rim + step[-2], *RIMS),
            "growth": np.clip(model.growth + lost, -MOST_GROWTH, MOST_GROWTH),
        }
        found = {k: v if k == "blur" else float(v) for k, v in found.items() if k not in self.fixed}
        terms = np.zeros((2, *(3,) * len(self.beside)))
        terms[:, *self.exponents.T] = self.shading
        terms[:, *self.exponents[0]] = -self.shading @ self.means
        self.model = dataclasses.replace(model, **found, shading_terms=terms)
        widened = (
            np.abs(np.log(np.divide(self.model.blur, model.blur))).max() if "blur" in found else 0
        )
        self.moved = float(max(abs(shift[0]), abs(shift[0] + gain[0]), widened / 15))

    def _match_noise(self) -> float:
        """Return the noise, and adjust its correlation, so that the residuals look alike."""
        spreads, roughness = [], []
        for found in self.real, self.model_round:
            calm = found.calm if self.real.calm.mean() > 0.1 and found.calm.any() else slice(None)
            here, beside = found.residuals[:, calm]
            spreads.append(float(np.abs(here - here.mean()).mean()) + 1e-6)
            roughness.append((float(np.abs(here - beside).mean()) + 1e-6) / spreads[-1])
        self.noise_blur = float(np.clip(self.noise_blur * (roughness[1] / roughness[0]), 0.3, 1.5))
        return max(self.model.noise, 1e-3) * spreads[0] / spreads[1]
