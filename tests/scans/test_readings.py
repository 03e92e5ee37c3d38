"""Inputs on which a reading, or an option, once gave a plausible wrong number."""

import pickle
import warnings

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import skqnt
from skqnt.cli import main
from skqnt.scans import _raw, _source

from ..reference import blobs, error, grains
from ..scanned import errors, fibers, rough_rock, scanned

PACKING = fibers(6, 64).image
RAW = scanned(PACKING, 0.7, 0.04)


def kinds(result):
    return [finding.kind for finding in result.findings]


@pytest.mark.slow
@pytest.mark.parametrize(("fine", "roughness"), [(1, 0.3), (1.5, 0.5), (1.5, 0.8)])
def test_auto_on_rough_rock_names_restore(fine, roughness):
    rock = rough_rock(72, fine, roughness)
    raw = scanned(rock, 0.8, 0.08)
    with pytest.warns(skqnt.ReadingWarning, match="restore"):
        assert kinds(skqnt.minkowski_quantities(raw, in_range="auto")) == ["ramp_is_off"]
    assert np.abs(errors(skqnt.restore(raw), rock)).max() < 6


@pytest.mark.slow
@settings(max_examples=12)
@given(st.sampled_from(["u2", "i4", "i8", "u8", "f4", "f8"]), st.booleans())
def test_dark_fibers_in_any_dtype(dtype, is_raw):
    image = ~RAW if is_raw else np.where(PACKING > 0.5, 3, 200)
    found = skqnt.fiber_orientation(image.astype(dtype))
    assert found.phase == "dark"
    assert found.volume_fraction == pytest.approx(PACKING.mean(), abs=0.005)


def test_huge_integers_have_a_dark_phase_too():
    image = np.where(PACKING > 0.5, 2**62, 2**62 + 1)
    assert skqnt.fiber_orientation(image).volume_fraction == pytest.approx((PACKING > 0.5).mean())


@pytest.mark.parametrize("is_dark", [False, True])
def test_fibers_that_fill_two_thirds(is_dark):
    z, y, x = np.indices((120, 120, 80)) / 2
    rods = np.hypot((z + x / 9) % 15 - 7.3, y % 15 - 7.3) < 6.98
    rods = rods.reshape(60, 2, 60, 2, 40, 2).mean(axis=(1, 3, 5))
    found = skqnt.fiber_orientation(scanned(1 - rods if is_dark else rods, 0.6, 0.03))
    assert found.phase == ("dark" if is_dark else "bright")
    assert found.volume_fraction == pytest.approx(0.68, abs=0.02)


def test_dense_strips_name_the_option():
    strips = np.tile(np.arange(90) % 15 < 10, (40, 1))
    with pytest.warns(skqnt.ReadingWarning, match="in_range"):
        assert kinds(skqnt.fiber_orientation(strips)) == ["fiber_phase"]
    assert skqnt.fiber_orientation(strips, in_range="auto").diameter == pytest.approx(10, rel=0.1)


@pytest.mark.parametrize(("bright", "dark"), [(RAW, ~RAW), (PACKING, 1 - PACKING)])
def test_beyond_a_constant_edge_lies_no_fiber(bright, dark):
    expected, found = (skqnt.fiber_orientation(image, mode="constant") for image in (bright, dark))
    assert found.phase == "dark" and 5 < found.diameter < 6
    assert found.diameter == pytest.approx(expected.diameter, rel=0.01)


def test_a_fill_is_no_edge_for_the_structure_tensor():
    filled = np.where(np.hypot(*np.indices((64, 64)) - 31.5) < 30, RAW, 0)
    mask = skqnt.sample_mask(filled)
    found, expected = (skqnt.structure_tensor_orientation(a, mask=mask) for a in (filled, RAW))
    np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        ["--fabric", "--intervals"],
        ["--restore", "--window", 32, "--method", "projection"],
        ["--orientation", "--window", 32],
        ["--threshold", 25_000, "--fabric"],
        ["--in-range", 22_000, 28_000, "--phase", "dark", "--intervals"],
        ["--labels"],
        ["--interfaces"],
    ],
)
def test_no_flag_reads_outside_a_tight_mask(command, flags):
    np.save("mask.npy", mask := np.pad(np.ones((50, 50, 50), bool), 7))
    image = grains(RAW.shape, 9) if flags[0] in ("--labels", "--interfaces") else RAW
    filled, plain = (command(a, "--mask", "mask.npy", *flags) for a in (image * mask, image))
    assert filled == plain


def test_a_box_as_mask_is_the_crop_with_auto():
    mask, crop = np.pad(np.ones((50, 50, 50), bool), 7), RAW[7:-7, 7:-7, 7:-7]
    with warnings.catch_warnings(action="ignore", category=skqnt.ReadingWarning):
        found = skqnt.surface_area(RAW * mask, mask=mask, in_range="auto")
        assert found == pytest.approx(skqnt.surface_area(crop, in_range="auto"), rel=1e-5)


@pytest.mark.parametrize("step", [3, 4, 6])
@pytest.mark.parametrize("seed", range(3))
def test_long_voxels_are_named_as_a_cause_of_anisotropy(step, seed):
    noise = np.random.default_rng(seed).standard_normal((192, 72, 72), np.float32)
    image = ndimage.gaussian_filter(noise, (4, 2, 2), mode="wrap")[::step] > 0
    spacing = (step / 2, 1, 1)
    with pytest.warns(skqnt.ResolutionWarning, match="voxels' shape"):
        assert "unequal_voxels" in kinds(skqnt.minkowski_intervals(image, spacing=spacing))
    with pytest.warns(skqnt.ResolutionWarning, match="voxels' shape"):
        skqnt.fabric_tensor(image, spacing=spacing)


