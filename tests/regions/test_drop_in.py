import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage import measure

import skqnt
from skqnt.regions.columns import NEW, Needs, needing

from ..reference import grains

LABELS = {2: grains((30, 40), 6) % 6 * 3, 3: grains((12, 14, 16), 5).astype(np.uint8) % 5}


def surface_area(regionmask):
    return -1.0


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("options", [{}, {"spacing": 0.3, "separator": "_"}])
def test_tables_equal_skimages(ndim, options):
    labels = LABELS[ndim]
    intensity = np.random.default_rng(0).random((*labels.shape, 2))
    names = ["area_bbox", "centroid", "bbox", "intensity_mean", "area", "image", "label", "slice"]
    names += ["num_pixels", "inertia_tensor", "max_intensity", "Area", "solidity"]
    options = options | {"properties": names, "extra_properties": [surface_area]}
    ours, theirs = (m.regionprops_table(labels, intensity, **options) for m in (skqnt, measure))
    assert list(ours) == list(theirs)
    for name in theirs:
        assert ours[name].dtype == theirs[name].dtype
        if name.startswith(("centroid", "inertia")):
            np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-9, atol=1e-9)
        else:
            np.testing.assert_equal(ours[name].tolist(), theirs[name].tolist())


@given(
    st.sampled_from([(37, 9, 70), (70, 130), (3, 40, 5)]),
    st.sampled_from(["u1", "i2", ">u2", "i8", "f4", "f8"]),
    st.sampled_from([0, 3000]),
    st.integers(0, 99),
)
def test_native_columns_equal_skimages(shape, dtype, shift, seed):
    random, margins = np.random.default_rng(seed), [(0, 0)] * (len(shape) - 1) + [(shift, 0)]
    labels = np.pad(grains(shape, 30, seed) % 13, margins)
    intensity = np.pad(random.uniform(100, 250, shape), margins).astype(dtype)
    names = ["area", "bbox", "equivalent_diameter_area", "euler_number"]
    names += [name for name in needing(Needs.MOMENTS, Needs.INTENSITY) if name not in NEW]
    options = {"properties": names, "spacing": tuple(random.uniform(0.2, 3, len(shape)))}
    theirs = measure.regionprops_table(labels, intensity.astype(float), **options)
    lazy = [da.from_array(image, (20, 50, 2000)[-len(shape) :]) for image in (labels, intensity)]
    ours = skqnt.regionprops_table(*(lazy if seed % 4 == 0 else (labels, intensity)), **options)
    assert list(ours) == list(theirs)
    for name in theirs:
        np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-6, atol=1e-6, err_msg=name)


def test_regions_behave_as_skimages():
    options = {"offset": (5, 7), "extra_properties": [surface_area]}
    ours, theirs = (m.regionprops(LABELS[2], LABELS[2], **options) for m in (skqnt, measure))
    for region, expected in zip(ours, theirs, strict=True):
        assert region == expected and region.surface_area == -1
        for name in expected:
            np.testing.assert_equal(region[name], expected[name])
    assert {name: ours[0][name] for name in ours[0]}["beta"] == ours[0].beta
    assert pickle.loads(pickle.dumps(ours[1])).w200 == ours[1].w200


def test_no_labels():
    names = ("label", "area", "centroid", "qnt", "touches_border", "surface_area_contact", "msm_wl")
    full = pd.DataFrame(skqnt.regionprops_table(LABELS[3], properties=names))
    empty = pd.DataFrame(skqnt.regionprops_table(0 * LABELS[3], properties=names))
    pd.testing.assert_frame_equal(empty, full.iloc[:0])
    assert "qnt-0-1" in empty and skqnt.regionprops(0 * LABELS[3]) == []


@pytest.mark.parametrize("ndim", [2, 3])
def test_extra_properties(ndim):
    names, spacing = ("surface_area", "beta", "qnt", "w020"), (2, 1, 0.5)[:ndim]
    extras = pickle.loads(pickle.dumps(skqnt.extra_properties(*names, spacing=spacing)))
    theirs = measure.regionprops_table(LABELS[ndim], LABELS[ndim], [], extra_properties=extras)
    ours = skqnt.regionprops_table(LABELS[ndim], properties=names, spacing=spacing)
    pd.testing.assert_frame_equal(pd.DataFrame(theirs), pd.DataFrame(ours), rtol=1e-5, atol=1e-3)
    with pytest.raises(ValueError, match="whole label image"):
        skqnt.extra_properties("touches_border")


def test_unknown_names_get_a_suggestion():
    with pytest.raises(ValueError, match="did you mean 'sphericity'"):
        skqnt.regionprops_table(LABELS[2], properties=["spericity"])
    with pytest.raises(AttributeError, match="did you mean 'centroid'"):
        _ = skqnt.regionprops(LABELS[2])[0].centriod
    with pytest.raises(ValueError, match="did you mean 'beta'"):
        skqnt.extra_properties("betta")


@pytest.mark.parametrize("function", [skqnt.regionprops, skqnt.regionprops_table])
@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        (LABELS[2] * 1.0, "integers"),
        (LABELS[2] > 0, "integers"),
        (LABELS[2].astype("u8") << 63, "below"),
    ],
)
def test_bad_labels(function, labels, cause):
    with pytest.raises((TypeError, ValueError), match=f"label_image.*{cause}"):
        function(labels)


def test_labels_changed_before_a_property_is_read():
    labels = LABELS[2].copy()
    regions = skqnt.regionprops(labels)
    labels[labels == 3] = 0
    with pytest.raises(RuntimeError, match="changed"):
        _ = regions[1].beta
