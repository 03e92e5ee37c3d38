import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import skqnt

# Tables 1 and 2 of the paper: A, then the QNT's diagonal and beta in each of three columns.
# The columns headed 25 and 50 hold the values of 20 and 40.
TABLES = [
    ((1, 0, 0), [(0.048, 0.476, 0.476, 0.1003), (0.025, 0.4875, 0.4875, 0.0503),
                 (0.012, 0.494, 0.494, 0.0250)]),
    ((0.79, 0.19, 0.02), [(0.1379, 0.3946, 0.4675, 0.2943), (0.1219, 0.3996, 0.4785, 0.2544),
                          (0.1131, 0.4024, 0.4845, 0.2343)]),
    ((0.49, 0.49, 0.02), [(0.266, 0.266, 0.468, 0.5690), (0.2607, 0.2607, 0.4785, 0.5448),
                          (0.258, 0.258, 0.484, 0.5327)]),
    ((0.6, 0.3, 0.1), [(0.219, 0.348, 0.433, 0.5055), (0.21, 0.349, 0.441, 0.4751),
                       (0.205, 0.349, 0.446, 0.4598)]),
]  # fmt: skip


@pytest.mark.parametrize(("diagonal", "printed"), TABLES)
def test_the_papers_tables(diagonal, printed):
    qnts = skqnt.qnt_from_orientation(np.diag(diagonal), [10, 20, 40])
    computed = np.column_stack([qnts.diagonal(axis1=1, axis2=2), skqnt.eigenvalue_ratio(qnts)])
    np.testing.assert_allclose(computed, printed, atol=1e-3)


def test_the_papers_isotropic_row():
    qnt = skqnt.qnt_from_orientation(0.33 * np.eye(3), 25)
    np.testing.assert_allclose(qnt.diagonal(), [0.333, 0.335, 0.332], atol=2e-3)


@pytest.mark.parametrize("shape", [(30, 30), (30, 30, 30)])
def test_one_cylinder(shape):
    body = skqnt.synthetic.cylinder(shape, diameter=4, length=22, rng=0)
    axis = body.rotation[:, 0]
    np.testing.assert_allclose(
        skqnt.qnt_from_orientation(np.outer(axis, axis), 5.5), body.exact.qnt
    )


@given(st.integers(0, 99), st.sampled_from([2, 3]), st.sampled_from([0.2, 2, 25, np.inf]))
def test_inverse(seed, ndim, aspect_ratio):
    root = np.random.default_rng(seed).standard_normal((ndim, ndim))
    tensor = root @ root.T / np.square(root).sum()
    qnt = skqnt.qnt_from_orientation(tensor, aspect_ratio)
    np.testing.assert_allclose(skqnt.orientation_from_qnt(qnt, aspect_ratio), tensor, atol=1e-12)
    # Any QNT gives a valid tensor, also one that no cylinders have.
    values = np.linalg.eigvalsh(skqnt.orientation_from_qnt(tensor, aspect_ratio))
    assert values.min() > -1e-12 and values.sum() == pytest.approx(1)


@pytest.mark.parametrize("aspect_ratio", [1, 1.05, 0, -2, np.nan, "25"])
def test_bad_aspect_ratio(aspect_ratio):
    with pytest.raises(ValueError, match="aspect_ratio"):
        skqnt.orientation_from_qnt(np.eye(3) / 3, aspect_ratio)


def test_a_minkowski_tensor_is_no_qnt():
    with pytest.raises(ValueError, match="trace 1"):
        skqnt.orientation_from_qnt(np.eye(3) * 40, 25)
