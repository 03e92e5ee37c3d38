"""A job is its spelled-out flags, under its field's names, on a page that can go to a client."""

import csv
import html
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import skqnt
from skqnt.cli.arguments import parse
from skqnt.cli.measuring import make_keywords
from skqnt.report import _charts, figure
from skqnt.report._jobs import JOBS

from .. import parts, shapes
from ..scanned import scanned

pytestmark = pytest.mark.filterwarnings("ignore::skqnt.SkqntWarning")

MANUAL = (Path(__file__).parents[2] / "doc/jobs.rst").read_text("utf-8")
COMMANDS = re.findall(r"^   \$ skqnt (.*)", MANUAL, re.MULTILINE)
SPELLED_OUT = dict(re.findall(r"^``(\w+)`` +``(--.*)``$", MANUAL, re.MULTILINE))
OF_THE_FILE = {"--spacing", "--unit", "--shape", "--dtype", "--mask"}
#: The real scan that stands for each file of that page.
REAL = {
    "rock.tif": "bentheimer_2um.tif",
    "foam.tif": "100_fiberform.tif",
    "slices": "bone_slices",
    "plate.tif": "molded_plate.tif",
    "cement.tif": "cement.tif",
    "sand.raw": "sand_200x200x100_uint8.raw",
    "wet_sand.tif": "real/soil_3d.tif",
    "electrode.tif": "electrode.tiff",
}
#: There is no real scan of these.
GENERATED = {"casting.tif": lambda: parts.part("ring", 9), "femur.tif": lambda: parts.whole_bone(8)}
RAW = scanned(shapes.gyroid((48,) * 3, 24), 0.7, 0.04)


def page_of(report, folder):
    report.save(folder / "page.html")
    text = (folder / "page.html").read_text("utf-8")
    return html.unescape(re.sub(r"base64,[^\"]*", "", text))


def numbers_of(fields):
    kept = {name: value for name, value in fields.items() if name not in ("job", "command")}
    return kept | {"phases": [numbers_of(phase) for phase in fields.get("phases", [])]}


def test_the_manual_has_one_short_line_for_each_job():
    assert {line.split()[2] for line in COMMANDS} == set(SPELLED_OUT) == set(JOBS)
    for line in COMMANDS:
        start, further = line.split(" --report page.html")
        assert re.fullmatch(r"\S+ --job \w+", start)
        assert set(re.findall(r"--\w+", further)) <= OF_THE_FILE


@pytest.mark.parametrize("job", JOBS)
def test_a_job_has_the_keywords_that_the_manual_spells_out(job):
    of_job, spelled = (
        parse(["a.tif", *words]) for words in (["--job", job], SPELLED_OUT[job].split())
    )
    assert make_keywords(of_job) == make_keywords(spelled) | {"job": job}


@pytest.mark.slow
@pytest.mark.parametrize("line", COMMANDS)
def test_a_job_on_its_real_scan_gives_the_numbers_of_its_flags(data, command, line):
    name, _, job, *words = shlex.split(line)
    path = name if name in GENERATED else str(data / REAL[name])
    if name in GENERATED:
        tifffile.imwrite(path, GENERATED[name]().raw, photometric="minisblack")
    printed = command(path, "--job", job, *words)
    assert "could not be drawn" not in Path("page.html").read_text("utf-8")
    spelled = command(path, *SPELLED_OUT[job].split(), *words[2:])
    assert numbers_of(printed) == numbers_of(spelled) and printed["job"] == job


