"""A report as one figure, by which to check that the right thing was measured."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._engine.boxes import Box
from .._shared.aliases import Array
from ..io.files import replacing
from ..plot import glyph_map, profile, tensor_glyph
from ..plot.axes import COLORS, Axes, choose_slice, matplotlib, show_slice
from ..scans.image import PhaseImage
from .results import PhaseResults, Report
from .text import printable

#: A larger slice is cropped to its middle, so that the line can be judged.
_SIDE = 256
#: The histogram's bins for whole numbers, at most, and for others.
_WHOLE_BINS, _BINS = 256, 128


class _Slice(NamedTuple):
    """A middle slice: its index in the image, its two axes, its values, and its mask."""

    where: tuple[slice | int, ...]
    axes: list[int]
    values: Array
    inside: Array


def check_format(path: str) -> None:
    """Refuse, before any work is done, a figure that cannot be saved."""
    formats = matplotlib("backend_bases").FigureCanvasBase.get_supported_filetypes()
    if Path(path).suffix[1:].lower() not in formats:
        raise ValueError(f"--plot needs a file name that ends in one of {', '.join(formats)}")


def save_summary(path: str, report: Report) -> None:
    """Save the middle slices under the measured surface, a histogram or map, and a glyph."""
    shown, results = report.shown, report.measured
    assert shown is not None and results is not None
    is_3d = len(shown.shape) == 3
    slices = [_take_slice(shown, axis) for axis in range(3 if is_3d else 1)]
    values = np.concatenate([part.values[part.inside] for part in slices])
    values = values if values.size else np.zeros(1)

    figure = matplotlib("figure").Figure(figsize=(12, 8.5 if is_3d else 4.6), layout="constrained")
    panels = figure.subplot_mosaic(
        "aabbcc;hhhggg" if is_3d else "ahg",
        per_subplot_kw={"g": {"projection": "3d"}} if is_3d else None,
    )
    for name, part in zip("abc", slices, strict=False):
        _draw_slice(panels[name], report, part, values)
        _draw_surface(panels[name], shown, part)
    if results.map is None:
        _draw_histogram(panels["h"], values, report, shown)
    else:
        _draw_map(panels["h"], report, results)
    _draw_glyph(panels["g"], results)
    title = f"{report.file}  (the line is the measured surface)"
    figure.suptitle(printable(title), parse_math=False, usetex=False)
    with replacing(path) as draft:
        figure.savefig(draft, dpi=120)


def _take_slice(shown: PhaseImage, axis: int) -> _Slice:
    index, axes = choose_slice(shown.shape, axis, None)
    values = np.asarray(shown.image[index or ...], float)
    inside = np.isfinite(values)
    if shown.mask is not None:
        inside &= np.asarray(shown.mask[index or ...])
    return _Slice(index, axes, values, inside)


def _draw_slice(ax: Axes, report: Report, part: _Slice, values: Array) -> None:
    picture = np.where(part.inside, part.values, np.nan)
    style = {"cmap": "gray", "vmin": values.min(), "vmax": values.max()}
    show_slice(ax, picture, part.axes, report.scan.spacing, report.options.ndim, **style)
    ax.set_title(f"slice {part.where[-1]} of axis {len(part.where) - 1}" if part.where else "image")
    _add_unit(ax, report)


def _draw_surface(ax: Axes, shown: PhaseImage, part: _Slice) -> None:
    """Outline the phase in the middle of a slice, and show only that."""
    middle = Box.whole(part.values.shape).part(_SIDE).slices
    index: list[slice | int] = list(middle)
    if part.where:
        index.insert(len(part.where) - 1, part.where[-1])
    fractions = shown.phase.reading.apply(np.asarray(shown.phase.values[tuple(index)]))
    measured = np.ma.masked_where(~part.inside[middle], fractions)
    height, width = np.take(shown.spacing, part.axes)
    down, across = np.r_[middle[0]] * height, np.r_[middle[1]] * width
    if min(measured.shape) > 1 and measured.count() and measured.min() < 0.5 < measured.max():
        ax.contour(across, down, measured, [0.5], colors=COLORS[:1], linewidths=0.7)
    ax.set_xlim(across[0] - width / 2, across[-1] + width / 2)
    ax.set_ylim(down[-1] + height / 2, down[0] - height / 2)


def _draw_histogram(ax: Axes, values: Array, report: Report, shown: PhaseImage) -> None:
    bins: Array | int = _BINS
    if shown.image.dtype.kind != "f":  # Each bin must hold as many whole numbers.
        width = np.ceil((np.ptp(values) + 1) / _WHOLE_BINS)
        bins = np.arange(values.min() - 0.5, values.max() + width, width)
    # With an edge, and from one voxel up, the two bars of a segmented image show too.
    ax.hist(values, bins, color="0.55", edgecolor="0.55", linewidth=1.5, log=True)
    ax.set_ylim(bottom=0.7)
    if shown.model:
        for level in shown.model.low, shown.model.high:
            ax.axvline(level, color=COLORS[0])
        title = f"fitted levels {shown.model.low:.5g} and {shown.model.high:.5g}"
    elif shown.phase.in_range:
        low, high = shown.phase.in_range
        ax.axvspan(low, high, color=COLORS[0], alpha=0.2, zorder=0)
        title = f"ramp from {low:.5g} (empty) to {high:.5g} (full)"
    else:
        threshold = report.request.gray.threshold
        value = shown.phase.name if threshold is None else threshold
        ax.axvline(value, color=COLORS[0])
        title = f"{shown.phase.rule} {value:g}"
    ax.set(xlabel="gray value", ylabel="voxels in these slices", title=title)


def _draw_map(ax: Axes, report: Report, results: PhaseResults) -> None:
    assert results.map is not None
    grid = results.map.centers.shape[:-1]
    if sum(count > 1 for count in grid) <= 1:
        profile(results.map, ax=ax)
    else:
        glyph_map(results.map, report.scan.image, axis=int(np.argmin(grid)), ax=ax)
    _add_unit(ax, report)


def _draw_glyph(ax: Axes, results: PhaseResults) -> None:
    tensor = results.quantities.qnt
    title = f"QNT of the surface normals, β = {results.quantities.beta:.3f}"
    if results.fibers:
        tensor, title = results.fibers.tensor, "fiber-orientation tensor"
    if np.isnan(tensor).any():
        ax.set_axis_off()
    else:
        tensor_glyph(tensor, ax=ax).set_title(title)


def _add_unit(ax: Axes, report: Report) -> None:
    unit = printable(report.unit or "unit of spacing")
    for label in ax.xaxis.label, ax.yaxis.label:
        if "axis" in label.get_text():
            label.set(text=f"{label.get_text()} ({unit})", parse_math=False, usetex=False)
