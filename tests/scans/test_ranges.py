"""Flawed scans: what is made of them, the ranges of their numbers, and the warnings."""

import dataclasses
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import skqnt
from skqnt import ScanModel, fit_scan, restore, restore_phases, synthetic
from skqnt._engine import local

from .. import flawed, multiphase, specimens
from ..flawed import scan_body, true_values
from ..targets import Miss, assert_meets

pytestmark = pytest.mark.filterwarnings("ignore::skqnt.SkqntWarning")
SHAPE = flawed.SHAPES[3]


def kinds(report):
    return [finding.kind for finding in report.findings]


def holds(ends, value):
    return ends[0] <= value <= ends[1]


@pytest.fixture(scope="module")
def tight_rock():
    return specimens.rock(SHAPE, 0, 0.12, 3.5)


@pytest.mark.slow
@pytest.mark.parametrize("simulator", ["model", "physics"])
@pytest.mark.parametrize("flaw", [{"texture": 0.25}, {"fringes": 2.5, "fringe_width": 3}], ids=str)
def test_strong_texture_and_fringes(tight_rock, simulator, flaw):
    fraction, surface = true_values(tight_rock)
    found = skqnt.analyze(
        scan_body(tight_rock, simulator, 0, 0.8, 0.05, **flaw), restore=True
    ).to_dict()
    assert found["volume_fraction"] == pytest.approx(fraction, abs=0.02)
    assert found["specific_surface_area"] == pytest.approx(surface, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    "flaw", [{"texture": 0.06}, {"texture": 0.12}, {"fringes": 0.6}, {"fringes": 1.2}], ids=str
)
def test_milder_flaws_are_silent(tight_rock, flaw):
    report = skqnt.analyze(scan_body(tight_rock, "physics", 1, 0.8, 0.05, **flaw), restore=True)
    assert report.to_dict()["volume_fraction"] == pytest.approx(tight_rock.mean(), abs=0.005)
    assert kinds(report) == []


def test_flat_gray_is_a_share_and_has_no_surface():
    layers = np.tile(np.repeat([0, 1, 0, 1, 0.5, 1], [90, 90, 90, 90, 80, 40]), (400, 1))
    raw = synthetic.scan(layers, blur=1.5, noise=0.1, noise_blur=1.2, rng=0)
    report = skqnt.analyze(raw, levels=(0, 1), phase=1)
    found = report.to_dict()
    assert found["smoothing"] > 0 and 0.11 < found["unassigned_fraction"] < 80 / 480
    assert np.abs(report.fractions[:, 380:420] - 0.5).max() < 0.25
    assert found["surface_area"] < 1.2 * 5 * 400  # Its two borders count at most as whole edges.
    assert holds(found["volume_fraction_range"], 220 / 480)
    assert holds(found["volume_fraction_range"], 300 / 480)
    (finding,) = report.findings
    assert finding.kind == "misfit" and "levels" not in finding.remedy


@pytest.mark.slow
@pytest.mark.parametrize("simulator", ["model", "physics"])
def test_walls_of_one_and_a_half_voxels(simulator):
    body = specimens.foam(SHAPE, 0, 24, 1.5)
    found = skqnt.analyze(scan_body(body, simulator, 0, 0.8, 0.05), restore=True).to_dict()
    is_near = abs(found["volume_fraction"] - body.mean()) < 0.01
    assert is_near or holds(found["volume_fraction_range"], body.mean())


@pytest.mark.slow
@pytest.mark.parametrize("scanner", multiphase.SCANNERS[3:])
def test_two_thin_solids_and_pores(scanner):
    body = multiphase.material("two solids", 1)
    report = skqnt.analyze(multiphase.scanned_material("two solids", scanner, 1), phases=3)
    for index, found in enumerate(report.to_dict()["phases"]):
        surface = true_values(body == index)[1]
        is_near = abs(found["specific_surface_area"] / surface - 1) < 0.1
        assert is_near or holds(found["specific_surface_area_range"], surface)


def wood_with_bore_holes():
    _, rows, _ = np.indices(specimens.doubled(SHAPE), sparse=True)
    holes = specimens.rock(SHAPE[1:], 0, 0.08, 3)[None]
    rings = 0.5 + 0.04 * np.sin(rows / 4)
    return np.broadcast_to(
        holes * np.where(abs(rows - 50) < 12, 0.9, rings), specimens.doubled(SHAPE)
    )


def wet_paper():
    fibers = specimens.fibers(SHAPE, 0, 0.185, 7)
    is_wet = multiphase.below(
        specimens.smooth_field(SHAPE, 6, 0) - 6 * ndimage.gaussian_filter(1.0 * fibers, 5), 0.4
    )
    return np.where(fibers, 1, 0.62 * is_wet)


@pytest.mark.slow
@pytest.mark.parametrize("make", [wood_with_bore_holes, wet_paper])
def test_a_third_phase_is_found_and_no_remedy_repeats_the_request(make):
    raw = scan_body(make(), "physics", 0, 0.8, 0.06, texture=0.04)
    report = skqnt.analyze(raw, phases="auto")
    assert len(report.model.levels) == 3
    assert not any("auto" in f.remedy or "phases 3" in f.remedy for f in report.findings)
    (finding,) = skqnt.analyze(raw, restore=True).findings
    assert finding.kind == "more_phases" and "--phases 3" in finding.remedy


def test_soft_probabilities_name_their_keyword():
    ideal = specimens.binned(specimens.rock(SHAPE, 0, 0.2, 2.5))
    soft = 1 / (1 + np.exp(-7 * (ndimage.gaussian_filter(ideal, 1.2) - 0.52)))
    soft = (soft - soft.min()) / np.ptp(soft)
    for stored in soft, (255 * soft).round().astype(np.uint8):
        (finding,) = skqnt.analyze(stored).findings
        assert finding.kind == "not_fractions" and "--probabilities" in finding.remedy
    assert kinds(skqnt.analyze(ideal)) == kinds(skqnt.analyze(soft, probabilities=True)) == []


