"""The headers of scanners, and files that state their geometry twice."""

import re
import shutil
import zlib

import nibabel
import numpy as np
import pytest
import tifffile

import skqnt
from skqnt.io import read

from . import writers

pydicom = pytest.importorskip("pydicom")

VOLUME = np.arange(5 * 6 * 7, dtype=np.uint16).reshape(5, 6, 7) // 9
HEADERS = {
    "bone_rec.log": (
        "[Acquisition]\nImage Pixel Size (um)=3.1\n[Reconstruction]\nSection to Section Step=1\n"
        "Result Image Width (pixels)=7\nPixel Size (um)=12.5\nOutput Directory=D:\\März\n"
    ),
    "bone.pcr": (
        "[ImageData]\nPCA_File=D:\\März\\bone.pca\n[VolumeData]\nVolume_SizeX=7\nVolume_SizeY=6\n"
        "Volume_SizeZ=5\nVoxelSizeRec=0.0125\nFormat=5\nVOL_File=D:\\März\\bone.vol\n"
    ),
    "bone.pca": "[Geometry]\nVoxelSizeX=0.0125\n[CT]\nNumberImages=900\n[Image]\nDimX=7\n",
    "bone.xtekct": (
        "[XTekCT]\nName=März\nVoxelsX=7\nVoxelSizeX=0.0125\nVoxelSizeY=0.0125\nVoxelSizeZ=0.0125\n"
        "DetectorPixelSizeX=0.2\nProjections=900\nUnits=mm\n[Xrays]\nXraykV=90\n"
    ),
    "bone.vgi": (
        "{volume1}\n[representation]\nsize = 7 6 5\n[file1]\nName = bone.vol\nBitsPerElement = 16\n"
        "Datatype = unsigned integer\n[geometry]\nresolution = 0.0125 0.0125 0.0125\nunit = mm\n"
    ),
}
VARIANTS = {
    "plain": str.encode,
    "CRLF": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "CR": lambda text: text.replace("\n", "\r").encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-le"),
    "micro sign": lambda text: text.replace("(um)", "(µm)").encode("cp1252"),
    "upper case": lambda text: text.upper().encode(),
    "decimal commas": lambda text: re.sub(r"(\d)\.(\d)", r"\1,\2", text).encode(),
}


def write_slices(folder, **options):
    for number, plane in enumerate(VOLUME):
        tifffile.imwrite(folder / f"bone_rec{number:04}.tif", plane, **options)


def assert_scale(scan, micrometers=(12.5,) * 3):
    np.testing.assert_array_equal(scan.image, VOLUME)
    np.testing.assert_allclose(
        np.multiply(scan.spacing, {"mm": 1000, "µm": 1}[scan.unit]), micrometers
    )


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("name", HEADERS)
def test_a_header_beside_slices_or_a_volume(tmp_path, name, variant):
    stored = name.upper() if variant == "upper case" else name
    (tmp_path / stored).write_bytes(VARIANTS[variant](HEADERS[name]))
    write_slices(tmp_path)
    assert_scale(read(tmp_path))
    VOLUME.tofile(tmp_path / "bone.vol")
    if name.endswith((".pcr", ".vgi")):
        assert_scale(read(tmp_path / "bone.vol"))
        assert_scale(read(tmp_path / stored))
    elif not name.endswith(".log"):
        assert_scale(read(tmp_path / "bone.vol", shape=VOLUME.shape, dtype="u2"))


def test_headers_are_compared(tmp_path):
    write_slices(tmp_path)
    (tmp_path / "bone.pca").write_text(
        HEADERS["bone.pca"].replace("0.0125", "0.00625").replace("X=7", "X=14")
    )
    with pytest.warns(skqnt.FileWarning, match="wrong if they were binned"):
        read(tmp_path)
    (tmp_path / "bone.pcr").write_text(HEADERS["bone.pcr"], "utf-8")
    assert_scale(read(tmp_path))
    (tmp_path / "bone.vgi").write_text(HEADERS["bone.vgi"].replace("0.0125", "0.02"))
    with pytest.warns(skqnt.FileWarning, match=r"two voxel sizes.*bone.pcr.*bone.vgi"):
        assert_scale(read(tmp_path))


