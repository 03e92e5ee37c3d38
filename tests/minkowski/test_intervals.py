import warnings

import dask.array as da
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

import skqnt
from skqnt import minkowski_intervals

from ..media import coverage, field, painted

IMAGE = field(np.random.default_rng(1), (50, 60, 70), np.array([1.5, 2, 2]))


def flat(intervals):
    names = ("volume_fraction", "specific_surface_area", "beta", "isotropy_p")
    return np.hstack([getattr(intervals, name) for name in names])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Gaussian field", "2D field"])
def test_coverage(name):
    shares = coverage(name, 60)
    assert shares.pop("rejected") < 0.14 and shares.pop("warned") < 0.1
    assert min(shares.values()) > 0.85


@pytest.mark.parametrize("method", ["gradient", "projection"])
def test_they_surround_the_estimate_and_stream(method):
    options = {
        "method": method,
        "spacing": (2, 1, 1),
        "mask": np.hypot(*np.indices((60, 70)) - 30) < 28,
    }
    found, value = (
        minkowski_intervals(IMAGE, **options),
        skqnt.minkowski_quantities(IMAGE, **options),
    )
    wider = minkowski_intervals(IMAGE, confidence=0.99, **options)
    for name in "volume_fraction", "specific_surface_area", "qnt", "beta":
        (low, high), (lower, higher) = getattr(found, name), getattr(wider, name)
        assert (np.diff([lower, low, getattr(value, name), high, higher], axis=0) > 0).all()
    np.testing.assert_allclose(
        flat(minkowski_intervals(da.from_array(IMAGE, 30), **options)), flat(found), atol=1e-6
    )
    assert "isotropy_p" in repr(found)


@given(st.permutations(range(3)))
def test_axes_are_alike(order):
    np.testing.assert_allclose(
        flat(minkowski_intervals(IMAGE.transpose(order))),
        flat(minkowski_intervals(IMAGE)),
        atol=1e-5,
    )


def test_no_sample_of_one_material():
    random = np.random.default_rng(0)
    with pytest.warns(UserWarning, match="skin"):
        minkowski_intervals(field(random, level=np.linspace(0, 1, 64)))
    with pytest.warns(UserWarning, match="skin"):
        minkowski_intervals(
            np.vstack([field(random, (20, 64, 64), np.array([1, 3, 3])), field(random)])
        )
    for image in painted(random, 40, 5, 10), np.broadcast_to(field(random, (64, 64)), (64,) * 3):
        with pytest.warns(UserWarning, match="small|skin"):
            minkowski_intervals(image)
    with pytest.warns(UserWarning, match="no surface"):
        assert np.isnan(minkowski_intervals(np.zeros((9, 9), bool)).isotropy_p)
    with pytest.raises(ValueError, match="confidence"):
        minkowski_intervals(IMAGE, confidence=95)


def test_cubes_of_berea_scatter_as_their_intervals_say(data):
    rock = tifffile.imread(data / "berea_200.tif")[:198, :198, :198]
    cubes = rock.reshape((3, 66) * 3).transpose(0, 2, 4, 1, 3, 5).reshape(27, 66, 66, 66)
    with warnings.catch_warnings(action="ignore"):
        limits = [minkowski_intervals(cube, confidence=0.68) for cube in cubes]
    for name in "volume_fraction", "specific_surface_area", "qnt":
        low, high = np.moveaxis([getattr(limit, name) for limit in limits], 1, 0)
        ratio = np.sqrt(np.mean((high - low) ** 2) / np.mean(np.var(high + low, axis=0, ddof=1)))
        print(name, ratio)
        assert 0.67 < ratio < 1.5
