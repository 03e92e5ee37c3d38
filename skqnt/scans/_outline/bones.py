"""Find a bone's cortex and the trabecular region in it, by two closings (Buie et al., 2007)."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._engine.depth import closed, dilated, eroded, signed_depth
from ..._engine.inputs import Call
from ..._engine.stencils import lifted
from ..._shared.aliases import Array
from .._gray.statistics import otsu_threshold
from .binning import Grid, bin_image
from .surface import Surface

#: The most cells that the bone is outlined on.
_MAX_CELLS = 1 << 22
#: The Gaussian against noise, in voxels.
_SMOOTHING = 0.7
#: The radius of the ball that cannot enter the bone, as a share of the bone's radius.
_OUTER_BALL = 0.12
#: Minimum radius of that ball, in cells.
_MIN_OUTER_BALL = 3.0
#: The radius of the ball that fits in the marrow, but in no pore of the cortex; likewise.
_PORE_BALL = 0.035
#: Minimum radius of that ball, in cells.
_MIN_PORE_BALL = 2.0
#: The radius of the ball that fits in no trabecula, as a share of the bone's radius.
_INNER_BALL = 0.4
#: Minimum share of the marrow in a space that belongs to it. Smaller ones are pores.
_MIN_SPACE = 0.02
#: Minimum share of the whole bone in the trabecular region.
_MIN_INSIDE = 0.1
#: Minimum share of bone in a cortex.
_MIN_CORTEX_DENSITY = 0.75
#: And how much less of it the trabecular region has at least.
_MIN_DENSITY_STEP = 0.42
#: Minimum share of the bone's outer surface under which there is cortex.
_MIN_COVERED = 0.7
#: The rounds in which the threshold settles between marrow and cortex.
_ROUNDS = 2


class NoCortex(ValueError):
    """A scan shows no whole bone. The message says why."""


class Bone(NamedTuple):
    """The two compartments, and the volume of all within the outer surface, in voxels."""

    trabecular: Surface
    cortical: Surface
    total_voxels: float


def find_bone(call: Call) -> Bone:
    """Outline the bone of a scan. Its ends may be cut, but air must lie around its sides."""
    grid = Grid.over(tuple(call.image.shape), _MAX_CELLS)
    gray = bin_image(call.image, grid, call.options).astype(np.float32)
    is_data = np.isfinite(gray)
    gray[~is_data] = gray.min(where=is_data, initial=np.finfo(np.float32).max)
    gray = ndimage.gaussian_filter(gray, _SMOOTHING / np.array(grid.sides))
    sides = np.multiply(grid.sides, call.options.spacing)
    edges = np.array(lifted((sides / sides.min()).tolist(), 1.0))

    # A fill, the air and soft tissue may each have a level below the marrow's.
    threshold = otsu_threshold(gray.ravel()[::7])
    for _ in range(_ROUNDS):
        whole, radius = _envelope(gray > threshold, edges)
        values = gray[whole][::7]
        if values.size and np.ptp(values) > 0:
            is_bright = values > otsu_threshold(values)
            threshold = (np.median(values[~is_bright]) + np.quantile(values[is_bright], 0.8)) / 2
    is_bone = gray > threshold
    whole, radius = _envelope(is_bone, edges)
    inside = _trabecular_region(whole, is_bone, edges, radius)
    _check(whole, inside, is_bone, edges)

    outer, inner = (signed_depth(part, edges, radius) * min(grid.sides) for part in (whole, inside))
    total = float(whole.mean() * call.image.size)
    return Bone(Surface(grid, inner), Surface(grid, np.minimum(outer, -inner)), total)


def _envelope(is_bone: Array, edges: Array) -> tuple[Array, float]:
    """Return all that a ball from the image's corners cannot reach, and the bone's radius."""
    pieces = ndimage.label(is_bone)[0]
    sizes = np.bincount(pieces.ravel(), minlength=2)
    sizes[0] = 0
    is_bone = (sizes > _MIN_SPACE * sizes.max())[pieces]
    if not is_bone.any():
        raise NoCortex("the scan shows no bone")
    (box,) = ndimage.find_objects(is_bone.view(np.uint8))
    # The middle of the three, since a piece of a shaft may be short or long.
    radius = np.median(np.array([part.stop - part.start for part in box]) * edges[-len(box) :]) / 2
    ball = max(_OUTER_BALL * radius, _MIN_OUTER_BALL)
    spaces = ndimage.label(eroded(~is_bone, edges, ball))[0]
    corners = spaces[np.ix_(*[[0, -1]] * spaces.ndim)]
    outside = np.isin(spaces, corners[corners > 0])
    if np.count_nonzero(corners) <= corners.size / 2:
        raise NoCortex("the bright phase reaches the image's corners, as in a crop")
    return ~dilated(outside, edges, ball) | is_bone, float(radius)


def _trabecular_region(whole: Array, is_bone: Array, edges: Array, radius: float) -> Array:
    """Return the marrow, closed over its trabeculae."""
    pore, ball = max(_PORE_BALL * radius, _MIN_PORE_BALL), _INNER_BALL * radius
    spaces = ndimage.label(eroded(whole & ~is_bone, edges, pore))[0]
    sizes = np.bincount(spaces.ravel(), minlength=2)
    sizes[0] = 0
    centers = (sizes > _MIN_SPACE * sizes.sum())[spaces]
    # One voxel more gives back what the erosion's whole steps took.
    marrow = dilated(centers, edges, pore + 1) & whole & ~is_bone
    return np.asarray(closed(marrow, edges, ball) & whole)


def _check(whole: Array, inside: Array, is_bone: Array, edges: Array) -> None:
    if inside.sum() < _MIN_INSIDE * whole.sum():
        raise NoCortex("no shell of the bright phase encloses a large space")
    surface = whole & ~eroded(whole, edges, 1.5 * edges.max())
    cortex = whole & ~inside
    is_closed = surface.any() and (is_bone & cortex)[surface].mean() > _MIN_COVERED
    if not is_closed or is_bone[cortex].mean() < _MIN_CORTEX_DENSITY:
        raise NoCortex("the bright phase has no dense shell around it")
    if is_bone[cortex].mean() - is_bone[inside].mean() < _MIN_DENSITY_STEP:
        raise NoCortex(f"the bright phase fills {is_bone[inside].mean():.0%} of its inside too")
