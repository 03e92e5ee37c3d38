"""How two independent estimates of a number, a tensor or an axis differ."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from .._shared.aliases import Array, Scalars
from .._shared.tensors import eigensystem
from ._estimates import Estimate, chance_of, covariance_of, freedom_of

#: An axis is defined if it scatters by less than this angle in radians, as a root mean square.
#: Equal eigenvalues give about 0.6.
_MAX_AXIS_SCATTER = 0.3


class Difference(NamedTuple):
    """How far the second scan's result is above the first's.

    Attributes
    ----------
    value : float or ndarray
        The difference, which for a tensor is one for each component.
    low, high : float or ndarray
        The limits of its confidence interval.
    p : float
        The chance that two samples of one material differ this much. A tensor has one for all its
        components together.

    Examples
    --------
    >>> import skqnt
    >>> skqnt.Difference(value=0.02, low=0.01, high=0.03, p=0.001).p < 0.05
    True
    """

    value: Scalars
    low: Scalars
    high: Scalars
    p: float


UNDEFINED = Difference(np.nan, np.nan, np.nan, np.nan)


def _student(estimates: list[Estimate], confidence: float) -> float:
    return float(special.stdtrit(freedom_of(estimates), (1 + confidence) / 2))


def difference(first: Estimate, second: Estimate, confidence: float) -> Difference:
    """Compare two numbers, or two symmetric tensors of trace 1."""
    both, change = [first, second], second.value - first.value
    if np.isnan(change).any():
        return UNDEFINED
    deviations = np.sqrt(covariance_of(both).diagonal()).reshape(np.shape(change))
    spread = _student(both, confidence) * deviations
    if not np.ndim(change):
        low, high = float(change - spread), float(change + spread)
        return Difference(float(change), low, high, chance_of(change, both))
    both = [estimate.deviator() for estimate in both]
    chance = chance_of(both[1].value - both[0].value, both)
    return Difference(change, change - spread, change + spread, chance)


def beta_of(qnt: Estimate) -> Estimate:
    """Return β, whose errors follow from those of the two eigenvalues."""
    values, errors, bias = qnt.on_own_axes()
    largest, beta = values[0, 0], values[-1, -1] / values[0, 0]
    shifts = (errors[:, -1, -1] - beta * errors[:, 0, 0]) / largest
    return Estimate(beta, shifts, bias * np.hypot(1, beta) / largest)


def turn(first: Estimate, second: Estimate, confidence: float) -> Difference:
    """Return the angle in degrees between the main axes of two tensors, if both have one.

    The main axis is that whose eigenvalue lies apart from the others: along aligned fibers, and
    across layers.
    """
    if np.isnan([first.value, second.value]).any():
        return UNDEFINED
    gaps = -np.diff(eigensystem(first.value)[0] + eigensystem(second.value)[0])
    axes = [_axis(tensor, 0 if gaps[0] >= gaps[-1] else -1) for tensor in (first, second)]
    if not all(np.trace(covariance_of([axis])) < _MAX_AXIS_SCATTER**2 for axis in axes):
        return UNDEFINED
    cosine = float(axes[0].value @ axes[1].value)
    if cosine < 0:  # An axis has no sense.
        axes[1] = axes[1].scaled(-1)
    plane = linalg.null_space((axes[0].value + axes[1].value)[None])
    axes = [Estimate(value @ plane, errors @ plane, bias) for value, errors, bias in axes]
    chord = axes[1].value - axes[0].value
    way = chord / (np.linalg.norm(chord) or 1)
    angle = np.arccos(min(abs(cosine), 1))
    # The plane shortens the turns of two axes that stand far apart.
    deviation = np.sqrt(way @ covariance_of(axes) @ way) / np.cos(angle / 2)
    limits = angle + np.array([-1, 1]) * _student(axes, confidence) * deviation
    low, high = np.degrees(limits).clip(0, 90).tolist()
    return Difference(float(np.degrees(angle)), low, high, chance_of(chord, axes))


def _axis(tensor: Estimate, index: int) -> Estimate:
    """Return an eigenvector, with its errors to first order."""
    values, vectors = eigensystem(tensor.value)
    gaps: Array = np.delete(values[index] - values, index)
    gaps = np.where(gaps == 0, np.finfo(float).eps, gaps)
    shears = np.delete(tensor.on_own_axes().errors[:, index], index, axis=1)
    errors = (shears / gaps) @ np.delete(vectors, index, axis=1).T
    return Estimate(vectors[:, index], errors, tensor.bias / np.abs(gaps).min() / np.sqrt(2))
