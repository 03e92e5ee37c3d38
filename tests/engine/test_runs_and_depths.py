"""The one labeling and the one distance transform, against SciPy's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from skqnt._engine import boxes, depth, runs
from skqnt._shared.options import check_options

SHAPES = st.lists(st.integers(1, 37), min_size=2, max_size=3).map(tuple)
SEEDS = st.integers(0, 1000)


def speckled(shape, seed):
    random = np.random.default_rng(seed)
    return random.random(shape) < random.choice([0.1, 0.3, 0.6, 0.95, 0.998])


@given(SHAPES, SEEDS, st.integers(1, 3))
def test_labels_with_their_sizes_and_boxes(shape, seed, connectivity):
    flags, connectivity = speckled(shape, seed), min(connectivity, len(shape))
    structure = ndimage.generate_binary_structure(len(shape), connectivity)
    expected, count = ndimage.label(flags, structure)
    labels, found = runs.label(np.asfortranarray(flags), connectivity)
    assert found == count and np.array_equal(labels, expected)
    voxels, corners = runs.Runs.of(flags, connectivity).measure(shape)
    assert np.array_equal(voxels, np.bincount(expected.ravel())[1:])
    assert [tuple(map(slice, *box)) for box in corners] == ndimage.find_objects(expected)
    numbers = np.random.default_rng(seed).integers(0, 4, count)
    counts, firsts = runs.renumber(labels, numbers, workers=2)
    assert np.array_equal(labels, np.append(0, numbers)[expected])
    assert np.array_equal(counts, np.bincount(labels.ravel())[1:])
    assert np.array_equal(labels.flat[firsts[counts > 0]], np.flatnonzero(counts) + 1)


@given(SHAPES, SEEDS, st.sampled_from([(1, 1, 1), (2.5, 1, 1.2), (1, 0.3, 7)]))
def test_depths_of_the_whole_and_by_slabs(shape, seed, edges):
    body, edges = speckled(shape, seed), np.array(edges)
    expected = np.inf if body.all() else ndimage.distance_transform_edt(body, edges[-body.ndim :])
    np.testing.assert_allclose(depth.depth_in(body, edges), expected, rtol=1e-6)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(boxes, "SLAB_VOXELS", 3 * body[0].size)
        slabs = list(depth.depth_by_slabs(body, edges, check_options(body.ndim), ""))
    np.testing.assert_allclose(np.concatenate([part for _, part in slabs]), expected, rtol=1e-6)


@given(SHAPES, SEEDS, st.booleans())
def test_peeling(shape, seed, by_corners):
    body = speckled(shape, seed)
    structure = ndimage.generate_binary_structure(body.ndim, body.ndim if by_corners else 1)
    expected = ndimage.binary_erosion(body, structure, border_value=1)
    assert np.array_equal(depth.peeled(body, by_corners), expected)
