"""These tests need the napari extra and a display: ``xvfb-run pytest tests/viewer``."""

import sys

import napari
import pytest
import tifffile
from qtpy.QtTest import QTest

import skqnt
from skqnt._napari import sample
from skqnt._napari.launching import open_window

from .driving import wait


@pytest.fixture(autouse=True)
def no_error_in_a_slot(tmp_path, monkeypatch):
    """Qt prints what a slot raises, and goes on."""
    errors = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "excepthook", lambda _, error, __: errors.append(error))
    yield
    napari.Viewer.close_all()
    if errors:
        raise errors[0]


@pytest.fixture(scope="session")
def core(tmp_path_factory):
    """The file of the sample scan, and its true phases."""
    path = tmp_path_factory.mktemp("viewer") / "rock core.tif"
    ((image, *_),) = sample.rock_core()
    skqnt.io.write(path, image[:], spacing=5, unit="µm")
    assert tifffile.imread(path).shape == image.shape
    return str(path), sample.core_phases()


@pytest.fixture
def show():
    """Open a file as ``--view`` does, and return the widget once it has its preview."""

    def show(file, **keywords):
        widget = open_window(str(file), keywords)
        widget.viewer.window.resize(1400, 900)
        QTest.qWait(100)
        widget.viewer.reset_view()
        wait(widget)
        return widget

    return show