def test_projections_and_skipped_sections(tmp_path):
    write_slices(tmp_path)
    (tmp_path / "bone.xtekct").write_text(HEADERS["bone.xtekct"].replace("900", "4"), "utf-8")
    with pytest.warns(skqnt.FileWarning, match="as many images as bone.xtekct has projections"):
        read(tmp_path)
    (tmp_path / "bone.xtekct").unlink()
    (tmp_path / "bone_rec.log").write_text(
        HEADERS["bone_rec.log"].replace("Step=1", "Step=3"), "utf-8"
    )
    with pytest.warns(skqnt.FileWarning, match="3 pixels apart"):
        assert_scale(read(tmp_path), (37.5, 12.5, 12.5))


DETECTORS = {
    "bone.log": "Filename Prefix=bone\nNumber Of Files=5\nNumber Of Rows=6\nNumber Of Columns=7\n",
    "bone.pca": "[Geometry]\nVoxelSizeX=0.1\n[CT]\nNumberImages=4\n[Image]\nDimX=7\nDimY=6\n",
    "bone.xtekct": (
        "[XTekCT]\nName=bone\nVoxelsX=9\nVoxelSizeX=0.1\nProjections=900\n"
        "DetectorPixelsX=7\nDetectorPixelsY=6\n"
    ),
}


@pytest.mark.parametrize("name", DETECTORS)
def test_a_folder_of_projections(tmp_path, name):
    for number, plane in enumerate(VOLUME):
        tifffile.imwrite(tmp_path / f"bone_{number:04}.tif", plane)
    (tmp_path / name).write_text(DETECTORS[name])
    (tmp_path / "bone.pcr").write_text(HEADERS["bone.pcr"].replace("Y=6", "Y=7"), "utf-8")
    for path in tmp_path, tmp_path / name:
        with pytest.raises(ValueError, match="holds projections"):
            read(path)


@pytest.mark.parametrize("name", ["bone_rec (1).log", "bone_rec - Copy.log", "femur_rec.log"])
def test_a_log_of_another_name(tmp_path, name):
    write_slices(tmp_path)
    (tmp_path / name).write_text(HEADERS["bone_rec.log"], "utf-8")
    (tmp_path / "notes.log").write_text("Nothing of use.")
    assert_scale(read(tmp_path))
    assert_scale(read(tmp_path / name))


def test_a_folder_with_a_volume(tmp_path):
    (tmp_path / "bone.pcr").write_text(HEADERS["bone.pcr"], "utf-8")
    VOLUME.tofile(tmp_path / "bone.vol")
    assert_scale(read(tmp_path))


def test_nikons_volume_by_its_own_name(tmp_path):
    writers.nikon(tmp_path / "a.xtekct", VOLUME, (0.0125,) * 3, False)
    assert_scale(read(tmp_path / "a.vol"))


@pytest.mark.parametrize("size", ["12.5.3", "", "0"])
def test_a_damaged_header_is_named_and_passed_over(tmp_path, size):
    write_slices(tmp_path)
    (tmp_path / "bone_rec.log").write_text(HEADERS["bone_rec.log"].replace("12.5", size), "utf-8")
    with pytest.warns(skqnt.FileWarning, match=r"header .*bone_rec\.log"):
        assert read(tmp_path).spacing is None
    assert not skqnt.analyze(tmp_path, spacing=2, threshold=10).findings


def test_our_figures_among_the_slices(tmp_path):
    write_slices(tmp_path)
    report = skqnt.analyze(VOLUME > 10)
    report.save(tmp_path / "plot1.png")
    shutil.copy(tmp_path / "plot1.png", tmp_path / "plot2.png")
    np.testing.assert_array_equal(read(tmp_path).image, VOLUME)


def test_slices_of_unequal_pixel_size(tmp_path):
    write_slices(tmp_path, imagej=True, resolution=(2, 2), metadata={"unit": "mm"})
    tifffile.imwrite(
        tmp_path / "bone_rec0003.tif",
        VOLUME[3],
        imagej=True,
        resolution=(4, 4),
        metadata={"unit": "mm"},
    )
    with pytest.raises(ValueError, match=r"unequal pixel size.*bone_rec0003"):
        read(tmp_path)


