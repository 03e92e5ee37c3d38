"""Structures that are made to match a fraction, a surface and a QNT, or measured fibers."""

import numpy as np
import pytest
from scipy import ndimage, stats
from scipy.spatial.transform import Rotation
from skimage.measure import marching_cubes

import skqnt
from skqnt import synthetic
from skqnt._shared.findings import Collector

from ..reference import error


def by_marching_cubes(image):
    """The specific surface and the QNT of a periodic cell."""
    points, faces, *_ = marching_cubes(
        np.pad(ndimage.gaussian_filter(image, 0.5, mode="wrap"), (0, 1), "wrap"), 0.5
    )
    normals = np.cross(*(points[faces[:, k]] - points[faces[:, 0]] for k in (1, 2))) / 2
    dyads = normals.T @ (normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-12))
    return np.trace(dyads) / image.size, dyads / np.trace(dyads)


@pytest.mark.parametrize(
    ("fraction", "area", "eigvals", "depth"),
    [
        (0.5, 0.1, (1 / 3,) * 3, 2),
        (0.2, 0.1, (0.475, 0.475, 0.05), 2),
        (0.7, 0.08, (0.9, 0.05, 0.05), 1),
        (0.35, 0.2, (0.6, 0.3, 0.1), 1),
    ],
)
def test_a_field_has_its_fraction_surface_and_qnt(fraction, area, eigvals, depth):
    pose = Rotation.random(random_state=depth).as_matrix()
    qnt = pose @ np.diag(eigvals) @ pose.T
    made = synthetic.random_field(
        96, volume_fraction=fraction, specific_surface_area=area, qnt=qnt, depth=depth, rng=1
    )
    found = skqnt.minkowski_quantities(made.image, method="learned", mode="wrap")
    assert made.image.mean() == pytest.approx(fraction, abs=0.002)
    assert (
        found.specific_surface_area == pytest.approx(area, rel=0.015)
        and error(found.qnt, qnt) < 0.015
    )
    if depth > 1:
        meshed_area, meshed_qnt = by_marching_cubes(made.image)
        # The mesh is of a smoothed image, and loses some of the thinnest necks.
        assert meshed_area == pytest.approx(area, rel=0.04) and error(meshed_qnt, qnt) < 0.025


def test_a_field_is_seeded_and_takes_any_voxel():
    options = {
        "volume_fraction": 0.4,
        "specific_surface_area": 50,
        "spacing": (0.002, 0.001),
        "depth": 3,
        "rng": 3,
    }
    first, second = (synthetic.random_field((200, 300), **options) for _ in range(2))
    np.testing.assert_array_equal(first.image, second.image)
    found = skqnt.minkowski_quantities(
        first.image, method="projection", mode="wrap", spacing=first.spacing
    )
    assert found.specific_surface_area == pytest.approx(50, rel=0.02) and found.beta > 0.97


@pytest.mark.parametrize(
    ("area", "eigvals", "cause"),
    [
        (0.9, (1, 1, 1), "too fine"),
        (0.002, (1, 1, 1), "too coarse"),
        (0.1, (1.5, 1.5, 0), "too stretched"),
    ],
)
def test_a_target_out_of_reach_is_refused(area, eigvals, cause):
    with pytest.raises(ValueError, match=cause):
        synthetic.random_field(
            48, volume_fraction=0.5, specific_surface_area=area, qnt=np.diag(eigvals) / 3
        )


def test_a_packing_takes_measured_lengths():
    lengths = np.random.default_rng(0).gamma(5, 4, 500)
    options = {"diameter": 3, "volume_fraction": 0.1, "rng": 0}
    for given in lengths, skqnt.SizeDistribution.of(lengths, lengths, np.ones(500)):
        made = synthetic.fiber_composite(64, lengths=given, depth=2, **options)
        assert stats.ks_2samp(made.fibers.lengths, lengths).statistic < 0.08
        assert made.image.mean() == pytest.approx(0.1, abs=0.002)
    with pytest.raises(ValueError, match="either aspect_ratio"):
        synthetic.fiber_composite(64, lengths=lengths, aspect_ratio=4, **options)


def test_the_twin_of_fibers_is_a_packing_in_their_unit():
    options = {"diameter": 5, "aspect_ratio": 6, "volume_fraction": 0.12, "length_spread": 0.3}
    model = synthetic.fiber_composite(
        80, orientation=np.diag([0.1, 0.2, 0.7]), depth=2, rng=0, **options
    )
    twin = synthetic.like(skqnt.analyze(model.image, fibers=True, spacing=2, unit="µm"), 96, rng=0)
    assert twin.fibers.diameter == pytest.approx(10, rel=0.03) == 6 * twin.spacing[0]
    assert twin.fibers.lengths.mean() == pytest.approx(60, rel=0.08)
    assert twin.exact.volume / (96 * twin.spacing[0]) ** 3 == pytest.approx(0.12, abs=0.005)
    assert error(twin.orientation, model.orientation) < 0.04


@pytest.mark.parametrize("name", ["berea_200.tif", "100_fiberform.tif", "bone_slices"])
def test_the_twin_of_a_real_scan(data, name):
    with Collector(keep=True):
        report = skqnt.analyze(data / name, spacing=1)
    twin, found = synthetic.like(report, 128, rng=0).measured, report.results.quantities
    assert twin.specific_surface_area == pytest.approx(found.specific_surface_area, rel=0.015)
    assert error(twin.qnt, found.qnt) < 0.015
