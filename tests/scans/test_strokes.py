"""Strokes say what a scan shows."""

import dataclasses
import functools
import json
import pickle

import dask.array as da
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage, optimize, special

import skqnt
from skqnt import ScanModel, fit_scan, restore, restore_phases, synthetic
from skqnt._engine import local
from skqnt._shared.findings import Collector
from skqnt.scans import restoration
from skqnt.scans._strokes import logistic
from skqnt.scans._strokes.classifier import Classifier

from .. import painting
from ..multiphase import balls
from ..painting import TEXTURES, in_rounds, strokes_inside, textured
from ..real_scans import Labeled
from ..scanned import body, scanned
from ..specimens import binned


@functools.cache
def rough(shape=(40, 96, 96)):
    """A scan that needs a classifier, its labels, and strokes."""
    raw, labels = textured(0, *TEXTURES["smooth and rough"], shape)
    return raw, labels, strokes_inside(labels)


@functools.cache
def three_levels():
    labels = np.where(balls((300, 300), 0, 0.25, (16, 30)), 2, ~balls((300, 300), 1, 0.3, (16, 30)))
    raw = 1000 * synthetic.scan(np.float32([0, 0.5, 1])[labels], blur=0.8, noise=0.03, rng=0)
    return raw, labels, strokes_inside(labels)


