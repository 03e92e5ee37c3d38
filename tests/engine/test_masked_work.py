"""Work that a mask saves, and the ways in which a mask is drawn and kept."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage.filters import threshold_otsu

import skqnt
from skqnt._engine import local, packing, sums
from skqnt._engine.extents import mask_extent
from skqnt._shared.options import check_options
from skqnt.scans import restoration
from skqnt.scans._gray.statistics import first_above_otsu
from skqnt.scans._outline.binning import Grid
from skqnt.scans._outline.fill import erode, within_spans
from skqnt.scans._outline.surface import Surface

from ..reference import blobs

SEEDS = st.integers(0, 2**32 - 1)
QUICK = settings(max_examples=25, deadline=None, derandomize=True)
SHAPE = (40, 90, 150)
BODY = blobs(SHAPE, sigma=3)
MASK = sum((axis - at) ** 2 for axis, at in zip(np.indices(SHAPE), (18, 30, 95), strict=True)) < 400


@pytest.mark.parametrize("mode", ["nearest", "constant", "wrap"])
def test_narrowed_tiles_give_the_sums_of_whole_ones(mode, monkeypatch):
    def tensors():
        keywords = {"method": "projection", "mask": MASK, "mode": mode}
        return skqnt.minkowski_map(BODY, (20, 25, 11), **keywords).tensor

    narrowed = tensors()
    monkeypatch.setattr(sums, "_within_mask", lambda tiles, mask: tiles)
    np.testing.assert_allclose(narrowed, tensors(), rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("levels", [(0, 1), (0, 0.5, 1)])
def test_restoring_near_the_mask_only_changes_nothing(levels, monkeypatch):
    raw = skqnt.synthetic.scan(BODY, blur=0.8, noise=0.04, rng=0)
    model = skqnt.ScanModel(0, 1, 0.8, 0.04, levels=levels)
    monkeypatch.setattr(local, "_BOX_VOXELS", 1)
    near = skqnt.restore_phases(raw, model, mask=MASK)
    monkeypatch.setattr(restoration, "_FADED", 1000)
    everywhere = skqnt.restore_phases(raw, model, mask=MASK)
    np.testing.assert_allclose(near[:, MASK], everywhere[:, MASK], atol=1e-4)
    is_far = ndimage.distance_transform_edt(~MASK) > 14
    np.testing.assert_allclose(near[:, is_far], everywhere[:, is_far], atol=1e-6)


@QUICK
@given(SEEDS, st.integers(2, 3))
def test_a_packed_mask_reads_as_it_was(seed, ndim):
    rng = np.random.default_rng(seed)
    mask = np.pad(rng.random(rng.integers(1, 20, ndim)) < 0.5, 2)
    options = check_options(ndim)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(packing, "_SLAB_VOXELS", 100)
        bits = packing.packed(mask, options)
    box = tuple(slice(*np.sort(rng.integers(0, length + 1, 2))) for length in mask.shape)
    np.testing.assert_array_equal(bits[box], mask[box])
    around, voxels = mask_extent(bits, options)
    assert voxels == mask.sum()
    assert [around.slices] == ndimage.find_objects(mask.view(np.uint8)) if voxels else not around


@QUICK
@given(SEEDS, st.integers(2, 3))
def test_an_outline_is_drawn_where_its_interpolated_depth_says(seed, ndim):
    rng = np.random.default_rng(seed)
    grid = Grid(tuple(rng.integers(5, 30, ndim).tolist()), tuple(rng.integers(1, 6, ndim).tolist()))
    depth = rng.normal(1, 3, grid.counts).astype(np.float32)
    indices = tuple(np.flatnonzero(rng.random(length) < 0.9) for length in grid.shape)
    cells = [(axis + 0.5) / side - 0.5 for axis, side in zip(indices, grid.sides, strict=True)]
    places = np.meshgrid(*cells, indexing="ij")
    expected = ndimage.map_coordinates(depth, places, order=1, mode="nearest")
    is_clear = np.abs(expected - 1) > 1e-4
    drawn = Surface(grid, depth).holds(indices, 1)
    np.testing.assert_array_equal(drawn[is_clear], expected[is_clear] > 1)


@QUICK
@given(SEEDS, st.integers(0, 3))
def test_a_margin_on_spans_is_an_erosion(seed, margin):
    rng = np.random.default_rng(seed)
    spans = np.stack([rng.uniform(-3, 6, (9, 12)), rng.uniform(20, 33, (9, 12))])
    spans[:, 0, :2] = [[np.inf], [-np.inf]]
    indices = (np.arange(9), np.arange(12), np.arange(*rng.integers((0, 22), (4, 30))))
    expected = (spans[0, ..., None] <= indices[2]) & (indices[2] <= spans[1, ..., None])
    erode(expected, margin)
    np.testing.assert_array_equal(within_spans(spans, indices, margin), expected)


@QUICK
@given(SEEDS)
def test_otsus_bin_is_that_of_scikit_image(seed):
    rng = np.random.default_rng(seed)
    counts = rng.integers(1, 1000, rng.integers(2, 200)) * rng.random()
    assert first_above_otsu(counts) == threshold_otsu(hist=(counts, np.arange(len(counts)))) + 1
