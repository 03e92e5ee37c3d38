"""What skqnt noticed about an input or a result, as data.

Any code may `note` a finding. A `Collector` gathers those of the steps inside it, so that they
can stay on a result. They become Python warnings once they leave the outermost collector.
"""

from __future__ import annotations

import contextvars
import inspect
import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Self

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class SkqntWarning(UserWarning):
    """The base of skqnt's warnings. Its attribute `finding` is the `Finding` behind it."""

    finding: Finding


class FileWarning(SkqntWarning):
    """A file is ambiguous, or its format alters the image."""


class ReadingWarning(SkqntWarning):
    """The gray values may not mean what they were taken to mean."""


class SpecimenWarning(SkqntWarning):
    """What is measured may not be the specimen alone."""


class ResolutionWarning(SkqntWarning):
    """The voxels are too coarse, too noisy or too unequal for a result."""


class SamplingWarning(SkqntWarning):
    """The image is no fair sample of one material."""


class PropertyWarning(SkqntWarning):
    """An effective conductivity or stiffness may be far off."""


class UndefinedWarning(SkqntWarning):
    """A result is NaN, or has little meaning for this structure."""


#: Every kind of finding, under the class of its warning. The manual describes each.
KINDS: dict[type[SkqntWarning], tuple[str, ...]] = {
    FileWarning: ("voxel_size", "lossy_file", "file_layout"),
    ReadingWarning: (
        "color_image",
        "not_fractions",
        "looks_like_labels",
        "not_labels",
        "one_phase",
        "more_phases",
        "close_phases",
        "ramp_is_off",
        "misfit",
        "wrong_stroke",
        "fiber_phase",
        "crossing_fibers",
        "split_lines",
        "joined_fibers",
        "network",
        "region_is_cut",
    ),
    SpecimenWarning: ("air", "fill", "unsure_outline", "outside_map", "cortex", "box_in_mask"),
    ResolutionWarning: (
        "thin_bodies",
        "noise",
        "unequal_voxels",
        "unequal_resolution",
        "narrow_filter",
        "fine_surface",
        "specks",
        "unsettled",
        "untraced",
    ),
    SamplingWarning: (
        "trend",
        "small_sample",
        "few_fibers",
        "open_to_edge",
        "long_fibers",
        "unlike_scans",
    ),
    UndefinedWarning: ("no_surface", "not_fibrous", "flat_regions", "no_path"),
    PropertyWarning: ("rough_estimate", "not_converged"),
}
_CLASSES = {kind: warning for warning, kinds in KINDS.items() for kind in kinds}


@dataclass(frozen=True)
class Finding:
    """A reason to doubt a result. Results keep theirs in the attribute ``findings``.

    Attributes
    ----------
    kind : str
        A fixed name for programs to test, such as ``'more_phases'``.
    message : str
        What was found, for people. Its wording may change.
    remedy : str
        What to do about it; empty if nothing needs doing.
    figures : dict
        The numbers behind it, by name.

    Examples
    --------
    >>> import warnings, numpy as np, skqnt
    >>> with warnings.catch_warnings(action="ignore", category=skqnt.UndefinedWarning):
    ...     result = skqnt.minkowski_quantities(np.zeros((8, 8), bool))
    >>> result.findings[0].kind
    'no_surface'
    """

    kind: str
    message: str
    remedy: str = ""
    figures: Mapping[str, float] = field(default_factory=dict, hash=False)

    def __str__(self) -> str:
        return f"{self.message}; {self.remedy}" if self.remedy else self.message


class HasFindings:
    """A result that keeps its findings. They are no field, so its fields stay as released."""

    findings: tuple[Finding, ...] = ()

    def _with_findings(self, *groups: Iterable[Finding]) -> Self:
        found = dict.fromkeys(finding for group in groups for finding in group)
        object.__setattr__(self, "findings", tuple(found))
        return self


_collected: contextvars.ContextVar[list[Finding] | None] = contextvars.ContextVar(
    "skqnt findings", default=None
)


class Collector:
    """A context that gives the list of the findings noted inside it.

    They are passed on when it ends, unless `keep` is set.
    """

    def __init__(self, keep: bool = False) -> None:
        self.keep = keep
        self.findings: list[Finding] = []

    def __enter__(self) -> list[Finding]:
        self._token = _collected.set(self.findings)
        return self.findings

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        _collected.reset(self._token)
        if error_type is None and not self.keep:
            pass_on(self.findings)


def note(kind: str, message: str, remedy: str = "", **figures: float) -> None:
    """Make a finding, and pass it on."""
    pass_on([Finding(kind, message, remedy, {name: float(x) for name, x in figures.items()})])


def pass_on(findings: Iterable[Finding]) -> None:
    """Hand findings to the nearest collector. Without one, issue them as warnings."""
    collected = _collected.get()
    for finding in findings:
        if collected is None:
            _warn(finding)
        elif finding not in collected:
            collected.append(finding)


class Caller(NamedTuple):
    """The module of the first frame outside the package, and how many frames up that is."""

    module: str
    depth: int


def outside_caller() -> Caller:
    """Return who has called into the package."""
    frame, depth = inspect.currentframe(), 0
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, depth = frame.f_back, depth + 1
    return Caller(frame.f_globals.get("__name__", "") if frame else "", depth)


def _warn(finding: Finding) -> None:
    """Issue a warning from the first frame outside the package."""
    warning = _CLASSES[finding.kind](str(finding))
    warning.finding = finding
    warnings.warn(warning, stacklevel=outside_caller().depth)
