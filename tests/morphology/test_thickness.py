import functools

import numpy as np
import pytest
from scipy import ndimage

import skqnt
from skqnt._engine.boxes import Box
from skqnt._engine.inputs import check_call
from skqnt._kernels.distances import NOT_NEEDED
from skqnt.morphology import _balls
from skqnt.morphology.morphometry import complement, loops_per_volume
from skqnt.scans._pieces import find_pieces
from skqnt.scans._segmenting import segment

from .. import shapes
from ..reference import blobs
from ..scanned import scanned
from ..targets import Miss, assert_meets


def mean(image, **options):
    thickness = skqnt.local_thickness(image, **options)
    return thickness[thickness > 0].mean()


@pytest.mark.parametrize("kind", ["plate", "rod", "ball"])
@pytest.mark.parametrize("size", [3, 4.4, 7, 14, pytest.param(24, marks=pytest.mark.slow)])
def test_bodies_in_random_poses(kind, size):
    for seed in 10, 11:
        gray = shapes.body(kind, size, seed)
        assert mean(gray) == pytest.approx(size, abs=max(0.3, 0.02 * size))


SMALL_BALLS = {("ball", 3): Miss(1.0, "a dozen voxels hardly tell the size")}


@pytest.mark.parametrize("size", [3, 4.4, 7, 14])
@pytest.mark.parametrize("kind", ["plate", "rod", "ball"])
def test_binary_bodies_in_random_poses(kind, size):
    errors = [mean(shapes.body(kind, size, seed) > 0.5) - size for seed in (10, 11)]
    assert_meets(np.abs(errors).max(), 0.6, SMALL_BALLS.get((kind, size)))


@pytest.mark.parametrize("phase", ["bright", "dark"])
def test_bodies_of_one_voxel(phase):
    z, y, x = np.indices((30, 32, 34))
    sheet, crack = z % 10 == 4, (z == 9) & (np.hypot(y - 15, x - 15) < 9)
    for body in (
        sheet,
        sheet & (y % 8 == 3),
        crack,
        z + y == 25,
        sheet | (y % 10 == 4) | (x % 10 == 4),
    ):
        assert mean(body if phase == "bright" else ~body, phase=phase) == pytest.approx(1, abs=0.2)


def test_one_gray_voxel_changes_nothing(monkeypatch):
    rod = (shapes.body("rod", 5, 0) > 0.5).astype(np.float32)
    expected, rod[0, 0, 0] = mean(rod), 0.01
    assert mean(rod) == pytest.approx(expected, rel=1e-4)
    monkeypatch.setattr(_balls, "_BLOCK_VOXELS", 5000)
    monkeypatch.setattr(_balls, "_FIRST_HALO", 4)
    assert mean(rod) == pytest.approx(expected, rel=0.005)


@pytest.mark.filterwarnings("ignore::skqnt.SamplingWarning")
def test_a_plate_flush_with_the_face_counts_as_the_others():
    plates = np.indices((70, 30, 30))[0] % 14 < 6
    thickness = skqnt.local_thickness(plates)
    assert thickness[:6].max() == pytest.approx(thickness[14:20].mean(), rel=0.02)


def test_a_binary_ball_on_long_voxels():
    ball = shapes.body("ball", 30, 0, (4, 1, 1)) > 0.5
    miss = Miss(2.7, "the stairs' inner corners stop the ball")
    assert_meets(abs(mean(ball, spacing=(4, 1, 1)) - 30), 2, miss)


def test_the_connectivity_of_a_plug_hardly_depends_on_its_mask(data):
    bone = ndimage.gaussian_filter(np.asarray(skqnt.io.read(data / "bone_slices").image), 1.0) > 84
    radius = np.hypot(*np.indices(bone.shape[1:]) - 99.5)
    densities = []
    for limit in 86, 85, 84, 83:
        plug = check_call(bone & (radius < 85), mask=radius < limit)
        segmentation = segment(plug)
        pieces = (
            find_pieces(segmentation, plug.options, 3),
            find_pieces(complement(segmentation), plug.options, 1),
        )
        densities.append(loops_per_volume(segmentation, *pieces, plug.options))
    whole = skqnt.morphometry(bone, min_size=100).connectivity_density
    np.testing.assert_allclose(densities, whole, rtol=0.1)


def test_long_voxels_and_units():
    ball = shapes.body("ball", 12, 0, (2, 1, 1))
    assert mean(ball, spacing=(2, 1, 1)) == pytest.approx(12, abs=1)
    assert mean(ball.T, spacing=(5e-7, 5e-7, 1e-6)) == pytest.approx(6e-6, abs=5e-7)


