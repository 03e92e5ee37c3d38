"""The estimators of volume and W₁^{0,2}, as tasks for the engine."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._engine.options import Options
from .._engine.stencils import Rings, make_differences
from .._engine.tensors import unpack
from .._kernels.filters import Filter
from .._kernels.gradient_sums import GradientSums
from .._kernels.planes import Array, Triple


@dataclass(frozen=True)
class NormalTensorTask:
    """Sums the fractions, and the dyads of the normals weighted by area."""

    options: Options
    width = 7

    @property
    def reach(self) -> tuple[int, ...]:
        """One voxel, for the differences."""
        return (1,) * self.options.ndim

    def place(self, rings: Rings, filter: Filter, origin: Triple) -> Any:
        """Return the kernel's task."""
        return GradientSums(make_differences(self.options), filter.source, filter.target)

    def finish(self, sums: Array) -> tuple[Array, Array]:
        """Return the volume and W₁^{0,2} in physical units, from rows of sums."""
        options = self.options
        area_unit = options.voxel_volume / min(options.spacing)
        tensor = unpack(sums[..., 1:], options.ndim) * (area_unit / options.ndim)
        return np.asarray(sums[..., 0] * options.voxel_volume), tensor
