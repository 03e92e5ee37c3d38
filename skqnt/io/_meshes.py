"""Average a map over the elements of a mesh, for a simulation's material model."""

from __future__ import annotations

import contextlib
import io
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .._shared.alerts import require
from .._shared.aliases import Array
from .._shared.drafts import replacing
from .._shared.findings import note
from .._shared.maps import WindowMap
from ._geometry import as_cell_data, flipped

if TYPE_CHECKING:
    from meshio import Mesh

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
#: The formats that hold values per element, by their endings.
_FORMATS = {".vtu": "vtu", ".vtk": "vtk", ".msh": "gmsh"}


def read_mesh(path: Path) -> Mesh:
    """Return a mesh that has surface or volume elements."""
    meshio = require("meshio", "io", "Reading a mesh")
    if not path.is_file():
        raise FileNotFoundError(f"there is no mesh {path}")
    try:
        # meshio prints what its readers say, and exits if none of them succeeds.
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            mesh = meshio.read(path)
    except (Exception, SystemExit) as error:
        cause = f": {error}" if isinstance(error, meshio.ReadError) else ""
        raise ValueError(f"meshio cannot read the mesh {path}{cause}") from error
    if not any(_simplices_of(block.type) for block in mesh.cells):
        raise ValueError(f"the mesh {path} has none of these elements: {', '.join(_SIMPLICES)}")
    return mesh


def write_on_mesh(path: Path, windows: WindowMap, source: Path) -> None:
    """Write a mesh with each element's mean tensor and volume fraction; NaN outside the map."""
    if path.suffix.lower() not in _FORMATS:
        raise ValueError(f"a map on a mesh must end in {', '.join(_FORMATS)}, got {path.name!r}")
    if path.exists() and source.exists() and path.samefile(source):
        raise ValueError(f"will not overwrite the mesh {source}")
    mesh, ndim = read_mesh(source), len(windows.bounds)
    points = np.pad(mesh.points, [(0, 0), (0, 3 - mesh.points.shape[1])])
    places = points[:, ndim - 1 :: -1] / windows.spacing + 0.5  # In voxels from the image's corner.
    means = [_means(windows, places, block.type, block.data) for block in mesh.cells]
    _note_if_outside(mesh, [fractions for _, fractions in means], windows)
    name = next(iter(windows._values()))
    mesh.cell_data[name] = [as_cell_data(flipped(tensors)) for tensors, _ in means]
    if getattr(windows, "volume_fraction", None) is not None:
        mesh.cell_data["volume_fraction"] = [fractions for _, fractions in means]
    mesh.points = points
    with replacing(path) as draft:
        mesh.write(draft, _FORMATS[path.suffix.lower()])


def _simplices_of(kind: str) -> list[tuple[int, ...]]:
    return list(_SIMPLICES.get(kind.rstrip("0123456789"), ()))


def _means(windows: WindowMap, places: Array, kind: str, elements: Array) -> tuple[Array, Array]:
    """Return each element's tensor and volume fraction, from points spread evenly over it."""
    tensors, weights = list(windows._values().values())[:2]
    densities = np.where(np.isnan(tensors.reshape(weights.size, -1)[:, 0]), 0, weights.ravel())
    densities = (
        densities
        / np.prod(np.meshgrid(*(np.diff(b) for b in windows.bounds), indexing="ij"), axis=0).ravel()
    )
    fractions = getattr(windows, "volume_fraction", None)
    fractions = np.zeros(weights.size) if fractions is None else fractions.ravel()
    # What is summed, with a last row for the outside: the part in the map, its fibers, the tensor.
    entries = np.nan_to_num(tensors.reshape(weights.size, -1)) * densities[:, None]
    values = np.column_stack([np.isfinite(fractions), np.nan_to_num(fractions), densities, entries])
    values = np.pad(values, [(0, 1), (0, 0)])

    sums, sizes = np.zeros((len(elements), values.shape[1])), np.zeros(len(elements))
    for simplex in _simplices_of(kind):
        corners = places[elements[:, simplex]]
        edges = corners[:, 1:] - corners[:, :1]
        size = np.sqrt(np.abs(np.linalg.det(edges @ edges.swapaxes(1, 2))))
        sums += size[:, None] * _sample(windows, corners, values)
        sizes += size
    is_covered = sums[:, 0] > _MIN_COVERED * sizes
    covered, weight = (np.where(is_covered & (s > 0), s, np.nan) for s in sums.T[[0, 2]])
    means = sums[:, 3:] / weight[:, None]
    return means.reshape(-1, *tensors.shape[weights.ndim :]), sums[:, 1] / covered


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


def _note_if_outside(mesh: Mesh, fractions: list[Array], windows: WindowMap) -> None:
    pairs = zip(mesh.cells, fractions, strict=True)
    is_outside = np.isnan(np.concatenate([f for block, f in pairs if _simplices_of(block.type)]))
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
