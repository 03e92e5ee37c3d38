"""Take the manual's screenshots of napari. doc/contributing.rst has the command."""

import contextlib
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image
from qtpy.QtTest import QTest

import skqnt
from skqnt._napari import sample
from skqnt._napari.launching import open_window
from tests.scanned import fibers, scanned
from tests.viewer.driving import click, paint_phases, screenshot, wait

STATIC = Path(__file__).parent.resolve() / "_static"


def show(image, name, **keywords):
    """Open an image from a file in the temporary folder."""
    skqnt.io.write(name, image, spacing=5, unit="µm")
    widget = open_window(name, keywords)
    widget.viewer.window.resize(1300, 820)
    QTest.qWait(300)
    widget.viewer.reset_view()
    wait(widget)
    return widget


def save(widget, name):
    """Save the window with few colors, which keeps the file small."""
    screenshot(widget, "window.png")
    Image.open("window.png").convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(
        STATIC / name
    )


with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    widget = show(sample.rock_core()[0][0][:], "rock.tif")
    save(widget, "napari_automatic.png")
    inside = widget.viewer.layers["preview"].data[0] > 0
    paint_phases(widget, sample.core_phases()[47] * inside)
    widget.save_strokes("strokes.tif")
    click(widget.measure_button)
    save(widget, "napari_strokes.png")
    widget.viewer.close()

    widget = show(np.asarray(scanned(fibers(6, 128).image, 0.8, 0.05)), "plate.tif", job="fibers")
    click(widget.measure_button)
    wait(widget)
    for layer in widget.viewer.layers:
        layer.visible = layer.name == "center lines"
    widget.viewer.dims.ndisplay = 3
    widget.viewer.scene.camera.angles = -20, 25, 10
    widget.viewer.scene.camera.zoom *= 0.65
    save(widget, "napari_fibers.png")
    widget.viewer.close()
