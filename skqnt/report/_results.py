"""What was measured in one scan. `Report` adds the ways to show and to save it."""

import functools
from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from .._engine.boxes import Box
from .._shared.aliases import Array, Image
from .._shared.findings import Finding
from .._shared.options import Options
from .._shared.scans import Scan
from ..io._placement import Placement
from ..scans._outline.shafts import Shaft
from ..scans.image import Rule, Segmentation
from ..scans.masks import Verdict
from ..scans.model import ScanModel
from .request import Request

if TYPE_CHECKING:
    from ..minkowski._estimates import Estimate
    from ..minkowski.intervals import MinkowskiIntervals
    from ..regions.objects import Objects
    from ..synthetic.results import Exact


@dataclass(frozen=True)
class Specimen:
    """The volume in the mask, its share of the image, and what its `Outline` says.

    `ends_at_surface` tells that the mask's rim is a body's own. A cortex has its bone's
    `total_volume` and `shaft`.
    """

    volume: float
    share: float
    air: float | None
    verdict: Verdict | None = None
    ends_at_surface: bool = False
    total_volume: float | None = None
    shaft: Shaft | None = None


class Results(SimpleNamespace):
    """Each measure's result under that measure's name. What was not asked for is None."""


class PhaseResults(Results):
    """What was measured of one phase. Its first three attributes are those of its `Phase`."""

    name: str | float
    rule: Rule
    in_range: tuple[float, float] | None
    #: Whether it is or includes the brightest phase, and so no pores.
    is_solid: bool = False


class Sampling(NamedTuple):
    """How a scan's results scatter from sample to sample, and what they are of."""

    intervals: "MinkowskiIntervals"
    orientation: "Estimate | None" = None
    phase: str | float | None = None
    method: str | None = None


class Failure(NamedTuple):
    """A scan of a batch that has no results, and why."""

    file: str
    cause: str


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """The results of one scan: those of its phases, or those of its labels.

    `scan` is the `box` of the file that was measured. `measured` is the phase that was asked for,
    and `phases` each one of several. `labels` are those of the regions or the objects. `exact` are
    the true values of a generated body. `method_chosen_by` is the flag that chose the estimator,
    unless that was ``--method``. `placement` is where the file puts the box in space. A scan of a
    study keeps its `sampling`, so that it can be compared without its images. `version` is that
    of the skqnt that measured, and `command` repeats the run; earlier releases stored neither.
    """

    file: str
    scan: Scan
    request: Request
    options: Options
    box: Box
    specimen: Specimen | None = None
    mask: Image | None = None
    shown: Segmentation | None = None
    model: ScanModel | None = None
    measured: PhaseResults | None = None
    phases: tuple[PhaseResults, ...] = ()
    of_labels: Results = field(default_factory=Results)
    labels: Image | None = None
    exact: "Exact | None" = None
    findings: tuple[Finding, ...] = ()
    method_chosen_by: str | None = None
    specimens: dict[str, Array] | None = None
    placement: Placement | None = None
    sampling: Sampling | None = None
    version: str | None = None
    command: str | None = None

    @property
    def unit(self) -> str | None:
        """The unit of lengths; None if there is a voxel size, but no unit for it."""
        return "voxel" if self.scan.spacing is None else self.scan.unit

    @property
    def segmentation(self) -> Segmentation | None:
        """The phases of the scan. Stored reports have them in the field `shown`."""
        return self.shown

    @property
    def results(self) -> Results:
        """The results of the measured phase, or else of the labels."""
        return self.measured or self.of_labels

    @functools.cached_property
    def objects(self) -> "Objects | None":
        """The objects of the measured phase."""
        return getattr(self.results, "objects", None)

    @functools.cached_property
    def regions(self) -> dict[str, Array] | None:
        """The row of each label."""
        return getattr(self.results, "regions", None)

    @functools.cached_property
    def interfaces(self) -> dict[str, Array] | None:
        """The row of each pair of labels or phases."""
        return getattr(self.results, "contacts" if self.measured is None else "interfaces", None)

    @property
    def table(self) -> dict[str, Array] | None:
        """The row of each region or object."""
        return self.objects.table if self.objects else self.regions

    def without_images(self) -> Self:
        """Return the report without the arrays that only its pictures need."""
        blank = np.broadcast_to(np.zeros((), self.scan.image.dtype), self.scan.image.shape)
        measured = self.measured
        for name in "objects", "traces":
            if measured and (result := getattr(measured, name, None)):
                measured = PhaseResults(**vars(measured) | {name: replace(result, labels=blank)})
        scan = self.scan._replace(image=blank)
        return replace(self, scan=scan, measured=measured, shown=None, labels=None, mask=None)
