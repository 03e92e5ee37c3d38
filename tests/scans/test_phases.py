"""Three and four phases from a raw scan."""

import dataclasses
import itertools

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from PIL import Image

import skqnt
from skqnt import ScanModel, fit_scan, interface_table, restore_phases, synthetic
from skqnt._engine import local, spill
from skqnt.cli import main
from skqnt.scans import restoration

from .. import multiphase
from ..multiphase import LIMITS, SCANNERS, Errors, Values, scanned_material, truth
from ..scanned import scanned
from ..specimens import binned, rock
from ..targets import Miss, assert_meets

unwarned = pytest.mark.filterwarnings("ignore::skqnt.ResolutionWarning")
THIN_BINDER = "its binder, two to three voxels thick, loses some of its volume"
FINELY_MIXED = "the two solids are finely mixed"
#: By material and scanner: these miss the limits, by at most so many times. The manual says so.
MISSES = {
    ("electrode", 0): Miss(1.35, THIN_BINDER),
    ("electrode", 1): Miss(2.25, THIN_BINDER),
    ("electrode", 2): Miss(1.2, THIN_BINDER),
    ("electrode", 3): Miss(1.35, THIN_BINDER),
    ("two solids", 1): Miss(1.7, FINELY_MIXED),
    ("two solids", 3): Miss(1.4, FINELY_MIXED),
}


def kinds(report):
    return [warning["kind"] for warning in report["warnings"]]


def grid(materials):
    for number, (name, scanner) in enumerate(itertools.product(materials, SCANNERS)):
        marks = [pytest.mark.slow] if number % 7 else []
        yield pytest.param(name, scanner, marks=marks, id=f"{name}-{scanner}")


@pytest.fixture(scope="module")
def composite():
    return scanned_material("composite, 5 % voids", SCANNERS[0])


@pytest.mark.slow
@unwarned
@pytest.mark.parametrize(
    ("name", "scanner"), list(grid(multiphase.MATERIALS | multiphase.HELD_OUT))
)
def test_fractions_and_areas(name, scanner):
    fractions = restore_phases(scanned_material(name, scanner), phases=3)
    assert fractions.dtype == np.float32 and fractions.min() >= 0
    np.testing.assert_allclose(fractions.sum(axis=0), 1, atol=1e-5)
    errors = Errors.of(Values.of(fractions), truth(name))
    assert_meets(np.divide(errors, LIMITS).max(), 1, MISSES.get((name, SCANNERS.index(scanner))))


@unwarned
def test_four_phases():
    found = Values.of(restore_phases(scanned_material("concrete", ("model", 0.7, 0.03, None))))
    assert (np.array(Errors.of(found, truth("concrete"))) < LIMITS).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::skqnt.SkqntWarning")
def test_the_number_of_phases_is_found():
    cases = itertools.product(multiphase.MATERIALS | multiphase.HELD_OUT, SCANNERS[1::2])
    counts = [len(fit_scan(scanned_material(*case), phases="auto").levels) for case in cases]
    assert np.mean(np.equal(counts, 3)) >= 0.9


@unwarned
@pytest.mark.parametrize(
    "settings", [(1.8, 0.04), (0.8, 0.04, 0.25), (0.8, 0.04, 0, "rims")], ids=str
)
def test_blur_shading_and_rims_are_no_phase(settings):
    body = binned(rock(multiphase.SHAPE, 0, 0.3, 4))
    raw = scanned(body, *settings)
    assert len(fit_scan(raw, phases="auto").levels) == 2


def test_phases_that_never_touch_share_no_interface():
    table = interface_table(restore_phases(scanned_material("coated grains", SCANNERS[0])))
    outer = (table["label_a"] == 0) & (table["label_b"] == 2)
    assert table["surface_area"][outer].sum() < 0.03 * table["surface_area"].sum()


@pytest.mark.parametrize("scanner", SCANNERS[:3])
def test_an_edge_is_no_film(scanner):
    simulator, blur, noise, middle = scanner
    phases = rock(multiphase.SHAPE, 0, 0.25, 3) * 2
    raw = multiphase.scan_of(phases, simulator, blur, noise, (0, middle, 1))
    model = fit_scan(raw, levels=10_000 + 20_000 * np.array([0, middle, 1]))
    assert restore_phases(raw, model)[1].mean() < 0.005