def test_but_not_of_a_strong_one():
    image = blobs((60, 60, 60), sigma=(4, 2, 2))
    assert skqnt.degree_of_anisotropy(skqnt.fabric_tensor(image, spacing=(1.5, 1, 1))) > 0.7


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("wrap", [np.asarray, lambda image: da.from_array(image, 17)])
def test_a_thin_shell_is_not_resolved(ndim, wrap):
    radius = np.linalg.norm(np.indices((50,) * ndim) - 24.3, axis=0)
    labels = np.digitize(radius, [2.3, 5, 6, 9, 11, 14, 19]) + 1
    found = skqnt.regionprops_table(wrap(labels), properties=["is_resolved"])["is_resolved"]
    assert found[[0, 2, 4, 6]].tolist() == [True, False, False, True]


def test_the_filter_acts_on_the_fabric_and_the_fibers(command):
    plain = command(PACKING, "--fabric", "--orientation")
    wide = command(PACKING, "--fabric", "--orientation", "--sigma", 2)
    assert error(np.array(wide["fabric"]), skqnt.fabric_tensor(PACKING, sigma=2)) < 1e-9
    assert wide["fabric"] != plain["fabric"] and wide["orientation"] != plain["orientation"]


def test_several_phases_report_their_fabric_and_intervals(command):
    image = blobs((50,) * 3) * (1 + blobs((50,) * 3, 1)).astype(np.uint8)
    text = command(image, "--fabric", "--intervals", as_json=False)
    for phase in command(image, "--fabric", "--intervals")["phases"]:
        assert f"{phase['degree_of_anisotropy']:.6g}" in text
        assert f"{phase['volume_fraction_low']:.4g} to {phase['volume_fraction_high']:.4g}" in text


@pytest.mark.parametrize(
    "words",
    [
        ["a", "--interfaces", "--sigma", "2"],
        ["a", "--interfaces", "--method", "gradient"],
        ["a", "--filter", "none", "--sigma", "2"],
        ["--demo", "--channel", "0"],
    ],
)
def test_a_flag_that_cannot_act_is_refused(words):
    with pytest.raises(SystemExit, match="2"):
        main(words)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::skqnt.ReadingWarning")
@pytest.mark.parametrize("extreme", [0, 65_535])
def test_one_extreme_voxel_leaves_one_reading(extreme):
    raw, results = np.tile(RAW, (2, 2, 1)), []
    # Some of these rows are sampled, and some are not.
    for y in range(8):
        image = raw.copy()
        image[0, y, 5] = extreme
        for stored in image, da.from_array(image, 64):
            ramp = skqnt.minkowski_quantities(stored, in_range="auto").in_range
            results.append(ramp)
        assert results[-1] == results[-2]
    np.testing.assert_allclose(results, [results[0]] * len(results), rtol=1e-4)
    image[30, 30, 30] = extreme
    tensors = (skqnt.structure_tensor_orientation(a) for a in (image, da.from_array(image, 64)))
    np.testing.assert_allclose(*tensors, atol=1e-6)


@pytest.mark.parametrize("make", [skqnt.minkowski_map, skqnt.orientation_map])
def test_points_between_windows_get_their_neighbors_tensors(make):
    found = make(blobs((50, 50)), 8, step=20)
    assert found.bounds[0].tolist() == [[0, 8], [20, 28], [40, 48]]
    centers = found.at([(3.5, 3.5), (23.5, 3.5), (43.5, 43.5)])
    between, past, outside = found.at([(13.5, 3.5), (49, 49), (50, 49)])
    assert min(centers[:2, 0, 0]) < between[0, 0] < max(centers[:2, 0, 0])
    np.testing.assert_allclose(past, centers[2])
    assert np.isnan(outside).all()


@pytest.mark.parametrize("chunks", [11, (40, 17, 23)])
def test_periodic_interfaces_have_one_centroid(chunks):
    labels = grains((40, 44, 50), 6) % 3
    expected = skqnt.interface_table(labels, mode="wrap")
    found = skqnt.interface_table(da.from_array(labels, chunks), mode="wrap")
    for name, column in expected.items():
        np.testing.assert_allclose(found[name], column, atol=1e-8)


def test_the_command_decides_once(command, monkeypatch):
    calls = []

    def counted(module, name):
        function = getattr(module, name)
        return lambda *args, **keywords: calls.append(name) or function(*args, **keywords)

    for module, name in (
        (_source, "survey_image"),
        (_source, "Fitter"),
        (_raw, "restore_to_measure"),
    ):
        monkeypatch.setattr(module, name, counted(module, name))
    flags = ["--orientation", "--window", 32, "--fabric", "--intervals"]
    command(RAW, "--restore", *flags)
    assert calls == ["Fitter", "restore_to_measure"]
    command(RAW, *flags)
    assert calls[2:] == ["survey_image", "Fitter", "restore_to_measure"]


def test_findings_are_data(command):
    noise = np.random.default_rng(0).normal(100, 10, (30, 30, 30))
    with pytest.warns(skqnt.ReadingWarning) as caught:
        result = skqnt.minkowski_quantities(noise, in_range="auto")
    (warning,) = caught
    assert warning.filename == __file__ and result.findings == (warning.message.finding,)
    assert pickle.loads(pickle.dumps(result)).findings == result.findings
    record = command(noise, "--csv", "out.csv")
    assert list(record).index("warnings") > list(record).index("porosity")
    (found,) = record["warnings"]
    assert list(found) == ["kind", "message", "remedy", "figures"] and found["kind"] == "one_phase"
    assert command(PACKING)["warnings"] == []
