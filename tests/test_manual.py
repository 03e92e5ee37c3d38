"""The manual's commands and scripts run, on simulated files of the names that it uses."""

import importlib.metadata
import re
import shlex
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image
from scipy import ndimage

import skqnt
from skqnt._shared.findings import KINDS
from skqnt.cli import main

from . import multiphase, parts
from .painting import strokes_inside
from .reference import blobs, grains
from .scanned import fibers, scanned

ROOT = Path(__file__).parents[1]
PAGES = "\n".join(
    path.read_text("utf-8") for path in [*sorted(ROOT.glob("doc/*.rst")), ROOT / "README.md"]
)
COMMANDS = re.findall(r"^(?:   \$ |\.venv/bin/)skqnt (.*)", PAGES, re.MULTILINE)
SCRIPTS = re.findall(r"code-block:: python\n((?:\n|   .*\n)+)", PAGES)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, body = tmp_path_factory.mktemp("manual"), blobs((60, 64, 70), sigma=3)
    labels = grains(body.shape, 20)
    images = {"grains": labels, "electrode": labels % 3}
    images["rock"] = images["foam"] = images["cement"] = scanned(body, 0.8, 0.05)
    images["wet_sand"] = multiphase.scanned_material("wet sand", multiphase.SCANNERS[0])
    for name, image in (images | {"plate": scanned(fibers(6, 80).image, 0.8, 0.05)}).items():
        tifffile.imwrite(folder / f"{name}.tif", image)
    tifffile.imwrite(folder / "casting.tif", parts.part("bracket", 3).raw)
    tifffile.imwrite(folder / "femur.tif", parts.whole_bone(8).raw)
    tifffile.imwrite(
        folder / "series.tif", np.uint8([body, ~body]), imagej=True, metadata={"axes": "TZYX"}
    )
    strokes = strokes_inside(body.astype(int))
    tifffile.imwrite(folder / "strokes.tif", strokes)
    Image.fromarray(strokes[30]).save(folder / "slice.png")
    tifffile.imwrite(folder / "probabilities.tif", ndimage.gaussian_filter(np.float32(body), 1))
    for name in "scanner", "painted":  # The commands that save these may run later.
        skqnt.fit_scan(images["rock"], strokes=strokes).save(folder / f"{name}.json")
    nodes = "1, 0, 0, 0\n2, 60, 0, 0\n3, 0, 60, 0\n4, 0, 0, 60\n"
    (folder / "part.inp").write_text(f"*NODE\n{nodes}*ELEMENT, TYPE=C3D4\n1, 1, 2, 3, 4\n")
    (folder / "masks").mkdir()
    for name in "rock", "cement":
        tifffile.imwrite(folder / f"masks/{name}.tif", np.indices(body.shape)[1] < 50)
    (folder / "slices").mkdir()
    for number, plane in enumerate(scanned(body, 0.8, 0.05)):
        tifffile.imwrite(folder / f"slices/{number}.tif", plane)
    (scanned(blobs((100, 200, 200), sigma=6), 0.8, 0.05) // 256).astype("u1").tofile(
        folder / "sand.raw"
    )
    zarr.save_array(folder / "scan.zarr", body * np.uint16(15_000))
    return folder


def test_each_kind_of_warning_is_listed():
    listed = re.findall(r"  ``(\w+)``  ", (ROOT / "doc/warnings.rst").read_text("utf-8"))
    assert sorted(listed) == sorted(kind for kinds in KINDS.values() for kind in kinds)


def test_each_command_of_the_readme_is_run():
    readme = (ROOT / "README.md").read_text("utf-8")
    lines = "".join(re.findall(r"```sh\n(.*?)```", readme, re.DOTALL)).splitlines()
    scripts = "".join(path.read_text("utf-8") for path in (ROOT / ".ci").iterdir())
    patterns = re.findall(r"grep -m 1 -E '(.*?)' \S*README.md", scripts)
    run_by_scripts = [next(line for line in lines if re.match(each, line)) for each in patterns]
    others = [line for line in lines if line not in run_by_scripts]
    assert others and all(line.removeprefix(".venv/bin/skqnt ") in COMMANDS for line in others)


def test_the_version_is_the_latest_in_the_manual():
    listed = re.findall(r"^(\d+\.\d+\.\d+) ", (ROOT / "doc/install.rst").read_text("utf-8"), re.M)
    assert listed[0] == skqnt.__version__ == importlib.metadata.version("skqnt")


def test_they_are_found():
    assert len(COMMANDS) > 10 and len(SCRIPTS) > 2


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS)
def test_command(folder, monkeypatch, command):
    if "--view" in command:
        assert command in (ROOT / "tests/viewer/test_launching.py").read_text("utf-8")
        return
    monkeypatch.chdir(folder)
    assert main(shlex.split(command, comments=True)) == 0


@pytest.mark.parametrize("number", range(len(SCRIPTS)))
@pytest.mark.slow
def test_script(folder, number):
    (folder / "script.py").write_text(textwrap.dedent(SCRIPTS[number]))
    assert subprocess.run([sys.executable, "script.py"], cwd=folder, check=False).returncode == 0