def test_two_phases_are_those_of_restore():
    raw = scanned(rock((30, 30, 30), 0, 0.3, 4)[::2, ::2, ::2], 0.8, 0.04)
    model = ScanModel(20_000, 30_000, 0.8, 0.04)
    dark, bright = restore_phases(raw, model)
    np.testing.assert_array_equal(bright, skqnt.restore(raw, model))
    np.testing.assert_array_equal(dark, 1 - bright)


def test_interfaces_add_up_to_each_phase(composite):
    fractions = restore_phases(composite)
    table = pd.DataFrame(interface_table(fractions, spacing=(2, 1, 1)))
    for index, phase in enumerate(fractions):
        rows = table[(table.label_a == index) | (table.label_b == index)]
        own = 3 * skqnt.minkowski_tensor(phase, method="projection", spacing=(2, 1, 1))
        summed = rows.surface_area @ rows.filter(like="qnt")
        np.testing.assert_allclose(summed, own.ravel(), atol=0.003 * own.trace())
    moved = interface_table(np.moveaxis(fractions, 0, -1), phase_axis=-1, spacing=(2, 1, 1))
    chunked = interface_table(da.from_array(fractions, (1, 40, 50, 80)), spacing=(2, 1, 1))
    for other in moved, chunked:
        np.testing.assert_allclose(pd.DataFrame(other), table, rtol=1e-4, atol=1e-5)


