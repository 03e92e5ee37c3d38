"""Thresholds, a known fraction, probabilities and edited models."""

import dataclasses
import json

import dask.array as da
import h5py
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, special

import skqnt
from skqnt import ScanModel, analyze, synthetic
from skqnt._engine import local

from ..real_scans import real_scan
from ..reference import blobs
from ..scanned import body, scanned
from ..specimens import binned

RAW = scanned(body("sand")[:48], 0.8, 0.12)
pytestmark = pytest.mark.filterwarnings("ignore:the structure is as fine as the voxels")
unwarned = pytest.mark.filterwarnings("ignore::skqnt.SkqntWarning")


def fields(scan, **keywords):
    return analyze(scan, **keywords).to_dict()


def kinds(found):
    return [warning["kind"] for warning in found["warnings"]]


@pytest.mark.slow
@pytest.mark.parametrize("cuts", [(24_000,), (22_000, 28_000), (20e3, 22e3, 25e3, 28e3, 30e3)])
def test_thresholds_count_the_voxels_between_them(cuts, command):
    shares = np.bincount(np.digitize(RAW, cuts, right=True).ravel()) / RAW.size
    found = command(RAW, "--thresholds", *cuts, "--plot", "plot.png")
    assert [row["volume_fraction"] for row in found["phases"]] == pytest.approx(shares, abs=1e-6)
    assert found["volume_fraction"] == pytest.approx(1 - shares[0], abs=1e-6)
    one = fields(RAW, thresholds=cuts, phase=1)
    assert one["volume_fraction"] == pytest.approx(shares[1], abs=1e-6)


@pytest.mark.slow
@settings(max_examples=6)
@given(st.floats(0.7, 4), st.sampled_from([(24_000,), (23_500, 26_500)]))
def test_smoothing_is_scipys_gaussian(sigma, cuts):
    smooth = ndimage.gaussian_filter(RAW.astype(float), sigma, mode="nearest")
    fractions = analyze(RAW, thresholds=cuts, smoothing=sigma).fractions
    np.testing.assert_allclose(fractions.sum(axis=0), 1, atol=1e-6)
    for phase, expected in zip(fractions[::-1].cumsum(axis=0), cuts[::-1], strict=False):
        assert np.mean((phase > 0.5) != (smooth > expected)) < 0.003


def test_a_smoothed_threshold_has_no_stairs():
    ball = synthetic.ball(64, diameter=44, depth=3)
    raw = 1e6 + synthetic.scan(ball.image, blur=0.7, noise=0.2, rng=0).astype(float)
    found = fields(raw, threshold=1e6 + 0.5, smoothing=1.5)
    assert found["surface_area"] == pytest.approx(ball.exact.surface_area, rel=0.015)


@pytest.mark.slow
def test_smoothing_in_blocks_and_in_a_mask(monkeypatch):
    mask = np.hypot(*np.indices(RAW.shape[1:]) - 50) < 45
    keywords = {"thresholds": (23_000, 27_000), "smoothing": 2, "mask": mask}
    whole = analyze(RAW, **keywords).fractions
    monkeypatch.setattr(local, "_BOX_VOXELS", 1 << 12)
    chunked = analyze(da.from_array(np.where(mask, RAW, np.nan), 40), **keywords).fractions
    np.testing.assert_allclose(np.asarray(chunked), whole, atol=1e-3)


@unwarned
def test_smoothing_without_a_threshold_is_that_of_the_fit():
    for keywords in {}, {"restore": True}:
        assert fields(RAW, smoothing=1.7, **keywords)["smoothing"] == 1.7


@pytest.mark.filterwarnings("ignore:the scan is .* times as sharp")
def test_the_scroll_needs_smoothing(data):
    raw, mask, _ = real_scan(data, "real/scroll_in_air.tif")
    smooth = ndimage.gaussian_filter(raw.astype(float), 4)
    cut = float(np.quantile(smooth[mask], 0.2))
    plain, smoothed = (
        fields(raw, mask=mask, threshold=cut, phase="dark", smoothing=sigma) for sigma in (None, 4)
    )
    assert plain["volume_fraction"] > 0.3
    assert smoothed["volume_fraction"] == pytest.approx(0.2, abs=0.01)


def test_the_range_lies_around_the_users_threshold(data):
    found = fields(data / "real/soil_3d.tif", threshold=115, phase="dark")
    low, high = found["volume_fraction_range"]
    assert 0.15 < low < found["volume_fraction"] < high < 0.55


