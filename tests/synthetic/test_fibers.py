import itertools

import numpy as np
import pytest
from scipy.spatial import KDTree

import skqnt
from skqnt.synthetic import PackingError, fiber_composite

from ..reference import error

SMALL = {"diameter": 4, "aspect_ratio": 8, "volume_fraction": 0.15}


@pytest.mark.parametrize(
    ("shape", "diagonal", "gap"),
    [((40, 48, 56), (0.6, 0.3, 0.1), 0.25), ((24, 60, 60), (0.1, 0.5, 0.4), 0.01)],
)
def test_spacing_by_brute_force(shape, diagonal, gap):
    cell = fiber_composite(shape, orientation=np.diag(diagonal), min_distance=gap, rng=0, **SMALL)
    fibers = cell.fibers
    stations = np.linspace(-0.5, 0.5, 300)[:, None] * fibers.length
    points = fibers.centers[:, None] + stations * fibers.directions[:, None]
    shifts = np.array(list(itertools.product(range(-2, 3), repeat=3))) * shape
    owners = np.arange(len(shifts) * len(fibers)).repeat(len(stations))
    tree = KDTree((shifts[:, None, None] + points).reshape(-1, 3))
    home = (len(shifts) // 2) * len(fibers)
    close = KDTree(points.reshape(-1, 3)).sparse_distance_matrix(tree, 5.5, output_type="ndarray")
    others = close[owners[close["i"]] + home != owners[close["j"]]]
    assert 4 * (1 + gap) <= others["v"].min() < 4 * (1.05 + gap)


def test_image_labels_and_exact_values_agree():
    cell = fiber_composite((48, 48, 48), min_distance=0.5, depth=3, rng=1, **SMALL)
    assert cell.image.max() == 1
    assert cell.image.sum() == pytest.approx(cell.exact.volume, rel=2e-3)
    assert cell.image.mean() == pytest.approx(0.15, abs=2e-3)
    assert np.array_equal(np.unique(cell.labels), np.arange(len(cell.fibers) + 1))
    assert np.array_equal(cell.labels > 0, cell.voxelize(48).image)
    middles = np.rint(cell.fibers.centers).astype(int) % 48
    assert np.array_equal(cell.labels[tuple(middles.T)], np.arange(len(middles)) + 1)
    np.testing.assert_allclose(cell.exact.qnt, skqnt.qnt_from_orientation(cell.orientation, 8))

    fine = cell.voxelize(144)
    np.testing.assert_allclose(fine.image.reshape((48, 3) * 3).mean((1, 3, 5)), cell.image, 1e-6)
    measured = skqnt.minkowski_tensor(fine.image, spacing=fine.spacing, mode="wrap")
    assert error(measured, fine.exact.tensor) < 0.03


@pytest.mark.slow
def test_directions_are_angular_central_gaussian():
    scales = np.array([3.0, 1.0, 0.4])
    p = np.random.default_rng(0).standard_normal((400_000, 3)) * scales
    p /= np.linalg.norm(p, axis=1, keepdims=True)
    cell = fiber_composite(
        100, diameter=1, aspect_ratio=4, volume_fraction=0.02, orientation=p.T @ p / len(p), rng=0
    )
    np.testing.assert_allclose((cell.fibers.directions**4).mean(0), (p**4).mean(0), atol=0.005)


def test_seed_fixes_the_packing():
    first, same, other = (fiber_composite(40, rng=seed, **SMALL).image for seed in (0, 0, 1))
    assert np.array_equal(first, same) and not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("diagonal", "fraction", "gap"),
    [
        ((1, 0, 0), 0.2, 0.01),
        ((0.79, 0.19, 0.02), 0.2, 0.01),
        ((0.49, 0.49, 0.02), 0.2, 0.01),
        ((0.6, 0.3, 0.1), 0.2, 0.01),
        ((0.33, 0.33, 0.33), 0.2, 0.01),
        ((0.49, 0.49, 0.02), 0.10005, 0.5),
    ],
)
@pytest.mark.slow
def test_the_papers_packings(diagonal, fraction, gap):
    target = np.diag(diagonal) / sum(diagonal)
    cell = fiber_composite(
        256,
        diameter=4,
        aspect_ratio=25,
        volume_fraction=fraction,
        orientation=np.diag(diagonal),
        min_distance=gap,
        rng=0,
    )
    assert len(cell.fibers) == (1336 if gap == 0.5 else 2670)
    assert error(cell.orientation, target) < 0.01
    assert cell.image.mean() == pytest.approx(fraction, rel=0.01)


@pytest.mark.parametrize(
    "options",
    [
        {"shape": 40, "volume_fraction": 0.8},
        {"shape": 30, "orientation": np.diag([1, 0, 0])},  # Each fiber runs into itself.
    ],
)
def test_an_impossible_packing_says_how_far_it_got(options):
    with pytest.raises(PackingError, match=r"reached a volume fraction of \d+"):
        fiber_composite(rng=0, **SMALL | options)


@pytest.mark.parametrize(
    "bad",
    [
        {"volume_fraction": 20},
        {"volume_fraction": 1e-9},
        {"orientation": np.eye(3)},
        {"min_distance": -0.1},
        {"diameter": 0},
        {"shape": (40, 40)},
    ],
)
def test_bad_arguments(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        fiber_composite(**{"shape": 40} | SMALL | bad)


def test_lengths_diameters_and_arcs_are_as_asked():
    composite = fiber_composite(
        80,
        diameter=5,
        aspect_ratio=8,
        volume_fraction=0.12,
        length_spread=0.3,
        diameter_spread=0.2,
        curvature=0.03,
        depth=3,
        rng=0,
    )
    fibers = composite.fibers
    for sizes, mean, spread in (fibers.lengths, 40, 0.3), (fibers.diameters, 5, 0.2):
        assert (sizes.mean(), sizes.std() / mean) == pytest.approx((mean, spread), rel=0.1)
    steps = np.diff(fibers.centerlines, axis=1)
    lengths = np.linalg.norm(steps, axis=-1)
    np.testing.assert_allclose(lengths.sum(axis=1), fibers.lengths, rtol=1e-3)
    turns = np.linalg.norm(np.diff(steps, axis=1), axis=-1) / lengths[:, 1:] ** 2
    np.testing.assert_allclose(turns, 0.03, rtol=1e-3)
    # No fiber overlaps another, or its own pieces.
    assert composite.image.max() == 1
    assert composite.image.sum() == pytest.approx(composite.exact.volume, rel=0.003)
    measured = skqnt.minkowski_tensor(composite.image, method="learned", mode="wrap")
    np.testing.assert_allclose(measured, composite.exact.tensor, atol=0.01 * measured.max())
