"""What to measure in each scan, and where to save it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, cast

from .._shared.aliases import Image, InRange
from .._shared.options import OUTLINES, SURFACE_OUTLINES

if TYPE_CHECKING:
    from ..scans.model import ScanModel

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
    model: "str | ScanModel | None" = None
    strokes: Any = None
    thresholds: float | tuple[float, ...] | None = None
    smoothing: float | None = None
    fraction: float | None = None
    probabilities: bool = False

    @property
    def restores_phases(self) -> bool:
        """Whether each phase of a raw scan is asked for."""
        return bool(self.phases or self.levels)

    @property
    def restores(self) -> bool:
        """Whether any option says that the scan is raw, and to be restored."""
        is_told = self.model is not None or self.strokes is not None
        return self.restore or self.restores_phases or is_told

    @property
    def has_numbered_phases(self) -> bool:
        """Whether a number can name one of a raw scan's phases."""
        is_modeled = self.restores_phases or self.model is not None or self.strokes is not None
        return is_modeled or self.thresholds is not None or self.probabilities

    @property
    def has_ramp(self) -> bool:
        """Whether a ramp or a threshold reads the gray values."""
        return any(value is not None for value in (self.in_range, self.threshold, self.fraction))

    @property
    def cuts(self) -> tuple[float, ...]:
        """The one threshold or the several."""
        values = self.threshold if self.thresholds is None else self.thresholds
        return () if values is None else values if isinstance(values, tuple) else (values,)

    @property
    def is_cut(self) -> bool:
        """Whether the user has said where to cut, so that no fit decides it."""
        return self.has_ramp or self.thresholds is not None or self.probabilities

    @property
    def ordered_range(self) -> InRange:
        """`in_range`, which falls if the dark phase is to be measured."""
        if self.phase == "dark" and isinstance(self.in_range, tuple) and len(self.in_range) == 2:
            return max(self.in_range), min(self.in_range)
        return self.in_range

    @property
    def is_falling(self) -> bool:
        """Whether `in_range` measures the dark phase."""
        if isinstance(self.in_range, tuple):
            return len(self.in_range) == 2 and self.in_range[0] > self.in_range[1]
        return self.in_range == "auto-dark"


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

    @property
    def is_plain(self) -> bool:
        """Whether the filter and the differences are left to the method."""
        return self.filter == "auto" and self.sigma is None and self.gradient == "central"


@dataclass(frozen=True, init=False, eq=False)
class Request:
    """All that is asked of one scan.

    `mask` is a file, an array, or the name of an outline, which has a `margin`. `choices` are the
    values of the measures' own options, which are attributes too.
    """

    source: Source
    gray: Gray
    estimator: Estimator
    mask: str | Image | None
    margin: int | None
    choices: Mapping[str, object]

    def __init__(
        self,
        source: Source | None = None,
        gray: Gray | None = None,
        estimator: Estimator | None = None,
        mask: str | Image | None = None,
        margin: int | None = None,
        choices: Mapping[str, object] | None = None,
        **more_choices: object,
    ) -> None:
        vars(self).update(
            source=source or Source(),
            gray=gray or Gray(),
            estimator=estimator or Estimator(),
            mask=mask,
            margin=margin,
            choices={**(choices or {}), **more_choices},
        )

    def __getattr__(self, name: str) -> Any:
        try:
            return vars(self)["choices"][name]
        except KeyError:
            raise AttributeError(f"a request has no option {name!r}") from None

    def asks_for(self, name: str) -> bool:
        """Tell whether an option is set. A number counts even if it is 0, as an axis may be."""
        value = self.choices.get(name, getattr(self.gray, name, None))
        return value is not None and value is not False

    @property
    def job(self) -> str | None:
        """The job's name. A stored request may be from before there were any."""
        return cast("str | None", self.choices.get("job"))

    @property
    def reads_labels(self) -> bool:
        """Whether the file holds labels, which are measured one by one or in pairs."""
        is_raw = self.gray.restores or self.gray.has_numbered_phases
        return self.asks_for("labels") or (self.asks_for("interfaces") and not is_raw)

    @property
    def needs_fibers(self) -> bool:
        """Whether the measured phase is the fibers, which are found first."""
        return self.asks_for("orientation") or self.asks_for("fibers")

    @property
    def is_automatic(self) -> bool:
        """Whether nothing says that the scan is to be restored, though a raw one then is."""
        is_told = self.gray.restores or self.gray.fraction is not None
        return not (is_told or self.needs_fibers or self.has_surface)

    @property
    def has_surface(self) -> bool:
        """Whether the mask is an outline that ends at a body's own surface."""
        return is_outline(self.mask) and self.mask in SURFACE_OUTLINES

    @property
    def mask_name(self) -> str | None:
        """The mask as a report names it."""
        return self.mask if isinstance(self.mask, str | None) else "array"


@dataclass(frozen=True)
class Outputs:
    """The files to write."""

    csv: str | None = None
    vtk: str | None = None
    plot: str | None = None
    report: str | None = None
    save: str | None = None
    save_mask: str | None = None
    save_model: str | None = None
    save_thickness: str | None = None
    save_elements: str | None = None
    save_materials: str | None = None


def is_outline(mask: object) -> bool:
    """Tell whether a mask names an outline. A file of such a name comes first, but for auto."""
    if not isinstance(mask, str):
        return False
    return mask == "auto" or (mask in OUTLINES and not Path(mask).exists())
