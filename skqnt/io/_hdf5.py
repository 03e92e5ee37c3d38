"""HDF5 and DREAM.3D, through h5py."""

import functools
from pathlib import Path
from typing import Any

import numpy as np

from .._engine.lazy import LazyArray
from .._shared.alerts import require
from .._shared.aliases import Array
from .scan import ANY_RATIO, Stored, check_holds, choose_array, decoding

_KIND = "an HDF5 file"


def open_hdf5(path: Path, array: str | int | None = None) -> Stored:
    """Open a dataset: by default the only volume, or DREAM.3D's FeatureIds."""
    h5py = require("h5py", "io", "Reading HDF5")
    with decoding(path, _KIND), h5py.File(path, "r") as file:
        names: list[str] = []
        file.visit(names.append)
        ranks = {name: _rank(file[name]) for name in names}
        images = [name for name in names if ranks[name] > 1]
        if array is None:
            on_grids = [name for name in images if _dream3d_spacing(file[name]) is not None]
            images = on_grids or [name for name in images if ranks[name] > 2] or images
        elif str(array) in file and _rank(file[str(array)]) > 1:  # Links are not visited.
            images = [str(array).strip("/")]
        data = file[choose_array(path, images, array, "FeatureIds")]
        if not (data.is_virtual or data.external) and data.nbytes > 1 << 30:
            check_holds(path, data.nbytes, data.id.get_storage_size(), ANY_RATIO)
        image = LazyArray(
            functools.partial(_read, path, data.name), data.shape, data.dtype, data.chunks
        )
        if (spacing := _dream3d_spacing(data)) is not None:
            return Stored(
                image, "ZYXC"[: data.ndim], dict(zip("XYZ", spacing.astype(str), strict=True))
            )
        # The convention of Fiji and ilastik.
        sizes = np.ravel(data.attrs.get("element_size_um", []))[::-1]
        return Stored(
            image,
            "ZYX" * (data.ndim == 3 == len(sizes)),
            dict(zip("XYZ", sizes, strict=False)),
            "µm",
        )


def _rank(node: Any) -> int:
    is_numeric = getattr(node, "shape", None) and node.dtype.kind in "biuf"
    return sum(length > 1 for length in node.shape) if is_numeric else 0


def _dream3d_spacing(data: Any) -> Array | None:
    """Return the x, y, z spacing of an array of cells. Versions 7 and 8 differ."""
    grid = data.parent.parent
    source, prefix = (
        (grid["_SIMPL_GEOMETRY"], "") if "_SIMPL_GEOMETRY" in grid else (grid.attrs, "_")
    )
    if (
        f"{prefix}SPACING" in source
        and data.shape[:3] == tuple(source[f"{prefix}DIMENSIONS"])[::-1]
    ):
        return np.array(source[f"{prefix}SPACING"])
    return None


def _read(path: Path, name: str, box: tuple[slice, ...]) -> Array:
    with decoding(path, _KIND), require("h5py", "io", "Reading HDF5").File(path, "r") as file:
        return np.asarray(file[name][box])
