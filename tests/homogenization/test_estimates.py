"""The estimates, against closed forms and against homopy."""

import dataclasses
import functools
import pickle

import numpy as np
import pandas as pd
import pytest
from homopy.elasticity import Isotropy
from homopy.methods import MoriTanaka
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from scipy.spatial.transform import Rotation

import skqnt
from skqnt import synthetic
from skqnt._shared.findings import Collector
from skqnt.homogenization import estimate_conductivity, estimate_stiffness, solve_stiffness

from ..reference import blobs, error
from . import closed_forms
from .closed_forms import GLASS, POLYAMIDE, lame, measured, turned

pytestmark = pytest.mark.filterwarnings("ignore:at this contrast")
MATERIALS = [POLYAMIDE, GLASS]


@pytest.mark.parametrize("fraction", [0.1, 0.7])
def test_a_laminate(fraction):
    layers, shares = measured(fraction, np.diag([1.0, 0, 0])), [1 - fraction, fraction]
    across, along = 1 / np.dot(shares, [1, 1 / 25]), np.dot(shares, [1, 25])
    found = estimate_conductivity(layers, (1, 25))
    for tensor in found.tensor, found.lower, found.upper:
        np.testing.assert_allclose(tensor, np.diag([across, along, along]), rtol=1e-4, atol=1e-9)
    found, (matrix, expansion) = (
        estimate_stiffness(layers, MATERIALS),
        closed_forms.laminate(shares, MATERIALS),
    )
    np.testing.assert_allclose(found.voigt, matrix, rtol=1e-4, atol=1e-9)
    np.testing.assert_allclose(found.expansion, expansion, rtol=1e-4, atol=1e-12)
    assert found.uncertainty < 1e-3 and not found.findings


@pytest.mark.parametrize("materials", [MATERIALS, [(0, 0.3), GLASS[:2]]])
def test_balls_give_the_formulas_of_hashin_and_shtrikman(materials):
    shares, (first, shears) = np.array([0.3, 0.7]), np.transpose(list(map(lame, materials)))
    bulks = first + 2 / 3 * shears

    def in_medium(bulk, shear):
        offset = shear / 6 * (9 * bulk + 8 * shear) / (bulk + 2 * shear)
        return np.array(
            [
                1 / (shares @ (1 / (m + o))) - o
                for m, o in ((bulks, 4 / 3 * shear), (shears, offset))
            ]
        )

    def moduli(tensor):
        return np.einsum("iijj", tensor) / 9, tensor[0, 1, 0, 1]

    found = estimate_stiffness(measured(0.7, np.eye(3) / 3), materials)
    np.testing.assert_allclose(moduli(found.upper), in_medium(bulks[1], shears[1]), rtol=1e-4)
    lower = in_medium(bulks[0], shears[0]) if shears[0] else (0, 0)
    np.testing.assert_allclose(moduli(found.lower), lower, rtol=1e-4)
    consistent = optimize.fixed_point(
        lambda both: in_medium(*both), [bulks[1], shears[1]], method="iteration"
    )
    np.testing.assert_allclose(moduli(found.tensor), consistent, rtol=1e-3)


@pytest.mark.parametrize("aspect_ratio", [0.02, 0.3, 2, 40])
def test_aligned_spheroids(aspect_ratio):
    spheroids = measured(0.2, closed_forms.qnt_of_spheroid(aspect_ratio))

    def in_medium(along, across):
        factor = closed_forms.depolarization(aspect_ratio * np.sqrt(across / along))
        factors, medium = np.array([factor, (1 - factor) / 2]), np.array([along, across])
        fields = [share / (1 + factors * (k / medium - 1)) for share, k in ((0.8, 1), (0.2, 25))]
        return (fields[0] + 25 * fields[1]) / sum(fields)

    found = estimate_conductivity(spheroids, (1, 25))
    consistent = optimize.fixed_point(lambda both: in_medium(*both), [2, 2], method="iteration")
    for tensor, expected in (
        (found.lower, in_medium(1, 1)),
        (found.upper, in_medium(25, 25)),
        (found.tensor, consistent),
    ):
        np.testing.assert_allclose(tensor.diagonal()[:2], expected, rtol=1e-3)
    if aspect_ratio > 1:  # The lower bound is Mori and Tanaka's estimate, with Eshelby's tensor.
        expected = by_homopy(0.2, aspect_ratio, None)
        assert error(estimate_stiffness(spheroids, MATERIALS).lower, expected) < 1e-3


