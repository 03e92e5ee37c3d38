"""Tell by the gray values whether two grains touch, and how their contact lies.

Blur closes a gap of under a voxel, but the gray that the gap lacks is still missing. Summed along
lines across the contact, that gives the gap's width at each, and the place of its middle.
"""

import functools
from typing import NamedTuple

import numpy as np

from .._engine.boxes import Box
from .._engine.labels.pairs import Interfaces
from .._engine.walk import cut_tiles, map_boxes
from .._kernels.compiler import entry
from .._kernels.interfaces import AREA, MOMENT
from .._kernels.sampling import sample_lines
from .._shared.aliases import Array
from ..scans._leveled import USUAL_BLUR, Leveled
from ..scans._volumes import GAUSSIAN_REACH

_sample_lines = entry(sample_lines)

#: The voxels of a tile.
_TILE_VOXELS = 1 << 22
#: The lines lie on a grid of unit steps, within this radius. The unit is a voxel, or the blur.
_PATCH_RADIUS = 2.3
#: For the normal they are spread to reach so far beyond the interface's own radius.
_RIM = 1.5
#: And by this factor at most.
_MAX_WIDENING = 5
#: The places along each line, in those units. The outer ones tell the grains' own gray.
_STATIONS = np.linspace(-3, 3, 9)
#: The rounds in which the lines turn to the contact. In as many they move to its narrowest place.
_ROUNDS = 3
#: Maximum step of such a move.
_MAX_MOVE = 1.0
#: A normal stays as the labels give it, as against this much gap that says otherwise.
_NORMAL_PRIOR = 0.3
#: Maximum width of a gap that counts as a contact, in those units. Noise makes about a tenth.
_MAX_GAP = 0.15
#: The variance that the interpolation adds to the blur, and that with the voxel's own width.
_INTERPOLATION_VARIANCE, _SAMPLING_VARIANCE = 1 / 6, 1 / 4
#: A Gaussian this narrow, in voxels, changes nothing.
_NO_BLUR = 0.2


class Contacts(NamedTuple):
    """The pairs of labels, their normals from the first to the second, and whether they touch."""

    pairs: Array
    normals: Array
    centers: Array
    are_touching: Array


def judge_contacts(found: Interfaces, leveled: Leveled) -> Contacts:
    """Look at each interface between two grains."""
    shape, ndim = leveled.segmentation.shape, leveled.options.ndim
    normals = _unit(found.sums[:, MOMENT - ndim : MOMENT])
    centers = np.nan_to_num(found.centroids)
    gaps = np.zeros(len(centers))
    voxels = np.clip(np.rint(centers), leveled.specimen.start, np.array(leveled.specimen.stop) - 1)
    tiles = cut_tiles(leveled.specimen, shape, _TILE_VOXELS, 1)
    areas = found.sums[:, AREA].clip(0)
    radii = np.sqrt(areas / np.pi) if ndim == 3 else areas / 2
    look = functools.partial(_look_in_tile, leveled, voxels, centers, normals, radii)
    for rows, *values in list(map_boxes(look, tiles, "Judging contacts", leveled.options)):
        normals[rows], gaps[rows] = values
    # A binary image has no gray to judge by.
    return Contacts(found.pairs, normals, centers, (gaps < _MAX_GAP) | leveled.is_binary)


def _unit(vectors: Array) -> Array:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.where(
        lengths > 0, vectors / np.where(lengths > 0, lengths, 1), np.eye(vectors.shape[-1])[0]
    )


def _look_in_tile(
    leveled: Leveled, voxels: Array, centers: Array, normals: Array, radii: Array, tile: Box
) -> tuple[Array, Array, Array]:
    """Return the rows of a tile's contacts, their normals and their gaps."""
    rows = np.flatnonzero(((voxels >= tile.start) & (voxels < tile.stop)).all(axis=1))
    ndim, normals = centers.shape[1], normals[rows]
    if not len(rows):
        return rows, normals, np.zeros(0)
    further_blur, variance, length = _equal_resolution(leveled)
    unit = length / leveled.edges[-ndim:]  # In voxels of each axis.
    widening = np.clip((radii[rows] / length + _RIM) / _PATCH_RADIUS, 1, _MAX_WIDENING)
    reach = _STATIONS[-1] + _PATCH_RADIUS * widening.max() + _ROUNDS * _MAX_MOVE
    box = tile.grown(
        np.ceil(reach * unit + GAUSSIAN_REACH * further_blur).astype(int).tolist(),
        Box.whole(leveled.segmentation.shape),
    )
    volumes, centers = leveled.volumes(box), (centers[rows] - box.start) / unit
    scan = leveled.leveled_volume(box, volumes)
    gray = volumes.view(volumes.blur(scan, further_blur) if further_blur.max() > _NO_BLUR else scan)
    grid = np.array(list(np.ndindex((5,) * (ndim - 1)))) - 2.0
    grid = grid[np.linalg.norm(grid, axis=1) < _PATCH_RADIUS]

    def look(across: Array) -> _Gap:
        feet = centers[:, None] + grid @ across
        return _fit_gap(_along_lines(gray, feet * unit, normals * unit), grid, variance)

    # A wide contact shows its direction only at its rim.
    for _ in range(_ROUNDS):
        across = _across(normals)
        gap = look(across * widening[:, None, None])
        centers = centers + gap.middle[:, None] * normals
        normals = _unit(normals - np.einsum("nk,nki->ni", gap.slopes, across) / widening[:, None])
    for _ in range(_ROUNDS):
        across = _across(normals)
        gap = look(across)
        centers = centers + np.einsum("nk,nki->ni", gap.narrowest, across)
    return rows, normals, gap.width


