import dataclasses
import pickle
import warnings

import dask.array as da
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from skimage.filters import threshold_otsu

import skqnt
from skqnt import ScanModel, fit_scan, restore
from skqnt._engine import local

from ..reference import blobs
from ..scanned import body, errors, restore_with_scipy, scanned

MODEL = ScanModel(low=20_000, high=30_000, blur=0.9, noise=0.08)
SMALL = scanned(blobs((30, 41, 52), sigma=3), 0.9, 0.08)
UNEQUAL_BLUR = pytest.mark.filterwarnings("ignore:the scan is .* times as sharp")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "blur", "noise", "shading", "flaw"),
    [
        ("fibers 4", 0.8, 0.08, 0, None),
        ("fibers 4", 0.6, 0.05, 0.1, "rims"),
        ("fibers 6", 1.0, 0.1, 0.15, "tails"),
        ("fibers 6", 0.7, 0.06, 0, "axes"),
        ("fibers 12", 0.5, 0.1, 0, "cupping"),
        ("ellipsoid", 0.8, 0.05, 0.15, "rings"),
    ],
)
@UNEQUAL_BLUR
def test_restored_scans_measure_as_the_ideal_image(name, blur, noise, shading, flaw):
    found = errors(restore(scanned(body(name), blur, noise, shading, flaw)), body(name))
    assert (np.abs(found) < [7, 4, 3]).all()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "restore"])
@pytest.mark.parametrize(
    ("name", "blur", "noise"),
    [("fibers 4", 0.8, 0.08), ("ellipsoid", 0.8, 0.2), ("fibers 4", 1.5, 0.2)],
)
def test_right_or_warned(method, name, blur, noise):
    raw = scanned(body(name), blur, noise)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if method == "auto":
            found = errors(raw, body(name), in_range="auto")
        else:
            found = errors(restore(raw), body(name))
    findings = [item.message.finding for item in caught]
    assert findings or np.abs(found).max() < 10
    for finding in findings:
        if method == "auto":
            assert finding.kind in ("ramp_is_off", "one_phase") and "restore" in finding.remedy
        else:
            assert finding.kind in (
                ["noise"] if name == "ellipsoid" else ["thin_bodies", "one_phase", "noise"]
            )


def test_auto_is_quiet_and_right_on_a_good_scan():
    found = errors(scanned(body("fibers 12"), 0.7, 0.04), body("fibers 12"), in_range="auto")
    assert np.abs(found).max() < 3


@pytest.mark.parametrize("shape", [(70, 80, 90), (300, 400)])
def test_the_fit_finds_the_scanner(shape):
    blur = np.array([1.3, 0.8, 0.8])[: len(shape)]
    raw = -50 + 400 * skqnt.synthetic.scan(
        blobs(shape, sigma=5), blur=blur, noise=0.06, shading=0.1, rng=0
    )
    model = fit_scan(raw)
    np.testing.assert_allclose([model.low, model.high], [-50, 350], atol=12)
    np.testing.assert_allclose(model.blur, blur, rtol=0.2)
    assert model.noise == pytest.approx(0.06, rel=0.15)
    assert model.shading == pytest.approx(0.1, abs=0.03) and model.misfit < 0.02
    assert repr(model) == repr(fit_scan(raw, workers=1)) == repr(pickle.loads(pickle.dumps(model)))


def test_given_values_are_kept():
    model = fit_scan(SMALL, low=20_010, high=29_900, blur=0.85, noise=0.07, shading=0, rim=0)
    assert (model.low, model.high, model.blur) == (20_010, 29_900, (0.85,) * 3)
    assert (model.noise, model.shading_terms, model.rim) == (0.07, None, 0)


def test_the_kernels_agree_with_scipy():
    assert np.abs(restore(SMALL, MODEL) - restore_with_scipy(SMALL, MODEL)).mean() < 1e-3


@UNEQUAL_BLUR
@given(st.permutations(range(3)))
def test_axes_are_alike(order):
    model = dataclasses.replace(MODEL, blur=np.array([0.6, 0.9, 1.2]))
    turned = restore(SMALL.transpose(order), dataclasses.replace(model, blur=model.blur[order]))
    np.testing.assert_allclose(turned, restore(SMALL, model).transpose(order), atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["nearest", "wrap"])
@pytest.mark.parametrize("blur", [0.5, 1.0])
def test_tiles_chunks_and_files_equal_the_whole(monkeypatch, tmp_path, mode, blur):
    raw = scanned(blobs((40, 90, 100), sigma=2.5), blur, 0.1, 0.1)
    model, mask = fit_scan(raw), np.indices(raw.shape).sum(axis=0) < 170
    for where in None, mask:
        whole = restore(raw, model, mode=mode, mask=where)
        chunked = restore(da.from_array(raw, 40), model, mode=mode, mask=where)
        assert isinstance(chunked, da.Array)
        np.testing.assert_allclose(chunked, whole, atol=1e-3)
    whole = restore(raw, model, mode=mode)
    monkeypatch.setattr(local, "_BOX_VOXELS", 45**3)
    np.save(tmp_path / "raw.npy", raw)
    lazy = restore(skqnt.io.read(tmp_path / "raw.npy").image, model, mode=mode)
    assert not isinstance(lazy, np.ndarray)
    np.testing.assert_allclose(lazy, whole, atol=1e-3)
    assert skqnt.surface_area(lazy) == pytest.approx(skqnt.surface_area(whole), rel=1e-5)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: restore(np.full((20, 20), 3)), "two gray values"),
        (lambda: restore(np.where(SMALL > 31_000, np.nan, SMALL)), "NaN"),
        (lambda: restore(SMALL, "auto"), "ScanModel"),
        (lambda: fit_scan(SMALL, low=5, high=4), "low must be below"),
        (lambda: fit_scan(SMALL, blur=(1, 1)), "blur"),
        (lambda: fit_scan(SMALL, noise=800), "share of the contrast"),
        (lambda: skqnt.synthetic.scan(SMALL, blur=1, noise=0), "fractions"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        call()


def test_noise_alone_and_three_phases_warn():
    with pytest.warns(UserWarning, match="phases"):
        fit_scan(np.random.default_rng(0).normal(size=(40, 40, 40)))
    three = blobs((60,) * 3, sigma=5) * (1 + blobs((60,) * 3, 1, sigma=5)) / 2
    with pytest.warns(UserWarning, match="phases|describe"):
        fit_scan(scanned(three, 0.8, 0.03))


def cavities(solid):
    return ndimage.label(~solid)[1] - 1


@UNEQUAL_BLUR
def test_the_molded_plate(data):
    raw = tifffile.imread(data / "molded_plate.tif").astype(np.float32)
    model = fit_scan(raw)
    fractions = restore(raw, model)
    assert cavities(fractions > 0.5) <= cavities(raw > threshold_otsu(raw))
    grain = skqnt.synthetic.scan(np.zeros(raw.shape), blur=0, noise=3**0.5 * model.noise, rng=0)
    for worse in ndimage.gaussian_filter(raw, 1), raw + (model.high - model.low) * grain:
        with warnings.catch_warnings(action="ignore"):
            assert (np.abs(errors(restore(worse), fractions)[:2]) < [5, 3]).all()
    ramped = errors(ndimage.gaussian_filter(raw, 1), fractions, in_range="auto")
    assert (np.abs(ramped) < 10).all()  # From there on, it would have to warn.


def test_fiberform_is_not_described(data):
    model = fit_scan(tifffile.imread(data / "100_fiberform.tif"), phases="auto")
    assert model.smoothing > 0 and len(model.levels) == 2  # Its dark fringes are no phase.