def by_homopy(fraction, aspect_ratio, fourth):
    matrix, fiber = (Isotropy(*material[:2]) for material in MATERIALS)
    if np.ndim(fraction):
        fiber, fourth, shapes = ([x] * len(fraction) for x in (fiber, fourth, "ellipsoid"))
        return MoriTanaka(
            matrix, fiber, list(fraction), list(aspect_ratio), shapes, fourth
        ).effective_stiffness3333
    return MoriTanaka(matrix, fiber, fraction, aspect_ratio, N4=fourth).effective_stiffness3333


@functools.cache
def packing():
    pose = Rotation.random(random_state=1).as_matrix()
    options = {"diameter": 5, "aspect_ratio": 7, "volume_fraction": 0.12, "length_spread": 0.3}
    state = pose @ np.diag([0.7, 0.25, 0.05]) @ pose.T
    return synthetic.fiber_composite(72, orientation=state, depth=2, rng=0, **options)


@functools.cache
def fibers():
    return skqnt.fiber_orientation(packing().image, order=4), skqnt.trace_fibers(packing().image)


@pytest.mark.parametrize("aspect_ratio", [1.5, 20, 300])
def test_fibers_equal_homopy(aspect_ratio):
    oriented = fibers()[0]
    found = estimate_stiffness(oriented, MATERIALS, aspect_ratio=aspect_ratio)
    assert (
        error(found.tensor, by_homopy(oriented.volume_fraction, aspect_ratio, oriented.tensor))
        < 1e-3
    )


@pytest.mark.slow
def test_measured_lengths_equal_homopy_and_the_solver():
    oriented, traced = fibers()
    lengths = traced.length_distribution
    has_any = lengths.volume_share > 0
    ratios = (lengths.edges[1:] + lengths.edges[:-1])[has_any] / 2 / traced.mean_diameter
    expected = by_homopy(
        oriented.volume_fraction * lengths.volume_share[has_any], ratios, oriented.tensor
    )
    assert (
        error(estimate_stiffness(oriented, MATERIALS, aspect_ratio=traced).tensor, expected) < 1e-3
    )
    found, solved = (
        estimate_stiffness(traced, MATERIALS),
        solve_stiffness(packing().image, MATERIALS, mode="wrap"),
    )
    assert (
        error(found.tensor, expected) < 0.01
        and error(found.tensor, solved.tensor) < found.uncertainty
    )
    assert error(found.expansion, solved.expansion) < 0.08


def test_a_second_order_is_closed_and_unknown_lengths_warn():
    oriented = fibers()[0]
    second = dataclasses.replace(oriented, tensor=oriented.second_order)
    with pytest.warns(skqnt.PropertyWarning, match="endless"):
        closed = estimate_stiffness(second, MATERIALS)
    assert (
        error(closed.tensor, estimate_stiffness(oriented, MATERIALS, aspect_ratio=np.inf).tensor)
        < 0.05
    )


def test_endless_aligned_fibers_conduct_as_maxwell_says():
    aligned = dataclasses.replace(fibers()[0], tensor=np.diag([1.0, 0, 0]), volume_fraction=0.3)
    across = (26 + 0.3 * 24) / (26 - 0.3 * 24)
    found = estimate_conductivity(aligned, (1, 25), aspect_ratio=np.inf)
    np.testing.assert_allclose(found.tensor, np.diag([8.2, across, across]), rtol=1e-4)


@given(st.integers(0, 999), st.floats(0.05, 0.95), st.sampled_from([1e-3, 1, 1e9]))
def test_an_estimate_turns_scales_and_lies_between_its_bounds(seed, fraction, scale):
    qnt, pose = (
        np.diag(np.random.default_rng(seed).dirichlet([2] * 3)),
        Rotation.random(random_state=seed).as_matrix(),
    )
    scaled = [(scale * young, *rest) for young, *rest in MATERIALS]
    plain, other = (
        estimate_stiffness(measured(fraction, qnt), MATERIALS),
        estimate_stiffness(measured(fraction, turned(qnt, pose)), scaled),
    )
    assert error(other.tensor, scale * turned(plain.tensor, pose)) < 1e-4
    assert error(other.expansion, turned(plain.expansion, pose)) < 1e-4
    np.testing.assert_allclose(other.young_modulus(pose.T), scale * plain.young_moduli, rtol=1e-4)
    for gap in plain.tensor - plain.lower, plain.upper - plain.tensor:
        assert np.linalg.eigvalsh(gap.reshape(9, 9)).min() > -1e-9


