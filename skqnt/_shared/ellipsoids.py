"""Moments of a Gaussian vector's direction, and the variances that give such moments.

Three things follow from a vector g whose components have the variances b. The normals of the
ellipsoid with the half-axes 1 / √b point along g, which gives its QNT and its Hill tensor. So do
those of a random field's level set, whose gradient is g. And fibers along g have the angular
central Gaussian distribution, which is exact for fibers that a flow has turned.

Each moment is an integral over one variable t, as 1 / |g|² is that of exp(-t |g|²).
"""

from collections.abc import Callable

import numpy as np

from .aliases import Array

#: The trapezoidal rule in log t converges exponentially. With this step it is within 1e-5.
_STEP = 1.5
_NODES = np.exp(np.arange(-21, 29, _STEP))
#: A smaller share is a variance of zero, to all digits that count.
_LEAST_SHARE = 1e-14
#: The variances are improved until the moments are this near, as a share of themselves.
_TOLERANCE, _MAX_ROUNDS = 1e-5, 60
#: A smaller moment need not be met as a share of itself.
_SMALL_MOMENT = 1e-6


def _integrands(variances: Array) -> tuple[Array, Array]:
    """Return each variance under the weight exp(-t |g|²), and that weight's mean, by node."""
    growths = 1 + variances[..., None] * (2 * _NODES)
    return variances[..., None] / growths, 1 / np.sqrt(growths.prod(axis=-2))


def surface_moments(variances: Array) -> Array:
    """Return the mean of gᵢ² / |g|. The variances lie along the last axis, and are at most 1."""
    narrowed, means = _integrands(variances)
    return np.asarray(np.einsum("...it,...t", narrowed, means * np.sqrt(_NODES / np.pi) * _STEP))


def second_moments(variances: Array) -> Array:
    """Return the mean of nᵢ² over the directions n of g: an ellipsoid's depolarization factors."""
    narrowed, means = _integrands(variances / variances.max(axis=-1, keepdims=True))
    return _as_shares(np.einsum("...it,...t", narrowed, means * _NODES))


def fourth_moments(variances: Array) -> Array:
    """Return the mean of nᵢ² nⱼ². All other moments of that order are zero."""
    narrowed, means = _integrands(variances / variances.max(axis=-1, keepdims=True))
    moments = (narrowed * (means * _NODES**2)[..., None, :]) @ narrowed.swapaxes(-1, -2)
    moments *= 1 + 2 * np.eye(variances.shape[-1])
    return np.asarray(moments / moments.sum(axis=(-1, -2), keepdims=True))


def variances_of_qnt(eigvals: Array) -> Array:
    """Return the variances, of which the largest is 1, whose surface has a QNT."""
    return _solved(lambda variances: _as_shares(surface_moments(variances)), eigvals, 1.15)


def variances_of_orientation(eigvals: Array) -> Array:
    """Return the variances whose directions have an orientation tensor."""
    return _solved(second_moments, eigvals, 1.6)


def _solved(moments_of: Callable[[Array], Array], shares: Array, exponent: float) -> Array:
    """Invert a function of the variances that grows about as their power 1 / `exponent`."""
    wanted = _as_shares(np.maximum(shares, _LEAST_SHARE)).reshape(-1, shares.shape[-1])
    variances = (wanted / wanted.max(axis=-1, keepdims=True)) ** exponent
    rows = np.arange(len(wanted))
    for _ in range(_MAX_ROUNDS):
        found = moments_of(variances[rows])
        improved = variances[rows] * (wanted[rows] / found) ** exponent
        variances[rows] = improved / improved.max(axis=-1, keepdims=True)
        misses = np.abs(found - wanted[rows]) / (wanted[rows] + _SMALL_MOMENT)
        if not len(rows := rows[misses.max(axis=-1) > _TOLERANCE]):
            break
    return variances.reshape(shares.shape)


def _as_shares(values: Array) -> Array:
    return np.asarray(values / values.sum(axis=-1, keepdims=True))
