"""Outlines on specimens that are easy to get wrong, on real scans, and what is said of them."""

import concurrent.futures
import functools
import multiprocessing
import os
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage.transform import downscale_local_mean

import skqnt
from skqnt import sample_mask, synthetic
from skqnt.cli import main
from skqnt.scans._outline import detection, network

from .. import hard_outlines, specimens
from ..hard_outlines import CASES, hard_case
from ..io import writers
from ..random_specimens import whole_specimen
from ..reference import blobs
from ..targets import Miss, assert_meets

SimpleITK = pytest.importorskip("SimpleITK")

ROUNDED = "the outline rounds off the inner corner of a porous bracket, and is confident of it"
SILENT_MISSES = {341: Miss(0.0125, ROUNDED), 5002: Miss(0.016, ROUNDED)}
QUICK = ("core with one void", "core with a skin", "three cores, 7 apart", "segmented, pores alone")
WHOLE = {
    **dict.fromkeys(["battery_cell.tif", "lump_in_air.tif", "scroll_in_air.tif"], 0.93),
    **dict.fromkeys(["shell_neutron.npy", "shell_xray.npy", "ud_glass_fov.png"], 0.93),
    "wood_in_air.tif": 0.93,
    "sic_fiberbed_in_tube.png": 0.85,
}
CROPS = ["asphalt.tif", "bone_lacunae.tif", "cmc_sync.png", "nmc_electrode.tif", "soil_3d.tif"]
CROPS += ["rock_grains_sync.png", "shale_fibsem.tif", "shale_minerals.tif"]
CROPS += [f"sandstone_{number}.png" for number in ("0100", "0250", "0350")]
CROPS += ["../electrode.tiff", "../5_ROI_Segmented.mhd"]


def overlap(a, b):
    return np.count_nonzero(a & b) / np.count_nonzero(a | b)


def kinds(record):
    return [warning["kind"] for warning in record["warnings"]]


def assert_outlines(mask, case, kept=0.6):
    assert case.inside[mask].mean() > 0.995 and mask[case.inside].mean() > kept


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [n if n in QUICK else pytest.param(n, marks=pytest.mark.slow) for n in CASES]
)
def test_a_hard_specimen_gets_its_outline(name):
    case = hard_case(name)
    mask = sample_mask(case.raw)
    assert_outlines(mask, case)
    # The margin alone leaves out a rim, which need not be like the rest.
    true = ndimage.distance_transform_edt(case.inside) > 3.5
    assert case.error(mask) == pytest.approx(case.error(true), abs=0.01)


@pytest.mark.slow
def test_a_skin_stays_and_a_sleeve_is_reported(command):
    case = hard_case("core with a skin")
    record = command(case.raw, "--mask", "auto", "--margin", 0, "--restore", "--csv", "a.csv")
    assert record["specimen_volume"] == pytest.approx(case.inside.sum(), rel=0.02)
    assert record["outline"]["left_out"] == ["air"] and record["outline"]["confidence"] > 0.9
    assert pd.read_csv("a.csv")["outline_found"][0] == "specimen"
    in_tube = specimens.specimen("sand in a tube").raw
    text = command(in_tube, "--mask", "auto", "--report", "a.html", as_json=False)
    assert "found a specimen; left out: air, sleeve" in text
    assert "left out: air, sleeve" in Path("a.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["core with a channel", "core with a pore at the rim", "open foam"]
)
def test_large_pores_stay_in_the_cylinder(name):
    case = hard_case(name)
    assert_outlines(sample_mask(case.raw, outline="cylinder"), case)


@pytest.mark.slow
def test_a_channel_percolates(command):
    words = ["--mask", "auto", "--restore", "--phase", "dark", "--objects"]
    assert command(hard_case("core with a channel").raw, *words)["percolates"][0]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*confidence is only")
@pytest.mark.parametrize("outline", ["auto", "cylinder"])
def test_a_plug_of_real_bone(data, outline):
    case = hard_outlines.bone_plug(data)
    mask = sample_mask(case.raw, outline=outline)
    assert case.inside[mask].mean() > 0.99 and mask[case.inside].mean() > 0.75
    assert abs(case.error(mask)) < 0.01


def test_three_cores_are_three_and_a_crop_takes_one(command):
    case = hard_case("three cores, 7 apart")
    record = command(case.raw, "--mask", "auto", "--restore", "--save-mask", "mask.tif")
    assert record["outline"]["specimens"] == 3 == ndimage.label(skqnt.io.read("mask.tif").image)[1]
    words = ["--mask", "auto", "--restore", "--crop", ":", "61:119", "35:93"]
    one = command(case.raw, *words, "--save-mask", "mask.tif")
    mask, box = np.asarray(skqnt.io.read("mask.tif")) > 0, np.s_[:, 61:119, 35:93]
    assert one["outline"]["specimens"] == 1 and case.inside[box][mask].mean() > 0.998
    assert one["porosity"] == pytest.approx(case.dark[box][mask].mean(), abs=0.01)
    cylinder = sample_mask(case.raw, outline="cylinder")
    assert case.inside[cylinder].mean() > 0.998 and 0.2 < cylinder[case.inside].mean() < 1 / 3


