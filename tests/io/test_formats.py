import contextlib
import pickle
import re
import struct
import sys
import tracemalloc
import warnings

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skqnt.io import read
from skqnt.io.scan import FileError

from . import writers
from .writers import WRITERS

pydicom = pytest.importorskip("pydicom")

VOLUME = np.random.default_rng(0).integers(0, 30_000, (12, 30, 41), np.uint16)
SPACING = (2.0, 1.0, 0.5)


@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=12)
@given(data=st.data())
def test_round_trip(tmp_path_factory, name, data):
    write, dtypes = WRITERS[name]
    dtype = data.draw(st.sampled_from("<>")) + data.draw(st.sampled_from(dtypes))
    shape = data.draw(st.tuples(*[st.integers(2, 9)] * 3))
    spacing = data.draw(st.tuples(*[st.sampled_from([0.02, 0.5, 1.25, 3.0])] * 3))
    spacing = spacing[:1] * 3 if name in ("skyscan", "scan.txm") else spacing
    volume = (VOLUME[: shape[0], : shape[1], : shape[2]] - 999.0).astype(int).astype(dtype)
    write(path := tmp_path_factory.mktemp("scan") / name, volume, spacing, data.draw(st.booleans()))
    scan = pickle.loads(pickle.dumps(read(path)))
    np.testing.assert_array_equal(scan.image, volume)
    np.testing.assert_array_equal(scan.image[1:, 1], volume[1:, 1])
    assert scan.spacing == pytest.approx(spacing, rel=1e-6)


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("kept", [0, 0.01, 0.5, 0.9])
def test_cut_short(tmp_path, name, packed, kept):
    WRITERS[name][0](tmp_path / name, VOLUME, SPACING, packed)
    files = (path for path in tmp_path.rglob("*") if path.is_file())
    largest = max(files, key=lambda path: path.stat().st_size)
    largest.write_bytes(largest.read_bytes()[: int(kept * largest.stat().st_size)])
    with (
        pytest.raises(FileError, match=r"truncated|missing"),
        warnings.catch_warnings(action="ignore"),
    ):
        np.asarray(read(tmp_path / name).image)


def test_the_last_dicom_slice_cut_anywhere_in_its_header(tmp_path):
    """No gap between the slices betrays its loss."""
    writers.dicom(tmp_path, VOLUME[:3], SPACING, False)
    last = max(tmp_path.iterdir(), key=lambda file: pydicom.dcmread(file).ImagePositionPatient[2])
    content = last.read_bytes()
    for length in range(400):
        last.write_bytes(content[:length])
        with pytest.raises(FileError, match="truncated"), warnings.catch_warnings(action="ignore"):
            read(tmp_path)


def test_other_files_beside_dicom_slices_are_passed_over(tmp_path):
    writers.dicom(tmp_path, VOLUME, SPACING, False)
    (tmp_path / "LOCKFILE").touch()
    report = pydicom.Dataset()
    report.SOPClassUID, report.SOPInstanceUID = pydicom.uid.BasicTextSRStorage, "1.2.4"
    report.save_as(tmp_path / "report", implicit_vr=True, enforce_file_format=True)
    np.testing.assert_array_equal(read(tmp_path).image, VOLUME)


def replace(old, new):
    return lambda content: content.replace(old, new)


def poke(place, *numbers, kind="i"):
    packed = struct.pack(f"<{len(numbers)}{kind}", *numbers)
    return lambda content: content[:place] + packed + content[place + len(packed) :]


def assert_refused_cheaply(path):
    tracemalloc.start()
    with pytest.raises(FileError, match="claims"):
        read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1 << 28


@pytest.mark.parametrize(
    ("name", "inflate"),
    [
        ("scan.nii", poke(42, 10_000, 10_000, 10_000, kind="h")),
        ("scan.mrc", poke(0, 10_000, 10_000, 10_000)),
        ("points.vti", replace(b"0 40 0 29 0 11", b"0 9999 0 9999 0 9999")),
        ("points.vtk", replace(b"41 30 12", b"10000 10000 10000")),
        ("scan.vgi", replace(b"41 30 12", b"10000 10000 10000")),
        ("scan.zarr/0/.zarray", lambda text: re.sub(rb"\b(12|30|41)\b", b"10000", text, count=3)),
    ],
)
def test_a_header_that_claims_a_terabyte(tmp_path, name, inflate):
    path = tmp_path / name.partition("/")[0]
    WRITERS[path.name][0](path, VOLUME, SPACING, False)
    (tmp_path / name).write_bytes(inflate((tmp_path / name).read_bytes()))
    assert_refused_cheaply(path)


def test_more_headers_that_claim_a_terabyte(tmp_path):
    with h5py.File(tmp_path / "scan.h5", "w") as file:
        file.create_dataset("data", (10_000,) * 3, "u1", chunks=(8, 8, 8))[0, 0, 0] = 1
    writers.dicom(tmp_path / "dicom", VOLUME, SPACING, False, NumberOfFrames=10**9)
    writers.imageio.imwrite(bmp := tmp_path / "scan.bmp", VOLUME[0].astype("u1"))
    bmp.write_bytes(poke(18, 10**6, 10**6)(bmp.read_bytes()))
    for name in "scan.h5", "dicom", "scan.bmp":
        assert_refused_cheaply(tmp_path / name)


