import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import skqnt
from skqnt import synthetic

from .. import reference
from ..reference import MODES, error, gray_blobs
from .test_measure import mean_errors


@pytest.mark.parametrize("shape", [(70, 330), (13, 80, 35)])
@pytest.mark.parametrize(
    "options",
    [
        *({"mode": mode} for mode in MODES[:-1]),
        {"filter": None},
        {"filter": "ball", "sigma": 2, "gradient": "forward"},
        {"sigma": 3.5, "gradient": "backward"},
    ],
)
def test_against_numpy(shape, options):
    image, spacing = gray_blobs(shape), (1.5, 1, 0.8)[: len(shape)]
    n, v, *_ = reference.projection_fields(image, spacing=spacing, **options)
    n, v = n.reshape(len(shape), -1), v.reshape(len(shape), -1)
    expected = (n @ v.T + v @ n.T - n * (n * v).sum(0) @ n.T) * np.prod(spacing) / len(shape)
    measured = skqnt.minkowski_tensor(image, method="projection", spacing=spacing, **options)
    assert error(measured, expected) < 1e-5


@pytest.mark.parametrize(
    ("make", "size", "poses", "area_limit", "qnt_limit"),
    [
        (synthetic.ellipsoid, {"shape": 60, "half_axes": (12, 18, 28)}, 20, 0.5, 0.5),
        (synthetic.ellipsoid, {"shape": 60, "half_axes": (12, 18, 28), "depth": 3}, 5, 0.15, 0.1),
        (synthetic.ball, {"shape": 10, "diameter": 4, "depth": 3}, 10, 3, 3),
        (synthetic.cylinder, {"shape": 46, "diameter": 8, "length": 40}, 40, 2, 1.5),
        (synthetic.torus, {"shape": 56, "ring_radius": 18, "tube_radius": 7}, 5, 0.5, 0.5),
    ],
)
def test_accuracy(make, size, poses, area_limit, qnt_limit):
    area, qnt = mean_errors(lambda seed: make(rng=seed, **size), poses, method="projection")
    assert abs(area) < area_limit
    assert qnt < qnt_limit


def test_beats_the_papers_estimator_in_2d():
    ours, papers = (
        mean_errors(
            lambda s: synthetic.ellipsoid((70, 70), half_axes=(15, 30), rng=s), 20, method=m
        )
        for m in ("projection", "gradient")
    )
    assert (np.abs(ours) < np.abs(papers) / 2).all()


def test_touching_fibers():
    cell = synthetic.fiber_composite(
        160,
        diameter=4,
        aspect_ratio=25,
        volume_fraction=0.2,
        orientation=np.diag([0.49, 0.49, 0.02]),
        depth=2,
        rng=0,
    )
    ours, papers = (
        error(skqnt.quadratic_normal_tensor(cell.image, method=m, mode="wrap"), cell.exact.qnt)
        for m in ("projection", "gradient")
    )
    assert ours < papers / 2


def test_berea(data):
    area = skqnt.surface_area(tifffile.imread(data / "berea_200.tif"), method="projection")
    assert area == pytest.approx(660_562, rel=0.015)


@given(st.data(), array_shapes(min_dims=2, max_dims=3, max_side=7), st.sampled_from(MODES))
def test_always_positive_semi_definite(data, shape, mode):
    image = data.draw(arrays(float, shape, elements=st.floats(0, 1)))
    options = {"method": "projection", "mode": mode, "mask": data.draw(arrays(bool, shape))}
    tensor = skqnt.minkowski_tensor(image, **options)
    assert np.linalg.eigvalsh(tensor).min() >= -1e-14 * tensor.max()
    assert skqnt.surface_area(image, **options) == pytest.approx(len(shape) * np.trace(tensor))


def test_a_tilted_plane_is_mended_without_losing_area():
    layers = np.tensordot((1, 2, 5), np.indices((40, 40, 40)), 1) % 40 < 20
    n, v, *_ = reference.projection_fields(layers, mode="wrap")
    result = skqnt.minkowski_quantities(layers, method="projection", mode="wrap")
    assert result.surface_area == pytest.approx((n * v).sum(), rel=1e-5)
    assert np.linalg.eigvalsh(result.tensor)[0] > -1e-9
    np.testing.assert_allclose(result.eigvecs[:, 0], np.array([1, 2, 5]) / 30**0.5, atol=0.01)
