"""No output does harm, and nothing that was asked for is lost."""

import concurrent.futures
import json
import os
import signal
import subprocess
import sys
import tracemalloc
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import Image

import skqnt
from skqnt._engine import memory, spill
from skqnt._shared.text import rounded
from skqnt.cli import main
from skqnt.io.files import write_csv
from skqnt.report import _charts, _slices, figure

from ..reference import blobs, grains
from ..scanned import scanned

SimpleITK = pytest.importorskip("SimpleITK")

IMAGE = blobs((20, 30, 32), sigma=3)
BYTES = IMAGE * np.uint8(255)
RAW = scanned(IMAGE, 0.7, 0.04)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("a.tif", RAW)
    tifffile.imwrite("b.tif", BYTES)


@pytest.fixture
def refusal(capsys):
    """Run a command that must fail without touching a file, and return its one line."""

    def refusal(*words):
        before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
        try:
            assert main(list(map(str, words))) == 1
        except SystemExit as exit:
            assert exit.code == 2
        assert before == {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
        (line,) = capsys.readouterr().err.splitlines()
        return line

    return refusal


@pytest.mark.parametrize("flag", ["--csv", "--plot", "--save", "--save-mask"])
def test_a_glob_after_an_output_flag_replaces_no_scan(refusal, flag):
    skqnt.io.write("ours.tif", RAW, spacing=2, unit="mm")
    for first in "a.tif", "ours.tif":
        assert "will not overwrite" in refusal(flag, first, "b.tif", "--mask", "fill")


def test_no_file_of_another_kind_is_replaced(refusal):
    plt.imsave("section.png", BYTES[0], cmap="gray")
    Path("notes.txt").write_text("a, b\n")
    Path("rock_summary.csv").write_text("my,own\n")
    for name in "binary.csv", "binary.html", "binary.vtu":
        Path(name).write_bytes(Path("a.tif").read_bytes())
    for words in (
        "--plot section.png",
        "--csv notes.txt",
        "--csv binary.csv",
        "--report binary.html",
        "--window 9 --vtk binary.vtu",
        "--profile 0 --csv rock.csv",
    ):
        assert "will not overwrite" in refusal("b.tif", *words.split())


@pytest.mark.slow
@pytest.mark.parametrize(
    "output",
    [
        "--csv t.txt",
        "--plot f.png",
        "--plot f.jpg",
        "--plot f.tif",
        "--save s.tif",
        "--save s.zarr",
    ],
)
def test_an_earlier_output_is_replaced(output):
    assert main(["a.tif", *output.split()]) == main(["b.tif", *output.split()]) == 0


def test_every_file_that_a_scan_is_read_from_is_an_input(refusal):
    Path("slices").mkdir()
    for number, plane in enumerate(BYTES):  # Each is itself an earlier output.
        skqnt.analyze(plane).save(f"slices/{number}.tif")
    assert "slices/3.tif" in refusal("slices", "--save", "slices/3.tif")
    assert "will not overwrite" in refusal("slices", "--plot", "slices/3.tif")
    with pytest.raises(ValueError, match="will not overwrite"):
        skqnt.analyze(skqnt.io.read("slices")).save("slices/3.tif")

    SimpleITK.WriteImage(SimpleITK.GetImageFromArray(BYTES), "c.mhd")
    Path("c.mhd").write_text(Path("c.mhd").read_text().replace("c.raw", "data.png"))
    Path("c.raw").rename("data.png")
    assert "will not overwrite" in refusal("c.mhd", "--plot", "data.png")


def test_a_part_of_an_ome_tiff_is_an_input(data, refusal):
    Path("parts").mkdir()
    for part in (data / "files/ome_slices").iterdir():
        Path("parts", part.name).write_bytes(part.read_bytes())
    first, *_, last = sorted(Path("parts").glob("*.tif*"))
    for flag in "--save", "--plot":
        assert "will not overwrite" in refusal(first, flag, last)
    with pytest.raises(ValueError, match="will not overwrite"):
        skqnt.io.write(last, skqnt.io.read(first))


@pytest.mark.parametrize("suffix", [".tif", ".zarr"])
def test_threads_write_into_one_folder(suffix):
    def write(number):
        skqnt.io.write(f"{number}{suffix}", np.full((30, 40, 50), number, np.uint8))

    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        list(pool.map(write, range(40)))
    assert all((np.asarray(skqnt.io.read(f"{k}{suffix}")) == k).all() for k in range(40))
    assert not list(Path().glob(".*"))


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="Windows has no such signal")
@pytest.mark.parametrize("name", ["out.tif", "out.zarr"])
def test_sigterm_leaves_no_draft(name):
    script = f"""if True:
        import time, skqnt, skqnt.cli, skqnt.io._images as images
        def slowly(image): print("writing", flush=True); time.sleep(60)
        images.release_pages = slowly
        skqnt.cli.main(["b.tif", "--json", "--save", "{name}"])
    """
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, text=True
    ) as child:
        assert "writing\n" in child.stdout and list(Path().glob(".skqnt*"))
        child.terminate()
        assert child.wait(30) == -signal.SIGTERM
    assert sorted(path.name for path in Path().iterdir()) == ["a.tif", "b.tif"]


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="it limits the size of files")
@pytest.mark.parametrize("name", ["--save out.tif", "--report out.html", "--plot out.png"])
def test_a_write_without_room_names_the_file_and_keeps_the_others(name):
    script = f"""if True:
        import resource, sys, skqnt.cli
        skqnt.cli.main(["a.tif"])  # Compiles, while files may still be large.
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
        sys.exit(skqnt.cli.main("a.tif --csv out.csv {name}".split()))
    """
    ended = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=False
    )
    assert ended.returncode == 1 and f"{name.split()[1]}: cannot write it: " in ended.stderr
    assert sorted(path.name for path in Path().iterdir()) == ["a.tif", "b.tif", "out.csv"]


