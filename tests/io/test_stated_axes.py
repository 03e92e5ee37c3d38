"""Axes, scale and size come from what a file states, and are checked against its data."""

import bz2
import pickle
import shutil
import subprocess
import sys

import h5py
import numpy as np
import olefile
import pytest
import tifffile
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from skqnt import FileWarning
from skqnt.io import read
from skqnt.io.scan import FileError

from . import writers

pydicom = pytest.importorskip("pydicom")

VOLUME = np.random.default_rng(0).integers(0, 250, (6, 8, 10), np.uint8)
SIZES = {"z": 3.0, "y": 2.0, "x": 0.5}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_reads(path, expected=VOLUME, **options):
    scan = read(path, **options)
    np.testing.assert_array_equal(scan.image, expected)
    return scan


@pytest.mark.parametrize("name", writers.WITH_AXES)
@settings(max_examples=12)
@given(data=st.data())
def test_any_order_of_axes_gives_the_same_volume(tmp_path_factory, name, data):
    axes = data.draw(st.sampled_from(["zyx", "czyx", "tzyx", "tczyx"]))
    order = "".join(data.draw(st.permutations(axes)))
    shape = [data.draw(st.integers(2, 5)) for _ in axes]
    sizes = {axis: data.draw(st.sampled_from([0.02, 0.5, 3.0])) for axis in "zyx"}
    series = np.arange(np.prod(shape), dtype=np.uint16).reshape(shape)
    path = tmp_path_factory.mktemp("scan") / name
    writers.WITH_AXES[name](path, series.transpose([*map(axes.index, order)]), order, sizes)
    picks = [data.draw(st.integers(0, length - 1)) for length in shape[:-3]]
    choices = dict(zip([{"t": "time", "c": "channel"}[a] for a in axes[:-3]], picks, strict=True))
    if choices:
        with pytest.raises(FileError, match="pick one from 0"):
            read(path)
    scan = pickle.loads(pickle.dumps(read(path, **choices)))
    np.testing.assert_array_equal(scan.image, series[*picks])
    np.testing.assert_array_equal(scan.image[1:, 1], series[*picks][1:, 1])
    assert scan.spacing == pytest.approx(tuple(sizes.values()))


@pytest.mark.parametrize("option", ["channel", "time"])
@pytest.mark.parametrize("depth", [2, 6])
def test_an_option_never_picks_a_slice(option, depth):
    volume = VOLUME[:depth]
    np.save("a.npy", volume)
    tifffile.imwrite("a.tif", volume, photometric="minisblack")
    volume.tofile("a.raw")
    for name in "a.npy", "a.tif", "a.raw":
        assert_reads(name, volume, shape=volume.shape, dtype="u1", **{option: 0})
        with pytest.raises(FileError, match=f"only one {option}.*--crop"):
            read(name, shape=volume.shape, dtype="u1", **{option: 1})


def test_a_map_of_probabilities_is_no_volume():
    writers.ilastik("a.h5", VOLUME[..., :2], "yxc", {})
    with pytest.raises(FileError, match="2 channels"):
        read("a.h5")
    assert assert_reads("a.h5", VOLUME[..., 1], channel=1).spacing is None
    writers.ilastik("a.h5", VOLUME, "tyx", {})
    assert_reads("a.h5", VOLUME[4], time=4)


def test_axes_that_are_not_understood():
    for names, cause in ("theta:y:x", "'theta'"), ("y:x", "do not fit"):
        with h5py.File("a.h5", "w") as file:
            file.create_dataset("exchange/data", data=VOLUME).attrs["axes"] = names
        with pytest.warns(FileWarning, match=cause):
            assert_reads("a.h5")
    writers.nexus("a.nxs", VOLUME, "zyx", SIZES)
    assert read("a.nxs").unit == "mm"
    with h5py.File("a.nxs", "a") as file:
        file["entry/data/z"][-1] = 99
    with pytest.raises(FileError, match="uneven steps along z"):
        read("a.nxs")


def test_a_virtual_data_set(tmp_path):
    layout = h5py.VirtualLayout(VOLUME.shape, VOLUME.dtype)
    (tmp_path / "scan").mkdir()
    for start in 0, 3:
        with h5py.File(f"scan/part{start}.h5", "w") as file:
            file["data"] = VOLUME[start : start + 3]
        layout[start : start + 3] = h5py.VirtualSource(f"part{start}.h5", "data", (3, 8, 10))
        with h5py.File(f"scan/to{start + 3}.h5", "w") as file:
            file.create_virtual_dataset("data", layout)
    assert_reads("scan/to6.h5")
    with pytest.raises(FileError, match="a part is missing"):
        read("scan/to3.h5")
    (tmp_path / "scan/part3.h5").unlink()
    with pytest.raises(FileError, match=r"its part part3\.h5 is missing"):
        read("scan/to6.h5")


def test_an_external_link(tmp_path):
    with h5py.File("data.h5", "w") as file:
        file["flat"] = VOLUME
    with h5py.File("master.h5", "w") as file:
        file["flat"], file["entry/data"] = VOLUME[0], h5py.ExternalLink("data.h5", "flat")
    for array in None, "entry/data", "data":
        assert_reads("master.h5", array=array)
    (tmp_path / "data.h5").unlink()
    with pytest.raises(FileError, match=r"data\.h5, which is missing"):
        read("master.h5")
    assert_reads("master.h5", VOLUME[0], array="flat")


