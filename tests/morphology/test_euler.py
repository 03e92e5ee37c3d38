import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from skimage import measure

import skqnt
from skqnt._engine import walk
from skqnt._engine.inputs import check_call
from skqnt.scans import _pieces
from skqnt.scans import _pieces as pieces
from skqnt.scans._segmenting import segment

from .. import shapes

SHAPES = st.lists(st.integers(1, 19), min_size=2, max_size=3)


def random_image(shape, seed):
    random = np.random.default_rng(seed)
    return random.random(shape) < random.random()


@given(SHAPES, st.integers(0, 999), st.booleans(), st.integers(2, 9))
def test_it_equals_scikit_images_in_any_tiling(shape, seed, by_faces, chunk):
    image, mask = random_image(shape, seed), random_image(shape, seed + 1)
    connectivity = 1 if by_faces else None
    expected = measure.euler_number(image, connectivity)
    assert skqnt.euler_number(image, connectivity=connectivity) == expected
    assert skqnt.euler_number(image.T * np.uint8(255), connectivity=connectivity) == expected
    assert (
        skqnt.euler_number(da.from_array(image, 2 * chunk), connectivity=connectivity) == expected
    )
    assert skqnt.euler_number(image, mask=mask) == measure.euler_number(image & mask)


@given(SHAPES, st.integers(0, 999))
def test_a_periodic_cell_adds_up(shape, seed):
    cell = random_image(shape, seed)
    found = skqnt.euler_number(cell, mode="wrap")
    tiled = da.from_array(np.roll(np.tile(cell, (2,) * len(shape)), 3, -1), 16)
    assert skqnt.euler_number(tiled, mode="wrap") == found * 2 ** len(shape)


@pytest.mark.parametrize("mode", ["nearest", "wrap"])
def test_an_array_in_memory_may_be_cut_into_blocks(mode, monkeypatch):
    image = random_image((13, 18, 11), seed=3)
    whole = skqnt.euler_number(image, mode=mode)
    monkeypatch.setattr(walk, "_COPY_BYTES", 300)
    monkeypatch.setattr(walk, "_PADDED_VOXELS", 300)
    assert skqnt.euler_number(image, mode=mode) == whole
    assert mode == "wrap" or whole == measure.euler_number(image)


def test_known_cells():
    assert skqnt.euler_number(shapes.lattice((12,) * 3, 12, 5), mode="wrap") == -2
    assert skqnt.euler_number(shapes.gyroid((16,) * 3, 16), mode="wrap") == -4
    with pytest.raises(ValueError, match="connectivity must be one of"):
        skqnt.euler_number(np.ones((5, 5, 5), bool), connectivity=2)


@given(SHAPES, st.integers(0, 999), st.sampled_from([1, 1000]))
def test_each_labels(shape, seed, step):
    labels = np.random.default_rng(seed).integers(0, 4, shape) * step
    found = skqnt.regionprops_table(da.from_array(labels, 8), properties=["euler_number"])
    expected = [measure.euler_number(labels == k) for k in np.unique(labels[labels > 0])]
    assert found["euler_number"].tolist() == expected


@given(SHAPES, st.integers(0, 999), st.booleans(), st.integers(1, 900))
def test_pieces_are_scipys_in_any_slabs(shape, seed, by_faces, voxels):
    image, connectivity = random_image(shape, seed), 1 if by_faces else len(shape)
    expected, _ = ndimage.label(image, ndimage.generate_binary_structure(len(shape), connectivity))
    call, labels = check_call(image), np.zeros(shape, np.int32)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_pieces, "SLAB_VOXELS", voxels)
        found = pieces.find_pieces(segment(call), call.options, connectivity, labels)
    np.testing.assert_array_equal(labels, expected)
    np.testing.assert_array_equal(found.voxels, np.bincount(expected.ravel())[1:])


@given(st.integers(0, 999), st.integers(1, 9000))
def test_pieces_that_a_masks_rim_cuts(seed, voxels):
    shape = (23, 42, 9)
    mask = np.broadcast_to(np.hypot(*np.indices(shape[:2]) - 14)[..., None] < 13.5, shape)
    image = np.random.default_rng(seed).random(shape) < 0.2
    labels, count = ndimage.label(image & mask)
    call = check_call(image, mask=mask)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_pieces, "SLAB_VOXELS", voxels)
        found = pieces.find_pieces(segment(call), call.options, 1)
    numbers = np.arange(1, count + 1)
    rim = mask & ~ndimage.binary_erosion(mask)
    np.testing.assert_array_equal(found.is_cut, np.isin(numbers, labels[rim]))
    np.testing.assert_array_equal(found.reaches[:, 2, 1], np.isin(numbers, labels[..., -1]))
    # The first face along the rows is round, and counts for a twentieth of the specimen's width.
    face = labels[:, 1:3][mask[:, 1:3] & ~mask[:, :2]]
    np.testing.assert_array_equal(found.reaches[:, 1, 0], np.isin(numbers, face))


def test_real_scans_and_their_w300(data):
    berea = np.asarray(skqnt.io.read(data / "berea_200.tif").image)
    bone = np.asarray(skqnt.io.read(data / "bone_slices").image) > 84
    for image in berea, bone:
        assert skqnt.euler_number(image) == measure.euler_number(image)
        with pytest.warns(skqnt.ResolutionWarning, match="euler_number"):
            skqnt.minkowski_tensors(image, "w320")


@pytest.mark.parametrize("mode", ["nearest", "wrap"])
def test_w300_of_a_smooth_surface_needs_no_warning(mode):
    w300 = skqnt.minkowski_tensors(shapes.gyroid((64,) * 3, 32), "w300", mode=mode)["w300"]
    assert w300 / (4 * np.pi / 3) == pytest.approx(-32, rel=0.1)
