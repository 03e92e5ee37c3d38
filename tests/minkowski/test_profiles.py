import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import skqnt

from ..reference import blobs

IMAGE = blobs((30, 41, 52))
MASK = np.indices(IMAGE.shape).sum(axis=0) < 80


@given(st.sampled_from([0, 1, 2, "radius"]), st.integers(3, 20), st.booleans())
def test_the_layers_add_up_to_the_whole(along, step, is_masked):
    options = {"mask": MASK if is_masked else None, "spacing": (2, 1, 1)}
    profile = skqnt.minkowski_profile(IMAGE, along, step=step, **options)
    whole = skqnt.minkowski_quantities(IMAGE, **options)
    volumes = profile.measured_volume
    assert profile.volume_fraction @ volumes == pytest.approx(whole.volume, rel=1e-5)
    assert profile.specific_surface_area @ volumes == pytest.approx(whole.surface_area, rel=1e-5)


def test_layers_are_the_slices_means():
    profile = skqnt.minkowski_profile(IMAGE, 0, step=10, spacing=0.5)
    np.testing.assert_allclose(profile.volume_fraction, IMAGE.reshape(3, -1).mean(axis=1), 1e-6)
    np.testing.assert_allclose(profile.position, [2.25, 7.25, 12.25])


def test_rings_follow_a_tilted_core():
    z, y, x = np.indices((60, 90, 90))
    radius = np.hypot(((y - 42) - 0.15 * (z - 30)) / np.hypot(1, 0.15), x - 47)
    rings = skqnt.minkowski_profile(radius < 20, "radius", step=4, mask=radius < 32)
    np.testing.assert_allclose(rings.volume_fraction[:8], [1] * 5 + [0] * 3, atol=0.03)


@pytest.mark.parametrize("along", [3, "r", None])
def test_a_bad_direction(along):
    with pytest.raises(ValueError, match="direction must be one of"):
        skqnt.minkowski_profile(IMAGE, along)
