"""Fit a circle to a fiber's cross-section, from the gray values along rays.

Each ray tells where the gray falls, and by how much. A ray that runs into a touching fiber, or out
of the image, sees no fall and so has no say. Lengths are in units of the voxel's shortest edge.
"""

import math
from typing import NamedTuple

import numpy as np

from .compiler import helper, inlined
from .contacts import Vector, along, cross, dot
from .fiber_gray import Gray, Points, sample
from .lanes import WIDTH, Lanes, load, maximum, total, where

#: There is a ray in each lane.
_ANGLES = 2 * np.pi * np.arange(WIDTH) / WIDTH
_COSINES, _SINES = np.cos(_ANGLES).astype(np.float32), np.sin(_ANGLES).astype(np.float32)
#: Points on a sphere for two vectors: a Fibonacci lattice on one half, and its mirror image.
_HEIGHTS = (np.arange(WIDTH) + 0.5) / WIDTH
_TURNS = np.arange(WIDTH) * np.pi * (3 - np.sqrt(5))
_SPHERE = np.concatenate(
    [_HEIGHTS, *(np.sqrt(1 - _HEIGHTS**2) * [np.cos(_TURNS), np.sin(_TURNS)])], dtype=np.float32
)
#: A ray's first sample, in radii. The gray there is the core's.
_INNERMOST = 0.4
#: The distance between its samples, in radii.
_RAY_STEP = 0.3
#: Its further samples. They reach as far beyond the edge as the first lies within it.
_OUTER_SAMPLES = 4
#: This much weight holds the circle in place, so that a few faint rays cannot move it far.
_DAMPING = 0.2


class Section(NamedTuple):
    """What the rays see around a guess of a circle.

    `shift` and `growth` correct its center and its radius. `core` is the gray inside it, and
    `fall` the mean fall across its edge. `enclosure` is 1 if the edge is seen all around, and 0 if
    it is seen only on opposite sides, as in a sheet. `roughness` is the edge's scatter in radii,
    and `seen` the share of rays that stay in the image. `tilt` is how far the gray inside differs
    to one side, as on the flank of a larger body.
    """

    shift: Vector
    growth: float
    core: float
    fall: float
    enclosure: float
    roughness: float
    seen: float
    tilt: float


@inlined
def unit(vector: Vector) -> Vector:
    """Return a vector scaled to length 1."""
    return along((0.0, 0.0, 0.0), 1 / math.sqrt(dot(vector, vector)), vector)


@inlined
def _across(direction: Vector) -> tuple[Vector, Vector]:
    """Return two unit vectors that span the plane across a direction."""
    other = (0.0, 0.0, 1.0) if abs(direction[2]) < 0.7 else (0.0, 1.0, 0.0)
    first = unit(cross(direction, other))
    return first, cross(direction, first)


@inlined
def _known(values: Lanes) -> Lanes:
    """Return the values with 0 for NaN."""
    return where(values == values, values, 0.0)


@inlined
def _moved(points: Points, distance: float, direction: Vector) -> Points:
    z, y, x = points
    return z + distance * direction[0], y + distance * direction[1], x + distance * direction[2]


@inlined
def _around(center: Vector, reach: float, rays: Points) -> Points:
    return center[0] + reach * rays[0], center[1] + reach * rays[1], center[2] + reach * rays[2]


@helper
def _gray_at(gray: Gray, points: Points) -> Lanes:
    return sample(gray, points)


@helper
def first_direction(gray: Gray, center: Vector, radius: float) -> Vector:
    """Return the direction in which the gray on a sphere around a point changes least."""
    rays = load(_SPHERE, 0), load(_SPHERE, WIDTH), load(_SPHERE, 2 * WIDTH)
    of_z = of_y = of_x = (0.0, 0.0, 0.0)  # The rows of the structure tensor.
    step = radius / 2
    for reach in radius, -radius:
        z, y, x = _around(center, reach, rays)
        dz = _gray_at(gray, (z + step, y, x)) - _gray_at(gray, (z - step, y, x))
        dy = _gray_at(gray, (z, y + step, x)) - _gray_at(gray, (z, y - step, x))
        dx = _gray_at(gray, (z, y, x + step)) - _gray_at(gray, (z, y, x - step))
        unknown = 0 * (dz + dy + dx)
        dz, dy, dx = _known(dz + unknown), _known(dy + unknown), _known(dx + unknown)
        of_z = along(of_z, 1.0, (total(dz * dz), total(dz * dy), total(dz * dx)))
        of_y = along(of_y, 1.0, (total(dy * dz), total(dy * dy), total(dy * dx)))
        of_x = along(of_x, 1.0, (total(dx * dz), total(dx * dy), total(dx * dx)))
    # The adjugate has that direction for its largest eigenvector, which powers bring out.
    a, b, c = cross(of_y, of_x), cross(of_x, of_z), cross(of_z, of_y)
    direction = a if a[0] >= max(b[1], c[2]) else b if b[1] >= c[2] else c
    for _ in range(3):
        direction = unit((dot(a, direction), dot(b, direction), dot(c, direction)))
    return direction


