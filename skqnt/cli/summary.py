"""The figure that ``--plot`` saves."""

from pathlib import Path

import numpy as np

from ..io import Scan
from ..plot import tensor_glyph
from ..plot.axes import COLORS, choose_slice, matplotlib, show_slice
from .export import replacing
from .measuring import Record
from .report import printable


def check_format(path: str) -> None:
    """Refuse, before any work is done, a figure that cannot be saved."""
    formats = matplotlib("backend_bases").FigureCanvasBase.get_supported_filetypes()
    if Path(path).suffix[1:].lower() not in formats:
        raise ValueError(f"--plot needs a file name that ends in one of {', '.join(formats)}")


def save_summary(path: str, scan: Scan, record: Record) -> None:
    """Save the middle slices, their histogram with the gray range, and the QNT's glyph."""
    shape, ndim = scan.image.shape, len(scan.image.shape)
    cuts = [choose_slice(shape, axis, None) for axis in range(3 if ndim == 3 else 1)]
    pictures = [np.asarray(scan.image[where or ...], float) for where, _ in cuts]
    values = np.concatenate([picture.ravel() for picture in pictures])
    figure = matplotlib("figure").Figure(
        figsize=(11, 7.5 if ndim == 3 else 4), layout="constrained"
    )
    places = figure.subplot_mosaic(
        "aabbcc;hhhggg" if ndim == 3 else "ahg",
        per_subplot_kw={"g": {"projection": "3d"}} if ndim == 3 else None,
    )
    for name, picture, (where, shown) in zip("abc", pictures, cuts, strict=False):
        limits = {"vmin": values.min(), "vmax": values.max()}
        show_slice(places[name], picture, shown, scan.spacing, ndim, cmap="gray", **limits)
        places[name].set_title(f"slice {where[-1]} of axis {len(where) - 1}" if where else "image")

    histogram, levels = places["h"], np.ptp(values) + 1
    whole = scan.image.dtype.kind != "f"
    width = np.ceil(levels / 256)
    bins = np.arange(values.min() - 0.5, values.max() + width, width) if whole else 128
    histogram.hist(values, bins, color="0.55", log=True)
    if record["in_range"] is None:
        histogram.axvline(record["threshold"], color=COLORS[0], label="threshold")
    else:
        low, high = record["in_range"]
        label = f"ramp from {low:.5g} (empty) to {high:.5g} (full)"
        histogram.axvspan(low, high, color=COLORS[0], alpha=0.3, label=label)
    histogram.set(xlabel="gray value", ylabel="voxels shown")
    histogram.legend(fontsize="small")
    if np.isnan(record["beta"]):
        places["g"].set_axis_off()
    else:
        tensor_glyph(record["qnt"], ax=places["g"]).set_title(f"QNT, β = {record['beta']:.3f}")
    title = f"{record['file']}  (lengths in {record['unit'] or 'the unit of spacing'})"
    figure.suptitle(printable(title), parse_math=False, usetex=False)
    with replacing(path) as draft:
        figure.savefig(draft, dpi=120)