def test_a_missing_temporary_folder_is_named(refusal, monkeypatch):
    monkeypatch.setattr(spill, "_MEMORY_BYTES", 0)
    monkeypatch.setenv("TMPDIR", "/no/such/folder")
    assert "/no/such/folder: TMPDIR" in refusal("b.tif", "--objects")


@pytest.mark.parametrize(
    ("words", "main_table", "others"),
    [
        (
            "--morphometry --profile 0",
            "profile",
            "bone separation_distribution summary thickness_distribution",
        ),
        (
            "--objects --intervals --window 9",
            "objects",
            "by_box_size map object_diameter_distribution sieve_size_distribution summary",
        ),
    ],
)
def test_each_table_gets_a_file(command, words, main_table, others):
    record = command("b.tif", *words.split(), "--csv", "out.csv")
    names = sorted(path.stem.removeprefix("out_") for path in Path().glob("out_*.csv"))
    assert names == others.split()
    for name, path in {main_table: "out.csv", **{n: f"out_{n}.csv" for n in names}}.items():
        written = pd.read_csv(path)
        for column, values in record.get(name, {}).items():
            np.testing.assert_allclose(written[column].astype(float), np.array(values, float))
    summary = pd.read_csv("out_summary.csv", keep_default_na=False)
    numbers = {name: value for name, value in record.items() if isinstance(value, float)}
    assert {name: summary[name][0] for name in numbers} == pytest.approx(numbers)
    assert summary["warnings"][0] == " ".join(warning["kind"] for warning in record["warnings"])


@pytest.mark.slow
def test_a_batch_shows_a_failed_scan_and_a_failed_picture(monkeypatch, capsys):
    def fail(*_):
        raise RuntimeError("no ink")

    monkeypatch.setattr(_charts, "draw_histogram", fail)
    words = ["a.tif", "lost.tif", "b.tif", "--profile", "0", "--csv", "a.csv", "--report", "a.html"]
    assert main(words) == 1 and "no ink" in capsys.readouterr().err
    for name in "a.csv", "a_summary.csv":
        table = pd.read_csv(name).drop_duplicates("file")
        assert table["file"].tolist() == words[:3] and "No such file" in table["error"].iloc[1]
    body = Path("a.html").read_text().partition("<footer>")[0]
    assert "lost.tif: No such file" in body and body.count("no ink") == 2 and body.count("<img") > 6
    assert main(["a.tif", "--plot", "a.png"]) == 0 and "no ink" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("a.tif --phase 25000", "this is a raw scan"),
        ("a.tif --phases 2 --levels 40 120 210", "asks for 2 phases, but --levels gives 3"),
        ("a.tif --dtype uint8", "--dtype is for raw files only"),
        ("a.tif b.tif --shape 20 30 32", "--shape is for raw files only"),
        ("a.tif --offset 8", "--offset is for raw files only"),
        ("a.tif --spacing 5,3", "--spacing 5.3 for one number, or --spacing 5 3 for two"),
        ("a.tif --sigma=1,5", "--sigma 1.5 for one"),
        ("a.tif --margin 2", "--margin needs --mask"),
        ("b.tif --interfaces --gap 1000000", "from 0 to 64"),
    ],
)
def test_what_would_mislead_is_refused(refusal, words, message):
    assert message in refusal(*words.split())


