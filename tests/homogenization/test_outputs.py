"""Properties in the report, on the meshes that Abaqus/CAE writes, and in other programs."""

import dataclasses
import re
import shutil
import subprocess
from pathlib import Path

import meshio
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

import skqnt
from skqnt import homogenization, synthetic
from skqnt.cli import main
from skqnt.io import read, write

from ..reference import blobs, error
from .closed_forms import GLASS, POLYAMIDE

damask = pytest.importorskip("damask")
SimpleITK = pytest.importorskip("SimpleITK")

pytestmark = pytest.mark.filterwarnings("ignore::skqnt.PropertyWarning")
MATERIALS = [POLYAMIDE, GLASS]
#: A brick's corners in Abaqus's order, as x, y, z.
CORNERS = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def numbered_windows():
    """A map of 4³ windows of 10 voxels, whose fraction is the window's number, over 100."""
    windows = skqnt.minkowski_map(blobs((40, 40, 40)), 10)
    return dataclasses.replace(windows, volume_fraction=np.arange(64).reshape(4, 4, 4) / 100)


def nodes(corner=(0, 0, 0), first=1, side=8):
    rows = enumerate(CORNERS * side + corner, first)
    return "".join(f"{number}, {x}., {y}., {z}.\n" for number, (x, y, z) in rows)


def element(number, first=1, count=8):
    return ", ".join(map(str, [number, *range(first, first + count)])) + "\n"


def windows_of(text, encoding="utf-8"):
    """The number of the window that each element lies in, by its instance and its number."""
    Path("mesh.inp").write_bytes(text.encode(encoding))
    for name in "out.csv", "out.vtu":
        write(name, numbered_windows(), mesh="mesh.inp")
    table = pd.read_csv("out.csv")
    assert np.concatenate(meshio.read("out.vtu").cell_data["element"]).tolist() == list(
        table.element
    )
    keys = zip(table.instance, table.element, strict=True) if "instance" in table else table.element
    return dict(zip(keys, (100 * table.volume_fraction).round(6), strict=True))


def test_parts_and_instances_lie_where_the_assembly_puts_them():
    text = f"""*Heading
** Job name: Job-1 Model name: Model-1
*Preprint, echo=NO, model=NO, history=NO, contact=NO
*Part, name=Block
*Node
{nodes()}*Element, type=C3D8R
{element(1)}*Nset, nset=Set-1, generate
 1,  8,  1
*Solid Section, elset=Set-1, material=PA
,
*End Part
*Part, name="Other, one"
*Node
{nodes((10, 0, 0))}*Element, type=C3D8
{element(1)}*End Part
*Part, name=Unused
*Node
{nodes()}*Element, type=C3D8
{element(1)}*End Part
*Part, name=Empty
*End Part
*Assembly, name=Assembly
*Instance, name=Plain, part=Block
*End Instance
*Instance, name=Moved, part=BLOCK
          0.,          10.,          20.
*End Instance
*Instance, name=Turned, part="Other, one"
         19.,           0.,           0.
         19.,           0.,           0.,  19., 0., 1., 90.
*End Instance
*Instance, name=Independent, part=Empty
*Node
{nodes((30, 30, 30))}*Element, type=C3D8
{element(5)}*End Instance
*Node
      1, 500., 0., 0.
*End Assembly
*Step, name=Step-1
*Node Output
U,
*Element Output, directions=YES
S,
*End Step
"""
    expected = {("Plain", 1): 0, ("Moved", 1): 36, ("Turned", 1): 5, ("Independent", 5): 63}
    assert windows_of(text) == expected
    with pytest.raises(ValueError, match="several instances"):
        write(
            "cards.inp",
            homogenization.estimate_conductivity(numbered_windows(), (1, 2)),
            mesh="mesh.inp",
        )


FLAT = f"*NODE\n{nodes()}*NODE, NSET=B\n{nodes((10, 0, 0), 101)}*ELEMENT, TYPE=C3D8\n{element(702)}"


