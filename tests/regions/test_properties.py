import numpy as np
import pytest
from scipy import ndimage
from skimage import draw, feature, segmentation

import skqnt
from skqnt import synthetic
from skqnt._engine.labels import regions as engine
from skqnt.minkowski.kinds import KINDS
from skqnt.regions.columns import NEW

from ..reference import MODES, blobs, error, grains

too_fine_for_w300 = pytest.mark.filterwarnings("ignore:necks:skqnt.ResolutionWarning")
NUMERIC = [name for name in NEW if name != "neighbors"]


def diagonal_fibers(size, count):
    labels, random = np.zeros((size,) * 3, np.int32), np.random.default_rng(0)
    for label in range(1, count + 1):
        ends = random.integers(0, size // 4, (2, 3))
        labels[draw.line_nd(ends[0], size - 1 - ends[1])] = label
    return labels


def mixed(shape):
    """Touching grains with pores, of which one label is scattered far and wide."""
    labels = grains(shape, 9) * blobs(shape, sigma=5)
    labels[np.random.default_rng(0).random(shape) < 6 / labels.size] = 77
    return labels


@pytest.mark.parametrize("method", ["projection", "gradient"])
@pytest.mark.parametrize("labels", [mixed((150, 310)), mixed((40, 75, 70)), diagonal_fibers(80, 3)])
@too_fine_for_w300
def test_each_region_is_measured_alone(method, labels):
    options = {"method": method, "spacing": (2, 1, 0.7)[: labels.ndim], "mode": "constant"}
    kinds = [k for k in KINDS if labels.ndim == 3 or not k.startswith(("w3", "msm_w"))]
    regions = skqnt.regionprops(labels, **options)
    assert [region.label for region in regions] == np.unique(labels)[1:].tolist()
    for region in regions:
        alone = skqnt.minkowski_quantities(labels == region.label, **options)
        assert region.volume == pytest.approx(alone.volume)
        assert error(region.minkowski_tensor, alone.tensor) < 1e-5
        assert error(region.qnt_eigvals, alone.eigvals) < 1e-5
        for kind, value in skqnt.minkowski_tensors(
            labels == region.label, kinds, **options
        ).items():
            np.testing.assert_allclose(
                region[kind], value, atol=1e-5 * np.max(np.abs(value)) + 1e-3
            )


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("options", [{}, {"method": "gradient", "filter": "gaussian", "sigma": 9}])
def test_other_modes_and_wide_filters(mode, options):
    labels = mixed((70, 150))
    for region in skqnt.regionprops(labels, mode=mode, **options):
        alone = {"method": "projection", "mode": mode} | options
        assert (
            error(region.minkowski_tensor, skqnt.minkowski_tensor(labels == region.label, **alone))
            < 1e-5
        )
        assert region.volume == (labels == region.label).sum()


def test_a_body_across_the_periodic_edge():
    ball = synthetic.ball(70, diameter=20, rng=0).image.astype(np.uint8)
    (centered,) = skqnt.regionprops(ball)
    (rolled,) = skqnt.regionprops(np.roll(ball, 35, (0, 1, 2)), mode="wrap")
    for name in ("volume", "minkowski_tensor", "sphericity", "w300"):
        assert error(rolled[name], centered[name]) < 1e-5
    with pytest.raises(ValueError, match="wrap"):
        rolled["w020"]


@pytest.mark.parametrize("method", ["projection", "gradient"])
@pytest.mark.parametrize("normal", [(1, 0, 0), (1, 2, 3)])
def test_a_ball_cut_in_two(method, normal):
    ball = synthetic.ball(70, diameter=64).image
    labels = ball * np.where(np.tensordot(normal, np.indices(ball.shape) - 34.5, 1) > 0.1, 1, 2)
    for half in skqnt.regionprops(labels, method=method):
        assert half.surface_area == pytest.approx(3 * np.pi * 32**2, rel=0.03)
        assert half.surface_area_contact == pytest.approx(np.pi * 32**2, rel=0.06)


@pytest.mark.parametrize("shape", [(30, 30), (30, 30, 30)])
def test_contact_is_nothing_or_all(shape):
    ball = synthetic.ball(shape, diameter=16, rng=0).image
    (free,) = skqnt.regionprops(ball * 1)
    matrix, enclosed = skqnt.regionprops(ball + 1)
    assert free.surface_area_contact == 0
    assert enclosed.surface_area_contact == pytest.approx(free.surface_area, rel=1e-5)
    assert matrix.surface_area_contact == pytest.approx(free.surface_area, rel=0.03)
    assert free.sphericity == pytest.approx(1, abs=0.03)


@too_fine_for_w300
def test_tiny_regions_and_a_cube_in_the_corner():
    labels = np.zeros((24, 24, 24), np.uint16)
    labels[:10, :10, :10] = 1
    (before,) = skqnt.regionprops(np.pad(labels, 1))
    labels[15, 15, 15], labels[18:20, 18:20, 18:20], labels[10, 2:6, 2:6] = 2, 3, 4
    table = skqnt.regionprops_table(labels, properties=NUMERIC)
    assert all(np.isfinite(column).all() for column in table.values())
    assert (table["sphericity"] <= 1).all() and (table["surface_area"] > 0).all()
    assert table["touches_border"].tolist() == [True, False, False, False]
    assert table["surface_area"][0] == pytest.approx(before.surface_area, rel=1e-6)


def test_cost_follows_the_labels_present():
    labels = np.zeros((4, 4, 4), np.uint64)
    labels[1:3, 1:3, 1:3] = 2**40
    table = skqnt.regionprops_table(labels, properties=("label", "centroid", "beta"))
    assert table["label"].tolist() == [2**40] and table["centroid-0"] == 1.5
    assert skqnt.regionprops(labels)[0]["label"] == 2**40

    singles = np.arange(1, 42**3 + 1).reshape(42, 42, 42)
    areas = skqnt.regionprops_table(singles, properties=["surface_area"])["surface_area"]
    assert len(areas) == 74_088 and np.ptp(areas) < 1e-5


def test_work_follows_the_voxels_not_the_boxes(monkeypatch):
    run, visited = engine.sum_tiles, []

    def counting(surfaces, block, tiles, *rest):
        visited.append(tiles.boxes.shape.prod(axis=1).sum())
        return run(surfaces, block, tiles, *rest)

    monkeypatch.setattr(engine, "sum_tiles", counting)
    for size in (128, 256):
        skqnt.regionprops_table(diagonal_fibers(size, 200), properties=["beta"])
    assert visited[1] < 2.5 * visited[0]  # Twice the length; eight times the boxes.


def test_workers_do_not_change_a_bit():
    one, two = (
        skqnt.regionprops_table(mixed((40, 75, 70)), properties=("qnt",), workers=n) for n in (1, 2)
    )
    np.testing.assert_equal(one, two)


def test_real_fibers(real_fibers):
    labels, vectors = real_fibers
    cosines = [
        abs(region.qnt_eigvecs[:, -1] @ vectors[region.label])
        / np.linalg.norm(vectors[region.label])
        for region in skqnt.regionprops(labels)
    ]
    assert len(cosines) == 40 and np.degrees(np.arccos(np.median(cosines))) <= 1


@too_fine_for_w300
def test_real_sand(data):
    scan = skqnt.io.read(data / "sand_200x200x100_uint8.raw", shape=(100, 200, 200), dtype="u1")
    solid = np.asarray(scan.image) > 79
    distance = ndimage.distance_transform_edt(solid)
    markers = np.zeros(solid.shape, int)
    peaks = feature.peak_local_max(distance, min_distance=4, exclude_border=False)
    markers[tuple(peaks.T)] = np.arange(len(peaks)) + 1
    table = skqnt.regionprops_table(
        segmentation.watershed(-distance, markers, mask=solid), None, NUMERIC
    )
    assert len(table["beta"]) > 500 and all(np.isfinite(column).all() for column in table.values())
