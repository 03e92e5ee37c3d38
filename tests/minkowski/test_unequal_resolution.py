"""Directions in scans that are sharper along some axes, against those of the scanned bodies."""

import functools
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import skqnt
from skqnt import synthetic
from skqnt._shared.findings import Collector

from .. import sands
from ..directions import BODIES, EQUAL, UNEQUAL, Scanner, analyzed, kinds, outcome, rock
from ..reference import error
from ..specimens import binned

slow = functools.partial(pytest.param, marks=pytest.mark.slow)
THIRD = np.eye(3) / 3
LIKE_THE_REAL_SAND = Scanner((1.0, 1.45, 1.4))
LONG_VOXELS = Scanner((0.5, 0.8, 0.8), 2)


@functools.cache
def small_rock():
    return rock(0, stretch=1.3, size=64).astype(np.float32)


@pytest.mark.slow
@pytest.mark.parametrize("scanner", [LIKE_THE_REAL_SAND, LONG_VOXELS, slow(UNEQUAL[-1])], ids=str)
def test_an_isotropic_sand_is_isotropic(scanner):
    sand = sands.sand(14, 24, 108)
    true = skqnt.minkowski_quantities(binned(sand.fine > 0), method="projection")
    options = {"objects": True, "split": True, "intervals": True, "fabric": True}
    report = analyzed(scanner.scan(sand.fine > 0), scanner, **options)
    results = report.results
    assert error(results.directions.uncorrected_qnt, true.qnt) > 0.02
    assert error(results.quantities.qnt, true.qnt) < 0.01
    np.testing.assert_allclose(report.objects.contact_tensor, THIRD, atol=0.015)
    np.testing.assert_allclose(results.fabric / np.trace(results.fabric), THIRD, atol=0.005)
    assert results.directions.beta_range[0] <= true.beta <= results.directions.beta_range[1]
    assert "unequal_resolution" not in kinds(report) and "corrected for" in repr(report)


@pytest.mark.slow
def test_touching_balls_on_long_voxels():
    offsets = np.indices((160,) * 3) / 2 - 0.25 - 39.5
    nearest = 22 * np.rint(offsets / 22).clip(-1, 1)
    balls = np.linalg.norm(offsets - nearest, axis=0) < 11.3
    report = analyzed(LONG_VOXELS.scan(balls), LONG_VOXELS, objects=True, split=True)
    assert len(report.table["label"]) == 27
    np.testing.assert_allclose(report.objects.contact_tensor, THIRD, atol=0.015)


@pytest.mark.slow
def test_nine_in_ten_are_within_two_percent_and_the_others_warn():
    outcomes = [outcome(name, scanner) for name in BODIES for scanner in UNEQUAL]
    far = [found for found in outcomes if found.error > 0.02]
    assert len(far) <= len(outcomes) / 10 and all(found.is_warned for found in far)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fibers 6, aligned", slow("layers"), slow("rock, stretched")])
def test_a_real_anisotropy_is_kept(name):
    for scanner in EQUAL:
        found = outcome(name, scanner)
        assert found.moved <= 0.005 and not found.is_warned


@pytest.mark.slow
def test_isotropy_is_rarely_rejected():
    chances = []
    for seed, scanner in zip(range(40), itertools.cycle(UNEQUAL)):
        fine = rock(seed, sigma=2.5, size=84)[:144, :144, :144]
        report = analyzed(scanner.scan(fine, seed), scanner, intervals=True)
        chances.append(report.results.intervals.isotropy_p)
    assert np.mean(np.less(chances, 0.05)) <= 0.1


def test_fractions_and_areas_keep_the_sharper_data():
    raw = LIKE_THE_REAL_SAND.scan(small_rock())
    corrected = analyzed(raw, LIKE_THE_REAL_SAND, method="projection").results
    with pytest.warns(skqnt.ResolutionWarning, match="as sharp along axis 0.*skqnt.analyze"):
        plain = skqnt.minkowski_quantities(skqnt.restore(raw), method="projection")
    assert corrected.quantities.volume == pytest.approx(plain.volume, rel=1e-6)
    assert corrected.quantities.surface_area == pytest.approx(plain.surface_area, rel=1e-6)
    assert np.trace(corrected.quantities.tensor) == pytest.approx(np.trace(plain.tensor))
    np.testing.assert_allclose(corrected.directions.uncorrected_qnt, plain.qnt, atol=1e-6)


