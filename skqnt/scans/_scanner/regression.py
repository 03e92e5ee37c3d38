"""The linear regression that says how a scan's model should change.

It explains the residual of a restored scan, at some points, by small changes of the model.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ..._shared.aliases import Array, Indices
from ..model import RIMS, exponents

#: How strongly the shading is pulled toward none, relative to the data's own weight. A weaker
#: pull lets the gain follow a cluster of fibers, and a stronger one leaves shading behind.
SHIFT_PRIOR = 1e-4
GAIN_PRIOR = 3e-2
#: The same for the rim, relative to the weight of the growth, which looks much like it.
_RIM_PRIOR = 1e-3
#: Maximum change of a level or of the rim in a round, as a share of the contrast. More overshoots.
MAX_STEP = 0.3
#: A larger product wakes the threads of BLAS, which then spin and keep ours from the cores.
_BATCH_POINTS = 256


class ShadingTerms:
    """The terms of the shading's polynomial on a grid with these coordinates, the constant first.

    The others have the mean zero at the `points`, so that they leave the levels alone.
    """

    def __init__(self, axes: list[Array], points: Indices) -> None:
        self.axes = [axis.astype(np.float32) for axis in axes]
        self.exponents = exponents(len(axes))
        self.means = np.zeros(len(self.exponents), np.float32)
        self.at_points = self.at(points)
        self.means[1:] = self.at_points[1:].mean(axis=1)
        self.at_points -= self.means[:, None]

    def at(self, voxels: Indices) -> Array:
        """Return a row of values for each term."""
        places = [axis[at] for axis, at in zip(self.axes, voxels, strict=True)]
        terms = np.ones((len(self.exponents), len(places[0])), np.float32)
        for term, powers in zip(terms, self.exponents, strict=True):
            for axis in np.repeat(range(len(places)), powers):
                term *= places[axis]
        terms -= self.means[:, None]
        return terms

    def polynomial(self, coefficients: Array) -> Array:
        """Return coefficients as `ScanModel` holds them, without that of the constant term."""
        terms = np.zeros((3,) * len(self.axes))
        terms[*self.exponents.T] = coefficients
        terms[*self.exponents[0]] = -coefficients @ self.means
        return terms


class Columns(NamedTuple):
    """Where each coefficient lies in the design matrix.

    The shift of the dark level and the gain of the contrast have a column for each term of the
    shading's polynomial, the constant first.
    """

    terms: int
    ndim: int
    middle_phases: int

    @property
    def shift(self) -> slice:
        """The shift of both levels."""
        return slice(0, self.terms)

    @property
    def gain(self) -> slice:
        """The relative change of the contrast."""
        return slice(self.terms, 2 * self.terms)

    @property
    def blur(self) -> slice:
        """The change of the blur's variance on each axis."""
        return slice(2 * self.terms, 2 * self.terms + self.ndim)

    @property
    def rim(self) -> int:
        """The change of the rim's weight."""
        return self.blur.stop

    @property
    def growth(self) -> int:
        """The growth of the bodies. It is fitted only so that nothing else stands in for it."""
        return self.rim + 1

    @property
    def middles(self) -> slice:
        """The change of each middle phase's level."""
        return slice(self.growth + 1, self.total)

    @property
    def total(self) -> int:
        """The number of columns."""
        return self.growth + 1 + self.middle_phases


class Regression(NamedTuple):
    """The columns, the names of the given values, and the current shading and rim."""

    columns: Columns
    fixed: Collection[str]
    shading: Array
    rim: float

    def solve(self, gram: Array, moments: Array, with_rim: bool) -> Array:
        """Return the change of each coefficient, given the normal equations."""
        columns = self.columns
        current = np.zeros(columns.total)
        current[columns.shift], current[columns.gain] = self.shading
        current[columns.rim] = self.rim
        prior = self._prior(gram)
        matrix, right = gram + np.diag(prior), moments - prior * current
        is_free = self._free_columns()

        rim_step = 0.0
        if with_rim and "rim" not in self.fixed:
            wanted = _solved(matrix, right, self._directions(is_free))[columns.rim]
            rim_step = np.clip(self.rim + np.clip(wanted, -MAX_STEP, MAX_STEP), *RIMS) - self.rim
        # Where the rim may not move as far as it wants, the others make up for it.
        is_free[columns.rim] = False
        right = right - rim_step * matrix[columns.rim]
        step = _solved(matrix, right, self._directions(is_free))
        step[columns.rim] = rim_step
        return step

    def _prior(self, gram: Array) -> Array:
        """Return how strongly each coefficient is pulled toward zero."""
        columns, weights = self.columns, gram.diagonal()
        shift, gain = columns.shift.start, columns.gain.start
        prior = np.zeros(columns.total)
        prior[columns.shift] = SHIFT_PRIOR * weights[shift]
        prior[columns.gain] = GAIN_PRIOR * weights[gain]
        prior[[shift, gain]] = 0  # The levels themselves are free.
        prior[columns.rim] = _RIM_PRIOR * weights[columns.growth]
        return prior

    def _free_columns(self) -> Array:
        """Flag the coefficients that no given value holds."""
        columns = self.columns
        shift, gain = columns.shift.start, columns.gain.start
        is_free = np.ones(columns.total, bool)
        is_free[columns.shift] = is_free[columns.gain] = "shading" not in self.fixed
        is_free[shift] = "low" not in self.fixed
        is_free[gain] = "high" not in self.fixed
        is_free[columns.middles] = "levels" not in self.fixed
        is_free[columns.blur] = "blur" not in self.fixed
        return is_free

    def _directions(self, is_free: Array) -> Array:
        """Return a row for each way in which the coefficients may change."""
        directions = np.eye(self.columns.total)
        if "high" in self.fixed:  # The contrast then loses what the dark level gains.
            directions[self.columns.shift.start, self.columns.gain.start] = -1
        return np.asarray(directions[is_free])


def _solved(matrix: Array, right: Array, directions: Array) -> Array:
    """Solve normal equations along some directions. What the image cannot tell does not change."""
    reduced = directions @ matrix @ directions.T
    rounding = float(np.finfo(np.float32).eps)  # That of the design matrix.
    return np.asarray(np.linalg.lstsq(reduced, directions @ right, rounding)[0] @ directions)


def gram_matrix(design_matrix: Array) -> Array:
    """Return the left side of the normal equations."""
    columns, points = design_matrix.shape
    whole = points - points % _BATCH_POINTS
    batches = design_matrix[:, :whole].reshape(columns, -1, _BATCH_POINTS).swapaxes(0, 1)
    rest = design_matrix[:, whole:]
    gram = (batches @ batches.swapaxes(1, 2)).sum(axis=0, dtype=float)
    return np.asarray(gram + rest @ rest.T)