def test_edges_lie_within_voxels():
    raw, _, strokes = rough()
    fractions = restore(raw, strokes=strokes)
    learned, of_binary = (
        skqnt.surface_area(image, method="learned") for image in (fractions, fractions > 0.5)
    )
    gray = np.count_nonzero((fractions > 0) & (fractions < 1))
    assert 0.8 < gray / learned < 2.5  # A probability would be gray far from the surface.
    assert learned == pytest.approx(of_binary, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("make", [rough, three_levels])
def test_a_wrong_stroke_is_pointed_out(make, seed):
    raw, labels, strokes = make()
    spoiled, pixels = painting.with_wrong_stroke(strokes, labels, seed)
    with pytest.warns(skqnt.ReadingWarning, match="looks like another phase"):
        model = fit_scan(raw, strokes=spoiled)
    (finding,) = model.findings
    place = json.loads("[" + finding.message.split("(")[1].split(")")[0] + "]")
    assert finding.kind == "wrong_stroke" and (spoiled != strokes)[*place]
    right, wrong = restore_phases(raw, strokes=strokes), restore_phases(raw, model)
    assert np.abs(right - wrong).mean() < 0.01 and len(pixels[-1]) > 24


@pytest.mark.slow
@settings(max_examples=4)
@given(st.permutations([1, 2, 3]))
def test_the_phases_are_in_the_order_of_the_strokes(order):
    raw, labels, strokes = three_levels()
    relabeled = np.array([0, *order])[strokes]
    fractions = restore_phases(raw, strokes=relabeled)
    np.testing.assert_allclose(fractions[np.subtract(order, 1)], restore_phases(raw, phases=3))
    report = skqnt.analyze(raw, strokes=relabeled, interfaces=True)
    assert [row.name for row in report.phases] == [1, 2, 3]
    np.testing.assert_allclose(report.fractions, fractions, atol=1e-6)
    assert set(report.interfaces["label_b"]) == {2, 3}
    middle = skqnt.analyze(raw, strokes=relabeled, phase=order[1]).to_dict()
    assert middle["phase"] == order[1]
    assert middle["volume_fraction"] == pytest.approx(np.mean(labels == 1), abs=0.01)


@pytest.mark.slow
def test_of_two_phases_the_second_is_measured():
    raw = scanned(body("sand"), 0.8, 0.05)
    labels = body("sand")
    for painted, name in (labels, "bright"), (1 - labels, "dark"):
        strokes = strokes_inside((painted > 0.5).astype(int))
        report = skqnt.analyze(raw, strokes=strokes).to_dict()
        assert report["phase"] == name and report["stroke_agreement"] == 1
        assert report["volume_fraction"] == pytest.approx(painted.mean(), abs=0.005)
        assert restore(raw, strokes=strokes).mean() == pytest.approx(painted.mean(), abs=0.005)
        dark = skqnt.analyze(raw, strokes=strokes, phase="dark").to_dict()["volume_fraction"]
        assert dark == pytest.approx(1 - labels.mean(), abs=0.005)


def test_strokes_merge_two_grays_into_one_phase():
    raw, labels, _ = three_levels()
    outer = (labels != 1).astype(int)
    strokes = strokes_inside(outer)
    assert restore(raw, strokes=strokes).mean() == pytest.approx(outer.mean(), abs=0.03)


def test_strokes_find_a_faint_phase_beside_specks():
    is_bright, is_speck = balls((500, 500), 3, 0.08, (10, 20)), balls((500, 500), 4, 0.002, (2, 4))
    image = binned(np.where(is_speck, 0, 1 + 0.15 * is_bright)) / 2
    y, x = np.meshgrid(*[np.linspace(-1, 1, 500)] * 2)
    raw = synthetic.scan(image, blur=0.8, noise=0.01, rng=0) * (1 + 0.3 * (x**2 + y**2 - 1))
    labels = (binned(is_bright) > 0.5).astype(int)
    strokes = in_rounds(lambda strokes: restore_phases(raw, strokes=strokes), labels)
    assert restore(raw, strokes=strokes).mean() == pytest.approx(labels.mean(), abs=0.015)


@settings(max_examples=3)
@given(st.floats(1e-4, 1e4), st.floats(-10, 10))
def test_no_gray_scale_matters(scale, offset):
    raw, _, strokes = rough((200, 200))
    scaled = restore(scale * (raw + 20_000 * offset), strokes=strokes)
    assert np.abs(scaled - restore(raw, strokes=strokes)).mean() < 0.003


@pytest.mark.parametrize("order", [(1, 0, 2), (2, 1, 0)])
def test_strokes_in_a_slice_of_any_axis(order):
    raw, _, strokes = rough()
    turned = restore(raw.transpose(order), strokes=strokes.transpose(order)).transpose(order)
    assert np.abs(turned - restore(raw, strokes=strokes)).mean() < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("is_masked", [False, True])
@pytest.mark.parametrize("swapped", [False, True])
def test_blocks_give_the_whole_images_result(is_masked, swapped, monkeypatch, tmp_path):
    raw, _, strokes = rough()
    model = fit_scan(raw, strokes=np.array([0, 2, 1])[strokes] if swapped else strokes)
    mask = np.hypot(*np.indices((96, 96)) - 40) < 38 if is_masked else None
    whole = restore_phases(raw, model, mask=mask)
    chunked = restore_phases(da.from_array(raw, 48), model, mask=mask)
    np.testing.assert_allclose(chunked.compute(), whole, atol=1e-4)
    monkeypatch.setattr(restoration, "_CLASSIFIED_SIDE", {3: 32})
    monkeypatch.setattr(local, "_BOX_VOXELS", 1 << 15)
    tifffile.imwrite(tmp_path / "scan.tif", raw, compression="zlib")
    lazy = restore_phases(skqnt.io.read(tmp_path / "scan.tif"), model, mask=mask)
    np.testing.assert_allclose(np.asarray(pickle.loads(pickle.dumps(lazy))), whole, atol=1e-4)


def test_nothing_outside_the_mask_is_read():
    raw, labels, _ = rough()
    mask = np.broadcast_to(np.hypot(*np.indices((96, 96)) - 48) < 44, raw.shape)
    strokes = strokes_inside(labels, inside=mask)
    fractions = restore(np.where(mask, raw, np.nan), strokes=strokes, mask=mask)
    np.testing.assert_allclose(fractions, restore(raw, strokes=strokes, mask=mask), atol=1e-3)
    rim = mask & ~ndimage.binary_erosion(mask, iterations=4, border_value=1)
    assert fractions[rim].mean() == pytest.approx(labels[rim].mean(), abs=0.06)


def test_a_saved_classifier_reads_a_series(command, tmp_path):
    raw, _, strokes = rough()
    np.save("strokes.npy", strokes)
    first = command(raw, "--strokes", "strokes.npy", "--save-model", "model.json")
    assert first["has_classifier"] and first["stroke_agreement"] > 0.9
    model = ScanModel.load("model.json")
    np.testing.assert_array_equal(restore(raw, model), restore(raw, strokes=strokes))
    assert command(raw, "--model", "model.json")["volume"] == first["volume"]

    other, labels = textured(1, *TEXTURES["smooth and rough"], (50, 80, 100))
    found = command(other, "--model", "model.json")
    assert found["volume_fraction"] == pytest.approx(labels.mean(), abs=0.03)
    assert not found["warnings"]
    (warning,) = command(1.3 * other, "--model", "model.json")["warnings"]
    assert "gray scale" in warning["remedy"]


def test_the_next_stroke_lies_where_the_result_is_in_doubt():
    raw, labels, _ = rough((200, 200))
    patch = np.hypot(*np.indices(raw.shape) - np.array([150, 40])[:, None, None]) < 16
    between = textured(5, (1, 1), (0.5, 0.5), raw.shape)[0]
    strokes = strokes_inside(labels, inside=~ndimage.binary_dilation(patch, iterations=8))
    report = skqnt.analyze(np.where(patch, between, raw), strokes=strokes, crop=np.s_[10:, 5:])
    assert patch[*report.to_dict()["next_stroke"]]
    assert "One more stroke" in repr(report)


@pytest.mark.slow
def test_every_kind_of_file(tmp_path, command):
    raw, _, strokes = rough()
    plane, expected = strokes[20], restore(raw, strokes=strokes)
    colors = np.uint8([[0, 0, 0], [237, 28, 36], [34, 177, 46]])[plane]
    gray = np.interp(raw[20], (15_000, 25_000), (0, 255)).astype(np.uint8)
    pictures = {
        "values.png": Image.fromarray(plane),
        "palette.png": Image.fromarray(plane).convert("P"),
        "on the scan.png": Image.fromarray(np.where(plane[..., None], colors, gray[..., None])),
        "layer.png": Image.fromarray(np.dstack([colors, np.uint8(255) * (plane > 0)])),
    }
    pictures["palette.png"].putpalette([0, 0, 0, 200, 50, 50, 10, 90, 200])
    for name, picture in pictures.items():
        picture.save(name)
        np.testing.assert_array_equal(restore(raw, strokes={20: name}), expected)
    tifffile.imwrite("napari.tif", strokes.astype(np.int32), compression="zlib")
    tifffile.imwrite("fiji.tif", strokes.astype(np.float32), imagej=True, metadata={"axes": "ZYX"})
    for source in "napari.tif", tmp_path / "fiji.tif", da.from_array(strokes), {-20: plane}:
        np.testing.assert_array_equal(restore(raw, strokes=source), expected)
    found = command(raw, "--strokes", "20=on the scan.png", "--report", "page.html")
    assert found["volume_fraction"] == pytest.approx(expected.mean(), abs=1e-5)
    assert "The strokes" in (tmp_path / "page.html").read_text("utf-8")


def test_the_file_of_the_strokes_is_never_replaced(tmp_path):
    raw, _, strokes = rough((200, 200))
    skqnt.io.write(tmp_path / "strokes.tif", strokes)
    report = skqnt.analyze(raw, strokes=tmp_path / "strokes.tif")
    with pytest.raises(ValueError, match="will not overwrite"):
        report.save(tmp_path / "strokes.tif")


@pytest.mark.parametrize("function", [fit_scan, restore, restore_phases, skqnt.analyze])
def test_bad_strokes_name_the_cause(function):
    raw, _, strokes = rough()
    far = np.zeros(raw.shape, bool)
    far[:10] = True
    for bad, keywords, cause in [
        (strokes[:, 1:], {}, "shape of the scan"),
        (strokes[20], {}, "name the slice"),
        ({20: strokes[20, 1:]}, {}, "shape of a slice"),
        ({40: strokes[20]}, {}, "the slice 40"),
        (strokes * (strokes == 2), {}, "only phase 2"),
        (strokes > 0, {}, "only phase 1"),
        (0 * strokes, {}, "nothing is painted"),
        (strokes * 2, {}, "without a gap"),
        (strokes * 100, {}, "the value 100"),
        (strokes / 2, {}, "the value 0.5"),
        (strokes, {"mask": far}, r"phase \d at \(20, .* outside the mask"),
    ]:
        with pytest.raises(ValueError, match=cause):
            function(raw, strokes=bad, **keywords)


def test_what_contradicts_strokes_is_refused():
    raw, _, strokes = three_levels()
    model = ScanModel(0, 1000, 0.8, 0.03)
    for call, cause in [
        (lambda: restore(raw, strokes=strokes), "use restore_phases"),
        (lambda: restore(raw, model, strokes=strokes), "either a model, or strokes"),
        (lambda: restore_phases(raw, strokes=strokes, phases=4), "the strokes mark 3"),
        (lambda: restore_phases(raw, strokes=strokes, phases=2), "asked for 2"),
        (lambda: fit_scan(raw, strokes=strokes, levels=(0, 900)), "the strokes mark 3"),
        (lambda: skqnt.analyze(raw, strokes=strokes, phase=0), "from 1 to 3"),
        (lambda: skqnt.analyze(raw, strokes=strokes, threshold=5), "not allowed with"),
        (lambda: skqnt.analyze(raw, strokes=strokes, model=model), "leave out strokes"),
        (lambda: dataclasses.replace(model, painted=(1, 3)), "number the levels"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()


def test_one_stroke_of_each_phase_is_enough():
    raw, labels, _ = three_levels()
    fractions = restore_phases(raw, strokes=strokes_inside(labels, 1))
    assert Labeled(raw, labels, None).overlap(fractions) > 0.95


@pytest.mark.slow
def test_every_measure_takes_a_classified_scan():
    raw, _, strokes = rough()
    measures = {"objects": True, "split": True, "morphometry": True, "resolution": True}
    with Collector(keep=True):
        report = skqnt.analyze(raw, strokes=strokes, profile=0, intervals=True, **measures)
        fibers = skqnt.analyze(raw, strokes=strokes, orientation=True, phase=2)
    volume = restore(raw, strokes=strokes).sum()
    assert report.tables["objects"]["volume"].sum() == pytest.approx(volume, rel=0.02)
    assert fibers.to_dict()["volume"] == pytest.approx(volume, rel=1e-4)
    assert pickle.loads(pickle.dumps(report)).to_dict() == report.to_dict()


def test_the_regression_finds_the_minimum():
    random = np.random.default_rng(0)
    inputs, groups = random.normal(size=(300, 4)), np.arange(300) % 10
    classes = (inputs[:, :3] + random.normal(size=(300, 3))).argmax(axis=1)
    examples = logistic.Examples(inputs, classes, np.full(300, 1 / 300))

    def best(rows):
        def loss(flat):
            logs = special.log_softmax(inputs[rows] @ flat.reshape(3, 4).T, axis=1)
            return -logs[np.arange(rows.sum()), classes[rows]].sum() / 300 + 0.0025 * flat @ flat

        return optimize.minimize(loss, np.zeros(12)).x.reshape(3, 4)

    found = logistic.fit(examples, np.zeros((3, 4)))
    np.testing.assert_allclose(found, best(groups >= 0), atol=0.01)
    refitted = special.softmax(inputs[groups == 3] @ best(groups != 3).T, axis=1)
    np.testing.assert_allclose(
        logistic.held_out(examples, groups, found)[groups == 3], refitted, atol=0.005
    )


@pytest.mark.parametrize("shape", [(40, 50), (30, 34, 38)])
def test_the_features_that_saved_classifiers_read(shape):
    """SciPy's filters give the features, and NumPy the scores, of a made-up classifier."""
    random, ndim = np.random.default_rng(0), len(shape)
    scan = ndimage.gaussian_filter(random.normal(0.5, 1, shape), 1).clip(-1, 2)
    model = ScanModel(0, 1, blur=0.8, noise=0.05, smoothing=1.0)

    def blur(image, width):
        return ndimage.gaussian_filter(image, width, mode="nearest")

    def slope(image):
        steps = np.gradient(np.pad(image, 1, "edge"))
        return np.linalg.norm(steps, axis=0)[(slice(1, -1),) * ndim]

    widths = (1, 2, 4, 8)[: 6 - ndim]
    grays, cut = [blur(scan, width) for width in widths], restore(scan, model)
    slopes = [slope(gray) for gray in grays[:-1]]
    rough = [(np.abs(scan - grays[0]), 4), (slopes[0], 2), (slopes[0], 4), (slopes[1], widths[-1])]
    means = [blur(*pair) for pair in [*rough, (cut, widths[-2]), (cut, 1)]]
    inputs = np.stack([scan, *grays, *slopes, *means, np.ones(shape)], axis=-1)
    direct, hidden = (random.normal(size=(rows, inputs.shape[-1])) for rows in (2, 5))
    direct[:, :-1] /= inputs.reshape(-1, inputs.shape[-1]).std(axis=0)[:-1]
    output = random.normal(size=(2, 5))
    lead = np.diff(inputs @ direct.T + np.maximum(inputs @ hidden.T, 0) @ output.T)[..., 0]
    direct[0, -1] += np.median(lead)
    classified = dataclasses.replace(model, classifier=Classifier(direct, hidden, output))
    expected = blur(lead, 0.7) > np.median(lead)
    assert np.mean((restore(scan, classified) > 0.5) != expected) < 0.01


def test_dots_are_too_little_paint():
    raw, labels, _ = three_levels()
    dots = np.zeros(raw.shape, int)
    for phase in range(3):
        dots[*np.argwhere(ndimage.binary_erosion(labels == phase, iterations=2))[0]] = phase + 1
    with pytest.warns(skqnt.ReadingWarning, match="too little paint"):
        fit_scan(raw, strokes=dots)


def test_a_closed_edge_is_no_texture():
    raw, _, strokes = rough()
    closed = restore(raw, strokes=strokes, mode="constant")
    np.testing.assert_array_equal(closed, restore(raw, strokes=strokes))
