"""Write maps for ParaView and for spreadsheets, in x, y, z order."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np

from .._shared.alerts import require
from .._shared.aliases import Array
from .._shared.maps import WindowMap
from .._shared.tensors import second_order
from .files import csv_text, replacing, rows_of, write_text

_ORDER = (
    "<!-- Points, vectors and tensors are in x, y, z order: x is the image's last array axis. "
    "Lengths are in the units of its spacing, from the first voxel's center. -->\n"
)
# A cell's corners in VTK's order, as x, y, z. The first four make a quad.
_CORNERS = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]


def write(path: str | os.PathLike[str], map: WindowMap) -> None:
    """Write a map as VTK or CSV, with vectors and tensors in x, y, z order.

    x is the last array axis. An existing file is replaced only once the new one is complete.

    Parameters
    ----------
    path : str or path
        A ``.vtu`` file gets a cell per window, and needs the ``io`` extra. Windows that overlap
        share the space between their centers. A ``.csv`` file gets a row per window, and
        columns named as ``qnt_xy``.
    map : MinkowskiMap or OrientationMap
        A fourth-order tensor is written as ``orientation4``, beside its second order.

    Examples
    --------
    >>> import pathlib, tempfile, numpy as np, skqnt
    >>> path = pathlib.Path(tempfile.mkdtemp(), "map.csv")
    >>> skqnt.io.write(path, skqnt.minkowski_map(np.eye(20) > 0, 10))
    >>> path.read_text()[:31]
    'center_x,center_y,qnt_xx,qnt_xy'
    """
    path = Path(path)
    if not isinstance(map, WindowMap):
        raise TypeError(
            f"map must come from minkowski_map or orientation_map, got {type(map).__name__}"
        )
    if path.suffix.lower() not in (".vtu", ".csv"):
        raise ValueError(f"path must end in .vtu or .csv, got {path.name!r}")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no such folder")
    fields = _in_xyz_order(map)
    if path.suffix.lower() == ".vtu":
        return _write_vtu(path, map, fields)
    columns = {
        "_".join([name, "".join("xyz"[k] for k in index)]).rstrip("_"): values[:, *index]
        for name, values in fields.items()
        for index in np.ndindex(values.shape[1:])
    }
    write_text(path, csv_text(columns, rows_of(columns)))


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
