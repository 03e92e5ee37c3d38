import csv
import errno
import json
import shutil
import subprocess
import sys
from pathlib import Path

import imageio.v3 as imageio
import numpy as np
import pandas as pd
import pytest
import tifffile

import skqnt
from skqnt.cli import main

from ..reference import blobs, grains

IMAGE = blobs((20, 24, 30))
RAW = (IMAGE * 900 - 400 + np.random.default_rng(0).normal(0, 40, IMAGE.shape)).astype(np.int16)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("mask.npy", IMAGE)
    tifffile.imwrite("raw.tif", RAW)

    def run(*words, status=0):
        assert main([str(word) for word in words]) == status
        return capsys.readouterr()

    return run


def test_demo_as_a_program():
    words = [sys.executable, "-m", "skqnt", "--demo", "--json"]
    record = json.loads(subprocess.run(words, capture_output=True, check=True).stdout)
    assert record["surface_area"] == pytest.approx(record["exact"]["surface_area"], rel=0.005)


def test_report_and_json_agree_with_the_library(run):
    expected = skqnt.minkowski_quantities(IMAGE, spacing=(2, 1, 0.5), mode="wrap")
    words = ["--spacing", 2, 1, 0.5, "mask.npy", "--mode", "wrap", "--unit", "mm"]
    record = json.loads(run(*words, "--json").out)
    assert record["qnt"] == expected.qnt.tolist() and record["unit"] == "mm"
    assert f"{expected.surface_area:.6g} mm^2" in run(*words).out
    assert "exact" in run("--demo").out


@pytest.mark.parametrize(
    ("words", "says"),
    [
        ([], "raw scan, restored"),
        (["--in-range", "auto"], "in_range='auto'"),
        (["--threshold", 50], "threshold"),
        (["--in-range", -100, 200], "-100"),
    ],
)
def test_gray_values(run, words, says):
    assert says in run("raw.tif", *words).out
    record = json.loads(run("raw.tif", *words, "--json").out)
    assert record["surface_area"] == pytest.approx(skqnt.surface_area(IMAGE), rel=1e-3)


def test_no_surface_is_null_with_a_warning(run):
    output = run("raw.tif", "--threshold", 1e6, "--json", "--plot", "empty.png")
    assert json.loads(output.out)["beta"] is None and "no surface" in output.err


def test_labels(run):
    labels = grains((20, 20, 20), 12) % 12
    tifffile.imwrite("grains.tif", labels)
    assert "11 regions" in run("--labels", "grains.tif", "--csv", "out.csv", "--spacing", 2).out
    expected = skqnt.regionprops_table(labels, None, ("label", "surface_area", "qnt"), spacing=2)
    pd.testing.assert_frame_equal(pd.read_csv("out.csv")[list(expected)], pd.DataFrame(expected))
    record = json.loads(run("grains.tif", "--json").out)
    assert (record["reading"], record["volume"]) == ("labels", np.count_nonzero(labels))
    assert "sphericity" in run("--labels", "grains.tif", "--properties", "spericity", status=1).err
    np.save("none.npy", 0 * labels)
    run("--labels", "none.npy", "--csv", "out.csv")
    assert Path("out.csv").read_text().startswith("label,volume")


def test_bad_files_cost_one_line_each_and_no_other_result(run):
    Path("broken.tif").write_bytes(b"II*\0 not a scan")
    np.save("nan.npy", np.full((4, 4), np.nan))
    files = ["missing.tif", "mask.npy", "broken.tif", "nan.npy", "raw.tif"]
    output = run(*files, "--csv", "out.csv", "--json", status=1)
    assert [line.split(": ")[2] for line in output.err.splitlines()] == [files[0], *files[2:4]]
    assert [record["file"] for record in json.loads(output.out)] == ["mask.npy", "raw.tif"]
    table = pd.read_csv("out.csv")
    assert table["file"].tolist() == files
    assert table["error"].isna().tolist() == table["volume"].notna().tolist() == [0, 1, 0, 0, 1]
    assert "No such file" in table["error"][0] and "NaN" in table["error"][3]


def test_file_names_stay_text(run):
    names = ["=1+1.npy", "@x.npy", 'a,"b" é.npy', "0012"]
    for name in names[:3]:
        shutil.copy("mask.npy", name)
    IMAGE.tofile(names[3])
    run(*names, "--csv", "out.csv", "--shape", *IMAGE.shape, "--dtype", "bool")
    with open("out.csv", encoding="utf-8-sig", newline="") as file:
        cells = [row["file"] for row in csv.DictReader(file)]
    assert cells == ["'=1+1.npy", "'@x.npy", names[2], "'0012"]


