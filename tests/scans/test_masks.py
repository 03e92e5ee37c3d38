import json

import dask.array as da
import numpy as np
import pytest

import skqnt
from skqnt import minkowski_quantities, sample_mask
from skqnt.cli import main

from ..reference import blobs
from ..scanned import errors, scanned

IDEAL = blobs((40, 90, 90), sigma=5)
RAW = scanned(IDEAL, 0.7, 0.03)
RADIUS = np.hypot(*np.indices((90, 90)) - 44.5)


@pytest.mark.slow
@pytest.mark.parametrize("fill", [0, 65_535, np.nan])
@pytest.mark.parametrize("wrap", [np.asarray, lambda image: da.from_array(image, 50)])
def test_the_fill_is_found_and_is_no_surface(fill, wrap):
    filled = wrap(np.where(RADIUS < 42, RAW, fill))
    mask = sample_mask(filled)
    found = np.asarray(mask)
    assert found[:, RADIUS < 37].all() and not found[:, RADIUS > 40].any()
    assert np.abs(errors(filled, IDEAL, mask=mask, in_range="auto")[:2]).max() < 3
    restored = skqnt.restore(filled, mask=mask)
    assert np.abs(errors(restored, IDEAL, mask=mask)[:2]).max() < 3


def test_nan_right_beside_the_mask():
    filled = np.where(RADIUS < 42, RAW, np.nan)
    options = {"mask": np.isfinite(filled), "in_range": (21_000, 29_000)}
    measured, expected = (minkowski_quantities(image, **options) for image in (filled, RAW))
    assert measured.volume == pytest.approx(expected.volume)
    assert measured.surface_area == pytest.approx(expected.surface_area, rel=0.02)


def test_no_fill():
    assert sample_mask(RAW).all()


def test_the_dark_phase_is_the_complement():
    bright, dark = (minkowski_quantities(RAW, in_range=way) for way in ("auto", "auto-dark"))
    assert bright.volume_fraction + dark.volume_fraction == pytest.approx(1)
    assert bright.surface_area == pytest.approx(dark.surface_area, rel=1e-5)


@pytest.mark.filterwarnings("ignore:.*(restore|thin beside)")
def test_the_bone_in_a_cylinder(data, tmp_path, capsys):
    bone = np.asarray(skqnt.io.read(data / "bone_slices").image)
    inside = np.hypot(*np.indices((200, 200)) - 99.5) < 90
    zeroed, plain = (
        minkowski_quantities(image, mask=inside, in_range="auto") for image in (bone * inside, bone)
    )
    assert zeroed.volume_fraction == plain.volume_fraction
    restored = skqnt.restore(bone, skqnt.fit_scan(bone, mask=inside))[:, inside].mean()
    assert plain.volume_fraction == pytest.approx(restored, abs=0.02)
    np.save(path := tmp_path / "bone.npy", bone * inside)
    assert main([str(path), "--mask", "auto", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["volume_fraction"] == pytest.approx(
        restored, abs=0.004
    )
    assert main([str(path)]) == 0
    assert "--mask auto" in capsys.readouterr().err
