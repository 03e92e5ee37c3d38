"""Write images for viewers, and maps for ParaView and for spreadsheets."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from .._engine.inputs import as_image, check_image
from .._engine.lazy import LazyArray
from .._shared.alerts import require
from .._shared.aliases import Image
from .._shared.maps import WindowMap
from .._shared.options import check_spacing
from .._shared.results import Result
from ._geometry import write_lines, write_map
from ._images import Layers, write_tiff, write_zarr
from ._medical import write_nifti, write_nrrd
from ._meshes import write_on_mesh
from ._placement import Placement
from ._solver_grids import data_of_mhd, write_mhd, write_vti
from .scan import Scan

if TYPE_CHECKING:
    import skqnt

_IMAGE_ENDINGS = ".tif or .zarr, or .nrrd, .nii, .nii.gz, .mhd or .vti"


def write(
    path: str | os.PathLike[str],
    map: WindowMap | skqnt.TracedFibers | Image,
    *,
    spacing: ArrayLike | None = None,
    unit: str | None = None,
    mesh: str | os.PathLike[str] | None = None,
) -> None:
    """Write an image for viewers, a map as VTK or CSV, or traced fibers as VTK.

    An existing file is replaced only once the new one is complete.

    Parameters
    ----------
    path : str or path
        For an image, a ``.tif`` that Fiji opens at the right scale, a ``.zarr``, or for ITK and
        3D Slicer a ``.nrrd``, ``.nii`` or ``.nii.gz``. For solvers, a ``.vti`` that DAMASK reads,
        or a ``.mhd`` with its ``.raw`` beside it. For a map, a
        ``.vtu`` with a cell per window, in which windows that overlap share the space between
        their centers; or a ``.csv`` with a row per window, and columns named as ``qnt_xy``.
        ``.zarr``, NIfTI and ``.vtu`` need the ``io`` extra.
    map : array_like, Scan, TracedFibers, or any map
        An image is 2D or 3D, of any size, and is read slab by slab. The phases that
        `restore_phases` finds in a volume become channels, and bool becomes 0 and 255.
        A map's vectors and tensors are written in x, y, z order, where x is the last array axis.
        A fourth-order tensor is written as ``orientation4``, beside its second order.
        Fibers become the lines of a ``.vtu``.
    spacing : float or sequence of float, optional
        An image's voxel size, in array-axis order.
    unit : str, optional
        Its unit.
    mesh : str or path, optional
        An Abaqus input file, or a mesh that meshio reads. Its points are x, y, z in the map's unit
        of length, with the first voxel's center at zero. The map is averaged over each element.
        `path` is then a ``.vtu``, ``.vtk`` or ``.msh`` with the mesh, or a ``.csv`` by element
        number. For a map of stiffness or conductivity, an ``.inp`` gives each element its material
        and orientation in Abaqus or CalculiX.

    Examples
    --------
    >>> import pathlib, tempfile, numpy as np, skqnt
    >>> folder = pathlib.Path(tempfile.mkdtemp())
    >>> skqnt.io.write(folder / "mask.tif", np.ones((4, 5, 6), bool), spacing=2.5, unit="um")
    >>> skqnt.io.read(folder / "mask.tif")[1:]
    ((2.5, 2.5, 2.5), 'µm')
    >>> skqnt.io.write(folder / "map.csv", skqnt.minkowski_map(np.eye(20) > 0, 10))
    >>> (folder / "map.csv").read_text()[:31]
    'center_x,center_y,qnt_xx,qnt_xy'
    """
    path = Path(path)
    if not path.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no such folder")
    if mesh is not None and not isinstance(map, WindowMap):
        raise TypeError(f"mesh needs a map, got {type(map).__name__}")
    if isinstance(map, Result) and (spacing is not None or unit is not None):
        raise TypeError("a map has its own spacing; spacing and unit are for images")
    if isinstance(map, WindowMap):
        return write_map(path, map) if mesh is None else write_on_mesh(path, [map], Path(mesh))
    if hasattr(map, "centerlines"):
        return write_lines(path, map.centerlines, map.table)
    if path.suffix.lower() in (".vtu", ".csv"):
        raise TypeError(
            f"map must come from minkowski_map or orientation_map, got {type(map).__name__}; "
            f"an image is written as {_IMAGE_ENDINGS}"
        )
    if isinstance(map, Scan):
        if spacing is None:
            spacing, unit = map.spacing, unit or map.unit
        map = map.image
    image = as_image("image", map)
    write_layers(
        path,
        [image[k] for k in range(image.shape[0])] if image.ndim == 4 else [image],
        spacing,
        unit,
    )


def write_layers(
    path: Path,
    images: list[Image],
    spacing: ArrayLike | None,
    unit: str | None,
    is_result: bool = False,
    placement: Placement | None = None,
) -> None:
    """Write an image, or several as channels."""
    writer = image_writer(path)
    images = [check_image(image, may_be_color=False) for image in images]
    if unit is not None and spacing is None:
        raise ValueError("unit needs a spacing")
    written = [path, data_of_mhd(path)] if writer is write_mhd else [path]
    if any(
        own.samefile(file) for own in written if own.exists() for file in files_behind(images[0])
    ):
        raise ValueError(f"will not overwrite {path}, from which the image is read")
    lengths = None if spacing is None else check_spacing(spacing, images[0].ndim)
    writer(path, Layers(images, lengths, unit, is_result, placement))


def image_writer(path: Path) -> Callable[[Path, Layers], None]:
    """Return the writer for the ending of an image's path."""
    if path.suffix.lower() == ".zarr":
        require("zarr", "io", "Writing OME-Zarr")
        return write_zarr
    if path.name.lower().endswith((".nii", ".nii.gz")):
        require("nibabel", "io", "Writing NIfTI")
        return write_nifti
    if writer := {".nrrd": write_nrrd, ".mhd": write_mhd, ".vti": write_vti}.get(
        path.suffix.lower()
    ):
        return writer
    if path.suffix.lower() not in (".tif", ".tiff"):
        raise ValueError(f"an image's path must end in {_IMAGE_ENDINGS}, got {path.name!r}")
    return write_tiff


def files_behind(image: Image) -> Iterator[Path]:
    """Yield the files that a lazy image is known to be read from."""
    while image is not None:
        yield from filter(Path.exists, image.files if isinstance(image, LazyArray) else ())
        reader = getattr(image, "_decode", None) or getattr(image, "_read", None)
        for source in (image, *getattr(reader, "args", ())):
            name = source if isinstance(source, Path) else getattr(source, "filename", None)
            store = getattr(source, "store", None)  # zarr's, as a folder or a zip file.
            name = name or getattr(store, "root", None) or getattr(store, "path", None)
            if name and os.path.exists(name):
                yield Path(name)
        image = getattr(image, "base", None)
