import struct
import sys

import imageio.v3 as imageio
import numpy as np
import pytest
import tifffile
import zarr

import skqnt
from skqnt.io import read

SimpleITK = pytest.importorskip("SimpleITK")

VOLUME = np.random.default_rng(0).integers(0, 60_000, (12, 30, 41), np.uint16)


def append_pages(path, volume):
    for plane in volume:
        tifffile.imwrite(path, plane, append=True)


def write_itk(compress):
    def write(path, volume):
        image = SimpleITK.GetImageFromArray(volume)
        image.SetSpacing((0.5, 1, 2))
        SimpleITK.WriteImage(image, str(path), compress)

    return write


def write_tiff(**options):
    return lambda path, volume: tifffile.imwrite(path, volume, **options)


IMAGEJ = {"imagej": True, "metadata": {"axes": "ZYX"}}
WRITERS = {
    "plain.tif": write_tiff(),
    "bare.TIFF": write_tiff(metadata=None),
    "big.tif": write_tiff(bigtiff=True, byteorder=">"),
    "deflate.tif": write_tiff(compression="zlib"),
    "lzw.tif": write_tiff(compression="lzw", tile=(16, 16), metadata=None),
    "imagej.tif": write_tiff(**IMAGEJ),
    "one.ome.tif": write_tiff(metadata={"axes": "ZYX"}, compression="zlib"),
    "appended.tif": append_pages,
    "array.npy": np.save,
    "plain.mha": write_itk(False),
    "deflate.mha": write_itk(True),
    "plain.nrrd": write_itk(False),
    "deflate.nrrd": write_itk(True),
}


@pytest.mark.parametrize("name", WRITERS)
def test_round_trip(tmp_path, name):
    path = tmp_path / f"é {name}"
    WRITERS[name](path, VOLUME)
    image, spacing, unit = read(path)
    np.testing.assert_array_equal(image, VOLUME)
    np.testing.assert_array_equal(image[2:9:3, 5, -4:], VOLUME[2:9:3, 5, -4:])
    np.testing.assert_array_equal(image > 9000, VOLUME > 9000)
    assert (spacing, unit) == ((2, 1, 0.5) if name.endswith(("mha", "nrrd")) else None, None)
    measured, expected = (skqnt.surface_area(a, in_range=(0, 60_000)) for a in (image, VOLUME))
    assert measured == expected


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("kept", [0, 0.001, 0.3, 0.6, 0.9])
def test_truncated_files(tmp_path, name, kept):
    path = tmp_path / name
    WRITERS[name](path, VOLUME)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(ValueError, match=f"{name}: .*truncated"):
        read(path)


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_a_tiff_header_that_claims_terabytes(tmp_path, compression):
    path = tmp_path / "scan.tif"
    tifffile.imwrite(path, VOLUME[0], compression=compression, metadata=None)
    with tifffile.TiffFile(path) as tiff:
        places = [tiff.pages[0].tags[tag].valueoffset for tag in (256, 257, 278)]
    content = bytearray(path.read_bytes())
    for place in places:
        struct.pack_into("<I", content, place, 2_000_000)
    path.write_bytes(content)
    with pytest.raises(ValueError, match="claims"):
        read(path)


@pytest.mark.parametrize("name", ["plain.mha", "deflate.mha", "plain.nrrd", "deflate.nrrd"])
def test_an_itk_header_that_claims_terabytes(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path, VOLUME)
    path.write_bytes(path.read_bytes().replace(b"41 30 12", b"41000 30000 1200"))
    with pytest.raises(ValueError, match="claims"):
        read(path)


def test_voxel_sizes(tmp_path):
    path = tmp_path / "scan.tif"
    header = {"axes": "ZYX", "spacing": 3.0, "unit": "micron"}
    tifffile.imwrite(path, VOLUME, imagej=True, resolution=(2, 0.5), metadata=header)
    assert read(path)[1:] == ((3, 2, 0.5), "µm")
    sizes = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 2, "PhysicalSizeZ": 0.003}
    tifffile.imwrite(
        path, VOLUME, ome=True, metadata={"axes": "ZYX", "PhysicalSizeZUnit": "mm"} | sizes
    )
    assert read(path)[1:] == (pytest.approx((3, 2, 0.5)), "µm")
    tifffile.imwrite(path, VOLUME, resolution=(300, 300), resolutionunit="inch")
    assert read(path)[1:] == (None, None)


