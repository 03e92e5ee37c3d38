"""Sample packed bodies on a periodic grid. Voxel ``i`` is centered at ``i * spacing``."""

import math

from .._shared.aliases import Array
from .compiler import inlined
from .contacts import Vector, along, dot, row


@inlined
def _outside_cylinder(
    point: Vector, axis: Vector, bend: Vector, radius: float, half: float
) -> float:
    """Return how far a point lies outside a cylinder whose axis has the curvature vector `bend`."""
    height = dot(point, axis)
    across_squared = dot(point, point) - height**2
    curvature = math.sqrt(dot(bend, bend))
    if curvature > 0:
        inward = dot(point, bend) / curvature
        to_center = 1 / curvature - inward
        across_squared += (math.hypot(height, to_center) - 1 / curvature) ** 2 - inward**2
        height = math.atan2(height, to_center) / curvature
    return max(abs(height) - half, math.sqrt(max(across_squared, 0.0)) - radius)


def paint_cylinders(
    pieces: tuple[Array, Array, Array, Array, Array, Array],
    spacing: Vector,
    subvoxels: Array,
    counts: Array,
    labels: Array,
) -> None:
    """Count each voxel's sub-voxels in a cylinder, and label it by its center.

    `pieces` holds the cylinders' labels, centers, axes, curvature vectors, radii and half-lengths.
    """
    numbers, centers, axes, bends, radii, halves = pieces
    margin = math.sqrt(dot(spacing, spacing)) / 2
    for body in range(len(centers)):
        center, axis, bend = row(centers, body), row(axes, body), row(bends, body)
        radius, half = radii[body], halves[body]
        bulge = math.sqrt(dot(bend, bend)) * half * (half / 2 + radius)
        # Walk along the grid axis nearest to the cylinder's, and cover each cross-section.
        main = 0
        for other in (1, 2):
            main = other if abs(axis[other]) > abs(axis[main]) else main
        b, c = (main + 1) % 3, (main + 2) % 3
        reach = (half + margin) * abs(axis[main]) + radius + margin + bulge
        width = (radius + margin + bulge) / abs(axis[main])
        for i in _covering(center[main], reach, spacing[main]):
            t = (i * spacing[main] - center[main]) / axis[main]
            for j in _covering(center[b] + t * axis[b], width, spacing[b]):
                for k in _covering(center[c] + t * axis[c], width, spacing[c]):
                    z, y, x = (i, j, k) if main == 0 else (k, i, j) if main == 1 else (j, k, i)
                    point = along((z * spacing[0], y * spacing[1], x * spacing[2]), -1.0, center)
                    distance = _outside_cylinder(point, axis, bend, radius, half)
                    if distance >= margin:
                        continue
                    at = (z % labels.shape[0], y % labels.shape[1], x % labels.shape[2])
                    if distance <= 0:
                        labels[at] = numbers[body]
                    if distance <= -margin:
                        counts[at] += len(subvoxels)
                        continue
                    for sub in range(len(subvoxels)):
                        inner = along(point, 1.0, row(subvoxels, sub))
                        counts[at] += _outside_cylinder(inner, axis, bend, radius, half) <= 0


@inlined
def _covering(center: float, reach: float, step: float) -> range:
    return range(math.ceil((center - reach) / step), math.floor((center + reach) / step) + 1)


@inlined
def _outside_grain(point: Vector, spheres: Array, grain: int, cell: Vector) -> float:
    """Return the distance to a grain's nearest periodic image; negative inside."""
    first = (spheres[grain, 0, 0], spheres[grain, 0, 1], spheres[grain, 0, 2])
    z = point[0] - cell[0] * math.floor((point[0] - first[0]) / cell[0] + 0.5)
    y = point[1] - cell[1] * math.floor((point[1] - first[1]) / cell[1] + 0.5)
    x = point[2] - cell[2] * math.floor((point[2] - first[2]) / cell[2] + 0.5)
    distance = math.inf
    for k in range(spheres.shape[1]):
        apart = (z - spheres[grain, k, 0], y - spheres[grain, k, 1], x - spheres[grain, k, 2])
        distance = min(distance, math.sqrt(dot(apart, apart)) - spheres[grain, k, 3])
    return distance


def find_nearest_grains(spheres: Array, boxes: Array, distances: Array, labels: Array) -> None:
    """Keep, for the voxels in each grain's box, the two nearest grains and their distances.

    `spheres` has the center and radius of each sphere of each grain, in voxels.
    """
    depth, height, width = labels.shape[1:]
    cell = (float(depth), float(height), float(width))
    for grain in range(len(spheres)):
        for z in range(boxes[grain, 0, 0], boxes[grain, 1, 0]):
            for y in range(boxes[grain, 0, 1], boxes[grain, 1, 1]):
                for x in range(boxes[grain, 0, 2], boxes[grain, 1, 2]):
                    at = (z % depth, y % height, x % width)
                    first, second = (0, *at), (1, *at)
                    if labels[first] == grain + 1 or labels[second] == grain + 1:
                        continue
                    distance = _outside_grain((float(z), float(y), float(x)), spheres, grain, cell)
                    if distance < distances[first]:
                        distances[second], labels[second] = distances[first], labels[first]
                        distances[first], labels[first] = distance, grain + 1
                    elif distance < distances[second]:
                        distances[second], labels[second] = distance, grain + 1


def paint_grains(
    spheres: Array, distances: Array, labels: Array, bridge: float, subvoxels: Array, counts: Array
) -> None:
    """Count each voxel's sub-voxels of sand, and of binder.

    Binder fills the pores where the distances to two grains add up to less than `bridge`.
    """
    depth, height, width = labels.shape[1:]
    cell, margin = (float(depth), float(height), float(width)), math.sqrt(3) / 2
    for z in range(depth):
        for y in range(height):
            for x in range(width):
                near, far = distances[0, z, y, x], distances[1, z, y, x]
                if near <= -margin:
                    counts[0, z, y, x] = len(subvoxels)
                elif near < margin or near + far < bridge + 2 * margin:
                    for sub in range(len(subvoxels)):
                        point = along((float(z), float(y), float(x)), 1.0, row(subvoxels, sub))
                        a, b = (
                            _outside_grain(point, spheres, labels[0, z, y, x] - 1, cell),
                            math.inf,
                        )
                        if far < bridge + 3 * margin:
                            b = _outside_grain(point, spheres, labels[1, z, y, x] - 1, cell)
                        if min(a, b) <= 0:
                            counts[0, z, y, x] += 1
                        elif a + b < bridge:
                            counts[1, z, y, x] += 1