def test_the_range_is_that_of_the_phases_that_a_threshold_means():
    image = np.select([blobs((200, 200), sigma=5), blobs((200, 200), sigma=8, seed=1)], [0, 0.7], 1)
    raw = 1000 * synthetic.scan(image, blur=0.8, noise=0.02, rng=0)
    low, high = fields(raw, threshold=850)["volume_fraction_range"]
    assert low < np.mean(image == 1) < high < np.mean(image > 0)


@unwarned
def test_levels_that_fit_badly_are_reported(data):
    path, keywords = data / "real/lump_in_air.tif", {"mask": "auto", "restore": True}
    fitted, given = fields(path, **keywords), fields(path, levels=(7780, 24000), **keywords)
    assert any("fit badly" in warning["message"] for warning in given["warnings"])
    low, high = given["volume_fraction_range"]
    assert low < fitted["volume_fraction"] < high


@pytest.mark.parametrize(("levels", "is_bad"), [((20e3, 30e3), False), ((20e3, 26e3), True)])
def test_only_bad_levels_are_reported(levels, is_bad):
    with skqnt._shared.findings.Collector(keep=True):
        model = skqnt.fit_scan(scanned(body("sand"), 0.8, 0.05), levels=levels)
    assert any("fit badly" in finding.message for finding in model.findings) == is_bad


@pytest.mark.slow
@settings(max_examples=5)
@given(st.floats(-0.04, 0.04), st.sampled_from(["bright", "dark"]), st.booleans())
def test_a_known_fraction_is_met(excess, phase, is_masked):
    raw = scanned(body("sand"), 0.8, 0.08, 0.15)
    mask = np.hypot(*np.indices(raw.shape[1:]) - 60) < 55 if is_masked else None
    true = fields(body("sand"), phase=phase, mask=mask)
    wanted = true["volume_fraction"] + excess
    found = fields(raw, fraction=wanted, phase=phase, mask=mask)
    assert found["volume_fraction"] == pytest.approx(wanted, abs=0.001)
    assert found["surface_area"] == pytest.approx(true["surface_area"], rel=0.1)
    assert (
        np.ptp(found["volume_fraction_range"]) == 0 < np.ptp(found["specific_surface_area_range"])
    )


@unwarned
@pytest.mark.parametrize("name", ["real/soil_3d.tif", "real/wood_in_air.tif", "cement.tif"])
@pytest.mark.parametrize("fraction", [0.05, 0.38])
def test_a_known_fraction_on_real_scans(data, name, fraction):
    raw, mask, _ = real_scan(data, name)
    found = fields(raw, mask=mask, fraction=fraction, phase="dark")
    assert found["volume_fraction"] == pytest.approx(fraction, abs=0.001)


def test_a_fraction_that_the_scan_does_not_show_warns():
    with pytest.warns(skqnt.ReadingWarning, match="below the resolution"):
        analyze(RAW, fraction=0.2)


def probabilities(count):
    random = np.random.default_rng(0)
    scores = ndimage.gaussian_filter(random.normal(size=(count, 30, 50, 60)), (0, 3, 3, 3))
    return special.softmax(20 * scores + 0.2 * np.arange(count)[:, None, None, None], axis=0)


@pytest.mark.parametrize("full", [1.0, np.uint8(255), np.uint16(65_535)])
def test_one_probability_is_cut_at_one_half(full):
    _, soft = probabilities(2)
    stored = soft if full == 1 else (soft * full).round().astype(full.dtype)
    found = fields(stored, probabilities=True)
    assert found["volume_fraction"] == pytest.approx(np.mean(soft > 0.5), abs=0.003)
    assert abs(soft.mean() - found["volume_fraction"]) > 0.03


