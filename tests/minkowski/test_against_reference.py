import numpy as np
import pytest
import tifffile
from scipy import ndimage

import skqnt

from .. import reference
from ..reference import MODES, blobs, error, gray_blobs

FILTERS = [
    (None, 0),
    ("ball", 1.2),
    ("ball", 2.0),
    ("ball", 2.9),
    ("ball", 6.5),
    ("gaussian", 1.2),
    ("gaussian", 3.5),
]
SHAPES = [(37, 50), (11, 19, 35)]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("scheme", ["central", "forward", "backward"])
@pytest.mark.parametrize(("filter", "sigma"), FILTERS)
def test_every_option(shape, mode, scheme, filter, sigma):
    image = gray_blobs(shape)
    options = {"filter": filter, "sigma": sigma, "gradient": scheme, "mode": mode}
    spacing = (0.7, 1.1, 2.0)[: len(shape)]
    expected = reference.minkowski_tensor(image, spacing=spacing, **options)
    assert error(skqnt.minkowski_tensor(image, spacing=spacing, **options), expected) < 1e-5
    if mode == "wrap":
        expected = reference.fft_pipeline(image, filter, sigma, scheme)
        assert error(skqnt.minkowski_tensor(image, **options), expected) < 1e-5


@pytest.mark.parametrize("filter", ["ball", "gaussian"])
@pytest.mark.parametrize("sigma", [(0, 1.2, 2), (2.5, 0, 1), (5, 3, 0), (0.1, 4, 7)])
def test_sigma_per_axis(filter, sigma):
    image = blobs((20, 21, 22))
    expected = reference.minkowski_tensor(image, filter, sigma)
    assert error(skqnt.minkowski_tensor(image, filter=filter, sigma=sigma), expected) < 1e-5


@pytest.mark.parametrize("shape", [(90, 80, 30), (5, 9, 700), (300, 1300)])
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(("filter", "sigma"), [("ball", 1.2), ("gaussian", 1), ("ball", 2.9)])
def test_tiles_leave_no_seams(shape, mode, filter, sigma):
    image = blobs(shape)
    expected = reference.minkowski_tensor(image, filter, sigma, mode=mode)
    measured = skqnt.minkowski_tensor(image, filter=filter, sigma=sigma, mode=mode)
    assert error(measured, expected) < 1e-5


@pytest.mark.parametrize(("filter", "sigma"), [("ball", 2.5), ("ball", 9), ("gaussian", 2)])
def test_filter_wider_than_a_periodic_cell(filter, sigma):
    cell = np.random.default_rng(1).random((3, 3, 3)) > 0.5
    measured = skqnt.minkowski_tensor(cell, filter=filter, sigma=sigma, mode="wrap")
    assert error(measured, reference.fft_pipeline(cell, filter, sigma)) < 1e-5


@pytest.mark.parametrize("filter", ["ball", "gaussian"])
def test_widest_filter(filter):
    image = blobs((150, 170), sigma=20)
    expected = reference.minkowski_tensor(image, filter, 64)
    assert error(skqnt.minkowski_tensor(image, filter=filter, sigma=64), expected) < 1e-5


@pytest.mark.parametrize("shape", [(1, 9, 10), (9, 10, 1), (9, 1, 10), (1, 40), (2, 2)])
@pytest.mark.parametrize("mode", MODES)
def test_thin_images(shape, mode):
    image = np.random.default_rng(0).random(shape) > 0.5
    expected = reference.minkowski_tensor(image, mode=mode)
    np.testing.assert_allclose(skqnt.minkowski_tensor(image, mode=mode), expected, atol=1e-4)


def test_mask_restricts_the_sums():
    image, mask = blobs((20, 30, 40)), blobs((20, 30, 40), seed=1)
    result = skqnt.minkowski_quantities(image, mask=mask, spacing=2)
    expected = reference.minkowski_tensor(reference.continued(image, mask), spacing=2, mask=mask)
    assert error(result.tensor, expected) < 1e-5
    assert result.volume == 8 * (image & mask).sum()
    assert result.volume_fraction == pytest.approx(image[mask].mean())
    assert result.specific_surface_area == pytest.approx(result.surface_area / 8 / mask.sum())


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("mode", MODES)
def test_steps(shape, mode):
    image = gray_blobs(shape)
    np.testing.assert_allclose(
        skqnt.smooth(image, filter="gaussian", sigma=1.5, mode=mode),
        ndimage.gaussian_filter(image, 1.5, mode=mode),
        atol=1e-12,
    )
    ball = reference.filter_kernel("ball", 1.2, len(shape))
    expected = ndimage.convolve(image, ball, mode=mode)
    np.testing.assert_allclose(skqnt.smooth(image, mode=mode), expected, atol=1e-12)
    for scheme, weights in [("central", [-0.5, 0, 0.5]), ("forward", [0, -1, 1])]:
        expected = [
            ndimage.correlate1d(image, weights, a, mode=mode) / 4 for a in range(len(shape))
        ]
        measured = skqnt.gradient(image, scheme=scheme, spacing=4, mode=mode)
        np.testing.assert_allclose(measured, expected, atol=1e-12)


def test_gradient_keeps_values_that_have_no_scale():
    np.testing.assert_allclose(skqnt.gradient(np.arange(20.0).reshape(4, 5))[0, 1:-1], 5)


def real_scan(data, name):
    if name == "sand":
        return np.fromfile(data / "sand_200x200x100_uint8.raw", np.uint8).reshape(100, 200, 200)
    if name == "bone":
        return tifffile.imread(sorted((data / "bone_slices").glob("*.tif")))
    return tifffile.imread(data / name)


SCANS = [
    ("berea_200.tif", 0, 6_430_006, 645_580, [0.3544, 0.3349, 0.3107]),
    ("sand", 79, 2_320_907, 667_240, [0.3892, 0.3086, 0.3022]),
    ("100_fiberform.tif", 108, 153_954, 43_140, [0.4192, 0.3814, 0.1994]),
    ("bone", 84, 1_491_065, 427_789, [0.4165, 0.3258, 0.2577]),
]


@pytest.mark.parametrize(("name", "threshold", "volume", "area", "eigvals"), SCANS)
def test_real_scans(data, name, threshold, volume, area, eigvals):
    result = skqnt.minkowski_quantities(real_scan(data, name) > threshold)
    assert result.volume == volume
    assert result.surface_area == pytest.approx(area, abs=1)
    np.testing.assert_allclose(result.eigvals, eigvals, atol=6e-5)


@pytest.mark.parametrize("name", ["sand", "bone", "100_fiberform.tif"])
def test_raw_scans_never_pass_silently(data, name):
    scan = real_scan(data, name)
    for image in (scan, scan / scan.max(), (scan - scan.min()) / np.ptp(scan)):
        with pytest.warns(UserWarning, match="in_range"):
            skqnt.surface_area(image)
