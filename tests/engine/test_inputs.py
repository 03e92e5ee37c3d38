"""Other libraries' arrays."""

import sys
from pathlib import Path

import dask.array as da
import nibabel
import numpy as np
import pytest
import xarray
from distributed import Client, LocalCluster
from hypothesis import given
from hypothesis.extra.numpy import basic_indices
from skimage import measure

import skqnt
from skqnt._engine.lazy import LazyArray

from ..reference import blobs, error, grains, gray_blobs

netCDF4 = pytest.importorskip("netCDF4")

SHAPE = (20, 26, 31)
IMAGE, MASK, GRAY, LABELS = blobs(SHAPE), blobs(SHAPE, 1), gray_blobs(SHAPE), grains(SHAPE, 7)
COLUMNS = ("label", "area", "surface_area", "surface_area_contact", "centroid")
CALLS = [
    skqnt.minkowski_tensor,
    skqnt.smooth,
    skqnt.structure_tensor_orientation,
    lambda image: skqnt.minkowski_tensor(np.ones(image.shape, bool), mask=image),
]


def assert_same_tables(measured, expected):
    assert list(measured) == list(expected)
    for name in expected:
        np.testing.assert_allclose(measured[name], expected[name], rtol=1e-5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Sending large graph")  # Of the test's own from_array.
def test_persisted_on_a_cluster():
    large = np.tile(blobs((128,) * 3), (4, 2, 2))
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 2}
    with LocalCluster(n_workers=1, **settings) as cluster, Client(cluster):
        for image, chunks in [(IMAGE, -1), (IMAGE, 10), (large, 256)]:
            held = da.from_array(image, chunks).astype(np.uint8).persist()
            assert error(skqnt.minkowski_tensor(held), skqnt.minkowski_tensor(image)) < 1e-6
        mask, labels = (da.from_array(array, -1).persist() for array in (MASK, LABELS))
        for image in (IMAGE, da.from_array(IMAGE, 9)):
            for where in (mask, xarray.DataArray(MASK)):  # The second travels with a lock.
                area = skqnt.surface_area(image, mask=where)
                assert area == pytest.approx(skqnt.surface_area(IMAGE, mask=MASK))
        assert_same_tables(*(skqnt.regionprops_table(a, None, COLUMNS) for a in (labels, LABELS)))


class Liar:
    shape, dtype = SHAPE, np.dtype(bool)

    def __getitem__(self, key):
        return IMAGE[key][::2].copy()


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("chunks", [-1, 10, None])
def test_parts_that_are_not_of_the_declared_shape(call, chunks):
    lazy = da.from_array(IMAGE, chunks or -1).map_blocks(lambda b: b[::2].copy(), dtype=bool)
    with pytest.raises(ValueError, match=r"handed back shape .* where it declared"):
        call(lazy if chunks else Liar())


def test_parts_that_are_not_of_the_declared_dtype():
    with pytest.raises(TypeError, match="float64 values where it declared bool"):
        skqnt.surface_area(da.from_array(GRAY, 10).map_blocks(np.copy, dtype=bool))
    harmless = da.from_array(IMAGE, 10).map_blocks(lambda b: b * 1, dtype=bool)
    assert skqnt.surface_area(harmless) == pytest.approx(skqnt.surface_area(IMAGE))


@pytest.fixture
def netcdf(tmp_path):
    with netCDF4.Dataset(tmp_path / "scan.nc", "w") as file:
        for name, length in zip("zyx", SHAPE, strict=True):
            file.createDimension(name, length)
        yield lambda dtype, **options: file.createVariable("v", dtype, tuple("zyx"), **options)


# Without the lock, dask's threads crash netCDF4.
@pytest.mark.parametrize("wrap", [lambda a: a, lambda a: da.from_array(a, 12, lock=True)])
@pytest.mark.parametrize("library", ["nibabel", "netCDF4"])
def test_packed_integers(tmp_path, netcdf, library, wrap):
    if library == "nibabel":
        nibabel.save(nibabel.Nifti1Image(GRAY, np.eye(4), dtype=np.int16), tmp_path / "scan.nii")
        lazy = nibabel.load(tmp_path / "scan.nii").dataobj
    else:
        lazy = netcdf("i2")
        lazy.scale_factor = 1e-4
        lazy[:] = GRAY
    assert lazy.dtype == np.int16
    for in_range in (None, (0, 1)):
        volume = skqnt.minkowski_quantities(wrap(lazy), in_range=in_range).volume
        assert volume == pytest.approx(GRAY.sum(), rel=1e-4)
    with pytest.raises(TypeError, match="must hold integers"):
        skqnt.regionprops_table(wrap(lazy))


