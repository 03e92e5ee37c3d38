"""Fibers in the report, as lines, along a laminate, and on a mesh."""

import meshio
import numpy as np
import pandas as pd
import pytest

import skqnt
from skqnt.cli import main

from ..packings import blurred_scan, packing

RAW = blurred_scan(packing(5, 6, 0.1, size=64))


@pytest.mark.slow
def test_the_command_gives_rows_lines_and_labels(command):
    outputs = ["--csv", "a.csv", "--vtk", "a.vtu", "--save", "a.tif", "--report", "a.html"]
    fields = command(RAW, "--fibers", "--spacing", 2, *outputs)
    traced, table = skqnt.trace_fibers(RAW, spacing=2), pd.read_csv("a.csv")
    np.testing.assert_allclose(table["length"], traced.table["length"], rtol=1e-3)
    assert fields["mean_length"] == pytest.approx(60, rel=0.1) and not fields["warnings"]
    assert pd.read_csv("a_length_distribution.csv")["number_share"].sum() == pytest.approx(1)
    np.testing.assert_array_equal(skqnt.io.read("a.tif").image, traced.labels)
    lines = meshio.read("a.vtu")
    np.testing.assert_allclose(lines.points[0, ::-1], table.filter(like="start").iloc[0], atol=1e-3)
    steps = np.linalg.norm(np.diff(lines.points[lines.cells[0].data], axis=1), axis=-1).ravel()
    by_label = np.bincount(lines.cell_data["label"][0], steps)[1:]
    np.testing.assert_allclose(by_label, table["length"], rtol=1e-4)


def test_a_map_and_lines_get_a_file_each(command):
    command(RAW, "--fibers", "--orientation", "--window", 32, "--vtk", "a.vtu")
    assert [meshio.read(f).cells[0].type for f in ("a.vtu", "a_fibers.vtu")] == [
        "hexahedron",
        "line",
    ]


@pytest.mark.parametrize("image", [RAW[32], np.zeros((9, 9, 9), bool), np.zeros((9, 9), bool)])
def test_sections_and_empty_images_have_all_outputs(command, image, capsys):
    outputs = ["--csv", "a.csv", "--vtk", "a.vtu", "--plot", "a.png"]
    assert "fibers" in command(image, "--fibers", *outputs, as_json=False)


def test_the_manuals_call_gives_the_commands_map():
    report = skqnt.analyze(RAW, orientation=True, window=32)
    found = skqnt.orientation_map(RAW, 32, window_sigma="auto", weight="fibers")
    np.testing.assert_allclose(found.orientation, report.measured.map.orientation, atol=1e-4)
    true = packing(5, 6, 0.1, size=64).image.reshape(2, 32, 2, 32, 2, 32).mean(axis=(1, 3, 5))
    np.testing.assert_allclose(found.volume_fraction, true, atol=0.005)
    assert skqnt.orientation_map(RAW, 32).volume_fraction is None


def laminate(angles=(0, 45, 90, -45)):
    """Plies of 16 voxels along axis 1. Every second one has half as many fibers."""
    z, y, x = np.indices((64, 16, 64))
    plies = []
    for number, angle in enumerate(np.radians(angles)):
        pitch = 8 * (1 + number % 2)
        across = (x * np.cos(angle) - z * np.sin(angle)) % pitch - 3.5
        plies.append(np.clip(3 - np.hypot(across, y % 8 - 3.5), 0, 1))
    return np.concatenate(plies, axis=1)


def test_ply_angles():
    profile = skqnt.orientation_map(
        laminate(), (None, 16, None), window_sigma="auto", weight="fibers"
    )
    np.testing.assert_allclose(profile.to_table()["ply_angle"], [0, 45, 90, -45], atol=1.5)


def brick(low, high):
    corners = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
    return np.add(low, np.multiply(corners, np.subtract(high, low)))


def test_elements_get_the_mean_by_fiber_volume(tmp_path):
    windows = skqnt.orientation_map(laminate(), (None, 16, None), weight="image", spacing=2)
    points = np.vstack([brick((0, -1, 0), (90, 63, 90)), brick((0, 400, 0), (9, 409, 9))])
    cells = [
        ("hexahedron", [range(8), range(8, 16)]),
        ("tetra", [[0, 1, 3, 4]]),
        ("line", [[0, 1]]),
    ]
    meshio.write(tmp_path / "part.vtk", meshio.Mesh(points, cells))
    with pytest.warns(skqnt.SpecimenWarning, match="1 of the mesh's 3 elements"):
        skqnt.io.write(tmp_path / "out.vtu", windows, mesh=tmp_path / "part.vtk")
    data = meshio.read(tmp_path / "out.vtu").cell_data
    fractions, tensors = windows.volume_fraction.ravel()[:2], windows.orientation[0, :2, 0]
    # Seven eighths of that corner of a cube lie in its lower half.
    for block, shares in enumerate([(1 / 2, 1 / 2), (7 / 8, 1 / 8)]):
        assert data["volume_fraction"][block][0] == pytest.approx(fractions @ shares, rel=0.02)
        expected = np.average(tensors, axis=0, weights=fractions * shares)[::-1, ::-1]
        np.testing.assert_allclose(data["orientation"][block][0], expected.ravel(), atol=0.015)
    assert np.isnan(data["orientation"][0][1]).all() and np.isnan(data["volume_fraction"][0][1])


def test_the_command_takes_a_mesh_and_keeps_it(command, tmp_path, capsys):
    mesh = meshio.Mesh(brick((0, 0, 0), (63, 63, 63)), [("hexahedron", [range(8)])])
    meshio.write("part.inp", mesh)
    words = ["--orientation", "--window", "16", "--vtk", "a.vtu", "--mesh"]
    fields = command(RAW, *words, "part.inp")
    found = meshio.read("a.vtu").cell_data["orientation"][0].reshape(3, 3)[::-1, ::-1]
    np.testing.assert_allclose(found, fields["orientation"], atol=0.02)
    (tmp_path / "bad.inp").write_text("no mesh")
    for name, cause in ("a.vtu", "will not overwrite"), ("bad.inp", "mesh"), ("no.inp", "no mesh"):
        assert main(["scan.npy", *words, name]) == 1 and cause in capsys.readouterr().err
