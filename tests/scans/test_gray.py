import numpy as np
import pytest
from scipy import ndimage

import skqnt
from skqnt import synthetic

from .. import reference
from ..reference import blobs, error, gray_blobs

MASK = blobs((12, 20, 37))


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def unaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), array.dtype, offset=1).reshape(array.shape)


DTYPES = ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8", "g", ">u2", ">f4"]
SPELLINGS = {
    **{dtype: MASK.astype(dtype) for dtype in DTYPES},
    "0/255": MASK.astype(np.uint8) * 255,
    "bool holding 255": (MASK.astype(np.uint8) * 255).view(bool),
    "1/2": MASK + 1,
    "-1000/400": np.where(MASK, 400, -1000).astype(np.int16),
    "float 3.3/41": np.where(MASK, 41, 3.3).astype(np.float32),
    "float 0/-0/1": np.where(MASK, 1.0, np.where(np.arange(37) % 2, 0.0, -0.0)) * 7,
    "huge integers": MASK + 2**62,
    "fortran": np.asfortranarray(MASK),
    "reversed": MASK[::-1, ::-1, ::-1].copy()[::-1, ::-1, ::-1],
    "strided": np.repeat(MASK.astype(np.uint16), 2, axis=2)[..., ::2],
    "box of a larger array": np.pad(MASK.astype(np.float32), 2, constant_values=np.nan)[
        2:-2, 2:-2, 2:-2
    ],
    "read-only": read_only(MASK.astype(np.uint8)),
    "unaligned": unaligned(MASK.astype(np.float64)),
    "list": MASK.tolist(),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_one_mask_in_any_spelling(name):
    before = np.array(SPELLINGS[name])
    result = skqnt.minkowski_quantities(SPELLINGS[name])
    assert result.volume == MASK.sum()
    np.testing.assert_array_equal(result.tensor, skqnt.minkowski_tensor(MASK))
    np.testing.assert_array_equal(SPELLINGS[name], before)


def test_two_floats_within_the_unit_range_stay():
    measured = skqnt.surface_area(np.where(MASK, 0.75, 0.25))
    assert measured == pytest.approx(skqnt.surface_area(MASK) / 2, rel=1e-5)


def test_two_values_per_tile_are_not_two_values():
    image = np.zeros((2, 400, 400), np.int32)
    image[0, :9], image[1, -9:] = 1, 2
    with pytest.raises(ValueError, match="regionprops"):
        skqnt.surface_area(image)


@pytest.mark.parametrize("dtype", ["u1", "u2", ">u2"])
def test_unsigned_gray_values_are_scaled(dtype):
    full = np.iinfo(dtype).max
    image = (gray_blobs((20, 20, 20)) * full).astype(dtype)
    assert error(skqnt.minkowski_tensor(image), reference.minkowski_tensor(image / full)) < 1e-5


def test_rounding_beyond_the_unit_range_passes():
    image = gray_blobs((30, 30))
    assert skqnt.surface_area(image * (1 + 2e-7) - 1e-7) == pytest.approx(skqnt.surface_area(image))


def test_in_range_is_a_clipped_ramp():
    raw = np.random.default_rng(0).integers(0, 1000, (10, 11, 40))
    fractions = np.clip((raw - 200) / 500, 0, 1)
    bright = skqnt.minkowski_quantities(raw, in_range=(200, 700))
    dark = skqnt.minkowski_quantities(raw, in_range=(700, 200))
    assert error(bright.tensor, reference.minkowski_tensor(fractions)) < 1e-5
    assert bright.volume_fraction == pytest.approx(fractions.mean())
    assert dark.volume_fraction == pytest.approx(1 - fractions.mean())
    assert dark.in_range == (700, 200)


def scanned_ball(size, noise, seed=0):
    ball = synthetic.ball(size, diameter=32, depth=3, rng=seed)
    noise = np.random.default_rng(seed).normal(0, noise, ball.image.shape)
    return ball, ndimage.gaussian_filter(ball.image, 0.8) + noise


@pytest.mark.slow
@pytest.mark.parametrize("size", [40, 64, 128, 200])
@pytest.mark.parametrize("dark", [False, True])
def test_auto_on_a_noisy_ball(size, dark):
    ball, scan = scanned_ball(size, 0.05)
    raw = (12_000 + 20_000 * (1 - scan if dark else scan)).astype(np.uint16)
    result = skqnt.minkowski_quantities(raw, in_range="auto")
    volume = raw.size - result.volume if dark else result.volume
    assert result.surface_area == pytest.approx(ball.exact.surface_area, rel=0.02)
    assert volume == pytest.approx(ball.exact.volume, rel=0.02)
    assert 12_000 < result.in_range[0] < 22_000 < result.in_range[1] < 32_000
    assert skqnt.surface_area(raw, in_range=result.in_range) == result.surface_area


@pytest.mark.parametrize(
    "store",
    [
        lambda scan: scan * 1e-3 - 5,
        lambda scan: np.clip(scan * 200, 0, 255).astype(np.uint8),
        lambda scan: np.clip(scan, 0, 1),
        lambda scan: (100 + 20 * scan).round().astype(np.int16),
        lambda scan: np.where(scan == scan.max(), 1e6, scan),
    ],
    ids=["offset floats", "clipped dark", "clipped both", "few levels", "hot voxel"],
)
def test_auto_however_the_scan_is_stored(store):
    ball, scan = scanned_ball(64, 0.05)
    area = skqnt.surface_area(store(scan), in_range="auto")
    assert area == pytest.approx(ball.exact.surface_area, rel=0.02)


def test_auto_keeps_clean_images():
    ball = synthetic.ball(40, diameter=24, depth=3)
    assert skqnt.minkowski_quantities(ball.image, in_range="auto").in_range == (0, 1)
    assert skqnt.surface_area(MASK * 9 + 3, in_range="auto") == skqnt.surface_area(MASK)


@pytest.mark.parametrize("store", [lambda noise: noise, lambda noise: noise.round() * 200])
def test_auto_doubts_a_single_phase(store):
    noise = store(np.random.default_rng(0).normal(100, 10, (40, 40, 40)))
    with pytest.warns(UserWarning, match="no two distinct phases"):
        skqnt.surface_area(noise, in_range="auto")


@pytest.mark.parametrize(("dtype", "fill"), [("u2", 0), ("i2", -32768), ("f4", -1.0)])
@pytest.mark.parametrize("size", [48, 100])
def test_auto_sees_past_the_fill_around_a_reconstruction(dtype, fill, size):
    ball, scan = scanned_ball(size, 0.05)
    radius = np.broadcast_to(np.hypot(*np.indices((size, size)) - size / 2), scan.shape)
    raw = np.where(radius < size / 2, 12_000 + 12_000 * scan, fill).astype(dtype)
    with pytest.warns(UserWarning, match=f"fill of the gray value {fill:g} .* passed it over"):
        area = skqnt.surface_area(raw, in_range="auto")
    assert area == pytest.approx(ball.exact.surface_area, rel=0.02)


def test_auto_takes_a_blanked_background_for_the_dark_phase():
    ball, scan = scanned_ball(48, 0.05)
    raw = np.where(ball.image > 0.5, 12_000 + 12_000 * scan, 0).astype(np.uint16)
    with pytest.warns(UserWarning, match="fill .* read it as a phase"):
        volume = skqnt.minkowski_quantities(raw, in_range="auto").volume
    assert volume == pytest.approx(ball.exact.volume, rel=0.02)


def test_auto_doubts_three_phases():
    scan = scanned_ball(48, 0.05)[1]
    scan[:5] -= 1  # Air beside the sample.
    with pytest.warns(UserWarning, match="found 3 phases"):
        skqnt.surface_area(scan, in_range="auto")


def not_fractions():
    scan = scanned_ball(48, 0.05)[1]
    labels = np.kron(np.arange(1, 244, dtype=np.uint8).reshape(3, 9, 9), np.ones((5, 5, 5), "u1"))
    yield "raw", (60 + 120 * scan).astype(np.uint8)
    yield "12 bit", (400 + 3000 * scan).clip(0).astype(np.uint16)
    yield "normalized", (scan - scan.min()) / np.ptp(scan)
    yield "clipped noise", np.clip(scan, 0, 1)
    yield "few labels", labels % 4
    yield "many labels", np.pad(labels, 12)


@pytest.mark.parametrize("image", [pytest.param(i, id=name) for name, i in not_fractions()])
def test_what_is_not_fractions_warns(image):
    with pytest.warns(UserWarning, match="in_range.*regionprops"):
        skqnt.surface_area(image)


@pytest.mark.parametrize("dtype", [np.int16, np.int64, np.float32])
def test_values_without_a_scale_are_refused(dtype):
    with pytest.raises(ValueError, match="in_range"):
        skqnt.surface_area(np.arange(64).reshape(8, 8).astype(dtype))


@pytest.mark.parametrize("bad", [np.nan, -np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("dtype", ["f2", "f4", "f8"])
@pytest.mark.parametrize("in_range", [None, "auto", (0, 1)])
def test_non_finite_values_are_refused(bad, dtype, in_range):
    image = MASK.astype(dtype)
    image[-1, -1, -1] = bad
    with pytest.raises(ValueError, match="image holds NaN or infinity"):
        skqnt.surface_area(image, in_range=in_range)


@pytest.mark.filterwarnings("ignore:.*skqnt.restore")
@pytest.mark.parametrize("name", ["100_fiberform.tif", "bone_slices"])
def test_a_fill_does_not_move_the_ramp_of_a_real_scan(data, name):
    scan = np.asarray(skqnt.io.read(data / name).image, np.uint16) + 100
    plain = skqnt.minkowski_quantities(scan, in_range="auto")
    with pytest.warns(UserWarning, match="passed it over"):
        filled = skqnt.minkowski_quantities(np.pad(scan, 10), in_range="auto")
    assert filled.in_range == pytest.approx(plain.in_range, abs=2)
