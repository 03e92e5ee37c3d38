"""Whole specimens in their air, and the crops and lone objects that must not be taken for such."""

import functools
import warnings

import dask.array as da
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import skqnt
from skqnt import sample_mask, synthetic

from .. import specimens
from ..io import writers
from ..reference import blobs, grains
from ..scanned import fibers, scanned
from ..specimens import HELD_OUT, SPECIMENS, specimen

QUICK = ("rock core", "composite core", "plate")
CASES = [
    *((name, 0, 6) for name in QUICK),
    *(
        pytest.param(n, 0, 6, marks=pytest.mark.slow)
        for n in SPECIMENS | HELD_OUT
        if n not in QUICK
    ),
    *(pytest.param(name, 3, 10, marks=pytest.mark.slow) for name in SPECIMENS),
]
CROPS = ["berea_200.tif", "100_fiberform.tif", "molded_plate.tif", "bone_slices", "cement.tif"]
CROPS += ["dense_fibers.tif", "bentheimer_6um.tif", "bentheimer_2um.tif", "carbon.png", "sand"]


def kinds(record):
    return [warning["kind"] for warning in record["warnings"]]


def warns_of_air(function, image, **keywords):
    with warnings.catch_warnings(record=True, action="always") as caught:
        function(image, **keywords)
    return any(item.message.finding.kind == "air" for item in caught)


@functools.cache
def disk():
    """A 2D core, which is quick to scan: the scan, where the core is, and its solid fraction."""
    y, x = np.indices((480, 520)) / 2
    inside, solid = np.hypot(y - 115, x - 135) < 100, specimens.rock((240, 260), 0)
    raw = specimens.physical_scan(solid * inside, 0.04, 0)
    return raw, specimens.binned(inside) >= 0.5, solid[inside].mean()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "seed", "tilt"), CASES)
@pytest.mark.filterwarnings("ignore:left out .* as a sleeve")
def test_a_specimen_is_found_and_measured_or_warned_of(command, name, seed, tilt):
    scan = specimen(name, seed, tilt)
    mask, truth = sample_mask(scan.raw), scan.truth()
    assert mask[scan.inside].mean() > 0.7 and scan.inside[mask].mean() > 0.995

    record = command(scan.raw, "--restore", "--mask", "auto")
    assert record["porosity"] == pytest.approx(1 - truth.volume_fraction, abs=0.01)
    assert record["specific_surface_area"] == pytest.approx(truth.specific_surface_area, rel=0.04)
    assert record["specimen_volume"] == mask.sum()
    # A thick tube could be the specimen's skin.
    assert all("tube" in name and "as a sleeve" in found["message"] for found in record["warnings"])
    assert record["specimen_share"] == pytest.approx(mask.mean())

    warning, *others = command(scan.raw)["warnings"]
    # The sharp wall of a dense tube looks like a sharper scan across it.
    assert all("dense tube" in name and found["kind"] == "unequal_resolution" for found in others)
    assert warning["kind"] == "air" and "--mask auto" in warning["remedy"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["composite core", "plate"])
def test_fibers_in_a_specimen(command, name):
    scan = specimen(name)
    found = command(scan.raw, "--orientation", "--mask", "auto")
    alone = skqnt.fiber_orientation(scan.bright, mask=sample_mask(scan.raw))
    assert found["volume_fraction"] == pytest.approx(0.185, abs=0.01)
    assert found["diameter"] == pytest.approx(alone.diameter, rel=0.03)
    assert found["diameter"] == pytest.approx(7, rel=0.1)
    np.testing.assert_allclose(found["orientation"], alone.tensor, atol=0.02)
    assert "air" in kinds(command(scan.raw, "--orientation"))


@pytest.mark.parametrize(
    ("function", "keywords"),
    [
        (skqnt.restore, {}),
        (skqnt.restore, {"model": skqnt.ScanModel(10_000, 28_000, 0.7, 0.04)}),
        (skqnt.minkowski_quantities, {"in_range": "auto"}),
        (skqnt.fiber_orientation, {}),
    ],
)
def test_functions_notice_the_air(function, keywords):
    raw = disk()[0]
    assert warns_of_air(function, raw, **keywords)
    assert not warns_of_air(function, raw, mask=sample_mask(raw), **keywords)


