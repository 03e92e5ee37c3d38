"""Measured values with draws of their sampling error, and the tests that follow from those."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from .._shared.aliases import Array
from .._shared.tensors import eigensystem

#: Keeps a covariance invertible where a component does not scatter at all.
_LEAST_VARIANCE = 1e-14


class Estimate(NamedTuple):
    """A value, and a row of `errors` for each independent draw of its sampling error.

    `bias` is the standard deviation of a further error in each component, which is not sampling's.
    """

    value: Array
    errors: Array
    bias: float = 0.0

    def interval(self, confidence: float) -> tuple[Array, Array]:
        """Return Student's limits for the sampling error of each component."""
        deviations = np.sqrt(np.mean(self.errors**2, axis=0))
        spread = special.stdtrit(len(self.errors), (1 + confidence) / 2) * deviations
        return self.value - spread, self.value + spread

    def scaled(self, factor: float) -> "Estimate":
        """Return this in another unit."""
        return Estimate(self.value * factor, self.errors * factor, self.bias * factor)

    def deviator(self) -> "Estimate":
        """Return the coordinates of a symmetric tensor without its trace."""
        ndim = len(self.value)
        units = np.eye(ndim * ndim).reshape(-1, ndim, ndim)
        skews = (units - units.swapaxes(1, 2)).reshape(len(units), -1)
        basis = linalg.null_space(np.vstack([skews, np.eye(ndim).ravel()]))
        errors = self.errors.reshape(len(self.errors), -1)
        return Estimate(self.value.ravel() @ basis, errors @ basis, self.bias)

    def on_own_axes(self) -> "Estimate":
        """Return a symmetric tensor in the frame of its eigenvectors, the largest value's first."""
        values, vectors = eigensystem(self.value)
        return Estimate(np.diag(values), vectors.T @ self.errors @ vectors, self.bias)


def freedom_of(estimates: Sequence[Estimate]) -> float:
    """Return the degrees of freedom of a sum of independent estimates, after Welch (1947)."""
    variances = np.array([np.mean(estimate.errors**2) for estimate in estimates]) + _LEAST_VARIANCE
    counts = [len(estimate.errors) for estimate in estimates]
    return float(variances.sum() ** 2 / np.sum(variances**2 / counts))


def covariance_of(estimates: Sequence[Estimate]) -> Array:
    """Return that of the flat components of such a sum."""
    size = np.size(estimates[0].value)
    covariance = _LEAST_VARIANCE * np.eye(size)
    for _, errors, bias in estimates:
        flat = errors.reshape(len(errors), size)
        covariance += flat.T @ flat / len(flat) + bias**2 * np.eye(size)
    return covariance


def chance_of(values: Array, estimates: Sequence[Estimate]) -> float:
    """Return the chance that the errors of such a sum are as large as some `values`.

    This is Hotelling's test, and for one value Student's.
    """
    flat, freedom = np.ravel(values), freedom_of(estimates)
    distance = flat @ np.linalg.solve(covariance_of(estimates), flat)
    left = freedom - len(flat) + 1
    return float(special.fdtrc(len(flat), left, distance * left / (freedom * len(flat))))
