"""The paper's claims that reproduce, as doc/paper.rst lists them.

Its tables are checked in orientation/test_cylinders.py and minkowski/test_measure.py.
"""

import functools

import numpy as np
import pytest

import skqnt
from skqnt import synthetic

from .reference import error

VOLUME, AREA, TENSOR, QNT = range(4)
FILTERS = [{"filter": name, "sigma": s} for name in ("ball", "gaussian") for s in (1.2, 2)]


def percent_errors(body, **options):
    found = skqnt.minkowski_quantities(body.image, spacing=body.spacing, mode="wrap", **options)
    exact = body.exact
    signed = [found.volume / exact.volume - 1, found.surface_area / exact.surface_area - 1]
    return 100 * np.array([*signed, error(found.tensor, exact.tensor), error(found.qnt, exact.qnt)])


@functools.cache
def balls(resolution, depth):
    h = 16 / resolution
    centers = 12 + (np.random.default_rng(0).uniform(-0.25, 0.25, (8, 3)) - 0.5) * h
    size = {"diameter": 16, "spacing": h, "depth": depth}
    return [synthetic.ball(3 * resolution // 2, center=center, **size) for center in centers]


def ball_errors(resolution, depth, **options):
    options = options or {"filter": None}
    return np.mean([percent_errors(ball, **options) for ball in balls(resolution, depth)], axis=0)


@pytest.mark.parametrize("depth", [2, 3, 4])
@pytest.mark.parametrize("resolution", [4, 6, 8, 16, 32])
def test_unfiltered_gray_ball(resolution, depth):
    errors = ball_errors(resolution, depth)
    assert abs(errors[VOLUME]) < 1
    assert errors[TENSOR] < (6 if resolution == 4 else 3)
    assert errors[QNT] < 5


@pytest.mark.parametrize("resolution", [16, 32])
def test_unfiltered_area_does_not_converge(resolution):
    assert abs(ball_errors(resolution, 1)[VOLUME]) < 1
    assert ball_errors(resolution, 1)[AREA] > 8
    assert ball_errors(resolution, 3)[AREA] == pytest.approx(2, abs=0.5)


@pytest.mark.parametrize("depth", [1, 2, 3, 4])
def test_the_qnt_of_a_ball_converges(depth):
    coarse, middle, fine = (ball_errors(resolution, depth)[QNT] for resolution in (4, 8, 32))
    assert fine < middle / 2 < coarse / 4


@pytest.mark.parametrize("options", FILTERS)
def test_the_qnt_of_a_gray_ball_hardly_depends_on_the_filter(options):
    assert max(ball_errors(resolution, 3, **options)[QNT] for resolution in (4, 8, 16)) < 3


def test_which_filter_keeps_the_area():
    ball, _, gaussian, _ = (abs(ball_errors(8, 3, **options)[AREA]) for options in FILTERS)
    assert abs(ball_errors(8, 3)[AREA]) < ball < gaussian


@pytest.fixture(scope="module")
def fibers():
    """The spacing study in an eighth of its cell, by gap and by D/h."""
    study = {"diameter": 4, "aspect_ratio": 25, "volume_fraction": 0.1, "depth": 2, "rng": 0}
    study["orientation"] = np.diag([0.49, 0.49, 0.02])
    coarse = {gap: synthetic.fiber_composite(128, min_distance=gap, **study) for gap in (0.01, 0.5)}
    return {gap: {4: cell, 8: cell.voxelize(256, depth=2)} for gap, cell in coarse.items()}


def test_the_filter_loses_less_area_at_finer_resolution_and_wider_gaps(fibers):
    areas = np.array([[percent_errors(c)[AREA] for c in row.values()] for row in fibers.values()])
    assert (areas < 0).all()
    assert (np.diff(areas, axis=0) > 0).all() and (np.diff(areas, axis=1) > 0).all()


@pytest.mark.parametrize("gap", [0.01, 0.5])
def test_unfiltered_fibers_have_the_better_area_but_pass_the_true_one(fibers, gap):
    coarse, fine = (percent_errors(cell, filter=None)[AREA] for cell in fibers[gap].values())
    assert percent_errors(fibers[gap][4])[AREA] < coarse < 0 < fine


@pytest.mark.parametrize("gap", [0.01, 0.5])
def test_the_qnt_of_resolved_fibers(fibers, gap):
    assert percent_errors(fibers[gap][8])[QNT] < 2


def test_the_structure_tensors_window_must_follow_the_resolution(fibers):
    def percent_error(resolution, window_sigma):
        cell = fibers[0.01][resolution]
        found = skqnt.structure_tensor_orientation(
            cell.image, window_sigma=window_sigma, mode="wrap"
        )
        return 100 * error(found, cell.orientation)

    assert max(percent_error(4, 3), percent_error(8, 6)) < percent_error(8, 3) < 9


@pytest.mark.slow
def test_binder_hides_surface_but_leaves_the_core_isotropic():
    core = synthetic.sand_core(256, grains=216, depth=2, rng=0)
    bare, bound = (skqnt.minkowski_quantities(i, mode="wrap") for i in (core.sand, core.image))
    assert bare.beta > 0.9 and bound.beta == pytest.approx(bare.beta, abs=0.02)
    assert bare.surface_area / bound.surface_area == pytest.approx(1.095, abs=0.015)
