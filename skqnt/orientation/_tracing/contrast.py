"""The gray values that fibers are traced in.

A raw scan is only leveled. Restoring decides for each voxel by itself, and so closes the faint gaps
between dense fibers, which a circle around each still finds.
"""

import threading
from dataclasses import dataclass, field, replace

import numpy as np

from ..._engine.boxes import Box
from ..._engine.stencils import lifted
from ..._engine.walk import gather_lightly
from ..._kernels.fiber_gray import Gray
from ..._shared.aliases import Array, Image, Indices
from ..._shared.options import Options
from ...scans._volumes import Volumes
from ...scans.image import PhaseImage

#: Voids and dense inclusions count as these gray values, a little beyond the matrix and the fibers.
GRAY_LIMITS = (-0.25, 1.3)
#: The Gaussian against noise and the voxels' stairs, in radii of a fiber.
_SMOOTHING = 0.2
#: Maximum width of that Gaussian, in voxels.
_MAX_SMOOTHING = 6.0
#: Dense fibers of a smaller radius, in voxels, are averaged along their length from the start.
_THIN_RADIUS = 2.2


@dataclass(frozen=True)
class Contrast:
    """An image whose measured phase is the fibers.

    For a raw scan, `matrix` and `fibers` are the indices of those two among the model's levels.
    """

    shown: PhaseImage
    options: Options
    matrix: int = 0
    fibers: int = 1
    is_dense: bool = False
    #: Some file formats cannot be read from two threads at once.
    _lock: threading.Lock = field(default_factory=threading.Lock)

    @property
    def edges(self) -> Array:
        """The voxel's three edges, in units of the shortest."""
        return np.array(lifted(np.divide(self.shown.spacing, self.unit).tolist(), 1.0))

    @property
    def unit(self) -> float:
        """The voxel's shortest edge."""
        return min(self.shown.spacing)

    def volumes(self, box: Box) -> Volumes:
        """Return what filters a box, on one thread."""
        return Volumes(box.shape, replace(self.options, mode="nearest", workers=1))

    def inside(self, box: Box) -> Array | None:
        """Return the mask in a box."""
        return None if self.shown.mask is None else self._read(self.shown.mask, box)

    def fractions(self, box: Box) -> Array:
        """Return the fibers' share of each voxel of a box; 0 outside the mask."""
        phase, inside = self.shown.phase, self.inside(box)
        fractions = phase.reading.apply(self._read(phase.values, box))
        return fractions if inside is None else np.where(inside, fractions, np.float32(0))

    def leveled(self, box: Box) -> Array:
        """Return a box with the matrix at 0 and the fibers at 1; 0 outside the mask."""
        model, inside = self.shown.model, self.inside(box)
        if model is None:
            return self.fractions(box)
        raw, volumes = self._read(self.shown.image, box), self.volumes(box)
        raw = raw if inside is None else np.where(inside, raw, raw.dtype.type(0))
        low, high = model.relative_levels[[self.matrix, self.fibers]].tolist()
        values = volumes.view(volumes.level(raw, model, _indices(box))) - np.float32(low)
        values /= high - low
        return values if inside is None else np.where(inside, values, np.float32(0))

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

    def _read(self, image: Image, box: Box) -> Array:
        with self._lock:
            return gather_lightly(image, _indices(box))


def _indices(box: Box) -> Indices:
    return tuple(np.arange(start, stop) for start, stop in box.stretches)
