"""Find a specimen in its air, on a binned copy of the scan.

Pores have the air's gray value, so the outline is a matter of shape. There is an outside if the
empty part of the image would hold many pores, were it specimen. What stands in it is a specimen
if it has an inner structure; otherwise it is itself the object to measure.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._engine.boxes import Box
from .._engine.walk import gather_lightly
from .._shared.aliases import Array, Image
from ._binning import Grid
from ._envelope import Chords, Closing, convex_hull, largest_piece
from .cylinders import Cylinder, fit_cylinder

#: An image with fewer cells than this on an axis is too thin to tell an outside in.
_THINNEST = 3
#: Smoothing, in voxels, that takes most noise out of a scan. Binning does a part of it.
_SMOOTHING = 0.9
#: The percentiles that stand for the darkest and the brightest level.
_DARKEST, _BRIGHTEST = 1, 99
#: Material stands out from air by this share of the gray range, and by so many times the noise.
#: Less takes streaks for material, and more loses a light matrix beside dense fibers.
_FAINTEST, _NOISE_WIDTHS = 0.12, 5
#: Smaller pieces of solid, in cells, are specks of noise.
_SPECK = 8

#: An outside fills this share of the image, and would hold so many pores. A crop of a few
#: thick fibers reaches 40, and the air around a foam that is four cells across 400.
_LEAST_OUTSIDE, _LEAST_MISSING_PORES = 0.02, 70
#: A porous specimen has room for so many periods of its structure. A few loose grains have less.
_LEAST_PERIODS = 18
#: Any specimen is mostly one piece, once its pores are closed.
_ONE_PIECE = 0.8
#: A dense one fills this share of its hull, and holds so many bodies of another gray.
_COMPACT, _LEAST_BODIES = 0.5, 10
#: They differ from their surroundings by this share of the specimen's contrast to air, and by so
#: many times the air's noise, which is weaker than the specimen's.
_FAINTEST_BODY, _BODY_NOISE_WIDTHS = 0.07, 10
#: Their surroundings are a Gaussian of this width, and they keep so far from the outer surface.
_SURROUNDINGS, _SURFACE_DEPTH = 4.0, 4
#: The side of the box in which bodies are also sought at full resolution, in 2D and 3D.
_CLOSE_UP = {2: 512, 3: 64}

#: A sleeve's gray values scatter by less than this share of the specimen's, all around.
_SLEEVE_SCATTER = 0.35
#: It is at least so many cells thick, and at most this share of the radius.
_THINNEST_SLEEVE, _THICKEST_SLEEVE = 1.0, 0.4
#: So many of its outermost rings may scatter, as they cut the surface.
_UNEVEN_RINGS = 4


class Specimen(NamedTuple):
    """The cells that a specimen takes up, and the air's gray value."""

    region: Array
    air: float


def find_specimen(image: Image, grid: Grid, binned: Array, usable: Array) -> Specimen | None:
    """Return the specimen, or None for a crop or a lone object. Only `usable` cells hold data."""
    if min(binned.shape) < _THINNEST or not usable.any():
        return None
    darkest = np.percentile(binned[usable], _DARKEST)
    cells = np.where(usable, binned - darkest, 0).astype(np.float32)
    smooth = ndimage.gaussian_filter(cells, _SMOOTHING / np.array(grid.sides), mode="nearest")
    # Air is the darkest level, unless there are dark fringes; then it is that of the faces.
    faces = usable & ~np.pad(np.ones(np.subtract(usable.shape, 2), bool), 1)
    levels = [float(np.percentile(smooth[usable], _DARKEST))]
    at_faces = float(np.median(smooth[faces])) if faces.any() else np.inf
    if at_faces < (levels[0] + np.percentile(smooth[usable], _BRIGHTEST)) / 2:
        levels.append(at_faces)
    tried: list[Array] = []
    for air in levels:
        solid, material = _solid(smooth, usable, air)
        if not solid.any() or any(np.mean(solid != other) < _LEAST_OUTSIDE for other in tried):
            continue
        tried.append(solid)
        if found := _outline(image, grid, smooth, usable, solid, material - air):
            return found._replace(air=found.air + darkest)
    return None


