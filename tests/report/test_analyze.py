"""One call from Python gives what one command gives."""

import inspect
import json
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
import xarray
from skimage import measure

import skqnt
from skqnt.cli.arguments import parse
from skqnt.cli.measuring import make_keywords

from .. import multiphase, shapes
from ..reference import blobs, grains
from ..released.record import flags
from ..scanned import scanned

IMAGE = blobs((30, 34, 40), sigma=3)
RAW = scanned(IMAGE, 0.7, 0.04)
OUTPUTS = {
    "mesh",
    "save_thickness",
    "save_elements",
    "save_materials",
    "json",
    "csv",
    "vtk",
    "plot",
    "report",
    "save",
    "save_mask",
    "save_model",
}


def test_every_flag_is_a_keyword_with_its_default():
    names = {flag[2:].replace("-", "_") for flag in flags() if not flag.startswith("--no-")}
    keywords = dict(inspect.signature(skqnt.analyze).parameters)
    assert names - OUTPUTS - {"demo", "compile", "version", "view"} == set(keywords) - {
        "scan",
        "progress",
    }
    unset = make_keywords(parse(["scan.tif"])) | {"method": "learned", "phase": "bright"}
    assert all(keywords[name].default == value for name, value in unset.items())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "keywords"),
    [
        ("", {}),
        ("--restore --phase dark --objects", {"restore": True, "phase": "dark", "objects": True}),
        ("--in-range 28000 22000 --profile 0", {"in_range": [28_000, 22_000], "profile": 0}),
        (
            "--crop 5:25 : :30 --window all 9 all",
            {"crop": np.s_[5:25, :, :30], "window": [None, 9, None]},
        ),
        (
            "--spacing 2 1 1 --unit mm --fabric",
            {"spacing": np.array([2, 1, 1]), "unit": "mm", "fabric": True},
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:the scan's unequal resolution")
@pytest.mark.filterwarnings("ignore:.*joined into a network")
def test_a_report_is_the_commands_json(command, words, keywords):
    printed = command(RAW, "--method", "learned", *words.split())
    assert skqnt.analyze(Path("scan.npy"), **keywords).to_dict() == printed
    report = skqnt.analyze(RAW, **keywords)
    assert report.to_dict() == printed | {"file": "array", "command": report.command}
    assert report.command == printed["command"].replace("scan.npy", "SCAN")
    report.save("report.json")
    assert json.loads(Path("report.json").read_text()) == report.to_dict()


@pytest.mark.slow
def test_a_report_holds_its_images_and_tables(tmp_path):
    mask = np.indices(IMAGE.shape)[2] < 30
    scan = skqnt.io.Scan(RAW, (2, 2, 2), "µm")
    report = skqnt.analyze(scan, restore=True, mask=mask, objects=True, profile=1)
    assert np.abs(report.fractions - IMAGE * mask).mean() < 0.04
    assert (
        np.array_equal(report.mask, mask) and report.unit == report.measured.quantities.unit == "µm"
    )
    tables = {name: pd.DataFrame(table) for name, table in report.tables.items()}
    assert list(tables) == [
        "summary",
        "profile",
        "object_diameter_distribution",
        "objects",
        "sieve_size_distribution",
    ]
    assert len(tables["objects"]) == report.labels.max()
    assert tables["summary"]["volume"][0] == pytest.approx(8 * report.fractions.sum(), rel=1e-5)
    assert "µm^3" in repr(report) and "data-headline" in report._repr_html_()
    for name in "a.html", "a.csv", "a.png", "a.pdf", "a.tif", "a.zarr":
        report.save(tmp_path / name)
        report.save(tmp_path / name)  # Its own kind is replaced.
    report.save_mask(tmp_path / "mask.tif")
    assert np.array_equal(skqnt.io.read(tmp_path / "a.tif"), report.labels)
    assert "--objects" in (tmp_path / "a.html").read_text("utf-8")
    assert pickle.loads(pickle.dumps(report.without_images())).to_dict() == report.to_dict()
    for name, message in ("a.xlsx", "must end in"), ("a.vtu", "window"):
        with pytest.raises(ValueError, match=message):
            report.save(tmp_path / name)


def test_the_fractions_of_phases_are_a_stack_and_lazy_for_a_file(tmp_path):
    np.save(tmp_path / "phases.npy", labels := grains((20, 22, 24), 9) % 3)
    report = skqnt.analyze(tmp_path / "phases.npy")
    assert not isinstance(report.fractions, np.ndarray)
    assert np.array_equal(report.fractions[2], labels == 2)
    assert report.to_table()["phase"].tolist() == [0, 1, 2]


def test_findings_warn_and_stay():
    with pytest.warns(skqnt.UndefinedWarning):
        report = skqnt.analyze(RAW, threshold=1e6)
    assert [finding.kind for finding in report.findings] == ["no_surface"]


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"objekts": True}, TypeError, "did you mean 'objects'"),
        ({"split": True}, ValueError, "^split needs objects"),
        ({"restore": "yes"}, TypeError, "restore must be True or False"),
        ({"restore": True, "threshold": 3}, ValueError, "not allowed with"),
        ({"phase": "pores"}, ValueError, "'bright', 'dark'"),
        ({"dtype": "uint8"}, ValueError, "scan is an image"),
        ({"crop": np.s_[::2, :, :]}, ValueError, "without a step"),
        ({"sigma": 3}, ValueError, "use the method 'projection'"),
    ],
)
def test_bad_keywords_are_named(keywords, error, message):
    with pytest.raises(error, match=message):
        skqnt.analyze(RAW, **keywords)


