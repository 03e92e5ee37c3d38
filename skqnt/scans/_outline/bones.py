"""Find a bone's cortex and the trabecular region in it, by two closings (Buie et al., 2007)."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._engine.depth import closed, dilated, eroded, signed_depth
from ..._engine.inputs import Call
from ..._engine.runs import label
from ..._engine.stencils import lifted
from ..._shared.aliases import Array
from .._gray.statistics import otsu_threshold
from .binning import Grid, bin_image
from .detection import segmentation_test
from .fill import cells_within, find_fill_spans
from .shafts import Shaft, measure_shaft
from .surface import Surface

#: The most cells that the bone is outlined on.
_MAX_CELLS = 1 << 22
#: The Gaussian against noise, in voxels.
_SMOOTHING = 0.7
#: The radii of the ball that cannot enter the bone, as shares of the bone's radius. The next is
#: taken if one gets in by a hole. A large one bridges the hollows of the outer surface too.
_OUTER_BALLS = (0.12, 0.25, 0.45)
#: Such hollows are no deeper than this share of the radius. A ball has got in if it reaches more
#: than that share of the bone below this depth.
_HOLLOW_DEPTH, _MAX_LEAK = 0.25, 0.02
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
#: A dark fill and NaN get the gray that this share of the scan is darker than, which is air.
_AIR_QUANTILE = 0.05
#: The rounds in which the threshold settles between marrow and cortex.
_ROUNDS = 2


class NoCortex(ValueError):
    """A scan shows no whole bone. The message says why."""


class Bone(NamedTuple):
    """The two compartments, the voxels within the outer surface, and the areas."""

    trabecular: Surface
    cortical: Surface
    total_voxels: float
    shaft: Shaft


def find_bone(call: Call) -> Bone:
    """Outline the bone of a scan. Its ends may be cut, but air must lie around its sides."""
    grid = Grid.over(tuple(call.image.shape), _MAX_CELLS)
    gray = _binned_without_fill(call, grid)
    cell = np.multiply(grid.sides, call.options.spacing)
    edges = np.array(lifted((cell / cell.min()).tolist(), 1.0))

    is_bone = gray > _threshold(gray)
    whole, radius = _envelope(is_bone, edges)
    inside = _trabecular_region(whole, is_bone, edges, radius)
    _check(whole, inside, is_bone, edges)

    outer, inner = (signed_depth(part, edges, radius) for part in (whole, inside))
    cortex, side = np.minimum(outer, -inner), min(grid.sides)
    return Bone(
        trabecular=Surface(grid, inner * side),
        cortical=Surface(grid, cortex * side),
        total_voxels=float(whole.mean() * call.image.size),
        shaft=measure_shaft(whole, whole & ~inside, outer, cell),
    )


def _binned_without_fill(call: Call, grid: Grid) -> Array:
    gray = bin_image(call.image, grid, call.options).astype(np.float32)
    is_data = np.isfinite(gray)
    if (spans := find_fill_spans(call.image, segmentation_test(call), call.options)) is not None:
        is_data &= cells_within(spans, grid)
    air = np.quantile(gray[is_data], _AIR_QUANTILE) if is_data.any() else 0
    gray[~is_data & ~(np.isfinite(gray) & (gray > air))] = air
    return np.asarray(ndimage.gaussian_filter(gray, _SMOOTHING / np.array(grid.sides)))


def _threshold(gray: Array) -> float:
    """Return the gray between marrow and cortex. Air and soft tissue may each be darker still."""
    threshold = otsu_threshold(gray.ravel()[::7])
    for _ in range(_ROUNDS):
        values = gray[_hull(_without_debris(gray > threshold))][::7]
        if values.size and np.ptp(values) > 0:
            is_bright = values > otsu_threshold(values)
            threshold = (np.median(values[~is_bright]) + np.quantile(values[is_bright], 0.8)) / 2
    return float(threshold)


def _without_debris(is_bone: Array) -> Array:
    pieces = label(is_bone)[0]
    sizes = np.bincount(pieces.ravel(), minlength=2)
    sizes[0] = 0
    if not sizes.any():
        raise NoCortex("the scan shows no bone")
    return np.asarray((sizes > _MIN_SPACE * sizes.max())[pieces])


def _hull(is_bone: Array) -> Array:
    """Flag all that lies between bone along two axes. No hole in the cortex opens this."""
    axes = np.zeros(is_bone.shape, np.uint8)
    for axis in range(is_bone.ndim):
        is_after = np.logical_or.accumulate(is_bone, axis)
        axes += is_after & np.flip(np.logical_or.accumulate(np.flip(is_bone, axis), axis), axis)
    return axes >= 2


def _envelope(is_bone: Array, edges: Array) -> tuple[Array, float]:
    """Return all that a ball from the image's corners cannot reach, and the bone's radius."""
    is_bone = _without_debris(is_bone)
    (box,) = ndimage.find_objects(is_bone.view(np.uint8))
    # The middle of the three, since a piece of a shaft may be short or long.
    radius = np.median(np.array([part.stop - part.start for part in box]) * edges[-len(box) :]) / 2
    hull = _hull(is_bone)
    core = eroded(hull, edges, _HOLLOW_DEPTH * radius)
    for share in _OUTER_BALLS:
        ball = max(share * radius, _MIN_OUTER_BALL)
        spaces = label(eroded(~is_bone, edges, ball))[0]
        corners = spaces[np.ix_(*[[0, -1]] * spaces.ndim)]
        if np.count_nonzero(corners) <= corners.size / 2:
            raise NoCortex("the bright phase reaches the image's corners, as in a crop")
        outside = dilated(np.isin(spaces, corners[corners > 0]), edges, ball)
        if np.count_nonzero(core & outside) <= _MAX_LEAK * np.count_nonzero(hull):
            break
    # A large ball does not fit between the bone and a near face of the image.
    return (~outside & hull) | is_bone, float(radius)


def _trabecular_region(whole: Array, is_bone: Array, edges: Array, radius: float) -> Array:
    """Return the marrow, closed over its trabeculae."""
    pore, ball = max(_PORE_BALL * radius, _MIN_PORE_BALL), _INNER_BALL * radius
    spaces = label(eroded(whole & ~is_bone, edges, pore))[0]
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
