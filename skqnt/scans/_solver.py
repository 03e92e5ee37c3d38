"""Solve a scan in memory for volume fractions, in passes of the engine."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from .._engine.reading import AS_IT_IS
from .._engine.stencils import Stencil, bell, make_differences, make_stencil, separable
from .._engine.sums import fill_field
from .._engine.tiles import Pass, Site
from .._kernels.lanes import WIDTH
from .._kernels.restoring import DESCEND, MIX, SHARPEN, SLOPE, Step
from .._shared.aliases import Array
from .._shared.options import Options
from .model import ScanModel

#: How much wider than the blur a rim or a tail is.
RIM_WIDTH = 2.0
#: A Gaussian under which specks of noise all but vanish, and fibers do not.
SPECK_WIDTH = 1.5

# The rest was tuned on fibers, sand, a foam and an ellipsoid.
#: Fewer steps leave thin bodies faint, and more only cost time.
_STEPS = 15
#: The push away from ½. A weaker one leaves gray films, and a stronger one turns noise to specks.
_PUSH = 0.03
#: The Laplacian's weight, as a polynomial in the noise. Less leaves specks; more rounds bodies.
_SMOOTHING = (0.015, 0.5, 2.0)
#: A wider blur lets less noise into a step, so that weight falls with this power of it.
_SMOOTHING_FALL, _SHARPEST_BLUR = 0.7, 0.5
#: How fast a sharpened fraction rises per voxel. Less is blurred, and more makes stairs.
_EDGE_SLOPE = 0.56
#: The share of the Laplacian that gives curved bodies their size back.
_UNROUNDING = 0.25
#: A body fades if it is fainter, under `SPECK_WIDTH`, than this polynomial in the noise. The
#: limit keeps fibers four voxels across.
_FAINTEST, _MOST_FADED = (-0.04, 1.3), 0.12
#: A Gaussian is cut where it falls below this share of its peak.
_NEGLIGIBLE = 1e-3


class _Mix(NamedTuple):
    """The weights of the smoothed image, the image and its Laplacian, and a constant."""

    smoothed: float = 0.0
    image: float = 0.0
    laplacian: float = 0.0
    constant: float = 0.0


class _Cut(NamedTuple):
    """A surface's level, the fraction's slope, the Laplacian's share, and the fraction there."""

    level: float
    slope: float
    laplacian: float
    fraction: float


class _Volumes(NamedTuple):
    """What a step writes, and for a descent the data's pull and the state before."""

    target: Array
    pull: Array
    state: Array


