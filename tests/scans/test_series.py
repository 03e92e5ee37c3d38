"""One saved model for all scans of a series."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

import skqnt
from skqnt import ScanModel
from skqnt.cli import main

from .. import multiphase, specimens
from ..scanned import scanned


def rock_scan(porosity, shape=(40, 48, 48)):
    return scanned(specimens.binned(specimens.rock(shape, 0, porosity, 3)), 0.8, 0.05, 0.1)


@pytest.mark.parametrize("phases", [2, 3])
def test_a_model_comes_back_whole(tmp_path, phases):
    raw = (
        rock_scan(0.2)
        if phases == 2
        else multiphase.scanned_material("wet sand", multiphase.SCANNERS[0])
    )
    fitted = skqnt.fit_scan(raw, phases=phases, mask=np.indices(raw.shape)[0] > 3)
    for model in fitted, ScanModel(-1.5, 2, 0.8, 0.05, smoothing=2, threshold=0.4):
        model.save(tmp_path / "model.json")
        loaded = ScanModel.load(tmp_path / "model.json")
        np.testing.assert_equal(dataclasses.asdict(loaded), dataclasses.asdict(model))
        assert "NaN" not in (tmp_path / "model.json").read_text()


def test_a_batch_is_read_alike(command, capsys):
    first = command(rock_scan(0.2), "--restore", "--save-model", "model.json")
    np.save("later.npy", rock_scan(0.3))
    records = command("scan.npy", "later.npy", "--model", "model.json")
    assert records[0]["volume"] == first["volume"]
    assert records[0]["model"] == records[1]["model"] == first["model"]
    assert records[1]["porosity"] == pytest.approx(0.3, abs=0.005) and not records[1]["warnings"]
    in_python = skqnt.analyze("later.npy", model=ScanModel.load("model.json"))
    assert in_python.to_dict()["volume"] == pytest.approx(records[1]["volume"])


def test_a_scan_that_the_model_does_not_suit_is_warned_of():
    model = skqnt.fit_scan(rock_scan(0.2))
    with pytest.warns(skqnt.ReadingWarning, match="same gray scale"):
        report = skqnt.analyze(rock_scan(0.2) + 3000, model=model)
    low, high = report.to_dict()["volume_fraction_range"]
    assert low < 0.8 < high
    with pytest.warns(skqnt.ReadingWarning, match="left out the model's shading"):
        assert skqnt.analyze(rock_scan(0.2, (40, 40, 44)), model=model).model.shading == 0


def test_a_model_of_three_phases_gives_their_rows(command):
    raw = multiphase.scanned_material("coated grains", multiphase.SCANNERS[0])
    expected = command(raw, "--phases", 3, "--save-model", "model.json")["phases"]
    found = command(raw, "--model", "model.json", "--interfaces")
    assert [row["volume"] for row in found["phases"]] == pytest.approx(
        [row["volume"] for row in expected]
    )
    assert command(raw, "--model", "model.json", "--phase", 1)["volume"] == pytest.approx(
        expected[1]["volume"]
    )
    assert main(["scan.npy", "--model", "model.json", "--phases", "2"]) == 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"skqnt_scan_model": 2}, "later version"),
        ({"low": 9}, "low must be below"),
        ({"blur": "wide"}, "blur"),
        ({"color": 1}, "color"),
        ({"shading_terms": [1, 2]}, "shading"),
        (None, "--save-model"),
    ],
)
def test_a_bad_file_is_named(tmp_path, change, cause):
    path = tmp_path / "model.json"
    ScanModel(0, 1, 0.8, 0.05).save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | change if change else {"file": 1}))
    with pytest.raises(ValueError, match=rf"model\.json is not a saved scan model.*{cause}"):
        ScanModel.load(path)


def test_what_is_refused(command):
    command(rock_scan(0.2), "--restore", "--save-model", "model.json")
    for words in (
        ["--save-model", "other.json"],
        ["--model", "model.json", "--threshold", "3"],
        ["--model", "model.json", "--levels", "1", "2"],
    ):
        with pytest.raises(SystemExit, match="2"):
            main(["scan.npy", *words])
    Path("notes.json").write_text("{}")
    assert main(["scan.npy", "--restore", "--save-model", "notes.json"]) == 1
    assert main(["scan.npy", "--model", "model.json", "--csv", "model.json"]) == 1
    assert main(["scan.npy", "--model", "scan.npy"]) == 1
    assert Path("notes.json").read_text() == "{}" and ScanModel.load("model.json")
