"""Draw the user's strokes on the slice that has most of them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._engine.boxes import Box
from .._shared.aliases import Array
from ..plot.axes import COLORS
from ..scans._strokes.strokes import OUTSIDE
from ._results import Analysis
from ._slices import Slice, draw_gray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The colors that stand for each value in a paint program, a little softer.
_PAINT = {1: "#e8413c", 2: "#2fb344", 3: "#3b82f6", 4: "#f5d020", OUTSIDE: "#d946ef"}


def draw_strokes(ax: Axes, report: Analysis, doubt: tuple[int, ...] | None, values: Array) -> None:
    """Draw a slice with its strokes, and a ring around the voxel of the scan that is in `doubt`."""
    assert report.segmentation is not None and report.segmentation.strokes is not None
    strokes, ndim = report.segmentation.strokes, report.options.ndim
    where: tuple[slice | int, ...] = ()
    axes = [0, 1]
    if ndim == 3:
        axis, number = strokes.main_slice()
        strokes = strokes.where(strokes.places[:, axis] == number)
        where, axes = (
            (*[slice(None)] * axis, number),
            [other for other in range(3) if other != axis],
        )
    gray = np.asarray(report.scan.image[where or ...], float)
    inside = np.isfinite(gray) & (report.mask is None or np.asarray(report.mask[where or ...]))
    draw_gray(ax, report, Slice(where, axes, gray, inside, Box.whole(gray.shape)), values)

    def across_and_down(places: Array) -> Array:
        return np.asarray((places * report.options.spacing)[..., axes[::-1]].T)

    for value in np.unique(strokes.values).tolist():
        label = "outside" if value == OUTSIDE else f"phase {value}"
        style = {"color": _PAINT[value], "markersize": 1, "label": label}
        places = across_and_down(strokes.places[strokes.values == value])
        ax.plot(*places, "s", scalex=False, scaley=False, **style)  # type: ignore[arg-type]
    if doubt:
        place = across_and_down(np.subtract(doubt, report.box.start))
        ax.plot(*place, "o", color=COLORS[0], mfc="none", ms=22, mew=2, scalex=False, scaley=False)
    ax.legend(markerscale=6, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
