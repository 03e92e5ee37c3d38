"""Read boxes of a phase from several threads: its fractions, and the gray values behind them."""

import functools
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._engine.boxes import Box, sampled_slabs, slabs
from .._engine.extents import bounding_box
from .._engine.stencils import lifted
from .._engine.walk import read_box
from .._shared.aliases import Array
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

    @classmethod
    def of(cls, segmentation: Segmentation, options: Options) -> Self:
        """Return the measured phase, with the darkest other one around it."""
        name = segmentation.phase.name
        own = {"bright": 1, "dark": 0}[name] if isinstance(name, str) else int(name)
        return cls(segmentation, options, int(own == 0), own)

    @functools.cached_property
    def is_binary(self) -> bool:
        """Whether next to all voxels are empty or full."""
        return is_binary(self.segmentation)

    @functools.cached_property
    def specimen(self) -> Box:
        """The box around the mask."""
        return bounding_box(self.segmentation.shape, self.segmentation.mask, self.options)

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
        return None if self.segmentation.mask is None else read_box(self.segmentation.mask, box)

    def fractions(self, box: Box, target: Array | None = None) -> Array:
        """Return the phase's share of each voxel of a box; 0 outside the mask."""
        phase, inside = self.segmentation.phase, self.inside(box)
        values = read_box(phase.values, box)
        target = np.empty(box.shape, np.float32) if target is None else target
        phase.reading.apply(values, target)
        if inside is not None:
            np.copyto(target, 0, where=~inside)
        return target

    def leveled(self, box: Box) -> Array:
        """Return a box with the phase at 1 and that around it at 0; 0 outside the mask."""
        volumes = self.volumes(box)
        return volumes.view(self.leveled_volume(box, volumes))

    def leveled_volume(self, box: Box, volumes: Volumes) -> Array:
        """Return the same as a volume that can be filtered."""
        model = self.model
        if model is None:
            return volumes.load(self.fractions(box))
        volume = volumes.level(read_box(self.segmentation.image, box), model, box.indices)
        values, inside = volumes.view(volume), self.inside(box)
        low, high = model.relative_levels[[self.around, self.own]].tolist()
        if (low, high) != (0, 1):
            values -= np.float32(low)
            values /= high - low
        if inside is not None:
            np.copyto(values, 0, where=~inside)
        volumes.close(volume)
        return volume