def test_a_filter_names_its_plugin(monkeypatch):
    monkeypatch.delenv("HDF5_PLUGIN_PATH", raising=False)  # netCDF4 sets it to its own filters.
    writers.blosc("a.h5", np.zeros((20, 20, 20), "u2"), (1, 1, 1), True)
    code = "import sys, skqnt.io; {}; print(skqnt.io.read('a.h5').image[:].sum())"
    for first, expected in ("pass", "0"), ("sys.modules['hdf5plugin'] = None", "needs hdf5plugin"):
        ran = subprocess.run([sys.executable, "-c", code.format(first)], capture_output=True)
        assert expected in (ran.stdout + ran.stderr).decode().splitlines()[-1]


def test_a_level_of_a_pyramid():
    writers.ome_zarr_06("a.zarr", VOLUME[None].repeat(2, 0), "czyx", SIZES)
    for path, array in ("a.zarr", "s1"), ("a.zarr/s1", None):
        scan = assert_reads(path, VOLUME[::2, ::2, ::2], array=array, channel=1)
        assert scan[1:] == ((6, 4, 1), "mm")
    writers.ome_zarr_06("b.zarr", VOLUME, "zyx", SIZES, version="0.12")
    with pytest.raises(FileError, match=r"OME-Zarr 0\.12, which is not supported"):
        read("b.zarr")


def test_a_plain_zarr_array_that_names_its_axes():
    zarr.create_array("a.zarr", shape=(10, 8, 6), dtype="u1", dimension_names="xyz")[:] = VOLUME.T
    assert_reads("a.zarr")


@pytest.mark.parametrize("name", ["a.png", "a.bmp", "a.tif", "white_is_zero.tif"])
def test_an_inverted_palette(name):
    picture = Image.fromarray(VOLUME[0])
    picture.putpalette(np.arange(255, -1, -1, dtype="u1").repeat(3).tobytes())
    picture.save(name)
    if name.startswith("white"):
        tifffile.imwrite(name, VOLUME[0], photometric="miniswhite")
    with pytest.warns(FileWarning, match="inverted gray scale"):
        assert_reads(name, VOLUME[0])


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("name", ["a.mha", "a.mhd", "a.nrrd"])
def test_more_data_than_a_header_claims(tmp_path, name, packed):
    writers.itk(tmp_path / name, VOLUME, (1, 1, 1), packed)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes().replace(b"10 8 6", b"9 8 6"))
    with pytest.raises(FileError, match="cover only a part"):
        read(name)


def test_deflated_dicom(tmp_path):
    writers.dicom(tmp_path, VOLUME, (1, 1, 1), False)
    for path in tmp_path.iterdir():
        file = pydicom.dcmread(path)
        file.file_meta.TransferSyntaxUID = pydicom.uid.DeflatedExplicitVRLittleEndian
        file.save_as(path)
    assert_reads(tmp_path)


def test_bzip2_nrrd(tmp_path):
    header = b"NRRD0004\ntype: ushort\ndimension: 3\nsizes: 10 8 6\nendian: big\nencoding: bz2\n\n"
    streams = [bz2.compress(part.astype(">u2").tobytes()) for part in (VOLUME[:2], VOLUME[2:])]
    (tmp_path / "a.nrrd").write_bytes(header + b"".join(streams))
    assert_reads("a.nrrd")


def test_the_types_of_amira(tmp_path):
    header = "# AmiraMesh BINARY 2.1\ndefine Lattice 10 8 6\nLattice {{ {} Data }} @1\n\n@1\n"
    (tmp_path / "a.am").write_bytes(header.format("uchar").encode() + VOLUME.tobytes())
    assert_reads("a.am")
    (tmp_path / "a.am").write_bytes(header.format("complex").encode() + VOLUME.tobytes())
    with pytest.raises(FileError, match="complex, which is not supported"):
        read("a.am")


def test_the_container_of_a_real_zeiss_scan(data):
    original = data / "files/txrm_test_chip_tomo.txrm"
    shutil.copyfile(original, "renamed.txm")
    for path in original, "renamed.txm":
        with pytest.raises(FileError, match="holds projections"):
            read(path)
    with olefile.OleFileIO("renamed.txm", write_mode=True) as file:
        file.write_stream("ImageInfo/Angles", bytes(28))
        last = np.frombuffer(file.openstream("ImageData1/Image7").read(), "<u2")
    image, spacing, unit = read("renamed.txm")
    np.testing.assert_array_equal(image[-1].ravel(), last)
    assert (image.shape, spacing, unit) == ((7, 256, 256), (0.15578948,) * 3, "µm")


def test_a_zeiss_volume_of_several_storages(tmp_path):
    volume = np.arange(205 * 12, dtype="u2").reshape(205, 3, 4)
    writers.xradia(tmp_path / "a.txm", volume, (2,), False)
    assert_reads("a.txm", volume)
    for header, cause in (
        ({"NoOfImages": 204}, "claims only"),
        ({"NoOfImages": 206}, "missing"),
        ({"ImageWidth": 3}, "not 3 x 3"),
        ({"DataType": 77}, "not supported"),
    ):
        writers.xradia(tmp_path / "a.txm", volume, (2,), False, **header)
        with pytest.raises(FileError, match=cause):
            read("a.txm")
