"""A volume with short rows is turned, and gives what it does as it is."""

import dask.array as da
import numpy as np
import pytest

import skqnt
from skqnt._engine import turning

from ..reference import blobs

SHAPE, SPACING = (70, 96, 10), (1.0, 1.25, 1.5)
BODY = blobs(SHAPE, sigma=(2, 4, 3))
MASK = np.hypot(*(np.indices(SHAPE)[:2] - 30)) < 32
RAW = skqnt.synthetic.scan(BODY, blur=0.8, noise=0.04, shading=0.1, rng=0)
KINDS = ["w000", "w010", "w020", "w102", "w120", "w202", "w103", "msm_ql", "msm_wl"]


def restored(mask):
    model = skqnt.fit_scan(RAW, blur=(0.7, 0.8, 0.9), mask=mask)
    assert model.shading_terms is not None
    return skqnt.restore(RAW, model, mask=mask)[MASK]


def family(mask):
    found = skqnt.minkowski_tensors(BODY, KINDS, origin=(1, 2, 3), spacing=SPACING, mask=mask)
    return np.concatenate([np.ravel(value) / np.abs(value).max() for value in found.values()])


CALLS = {
    "fabric": lambda mask: skqnt.fabric_tensor(BODY, spacing=SPACING, mask=mask),
    "gradient": lambda mask: skqnt.minkowski_tensor(BODY, spacing=SPACING, mask=mask),
    "learned": lambda mask: skqnt.minkowski_tensor(BODY, method="learned", mask=mask),
    "closed": lambda mask: skqnt.minkowski_tensor(BODY, mode="constant", mask=mask),
    "dask": lambda mask: skqnt.minkowski_tensor(da.from_array(BODY, (35, 48, 10)), mask=mask),
    "map": lambda mask: skqnt.minkowski_map(BODY, (40, 30, 5), spacing=SPACING, mask=mask).tensor,
    "euler": lambda mask: skqnt.euler_number(BODY, mask=mask),
    "family": family,
    "restore": restored,
}


@pytest.mark.filterwarnings("ignore::skqnt.SkqntWarning")
@pytest.mark.parametrize("mask", [None, MASK], ids=["whole", "masked"])
@pytest.mark.parametrize("call", CALLS)
def test_turning_changes_no_result(call, mask, monkeypatch):
    assert turning.has_short_rows(SHAPE)
    turned = CALLS[call](mask)
    monkeypatch.setattr(turning, "_MIN_VOXELS", np.inf)
    plain = CALLS[call](mask)
    np.testing.assert_allclose(turned, plain, atol=2e-4 * np.abs(plain).max())
