import numpy as np
import pytest

import skqnt
from skqnt import synthetic
from skqnt.minkowski.kinds import KINDS

from .. import reference
from ..reference import blobs, error, gray_blobs


def integrals(x, n, area, mean, gaussian):
    """karambola's surface tensors, from columns of samples."""
    tensors = {}
    for measure, weight in enumerate([area, area * mean, area * gaussian], 1):
        weight = weight / len(x)
        tensors[f"w{measure}00"], tensors[f"w{measure}10"] = weight.sum(), x @ weight
        tensors[f"w{measure}20"], tensors[f"w{measure}02"] = x * weight @ x.T, n * weight @ n.T
    return tensors


def ellipsoid_tensors(half, rotation):
    heights, weights = np.polynomial.legendre.leggauss(100)
    h, angle = (a.ravel() for a in np.meshgrid(heights, np.arange(200) * np.pi / 100))
    u = np.array([h, np.sqrt(1 - h**2) * np.cos(angle), np.sqrt(1 - h**2) * np.sin(angle)])
    x, normal = u * half[:, None], u / half[:, None]
    length, product = np.linalg.norm(normal, axis=0), half.prod()
    mean = ((half**2).sum() - (x**2).sum(0)) / (2 * product**2 * length**3)
    area = product * length * np.tile(weights, 200) * np.pi / 100
    return integrals(rotation @ x, rotation @ normal / length, area, mean, product**-2 / length**4)


@pytest.mark.parametrize("shape", [(40, 150), (12, 70, 37)])
@pytest.mark.parametrize("scheme", ["central", "forward"])
def test_against_numpy(shape, scheme):
    ndim, spacing, origin = len(shape), np.array([1.5, 1, 0.8]), np.array([-3.0, 5, 70])
    image, mask, spacing, origin = gray_blobs(shape), blobs(shape, 1), spacing[:ndim], origin[:ndim]
    inside = reference.continued(image, mask)
    fields = reference.projection_fields(inside, spacing=spacing, gradient=scheme)
    n, v, w, jacobian = (field[..., mask] for field in fields)
    x, v = (np.argwhere(mask) * spacing - origin).T, v * spacing.prod()
    area, mean, flux = (n * v).sum(0), np.einsum("iin", jacobian) / (ndim - 1), 0
    for k in range(3 if ndim == 3 else 0):
        flux += v[k] * (w * np.cross(jacobian[:, k - 2], jacobian[:, k - 1], axis=0)).sum(0)
    expected = integrals(x, n, area, mean, flux / np.where(area == 0, 1, area))
    volume, tangent = image[mask] * spacing.prod(), v - area * n
    expected |= {"w000": volume.sum(), "w010": x @ volume, "w020": x * volume @ x.T}
    for kind, weight in [("w102", 1), ("w202", mean), ("w103", 1), ("w104", 1)]:
        rank = int(kind[3])
        slope = tangent * weight
        if kind == "w202":
            turn = np.einsum("ijn,jn->in", jacobian, tangent) / (ndim - 1)
            slope -= turn - n * (n * turn).sum(0)
        factors = [[slope if i == k else n for i in range(rank)] for k in range(rank)]
        factors.append([weight * area * n] + [n] * (rank - 1))
        subscripts = ",".join(f"{axis}n" for axis in "abcd"[:rank])
        expected[kind] = sum(np.einsum(subscripts, *f) for f in factors) / ndim

    kinds = [k for k in KINDS if k[0] == "w" and (ndim == 3 or k[1] != "3")]
    options = {"origin": origin, "spacing": spacing, "mask": mask, "gradient": scheme}
    together = skqnt.minkowski_tensors(image, kinds, **options)
    for kind in kinds:
        assert error(together[kind], expected[kind]) < 1e-4, kind
        (alone,) = skqnt.minkowski_tensors(image, kind, **options).values()
        assert error(alone, together[kind]) < 1e-5, kind


def test_binary_ellipsoid_against_quadrature():
    half, errors = np.array([12.0, 18, 28]), []
    limits = {
        "w120": 0.015,
        "w200": 0.015,
        "w202": 0.015,
        "w220": 0.015,
        "w300": 0.03,
        "w320": 0.03,
    }
    for seed in range(6):
        body = synthetic.ellipsoid(64, half_axes=half, rng=seed)
        measured, exact = (
            skqnt.minkowski_tensors(body.image),
            ellipsoid_tensors(half, body.rotation),
        )
        errors.append([error(measured[kind], exact[kind]) for kind in limits])
    np.testing.assert_array_less(np.mean(errors, axis=0), list(limits.values()))


@pytest.mark.parametrize("method", ["projection", "gradient"])
def test_disk(method):
    disk = synthetic.ball((90, 90), diameter=40, spacing=0.5, depth=4, rng=0)
    w = skqnt.minkowski_tensors(disk.image, spacing=0.5, method=method)
    assert len(w) == 11
    expected = {"w000": 400, "w100": 20, "w200": 1, "w020": 4e4, "w120": 4e3, "w220": 200}
    for kind, value in (expected | {"w102": 10, "w202": 0.5}).items():
        assert error(w[kind], np.pi * value * (np.eye(2) if np.ndim(w[kind]) else 1)) < 0.015, kind


