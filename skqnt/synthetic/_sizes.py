"""Lengths and diameters for a packing of fibers: evenly spaced quantiles of their distribution."""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._shared.aliases import Array
from ..morphology.sizes import SizeDistribution

#: The distributions are cut at so many standard deviations of the logarithm.
_CUTOFF = 2.5


def log_normal(count: int, spread: float) -> Array:
    """Return ascending, evenly spaced quantiles with the mean 1."""
    tail = special.ndtr(-_CUTOFF)
    deviates = special.ndtri(tail + (1 - 2 * tail) * (np.arange(count) + 0.5) / count)
    values = np.exp(math.sqrt(math.log1p(spread**2)) * deviates)
    return np.asarray(values / values.mean())


def measured_quantiles(lengths: ArrayLike | SizeDistribution) -> Callable[[int], Array]:
    """Return a function that gives so many ascending lengths, distributed as measured ones are."""
    if isinstance(lengths, SizeDistribution):
        if not len(lengths.volume_share):
            raise ValueError("lengths is an empty distribution")
        middles, shares = (lengths.edges[:-1] + lengths.edges[1:]) / 2, lengths.number_share
        shares = lengths.volume_share / middles if shares is None else shares
        below = np.append(0, shares.cumsum()) / shares.sum()
        return functools.partial(_quantiles, below, lengths.edges)
    values = np.asarray(lengths)
    is_list = values.dtype.kind in "iuf" and values.ndim == 1 and len(values) > 0
    if not (is_list and np.isfinite(values).all() and (values > 0).all()):
        raise ValueError("lengths must be a list of positive numbers, or a SizeDistribution")
    return functools.partial(_quantiles, _even_shares(len(values)), np.sort(values))


def _even_shares(count: int) -> Array:
    return (np.arange(count) + 0.5) / count


def _quantiles(shares_below: Array, lengths: Array, count: int) -> Array:
    return np.interp(_even_shares(count), shares_below, lengths)