def lone_objects():
    y, x = np.indices((70, 70))
    centers = [(15, 15), (20, 50), (50, 22), (52, 52)]
    loose = [
        (np.arange(40)[:, None, None] - 20) ** 2 + (y - a) ** 2 + (x - b) ** 2 for a, b in centers
    ]
    return {
        "ball": synthetic.ball(64, diameter=44, depth=2).image,
        "loose grains": np.min(loose, axis=0) < 100,
        "few fibers": fibers(4, 96, 0.03).image,
    }


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ball", "loose grains", "few fibers"])
def test_lone_objects_and_sparse_crops_have_no_outside(command, name):
    body = lone_objects()[name]
    raw = specimens.physical_scan(ndimage.zoom(body * 1.0, 2, order=1), 0.04, 0, absorption=1)
    record = command(raw, "--restore", "--mask", "auto")
    is_lone = record["outline"]["found"] == "lone object"
    assert record["specimen_share"] == 1 and ("air" in kinds(record)) == is_lone
    assert record["surface_area"] == pytest.approx(skqnt.surface_area(body), rel=0.04)
    assert "air" not in kinds(command(raw, "--restore"))


def test_a_binary_crop_whose_corners_are_pore(command):
    solid = fibers(5, 80, 0.07).image > 0.5
    solid[::79, ::79, ::79] = False
    assert command(solid, "--mask", "auto")["volume_fraction"] == pytest.approx(solid.mean())


@pytest.mark.parametrize("name", CROPS)
def test_real_crops_have_no_outside(data, name):
    if name == "sand":
        raw = np.fromfile(data / "sand_200x200x100_uint8.raw", "u1").reshape(100, 200, 200)
    else:
        raw = np.asarray(skqnt.io.read(data / name).image)
    assert sample_mask(raw).mean() > 0.98
    assert not warns_of_air(skqnt.surface_area, raw, in_range="auto")


def test_the_concrete_core_without_its_dark_ring(data, command):
    raw = tifffile.imread(data / "concrete_core.tif")
    mask = sample_mask(raw)
    section = mask[50]
    middle = ndimage.center_of_mass(section)
    radii = np.hypot(*(np.indices(section.shape).T - middle).T).round().astype(int)
    ring = ndimage.mean(raw[30:70].mean(axis=0), radii, np.arange(1, 50)).argmin() + 1
    assert ring - 9 < radii[section].max() < ring - 2
    assert "air" in kinds(command(raw))


def test_the_sandstone_core_without_its_sleeve(data, command):
    raw = tifffile.imread(data / "sandstone_core.tif")
    labels = np.asarray(skqnt.io.read(data / "sandstone_core_labels.png").image)
    mask = sample_mask(raw)
    # Its author's labels give the sleeve and the air the label of pores.
    rim = mask & ~ndimage.binary_erosion(mask, iterations=10)
    assert np.mean(labels[rim] == 231) > 0.6
    assert mask[labels == 231].mean() > 0.9
    assert "air" in kinds(command(raw))