@pytest.mark.slow
@pytest.mark.parametrize("count", [2, 3, 5])
def test_each_channel_is_a_phase(count, tmp_path, command):
    soft = probabilities(count).astype(np.float32)
    shares = np.bincount(soft.argmax(axis=0).ravel()) / soft[0].size
    tifffile.imwrite("weka.tif", soft.swapaxes(0, 1), imagej=True, metadata={"axes": "ZCYX"})
    with h5py.File("scan_Probabilities.h5", "w") as file:
        file["exported_data"] = np.moveaxis(soft, 0, -1)
        axes = [{"key": key, "typeFlags": 1 if key == "c" else 2} for key in "zyxc"]
        file["exported_data"].attrs["axistags"] = json.dumps({"axes": axes})
    for scan in soft, np.moveaxis(soft, 0, -1), "weka.tif", "scan_Probabilities.h5":
        found = fields(scan, probabilities=True, phase=count - 1)
        assert found["volume_fraction"] == pytest.approx(shares[-1], abs=0.004)
    found = command("weka.tif", "--probabilities", "--report", "page.html")
    assert found["volume_fraction"] == pytest.approx(1 - shares[0], abs=0.004)
    section = fields(soft[:, 0], probabilities=True)
    assert section["shape"] == [50, 60] and len(section.get("phases", "ab")) == count
    with pytest.raises(ValueError, match="probabilities=True"):
        analyze("scan_Probabilities.h5")


@unwarned
def test_a_file_that_speaks_of_probabilities_gets_a_hint(tmp_path):
    tifffile.imwrite(path := tmp_path / "Probability maps.tif", probabilities(2)[1].astype("f4"))
    assert any("probabilities=True" in warning["remedy"] for warning in fields(path)["warnings"])
    assert not fields(path, probabilities=True)["warnings"]


def test_an_edited_model_is_used_or_refused(tmp_path):
    path, model = tmp_path / "model.json", ScanModel(20e3, 30e3, 0.8, 0.12)

    def edited(model, **changes):
        model.save(path)
        path.write_text(json.dumps(json.loads(path.read_text()) | changes))
        return ScanModel.load(path)

    with pytest.raises(ValueError, match="change them together"):
        edited(model, levels=[21e3, 30e3])
    with pytest.raises(ValueError, match="only two phases"):
        edited(dataclasses.replace(model, levels=(20e3, 24e3, 30e3)), threshold=0.4)
    for smoothing in 0, 1:
        shares = [
            skqnt.restore(RAW, edited(model, threshold=cut, smoothing=smoothing)).mean()
            for cut in (0.35, 0.5, 0.65)
        ]
        assert (np.diff(shares) < -0.01).all()


@pytest.mark.slow
@pytest.mark.parametrize("keywords", [{}, {"restore": True}, {"threshold": 25_000}, {"phases": 2}])
@pytest.mark.parametrize("is_drawn", [False, True])
def test_a_part_has_ranges(keywords, is_drawn):
    z, y, x = np.indices((128,) * 3) / 2
    outer = np.sqrt((z - 32) ** 2 + (y - 31) ** 2 + (x - 33) ** 2) < 27
    voids = np.sqrt((z % 12 - 6) ** 2 + (y % 12 - 6) ** 2 + (x % 12 - 6) ** 2) < 2.6
    voids &= ndimage.binary_erosion(outer, iterations=12)
    fractions, inside = binned(outer & ~voids), binned(outer)
    mask = inside > 0.5 if is_drawn else "part"
    found = fields(scanned(fractions, 0.8, 0.05), mask=mask, phase="dark", **keywords)
    low, high = found["volume_fraction_range"]
    assert low <= found["volume_fraction"] <= high < low + 0.03 and low < high
    assert "threshold" in keywords or low < voids.sum() / outer.sum() < high


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"thresholds": (3, 2)}, "ascending"),
        ({"thresholds": (1, np.nan)}, "finite"),
        ({"threshold": (1, 2)}, "pass thresholds"),
        ({"threshold": 1, "thresholds": (1, 2)}, "either threshold or thresholds"),
        ({"thresholds": (1, 2), "phase": 3}, "from 0 to 2"),
        ({"threshold": 1, "smoothing": 9}, "between 0 and 8"),
        ({"in_range": (1, 2), "smoothing": 1}, "smoothing is not for"),
        ({"fraction": 38}, "between 0 and 1"),
        ({"fraction": 0.3, "threshold": 1}, "not allowed with"),
        ({"fraction": 0.3, "mask": "part"}, "takes no fraction"),
        ({"probabilities": True, "restore": True}, "not allowed with"),
        ({"probabilities": True, "scan": RAW / 7}, "must lie from 0 to 1"),
        ({"fraction": 0.3, "scan": RAW > 25_000}, "already segmented"),
        ({"smoothing": 1, "scan": RAW > 25_000}, "is segmented"),
    ],
)
def test_bad_input_names_the_cause(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        analyze(**{"scan": RAW} | keywords)