def test_netcdf_white_is_no_gap(netcdf):
    lazy = netcdf("u1")
    lazy[:] = IMAGE * 255
    assert skqnt.surface_area(lazy) == skqnt.surface_area(IMAGE)
    lazy.missing_value = np.uint8(255)
    with pytest.raises(TypeError, match="masked array"):
        skqnt.surface_area(lazy)


@pytest.mark.parametrize("chunked", [False, True])
def test_xarray(chunked):
    image, mask, labels, gray = (
        xarray.DataArray(da.from_array(a, 11) if chunked else a)
        for a in (IMAGE, MASK, LABELS, GRAY)
    )
    expected = skqnt.minkowski_tensor(IMAGE, mask=MASK)
    assert error(skqnt.minkowski_tensor(image, mask=mask), expected) < 1e-6
    names = (*COLUMNS, "intensity_mean")
    assert_same_tables(
        skqnt.regionprops_table(labels, gray, names), skqnt.regionprops_table(LABELS, GRAY, names)
    )
    assert skqnt.regionprops(labels)[0].volume == np.count_nonzero(LABELS == 1)


@pytest.mark.parametrize("wrap", [lambda a: a, lambda a: da.from_array(a, 12)])
def test_masked_arrays(wrap):
    masked = np.ma.array(GRAY, mask=MASK)
    expected = measure.regionprops_table(LABELS, masked, ["intensity_mean"])
    assert_same_tables(skqnt.regionprops_table(LABELS, wrap(masked), ["intensity_mean"]), expected)
    first = skqnt.regionprops(LABELS, wrap(masked))[0]
    assert first.intensity_mean == pytest.approx(expected["intensity_mean"][0])
    with pytest.raises(TypeError, match="masked array; pass its data"):
        skqnt.surface_area(wrap(masked))


def test_negative_labels_are_background():
    labels = np.where(LABELS == 3, -1, LABELS)
    measured = skqnt.regionprops_table(labels, None, COLUMNS)
    assert_same_tables(measured, skqnt.regionprops_table(labels.clip(0), None, COLUMNS))
    assert measured["label"].tolist() == [region.label for region in measure.regionprops(labels)]
    assert skqnt.regionprops(-LABELS) == []


@pytest.mark.parametrize(
    ("image", "remedy"),
    [
        (skqnt.synthetic.ball(8, diameter=4), r"\.image"),
        (nibabel.Nifti1Image(GRAY, np.eye(4)), r"\.dataobj"),
        ("scan.tif", r"io\.read"),
        (Path("scan.tif"), r"io\.read"),
    ],
)
@pytest.mark.parametrize("call", [skqnt.surface_area, skqnt.regionprops])
def test_what_only_holds_an_image(call, image, remedy):
    with pytest.raises(TypeError, match=remedy):
        call(image)


@pytest.mark.parametrize("wrap", [lambda a: a, lambda a: da.from_array(a, 12)])
def test_a_slice_mask_applies_to_every_slice(wrap):
    measured = skqnt.minkowski_quantities(wrap(IMAGE), mask=wrap(MASK[0]))
    expected = skqnt.minkowski_quantities(IMAGE, mask=np.repeat(MASK[:1], len(MASK), 0))
    assert measured.volume_fraction == expected.volume_fraction
    assert error(measured.tensor, expected.tensor) < 1e-6


def test_extra_properties_under_a_debugger():
    def trace(frame, event, argument):
        frame.f_locals  # noqa: B018 Reading them is what adds names, before Python 3.13.
        return trace

    expected, before = skqnt.extra_properties("beta")[0](IMAGE), sys.gettrace()
    sys.settrace(trace)
    try:
        beta, area = skqnt.extra_properties("beta")[0](IMAGE), skqnt.surface_area(IMAGE)
    finally:
        sys.settrace(before)
    assert (beta, area) == (expected, skqnt.surface_area(IMAGE))


@given(basic_indices(SHAPE, allow_newaxis=True))
def test_lazy_arrays_index_as_numpy(key):
    lazy = LazyArray(GRAY.__getitem__, SHAPE, float)
    np.testing.assert_array_equal(lazy[key], GRAY[key], strict=True)