@pytest.mark.parametrize(
    ("rest", "encoding"),
    [
        (f"** a comment\n{element(31, 101)}", "utf-8"),
        (f"{element(31, 101)}*Node\n999, 1., 2., 3.\n*Element, type=MASS\n7, 999\n", "utf-8-sig"),
        (f"*Elset, elset=A\n702,\n*element,\n type=c3d8t\n** Größe\n{element(31, 101)}", "cp1252"),
        ("*Element, type=DC3D8,\r\n31, 101, 102, 103, 104,\r\n105, 106, 107, 108\r\n", "utf-8"),
        (f"*Element, type=SC8R\n{element(31, 101)}", "utf-8"),
        ("*Element, type=C3D4H\n31, 101, 102, 104, 105\n", "utf-8"),
        ("*Element, type=C3D15\n31, 101, 102, 104, 105, 106, 108" + ", 103" * 9 + "\n", "utf-8"),
        (f"*Element, type=S4R\n{element(31, 101, 4)}", "utf-8"),
        ("*Include, input=more.inp\n", "utf-8"),
    ],
)
def test_a_flat_file_keeps_each_element_and_its_number(rest, encoding):
    Path("more.inp").write_text(element(31, 101))
    assert windows_of(FLAT + rest, encoding) == {702: 0, 31: 1}


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        ("*Element, type=U1\n5, 1, 2\n", "line 21 of mesh.inp: the type 'U1' is not known"),
        (element(31, 201), "line 19 of mesh.inp: the node 201 is not defined"),
        ("31, 1, 2\n", "each C3D8 needs a number and 8 nodes"),
        ("*Ngen\n1, 8\n", "NGEN, line 21"),
        ("*Include, input=mesh.inp\n", "includes itself"),
    ],
)
def test_a_bad_mesh_is_refused_before_the_work(capsys, rest, cause):
    Path("mesh.inp").write_text(FLAT + rest)
    assert main(["missing.tif", "--window", "10", "--mesh", "mesh.inp", "--vtk", "a.vtu"]) == 1
    assert cause in capsys.readouterr().err


def test_gmsh_gets_mixed_elements_and_refuses_the_fourth_order():
    Path("mesh.inp").write_text(FLAT + "*Element, type=C3D4\n31, 101, 102, 104, 105\n")
    write("out.msh", numbered_windows(), mesh="mesh.inp")
    data = meshio.read("out.msh").cell_data
    np.testing.assert_allclose(np.concatenate(data["volume_fraction"]), [0, 0.01], atol=1e-9)
    assert np.concatenate(data["element"]).tolist() == [702, 31]
    with pytest.raises(ValueError, match="no tensor of fourth order"):
        write("out.msh", skqnt.orientation_map(blobs((20, 20, 20)), 10, order=4), mesh="mesh.inp")


def in_calculix(pose, loads):
    """Return the displacements of a brick of 8 voxels in a `pose`, which can deform freely."""
    if not shutil.which("ccx"):
        pytest.skip("there is no CalculiX; install calculix-ccx")
    points = enumerate(8 * CORNERS @ pose.T + 15, 1)
    mesh = "*NODE, NSET=ALL\n" + "".join(
        f"{k}, {x:.9f}, {y:.9f}, {z:.9f}\n" for k, (x, y, z) in points
    )
    Path("mesh.inp").write_text(f"{mesh}*ELEMENT, TYPE=C3D8\n{element(702)}")
    write("cards.inp", tilted_fibers()[0], mesh="mesh.inp")
    frame = ", ".join(f"{x:.9f}" for x in pose.T[:2].ravel())
    Path("job.inp").write_text(
        f"*INCLUDE, INPUT=mesh.inp\n*INCLUDE, INPUT=cards.inp\n*TRANSFORM, NSET=ALL\n{frame}\n"
        "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nALL, 0\n*BOUNDARY\n1, 1, 3\n2, 2, 3\n4, 3, 3\n"
        f"*STEP\n*STATIC\n{loads}*NODE PRINT, NSET=ALL\nU\n*END STEP\n"
    )
    subprocess.run(["ccx", "job"], check=True, capture_output=True, timeout=60)
    rows = re.findall(r"^ +\d+((?: +\S+){3})", Path("job.dat").read_text(), re.M)
    return np.array([row.split() for row in rows], float)


def tilted_fibers():
    """The estimate for a map of rods, and their pose in x, y, z. They lie along its first axis."""
    pose = Rotation.from_euler("zyx", [30, -25, 10], degrees=True).as_matrix()
    across = np.moveaxis(np.indices((40, 40, 40))[::-1], 0, -1) @ pose[:, 1:]
    rods = np.clip(3.5 - np.linalg.norm(across % 12 - 6, axis=-1), 0, 1)
    windows = skqnt.orientation_map(rods, 40, window_sigma="auto", weight="fibers", order=4)
    return homogenization.estimate_stiffness(windows, MATERIALS, aspect_ratio=30), pose


@pytest.mark.parametrize("turn", [0, 40, 90])
def test_calculix_pulls_a_brick_with_the_predicted_modulus(turn):
    stiffness, along = tilted_fibers()
    pose = along @ Rotation.from_euler("z", turn, degrees=True).as_matrix()
    forces = "".join(f"{k}, 1, {16 * (2 * x - 1)}\n" for k, x in enumerate(CORNERS[:, 0], 1))
    strain = in_calculix(pose, f"*CLOAD\n{forces}")[1, 0] / 8
    predicted = stiffness.young_modulus(pose[::-1, 0]).item()
    assert 1 / strain == pytest.approx(predicted, rel=0.002)
    assert predicted > 12 if turn == 0 else predicted < 6
    warmed = in_calculix(pose, "*TEMPERATURE\nALL, 100\n")[1, 0] / 800
    assert warmed == pytest.approx(
        pose[::-1, 0] @ stiffness.expansion[0, 0, 0] @ pose[::-1, 0], rel=0.01
    )


