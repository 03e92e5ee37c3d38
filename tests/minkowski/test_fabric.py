import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import skqnt
from skqnt import degree_of_anisotropy, fabric_tensor, synthetic

from ..reference import blobs


def radii(image, **options):
    return np.linalg.eigvalsh(fabric_tensor(image, **options))


@pytest.mark.parametrize(
    ("shape", "half_axes", "options"),
    [
        (64, (12, 18, 28), {}),
        (64, (6, 10, 28), {"depth": 3}),
        ((32, 64, 64), (12, 18, 28), {"depth": 3, "spacing": (2, 1, 1)}),
        ((90, 90), (15, 40), {"depth": 3}),
    ],
)
def test_radii_go_as_an_ellipsoids_half_axes(shape, half_axes, options):
    body = synthetic.ellipsoid(shape, half_axes=half_axes, rng=1, **options)
    np.testing.assert_allclose(
        radii(body.image, spacing=body.spacing), half_axes / np.mean(half_axes), rtol=0.01
    )
    inverse = np.linalg.inv(body.exact.qnt)
    msl = fabric_tensor(body.image, kind="msl", spacing=body.spacing)
    np.testing.assert_allclose(msl, len(msl) * inverse / np.trace(inverse), atol=0.02)


def test_the_bone_against_rays(data):
    bone, random = (
        np.asarray(skqnt.io.read(data / "bone_slices").image) > 84,
        np.random.default_rng(0),
    )
    lines = random.normal(size=(150, 3))
    lines /= np.linalg.norm(lines, axis=1, keepdims=True)
    counts = []
    for line in lines:
        points = random.uniform(0, 199, (1500, 1, 3)) + np.arange(0, 40, 0.5)[:, None] * line
        values = ndimage.map_coordinates(
            bone, np.moveaxis(points, -1, 0), float, order=1, cval=np.nan
        )
        counts.append(np.diff(values > 0.5)[np.isfinite(np.diff(values))].mean())
    dyads = np.einsum("ni,nj->nij", lines, lines).reshape(-1, 9)
    expected = (
        np.linalg.eigvalsh(np.linalg.lstsq(dyads, np.square(counts))[0].reshape(3, 3))[::-1] ** -0.5
    )
    print(radii(bone) / (expected / expected.mean()))
    np.testing.assert_allclose(radii(bone), expected / expected.mean(), rtol=0.04)


@pytest.mark.parametrize("kind", ["mil", "msl"])
def test_plates_and_rods(kind):
    z, y, x = np.indices((30, 30, 30)) - 14.5
    np.testing.assert_allclose(
        fabric_tensor(abs(z) < 4, kind=kind), np.diag([0, 1.5, 1.5]), atol=0.01
    )
    rod = fabric_tensor(np.hypot(y, x) < 9, kind=kind)
    assert rod[0, 0] > 2.5 and degree_of_anisotropy(rod) > 0.99
    with pytest.warns(UserWarning, match="no surface"):
        assert np.isnan(degree_of_anisotropy(fabric_tensor(z > 99, kind=kind)))


@pytest.mark.filterwarnings("ignore::skqnt.ResolutionWarning")
@given(st.permutations(range(3)), st.sampled_from([1e-6, 7]))
def test_axes_units_and_chunks_are_alike(order, scale):
    image, mask, spacing = blobs((20, 25, 30)), blobs((20, 25, 30), 1, 5), np.array([2, 1, 1.5])
    turned = da.from_array(image.transpose(order), 16)
    found = fabric_tensor(turned, mask=mask.transpose(order), spacing=scale * spacing[order])
    np.testing.assert_allclose(
        found, fabric_tensor(image, mask=mask, spacing=spacing)[np.ix_(order, order)], atol=1e-5
    )
