import numpy as np
import pytest

import skqnt
from skqnt._engine import tiles

from ..reference import MODES, blobs, gray_blobs

IMAGE, MASK = gray_blobs((20, 33, 41)), blobs((20, 33, 41), 1, 5)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("filter", ["ball", "gaussian"])
@pytest.mark.parametrize("method", ["gradient", "projection"])
def test_they_equal_the_direct_filters(monkeypatch, mode, filter, method):
    options = {
        "mode": mode,
        "filter": filter,
        "sigma": (4, 11.5, 6),
        "method": method,
        "mask": MASK,
    }
    monkeypatch.setattr(tiles, "_WIDE_TILE", (16, 20, 32))
    wide = skqnt.minkowski_map(IMAGE, 25, **options).tensor
    monkeypatch.setattr(tiles, "_WIDE_RADIUS", {})
    np.testing.assert_allclose(
        wide, skqnt.minkowski_map(IMAGE, 25, **options).tensor, atol=1e-7 * wide.max()
    )


@pytest.mark.parametrize("filter", ["ball", "gaussian"])
def test_a_flat_image_stays_flat(filter):
    assert skqnt.surface_area(np.ones((20, 21, 23), bool), filter=filter, sigma=12) == 0


@pytest.mark.parametrize("in_range", [(0, 255), (200, 30)])
@pytest.mark.parametrize("sigma", [0, 1.2, 2.3])
def test_bytes_equal_floats(in_range, sigma):
    image = (255 * IMAGE).astype(np.uint8)
    options = {"in_range": in_range, "sigma": sigma, "spacing": (1, 2, 3), "mask": MASK}
    exact, rounded = (skqnt.minkowski_quantities(each, **options) for each in (image, image / 1))
    np.testing.assert_allclose(exact.tensor, rounded.tensor, atol=1e-6 * exact.tensor.max())
    assert exact.volume == pytest.approx(rounded.volume, rel=1e-6)
