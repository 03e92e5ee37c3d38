import numpy as np
import pytest
from scipy import ndimage

from skqnt import synthetic

SOLID = np.ones((256, 256))
EDGE = np.tile(np.arange(64) >= 32, (16, 1))


def quiet(image, **flaws):
    return synthetic.scan(image, blur=0, noise=0, rng=0, **flaws)


def test_texture_has_its_strength_and_spares_the_pores():
    assert quiet(SOLID, texture=0.2).std() == pytest.approx(0.2, rel=0.25)
    assert not quiet(EDGE, texture=0.2)[:, :32].any()


def test_microporous_patches_have_their_share_and_half_the_gray():
    raw = quiet(SOLID, microporosity=0.15)
    assert np.mean(raw < 1) == pytest.approx(0.15, abs=0.001)
    assert raw[raw < 1].min() >= 0.349 and raw[raw < 1].max() <= 0.651


def test_streaks_have_their_strength():
    assert quiet(SOLID, streaks=0.1).std() == pytest.approx(0.1, rel=0.15)


def test_fringes_are_an_unsharp_mask_in_both_simulators():
    disk = np.hypot(*np.indices((160, 160)) - 79.5) < 50
    plain, fringed = (synthetic.ct_scan(disk, photons=None, fringes=f) for f in (0, 1.5))
    expected = plain + 1.5 * (plain - ndimage.gaussian_filter(plain, 2))
    assert np.abs(fringed - expected).max() < 0.03 and fringed.max() > 1.2
    overshoot = quiet(EDGE, fringes=1, fringe_width=6)
    np.testing.assert_allclose([overshoot.min(), overshoot.max()], [-0.5, 1.5], atol=0.04)


def test_a_detectors_blur_correlates_the_noise():
    def correlation(blur):
        noisy, clean = (
            synthetic.ct_scan(SOLID[:128, :128], photons=n, detector_blur=blur, rng=0)
            for n in (1e4, None)
        )
        noise = noisy - clean
        return np.corrcoef(noise[1:].ravel(), noise[:-1].ravel())[0, 1]

    assert correlation(0) < 0.4 and correlation(2) > 0.75


@pytest.mark.parametrize("name", ["texture", "microporosity", "fringes", "streaks"])
def test_a_negative_flaw_is_refused(name):
    with pytest.raises(ValueError, match=name):
        quiet(SOLID, **{name: -1})
