"""The one place where keywords are checked."""

import math
import numbers
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .aliases import InRange

Choice = TypeVar("Choice")

MAX_SIGMA = 64.0
#: The outlines that end at a body's own surface, and so have no margin.
SURFACE_OUTLINES = ("part", "cortical")
OUTLINES = ("auto", "cylinder", "fill", "part", "trabecular", "cortical")
MODES = ("nearest", "wrap", "reflect", "mirror", "constant")
SCHEMES = ("central", "forward", "backward")

#: Each method's filter, and its best width.
_METHODS = {
    "gradient": ("ball", 1.2),
    "projection": ("gaussian", 1.5),
    "learned": ("gaussian", 1.5),
}


@dataclass(frozen=True)
class Options:
    """The checked keywords of a call. Sequences have one entry per image axis."""

    method: str
    filter: str | None
    sigma: tuple[float, ...]
    gradient: str
    spacing: tuple[float, ...]
    mode: str
    in_range: InRange
    workers: int | None
    progress: bool
    phase: str | None = None
    unit: str | None = None  # As that of a `Result`.
    is_lazy: bool = False  # Only a few boxes will be read, so no image is filtered ahead.

    @property
    def ndim(self) -> int:
        """The number of image axes."""
        return len(self.spacing)

    @property
    def voxel_volume(self) -> float:
        """The volume of a voxel, or the area of a pixel."""
        return math.prod(self.spacing)


def check_options(
    ndim: int,
    method: str = "gradient",
    filter: str | None = "auto",
    sigma: ArrayLike | None = None,
    gradient: str = "central",
    spacing: ArrayLike | None = None,
    mode: str = "nearest",
    in_range: InRange = None,
    workers: int | None = None,
    progress: bool = False,
    phase: str | None = None,
    unit: str | None = None,
) -> Options:
    """Check the shared keywords and fill in their defaults."""
    own_filter, own_sigma = _METHODS[check_choice("method", method, _METHODS)]
    check_choice("filter", filter, ("auto", "ball", "gaussian", None))
    widths = check_sigma("sigma", own_sigma if sigma is None else sigma, ndim)
    if filter is None or not any(widths):
        filter, widths = None, (0.0,) * ndim
    is_own = filter in ("auto", own_filter) and set(widths) == {own_sigma} and gradient == "central"
    if method == "learned" and not is_own:
        raise ValueError(
            "method='learned' is fitted to its own filter, sigma and gradient; "
            "to choose them, use the method 'projection' or 'gradient'"
        )
    if not isinstance(progress, bool | np.bool_):
        raise TypeError(f"progress must be True or False, got {progress!r}")
    return Options(
        method=method,
        filter=own_filter if filter == "auto" else filter,
        sigma=widths,
        gradient=check_choice("gradient", gradient, SCHEMES),
        spacing=check_spacing(spacing, ndim),
        mode=check_choice("mode", mode, MODES),
        in_range=_check_in_range(in_range),
        workers=None if workers is None else check_count("workers", workers),
        progress=bool(progress),
        phase=None if phase is None else check_choice("phase", phase, ("bright", "dark")),
        unit=unit,
    )


def with_method(options: Options, method: str) -> Options:
    """Return the options with another method, and that method's own filter and differences."""
    filter, sigma = _METHODS[method]
    widths = (sigma,) * options.ndim
    return replace(options, method=method, filter=filter, sigma=widths, gradient="central")


def check_choice(name: str, value: Choice, choices: Collection[object]) -> Choice:
    """Return `value` if it is one of `choices`."""
    plain = value is None or isinstance(value, str | numbers.Integral)
    if not plain or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {listed}; got {value!r}")
    return value


def check_count(name: str, value: object) -> int:
    """Return `value` if it is a positive integer."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < 1:
        raise ValueError(f"{name} must be a positive integer, got {value!r}")
    return int(value)


def check_confidence(confidence: float) -> float:
    """Return a confidence level, which lies between 0 and 1."""
    if not 0 < check_number("confidence", confidence, 0, 1) < 1:
        raise ValueError(f"confidence must lie between 0 and 1, got {confidence!r}")
    return float(confidence)


def check_connectivity(connectivity: int | None, ndim: int) -> int:
    """Return 1 if voxels are joined by faces, and `ndim` if by corners too, as by default."""
    return check_choice("connectivity", connectivity, (None, 1, ndim)) or ndim


def check_per_axis(name: str, value: object, ndim: int) -> tuple[float, ...]:
    """Expand a finite number, or one per axis, to one per axis."""
    if type(value) is float and math.isfinite(value):
        return (value,) * ndim
    try:
        values = np.asarray(value)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "iuf" or values.shape not in ((), (ndim,)):
        raise ValueError(f"{name} must be a number or {ndim} numbers, got {value!r}")
    if not np.isfinite(values).all():
        raise ValueError(f"{name} must be finite, got {value!r}")
    return tuple(float(item) for item in np.broadcast_to(values, ndim))


def check_number(name: str, value: object, least: float = 0.0, most: float = np.inf) -> float:
    """Check for one finite number in a range."""
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not np.isfinite(float(value))
    ):
        raise ValueError(f"{name} must be a finite number, got {value!r}")
    if not least <= float(value) <= most:
        limits = (
            f"be at least {least:g}" if most == np.inf else f"lie between {least:g} and {most:g}"
        )
        raise ValueError(f"{name} must {limits}, got {value!r}")
    return float(value)


def check_sigma(name: str, value: object, ndim: int) -> tuple[float, ...]:
    """Check the width of a filter."""
    widths = check_per_axis(name, value, ndim)
    if min(widths) < 0 or max(widths) > MAX_SIGMA:
        raise ValueError(
            f"{name} must lie between 0 and {MAX_SIGMA:g} (in voxels, whatever the "
            f"spacing), got {value!r}"
        )
    return widths


def check_spacing(spacing: object, ndim: int) -> tuple[float, ...]:
    """Check the edge lengths of a voxel."""
    lengths = check_per_axis("spacing", 1.0 if spacing is None else spacing, ndim)
    if min(lengths) <= 0:
        raise ValueError(f"spacing must be positive, got {spacing!r}")
    return lengths


def _check_in_range(in_range: object) -> InRange:
    if in_range is None:
        return None
    if isinstance(in_range, str) and in_range in ("auto", "auto-dark"):
        return "auto" if in_range == "auto" else "auto-dark"
    if np.shape(np.asarray(in_range, object)) != (2,):
        raise ValueError(
            f"in_range must be None, 'auto', 'auto-dark' or (low, high), got {in_range!r}"
        )
    low, high = check_per_axis("in_range", in_range, 2)
    if low == high:
        raise ValueError(f"in_range needs two different values, got {in_range!r}")
    return low, high
