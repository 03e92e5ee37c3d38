"""The phases of an image, as every measure takes them."""

from dataclasses import dataclass, replace
from types import EllipsisType
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from .._engine.boxes import Box
from .._engine.keeping import to_read
from .._engine.reading import Reading
from .._engine.threads import count_workers
from .._engine.turning import turned_axes, turned_image
from .._engine.walk import read_box
from .._shared.aliases import Array, Image
from .._shared.findings import Finding
from ._correction import Correction
from ._scanner.ranges import Interval
from ._strokes.strokes import Strokes
from .model import ScanModel

#: How gray values become fractions. The command reports it as ``reading``.
Rule: TypeAlias = Literal[
    "binary",
    "fractions",
    "labels",
    "gray",
    "given",
    "auto",
    "threshold",
    "value",
    "restored",
    "fraction",
    "probabilities",
]
Where: TypeAlias = tuple[slice | int, ...] | EllipsisType


class Phase(NamedTuple):
    """One phase: `reading` turns `values` into its volume fractions.

    Its name is 'bright', 'dark', or its number among several. `in_range` has the gray values
    that mean empty and full, if there are such. `interval` says how far other models of a raw
    scan would move its numbers. `correction` takes that scan's unequal resolution out of its
    directions.
    """

    name: str | float
    rule: Rule
    values: Image
    reading: Reading
    in_range: tuple[float, float] | None
    interval: Interval | None = None
    correction: Correction | None = None

    @property
    def levels(self) -> tuple[float, float]:
        """The values that are read as empty and as full."""
        return self.in_range or self.reading.levels

    def fractions(self, where: Where, mask: Image | None = None) -> Array:
        """Return the fractions of a part of the image, as a new array; 0 outside a `mask`."""
        fractions = self.reading.apply(np.asarray(to_read(self.values)[where]))
        if mask is not None:
            fractions[~np.asarray(mask[where])] = 0
        return fractions

    def corrected(self, tensors: Array) -> Array:
        """Return Minkowski tensors of this phase without the scanner's share in their shape."""
        return self.correction.of_qnt.apply(tensors) if self.correction else tensors

    def complement(self) -> "Phase":
        """Return all that is not this phase."""
        return self._replace(
            name="bright" if self.name == "dark" else "dark",
            reading=self.reading.inverted(),
            in_range=self.in_range and self.in_range[::-1],
            interval=self.interval and self.interval.of_complement(),
        )


@dataclass(frozen=True)
class Segmentation:
    """The phases of an image. `_segmenting.segment` makes it, and every measure takes it.

    Attributes
    ----------
    image : array_like
        The gray values as they were given.
    mask : array_like of bool or None
        Where to measure, such as inside a specimen's outline. No value outside it is read.
    spacing : tuple of float
        The voxel's edge lengths.
    phase : Phase
        The phase to measure.
    phases : tuple of Phase
        Each phase, dark to bright, of an image that has more than two.
    model : ScanModel or None
        The fitted scanner, if the image was restored.
    findings : tuple of Finding
        What speaks against this reading.
    other_readings : tuple of ScanModel
        Those that the gray values of a raw scan allow too, if ranges were asked for.
    unassigned : float or None
        Then, the share of the scan whose gray stays flat between two levels.
    ramp : Reading or None
        The linear ramp that comes nearest to the model.
    cuts : tuple of float
        The gray values at which thresholds or a ramp part the phases of a raw scan.
    strokes : Strokes or None
        Those that the model was fitted to.
    scanner : ScanModel or None
        For a raw scan, the model with the blur of each axis, however its phases were cut.
    """

    image: Image
    mask: Image | None
    spacing: tuple[float, ...]
    phase: Phase
    phases: tuple[Phase, ...] = ()
    model: ScanModel | None = None
    findings: tuple[Finding, ...] = ()
    other_readings: tuple[ScanModel, ...] = ()
    unassigned: float | None = None
    ramp: Reading | None = None
    cuts: tuple[float, ...] = ()
    strokes: Strokes | None = None
    scanner: ScanModel | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """The image's shape."""
        return tuple(self.image.shape)

    @property
    def is_brightest(self) -> bool:
        """Whether the measured phase is or includes the brightest, as a solid does in X-rays."""
        return self.phase.name in ("bright", *(phase.name for phase in self.phases[-1:]))

    @property
    def each_phase(self) -> tuple[Phase, ...]:
        """All phases from dark to bright, also of an image that has two."""
        own, other = self.phase, self.phase.complement()
        return self.phases or ((own, other) if own.name == "dark" else (other, own))

    def in_order(self, phases: tuple[Phase, ...]) -> tuple[Phase, ...]:
        """Return all phases in the order of any strokes, given them from dark to bright."""
        order = self.model.order if self.model and self.model.painted else ()
        return tuple(phases[index] for index in order) if len(order) == len(phases) else phases

    def number_of(self, phase: Phase) -> str | float:
        """Return what the user calls a phase. With strokes, an index becomes their value."""
        is_painted = self.model and self.model.painted and not isinstance(phase.name, str)
        return self.model.painted[int(phase.name)] if self.model and is_painted else phase.name

    def solid(self, where: slice | tuple[slice, ...]) -> Array:
        """Flag the voxels of a box that lie in the mask, and that the phase mostly fills."""
        parts = [*(where if isinstance(where, tuple) else [where]), *[slice(None)] * 2]
        ends = zip(parts, self.shape, strict=False)
        box = Box.of_stretches(part.indices(length)[:2] for part, length in ends)
        solid = self.phase.reading.is_mostly(read_box(self.phase.values, box))
        return solid if self.mask is None else solid & read_box(self.mask, box)

    def turned(self, workers: int | None) -> "Segmentation":
        """Return the measured phase alone, with its axes in the order of `_engine.turning`."""
        workers = count_workers(workers)
        phase = self.phase._replace(values=turned_image(self.phase.values, workers))
        mask = None if self.mask is None else turned_image(self.mask, workers)
        return Segmentation(phase.values, mask, turned_axes(self.spacing), phase)

    def of(self, phase: Phase) -> "Segmentation":
        """Return the same image, with another phase to measure."""
        return replace(self, phase=phase)


PhaseImage = Segmentation  # Its name in stored reports.
