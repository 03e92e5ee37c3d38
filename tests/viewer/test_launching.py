import fnmatch
import os
import shlex
import subprocess
import sys
from pathlib import Path

import napari
import numpy as np
import pytest
import tifffile
from npe2 import PluginManifest

import skqnt
from skqnt._engine.lazy import LazyArray
from skqnt._napari import reader
from skqnt.cli import main
from skqnt.io.reading import _READERS

from .driving import wait

ROOT = Path(__file__).parents[2]
IMAGE = np.random.default_rng(0).integers(0, 5000, (6, 20, 30)).astype(np.uint16)


def python(*words, **keywords):
    command = [sys.executable, *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **keywords)


def test_the_manifest_is_valid_and_has_every_ending():
    checked = python("-m", "npe2", "validate", "--imports", "skqnt")
    assert checked.returncode == 0 and "valid" in checked.stdout
    (contribution,) = PluginManifest.from_distribution("skqnt").contributions.readers
    for ending in {ending for endings in _READERS.values() for ending in endings}:
        assert any(fnmatch.fnmatch(f"a{ending}", p) for p in contribution.filename_patterns), ending


@pytest.mark.parametrize("ending", [".tif", ".zarr", ".nrrd", ".nii.gz", ".mhd"])
def test_a_file_opens_at_its_scale(ending):
    skqnt.io.write(f"scan{ending}", IMAGE, spacing=(2, 0.5, 0.25), unit="mm")
    (layer,) = napari.Viewer(show=False).open(f"scan{ending}", plugin="skqnt")
    assert np.array_equal(layer.data[:], IMAGE) and tuple(layer.scale) == (2, 0.5, 0.25)
    assert str(layer.units[0]) == ("pixel" if ending == ".mhd" else "millimeter")  # It has no unit.


def test_folders_channels_byte_orders_and_errors():
    viewer = napari.Viewer(show=False)
    Path("slices").mkdir()
    for number, plane in enumerate(IMAGE):
        tifffile.imwrite(f"slices/{number}.tif", plane)
    np.save("big.npy", IMAGE.astype(">u2"))
    for path in "slices", "big.npy":
        assert np.array_equal(viewer.open(path, plugin="skqnt")[0].data[:], IMAGE)
    stack = np.stack([IMAGE, IMAGE + 1], axis=1)
    tifffile.imwrite("two.tif", stack, imagej=True, metadata={"axes": "ZCYX"})
    layers = viewer.open("two.tif", plugin="skqnt")
    assert [layer.name for layer in layers] == ["two, channel 0", "two, channel 1"]
    assert np.array_equal(layers[1].data[:], IMAGE + 1)
    IMAGE.tofile("scan.raw")
    with pytest.raises(ValueError, match="need both shape and dtype"):
        viewer.open("scan.raw", plugin="skqnt")


def test_the_first_slice_shows_without_the_others(monkeypatch):
    planes, stack = set(), np.tile(IMAGE, (50, 1, 1))
    lazy = LazyArray(lambda box: planes.update(np.r_[box[0]]) or stack[box], stack.shape, "u2")
    monkeypatch.setattr(reader, "read", lambda _: skqnt.io.Scan(lazy))
    Path("scan.tif").touch()
    viewer = napari.Viewer()
    viewer.open("scan.tif", plugin="skqnt")
    assert viewer.screenshot(flash=False)[..., :3].std() > 10 and len(planes) <= 3


@pytest.mark.parametrize(
    "command",
    [
        "rock.tif --view",
        "sand.raw --shape 100 200 200 --dtype uint8 --spacing 8 --unit µm --job grains --view",
    ],
)
def test_the_manuals_commands(core, command, monkeypatch):
    image = tifffile.imread(core[0])
    tifffile.imwrite("rock.tif", image)
    np.pad(image[:, 12:212, 12:212] // 256, [(0, 4), (0, 0), (0, 0)], "reflect").astype(
        "u1"
    ).tofile("sand.raw")
    monkeypatch.setattr(napari, "run", lambda: None)
    words = shlex.split(command)
    assert main(words) == 0
    viewer = napari.current_viewer()
    (widget,) = viewer.window.dock_widgets.values()
    wait(widget)
    assert viewer.layers["preview"].data.max() == 2
    assert set(words[1:-1]) <= set(shlex.split(widget.repeat.toPlainText().partition("\n")[0]))


def test_without_a_display_the_error_says_so(core):
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    bare = {name: value for name, value in os.environ.items() if name not in hidden}
    ended = python("-m", "skqnt", core[0], "--view", env=bare)
    assert ended.returncode == 1 and ended.stderr.count("\n") == 1
    assert "--view needs a display" in ended.stderr


def test_closing_the_window_ends_the_process_and_its_work(core):
    script = f"""
import itertools, time, napari
from qtpy.QtCore import QTimer
from skqnt._napari import launching, session
session.analyze = lambda _, progress, **__: any(
    progress("Waiting", 0, 1) or time.sleep(0.01) for _ in itertools.count()
)
widget = launching.open_window({core[0]!r}, {{}})
widget.measure()
QTimer.singleShot(500, napari.current_viewer().close)
napari.run()
"""
    ended = python("-c", script, timeout=120)
    assert ended.returncode == 0 and "Traceback" not in ended.stderr


def test_the_plugin_is_found_from_a_wheel(tmp_path):
    assert python("-m", "pip", "wheel", "--no-deps", ROOT).returncode == 0
    (wheel,) = tmp_path.glob("*.whl")
    assert python("-m", "pip", "install", "--no-deps", "--target", "site", wheel).returncode == 0
    script = """
import napari, npe2, skqnt
viewer = napari.Viewer()
viewer.window.add_plugin_dock_widget("skqnt")
print(skqnt.__file__, npe2.PluginManager.instance().get_manifest("skqnt")._source_file)
viewer.close()
"""
    found = python("-c", script, env=os.environ | {"PYTHONPATH": str(tmp_path / "site")})
    assert found.stdout.count(str(tmp_path / "site")) == 2, found.stderr