def distances_by_lines(nearest, points, spacing):
    """Axis by axis, each voxel takes the nearest of the points that its line has."""
    places = np.moveaxis(np.indices(nearest.shape), 0, -1) * spacing
    for axis in 2, 1, 0:
        least, found = np.full(nearest.shape, np.inf), nearest.copy()
        for offered in np.split(nearest, nearest.shape[axis], axis):
            distances = np.linalg.norm(points[offered.clip(0), :3] - places, axis=-1)
            is_nearer = (offered >= 0) & (distances < least) & (nearest != NOT_NEEDED)
            least, found = (
                np.where(is_nearer, distances, least),
                np.where(is_nearer, offered, found),
            )
        nearest = found
    return least


@pytest.mark.slow
@pytest.mark.parametrize("spacing", [(1.0, 1.0, 1.0), (2.5, 1.0, 1.3)])
@pytest.mark.parametrize("shape", [(20, 33, 41), (150, 9, 37), (1, 210, 70)])
@pytest.mark.parametrize("share", [0.5, 0.003], ids=["near", "far"])
def test_the_search_finds_the_nearest_point_of_each_line(monkeypatch, shape, spacing, share):
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), 3, mode="wrap")
    fractions = np.float32(0.5 + (field - np.quantile(field, share)) / field.std()).clip(0, 1)
    is_full, listed, along_rows = fractions > 0.5, [], _balls.AlongRows

    def keep_points(nearest, points, *others):
        listed.extend([nearest.copy(), points])
        return along_rows(nearest, points, *others)

    monkeypatch.setattr(_balls, "AlongRows", keep_points)
    found = _balls._distance_field(fractions, Box.whole(shape), False, spacing, 2).distances
    expected = distances_by_lines(*listed, spacing)
    np.testing.assert_allclose(found[is_full], expected[is_full], atol=1e-3)


def test_it_follows_the_definition_in_2d():
    fine = ndimage.gaussian_filter(np.random.default_rng(0).random((300, 300)), 16) > 0.5
    fine = np.pad(fine, 10)
    depth, expected = ndimage.distance_transform_edt(fine), np.zeros(fine.shape)
    for radius in np.arange(1, depth.max(), 0.5):
        expected[ndimage.distance_transform_edt(depth < radius) <= radius] = 2 * radius / 5
    coarse = fine.reshape(64, 5, 64, 5).mean(axis=(1, 3))
    found = skqnt.local_thickness(coarse)
    assert found.dtype == np.float32 and ((found > 0) == (coarse > 0.5)).all()
    assert found[found > 0].mean() == pytest.approx(expected[fine].mean(), rel=0.04)


@pytest.mark.parametrize("mode", ["nearest", "constant", "wrap"])
def test_blocks_give_the_whole(monkeypatch, mode):
    image = blobs((60, 70, 80), sigma=5)
    whole = skqnt.local_thickness(image, mode=mode)
    np.testing.assert_array_equal(skqnt.local_thickness(image, mode=mode, workers=1), whole)
    monkeypatch.setattr(_balls, "_BLOCK_VOXELS", 50_000)
    monkeypatch.setattr(_balls, "_FIRST_HALO", 4)
    tiled = skqnt.local_thickness(image, mode=mode)
    assert tiled.mean() == pytest.approx(whole.mean(), rel=0.005)
    assert np.mean(np.abs(tiled - whole) > 0.1) < 0.03


@pytest.mark.parametrize(("make", "loops"), [(shapes.lattice, 2), (shapes.gyroid, 4)])
def test_a_crop_of_a_periodic_structure_gives_the_whole(make, loops):
    size = 5.3 if make is shapes.lattice else 0.5
    whole = skqnt.morphometry(make((28,) * 3, 14, size, (1.3, 5, 8)), mode="wrap")
    assert whole.connectivity_density * 14**3 == pytest.approx(loops)
    # Whole cells between the outer voxels. A part of a cell holds a whole node, or none.
    image = make((85, 99, 99), 14, size, (1.3, 5, 8))
    y, x = np.indices(image.shape[1:])
    separations = []
    for mask in None, np.hypot(y - 49, x - 49) < 49:
        crop = skqnt.morphometry(image, mask=mask)
        assert crop.thickness == pytest.approx(whole.thickness, rel=0.04)
        assert crop.connectivity_density * 14**3 == pytest.approx(loops, rel=0.05)
        separations.append(crop.separation)
    miss = Miss(0.095, "the spaces are a sixth of the crop, which cuts their balls")
    error = np.abs(np.divide(separations, whole.separation) - 1).max()
    assert_meets(error, 0.04, miss if make is shapes.lattice else None)


