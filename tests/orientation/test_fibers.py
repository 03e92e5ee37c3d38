import json

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import skqnt
from skqnt import fiber_orientation
from skqnt._shared.findings import Collector
from skqnt.cli import main

from ..packings import strips
from ..reference import blobs, error
from ..scanned import fibers, foam, scanned

POSE = Rotation.random(random_state=11).as_matrix()
PACKING = fibers(6, 96, orientation=POSE @ np.diag([0.6, 0.35, 0.05]) @ POSE.T, seed=3)
RAW = scanned(PACKING.image, 0.8, 0.08)


def endless(step=1, depth=1, diameter=12):
    """Parallel fibers at 45° to axis 0, sampled with a step along it."""
    z, y, x = (np.indices((96 // step * depth, 48 * depth, 96 * depth)) + 0.5) / depth
    across = ((z * step - x + 0.37 * (y // 24)) % 32 - 16) / 2**0.5
    fine = np.hypot(across, y % 24 - 12.3) < diameter / 2
    return fine.reshape(96 // step, depth, 48, depth, 96, depth).mean(axis=(1, 3, 5))


@pytest.mark.parametrize("kind", ["raw", "dark", "fractions", "dark fractions", "labels"])
def test_no_settings(kind):
    image = {"raw": RAW, "dark": ~RAW, "fractions": PACKING.image, "labels": PACKING.labels}
    result = fiber_orientation(image.get(kind, 1 - PACKING.image))
    assert error(result.tensor, PACKING.orientation) < 0.02
    assert result.diameter == pytest.approx(6, rel=0.05)
    assert result.volume_fraction == pytest.approx(PACKING.image.mean(), rel=0.03)
    assert result.phase == ("dark" if "dark" in kind else "bright") and "diameter=" in repr(result)


def test_dense_fibers_are_told_by_their_curvature():
    dense = endless(diameter=21)
    assert dense.mean() > 0.6
    assert [fiber_orientation(image).phase for image in (dense, 1 - dense)] == ["bright", "dark"]


def test_dask_options_and_the_fourth_order_agree():
    expected = fiber_orientation(RAW).tensor
    np.testing.assert_allclose(
        fiber_orientation(da.from_array(RAW, 50)).tensor, expected, atol=1e-4
    )
    fourth = skqnt.structure_tensor_orientation(RAW, order=4, window_sigma="auto", weight="fibers")
    np.testing.assert_allclose(np.einsum("ijkk", fourth), expected, atol=1e-4)


@given(st.permutations(range(3)), st.sampled_from([1e-6, 1, 300]))
def test_axes_and_units_are_alike(order, scale):
    image, spacing = PACKING.image[:64:2, :40, :50], np.array([2.0, 1, 1])
    plain = fiber_orientation(image, spacing=spacing)
    turned = fiber_orientation(image.transpose(order), spacing=scale * spacing[order])
    np.testing.assert_allclose(turned.tensor, plain.tensor[np.ix_(order, order)], atol=1e-4)
    assert turned.diameter == pytest.approx(scale * plain.diameter, rel=1e-4)


def test_long_voxels():
    raw = scanned(PACKING.voxelize((48, 96, 96), depth=2).image, 0.8, 0.08)
    assert error(fiber_orientation(raw, spacing=(2, 1, 1)).tensor, PACKING.orientation) < 0.03


@pytest.mark.parametrize("step", [2, 4])
@pytest.mark.parametrize("depth", [1, 2])
def test_long_voxels_do_not_turn_fibers(step, depth):
    image, options = endless(step, depth), {"spacing": (step, 1, 1), "mode": "wrap"}
    for tensor in (
        skqnt.structure_tensor_orientation(image, **options),
        fiber_orientation(image, **options).tensor,
    ):
        assert tensor[0, 0] == pytest.approx(0.5, abs=0.015)


def test_2d():
    stripes = np.sin(np.add.outer(0.6 * np.arange(200), 0.8 * np.arange(200)) / 4) > 0.7
    np.testing.assert_allclose(fiber_orientation(stripes).eigvecs[:, 0], [0.8, -0.6], atol=0.01)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: foam(48, 8), "not fibrous"),
        (lambda: blobs((50,) * 3, sigma=3), "not fibrous"),
        (lambda: endless(diameter=2), "too thin"),
        (lambda: np.zeros((9, 9, 9), bool), "no fibers"),
    ],
)
@pytest.mark.filterwarnings("ignore::skqnt.ReadingWarning")  # Their phase is a guess too.
def test_warnings(make, cause):
    with pytest.warns(UserWarning, match=cause):
        fiber_orientation(make())


def test_real_labels(real_fibers):
    labels, _ = real_fibers
    renumbered = np.append(0, 1 + np.random.default_rng(0).permutation(labels.max()))[labels]
    tensor = fiber_orientation(labels).tensor
    np.testing.assert_array_equal(tensor, fiber_orientation(renumbered).tensor)
    np.testing.assert_allclose(tensor.diagonal(), [0.577, 0.005, 0.418], atol=0.025)
    with pytest.warns(UserWarning, match="labels"):
        skqnt.structure_tensor_orientation(labels)


def test_fiberform_needs_no_advice(data):
    raw = skqnt.io.read(data / "100_fiberform.tif").image
    assert error(fiber_orientation(raw).tensor, fiber_orientation(raw > 108).tensor) < 0.05


def test_the_plate_has_skin_and_core(data, tmp_path, capsys):
    words = [data / "molded_plate.tif", "--orientation", "--window", "all", 32, "all", "--json"]
    assert main([*map(str, words), "--plot", str(tmp_path / "plate.png")]) == 0
    along = np.array(json.loads(capsys.readouterr().out)["map"]["orientation-0-0"], float)
    assert along[:4].min() > 0.7 and along[8] < 0.25


@pytest.mark.parametrize("make", [skqnt.minkowski_map, skqnt.orientation_map])
def test_tensors_at_points(make):
    mask = np.indices(PACKING.image.shape)[0] < 64
    found = make(PACKING.image, (32, 40, 96), spacing=2, mask=mask)
    tensors = getattr(found, "qnt", None) if make is skqnt.minkowski_map else found.orientation
    np.testing.assert_allclose(found.at(found.centers), tensors, atol=1e-12)
    inside = found.at(np.random.default_rng(0).uniform(-1, (126, 191, 191), (500, 3)))
    np.testing.assert_allclose(np.trace(inside, axis1=1, axis2=2), 1)
    assert np.linalg.eigvalsh(inside).min() >= 0
    assert np.isnan(found.at([(-1.1, 5, 5), (5, 5, 191.1), (130, 5, 5), (np.nan, 5, 5)])).all()
    assert len(pd.DataFrame(found.to_table())) == 9 and len(repr(found)) < 800
    assert len(skqnt.plot.profile(found).lines) == 3


@pytest.mark.parametrize("options", [{}, {"order": 4, "step": 6}])
def test_vtk_reads_what_we_write(tmp_path, options):
    vtk = pytest.importorskip("vtkmodules.vtkIOXML")
    vtk_to_numpy = pytest.importorskip("vtkmodules.util.numpy_support").vtk_to_numpy
    rods = np.broadcast_to(blobs((30, 40)), (20, 30, 40))
    found = skqnt.orientation_map(rods, 10, spacing=(3, 2, 1), **options)
    skqnt.io.write(tmp_path / "map.vtu", found)
    reader = vtk.vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(tmp_path / "map.vtu"))
    reader.Update()
    grid = reader.GetOutput()
    assert grid.GetBounds() == (-0.5, 39.5, -1, 59, -1.5, 58.5)
    np.testing.assert_allclose(vtk_to_numpy(grid.GetCellData().GetTensors())[:, 8], 1, atol=1e-4)
    if not options:
        assert grid.GetCell(1).GetBounds() == (9.5, 19.5, -1, 19, -1.5, 28.5)
        assert grid.GetCellData().GetArray("center").GetTuple(1) == (14.5, 9, 13.5)
    skqnt.io.write(tmp_path / "map.csv", found)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "map.csv")["orientation_zz"], 1, atol=1e-4)


def test_a_failed_write_leaves_the_file(tmp_path, monkeypatch):
    (path := tmp_path / "map.vtu").write_text("old")
    monkeypatch.setattr("meshio.write", lambda draft, *_: draft.write_text("ne") / 0)
    with pytest.raises(ZeroDivisionError):
        skqnt.io.write(path, skqnt.minkowski_map(blobs((20, 20)), 10))
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


@pytest.mark.slow
def test_the_command_maps(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("raw.npy", ~RAW)
    outputs = ["--csv", "a.csv", "--vtk", "a.vtu", "--plot", "a.png"]
    for flags, column in (["--orientation"], "orientation-0-0"), (["--restore"], "qnt-0-0"):
        assert main(["--window", "32", "raw.npy", *flags, *outputs]) == 0
        assert len(pd.read_csv("a.csv")[column]) == 27 and column in capsys.readouterr().out


def test_pole_figure():
    uniform = np.random.default_rng(0).normal(size=(200_000, 3))
    density = skqnt.plot.pole_figure(uniform).images[0].get_array()
    np.testing.assert_allclose(density[12:-12, 12:-12], 1, atol=0.15)
    density = skqnt.plot.pole_figure([(1, 0, 1)]).images[0].get_array()
    row, column = np.unravel_index(density.argmax(), density.shape)
    assert (row, column) == pytest.approx((32, 32 + 32 * 2**0.5 * np.sin(np.pi / 8)), abs=1)


@pytest.mark.slow
@pytest.mark.parametrize("is_raw", [False, True])
@pytest.mark.parametrize(("width", "cover"), [(8, 0.24), (8, 0.53), (14, 0.4), (8, 0.7)])
def test_fibers_that_cross_in_a_picture(width, cover, is_raw):
    picture = strips(width, cover, seed=5)
    with Collector(keep=True):
        found = skqnt.fiber_orientation(scanned(picture, 0.8, 0.05) if is_raw else picture < 0.5)
    assert found.phase == ("bright" if is_raw else "dark")
    assert [finding.kind for finding in found.findings] == ["crossing_fibers"] * (cover > 0.3)
    assert found.diameter == pytest.approx(width, rel=0.15 if cover > 0.3 else 0.05)


def test_fibers_side_by_side_do_not_cross():
    y, x = np.indices((300, 300))
    picture = np.clip(4.5 - np.abs((0.8 * y + 0.6 * x) % 30 - 15), 0, 1)
    assert skqnt.fiber_orientation(picture).diameter == pytest.approx(8, rel=0.02)
