"""Turn the filter and difference options into what the kernels apply."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike

from .._kernels.differences import Differences
from .._kernels.filters import GIVEN, IDENTITY, LOOK_AHEAD, RUNS, SEPARABLE, TAPS, Filter
from .._kernels.lanes import WIDTH
from .._kernels.planes import Ring, Triple
from .._shared.aliases import Array
from .._shared.options import Options

# Up to this size a ball's voxels are added one by one, beyond it run by run.
_MOST_TAPS = 60

Item = TypeVar("Item")


def lifted(values: Iterable[Item], fill: Item) -> tuple[Item, Item, Item]:
    """Return one value per axis of a volume: a 2D image is a volume of one plane."""
    *_, z, y, x = fill, fill, fill, *values
    return z, y, x


class Rings:
    """Hands out the parts of a worker's buffer."""

    def __init__(self) -> None:
        self.count = 0
        self.vectors = 0

    def take_vectors(self, count: int) -> int:
        """Reserve single vectors, which precede the planes, and return the first's index."""
        self.vectors += count
        return (self.vectors - count) * WIDTH

    def take(self, depth: int = 1) -> Ring:
        """Reserve a ring of `depth` planes."""
        self.count += depth
        return Ring(self.count - depth, depth)


@dataclass(frozen=True)
class Stencil:
    """The weights of a filter, as `Filter` describes them."""

    kind: int
    radius: tuple[int, int, int]
    weights: Array
    table: Array

    @property
    def cost(self) -> int:
        """The number of terms per voxel."""
        return self.table.size + 3 * self.weights.shape[1]

    def place(
        self, rings: Rings, margin: Triple, history: int, depth: int, dtype: DTypeLike
    ) -> Filter:
        """Reserve the filter's planes.

        Its output keeps `depth` planes. Its input keeps `history`.
        """
        planes = 2 * self.radius[0] + 1
        if self.kind == IDENTITY:
            source = target = rings.take(max(history, depth))
        else:
            source = rings.take(max(history, planes if self.kind == TAPS else 1))
            target = rings.take(depth)
        rows = rings.take({SEPARABLE: 1, RUNS: self.radius[2] + 1}.get(self.kind, 0))
        stack = rings.take(planes if self.kind in (SEPARABLE, RUNS) else 0)
        looks_ahead = self.kind == SEPARABLE and self.radius[0] >= LOOK_AHEAD
        partial = rings.take(LOOK_AHEAD - 1 if looks_ahead else 0)
        placed = (source, target, rows, stack, partial)
        weights = self.weights.astype(dtype)
        return Filter(self.kind, self.radius, margin, weights, self.table, *placed)


#: Stands for a filter that was applied beforehand. Its radius keeps the raw planes ahead.
GIVEN_STENCIL = Stencil(GIVEN, (1, 1, 1), np.ones((3, 1)), np.zeros((0, 3), np.int64))


@functools.lru_cache(maxsize=16)
def make_stencil(filter: str | None, sigma: tuple[float, ...]) -> Stencil:
    """Return the ball, the Gaussian, or no filter."""
    sigma = lifted(sigma, 0.0)
    # The factor keeps voxels at exactly sigma inside the ball, whatever the rounding.
    reach = [4 * s + 0.5 if filter == "gaussian" else s * (1 + 1e-12) for s in sigma]
    radius = lifted(map(int, reach), 0)
    if filter is None or not any(radius):
        return Stencil(IDENTITY, (0, 0, 0), np.ones((3, 1)), np.zeros((0, 3), np.int64))

    if filter == "gaussian":
        return separable([bell(s, r) for r, s in zip(radius, sigma, strict=True)])

    weights = _blank_weights(radius)
    grid = np.ix_(*(np.arange(-r, r + 1) / (s or 1) for r, s in zip(radius, reach, strict=True)))
    inside = grid[0] ** 2 + grid[1] ** 2 + grid[2] ** 2 <= 1
    weights[0] = 1 / inside.sum()
    if inside.sum() <= _MOST_TAPS:
        return Stencil(TAPS, radius, weights, np.ascontiguousarray(np.argwhere(inside) - radius))
    return Stencil(RUNS, radius, weights, (inside.sum(axis=2, dtype=np.int64) - 1) // 2)


def bell(sigma: float, radius: int) -> Array:
    """Return a Gaussian's weights within `radius`."""
    weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / (sigma if radius else 1)) ** 2)
    return np.asarray(weights / weights.sum())


def separable(rows: Sequence[Array]) -> Stencil:
    """Return the filter that convolves each axis with a symmetric row of weights."""
    rows = lifted(rows, np.ones(1))
    radius = lifted([len(row) // 2 for row in rows], 0)
    weights = _blank_weights(radius)
    for axis, row in enumerate(rows):
        weights[axis, : len(row)] = row
    for late in range(1, LOOK_AHEAD):
        weights[2 + late, 1 : late + 1] = weights[0, :late][::-1]
    return Stencil(SEPARABLE, radius, weights, np.zeros((0, 3), np.int64))


def _blank_weights(radius: Triple) -> Array:
    return np.ones((2 + LOOK_AHEAD, max(2 * max(radius) + 2, _MOST_TAPS)))


def precision(options: Options, shape: tuple[int, ...]) -> type:
    """Return float32, unless the filter may flatten the image to near its rounding."""
    if max(options.sigma) > 3:
        return np.float64
    periodic = options.mode in ("wrap", "reflect", "mirror")
    cramped = any(1 < n < 4 * sigma for n, sigma in zip(shape, options.sigma, strict=True))
    return np.float64 if periodic and cramped else np.float32


def make_differences(options: Options, unit: float | None = None) -> Differences:
    """Return the scheme for gradients per `unit` length.

    By default that is the shortest voxel edge, which keeps the kernels' numbers
    near one whatever the spacing.
    """
    ahead, behind = int(options.gradient != "backward"), int(options.gradient != "forward")
    unit = unit or min(options.spacing)
    return Differences(
        lifted([ahead] * options.ndim, 0),
        lifted([behind] * options.ndim, 0),
        lifted([unit / length / (ahead + behind) for length in options.spacing], 0.0),
    )