def test_specks_and_cavities_are_no_loops():
    image = shapes.lattice((56,) * 3, 14, 7) > 0.5
    clean = skqnt.morphometry(image)
    image[14:-1:14, 14:-1:14, 14:-1:14], image[7::14, 7::14, 7::14] = True, False
    dirty = skqnt.morphometry(image, min_size=2)
    assert dirty.separation == clean.separation
    assert dirty.connectivity_density == clean.connectivity_density
    assert dirty.euler_number == clean.euler_number + 27 + 64


@pytest.mark.parametrize(("kind", "index"), [("plate", 0), ("rod", 3), ("ball", 4)])
def test_the_structure_model_index(kind, index):
    with pytest.warns(skqnt.SamplingWarning, match="space around the phase is open"):
        found = skqnt.morphometry(shapes.body(kind, 8, 3), spacing=0.1)
    assert found.structure_model_index == pytest.approx(index, abs=0.15)
    assert found.thickness_distribution.d50 == pytest.approx(0.8, abs=0.03)


def test_specks_in_the_marrow_of_the_bone(data, command):
    # A threshold on the raw gray values leaves them.
    flags = ["--threshold", 50, "--morphometry"]
    noisy = command(data / "bone_slices", *flags)
    clean = command(data / "bone_slices", *flags, "--min-size", 100)
    assert [warning["kind"] for warning in noisy["warnings"]] == ["specks"]
    assert not clean["warnings"]
    assert clean["separation"] > 1.5 * noisy["separation"]
    assert not command(data / "berea_200.tif", "--morphometry")["warnings"]


def test_no_surface():
    assert not skqnt.local_thickness(np.zeros((5, 6), bool)).any()
    with pytest.warns(skqnt.SamplingWarning):
        assert np.isnan(skqnt.local_thickness(np.ones((5, 6), bool))).all()
    with pytest.warns(skqnt.SkqntWarning):
        assert np.isnan(skqnt.morphometry(np.ones((5, 6, 7), bool)).thickness)
    assert mean(np.ones((9, 40, 40), bool), mode="constant") == pytest.approx(9, abs=0.6)


@pytest.mark.slow
def test_the_command(command):
    image = shapes.gyroid((60,) * 3, 20)
    expected = skqnt.morphometry(1 - image, spacing=2)
    raw, flags = scanned(image, 0.7, 0.04), ["--restore", "--morphometry", "--spacing", 2]
    report = command(raw, *flags, "--phase", "dark", "--plot", "sizes.png", "--csv", "row.csv")
    for name in "thickness", "separation", "connectivity_density", "number":
        assert report[name] == pytest.approx(getattr(expected, name), rel=0.03)
    assert report["thickness_d50"] == pytest.approx(expected.thickness_distribution.d50, rel=0.03)
    classes = report["separation_distribution"]
    middles = np.add(classes["size_from"], classes["size_to"]) / 2
    assert middles @ classes["volume_share"] == pytest.approx(expected.separation, rel=0.05)
    assert "Tb.Th" in command(raw, *flags, as_json=False)
    thickness = command(raw, *flags, "--save-thickness", "map.tif")["thickness"]
    saved = np.asarray(skqnt.io.read("map.tif").image)
    assert saved[saved > 0].mean() == pytest.approx(thickness, rel=1e-3)


@functools.cache
def two_readings_of_the_bone(data):
    readings = {"restored": {"restore": True}, "cut": {"threshold": 84}}
    return {
        name: skqnt.analyze(data / "bone_slices", morphometry=True, **reading).to_dict()
        for name, reading in readings.items()
    }


OUT_OF_RANGE = {
    ("restored", "connectivity_density"): Miss(0.7, "an unsmoothed threshold finds 30 % more loops")
}


@pytest.mark.filterwarnings("ignore::skqnt.SkqntWarning")
@pytest.mark.parametrize("name", ["thickness", "connectivity_density", "structure_model_index"])
@pytest.mark.parametrize("reading", ["cut", "restored"])
def test_two_readings_of_the_bone_lie_in_each_others_ranges(data, reading, name):
    reports = two_readings_of_the_bone(data)
    low, high = reports[reading][f"{name}_range"]
    beyond = max(max(low - fields[name], fields[name] - high) for fields in reports.values())
    assert_meets(beyond / (high - low), 0, OUT_OF_RANGE.get((reading, name)))
