"""How much sums over an image would scatter from sample to sample.

The sum over a sample is its longest wave. In a uniform material all waves that are long beside
the structure have the same variance, and are independent. So the next longest cosines stand in for
further samples, and Student's t and Hotelling's T² hold as they would for those.
"""

import functools
from typing import NamedTuple

import numpy as np

from .._engine.boxes import Box
from .._engine.windows import Windows
from .._shared.aliases import Array

_LONG = {2: 18, 3: 22}  # The waves that count as samples. More would be biased by long fibers.
_LEAST_WAVES = 8
_ALL = 4  # Times as many are looked at for the warnings.


class Waves(NamedTuple):
    """The half periods along each axis, longest wave first, and cells to resolve them."""

    numbers: Array
    long: int
    edges: list[Array]

    @classmethod
    def across(cls, box: Box, spacing: tuple[float, ...]) -> "Waves":
        """Choose the waves of a box."""
        sides = np.array(box.shape)
        lengths = sides * np.array(spacing)
        numbers, long = _longest(tuple(sides.tolist()), tuple(lengths / lengths.max()))
        counts = np.minimum(2 * numbers.max(axis=0, initial=0), sides).clip(1)
        edges = [
            np.linspace(*ends, n + 1).round().astype(int)
            for ends, n in zip(box.stretches, counts, strict=True)
        ]
        return cls(numbers, long, edges)

    @property
    def cuts(self) -> list[Array]:
        """The edges between the cells."""
        return [edges[1:-1] for edges in self.edges]

    def cells(self, shape: tuple[int, ...]) -> Windows:
        """Return the cells, as windows of an image."""
        bounds = tuple(np.column_stack([edges[:-1], edges[1:]]) for edges in self.edges)
        return Windows(shape, bounds)

    def amplitudes(self, residuals: Array, extents: Array) -> Array:
        """Return a row per wave, which scatters as the sum of the cells' `residuals` would."""
        waves = np.ones((1, len(self.numbers) + 1))
        for edges, numbers in zip(self.edges, self.numbers.T, strict=True):
            places = ((edges[1:] + edges[:-1]) / 2 - edges[0]) / (edges[-1] - edges[0])
            cosines = np.cos(np.pi * np.outer(places, np.append(0, numbers)))
            waves = (waves[:, None] * cosines).reshape(-1, waves.shape[1])
        # In a mask, cosines are orthogonal only once they are made so.
        roots = np.sqrt(extents / extents.sum())
        inside = roots > 0
        basis = np.linalg.qr(waves[inside] * roots[inside, None])[0][:, 1:]
        return np.asarray(basis.T @ (residuals[inside] / roots[inside, None]))

    def samples(self, amplitudes: Array) -> Array:
        """Return the long waves. If they outweigh the next ones, the longest does so again."""
        if min(len(amplitudes), self.long) < _LEAST_WAVES:
            raise ValueError("the image or its mask is too small to tell any scatter from")
        shares = _shares(amplitudes)
        long, short = shares[: self.long], shares[self.long :]
        rise = np.clip(long.mean() / (short.mean() + 1e-9), 1, 4) if len(short) else 1
        # In the squared frequency, zero is 0.4 of the step between the two groups further on.
        return np.asarray(amplitudes[: self.long] * np.sqrt(rise**0.4))

    def has_trend(self, amplitudes: Array) -> bool:
        """Tell whether a slow change along one axis stands out from the oblique waves."""
        numbers = self.numbers[: len(amplitudes)]
        along_one = np.count_nonzero(numbers, axis=1) == 1
        slow, others = along_one & (numbers.max(axis=1) <= 4), ~along_one
        others &= np.cumsum(others) <= 1.5 * self.long
        if others.sum() < 10:
            others = ~slow
        return bool(
            others.any() and (amplitudes[slow] ** 2 > 30 * _power(amplitudes[others])).any()
        )

    def excess(self, amplitudes: Array) -> float:
        """Return how far long waves outweigh short ones, or those across an axis the others."""
        shares = _shares(amplitudes)
        numbers = self.numbers[: len(amplitudes)]
        splits = [np.arange(len(shares)) < self.long, *(numbers.T == 0)]
        pairs = (
            (shares[split], shares[~split]) for split in splits if 6 < split.sum() < len(split) - 6
        )
        return max((float(a.mean() / (b.mean() + 1e-9)) for a, b in pairs), default=1.0)


def _shares(amplitudes: Array) -> Array:
    """Return each wave's power over that of the average wave."""
    return np.asarray(np.mean(amplitudes**2 / _power(amplitudes), axis=1))


def _power(amplitudes: Array) -> Array:
    """Return each column's mean square. Rounding noise in a constant column does not count."""
    return np.asarray(np.mean(amplitudes**2, axis=0) + 1e-12)


@functools.lru_cache(maxsize=16)
def _longest(sides: tuple[int, ...], lengths: tuple[float, ...]) -> tuple[Array, int]:
    wanted = _LONG[len(sides)]
    ranges = (
        range(min(side, int(_ALL * wanted * length) + 2))
        for side, length in zip(sides, lengths, strict=True)
    )
    numbers = np.stack(np.meshgrid(*ranges, indexing="ij"), axis=-1).reshape(-1, len(sides))[1:]
    frequencies = np.sum((numbers / lengths) ** 2, axis=1).round(6)
    order = np.argsort(frequencies, kind="stable")
    # Waves of one length are taken together, so that no axis is favored.
    limits = (
        frequencies[order][np.minimum([wanted, _ALL * wanted], len(order)) - 1]
        if len(order)
        else [0, 0]
    )
    long, count = np.searchsorted(frequencies[order], limits, side="right")
    return numbers[order[:count]], int(long)