@pytest.mark.slow
def test_the_ranges_hold_the_truth_and_errors_warn():
    outcomes = flawed.outcomes(seeds=range(50, 65))
    assert np.mean([o.is_held for o in outcomes if o.flaw != "none"]) >= 0.9
    assert not any(o.warns for o in outcomes if o.flaw == "none")
    assert all(o.warns for o in outcomes if abs(o.fraction_error) > 0.03)
    assert np.mean([o.warns for o in outcomes if o.is_far_off]) >= 0.9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spread", "target", "limit"), [("fraction_spread", 0.01, 0.012), ("surface_spread", 0.05, 0.1)]
)
def test_clean_scans_have_narrow_ranges(spread, target, limit):
    widest = max(getattr(flawed.outcome("none", seed), spread) for seed in range(50, 65))
    assert_meets(widest, target, Miss(limit, "clean scans do lose up to 9 % of their surface"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "reading",
    [{}, {"threshold": 22_500}, {"in_range": (24_000, 29_000)}, {"restore": True}],
    ids=str,
)
def test_every_reading_of_a_raw_scan_has_ranges(reading):
    raw, fraction, *_ = flawed.flawed("none", 0)
    bright, dark = (skqnt.analyze(raw, phase=p, **reading).to_dict() for p in ("bright", "dark"))
    assert holds(bright["volume_fraction_range"], fraction)
    for name in "volume_fraction", "specific_surface_area":
        assert holds(bright[f"{name}_range"], bright[name])
    np.testing.assert_allclose(
        dark["volume_fraction_range"], 1 - np.flip(bright["volume_fraction_range"]), atol=1e-4
    )


def test_a_segmented_image_has_none():
    body = specimens.rock(SHAPE, 0)[::2, ::2, ::2]
    for reading in {}, {"threshold": 0.5}:
        assert "volume_fraction_range" not in skqnt.analyze(body, **reading).to_dict()


@pytest.mark.slow
def test_the_command_and_the_page_show_them(command):
    raw = flawed.flawed("microporosity", 1).raw
    flags = ["--restore", "--spacing", 2, "--report", "a.html", "--csv", "a.csv"]
    found = command(raw, *flags)
    low, high = found["specific_surface_area_range"]
    assert f"range {low:.4g} to {high:.4g}" in command(raw, *flags, as_json=False)
    assert "volume_fraction_range-1" in Path("a.csv").read_text()
    page = Path("a.html").read_text()
    assert "range: " in page and "to another phase" in page and 'class="failed"' not in page


@pytest.fixture(scope="module")
def noisy():
    raw = flawed.flawed("correlated noise", 1).raw
    return raw, fit_scan(raw, smoothing=1.4)


@pytest.mark.slow
@pytest.mark.parametrize("levels", [(), (20_000, 26_000, 30_000)])
def test_thresholded_tiles_and_chunks_equal_the_whole(noisy, monkeypatch, levels):
    raw = np.tile(flawed.flawed("microporosity", 0).raw[:30], (1, 2, 2))
    model = ScanModel(20_000, 30_000, 0.8, 0.05, levels=levels, smoothing=0.9)
    for mask in None, np.indices(raw.shape).sum(axis=0) < 260:
        whole = restore_phases(raw, model, mask=mask)
        np.testing.assert_allclose(whole.sum(axis=0), 1, atol=1e-5)
        chunked = restore_phases(da.from_array(raw, 60), model, mask=mask)
        np.testing.assert_allclose(chunked, whole, atol=1e-3)
    monkeypatch.setattr(local, "_BOX_VOXELS", 500_000)
    np.testing.assert_allclose(restore_phases(raw, model, mask=mask), whole, atol=1e-3)


def test_thresholding_is_scipys_gaussian_and_a_cut(noisy):
    raw, model = noisy
    model = dataclasses.replace(model, shading_terms=None, threshold=0.45)
    smooth = ndimage.gaussian_filter(raw.astype(float), 1.4, mode="nearest")
    smooth -= 0.25 * ndimage.laplace(smooth, mode="nearest")
    above = smooth > model.low + 0.45 * (model.high - model.low)
    assert np.mean((restore(raw, model) > 0.5) != above) < 0.002


@settings(max_examples=8)
@given(st.permutations(range(3)), st.floats(0.01, 100), st.floats(-1e4, 1e4))
def test_pose_and_gray_scale_change_nothing(noisy, order, gain, offset):
    raw, model = noisy
    other = fit_scan(gain * np.flip(raw.transpose(order), 0).astype(float) + offset, smoothing=1.4)
    levels = (np.array(other.levels) - offset) / gain
    np.testing.assert_allclose(levels, model.levels, atol=0.02 * (model.high - model.low))


@pytest.mark.slow
def test_the_fit_says_which_way_it_went_and_can_be_told(noisy):
    assert fit_scan(flawed.flawed("none", 0).raw).smoothing == 0
    assert fit_scan(noisy[0]).smoothing > 0 and fit_scan(noisy[0], smoothing=0).smoothing == 0
    assert "smoothed" in repr(skqnt.analyze(noisy[0], restore=True))
    with pytest.raises(ValueError, match="smoothing"):
        fit_scan(noisy[0], smoothing=-1)


def test_phases_that_are_not_there_have_finite_ranges():
    report = skqnt.analyze(np.random.default_rng(0).normal(size=(50, 50)), phases=4)
    assert "one_phase" in kinds(report)
    assert np.isfinite([phase.ranges.specific_surface_area_range for phase in report.phases]).all()
