"""Splitting, sizes, shapes and contacts, against the grains that were packed."""

import functools

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage

import skqnt
from skqnt import synthetic
from skqnt._engine import boxes
from skqnt._engine.depth import depth_in
from skqnt.morphology import _basins, _grain_depths

from .. import sands
from ..reference import grains
from ..scanned import foam, scanned
from ..targets import Miss, assert_meets
from .test_objects import drawn

slow = functools.partial(pytest.param, marks=pytest.mark.slow)
MODEL = skqnt.ScanModel(20_000, 30_000, 0.8, 0.05)
ROUND = [(16, 16, 100), slow((8, 32, 140))]
ANGULAR = [(16, 16, 100, True), (8, 32, 140, True)]


@functools.cache
def errors_of(recipe):
    sand = sands.sand(*recipe)
    return sands.errors(sand.scan(), sand)


@pytest.mark.parametrize("recipe", [*ROUND, *map(slow, ANGULAR)], ids=str)
def test_the_grains_and_their_sizes(recipe):
    errors = errors_of(recipe)
    assert abs(errors.count) < 0.03 and abs(errors.sizes) < 0.03
    assert abs(errors.coordination) < 0.5


@pytest.mark.parametrize("recipe", [*ROUND, *map(slow, ANGULAR)], ids=str)
def test_each_grain_overlaps_its_true_one(recipe):
    miss = Miss(0.13, "small grains lie flat on large ones") if recipe == ANGULAR[1] else None
    assert_meets(1 - errors_of(recipe).overlapping, 0.05, miss)


@pytest.mark.parametrize("recipe", [*ROUND, *map(slow, ANGULAR)], ids=str)
def test_the_contacts_normals(recipe):
    miss = Miss(7.5, "a flat contact shows only at its rim") if recipe in ANGULAR else None
    assert_meets(errors_of(recipe).degrees, 5, miss)


@pytest.mark.slow
@pytest.mark.parametrize("size", [6, 8])
def test_a_small_grain_on_a_large_one(size):
    counts = []
    for seed in range(10):
        way = np.random.default_rng(seed).normal(size=3)
        way *= (16 + size / 2) / np.linalg.norm(way)
        raw = scanned(
            drawn((56,) * 3, [27.3 - way / 4, 27.3 + 3 * way / 4], [32, size]), 0.8, 0.05, seed=seed
        )
        counts.append(skqnt.split_grains(skqnt.restore(raw, MODEL)).max())
    assert np.count_nonzero(np.equal(counts, 2)) >= 9


@pytest.mark.parametrize("seed", range(3))
def test_closed_pores_split_no_grain(seed):
    random, centers = np.random.default_rng(seed), np.array([(20, 20, 20), (20, 24, 51)])
    ways = random.normal(size=(2, 8, 3))
    ways *= random.uniform(0, 12, (2, 8, 1)) / np.linalg.norm(ways, axis=-1, keepdims=True)
    pores = drawn((40, 44, 72), (centers[:, None] + ways).reshape(-1, 3), [4] * 16)
    image = drawn((40, 44, 72), centers, [32, 32]) - pores
    assert skqnt.split_grains(image).max() == skqnt.split_grains(image > 0.5).max() == 2


def test_long_and_flat_grains_stay_whole():
    for seed in range(4):
        for body in (
            synthetic.ellipsoid(56, half_axes=(5, 8, 22), depth=2, rng=seed),
            synthetic.box(48, edges=(8, 16, 30), depth=2, rng=seed),
        ):
            assert skqnt.split_grains(body.image).max() == 1


def test_the_depth_is_scipys():
    body = ndimage.binary_dilation(grains((20, 33, 37), 9) % 3 > 0)
    found = depth_in(body, np.array([2.5, 1, 1.2]), 200.0)
    np.testing.assert_allclose(
        found, ndimage.distance_transform_edt(body, (2.5, 1, 1.2)), rtol=1e-5
    )


def test_tiles_give_the_grains_of_the_whole(monkeypatch):
    image = sands.binned(sands.sand(16, 16, 100).fine > 0)
    whole = skqnt.split_grains(image)
    monkeypatch.setattr(_basins, "TILE_VOXELS", 40**3)
    monkeypatch.setattr(_grain_depths, "_TILE_VOXELS", 40**3)
    monkeypatch.setattr(boxes, "SLAB_VOXELS", 40**3)
    tiled = skqnt.split_grains(image)
    np.testing.assert_array_equal(tiled, skqnt.split_grains(image, workers=1))
    shared = np.zeros((whole.max() + 1, tiled.max() + 1))
    np.add.at(shared, (whole, tiled), 1)
    assert whole.max() == tiled.max() and shared[1:].max(axis=1).sum() > 0.995 * shared[1:].sum()


def test_the_options_act_everywhere(command):
    pair = drawn((24, 24, 40), [(12, 12, 12), (12, 12, 26)], [16, 16])
    corners = np.kron(np.eye(2, dtype=bool), np.ones((6, 6), bool))
    for image, name, values in (pair, "neck_depth", (1, 6)), (corners, "connectivity", (1, 2)):
        split = name == "neck_depth"
        for value, count in zip(values, (2, 1), strict=True):
            flags = ["--objects", f"--{name.replace('_', '-')}", value, *["--split"] * split]
            assert len(command(image, *flags)["objects"]["label"]) == count
            assert skqnt.find_objects(image, split=split, **{name: value}).labels.max() == count
    assert skqnt.split_grains(corners, connectivity=2, neck_depth=9).max() == 1
    with pytest.raises(ValueError, match="neck_depth needs split"):
        skqnt.find_objects(pair, neck_depth=1)