def test_an_existing_output_survives_failure(run, monkeypatch):
    Path("out.csv").write_text("earlier")
    run("missing.tif", "--csv", "out.csv", status=1)

    def fill_the_disk(*_):
        yield "half"
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(skqnt.io.files, "_lines", fill_the_disk)
    assert "out.csv: cannot write it: No space" in run("mask.npy", "--csv", "out.csv", status=1).err
    assert Path("out.csv").read_text() == "earlier" and not list(Path().glob(".*"))
    assert "will not overwrite" in run("mask.npy", "--csv", "./mask.npy", status=1).err
    assert "cannot write" in run("mask.npy", "--csv", "nowhere/out.csv", status=1).err


@pytest.mark.slow
@pytest.mark.parametrize("image", [RAW, RAW[0]])
def test_plot(run, image):
    np.save(r"$\broken{$.npy", image)
    run(r"$\broken{$.npy", "--plot", "out.png")
    assert imageio.imread("out.png").std() > 10
    assert "png" in run("mask.npy", "--plot", "out.xyz", status=1).err


@pytest.mark.parametrize(
    "words", [[], ["a", "--demo"], ["a", "--spacing", "x"], ["a", "--shape", "3"]]
)
def test_bad_flags(words, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(words)
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_every_real_scan(run, data):
    shutil.copytree(data, "données à mesurer")
    names = ["berea_200.tif", "100_fiberform.tif", "bone_slices", "sand_200x200x100_uint8.raw"]
    paths = [f"données à mesurer/{name}" for name in [*names, "5_ROI_Segmented.mhd", "carbon.png"]]
    records = json.loads(run(*paths, "--shape", 100, 200, 200, "--dtype", "uint8", "--json").out)
    assert [r["reading"] for r in records] == ["binary", "auto", "auto", "auto", "labels", "auto"]
    areas = [record["surface_area"] for record in records[:4]]
    restored = run(*paths[1:4], "--shape", 100, 200, 200, "--dtype", "uint8", "--restore", "--json")
    assert areas[0] == pytest.approx(645_580, rel=0.03)
    assert areas[1:] == [record["surface_area"] for record in json.loads(restored.out)]
    assert [record["spacing"][0] for record in records] == [1, 1, 1, 1, 2, 1]


@pytest.mark.slow
def test_phases_masks_and_restoring(run):
    def record(*words):
        return json.loads(run(*words, "--json").out)

    ideal = blobs((40, 44, 50), sigma=4)
    np.save("scan.npy", 90 * skqnt.synthetic.scan(ideal, blur=0.8, noise=0.04, rng=0))
    np.save("half.npy", half := np.indices(ideal.shape)[1] < 20)
    for flags in [], ["--restore"], ["--threshold", 45], ["--in-range", 20, 70]:
        bright = record("scan.npy", *flags, "--mask", "half.npy")
        dark = record("scan.npy", *flags, "--mask", "half.npy", "--phase", "dark")
        assert bright["volume_fraction"] == pytest.approx(ideal[half].mean(), abs=0.01)
        assert bright["porosity"] == pytest.approx(dark["volume_fraction"], abs=1e-6)
        assert (bright["phase"], dark["phase"]) == ("bright", "dark")
    report = run("scan.npy", "--restore", "--plot", "out.png", "--csv", "out.csv").out
    assert all(word in report for word in ("restored", "dark phase", "bright", "surface normals"))
    assert pd.read_csv("out.csv")["model_noise"][0] == pytest.approx(0.04, rel=0.2)
    assert record("mask.npy", "--phase", 0)["volume"] == np.count_nonzero(~IMAGE)


def test_intervals_and_fabric(run):
    np.save("big.npy", image := blobs((60, 60, 60)))
    plain, more = (
        json.loads(run("big.npy", *flags, "--json").out)
        for flags in ([], ["--intervals", "--fabric"])
    )
    assert list(more)[: len(plain) - 3] == list(plain)[:-3]
    assert list(more)[-4:] == ["warnings", "by_box_size", "version", "command"]
    assert more["beta_low"] == skqnt.minkowski_intervals(image).beta[0]
    assert more["fabric"] == skqnt.fabric_tensor(image).tolist()
    assert all(
        word in run("big.npy", "--intervals", "--fabric").out for word in ("95 %", "MIL", "p = ")
    )


def test_a_missing_extra_is_named_before_the_work(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "meshio", None)
    printed = run("mask.npy", "--window", 10, "--vtk", "map.vtu", status=1)
    assert "skqnt[io]" in printed.err and not printed.out