def test_a_given_keyword_wins(command):
    printed = command(
        RAW, "--job", "rock", "--no-resolution", "--mask", "none", "--phase", "bright"
    )
    assert printed["phase"] == "bright" and printed["mask"] is None
    assert "thickness" in printed and "resolution" not in printed
    report = skqnt.analyze("scan.npy", job="rock", resolution=False, mask=None, phase="bright")
    assert report.to_dict() == printed
    assert "pore size" not in repr(report) and "BV/TV" not in repr(report)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("job", "names", "foreign"),
    [
        ("rock", ["porosity", "pore size"], ["BV/TV", "dark phase"]),
        ("foam", ["porosity", "cell size", "wall or strut"], ["BV/TV", "pore size"]),
        ("bone", ["BV/TV", "Tb.Th"], ["pore size"]),
        ("grains", ["packing fraction", "grain diameter"], ["fiber", "BV/TV"]),
    ],
)
def test_a_job_names_its_results_as_its_field_does(job, names, foreign, tmp_path):
    sand = skqnt.synthetic.sand_core((64,) * 3, grains=27, depth=2, rng=0).image
    report = skqnt.analyze(scanned(sand, 0.7, 0.04) if job == "grains" else RAW, job=job)
    for text in repr(report).lower(), page_of(report, tmp_path).lower():
        assert [name for name in names if name.lower() not in text] == []
        assert [name for name in foreign if name.lower() in text] == []


def test_an_unknown_job_is_named():
    with pytest.raises(ValueError, match=r"job must be .*'rock'"):
        skqnt.analyze(RAW, job="sandstone")


@pytest.mark.slow
def test_each_output_has_the_version_and_a_command_that_repeats_the_run(command):
    flags = ["--job", "bone", "--spacing", "2", "--unit", "µm", "--crop", "4:44", ":", ":"]
    printed = command(RAW, *flags, "--csv", "a.csv", "--report", "a.html")
    with open("a.csv", encoding="utf-8-sig", newline="") as file:
        (row,) = csv.DictReader(file)
    assert row["version"] == printed["version"] == skqnt.__version__
    assert row["command"] == printed["command"]
    assert command(*shlex.split(printed["command"])[1:]) == printed
    page = html.unescape(Path("a.html").read_text("utf-8"))
    assert f"skqnt {skqnt.__version__}" in page and "skqnt scan.npy --job bone" in page


@pytest.mark.slow
def test_the_page_is_titled_by_the_scan_and_says_what_was_done(tmp_path):
    np.save(path := tmp_path / "core 7.npy", RAW)
    page = page_of(
        skqnt.analyze(path, threshold=25_000, smoothing=1, spacing=2, unit="µm"), tmp_path
    )
    assert "<title>core 7.npy</title>" in page and "<h1>core 7.npy</h1>" in page
    (methods,) = re.findall(r'<p class="methods">(.*)</p>', page)
    for words in "48 × 48 × 48 voxels of 2 µm", "σ = 1 voxels and thresholded at 25000", "Ernesti":
        assert words in methods
    assert "deconvolution" not in methods and "outline" not in methods


@pytest.mark.slow
def test_no_caption_speaks_of_what_is_not_shown():
    def captions(image, **keywords):
        return " ".join(
            found.caption for found in figure.pictures_of(skqnt.analyze(image, **keywords))
        )

    assert "blue" not in captions(RAW, mask="auto")
    assert "blue" in captions(RAW, mask=np.indices(RAW.shape)[1] < 40)
    of_nothing = captions(np.zeros((20, 20, 20), bool), objects=True, split=True)
    assert not re.search("orange|color|pole figure|tensor|Zingg|size", of_nothing)


@pytest.mark.parametrize("keywords", [{}, {"threshold": 25_000}, {"fraction": 0.45}])
def test_the_histograms_threshold_is_where_the_phases_meet(keywords):
    from matplotlib.figure import Figure

    report, ax = skqnt.analyze(RAW, **keywords), Figure().add_subplot()
    _charts.draw_histogram(ax, report, RAW.ravel())
    (line,) = (line for line in ax.lines if line.get_label().startswith("threshold"))
    above = ndimage.gaussian_filter(RAW.astype(float), 0.4) > line.get_xdata()[0]
    assert above.mean() == pytest.approx(report.to_dict()["volume_fraction"], abs=0.015)
