import numpy as np
import pytest

import skqnt
from skqnt.scans import coarsening

from .. import coarseness, shapes, specimens
from ..scanned import scanned


def test_a_smooth_body_has_settled_in_each_form():
    image = shapes.gyroid((72,) * 3, 36)
    for form in image, image > 0.5, scanned(image, 0.8, 0.05), image[0]:
        study = skqnt.resolution_study(form, spacing=2)
        assert study.converged == dict.fromkeys(
            ["volume_fraction", "specific_surface_area", "qnt"], True
        )
        assert study.voxel_size.tolist() == [2, 3, 6] and study.qnt.shape == (3, *[form.ndim] * 2)
    assert study.specific_surface_area[0] * 4 * image[0].size == pytest.approx(
        skqnt.surface_area(image[0], spacing=2, method="learned")
    )


def test_binning_keeps_the_volume_and_slabs_change_nothing(monkeypatch):
    image = shapes.gyroid((36, 39, 42), 18)
    fine = image.repeat(2, 0).repeat(2, 1).repeat(2, 2)
    expected = fine.reshape(24, 3, 26, 3, 28, 3).mean(axis=(1, 3, 5))
    np.testing.assert_allclose(
        coarsening._binned(image, coarsening.Fraction(3, 2)), expected, atol=1e-6
    )
    whole = skqnt.resolution_study(image)
    monkeypatch.setattr(coarsening, "_SLAB_VOXELS", 1)
    np.testing.assert_allclose(skqnt.resolution_study(image).qnt, whole.qnt, atol=1e-6)
    with pytest.raises(ValueError, match="needs 12 voxels"):
        skqnt.resolution_study(image[:5])


@pytest.mark.slow
def test_the_verdict_on_smooth_and_rough_bodies():
    errors, settled = np.array(list(coarseness.verdicts(coarseness.TUNED))).T
    assert settled[errors < -0.1].mean() <= 0.1 and np.count_nonzero(errors < -0.1) >= 6
    assert settled[np.abs(errors) < 0.03].mean() >= 0.8


def test_the_bentheimer_sandstone(data, command):
    report = command(data / "bentheimer_6um.tif", "--restore", "--resolution", "--csv", "row.csv")
    assert (
        report["converged"]["volume_fraction"] and not report["converged"]["specific_surface_area"]
    )
    assert "unsettled" in [warning["kind"] for warning in report["warnings"]]
    assert report["resolution"]["specific_surface_area"][0] == report["specific_surface_area"]


def test_a_surface_that_falls_by_seven_percent_has_not_settled(command):
    raw = scanned(specimens.binned(coarseness.rough(1.5, 0.3, coarseness.SHAPE, 1)), 0.6, 0.04)
    found = command(raw, "--restore", "--resolution")
    first, second, _ = found["resolution"]["specific_surface_area"]
    assert second / first == pytest.approx(0.93, abs=0.005)
    text = command(raw, "--restore", "--resolution", as_json=False)
    assert "not converged (-7% at 1.5 times the voxel)" in text
