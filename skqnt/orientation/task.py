"""The structure-tensor method as a task for the engine."""

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._engine.inputs import Call
from .._engine.stencils import Stencil, make_differences, make_stencil
from .._engine.tiles import Pass, Site
from .._kernels.structure import Structure
from .._shared.aliases import Array
from .._shared.options import MAX_SIGMA, Options, check_choice, check_sigma
from .._shared.tensors import unpack
from ..scans._raw import Automatic
from ..scans._segmenting import segment
from ..scans._stored import Stretched
from ..scans.image import Segmentation
from .finding import Fibers, find_fibers

WINDOW_PER_DIAMETER = 0.4
_NARROWEST_WINDOW = 0.5  # A narrower one holds a single voxel.
# Sampling and differences blur each axis by this many of its voxels. With long voxels, the first
# filter adds what makes the blur round in space, at this many of the longest edge.
_OWN_BLUR, _ROUND_BLUR = 0.72, 0.85


@dataclass(frozen=True)
class StructureTask:
    """Sums the dyads of the fiber directions, or writes the directions to `values`."""

    options: Options
    window_sigma: tuple[float, ...]
    order: int
    weight: str
    values: Array | None
    matched: bool  # Whether to use `matched_gradient`.

    @property
    def window(self) -> Stencil:
        """The second filter."""
        return make_stencil("gaussian", self.window_sigma)

    @property
    def reach(self) -> tuple[int, ...]:
        """The window, and one voxel for the differences."""
        return tuple(radius + 1 for radius in self.window.radius[-self.options.ndim :])

    @property
    def width(self) -> int:
        """Six components, for the fourth order their products, and the fibers' coherence."""
        return (
            0
            if self.values is not None
            else (6 if self.order == 2 else 27) + (self.weight == "fibers")
        )

    def place(self, site: Site) -> Structure:
        """Reserve the window's planes for six components."""
        rings, filter = site.rings, site.filter
        before = rings.count
        window = self.window.place(rings, (0, 0, 0), 1, 1, filter.weights.dtype)
        stride = rings.count - before
        rings.take(5 * stride)
        values = self.values if self.values is not None else np.zeros((0,) * 4, np.float32)
        return Structure(
            make_differences(self.options),
            filter.source,
            filter.target,
            window,
            stride,
            self.options.ndim == 2,
            self.matched and self.options.gradient == "central",
            self.weight != "uniform",
            self.weight == "fibers",
            self.order == 4,
            rings.take_vectors(self.width),
            site.field(values),
        )

    def finish(self, sums: Array) -> Array:
        """Return orientation tensors from rows of sums; NaN where no voxel had a direction."""
        ndim = self.options.ndim
        if self.order == 2:
            tensors = unpack(sums, ndim)
            total = np.einsum("...ii", tensors)
        else:
            places = np.zeros((6, 6), int)
            places[np.triu_indices(6)] = np.arange(6, 27)
            pairs = unpack(np.arange(6), ndim)
            entries = np.maximum(places, places.T)[pairs[:, :, None, None], pairs]
            orders = itertools.permutations(range(4))
            tensors = np.sum([sums[..., entries.transpose(order)] for order in orders], axis=0)
            total = np.einsum("...iijj", tensors)
        total = np.where(total > 0, total, np.nan)
        return np.asarray(tensors / total[(..., *[None] * self.order)])


class Method(NamedTuple):
    """The method's own keywords, and whether the user chose the first filter."""

    window_sigma: ArrayLike | str = "auto"
    order: int = 2
    weight: str = "fibers"
    has_own_filter: bool = False


class Planned(NamedTuple):
    """A task and its pass, and the image to run it on."""

    task: StructureTask
    plan: Pass
    segmentation: Segmentation


def plan_structure(call: Call, method: Method, values: Array | None = None) -> Planned:
    """Check the method's keywords, read the image as they need, and plan the pass."""
    check_choice("order", method.order, (2, 4))
    check_choice("weight", method.weight, ("uniform", "image", "fibers"))
    is_auto = isinstance(method.window_sigma, str)
    if is_auto:
        check_choice("window_sigma, unless it is a number,", method.window_sigma, ("auto",))
    if is_auto or method.weight == "fibers":
        return plan_fibers(read_fibers(call), call.options, method, values)
    segmentation = segment(call, Stretched() if method.weight == "uniform" else None)
    return _plan(segmentation, call.options, method, values, is_fibers=False)


def read_fibers(call: Call, diameter: float | None = None) -> Fibers:
    """Restore a raw scan, and measure its fibers. The options may say which phase they are."""
    segmentation = segment(call, Automatic())
    is_named = call.options.in_range is not None or call.options.phase is not None
    return find_fibers(segmentation, call.options, is_named, diameter)


def plan_fibers(
    fibers: Fibers, options: Options, method: Method, values: Array | None = None
) -> Planned:
    """Plan the pass on fibers that were found. An automatic window follows their diameter."""
    if isinstance(method.window_sigma, str):
        widths = WINDOW_PER_DIAMETER * np.nan_to_num(fibers.diameter) / np.array(options.spacing)
        method = method._replace(window_sigma=widths.clip(_NARROWEST_WINDOW, MAX_SIGMA))
    return _plan(fibers.segmentation, options, method, values, is_fibers=True)


def _plan(
    segmentation: Segmentation,
    options: Options,
    method: Method,
    values: Array | None,
    is_fibers: bool,
) -> Planned:
    """Unless the user chose the first filter, long voxels get one that is round in space."""
    spacing = np.array(options.spacing)
    is_long = bool(np.ptp(spacing) > 0.02 * spacing.min())
    if is_long and not method.has_own_filter:
        variances = (_ROUND_BLUR * spacing.max() / spacing) ** 2 - _OWN_BLUR**2
        sigma = np.minimum(np.sqrt(variances), MAX_SIGMA)
        options = replace(options, filter="gaussian", sigma=tuple(sigma.tolist()))
    widths = check_sigma("window_sigma", method.window_sigma, options.ndim)
    task = StructureTask(options, widths, method.order, method.weight, values, is_long or is_fibers)
    if not any(task.window.radius):
        raise ValueError(f"window_sigma must reach beyond one voxel, got {method.window_sigma!r}")
    return Planned(task, Pass(task, options, segmentation.phase.reading, np.float32), segmentation)


def is_chosen(filter: str | None, sigma: ArrayLike | None) -> bool:
    """Tell whether the user chose the first filter."""
    return filter != "auto" or sigma is not None
