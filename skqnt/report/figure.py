"""A report as one figure, by which to check that the right thing was measured."""

import itertools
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
from .text import listed, printable

#: A larger slice is cropped to its middle, so that the line can be judged.
_SIDE = 256
#: The histogram's bins for whole numbers, at most, and for others.
_WHOLE_BINS, _BINS = 256, 128
#: From dark to bright, in colors that color-blind readers tell apart.
_PHASE_COLORS = ("#1B1B3A", "#009E73", "#E69F00", "#CC79A7")
#: The sky blue of Okabe and Ito shows on black and on white.
_OUTLINE_COLOR = "#56B4E9"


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

    # A large slice gets a second panel for its middle, so that the line can be judged.
    is_large = max(shown.shape) > _SIDE
    in_color = shown.model is not None and len(shown.phases) > 2
    rows = ["aabbcc", "hhhggg"] if is_3d else ["ahg"]
    if in_color or (is_large and shown.mask is not None):
        rows = ["AABBCC", *rows] if is_3d else ["Aa", "hg"]
    if results.profile:
        rows.append("p" * len(rows[0]))
    figure = matplotlib("figure").Figure(figsize=(12, 0.3 + 4.1 * len(rows)), layout="constrained")
    panels = figure.subplot_mosaic(
        ";".join(rows), per_subplot_kw={"g": {"projection": "3d"}} if is_3d else None
    )
    for name, part in zip("abc", slices, strict=False):
        _draw_slice(panels[name], report, part, values)
        if in_color:
            _draw_phases(panels[name], report, shown, part)
        else:
            _draw_surface(panels[name], shown, part)
        if name.upper() in panels:
            _draw_slice(panels[name.upper()], report, part, values)
    if results.map is None:
        _draw_histogram(panels["h"], values, report, shown)
    else:
        _draw_map(panels["h"], report, results)
    _draw_glyph(panels["g"], results)
    if results.profile:
        _draw_profile(panels["p"], report)
    outline = "" if shown.mask is None else "; blue: the mask's outline"
    legend = "in color: the restored phases" if in_color else "orange: the measured surface"
    title = f"{report.file}  ({legend}{outline})"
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
    # Air may be darker than all in the mask, but a fill may be far darker still.
    darkest = part.values.min(where=np.isfinite(part.values), initial=values.min())
    darkest = max(darkest, values.min() - np.ptp(values) / 2)
    style = {"cmap": "gray", "vmin": darkest, "vmax": values.max()}
    show_slice(ax, part.values, part.axes, report.scan.spacing, report.options.ndim, **style)
    if min(part.inside.shape) > 1 and part.inside.any() and not part.inside.all():
        sizes = np.take(report.options.spacing, part.axes)
        down, across = (
            np.arange(n) * size for n, size in zip(part.inside.shape, sizes, strict=True)
        )
        ax.contour(across, down, part.inside, [0.5], colors=[_OUTLINE_COLOR], linewidths=1.4)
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


def _draw_phases(ax: Axes, report: Report, shown: PhaseImage, part: _Slice) -> None:
    """Cover a slice with the phases' colors, mixed by their fractions."""
    colors = matplotlib("colors").to_rgba_array(_PHASE_COLORS)
    picture = np.zeros((*part.values.shape, 4))
    for phase, color in zip(shown.phases, colors, strict=False):
        fractions = phase.reading.apply(np.asarray(phase.values[part.where or ...]))
        picture += fractions[..., None] * color
    picture[..., 3] = part.inside
    show_slice(ax, picture.clip(0, 1), part.axes, report.scan.spacing, report.options.ndim)
    _add_unit(ax, report)


def _draw_histogram(ax: Axes, values: Array, report: Report, shown: PhaseImage) -> None:
    bins: Array | int = _BINS
    if shown.image.dtype.kind != "f":  # Each bin must hold as many whole numbers.
        width = np.ceil((np.ptp(values) + 1) / _WHOLE_BINS)
        bins = np.arange(values.min() - 0.5, values.max() + width, width)
    # With an edge, and from one voxel up, the two bars of a segmented image show too.
    ax.hist(values, bins, color="0.55", edgecolor="0.55", linewidth=1.5, log=True)
    ax.set_ylim(bottom=0.7)
    if shown.model:
        levels = shown.model.levels
        for index, level in enumerate(levels):
            color = _PHASE_COLORS[index] if len(levels) > 2 else COLORS[0]
            ax.axvline(level, color=color, linewidth=2.5, label=f"phase {index}")
        if len(levels) > 2:
            ax.legend()
        title = f"fitted levels {listed(levels)}"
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


def _draw_profile(ax: Axes, report: Report) -> None:
    """Draw each phase's fraction, and on a second scale its specific surface."""
    right, unit = ax.twinx(), printable(report.unit or "unit of spacing")
    for results, color in zip(
        report.phases or [report.measured],
        itertools.cycle(_PHASE_COLORS if report.phases else COLORS),
        strict=False,
    ):
        assert results is not None and results.profile is not None
        found = results.profile
        ax.plot(
            found.position, found.volume_fraction, "o-", color=color, label=f"{results.name} phase"
        )
        right.plot(found.position, found.specific_surface_area, "s--", color=color, mfc="none")
    plain = {"parse_math": False, "usetex": False}
    ax.set_xlabel(
        f"{'radius' if found.along == 'radius' else f'axis {found.along}'} ({unit})", **plain
    )
    ax.set(ylabel="volume fraction (solid line)", ylim=(0, 1))
    right.set_ylabel(f"specific surface in 1/{unit} (dashed line)", **plain)
    right.set_ylim(0, 1.1 * right.get_ylim()[1])
    ax.legend()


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