def _along_lines(gray: Array, feet: Array, steps: Array) -> Array:
    """Return the gray values at the stations of each contact's lines."""
    if gray.ndim == 2:
        gray, feet, steps = gray[None], np.insert(feet, 0, 0, -1), np.insert(steps, 0, 0, -1)
    lines = np.empty((*feet.shape[:2], len(_STATIONS)), np.float32)
    _sample_lines(gray, *map(np.ascontiguousarray, (feet, steps)), _STATIONS, lines)
    return lines


def _equal_resolution(leveled: Leveled) -> tuple[Array, float, float]:
    """Return the blur that makes all axes alike, their variance then, and the unit of that.

    Otherwise the normals lean toward the softest axis, and more gaps close across it.
    """
    edges = leveled.edges[-leveled.options.ndim :]
    resolution = leveled.resolution.widened(_INTERPOLATION_VARIANCE * edges**2)
    variance = max(resolution.widths) ** 2
    blur = np.sqrt(max(variance - _SAMPLING_VARIANCE * edges.mean() ** 2, 0))
    length = float(max(blur / USUAL_BLUR, edges.mean()))
    return resolution.further_blur, variance / length**2, length


def _across(normals: Array) -> Array:
    """Return for each normal the unit vectors that span the plane across it."""
    if normals.shape[1] == 2:
        return np.asarray(normals[:, None, ::-1] * [1, -1])
    first = _unit(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))
    return np.stack([first, np.cross(normals, first)], axis=1)


class _Gap(NamedTuple):
    """A gap's least width and where that lies, and the height and the slopes of its middle."""

    width: Array
    narrowest: Array
    middle: Array
    slopes: Array


def _fit_gap(lines: Array, grid: Array, variance: float) -> _Gap:
    """Fit a bowl to the widths on a `grid` of lines, and a plane to their middles."""
    # The ends of the middle lines lie deepest in the two grains.
    ends = lines[:, np.linalg.norm(grid, axis=1) <= 1][..., [0, -1]].mean(axis=1).clip(0.5)
    share = (_STATIONS - _STATIONS[0]) / np.ptp(_STATIONS)
    own_gray = ends[:, :1] + share * np.diff(ends)
    missing = (1 - lines / own_gray[:, None]) * (_STATIONS[1] - _STATIONS[0])
    widths, moments = missing.sum(axis=-1), missing @ _STATIONS

    plane = np.column_stack([np.ones(len(grid)), grid])
    bowl = np.column_stack([plane, np.sum(grid**2, axis=1)])
    terms = np.einsum("tg,ng->nt", np.linalg.pinv(bowl), widths)
    tilt, bend = terms[:, 1:-1], terms[:, -1:].clip(0)
    narrowest = -tilt / np.maximum(
        2 * bend, np.linalg.norm(tilt, axis=1, keepdims=True) / _MAX_MOVE + 1e-9
    )
    least = terms[:, 0] + np.sum((tilt + bend * narrowest) * narrowest, axis=1)

    weights = widths.clip(0)
    gram = np.einsum("ng,gi,gj->nij", weights**2, plane, plane) + _NORMAL_PRIOR * np.eye(
        plane.shape[1]
    )
    heights = np.linalg.solve(gram, np.einsum("ng,gi->ni", weights * moments, plane)[..., None])[
        ..., 0
    ]
    heights = heights.clip(-_MAX_MOVE, _MAX_MOVE)
    # Blur mixes the wider parts of a bowl into its bottom.
    return _Gap(
        least - grid.shape[1] * variance * bend[:, 0], narrowest, heights[:, 0], heights[:, 1:]
    )
