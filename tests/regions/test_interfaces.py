import dask.array as da
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import ConvexHull, Voronoi, cKDTree

import skqnt
from skqnt.cli import main

from ..reference import grains

GRAINS = grains((40, 45, 70), 14) - 1


def table(labels, **options):
    return pd.DataFrame(skqnt.interface_table(labels, **options)).set_index(["label_a", "label_b"])


def totals(rows):
    areas = rows["surface_area"]
    return areas.groupby(level=0).sum().add(areas.groupby(level=1).sum(), fill_value=0)


@pytest.mark.parametrize("spacing", [(1, 1, 1), (1.5, 1, 0.8)])
def test_voronoi_faces(spacing):
    size, shape = 120, np.divide(120, spacing).astype(int)
    seeds = np.random.default_rng(0).uniform(0, size, (150, 3))
    labels = cKDTree(seeds).query(np.moveaxis(np.indices(shape), 0, -1) * spacing)[1]
    rows, cells, errors, angles = table(labels, spacing=spacing), Voronoi(seeds), [], []
    for pair, corners in zip(np.sort(cells.ridge_points), cells.ridge_vertices, strict=True):
        points, normal = cells.vertices[corners], np.subtract(*seeds[pair[::-1]])
        if -1 not in corners and points.min() > 0 and points.max() < size - 2:
            area = ConvexHull(points @ np.linalg.svd(normal[None])[2][1:].T).volume
            if area > 100:
                row = rows.loc[tuple(pair)]
                errors.append(row["surface_area"] / area - 1)
                cosine = row.filter(like="normal") @ normal / np.linalg.norm(normal)
                angles.append(np.degrees(np.arccos(min(cosine, 1))))
    print(len(errors), np.mean(errors), np.std(errors), np.median(angles))
    assert len(errors) > 100 and abs(np.mean(errors)) < 0.02 and np.std(errors) < 0.04
    assert np.median(angles) < 1.5


@pytest.mark.parametrize("ndim", [2, 3])
def test_shells(ndim):
    center, radii = np.array([33.2, 32.6, 31.9])[:ndim], np.array([8, 16, 19, 30])
    distance = np.linalg.norm(np.moveaxis(np.indices((66,) * ndim), 0, -1) - center, axis=-1)
    rows = table(np.digitize(distance, radii))
    print(rows["surface_area"].values / (2 * (ndim - 1) * np.pi * radii ** (ndim - 1)))
    np.testing.assert_allclose(
        rows["surface_area"], 2 * (ndim - 1) * np.pi * radii ** (ndim - 1), rtol=0.02
    )
    np.testing.assert_allclose(rows.filter(like="centroid"), [center] * 4, atol=0.2)
    np.testing.assert_allclose(rows["qnt-0-0"], 1 / ndim, atol=0.01)
    assert not rows.filter(like="normal").any(axis=None)


def test_a_regions_interfaces_add_up_to_its_area():
    labels = grains((90, 90, 90), 27)
    whole = skqnt.regionprops_table(labels, properties=["surface_area"])["surface_area"]
    ratios = totals(table(labels, mode="constant"))[1:] / whole
    print(ratios.min(), ratios.max())
    assert ratios.min() > 1 and ratios.max() < 1.1


@pytest.mark.slow
@given(
    st.permutations(range(14)),
    st.permutations(range(3)),
    st.sampled_from(["nearest", "wrap", "constant"]),
)
def test_numbers_axes_and_flips_change_nothing(numbers, order, mode):
    numbers = np.array(numbers if mode != "constant" else [0, *(n for n in numbers if n)]) << 35
    spacing, mask = np.array([1, 2, 0.5]), np.indices(GRAINS.shape).sum(axis=0) < 110
    plain = table(GRAINS, spacing=spacing, mode=mode, mask=mask)
    turned = [image.transpose(order)[::-1] for image in (numbers[GRAINS], mask)]
    other = table(turned[0], spacing=spacing[order], mode=mode, mask=turned[1])
    other = other.loc[[tuple(sorted(numbers[list(pair)])) for pair in plain.index]]
    np.testing.assert_allclose(other["surface_area"], plain["surface_area"])
    np.testing.assert_allclose(other["qnt-1-1"], plain[f"qnt-{order[1]}-{order[1]}"], atol=1e-9)


@pytest.mark.parametrize("mode", ["nearest", "wrap", "constant"])
def test_chunks_and_workers(mode):
    whole = table(GRAINS, mode=mode)
    pd.testing.assert_frame_equal(table(GRAINS, mode=mode, workers=1), whole, check_exact=True)
    chunked = table(da.from_array(GRAINS, 25), mode=mode)
    columns = [name for name in whole if mode != "wrap" or "centroid" not in name]
    pd.testing.assert_frame_equal(chunked[columns], whole[columns])


def test_a_periodic_cell():
    ball = skqnt.synthetic.ball(40, diameter=14, rng=0).image.astype(int)
    here, across = (table(np.roll(ball, shift, 0), mode="wrap").iloc[0] for shift in (0, 22))
    assert across["surface_area"] == pytest.approx(here["surface_area"])
    assert across["centroid-0"] == pytest.approx(here["centroid-0"] + 22 - 40)


def test_every_voxel_its_own_label_and_none():
    rows = table(np.arange(42**3).reshape(42, 42, 42))
    assert len(rows) == 3 * 41 * 42**2 and (rows["surface_area"] == 1).all()
    assert len(table(np.zeros((4, 4), int))) == 0


def test_neighbors_and_small_regions():
    labels = np.zeros((9, 12, 12), int)
    labels[:6, :6, :6], labels[:6, :6, 6:], labels[6, 0, 0], labels[8, 11, 11] = 1, 2, 5, 7
    regions = skqnt.regionprops(labels)
    assert [region.neighbors.tolist() for region in regions] == [[2, 5], [1], [1], []]
    assert [region.coordination_number for region in regions] == [2, 1, 1, 0]
    assert [region.is_resolved for region in regions] == [True, True, False, False]


def test_the_electrode(data, tmp_path):
    assert (
        main([str(data / "electrode.tiff"), "--interfaces", "--csv", str(tmp_path / "a.csv")]) == 0
    )
    rows = pd.read_csv(tmp_path / "a.csv").set_index(["label_a", "label_b"])
    image = np.asarray(skqnt.io.read(data / "electrode.tiff").image)
    own = [skqnt.surface_area(image == value, method="projection") for value in (0, 85, 170)]
    np.testing.assert_allclose(totals(rows), own, rtol=0.002)
    # TauFactor's smoothed marching cubes shrink the binder, which is a few voxels thick.
    np.testing.assert_allclose(totals(rows)[:2] / 256**3, [0.147, 0.092], rtol=0.1)
