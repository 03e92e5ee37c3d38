"""The results of a request."""

from dataclasses import dataclass, replace

import numpy as np

from .._engine.boxes import Box
from .._shared.aliases import Array, Image
from .._shared.findings import Finding
from .._shared.options import Options
from ..io import Scan
from ..minkowski.intervals import MinkowskiIntervals
from ..minkowski.maps import MinkowskiMap
from ..minkowski.profiles import MinkowskiProfile
from ..minkowski.quantities import MinkowskiQuantities
from ..minkowski.resolution import ResolutionStudy
from ..morphology.morphometry import Morphometry
from ..orientation.fibers import FiberOrientation
from ..orientation.maps import OrientationMap
from ..regions.objects import Objects
from ..scans.image import PhaseImage, Rule
from ..scans.model import ScanModel
from ..synthetic.results import Exact
from .request import Request


@dataclass(frozen=True)
class Specimen:
    """The volume in the mask, its share of the image, and the gray value of any air around it."""

    volume: float
    share: float
    air: float | None


@dataclass(frozen=True)
class PhaseResults:
    """What was measured of one phase. What was not asked for is None.

    The first three fields are those of its `Phase`.
    """

    name: str | float
    rule: Rule
    in_range: tuple[float, float] | None
    quantities: MinkowskiQuantities
    intervals: MinkowskiIntervals | None = None
    fabric: Array | None = None
    fibers: FiberOrientation | None = None
    map: MinkowskiMap | OrientationMap | None = None
    profile: MinkowskiProfile | None = None
    morphometry: Morphometry | None = None
    thickness_slice: Array | None = None
    resolution: ResolutionStudy | None = None


@dataclass(frozen=True)
class Report:
    """The results of one scan: those of its phases, or a table of its labels.

    `scan` is the `box` of the file that was measured. `measured` is the phase that was asked for,
    and `phases` each one of several. `labels` are those of the regions or the objects. `exact` are
    the true values of a generated body.
    """

    file: str
    scan: Scan
    request: Request
    options: Options
    box: Box
    specimen: Specimen | None = None
    mask: Image | None = None
    shown: PhaseImage | None = None
    model: ScanModel | None = None
    measured: PhaseResults | None = None
    phases: tuple[PhaseResults, ...] = ()
    regions: dict[str, Array] | None = None
    interfaces: dict[str, Array] | None = None
    objects: Objects | None = None
    labels: Image | None = None
    exact: Exact | None = None
    findings: tuple[Finding, ...] = ()

    @property
    def unit(self) -> str | None:
        """The unit of lengths; None if there is a voxel size, but no unit for it."""
        return "voxel" if self.scan.spacing is None else self.scan.unit

    @property
    def table(self) -> dict[str, Array] | None:
        """The row of each region or object."""
        return self.objects.table if self.objects else self.regions

    def without_images(self) -> "Report":
        """Return the report without the arrays that only its figure needs."""
        blank = np.broadcast_to(np.zeros((), self.scan.image.dtype), self.scan.image.shape)
        objects = self.objects and replace(self.objects, labels=blank)
        scan = self.scan._replace(image=blank)
        return replace(self, scan=scan, shown=None, labels=None, mask=None, objects=objects)