def _solid(smooth: Array, usable: Array, air: float) -> tuple[Array, float]:
    """Return the cells that are more material than air, and the material's usual gray value."""
    values = smooth[usable]
    gray_range = np.percentile(values, _BRIGHTEST) - air
    noise = _scatter(np.diff(smooth)[usable[..., 1:] & (smooth[..., 1:] < air + gray_range / 2)])
    least = air + max(_FAINTEST * gray_range, min(_NOISE_WIDTHS * noise, gray_range / 2))
    if not (values > least).any():
        return np.zeros_like(usable), air
    material = float(np.median(values[values > least]))
    pieces = ndimage.label(usable & (smooth > (air + material) / 2))[0]
    is_kept = np.bincount(pieces.ravel()) >= _SPECK
    is_kept[0] = False
    return is_kept[pieces], material


def _outline(
    image: Image, grid: Grid, smooth: Array, usable: Array, solid: Array, contrast: float
) -> Specimen | None:
    if np.mean(~convex_hull(solid)) < _LEAST_OUTSIDE and np.mean(usable) > 1 - _LEAST_OUTSIDE:
        return None
    closing = Closing.of(solid)
    everything, solid = solid, solid & closing.body
    hull = convex_hull(solid)
    cylinder = fit_cylinder(hull, grid)
    bore = cylinder and _inside_sleeve(smooth, hull, cylinder, grid)
    if bore is not None and (solid & bore).any():
        everything = solid & bore
        closing = Closing.of(everything)
        solid = everything & closing.body
        hull = convex_hull(solid)
    region = closing.without_dents(hull)

    # A cell on the outline is neither here nor there.
    outside = usable & ~ndimage.binary_dilation(region)
    if np.mean(outside) < _LEAST_OUTSIDE:
        return None
    if np.count_nonzero(solid) < _ONE_PIECE * np.count_nonzero(everything):
        return None
    if bore is None and not _has_surface(smooth, solid, region, outside):
        return None
    chords = Chords.of(everything)
    pore_volume = np.prod(np.where(chords.per_line > 0, chords.pore_length, 1))
    if np.count_nonzero(region) > _LEAST_PERIODS * np.prod(chords.period):
        # A sparse structure has dents too, so only what lies beyond its hull counts.
        is_specimen = bool(np.count_nonzero(outside & ~hull) > _LEAST_MISSING_PORES * pore_volume)
    else:
        is_compact = np.count_nonzero(solid) > _COMPACT * np.count_nonzero(hull)
        is_specimen = bool(is_compact) and _has_bodies(
            image, grid, smooth, solid, outside, contrast
        )
    if not is_specimen:
        return None
    return Specimen(region, float(np.median(smooth[outside])))


def _has_surface(smooth: Array, solid: Array, region: Array, outside: Array) -> bool:
    """Tell whether the gray values step up at the outline, and do not just drift like shading."""
    near_outside = ndimage.binary_dilation(outside, iterations=_SURFACE_DEPTH)
    near_region = ndimage.binary_dilation(region, iterations=_SURFACE_DEPTH)
    inner, outer = smooth[solid & near_outside], smooth[outside & near_region]
    if not (inner.size and outer.size):
        return False
    air = np.median(outer)
    return bool(np.median(inner) - air > _FAINTEST * (np.percentile(smooth, _BRIGHTEST) - air))


