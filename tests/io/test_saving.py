"""Images that are written."""

import errno
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr

import skqnt
from skqnt._engine.lazy import LazyArray
from skqnt.cli import main
from skqnt.io import _images, read, write
from skqnt.io.scan import METERS

from .. import multiphase, shapes
from ..scanned import scanned

SimpleITK = pytest.importorskip("SimpleITK")

VOLUME = np.arange(5 * 6 * 7).reshape(5, 6, 7)


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.zarr"])
@pytest.mark.parametrize("dtype", ["u1", ">u2", "i2", "i4", "i8", "f2", "f4", "f8"])
def test_an_image_reads_back(tmp_path, monkeypatch, name, dtype):
    monkeypatch.setattr(_images, "_SLAB_VOXELS", 90)
    for image in VOLUME.astype(dtype), VOLUME[0].astype(dtype), VOLUME[..., :3].astype(dtype):
        spacing = (2.5, 0.0195, 5.345)[-image.ndim :]
        write(tmp_path / name, image, spacing=spacing, unit="um")
        scan = read(tmp_path / name)
        np.testing.assert_array_equal(scan.image, image)
        assert scan.spacing == pytest.approx(spacing) and scan.unit == "µm"
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_other_readers_find_the_scale(tmp_path):
    for name in "a.tif", "a.zarr":
        write(tmp_path / name, VOLUME > 50, spacing=(3, 2, 0.5), unit="µm")
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        assert file.pages[0].resolution == (2, 0.5) and file.asarray().max() == 255
        assert {"spacing": 3, "unit": "micron", "slices": 5}.items() <= file.imagej_metadata.items()
    (pyramid,) = zarr.open(tmp_path / "a.zarr").attrs["multiscales"]
    assert pyramid["axes"][0] == {"name": "z", "type": "space", "unit": "micrometer"}
    assert pyramid["datasets"][0]["coordinateTransformations"][0]["scale"] == [3, 2, 0.5]


@pytest.mark.parametrize("name", ["a.tif", "a.zarr"])
@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "disk full")])
def test_a_failure_leaves_the_old_file(tmp_path, monkeypatch, name, fault):
    def fail_late(box):
        if box[0].start > 2:
            raise fault
        return np.zeros_like(VOLUME[box])

    monkeypatch.setattr(_images, "_SLAB_VOXELS", 1)
    write(tmp_path / name, VOLUME)
    with pytest.raises(type(fault)):
        write(tmp_path / name, LazyArray(fail_late, VOLUME.shape, VOLUME.dtype))
    np.testing.assert_array_equal(read(tmp_path / name).image, VOLUME)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_no_input_is_written_over(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in "a.tif", "a.zarr":
        write(name, VOLUME.astype("u1"))
        with pytest.raises(ValueError, match="will not overwrite"):
            write(name, read(name))
        assert main([name, "--save", f"./{name}"]) == 1
        assert "will not overwrite" in capsys.readouterr().err
    assert main(["a.zarr", "--save", "a.zarr/0/b.tif"]) == 1
    Path("notes.zarr").mkdir()
    Path("notes.zarr/thesis.txt").touch()
    with pytest.raises(FileExistsError):
        write("notes.zarr", VOLUME)


@pytest.mark.parametrize("suffix", [".tif", ".zarr"])
def test_what_is_saved_measures_the_same(command, suffix):
    raw = scanned(shapes.gyroid((50,) * 3, 20), 0.7, 0.04)
    flags = ["--restore", "--phase", "dark", "--spacing", 2, "--unit", "mm", "--mask", "cylinder"]
    first = command(raw, *flags, "--save", f"pores{suffix}", "--save-mask", f"mask{suffix}")
    again = command(f"pores{suffix}", "--mask", f"mask{suffix}")
    assert again["volume_fraction"] == pytest.approx(first["volume_fraction"], abs=1e-3)
    assert again["surface_area"] == pytest.approx(first["surface_area"], rel=0.005)
    assert again["unit"] == "mm" and not again["warnings"]
    objects = command(raw, *flags, "--objects", "--save", f"labels{suffix}")["objects"]
    labels = np.asarray(read(f"labels{suffix}").image)
    assert np.bincount(labels.ravel())[1:].tolist() == objects["num_pixels"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["phases.tif", "phases.zarr", "phases.nrrd", "phases.nii"])
def test_phases_become_channels(command, name):
    raw = multiphase.scanned_material("wet sand", multiphase.SCANNERS[0])
    phases = command(raw, "--phases", 3, "--save", name)["phases"]
    assert command(name, "--channel", 1)["volume"] == pytest.approx(phases[1]["volume"], rel=1e-4)
    write(name, fractions := skqnt.restore_phases(raw))
    np.testing.assert_array_equal(read(name, channel=2).image, fractions[2])


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.zarr", "a.nrrd", "a.nii"])
@pytest.mark.parametrize(
    ("size", "unit", "meters"),
    [(250, "pm", 2.5e-10), (0.01, "inch", 2.54e-4), (1e-10, "m", 1e-10), (3, "um", 3e-6)],
)
def test_every_unit_comes_back(tmp_path, name, size, unit, meters):
    write(tmp_path / name, VOLUME.astype("u1"), spacing=size, unit=unit)
    scan = read(tmp_path / name)
    np.testing.assert_allclose(np.multiply(scan.spacing, METERS[scan.unit]), meters, rtol=1e-6)


def test_units_are_spelled_as_ome_defines_them(tmp_path):
    write(tmp_path / "a.zarr", VOLUME, spacing=1, unit="pm")
    assert zarr.open(tmp_path / "a.zarr").attrs["multiscales"][0]["axes"][0]["unit"] == "picometer"
    write(tmp_path / "a.tif", VOLUME, spacing=1, unit="inch")
    assert b'PhysicalSizeXUnit="in"' in (tmp_path / "a.tif").read_bytes()


@pytest.mark.parametrize("name", ["a.nrrd", "a.nii", "a.nii.gz"])
def test_itk_finds_the_scale(tmp_path, name):
    for image in VOLUME, VOLUME[0]:
        write(tmp_path / name, image, spacing=(30, 20, 5)[-image.ndim :], unit="µm")
        saved = SimpleITK.ReadImage(tmp_path / name)
        np.testing.assert_array_equal(SimpleITK.GetArrayFromImage(saved), image)
        assert saved.GetSpacing() == pytest.approx((0.005, 0.02, 0.03)[: image.ndim])


@pytest.mark.parametrize("source", ["scan.mha", "scan.nii"])
@pytest.mark.parametrize("name", ["a.nrrd", "a.nii.gz"])
def test_a_saved_crop_lies_where_it_does_in_the_scan(command, source, name):
    scan = SimpleITK.GetImageFromArray((VOLUME > 50).astype("u1"))
    scan.SetSpacing((0.5, 2, 3))
    scan.SetOrigin((10, -20, 30))
    scan.SetDirection(SimpleITK.Euler3DTransform((0, 0, 0), 0.3, -0.2, 1).GetMatrix())
    SimpleITK.WriteImage(scan, source)
    for _ in range(2):  # The second run replaces the first one's file.
        command(source, "--crop", "1:", "2:", ":", "--save", name)
    saved, expected = SimpleITK.ReadImage(name), scan[:, 2:, 1:]
    np.testing.assert_array_equal(*map(SimpleITK.GetArrayFromImage, (saved, expected)))
    for get in "GetOrigin", "GetSpacing", "GetDirection":
        assert getattr(saved, get)() == pytest.approx(getattr(expected, get)(), abs=1e-4)
    SimpleITK.WriteImage(scan, name)
    assert main([source, "--save", name]) != 0
