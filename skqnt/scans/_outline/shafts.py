"""The axis of a bone's shaft, and its areas across that axis."""

from typing import NamedTuple

import numpy as np

from ..._shared.aliases import Array

#: The normals are those of the cells so near to the outer surface, in cells.
_SURFACE_CELLS = 1.5
#: The Gaussian that takes the cells' stairs out of the normals.
_SMOOTHING = 1.5
#: Within so many diameters of a bone's end, bone that caps the marrow counts as cortex.
_END_DEPTH = 0.15


class Shaft(NamedTuple):
    """A unit vector along a bone, and the mean areas of its cortex and of all of it."""

    axis: tuple[float, ...] | None
    cortical_area: float
    total_area: float


def measure_shaft(whole: Array, cortex: Array, depth: Array, cell: Array) -> Shaft:
    """Measure from the cells that lie in a bone and in its cortex, and their `depth` in cells.

    A slice that cuts a shaft at a slant is larger than its cross section by one over the cosine.
    """
    if whole.ndim == 2:
        return Shaft(None, float(cortex.sum() * cell.prod()), float(whole.sum() * cell.prod()))
    axis = _axis_of(depth, cell)
    along = int(np.argmax(axis))
    whole, cortex = (np.moveaxis(part, along, 0) for part in (whole, cortex))
    scale = np.delete(cell, along).prod() * axis[along]
    counts = whole.sum(axis=(1, 2))
    # An end that is square to the bone reaches through so many slices.
    diameter = 2 * np.sqrt(counts.max() * scale / np.pi)
    sine = np.sqrt(max(1 - axis[along] ** 2, 0))
    end = round(diameter * (sine + _END_DEPTH) / cell[along])
    is_full = _full_slices(whole, end)
    areas = (part[is_full].sum() / is_full.sum() * scale for part in (cortex, whole))
    return Shaft(tuple(axis.tolist()), *map(float, areas))


def _axis_of(depth: Array, cell: Array) -> Array:
    """Return the direction that the outer surface faces least. Cut faces are no part of it."""
    from scipy.ndimage import gaussian_filter

    is_surface = np.abs(depth) < _SURFACE_CELLS
    # The filter feels the image's faces, toward which the surface would seem to run square.
    reach = [min(round(3 * _SMOOTHING), (length - 1) // 3) for length in depth.shape]
    inner = tuple(slice(n, length - n) for n, length in zip(reach, depth.shape, strict=True))
    slopes = (gaussian_filter(depth, _SMOOTHING, order) for order in np.eye(3, dtype=int))
    normals = np.column_stack([slope[inner][is_surface[inner]] for slope in slopes]) / cell
    axis = np.linalg.eigh(np.einsum("ni,nj", normals, normals))[1][:, 0]
    # A short piece's own ends face along it, so the axis is taken again from its sides alone.
    sides = normals[np.abs(normals @ axis) <= np.linalg.norm(normals, axis=1) / 2]
    axis = np.linalg.eigh(np.einsum("ni,nj", sides, sides))[1][:, 0]
    return np.asarray(axis * np.sign(axis[np.abs(axis).argmax()]) + 0.0)


def _full_slices(whole: Array, end: int) -> Array:
    """Flag the slices that cut neither an `end` of the bone nor the image's sides, if any do."""
    has_bone = np.asarray(whole.any(axis=(1, 2)))
    is_full = has_bone & ~whole[:, [0, -1]].any(axis=(1, 2)) & ~whole[..., [0, -1]].any(axis=(1, 2))
    first, last = np.flatnonzero(has_bone)[[0, -1]]
    if first > 0:
        is_full[: first + end] = False
    if last < len(whole) - 1:
        is_full[max(last + 1 - end, 0) :] = False
    return is_full if is_full.any() else has_bone