@pytest.mark.slow
@pytest.mark.parametrize("seed", [341, *range(5000, 5006)])
def test_a_random_specimen_is_right_or_warned_of(seed):
    case = whole_specimen(seed)
    with skqnt._shared.findings.Collector(keep=True) as findings:
        mask = sample_mask(case.raw)
    assert_meets(0 if findings else abs(case.error(mask)), 0.01, SILENT_MISSES.get(seed))


@pytest.mark.filterwarnings("ignore:left out .* as a sleeve")
@pytest.mark.parametrize("name", WHOLE)
def test_a_real_specimen_has_its_model_labelled_outline(data, name):
    drawn = np.asarray(skqnt.io.read(data / "real" / f"{Path(name).stem}_outline.png")) > 0
    assert (
        overlap(np.asarray(sample_mask(skqnt.io.read(data / "real" / name))), drawn) >= WHOLE[name]
    )


@pytest.mark.filterwarnings("ignore:.*confidence is only")
def test_real_rods_lose_their_wrap(data):
    raw = np.asarray(skqnt.io.read(data / "real/rods_in_wrap.tif"))
    smooth = ndimage.gaussian_filter(raw.astype(float), 2)
    is_bright = smooth > (np.median(smooth) + np.percentile(smooth, 95)) / 2
    rods = ndimage.binary_opening(is_bright, iterations=10)
    pieces = ndimage.label(is_bright & ~rods)[0]
    wrap = pieces == np.bincount(pieces.ravel())[1:].argmax() + 1
    mask = sample_mask(raw)
    assert mask[rods].mean() > 0.9 and wrap.sum() > 1000 and not mask[wrap].any()


@pytest.mark.parametrize("name", CROPS)
def test_a_real_crop_is_kept_whole_without_a_word(data, command, name):
    scan = skqnt.io.read(data / "real" / name)
    assert np.mean(sample_mask(scan)) > 0.98 and "air" not in kinds(command(data / "real" / name))


def test_a_lone_object_keeps_its_air_and_says_so(command):
    raw = synthetic.scan(
        synthetic.ball(64, diameter=44, depth=2).image, blur=0.7, noise=0.04, rng=0
    )
    record = command(raw, "--mask", "auto", "--restore")
    assert record["outline"]["found"] == "lone object" and record["specimen_share"] == 1
    assert kinds(record) == ["air"] and "--mask cylinder" in record["warnings"][0]["remedy"]
    assert (raw[sample_mask(raw, outline="cylinder")] > 0.5).all()


def test_doubt_is_warned_of(command, monkeypatch):
    def undecided(features):
        cells = np.full(features.shape[:-1], 0.6, np.float32)
        return network.Prediction(cells, 0 * cells, 0.4)

    monkeypatch.setattr(detection, "predict", undecided)
    record = command(blobs((40, 40)), "--mask", "auto")
    assert record["outline"]["found"] == "crop" and record["outline"][
        "confidence"
    ] == pytest.approx(0.6)
    assert kinds(record) == ["unsure_outline"] and "--crop" in record["warnings"][0]["remedy"]


@pytest.mark.slow
@settings(max_examples=4)
@given(st.permutations(range(3)), st.sets(st.integers(0, 2)))
def test_a_mask_turns_with_its_specimen(order, flips):
    raw = specimens.specimen("rock core").raw
    turned = sample_mask(np.flip(raw.transpose(order), tuple(flips)))
    assert overlap(turned, np.flip(sample_mask(raw).transpose(order), tuple(flips))) > 0.97


def test_a_binned_specimen_keeps_its_mask():
    raw = specimens.specimen("rock core").raw
    binned = sample_mask(downscale_local_mean(raw, 2), margin=1)
    assert overlap(binned, downscale_local_mean(sample_mask(raw, margin=2), 2) > 0.5) > 0.95


def test_an_edge_is_found_to_a_voxel_though_a_cell_has_sixteen():
    y, x = np.indices((1536, 1536))
    depth = np.minimum(600 - np.hypot(y - 750, x - 790), 1250 - 0.8 * y - 0.6 * x + 200)
    solid = np.hypot(y % 40 - 20, x % 37 - 20) > 8
    raw = synthetic.scan(solid * (depth > 0), blur=1, noise=0.05, rng=0)
    wrong = np.abs(depth[sample_mask(raw, margin=0) != (depth > 0)])
    assert len(wrong) < 2 * np.pi * 600 and np.percentile(wrong, 95) < 4


@pytest.mark.parametrize("shape", [(2, 2), (3, 200), (1, 90, 90), (2, 3, 4), (300, 17, 16)])
@pytest.mark.parametrize("value", [0, np.nan])
def test_thin_and_empty_images_are_crops(shape, value):
    noise = np.random.default_rng(0).normal(size=shape)
    assert sample_mask(noise).all() and not sample_mask(np.full(shape, value), margin=0).any()


