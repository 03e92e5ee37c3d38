"""The estimators of volume and W₁⁰², as tasks for the engine."""

import functools
import json
import math
from dataclasses import dataclass, field, replace
from fractions import Fraction
from importlib import resources

import numpy as np

from .._engine.extents import mask_extent
from .._engine.reading import AS_MASK, Reading
from .._engine.stencils import lifted, make_differences, make_stencil, precision
from .._engine.sums import sum_cells
from .._engine.tiles import KernelTask, Pass, Site
from .._engine.turning import TURNED_BACK, has_short_rows, turned_axes, turned_back, turned_options
from .._engine.windows import Windows
from .._kernels.filters import IDENTITY, TAPS
from .._kernels.gradient_sums import GradientSums
from .._kernels.label_surfaces import Estimator
from .._kernels.learned import EVEN, OUTPUTS, VECTORS, Learned
from .._kernels.projection import Projection
from .._shared.aliases import Array, Image, Scalars
from .._shared.findings import note
from .._shared.options import Options, check_options
from .._shared.tensors import positive_part, unpack
from ..scans.image import Segmentation

# The share of the Laplacian. 1/6 makes the central difference fourth-order accurate;
# a little less measures better on tiny and on rough bodies.
_SHARPENING = Fraction("0.15")
# The wide and the local normal count equally where the wide gradient has this share
# of the local one's length. On a lone plane the share is about 0.7.
_EVEN_SHARE = 0.51
# The wide gradient counts at most this many times as much as the local one. Their
# staircase errors have opposite signs.
_MOST_TRUST = 30.0
_MOST_LEARNED = 0.25  # Few bodies that it was fitted on needed more.
#: In a large volume the learned correction, which is a few percent of the area, is found on at
#: least so many rows, and on at least one in so many.
_SAMPLED_ROWS, _WIDEST_STRIDE = 1 << 13, 16
#: A longer row than this counts as several.
_SAMPLED_WIDTH = 256
#: A narrower stride would save too little to risk a second pass.
_LEAST_STRIDE = 8
#: If that leaves a standard error of more than this share of the area, all rows are used.
_MOST_SAMPLING_ERROR = 1e-3


@dataclass(frozen=True)
class NormalTensorTask:
    """Sums the fractions, and the dyads of the normals weighted by area."""

    options: Options
    #: The learned correction is found on one row of voxels in so many.
    stride: int = field(default=1, kw_only=True)

    @property
    def width(self) -> int:
        """The volume and six components; then the learned share of the area, and its variance."""
        return 9 if self.options.method == "learned" else 7

    @property
    def reach(self) -> tuple[int, ...]:
        """One voxel for the differences, or as many as the sharpened image's need."""
        projects = self.options.method != "gradient"
        return tuple(2 if projects and radius == 0 else 1 for radius in self._radius)

    @property
    def support(self) -> tuple[int, ...]:
        """How far from a body its surface adds to the sums."""
        return tuple(2 if self.options.method != "gradient" else r + 1 for r in self._radius)

    @property
    def _radius(self) -> tuple[int, ...]:
        return make_stencil(self.options.filter, self.options.sigma).radius[-self.options.ndim :]

    def place(self, site: Site) -> KernelTask:
        """Return the kernel's task."""
        if self.options.method == "learned":
            layers = (
                layer.astype(site.filter.weights.dtype, order="C") for layer in learned_weights()
            )
            even, odd, second = layers
            vectors = site.rings.take_vectors(VECTORS)
            return Learned(
                self._projection(site), even, odd, second, vectors, self.stride, site.origin
            )
        if self.options.method == "projection":
            return self._projection(site)
        filter, source, full = site.filter, site.source, 1.0
        if filter.weights.dtype == np.int16:
            full = (source.ceiling - source.floor) * abs(source.scale)
        is_sum = filter.kind == TAPS and filter.weights[0, 0] == 1
        units = (full, full * (len(filter.table) if is_sum else 1))
        return GradientSums(make_differences(self.options), filter.source, filter.target, units)

    @property
    def estimator(self) -> Estimator:
        """The constants of the projection."""
        return Estimator(
            scheme=make_differences(self.options),
            thickness=self.options.ndim - 2,
            sharpening=_SHARPENING.as_integer_ratio(),
            trust=_EVEN_SHARE**-2.25,  # The kernel raises both to the fourth power.
            most_trust=_MOST_TRUST**0.25,
        )

    def _projection(self, site: Site) -> Projection:
        scheme, thickness, _, trust, most_trust = self.estimator
        return Projection(
            scheme=scheme,
            raw=site.filter.source,
            smooth=site.filter.target,
            local=site.rings.take(2 * thickness + 1),
            sharp=site.rings.take(2 * thickness + 1),
            lag=lifted(self.reach, 0)[0] - thickness,
            thickness=thickness,
            sharpening=float(_SHARPENING),
            trust=trust,
            most_trust=most_trust,
        )

    def finish(self, sums: Array) -> tuple[Array, Array]:
        """Return the volume and W₁⁰² in physical units, from rows of sums."""
        return np.asarray(sums[..., 0] * self.options.voxel_volume), positive_part(
            self.linear(sums)
        )

    def linear(self, sums: Array) -> Array:
        """Return W₁⁰² as it was summed: additive, but perhaps slightly indefinite."""
        if sums[..., 7:8].sum() > _MOST_LEARNED * abs(sums[..., 1:4].sum()):
            note(
                "thin_bodies",
                "the structure is as fine as the voxels, so over a quarter of the area is "
                "a guess of method='learned'",
                "compare with 'projection', or scan more finely",
            )
        return unpack(sums[..., 1:], self.options.ndim) * self.surface_unit

    @property
    def surface_unit(self) -> float:
        """The factor from a sum over the surface to its Minkowski tensor."""
        return self.options.voxel_volume / min(self.options.spacing) / self.options.ndim


