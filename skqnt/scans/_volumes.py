"""Padded float32 volumes of one shape, and the passes over them that a solver is made of."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._engine import reuse, threads
from .._engine.blocks import Excerpt, working_dtype
from .._engine.boundaries import ZERO, source_indices
from .._engine.boxes import Boxes
from .._engine.gaps import bridge
from .._engine.reading import Reading
from .._engine.stencils import bell, lifted
from .._engine.tiles import KernelTask, aligned_zeros, make_source
from .._kernels.lanes import WIDTH
from .._kernels.planes import NO_LIMIT, Triple
from .._kernels.restoring import LEVEL, MIX, SLOPE, Scanner, Step
from .._kernels.rows import Layout, RowSweep, Smoothing
from .._shared.aliases import Array, Indices
from .._shared.options import Options
from .model import ScanModel, centered, quadratic

#: Leveled values are clipped to this: a dense inclusion or a hot voxel would bloom.
_USUAL_RANGE = (-1.0, 2.0)
#: A scan is continued so many voxels beyond its mask, where the solver no longer feels its end.
OVERHANG = 10
#: The shading's polynomial may not shrink the contrast further, where it was not fitted.
_LEAST_CONTRAST = 0.2
#: A Gaussian is cut where it falls below this share of its peak, and keeps its variance.
_NEGLIGIBLE = 0.006
#: It then reaches so many standard deviations.
GAUSSIAN_REACH = math.sqrt(-2 * math.log(_NEGLIGIBLE))
#: Over twice as far as any filter reaches. That of a rim around the widest blur comes nearest.
_REACH = 6 * WIDTH
#: A tile's planes, and its rows. More rows leave the cache, and fewer repeat more sums.
_TILE_PLANES, _TILE_ROWS = 16, 48
#: A strip of this size stays in the nearest cache.
_STRIP_VOXELS = 2400
#: The voxels of the tiles between two looks at Ctrl-C.
_BATCH_VOXELS = 1 << 26


class Gaussian(NamedTuple):
    """A filter's radius on each axis, and a row of weights for each, from the center outward."""

    radius: Triple
    weights: Array


NO_FILTER = Gaussian((0, 0, 0), np.zeros((0, 1), np.float32))