@pytest.mark.parametrize("seed", range(3))
def test_one_row_is_of_one_body(seed):
    ball = synthetic.ball(16, diameter=6, depth=4, rng=seed)
    row = pd.DataFrame(skqnt.find_objects(ball.image).table).iloc[0]
    assert row.surface_area == pytest.approx(ball.exact.surface_area, rel=0.04)
    of_own = np.cbrt(36 * np.pi * row.volume**2) / row.surface_area
    assert row.sphericity == pytest.approx(min(of_own, 1)) and row.sphericity > 0.96
    body = synthetic.ellipsoid(
        (20, 40, 40), half_axes=(5, 9, 14), spacing=(2, 1, 1), depth=3, rng=seed
    )
    table = pd.DataFrame(skqnt.find_objects(body.image, spacing=(2, 1, 1)).table)
    np.testing.assert_allclose(
        table.filter(regex="^qnt-").iloc[0], body.exact.qnt.ravel(), atol=0.015
    )


def test_the_sizes_allow_for_the_edge():
    """Balls of two sizes in equal volumes, on a lattice that the image cuts."""
    centers = np.array(list(np.ndindex(8, 8, 8))) * 23.0 + np.random.default_rng(0).uniform(0, 3, 3)
    small = (centers[:, None] + 11.5 * (np.array(list(np.ndindex(2, 2, 2)))[[3, 5, 6, 7]])).reshape(
        -1, 3
    )
    image = drawn((190,) * 3, [*centers, *small], [16] * 512 + [16 / 4 ** (1 / 3)] * 2048)
    corners = np.random.default_rng(1).integers(20, 43, (8, 3))
    found = [skqnt.find_objects(image[*(slice(c, c + 115) for c in corner)]) for corner in corners]
    assert np.mean([objects.sizes.mean for objects in found]) == pytest.approx(13.04, rel=0.02)
    for sizes in found[0].sizes, found[0].sieve_sizes:
        assert (sizes.d10, sizes.d90) == pytest.approx((10.08, 16), rel=0.02)


NAMES = ["axis_intermediate_length", "elongation", "flatness", "feret_diameter_min", "roundness"]


@pytest.mark.parametrize("seed", range(2))
def test_the_shape_columns(seed):
    ellipsoid = synthetic.ellipsoid(72, half_axes=(12, 18, 30), rng=seed).image
    cube = synthetic.box(72, edges=(36, 36, 36), rng=seed).image
    table = skqnt.regionprops_table(np.hstack([ellipsoid * 1, cube * 2]), None, NAMES, spacing=2)
    np.testing.assert_allclose(
        [table[name][0] for name in NAMES], [72, 0.6, 2 / 3, 48, 1], rtol=0.03
    )
    assert table["feret_diameter_min"][1] == pytest.approx(72, abs=2)
    assert 0.85 * 8 / (3 * np.pi) < table["roundness"][1] < 8 / (3 * np.pi)  # Edges lose area.
    assert skqnt.plot.shape_diagram(table, kind="zingg").collections[0].get_offsets()[
        0
    ].tolist() == [
        table["flatness"][0],
        table["elongation"][0],
    ]


def test_the_sieve_size_of_an_ellipsoid():
    body = synthetic.ellipsoid(72, half_axes=(9, 18, 30), depth=2, rng=0)
    found = skqnt.find_objects(body.image)
    assert found.sieve_sizes.d50 == pytest.approx(np.hypot(18, 36) / 2**0.5, rel=0.01)
    np.testing.assert_allclose(
        found.long_axis_tensor, np.outer(*[body.rotation[:, 2]] * 2), atol=0.01
    )


@pytest.mark.parametrize(
    ("asked", "meant"),
    [("aspect_ratio", "elongation"), ("convexity", "solidity"), ("circularity", "sphericity")],
)
def test_an_unknown_column_suggests_one_near_in_meaning(asked, meant):
    with pytest.raises(ValueError, match=f"did you mean '{meant}'"):
        skqnt.regionprops_table(np.ones((4, 4), int), properties=[asked])


def test_the_share_that_percolates():
    pores = np.zeros((10, 10, 10), bool)
    pores[:, 1:3, 1:3] = pores[5, 5:8] = pores[8, 8, 4] = True
    assert skqnt.find_objects(pores).percolating_fraction == pytest.approx((0.04, 0, 0.03))


def test_a_closed_foams_cells_are_no_split_lines():
    assert not skqnt.find_objects(foam(48, 20, 1.5), phase="dark", split=True).findings


@pytest.mark.filterwarnings("ignore::skqnt.SkqntWarning")
def test_the_real_sands_contacts_do_not_follow_the_grid(data):
    path = data / "sand_200x200x100_uint8.raw"
    keywords = {"shape": (100, 200, 200), "dtype": "uint8", "objects": True, "split": True}
    contacts = pd.DataFrame(skqnt.analyze(path, restore=True, **keywords).tables["contacts"])
    nearest = contacts.filter(like="normal").abs().max(axis=1)
    assert len(contacts) > 1000 and np.mean(nearest > np.cos(np.radians(3))) < 0.012