@pytest.mark.parametrize(
    ("shape", "options", "cause"),
    [
        ((9, 9, 3), {"photometric": "rgb"}, "color"),
        ((5, 9, 9), {"imagej": True, "metadata": {"axes": "TYX"}}, "time"),
        ((5, 2, 9, 9), {"imagej": True, "metadata": {"axes": "ZCYX"}}, "channel"),
        ((5, 6, 9, 9), {}, "channel"),
    ],
)
def test_color_and_time(tmp_path, shape, options, cause):
    tifffile.imwrite(tmp_path / "scan.tif", np.resize(VOLUME, shape).astype("u1"), **options)
    with pytest.raises(ValueError, match=cause):
        read(tmp_path / "scan.tif")


def test_png(tmp_path):
    imageio.imwrite(tmp_path / "gray.png", VOLUME[0])
    np.testing.assert_array_equal(read(tmp_path / "gray.png").image, VOLUME[0])
    imageio.imwrite(tmp_path / "rgb.png", VOLUME[:5, :5, :3].astype("u1"))
    with pytest.raises(ValueError, match="color"):
        read(tmp_path / "rgb.png")


@pytest.fixture
def folder(tmp_path):
    for number, plane in enumerate(VOLUME, 1):
        tifffile.imwrite(
            tmp_path / (f"7_s{number}.tif" if number % 2 else f"7_S{number}.TIF"), plane
        )
    for stray in ("Thumbs.db", "scan.log", "._7_s1.tif"):
        (tmp_path / stray).write_bytes(b"stray")
    imageio.imwrite(tmp_path / "preview.png", np.zeros((5, 5, 3), np.uint8))
    return tmp_path


def test_folder_in_natural_order(folder):
    np.testing.assert_array_equal(read(folder).image, VOLUME)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda f: (f / "7_s5.tif").unlink(), "gap.*7_S4.TIF is followed by 7_S6.TIF"),
        (lambda f: tifffile.imwrite(f / "7_s5.tif", VOLUME[0, 1:]), "unequal size.*7_s5.tif"),
        (lambda f: tifffile.imwrite(f / "7_s05.tif", VOLUME[0]), "repeated"),
        (lambda f: tifffile.imwrite(f / "8_s1.tif", VOLUME[0]), "more than one series"),
        (lambda f: (f / "7_s5.tif").write_bytes((f / "7_s5.tif").read_bytes()[:900]), "s5.*trunc"),
    ],
)
def test_faulty_folders(folder, spoil, cause):
    spoil(folder)
    with pytest.raises(ValueError, match=cause):
        read(folder)


def test_raw(tmp_path):
    path = tmp_path / "scan.vol"
    path.write_bytes(b"odd" + VOLUME.astype(">u2").tobytes())
    np.testing.assert_array_equal(
        read(path, shape=VOLUME.shape, dtype=">u2", offset=3).image, VOLUME
    )
    for options, cause in [
        ({"shape": VOLUME.shape, "dtype": "u2"}, "does not fit"),
        ({"shape": (10**6,) * 3, "dtype": "u2"}, "does not fit"),
        ({"shape": VOLUME.shape}, "shape and dtype"),
        ({"shape": VOLUME.shape, "dtype": "O"}, "dtype"),
        ({}, "unknown format"),
    ]:
        with pytest.raises(ValueError, match=cause):
            read(path, **options)


def test_zarr(tmp_path, monkeypatch):
    zarr.save_array(tmp_path / "a.zarr", VOLUME)
    np.testing.assert_array_equal(read(tmp_path / "a.zarr").image, VOLUME)
    group = zarr.open_group(tmp_path / "ome.zarr")
    group["0"], group["1"] = VOLUME, VOLUME[::2]
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [3, 2, 1]}]}
    axes = [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    group.attrs["ome"] = {"multiscales": [{"axes": axes, "datasets": [level]}]}
    assert read(tmp_path / "ome.zarr")[1:] == ((3, 2, 1), "µm")
    monkeypatch.setitem(sys.modules, "zarr", None)
    with pytest.raises(ImportError, match=r"skqnt\[io\]"):
        read(tmp_path / "a.zarr")


class Trap:
    def __reduce__(self):
        return pytest.fail, ("unpickled",)


def test_never_unpickles(tmp_path):
    np.save(tmp_path / "trap.npy", np.array([[Trap()]]))
    with pytest.raises(ValueError, match="objects"):
        read(tmp_path / "trap.npy")
