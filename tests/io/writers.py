"""One volume in every format that a library can write, and some that we write by hand."""

import json
import shutil

import h5py
import imageio.v3 as imageio
import nibabel
import numpy as np
import pytest
import tifffile
import zarr

import skqnt

from .compound_files import write_compound_file

numpy_to_vtk = pytest.importorskip("vtkmodules.util.numpy_support").numpy_to_vtk

vtkCommonDataModel = pytest.importorskip("vtkmodules.vtkCommonDataModel")
vtkIOLegacy = pytest.importorskip("vtkmodules.vtkIOLegacy")
vtkIOXML = pytest.importorskip("vtkmodules.vtkIOXML")
pydicom = pytest.importorskip("pydicom")
mrcfile = pytest.importorskip("mrcfile")
hdf5plugin = pytest.importorskip("hdf5plugin")
SimpleITK = pytest.importorskip("SimpleITK")

ALL = ("u1", "i2", "u2", "i4", "f4", "f8")


def native(volume):
    return volume.astype(volume.dtype.newbyteorder("="))


def imagej(path, volume, spacing, packed):
    header = {"axes": "ZYX", "spacing": spacing[0], "unit": "mm"}
    options = {
        "resolution": (1 / spacing[2], 1 / spacing[1]),
        "compression": "zlib" if packed else None,
    }
    tifffile.imwrite(path, volume, imagej=True, metadata=header, **options)


def ome(path, volume, spacing, packed):
    header = {"axes": "ZYX"} | {f"PhysicalSize{a}": h for a, h in zip("ZYX", spacing, strict=True)}
    options = {"compression": "lzw" if packed else None, "photometric": "minisblack"}
    tifffile.imwrite(path, volume, ome=True, metadata=header, **options)


def itk(path, volume, spacing, packed):
    image = SimpleITK.GetImageFromArray(native(volume))
    image.SetSpacing(spacing[::-1])
    SimpleITK.WriteImage(image, str(path), packed)


def nifti(path, volume, spacing, packed):
    header = nibabel.Nifti1Header(endianness=volume.dtype.str[0].replace("|", "<"))
    header.set_data_dtype(volume.dtype)
    nibabel.Nifti1Image(volume.T, np.diag([*spacing[::-1], 1]), header).to_filename(path)


def vtk(path, volume, spacing, packed):
    grid, values = (
        vtkCommonDataModel.vtkImageData(),
        numpy_to_vtk(native(volume).ravel(), deep=True),
    )
    values.SetName("values")
    of_cells = "cells" in path.name
    grid.SetDimensions([n + of_cells for n in volume.shape[::-1]])
    grid.SetSpacing(spacing[::-1])
    (grid.GetCellData().AddArray if of_cells else grid.GetPointData().SetScalars)(values)
    if path.suffix == ".vti":
        writer = vtkIOXML.vtkXMLImageDataWriter()
        writer.SetCompressorType(int(packed))
    else:
        writer = vtkIOLegacy.vtkStructuredPointsWriter()
        writer.SetFileType(1 + packed)
    writer.SetFileName(str(path))
    writer.SetInputData(grid)
    writer.Write()


def hdf5(path, volume, spacing, packed):
    with h5py.File(path, "w") as file:
        data = file.create_dataset("scan/data", data=volume, compression="gzip" if packed else None)
        data.attrs["element_size_um"], file["angles"] = spacing, np.eye(3)


def mrc(path, volume, spacing, packed):
    mrcfile.write(path, volume, voxel_size=spacing[::-1])


def ome_zarr(path, volume, spacing, packed):
    group = zarr.open_group(path, zarr_format=2 + packed)
    group["0"] = native(volume)[None, None]
    level = {
        "path": "0",
        "coordinateTransformations": [{"type": "scale", "scale": [1, 1, *spacing]}],
    }
    group.attrs["multiscales"] = [{"axes": [{"name": a} for a in "tczyx"], "datasets": [level]}]