@functools.cache
def learned_weights() -> tuple[Array, Array, Array]:
    """Return the network's layers, which ``tests/training`` fits. The file has a row per unit."""
    stored = json.loads(resources.files(__package__).joinpath("learned_weights.json").read_text())
    first, second = np.transpose(stored["inputs"]), np.array(stored["outputs"])
    return first[:EVEN], first[EVEN:], np.pad(second, [(0, 0), (0, OUTPUTS - second.shape[1])])


def sum_phase(
    task: NormalTensorTask, segmentation: Segmentation, cuts: list[Array] | None = None
) -> Array:
    """Return a task's sums over the measured phase: of each cell between `cuts`, or in all."""
    each_cuts = [np.zeros(0, np.int64)] * len(segmentation.shape) if cuts is None else cuts
    is_quick = task.options.method == "gradient"
    if type(task) is NormalTensorTask and has_short_rows(segmentation.shape, is_quick):
        sums = _sum_turned(task, segmentation, each_cuts)
    else:
        plan = make_pass(task, segmentation.phase.values, segmentation.phase.reading)
        sums = sum_cells(plan, segmentation.phase.values, segmentation.mask, each_cuts, closed=True)
    return sums.reshape(task.width) if cuts is None else sums


def _sum_turned(task: NormalTensorTask, segmentation: Segmentation, cuts: list[Array]) -> Array:
    task = replace(task, options=turned_options(task.options))
    turned = segmentation.turned(task.options.workers)
    sums = sum_phase(task, turned, list(turned_axes(cuts))).transpose(*TURNED_BACK, 3)
    places = unpack(np.arange(1, 7), 3)
    sums[..., places] = sums[..., turned_back(places)]
    return sums


def sum_whole(options: Options, segmentation: Segmentation) -> tuple[Array, Array]:
    """Return the volume and W₁⁰² of the measured phase as a whole."""
    task = NormalTensorTask(options)
    shape = (
        turned_axes(segmentation.shape)
        if has_short_rows(segmentation.shape)
        else segmentation.shape
    )
    rows = math.prod(shape[:-1]) * max(shape[-1] / _SAMPLED_WIDTH, 1)
    if options.method == "learned" and options.ndim == 3 and rows >= _LEAST_STRIDE * _SAMPLED_ROWS:
        stride = min(1 << int(math.log2(rows / _SAMPLED_ROWS)), _WIDEST_STRIDE)
        sums = sum_phase(replace(task, stride=stride), segmentation)
        area, variance = sums[1:4].sum(), sums[8]
        if 0 < math.sqrt(variance) < _MOST_SAMPLING_ERROR * area:
            return task.finish(sums)
    return task.finish(sum_phase(task, segmentation))


def make_pass(task: NormalTensorTask, image: Image, reading: Reading) -> Pass:
    """Return the pass that runs `task`."""
    return _make_pass(
        task, reading, precision(task.options, image.shape), image.dtype in (bool, np.uint8)
    )


@functools.lru_cache(maxsize=16)
def _make_pass(task: NormalTensorTask, reading: Reading, dtype: type, has_bytes: bool) -> Pass:
    options = task.options
    stencil = make_stencil(options.filter, options.sigma)
    is_gradient = type(task) is NormalTensorTask and options.method == "gradient"
    if not is_gradient or stencil.kind not in (IDENTITY, TAPS):
        return Pass(task, options, reading, dtype)
    # A small ball is added up and divided last. That is exact in integers, and for a binary
    # image gives the same bits in floats.
    if has_bytes and reading.suits_bytes and dtype is np.float32:
        dtype = np.int16
    summing = replace(stencil, weights=np.ones_like(stencil.weights))
    steps = int(np.abs(stencil.table).sum(axis=1).max(initial=0)) + 1
    return Pass(task, options, reading, dtype, summing, needed_layers=steps)


def measured_extent(windows: Windows, mask: Image | None, options: Options) -> Array:
    """Return the volume of each window, or of its part in the mask."""
    if mask is None:
        return windows.voxels() * options.voxel_volume
    plain = check_options(options.ndim, filter=None, workers=options.workers)
    cuts = windows.cuts()
    cells = sum_cells(
        make_pass(NormalTensorTask(plain), mask, AS_MASK), mask, None, cuts, closed=False
    )
    return windows.add_up(cells[..., 0], cuts) * options.voxel_volume


def whole_extent(shape: tuple[int, ...], mask: Image | None, options: Options) -> Scalars:
    """Return the volume of an image, or of its part in the mask."""
    voxels = math.prod(shape) if mask is None else mask_extent(mask, options).voxels
    return voxels * options.voxel_volume
