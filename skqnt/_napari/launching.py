"""Open a scan in a new napari window, for ``--view``."""

import subprocess
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from .._shared.alerts import require
from ..report._options import OF_FILES
from ..report.request import Source
from .reader import read_layers

if TYPE_CHECKING:
    from .widget import MeasureWidget

_START_QT = "from qtpy.QtWidgets import QApplication; QApplication([])"


def view(file: str, keywords: Mapping[str, Any]) -> None:
    """Show a scan, and return when its window is closed."""
    napari = require("napari", "napari", "--view")
    require("qtpy.QtWidgets", "napari", "--view")
    _check_display()
    open_window(file, keywords)
    napari.run()


def open_window(file: str, keywords: Mapping[str, Any]) -> "MeasureWidget":
    """Open a file with the widget beside it, set to some keywords of `skqnt.analyze`."""
    import napari

    others = dict(keywords)
    of_file = {option.name: others.pop(option.name) for option in OF_FILES if option.name in others}
    scale = Source(spacing=others.get("spacing"), unit=others.get("unit"))
    layers = read_layers(file, scale, **of_file)
    viewer = napari.Viewer(title="skqnt")
    for data, style, _ in layers:
        viewer.add_image(data, **style)
    _, widget = viewer.window.add_plugin_dock_widget("skqnt")
    if "strokes" in others:
        widget.open_strokes(others.pop("strokes"))
    widget.controls.set_keywords(others)
    return widget  # type: ignore[no-any-return]


def _check_display() -> None:
    """Start Qt in another process first, since it aborts its own if it finds no display."""
    trial = subprocess.run([sys.executable, "-c", _START_QT], capture_output=True, check=False)
    if trial.returncode:
        said = trial.stderr.decode(errors="replace").strip().partition("\n")[0]
        raise OSError(
            f"--view needs a display, and Qt cannot open one ({said}); log in with a desktop or "
            "with ssh -X, or look at the slices on the page of --report"
        )
