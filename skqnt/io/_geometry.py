"""Write maps and center lines for ParaView and for spreadsheets, in x, y, z order."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .._shared.alerts import require
from .._shared.aliases import Array
from .._shared.drafts import replacing
from .._shared.maps import WindowMap
from .._shared.tensors import second_order
from .files import write_csv

if TYPE_CHECKING:
    from meshio import Mesh

ORDER_COMMENT = (
    "<!-- Points, vectors and tensors are in x, y, z order: x is the image's last array axis. "
    "Lengths are in the units of its spacing, from the first voxel's center. -->"
)
# A cell's corners in VTK's order, as x, y, z. The first four make a quad.
_CORNERS = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]


def write_map(path: Path, map: WindowMap) -> None:
    """Write a cell or a row for each window."""
    if path.suffix.lower() not in (".vtu", ".csv"):
        raise ValueError(f"path must end in .vtu or .csv, got {path.name!r}")
    fields = in_xyz_order(map)
    if path.suffix.lower() == ".vtu":
        return _write_vtu(path, map, fields)
    columns = columns_in_xyz(fields)
    write_csv(path, list(columns), [columns])


def columns_in_xyz(fields: dict[str, Array]) -> dict[str, Array]:
    """Return a column for each component of some rows in x, y, z order, named as ``qnt_xy``."""
    return {
        "_".join([name, "".join("xyz"[k] for k in index)]).rstrip("_"): values[:, *index]
        for name, values in fields.items()
        for index in np.ndindex(values.shape[1:])
    }


def in_xyz_order(map: WindowMap) -> dict[str, Array]:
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
    rows |= {name: rows.pop(name) for name in map._added_values()}
    return {name: flipped(values) for name, values in rows.items()}


def flipped(values: Array) -> Array:
    """Return rows of vectors or tensors in x, y, z order."""
    return np.flip(values, tuple(range(1, values.ndim)))


def as_cell_data(values: Array) -> Array:
    """Return a row of components for each cell. ParaView knows 3 as a vector, and 9 as a tensor."""
    values = np.pad(values, [(0, 0), *((0, 3 - length) for length in values.shape[1:])])
    return values.reshape(len(values), 3 ** (values.ndim - 1)) if values.ndim > 1 else values


def write_lines(path: Path, centerlines: list[Array], table: dict[str, Array]) -> None:
    """Write a cell for each step of each center line, with its fiber's numbers."""
    if path.suffix.lower() != ".vtu":
        raise ValueError(f"the path of center lines must end in .vtu, got {path.name!r}")
    meshio = require("meshio", "io", "Writing VTK")
    owners = np.repeat(np.arange(len(centerlines)), [len(line) for line in centerlines])
    points = as_cell_data(flipped(np.concatenate(centerlines or [np.zeros((0, 3))])))
    if "length" in table:
        first = np.flatnonzero(np.diff(owners) == 0)
        cells = ("line", np.column_stack([first, first + 1]))
    else:
        first = np.arange(len(points))
        cells = ("vertex", first[:, None])
    data = {name: [1 * column[owners[first]]] for name, column in table.items() if "-" not in name}
    _write_unstructured(path, meshio.Mesh(points, [cells], cell_data=data))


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
    data = {name: [as_cell_data(values)] for name, values in fields.items()}
    cells = [("hexahedron" if ndim == 3 else "quad", np.transpose(corners))]
    mesh = meshio.Mesh(as_cell_data(points), cells, cell_data=data)
    _write_unstructured(path, mesh, tensors=list(fields)[1])


def _write_unstructured(path: Path, mesh: "Mesh", tensors: str = "") -> None:
    with replacing(path) as draft:
        require("meshio", "io", "Writing VTK").write(draft, mesh, "vtu")
        # meshio cannot mark an array as the tensors, or add a comment.
        text = draft.read_text()
        if tensors:
            text = text.replace("<CellData>", f'<CellData Tensors="{tensors}">', 1)
        draft.write_text(
            text.replace("<UnstructuredGrid>", f"{ORDER_COMMENT}\n<UnstructuredGrid>", 1)
        )


def _cell_edges(bounds: Array) -> Array:
    """Return each window's two edges. Where two overlap, they meet halfway."""
    edges, overlaps = bounds.astype(float), bounds[:-1, 1] > bounds[1:, 0]
    halfway = (bounds[:-1, 1] + bounds[1:, 0])[overlaps] / 2
    edges[:-1, 1][overlaps] = edges[1:, 0][overlaps] = halfway
    return edges
