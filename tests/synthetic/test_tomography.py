import numpy as np
import pytest
from scipy import ndimage
from skimage import transform

from skqnt.synthetic import ct_scan

from ..reference import blobs
from ..specimens import binned

RADIUS = np.hypot(*np.indices((160, 160)) - 79.5)
DISK = (RADIUS < 64) * 1.0
MIDDLE, RIM = binned(RADIUS) < 15, np.abs(binned(RADIUS) - 56) < 2


def test_an_ideal_scanner_agrees_with_scikit_image():
    body = ndimage.gaussian_filter(blobs((81, 81), sigma=4) * 1.0, 1)
    body *= np.hypot(*np.indices(body.shape) - 40) < 36
    angles = np.linspace(0, 180, 122, endpoint=False)
    theirs = transform.iradon(transform.radon(body, angles), angles)
    ours = ct_scan(body, binning=1, blur=0, photons=None)
    assert np.abs(ours - theirs)[body > 0].mean() < 0.02
    assert np.abs(ours - body)[body > 0].mean() < 1.5 * np.abs(theirs - body)[body > 0].mean()


def test_hardening_brightens_the_rim():
    even, cupped = (ct_scan(DISK, absorption=3, hardening=h, photons=None) for h in (0, 0.7))
    np.testing.assert_allclose([even[MIDDLE].mean(), even[RIM].mean()], 1, atol=0.01)
    assert cupped[RIM].mean() > 1.15 * cupped[MIDDLE].mean()


def test_noise_falls_with_the_root_of_the_photons():
    few, many = (ct_scan(DISK, photons=count, rng=0)[MIDDLE].std() for count in (1e3, 1.6e4))
    assert few / many == pytest.approx(4, rel=0.25)
    np.testing.assert_array_equal(ct_scan(DISK, rng=1), ct_scan(DISK, rng=1))


def test_a_volume_is_its_slices_and_has_a_fill():
    volume = ct_scan(np.stack([DISK] * 4), photons=None, fill=-1)
    np.testing.assert_allclose(volume[1], ct_scan(DISK, photons=None, fill=-1), atol=1e-4)
    assert volume[0, 0, 0] == -1


@pytest.mark.parametrize(
    ("image", "keywords", "cause"),
    [(-DISK, {}, "negative"), (DISK[1:], {}, "binning"), (DISK, {"hardening": 2}, "hardening")],
)
def test_bad_input(image, keywords, cause):
    with pytest.raises(ValueError, match=cause):
        ct_scan(image, **keywords)