def test_a_map_and_the_intervals_agree_with_the_whole():
    raw = LIKE_THE_REAL_SAND.scan(small_rock())
    results = analyzed(raw, LIKE_THE_REAL_SAND, window=32, intervals=True).results
    tensor = results.map.tensor.sum(axis=(0, 1, 2))
    np.testing.assert_allclose(tensor / np.trace(tensor), results.quantities.qnt, atol=5e-4)
    np.testing.assert_allclose(np.mean(results.intervals.qnt, 0), results.quantities.qnt, atol=5e-4)


def test_a_threshold_is_taken_as_it_is_and_warns():
    scanner = Scanner((1.6, 0.8, 0.8))
    raw = scanner.scan(small_rock())
    assert "unequal_resolution" in kinds(analyzed(raw, scanner, threshold=0.5))
    assert "unequal_resolution" not in kinds(
        analyzed(EQUAL[0].scan(small_rock()), EQUAL[0], threshold=0.5)
    )


def test_a_picture_is_corrected_too():
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(1200, 1200)), 6)
    true = skqnt.minkowski_quantities(binned(field > 0), method="projection").qnt
    raw = synthetic.scan(field > 0, blur=(0.8, 1.6), noise=0.06, binning=2, rng=0)
    results = skqnt.analyze(raw).results
    assert (
        error(results.quantities.qnt, true) < 0.01 < error(results.directions.uncorrected_qnt, true)
    )


@pytest.mark.slow
@settings(max_examples=3)
@given(st.permutations(range(3)), st.sampled_from([1e-6, 1, 300]))
def test_axes_and_units_are_alike(order, scale):
    raw = LONG_VOXELS.scan(small_rock())
    plain = analyzed(raw, LONG_VOXELS).results.quantities.qnt
    with Collector(keep=True):
        spacing = scale * np.take(LONG_VOXELS.spacing, order)
        turned = skqnt.analyze(raw.transpose(order), spacing=spacing).results.quantities.qnt
    np.testing.assert_allclose(turned, plain[np.ix_(order, order)], atol=0.002)


@pytest.mark.parametrize("is_physical", [False, True])
def test_the_simulators_blur_and_bin_each_axis(is_physical):
    cube = np.pad(np.ones((48,) * 3), 24)
    blur, binning = (1.0, 0.8, 1.6), (4, 2, 2)
    if is_physical:
        raw = synthetic.ct_scan(cube, blur=blur, binning=binning, photons=None)
    else:
        raw = synthetic.scan(cube, blur=blur, binning=binning, noise=0)
    assert raw.shape == (24, 48, 48)
    for axis, sigma in enumerate(blur):
        line = np.moveaxis(raw, axis, 0)[:, *(n // 2 for n in np.delete(raw.shape, axis))]
        slope = np.diff(line[: len(line) // 2])
        # An edge's steepest slope tells its width. A voxel, and the difference, widen it.
        width = slope.sum() / slope.max() / np.sqrt(2 * np.pi)
        reconstruction = 0.4 * (is_physical and axis > 0)
        assert width == pytest.approx(np.sqrt(sigma**2 + reconstruction**2 + 1 / 6), rel=0.1)


def test_the_plate_warns_where_its_qnt_and_its_fibers_disagree(data):
    raw = np.asarray(skqnt.io.read(data / "molded_plate.tif").image)
    with Collector(keep=True):
        report, traced = skqnt.analyze(raw), skqnt.trace_fibers(raw)
    aspect_ratio = traced.mean_length / traced.mean_diameter
    from_qnt = skqnt.orientation_from_qnt(report.results.quantities.qnt, aspect_ratio)
    np.testing.assert_allclose(from_qnt.diagonal().min(), traced.tensor.diagonal().min(), atol=0.04)

    with pytest.warns(skqnt.ResolutionWarning, match="part of any anisotropy is the scanner's"):
        restored = skqnt.restore(raw)
    with Collector(keep=True):
        low, high = skqnt.minkowski_intervals(restored).beta
    beta = skqnt.minkowski_quantities(restored).beta
    assert low + 0.01 < beta < high - 0.01


def test_endless_fibers_feign_no_blur_along_them():
    z, y, x = np.indices((60, 60, 60))
    rods = np.hypot((z + 2 * np.sin(x / 9)) % 13 - 6, y % 15 - 7) < 4
    raw = synthetic.scan(rods, blur=0.8, noise=0.05, rng=0)
    assert not skqnt.analyze(raw).findings and not skqnt.analyze(raw, threshold=0.5).findings
