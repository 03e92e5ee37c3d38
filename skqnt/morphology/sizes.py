"""Distributions of sizes by volume."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._shared.aliases import Array
from .._shared.results import Result, described

#: A table has about so many classes, of a round width.
_CLASSES = 20


@dataclass(frozen=True, eq=False, repr=False)
class SizeDistribution(Result):
    """How a volume is shared among sizes. Without any volume, its figures are NaN.

    Attributes
    ----------
    edges : ndarray
        The limits of the classes, from 0, in the units of `spacing`.
    volume_share : ndarray
        The share of the volume in each class.
    mean, std : float
        The mean size by volume, and its standard deviation.
    d10, d50, d90 : float
        The sizes below which 10, 50 and 90 % of the volume lie.
    number_share : ndarray or None
        The share of the things in each class, where they can be counted.
    is_lower_bound : bool
        Whether the true sizes are only known to be at least these, as for fibers that are longer
        than the scan. The table then has a column of this name.

    Examples
    --------
    >>> import skqnt
    >>> sizes = skqnt.SizeDistribution.of([2, 4, 10], volumes=[1, 2, 1])
    >>> sizes.mean, sizes.d50
    (5.0, 4.0)
    """

    edges: Array
    volume_share: Array
    mean: float
    std: float
    d10: float
    d50: float
    d90: float
    number_share: Array | None = None
    is_lower_bound: bool = False

    def __repr__(self) -> str:
        return described(self, brief=True)

    @classmethod
    def of(cls, sizes: Array, volumes: Array, counts: Array | None = None) -> SizeDistribution:
        """Return the distribution of things that have these sizes and volumes.

        With `counts`, each size and volume is that of so many things together.
        """
        is_there = np.asarray(volumes) > 0
        sizes, volumes = np.asarray(sizes, float)[is_there], np.asarray(volumes, float)[is_there]
        if not len(sizes) or not np.isfinite(sizes).all():
            return cls(np.zeros(1), np.zeros(0), *[float("nan")] * 5)  # type: ignore[arg-type]
        mean = float(np.average(sizes, weights=volumes))
        std = float(np.sqrt(np.average((sizes - mean) ** 2, weights=volumes)))
        d10, d50, d90 = np.quantile(sizes, [0.1, 0.5, 0.9], weights=volumes, method="inverted_cdf")
        width = _round_up(sizes.max() / _CLASSES)
        classes = (sizes / width).astype(int)
        shares = np.bincount(classes, volumes) / volumes.sum()
        if counts is not None:
            counts = np.bincount(classes, np.asarray(counts)[is_there])
            counts = counts / counts.sum()
        edges = np.arange(len(shares) + 1) * width
        return cls(edges, shares, mean, std, float(d10), float(d50), float(d90), counts)

    def _remarks(self) -> list[str]:
        are = "are at least" if self.is_lower_bound else "are"
        return [f"D10, D50 and D90 {are} {self.d10:.4g}, {self.d50:.4g} and {self.d90:.4g}."]

    def to_table(self) -> dict[str, Array]:
        """Return a row per class, for `pandas.DataFrame`."""
        further = {} if self.number_share is None else {"number_share": self.number_share}
        if self.is_lower_bound:
            further["is_lower_bound"] = np.ones(len(self.volume_share), bool)
        return {
            "size_from": self.edges[:-1],
            "size_to": self.edges[1:],
            "volume_share": self.volume_share,
            "cumulative_share": self.volume_share.cumsum(),
        } | further


def _round_up(width: float) -> float:
    """Return the next of 1, 2 and 5 times a power of ten."""
    power = 10 ** np.floor(np.log10(width or 1))
    return float(next(factor * power for factor in (1, 2, 5, 10) if factor * power >= width))
