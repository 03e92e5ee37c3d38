"""Work a napari window as a user does: with the mouse, and by waiting."""

import time

import napari
import numpy as np
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication
from scipy import ndimage

LEFT = Qt.MouseButton.LeftButton


def wait(widget, until=None, seconds=300):
    """Let the window run until the widget has nothing left to do."""
    end = time.monotonic() + seconds
    while not (until() if until else not widget.is_busy):
        assert time.monotonic() < end, widget.status.text()
        QApplication.processEvents()
        time.sleep(0.005)
    QApplication.processEvents()


def click(button):
    assert button.isEnabled()
    QTest.mouseClick(button, LEFT)


def type_flags(widget, text):
    widget.controls.flags.setText(text)
    QTest.keyClick(widget.controls.flags, Qt.Key.Key_Return)


def drag(widget, value, start, end):
    """Take a brush, and drag the mouse between two pixels of the slice in view."""
    click(widget.brushes[value])
    viewer, scan = napari.current_viewer(), widget.session.source.layer
    canvas = viewer.window._qt_viewer.canvas.native
    camera, shown = viewer.scene.camera, list(viewer.dims.displayed)

    def on_screen(pixel):
        world = np.multiply(pixel, scan.scale[shown]) + scan.translate[shown]
        down, across = (world - camera.center[-2:]) * camera.zoom
        return QPoint(round(canvas.width() / 2 + across), round(canvas.height() / 2 + down))

    QTest.mousePress(canvas, LEFT, pos=on_screen(start))
    for pixel in np.linspace(start, end, 3)[1:]:
        time.sleep(0.02)  # The canvas drops moves that come faster.
        QTest.mouseMove(canvas, on_screen(pixel))
        QApplication.processEvents()
    QTest.mouseRelease(canvas, LEFT, pos=on_screen(end))


def screenshot(widget, path):
    wait(widget)
    QTest.qWait(200)
    widget.viewer.screenshot(str(path), canvas_only=False, flash=False)


def paint_phases(widget, phases, count=4):
    """Drag some strokes inside each phase of the slice in view, given the true `phases` from 1."""
    for value in np.unique(phases[phases > 0]).tolist():
        depth = ndimage.distance_transform_edt(phases == value)
        for _ in range(count):
            middle = np.array(np.unravel_index(depth.argmax(), depth.shape))
            reach = np.array([0, max(depth.max() - 3, 1)])
            drag(widget, value, middle - reach, middle + reach)
            rows, columns = np.indices(depth.shape) - middle[:, None, None]
            depth[np.hypot(rows, columns) < 30] = 0
    wait(widget)
