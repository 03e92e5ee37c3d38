"""Overlaps between rigid bodies in a periodic cell, and the forces that remove them."""

import math

from .._shared.aliases import Array
from .compiler import inlined

Vector = tuple[float, float, float]


@inlined
def row(array: Array, i: int) -> Vector:
    """Return a row of three as a tuple, which needs no allocation."""
    return array[i, 0], array[i, 1], array[i, 2]


@inlined
def dot(a: Vector, b: Vector) -> float:
    """Return the scalar product."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def along(a: Vector, t: float, b: Vector) -> Vector:
    """Return ``a + t b``."""
    return a[0] + t * b[0], a[1] + t * b[1], a[2] + t * b[2]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    """Return the vector product."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def _closest(
    offset: Vector, p: Vector, q: Vector, half_p: float, half_q: float
) -> tuple[float, float]:
    """Return where two segments come closest. The first's center is `offset` from the second's."""
    cosine, on_p, on_q = dot(p, q), dot(p, offset), dot(q, offset)
    sine_squared = 1 - cosine * cosine
    s = (cosine * on_q - on_p) / sine_squared if sine_squared > 1e-12 else -on_p / 2
    s = min(max(s, -half_p), half_p)
    t = min(max(cosine * s + on_q, -half_q), half_q)
    return min(max(cosine * t - on_p, -half_p), half_p), t


@inlined
def _push(forces: Array, body: int, lever: Vector, size: float, direction: Vector) -> None:
    torque = cross(lever, direction)
    for axis in range(3):
        forces[body, axis] += size * direction[axis]
        forces[body, 3 + axis] += size * torque[axis]


def repel(
    parts: tuple[Array, Array, Array, Array, Array, Array],
    pairs: Array,
    shifts: Array,
    gaps: Array,
    forces: Array,
) -> None:
    """Write the gap of each pair of parts, and add each body's force and torque.

    A part is a capsule. `parts` holds their bodies, centers, offsets from the body's
    center, axes, radii, and half-lengths, which are 0 for spheres.
    `shifts` moves the second of a pair to its periodic image.
    """
    bodies, centers, levers, axes, radii, halves = parts
    for k in range(len(pairs)):
        i, j = pairs[k, 0], pairs[k, 1]
        offset = along(along(row(centers, i), -1.0, row(centers, j)), -1.0, row(shifts, k))
        p, q = row(axes, i), row(axes, j)
        s, t = _closest(offset, p, q, halves[i], halves[j]) if halves[i] > 0 else (0.0, 0.0)
        apart = along(along(offset, s, p), -t, q)
        distance = math.sqrt(dot(apart, apart))
        gaps[k] = distance - radii[i] - radii[j]
        if gaps[k] < 0 and distance > 0:
            size = -gaps[k] / distance
            _push(forces, bodies[i], along(row(levers, i), s, p), size, apart)
            _push(forces, bodies[j], along(row(levers, j), t, q), -size, apart)