def test_the_phases_run_from_dark_to_bright_whichever_was_measured():
    image = blobs((30, 30, 30)) & blobs((30, 30, 30), 1)
    raw = synthetic.scan(packing().image, blur=0.6, noise=0.03, rng=0)
    with Collector(keep=True):
        bright, dark = (
            skqnt.minkowski_quantities(image, phase=name) for name in ("bright", "dark")
        )
        restored = [
            skqnt.analyze(raw, phase=name).results.quantities for name in ("bright", "dark")
        ]
        inverted = skqnt.fiber_orientation(1 - packing().image)
    expected = estimate_conductivity(bright, (1, 5)).tensor
    for result in dark, [dark, bright]:
        np.testing.assert_allclose(
            estimate_conductivity(result, (1, 5)).tensor, expected, atol=1e-4
        )
    assert error(*(estimate_conductivity(result, (1, 5)).tensor for result in restored)) < 1e-3
    pairs = (fibers()[0], (1, 5)), (inverted, (5, 1))
    assert error(*(estimate_conductivity(*pair, aspect_ratio=7).tensor for pair in pairs)) < 0.01


@pytest.mark.parametrize("shape", [(24, 24, 36), (40, 60)])
def test_a_map_has_the_estimate_of_each_window(shape):
    image, mask = blobs(shape), np.indices(shape)[-1] < 24
    image[(slice(18),) * len(shape)] = True  # The first window has no surface.
    windows = skqnt.minkowski_map(image, 12, mask=mask)
    found, index = (
        pickle.loads(pickle.dumps(estimate_stiffness(windows, MATERIALS))),
        (1,) * len(shape),
    )
    alone = estimate_stiffness(
        measured(windows.volume_fraction[index], windows.qnt[index]), MATERIALS
    )
    np.testing.assert_allclose(found.tensor[index], alone.tensor, rtol=1e-4, atol=1e-6)
    own = closed_forms.isotropic(GLASS)[(slice(len(shape)),) * 4]
    np.testing.assert_allclose(found.tensor[(0,) * len(shape)], own, rtol=1e-6, atol=1e-6)
    assert np.isnan(found.young_moduli[..., -1, :]).all()
    assert len(pd.DataFrame(found.to_table())) == windows.volume.size and repr(found)


def test_only_a_rough_estimate_warns_and_names_the_solver():
    result = skqnt.minkowski_quantities(blobs((30, 30, 30)))
    assert not estimate_conductivity(result, (1, 5)).findings
    for conductivities in (1, 0), (1, 100):
        with pytest.warns(skqnt.PropertyWarning, match="solve_conductivity or --solve"):
            estimate_conductivity(result, conductivities)


@pytest.mark.parametrize(
    ("materials", "cause"),
    [
        ([(-3, 0.3), GLASS[:2]], "Young's modulus"),
        ([(3, 0.5), GLASS[:2]], "Poisson's ratio must lie between"),
        ([(3, -1.2), GLASS[:2]], "Poisson's ratio must lie between"),
        ([POLYAMIDE, GLASS[:2]], "for all materials but pores"),
        ([GLASS], "two to four phases"),
        (GLASS[:2], "each material must be"),
        ([0, POLYAMIDE, GLASS], "has 2 phases, but materials has 3"),
        ([0, 0], "above 0"),
    ],
)
def test_bad_materials_are_refused_by_both(materials, cause):
    image = blobs((12, 12, 12))
    for function, given_as in (
        (solve_stiffness, image),
        (estimate_stiffness, skqnt.minkowski_quantities(image)),
    ):
        with pytest.raises(ValueError, match=cause):
            function(given_as, materials)


@pytest.mark.parametrize(
    ("values", "cause"), [((1, -1), "each conductivity"), ((1, np.nan), "each"), (3, "two to four")]
)
def test_bad_conductivities_are_refused(values, cause):
    with pytest.raises(ValueError, match=cause):
        estimate_conductivity(measured(0.5, np.eye(3) / 3), values)
