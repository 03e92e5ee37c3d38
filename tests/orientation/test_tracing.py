"""Single fibers, against the center lines that they were made from."""

import functools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from scipy.spatial import KDTree

import skqnt
from skqnt import synthetic, trace_fibers
from skqnt._shared.findings import Collector
from skqnt.orientation._tracing import marching
from skqnt.orientation._tracing.lengths import estimate_lengths

from ..packings import (
    ALIGNED,
    FLOW,
    ISOTROPIC,
    PLANAR,
    SCANNERS,
    blurred_scan,
    crimped,
    packing,
    ply,
    score,
)
from ..reference import blobs
from ..scanned import foam
from ..targets import Miss, assert_meets

pytestmark = pytest.mark.filterwarnings("ignore:.*longer than the scan can tell")
slow = functools.partial(pytest.param, marks=pytest.mark.slow)


def kinds(result):
    return [finding.kind for finding in result.findings]


@functools.cache
def mixed():
    composite = packing(6, 8, 0.15, size=80, length_spread=0.4, diameter_spread=0.15)
    return composite, blurred_scan(composite)


@pytest.mark.parametrize("scanner", ["scan", slow("ct_scan")])
@pytest.mark.parametrize(
    "recipe",
    [
        (4, 10, 0.2),
        slow((4, 40, 0.12, FLOW, 128)),
        slow((6, 14, 0.23, PLANAR)),
        slow((6, 3, 0.25)),
        slow((12, 5, 0.25, ISOTROPIC, 160)),
        slow((4, 3, 0.25)),
    ],
    ids=str,
)
def test_straight_fibers_are_found(recipe, scanner):
    composite = packing(*recipe)
    found = score(trace_fibers(SCANNERS[scanner](composite)), composite)
    assert abs(found.diameter) < 0.05 and found.tensor < 0.02
    assert found.found >= 0.97 and found.false <= 0.03


def test_each_row_is_its_fiber():
    composite, raw = mixed()
    traced, true = trace_fibers(raw), composite.fibers
    table = pd.DataFrame(traced.to_table()).query("cut_ends == 0")
    starts, ends = (table.filter(like=end + "-").to_numpy() for end in ("start", "end"))
    rows = KDTree(true.centers).query((starts + ends) / 2)[1]
    assert len(table) > 15 and not traced.findings
    np.testing.assert_allclose(table["length"], true.lengths[rows], atol=1.5)
    np.testing.assert_allclose(table["diameter"], true.diameters[rows], rtol=0.05)
    cosines = np.sum(table.filter(like="direction").to_numpy() * true.directions[rows], axis=1)
    assert np.abs(cosines).min() > np.cos(np.radians(3))
    volumes = skqnt.regionprops_table(traced.labels, properties=["volume"])["volume"]
    cylinders = np.pi / 4 * true.diameters[rows] ** 2 * true.lengths[rows]
    np.testing.assert_allclose(volumes[table.index], cylinders, rtol=0.12)


def test_curved_fibers():
    composite = packing(5, 20, 0.1, curvature=0.02)
    traced = trace_fibers(blurred_scan(composite))
    found = score(traced, composite)
    assert found.found > 0.9 and found.false < 0.1 and found.tensor < 0.02
    assert np.median(traced.table["curvature"]) == pytest.approx(0.02, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "scanner"),
    [
        (lambda: packing(4, 9, 0.1, curvature=1 / 12), "scan"),
        slow(lambda: packing(6, 9, 0.1, size=128, curvature=1 / 18), "ct_scan"),
        slow(lambda: packing(6, 10, 0.1, size=128, curvature=1 / 22), "scan"),
        (lambda: crimped(6, 60, 4, 90), "scan"),
    ],
)
@pytest.mark.filterwarnings("ignore:the specimen fills only")  # Crimped ones avoid the corners.
def test_tight_bends_and_crimp_are_traced_whole(make, scanner):
    composite = make()
    traced = trace_fibers(SCANNERS[scanner](composite))
    assert score(traced, composite).found >= 0.9
    assert traced.mean_length == pytest.approx(composite.fibers.lengths.mean(), rel=0.08)


def mean_length_by_the_manual(traced):
    return 2 * traced.table["searched_length"].sum() / (2 - traced.table["cut_ends"]).sum()


