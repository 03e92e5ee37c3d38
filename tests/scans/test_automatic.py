"""Where the automatic segmentation once went wrong: it is now right, or says that it may not be."""

import nibabel
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import skqnt
from skqnt import synthetic
from skqnt._engine.reading import Reading
from skqnt.report import _segmenters
from skqnt.report._declaring import Option
from skqnt.scans._stored import ramp

from .. import flawed, specimens
from ..multiphase import balls
from ..real_scans import LABELED, SCANS, binned_by_two, labeled_image, real_scan
from ..scanned import body, scanned
from ..specimens import binned

pytestmark = pytest.mark.filterwarnings("ignore::skqnt.SkqntWarning")


def kinds(result):
    return [finding.kind for finding in result.findings]


def names_strokes(result):
    return any("strokes" in finding.remedy for finding in result.findings)


def shares(raw, mask, count):
    fractions = skqnt.restore_phases(raw, phases=count, mask=mask)
    return np.array([phase.mean() if mask is None else phase[mask].mean() for phase in fractions])


@pytest.mark.parametrize("number", ["0100", "0250", "0350"])
def test_the_default_is_the_restored_scan(data, number):
    path = data / f"real/sandstone_{number}.png"
    plain, restored = (skqnt.analyze(path, phase="dark", restore=asked) for asked in (False, True))
    assert plain.measured.quantities.volume_fraction == restored.measured.quantities.volume_fraction
    assert plain.measured.quantities.volume_fraction == pytest.approx(0.17, abs=0.02)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[] if "soil" in name or "wood" in name else pytest.mark.slow)
        for name in SCANS
    ],
)
def test_no_pose_moves_a_real_scan(data, name):
    raw, mask, known = real_scan(data, name)
    upright = shares(raw, mask, known.counts[0])
    for pose in np.flip, np.transpose:
        posed = shares(pose(raw), None if mask is None else pose(mask), known.counts[0])
        np.testing.assert_allclose(posed, upright, atol=0.005)


@pytest.mark.slow
@settings(max_examples=6)
@given(st.permutations(range(3)), st.sets(st.integers(0, 2)), st.integers(0, 3))
def test_no_pose_moves_the_levels(order, reversed_axes, seed):
    raw = scanned(body("sand")[:70, :101, :120], 0.9, 0.15, 0.1, seed=seed)
    posed = np.flip(raw, tuple(reversed_axes)).transpose(order)
    assert skqnt.fit_scan(posed).levels == pytest.approx(skqnt.fit_scan(raw).levels, abs=20)


@pytest.mark.parametrize("file", ["soil_3d.tif", "wood_in_air.tif", "battery_cell.tif"])
def test_the_range_covers_halves_bins_and_noise(data, file):
    raw, mask, known = real_scan(data, f"real/{file}")
    count, mask = known.counts[0], np.ones(raw.shape, bool) if mask is None else mask
    report = skqnt.analyze(raw, mask=mask, phases=count)
    noise = synthetic.scan(np.zeros(raw.shape), blur=0, noise=0.1, rng=0)
    variants = [
        *zip(*(np.array_split(part, 2, axis=-1) for part in (raw, mask)), strict=True),
        (binned_by_two(raw), binned_by_two(mask) == 1),
        (raw + np.diff(report.model.levels).min() * noise, mask),
    ]
    low, high = report.phases[0].ranges.volume_fraction_range
    assert all(low <= shares(*variant, count)[0] <= high for variant in variants)
    assert names_strokes(report)


@pytest.mark.parametrize("name", LABELED)
def test_a_labeled_image_is_near_or_warns(data, name):
    image = labeled_image(data, name)
    report = skqnt.analyze(image.raw, mask=image.mask, phases=image.count)
    assert image.share_error(report.fractions) <= 0.05 or names_strokes(report)


