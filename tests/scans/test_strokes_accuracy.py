"""How near strokes come to the truth, on real and on simulated scans."""

import functools

import dask.array as da
import numpy as np
import pytest
import tifffile
from scipy import ndimage
from skimage import draw

import skqnt
from skqnt import fit_scan, restore, restore_phases, synthetic
from skqnt._shared.findings import Collector

from .. import flawed, painting
from ..painting import TEXTURES, in_rounds, strokes_inside, textured
from ..real_scans import LABELED, Labeled, labeled_image
from ..targets import Miss, assert_meets


@functools.cache
def painted_results(data, name):
    """The image, and its outcomes for five seeds."""
    image, reports = labeled_image(data, name), []
    inside = True if image.mask is None else image.mask

    def segment(strokes):
        return restore_phases(image.raw, strokes=strokes, mask=image.mask)

    with Collector(keep=True):
        for seed in range(5):
            strokes = in_rounds(segment, image.labels, seed, inside)
            report = skqnt.analyze(image.raw, strokes=strokes, mask=image.mask, phases=image.count)
            reports.append(painting.Outcome.of(image, report))
    return image, reports


@pytest.mark.slow
def test_labeled_images(data):
    outcomes = np.array([painted_results(data, name)[1] for name in LABELED], float)
    errors, overlaps, are_held = np.moveaxis(outcomes, -1, 0)[:3]
    assert np.count_nonzero(np.median(errors, axis=1) <= 0.04) >= 8
    assert overlaps.mean() >= 0.83
    assert are_held.mean() >= 0.8


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::skqnt.SkqntWarning")
@pytest.mark.parametrize("name", LABELED)
def test_strokes_do_not_spoil_the_automatic_result(data, name):
    image, outcomes = painted_results(data, name)
    automatic = restore_phases(image.raw, phases=image.count, mask=image.mask)
    loss = image.overlap(automatic) - min(outcome.overlap for outcome in outcomes)
    drifting = Miss(0.05, "its gray drifts from slice to slice, and one slice is painted")
    assert_meets(loss, 0.03, drifting if name == "cortex_3d" else None)


@pytest.mark.slow
@pytest.mark.parametrize(
    "flaw", ["none", "fringes", "streaks", "strong noise", "oversampling", "several"]
)
@pytest.mark.parametrize("seed", [0, 2])
@pytest.mark.filterwarnings("ignore::skqnt.SkqntWarning")
def test_a_scan_that_is_right_stays_right(flaw, seed):
    raw, *_, labels = flawed.flawed(flaw, seed)
    strokes = in_rounds(lambda strokes: restore_phases(raw, strokes=strokes), labels, seed)
    automatic, painted = (
        skqnt.minkowski_quantities(restore(raw, strokes=given)) for given in (None, strokes)
    )
    assert painted.volume_fraction == pytest.approx(automatic.volume_fraction, abs=0.005)
    assert painted.surface_area == pytest.approx(automatic.surface_area, rel=0.03)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::skqnt.SkqntWarning")
def test_the_ranges_hold_on_simulated_scans():
    scans = [flawed.flawed(flaw, seed) for flaw in flawed.FLAWS for seed in (70, 71, 72)]
    cases = [(scan.raw, scan.labels, scan.fraction) for scan in scans]
    for seed, texture in enumerate(TEXTURES.values(), 20):
        raw, labels = textured(seed, *texture)
        cases.append((raw, labels, labels.mean()))
    held = 0
    for raw, labels, fraction in cases:
        report = skqnt.analyze(raw, strokes=strokes_inside(labels))
        low, high = report.measured.ranges.volume_fraction_range
        held += low <= fraction <= high
    assert held >= 0.9 * len(cases)


@pytest.mark.slow
@pytest.mark.parametrize("texture", TEXTURES)
def test_texture_alone_tells_the_phases_apart(texture):
    errors = []
    for seed in 10, 11, 12:
        raw, labels = textured(seed, *TEXTURES[texture])
        fractions = restore(raw, strokes={32: strokes_inside(labels)[32]})
        assert Labeled(raw, labels, None).overlap([1 - fractions, fractions]) > 0.88
        errors.append(abs(fractions.mean() - labels.mean()))
    assert np.median(errors) < 0.03


def test_the_root_in_the_soil(data):
    """The strokes and the root's disk are model-labelled. The slice has a few thin roots too."""
    lines = {
        1: [
            (88, 116, 88, 132),
            (96, 105, 108, 104),
            (38, 100, 43, 104),
            (146, 122, 153, 126),
            (102, 149, 116, 150),
            (15, 54, 20, 60),
            (114, 56, 122, 54),
        ],
        2: [(103, 116, 103, 134), (110, 113, 110, 138), (118, 116, 118, 130)],
        3: [
            (150, 5, 180, 15),
            (62, 105, 68, 135),
            (10, 15, 22, 15),
            (135, 120, 135, 130),
            (100, 165, 125, 180),
            (89, 84, 91, 95),
            (60, 5, 70, 20),
        ],
    }
    strokes = np.zeros((200, 200), int)
    for value, ends in lines.items():
        for line in ends:
            strokes[draw.line(*line)] = value
    strokes = ndimage.grey_dilation(strokes, 2)
    root = restore_phases(tifffile.imread(data / "real/soil_3d.tif"), strokes={48: strokes})[1, 48]
    radius = np.hypot(*np.indices(root.shape) - np.array([110, 125])[:, None, None])
    assert root[radius < 13].mean() > 0.95
    assert root[radius > 22].mean() < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(400, 400), (48, 150, 150)])
def test_pores_get_no_film_of_a_rough_phase(shape):
    noise = np.random.default_rng(1).normal(size=(3, *shape))
    pores, clay, grain = map(ndimage.gaussian_filter, noise, (6, 14, 1))
    labels = np.select([pores > np.quantile(pores, 0.8), clay > np.quantile(clay, 0.65)], [0, 2], 1)
    gray = np.choose(labels, [0, 0.6, 0.6 + 0.12 * grain / grain.std()]).clip(0, 1)
    raw = synthetic.scan(gray, blur=0.7, noise=0.02, rng=0)
    with Collector(keep=True):
        model = fit_scan(raw, strokes=strokes_inside(labels))
    whole = restore_phases(raw, model)
    assert Labeled(raw, labels, None).share_error(whole) < 0.03
    chunked = restore_phases(da.from_array(raw, 75), model).compute()
    np.testing.assert_allclose(chunked, whole, atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30, 36))
def test_a_threshold_through_a_texture_does_not_pass_for_right(seed):
    raw, labels = textured(seed, *TEXTURES["smooth and rough"])
    assert fit_scan(raw, strokes=strokes_inside(labels)).classifier