def dicom(path, volume, spacing, packed, **tags):
    path.mkdir(exist_ok=True)
    for name, number in enumerate(np.random.default_rng(0).permutation(len(volume))):
        file = pydicom.Dataset()
        file.SOPClassUID, file.SeriesInstanceUID = pydicom.uid.CTImageStorage, "1.2.3"
        file.set_pixel_data(native(volume[number]), "MONOCHROME2", 8 * volume.itemsize)
        file.PixelSpacing, file.ImageOrientationPatient = list(spacing[1:]), [1, 0, 0, 0, 1, 0]
        file.ImagePositionPatient = [0, 0, round(number * spacing[0], 6)]
        file.update(tags)
        if packed:
            file.compress(pydicom.uid.RLELossless)
        file.save_as(path / f"{file.SeriesInstanceUID}_{name}", enforce_file_format=True)


def vgi(path, volume, spacing, packed):
    volume.astype(volume.dtype.newbyteorder("<")).tofile(path.with_name("data.vol"))
    kind = {"u": "unsigned integer", "i": "signed integer", "f": "float"}[volume.dtype.kind]
    path.write_text(
        "{{volume1}}\n[representation]\nsize = {2} {1} {0}\n".format(*volume.shape)
        + f"datatype = {kind}\nbitsperelement = {8 * volume.itemsize}\n"
        + "[file1]\nSkipHeader = 0\nFileFormat = raw\nName = D:\\Scans\\März\\data.vol\n"
        + "{{volumeprimitive1}}\n[geometry]\nresolution = {2} {1} {0}\nunit = mm\n".format(
            *spacing
        ),
        "utf-16" if packed else "cp1252",
    )


def skyscan(path, volume, spacing, packed):
    path.mkdir()
    for number, plane in enumerate(native(volume), 7):
        imageio.imwrite(path / f"bone_rec{number:08}.{'png' if packed else 'tif'}", plane)
    for name in "bone0000.tif", "bone0001.tif", "bone_rec_spr.bmp", "bone_rec_pp1.bmp":
        imageio.imwrite(path / name, np.zeros((5, 5), np.uint8))
    (path / "bone_rec.log").write_text(
        "[System]\nCamera Pixel Size (um)=9\n[Acquisition]\nImage Pixel Size (um)=3\n"
        f"[Reconstruction]\nPixel Size (um)={spacing[0]}\n"
    )


def zipped_zarr(path, volume, spacing, packed):
    ome_zarr(folder := path.with_name("unpacked.zarr"), volume, spacing, packed)
    inside = (folder.parent, folder.name) if packed else (folder,)
    shutil.make_archive(path.with_suffix(""), "zip", *inside)
    shutil.rmtree(folder)


def ours(path, volume, spacing, packed):
    skqnt.io.write(path, volume, spacing=spacing, unit="mm")


def blosc(path, volume, spacing, packed):
    hdf5plugin.register(force=True)  # In place of those that netCDF4 may have brought.
    with h5py.File(path, "w") as file:
        options = hdf5plugin.Blosc() if packed else hdf5plugin.Zstd()
        file.create_dataset("data", data=volume, **options).attrs["element_size_um"] = spacing


def xradia(path, volume, spacing, packed, **header):
    volume = volume.astype(volume.dtype.newbyteorder("<"))
    keys = ["NoOfImages", "ImageHeight", "ImageWidth", "DataType", "AcquisitionMode"]
    numbers = [
        *volume.shape,
        {"uint8": 3, "int16": 4, "uint16": 5, "float32": 10}[volume.dtype.name],
        2,
    ]
    header = dict(zip(keys, numbers, strict=True)) | header
    streams = {f"ImageInfo/{key}": np.uint32(value).tobytes() for key, value in header.items()}
    streams["ImageInfo/PixelSize"] = np.float32(spacing[0]).tobytes()
    for k, plane in enumerate(volume):
        streams[f"ImageData{k // 100 + 1}/Image{k + 1}"] = plane.tobytes()
    write_compound_file(path, streams)


