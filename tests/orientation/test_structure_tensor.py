import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import skqnt
from skqnt import synthetic

from .. import reference
from ..reference import MODES, blobs, gray_blobs

orient = skqnt.structure_tensor_orientation


@pytest.mark.parametrize("shape", [(45, 150), (14, 19, 23)])
@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize(
    "options",
    [
        *({"mode": mode} for mode in MODES),
        {"filter": None, "window_sigma": 1.5},
        {"filter": "gaussian", "gradient": "forward", "window_sigma": 0.8},
        {"sigma": 3.0, "window_sigma": 4},
    ],
)
def test_against_scipy(shape, order, options):
    image, spacing = gray_blobs(shape), (1.5, 1, 0.8)[: len(shape)]
    expected = reference.orientation(image, order, spacing=spacing, **options)
    measured = orient(image, order=order, spacing=spacing, **{"sigma": 1.2} | options)
    np.testing.assert_allclose(measured, expected, atol=1e-4)


def test_weights_and_mask_across_tiles():
    image, mask = gray_blobs((12, 60, 170)), blobs((12, 60, 170), seed=1)
    inside = reference.continued(image, mask)
    expected = reference.orientation(inside, weights=image * mask, window_sigma=(1, 2, 1.5))
    measured = orient(image, weight="image", mask=mask, window_sigma=(1, 2, 1.5))
    np.testing.assert_allclose(measured, expected, atol=1e-5)


@pytest.mark.parametrize("shape", [(30, 41), (13, 20, 21)])
def test_field_against_scipy(shape):
    image, mask = gray_blobs(shape), blobs(shape, seed=1)
    values, vectors = reference.structure_eigensystem(reference.continued(image, mask), 1.5)
    directions, coherence = skqnt.orientation_field(image, window_sigma=1.5, mask=mask)
    assert directions.dtype == coherence.dtype == np.float32
    expected = (values[..., 1] - values[..., 0]) / (values[..., -1] + values[..., 0])
    np.testing.assert_allclose(coherence, expected * mask, atol=1e-5)
    np.testing.assert_allclose(np.abs((directions * vectors[..., 0]).sum(-1)), mask, atol=1e-4)
    assert (directions.max(axis=-1) >= np.abs(directions).max(axis=-1) - 1e-5).all()


@pytest.mark.parametrize("axis", range(3))
def test_one_fiber_along_an_axis(axis):
    grid = np.delete(np.indices((24, 24, 24)) - 11.5, axis, axis=0)
    fiber = (grid**2).sum(axis=0) < 9
    np.testing.assert_allclose(orient(fiber, weight="image"), np.diag(np.eye(3)[axis]), atol=1e-6)
    directions = skqnt.orientation_field(fiber).directions
    assert np.isfinite(directions).all()
    assert np.abs(directions[fiber] - np.eye(3)[axis]).max() < 1e-6


@pytest.mark.parametrize("normal", [(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 0), (1, 1, 1)])
def test_a_laminate_favors_no_direction_in_its_plane(normal):
    layers = np.tensordot(normal, np.indices((16, 16, 16)), 1) % 8 < 4
    plane = np.eye(3) - np.outer(normal, normal) / np.sum(normal)
    np.testing.assert_allclose(orient(layers, mode="wrap"), plane / 2, atol=1e-5)
    pairs = sum(np.einsum(s, plane, plane) for s in ("ij,kl", "ik,jl", "il,jk"))
    np.testing.assert_allclose(orient(layers, mode="wrap", order=4), pairs / 8, atol=1e-5)
    assert not skqnt.orientation_field(layers, mode="wrap").coherence.any()


@pytest.mark.parametrize("ndim", [2, 3])
def test_equal_eigenvalues_favor_no_axis(ndim):
    grid = np.indices((21,) * ndim) - 10
    ball = (grid**2).sum(axis=0) < 30
    at_center = skqnt.orientation_map(ball, 1, step=10).orientation[(1,) * ndim]
    np.testing.assert_allclose(at_center, np.eye(ndim) / ndim, atol=1e-6)
    np.testing.assert_allclose(orient(ball), np.eye(ndim) / ndim, atol=1e-3)


def test_a_constant_image_has_no_direction():
    image = np.full((10, 11, 12), 37.5)
    with pytest.warns(UserWarning, match="no voxel has a direction"):
        assert np.isnan(orient(image)).all()
    assert not any(part.any() for part in skqnt.orientation_field(image))


@given(st.sampled_from([1e-12, 1, -3, 1e20]), st.sampled_from([0, -1e6]), st.permutations(range(3)))
def test_scale_offset_and_axis_order(scale, offset, order):
    raw = (gray_blobs((12, 14, 18)) * 200 + 20).astype(np.uint8)
    changed = ((raw + float(offset)) * scale).transpose(order)
    np.testing.assert_allclose(orient(changed), orient(raw)[np.ix_(order, order)], atol=1e-5)


def test_workers_do_not_change_a_bit():
    image = blobs((10, 120, 40))
    np.testing.assert_array_equal(orient(image, workers=1), orient(image, workers=2))


@pytest.mark.parametrize(
    "bad", [{"order": 3}, {"weight": "mass"}, {"window_sigma": 0}, {"window_sigma": 100}]
)
def test_bad_arguments(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        orient(blobs((8, 8)), **bad)


def test_generated_fibers():
    truth = np.diag([0.6, 0.3, 0.1])
    cell = synthetic.fiber_composite(
        96, diameter=4, aspect_ratio=15, volume_fraction=0.1, orientation=truth, depth=2, rng=0
    )
    assert reference.error(orient(cell.image, weight="image", mode="wrap"), truth) < 0.05


def test_real_fibers(real_fibers):
    labels, vectors = real_fibers
    truth = sum(np.outer(v, v) / np.linalg.norm(v) for v in vectors.values())
    for weight in ("uniform", "image"):
        main = [np.linalg.eigh(a)[1][:, -1] for a in (truth, orient(labels > 0, weight=weight))]
        assert np.degrees(np.arccos(abs(np.dot(*main)))) < 5