@pytest.mark.parametrize("shape", [(7, 9, 11), (9, 11)])
def test_damask_and_itk_read_the_phases(shape):
    image = blobs(shape)
    report = skqnt.analyze(image, phase="dark", spacing=(3, 2, 0.5)[-len(shape) :], unit="mm")
    for name in "cell.vti", "cell.mhd", "cell.vti", "cell.mhd":
        report.save(name)
    grid = damask.GeomGrid.load("cell.vti")
    np.testing.assert_array_equal(grid.material.T.reshape(shape), image)
    np.testing.assert_allclose(grid.size[:2], [5.5, 18])
    itk = SimpleITK.ReadImage("cell.mhd")
    np.testing.assert_array_equal(SimpleITK.GetArrayFromImage(itk), image)
    assert itk.GetSpacing()[:2] == (0.5, 2)
    np.testing.assert_array_equal(np.fromfile("cell.raw", np.uint8), image.ravel())
    np.testing.assert_array_equal(read("cell.vti").image, image)


def test_the_raw_file_beside_a_header_is_nobody_elses():
    Path("scan.raw").write_bytes(b"\1\2")
    for save in skqnt.analyze(blobs((40, 40))).save, lambda name: write(name, np.eye(9)):
        with pytest.raises(FileExistsError, match="will not overwrite scan"):
            save("scan.mhd")
    assert Path("scan.raw").read_bytes() == b"\1\2" and not Path("scan.mhd").exists()


@pytest.mark.slow
def test_the_command_takes_a_scan_of_fibers_to_a_mesh(command):
    state = np.diag([0.05, 0.15, 0.8])
    packing = synthetic.fiber_composite(
        64, diameter=5, aspect_ratio=6, volume_fraction=0.12, orientation=state, depth=2, rng=0
    )
    Path("mesh.inp").write_text(f"*NODE\n{nodes(side=63)}*ELEMENT, TYPE=C3D8\n{element(9)}")
    words = "--orientation --fibers --elastic 3:0.35:8e-5 72:0.22:5e-6"
    words += " --conductivity 0.3 1.1 --window all 32 all"
    files = "--mesh mesh.inp --save-elements e.csv --save-materials m.inp"
    files += " --vtk m.vtu --csv t.csv --report p.html"
    found = command(
        synthetic.scan(packing.image, blur=0.7, noise=0.04, rng=0), *words.split(), *files.split()
    )
    solved = homogenization.solve_stiffness(packing.image, MATERIALS, mode="wrap")
    assert (
        found["stiffness_method"] == "Mori-Tanaka"
        and error(np.array(found["stiffness"]), solved.voigt) < 0.1
    )
    row = pd.read_csv("e.csv").iloc[0]
    assert row.element == 9 and row.stiffness_xxxx == pytest.approx(
        found["stiffness"][2][2], rel=0.02
    )
    assert row.conductivity_xx == pytest.approx(found["conductivity"][2][2], rel=0.01)
    assert (
        "*CONDUCTIVITY" in Path("m.inp").read_text()
        and len(pd.read_csv("t_stiffness_map.csv")) == 2
    )
    assert {"orientation-2-2", "orientation4-2-2-2-2"} <= set(found["map"])
    assert "by axis" in Path("p.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("solve", [False, True])
def test_a_report_has_the_numbers_of_the_functions(solve):
    labels = 40 * (blobs((24, 26, 28)) * 1 + blobs((24, 26, 28), 1)).astype(np.uint8)
    each, materials = (0, 0.5, 0), [0, *MATERIALS]
    report = skqnt.analyze(labels, conductivity=each, elastic=materials, solve=solve)
    fields, phases = report.to_dict(), [phase.quantities for phase in report.phases]
    if solve:
        conducts, carries = (
            homogenization.solve_conductivity(labels, each),
            homogenization.solve_stiffness(labels, materials),
        )
    else:
        conducts, carries = (
            homogenization.estimate_conductivity(phases, each),
            homogenization.estimate_stiffness(phases, materials),
        )
    np.testing.assert_allclose(fields["tortuosity_factor"], conducts.tortuosity_factor)
    np.testing.assert_allclose(fields["young_moduli"], carries.young_moduli)
    assert ("solved on the voxels" if solve else "may be off") in repr(report)
    report.save("all.png")
