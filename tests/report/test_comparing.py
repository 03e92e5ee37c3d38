"""Whether two scans differ, on samples of known media."""

import functools
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import skqnt
from skqnt import compare, synthetic
from skqnt._shared.findings import Collector
from skqnt.report._study import draw_study, study_of

from ..media import MEDIA, field

slow = functools.partial(pytest.param, marks=pytest.mark.slow)


def sample(seed, **options):
    return field(np.random.default_rng(seed), **options)


def intervals(image, **options):
    with Collector(keep=True):
        return skqnt.minkowski_intervals(image, **options)


@functools.cache
def fibers(degrees, seed):
    """A report on a scan of a piece of a molding, whose flow is turned about the first axis."""
    pose = Rotation.from_rotvec([degrees, 0, 0], degrees=True).as_matrix()
    state = pose @ np.diag([0.05, 0.15, 0.8]) @ pose.T
    options = {"diameter": 4, "aspect_ratio": 8, "volume_fraction": 0.12, "rng": seed}
    piece = synthetic.fiber_composite(128, orientation=state, **options).image[:96, :96, :96]
    raw = synthetic.scan(piece, blur=0.7, noise=0.05, rng=seed)
    with Collector(keep=True):
        return skqnt.analyze(raw, orientation=True, intervals=True, order=4)


@pytest.mark.parametrize(
    "name",
    ["2D field", slow("Gaussian field"), slow("Overlapping balls"), slow("Overlapping fibers")],
)
def test_samples_of_one_medium_differ_as_rarely_as_stated(name):
    samples = [intervals(MEDIA[name][0](np.random.default_rng(seed))) for seed in range(120)]
    with Collector(keep=True):
        pairs = (
            pair for step in (1, 2, 3, 4) for pair in zip(samples, samples[step:], strict=False)
        )
        chances = [compare(*pair).p for pair in pairs]
    assert 0.02 <= np.mean(np.less(chances, 0.05)) <= 0.1


def test_a_difference_holds_the_true_one():
    # The share of a Gaussian field above a level is known.
    a, b = intervals(sample(0, level=0.5)), intervals(sample(1, level=0.0))
    found = compare(a, b)
    assert found.volume_fraction.low < 0.5 - 0.3085 < found.volume_fraction.high
    assert found.p < 1e-3


@pytest.mark.slow
def test_a_turn_of_the_fibers_is_found():
    with Collector(keep=True):
        turned, same = compare(fibers(0, 0), fibers(20, 1)), compare(fibers(0, 0), fibers(0, 2))
    assert turned.p < 0.01 and turned.angle.p < 0.01 and turned.orientation.p < 0.01
    assert 10 < turned.angle.low < 20 < turned.angle.high < 30
    assert same.p > 0.05 and same.angle.low == 0


def test_the_orientation_has_an_interval_and_a_fourth_order():
    found = fibers(0, 0).results.fibers
    low, high = found.interval
    true = np.diag([0.05, 0.15, 0.8])
    assert np.mean((low <= true) & (true <= high)) > 0.75 and (high - low).max() < 0.1
    np.testing.assert_allclose(np.einsum("ijkk", found.tensor), found.second_order, atol=1e-6)


@settings(max_examples=4)
@given(st.integers(0, 99), st.permutations(range(3)))
def test_order_and_axes_are_alike(seed, order):
    images = sample(seed), sample(seed + 100, sigma=np.array([2, 2, 2.4]))
    a, b = map(intervals, images)
    with Collector(keep=True):
        plain, back = compare(a, b), compare(b, a)
        turned = compare(*(intervals(image.transpose(order)) for image in images))
    assert back.p == pytest.approx(plain.p) and turned.p == pytest.approx(plain.p, rel=0.01)
    np.testing.assert_allclose(back.qnt.low, -plain.qnt.high, atol=1e-12)
    np.testing.assert_allclose(turned.qnt.value, plain.qnt.value[np.ix_(order, order)], atol=1e-6)


def test_units_are_converted_and_other_voxels_warn():
    a = skqnt.analyze(sample(0), spacing=2, unit="µm")
    same = compare(a, skqnt.analyze(sample(0), spacing=0.002, unit="mm"))
    assert same.specific_surface_area.value == pytest.approx(0, abs=1e-9) and not same.findings
    with pytest.warns(skqnt.SkqntWarning, match="voxels differ in size"):
        finer = compare(
            a, skqnt.analyze(sample(1, sigma=4.0, shape=(96,) * 3), spacing=1, unit="µm")
        )
    assert finer.volume_fraction.p > 0.05


def test_a_comparison_prints_pickles_and_makes_a_table():
    found = pickle.loads(pickle.dumps(compare(intervals(sample(0)), intervals(sample(1)))))
    table = pd.DataFrame(found.to_table()).set_index("quantity")
    assert table.loc["qnt-0-1", "difference"] == found.qnt.value[0, 1]
    assert "volume_fraction" in repr(found) and "nan" not in repr(found)


def test_what_cannot_be_compared_is_refused():
    a = intervals(sample(0))
    with pytest.raises(TypeError, match="b must be a result of analyze"):
        compare(a, sample(1))
    with pytest.raises(ValueError, match="both be 2D or both 3D"):
        compare(a, intervals(sample(1, shape=(200, 200))))


def test_the_chart_of_a_study_has_error_bars_and_the_turn():
    images = sample(0, sigma=np.array([2, 2, 3.5])), sample(1, sigma=np.array([2, 3.5, 2]))
    reports = list(map(skqnt.analyze, images))
    fraction, *_, turn = draw_study(study_of(reports)).axes
    bars = [line.get_xdata() for line in fraction.lines if len(line.get_xdata()) == 2]
    limits = [intervals(image).volume_fraction for image in images]
    np.testing.assert_allclose(bars, limits, atol=0.001)
    assert turn.lines[-1].get_xdata()[0] > 80


def test_a_study_takes_scans_of_other_voxel_sizes(command):
    pytest.importorskip("SimpleITK")
    for name, seed, size in ("a.nrrd", 0, 2), ("b.nrrd", 1, 3):
        skqnt.io.write(name, sample(seed).astype(np.uint8), spacing=size, unit="µm")
    command("a.nrrd", "b.nrrd", "--report", "study.html")
    with open("study.html", encoding="utf-8") as page:
        text = page.read()
    assert "Differences" in text and "voxels differ in size" in text
