"""What holds for every public function that takes an image."""

import dataclasses
import inspect

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import skqnt
from skqnt._engine import blocks

from .reference import blobs, grains
from .scanned import scanned

# They hold whatever is warned of.
pytestmark = pytest.mark.filterwarnings("ignore::skqnt.SkqntWarning")
few = settings(max_examples=3)

SHAPE = (30, 40, 44)
Z, Y, X = np.indices(SHAPE)
BINARY = np.hypot((Z + 2 * np.sin(X / 7)) % 15 - 7, (Y + X / 4) % 20 - 9) < 4.2
RAW = (scanned(BINARY, 0.7, 0.04) // 4).astype(np.int16)
LABELS = grains(SHAPE, 9) % 8
MASK = (np.hypot(Y - 19, X - 23) < 17) & (Z > 2)
MODEL = skqnt.ScanModel(5000, 7500, 0.7, 0.04)

#: Each function of gray values, with the further arguments that it needs.
MEASURES = {
    "minkowski_quantities": {},
    "minkowski_tensor": {"method": "projection"},
    "quadratic_normal_tensor": {"sigma": 2.5},
    "surface_area": {"method": "learned"},
    "minkowski_tensors": {"kinds": ["w000", "w102", "w200"]},
    "minkowski_map": {"window": (15, 20, None)},
    "minkowski_profile": {"along": 0, "step": 15},
    "minkowski_intervals": {},
    "fabric_tensor": {},
    "fiber_orientation": {},
    "trace_fibers": {},
    "structure_tensor_orientation": {"window_sigma": 1.5},
    "orientation_map": {"window": (15, 20, None), "window_sigma": "auto", "weight": "fibers"},
    "orientation_field": {"window_sigma": 1.5},
    "euler_number": {},
    "local_thickness": {},
    "morphometry": {},
    "find_objects": {"min_size": 50},
    "split_grains": {},
    "resolution_study": {},
    "smooth": {},
    "gradient": {},
}
OF_RAW_SCANS = {"fit_scan": {}, "restore": {}, "restore_phases": {}, "sample_mask": {}}
OF_LABELS = {
    "interface_table": {},
    "regionprops_table": {
        "properties": ["label", "centroid", "qnt", "is_resolved", "touches_border"]
    },
    "regionprops": {},
}
VOXEL_BY_VOXEL = (
    "orientation_field",
    "local_thickness",
    "split_grains",
    "euler_number",
    "morphometry",
)
ALL = MEASURES | OF_RAW_SCANS | OF_LABELS


def taking(keyword):
    return [name for name in ALL if keyword in inspect.signature(getattr(skqnt, name)).parameters]


def numbers(result):
    """Each array of a result, but for gray values, and for vectors whose sign is arbitrary."""
    if isinstance(result, skqnt.ScanModel):
        return [np.array([*result.blur, result.noise, result.rim + 1])]
    if isinstance(result, skqnt.OrientationField):
        return [result.coherence]
    if isinstance(result, skqnt.SizeDistribution):
        return [np.array([result.mean, result.d50])]
    if isinstance(result, skqnt.Objects):
        return numbers([result.table["volume"], result.table["surface_area"], result.open_fraction])
    if isinstance(result, skqnt.TracedFibers):
        return numbers(
            [
                result.table["length"].sum(),
                np.nan_to_num(result.mean_diameter),
                np.nan_to_num(result.tensor),
            ]
        )
    if isinstance(result, skqnt.Region):
        return [result.qnt]
    if dataclasses.is_dataclass(result):
        skipped = ("in_range", "phase", "eigvecs", "bounds", "isotropy_p", "estimates")
        names = [field.name for field in dataclasses.fields(result) if field.name not in skipped]
        return numbers([getattr(result, name) for name in names])
    if isinstance(result, dict | list):
        values = result.values() if isinstance(result, dict) else result
        return [array for value in values for array in numbers(value)]
    return [] if result is None else [np.asarray(result, float)]


def measure(name, image, **keywords):
    return numbers(getattr(skqnt, name)(image, **ALL[name] | keywords))


def assert_alike(found, expected, tolerance):
    for a, b in zip(found, expected, strict=True):
        np.testing.assert_allclose(a, b, rtol=0, atol=tolerance * np.nanmax(np.abs(b)))


def inputs(name):
    """Each image that a function is tried on, with the keywords that read it."""
    if name in OF_LABELS:
        return [(LABELS, {})]
    if name in OF_RAW_SCANS:
        return [(RAW, {})]
    return [(BINARY * np.uint8(255), {}), (RAW, {"in_range": "auto"})]


def test_no_function_is_missing():
    functions = filter(inspect.isfunction, map(skqnt.__getattr__, skqnt.__all__))
    first = {f.__name__: next(iter(inspect.signature(f).parameters)) for f in functions}
    assert {name for name, argument in first.items() if argument.endswith("image")} == set(ALL)


@pytest.mark.parametrize("name", ALL)
def test_a_scan_is_its_image_and_its_spacing(name):
    image, keywords = inputs(name)[0]
    scale = {"spacing": (2, 1.5, 1.5)} if name in taking("spacing") else {}
    found = getattr(skqnt, name)(skqnt.io.Scan(image, (2, 1.5, 1.5), "µm"), **ALL[name] | keywords)
    assert_alike(numbers(found), measure(name, image, **keywords, **scale), 0)
    if scale and dataclasses.is_dataclass(found):
        assert found.unit == "µm" and "µm" in repr(found) and "µm" in found._repr_html_()


@pytest.mark.parametrize("name", MEASURES)
def test_the_dark_phase_is_that_of_a_falling_range(name):
    for image, said, falling in (
        (BINARY, {}, (1, 0)),
        (RAW, {"in_range": "auto"}, "auto-dark"),
        (RAW, {"in_range": (5500, 7000)}, (7000, 5500)),
    ):
        expected = measure(name, image, in_range=falling)
        assert_alike(measure(name, image, phase="dark", **said), expected, 1e-5)
    with pytest.raises(ValueError, match="phase must be one of 'bright', 'dark'"):
        measure(name, BINARY, phase="pores")


@pytest.mark.parametrize("name", ALL)
def test_every_result_is_a_table_and_shows_itself(name):
    image, keywords = inputs(name)[0]
    result = getattr(skqnt, name)(image, **ALL[name] | keywords)
    result = result[0] if name == "regionprops" else result
    if not isinstance(result, np.ndarray | dict | float | int):
        assert len(pd.DataFrame(result.to_table())) and result._repr_html_().startswith("<table>")


@pytest.mark.parametrize(
    ("twins", "keywords"),
    [
        (("regionprops", "regionprops_table", "interface_table"), ("mask", "gap")),
        (tuple(ALL), ("workers", "progress")),
    ],
)
def test_twins_take_the_same_keywords(twins, keywords):
    assert all(set(twins) <= set(taking(keyword)) for keyword in keywords)


@pytest.mark.parametrize("name", taking("mask"))
@few
@given(st.sampled_from([0, 255, "noise"]))
def test_values_outside_the_mask_change_nothing(name, fill):
    values = np.random.default_rng(0).integers(0, 255, SHAPE) if fill == "noise" else fill
    for image, keywords in inputs(name):
        overwritten = np.where(MASK, image, values).astype(image.dtype)
        expected = measure(name, image, mask=MASK, **keywords)
        assert_alike(measure(name, overwritten, mask=MASK, **keywords), expected, 0)


@pytest.mark.parametrize("name", sorted(set(taking("mask")) - set(OF_LABELS)))
def test_nor_do_nan_and_infinity(name):
    image, keywords = inputs(name)[-1]
    spoiled = np.where(MASK, image, np.where(X % 2, np.nan, np.inf)).astype(np.float32)
    expected = measure(name, image, mask=MASK, **keywords)
    assert_alike(measure(name, spoiled, mask=MASK, **keywords), expected, 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", MEASURES)
@few
@given(st.sampled_from(["nearest", "constant", "wrap"]), st.booleans())
def test_inverting_the_gray_values_and_the_phase_changes_nothing(name, mode, is_masked):
    shared = {"mode": mode} | ({"mask": MASK} if is_masked else {})
    shared = {keyword: value for keyword, value in shared.items() if name in taking(keyword)}
    for image, bright, dark, tolerance in [
        (BINARY.astype(np.int64), "auto", "auto-dark", 1e-5),
        (RAW, (5500, 7000), (-5500, -7000), 1e-5),
        # Histograms and fits have a direction, but it moves them by less than their scatter.
        (RAW, "auto", "auto-dark", 0.03),
    ]:
        if tolerance > 0.01 and name in VOXEL_BY_VOXEL:  # They average nothing out.
            continue
        expected = measure(name, image, in_range=bright, **shared)
        assert_alike(measure(name, -image, in_range=dark, **shared), expected, tolerance)


def test_an_inverted_scan_is_restored_to_the_complement():
    inverted = skqnt.ScanModel(-7500, -5000, 0.7, 0.04)
    given_model = skqnt.restore(RAW, MODEL, mask=MASK) + skqnt.restore(-RAW, inverted, mask=MASK)
    np.testing.assert_allclose(given_model[MASK], 1, atol=1e-3)
    assert skqnt.restore(RAW).mean() + skqnt.restore(-RAW).mean() == pytest.approx(1, abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("name", ALL)
@few
@given(st.sampled_from([">u2", "i4", "u4", "i8", "u8", "f4", "f8"]))
def test_any_dtype_gives_one_result(name, dtype):
    if name in OF_LABELS:
        dtype = dtype.replace("f", "i")
    for image, keywords in inputs(name):
        expected = measure(name, image, **keywords)
        assert_alike(measure(name, image.astype(dtype), **keywords), expected, 1e-4)


def assert_dask_agrees(name, chunks, **shared):
    for image, keywords in inputs(name):
        found = measure(name, da.from_array(image, chunks), **keywords, **shared)
        assert_alike(found, measure(name, image, **keywords, **shared), 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ALL)
@settings(max_examples=2)
@given(st.sampled_from([(14, 40, 25), (30, 17, 44)]), st.sampled_from(["wrap", "nearest"]))
def test_numpy_and_dask_agree_across_seams(name, chunks, mode):
    shared = {"mode": mode, "mask": MASK}
    assert_dask_agrees(name, chunks, **{k: v for k, v in shared.items() if name in taking(k)})


@pytest.mark.parametrize(
    "name", ["minkowski_tensor", "fiber_orientation", "regionprops_table", "interface_table"]
)
def test_a_broken_halo_is_noticed(name, monkeypatch):
    assert_dask_agrees(name, (14, 40, 25))
    whole = blocks.Cover.axis_indices

    def without_neighbors(cover, axis, stretch, for_mask):
        indices = whole(cover, axis, stretch, for_mask)
        return np.where(indices < 0, indices, indices.clip(stretch[0], stretch[1] - 1))

    monkeypatch.setattr(blocks.Cover, "axis_indices", without_neighbors)
    with pytest.raises(AssertionError):
        assert_dask_agrees(name, (14, 40, 25))


@pytest.mark.parametrize("name", sorted(set(taking("mask")) & set(taking("mode"))))
@few
@given(st.sampled_from([(15, 20, 9), (0, 20, 30), (15, 0, 1)]), st.booleans())
def test_rolling_a_periodic_image_with_its_mask_changes_nothing(name, shift, is_chunked):
    image, keywords = LABELS if name in OF_LABELS else BINARY ^ blobs(SHAPE, 0, 4), {"mode": "wrap"}
    if name in ("fiber_orientation", "orientation_map"):  # Dense ones are judged by one box.
        image = BINARY
    if name in OF_RAW_SCANS:
        three = dataclasses.replace(MODEL, levels=(5000, 6000, 7500))
        image, keywords["model"] = RAW, MODEL if name == "restore" else three
    rolled, mask = (np.roll(array, shift, (0, 1, 2)) for array in (image, MASK))
    rolled = da.from_array(rolled, (30, 22, 44)) if is_chunked else rolled
    found = measure(name, rolled, mask=mask, **keywords)
    expected = measure(name, image, mask=MASK, **keywords)
    if name in (*OF_RAW_SCANS, "orientation_field"):
        expected = [np.roll(expected[0], shift, (-3, -2, -1))]
    elif name in ("local_thickness", "morphometry"):  # Balls are thinned out on a fixed grid.
        return assert_alike(
            [found[k].mean() for k in (0, -1)], [expected[k].mean() for k in (0, -1)], 0.02
        )
    elif name.endswith("_map"):  # The shifts are whole windows.
        windows = (shift[0] // 15, shift[1] // 20)
        expected = [np.roll(array, windows, (0, 1)) for array in expected[:2]]
    elif name == "minkowski_profile":
        found, expected = found[2:], [np.roll(array, shift[0] // 15) for array in expected[2:]]
    elif name == "regionprops_table":  # Its centroids and borders are those of the array.
        found, expected = found[4:-2], expected[4:-2]
    elif name == "interface_table":  # Only the centroids move.
        expected = expected[:-3]
    assert_alike(found[: len(expected)], expected, 1e-3)
