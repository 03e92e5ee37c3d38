"""One volume in every format that a library can write, and two that we write by hand."""

import h5py
import imageio.v3 as imageio
import mrcfile
import nibabel
import numpy as np
import pydicom
import SimpleITK
import tifffile
import zarr
from vtkmodules import vtkCommonDataModel, vtkIOLegacy, vtkIOXML
from vtkmodules.util.numpy_support import numpy_to_vtk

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
}
