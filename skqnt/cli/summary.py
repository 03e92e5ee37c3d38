"""The figure that ``--plot`` saves."""

from pathlib import Path
from typing import Any

import numpy as np

from .._shared.aliases import Array
from ..io._files import replacing
from ..plot import glyph_map, profile, tensor_glyph
from ..plot.axes import COLORS, Axes, choose_slice, matplotlib, show_slice
from .measuring import Measured, Record
from .report import printable

_SIDE = 256  # Voxels of a slice that are shown.


def check_format(path: str) -> None:
    """Refuse, before any work is done, a figure that cannot be saved."""
    formats = matplotlib("backend_bases").FigureCanvasBase.get_supported_filetypes()
    if Path(path).suffix[1:].lower() not in formats:
        raise ValueError(f"--plot needs a file name that ends in one of {', '.join(formats)}")


def save_summary(path: str, measured: Measured) -> None:
    """Save the middle slices under the measured surface, a histogram or map, and a glyph."""
    scan, record = measured.scan, measured.record
    shape, ndim = scan.image.shape, len(scan.image.shape)
    cuts = [choose_slice(shape, axis, None) for axis in range(3 if ndim == 3 else 1)]
    pictures = [np.asarray(scan.image[where or ...], float) for where, _ in cuts]
    if measured.mask is not None:
        insides = (np.asarray(measured.mask[where or ...]) for where, _ in cuts)
        pictures = [np.where(*pair, np.nan) for pair in zip(insides, pictures, strict=True)]
    values = np.concatenate([picture[np.isfinite(picture)] for picture in pictures])
    values = values if values.size else np.zeros(1)
    figure = matplotlib("figure").Figure(
        figsize=(12, 8.5 if ndim == 3 else 4.6), layout="constrained"
    )
    places = figure.subplot_mosaic(
        "aabbcc;hhhggg" if ndim == 3 else "ahg",
        per_subplot_kw={"g": {"projection": "3d"}} if ndim == 3 else None,
    )
    for name, picture, (where, shown) in zip("abc", pictures, cuts, strict=False):
        limits = {"vmin": values.min(), "vmax": values.max()}
        show_slice(places[name], picture, shown, scan.spacing, ndim, cmap="gray", **limits)
        places[name].set_title(f"slice {where[-1]} of axis {len(where) - 1}" if where else "image")
        _add_unit(places[name], record)
        _draw_surface(places[name], measured, where, shown, np.isfinite(picture))
    if measured.map is None:
        _draw_histogram(places["h"], values, scan.image.dtype.kind != "f", record)
    elif np.count_nonzero(np.greater(grid := measured.map.centers.shape[:-1], 1)) <= 1:
        _add_unit(profile(measured.map, ax=places["h"]), record)
    else:
        axis = int(np.argmin(grid))
        _add_unit(glyph_map(measured.map, scan.image, axis=axis, ax=places["h"]), record)
    tensor, name = record["qnt"], f"QNT of the surface normals, β = {record['beta']:.3f}"
    if "orientation" in record:
        tensor, name = record["orientation"], "fiber-orientation tensor"
    if np.isnan(tensor).any():
        places["g"].set_axis_off()
    else:
        tensor_glyph(tensor, ax=places["g"]).set_title(name)
    title = f"{record['file']}  (the line is the measured surface)"
    figure.suptitle(printable(title), parse_math=False, usetex=False)
    with replacing(path) as draft:
        figure.savefig(draft, dpi=120)


def _add_unit(ax: Axes, record: Record) -> None:
    unit = printable(record["unit"] or "unit of spacing")
    for label in ax.xaxis.label, ax.yaxis.label:
        if "axis" in label.get_text():
            label.set(text=f"{label.get_text()} ({unit})", parse_math=False, usetex=False)


def _draw_surface(
    ax: Axes, measured: Measured, where: Any, shown: list[int], inside: Array
) -> None:
    """Outline the phase. A large slice is cropped to its middle, so that the line can be judged."""
    assert measured.phase is not None
    middle = [slice(start := max((n - _SIDE) // 2, 0), min(start + _SIDE, n)) for n in inside.shape]
    box = [*middle[: len(where) - 1], where[-1], *middle[len(where) - 1 :]] if where else middle
    low, high = measured.record["in_range"] or (0, 1)
    fractions = (np.asarray(measured.phase.image[tuple(box)], float) - low) / (high - low)
    fractions = np.ma.masked_where(~inside[tuple(middle)], fractions.clip(0, 1))
    sizes = np.array(measured.record["spacing"])[shown]
    down, across = (np.r_[part] * size for part, size in zip(middle, sizes, strict=True))
    if min(fractions.shape) > 1 and fractions.count() and fractions.min() < 0.5 < fractions.max():
        ax.contour(across, down, fractions, [0.5], colors=COLORS[:1], linewidths=0.7)
    ax.set_xlim(across[0] - sizes[1] / 2, across[-1] + sizes[1] / 2)
    ax.set_ylim(down[-1] + sizes[0] / 2, down[0] - sizes[0] / 2)


def _draw_histogram(ax: Axes, values: Array, whole: bool, record: Record) -> None:
    width = np.ceil((np.ptp(values) + 1) / 256)
    bins = np.arange(values.min() - 0.5, values.max() + width, width) if whole else 128
    # With an edge, and from one voxel up, the two bars of a segmented image show too.
    ax.hist(values, bins, color="0.55", edgecolor="0.55", linewidth=1.5, log=True)
    ax.set_ylim(bottom=0.7)
    if "model" in record:
        low, high = record["model"]["low"], record["model"]["high"]
        for level in low, high:
            ax.axvline(level, color=COLORS[0])
        title = f"fitted levels {low:.5g} and {high:.5g}"
    elif record["in_range"] is None:
        level = record["phase"] if record["threshold"] is None else record["threshold"]
        ax.axvline(level, color=COLORS[0])
        title = f"{record['reading']} {level:g}"
    else:
        low, high = record["in_range"]
        ax.axvspan(low, high, color=COLORS[0], alpha=0.2, zorder=0)
        title = f"ramp from {low:.5g} (empty) to {high:.5g} (full)"
    ax.set(xlabel="gray value", ylabel="voxels in these slices", title=title)
