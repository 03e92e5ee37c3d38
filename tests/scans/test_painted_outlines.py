"""Strokes correct the outline of a specimen."""

import numpy as np
import pytest
from scipy import ndimage

import skqnt
from skqnt import sample_mask, synthetic
from skqnt._shared.findings import Collector

from ..multiphase import balls
from ..painting import strokes_inside
from ..specimens import binned

SHAPES = [(300, 300), (40, 140, 140)]


def radius_of(shape, center=(0, 0)):
    y, x = np.meshgrid(*(np.linspace(-1.25, 1.25, n) for n in shape[-2:]), indexing="ij")
    return np.broadcast_to(np.hypot(y - center[0], x - center[1]), shape)


def porous(shape, porosity=0.2):
    return binned(~balls(shape, 1, porosity, (4, 8)))


def scan(image):
    return 2000 * synthetic.scan(image / 2, blur=0.8, noise=0.02, rng=0)


def painted(**regions):
    """Two strokes in each region."""
    values = {"pores": 1, "solid": 2, "outside": 255}
    return sum(
        values[name] * (strokes_inside(region.astype(int), 2) == 2)
        for name, region in regions.items()
    )


def overlap(mask, true):
    return np.sum(mask & true) / np.sum(mask | true)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_stroke_takes_off_a_whole_sleeve(shape):
    radius = radius_of(shape)
    raw = scan(porous(shape, 0.1) * np.select([radius < 0.65, radius < 1], [1, 1.4]))
    with Collector(keep=True):
        assert overlap(sample_mask(raw, margin=0), radius < 0.65) < 0.9
    strokes = painted(outside=(radius > 0.72) & (radius < 0.93))
    assert overlap(sample_mask(raw, strokes=strokes, margin=0), radius < 0.65) > 0.93


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("gray", [0.3, 0.6])
def test_a_stroke_brings_back_a_whole_skin(shape, gray):
    radius = radius_of(shape)
    raw = scan(np.select([radius < 0.84, radius < 1], [porous(shape, 0.05), gray]))
    strokes = painted(solid=(radius > 0.87) & (radius < 0.97))
    assert overlap(sample_mask(raw, strokes=strokes, margin=0), radius < 1) > 0.95


@pytest.mark.parametrize("shape", SHAPES)
def test_a_stroke_leaves_out_a_second_specimen(shape):
    first, second = (radius_of(shape, center) < 0.55 for center in [(-0.5, -0.5), (0.5, 0.5)])
    raw = scan(porous(shape) * (first | second))
    strokes = painted(solid=first, outside=second)
    assert overlap(sample_mask(raw, strokes=strokes, margin=0), first) > 0.93


@pytest.mark.parametrize("shape", SHAPES)
def test_a_stroke_takes_a_holder_out_of_a_crop(shape):
    is_holder = radius_of(shape, (0, 2.6)) < 2
    raw = scan(np.where(is_holder, 0.55, porous(shape, 0.3)))
    strokes = painted(outside=ndimage.binary_erosion(is_holder, iterations=4))
    assert overlap(sample_mask(raw, strokes=strokes, margin=0), ~is_holder) > 0.95


@pytest.mark.parametrize("shape", SHAPES)
def test_a_stroke_opens_a_bore(shape):
    radius = radius_of(shape)
    is_tube = (radius > 0.35) & (radius < 1)
    mask = sample_mask(
        scan(porous(shape) * is_tube), strokes=painted(outside=radius < 0.25), margin=0
    )
    assert overlap(mask, is_tube) > 0.95


def test_strokes_that_agree_change_nothing():
    radius = radius_of(SHAPES[0])
    solid = porous(SHAPES[0]) * (radius < 1)
    raw, inner = scan(solid), radius < 0.9
    strokes = painted(
        outside=radius > 1.1, solid=inner & (solid > 0.5), pores=inner & (solid < 0.5)
    )
    np.testing.assert_array_equal(sample_mask(raw, strokes=strokes), sample_mask(raw))
    report = skqnt.analyze(raw, strokes=strokes)  # An outside asks for an outline.
    assert report.to_dict()["mask"] == "auto" and not report.findings
    assert report.to_dict()["porosity"] == pytest.approx(1 - solid[inner].mean(), abs=0.01)
    with pytest.warns(skqnt.SpecimenWarning) as caught:
        skqnt.fit_scan(raw, strokes=strokes)
    assert "no mask leaves it out" in str(caught[0].message)
    with pytest.raises(ValueError, match="not 'fill'"):
        sample_mask(raw, strokes=strokes, outline="fill")


def test_a_phase_that_is_painted_on_the_air_is_no_air():
    radius = radius_of(SHAPES[0])
    solid = porous(SHAPES[0]) * (radius < 1)
    strokes = painted(pores=radius > 1.1, solid=solid > 0.5)
    assert not skqnt.analyze(scan(solid), strokes=strokes).findings
