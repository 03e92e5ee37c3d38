"""Parts up to their surface, the compartments of a bone, and a row for each specimen."""

import functools
import json

import numpy as np
import pandas as pd
import pytest
import tifffile
from scipy import ndimage
from scipy.spatial import KDTree

import skqnt
from skqnt import synthetic
from skqnt._engine.inputs import check_call
from skqnt.cli import main
from skqnt.scans._inserts import without_inserts

from .. import parts
from ..reference import blobs
from ..specimens import binned, rock
from ..targets import Miss, assert_meets

slow = functools.partial(pytest.param, marks=pytest.mark.slow)


def kinds(report):
    return [finding.kind for finding in report.findings]


@pytest.mark.slow
@pytest.mark.parametrize(
    "recipe", [("bracket", 12), slow(("ring", 50, (4, 10))), slow(("cut bar", 2, (4, 6)))], ids=str
)
def test_a_part_has_its_volume_and_each_void(recipe):
    part = parts.part(*recipe)
    report = skqnt.analyze(part.raw, mask="part", phase="dark", objects=True)
    fields, voids = report.to_dict(), pd.DataFrame(report.tables["objects"])
    assert fields["specimen_volume"] == pytest.approx(part.body.sum() / 8, rel=0.01)
    assert fields["volume_fraction"] == pytest.approx(part.porosity, rel=0.1)
    assert fields["open_fraction"] == 0 and not voids.touches_border.any() and not report.findings
    distances, rows = KDTree(voids.filter(like="centroid")).query(part.centers)
    assert len(voids) == len(rows) and distances.max() < 1 and voids.volume.is_monotonic_decreasing
    np.testing.assert_allclose(voids.distance_to_surface[rows], part.depths, atol=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "recipe",
    [
        ("block", 8, (4, 9), 0, ("ball", 20), 0.1),
        slow(("block", 2, (4, 6), 1, ("pin", 10), 0.3)),
        slow(("ring", 20, (4, 9), 3, ("pin", 20), 0.2)),
        slow(("bracket", 12, (4, 9), 4, ("ball", 14), 0.3)),
    ],
    ids=str,
)
def test_a_dense_insert_changes_nothing(recipe):
    part = parts.part(*recipe)
    saturated = (2000 + 8000 * part.raw).clip(0, 65_535).astype(np.uint16)
    for raw in part.raw, saturated:
        report = skqnt.analyze(raw, mask="part", phase="dark", objects=True)
        assert report.specimen.volume == pytest.approx(part.body.sum() / 8, rel=0.01)
        assert report.to_dict()["volume_fraction"] == pytest.approx(part.porosity, rel=0.1)
        assert len(report.table["label"]) == len(part.centers) and not report.findings


def test_a_part_on_a_light_holder_is_no_insert():
    gray = np.zeros((64, 80, 80))
    gray[4:34, 6:74, 6:74], gray[34:54, 20:60, 20:60], gray[40:46, 30:36, 30:36] = 0.08, 1, 0
    call = check_call(synthetic.scan(gray, blur=0.7, noise=0.01, rng=0))
    assert without_inserts(call, in_memory=True) is call


def test_the_end_faces_of_the_concrete_core_are_no_voids(data):
    report = skqnt.analyze(data / "concrete_core.tif", mask="part", phase="dark", objects=True)
    found = report.results.quantities
    assert report.table["volume"].sum() == pytest.approx(found.volume, rel=1e-3)
    assert found.beta > 0.9 and 1000 < found.volume < 1600


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::skqnt.UndefinedWarning")
def test_a_part_without_voids_has_none(tmp_path):
    report = skqnt.analyze(parts.part("ring", 0).raw, mask="part", phase="dark", objects=True)
    assert report.to_dict()["volume_fraction"] == 0 and not len(report.table["label"])
    report.save(tmp_path / "part.png")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::skqnt.SkqntWarning")
def test_the_skin_in_a_true_outline_is_no_void():
    part = parts.part("bracket", 3, (4, 6))
    fields = skqnt.analyze(
        part.raw, mask=binned(part.body) > 0.5, restore=True, phase="dark"
    ).to_dict()
    assert fields["volume_fraction"] == pytest.approx(part.porosity, rel=0.1)
    assert fields["mask_ends_at_surface"]


@functools.cache
def bone_of_8():
    return parts.whole_bone(8, pores=8)


@pytest.mark.filterwarnings("ignore::skqnt.ResolutionWarning", "ignore::skqnt.SamplingWarning")
@pytest.mark.parametrize(("thickness", "pores"), [slow(4, 0), slow(8, 8), slow(15, 40)])
def test_the_compartments_of_real_trabeculae(data, thickness, pores):
    bone = parts.whole_bone(thickness, parts.real_trabeculae(data), pores)
    inner = skqnt.analyze(bone.raw, mask="trabecular", restore=True).to_dict()
    assert inner["volume_fraction"] == pytest.approx(bone.fraction, abs=0.015)
    outer = skqnt.analyze(bone.raw, mask="cortical", restore=True, morphometry=True).to_dict()
    assert outer["cortical_thickness"] == pytest.approx(thickness, rel=0.05)
    assert outer["cortical_area"] == pytest.approx(np.pi * thickness * (148 - thickness), rel=0.05)
    assert outer["total_area"] == pytest.approx(np.pi * 74**2, rel=0.02)
    assert outer["cortical_porosity"] == pytest.approx(bone.porosity, abs=0.005)


