"""The solvers, against closed forms, a direct solution, and each other."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import spsolve

import skqnt
from skqnt import synthetic
from skqnt._engine import memory
from skqnt._shared.findings import Collector
from skqnt.homogenization import _voxels, solve_conductivity, solve_stiffness

from ..media import field
from ..reference import blobs, error
from . import closed_forms
from .closed_forms import GLASS, POLYAMIDE, lame, turned

MATERIALS = [POLYAMIDE, GLASS]


@pytest.mark.parametrize("mode", ["nearest", "wrap"])
@pytest.mark.parametrize("count", [2, 4])
def test_a_laminate(mode, count):
    layers = np.broadcast_to(
        np.array([0, 1, 1, 2, 0, 3, 3, 3, 1, 0])[:, None, None] % count, (10, 7, 6)
    )
    image, shares = (layers * 60).astype(np.uint8), np.bincount(layers.ravel()) / layers.size
    each, materials = (
        np.array([1, 1000, 0.1, 5][:count]),
        [*MATERIALS, (0.1, 0.45, 0), (9, -0.2, 1e-5)][:count],
    )
    expected = np.diag([1 / (shares @ (1 / each)), shares @ each, shares @ each])
    found = solve_conductivity(image, each, mode=mode, spacing=(2, 1, 1.5))
    scales = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    np.testing.assert_allclose(found.tensor.diagonal(), expected.diagonal(), rtol=1e-3)
    np.testing.assert_allclose(found.tensor / scales, np.eye(3), atol=2e-3)
    found, (matrix, expansion) = (
        solve_stiffness(image, materials, mode=mode),
        closed_forms.laminate(shares, materials),
    )
    np.testing.assert_allclose(found.voigt, matrix, rtol=1e-3, atol=1e-3 * matrix.diagonal().min())
    assert error(found.expansion, expansion) < 1e-3
    flat = solve_stiffness(image[..., 0], materials, mode=mode).voigt
    in_plane = matrix[np.ix_([0, 1, 5], [0, 1, 5])]
    np.testing.assert_allclose(flat, in_plane, rtol=1e-3, atol=1e-3 * matrix.diagonal().min())


@pytest.mark.slow
@pytest.mark.parametrize("ratio", [0, 10, 1000])
def test_a_cubic_array_of_balls_conducts_as_rayleigh_says(ratio):
    ball = synthetic.ball(64, diameter=53).image
    share = ball.mean()
    higher = 1.305 * (ratio - 1) / (ratio + 4 / 3) * share ** (10 / 3)
    expected = 1 + 3 * share / ((ratio + 2) / (ratio - 1) - share - higher)
    for mode in "nearest", "wrap":
        found = solve_conductivity(ball, (1, ratio), mode=mode).tensor
        np.testing.assert_allclose(found, expected * np.eye(3), rtol=0.02, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("material", [(0, 0), GLASS[:2]])
def test_a_cubic_array_of_balls_has_the_bulk_modulus_of_hashin(material):
    # An array differs from his coated ball by the fraction to the power 13 / 3.
    ball = synthetic.ball(64, diameter=42).image
    (outer, shear), (inner, own) = lame(POLYAMIDE), lame(material)
    bulks = np.array([outer + 2 / 3 * shear, inner + 2 / 3 * own])
    expected = (
        1 / np.dot([1 - ball.mean(), ball.mean()], 1 / (bulks + 4 / 3 * shear)) - 4 / 3 * shear
    )
    found = solve_stiffness(ball, [POLYAMIDE[:2], material], mode="wrap")
    assert np.einsum("iijj", found.tensor) / 9 == pytest.approx(expected, rel=0.02)


def between_plates(conductivities):
    """The flux along the first axis, by a direct solution of the network of resistors."""
    numbers, shape = (
        np.arange(conductivities.size).reshape(conductivities.shape),
        conductivities.shape,
    )
    values, matrix = conductivities.ravel(), sparse.csr_array((numbers.size,) * 2)
    for axis in range(len(shape)):
        a, b = np.delete(numbers, -1, axis).ravel(), np.delete(numbers, 0, axis).ravel()
        links = 2 / (1 / values[a] + 1 / values[b])
        rows, columns = np.concatenate([a, b, a, b]), np.concatenate([a, b, b, a])
        matrix += sparse.csr_array(
            (np.concatenate([links, links, -links, -links]), (rows, columns)), matrix.shape
        )
    hot, cold = (2 * values * np.isin(numbers.ravel(), numbers[end]) for end in (0, -1))
    temperatures = spsolve(matrix + sparse.diags_array(hot + cold), hot)
    return cold @ temperatures * shape[0] ** 2 / numbers.size


@pytest.mark.parametrize("shape", [(14, 12, 13), (40, 31)])
def test_one_axis_equals_a_direct_solution(shape):
    image = blobs(shape, sigma=1.2)
    found = solve_conductivity(image, (1, 30), axis=0).tensor
    assert found[0, 0] == pytest.approx(between_plates(np.where(image, 30.0, 1.0)), rel=1e-3)
    assert np.isnan(found.ravel()[1:]).all()


def test_the_pores_of_the_berea(data):
    found = solve_conductivity(skqnt.io.read(data / "berea_200.tif"), (1, 0), axis=0)
    assert found.tensor[0, 0] == pytest.approx(0.0337, rel=0.005)
    assert found.tortuosity_factor[0] == pytest.approx(5.83, rel=0.005)


def test_slanted_layers_give_the_turned_laminate():
    z, y = np.indices((240, 240))
    image, pose = (2 * z + y) % 60 < 30, np.array([[2, -1], [1, 2]]) / np.sqrt(5)
    conducts, carries = np.diag([2 / (1 + 1 / 5), 3]), solve_stiffness(z[:8, :8] < 4, MATERIALS)
    for mode in "wrap", "nearest":
        assert (
            error(solve_conductivity(image, (1, 5), mode=mode).tensor, turned(conducts, pose))
            < 0.04
        )
    assert (
        error(solve_stiffness(image, MATERIALS, mode="wrap").tensor, turned(carries.tensor, pose))
        < 0.05
    )


@settings(max_examples=6)
@given(
    st.permutations(range(3)),
    st.lists(st.sampled_from([1, -1]), min_size=3, max_size=3),
    st.sampled_from(["nearest", "wrap"]),
)
def test_results_rotate_with_the_image(order, signs, mode):
    image, spacing = (
        blobs((14, 16, 18), sigma=1.5) | blobs((14, 16, 18), 1, 1.5),
        np.array([1.5, 1, 1]),
    )
    moved = image.transpose(order)[*(slice(None, None, sign) for sign in signs)]
    pose = np.eye(3)[order] * np.array(signs)[:, None]
    for solve, each in (solve_conductivity, (0, 2)), (solve_stiffness, [0, GLASS]):
        plain = solve(image, each, mode=mode, spacing=spacing).tensor
        found = solve(moved, each, mode=mode, spacing=1e-6 * spacing[order], workers=1).tensor
        assert error(found, turned(plain, pose)) < 2e-3


def test_a_porous_solid_expands_as_its_material_does():
    found = solve_stiffness(blobs((20, 20, 20)) | blobs((20, 20, 20), 1), [0, GLASS])
    np.testing.assert_allclose(found.expansion, GLASS[2] * np.eye(3), atol=1e-4 * GLASS[2])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solve", "each"), [(solve_conductivity, (0, 1)), (solve_stiffness, MATERIALS)]
)
def test_crops_agree_with_their_periodic_cell(solve, each):
    slanted = np.array([[0.4, 0.1, 0], [0.1, 0.3, 0], [0, 0, 0.3]])
    cell = synthetic.random_field(
        64, volume_fraction=0.5, specific_surface_area=0.25, qnt=slanted, rng=0
    ).image
    whole = solve(cell, each, mode="wrap").tensor
    crops = np.array(
        [
            solve(np.roll(cell, np.multiply(corner, 32), (0, 1, 2))[:32, :32, :32], each).tensor
            for corner in np.ndindex(2, 2, 2)
        ]
    )
    assert np.linalg.norm(crops.mean(axis=0) - whole) < np.linalg.norm(crops.std(axis=0))


@pytest.mark.parametrize("mode", ["nearest", "wrap"])
def test_what_does_not_percolate_gives_zero(mode):
    _, y, x = np.indices((12, 16, 16))
    rods = (np.abs(y % 8 - 3.5) < 2) & (np.abs(x % 8 - 3.5) < 2)
    with pytest.warns(skqnt.UndefinedWarning, match="along axis 1 and 2"):
        conducts, carries = (
            solve_conductivity(rods, (0, 4), mode=mode),
            solve_stiffness(rods, [0, GLASS], mode=mode),
        )
    np.testing.assert_allclose(conducts.tensor, np.diag([1, 0, 0]), atol=1e-5)
    np.testing.assert_allclose(conducts.tortuosity_factor, [1, np.inf, np.inf], rtol=1e-5)
    np.testing.assert_allclose(carries.young_moduli, [18, 0, 0], rtol=1e-3)
    assert carries.expansion[0, 0] == pytest.approx(GLASS[2], rel=0.02) and np.isnan(
        carries.expansion[1, 1]
    )


def test_a_solve_that_is_cut_short_says_so_and_shows_progress(capsys):
    with pytest.warns(skqnt.PropertyWarning, match="not converged in 4 steps"):
        solve_conductivity(blobs((20, 20, 20)), (1, 1000), max_steps=4, progress=True)
    assert "Solving for 2" in capsys.readouterr().err


@pytest.mark.parametrize(("side", "is_thin"), [(16, True), (48, False)])
def test_thin_slanted_struts_warn(side, is_thin):
    z, y, x = (np.indices((side,) * 3) + 0.5) * 2 * np.pi / side + 0.1
    gyroid = np.sin(x) * np.cos(y) + np.sin(y) * np.cos(z) + np.sin(z) * np.cos(x)
    with Collector(keep=True):
        found = solve_conductivity(gyroid > np.quantile(gyroid, 0.8), (0, 1), mode="wrap", axis=0)
    assert [finding.kind for finding in found.findings] == ["thin_bodies"] * is_thin


def test_an_extreme_contrast_is_solved_or_refused():
    layers = np.indices((12, 8, 8))[0] % 6 < 3
    assert solve_conductivity(layers, (1, 1e5)).tensor[0, 0] == pytest.approx(2, rel=2e-3)
    with pytest.raises(ValueError, match="differ by a factor of 1e"):
        solve_conductivity(layers, (1e-9, 1))
    ball = closed_forms.measured(0.1, np.eye(3) / 3)
    with pytest.warns(skqnt.PropertyWarning):
        found = skqnt.homogenization.estimate_conductivity(ball, (1e-14, 1))
    assert found.tensor[0, 0] == pytest.approx(1e-14 / 0.7, rel=1e-3, abs=0)


def test_a_solve_that_does_not_fit_names_what_would(monkeypatch):
    for module in memory, _voxels:
        monkeypatch.setattr(module, "memory_limit", lambda: 1e9)
    huge = np.broadcast_to(np.arange(1000) % 2 == 0, (1000,) * 3)
    with pytest.raises(MemoryError, match="crop it to 196 voxels on each axis, or bin it by 6"):
        solve_stiffness(huge, MATERIALS)


def test_a_mask_gives_its_largest_box():
    image, (_, y, x) = blobs((20, 60, 60)), np.indices((20, 60, 60))
    mask = np.hypot(y - 29.5, x - 29.5) < 28
    with pytest.warns(skqnt.SpecimenWarning, match="took 20 x (39|40|41) x (39|40|41) voxels"):
        found = solve_conductivity(image, (1, 5), mask=mask)
    assert mask[found.box].all()
    np.testing.assert_array_equal(found.tensor, solve_conductivity(image[found.box], (1, 5)).tensor)
    mask[8:11, 20, 20] = False
    with pytest.warns(skqnt.SpecimenWarning):
        assert mask[solve_conductivity(image, (1, 5), mask=mask).box].all()


def test_a_raw_scan_and_its_restored_phases_give_the_labels_result():
    labels = sum(field(np.random.default_rng(k), (48,) * 3, 3.0, 0.0) * 1 for k in range(2))
    raw = synthetic.scan(labels / 2, blur=0.6, noise=0.02, rng=0)
    expected = solve_conductivity(labels, (0.2, 1, 6)).tensor
    for image in raw, skqnt.restore_phases(raw, phases=3):
        assert error(solve_conductivity(image, (0.2, 1, 6)).tensor, expected) < 0.03