class Solver:
    """Filters for float32 images of one shape. Their rows end in padding, which views hide."""

    def __init__(self, shape: tuple[int, ...], options: Options) -> None:
        self.shape, self.options = shape, options

    def new(self) -> Array:
        """Return an image that a step can write to."""
        *others, width = self.shape
        return np.empty((*others, math.ceil(width / WIDTH) * WIDTH), np.float32)[..., :width]

    def blur(self, image: Array, sigma: ArrayLike, share: float = 1.0) -> Array:
        """Return `share` of the image under a Gaussian, and the rest as it is."""
        return self._run(image, MIX, _Mix(share, 1 - share), self._gaussian(sigma))

    def record(self, fractions: Array, model: ScanModel) -> Array:
        """Return what a scanner without noise sees."""
        blurred = self.blur(fractions, model.blur)
        if not model.rim:
            return blurred
        return self.blur(blurred, np.multiply(model.blur, RIM_WIDTH), -model.rim)

    def slope(self, image: Array) -> Array:
        """Return the length of the gradient."""
        return self._run(image, SLOPE, _Mix(), make_stencil(None, ()))

    def solve(self, scan: Array, model: ScanModel) -> Array:
        """Return the fractions behind a scan whose levels are 0 and 1.

        This is projected gradient descent with Nesterov's momentum. The bounds do most
        of the work. A Laplacian keeps the noise down, and a push away from ½ favors the
        two phases.
        """
        scan = self._without_rim(scan, model)
        smoothing = _smoothing(model)
        step_size = 1 / (1 + 4 * len(self.shape) * smoothing)
        toward_data = _Mix(smoothed=step_size, constant=-step_size * _PUSH / 2)
        pull = self._run(scan, MIX, toward_data, self._gaussian(model.blur))

        state, ahead, spare = self.new(), self.new(), self.new()
        ahead[...] = np.clip(scan, 0, 1, out=state)
        descent = _Mix(-step_size, 1 + step_size * _PUSH, step_size * smoothing)
        twice_blurred = self._gaussian(model.blur, twice=True)
        for step in range(_STEPS):
            momentum = step / (step + 3)
            self._run(
                ahead, DESCEND, descent, twice_blurred, _Volumes(spare, pull, state), momentum
            )
            ahead, spare = spare, ahead

        cut = _Cut(0.5, _EDGE_SLOPE, -_UNROUNDING, 0.5 + model.growth)
        faintest = min(float(polyval(model.noise, _FAINTEST)), _MOST_FADED)
        volumes = _Volumes(spare, spare, spare)
        return self._run(state, SHARPEN, cut, self._gaussian(SPECK_WIDTH), volumes, faintest)

    def _without_rim(self, scan: Array, model: ScanModel) -> Array:
        """Apply the inverse of the rim's filter, right in its first two moments."""
        if not model.rim:
            return scan
        width = np.multiply(model.blur, RIM_WIDTH * math.sqrt(1 + model.rim))
        return self.blur(scan, width, model.rim / (1 + model.rim))

    def _gaussian(self, sigma: ArrayLike, twice: bool = False) -> Stencil:
        return _gaussian(tuple(np.broadcast_to(sigma, len(self.shape)).tolist()), twice)

    def _run(
        self,
        image: Array,
        kind: int,
        weights: _Mix | _Cut,
        stencil: Stencil,
        volumes: _Volumes | None = None,
        extra: float = 0.0,
    ) -> Array:
        if volumes is None:
            target = self.new()
            volumes = _Volumes(target, target, target)
        task = _StepTask(self.options, kind, weights, float(extra), volumes)
        fill_field(Pass(task, self.options, AS_IT_IS, np.float32, stencil), image, None)
        return volumes.target


@dataclass(frozen=True)
class _StepTask:
    options: Options
    kind: int
    weights: _Mix | _Cut
    extra: float
    volumes: _Volumes
    width = 0

    @property
    def reach(self) -> tuple[int, ...]:
        return (1,) * self.options.ndim

    def place(self, site: Site) -> Step:
        target, pull, state = (np.asarray(volume.base) for volume in self.volumes)
        height, pitch = target.shape[-2:]
        a, b, c, d = map(float, self.weights)
        return Step(
            kind=self.kind,
            weights=(a, b, c, d),
            extra=self.extra,
            scheme=make_differences(self.options),
            raw=site.filter.source,
            smooth=site.filter.target,
            target=target.reshape(-1),
            pull=pull.reshape(-1),
            state=state.reshape(-1),
            start=int(np.dot(site.origin, (height * pitch, pitch, 1))),
            strides=(height * pitch, pitch),
        )


def _smoothing(model: ScanModel) -> float:
    """Return the Laplacian's weight."""
    for_noise = polyval(model.noise, _SMOOTHING)
    return float(for_noise / max(float(np.mean(model.blur)), _SHARPEST_BLUR) ** _SMOOTHING_FALL)


@functools.lru_cache(maxsize=16)
def _gaussian(sigma: tuple[float, ...], twice: bool) -> Stencil:
    """Return a Gaussian, applied once or twice. Sampled narrow ones do not add their variances."""
    rows = []
    for width in sigma:
        row = bell(width, int(4 * width + 0.5))
        if twice:
            row = np.convolve(row, row)
        row = row[row > _NEGLIGIBLE * row.max()]
        rows.append(row / row.sum())
    return separable(rows)
