"""The one place where arguments are checked."""

import numbers
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .alerts import warn

#: An array, or anything with `shape`, `dtype` and slicing.
Image: TypeAlias = Any
InRange: TypeAlias = tuple[float, float] | Literal["auto"] | None

MAX_SIGMA = 64.0
MODES = ("nearest", "wrap", "reflect", "mirror", "constant")
SCHEMES = ("central", "forward", "backward")

#: Each method's filter, and its best width.
_METHODS = {"gradient": ("ball", 1.2), "projection": ("gaussian", 1.5)}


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

    @property
    def ndim(self) -> int:
        """The number of image axes."""
        return len(self.spacing)

    @property
    def voxel_volume(self) -> float:
        """The volume of a voxel, or the area of a pixel."""
        return float(np.prod(self.spacing))


def check_options(
    ndim: int,
    *,
    method: str = "gradient",
    filter: str | None = "auto",
    sigma: ArrayLike | None = None,
    gradient: str = "central",
    spacing: ArrayLike | None = None,
    mode: str = "nearest",
    in_range: InRange = None,
    workers: int | None = None,
    progress: bool = False,
) -> Options:
    """Check the shared keywords and fill in their defaults."""
    own_filter, own_sigma = _METHODS[check_choice("method", method, _METHODS)]
    check_choice("filter", filter, ("auto", "ball", "gaussian", None))
    widths = check_sigma("sigma", own_sigma if sigma is None else sigma, ndim)
    if filter is None or not any(widths):
        filter, widths = None, (0.0,) * ndim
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
    )


def check_choice(name: str, value: Any, choices: Collection[Any]) -> Any:
    """Return `value` if it is one of `choices`."""
    plain = value is None or isinstance(value, str | numbers.Integral)
    if not plain or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {listed}; got {value!r}")
    return value


def check_count(name: str, value: Any) -> int:
    """Return `value` if it is a positive integer."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < 1:
        raise ValueError(f"{name} must be a positive integer, got {value!r}")
    return int(value)


def check_per_axis(name: str, value: Any, ndim: int) -> tuple[float, ...]:
    """Expand a finite number, or one per axis, to one per axis."""
    try:
        values = np.asarray(value)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "iuf" or values.shape not in ((), (ndim,)):
        raise ValueError(f"{name} must be a number or {ndim} numbers, got {value!r}")
    if not np.isfinite(values).all():
        raise ValueError(f"{name} must be finite, got {value!r}")
    return tuple(float(item) for item in np.broadcast_to(values, ndim))


def check_sigma(name: str, value: Any, ndim: int) -> tuple[float, ...]:
    """Check the width of a filter."""
    widths = check_per_axis(name, value, ndim)
    if min(widths) < 0 or max(widths) > MAX_SIGMA:
        raise ValueError(
            f"{name} must lie between 0 and {MAX_SIGMA:g} (in voxels, whatever the "
            f"spacing), got {value!r}"
        )
    return widths


def check_spacing(spacing: Any, ndim: int) -> tuple[float, ...]:
    """Check the edge lengths of a voxel."""
    lengths = check_per_axis("spacing", 1.0 if spacing is None else spacing, ndim)
    if min(lengths) <= 0:
        raise ValueError(f"spacing must be positive, got {spacing!r}")
    return lengths


def _check_in_range(in_range: Any) -> InRange:
    if in_range is None:
        return None
    if isinstance(in_range, str) and in_range == "auto":
        return "auto"
    if np.shape(np.asarray(in_range, object)) != (2,):
        raise ValueError(f"in_range must be None, 'auto' or (low, high), got {in_range!r}")
    low, high = check_per_axis("in_range", in_range, 2)
    if low == high:
        raise ValueError(f"in_range needs two different values, got {in_range!r}")
    return low, high


def as_image(name: str, image: Any) -> Image:
    """Return an array as it is, without reading it, and convert anything else."""
    if isinstance(image, np.ma.MaskedArray):
        raise TypeError(f"{name} is a masked array; pass its data, and the region as mask")
    sliceable = hasattr(image, "shape") and hasattr(image, "__getitem__")
    if sliceable and isinstance(getattr(image, "dtype", None), np.dtype):
        return image
    try:
        return np.asarray(image)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array") from error


def check_image(image: Any, name: str = "image", may_be_color: bool = True) -> Image:
    """Check that `image` is a real 2D or 3D array with at least one voxel."""
    image = as_image(name, image)
    shape = tuple(image.shape)
    if image.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be an array of real numbers, got dtype {image.dtype}")
    if len(shape) not in (2, 3):
        raise ValueError(
            f"{name} must be 2D or 3D, got shape {shape}; "
            "measure color channels and time steps one by one"
        )
    if not all(length > 0 for length in shape):
        raise ValueError(f"{name} must not be empty or of unknown size, got shape {shape}")
    has_channels = len(shape) == 3 and shape[2] in (3, 4) and min(shape[:2]) >= 16
    if has_channels and may_be_color and image.dtype != bool:
        warn(
            f"{name} of shape {shape} looks like an RGB(A) color image, but is measured "
            f"as a volume {shape[2]} voxels thick; convert color to gray first"
        )
    return image


def check_mask(mask: Any, shape: tuple[int, ...]) -> Image | None:
    """Check that `mask` is None or a bool array of the image's shape."""
    if mask is None:
        return None
    mask = as_image("mask", mask)
    if mask.dtype != bool:
        raise TypeError(f"mask must be a bool array, got dtype {mask.dtype}; try mask > 0")
    if tuple(mask.shape) != tuple(shape):
        raise ValueError(f"mask must have the image's shape {shape}, got {mask.shape}")
    return mask


def check_call(
    image: Any, mask: Any = None, **keywords: Any
) -> tuple[Image, Image | None, Options]:
    """Check the arguments that the whole-image functions share."""
    image = check_image(image)
    return image, check_mask(mask, image.shape), check_options(len(image.shape), **keywords)