def test_work_that_cannot_fit_is_refused_before_a_voxel_is_read(monkeypatch):
    def unread(box):
        raise AssertionError("read")

    huge = skqnt._engine.lazy.LazyArray(unread, (320, 320, 320), bool)
    for call in lambda: skqnt.analyze(huge, window=1), lambda: skqnt.minkowski_map(huge, 1):
        with pytest.raises(ValueError, match="at most 8,388,608 windows"):
            call()
    assert 1e8 < memory.memory_limit() < 1e15


@pytest.mark.slow
def test_a_long_table_is_streamed():
    random, rows = np.random.default_rng(0), 200_000
    table = {"label": np.arange(rows), "x": random.random(rows), "flag": random.random(rows) < 0.5}
    table |= {"few": random.choice([0.0, -0.0, np.nan, 1e22], rows), "file": "=a, é"}
    tracemalloc.start()
    write_csv("long.csv", list(table), [table])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < Path("long.csv").stat().st_size
    written = pd.read_csv("long.csv", float_precision="round_trip")
    pd.testing.assert_frame_equal(
        written, pd.DataFrame(table | {"file": "'=a, é"}), check_exact=True
    )


def test_a_long_column_is_the_same_json_in_pieces(command, monkeypatch):
    whole = command(grains((20, 20, 20), 30), "--labels")
    monkeypatch.setattr(skqnt.report.export, "_BATCH_VALUES", 7)
    assert json.dumps(command("scan.npy", "--labels")) == json.dumps(whole)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["结果.tif", "结果.ome.tif", "结果.zarr"])
def test_chinese_makes_no_noise_and_comes_back(capsys, name):
    Path("a.tif").rename("岩石.tif")
    words = ["岩石.tif", "--spacing", "2", "--unit", "微米", "--save", name]
    assert main([*words, "--plot", "图.png", "--report", "页.html", "--csv", "表.csv"]) == 0
    assert not capsys.readouterr().err
    assert skqnt.io.read(name).unit == pd.read_csv("表.csv")["unit"][0] == "微米"


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.22468, "0.225"),
        (30_247.1, "30,200"),
        (0.09996, "0.100"),
        (1_403_221, "1,403,221"),
        (3e-9, "3.00e-09"),
    ],
)
def test_a_headline_has_three_digits(value, text):
    assert rounded(value) == text


@pytest.mark.slow
def test_nothing_in_a_picture_is_clipped():
    name = "a very long name of a scan, " * 7 + ".npy"
    np.save(name, np.tile(RAW[:, :, :6], (1, 8, 1)))
    with warnings.catch_warnings(action="ignore"):
        report = skqnt.analyze(
            name, spacing=12_345.678, unit="nanometers", morphometry=True, profile=1
        )
    report.save("all.png")
    pictures = [picture.png for picture in figure.pictures_of(report)]
    for png in [*pictures, Path("all.png").read_bytes()]:
        Path("one.png").write_bytes(png)
        gray = np.asarray(Image.open("one.png").convert("L"))
        assert min(gray[[0, -1]].min(), gray[:, [0, -1]].min()) == 255


def test_thin_walls_get_a_close_up_and_small_voids_are_shown():
    walls = (np.indices((300, 300)) % 12 < 2).any(axis=0)
    (part,) = _slices.slices_of(skqnt.analyze(walls))
    assert max(part.close_up.shape) < 130  # So a wall is wider than its two lines.

    solid = np.ones((60, 200, 200), bool)
    solid[8:13, 20:24, 170:174] = False
    for keywords in {}, {"phase": "dark", "objects": True}:
        report = skqnt.analyze(solid, **keywords)
        for part in _slices.slices_of(report):
            assert not part.values[part.close_up.slices].all() and len(part.rings(report)) == 1
