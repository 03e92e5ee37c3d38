import ast
import json
import shlex
import threading
from pathlib import Path

import napari
import numpy as np
import pytest
import tifffile
from qtpy.QtWidgets import QFileDialog

import skqnt
from skqnt._napari import session
from skqnt._shared.text import rounded
from skqnt.cli import main

from ..scanned import fibers, scanned
from .driving import click, drag, paint_phases, type_flags, wait

MIDDLE = 47


def previewed(widget):
    return np.squeeze(widget.viewer.layers["preview"].data)


def measure(widget):
    click(widget.measure_button)
    wait(widget)
    assert widget.status.text() == ""
    return widget.session.report


def use_file(widget, monkeypatch, button, path):
    for dialog in "getSaveFileName", "getOpenFileName":
        monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(path), ""))
    click(widget.file_buttons[button])
    text = widget.status.text()
    wait(widget)
    return text


def assert_repeats(widget, capsys):
    """The command and the call that are shown give the report, whose numbers are shown."""
    command, call = widget.repeat.toPlainText().split("\n\n")
    expected = widget.session.report.to_dict() | {"command": command}
    assert main([*shlex.split(command)[1:], "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == expected
    call = ast.parse(call, mode="eval").body
    keywords = {word.arg: ast.literal_eval(word.value) for word in call.keywords}
    assert skqnt.analyze(call.args[0].value, **keywords).to_dict() == expected
    assert rounded(expected["specific_surface_area"]) in widget.numbers.toPlainText()


@pytest.mark.filterwarnings("ignore::skqnt.SkqntWarning")
def test_open_paint_preview_measure_and_save(core, show, monkeypatch, capsys):
    file, truth = core
    widget = show(file)
    layers, inside = widget.viewer.layers, previewed(widget) > 0
    assert (truth[MIDDLE][inside] > 0).all() and inside.sum() > 0.9 * (truth[MIDDLE] > 0).sum()
    assert np.array_equal(layers["outline"].data[0], inside)
    assert previewed(widget).max() == 2 and "found 3 phases" in widget.numbers.toPlainText()

    paint_phases(widget, truth[MIDDLE] * inside)
    painted = layers["strokes"].data
    assert np.array_equal(painted[painted > 0], truth[painted > 0])
    assert (previewed(widget) == truth[MIDDLE])[inside].mean() > 0.97
    assert layers.selection.active.name == "strokes"

    widget.controls.phase.setCurrentText("painted as 3")
    type_flags(widget, "--objects --min-size 20")
    report = measure(widget)
    assert np.array_equal(layers["phases"].data[MIDDLE], previewed(widget))
    assert report.to_dict()["volume_fraction"] == pytest.approx(
        np.mean(truth[np.asarray(report.mask)] == 3), abs=0.005
    )
    objects = layers["objects"]
    assert np.array_equal(objects.data[:], report.labels) and tuple(objects.scale) == (5, 5, 5)
    assert np.array_equal(objects.features["volume"], report.tables["objects"]["volume"])
    assert objects.features["index"][0] == 1

    assert "Save the strokes" in widget.repeat.toPlainText()
    for button, name in zip(
        list(widget.file_buttons)[1:], ["s.tif", "m.json", "r.json"], strict=True
    ):
        assert use_file(widget, monkeypatch, button, name) == f"Saved {name}"
    assert np.array_equal(tifffile.imread("s.tif"), painted)
    assert skqnt.ScanModel.load("m.json").levels == report.model.levels
    assert json.loads(Path("r.json").read_text())["command"] in widget.repeat.toPlainText()
    assert_repeats(widget, capsys)
    use_file(widget, monkeypatch, "Save report…", "r.html")
    assert "s.tif" in Path("r.html").read_text("utf-8")

    # More paint outdates the numbers, and the saved strokes no longer give what is shown.
    drag(widget, 255, (3, 3), (3, 20))
    wait(widget)
    assert "Measure again" in widget.numbers.toPlainText() and not objects.visible
    assert "s.tif" not in widget.repeat.toPlainText()
    layers["strokes"].undo()
    wait(widget)
    assert "Measure again" not in widget.numbers.toPlainText() and objects.visible

    again = show(file, strokes="s.tif")
    assert np.array_equal(again.viewer.layers["strokes"].data, painted)
    assert "s.tif" in again.repeat.toPlainText() and previewed(again).max() == 3


@pytest.mark.filterwarnings("ignore::skqnt.SkqntWarning")
def test_a_threshold_and_other_slices(core, show, capsys):
    widget, image = show(core[0], mask=None), tifffile.imread(core[0])
    widget.controls.way.setCurrentText("a threshold")
    for value in 14_000, 25_000:
        widget.controls.threshold.setValue(value)
        wait(widget)
        assert np.array_equal(previewed(widget), 1 + (image[MIDDLE] > value))
    dims, preview = widget.viewer.dims, widget.viewer.layers["preview"]
    for axis, place in (0, 10), (2, 150), (1, 3):
        dims.order = axis, *(other for other in range(3) if other != axis)
        dims.set_current_step(axis, place)
        wait(widget)
        assert np.array_equal(previewed(widget), 1 + (image.take(place, axis) > 25_000))
        assert preview.translate.tolist() == (5 * place * np.eye(3)[axis]).tolist()
    widget.controls.smoothing.setValue(1.5)
    measure(widget)
    assert "--threshold 25000 --smoothing 1.5" in widget.repeat.toPlainText()
    assert_repeats(widget, capsys)


def test_a_canceled_run_leaves_the_strokes_and_the_viewer(core, show, monkeypatch):
    widget, told, may_go_on = show(core[0]), [], threading.Event()
    paint_phases(widget, core[1][MIDDLE] * (previewed(widget) > 0), 2)
    painted, analyze = widget.viewer.layers["strokes"].data.copy(), session.analyze

    def held(scan, progress, **keywords):
        def tell(*step):
            progress(*step)
            told.append(step[0])
            assert threading.current_thread() is not threading.main_thread()
            assert may_go_on.wait(60)

        return analyze(scan, progress=tell, **keywords)

    monkeypatch.setattr(session, "analyze", held)
    click(widget.measure_button)
    wait(widget, until=lambda: told and widget.status.text() == f"{told[0]}…")
    assert not widget.measure_button.isEnabled()
    click(widget.cancel_button)
    may_go_on.set()
    wait(widget)
    assert widget.status.text() == "Canceled." and len(told) == 1 and not widget.session.report
    assert np.array_equal(widget.viewer.layers["strokes"].data, painted)
    assert len(measure(widget).phases) == 3 and len(told) > 5


def test_errors_are_told_and_nothing_is_lost(core, show, monkeypatch):
    widget, stored = show(core[0]), Path(core[0]).read_bytes()
    assert "measure the scan first" in use_file(widget, monkeypatch, "Save report…", "r.html")
    drag(widget, 1, (100, 100), (100, 120))
    wait(widget)
    painted = widget.viewer.layers["strokes"].data.copy()
    assert painted.any() and "paint at least two phases" in widget.status.text()
    click(widget.measure_button)
    wait(widget)
    assert "paint at least two phases" in widget.status.text()
    for flags, cause in ("--sise 3", "--sise"), ("--split", "split needs objects"), ('"', "quot"):
        type_flags(widget, flags)
        wait(widget)
        assert cause in widget.status.text().lower()
    type_flags(widget, "")
    for button, path, cause in [
        ("Save strokes…", core[0], "not overwrite the scan"),
        ("Save strokes…", "nowhere/s.tif", "Cannot write"),
        ("Open strokes…", core[0], "Strokes must be 0 where nothing is painted"),
    ]:
        assert cause in use_file(widget, monkeypatch, button, path)
    with monkeypatch.context() as patch:
        patch.setattr(session, "analyze", lambda *_, **__: 1 / 0)
        click(widget.measure_button)
        wait(widget)
    assert "ZeroDivisionError" in widget.status.text() and Path(core[0]).read_bytes() == stored
    assert np.array_equal(widget.viewer.layers["strokes"].data, painted)
    drag(widget, 0, (100, 100), (100, 120))
    wait(widget)
    assert measure(widget).request.gray.strokes is None


def test_center_lines_and_directions_lie_on_the_fibers(show):
    body = fibers(6, 80)
    skqnt.io.write("plate.tif", scanned(body.image, 0.8, 0.05), spacing=2, unit="mm")
    widget = show("plate.tif", job="fibers", window=35, crop=np.s_[10:, :, :])
    report, layers = measure(widget), widget.viewer.layers
    lines, directions = layers["center lines"], layers["fiber directions"]
    assert len(layers["fibers"].features) == len(report.measured.traces.centerlines)
    voxels = np.rint([lines.data_to_world(start) for start in lines.data[:, 0]]).astype(int) // 2
    assert np.mean(body.image[tuple(voxels.clip(0, 79).T)] > 0.5) > 0.95
    tensors = report.measured.map.orientation.reshape(-1, 3, 3)
    for tensor, step in zip(tensors, directions.data[:, 1], strict=True):
        along = step @ tensor @ step / (step @ step)
        assert along == pytest.approx(np.linalg.eigvalsh(tensor)[-1])


def test_layers_of_other_readers_and_of_no_file(core):
    viewer = napari.Viewer()
    _, widget = viewer.window.add_plugin_dock_widget("skqnt")
    click(widget.measure_button)
    assert widget.status.text() == "Open a scan first."
    (layer,) = viewer.open(core[0], plugin="napari")
    assert measure(widget).unit == "µm" and core[0] in widget.repeat.toPlainText()
    viewer.layers.clear()
    (layer,) = viewer.open_sample("skqnt", "rock_core")
    layer.scale = 2, 1, 1
    assert measure(widget).options.spacing == (2, 1, 1)
    assert "SCAN.tif --mask auto --spacing 2 1 1 --unit 'µm'" in widget.repeat.toPlainText()
    layer.data = layer.data[MIDDLE - 10 : MIDDLE + 10]
    assert measure(widget).box.shape[0] == 20
    viewer.layers.clear()
    viewer.add_image(np.zeros((40, 40, 3), np.uint8))
    assert "has colors" in widget.status.text()


def test_the_pores_of_a_real_section(data, show):
    labels = tifffile.imread(data / "labeled/cathode_dense_labels.tif")
    widget, phases = show(data / "labeled/cathode_dense.tif"), 1 + (labels == labels.max())
    automatic = np.mean(previewed(widget) != phases)
    paint_phases(widget, phases, 6)
    paint_phases(widget, phases * (previewed(widget) != phases) * (phases == 2), 8)
    assert np.mean(previewed(widget) != phases) < 0.8 * automatic
    assert np.array_equal(measure(widget).phase_image, previewed(widget))