@pytest.mark.parametrize("seed", range(3))
def test_a_torus_has_no_total_gaussian_curvature(seed):
    ring = synthetic.torus(64, ring_radius=20, tube_radius=4 + 2 * seed, rng=seed).image
    assert abs(skqnt.minkowski_tensors(ring, "w300")["w300"]) < 0.05 * 4 * np.pi / 3


def test_invariants_of_a_cube_converge():
    errors = []
    for edge in (20, 40, 80):
        cube = synthetic.box(2 * edge, edges=edge, depth=2, rng=0).image
        q, w = skqnt.minkowski_tensors(cube, ["msm_ql", "msm_wl"]).values()
        errors.append(np.abs([q[4] - 0.763763, q[6] - 0.353553, w[4] - 0.414044]))
    assert (errors[1] < 0.65 * errors[0]).all() and (errors[2] < 0.65 * errors[1]).all()
    assert errors[2].max() < 0.03


def test_invariants_of_exact_shapes():
    y, x = np.indices((60, 60)) - 29.5
    rod = np.broadcast_to(np.clip(25.5 - np.hypot(y, x), 0, 1), (4, 60, 60))
    q = skqnt.minkowski_tensors(rod, "msm_ql")["msm_ql"]
    np.testing.assert_allclose(q[:5], [1, 0, 0.5, 0, 0.375], atol=2e-3)
    half_space = np.indices((9, 9, 9))[1] < 4
    np.testing.assert_allclose(skqnt.minkowski_tensors(half_space, "msm_ql")["msm_ql"], 1, 1e-5)
    np.testing.assert_allclose(skqnt.minkowski_tensors(half_space[0], "msm_ql")["msm_ql"], 1, 1e-5)
    ellipse = synthetic.ellipsoid((70, 70), half_axes=(10, 30), depth=4, rng=0)
    q = skqnt.minkowski_tensors(ellipse.image, "msm_ql")["msm_ql"]
    assert q[2] == pytest.approx(np.ptp(np.linalg.eigvalsh(ellipse.exact.qnt)), abs=2e-3)


@pytest.mark.parametrize("method", ["projection", "gradient"])
def test_identities(method):
    image = blobs((20, 24, 30))
    w = skqnt.minkowski_tensors(image, KINDS, method=method)
    assert error(w["w102"], skqnt.minkowski_tensor(image, method=method)) < 1e-5
    assert error(np.einsum("ijkk", w["w104"]), w["w102"]) < 1e-5
    assert np.trace(w["w202"]) == pytest.approx(w["w200"], rel=1e-4)
    deviator = w["w102"] / w["w100"] - np.eye(3) / 3
    assert w["msm_ql"][2] == pytest.approx(np.sqrt(1.5 * np.square(deviator).sum()), rel=1e-4)


def test_far_from_the_origin():
    options = {"diameter": 20, "spacing": (2, 1, 1), "depth": 3}
    near = synthetic.ball((20, 30, 30), center=(20, 14.3, 15), **options).image
    far = np.pad(near, [(150, 0), (0, 0), (3000, 0)])
    here, there = (skqnt.minkowski_tensors(image, spacing=(2, 1, 1)) for image in (near, far))
    for kind in ("w020", "w120", "w220", "w320"):
        assert error(there[kind], here[kind]) < 1e-5
    assert error(there["w120"], 4 * np.pi * 1e4 / 9 * np.eye(3)) < 0.02
    w = skqnt.minkowski_tensors(far, origin=(0, 0, 0), spacing=(2, 1, 1))
    np.testing.assert_allclose(w["w010"] / w["w000"], (320, 14.3, 3015), atol=0.01)


def test_what_has_no_meaning_is_refused():
    image = blobs((10, 10, 10))
    periodic = skqnt.minkowski_tensors(image, mode="wrap")
    assert list(periodic) == ["w000", "w100", "w200", "w300", "w102", "w202"]
    with pytest.raises(ValueError, match=r"w120.*wrap"):
        skqnt.minkowski_tensors(image, ["w100", "w120"], mode="wrap")
    with pytest.raises(ValueError, match=r"w300.*3D"):
        skqnt.minkowski_tensors(image[0], "w300")
    with pytest.raises(ValueError, match="did you mean 'msm_ql'"):
        skqnt.minkowski_tensors(image, "msm_q")
    with pytest.raises(ValueError, match="origin"):
        skqnt.minkowski_tensors(image, origin="center")


def test_curvatures_of_a_rough_image_are_doubted():
    with pytest.warns(UserWarning, match="curvatures"):
        skqnt.minkowski_tensors(blobs((10, 10, 10)), sigma=0.5)


def test_empty_image():
    empty = np.zeros((5, 5, 5), bool)
    assert not any(np.any(value) for value in skqnt.minkowski_tensors(empty).values())
    with pytest.warns(UserWarning, match="no surface"):
        assert np.isnan(skqnt.minkowski_tensors(empty, "msm_wl")["msm_wl"]).all()