def _inside_sleeve(smooth: Array, hull: Array, cylinder: Cylinder, grid: Grid) -> Array | None:
    """Return the cells inside the outer rings whose gray is the same all around, if any are."""
    side = max(grid.sides)
    middles = grid.to_voxels(np.moveaxis(np.indices(hull.shape), 0, -1))
    radii = np.sqrt(cylinder.locate(tuple(np.moveaxis(middles, -1, 0)))[1])
    # Rings of half a cell, from the outside in. An end of the specimen is no scatter.
    rings = np.floor(2 * (cylinder.radius - radii) / side).astype(int)
    used = (rings >= 0) & ndimage.binary_erosion(hull, border_value=1)
    deepest = int(2 * _THICKEST_SLEEVE * cylinder.radius / side)
    inner = smooth[used & (rings >= deepest)]
    if not inner.size:
        return None
    rings, values = rings[used], smooth[used]
    counts = np.maximum(np.bincount(rings), 1)
    means = np.bincount(rings, values) / counts
    scatter = np.sqrt(np.bincount(rings, (values - means[rings]) ** 2) / counts)
    is_even = scatter[:deepest] < _SLEEVE_SCATTER * inner.std()
    if is_even.all() or not is_even.any():
        return None
    first = int(is_even.argmax())
    thickness = (first + int(np.append(is_even[first:], False).argmin())) / 2
    if first > _UNEVEN_RINGS or thickness < 1 + _THINNEST_SLEEVE:
        return None
    return np.asarray(radii < cylinder.radius - (thickness + 1) * side)


def _has_bodies(
    image: Image, grid: Grid, smooth: Array, solid: Array, outside: Array, contrast: float
) -> bool:
    """Tell whether a dense solid holds many pores, fibers or inclusions."""
    body = largest_piece(solid)
    if np.count_nonzero(body) < _ONE_PIECE * np.count_nonzero(solid):
        return False
    depth = ndimage.distance_transform_edt(ndimage.binary_fill_holes(body), grid.sides)
    inside = depth > _SURFACE_DEPTH + max(grid.sides) / 2
    if not inside.any():
        return False
    least = _FAINTEST_BODY * contrast
    if _count_bodies(smooth, inside, least, _noise(smooth, outside)) >= _LEAST_BODIES:
        return True
    if max(grid.sides) == 1:
        return False
    # Binning may have averaged a fine structure away.
    in_air = _close_up(image, grid, outside, ndimage.distance_transform_edt(outside))
    return (
        _count_bodies(*_close_up(image, grid, inside, depth), least, _noise(*in_air))
        >= _LEAST_BODIES
    )


def _close_up(image: Image, grid: Grid, cells: Array, depth: Array) -> tuple[Array, Array]:
    """Return smoothed voxels around the deepest of some cells, and which lie in those."""
    deepest = grid.to_voxels(np.array(np.unravel_index(depth.argmax(), depth.shape)))
    box = Box.whole(grid.shape).part(_CLOSE_UP[cells.ndim], deepest.astype(int).tolist())
    indices = tuple(np.arange(*stretch) for stretch in box.stretches)
    inside = grid.interpolate(cells.astype(np.float32), indices) == 1
    values = gather_lightly(image, indices).astype(float)
    values = np.where(np.isfinite(values), values, 0)
    return ndimage.gaussian_filter(values, _SMOOTHING, mode="nearest"), inside


def _count_bodies(smooth: Array, inside: Array, least: float, noise: float) -> int:
    """Count what stands out from its surroundings: in all, or in a slice if that has more."""
    departures = _departures(smooth, inside, _SURROUNDINGS)
    least = max(least, _BODY_NOISE_WIDTHS * noise)
    # Bright bodies and the dark gaps between them would join up if counted together.
    views = [inside & (departures > least), inside & (departures < -least)]
    if inside.ndim == 3 and inside.any():
        middle = np.rint(ndimage.center_of_mass(inside)).astype(int)
        views += [view.take(at, axis) for view in views for axis, at in enumerate(middle)]
    return int(max(ndimage.label(view)[1] for view in views))


def _noise(smooth: Array, air: Array) -> float:
    return _scatter(_departures(smooth, air, 2 * _SMOOTHING)[air])


def _departures(values: Array, inside: Array, sigma: float) -> Array:
    """Return the values less the mean of those around them that are inside."""
    weights = ndimage.gaussian_filter(inside.astype(float), sigma, mode="constant")
    totals = ndimage.gaussian_filter(np.where(inside, values, 0.0), sigma, mode="constant")
    return np.asarray(values - totals / np.where(inside, weights, 1))


def _scatter(values: Array) -> float:
    """Return the standard deviation of values about zero, by the median of a normal's sizes."""
    return float(np.median(np.abs(values)) / 0.6745) if values.size else 0.0
