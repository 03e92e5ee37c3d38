"""Phases of real scans, beside what is known of them and beside a smoothed threshold."""

import functools

import numpy as np
import pytest
from scipy import ndimage

import skqnt

from ..real_scans import (
    SCANS,
    SECTIONS,
    binned_by_two,
    dark_share,
    real_scan,
    shares_and_surface,
    thresholded,
)
from ..targets import Miss, assert_meets

pytestmark = pytest.mark.filterwarnings("ignore::skqnt.SkqntWarning")
SANDSTONES = [name for name in SECTIONS if "sandstone" in name]

OTHER_SHARES = {
    "real/shale_minerals.tif": Miss(0.045, "the edges of the brightest mineral go to the third"),
    "real/scroll_in_air.tif": Miss(0.063, "the noise hides the narrowest gaps"),
    "real/soil_3d.tif": Miss(0.106, "the labels count a dark gray material as pores"),
}
INVENTED = {"cement.tif": Miss(1, "it is described as two phases, and gets three")}


@functools.cache
def model_of(data, name, phases=None):
    raw, mask, known = real_scan(data, name)
    return skqnt.fit_scan(raw, mask=mask, phases=phases or known.counts[0])


@functools.cache
def restored(data, name, phases=None):
    raw, mask, _ = real_scan(data, name)
    fractions = skqnt.restore_phases(raw, model_of(data, name, phases), mask=mask)
    return shares_and_surface(fractions, mask)


def surface_over_thresholds(data, name, phases=None):
    raw, mask, known = real_scan(data, name)
    otsu = thresholded(raw, mask, phases or known.counts[0], known.sigma)
    return restored(data, name, phases)[1] / shares_and_surface(otsu, mask)[1]


def kinds(result):
    return [finding.kind for finding in result.findings]


@pytest.mark.parametrize("name", [n for n in SCANS if SCANS[n].shares or n in SANDSTONES])
def test_the_shares_are_the_labeled_ones(data, name):
    labeled = real_scan(data, name).known.shares
    errors = np.subtract(restored(data, name)[0][: len(labeled)], labeled)
    assert_meets(np.abs(errors).max(), 0.04, OTHER_SHARES.get(name))


@pytest.mark.parametrize("name", SCANS)
def test_restoring_adds_no_surface(data, name):
    miss = Miss(1.25, "the true surface is not known, so either may be at fault")
    assert_meets(surface_over_thresholds(data, name), 1.2, miss if "sand_" in name else None)


@pytest.mark.parametrize("name", ["real/asphalt.tif", "real/lump_in_air.tif"])
def test_broad_gray_is_no_maze(data, name):
    raw, mask, _ = real_scan(data, name)
    assert surface_over_thresholds(data, name, 2) < 1
    report = skqnt.analyze(raw, mask=mask, restore=True)
    assert report.to_dict()["unassigned_fraction"] > 0.01 and report.model.blur[0] < 2.5


@pytest.mark.parametrize("name", SCANS)
def test_auto_invents_no_phase(data, name):
    surplus = len(model_of(data, name, "auto").levels) - max(SCANS[name].counts)
    assert_meets(surplus, 0, INVENTED.get(name))


def test_auto_mostly_finds_all_phases(data):
    counts = {name: len(model_of(data, name, "auto").levels) for name in SCANS}
    assert np.mean([count in SCANS[name].counts for name, count in counts.items()]) >= 0.8


@pytest.mark.parametrize(
    "file", ["nmc_electrode.tif", "bone_lacunae.tif", "shell_xray.npy", "wood_in_air.tif"]
)
def test_fringes_rims_and_texture_are_no_phase(data, file):
    for phases in "auto", 2:
        model = model_of(data, f"real/{file}", phases)
        assert len(model.levels) == 2 and "more_phases" not in kinds(model)


def test_slices_of_one_sandstone_have_the_same_levels(data):
    levels = np.array([model_of(data, name).levels for name in SANDSTONES])
    assert (np.ptp(levels, axis=0) < 0.25 * np.diff(levels).min()).all()


def test_few_scans_of_two_phases_that_come_out_right_warn(data):
    warned = []
    for name in (name for name, known in SECTIONS.items() if known.counts == (2,) and known.shares):
        if abs(restored(data, name)[0][0] - SECTIONS[name].shares[0]) < 0.04:
            warned.append(bool(model_of(data, name).findings))
    miss = Miss(0.3, "the noisy grains warn, and the lacunae for their small pores")
    assert_meets(np.mean(warned), 0.2, miss)


@pytest.mark.parametrize(
    "name",
    [
        "bone_slices",
        "real/rock_grains_sync.png",
        "real/lump_in_air.tif",
        "real/bone_lacunae.tif",
        "real/shell_xray.npy",
        "real/nmc_electrode.tif",
    ],
)
def test_binning_an_oversampled_scan_keeps_its_fraction(data, name):
    raw, mask, _ = real_scan(data, name)
    coarse = dark_share(binned_by_two(raw), None if mask is None else binned_by_two(mask) == 1, 2)
    graded = (
        Miss(0.053, "its gray is graded, and has no levels to keep") if "lump" in name else None
    )
    assert_meets(abs(coarse - dark_share(raw, mask, 2)), 0.015, graded)


def test_the_bone_has_no_specks(data):
    raw = real_scan(data, "bone_slices").raw
    report = skqnt.analyze(raw, mask="auto", restore=True, morphometry=True, min_size=100)
    assert report.to_dict()["euler_number"] < 0
    pieces = ndimage.label(report.fractions > 0.5)[1]
    assert pieces < 100 and "specks" not in kinds(
        skqnt.analyze(raw, restore=True, morphometry=True)
    )


def test_both_scans_of_the_bentheimer_have_one_porosity(data):
    coarse, fine = (restored(data, f"bentheimer_{size}um.tif")[0][0] for size in (6, 2))
    assert coarse == pytest.approx(fine, abs=0.0035)


@pytest.mark.parametrize("name", ["100_fiberform.tif", "real/bone_lacunae.tif"])
def test_no_pose_makes_a_fringe_one_of_two_phases(data, name):
    raw = real_scan(data, name).raw
    shares = [
        dark_share(pose, None, 2) for pose in (raw, np.flip(raw), raw.T, raw[::-1], raw[..., ::-1])
    ]
    assert np.ptp(shares) < 0.02
