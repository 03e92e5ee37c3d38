"""What a viewer builds on: a lazy segmentation, and progress that can stop a run."""

import subprocess
import sys

import numpy as np
import pytest

import skqnt
from skqnt._engine.lazy import LazyArray
from skqnt.cli import main
from skqnt.report import _preview
from skqnt.scans import restoration

from .. import parts
from ..painting import strokes_inside, textured
from ..reference import blobs, grains
from ..scanned import scanned

pytestmark = pytest.mark.filterwarnings("ignore::skqnt.SkqntWarning")

IN_CORE = np.hypot(*(np.indices((128, 128)) - 64)) < 54
SOLID = ~blobs((48, 128, 128), sigma=2.5) | blobs((48, 128, 128), sigma=2.5, seed=1)
RAW = scanned(SOLID & IN_CORE, 0.8, 0.05)
STROKES = strokes_inside(SOLID.astype(int), inside=np.hypot(*(np.indices((128, 128)) - 64)) < 44)


def case(name):
    if name == "texture":
        image, labels = textured(0, (0.7, 0.7), (0.02, 0.1))
        return image, {"strokes": strokes_inside(labels)}
    if name == "part":
        return parts.part("bracket", 3).raw, {"job": "part"}
    return {
        "plain": (RAW, {}),
        "job": (RAW, {"job": "voids"}),
        "crop": (RAW, {"mask": "cylinder", "crop": np.s_[8:, :, :]}),
        "phases": (RAW, {"mask": "auto", "phases": 3}),
        "swapped strokes": (RAW, {"mask": "auto", "strokes": np.choose(STROKES, [0, 2, 1])}),
        "thresholds": (RAW, {"thresholds": (23_000, 27_000), "smoothing": 1}),
        "section": (RAW[20], {"threshold": 25_000}),
        "labels": (grains((20, 30, 40), 9) % 3 * 5, {}),
    }[name]


CASES = "plain, job, crop, phases, swapped strokes, thresholds, section, labels, texture, part"


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES.split(", "))
def test_a_preview_is_what_would_be_measured(name):
    image, keywords = case(name)
    report, preview = skqnt.analyze(image, **keywords), skqnt.preview(image, **keywords)
    assert preview.origin == report.box.start
    for where in np.s_[11], np.s_[..., 17]:
        assert np.mean(preview.phase_image[where] != report.phase_image[where]) < 0.001
    inside = report.phase_image[:] > 0
    assert np.array_equal(inside, np.ones_like(inside) if report.mask is None else report.mask)
    if name == "swapped strokes":
        assert np.mean((report.phase_image[:] == 1)[inside] == SOLID[inside]) > 0.95


def test_a_slice_is_restored_once_for_all_phases(monkeypatch):
    restored, restore = [], restoration._restore_box

    def counting(model, options, values, *others):
        restored.append(len(values))
        return restore(model, options, values, *others)

    monkeypatch.setattr(restoration, "_restore_box", counting)
    tall = np.tile(RAW, (6, 1, 1))
    preview = skqnt.preview(LazyArray(tall.__getitem__, tall.shape, tall.dtype), phases=3)
    assert not restored and preview.phase_image[140].max() == 3
    assert len(restored) == 1 and restored[0] < 80


@pytest.mark.slow
def test_the_outline_is_kept_until_strokes_move_it(monkeypatch):
    opened, open_mask = [], _preview.open_mask
    monkeypatch.setattr(_preview, "open_mask", lambda *a: opened.append(1) or open_mask(*a))
    first = skqnt.preview(RAW, mask="auto")
    skqnt.preview(RAW, earlier=first, mask="auto", strokes=STROKES)
    skqnt.preview(RAW, earlier=first, mask="auto", threshold=25_000)
    assert len(opened) == 1
    outside = np.zeros_like(STROKES)
    outside[24, 50:80, 100:104], outside[24, 50:80, 30] = 255, STROKES[24, 50:80, 30]
    for keywords in (
        {"strokes": np.maximum(STROKES * (np.arange(128) < 60), outside)},
        {"margin": 6},
    ):
        moved = skqnt.preview(RAW, earlier=first, mask="auto", **keywords).mask
        assert np.array_equal(moved, skqnt.analyze(RAW, mask="auto", **keywords).mask)
        assert not np.array_equal(moved, first.mask)
    with pytest.raises(ValueError, match="same scan"):
        skqnt.preview(RAW.copy(), earlier=first)


def test_a_function_is_told_of_progress_and_can_stop_it(capsys):
    told = []
    report = skqnt.analyze(RAW, objects=True, progress=lambda *step: told.append(step))
    assert ("Restoring", 0, 1) in told and all(0 <= done <= total for _, done, total in told)
    assert report.to_dict() == skqnt.analyze(RAW, objects=True).to_dict()
    assert not capsys.readouterr().err
    with pytest.raises(ZeroDivisionError):
        skqnt.analyze(RAW, progress=lambda *_: 1 / 0)


def test_skqnt_imports_neither_napari_nor_qt():
    script = (
        "import sys, numpy, skqnt, skqnt.cli; [getattr(skqnt, name) for name in skqnt.__all__]; "
        "sys.exit(len({'napari', 'qtpy', 'PySide6'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_view_without_the_extra_says_what_to_install(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "napari", None)
    assert main(["scan.tif", "--view"]) == 1
    assert 'pip install "skqnt[napari]"' in capsys.readouterr().err
    for words in ["a.tif", "b.tif"], ["a.tif", "--csv", "a.csv"], ["--demo"]:
        with pytest.raises(SystemExit):
            main([*words, "--view"])
        assert "--view" in capsys.readouterr().err
