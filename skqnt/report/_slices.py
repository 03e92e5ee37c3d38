"""Draw a report's middle slices, with what was found in them."""

from typing import NamedTuple

import numpy as np

from .._engine.boxes import Box
from .._shared.aliases import Array
from ..plot.axes import COLORS, Axes, choose_slice, matplotlib, show_slice
from .results import Report
from .text import printable

#: A larger slice is cropped to its middle, so that the line can be judged.
SIDE = 256
#: From dark to bright, in colors that color-blind readers tell apart.
PHASE_COLORS = ("#1B1B3A", "#009E73", "#E69F00", "#CC79A7")
#: The sky blue of Okabe and Ito shows on black and on white.
_OUTLINE_COLOR = "#56B4E9"
#: Users' text is no formula.
AS_TEXT = {"parse_math": False, "usetex": False}


class Slice(NamedTuple):
    """A middle slice: its index in the image, its two axes, its values, and its mask."""

    where: tuple[slice | int, ...]
    axes: list[int]
    values: Array
    inside: Array

    @classmethod
    def of(cls, report: Report, axis: int) -> "Slice":
        """Return the middle slice across an axis."""
        index, axes = choose_slice(report.scan.image.shape, axis, None)
        values = np.asarray(report.scan.image[index or ...], float)
        inside = np.isfinite(values)
        if report.mask is not None:
            inside &= np.asarray(report.mask[index or ...])
        return cls(index, axes, values, inside)

    @property
    def title(self) -> str:
        """Which slice it is."""
        return f"slice {self.where[-1]} of axis {len(self.where) - 1}" if self.where else "image"


def draw_gray(ax: Axes, report: Report, part: Slice, values: Array) -> None:
    """Draw a slice and the mask's outline. The `values` in the mask set the gray range."""
    # Air may be darker than all in the mask, but a fill may be far darker still.
    darkest = part.values.min(where=np.isfinite(part.values), initial=values.min())
    darkest = max(darkest, values.min() - np.ptp(values) / 2)
    _show(ax, report, part, part.values, cmap="gray", vmin=darkest, vmax=values.max())
    if min(part.inside.shape) > 1 and part.inside.any() and not part.inside.all():
        sizes = np.take(report.options.spacing, part.axes)
        down, across = (np.arange(n) * h for n, h in zip(part.inside.shape, sizes, strict=True))
        ax.contour(across, down, part.inside, [0.5], colors=[_OUTLINE_COLOR], linewidths=1.4)


def draw_surface(ax: Axes, report: Report, part: Slice, values: Array) -> None:
    """Outline the phase in the middle of a slice, and show only that."""
    shown = report.shown
    assert shown is not None
    draw_gray(ax, report, part, values)
    middle = Box.whole(part.values.shape).part(SIDE).slices
    index: list[slice | int] = list(middle)
    if part.where:
        index.insert(len(part.where) - 1, part.where[-1])
    fractions = shown.phase.fractions(tuple(index))
    measured = np.ma.masked_where(~part.inside[middle], fractions)
    height, width = np.take(shown.spacing, part.axes)
    down, across = np.r_[middle[0]] * height, np.r_[middle[1]] * width
    if min(measured.shape) > 1 and measured.count() and measured.min() < 0.5 < measured.max():
        ax.contour(across, down, measured, [0.5], colors=COLORS[:1], linewidths=0.7)
    ax.set_xlim(across[0] - width / 2, across[-1] + width / 2)
    ax.set_ylim(down[-1] + height / 2, down[0] - height / 2)


def draw_phases(ax: Axes, report: Report, part: Slice, values: Array) -> None:
    """Cover a slice with the phases' colors, mixed by their fractions."""
    assert report.shown is not None
    draw_gray(ax, report, part, values)
    colors = matplotlib("colors").to_rgba_array(PHASE_COLORS)
    picture = np.zeros((*part.values.shape, 4))
    for phase, color in zip(report.shown.phases, colors, strict=False):
        fractions = phase.fractions(part.where or ...)
        picture += fractions[..., None] * color
    picture[..., 3] = part.inside
    _show(ax, report, part, picture.clip(0, 1))


def draw_labels(ax: Axes, report: Report, part: Slice) -> None:
    """Give each label in a slice a color."""
    assert report.labels is not None
    labels = np.where(part.inside, np.asarray(report.labels[part.where or ...]), 0)
    # Steps of the golden ratio keep the hues of consecutive labels far apart.
    hues = labels.astype(float) * (np.sqrt(5) - 1) / 2 % 1
    hsv = np.stack([hues, np.where(labels % 2, 0.8, 0.5), np.where(labels > 0, 0.95, 0)], axis=-1)
    _show(ax, report, part, matplotlib("colors").hsv_to_rgb(hsv), interpolation="nearest")


def draw_thickness(ax: Axes, report: Report, part: Slice, thickness: Array) -> None:
    """Color a slice by the local thickness."""
    _show(ax, report, part, np.ma.masked_less_equal(thickness, 0), cmap="viridis", vmin=0)
    bar = ax.figure.colorbar(ax.images[-1], ax=ax, shrink=0.8)
    bar.set_label(f"local thickness ({length_unit(report)})", **AS_TEXT)


def length_unit(report: Report) -> str:
    """Return the unit of lengths, for a label."""
    return printable(report.unit or "unit of spacing")


def add_unit(ax: Axes, report: Report) -> None:
    """Add the unit to the labels that name an axis."""
    for label in ax.xaxis.label, ax.yaxis.label:
        if "axis" in label.get_text():
            label.set(text=f"{label.get_text()} ({length_unit(report)})", **AS_TEXT)


def _show(ax: Axes, report: Report, part: Slice, picture: Array, **style: object) -> None:
    show_slice(ax, picture, part.axes, report.scan.spacing, report.options.ndim, **style)
    ax.set_title(part.title)
    add_unit(ax, report)
