"""Add up each object's fractions, and their surface by the projection estimator."""

import math

import numpy as np

from .._shared.aliases import Array
from .compiler import inlined
from .contacts import Vector, along, dot

#: The columns of an object: its volume in voxels, then zz, yy, xx, zy, zx, yx.
VOLUME, DYADS, COLUMNS = 0, 1, 7
#: The voxels around a box that are read.
HALO = 3


@inlined
def _slope(
    image: Array, at: int, strides: tuple[int, int, int], edges: Vector, step: int
) -> Vector:
    """Return the central differences over so many voxels to each side."""
    z, y, x = step * strides[0], step * strides[1], step * strides[2]
    return (
        (image[at + z] - image[at - z]) / (2 * step * edges[0]),
        (image[at + y] - image[at - y]) / (2 * step * edges[1]),
        (image[at + x] - image[at - x]) / (2 * step * edges[2]),
    )


@inlined
def _owner(labels: Array, at: int, steps: Array) -> int:
    """Return the voxel's label, or else the first that one of the steps reaches."""
    for step in steps:
        if labels[np.uintp(at + step)]:
            return labels[np.uintp(at + step)]  # type: ignore[no-any-return]
    return 0


def sum_bodies(
    images: tuple[Array, Array, Array],
    rows: Array,
    width: int,
    strides: tuple[int, int, int],
    edges: Vector,
    steps: tuple[Array, Array],
    sums: Array,
) -> None:
    """Add the voxels of some `rows` to the sums of their objects.

    `images` are the fractions, those under a Gaussian, and the labels, all flat. A voxel that has
    no label goes to a neighbor: by the first `steps` for its volume, and the second for its
    surface. That is left out if there are no second steps.
    """
    fractions, smooth, labels = images
    for start in rows:
        for at in range(start, start + width):
            if fractions[at] > 0:
                sums[_owner(labels, at, steps[0]), VOLUME] += fractions[at]
            if not len(steps[1]):
                continue
            # To fourth order: plain central differences would round a small body.
            v = _slope(fractions, at, strides, edges, 1)
            v = along(v, 1 / 3, along(v, -1.0, _slope(fractions, at, strides, edges, 2)))
            if v[0] == 0 and v[1] == 0 and v[2] == 0:
                continue
            n = _slope(smooth, at, strides, edges, 1)
            n = along((0.0, 0.0, 0.0), 1 / math.sqrt(dot(n, n) + 1e-20), n)
            w = along(v, -dot(n, v) / 2, n)  # The element is n ⊗ w + w ⊗ n.
            own = sums[_owner(labels, at, steps[1])]
            for column, (i, j) in enumerate(((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))):
                own[DYADS + column] += n[i] * w[j] + w[i] * n[j]
