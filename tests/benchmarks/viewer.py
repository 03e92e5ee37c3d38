"""The napari widget on a file of 1024³ voxels. It needs a display, and Linux."""

import contextlib
import re
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from qtpy.QtTest import QTest

import skqnt
from skqnt._napari.launching import open_window

from ..painting import strokes_inside
from ..viewer.driving import click, wait
from . import whole
from .timing import run_sections

SIDE, MIDDLE = 1024, 511


def megabytes(key):
    return int(re.search(rf"{key}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


@contextlib.contextmanager
def timed(title):
    start = time.perf_counter()
    yield
    took = time.perf_counter() - start
    print(f"  {title:<52}{took:7.2f} s{megabytes('VmHWM'):7.0f} MB peak", flush=True)


def add_strokes(widget, strokes):
    rows, columns = strokes.nonzero()
    widget.take_brush(1)
    places = np.full(len(rows), MIDDLE), rows, columns
    widget.viewer.layers["strokes"].data_setitem(places, strokes[rows, columns])
    wait(widget)


def fit_and_slab(image, mask, strokes):
    """The library's own calls for the same slice."""
    start = time.perf_counter()
    model = skqnt.fit_scan(image, strokes=strokes, mask=mask)
    skqnt.restore(image, model, mask=mask)[MIDDLE]
    title = "fit_scan and one slice, " + ("classified" if model.classifier else "by gray levels")
    print(f"  {title:<52}{time.perf_counter() - start:7.2f} s", flush=True)


def correcting():
    make = "from tests.benchmarks import whole; print(whole.file_of(whole.rock, 1024))"
    assert whole.FOLDER, "set SKQNT_BENCHMARK_FILES, as another process writes the file"
    path = subprocess.check_output([sys.executable, "-c", make], text=True).strip()
    with timed("a window with the first slice"):
        widget = open_window(path, {})
        widget.viewer.screenshot(flash=False)
    print(f"    {megabytes('RssFile'):.0f} MB of files are mapped, with all libraries")
    with timed("the automatic outline and phases"):
        wait(widget)
    QTest.qWait(200)
    with timed("another slice"):
        widget.viewer.dims.set_current_step(0, MIDDLE + 50)
        wait(widget)
    widget.viewer.dims.set_current_step(0, MIDDLE)
    wait(widget)
    phases = widget.viewer.layers["preview"].data[0].astype(int) - 1
    in_core = np.hypot(*(np.indices(phases.shape) - SIDE / 2)) < 0.38 * SIDE
    add_strokes(widget, strokes_inside(phases.clip(0), 4, 0, in_core))
    with timed("a preview after more strokes"):
        add_strokes(widget, strokes_inside(phases.clip(0), 1, 1, in_core))
    painted = [widget.session.settings.painted.strokes]
    # Strokes that count the walls of the pores to those need a classifier.
    walls = (np.roll(phases, 3, 0) < phases) & in_core & (np.indices(phases.shape)[0] % 64 < 2)
    with timed("a preview after strokes against the gray values"):
        add_strokes(widget, walls.astype(np.uint8))
    painted.append(widget.session.settings.painted.strokes)
    widget.viewer.layers["strokes"].undo()
    wait(widget)
    with timed("measuring the whole scan"):
        click(widget.measure_button)
        wait(widget)
    for strokes in painted:
        fit_and_slab(widget.session.source.scan.image, widget.session.preview.mask, strokes)
    widget.viewer.close()


if __name__ == "__main__":
    warnings.simplefilter("ignore", skqnt.SkqntWarning)
    run_sections([correcting])
