import dask.array as da
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

import skqnt
from skqnt import minkowski_tensor, synthetic
from skqnt.minkowski.estimators import learned_weights

from ..benchmarks.learned import HELD_OUT, mean_errors
from ..reference import blobs, grains, gray_blobs
from ..training import bodies, fit, model

IMAGE = gray_blobs((14, 19, 37)) * blobs((14, 19, 37), 3, 1.2)


pytestmark = pytest.mark.filterwarnings("ignore:the structure is as fine")


def learned(image, **options):
    return minkowski_tensor(image, method="learned", in_range=(0, 1), **options)


@pytest.mark.parametrize("spacing", [(1, 1, 1), (2.5, 1, 1.3)])
@pytest.mark.parametrize("image", [IMAGE, IMAGE > 0.5, IMAGE[5:6]])
def test_against_numpy(image, spacing):
    even, odd, second = learned_weights()
    expected = model.dyads(image, np.vstack([even, odd]), second[:, :9], np.divide(1, spacing))
    found = 3 * learned(image, spacing=spacing, mode="wrap") / np.prod(spacing)
    np.testing.assert_allclose(
        found[model.ROWS, model.COLUMNS], expected, atol=1e-4 * expected.max()
    )


def test_2d_is_a_volume_of_one_plane():
    np.testing.assert_allclose(2 * learned(IMAGE[5]), 3 * learned(IMAGE[5:6])[1:, 1:], rtol=1e-4)


@given(st.permutations(range(3)), st.booleans())
def test_turns_flips_and_the_complement(order, inverts):
    image, signs = (1 - IMAGE if inverts else IMAGE).transpose(order)[::-1], np.array([-1, 1, 1])
    expected = learned(IMAGE)[np.ix_(order, order)] * np.outer(signs, signs)
    np.testing.assert_allclose(learned(image), expected, atol=1e-4 * expected.max())


def test_no_correction_on_planes_and_smooth_bodies():
    z, y, x = np.indices((50, 50, 50)) - 24.3
    for distance in z, (z + 2 * y + 3 * x) / 14**0.5, np.sqrt(z * z + y * y + x * x) - 18:
        # The windows that keep four voxels from the image's faces.
        expected, found = (
            skqnt.minkowski_map(0.5 - np.tanh(1.2 * distance) / 2, 42, step=4, method=method)
            for method in ("projection", "learned")
        )
        inner = expected.tensor[1, 1, 1]
        np.testing.assert_allclose(found.tensor[1, 1, 1], inner, atol=1e-4 * inner.max())
    assert skqnt.surface_area(z > 0, method="learned") == pytest.approx(2500, rel=1e-6)


def test_windows_chunks_and_regions_add_up():
    whole = learned(IMAGE)
    windows = skqnt.minkowski_map(IMAGE, 9, method="learned", in_range=(0, 1))
    for other in windows.tensor.sum(axis=(0, 1, 2)), learned(da.from_array(IMAGE, 10)):
        np.testing.assert_allclose(other, whole, atol=1e-4 * whole.max())
    box = np.pad(np.ones(np.subtract(IMAGE.shape, 6), bool), 3)
    cropped = learned(IMAGE[3:-3, 3:-3, 3:-3])
    np.testing.assert_allclose(learned(IMAGE, mask=box), cropped, atol=1e-4 * whole.max())
    labels = grains((30, 30, 40), 9)
    names = ["surface_area", "surface_area_contact"]
    table = skqnt.regionprops_table(labels, properties=names, method="learned")
    areas = [
        skqnt.surface_area(labels == k, method="learned", mode="constant") for k in range(1, 10)
    ]
    np.testing.assert_allclose(table["surface_area"], areas, rtol=1e-4)


def test_what_it_cannot_do():
    with pytest.warns(UserWarning, match="as fine as the voxels"):
        learned(blobs((30, 30, 30), sigma=0.4))
    with pytest.raises(ValueError, match="'projection' and 'gradient'"):
        skqnt.minkowski_tensors(IMAGE, method="learned")
    with pytest.raises(ValueError, match="own filter"):
        learned(IMAGE, sigma=2)


@pytest.mark.parametrize(
    ("make", "size", "depth", "limits"),
    [
        (synthetic.box, {"edges": (8, 16, 32)}, 1, (1, 1.2)),
        (synthetic.box, {"edges": (8, 16, 32)}, 3, (0.3, 0.4)),
        (synthetic.cylinder, {"diameter": 4, "length": 20}, 3, (1, 1.2)),
        (synthetic.ball, {"diameter": 4}, 3, (2, np.inf)),
        (synthetic.ellipsoid, {"half_axes": (12, 18, 28)}, 1, (0.2, 0.25)),
        (synthetic.ellipsoid, {"half_axes": (12, 18, 28)}, 3, (0.06, 0.05)),
    ],
)
def test_accuracy(make, size, depth, limits):
    found = [make(60, depth=depth, rng=seed, **size) for seed in range(100, 116)]
    assert (
        np.abs(
            mean_errors([(b.image, b.exact.surface_area, b.exact.qnt) for b in found], "learned")
        )
        < limits
    ).all()


@pytest.mark.parametrize("kind", ["Torus", "Cone", "Gyroid"])
def test_kinds_kept_out_of_training(kind):
    found = [HELD_OUT[kind](np.random.default_rng(seed), 3) for seed in range(3)]
    ours, projected = (abs(mean_errors(found, method)[0]) for method in ("learned", "projection"))
    assert ours < max(projected / 2, 1)


def test_berea_keeps_its_area_when_binned(data):
    rock = tifffile.imread(data / "berea_200.tif") > 0
    binned = skqnt.surface_area(bodies.binned(rock, 2), spacing=2, method="learned")
    assert binned == pytest.approx(skqnt.surface_area(rock, method="learned"), rel=0.05)


@pytest.mark.slow
def test_a_tiny_fit(tmp_path):
    found = [fit.prepare(seed) for seed in range(33)]
    layers = fit.fit(found, 6, log=str)
    before, after = np.abs([(body[-1], fit.residuals(body, *layers)) for body in found]).mean(
        axis=(0, 2)
    )
    assert after < before / 2
    fit.save(tmp_path / "weights.json", *layers)
    assert len((tmp_path / "weights.json").read_text().splitlines()) == 2 * fit.UNITS + 4
