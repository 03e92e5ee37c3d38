"""The gray values that fibers are traced in.

A raw scan is only leveled. Restoring decides for each voxel by itself, and so closes the faint gaps
between dense fibers, which a circle around each still finds.
"""

from dataclasses import dataclass

import numpy as np

from ..._engine.boxes import Box
from ..._kernels.fiber_gray import Gray
from ...scans._leveled import Leveled

#: Voids and dense inclusions count as these gray values, a little beyond the matrix and the fibers.
GRAY_LIMITS = (-0.25, 1.3)
#: The Gaussian against noise and the voxels' stairs, in radii of a fiber.
_SMOOTHING = 0.2
#: Maximum width of that Gaussian, in voxels.
_MAX_SMOOTHING = 6.0
#: Dense fibers of a smaller radius, in voxels, are averaged along their length from the start.
_THIN_RADIUS = 2.2


@dataclass(frozen=True)
class Contrast(Leveled):
    """An image whose measured phase is the fibers, with their matrix around them."""

    is_dense: bool = False

    def gray(self, box: Box, radius: float) -> Gray:
        """Return a box as the kernels trace fibers of this radius in it."""
        volumes, inside = self.volumes(box), self.inside(box)
        sigma = np.minimum(_SMOOTHING * radius / self.edges[-len(box.shape) :], _MAX_SMOOTHING)
        leveled = self.leveled(box).clip(*GRAY_LIMITS)
        values = volumes.view(volumes.blur(volumes.load(leveled), sigma)).copy()
        if inside is not None and not inside.all():
            weights = volumes.view(volumes.blur(volumes.load(inside), sigma))
            values /= np.where(inside, weights, np.nan)
        # Thin, dense fibers are long and parallel, and the gaps between them are faint.
        smear = float(self.is_dense and radius < _THIN_RADIUS)
        return Gray(values.reshape(box.lifted().shape), tuple(self.edges.tolist()), smear)