@pytest.mark.filterwarnings("ignore:.*joined into a network")
def test_one_area_in_python_and_a_named_one_in_the_command(command):
    more = ({}, {"objects": True}, {"resolution": True}, {"morphometry": True, "fabric": True})
    reports = [skqnt.analyze(IMAGE, **keywords) for keywords in more]
    assert {r.to_dict()["surface_area"] for r in reports} == {
        skqnt.surface_area(IMAGE, method="learned")
    }
    assert "--fabric has its own method, projection" in repr(reports[-1])
    for flag, method in ("--objects", "projection"), ("--resolution", "learned"):
        assert command(IMAGE, flag)["method_chosen_by"] == flag
        (line,) = re.findall("  surface area .*", command(IMAGE, flag, as_json=False))
        assert f"method {method}, chosen by {flag}" in line
    assert "method_chosen_by" not in command(IMAGE, "--objects", "--method", "projection")


def test_labels_take_their_own_method_where_learned_does_not_apply():
    labels = grains((20, 20, 20), 5)
    assert skqnt.analyze(labels, labels=True).to_dict()["method"] == "learned"
    report = skqnt.analyze(labels, labels=True, properties=["label", "w200"])
    assert report.to_dict()["method"] == "projection" and "chosen by --labels" in repr(report)
    found = skqnt.analyze(labels, interfaces=True).tables["interfaces"]
    assert np.array_equal(found["surface_area"], skqnt.interface_table(labels)["surface_area"])


def test_one_degree_of_anisotropy(command):
    words = ["--morphometry", "--fabric", "--sigma", 3]
    degree = command(IMAGE, *words, "--csv", "a.csv")["degree_of_anisotropy"]
    shown = re.findall(r"\(DA\) +(\S+)", command(IMAGE, *words, as_json=False))
    assert shown == [f"{degree:.6g}"] and pd.read_csv("a_bone.csv")["DA"][0] == pytest.approx(
        degree
    )
    assert degree == skqnt.degree_of_anisotropy(skqnt.fabric_tensor(IMAGE, sigma=3))


