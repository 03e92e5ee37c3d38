"""The structure-tensor method as a task for the engine."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._engine.inputs import Call
from .._engine.stencils import Stencil, make_differences, make_stencil
from .._engine.tiles import Pass, Site
from .._kernels.structure import Structure
from .._shared.aliases import Array
from .._shared.options import Options, check_choice, check_sigma
from .._shared.tensors import unpack
from ..scans._gray import read_contrast, read_fractions


@dataclass(frozen=True)
class StructureTask:
    """Sums the dyads of the fiber directions, or writes the directions to `values`."""

    options: Options
    window_sigma: tuple[float, ...]
    order: int
    weighted: bool
    values: Array | None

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
        """Six components, and for the fourth order their products."""
        return 0 if self.values is not None else 6 if self.order == 2 else 27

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
            self.weighted,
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


def plan_structure(
    call: Call,
    window_sigma: Any,
    order: int = 2,
    weight: str = "uniform",
    values: Array | None = None,
) -> tuple[StructureTask, Pass]:
    """Check the method's own keywords, and decide how to read the image."""
    options = call.options
    task = StructureTask(
        options,
        check_sigma("window_sigma", window_sigma, options.ndim),
        check_choice("order", order, (2, 4)),
        check_choice("weight", weight, ("uniform", "image")) == "image",
        values,
    )
    if not any(task.window.radius):
        raise ValueError(f"window_sigma must reach beyond one voxel, got {window_sigma!r}")
    reading = (read_fractions if task.weighted else read_contrast)(call)
    return task, Pass(task, options, reading, np.float32)