def test_a_nifti_whose_sform_and_pixdim_differ(tmp_path):
    file = nibabel.Nifti1Image(VOLUME.T, None)
    file.header.set_sform(np.diag([0.02, 0.02, 0.04, 1]), code=1)
    file.to_filename(tmp_path / "a.nii")
    with pytest.warns(skqnt.FileWarning, match="sform.*pixdim"):
        assert read(tmp_path / "a.nii").spacing == pytest.approx((0.04, 0.02, 0.02))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            lambda k: {"ImagePositionPatient": [0, 0, round(1.904 * k - 0.476 * max(k - 2, 0), 3)]},
            "1.428 to 1.904",
        ),
        (lambda k: {"PixelSpacing": [1, 1 + k // 3]}, "differ in their pixel size"),
        (lambda k: {"ImageOrientationPatient": [1, 0, 0, 0, 1, 0.1 * (k == 2)]}, "orientation"),
    ],
)
def test_dicom_slices_that_disagree(tmp_path, change, cause):
    writers.dicom(tmp_path, VOLUME, (1, 1, 1), False)
    for path in tmp_path.iterdir():
        file = pydicom.dcmread(path)
        file.update(change(int(file.ImagePositionPatient[2])))
        file.save_as(path)
    with pytest.raises(ValueError, match=cause):
        read(tmp_path)


def amira(title, field, data):
    return (
        f"# {title}\n# CreationDate: März\n\ndefine Lattice 7 6 5\n\nParameters {{\n"
        '    Units {\n        Coordinates "µm"\n    }\n    BoundingBox 1.5 76.5 0 62.5 -25 25,\n'
        f'    CoordType "uniform"\n}}\n\n{field}\n\n# Data section follows\n@1\n'
    ), data


def in_runs(values):
    return bytes([9, 0, 128 + 3, 1, 1, 1, 6, 1]) + b"".join(
        bytes([1, v]) for v in values.ravel()[18:]
    )


PACKED, RUNS = zlib.compress(VOLUME.tobytes()), in_runs(VOLUME)
AMIRA = {
    "plain": amira(
        "Avizo BINARY-LITTLE-ENDIAN 3.0", "Lattice { ushort Data } @1", VOLUME.tobytes()
    ),
    "big-endian": amira(
        "AmiraMesh 3D BINARY 2.0", "Lattice { float Data } = @1", VOLUME.astype(">f4").tobytes()
    ),
    "text": amira(
        "AmiraMesh 3D ASCII 2.0",
        "Lattice { int Data } @1",
        "\n".join(map(str, VOLUME.flat)).encode(),
    ),
    "deflated": amira(
        "AmiraMesh BINARY-LITTLE-ENDIAN 2.1",
        f"Lattice {{ ushort Data }} @1(HxZip,{len(PACKED)})",
        PACKED,
    ),
    "runs": amira(
        "AmiraMesh 3D BINARY 2.0", f"Lattice {{ byte Labels }} @1(HxByteRLE,{len(RUNS)})", RUNS
    ),
}


@pytest.mark.parametrize("kind", AMIRA)
def test_amira(tmp_path, kind):
    (header, data), path = AMIRA[kind], tmp_path / "a.am"
    for variant in "plain", "CRLF", "CR", "upper case", "decimal commas":
        path.write_bytes(VARIANTS[variant](header) + data + b"\n")
        assert_scale(read(path))
    path.write_bytes(header.encode() + data[: len(data) // 2])
    with pytest.raises(ValueError, match="truncated"):
        read(path)


def test_amira_with_two_fields(tmp_path):
    fields = f"Lattice {{ byte Labels }} @1(HxByteRLE,{len(RUNS)})\nLattice {{ ushort Data }} @2"
    header, _ = amira("Avizo BINARY-LITTLE-ENDIAN 2.1", fields, b"")
    (tmp_path / "a.am").write_bytes(header.encode() + RUNS + b"\n\n@2\n" + VOLUME.tobytes())
    with pytest.raises(ValueError, match="Labels, Data"):
        read(tmp_path / "a.am")
    assert_scale(read(tmp_path / "a.am", array="Data"))


def test_a_legacy_vtk_array_with_a_space_in_its_name(tmp_path):
    writers.vtk(path := tmp_path / "points.vtk", VOLUME, (1, 1, 1), False)
    path.write_text(path.read_text().replace("values", "gray%20values"))
    for name in "gray values", "gray%20values":
        np.testing.assert_array_equal(read(path, array=name).image, VOLUME)
