"""A small change of an image is a small change of each measure."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import skqnt

from .reference import blobs
from .test_invariants import MEASURES, numbers

pytestmark = pytest.mark.filterwarnings("ignore::skqnt.SkqntWarning")
SHAPE = (60, 64, 66)
Z, Y, X = np.indices(SHAPE)
RODS = np.hypot((Z + 2 * np.sin(X / 7)) % 15 - 7, (Y + X / 4) % 16 - 7) < 4.2
IMAGE = (RODS & (X % 33 > 5)).astype(np.float32)
places = st.tuples(*(st.integers(0, length - 1) for length in SHAPE))


def summary(name, image):
    """A map of voxels and a table count by their means, and a count by its size."""
    result = getattr(skqnt, name)(image, **MEASURES[name])
    if name == "split_grains":
        return [np.median(np.bincount(result.ravel())[result[result > 0]])]
    if name == "euler_number":
        return [result / image.sum() + 1]
    if name == "morphometry":  # These two are counts.
        return [v for k, v in result.bone_names().items() if k not in ("Eu.N", "Conn.D")]
    return [np.nanmean(np.abs(array)) for array in numbers(result)]


@pytest.mark.slow
@pytest.mark.parametrize("name", MEASURES)
@settings(max_examples=3)
@given(places, st.sampled_from([0.01, 1.0]))
def test_one_voxel_changes_little(name, place, change):
    changed = IMAGE.copy()
    changed[place] = abs(changed[place] - change)
    np.testing.assert_allclose(summary(name, changed), summary(name, IMAGE), rtol=0.01, atol=1e-6)


@pytest.mark.parametrize("count", [2, 3, 8, 9])
@settings(max_examples=2)
@given(places)
def test_a_label_of_one_voxel_changes_little(count, place):
    fields = [ndimage.gaussian_filter(1.0 * blobs(SHAPE, k), 1.5) for k in range(count)]
    labels = np.argmax(fields, axis=0) + 1
    changed = labels.copy()
    changed[place] = count + 1
    before, after = map(skqnt.interface_table, (labels, changed))
    np.testing.assert_allclose(
        after["surface_area"][after["label_b"] <= count], before["surface_area"], rtol=0.01
    )
    names = ("volume", "surface_area", "beta", "elongation")
    before, after = (skqnt.regionprops_table(image, None, names) for image in (labels, changed))
    for name in names:
        np.testing.assert_allclose(after[name][:count], before[name], rtol=0.01)
