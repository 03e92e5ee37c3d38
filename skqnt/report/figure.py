"""The pictures by which to check that the right thing was measured, and one figure of them all."""

import functools
import io
import math
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

from .._shared.drafts import replacing
from .._shared.text import printable
from ..io._marks import FIGURE_MARK
from ..plot.axes import AS_TEXT, Axes, matplotlib
from . import _slices
from ._declaring import Panel as Panel
from ._measures.phases import OUTLINE_IS_BLUE, SURFACE_IS_ORANGE
from ._results import Analysis
from ._study import Study, draw_study, study_of
from .fields import sections_of

#: A panel's side in inches.
_INCHES = 4.2
#: That of a slice on the page, which the reader must be able to judge the phases by.
_SLICE_INCHES = 6.5
_DPI = 120
#: The panels in a row of the summary.
_COLUMNS = 3
#: So many letters of the title fit above one panel, even wide ones.
_LETTERS_PER_PANEL = 36
#: How each format that scans come in too takes the mark of a figure.
_MARKS: dict[str, dict[str, Any]] = {
    "png": {"metadata": {"Comment": FIGURE_MARK}},
    **{ending: {"pil_kwargs": {"comment": FIGURE_MARK}} for ending in ("jpg", "jpeg")},
    **{ending: {"pil_kwargs": {"software": FIGURE_MARK}} for ending in ("tif", "tiff")},
}


class Picture(NamedTuple):
    """A caption, and a PNG. One that could not be drawn has none, and its caption says why."""

    caption: str
    png: bytes
    is_slice: bool = False


def figure_formats() -> list[str]:
    """Return the endings that a figure can have."""
    return list(matplotlib("backend_bases").FigureCanvasBase.get_supported_filetypes())


def check_format(path: str) -> None:
    """Refuse, before any work is done, a figure that cannot be saved."""
    if Path(path).suffix[1:].lower() not in figure_formats():
        raise ValueError(
            f"--plot needs a file name that ends in one of {', '.join(figure_formats())}"
        )


def save_summary(path: str, report: Analysis) -> None:
    """Save all panels as one figure."""
    panels = list(_panels(report))
    columns = 2 if len(panels) == 4 else min(len(panels), _COLUMNS)
    rows = math.ceil(len(panels) / columns)
    title = textwrap.wrap(printable(report.file), _LETTERS_PER_PANEL * max(columns, 2))
    legend = []
    if any(SURFACE_IS_ORANGE in panel.caption for panel in panels):
        legend.append("orange: the measured surface")
    if any(OUTLINE_IS_BLUE in panel.caption for panel in panels):
        legend.append("blue: the specimen's outline")
    title += [f"({'; '.join(legend)})"] if legend else []
    size = (_INCHES * max(columns, 2), _INCHES * rows + 0.25 * len(title))
    figure = matplotlib("figure").Figure(figsize=size, layout="constrained")
    for number, panel in enumerate(panels, 1):
        ax = figure.add_subplot(rows, columns, number, projection=_projection(panel))
        if excuse := _attempt(panel, functools.partial(panel.draw, ax, report, *panel.arguments)):
            ax.clear()
            ax.set_axis_off()
            ax.set_title(textwrap.fill(excuse, _LETTERS_PER_PANEL), y=0.4, size="small", **AS_TEXT)
    figure.suptitle("\n".join(title), **AS_TEXT)
    with replacing(path) as draft:
        _save(figure, draft, **_MARKS.get(Path(path).suffix[1:].lower(), {}))


def pictures_of(report: Analysis) -> list[Picture]:
    """Return each panel as a picture of its own."""
    pictures: list[Picture] = []
    for panel in _panels(report):
        if excuse := _attempt(panel, functools.partial(_add_picture, pictures, panel, report)):
            pictures.append(Picture(excuse, b""))
    return pictures


def comparison_chart(reports: Sequence[Analysis]) -> bytes:
    """Return the `study_chart` of some reports."""
    return study_chart(study_of(reports))


def study_chart(study: Study) -> bytes:
    """Return a PNG of each scan's fraction, surface and direction; nothing for images of labels."""
    if not all(report.measured for report in study.reports):
        return b""
    png = io.BytesIO()
    _save(draw_study(study), png, format="png", metadata={"Software": None})
    return png.getvalue()


def _add_picture(pictures: list[Picture], panel: Panel, report: Analysis) -> None:
    """Add a panel's picture, unless it turns out to have nothing to show."""
    figure = matplotlib("figure").Figure(figsize=(_INCHES, _INCHES), layout="constrained")
    ax = figure.add_subplot(projection=_projection(panel))
    panel.draw(ax, report, *panel.arguments)
    if not ax.has_data():
        return
    if is_slice := ax.get_gid() == _slices.SLICE:
        figure.set_size_inches(_SLICE_INCHES, _SLICE_INCHES)
    png = io.BytesIO()
    _save(figure, png, format="png", metadata={"Software": None})
    pictures.append(Picture(panel.caption, png.getvalue(), is_slice))


def _attempt(panel: Panel, draw: Callable[[], None]) -> str:
    """Draw, or return why that failed. No result is lost for the sake of one picture."""
    try:
        draw()
    except Exception as error:
        excuse = f"This picture could not be drawn: {panel.caption} ({printable(repr(error))})"
        warnings.warn(excuse, UserWarning, stacklevel=2)
        return excuse
    return ""


def _projection(panel: Panel) -> str | None:
    return "3d" if panel.is_3d else None


def _panels(report: Analysis) -> Iterator[Panel]:
    """Yield every section's panels; for those that cannot even be listed, one that fails."""
    try:
        slices = _slices.slices_of(report)
        for section, found in sections_of(report, report.results):
            yield from section.pictures(found, slices)
    except Exception as error:
        yield Panel("The remaining pictures.", _raise, (error,))


def _raise(ax: Axes, report: Analysis, error: Exception) -> None:
    raise error


def _save(figure: Any, file: Path | IO[bytes], **keywords: Any) -> None:
    """Save all that was drawn, however far it reaches, in any script that a font here has."""
    for text in figure.findobj(matplotlib("text").Text):
        if not text.get_text().isascii():
            text.set_fontfamily([*text.get_fontfamily(), *_fonts_for(text.get_text())])
    with warnings.catch_warnings():
        # Without such a font a box stands for the letter, which nobody needs to be told.
        warnings.filterwarnings(
            "ignore", "Glyph .* missing from|Matplotlib currently does not support"
        )
        figure.savefig(file, dpi=_DPI, bbox_inches="tight", **keywords)


@functools.lru_cache(256)
def _fonts_for(text: str) -> tuple[str, ...]:
    """Return installed fonts that have the letters which the usual one lacks."""
    fonts = matplotlib("font_manager")
    usual = fonts.get_font(fonts.findfont(fonts.FontProperties())).get_charmap()
    missing, names = {ord(letter) for letter in text if letter != "\n"} - set(usual), []
    for entry in fonts.fontManager.ttflist:
        if not missing or entry.style != "normal" or "Last Resort" in entry.name:
            continue
        if covered := missing & set(fonts.get_font(entry.fname).get_charmap()):
            missing -= covered
            names.append(entry.name)
    return tuple(names)
