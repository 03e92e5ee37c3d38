"""What to measure in each scan, and where to save it."""

from dataclasses import dataclass, field
from typing import TypeAlias

from .._shared.aliases import InRange, WindowSize

PerAxis: TypeAlias = float | tuple[float, ...]


@dataclass(frozen=True)
class Source:
    """How to open a file: the keywords of `skqnt.io.read`, a box in it, and its voxel size."""

    shape: tuple[int, ...] | None = None
    dtype: str | None = None
    offset: int = 0
    array: str | None = None
    channel: int | str | None = None
    time: int | str | None = None
    crop: tuple[slice, ...] | None = None
    spacing: PerAxis | None = None
    unit: str | None = None


@dataclass(frozen=True)
class Gray:
    """What the gray values mean, where the user says so. `phase` is a name or a value."""

    threshold: float | None = None
    in_range: InRange = None
    restore: bool = False
    phase: str | float | None = None
    phases: int | str | None = None
    levels: tuple[float, ...] | None = None

    @property
    def restores_phases(self) -> bool:
        """Whether each phase of a raw scan is asked for."""
        return bool(self.phases or self.levels)


@dataclass(frozen=True)
class Estimator:
    """The keywords of the measures. None leaves each measure its own default."""

    method: str | None = None
    filter: str | None = "auto"
    sigma: PerAxis | None = None
    gradient: str = "central"
    mode: str | None = None
    workers: int | None = None
    progress: bool = False


@dataclass(frozen=True)
class Request:
    """All that is asked of one scan. `mask` is a file, or the name of an outline."""

    source: Source = field(default_factory=Source)
    gray: Gray = field(default_factory=Gray)
    estimator: Estimator = field(default_factory=Estimator)
    mask: str | None = None
    labels: bool = False
    properties: tuple[str, ...] | None = None
    interfaces: bool = False
    intervals: bool = False
    fabric: bool = False
    orientation: bool = False
    window: WindowSize | None = None
    profile: int | str | None = None
    morphometry: bool = False
    resolution: bool = False
    objects: bool = False
    split: bool = False
    min_size: int = 0
    gap: int = 0

    @property
    def reads_labels(self) -> bool:
        """Whether the file holds labels, which are measured one by one or in pairs."""
        is_raw = self.gray.restore or self.gray.restores_phases
        return self.labels or (self.interfaces and not is_raw)


@dataclass(frozen=True)
class Outputs:
    """The files to write."""

    csv: str | None = None
    vtk: str | None = None
    plot: str | None = None
    report: str | None = None
    save: str | None = None
    save_mask: str | None = None