@pytest.mark.parametrize(("name", "place"), [("test_isq.ISQ", 44), ("test_aim.AIM", 56)])
def test_broken_scanco_files(data, tmp_path, name, place):
    content = (data / "files/ball" / name).read_bytes()
    for broken in content[:20_000], poke(place, 10_000, 10_000, 10_000)(content):
        (tmp_path / name).write_bytes(broken)
        with pytest.raises(FileError, match="claims"):
            read(tmp_path / name)


@pytest.mark.parametrize("name", ["scan.vgi", "cells.vtk", "skyscan/bone_rec.log", "scan.mhd"])
def test_mutated_headers_give_a_result_or_a_file_error(tmp_path, name):
    path, random = tmp_path / name.partition("/")[0], np.random.default_rng(0)
    WRITERS[path.name][0](path, VOLUME[:3, :5, :6], SPACING, False)
    content = (tmp_path / name).read_bytes()
    words = [b"", b"-1", b"0", b"nan", b"1e999", b"9" * 30, b"\n", b"=", b"\xff\x00", b" x "]
    for _ in range(300):
        start = random.integers(min(len(content), 330))
        mutant = (
            content[:start]
            + words[random.integers(len(words))]
            + content[start + random.integers(5) :]
        )
        (tmp_path / name).write_bytes(mutant)
        with contextlib.suppress(FileError), warnings.catch_warnings(action="ignore"):
            image, spacing, _ = read(path)
            assert np.asarray(image).ndim in (2, 3) and (spacing is None or min(spacing) > 0)


@pytest.mark.parametrize("name", ["scan.vgi", "scan.xtekct", "scan.mhd", "ours.nrrd", "cells.vtk"])
@pytest.mark.parametrize("packed", [False, True])
def test_a_header_that_is_cut_or_miscounts_gives_the_volume_or_an_error(tmp_path, name, packed):
    volume, path = VOLUME[:5, :6, :7], tmp_path / name
    WRITERS[name][0](path, volume, SPACING, packed)
    content = path.read_bytes()
    mutants = [content[:length] for length in range(0, min(len(content), 400), 3)]
    if name != "cells.vtk":  # Its further arrays may follow, so a surplus tells nothing.
        counts = [found.start() for found in re.finditer(rb"(?<=[ =])[567]\s", content[:400])]
        mutants += [content[:k] + b"%d" % n + content[k + 1 :] for k in counts for n in (4, 9)]
    for mutant in mutants:
        path.write_bytes(mutant)
        with contextlib.suppress(FileError), warnings.catch_warnings(action="ignore"):
            np.testing.assert_array_equal(read(path).image, volume)


def test_dicom_series(tmp_path):
    writers.dicom(tmp_path, VOLUME, SPACING, False, RescaleSlope=0.5, RescaleIntercept=-1024)
    np.testing.assert_array_equal(read(tmp_path).image, VOLUME / 2 - 1024)
    writers.dicom(tmp_path, VOLUME[:3], SPACING, False, SeriesInstanceUID="1.9")
    with pytest.raises(FileError, match=r"--array: 1.2.3, 1.9"):
        read(tmp_path)
    assert read(tmp_path, array="1.9").image.shape == (3, 30, 41)
    (tmp_path / "1.2.3_0").unlink()
    with pytest.raises(FileError, match="missing"):
        read(tmp_path, array="1.2.3")


def test_several_arrays(tmp_path):
    with h5py.File(path := tmp_path / "scan.h5", "w") as file:
        file["a/raw"], file["b"] = VOLUME, VOLUME > 9
    with pytest.raises(FileError, match="--array: a/raw, b"):
        read(path)
    np.testing.assert_array_equal(read(path, array="raw").image, VOLUME)


@pytest.mark.parametrize(
    ("module", "name"),
    [("olefile", "a.txm"), ("h5py", "a.h5"), ("itk", "a.isq"), ("pydicom", "a.dcm")],
)
def test_a_missing_library_gets_the_install_line(tmp_path, monkeypatch, module, name):
    (tmp_path / name).write_bytes(b"")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=r"pip install \"skqnt\["):
        read(tmp_path / name)


@pytest.mark.parametrize("name", ["dicom", "nii.nii", "isq.ISQ", "aim.AIM"])
def test_one_ball_as_five_programs_saved_it(data, name):
    image, spacing, unit = read(data / f"files/ball/test_{name}")
    np.testing.assert_array_equal(image, read(data / "files/ball/test_mha.mha").image)
    assert np.count_nonzero(image) == 81 and unit == "mm"
    assert spacing == pytest.approx((0.0607,) * 3, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "shape", "size"),
    [
        ("20grains32x32x32.vti", (32, 32, 32), 0.03125),
        ("2phase_irregularGrid_v8.dream3d", (10, 8, 13), 0.8),
        ("FEI-Helios-Ebeam-8bits.tif", (442, 512), 3.3724),
        ("100_cylinder_r40.tif", (100, 100, 100), None),
        ("ome_slices", (5, 24, 18), None),
        ("ome_slices/multifile-Z3.ome.tiff", (5, 24, 18), None),
    ],
)
def test_real_files(data, name, shape, size):
    image, spacing, _ = read(data / "files" / name)
    assert np.asarray(image).shape == shape
    assert size is None or spacing == pytest.approx((size,) * len(shape))
