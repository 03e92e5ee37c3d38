"""The time to load each format, beside that of the library underneath."""

import tempfile
from pathlib import Path

import h5py
import imageio.v3 as imageio
import mrcfile
import nibabel
import numpy as np
import olefile
import pydicom
import SimpleITK
import tifffile
import zarr
from vtkmodules.vtkIOXML import vtkXMLImageDataReader

import skqnt

from ..io.writers import WRITERS
from ..scanned import scanned
from .timing import noise, race

IMARIS = "DataSet/ResolutionLevel 0/TimePoint 0/Channel 0/Data"
#: These have no second, compressed kind.
PLAIN = ("scan.nii", "scan.mrc", "dicom", "scan.txm", "scan.xtekct", "scan.zarr.zip")


def by_itk(path):
    return SimpleITK.GetArrayFromImage(SimpleITK.ReadImage(path))


def by_vtk(path):
    reader = vtkXMLImageDataReader()
    reader.SetFileName(str(path))
    reader.Update()


def load(path):
    image = skqnt.io.read(path).image
    return np.array(image) if isinstance(image, np.memmap) else np.asarray(image)


def slices(path):
    return np.stack([imageio.imread(file) for file in sorted(path.glob("*_rec0*"))])


def by_olefile(path):
    with olefile.OleFileIO(path) as file:
        names = [name for name in file.listdir() if name[0].startswith("ImageData")]
        return np.stack([np.frombuffer(file.openstream(name).read(), "<u2") for name in names])


PEERS = {
    "imagej.tif": tifffile.imread,
    "skyscan": slices,
    "scan.mha": by_itk,
    "scan.nrrd": by_itk,
    "scan.nii": lambda path: np.array(nibabel.load(path).dataobj[:]),
    "points.vti": by_vtk,
    "scan.h5": lambda path: h5py.File(path)["scan/data"][:],
    "scan.mrc": mrcfile.read,
    "scan.zarr": lambda path: zarr.open(path)["0"][:],
    "scan.txm": by_olefile,
    "scan.xtekct": lambda path: np.fromfile(path.with_suffix(".vol"), "<f4"),
    "scan.ims": lambda path: h5py.File(path)[IMARIS][:],
    "blosc.h5": lambda path: h5py.File(path)["data"][:],
    "scan.zarr.zip": lambda path: zarr.open(zarr.storage.ZipStore(path), mode="r")["0"][:],
    "dicom": lambda path: np.stack([pydicom.dcmread(file).pixel_array for file in path.iterdir()]),
}

if __name__ == "__main__":
    volume = np.tile(scanned(noise(256)[:128] > 0, 0.8, 0.05), (1, 2, 2))
    for name, peer in PEERS.items():
        for packed in (False, True)[: 1 if name in PLAIN else 2]:
            with tempfile.TemporaryDirectory() as folder:
                WRITERS[name][0](path := Path(folder, name), volume, (1, 1, 1), packed)
                contenders = {
                    "library": lambda peer=peer, path=path: peer(path),
                    "skqnt": lambda path=path: load(path),
                }
                race(f"{name}{', compressed' * packed}, 128 x 512 x 512 uint16", contenders, 2)
