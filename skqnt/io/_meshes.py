"""Average a map over the elements of a mesh, for a simulation's material model."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from .._shared.alerts import require
from .._shared.aliases import Array
from .._shared.drafts import replacing
from .._shared.findings import note
from .._shared.maps import WindowMap
from ._abaqus import read_abaqus
from ._geometry import as_cell_data, columns_in_xyz, flipped
from ._material_cards import write_cards
from .files import write_csv

if TYPE_CHECKING:
    from meshio import CellBlock, Mesh

#: Each kind of element as simplices of its corners. One of higher order lists those first.
_SIMPLICES: dict[str, list[tuple[int, ...]]] = {
    "triangle": [(0, 1, 2)],
    "quad": [(0, 1, 2), (0, 2, 3)],
    "tetra": [(0, 1, 2, 3)],
    "pyramid": [(0, 1, 2, 4), (0, 2, 3, 4)],
    "wedge": [(0, 1, 2, 5), (0, 1, 4, 5), (0, 3, 4, 5)],
    "hexahedron": [(0, a, b, 6) for a, b in ((1, 2), (2, 3), (3, 7), (7, 4), (4, 5), (5, 1))],
}
#: The least and the most points in a simplex. Between them, it has so many for each window.
_POINTS, _POINTS_PER_WINDOW = (16, 4096), 64
#: So many points are looked up at once.
_BATCH_POINTS = 1 << 20
#: Minimum share of an element that lies in the map, for it to get values.
_MIN_COVERED = 0.25
#: meshio's formats that hold values per element, by their endings.
_FORMATS = {".vtu": "vtu", ".vtk": "vtk", ".msh": "gmsh"}
#: What a map may hold that is averaged over an element, and of those what a material is made of.
_PROPERTIES = ("stiffness", "expansion", "conductivity")
_AVERAGED = ("qnt", "orientation", *_PROPERTIES)


def read_mesh(path: Path) -> Mesh:
    """Return a mesh of surface or volume elements, with the number of each as cell data.

    Those are Abaqus's own, and otherwise count from 1. `info` has each block's instance.
    """
    meshio = require("meshio", "io", "Reading a mesh")
    if not path.is_file():
        raise FileNotFoundError(f"there is no mesh {path}")
    if path.suffix.lower() == ".inp":
        points, blocks = read_abaqus(path)
        mesh = meshio.Mesh(points, [(block.shape, block.nodes) for block in blocks])
        mesh.cell_data["element"] = [block.numbers for block in blocks]
        mesh.info = [block.instance for block in blocks]
    else:
        mesh = _read_by_meshio(meshio, path)
    if not _with_volume(mesh):
        raise ValueError(f"the mesh {path} has none of these elements: {', '.join(_SIMPLICES)}")
    if any(block.data.max(initial=0) >= len(mesh.points) for block in _with_volume(mesh)):
        raise ValueError(f"the mesh {path} has an element with a node that it does not define")
    return mesh


def _read_by_meshio(meshio: ModuleType, path: Path) -> Mesh:
    try:
        # meshio prints what its readers say, and exits if none of them succeeds.
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            mesh = meshio.read(path)
    except (Exception, SystemExit) as error:
        cause = f": {error}" if isinstance(error, meshio.ReadError) else ""
        raise ValueError(f"meshio cannot read the mesh {path}{cause}") from error
    ends = np.cumsum([len(block) for block in mesh.cells], dtype=int)
    numbers = [
        np.arange(end - len(block), end) + 1 for block, end in zip(mesh.cells, ends, strict=True)
    ]
    mesh.cell_data.setdefault("element", numbers)
    mesh.info = [""] * len(mesh.cells)
    return mesh


def _with_volume(mesh: Mesh) -> list[CellBlock]:
    return [block for block in mesh.cells if _simplices_of(block.type)]


def check_takes_materials(mesh: Mesh, source: Path) -> None:
    """Refuse a mesh that no include file can give its materials."""
    if len(set(mesh.info)) > 1:
        raise ValueError(
            f"an include file cannot name the elements of the several instances in {source}; write "
            "that file without parts and assemblies, or save the elements as a table"
        )
    if not any(block.dim == 3 for block in mesh.cells):
        raise ValueError(f"materials are for solid elements, and the mesh {source} has none")


def write_on_mesh(path: Path, maps: Sequence[WindowMap], source: Path) -> None:
    """Write each element's means of some maps of one image; NaN outside that."""
    suffix, endings = path.suffix.lower(), [*_FORMATS, ".csv", ".inp"]
    if suffix not in endings:
        raise ValueError(f"a map on a mesh must end in {', '.join(endings)}, got {path.name!r}")
    if path.exists() and source.exists() and path.samefile(source):
        raise ValueError(f"will not overwrite the mesh {source}")
    tensors = {n: v for windows in maps for n, v in windows._values().items() if n in _AVERAGED}
    ndim = len(maps[0].bounds)
    if suffix == ".msh" and any(values.ndim > ndim + 2 for values in tensors.values()):
        raise ValueError("Gmsh's files hold no tensor of fourth order; write a .vtu or a .csv")
    mesh = read_mesh(source)
    if suffix == ".inp":
        check_takes_materials(mesh, source)
        if ndim != 3 or not tensors.keys() & _PROPERTIES:
            raise ValueError(
                "an .inp holds materials; write a volume's estimated stiffness or conductivity"
            )
    mesh.points = np.pad(mesh.points, [(0, 0), (0, 3 - mesh.points.shape[1])])
    means = {name: rows for windows in maps for name, rows in _on_elements(windows, mesh).items()}
    _note_if_outside(mesh, means.pop("is_covered"), maps[0])
    numbers = np.concatenate(mesh.cell_data["element"])
    counts = [len(block) for block in mesh.cells]
    if suffix == ".inp":
        is_solid = np.repeat([block.dim == 3 for block in mesh.cells], counts)
        materials = {name: means[name][is_solid] for name in _PROPERTIES if name in means}
        write_cards(path, numbers[is_solid], materials)
    elif suffix == ".csv":
        named = {"instance": np.repeat(mesh.info, counts)} if any(mesh.info) else {}
        columns = named | {"element": numbers} | columns_in_xyz(means)
        write_csv(path, list(columns), [columns])
    else:
        if any(mesh.info):  # These formats hold no text, so the instances count from 1.
            ranks = [list(dict.fromkeys(mesh.info)).index(name) + 1 for name in mesh.info]
            means["instance"] = np.repeat(ranks, counts)
        for name, rows in means.items():
            mesh.cell_data[name] = np.split(as_cell_data(rows), np.cumsum(counts)[:-1])
        if suffix == ".msh" and "gmsh:dim_tags" not in mesh.point_data:
            _add_entities(mesh)
        with replacing(path) as draft:
            mesh.write(draft, _FORMATS[suffix])


