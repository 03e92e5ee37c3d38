import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import skqnt
from skqnt import synthetic

from ..reference import MODES, blobs, error

METHODS = ["gradient", "projection"]
methods, modes, seeds = st.sampled_from(METHODS), st.sampled_from(MODES), st.integers(0, 999)
shapes = st.lists(st.integers(8, 22), min_size=2, max_size=3).map(tuple)


def mean_errors(make, count=6, **options):
    """The mean signed area error and the mean QNT error, in percent."""
    errors = []
    for seed in range(count):
        body = make(seed)
        result = skqnt.minkowski_quantities(body.image, spacing=body.spacing, **options)
        area = result.surface_area / body.exact.surface_area - 1
        errors.append([area, error(result.qnt, body.exact.qnt)])
    return 100 * np.mean(errors, axis=0)


@pytest.mark.parametrize(("depth", "area_limit"), [(1, 2.0), (3, 0.5)])
def test_ball(depth, area_limit):
    area, qnt = mean_errors(lambda s: synthetic.ball(40, diameter=32, depth=depth, rng=s))
    assert abs(area) < area_limit
    assert qnt < 0.5


def test_cylinder():
    area, qnt = mean_errors(lambda s: synthetic.cylinder(50, diameter=8, length=40, rng=s))
    assert -3 < area < 0
    assert qnt < 2


@pytest.mark.parametrize("method", METHODS)
def test_ball_at_unequal_spacing(method):
    body = synthetic.ball((30, 42, 80), diameter=72, spacing=(3, 2, 1), depth=3, rng=0)
    result = skqnt.minkowski_quantities(body.image, spacing=(3, 2, 1), method=method)
    assert result.surface_area == pytest.approx(body.exact.surface_area, rel=0.01)
    assert result.volume == pytest.approx(body.exact.volume, rel=1e-3)
    np.testing.assert_allclose(result.qnt, np.eye(3) / 3, atol=0.01)