@pytest.mark.slow
@pytest.mark.parametrize(("matrix", "noise"), [(0.2, 0.02), (0.3, 0.05), (0.5, 0.03)])
@pytest.mark.parametrize("diameters", [(5, 5.1), (8, 8.1)])
def test_rare_voids_beside_many_fibers(matrix, noise, diameters):
    is_fiber, is_void = balls((600, 600), 0, 0.17, diameters), balls((600, 600), 1, 0.005, (8, 12))
    phases = np.where(is_fiber, 2, ~is_void)
    image = binned(np.float32([0, matrix, 1])[phases])
    raw = synthetic.scan(image, blur=1, noise=noise, rng=0)
    voids, *others = np.bincount(phases.ravel()) / phases.size
    found = shares(raw, None, 3)
    assert found[0] == pytest.approx(voids, abs=0.002)
    assert found[1:] == pytest.approx(others, abs=0.015)


@pytest.mark.parametrize(("contrast", "cupping"), [(0.1, 0.2), (0.15, 0.3), (0.3, 0.4)])
def test_specks_do_not_hide_a_faint_phase_under_cupping(contrast, cupping):
    is_bright, is_speck = balls((500, 500), 3, 0.08, (6, 14)), balls((500, 500), 4, 0.002, (2, 4))
    image = binned(np.where(is_speck, 0, 1 + contrast * is_bright)) / 2
    y, x = np.meshgrid(*[np.linspace(-1, 1, 500)] * 2)
    raw = synthetic.scan(image, blur=0.8, noise=0.01, rng=0) * (1 + cupping * (x**2 + y**2 - 1))
    report = skqnt.analyze(10_000 + 20_000 * raw)
    low, high = report.measured.ranges.volume_fraction_range
    assert low < 1.5 * is_bright.mean() < high
    assert names_strokes(report) and "air" not in kinds(report)


@pytest.mark.slow
@pytest.mark.parametrize("simulator", ["model", "physics"])
@pytest.mark.parametrize(("fringes", "width", "texture"), [(5, 3, 0.3), (3, 8, 0.25), (4, 4, 0.2)])
def test_wide_fringes_on_a_textured_solid(simulator, fringes, width, texture):
    rock = specimens.rock((64, 80, 80), 5, 0.22, 5)
    flaws = {"fringes": fringes, "fringe_width": width, "texture": texture}
    report = skqnt.analyze(flawed.scan_body(rock, simulator, 5, 0.8, 0.05, **flaws))
    error = report.measured.quantities.specific_surface_area / flawed.true_values(rock)[1] - 1
    assert abs(error) < 0.15 or report.findings


@pytest.mark.parametrize("skin", [0.6, 0.7, 0.85])
def test_a_darker_outer_quarter_is_kept_or_warned_of(skin):
    radius = np.hypot(*np.meshgrid(*[np.linspace(-1.25, 1.25, 300)] * 2))
    piece = np.select([radius < 0.866, radius < 1], [1, skin])
    raw = synthetic.scan(
        piece * binned(~balls(piece.shape, 1, 0.01, (3, 7))), blur=0.8, noise=0.03, rng=0
    )
    report = skqnt.analyze(raw, mask="auto")
    assert report.specimen.share > 0.9 * np.mean(piece > 0) or "unsure_outline" in kinds(report)


def test_the_empty_faces_of_the_plate_are_warned_of(data):
    finding, of_blur = skqnt.analyze(data / "molded_plate.tif", mask="auto").findings
    assert of_blur.kind == "unequal_resolution"
    assert finding.kind == "unsure_outline" and "axis 1" in finding.message


@pytest.mark.parametrize("layers", [0, 3])
def test_empty_faces_on_any_axis(layers):
    fibers = np.pad(body("fibers 6"), [(0, 0), (0, 0), (layers, layers)])
    report = skqnt.analyze(scanned(fibers, 0.7, 0.05), mask="auto")
    is_cut = report.specimen.share < 1
    assert (is_cut or "unsure_outline" in kinds(report)) == bool(layers)


