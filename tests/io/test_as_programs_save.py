"""Files that are sound but unusual, and that are easy to misread."""

import itertools
import json
import logging
import zlib
from pathlib import Path

import imageio.v3 as imageio
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

from skqnt.cli import main
from skqnt.io import read

from ..reference import blobs
from ..scanned import scanned

VOLUME = np.random.default_rng(0).integers(0, 250, (6, 30, 41), np.uint8)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_reads(path, expected, **options):
    np.testing.assert_array_equal(read(path, **options).image, expected, strict=True)


def imagej(image=VOLUME, axes="ZYX", header=(), **options):
    tifffile.imwrite(
        "a.tif", image, imagej=True, metadata={"axes": axes, **dict(header)}, **options
    )
    return "a.tif"


def test_imagej_calibration():
    centimeters = {"resolution": (2e4, 2e4), "resolutionunit": "centimeter"}
    assert read(imagej(VOLUME[0], "YX", {"unit": "um"}, **centimeters))[1:] == ((0.5, 0.5), "µm")
    assert read(imagej(header={"unit": "pixel", "spacing": 3})).spacing == (3, 1, 1)
    assert read(imagej(header={"unit": "mm", "spacing": -2})).spacing == (2, 1, 1)
    signed = imagej(VOLUME.astype("u2") + 32_700, header={"cf": 0, "c0": -32768.0, "c1": 1.0})
    assert_reads(signed, VOLUME.astype("i2") - 68)


def test_damage_is_found_without_the_log(tmp_path):
    for plane in VOLUME:
        tifffile.imwrite("a.tif", plane, append=True, metadata=None)
    with tifffile.TiffFile("a.tif") as tiff:
        half = tiff.pages[3].offset
    (tmp_path / "a.tif").write_bytes((tmp_path / "a.tif").read_bytes()[:half])
    logging.disable()
    try:
        with pytest.raises(ValueError, match="truncated"):
            read("a.tif")
    finally:
        logging.disable(logging.NOTSET)


def test_a_data_bar_of_unknown_height():
    picture = np.vstack([VOLUME[0], np.full((6, 41), 255, np.uint8)])
    text = "0\r\nAP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 2.5 nm\r\n"
    tifffile.imwrite("a.tif", picture, extratags=[(34118, "s", 0, text)], metadata=None)
    with pytest.warns(UserWarning, match="data bar"):
        image, spacing, unit = read("a.tif")
    assert (image.shape, spacing, unit) == ((30, 41), (2.5, 2.5), "nm")


def test_metaimage(tmp_path):
    pytest.importorskip("SimpleITK")
    head = "ObjectType = Image\nNDims = 3\nDimSize = 41 30 6\nElementType = MET_UCHAR\n"
    text = "BinaryData = False\nElementDataFile = LOCAL\n" + " ".join(map(str, VOLUME.ravel()))
    (tmp_path / "a.mha").write_text(f"{head}{text}\n")
    assert_reads("a.mha", VOLUME)
    VOLUME.tofile("listeria.raw")
    (tmp_path / "a.mhd").write_text(
        f"{head}\tElementSpacing\t=\t1 2 3\nElementDataFile = listeria.raw\n"
    )
    assert_reads("a.mhd", VOLUME)
    assert read("a.mhd").spacing == (3, 2, 1)


def test_nrrd(tmp_path):
    pytest.importorskip("SimpleITK")

    def nrrd(lines):
        head = f"NRRD0004\ntype: uint8\ndimension: 3\nsizes: 41 30 6\nencoding: raw\n{lines}\n\n"
        (tmp_path / "a.nrrd").write_bytes(head.encode() + VOLUME.tobytes())
        return "a.nrrd"

    space = "space dimension: 3\nspace directions: "
    assert read(nrrd(space + "(0,-1,0) (2,0,0) (0,0,-3)")).spacing == (3, 2, 1)
    with pytest.raises(ValueError, match="sheared"):
        read(nrrd(space + "(1,0,0) (0.5,1,0) (0,0,1)"))
    with pytest.warns(UserWarning, match="some axes only"):
        assert read(nrrd("spacings: 0.5 0.5 nan")).spacing is None
    with pytest.raises(ValueError, match="6 time steps"):
        read(nrrd("kinds: space space time"))
    assert_reads("a.nrrd", VOLUME[2], time=2)


def test_axes_of_length_one():
    tifffile.imwrite("a.tif", VOLUME[0, ..., None])
    assert_reads("a.tif", VOLUME[0])
    for image in VOLUME[..., None], VOLUME[None, :, None], VOLUME[:1], VOLUME[:1, :1]:
        np.save("a.npy", image)
        assert_reads("a.npy", np.atleast_2d(image.squeeze()))


