"""Logistic regression by Newton's method, and what it would be without each group of its rows.

One more step gives that for all groups at once, where a library would fit anew for each.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ..._shared.aliases import Array

#: The penalty on the squared weights. Less follows single strokes, and more ignores corrections.
_PENALTY = 5e-3
#: Newton's method stops once a step promises less gain than this, or after so many steps.
_CONVERGED, _MAX_STEPS = 1e-4, 20


class Examples(NamedTuple):
    """Rows of inputs, each with its class from 0 and its weight."""

    inputs: Array
    classes: Array
    weights: Array

    def where(self, chosen: Array) -> "Examples":
        """Return some of the rows."""
        return Examples(*(part[chosen] for part in self))

    def joined(self, other: "Examples") -> "Examples":
        """Return these rows and others."""
        return Examples(*map(np.concatenate, zip(self, other, strict=True)))


def probabilities(inputs: Array, coefficients: Array) -> Array:
    """Return each row's probability of each class. `coefficients` have a row for each class."""
    scores = np.einsum("ni,ki->nk", inputs, coefficients.astype(inputs.dtype))
    odds = np.exp(scores - scores.max(axis=1, keepdims=True))
    return np.asarray(odds / odds.sum(axis=1, keepdims=True))


def fit(examples: Examples, start: Array) -> Array:
    """Return the best coefficients."""
    coefficients, loss = start, _loss(examples, start)
    for _ in range(_MAX_STEPS):
        gradient, hessian = _derivatives(examples, coefficients)
        step = _newton_step(gradient, hessian, coefficients)
        while (lower := _loss(examples, coefficients + step)) > loss + _CONVERGED:
            step /= 2
        coefficients, gain, loss = coefficients + step, loss - lower, lower
        if gain < _CONVERGED:
            break
    return coefficients


def held_out(examples: Examples, groups: Array, coefficients: Array) -> Array:
    """Return each row's probabilities, had the coefficients been fitted without its group."""
    members = [np.flatnonzero(groups == group) for group in np.unique(groups)]
    parts = [_derivatives(examples.where(rows), coefficients) for rows in members]
    gradient, hessian = (sum(terms) for terms in zip(*parts, strict=True))
    found = np.empty((len(groups), len(coefficients)))
    for rows, (own_gradient, own_hessian) in zip(members, parts, strict=True):
        step = _newton_step(gradient - own_gradient, hessian - own_hessian, coefficients)
        found[rows] = probabilities(examples.inputs[rows], coefficients + step)
    return found


def _loss(examples: Examples, coefficients: Array) -> float:
    inputs, classes, weights = examples
    own = probabilities(inputs, coefficients)[np.arange(len(classes)), classes]
    surprise = -np.log(own + np.finfo(np.float32).tiny)
    return float(np.sum(weights * surprise) + _PENALTY / 2 * np.sum(coefficients**2))


def _derivatives(examples: Examples, coefficients: Array) -> tuple[Array, Array]:
    """Return the gradient and the Hessian of the loss without its penalty."""
    inputs, classes, weights = examples
    (count, size), found = coefficients.shape, probabilities(inputs, coefficients)
    errors = found - np.equal.outer(classes, range(count))
    hessian = np.zeros((count, size, count, size))
    for first, second in itertools.combinations(range(count), 2):
        roots = np.sqrt(weights * found[:, first] * found[:, second], dtype=inputs.dtype)
        scaled = inputs * roots[:, None]
        gram = scaled.T @ scaled
        for one, other in (first, second), (second, first):
            hessian[one, :, one] += gram
            hessian[one, :, other] -= gram
    return (errors.T * weights) @ inputs, hessian.reshape(count * size, -1)


def _newton_step(gradient: Array, hessian: Array, coefficients: Array) -> Array:
    slope = gradient + _PENALTY * coefficients
    step = np.linalg.solve(hessian + _PENALTY * np.eye(len(hessian)), -slope.ravel())
    return step.reshape(coefficients.shape)
