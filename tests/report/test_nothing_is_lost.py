"""No output removes or changes a file that the user did not name as one."""

import contextlib
import tempfile
import zipfile
from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

import skqnt
from skqnt.cli import main
from skqnt.io import read, write

from ..io import writers
from ..reference import blobs

SimpleITK = pytest.importorskip("SimpleITK")

Z, Y, X = np.indices((24, 26, 40))
RODS = np.hypot(Z % 12 - 6, Y % 13 - 6) < 3
pytestmark = pytest.mark.filterwarnings("ignore::skqnt.SkqntWarning")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def fill_folder():
    """Write a scan, an earlier result with a note in it, and other people's files."""
    write("scan.zarr", RODS)
    skqnt.analyze(RODS).save("noted.zarr")
    skqnt.analyze(RODS).save("labeled.zarr")
    zarr.open_group("labeled.zarr", zarr_format=2).create_array("labels", data=np.ones((3, 3)))
    write("other.zarr", ~RODS)
    write("other.tif", ~RODS)
    Path("noted.zarr/notes.txt").write_text("Dried at 60 C.")
    Path("b_summary.csv").write_text("mass,density\n1,2\n")
    Path("b_objects.csv").write_text("mass,density\n1,2\n")
    Path("b_fibers.vtu").write_text('<VTKFile type="UnstructuredGrid"></VTKFile>')
    Path("old.xlsx").write_bytes(b"PK\3\4\0")


FOLDERS = ["", "", "", "", "scan.zarr/", "noted.zarr/", "other.zarr/0/", "a.zarr/"]
IMAGES = ["a.zarr", "a.tif", "a.nii", "noted.zarr", "labeled.zarr", "other.zarr", "other.tif"]
NAMES = {
    "--csv": ["a.csv", "b.csv", "old.xlsx", "0"],
    "--vtk": ["a.vtu", "b.vtu"],
    "--save": IMAGES,
    "--save-mask": [*IMAGES, "scan.zarr"],
}
PATHS = {
    flag: st.builds(str.__add__, st.sampled_from(FOLDERS), st.sampled_from(names))
    for flag, names in NAMES.items()
}


@pytest.mark.slow
@settings(max_examples=60)
@given(st.fixed_dictionaries({}, optional=PATHS), st.sampled_from(["--objects", "--fibers"]))
def test_any_outputs_leave_all_other_files(outputs, job):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        fill_folder()
        before = contents()
        words = [word for pair in outputs.items() for word in pair]
        status = main(["scan.zarr", job, "--window", "12", "--mask", "fill", *words])
        assert before.items() <= contents().items()
        assert (
            all(Path(path).exists() for path in outputs.values())
            if status == 0
            else contents() == before
        )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--csv a.zarr/t.csv --save a.zarr", "into the output a.zarr"),
        ("--save noted.zarr", "also holds notes.txt"),
        ("--save labeled.zarr", "also holds labels"),
        ("--orientation --fibers --window 12 --vtk b.vtu", "will not overwrite b_fibers.vtu"),
        ("--csv x.xlsx", "workbook"),
    ],
)
def test_a_refusal_names_its_cause(capsys, words, message):
    fill_folder()
    assert main(["scan.zarr", *words.split()]) == 1
    assert message in capsys.readouterr().err


def test_nothing_is_saved_into_a_store_or_over_a_file_in_it():
    fill_folder()
    for name in "scan.zarr/report.json", "scan.zarr/0/table.csv":
        with pytest.raises(ValueError, match="into the zarr store"):
            skqnt.analyze("scan.zarr").save(name)
    with pytest.raises(FileExistsError, match="also holds notes"):
        write("noted.zarr", RODS)


def test_our_own_outputs_are_replaced():
    write("scan.tif", RODS)
    words = ["scan.tif", "--fibers", "--window", "12", "--vtk", "a.vtu", "--save", "a.zarr"]
    assert main(words) == main(words) == 0


def frame_in_itk(path):
    image = SimpleITK.ReadImage(path)
    return np.array([image.GetOrigin(), image.GetSpacing()])