def test_specks_are_counted_apart():
    composite, _ = mixed()
    image = composite.image.copy()
    stub = synthetic.cylinder(16, diameter=5, length=10, depth=2, rng=0).image
    for _ in range(5):  # Each goes where there is most room.
        room = ndimage.distance_transform_edt(image < 0.1)[8:-8, 8:-8, 8:-8]
        corner = np.unravel_index(room.argmax(), room.shape)
        image[*(slice(start, start + 16) for start in corner)] += stub
    image = image.clip(0, 1)
    raw = synthetic.scan(image, blur=0.8, noise=0.05, rng=0)
    traced, with_stubs = trace_fibers(raw), trace_fibers(raw, min_length=0)
    assert traced.speck_count >= 3 and traced.table["length"].min() >= traced.min_length
    assert traced.mean_length == pytest.approx(trace_fibers(mixed()[1]).mean_length, rel=0.03)
    assert with_stubs.speck_count == 0 and with_stubs.mean_length < traced.mean_length
    assert traced.mean_length == pytest.approx(mean_length_by_the_manual(traced))


def test_the_lower_bound_is_under_the_true_length():
    composite = packing(4, 40, 0.12, FLOW, 128)
    traced = trace_fibers(blurred_scan(composite)[:64, :64, :64])
    assert traced.length_distribution.is_lower_bound and np.isnan(traced.weighted_mean_length)
    assert 40 < traced.weighted_length_lower_bound < 160


def test_long_voxels():
    composite = mixed()[0].voxelize((40, 80, 80), depth=3)
    found = score(trace_fibers(blurred_scan(composite), spacing=(2, 1, 1)), composite)
    assert found.found >= 0.97 and found.false <= 0.03 and abs(found.diameter) < 0.05


@pytest.mark.slow
def test_voids_are_no_fibers():
    composite = mixed()[0]
    is_void = ndimage.binary_erosion(blobs(composite.image.shape, 1, sigma=4), iterations=3)
    gray = composite.image + (1 - composite.image) * 0.4 * ~is_void
    traced = trace_fibers(synthetic.scan(gray, blur=0.8, noise=0.03, rng=0))
    found = score(traced, composite)
    assert found.found >= 0.97 and found.false <= 0.03 and abs(found.diameter) < 0.05


FAINT_GAPS = {
    (4, 0.5): Miss(0.15, "noise hides such gaps"),
    (4, 0.6): Miss(0.26, "noise hides such gaps"),
}
DENSE = [
    (5, 0.45),
    (6, 0.6),
    slow((4, 0.4)),
    slow((6, 0.5)),
]