@inlined
def _read_rays(
    gray: Gray, center: Vector, rays: Points, direction: Vector, radius: float
) -> tuple[Lanes, Lanes, Lanes]:
    """Return each ray's innermost gray, its fall, and how many radii beyond the circle that is."""
    inner = last = fall = moment = 0 * rays[0]
    for number in range(_OUTER_SAMPLES + 1):
        reach = _INNERMOST + number * _RAY_STEP
        points = _around(center, reach * radius, rays)
        own = value = _gray_at(gray, points)
        if gray.smear:
            both = _gray_at(gray, _moved(points, gray.smear * radius, direction))
            both += _gray_at(gray, _moved(points, -gray.smear * radius, direction))
            value = where(both == both, (own + both) * (1 / 3), own)
        if number:
            drop = maximum(0.0, last - value)  # In this order it keeps a NaN.
            fall += drop
            moment += drop * (reach - _RAY_STEP / 2 - 1)
        else:
            inner = own
        last = value
    return inner, fall, _known(moment / fall)


@helper
def fit_section(
    gray: Gray, center: Vector, direction: Vector, radius: float, freedom: float
) -> Section:
    """Fit a circle to the edge in the plane through `center`, by weighted least squares.

    The radius makes the share `freedom` of its change. The less that is, the more an edge that is
    seen on one side only moves the center instead.
    """
    first, second = _across(direction)
    c, s = load(_COSINES, 0), load(_SINES, 0)
    rays = c * first[0] + s * second[0], c * first[1] + s * second[1], c * first[2] + s * second[2]
    inner, falls, offsets = _read_rays(gray, center, rays, direction, radius)
    inner_count, seen = total(_known(0 * inner + 1)), total(_known(0 * falls + 1))
    core = total(_known(inner)) / inner_count
    tilt = math.sqrt(total(_known(inner - core) * c) ** 2 + total(_known(inner - core) * s) ** 2)

    # The sums of the weight times the cosine c, the sine s and the edge's offset o.
    weights = _known(falls * falls)
    w, wc, ws = total(weights), total(weights * c), total(weights * s)
    wcc, wcs = total(weights * c * c), total(weights * c * s)
    weighted = weights * offsets
    wo, woo = total(weighted), total(weighted * offsets)
    woc, wos = total(weighted * c), total(weighted * s)

    # Eliminate the radius, and solve for the center.
    stiffness = (w + _DAMPING) / freedom
    cc, ss = wcc - wc * wc / stiffness + _DAMPING, w - wcc - ws * ws / stiffness + _DAMPING
    cs = wcs - wc * ws / stiffness
    on_c, on_s = woc - wc * wo / stiffness, wos - ws * wo / stiffness
    determinant = cc * ss - cs * cs
    a, b = (ss * on_c - cs * on_s) / determinant, (cc * on_s - cs * on_c) / determinant
    growth = (wo - a * wc - b * ws) / stiffness
    residual = max(woo - a * woc - b * wos - growth * wo, 0.0)
    return Section(
        along(along((0.0, 0.0, 0.0), a * radius, first), b * radius, second),
        growth * radius,
        core,
        total(_known(falls)) / max(seen, 1),
        1 - math.sqrt((2 * wcc - w) ** 2 + 4 * wcs**2) / w if w > 0 else 0.0,
        math.sqrt(residual / (w + _DAMPING)),
        seen / WIDTH,
        2 * tilt / inner_count,
    )
