"""A report's images, lines and directions as layers, in the voxels of what was measured."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._shared.aliases import Array, Image
from .._shared.tensors import eigensystem
from ..report._declaring import Columns
from ..report._report import Report
from ..scans._strokes.strokes import OUTSIDE
from .reader import LayerData, shown

#: The manual's red, green, blue, yellow and magenta, in shades that color-blind users tell apart.
COLORS = {1: "#D55E00", 2: "#009E73", 3: "#0072B2", 4: "#F0E442", OUTSIDE: "#CC79A7"}
#: A segmented image may have more phases than can be painted.
COLORMAP: dict[Any, str] = {0: "transparent", None: "white"} | COLORS
#: The scan shows through its phases.
_PHASE_OPACITY = 0.35
#: The widths of a center line and of a direction, in voxels.
_LINE_WIDTH, _DIRECTION_WIDTH = 1.0, 2.0


def phase_layer(numbers: Image, name: str) -> LayerData:
    """Return phases in the colors of their strokes."""
    return numbers, {"name": name, "colormap": COLORMAP, "opacity": _PHASE_OPACITY}, "labels"


def outline_layer(mask: Array) -> LayerData:
    """Return the rim of a mask."""
    colormap = {0: "transparent", None: "#56B4E9"}
    style = {"name": "outline", "colormap": colormap, "opacity": 1.0}
    return mask.astype(np.uint8), style, "labels"


def layers_of(report: Report) -> Iterator[LayerData]:
    """Yield the phases, the labels with their table, the center lines and the directions."""
    tables, spacing = report.tables, np.array(report.options.spacing)
    if (numbers := report.phase_image) is not None:
        numbers, style, kind = phase_layer(numbers, "phases")
        yield numbers, style | {"visible": report.labels is None}, kind  # Their colors would mix.
    for name in "objects", "fibers", "regions":
        if name in tables and report.labels is not None:
            style = {"name": name}
            if "label" in (table := tables[name]):
                style["features"] = {"index": table["label"]} | table
            yield shown(report.labels), style, "labels"
    if report.measured is None:
        return
    if (traces := report.measured.traces) and report.options.ndim == 3 and traces.centerlines:
        starts = np.concatenate([line[:-1] for line in traces.centerlines])
        steps = np.concatenate([np.diff(line, axis=0) for line in traces.centerlines])
        yield _lines("center lines", starts, steps, spacing, _LINE_WIDTH)
    yield _directions(report, spacing)


def _directions(report: Report, spacing: Array) -> LayerData:
    """Return the main axis of each window, or of the whole, as long as its eigenvalue says."""
    results, ndim = report.results, len(spacing)
    name = "orientation" if results.fibers else "qnt"
    sides = np.array(report.box.shape) * spacing
    if results.map is None:
        centers = (sides - spacing)[None] / 2
        tensors = (results.fibers.second_order if results.fibers else results.quantities.qnt)[None]
    else:
        table = results.map.to_table() if name == "qnt" else report.tables["map"]
        centers, tensors = _stacked(table, "center", ndim, 1), _stacked(table, name, ndim, 2)
        sides = np.array([np.diff(bounds[0])[0] for bounds in results.map.bounds]) * spacing
    is_known = np.isfinite(tensors).all(axis=(1, 2))
    values, axes = eigensystem(tensors[is_known])
    steps = sides.min() * values[:, :1] * axes[..., 0]
    title = "fiber directions" if results.fibers else "main surface normals"
    return _lines(title, centers[is_known] - steps / 2, steps, spacing, _DIRECTION_WIDTH)


def _stacked(table: Columns, name: str, ndim: int, order: int) -> Array:
    """Return the vectors or tensors whose components are columns."""
    places = itertools.product(map(str, range(ndim)), repeat=order)
    columns = [table["-".join([name, *place])] for place in places]
    return np.stack(columns, axis=-1).reshape(-1, *[ndim] * order)


def _lines(name: str, starts: Array, steps: Array, spacing: Array, width: float) -> LayerData:
    """Return lines in voxels. Those along the three axes are red, green and blue."""
    colors = np.ones((len(steps), 4))
    colors[:, :3] = np.pad(np.abs(steps), [(0, 0), (0, 3 - len(spacing))])
    colors[:, :3] /= colors[:, :3].max(axis=1, keepdims=True).clip(np.finfo(float).tiny)
    style: dict[str, Any] = {
        "name": name,
        "edge_width": width,
        "vector_style": "line",
        "opacity": 1.0,
    }
    if len(steps):
        style["edge_color"] = colors
    return np.stack([starts, steps], axis=1) / spacing, style, "vectors"