def test_tiles_chunks_and_files_give_the_whole(composite, monkeypatch, tmp_path):
    raw, model = np.tile(composite[:40, :50], (1, 1, 3)), fit_scan(composite, phases=3)
    model = dataclasses.replace(model, shading_terms=None)
    whole = restore_phases(raw, model)
    np.testing.assert_allclose(
        restore_phases(da.from_array(raw, (40, 50, 70)), model), whole, atol=1e-3
    )
    monkeypatch.setattr(local, "_BOX_VOXELS", 200_000)
    np.testing.assert_allclose(restore_phases(raw, model), whole, atol=1e-3)
    np.save(tmp_path / "raw.npy", raw)
    lazy = restore_phases(np.load(tmp_path / "raw.npy", mmap_mode="r"), model)
    assert not isinstance(lazy[1], np.ndarray) and lazy.shape == whole.shape
    np.testing.assert_allclose(lazy[1][:, 5, 100:], whole[1][:, 5, 100:], atol=1e-3)
    np.testing.assert_allclose(lazy[1:, 3], whole[1:, 3], atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("has_disk", [True, False])
def test_a_large_scan_gives_the_same_report(composite, command, monkeypatch, has_disk):
    expected = command(composite, "--phases", 3)["phases"]
    monkeypatch.setattr(restoration, "_EXACT_VOXELS", 0)
    monkeypatch.setattr(spill, "_MEMORY_BYTES", 0)
    monkeypatch.setattr(spill, "_MOST_OF_DISK", float(has_disk))
    for found, phase in zip(command(composite, "--phases", 3)["phases"], expected, strict=True):
        for name in "volume", "surface_area":
            assert found[name] == pytest.approx(phase[name], rel=1e-3)


@pytest.mark.slow
def test_the_command_gives_a_row_per_phase(composite, command):
    flags = [
        "--restore",
        "--phases",
        "auto",
        "--intervals",
        "--fabric",
        "--interfaces",
        "--plot",
        "phases.png",
    ]
    report = command(composite, *flags, "--window", 40)
    true = truth("composite, 5 % voids").fractions
    np.testing.assert_allclose([p["volume_fraction"] for p in report["phases"]], true, atol=0.01)
    assert [phase["phase"] for phase in report["phases"]] == [0, 1, 2]
    assert all({"beta_low", "fabric", "map"} <= set(phase) for phase in report["phases"])
    assert len(report["levels"]) == len(report["interfaces"]["surface_area"]) == 3
    assert report["porosity"] == pytest.approx(report["phases"][0]["volume_fraction"])
    one = command(composite, "--phases", 3, "--phase", 2)
    assert one["volume"] == pytest.approx(report["phases"][2]["volume"])
    assert "label_a" in command(composite, *flags, as_json=False)
    command(composite, "--levels", 10_000, 20_000, 30_000, "--csv", "rows.csv")
    assert list(pd.read_csv("rows.csv").phase) == [0, 1, 2]
    assert main(["scan.npy", "--phases", "3", "--phase", "3"]) == 1


@pytest.mark.slow
def test_fibers_are_found_among_voids(composite, command):
    voids, _, fibers = truth("composite, 5 % voids").fractions
    found = skqnt.fiber_orientation(composite)
    assert found.volume_fraction == pytest.approx(fibers, abs=0.005)
    assert found.void_fraction == pytest.approx(voids, abs=0.005)
    assert found.diameter == pytest.approx(6, rel=0.1) and found.phase == "bright"
    assert command(composite, "--orientation")["void_fraction"] == found.void_fraction

    phases = multiphase.material("composite, 5 % voids")
    darker = skqnt.fiber_orientation(multiphase.scan_of(phases, "model", 0.7, 0.04, (0, 1, 0.55)))
    assert darker.phase == "dark" and darker.volume_fraction == pytest.approx(fibers, abs=0.01)
    np.testing.assert_allclose(darker.tensor, found.tensor, atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--restore"]])
@pytest.mark.parametrize("name", ["composite, 0.5 % voids", "wet sand", "dense inclusions"])
def test_two_phases_of_three_are_warned_of(command, name, flags):
    (warning,) = command(scanned_material(name, SCANNERS[0]), *flags)["warnings"]
    assert warning["kind"] == "more_phases" and "--phases" in warning["remedy"]


def test_close_phases_are_warned_of(command):
    raw = multiphase.scan_of(multiphase.material("two solids"), "model", 0.8, 0.06, (0, 0.9, 1))
    assert "close_phases" in kinds(command(raw, "--phases", 3))


def test_bad_input(composite):
    three = ScanModel(0, 2, 0.8, 0.05, levels=(0, 1, 2))
    for call, cause in [
        (lambda: fit_scan(composite, phases=5), "phases must be one of"),
        (lambda: fit_scan(composite, levels=(3, 2, 1)), "ascending"),
        (lambda: fit_scan(composite, phases=4, levels=(1, 2, 3)), "gave 3 levels"),
        (lambda: skqnt.restore(composite, three), "use restore_phases"),
        (lambda: restore_phases(composite, three, phases=4), "the model has 3"),
        (lambda: interface_table(np.ones((3, 8, 8))), "sum to 3"),
        (lambda: interface_table(np.full((2, 8, 8), np.nan)), "NaN"),
    ]:
        with pytest.raises((ValueError, TypeError), match=cause):
            call()


def test_the_electrode_as_a_raw_scan(data, command):
    labels = np.asarray(skqnt.io.read(data / "electrode.tiff").image)[:96, :96, :96] // 85
    raw = 20 + 180 * synthetic.scan(
        np.float32([0, 1, 70 / 180])[labels], blur=0.8, noise=5 / 180, rng=0
    )
    true = [np.mean(labels == label) for label in (0, 2, 1)]
    found = [phase["volume_fraction"] for phase in command(raw, "--phases", "auto")["phases"]]
    np.testing.assert_allclose(found, true, atol=0.015)
    assert kinds(command(raw)) == ["more_phases"]


def test_the_sandstone_has_its_authors_phases(data, command):
    scan = data / "sandstone_core.tif"
    labels = np.asarray(Image.open(data / "sandstone_core_labels.png").convert("L"))
    inside = labels[skqnt.sample_mask(skqnt.io.read(scan).image)]
    pore, clay, quartz, heavy = (np.mean(inside == label) for label in (33, 201, 231, 65))
    found = [p["volume_fraction"] for p in command(scan, "--mask", "auto", "--phases", 4)["phases"]]
    np.testing.assert_allclose(
        [found[0], found[1] + found[2], found[3]], [pore, clay + quartz, heavy], atol=0.03
    )
    # The labels also call the blurred edges of pores clay.
    assert clay / 2 < found[1] < clay
    assert kinds(command(scan, "--crop", "250:770", "240:760")) == ["more_phases"]


def test_dense_fibers(data):
    found = skqnt.fiber_orientation(skqnt.io.read(data / "dense_fibers.tif").image)
    assert found.phase == "bright" and 0.6 < found.volume_fraction < 0.8
    assert found.tensor[1, 1] < 0.03 and found.eigvals[1] > 0.3  # Crossed plies.
