"""The linear regression that says how a scan's model should change.

It explains the residual of a restored scan, at some points, by small changes of the model.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from .._shared.aliases import Array
from .model import RIMS

#: How strongly the shading is pulled toward none, relative to the data's own weight. A weaker
#: pull lets the gain follow a cluster of fibers, and a stronger one leaves shading behind.
_SHIFT_PRIOR = 1e-4
_GAIN_PRIOR = 3e-2
#: The same for the rim, relative to the weight of the growth, which looks much like it.
_RIM_PRIOR = 1e-3
#: Keeps the equations solvable, relative to each column's weight and to the number of points.
_DAMPING, _LEAST_DAMPING = 1e-5, 1e-9
#: Holds a given value in place, relative to the number of points.
_STIFFNESS = 1e6
#: The rim changes by at most this much in a round. Larger steps overshoot.
_MOST_RIM_STEP = 0.3


class Columns(NamedTuple):
    """Where each coefficient lies in the design matrix.

    The shift of the dark level and the gain of the contrast have a column for each term of the
    shading's polynomial, the constant first.
    """

    terms: int
    ndim: int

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
    def total(self) -> int:
        """The number of columns."""
        return self.growth + 1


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
        matrix = gram + np.diag(prior) + self._damping(gram)
        step = np.linalg.solve(matrix, moments - prior * current)

        # Where the rim may not move as far as it wants, the others make up for it.
        most = _MOST_RIM_STEP if with_rim and "rim" not in self.fixed else 0.0
        rim = np.clip(self.rim + np.clip(step[columns.rim], -most, most), *RIMS)
        denied = rim - self.rim - step[columns.rim]
        response = np.linalg.solve(matrix, np.eye(columns.total)[columns.rim])
        return np.asarray(step + response * denied / response[columns.rim])

    def _prior(self, gram: Array) -> Array:
        """Return how strongly each coefficient is pulled toward zero."""
        columns, weights = self.columns, gram.diagonal()
        shift, gain = columns.shift.start, columns.gain.start
        prior = np.zeros(columns.total)
        prior[columns.shift] = _SHIFT_PRIOR * weights[shift]
        prior[columns.gain] = _GAIN_PRIOR * weights[gain]
        prior[[shift, gain]] = 0  # The levels themselves are free.
        prior[columns.rim] = _RIM_PRIOR * weights[columns.growth]
        return prior

    def _damping(self, gram: Array) -> Array:
        """Return what keeps given values, and those that the image cannot tell, where they are."""
        columns, identity = self.columns, np.eye(self.columns.total)
        shift, gain = columns.shift.start, columns.gain.start
        points = gram[shift, shift]
        constraints = []
        if "low" in self.fixed:
            constraints.append(identity[shift])
        if "high" in self.fixed:
            constraints.append(identity[shift] + identity[gain])
        if "blur" in self.fixed:
            constraints.extend(identity[columns.blur])
        damping = np.diag(_DAMPING * gram.diagonal() + _LEAST_DAMPING * points)
        for constraint in constraints:
            damping += _STIFFNESS * points * np.outer(constraint, constraint)
        return damping
