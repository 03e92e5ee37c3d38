import numpy as np
import pytest
from scipy import ndimage
from skimage import measure

import skqnt
from skqnt.synthetic import PackingError, sand_core, sand_grain

from ..reference import error


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_grains(seed):
    grain = sand_grain(depth=3, rng=seed)
    result = skqnt.minkowski_quantities(grain.image)
    assert 0.4 < skqnt.eigenvalue_ratio(grain.exact.qnt) < 0.66
    assert result.volume == pytest.approx(grain.exact.volume, rel=2e-3)
    assert error(result.tensor, grain.exact.tensor) < 0.03
    (region,) = measure.regionprops(measure.label(grain.image > 0.5))
    assert region.solidity < 0.96


@pytest.mark.slow
def test_core():
    core = sand_core(128, grains=216, depth=2, rng=0)
    assert core.sand.mean() == pytest.approx(0.586, abs=1e-3)
    assert core.binder.mean() == pytest.approx(0.013, abs=5e-4)
    np.testing.assert_array_equal(core.image, core.sand + core.binder)
    assert np.array_equal(np.unique(core.labels), np.arange(217))
    assert core.exact is None and core.without_binder().exact is core.exact_sand

    spheres, owners = core.spheres.reshape(-1, 4), np.arange(216).repeat(core.spheres.shape[1])
    apart = (spheres[:, None, :3] - spheres[:, :3] + 64) % 128 - 64
    gaps = np.linalg.norm(apart, axis=-1) - spheres[:, None, 3] - spheres[:, 3]
    assert 0 <= gaps[owners[:, None] != owners].min() < 0.1

    # Binder lies between two grains, and hides surface.
    high = ndimage.maximum_filter(core.labels, 7, mode="wrap")
    low = ndimage.minimum_filter(np.where(core.labels, core.labels, 999), 7, mode="wrap")
    assert (high > low)[core.binder > 0].all()
    bound, loose = (skqnt.minkowski_quantities(i, mode="wrap") for i in (core.image, core.sand))
    assert bound.surface_area < loose.surface_area < core.exact_sand.surface_area
    assert bound.beta > 0.85


@pytest.mark.slow
def test_what_cannot_be_reached():
    with pytest.raises(PackingError, match=r"reached a sand fraction of \d+"):
        sand_core(48, grains=64, sand_fraction=0.9, rng=0)
    with pytest.raises(PackingError, match="binder_fraction"):
        sand_core(48, grains=64, binder_fraction=0.45, rng=0)
