"""Add up each object's fractions, and their surface by the projection estimator."""

import numpy as np

from .._shared.aliases import Array
from .compiler import inlined
from .contacts import Vector
from .lanes import WIDTH, Lanes, any_lane, load, maximum, sqrt, store
from .planes import Triple

#: The columns of an object: its volume in voxels, then zz, yy, xx, zy, zx, yx.
VOLUME, DYADS, COLUMNS = 0, 1, 7
#: The voxels around a box that are read.
HALO = 3


@inlined
def _rise(image: Array, at: int, step: int) -> Lanes:
    return load(image, at + step) - load(image, at - step)


@inlined
def _slope(fractions: Array, at: int, stride: int, edge: float) -> Lanes:
    """Return differences of fourth order. Plain central ones would round a small body."""
    return (_rise(fractions, at, stride) * 8 - _rise(fractions, at, 2 * stride)) * (1 / 12 / edge)


@inlined
def _write_elements(
    fractions: Array, smooth: Array, at: int, strides: Triple, edges: Vector, elements: Array
) -> bool:
    """Write a vector of the slope's squared length, and of each dyad. Tell whether any is not 0."""
    vz, vy = (
        _slope(fractions, at, strides[0], edges[0]),
        _slope(fractions, at, strides[1], edges[1]),
    )
    vx = _slope(fractions, at, strides[2], edges[2])
    steepness = maximum(maximum(vz * vz, vy * vy), vx * vx)
    if not any_lane(steepness > 0):
        return False
    nz = _rise(smooth, at, strides[0]) * (0.5 / edges[0])
    ny = _rise(smooth, at, strides[1]) * (0.5 / edges[1])
    nx = _rise(smooth, at, strides[2]) * (0.5 / edges[2])
    length = sqrt(nz * nz + ny * ny + nx * nx + 1e-20)
    nz, ny, nx = nz / length, ny / length, nx / length
    half = (nz * vz + ny * vy + nx * vx) * 0.5
    wz, wy, wx = vz - half * nz, vy - half * ny, vx - half * nx  # The element is n ⊗ w + w ⊗ n.
    store(elements, 0, steepness)
    store(elements, 1 * WIDTH, nz * wz * 2)
    store(elements, 2 * WIDTH, ny * wy * 2)
    store(elements, 3 * WIDTH, nx * wx * 2)
    store(elements, 4 * WIDTH, nz * wy + wz * ny)
    store(elements, 5 * WIDTH, nz * wx + wz * nx)
    store(elements, 6 * WIDTH, ny * wx + wy * nx)
    return True


@inlined
def _owner(labels: Array, at: int, steps: Array) -> np.uintp:
    """Return the voxel's label, or else the first that one of the steps reaches."""
    for step in steps:
        if labels[np.uintp(at + step)]:
            return np.uintp(labels[np.uintp(at + step)])
    return np.uintp(0)


def sum_bodies(
    images: tuple[Array, Array, Array],
    rows: Array,
    width: int,
    strides: Triple,
    edges: Vector,
    steps: tuple[Array, Array],
    elements: Array,
    sums: Array,
) -> None:
    """Add the voxels of some `rows` to the sums of their objects.

    `images` are the fractions, those under a Gaussian, and the labels, all flat. A voxel that has
    no label goes to a neighbor: by the first `steps` for its volume, and the second for its
    surface. That is left out if there are no second steps. `elements` is room for some vectors.
    """
    fractions, smooth, labels = images
    for start in rows:
        for first in range(start, start + width, WIDTH):
            count = min(WIDTH, start + width - first)
            for at in range(first, first + count * any_lane(load(fractions, first) > 0)):
                if fractions[np.uintp(at)] > 0:
                    sums[_owner(labels, at, steps[0]), VOLUME] += fractions[np.uintp(at)]
            if len(steps[1]) and _write_elements(
                fractions, smooth, first, strides, edges, elements
            ):
                for lane in range(count):
                    if elements[lane] > 0:
                        own = sums[_owner(labels, first + lane, steps[1])]
                        for column in range(DYADS, COLUMNS):
                            own[column] += elements[np.uintp(column * WIDTH + lane)]