def test_a_dicom_series_with_padding(command, tmp_path):
    bone = blobs((30, 90, 90), sigma=3) & blobs((30, 90, 90), 1, sigma=4)
    field = np.hypot(*np.indices((90, 90)) - 44.5) < 44
    raw = np.where(field, scanned(bone, 0.7, 0.04) // 10 - 2000, -2000).astype(np.int16)
    writers.dicom(tmp_path / "series", raw, (1, 1, 1), False)
    (warning,) = command(tmp_path / "series", "--restore")["warnings"]
    assert "--mask auto" in warning["remedy"]
    record = command(tmp_path / "series", "--restore", "--mask", "auto")
    assert record["volume_fraction"] == pytest.approx(bone[:, field].mean(), abs=0.01)


@pytest.mark.slow
def test_only_a_dark_phase_like_the_air_is_called_porosity(command):
    for name, word in ("rock core", "porosity"), ("composite core", "dark phase"):
        text = command(specimen(name).raw, "--restore", "--mask", "auto", as_json=False)
        assert [w for w in ("porosity", "dark phase") if w in text] == [word]


def test_grains_that_a_mask_cuts_are_flagged(command):
    labels, mask = grains((40, 60, 60), 150), np.indices((40, 60, 60))[2] < 33
    np.save("mask.npy", mask)
    found = command(labels, "--labels", "--mask", "mask.npy")["regions"]
    inner = np.pad(np.ones((38, 58, 31), bool), ((1, 1), (1, 1), (1, 28)))
    expected = np.isin(found["label"], labels[mask & ~inner])
    assert found["touches_border"] == expected.tolist() and not expected.all()


def test_the_cylinder_of_a_tilted_core():
    scan = specimen("rock core")
    mask = sample_mask(scan.raw, outline="cylinder")
    assert scan.inside[mask].mean() > 0.995 and mask[scan.inside].mean() > 0.7
    # The second moments of a cylinder give its volume.
    along, *across = np.sqrt(np.linalg.eigvalsh(np.cov(np.nonzero(mask))))
    assert across[0] == pytest.approx(across[1], rel=0.01)
    assert mask.sum() == pytest.approx(np.pi * 4 * np.prod(across) * 12**0.5 * along, rel=0.005)


def test_the_cylinder_of_a_crop_and_the_released_fill():
    raw = scanned(blobs((20, 60, 60)), 0.7, 0.04)
    assert sample_mask(raw, outline="cylinder", margin=0).mean() == pytest.approx(np.pi / 4, 0.08)
    assert sample_mask(disk()[0], outline="fill").all()
    with pytest.raises(ValueError, match="outline must be one of"):
        sample_mask(raw, outline="hull")


@settings(max_examples=8)
@given(
    st.booleans(), st.integers(-25, 15), st.sampled_from([1e-3, 1, 50]), st.sampled_from([0, -3e4])
)
def test_the_outline_follows_the_specimen_and_ignores_the_gray_scale(turned, shift, gain, offset):
    raw, inside, _ = disk()
    raw, inside = (np.roll(array, shift, axis=1) for array in (raw, inside))
    raw, inside = (raw.T, inside.T) if turned else (raw, inside)
    mask = sample_mask(raw * float(gain) + offset)
    assert inside[mask].mean() > 0.995 and mask[inside].mean() > 0.88


def test_a_file_or_dask_gives_the_same_lazy_mask(tmp_path):
    raw = specimen("rock core").raw
    np.save(tmp_path / "core.npy", raw)
    for stored in skqnt.io.read(tmp_path / "core.npy").image, da.from_array(raw, 70):
        mask = sample_mask(stored)
        assert not isinstance(mask, np.ndarray)
        np.testing.assert_array_equal(mask, sample_mask(raw))


def test_a_crop_is_the_cropped_image(command):
    raw = disk()[0]
    record = command(raw, "--crop", "60:-60", "80:190", "--restore")
    assert (record.pop("crop_start"), record.pop("crop_stop")) == ([60, 80], [180, 190])
    assert record == command(raw[60:-60, 80:190], "--restore") | {"command": record["command"]}


@pytest.mark.parametrize("ranges", [["0:300", ":"], ["5:5", ":"], [":"]])
def test_a_bad_crop_is_named(ranges, tmp_path, capsys):
    np.save(tmp_path / "disk.npy", disk()[0])
    assert skqnt.cli.main([str(tmp_path / "disk.npy"), "--crop", *ranges]) == 1
    assert "--crop" in capsys.readouterr().err


@pytest.mark.slow
def test_the_radial_profile_shows_hardening_until_it_is_restored(command):
    y, x = np.indices((500, 500)) / 2
    inside = np.hypot(y - 120, x - 130) < 110
    solid = np.hypot(y % 11 - 5.5, x % 11 - 5.5) > 3.2
    raw = specimens.physical_scan(solid * inside, 0.03, 0, absorption=3, hardening=0.7)

    mask = sample_mask(raw)
    truth = skqnt.minkowski_profile(specimens.binned(solid), "radius", mask=mask).volume_fraction

    def rise(*flags):
        profile = command(raw, "--mask", "auto", "--profile", "radius", *flags)["profile"]
        errors = profile["volume_fraction"] - truth
        return errors[-3:-1].mean() - errors[1:3].mean()

    assert rise("--in-range", "auto") > 0.05
    assert abs(rise("--restore", "--plot", "core.png")) < 0.03