def test_threads_and_a_forked_child_find_the_same_mask():
    raw = specimens.specimen("rock core").raw
    find = functools.partial(sample_mask, raw)
    expected = find(workers=1)
    with concurrent.futures.ThreadPoolExecutor(3) as pool:
        assert all(
            np.array_equal(job.result(), expected) for job in [pool.submit(find) for _ in range(3)]
        )
    if hasattr(os, "fork"):
        with multiprocessing.get_context("fork").Pool(1) as pool:
            assert np.array_equal(pool.apply_async(find).get(120), expected)


@pytest.mark.parametrize("ndim", [2, 3])
def test_each_layer_is_scipys_correlation(ndim):
    random = np.random.default_rng(0)
    for layer in network.layers_for(ndim).values():
        cells = random.standard_normal((*(5, 7, 6)[:ndim], layer.weights.shape[-2]), np.float32)
        found = layer.linear(cells)
        for output in 0, layer.outputs - 1:
            parts = zip(
                np.moveaxis(cells, -1, 0),
                np.moveaxis(layer.weights[..., output], -1, 0),
                strict=True,
            )
            expected = sum(ndimage.correlate(*part, mode="constant") for part in parts)
            np.testing.assert_allclose(found[..., output], expected + layer.bias[output], atol=1e-3)


def test_the_weights_are_small():
    sizes = [path.stat().st_size for path in Path(network.__file__).parent.glob("*.npz")]
    assert len(sizes) == 2 and sum(sizes) < 1e6


class TestMaskFiles:
    SOLID = blobs((12, 16, 20)) | (np.indices((12, 16, 20))[2] < 8)
    MASK = (np.indices(SOLID.shape) < np.array([9, 11, 7])[:, None, None, None]).all(
        axis=0
    ) ^ ~SOLID[::-1]

    @staticmethod
    def placed(array, spacing=(0.5, 0.6, 2.0), origin=(3.0, -4.0, 10.0)):
        image = SimpleITK.GetImageFromArray(array.astype(np.uint8))
        image.SetSpacing(spacing)
        image.SetOrigin(origin)
        return image

    @pytest.fixture(autouse=True)
    def scan(self, command):
        SimpleITK.WriteImage(self.placed(self.SOLID), "scan.mha")

    @pytest.mark.parametrize("suffix", [".nii.gz", ".nii", ".nrrd", ".mha"])
    @pytest.mark.parametrize("orientation", ["LPS", "RPS", "RAI", "SLA"])
    def test_one_at_the_same_place_is_turned_to_match(self, command, suffix, orientation):
        SimpleITK.WriteImage(
            SimpleITK.DICOMOrient(self.placed(self.MASK), orientation), f"m{suffix}"
        )
        record = command("scan.mha", "--mask", f"m{suffix}", "--crop", "1:", ":", "2:")
        assert record["volume_fraction"] == pytest.approx(
            self.SOLID[1:, :, 2:][self.MASK[1:, :, 2:]].mean()
        )
        assert not record["warnings"]

    def test_one_that_was_drawn_on_a_dicom_series(self, command, tmp_path):
        writers.dicom(tmp_path / "series", self.SOLID.astype(np.int16), (2, 0.6, 0.5), False)
        files = SimpleITK.ImageSeriesReader.GetGDCMSeriesFileNames("series")
        mask = SimpleITK.GetImageFromArray(self.MASK.astype(np.uint8))
        mask.CopyInformation(SimpleITK.ReadImage(files))
        SimpleITK.WriteImage(SimpleITK.DICOMOrient(mask, "RAS"), "m.nii")
        record = command("series", "--mask", "m.nii")
        assert record["volume_fraction"] == pytest.approx(self.SOLID[self.MASK].mean())

    @pytest.mark.parametrize(
        ("place", "message"),
        [
            (
                {"spacing": (0.5, 0.6, 2.2)},
                "voxel size 2.2 x 0.6 x 0.5, but the scan 2 x 0.6 x 0.5",
            ),
            ({"origin": (4.0, -4.0, 10.0)}, "another origin: it lies 0, 0, 2 voxels"),
            ({}, "another direction"),
        ],
    )
    def test_one_at_another_place_is_refused(self, capsys, place, message):
        mask = self.placed(self.MASK, **place)
        if not place:
            mask.SetDirection((0.96, -0.28, 0, 0.28, 0.96, 0, 0, 0, 1))
        SimpleITK.WriteImage(mask, "m.nrrd")
        assert main(["scan.mha", "--mask", "m.nrrd"]) == 1 and message in capsys.readouterr().err

    def test_one_without_a_place_is_laid_over_with_a_warning(self, command):
        nibabel.save(nibabel.Nifti1Image(self.MASK.T.astype(np.uint8), np.eye(4)), "m.nii")
        skqnt.io.write("m.tif", self.MASK, spacing=3, unit="mm")
        for name in "m.nii", "m.tif":
            record = command("scan.mha", "--mask", name)
            assert record["volume_fraction"] == pytest.approx(self.SOLID[self.MASK].mean())
            assert kinds(record) == ["voxel_size"]