def nikon(path, volume, spacing, packed):
    data = path.with_suffix(".vol")
    if packed:  # CT Pro writes into a folder of its own.
        data = path.with_name("scan_01") / data.name
        data.parent.mkdir()
    volume.astype("<f4").tofile(data)
    sizes = zip("ZYX", volume.shape, spacing, strict=True)
    lines = [f"Voxels{axis}={count}\nVoxelSize{axis}={size}" for axis, count, size in sizes]
    path.write_text("\n".join(["[XTekCT]", "OutputFolderName=scan_01", *lines, "OutputType=0", ""]))


def imaris(path, volume, spacing, packed):
    """Write (t, c, z, y, x), or a volume. Attributes are arrays of letters, and data are padded."""

    def state(node, **values):
        node.attrs.update({key: np.array(list(str(v)), "S1") for key, v in values.items()})

    series = volume.reshape((1,) * (5 - volume.ndim) + volume.shape)
    with h5py.File(path, "w") as file:
        for time, channel in np.ndindex(series.shape[:2]):
            group = file.create_group(
                f"DataSet/ResolutionLevel 0/TimePoint {time}/Channel {channel}"
            )
            padded = np.pad(series[time, channel], [(0, -n % 4) for n in series.shape[2:]])
            chunks = tuple(np.minimum(padded.shape, (16, 128, 128)).tolist())
            options = {"chunks": chunks, "compression": "gzip" if packed else None}
            group.create_dataset("Data", data=padded, **options)
            state(
                group, **{f"ImageSize{a}": n for a, n in zip("ZYX", series.shape[2:], strict=True)}
            )
        header = file.create_group("DataSetInfo/Image")
        for k, (count, size) in enumerate(zip(series.shape[:1:-1], spacing[::-1], strict=True)):
            state(header, **{f"ExtMin{k}": -3, f"ExtMax{k}": count * size - 3, "XYZ"[k]: count})
        state(header, Unit="um")


def ilastik(path, array, order, sizes):
    tags = [{"key": a, "typeFlags": 2, "resolution": sizes.get(a, 0)} for a in order]
    with h5py.File(path, "w") as file:
        file["exported_data"] = array
        file["exported_data"].attrs["axistags"] = json.dumps({"axes": tags})


def nexus(path, array, order, sizes):
    with h5py.File(path, "w") as file:
        group = file.create_group("entry/data")
        group["volume"], file["entry/instrument/flats"] = array, np.ones((2, 3, 4))
        group.attrs.update(NX_class="NXdata", signal="volume", axes=list(order))
        for axis, size in sizes.items():
            group[axis] = 7 + size * np.arange(array.shape[order.index(axis)])
            group[axis].attrs["units"] = "mm"


def cil(path, array, order, sizes):
    names = {"z": "vertical", "y": "horizontal_y", "x": "horizontal_x", "c": "channel", "t": "time"}
    with h5py.File(path, "w") as file:
        data = file.create_dataset("entry1/tomo_entry/data/data", data=array)
        data.attrs.update({f"dim{k}": names[axis] for k, axis in enumerate(order)})
        data.attrs.update({f"voxel_size_{axis}": size for axis, size in sizes.items()})


def labeled_hdf5(path, array, order, sizes):
    with h5py.File(path, "w") as file:
        file["data"] = array
        for dimension, axis in zip(file["data"].dims, order, strict=True):
            dimension.label = axis
        file["data"].attrs["element_size_um"] = [sizes[axis] for axis in "zyx"]


def netcdf(path, array, order, sizes):
    import xarray

    coordinates = {a: size * np.arange(array.shape[order.index(a)]) for a, size in sizes.items()}
    xarray.DataArray(array, coordinates, list(order), "scan").to_netcdf(path)


