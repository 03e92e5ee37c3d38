"""The pictures by which to check that the right thing was measured, and one figure of them all."""

import io
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._shared.aliases import Array
from ..io.files import replacing
from ..morphology.sizes import SizeDistribution
from ..plot.axes import Axes, matplotlib
from . import _charts, _slices
from ._slices import AS_TEXT, SIDE, Slice
from .results import PhaseResults, Report
from .text import printable

#: A panel's side in inches, the dots per inch, and the panels in a row.
_INCHES, _DPI, _COLUMNS = 4.2, 120, 3


class Panel(NamedTuple):
    """A picture's caption, and the function that draws it as ``draw(ax, report, *arguments)``."""

    caption: str
    draw: Callable[..., None]
    arguments: tuple[object, ...] = ()
    is_3d: bool = False


class Picture(NamedTuple):
    """A caption, and a PNG."""

    caption: str
    png: bytes


def check_format(path: str) -> None:
    """Refuse, before any work is done, a figure that cannot be saved."""
    formats = matplotlib("backend_bases").FigureCanvasBase.get_supported_filetypes()
    if Path(path).suffix[1:].lower() not in formats:
        raise ValueError(f"--plot needs a file name that ends in one of {', '.join(formats)}")


def save_summary(path: str, report: Report) -> None:
    """Save all panels as one figure."""
    panels = list(_panels(report))
    columns = 2 if len(panels) == 4 else min(len(panels), _COLUMNS)
    rows = math.ceil(len(panels) / columns)
    size = (_INCHES * max(columns, 2), _INCHES * rows + 0.3)
    figure = matplotlib("figure").Figure(figsize=size, layout="constrained")
    for number, panel in enumerate(panels, 1):
        _draw(
            figure.add_subplot(rows, columns, number, projection=_projection(panel)), report, panel
        )
    legend = []
    if any(panel.draw is _slices.draw_surface for panel in panels):
        legend.append("orange: the measured surface")
    if report.mask is not None:
        legend.append("blue: the mask's outline")
    title = f"{report.file}  ({'; '.join(legend)})" if legend else report.file
    figure.suptitle(printable(title), **AS_TEXT)
    with replacing(path) as draft:
        figure.savefig(draft, dpi=_DPI)


def pictures_of(report: Report) -> list[Picture]:
    """Return each panel as a picture of its own."""
    pictures = []
    for panel in _panels(report):
        figure = matplotlib("figure").Figure(figsize=(_INCHES, _INCHES), layout="constrained")
        _draw(figure.add_subplot(projection=_projection(panel)), report, panel)
        figure.savefig(png := io.BytesIO(), format="png", dpi=_DPI, metadata={"Software": None})
        pictures.append(Picture(panel.caption, png.getvalue()))
    return pictures


def _projection(panel: Panel) -> str | None:
    return "3d" if panel.is_3d else None


def _draw(ax: Axes, report: Report, panel: Panel) -> None:
    panel.draw(ax, report, *panel.arguments)


def _panels(report: Report) -> Iterator[Panel]:
    slices = [Slice.of(report, axis) for axis in range(3 if report.options.ndim == 3 else 1)]
    if report.measured:
        yield from _of_phases(report, report.measured, slices)
    if report.labels is not None:
        for part in slices[:1] if report.measured else slices:
            yield Panel("Each label in a color of its own.", _slices.draw_labels, (part,))
    if report.table is not None:
        yield from _of_table(report.table)


def _of_phases(report: Report, results: PhaseResults, slices: list[Slice]) -> Iterator[Panel]:
    values = np.concatenate([part.values[part.inside] for part in slices])
    values = values if values.size else np.zeros(1)
    in_color = report.model is not None and len(report.model.levels) > 2
    outline = "" if report.mask is None else " The mask's outline is blue."
    # The surface is drawn in the middle of a large slice only, which would hide the outline.
    if in_color or (report.mask is not None and max(report.scan.image.shape) > SIDE):
        for part in slices:
            yield Panel(f"The scan.{outline}", _slices.draw_gray, (part, values))
    for part in slices:
        if in_color:
            yield Panel(
                "The phases, colored as in the histogram.", _slices.draw_phases, (part, values)
            )
        else:
            yield Panel(
                f"The measured surface is orange.{outline}", _slices.draw_surface, (part, values)
            )
    yield Panel("The gray values, and how they were read.", _charts.draw_histogram, (values,))
    is_3d = report.options.ndim == 3
    yield Panel("The tensor's axes and eigenvalues.", _charts.draw_glyph, (results,), is_3d)
    if results.map:
        yield Panel("The tensor in each window.", _charts.draw_map, (results,))
    if results.profile:
        yield Panel("The trend through the specimen.", _charts.draw_profile)
    if results.resolution:
        yield Panel(
            "What coarser scans would give.", _charts.draw_resolution, (results.resolution,)
        )
    if table := results.morphometry:
        arguments = (slices[0], results.thickness_slice)
        yield Panel("The local thickness.", _slices.draw_thickness, arguments)
        sizes = {
            "thickness": table.thickness_distribution,
            "separation": table.separation_distribution,
        }
        yield Panel("The sizes by volume.", _charts.draw_sizes, (sizes,))


def _of_table(table: dict[str, Array]) -> Iterator[Panel]:
    diameters = table.get("equivalent_diameter_area")
    if diameters is not None and "volume" in table:
        sizes = {"diameter": SizeDistribution.of(diameters, table["volume"])}
        yield Panel("The equivalent diameters by volume.", _charts.draw_sizes, (sizes,))
    if diameters is not None and "sphericity" in table:
        yield Panel("Each region's shape and size.", _charts.draw_shapes, (table,))
    if "qnt_eigvecs-2-2" in table:
        yield Panel("A pole figure of the long axes.", _charts.draw_poles, (table,))
