import numpy as np
import pytest
from scipy.special import ellipe
from skimage import measure

from skqnt import synthetic

from ..reference import error

BODIES = [
    (synthetic.ball, {"diameter": 40}),
    (synthetic.ellipsoid, {"half_axes": (12, 18, 28)}),
    (synthetic.cylinder, {"diameter": 30, "length": 45}),
    (synthetic.box, {"edges": (24, 30, 40)}),
    (synthetic.torus, {"ring_radius": 18, "tube_radius": 9}),
]


@pytest.mark.parametrize(("make", "size"), BODIES)
def test_exact_values_match_a_mesh_of_the_image(make, size):
    body = make((80, 100, 128), spacing=(0.8, 0.625, 0.5), depth=4, rng=3, **size)
    assert body.image.sum() * 0.25 == pytest.approx(body.exact.volume, rel=1e-3)
    vertices, faces = measure.marching_cubes(body.image, 0.5, spacing=body.spacing)[:2]
    a, b, c = vertices[faces].transpose(1, 0, 2)
    normals = np.cross(b - a, c - a) / 2
    dyads = normals.T @ (normals / (np.linalg.norm(normals, axis=1, keepdims=True) + 1e-30))
    assert error(dyads / 3, body.exact.tensor) < 0.03


def test_quadrature_matches_closed_forms():
    ellipse = synthetic.ellipsoid((12, 44), half_axes=(5, 20))
    assert ellipse.exact.surface_area == pytest.approx(80 * ellipe(1 - 1 / 16), rel=1e-10)
    ball = synthetic.ball(12, diameter=10)
    np.testing.assert_allclose(ball.exact.tensor, 100 * np.pi / 9 * np.eye(3), atol=1e-9)


def test_depth_is_the_mean_of_a_finer_binary_image():
    pose = {"diameter": 5, "length": 9, "direction": (1, 2, 3)}
    gray = synthetic.cylinder(14, center=(6.1, 6.6, 7.2), depth=3, **pose).image
    fine = synthetic.cylinder(
        42, center=np.add((6.1, 6.6, 7.2), 1 / 3), spacing=1 / 3, **pose
    ).image
    np.testing.assert_allclose(gray, fine.reshape(14, 3, 14, 3, 14, 3).mean((1, 3, 5)), atol=1e-6)


def test_seed_fixes_the_pose():
    first, same, other = (synthetic.box((20, 20), edges=(4, 9), rng=s).image for s in (1, 1, 2))
    assert np.array_equal(first, same) and not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"half_axes": 11}, "does not fit"),
        ({"half_axes": (1, -1, 1)}, "half_axes"),
        ({"half_axes": 3, "depth": 0}, "depth"),
        ({"half_axes": 3, "rotation": np.ones((3, 3))}, "rotation"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(ValueError, match=cause):
        synthetic.ellipsoid((20, 20, 20), **options)