def ome_zarr_04(path, array, order, sizes):
    group = zarr.open_group(path, zarr_format=2)
    group["0"] = array
    scale = {"type": "scale", "scale": [sizes.get(axis, 1) for axis in order]}
    level = {"path": "0", "coordinateTransformations": [scale]}
    axes = [{"name": axis} for axis in order]
    group.attrs["multiscales"] = [{"version": "0.4", "axes": axes, "datasets": [level]}]


def ome_zarr_06(path, array, order, sizes, version="0.6"):
    group, levels = zarr.open_group(path), []
    kinds = {"c": "channel", "t": "time"}
    for name, step in ("s0", 1), ("s1", 2):
        group[name] = array[tuple(np.s_[:: step if axis in sizes else 1] for axis in order)]
        scale = {"type": "scale", "scale": [step * sizes.get(axis, 1) for axis in order]}
        shift = {"type": "translation", "translation": [0.5] * len(order)}
        ends = {"input": {"path": name}, "output": {"name": "physical"}}
        sequence = {"type": "sequence", "transformations": [scale, shift], **ends}
        levels.append({"path": name, "coordinateTransformations": [sequence]})
    axes = [{"name": a, "type": kinds.get(a, "space"), "unit": "millimeter"} for a in order]
    pyramid = {"coordinateSystems": [{"name": "physical", "axes": axes}], "datasets": levels}
    group.attrs["ome"] = {"version": version, "multiscales": [pyramid]}


def ome_tiff(path, array, order, sizes):
    """OME-TIFF ends in y and x, so only the other axes keep their order."""
    stored = [axis for axis in order if axis not in "yx"] + ["y", "x"]
    header = {f"PhysicalSize{axis.upper()}": size for axis, size in sizes.items()}
    header["axes"] = "".join(stored).upper()
    array = array.transpose([order.index(axis) for axis in stored])
    tifffile.imwrite(path, array, ome=True, metadata=header, photometric="minisblack")


def imaris_series(path, array, order, sizes):
    order = "".join(axis for axis in "tc" if axis not in order) + order
    array = array.reshape((1,) * (5 - array.ndim) + array.shape)
    imaris(path, array.transpose([*map(order.index, "tczyx")]), [sizes[a] for a in "zyx"], False)


#: The writers of files that name their axes. Each takes an array, its axes, and the voxel size.
WITH_AXES = {
    "ilastik.h5": ilastik,
    "scan.nxs": nexus,
    "cil.nxs": cil,
    "labeled.h5": labeled_hdf5,
    "netcdf.h5": netcdf,
    "04.zarr": ome_zarr_04,
    "06.zarr": ome_zarr_06,
    "scan.ome.tif": ome_tiff,
    "scan.ims": imaris_series,
}
#: The writer of each name, and the dtypes that it takes.
WRITERS = {
    "imagej.tif": (imagej, ("u1", "u2", "f4")),
    "scan.ome.tif": (ome, ALL),
    **dict.fromkeys(["scan.mha", "scan.mhd", "scan.nrrd", "itk.nii", "itk.vtk"], (itk, ALL)),
    **dict.fromkeys(["scan.nii", "scan.nii.gz"], (nifti, ALL)),
    **dict.fromkeys(["cells.vti", "points.vti", "cells.vtk", "points.vtk"], (vtk, ALL)),
    "scan.h5": (hdf5, ALL),
    "scan.mrc": (mrc, ("i2", "u2", "f4")),
    "scan.zarr": (ome_zarr, ALL),
    "dicom": (dicom, ("u1", "i2", "u2")),
    "scan.vgi": (vgi, ALL),
    "skyscan": (skyscan, ("u1", "u2")),
    **dict.fromkeys(["ours.nrrd", "ours.nii", "ours.nii.gz"], (ours, ALL)),
    "blosc.h5": (blosc, ALL),
    "scan.zarr.zip": (zipped_zarr, ALL),
    "scan.txm": (xradia, ("u1", "u2", "f4")),
    "scan.xtekct": (nikon, ("u1", "u2", "f4")),
    "scan.ims": (imaris, ("u1", "u2", "f4")),
}
