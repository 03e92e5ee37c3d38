"""Objects, their contacts, and odd labels."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, spatial
from skimage import segmentation

import skqnt
from skqnt.regions.columns import COLUMNS
from skqnt.regions.handoff import skimage_names

from ..reference import grains
from ..scanned import scanned


def drawn(shape, centers, diameters):
    """The fractions of balls."""
    image = np.zeros(shape, np.float32)
    for center, diameter in zip(centers, diameters, strict=True):
        box = tuple(
            slice(max(int(c - diameter / 2) - 1, 0), int(c + diameter / 2) + 3) for c in center
        )
        axes = np.ix_(
            *(np.arange(n)[part] - c for n, part, c in zip(shape, box, center, strict=True))
        )
        radius = diameter / 2 - 1 / (6 * diameter)  # The ramp adds volume to a curved body.
        image[box] += np.clip(0.5 + radius - np.sqrt(sum(axis**2 for axis in axes)), 0, 1)
    return image.clip(0, 1)


@pytest.mark.slow
def test_the_voids_of_a_scan(command):
    random = np.random.default_rng(0)
    centers = (np.array(list(np.ndindex(5, 5, 8))) + 0.5) * 26 + random.uniform(-1, 1, (200, 3))
    diameters = random.uniform(4, 20, 200)
    raw = scanned(1 - drawn((130, 130, 208), centers, diameters), 0.8, 0.06)
    flags = ["--restore", "--phase", "dark", "--objects"]
    report = command(raw, *flags, "--plot", "voids.png", "--csv", "voids.csv")
    table = pd.read_csv("voids.csv")
    distances, nearest = spatial.KDTree(table.filter(like="centroid-")).query(centers)
    assert distances.max() < 1 and len(table) <= 202
    errors = table.volume.to_numpy()[nearest] / (np.pi / 6 * diameters**3) - 1
    assert np.median(np.abs(errors)) < 0.03
    true_share = np.pi / 6 * np.sum(diameters**3) / raw.size
    assert report["closed_fraction"] == pytest.approx(true_share, rel=0.02)
    assert report["open_fraction"] == 0 and report["percolates"] == [False] * 3
    assert set(table.volume_unit) == {"voxel^3"} and report["units"]["centroid"] == "voxel"
    large = command(raw, *flags, "--min-size", 500)["objects"]
    assert len(large["label"]) == np.count_nonzero(table.num_pixels >= 500)


def test_touching_balls_are_split(command):
    random, centers, diameters = np.random.default_rng(0), [np.full(3, 55.0)], [14.0]
    while len(centers) < 200:
        other, diameter, way = (
            random.integers(len(centers)),
            random.uniform(10, 16),
            random.normal(size=3),
        )
        center = centers[other] + way / np.linalg.norm(way) * (
            (diameters[other] + diameter) / 2 - 0.5
        )
        gaps = np.linalg.norm(center - centers, axis=1) - (np.add(diameters, diameter)) / 2
        if gaps.min() > -0.51 and np.abs(center - 55).max() < 45:
            centers.append(center)
            diameters.append(diameter)
    raw = scanned(drawn((110,) * 3, centers, diameters), 0.8, 0.05)
    table = command(raw, "--restore", "--objects", "--split", "--mask", "fill")["objects"]
    assert len(table["label"]) == pytest.approx(200, rel=0.03)
    assert np.mean(table["coordination_number"]) > 1.9


def test_open_pores_and_the_mask():
    pores, mask = np.zeros((20, 30, 30), bool), np.zeros((30, 30), bool)
    mask[2:28, 2:20] = True
    pores[5:8, 5:8] = pores[12:15, 12:15, 18:22] = pores[12:15, 20:23, 5:8] = True
    found = skqnt.find_objects(pores, mask=mask, spacing=2)
    assert found.table["volume"].tolist() == [8 * 162, 8 * 18, 8 * 27]
    assert found.table["touches_border"].tolist() == [True, True, False]
    assert found.percolates == (False, False, True)
    assert found.closed_fraction == pytest.approx(27 / (20 * 26 * 18))
    assert not len(skqnt.find_objects(np.zeros((4, 5), bool), split=True).table["label"])


@pytest.mark.slow
@pytest.mark.parametrize(("gap", "contacts"), [(-0.5, 1), (1.0, 0)])
def test_the_least_gap_that_the_manual_states(gap, contacts):
    for seed in range(4):
        way = np.random.default_rng(seed).normal(size=3)
        way *= (8 + gap / 2) / np.linalg.norm(way)
        raw = scanned(drawn((48,) * 3, [23.7 - way, 23.7 + way], [16, 16]), 0.8, 0.04, seed=seed)
        found = skqnt.find_objects(skqnt.restore(raw), split=True)
        assert found.table["coordination_number"].tolist() == [contacts] * 2


def test_watershed_lines_are_bridged_or_warned_of(command):
    touching = grains((40, 45, 50), 12)
    seeds = touching * (ndimage.minimum_filter(touching, 3) == ndimage.maximum_filter(touching, 3))
    plain, lined = (
        segmentation.watershed(seeds == 0, seeds, watershed_line=line) for line in (False, True)
    )
    names = ["coordination_number", "surface_area_contact", "volume"]
    with pytest.warns(skqnt.ReadingWarning, match="gap=1"):
        assert not skqnt.regionprops_table(lined, properties=names)["coordination_number"].any()
    found = skqnt.regionprops_table(lined, properties=names, gap=1)
    expected = skqnt.regionprops_table(plain, properties=names)
    np.testing.assert_allclose(
        found["coordination_number"], expected["coordination_number"], atol=1
    )
    np.testing.assert_allclose(
        found["surface_area_contact"], expected["surface_area_contact"], rtol=0.15
    )
    assert found["volume"].sum() == np.count_nonzero(lined)
    assert [w["kind"] for w in command(lined, "--interfaces")["warnings"]] == ["split_lines"]
    assert (
        np.count_nonzero(command(lined, "--interfaces", "--gap", 1)["interfaces"]["label_a"]) > 20
    )


@pytest.mark.parametrize("dtype", ["u1", "i8"])
@pytest.mark.parametrize("width", [1, 2, 3])
def test_a_gap_bridges_its_width_and_no_more(width, dtype):
    labels = np.zeros((6, 12), dtype)
    labels[:, :4], labels[:, 4 + width :] = 1, 255
    with warnings.catch_warnings(action="ignore", category=skqnt.ReadingWarning):
        assert not skqnt.interface_table(labels, gap=width - 1)["label_a"].any()
    assert skqnt.interface_table(labels, gap=width)["label_a"].tolist() == [1]


def test_a_flat_label_has_no_hull():
    labels = np.zeros((9, 9, 9), int)
    labels[1:4, 1:4, 1:4], labels[6, 2:7, 2:7] = 2, 1
    with pytest.warns(skqnt.UndefinedWarning) as caught:
        table = skqnt.regionprops_table(
            labels, properties=["solidity", "feret_diameter_max", "area"]
        )
    assert len(caught) == 1 and table["area"].tolist() == [25, 27]
    np.testing.assert_equal(table["solidity"], [np.nan, 1])


@pytest.mark.filterwarnings("ignore::skqnt.SkqntWarning", "ignore::RuntimeWarning")
@given(st.integers(0, 9999), st.sampled_from([2, 3]))
def test_no_column_fails_on_odd_labels(seed, ndim):
    random = np.random.default_rng(seed)
    labels = np.where(random.random((9,) * ndim) < 0.01, 1, 0)  # Scattered.
    for label in range(2, 6):  # Tiny, flat and hollow.
        start, sides = random.integers(0, 7, ndim), random.choice([1, 1, 2, 5], ndim)
        labels[tuple(map(slice, start, start + sides))] = label
        labels[tuple(map(slice, start + 1, start + sides - 1))] = 0
    only_2d = ("eccentricity", "orientation", "perimeter", "moments_hu", "moments_weighted_hu")
    skipped = only_2d if ndim == 3 else ("w3", "msm_wl")
    names = [name for name in {*COLUMNS, *skimage_names()} if not name.startswith(skipped)]
    if ndim == 3:
        names.remove("image_convex")  # scikit-image warns of an empty one.
    table = skqnt.regionprops_table(labels, 1 + random.random(labels.shape), names)
    for name, column in table.items():
        assert column.dtype == object or not np.isinf(column).any(), name


def test_each_column_has_its_declared_shape_and_unit():
    labels, names = grains((24, 26, 28), 4), [name for name in COLUMNS if name != "neighbors"]
    with warnings.catch_warnings(action="ignore", category=skqnt.ResolutionWarning):
        one, two = (skqnt.regionprops_table(labels, labels, names, spacing=h) for h in (1, 2))
    for key, values in one.items():
        column = COLUMNS[key.split("-")[0]]
        power = {"": 0, "m": 1}.get(unit := column.unit("m", 3))
        scale = 2.0 ** (int(unit[2:]) if power is None else power)
        assert key.count("-") == column.rank, key
        np.testing.assert_allclose(two[key], scale * values, rtol=1e-6, atol=1e-6, err_msg=key)


def test_the_cement_and_the_sand(data, command):
    cement = command(data / "cement.tif", "--restore", "--phase", "dark", "--objects")
    resolved = pd.DataFrame(cement["objects"]).query("is_resolved and not touches_border")
    assert len(resolved) > 200 and resolved.sphericity.median() > 0.85
    flags = ["--shape", 100, 200, 200, "--dtype", "uint8", "--restore", "--objects", "--split"]
    sand = pd.DataFrame(command(data / "sand_200x200x100_uint8.raw", *flags)["objects"])
    assert len(sand) > 500 and sand.volume.max() < 0.02 * sand.volume.sum()