class Volumes:
    """Makes and filters volumes as ``_kernels/rows.py`` lays them out.

    A volume is a flat array, on which NumPy's arithmetic works. `view` shows its voxels.
    """

    def __init__(self, shape: tuple[int, ...], options: Options) -> None:
        self.shape, self.ndim = shape, len(shape)
        self._is_periodic = options.mode == "wrap"
        self.workers = threads.count_workers(options.workers)
        depth, height, width = lifted(shape, 1)
        pitch = (width // WIDTH + 2) * WIDTH
        self.size = (depth * height + 1) * pitch
        planes, rows, columns = (
            source_indices(-_REACH, length + _REACH, length, mode)
            for length, mode in zip(
                (depth, height, width), lifted([options.mode] * self.ndim, "nearest"), strict=True
            )
        )
        planes = np.where(planes == ZERO, -NO_LIMIT, (planes * height + 1) * pitch)
        rows = np.where(rows == ZERO, -NO_LIMIT, rows * pitch)
        self.layout = Layout(width, pitch, _REACH, planes, rows, columns, options.mode == "nearest")

        plane_edges = np.append(np.arange(0, depth, _TILE_PLANES), depth)
        row_edges = np.linspace(0, height, math.ceil(height / _TILE_ROWS) + 1).astype(np.int64)
        start, stop = Boxes.between([plane_edges, row_edges, np.arange(2)])
        self._tiles = np.column_stack([start[:, 0], stop[:, 0], start[:, 1], stop[:, 1]])
        self._scratch = aligned_zeros(self.workers, 0, np.float32)
        self._taps = np.zeros((self.workers, 4 * _REACH), np.int64)

    def new(self) -> Array:
        """Return a volume for a pass to write to."""
        return np.asarray(self.stack(1)[0])

    def stack(self, count: int) -> Array:
        """Return so many new volumes, as the rows of one array."""
        room = reuse.empty(count * self.size + WIDTH, np.float32)
        aligned = room[-room.ctypes.data % 64 // room.itemsize :]
        stack = aligned[: count * self.size].reshape(count, self.size)
        stack[:, : self.layout.pitch] = 0
        return stack

    def copy(self, volume: Array) -> Array:
        """Return a copy that is aligned as a new volume is."""
        target = self.new()
        target[:] = volume
        return target

    def stride(self, axis: int) -> int:
        """Return how far apart neighbors along an axis lie."""
        return (*np.cumprod([self.layout.pitch, *self.shape[-2:0:-1]]).tolist()[::-1], 1)[axis]

    def view(self, volume: Array) -> Array:
        """Return a volume's voxels."""
        rows = volume[self.layout.pitch :].reshape(*self.shape[:-1], self.layout.pitch)
        return rows[..., WIDTH : WIDTH + self.layout.width]

    def close(self, volume: Array) -> None:
        """Renew the two neighbors of each row, after its voxels were changed through `view`."""
        layout = self.layout
        rows = volume[layout.pitch :].reshape(-1, layout.pitch)
        for place in -1, layout.width:
            column = layout.columns[layout.reach + place]
            rows[:, WIDTH + place] = 0 if column == ZERO else rows[:, WIDTH + column]

    def offsets(self, places: Indices) -> Array:
        """Return where in a volume the voxels with these coordinates lie."""
        rows = np.ravel_multi_index(places[:-1], self.shape[:-1])
        return np.asarray((rows + 1) * self.layout.pitch + WIDTH + places[-1])

    def load(self, values: Array, low: float = 0.0, high: float = 1.0) -> Array:
        """Return a volume of any array, scaled so that `low` and `high` are 0 and 1."""
        return self._read(values, Reading(low, high, clip=False), None, (-np.inf, np.inf))

    def level(
        self, values: Array, model: ScanModel, indices: Indices, mask: Array | None = None
    ) -> Array:
        """Return the gray values at `indices` without shading, the outer phases at 0 and 1."""
        reading, shading = Reading(model.low, model.high, clip=False), None
        if model.shading_terms is not None:
            *others, columns = centered(indices, model)
            terms = quadratic(np.moveaxis(model.shading_terms, 0, -2), others)
            shading = terms.reshape(6, -1).T, columns
        scan = self._read(values, reading, shading, _limits(model))
        return scan if mask is None else self.continued(scan, mask)

    def continued(self, volume: Array, mask: Array) -> Array:
        """Replace the voxels outside a mask by what is just inside it, and further out by 0."""
        bridge(self.view(volume), mask, OVERHANG, self.workers, is_periodic=self._is_periodic)
        self.close(volume)
        return volume

    def blur(
        self, volume: Array, sigma: ArrayLike, share: float = 1.0, target: Array | None = None
    ) -> Array:
        """Return `share` of a volume under a Gaussian, and the rest as it is."""
        return self.step(MIX, volume, target, (share, 1 - share), self.gaussian(sigma))

    def mix(self, volume: Array, sigma: ArrayLike, of_smooth: float, of_volume: float) -> Array:
        """Return a weighted sum of a volume under a Gaussian, and as it is."""
        return self.step(MIX, volume, None, (of_smooth, of_volume), self.gaussian(sigma))

    def slope(self, volume: Array) -> Array:
        """Return the length of the gradient."""
        return self.step(SLOPE, volume, None)

    def gaussian(self, sigma: ArrayLike, twice: bool = False) -> Gaussian:
        """Return a Gaussian, applied once or twice."""
        return _gaussian(lifted(np.broadcast_to(sigma, self.ndim).tolist(), 0.0), twice)

    def step(
        self,
        kind: int,
        image: Array,
        target: Array | None,
        weights: tuple[float, ...] = (),
        filter: Gaussian = NO_FILTER,
        pull: Array | None = None,
        scanner: Scanner | None = None,
    ) -> Array:
        """Run a `Step` of the kernels, and return its target; by default a new volume."""
        target = self.new() if target is None else target
        a, b, c, d, *_ = map(float, (*weights, 0, 0, 0, 0))
        pull = target if pull is None else pull
        task = Step(kind, (a, b, c, d), image, pull, target, scanner or _no_scanner())
        self.run(task, image, filter, (pull, target))
        return target

    def run(
        self, task: KernelTask, source: Array, filter: Gaussian, streams: tuple[Array, Array]
    ) -> None:
        """Hand each strip, and that of `source` under a filter, to a task that reads `streams`."""
        strip_rows = max(_STRIP_VOXELS // self.layout.pitch, 1)
        needed = (strip_rows + 2 * filter.radius[1] + 2) * self.layout.pitch + 2 * _REACH
        if self._scratch.shape[1] < needed:
            self._scratch = aligned_zeros(self.workers, needed, np.float32)
        addresses = (streams[0].ctypes.data, streams[1].ctypes.data)
        smoothing = Smoothing(source, *filter, addresses, strip_rows)
        job = RowSweep(task, self.layout, smoothing, self._tiles, self._scratch, self._taps)
        batch = _BATCH_VOXELS * len(self._tiles) // self.size + 1
        threads.run(job, len(self._tiles), self.workers, batch)

    def _read(
        self,
        values: Array,
        reading: Reading,
        shading: tuple[Array, Array] | None,
        limits: tuple[float, float],
    ) -> Array:
        """Return a volume of raw values, less a shading's terms by row at its places by column."""
        depth, height, width = lifted(self.shape, 1)
        terms, places = (
            np.zeros((depth, height, 6), np.float32),
            np.zeros(self.layout.pitch, np.float32),
        )
        if shading is not None:
            terms.reshape(-1, 6)[:], places[:width] = shading
        values = values.astype(working_dtype(values.dtype), copy=False)
        source = make_source(Excerpt(values, tuple(map(np.arange, self.shape))), reading)
        target = self.new()
        weights = (_LEAST_CONTRAST, *limits)
        return self.step(LEVEL, target, target, weights, scanner=Scanner(source, terms, places))


def _limits(model: ScanModel) -> tuple[float, float]:
    """Return what leveled values are clipped to. Painted phases may differ less than they vary."""
    if model.gray_range is None or not model.smoothing:
        return _USUAL_RANGE
    darkest, brightest = (np.array(model.gray_range) - model.low) / (model.high - model.low)
    margin = (brightest - darkest) / 2
    return min(darkest - margin, _USUAL_RANGE[0]), max(brightest + margin, _USUAL_RANGE[1])


@functools.cache
def _no_scanner() -> Scanner:
    """Return what stands for a scanner in the steps that read none."""
    source = make_source(Excerpt(np.zeros((1, 1), np.uint8), (np.arange(1),) * 2))
    return Scanner(source, np.zeros((0, 0, 6), np.float32), np.zeros(0, np.float32))


@functools.lru_cache(maxsize=16)
def _gaussian(sigma: tuple[float, ...], twice: bool) -> Gaussian:
    """Return the weights. Sampled narrow Gaussians do not add variances, so `twice` convolves."""
    halves = []
    for width in sigma:
        row = bell(width, int(4 * width + 0.5))
        row = np.convolve(row, row) if twice else row
        whole = row[len(row) // 2 :]
        half = whole[
            : max(np.count_nonzero(whole > _NEGLIGIBLE * whole[0]), min(len(whole), 2))
        ].copy()
        if len(half) < len(whole):
            squares = np.arange(len(whole)) ** 2
            half[-1] += whole[len(half) :] @ squares[len(half) :] / squares[len(half) - 1]
            half[0] = 1 - 2 * half[1:].sum()
        halves.append(half)
    weights = np.zeros((3, max(map(len, halves))), np.float32)
    for row, half in zip(weights, halves, strict=True):
        row[: len(half)] = half
    return Gaussian(lifted([len(half) - 1 for half in halves], 0), weights)
