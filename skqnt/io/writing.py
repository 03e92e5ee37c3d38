"""Write images for viewers, and maps for ParaView and for spreadsheets."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._engine.inputs import as_image, check_image
from .._engine.lazy import LazyArray
from .._shared.alerts import require
from .._shared.aliases import Array, Image
from .._shared.drafts import replacing
from .._shared.maps import WindowMap
from .._shared.options import check_spacing
from .._shared.tensors import second_order
from ._images import Layers, write_tiff, write_zarr
from .files import write_csv
from .scan import Scan

_ORDER = (
    "<!-- Points, vectors and tensors are in x, y, z order: x is the image's last array axis. "
    "Lengths are in the units of its spacing, from the first voxel's center. -->\n"
)
# A cell's corners in VTK's order, as x, y, z. The first four make a quad.
_CORNERS = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]


def write(
    path: str | os.PathLike[str],
    map: WindowMap | Image,
    *,
    spacing: ArrayLike | None = None,
    unit: str | None = None,
) -> None:
    """Write an image as TIFF or OME-Zarr, or a map as VTK or CSV.

    An existing file is replaced only once the new one is complete.

    Parameters
    ----------
    path : str or path
        For an image, a ``.tif`` that Fiji opens at the right scale, or a ``.zarr``. For a map, a
        ``.vtu`` with a cell per window, in which windows that overlap share the space between
        their centers; or a ``.csv`` with a row per window, and columns named as ``qnt_xy``.
        ``.zarr`` and ``.vtu`` need the ``io`` extra.
    map : array_like, Scan, MinkowskiMap or OrientationMap
        An image is 2D or 3D, of any size, and is read slab by slab. The phases that
        `restore_phases` finds in a volume become channels, and bool becomes 0 and 255.
        A map's vectors and tensors are written in x, y, z order, where x is the last array axis.
        A fourth-order tensor is written as ``orientation4``, beside its second order.
    spacing : float or sequence of float, optional
        An image's voxel size, in array-axis order.
    unit : str, optional
        Its unit.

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
    if isinstance(map, WindowMap):
        if spacing is not None or unit is not None:
            raise TypeError("a map has its own spacing; spacing and unit are for images")
        return _write_map(path, map)
    if path.suffix.lower() in (".vtu", ".csv"):
        raise TypeError(
            f"map must come from minkowski_map or orientation_map, got {type(map).__name__}; "
            "an image is written as .tif or .zarr"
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
) -> None:
    """Write an image, or several as channels."""
    writer = image_writer(path)
    images = [check_image(image, may_be_color=False) for image in images]
    if unit is not None and spacing is None:
        raise ValueError("unit needs a spacing")
    if path.exists() and any(map(path.samefile, files_behind(images[0]))):
        raise ValueError(f"will not overwrite {path}, from which the image is read")
    lengths = None if spacing is None else check_spacing(spacing, images[0].ndim)
    writer(path, Layers(images, lengths, unit, is_result))


def image_writer(path: Path) -> Callable[[Path, Layers], None]:
    """Return the writer for the ending of an image's path."""
    if path.suffix.lower() == ".zarr":
        require("zarr", "io", "Writing OME-Zarr")
        return write_zarr
    if path.suffix.lower() not in (".tif", ".tiff"):
        raise ValueError(f"an image's path must end in .tif or .zarr, got {path.name!r}")
    return write_tiff


def files_behind(image: Image) -> Iterator[Path]:
    """Yield the files that a lazy image is known to be read from."""
    while image is not None:
        yield from filter(Path.exists, image.files if isinstance(image, LazyArray) else ())
        reader = getattr(image, "_decode", None) or getattr(image, "_read", None)
        for source in (image, *getattr(reader, "args", ())):
            name = source if isinstance(source, Path) else getattr(source, "filename", None)
            name = name or getattr(getattr(source, "store", None), "root", None)
            if name and os.path.exists(name):
                yield Path(name)
        image = getattr(image, "base", None)


def _write_map(path: Path, map: WindowMap) -> None:
    if path.suffix.lower() not in (".vtu", ".csv"):
        raise ValueError(f"path must end in .vtu or .csv, got {path.name!r}")
    fields = _in_xyz_order(map)
    if path.suffix.lower() == ".vtu":
        return _write_vtu(path, map, fields)
    columns = {
        "_".join([name, "".join("xyz"[k] for k in index)]).rstrip("_"): values[:, *index]
        for name, values in fields.items()
        for index in np.ndindex(values.shape[1:])
    }
    write_csv(path, list(columns), [columns])


def _in_xyz_order(map: WindowMap) -> dict[str, Array]:
    """Return each field with a row per window, in which x changes fastest."""
    ndim, rows = len(map.bounds), map._rows()
    eigvals, eigvecs = rows.pop("eigvals"), rows.pop("eigvecs")
    for rank in range(ndim):
        rows |= {
            f"eigenvalue{rank + 1}": eigvals[:, rank],
            f"eigenvector{rank + 1}": eigvecs[..., rank],
        }
    if "orientation" in rows and rows["orientation"].ndim == 5:
        rows |= {
            "orientation4": rows["orientation"],
            "orientation": second_order(rows["orientation"], 4),
        }
    return {name: np.flip(values, tuple(range(1, values.ndim))) for name, values in rows.items()}


def _write_vtu(path: Path, map: WindowMap, fields: dict[str, Array]) -> None:
    meshio, ndim = require("meshio", "io", "Writing VTK"), len(map.bounds)
    sides = [(_cell_edges(b) - 0.5) * h for b, h in zip(map.bounds, map.spacing, strict=True)]
    # Cells that touch share their points.
    edges, ends = zip(*(np.unique(side, return_inverse=True) for side in sides), strict=True)
    points = np.stack(np.meshgrid(*edges, indexing="ij")[::-1], axis=-1).reshape(-1, ndim)
    numbers = np.arange(len(points)).reshape([len(edge) for edge in edges])
    corners = [
        numbers[
            np.ix_(
                *(e.reshape(-1, 2)[:, k] for e, k in zip(ends, corner[:ndim][::-1], strict=True))
            )
        ].ravel()
        for corner in _CORNERS[: 2**ndim]
    ]
    data: dict[str, Any] = {}
    for name, values in fields.items():
        # ParaView knows vectors and tensors by their 3 and 9 components.
        values = np.pad(values, [(0, 0), *[(0, 3 - ndim)] * (values.ndim - 1)])
        data[name] = [values.reshape(len(values), -1) if values.ndim > 1 else values]
    cells = [("hexahedron" if ndim == 3 else "quad", np.transpose(corners))]
    mesh = meshio.Mesh(np.pad(points, [(0, 0), (0, 3 - ndim)]), cells, cell_data=data)
    with replacing(path) as draft:
        meshio.write(draft, mesh, "vtu")
        # meshio cannot mark an array as the tensors, or add a comment.
        marked = f'<CellData Tensors="{list(fields)[1]}">'
        text = draft.read_text().replace("<CellData>", marked, 1)
        draft.write_text(text.replace("<UnstructuredGrid>", f"{_ORDER}<UnstructuredGrid>", 1))


def _cell_edges(bounds: Array) -> Array:
    """Return each window's two edges. Where two overlap, they meet halfway."""
    edges, overlaps = bounds.astype(float), bounds[:-1, 1] > bounds[1:, 0]
    halfway = (bounds[:-1, 1] + bounds[1:, 0])[overlaps] / 2
    edges[:-1, 1][overlaps] = edges[1:, 0][overlaps] = halfway
    return edges