def test_a_faint_float_scan_is_raw():
    fibers = scanned(body("fibers 6")[:64], 0.7, 0.04)
    radius = np.linalg.norm(np.indices((64,) * 3) - 31.5, axis=0)
    part = scanned(((radius < 25) & (radius > 6)).astype(np.float32), 0.7, 0.04)
    for raw, keywords in (fibers, {"fibers": True}), (part, {"mask": "part"}):
        faint = ((raw - 12_000.0) * 8e-7).astype(np.float32)
        small, large = (skqnt.analyze(faint * scale, **keywords) for scale in (1, 10_000))
        assert small.measured.quantities.volume == pytest.approx(
            large.measured.quantities.volume, rel=1e-3
        )
        assert kinds(small) == kinds(large)


def test_labels_with_a_slope_are_whole_numbers(tmp_path):
    labels = np.zeros((20, 20, 20), np.float32)
    labels[2:8, 2:8, 2:8], labels[10:18, 10:18, 10:18] = 1, 2
    nibabel.save(nibabel.Nifti1Image(labels, np.eye(4), dtype=np.int16), tmp_path / "labels.nii")
    assert 1 not in np.asarray(skqnt.io.read(tmp_path / "labels.nii").image)
    table = skqnt.analyze(tmp_path / "labels.nii", labels=True).table
    assert list(table["label"]) == [1, 2] and list(table["volume"]) == [6**3, 8**3]
    assert skqnt.analyze(
        tmp_path / "labels.nii", phase=1
    ).measured.quantities.volume == pytest.approx(6**3)


@pytest.mark.slow
@pytest.mark.parametrize("scale", [0.8, 1, 1.3])
def test_a_saved_model_on_another_gray_scale_warns(scale):
    raw = scanned(body("sand"), 0.8, 0.05) - 17_000.0
    report = skqnt.analyze(raw * scale, model=skqnt.fit_scan(raw))
    assert ("misfit" in kinds(report)) == (scale != 1)


@pytest.mark.parametrize("name", ["sand_200x200x100_uint8.raw", "real/lump_in_air.tif"])
def test_a_warning_agrees_with_the_numbers(data, name):
    raw, mask, _ = real_scan(data, name)
    report = skqnt.analyze(raw, mask=mask)
    (finding,) = report.findings
    reach = np.abs(
        np.subtract(
            report.measured.ranges.volume_fraction_range, report.measured.quantities.volume_fraction
        )
    )
    assert finding.figures["fraction_spread"] == pytest.approx(reach.max(), abs=0.06)
    assert "no phase" not in finding.message or report.measured.ranges.unassigned_fraction >= 0.01


@pytest.mark.parametrize(("file", "phases"), [("real/soil_3d.tif", 3), ("cement.tif", None)])
def test_the_remedy_helps(data, file, phases):
    (finding,) = skqnt.analyze(data / file, phases=phases).findings
    assert "strokes" in finding.remedy and "smaller voxels" not in finding.remedy
    assert phases or finding.remedy.startswith("that is right if")


def test_a_new_way_to_segment_is_one_entry(monkeypatch, command):
    # start of the example
    class Stretch:
        def segment(self, gray):
            reading = Reading(float(gray.survey.low), float(gray.survey.high))
            return gray.with_phase(ramp("given", gray.call.image, reading))

    way = _segmenters.Way((Option("stretch", "ramp between the extremes"),), lambda *_: Stretch())
    # end of the example
    monkeypatch.setattr(_segmenters, "WAYS", [*_segmenters.WAYS, way])
    image = np.tile([10, 20, 30, 50], (8, 2))
    assert command(image, "--stretch")["volume_fraction"] == pytest.approx(7 / 16)
    assert skqnt.analyze(image, stretch=True).measured.quantities.volume_fraction == pytest.approx(
        7 / 16
    )
    with pytest.raises(ValueError, match="not allowed with"):
        skqnt.analyze(image, stretch=True, threshold=25)