TILTED_WITH_HOLE = {"axis": (0.643, 0, 0.766), "hole": 12}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::skqnt.SkqntWarning")
@pytest.mark.parametrize(
    "recipe",
    [
        {"axis": (0.866, 0.5, 0)},
        {"axis": (0, 0, 1), "hole": 12},
        slow({"axis": (0.45, 0.766, 0.46)}),
        slow({"axis": (0.643, 0, 0.766)}),
        slow(TILTED_WITH_HOLE),
        slow({"axis": (0.94, 0.2, 0.28), "length": 80}),
    ],
    ids=str,
)
def test_a_cortex_is_measured_across_its_own_axis(recipe):
    report = skqnt.analyze(parts.shaft(**recipe), mask="cortical", restore=True, morphometry=True)
    row = pd.DataFrame(report.tables["bone"]).iloc[0]
    assert row["Tt.Ar"] == pytest.approx(np.pi * 34**2, rel=0.05)
    assert row["Ct.Th"] == pytest.approx(8, rel=0.05)
    np.testing.assert_allclose(report.to_dict()["bone_axis"], recipe["axis"], atol=0.03)
    assert row[["Tb.Th", "Tb.Sp", "SMI"]].isna().all() and "Tb." not in repr(report)
    miss = Miss(0.055, "the hole takes 1.3 % of the area") if recipe == TILTED_WITH_HOLE else None
    assert_meets(abs(row["Ct.Ar"] / (np.pi * (34**2 - 26**2)) - 1), 0.05, miss)


@pytest.mark.filterwarnings("ignore::skqnt.SkqntWarning")
def test_a_shaft_in_a_fill_far_below_its_air():
    raw = (1000 * parts.shaft((1, 0, 0), size=96) - 1000).astype(np.int16)
    raw[:, np.hypot(*np.indices((96, 96)) - 47.5) > 48] = -32_768
    fields = skqnt.analyze(raw, mask="cortical", restore=True, morphometry=True).to_dict()
    assert fields["cortical_area"] == pytest.approx(np.pi * (34**2 - 26**2), rel=0.05)
    assert fields["cortical_thickness"] == pytest.approx(8, rel=0.05)


def test_nan_in_a_mask_is_outside():
    image, inside = blobs((30, 30, 30)), np.indices((30, 30, 30))[0] < 12
    report = skqnt.analyze(image, mask=np.where(inside, 1.0, np.nan))
    assert report.specimen.volume == inside.sum() and "specimens" not in report.tables


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::skqnt.SkqntWarning")
def test_a_whole_bone_names_its_compartments():
    bone = bone_of_8()
    for name in "trabecular", "cortical":
        found, true = skqnt.sample_mask(bone.raw, outline=name, margin=0), getattr(bone, name)
        assert (found & true).sum() > 0.92 * (found | true).sum()
    assert "cortex" in kinds(skqnt.analyze(bone.raw, mask="auto", restore=True, morphometry=True))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::skqnt.SkqntWarning")
@pytest.mark.parametrize("marrow", [0, slow(0.2)])
def test_a_cortex_as_the_mask(marrow):
    bone = parts.whole_bone(8, pores=8, marrow=marrow)
    fields = skqnt.analyze(bone.raw, mask=bone.cortical, restore=True, morphometry=True).to_dict()
    assert fields["thickness"] == pytest.approx(8, rel=0.05)
    miss = Miss(0.0061, "filled, thin pores are faint") if marrow else None
    assert_meets(abs(1 - fields["volume_fraction"] - bone.porosity), 0.005, miss)


@pytest.mark.filterwarnings("ignore::skqnt.SkqntWarning")
def test_gray_that_fades_toward_a_masks_rim_is_no_surface(data):
    raw = np.asarray(skqnt.io.read(data / "concrete_core.tif").image)
    report = skqnt.analyze(raw, mask=skqnt.sample_mask(raw), restore=True)
    assert not report.specimen.ends_at_surface


def cores(porosities, centers=((64, 64),), shape=(64, 128, 128)):
    """Cores 50 voxels across, and the true porosity of each."""
    z, y, x = np.ogrid[*(slice(2 * length) for length in shape)]
    solid, true = np.zeros(np.broadcast(z, y, x).shape, bool), []
    for number, (porosity, center) in enumerate(zip(porosities, centers, strict=True)):
        inside = np.hypot(y / 2 - center[0], x / 2 - center[1]) + 0 * z < 25
        own = rock(shape, number, porosity, 1.8) > 0
        solid |= inside & own
        true.append(1 - own[inside].mean())
    return synthetic.scan(binned(solid), blur=0.7, noise=0.04, rng=0), true


