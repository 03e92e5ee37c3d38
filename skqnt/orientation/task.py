"""The structure-tensor method as a task for the engine."""

import itertools
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._engine.inputs import Call
from .._engine.stencils import Stencil, make_differences, make_stencil
from .._engine.tiles import Pass, Site
from .._kernels.structure import Structure
from .._shared.aliases import Array, Image
from .._shared.options import MAX_SIGMA, Options, check_choice, check_sigma
from .._shared.tensors import unpack
from ..scans._gray import read_contrast, read_fractions
from ._fibers import Fibers, find_fibers

WINDOW_PER_DIAMETER = 0.4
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

    def place(self, site: Site) -> Any:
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


class Planned(NamedTuple):
    """A task and its pass, the image to run it on, and the fibers if they were looked for."""

    task: StructureTask
    plan: Pass
    image: Image
    fibers: Fibers | None


def plan_structure(
    call: Call,
    own_filter: bool,
    window_sigma: Any,
    order: int = 2,
    weight: str = "uniform",
    values: Array | None = None,
    diameter: float | None = None,
) -> Planned:
    """Check the method's own keywords, and decide how to read the image.

    Unless the user chose an `own_filter`, long voxels get one that is round in space.
    """
    options, spacing = call.options, np.array(call.options.spacing)
    check_choice("order", order, (2, 4))
    check_choice("weight", weight, ("uniform", "image", "fibers"))
    if is_auto := isinstance(window_sigma, str):
        check_choice("window_sigma, unless it is a number,", window_sigma, ("auto",))
    fibers = find_fibers(call, diameter) if is_auto or weight == "fibers" else None
    if is_auto and fibers:
        window_sigma = np.clip(
            WINDOW_PER_DIAMETER * np.nan_to_num(fibers.diameter) / spacing, 0.5, MAX_SIGMA
        )
    is_long = bool(np.ptp(spacing) > 0.02 * spacing.min())
    if is_long and not own_filter:
        variances = (_ROUND_BLUR * spacing.max() / spacing) ** 2 - _OWN_BLUR**2
        sigma = np.minimum(np.sqrt(variances), MAX_SIGMA)
        options = replace(options, filter="gaussian", sigma=tuple(sigma.tolist()))
    widths = check_sigma("window_sigma", window_sigma, options.ndim)
    task = StructureTask(options, widths, order, weight, values, is_long or fibers is not None)
    if not any(task.window.radius):
        raise ValueError(f"window_sigma must reach beyond one voxel, got {window_sigma!r}")
    if fibers:
        return Planned(task, Pass(task, options, fibers.reading, np.float32), fibers.image, fibers)
    reading = (read_contrast if weight == "uniform" else read_fractions)(call)
    return Planned(task, Pass(task, options, reading, np.float32), call.image, None)


def is_chosen(filter: str | None, sigma: Any) -> bool:
    """Tell whether the user chose the first filter."""
    return filter != "auto" or sigma is not None