@pytest.mark.slow
def test_bones_names_are_for_the_solid_only(command):
    solid = shapes.gyroid((40,) * 3, 20)
    record = command(solid, "--morphometry", "--csv", "bone.csv", "--report", "bone.html")
    table = pd.read_csv("bone_bone.csv")
    assert (
        list(table)[:3] == ["BV/TV", "BS/TV", "Tb.Th"] and "Tb.Th" in Path("bone.html").read_text()
    )
    assert table["Tb.Sp"][0] == pytest.approx(record["separation"])
    words = ["--morphometry", "--phase", "dark", "--csv", "pores.csv", "--report", "pores.html"]
    text = command(solid, *words, as_json=False) + re.sub(
        "base64,.*?>", "", Path("pores.html").read_text()
    )
    assert "BV/TV" not in text and "Tb." not in text and not Path("pores_bone.csv").exists()


@pytest.mark.slow
def test_the_objects_of_several_phases_say_whose_they_are(command):
    raw = multiphase.scanned_material("wet sand", multiphase.SCANNERS[0])
    words = ["--phases", 3, "--objects", "--report", "a.html", "--csv", "a.csv"]
    record = command(raw, *words)
    assert record["objects_phase"] == "phases 1 and 2 together"
    assert record["objects_phase"] in command(raw, *words, as_json=False)
    assert record["objects_phase"] in Path("a.html").read_text()
    summary = pd.read_csv("a_summary.csv")
    assert summary["open_fraction"].iloc[-1] == pytest.approx(record["open_fraction"])


def test_an_xarrays_coordinates_are_a_spacing():
    axes = {"z": 2.0, "y": -0.5, "x": 1.0}
    coords = {
        dim: (dim, step * np.arange(length), {"units": "mm"})
        for (dim, step), length in zip(axes.items(), IMAGE.shape, strict=True)
    }
    array = xarray.DataArray(IMAGE, coords, tuple(axes))
    result = skqnt.minkowski_quantities(array, spacing="coords")
    assert (result.surface_area, result.unit) == (
        skqnt.surface_area(IMAGE, spacing=(2, 0.5, 1)),
        "mm",
    )
    assert skqnt.analyze(array, spacing="coords").to_dict()["spacing"] == [2, 0.5, 1]
    with pytest.raises(ValueError, match="those of 'z' vary"):
        skqnt.surface_area(array[[0, 1, 2, 4]], spacing="coords")
    with pytest.raises(TypeError, match="needs an xarray"):
        skqnt.surface_area(IMAGE, spacing="coords")


def test_a_files_unit_survives_restoring(tmp_path):
    skqnt.io.write(tmp_path / "raw.tif", RAW, spacing=3, unit="µm")
    result = skqnt.minkowski_quantities(skqnt.restore(skqnt.io.read(tmp_path / "raw.tif")))
    assert result.unit == "µm" and result.volume == pytest.approx(27 * IMAGE.sum(), rel=0.02)
    assert tifffile.imread(tmp_path / "raw.tif").shape == IMAGE.shape


def test_calls_that_users_expect():
    assert skqnt.euler_number(IMAGE, 1) == measure.euler_number(IMAGE, 1)
    profile = skqnt.minkowski_profile(IMAGE, 1)
    (line,) = skqnt.plot.profile(profile).lines
    assert np.array_equal(line.get_ydata(), profile.volume_fraction)


def test_regionprops_takes_the_mask_and_the_gap_of_its_twin():
    labels = grains((24, 24, 24), 12)
    labels[:, :, 11], mask = 0, np.indices(labels.shape)[0] < 15
    names = ("label", "area", "touches_border", "coordination_number", "surface_area_contact")
    table = skqnt.regionprops_table(labels, None, names, mask=mask, gap=1)
    regions = skqnt.regionprops(labels, mask=mask, gap=1)
    assert all([region[name] for region in regions] == table[name].tolist() for name in names)


def test_a_program_on_the_released_modules_of_the_report(tmp_path):
    from skqnt.report.results import Report

    from skqnt.report.export import to_csv, to_json
    from skqnt.report.request import Gray, Request
    from skqnt.report.running import run

    report = run("name", Request(gray=Gray(phase="dark"), fabric=True), skqnt.io.Scan(IMAGE))
    assert isinstance(report, Report) and report.measured.morphometry is None
    assert json.loads(to_json(report))["fabric"] == report.measured.fabric.tolist()
    assert to_csv([report]).startswith("file,shape-0")