@pytest.mark.parametrize("axes", [list("czyx"), [{"name": name} for name in "czyx"]])
def test_ome_zarr_under_a_bioformats_root(axes):
    root = zarr.open_group("a.zarr", zarr_format=2, attributes={"bioformats2raw.layout": 3})
    root.create_group("OME")
    image = root.create_group(
        "0", attributes={"multiscales": [{"axes": axes, "datasets": [{"path": "0"}]}]}
    )
    image["0"] = np.stack([VOLUME, VOLUME // 2])
    with pytest.raises(ValueError, match="2 channels"):
        read("a.zarr")
    assert_reads("a.zarr", VOLUME // 2, channel=1)


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_channels_and_times(compression):
    for axis, option in ("C", "channel"), ("T", "time"):
        with pytest.raises(ValueError, match=f"--{option} slices"):
            read(imagej(axes=f"{axis}YX", compression=compression))
        assert_reads("a.tif", VOLUME, **{option: "slices"})
    imagej(np.stack([VOLUME, VOLUME // 2], 1), "ZCYX", compression=compression)
    assert_reads("a.tif", VOLUME // 2, channel=1)
    for wrong in 2, "slices", -1:
        with pytest.raises(ValueError, match="from 0 to 1"):
            read("a.tif", channel=wrong)


def test_gray_saved_as_color(tmp_path):
    rgba = np.stack([VOLUME] * 3 + [np.full_like(VOLUME, 255)], -1)
    tifffile.imwrite("a.tif", rgba[..., :3], photometric="rgb")
    assert_reads("a.tif", VOLUME)
    for number, plane in enumerate(rgba):
        (tmp_path / "png").mkdir(exist_ok=True)
        imageio.imwrite(f"png/{number}.png", plane)
    assert_reads("png", VOLUME)
    for name in "a.png", "a.bmp":
        picture = Image.fromarray(VOLUME[0])
        picture.putpalette(np.random.default_rng(0).bytes(768))
        picture.save(name)
        assert_reads(name, VOLUME[0])
    imageio.imwrite("a.jpg", VOLUME[0], quality=100)
    with pytest.warns(UserWarning, match="JPEG"):
        np.testing.assert_allclose(read("a.jpg").image, VOLUME[0].astype(int), atol=3)


def test_ome_with_a_companion_file(tmp_path):
    start, planes = (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"',
        "",
    )
    for z, plane in enumerate(VOLUME):
        xml = f'{start} UUID="{z}"><BinaryOnly MetadataFile="a.companion.ome" UUID="9"/></OME>'
        tifffile.imwrite(f"{z}.ome.tif", plane, description=xml, metadata=None)
        planes += f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1">'
        planes += f'<UUID FileName="{z}.ome.tif">{z}</UUID></TiffData>'
    (tmp_path / "a.companion.ome").write_text(
        f'{start} UUID="9"><Image ID="Image:0"><Pixels DimensionOrder="XYZCT" Type="uint8" '
        'SizeX="41" SizeY="30" SizeZ="6" SizeC="1" SizeT="1">'
        f"<Channel/>{planes}</Pixels></Image></OME>"
    )
    for name in ".", "3.ome.tif", "a.companion.ome":
        assert_reads(name, VOLUME)
    (tmp_path / "4.ome.tif").unlink()
    with pytest.raises(ValueError, match="lacks"):
        read(".")


def test_unusual_tiffs():
    for flag in 0, 1:
        with tifffile.TiffWriter("thumbnail.tif") as tiff:
            tiff.write(VOLUME[0, ::4, ::4], subfiletype=flag)
            tiff.write(VOLUME)
        assert_reads("thumbnail.tif", VOLUME)
    for slab in VOLUME[:2], VOLUME[2:]:
        tifffile.imwrite("slabs.tif", slab, append=True, photometric="minisblack")
    assert_reads("slabs.tif", VOLUME)
    tifffile.imwrite(
        "private.tif", VOLUME, extratags=[(50838, "H", 2, (1, 2)), (65000, "s", 0, "x")]
    )
    assert_reads("private.tif", VOLUME)
    tiles = iter([VOLUME[0, :16, :16], None, None, None])
    tifffile.imwrite("sparse.tif", tiles, shape=(32, 32), dtype="u1", tile=(16, 16))
    assert_reads("sparse.tif", np.pad(VOLUME[0, :16, :16], (0, 16)))
    strips = [
        zlib.compress(part.tobytes())
        for part in np.pad(VOLUME, [(0, 0), (0, 2), (0, 0)]).reshape(12, -1)
    ]
    options = {"shape": VOLUME.shape, "dtype": "u1", "rowsperstrip": 16, "compression": "zlib"}
    tifffile.imwrite("padded.tif", iter(strips), **options)
    assert_reads("padded.tif", VOLUME)


def test_calibrated_slices_in_steps():
    for number, plane in zip(itertools.count(440, 10), VOLUME):
        header = {"unit": "um"}
        tifffile.imwrite(f"s{number}.tif", plane, imagej=True, resolution=(4, 4), metadata=header)
    with pytest.warns(UserWarning, match="steps of 10|slice distance") as caught:
        image, spacing, unit = read(".")
    assert len(caught) == 2
    assert (spacing, unit) == ((0.25,) * 3, "µm")
    assert (image.min(), image.max(), (image == VOLUME).all()) == (VOLUME.min(), VOLUME.max(), True)


def test_raw_data_that_look_scrambled():
    raw = scanned(blobs((20, 30, 50)), 0.8, 0.05)
    raw.tofile("a.raw")
    assert_reads("a.raw", raw, shape=raw.shape, dtype="<u2")
    with pytest.warns(UserWarning, match=r"shape \(20, 30, 50\)"):
        read("a.raw", shape=(50, 30, 20), dtype="<u2")
    with pytest.warns(UserWarning, match="byte order"):
        read("a.raw", shape=raw.shape, dtype=">u2")


def test_the_sand_in_the_shape_of_its_name(data):
    with pytest.warns(UserWarning, match=r"shape \(100, 200, 200\)"):
        read(data / "sand_200x200x100_uint8.raw", shape=(200, 200, 100), dtype="u1")


def test_a_very_large_png():
    Image.new("L", (13_500, 13_500)).save("a.png", compress_level=1)
    assert read("a.png").image.shape == (13_500, 13_500)


def command(capsys, *words):
    assert main([*map(str, words), "--json"]) == 0
    output = capsys.readouterr()
    return json.loads(output.out), output.err


def test_three_phases_are_never_fractions(data, capsys):
    record, _ = command(capsys, data / "files/three_phases.tiff", "--csv", "a.csv")
    shares = [phase["volume_fraction"] for phase in record["phases"]]
    assert shares == pytest.approx([0.375, 0.238, 0.387], abs=1e-3)
    rows = Path("a.csv").read_text("utf-8").splitlines()
    assert len(rows) == 4 and "beta,in_range-0,in_range-1," in rows[0]
    electrode = tifffile.imread(data / "electrode.tiff")[:64] // 85
    for codes in itertools.permutations([0, 128, 255]):
        np.save("a.npy", np.uint8(codes)[electrode])
        assert len(command(capsys, "a.npy")[0]["phases"]) == 3


def test_what_labels_is_given(data, capsys):
    record, warned = command(capsys, "--labels", data / "files/blobs-lbl32.tif")
    assert len(record["regions"]["label"]) == 64 and not warned
    np.save("raw.npy", scanned(blobs((20, 20, 20)), 1, 0.05) // 256)
    np.save("binary.npy", blobs((20, 20, 20)))
    assert "gray scan" in command(capsys, "--labels", "raw.npy")[1]
    assert "binary" in command(capsys, "--labels", "binary.npy")[1]


def test_another_spelling_of_the_unit(capsys):
    path = imagej(255 * (VOLUME > 99).astype("u1"), header={"unit": "micron", "spacing": 2})
    assert command(capsys, path, "--unit", "um")[0]["spacing"] == [2, 1, 1]


def test_every_real_file_runs_through_the_command(data, capsys):
    paths = [*data.iterdir(), *(data / "files").iterdir(), *(data / "files/ball").iterdir()]
    # The .txrm holds projections, and the folders hold several scans each.
    others = (".md", ".csv", ".zraw", ".txrm", "licences", "files", "ball", "real", "labeled")
    scans = [path for path in paths if not path.name.endswith(others)]
    assert len(command(capsys, *scans, "--shape", 100, 200, 200, "--dtype", "u1")[0]) == len(scans)


def test_arrays_that_do_not_name_their_axes():
    both = np.stack([VOLUME, VOLUME // 2])
    for image, options in (
        (both, {"channel": 1}),
        (both, {"time": 1}),
        (np.moveaxis(both, 0, -1), {"channel": 1}),
    ):
        np.save("a.npy", image)
        assert_reads("a.npy", VOLUME // 2, **options)
    np.save("a.npy", np.stack([both, both[::-1]]))
    assert_reads("a.npy", VOLUME, time=1, channel=1)
