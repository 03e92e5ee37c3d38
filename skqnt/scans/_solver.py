"""Solve a scan in memory for volume fractions, in passes of the engine."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._engine.reading import Reading
from .._engine.stencils import Stencil, bell, make_differences, make_stencil, separable
from .._engine.sums import fill_field
from .._engine.tiles import Pass, Site
from .._kernels.lanes import WIDTH
from .._kernels.restoring import DESCEND, MIX, SHARPEN, SLOPE, Step
from .._shared.aliases import Array
from .._shared.options import Options
from .model import ScanModel

STEPS = 15
#: How much wider than the blur a rim or a tail is.
RIM_WIDTH = 2.0
#: A Gaussian under which specks of noise all but vanish, and fibers do not.
SPECK_WIDTH = 1.5
_AS_IT_IS = Reading(clip=False)
# These and `_smoothing` were tuned on fibers, sand, a foam and an ellipsoid.
_PUSH = 0.03
_SLOPE = 0.56
_UNROUNDING = 0.25  # The share of the Laplacian that gives curved bodies their size back.


class Solver:
    """Filters for float32 images of one shape. Their rows end in padding, which views hide."""

    def __init__(self, shape: tuple[int, ...], options: Options) -> None:
        self.shape, self.options = shape, options

    def new(self) -> Array:
        """Return an image that a step can write to."""
        *others, width = self.shape
        return np.empty((*others, -(-width // WIDTH) * WIDTH), np.float32)[..., :width]

    def blur(self, image: Array, sigma: Sequence[float], share: float = 1.0) -> Array:
        """Return `share` of the image under a Gaussian, and the rest as it is."""
        return self._run(image, MIX, (share, 1 - share, 0, 0), _gaussian(tuple(sigma), 1))

    def record(self, fractions: Array, blur: Sequence[float], rim: float) -> Array:
        """Return what a scanner without noise sees."""
        blurred = self.blur(fractions, blur)
        return self.blur(blurred, [RIM_WIDTH * b for b in blur], -rim) if rim else blurred

    def slope(self, image: Array) -> Array:
        """Return the length of the gradient."""
        return self._run(image, SLOPE, (0, 0, 0, 0), make_stencil(None, ()))

    def solve(self, scan: Array, model: ScanModel) -> Array:
        """Return the fractions behind a scan whose levels are 0 and 1.

        This is projected gradient descent with Nesterov's momentum. The bounds do most
        of the work. A Laplacian keeps the noise down, and a push away from ½ favors the
        two phases.
        """
        blur, noise, rim = model.blur, model.noise, model.rim
        if rim:  # The inverse of the rim's filter, right in its first two moments.
            width = np.multiply(blur, RIM_WIDTH * math.sqrt(1 + rim))
            scan = self.blur(scan, width, rim / (1 + rim))
        smoothing, push = _smoothing(noise, float(np.mean(blur))), _PUSH
        size = 1 / (1 + 4 * len(self.shape) * smoothing)
        pull = self._run(scan, MIX, (size, 0, 0, -size * push / 2), _gaussian(tuple(blur), 1))
        state, ahead, spare = self.new(), self.new(), self.new()
        ahead[...] = np.clip(scan, 0, 1, out=state)
        weights, twice = (-size, 1 + size * push, size * smoothing, 0), _gaussian(tuple(blur), 2)
        for step in range(STEPS):
            volumes = (spare, pull, state)
            ahead, spare = (
                self._run(ahead, DESCEND, weights, twice, volumes, step / (step + 3)),
                ahead,
            )
        cut = (0.5, _SLOPE, -_UNROUNDING, 0.5 + model.growth)
        wide = _gaussian((SPECK_WIDTH,) * len(self.shape), 1)
        return self._run(state, SHARPEN, cut, wide, (spare,) * 3, min(1.3 * noise - 0.04, 0.12))

    def _run(
        self,
        image: Array,
        kind: int,
        weights: Sequence[float],
        stencil: Stencil,
        volumes: tuple[Array, ...] = (),
        extra: float = 0.0,
    ) -> Array:
        volumes = volumes or (self.new(),) * 3
        task = _StepTask(self.options, kind, tuple(map(float, weights)), extra, volumes)
        fill_field(Pass(task, self.options, _AS_IT_IS, np.float32, stencil), image, None)
        return volumes[0]


@dataclass(frozen=True)
class _StepTask:
    options: Options
    kind: int
    weights: Any
    extra: float
    volumes: tuple[Array, ...]
    width = 0

    @property
    def reach(self) -> tuple[int, ...]:
        return (1,) * self.options.ndim

    def place(self, site: Site) -> Step:
        padded: Any = [volume.base for volume in self.volumes]
        *_, height, pitch = padded[0].shape
        start = int(np.dot(site.origin, (height * pitch, pitch, 1)))
        head: Any = (self.kind, self.weights, self.extra, make_differences(self.options))
        flat: Any = (volume.reshape(-1) for volume in padded)
        rings = site.filter.source, site.filter.target
        return Step._make((*head, *rings, *flat, start, (height * pitch, pitch)))


def _smoothing(noise: float, blur: float) -> float:
    """Return the Laplacian's weight. A wider blur lets less noise into a step."""
    return float((0.015 + 0.5 * noise + 2 * noise**2) / max(blur, 0.5) ** 0.7)


@functools.lru_cache(maxsize=16)
def _gaussian(sigma: tuple[float, ...], times: int) -> Stencil:
    """Return a Gaussian, applied once or twice. Sampled narrow ones do not add their variances."""
    rows = []
    for width in sigma:
        row = bell(width, int(4 * width + 0.5))
        row = np.convolve(row, row) if times == 2 else row
        row = row[row > 1e-3 * row.max()]
        rows.append(row / row.sum())
    return separable(rows)