@pytest.mark.parametrize("method", METHODS)
def test_stripes_put_the_weight_on_the_other_axis(method):
    stripes = np.tile(np.arange(60) // 10 % 2, (25, 1))
    result = skqnt.minkowski_quantities(stripes, method=method)
    np.testing.assert_array_equal(result.qnt, [[0, 0], [0, 1]])
    np.testing.assert_array_equal(result.eigvecs, [[0, 1], [1, 0]])
    assert result.surface_area == pytest.approx(5 * 25, rel=1e-5)


@given(shapes, seeds, methods, modes, st.randoms(use_true_random=False))
def test_permuting_axes_permutes_the_tensor(shape, seed, method, mode, random):
    image, spacing = blobs(shape, seed), np.array([3.0, 2.0, 1.0][: len(shape)])
    order = random.sample(range(len(shape)), len(shape))
    options = {"method": method, "mode": mode}
    tensor = skqnt.minkowski_tensor(image, spacing=spacing, **options)
    permuted = skqnt.minkowski_tensor(image.transpose(order), spacing=spacing[order], **options)
    np.testing.assert_allclose(permuted, tensor[np.ix_(order, order)], atol=1e-5 * tensor.max())


@given(shapes, seeds, methods, st.sampled_from([5e-7, 1e4, 1e-30]))
def test_scaling(shape, seed, method, spacing):
    image = blobs(shape, seed)
    expected = skqnt.minkowski_tensor(image, method=method) * spacing ** (len(shape) - 1)
    measured = skqnt.minkowski_tensor(image, method=method, spacing=spacing)
    np.testing.assert_allclose(measured, expected, rtol=1e-12)


@given(shapes, seeds, methods, modes)
def test_the_volumes_of_mask_and_complement_add_up(shape, seed, method, mode):
    image, mask = blobs(shape, seed), blobs(shape, seed + 1)
    options = {"kinds": "w000", "method": method, "mode": mode}
    parts = [skqnt.minkowski_tensors(image, mask=m, **options)["w000"] for m in (mask, ~mask)]
    assert sum(parts) == image.sum()


@pytest.mark.parametrize("method", ["gradient", "projection"])
def test_the_areas_of_a_core_and_its_mantle_nearly_add_up(method):
    image, core = blobs((60, 100, 100), sigma=3), np.hypot(*np.indices((100, 100)) - 49.5) < 35
    whole, *parts = (
        skqnt.minkowski_tensor(image, method=method, mask=m) for m in (None, core, ~core)
    )
    assert np.trace(sum(parts)) == pytest.approx(np.trace(whole), rel=0.01)


@given(shapes, seeds, methods)
def test_a_box_as_mask_is_a_crop(shape, seed, method):
    crop = blobs(shape, seed)
    around, box = np.pad(crop, (3, 9), "wrap"), np.pad(np.ones(shape, bool), (3, 9))
    whole = skqnt.minkowski_tensor(crop, method=method)
    masked = skqnt.minkowski_tensor(around, method=method, mask=box)
    np.testing.assert_allclose(masked, whole, atol=1e-6 + 1e-5 * whole.max())


@given(shapes, seeds, methods, st.integers(1, 20))
def test_translation_in_a_periodic_cell(shape, seed, method, shift):
    image = blobs(shape, seed)
    rolled = np.roll(image, shift, range(len(shape)))
    first, second = (skqnt.minkowski_tensor(i, method=method, mode="wrap") for i in (image, rolled))
    np.testing.assert_allclose(second, first, atol=1e-5 * first.max())


@given(shapes, seeds, methods)
def test_constant_mode_is_zero_padding(shape, seed, method):
    image = blobs(shape, seed)
    closed = skqnt.minkowski_tensor(image, method=method, mode="constant")
    padded = skqnt.minkowski_tensor(np.pad(image, 15), method=method)
    np.testing.assert_allclose(closed, padded, atol=1e-5 * padded.max())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("value", [False, True, np.uint8(0), np.int64(7), 0.3])
@pytest.mark.parametrize("options", [{}, {"filter": "gaussian"}, {"filter": "ball", "sigma": 5}])
def test_no_surface(method, value, options):
    image = np.full((9, 20, 40), value)
    assert not skqnt.minkowski_tensor(image, method=method, **options).any()
    with pytest.warns(UserWarning, match="no surface") as caught:
        result = skqnt.minkowski_quantities(image, method=method, **options)
    assert [warning.filename for warning in caught] == [__file__]
    assert np.isnan(result.qnt).all() and np.isnan(result.beta)
    assert result.volume_fraction == pytest.approx(min(float(value), 1), rel=1e-5)
    assert "nan" in repr(result)


def test_result_is_consistent_and_frozen():
    image = blobs((20, 25, 30))
    result = skqnt.minkowski_quantities(image)
    np.testing.assert_array_equal(result.qnt, skqnt.quadratic_normal_tensor(image))
    assert result.surface_area == skqnt.surface_area(image)
    np.testing.assert_allclose(result.qnt @ result.eigvecs, result.eigvecs * result.eigvals, 1e-9)
    assert (np.diff(result.eigvals) < 0).all()
    assert (result.eigvecs.max(axis=0) == np.abs(result.eigvecs).max(axis=0)).all()
    assert result.beta == pytest.approx(skqnt.eigenvalue_ratio(result.tensor))
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.beta = 1


def test_eigenvalue_ratio_of_the_papers_sand_grains():
    # Table 3 of the paper, as xx, yy, zz, xy, xz, yz and beta.
    table = np.array([
        [0.2743, 0.2486, 0.4772, 0.0518, 0.0722, 0.0179, 0.4044],
        [0.3669, 0.2949, 0.3382, -0.0428, 0.0405, -0.0204, 0.6643],
        [0.382, 0.2945, 0.3235, 0.0405, 0.0055, -0.0462, 0.626],
        [0.2195, 0.3979, 0.3826, 0.0407, 0.0319, 0.0936, 0.4244],
        [0.28, 0.2875, 0.4325, 0.0092, 0.0013, 0.07, 0.5564],
        [0.3123, 0.3202, 0.3674, 0.07, 0.0428, -0.023, 0.5795],
    ])  # fmt: skip
    tensors = table[:, [[0, 3, 4], [3, 1, 5], [4, 5, 2]]]
    np.testing.assert_allclose(skqnt.eigenvalue_ratio(tensors), table[:, 6], atol=3e-4)


def test_eigenvalue_ratio_edge_cases():
    stack = [np.diag([-2.0, 1.0]), np.zeros((2, 2)), np.full((2, 2), np.nan)]
    np.testing.assert_array_equal(skqnt.eigenvalue_ratio(stack), [0.5, np.nan, np.nan])
    for bad in (np.ones(3), [[1, 2], [0, 1]], [[np.inf, 0], [0, 1]]):
        with pytest.raises(ValueError, match="tensor must"):
            skqnt.eigenvalue_ratio(bad)