@pytest.mark.parametrize("saved", ["o.nii", "o.nrrd"])
@pytest.mark.parametrize(
    ("source", "size", "words"),
    [
        ("mm.nii", 0.01, "--spacing 30 20 10 --unit µm"),
        ("unknown.nii", 10, "--unit µm"),
        ("micron.nii", 10, "--spacing 0.03 0.02 0.01 --unit mm"),
        ("microns.nrrd", 10, ""),
        ("microns.nrrd", 10, "--spacing 0.03 0.02 0.01 --unit mm"),
        ("bare.mha", 0.01, "--spacing 30 20 10 --unit µm"),
        ("bare.mha", 10, "--unit µm"),
    ],
)
def test_a_saved_image_lies_over_its_scan_in_any_unit(source, size, words, saved):
    image = SimpleITK.GetImageFromArray(RODS.astype(np.uint8))
    image.SetSpacing((size, 2 * size, 3 * size))
    image.SetOrigin((70 * size, -40 * size, 900 * size))
    SimpleITK.WriteImage(image, source)
    if source.endswith(".nii"):
        file = nibabel.load(source, mmap=False)
        file.header.set_xyzt_units(Path(source).stem)
        nibabel.save(nibabel.Nifti1Image(file.get_fdata(), file.affine, file.header), source)
    elif source.endswith(".nrrd"):
        units = b'space units: "microns" "microns" "microns"\nspace origin'
        Path(source).write_bytes(Path(source).read_bytes().replace(b"space origin", units, 1))
    assert main([source, *words.split(), "--save", saved]) == 0
    np.testing.assert_allclose(frame_in_itk(saved), frame_in_itk(source), rtol=1e-5)


@pytest.mark.parametrize(("low", "high", "dtype"), [(0, 9, "u1"), (-1, 9, "i2"), (0, 70_000, "i4")])
def test_wide_labels_are_saved_in_the_smallest_nifti_type(low, high, dtype):
    labels = np.where(RODS, high, low).astype(np.int64)
    write("labels.nii", labels)
    assert nibabel.load("labels.nii").get_data_dtype() == dtype
    np.testing.assert_array_equal(read("labels.nii").image, labels)


def test_a_zeiss_volume_keeps_its_rows_and_doubts_a_foreign_mask():
    volume = np.where(blobs((12, 20, 22)), 900, -700).astype(np.int16)
    writers.xradia(Path("scan.txm"), volume, (2, 2, 2), False)
    np.testing.assert_array_equal(read("scan.txm").image, volume)
    tifffile.imwrite("fiji.tif", np.ones(volume.shape, np.uint8))
    report = skqnt.analyze("scan.txm", mask="fiji.tif")
    assert any("upside down" in finding.message for finding in report.findings)
    report.save_mask("own.tif")
    assert not skqnt.analyze("scan.txm", mask="own.tif").findings


@pytest.mark.parametrize("name", ["scan.raw", "scan.xtekct", "."])
def test_nikons_raw_of_16_bits_is_read(name):
    volume = (1000 * RODS).astype("<u2")
    writers.nikon(Path("scan.xtekct"), volume, (0.5, 0.5, 0.5), False)
    Path("scan.vol").unlink()
    volume.tofile("scan.raw")
    scan = read(Path(name).resolve())
    np.testing.assert_array_equal(scan.image, volume)
    assert scan[1:] == ((0.5, 0.5, 0.5), "mm")


def test_a_zip_of_two_stores_lists_them():
    write("a.zarr", RODS)
    write("b.zarr", ~RODS)
    with zipfile.ZipFile("both.zip", "w") as archive:
        for path in Path().glob("?.zarr/**/*"):
            archive.write(path)
    with pytest.raises(ValueError, match=r"pick one .*: a\.zarr, b\.zarr"):
        read("both.zip")
    for name in "b.zarr", "b.zarr/0":
        np.testing.assert_array_equal(np.asarray(read("both.zip", array=name).image) > 0, ~RODS)


def test_a_time_step_that_fails_is_named(capsys):
    series = np.stack([RODS, np.where(RODS, np.nan, 0)]).astype(np.float32)
    tifffile.imwrite("series.tif", series, imagej=True, metadata={"axes": "TZYX"})
    assert main(["series.tif", "--time", "all", "--csv", "rows.csv"]) == 1
    assert "error: series.tif, time 1: " in capsys.readouterr().err
    assert Path("rows.csv").read_text().splitlines()[-1].startswith('"series.tif, time 1"')


def test_a_pattern_is_expanded_unless_it_is_a_name(command):
    for name in "b.tif", "a.tif", "[a].tif":
        write(name, RODS)
    assert [report["file"] for report in command("?.tif")] == ["a.tif", "b.tif"]
    assert command("[a].tif")["file"] == "[a].tif"
