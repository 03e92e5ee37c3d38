import numpy as np
import pytest

import skqnt
from skqnt import synthetic

from .. import reference
from ..reference import MODES, blobs, error


def voxel_dyads(image, method, spacing):
    """What each voxel adds to the sum of n ⊗ n over the surface."""
    if method == "gradient":
        smooth = reference.smoothed(image, "ball", 1.2, "nearest", 1)
        v = reference.crop(reference.differences(smooth, spacing=spacing), 1, 3)
        return v[:, None] * v / (np.linalg.norm(v, axis=0) + 1e-100)
    n, v, *_ = reference.projection_fields(image, spacing=spacing)
    return n[:, None] * v + v[:, None] * n - (n * v).sum(axis=0) * n[:, None] * n


def window_masks(result, shape):
    for index in np.ndindex(result.centers.shape[:-1]):
        mask = np.zeros(shape, bool)
        mask[tuple(slice(*bounds[i]) for bounds, i in zip(result.bounds, index, strict=True))] = (
            True
        )
        yield index, mask


@pytest.mark.parametrize("method", ["gradient", "projection"])
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("image", "window"),
    [
        (blobs((21, 90, 40)), (8, 25, 17)),
        (blobs((50, 700)), 32),
        (synthetic.ball(30, diameter=27, rng=0).image, 4),
        (np.indices((12, 12, 12))[0] < 5, 2),
    ],
)
def test_windows_add_up_and_are_valid(method, mode, image, window):
    result = skqnt.minkowski_map(image, window, method=method, mode=mode)
    grid = tuple(range(image.ndim))
    whole = skqnt.minkowski_tensor(image, method=method, mode=mode)
    assert error(result.tensor.sum(axis=grid), whole) < 1e-5
    assert result.volume.sum() == image.sum()
    assert np.linalg.eigvalsh(result.tensor).min() > -1e-9
    np.testing.assert_array_equal(np.isnan(result.beta), result.surface_area == 0)


@pytest.mark.parametrize("method", ["gradient", "projection"])
@pytest.mark.parametrize("step", [None, (5, 11, 7), 20])
def test_each_window_sums_its_own_voxels(method, step):
    image, region = blobs((24, 36, 45)), blobs((24, 36, 45), 1, sigma=1)
    options = {"method": method, "spacing": (2, 1, 0.5)}
    result = skqnt.minkowski_map(image, (12, None, 15), step=step, mask=region, **options)
    dyads = voxel_dyads(reference.continued(image, region), **options)
    for index, mask in window_masks(result, image.shape):
        where = mask & region
        tensor = dyads[..., where].sum(axis=-1) / 3
        expected = {
            "tensor": tensor,
            "volume_fraction": image[where].mean(),
            "specific_surface_area": 3 * np.trace(tensor) / where.sum(),
            "eigvals": np.linalg.eigvalsh(tensor / np.trace(tensor))[::-1],
        }
        for field, value in expected.items():
            assert error(getattr(result, field)[index], value) < 1e-5
        np.testing.assert_allclose(result.centers[index], np.argwhere(mask).mean(0) * (2, 1, 0.5))
    assert "array of shape" in repr(result)


@pytest.mark.parametrize("order", [2, 4])
def test_orientation_map(order):
    image = blobs((16, 20, 40))
    options = {"order": order, "weight": "image", "window_sigma": 1}
    result = skqnt.orientation_map(image, (16, 12, 24), step=8, **options)
    for index, mask in window_masks(result, image.shape):
        expected = reference.orientation(image, order, image * mask, window_sigma=1)
        assert error(result.orientation[index], expected) < 1e-5
        assert result.weight[index] == pytest.approx(image[mask].sum(), rel=1e-4)


@pytest.mark.parametrize(
    "bad", [{"window": 0}, {"window": 2.5}, {"window": (4, 4, 4)}, {"step": -1}]
)
def test_bad_windows(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        skqnt.minkowski_map(blobs((8, 8)), **{"window": 4} | bad)
