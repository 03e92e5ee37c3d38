"""What the figures share: their axes, their colors, and slices of a volume."""

import numbers
from typing import Any, TypeAlias

import numpy as np

from .._shared.alerts import require
from .._shared.options import check_choice, check_spacing

Axes: TypeAlias = Any

#: Vermilion, blue and bluish green of Okabe and Ito, which color-blind readers tell apart.
COLORS = ("#D55E00", "#0072B2", "#009E73")
#: Users' text is no formula.
AS_TEXT = {"parse_math": False, "usetex": False}


def matplotlib(module: str) -> Any:
    """Import a module of matplotlib, or say how to install it."""
    return require(f"matplotlib.{module}", "plot", "Plotting")


def axes_or_new(ax: Axes | None, projection: str | None = None) -> Axes:
    """Return `ax`, or the axes of a new figure."""
    if ax is None:
        return matplotlib("pyplot").figure(layout="constrained").add_subplot(projection=projection)
    if (ax.name == "3d") != (projection == "3d"):
        raise ValueError(f"ax must be made with projection={projection!r} for this figure")
    return ax


def choose_slice(
    shape: tuple[int, ...], axis: int, index: int | None
) -> tuple[tuple[Any, ...], list[int]]:
    """Return the index of a slice, the middle one by default, and the two axes in it."""
    if len(shape) == 2:
        return (), [0, 1]
    check_choice("axis", axis, (0, 1, 2))
    index = shape[axis] // 2 if index is None else index
    if not isinstance(index, numbers.Integral) or not -shape[axis] <= int(index) < shape[axis]:
        raise ValueError(f"index must be a slice number below {shape[axis]}, got {index!r}")
    return (*[slice(None)] * axis, int(index) % shape[axis]), [a for a in range(3) if a != axis]


def show_slice(
    ax: Axes, picture: Any, shown: list[int], spacing: Any, ndim: int, **style: Any
) -> None:
    """Draw a slice with its first axis downward, in the units of `spacing`."""
    down, across = np.array(check_spacing(spacing, ndim))[shown]
    rows, columns = np.shape(picture)[:2]
    extent = (-across / 2, (columns - 0.5) * across, (rows - 0.5) * down, -down / 2)
    ax.imshow(picture, extent=extent, **style)
    ax.set(xlabel=f"axis {shown[1]}", ylabel=f"axis {shown[0]}")