def _add_entities(mesh: Mesh) -> None:
    """Give each block the entity that Gmsh's format needs. meshio finds those on the nodes."""
    entities = np.array([(block.dim, tag) for tag, block in enumerate(mesh.cells, 1)])
    owners = np.arange(len(mesh.points)).clip(max=len(entities) - 1)
    mesh.point_data["gmsh:dim_tags"] = entities[owners]
    tags = [np.full(len(block), tag) for tag, block in enumerate(mesh.cells, 1)]
    mesh.cell_data["gmsh:geometrical"] = mesh.cell_data["gmsh:physical"] = tags


def _on_elements(windows: WindowMap, mesh: Mesh) -> dict[str, Array]:
    """Return a row for each element of all blocks, in x, y, z order."""
    ndim, values = len(windows.bounds), windows._values()
    tensors = {name: values[name] for name in _AVERAGED if name in values}
    weights = list(values.values())[1]
    entries = np.column_stack([each.reshape(weights.size, -1) for each in tensors.values()])
    # In voxels from the image's corner.
    places = mesh.points[:, ndim - 1 :: -1] / windows.spacing + 0.5
    parts = [_means(windows, entries, weights, places, block) for block in mesh.cells]
    means, fractions = (np.concatenate(part) for part in zip(*parts, strict=True))
    ends = np.cumsum([each.size // weights.size for each in tensors.values()])
    rows = {
        name: flipped(own.reshape(-1, *tensors[name].shape[ndim:]))
        for name, own in zip(tensors, np.split(means, ends[:-1], axis=1), strict=True)
    }
    if getattr(windows, "volume_fraction", None) is not None:
        rows["volume_fraction"] = fractions
    return rows | {"is_covered": ~np.isnan(fractions)}


def _simplices_of(kind: str) -> list[tuple[int, ...]]:
    return list(_SIMPLICES.get(kind.rstrip("0123456789"), ()))


def _means(
    windows: WindowMap, entries: Array, weights: Array, places: Array, block: CellBlock
) -> tuple[Array, Array]:
    """Return each element's entries and volume fraction, from points spread evenly over it."""
    is_known, elements = ~np.isnan(entries[:, 0]), block.data
    densities = np.where(is_known, (weights / windows._window_volumes()).ravel(), 0)
    fractions = getattr(windows, "volume_fraction", None)
    fractions = np.where(is_known, 0, np.nan) if fractions is None else fractions.ravel()
    # What is summed, with a last row for the outside: the part in the map, its fibers, the tensor.
    entries = np.nan_to_num(entries) * densities[:, None]
    values = np.column_stack([np.isfinite(fractions), np.nan_to_num(fractions), densities, entries])
    values = np.pad(values, [(0, 1), (0, 0)])

    sums, sizes = np.zeros((len(elements), values.shape[1])), np.zeros(len(elements))
    for simplex in _simplices_of(block.type):
        corners = places[elements[:, simplex]]
        edges = corners[:, 1:] - corners[:, :1]
        size = np.sqrt(np.abs(np.linalg.det(edges @ edges.swapaxes(1, 2))))
        sums += size[:, None] * _sample(windows, corners, values)
        sizes += size
    is_covered = sums[:, 0] > _MIN_COVERED * sizes
    covered, weight = (np.where(is_covered & (s > 0), s, np.nan) for s in sums.T[[0, 2]])
    return sums[:, 3:] / weight[:, None], sums[:, 1] / covered


def _sample(windows: WindowMap, corners: Array, values: Array) -> Array:
    """Return the mean of the windows' `values` in each simplex."""
    from scipy.stats import qmc

    smallest = [np.diff(bounds).max() for bounds in windows.bounds]
    windows_met = np.prod(np.ptp(corners, axis=1) / smallest + 0.5, axis=1).max(initial=1)
    power = int(np.log2(np.clip(_POINTS_PER_WINDOW * windows_met, *_POINTS)))
    cuts = np.sort(qmc.Sobol(corners.shape[1] - 1, seed=0).random_base2(power))
    shares = np.diff(cuts, prepend=0, append=1)
    means = np.empty((len(corners), values.shape[1]))
    step = max(_BATCH_POINTS >> power, 1)
    for start in range(0, len(corners), step):
        numbers = _window_of(windows, shares @ corners[start : start + step])
        means[start : start + step] = np.stack([v[numbers].mean(axis=1) for v in values.T], axis=1)
    return means


def _window_of(windows: WindowMap, places: Array) -> Array:
    """Return the number of the window whose center is nearest to each place; -1 outside."""
    shape = windows.image_shape or [bounds[-1, 1] for bounds in windows.bounds]
    indices = [
        np.searchsorted((bounds[1:, 0] + bounds[:-1, 1]) / 2, places[..., axis])
        for axis, bounds in enumerate(windows.bounds)
    ]
    numbers = np.ravel_multi_index(indices, [len(bounds) for bounds in windows.bounds])
    return np.where(((places >= 0) & (places <= shape)).all(axis=-1), numbers, -1)


def _note_if_outside(mesh: Mesh, is_covered: Array, windows: WindowMap) -> None:
    has_volume = [bool(_simplices_of(block.type)) for block in mesh.cells]
    is_outside = ~is_covered[np.repeat(has_volume, [len(block) for block in mesh.cells])]
    if is_outside.any():
        sides = [b[-1, 1] * h for b, h in zip(windows.bounds, windows.spacing, strict=True)]
        note(
            "outside_map",
            f"{is_outside.sum():,} of the mesh's {len(is_outside):,} elements lie outside the "
            "image or its mask, and have NaN",
            f"the image spans {' x '.join(f'{side:g}' for side in sides[::-1])} in x, y, z from "
            "the origin; check the mesh's unit and place",
            outside_share=is_outside.mean(),
        )
