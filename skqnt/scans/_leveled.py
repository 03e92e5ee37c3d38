"""Read boxes of a phase from several threads: its fractions, and the gray values behind them."""

import functools
import threading
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from .._engine.boxes import Box, sampled_slabs, slabs
from .._engine.stencils import lifted
from .._engine.walk import gather_lightly
from .._shared.aliases import Array, Image
from .._shared.options import Options
from ._resolution import Resolution
from ._volumes import Volumes
from .image import Segmentation
from .model import ScanModel

#: Widths that are given in voxels suit this blur, and grow with a wider one.
USUAL_BLUR = 0.9
_BINARY_RULES = ("binary", "labels", "threshold", "value")
#: If a few planes have fewer faces between the phase and the rest than this, all are looked at.
_MIN_CROSSINGS = 1000
#: A binary image has at most so many gray voxels for each such face. Fractions have about one.
_MAX_GRAY_PER_CROSSING = 0.1


def is_binary(segmentation: Segmentation) -> bool:
    """Tell whether the surface of the whole image is mostly that of a binary one."""
    if segmentation.model or segmentation.phase.rule in _BINARY_RULES:
        return not segmentation.model
    few = sampled_slabs(segmentation.shape[0], 2)
    for parts in few, slabs(segmentation.shape):  # The few may all miss a small body.
        gray = crossings = 0
        for part in parts:
            fractions = segmentation.phase.fractions((part,), segmentation.mask)
            gray += int(np.count_nonzero((fractions > 0) & (fractions < 1)))
            steps = (np.diff(fractions > 0.5, axis=axis) for axis in range(fractions.ndim))
            crossings += sum(map(np.count_nonzero, steps))
        if crossings >= _MIN_CROSSINGS:
            break
    return gray <= _MAX_GRAY_PER_CROSSING * crossings


@dataclass(frozen=True)
class Leveled:
    """A phase. For a raw scan, `around` and `own` are the indices of two of the model's levels."""

    segmentation: Segmentation
    options: Options
    around: int = 0
    own: int = 1
    #: Some file formats cannot be read from two threads at once.
    _lock: threading.Lock = field(default_factory=threading.Lock, kw_only=True)

    @classmethod
    def of(cls, segmentation: Segmentation, options: Options) -> Self:
        """Return the measured phase, with the darkest other one around it."""
        name = segmentation.phase.name
        own = {"bright": 1, "dark": 0}[name] if isinstance(name, str) else int(name)
        return cls(segmentation, options, int(own == 0), own)

    @functools.cached_property
    def is_binary(self) -> bool:
        """Whether next to all voxels are empty or full."""
        with self._lock:
            return is_binary(self.segmentation)

    @property
    def model(self) -> ScanModel | None:
        """The scan's model, if its gray levels are what tells the phases apart."""
        model = self.segmentation.model
        return None if model and model.classifier else model

    @property
    def blur(self) -> float:
        """That of the gray values, in voxels."""
        return float(np.mean(self.segmentation.model.blur)) if self.segmentation.model else 0.0

    @property
    def blur_ratio(self) -> float:
        """How many times the usual blur they have; 1 at least."""
        return max(self.blur / USUAL_BLUR, 1.0)

    @property
    def resolution(self) -> Resolution:
        """That of the gray values, in units of the voxel's shortest edge."""
        edges = tuple(self.edges[-self.options.ndim :].tolist())
        if correction := self.segmentation.phase.correction:
            widths = np.divide(correction.resolution.widths, self.unit)
            return Resolution(tuple(widths.tolist()), edges)
        return Resolution.of(self.blur, edges)

    @property
    def noise(self) -> float:
        """That of the gray values, as a share of the contrast."""
        if (model := self.model) is None:
            return 0.0
        return float(model.noise / np.ptp(model.relative_levels[[self.around, self.own]]))

    @property
    def edges(self) -> Array:
        """The voxel's three edges, in units of the shortest."""
        return np.array(lifted(np.divide(self.segmentation.spacing, self.unit).tolist(), 1.0))

    @property
    def unit(self) -> float:
        """The voxel's shortest edge."""
        return min(self.segmentation.spacing)

    def volumes(self, box: Box) -> Volumes:
        """Return what filters a box, on one thread."""
        return Volumes(box.shape, replace(self.options, mode="nearest", workers=1))

    def inside(self, box: Box) -> Array | None:
        """Return the mask in a box."""
        return None if self.segmentation.mask is None else self._read(self.segmentation.mask, box)

    def fractions(self, box: Box) -> Array:
        """Return the phase's share of each voxel of a box; 0 outside the mask."""
        phase, inside = self.segmentation.phase, self.inside(box)
        fractions = phase.reading.apply(self._read(phase.values, box))
        return fractions if inside is None else np.where(inside, fractions, np.float32(0))

    def leveled(self, box: Box) -> Array:
        """Return a box with the phase at 1 and that around it at 0; 0 outside the mask."""
        model, inside = self.model, self.inside(box)
        if model is None:
            return self.fractions(box)
        raw, volumes = self._read(self.segmentation.image, box), self.volumes(box)
        raw = raw if inside is None else np.where(inside, raw, raw.dtype.type(0))
        low, high = model.relative_levels[[self.around, self.own]].tolist()
        values = volumes.view(volumes.level(raw, model, box.indices)) - np.float32(low)
        values /= high - low
        return values if inside is None else np.where(inside, values, np.float32(0))

    def _read(self, image: Image, box: Box) -> Array:
        with self._lock:
            return gather_lightly(image, box.indices)