@pytest.mark.slow
@pytest.mark.parametrize(
    ("outline", "make"),
    [
        ("part", lambda: blobs((40, 40, 40))),
        ("cortical", lambda: rock((40, 60, 60), 0) > 0),
        ("trabecular", lambda: cores([0.25])[0]),
        ("trabecular", lambda: cores([0.8])[0]),
        ("cortical", lambda: np.zeros((20, 20), bool)),
    ],
)
def test_an_outline_that_does_not_apply_is_refused(outline, make):
    with pytest.raises(ValueError, match=f"the outline '{outline}' needs .*, but "):
        skqnt.sample_mask(make(), outline=outline)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::skqnt.SkqntWarning")
@pytest.mark.parametrize(
    "layout",
    [
        {"centers": [(39, 36), (39, 92), (87.5, 64)]},
        {"centers": [(32, 34), (32, 89), (32, 144)], "shape": (96, 64, 180)},
    ],
)
def test_three_cores_get_a_row_each(layout):
    raw, true = cores([0.12, 0.2, 0.3], **layout)
    report = skqnt.analyze(raw, mask="auto", restore=True, phase="dark", fabric=True)
    rows = pd.DataFrame(report.tables["specimens"])
    np.testing.assert_allclose(sorted(rows.volume_fraction), true, atol=0.01)
    assert rows.degree_of_anisotropy.between(0, 0.4).all()


@pytest.mark.filterwarnings("ignore:the scan is .* times as sharp")  # The crack has no blur.
def test_the_sides_of_a_crack_are_one_specimen():
    raw = cores([0.15])[0]
    raw[:, 62:65] = raw[:, :3]
    report = skqnt.analyze(raw, mask="auto", in_range=(0.2, 0.8))
    assert report.to_dict()["outline"]["specimens"] == 1 and report.mask[:, 63, 64].all()


def test_each_label_of_a_mask_gets_a_row(command):
    image, labels = (
        blobs((30, 40, 40)),
        np.array([0, 1, 7, 3]).repeat(10)[:, None] * np.ones(40, "u1"),
    )
    np.save("mask.npy", labels)
    fields = command(image, "--mask", "mask.npy", "--csv", "a.csv", "--report", "a.html")
    assert fields["volume_fraction"] == pytest.approx(image[:, 10:].mean())
    rows = pd.read_csv("a_specimens.csv")
    assert rows.specimen.tolist() == [1, 3, 7] == fields["specimens"]["specimen"]
    np.testing.assert_allclose(
        rows.volume_fraction, [image[:, labels == k].mean() for k in (1, 3, 7)]
    )
    np.save("mask.npy", 255 * (labels > 0))
    assert "specimens" not in command(image, "--mask", "mask.npy")


def test_a_study_has_a_mask_for_each_scan(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "masks").mkdir()
    image = blobs((20, 20, 20))
    for name, planes in ("a.1", 5), ("b", None), ("c", 15):
        np.save(f"{name}.npy", image)
        if planes:
            tifffile.imwrite(f"masks/{name}.tif", np.indices(image.shape)[0] < planes)
    words = ["a.1.npy", "b.npy", "c.npy", "--mask", "masks/{name}.tif", "--csv", "study.csv"]
    assert main([*words, "--report", "study.html"]) == 1
    rows = pd.read_csv("study.csv")
    np.testing.assert_allclose(rows.volume_fraction, [image[:5].mean(), np.nan, image[:15].mean()])
    assert "masks/b.tif" in rows.error[1] and "by scan" in (tmp_path / "study.html").read_text()


def test_each_time_step_is_a_scan(tmp_path, capsys):
    steps = np.stack([np.indices((8, 9, 10))[0] < planes for planes in (2, 4, 6)]) * np.uint8(255)
    tifffile.imwrite(tmp_path / "series.tif", steps, imagej=True, metadata={"axes": "TZYX"})
    assert main([str(tmp_path / "series.tif"), "--time", "all", "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)
    assert [(row["file"][-6:], row["volume_fraction"]) for row in rows] == [
        ("time 0", 0.25),
        ("time 1", 0.5),
        ("time 2", 0.75),
    ]


def test_the_scatter_by_box_size_is_that_of_other_samples():
    table = skqnt.minkowski_intervals(blobs((120,) * 3)).by_box_size
    others = [blobs((120,) * 3, seed) for seed in range(1, 5)]
    for side, std in zip(
        table["box_size"][:-1].round().astype(int), table["volume_fraction_std"], strict=False
    ):
        means = [ndimage.uniform_filter(1.0 * other, side, mode="wrap") for other in others]
        assert std == pytest.approx(np.sqrt(np.mean((np.array(means) - 0.5) ** 2)), rel=0.35)
    assert table["box_size"][-1] == pytest.approx(120) and len(table["box_size"]) > 2
