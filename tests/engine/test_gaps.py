"""The continuation of an image beyond its mask, against a slow version in NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from skqnt._engine.gaps import bridge


def bridged_slowly(values, known, depth, is_periodic, far):
    cross = ndimage.generate_binary_structure(values.ndim, 1).astype(float)
    mode = "wrap" if is_periodic else "constant"
    values = np.where(known, values, 0)
    for _ in range(depth):
        sums = ndimage.convolve(values.astype(float), cross, mode=mode)
        counts = ndimage.convolve(known.astype(float), cross, mode=mode)
        values = np.where(known, values, sums / counts.clip(1)).astype(np.float32)
        known = counts > 0
    return np.where(known, values, far)


@given(
    shape=st.lists(st.sampled_from([1, 2, 5, 15, 16, 17, 33]), min_size=2, max_size=3),
    share=st.sampled_from([0, 0.002, 0.05, 0.5, 1]),
    depth=st.integers(0, 7),
    is_periodic=st.booleans(),
    seed=st.integers(0, 99),
)
def test_layers_are_means_of_known_neighbors(shape, share, depth, is_periodic, seed):
    random = np.random.default_rng(seed)
    known = random.random(shape) < share
    values = np.where(known, random.random(shape, np.float32), np.nan)
    expected = bridged_slowly(values, known, depth, is_periodic, 0.5)
    found = bridge(values, known, depth, 1, is_periodic, far=0.5)
    np.testing.assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize("shape", [(44, 120, 250), (1300, 1001)])
def test_workers_share_a_view_and_leave_its_padding_alone(shape):
    random = np.random.default_rng(0)
    known = random.random(shape) < 0.003
    values = random.random(shape, np.float32)
    padded = np.pad(values, 3, constant_values=-1)
    view = padded[(slice(3, -3),) * len(shape)]
    bridge(view, known, 6, workers=2)
    np.testing.assert_allclose(view, bridged_slowly(values, known, 6, False, 0), rtol=1e-6)
    np.testing.assert_array_equal(view, bridge(values, known, 6, workers=1))
    assert np.count_nonzero(padded == -1) == padded.size - values.size