@pytest.mark.slow
@pytest.mark.parametrize("scanner", ["scan", slow("ct_scan"), "binary"])
@pytest.mark.parametrize("recipe", [*DENSE, slow((4, 0.5)), slow((4, 0.6))], ids=str)
def test_dense_fibers_have_their_phase_and_size(recipe, scanner):
    composite = ply(*recipe, size=56)
    raw = composite.image > 0.5 if scanner == "binary" else SCANNERS[scanner](composite)
    result = skqnt.fiber_orientation(raw)
    assert result.phase == "bright" and not result.findings and result.void_fraction is None
    assert result.diameter == pytest.approx(recipe[0], rel=0.05)
    assert result.volume_fraction == pytest.approx(composite.image.mean(), abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("recipe", [*DENSE, *map(slow, FAINT_GAPS)], ids=str)
def test_dense_fibers_are_found_and_too_long_to_tell(recipe):
    composite = ply(*recipe, size=56)
    traced = trace_fibers(blurred_scan(composite))
    found = score(traced, composite)
    assert abs(found.diameter) < 0.05 and found.tensor < 0.02
    assert np.isnan(traced.mean_length) and kinds(traced) == ["long_fibers"]
    assert_meets(max(1 - found.found, found.false), 0.1, FAINT_GAPS.get(recipe))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*off the one asked for")
def test_the_misalignment_of_dense_short_fibers():
    composite = packing(4, 20, 0.4, ALIGNED, 64)
    cosines = composite.fibers.directions @ np.linalg.eigh(composite.orientation)[1][:, -1]
    true = np.degrees(np.arcsin(np.sqrt(np.mean(1 - cosines**2))))
    raw = blurred_scan(composite)
    assert trace_fibers(raw).misalignment == pytest.approx(true, abs=1)
    assert skqnt.fiber_orientation(raw).misalignment == pytest.approx(true, abs=2)


@pytest.mark.slow
def test_the_mean_length_in_a_box_of_two():
    composite = packing(4, 25, 0.17, FLOW, 200, length_spread=0.4)
    traced, true = trace_fibers(blurred_scan(composite)), composite.fibers.lengths
    assert len(true) > 1000 and traced.table["length"].mean() < 0.7 * true.mean()
    assert traced.mean_length == pytest.approx(true.mean(), rel=0.05)
    assert traced.weighted_mean_length == pytest.approx(true @ true / true.sum(), rel=0.1)


@pytest.mark.parametrize("side", [100, 200])
def test_the_estimates_on_segments_that_an_interval_cuts(side):
    random = np.random.default_rng(0)
    lengths = random.gamma(6, 50 / 6, 200_000)
    starts = random.uniform(-300, side, len(lengths))
    seen = np.minimum(starts + lengths, side) - np.maximum(starts, 0)
    cut_ends = (starts < 0).astype(int) + (starts + lengths > side)
    seen, cut_ends = seen[seen > 0], cut_ends[seen > 0]
    found = estimate_lengths(seen, np.full(len(seen), 1e-3), cut_ends, seen)
    assert found.mean == pytest.approx(50, rel=0.01)
    assert found.weighted_mean == pytest.approx(50 * 7 / 6, rel=0.02)
    by_number = found.distribution.number_share.cumsum()
    expected = [np.mean(lengths < edge) for edge in found.distribution.edges[1:]]
    np.testing.assert_allclose(by_number, expected, atol=0.01)


def test_a_mask_cuts_fibers_as_the_edge_does():
    raw = mixed()[1]
    mask = np.indices(raw.shape)[1] < 50
    masked, cropped = trace_fibers(raw, mask=mask), trace_fibers(raw[:, :50])
    assert not masked.labels[~mask].any()
    assert masked.mean_length == pytest.approx(cropped.mean_length, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "miss"),
    [
        (lambda: packing(4, 10, 0.2), None),
        (lambda: ply(8, 0.45), None),
        (lambda: ply(5, 0.45), Miss(0.04, "seams break 2 to 3 of 100 thin, touching fibers")),
    ],
)
def test_tiles_give_the_fibers_of_the_whole(make, miss, monkeypatch):
    raw = blurred_scan(make())
    whole = trace_fibers(raw)
    monkeypatch.setattr(marching, "TILE_VOXELS", raw.size // 8)
    monkeypatch.setattr("skqnt._engine.walk._LEAST_HALOS", 2)
    tiled, alone = trace_fibers(raw), trace_fibers(raw, workers=1)
    np.testing.assert_array_equal(tiled.labels, alone.labels)
    assert tiled.table["length"].sum() == pytest.approx(whole.table["length"].sum(), rel=0.01)
    truth = make()
    of_tiles, of_whole = score(tiled, truth), score(whole, truth)
    change = max(abs(of_tiles.found - of_whole.found), of_tiles.false - of_whole.false)
    assert_meets(change, 0.01, miss)


@settings(max_examples=4)
@given(st.permutations(range(3)), st.sampled_from([1e-6, 1, 300]))
def test_axes_and_units_are_alike(order, scale):
    image = mixed()[0].image
    plain, turned = trace_fibers(image), trace_fibers(image.transpose(order), spacing=scale)
    np.testing.assert_allclose(turned.tensor, plain.tensor[np.ix_(order, order)], atol=0.005)
    assert turned.mean_diameter == pytest.approx(scale * plain.mean_diameter, rel=0.005)
    assert turned.mean_length == pytest.approx(scale * plain.mean_length, rel=0.03)


@pytest.mark.parametrize(
    "make",
    [
        lambda: foam(48, 8),
        lambda: blobs((50,) * 3, sigma=3),
        lambda: blobs((200, 200), sigma=3),
        lambda: np.zeros((9, 9, 9), bool),
        lambda: np.ones((9, 9, 1), bool),
    ],
)
@pytest.mark.filterwarnings("ignore::skqnt.ReadingWarning")
def test_no_fibers_give_an_empty_table(make):
    with pytest.warns(skqnt.UndefinedWarning, match="found no round"):
        traced = trace_fibers(make())
    assert pd.DataFrame(traced.to_table()).empty and not traced.labels.any()
    assert traced.centerlines == [] and np.isnan(traced.mean_length) and repr(traced)


def section(diameter, fraction, size):
    """Disks on a shaken triangular lattice, their centers, and a scan of them."""
    pitch = diameter * np.sqrt(np.pi / 12**0.5 / fraction)
    rows, columns = np.indices((size // 2, size // 2)).reshape(2, -1) - 2
    centers = pitch * np.column_stack([rows * 0.75**0.5, columns + rows % 2 / 2])
    centers += np.random.default_rng(0).uniform(-0.35, 0.35, centers.shape) * (pitch - diameter)
    distances = KDTree(centers).query(np.indices((size, size)).T)[0].T
    image = np.clip(0.5 + diameter / 2 - distances, 0, 1)
    inside = (np.abs(centers - (size - 1) / 2) < size / 2 - diameter / 2).all(axis=1)
    return centers[inside], synthetic.scan(image, blur=0.8, noise=0.08, rng=0)


@pytest.mark.parametrize(("diameter", "fraction"), [(10, 0.2), (10, 0.5), (6, 0.55)])
def test_a_section_across_fibers(diameter, fraction):
    centers, raw = section(diameter, fraction, 256)
    traced = trace_fibers(raw)
    table = pd.DataFrame(traced.table)
    distances, rows = KDTree(table[["center-0", "center-1"]]).query(centers)
    assert np.mean(distances < 0.5) > 0.97 and not traced.findings
    assert (~table["touches_border"]).sum() <= 1.01 * len(centers)
    assert traced.mean_diameter == pytest.approx(diameter, rel=0.05)
    nearest = KDTree(centers).query(centers, 2)[0][:, 1]
    spacing = table["nearest_neighbor_distance"][rows].mean()
    assert spacing == pytest.approx(nearest.mean(), rel=0.02)
    with pytest.warns(skqnt.UndefinedWarning, match="cross this section"):
        assert skqnt.fiber_orientation(raw).diameter == pytest.approx(diameter, rel=0.05)


def test_splitting_dense_fibers_finds_each_or_names_the_remedy():
    centers, raw = section(6, 0.7, 200)
    with Collector(keep=True):
        report = skqnt.analyze(raw, restore=True, objects=True, split=True)
    is_right = len(report.table["label"]) == pytest.approx(len(centers), rel=0.15)
    assert is_right or "joined_fibers" in kinds(report)


def real(data, name):
    return np.asarray(skqnt.io.read(data / name).image)


@functools.cache
def lengths_beside_the_table(data):
    """The traced and the published curved lengths. Labels that are one trace are added up."""
    labels = real(data, "5_ROI_Segmented.mhd")
    path = data / "5_ROI_Segmented-FCPRev7.csv"
    rows = np.loadtxt(path, delimiter=",", skiprows=5, usecols=(0, 8), encoding="latin-1")
    with Collector(keep=True):
        traced = trace_fibers(labels > 0, spacing=2)
    owners = [np.bincount(traced.labels[labels == k])[1:].argmax() for k in rows[:, 0]]
    return traced.table["length"], np.bincount(owners, rows[:, 1])


def test_labeled_fibers_come_back(data):
    traced, published = lengths_beside_the_table(data)
    assert len(traced) == len(published) == 38  # Two pairs lie in line, without a gap.
    assert traced.sum() == pytest.approx(published.sum(), rel=0.02)
    assert np.median(np.abs(traced / published - 1)) < 0.05


def test_each_labeled_fiber_has_its_published_length(data):
    traced, published = lengths_beside_the_table(data)
    miss = Miss(0.22, "the table's end points lie up to a radius inside the short fibers")
    assert_meets(np.abs(traced / published - 1).max(), 0.05, miss)


def test_the_plate(data):
    raw = real(data, "molded_plate.tif")
    traced = trace_fibers(raw)
    assert traced.traced_share > 0.9 and traced.speck_count > 50
    assert traced.mean_length == pytest.approx(mean_length_by_the_manual(traced))
    np.testing.assert_allclose(traced.tensor, skqnt.fiber_orientation(raw).tensor, atol=0.03)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the scan's unequal resolution")
def test_splitting_the_plate_names_the_remedy(data):
    raw = real(data, "molded_plate.tif")[:, :200]
    with pytest.warns(skqnt.ReadingWarning, match="--fibers"):
        skqnt.analyze(raw, restore=True, objects=True, split=True)


@pytest.mark.parametrize(
    "name", ["100_fiberform.tif", slow("dense_fibers.tif"), "molded_plate.tif"]
)
def test_real_fibers_do_not_jump_and_have_a_lower_bound(data, name):
    with Collector(keep=True):
        report = skqnt.analyze(real(data, name), orientation=True, fibers=True)
    traced = report.results.traces
    for line, length in zip(traced.centerlines, traced.table["length"], strict=True):
        assert length < 1.3 * np.linalg.norm(line[-1] - line[0])
    assert traced.length_distribution.is_lower_bound and len(traced.length_distribution.edges)
    assert traced.weighted_length_lower_bound >= traced.table["length"].mean()
    assert "at least" in repr(report)
    are_far_apart = report.results.fibers.diameter > 1.2 * traced.mean_diameter
    assert not are_far_apart or "the two diameters" in repr(report)


def test_real_dense_fibers(data):
    traced = trace_fibers(real(data, "dense_fibers.tif")[:80, :100, :80])
    assert traced.phase == "bright" and traced.traced_share > 0.9 and np.isnan(traced.mean_length)
    assert trace_fibers(real(data, "carbon.png")).mean_diameter == pytest.approx(10, rel=0.05)


@pytest.mark.parametrize("axis", range(3))
def test_one_slice_of_a_volume_names_the_remedy(axis):
    with pytest.warns(skqnt.UndefinedWarning, match="pass it as a 2D image"):
        traced = trace_fibers(mixed()[0].image.take([40], axis), diameter=6, phase="bright")
    assert not len(traced.table["label"])


def test_voxels_in_two_units_are_refused():
    with pytest.raises(ValueError, match="1000 times as long as wide"):
        trace_fibers(mixed()[0].image, spacing=(0.001, 1, 1))
