"""Place one body in an image, and sample it."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._shared.aliases import Array, Seed
from .._shared.options import check_count, check_per_axis, check_spacing
from .results import Body, Exact


@dataclass(frozen=True)
class Solid:
    """A body in its own frame.

    `distance` is negative inside, and changes no faster than its argument, of shape
    ``(..., ndim)``. `support` gives the body's reach along each row of unit vectors.
    `dyads` is the surface integral of n ⊗ n.
    """

    distance: Callable[[Array], Array]
    support: Callable[[Array], Array]
    volume: float
    dyads: Array


def voxelize(
    solid: Solid,
    shape: tuple[int, ...],
    center: ArrayLike | None,
    rotation: ArrayLike | None,
    spacing: Any,
    depth: int,
    rng: Seed,
) -> Body:
    """Return the image of a solid. With `rng`, what is not given of its pose is random."""
    ndim = len(shape)
    steps = np.array(check_spacing(spacing, ndim))
    depth = check_count("depth", depth)
    random = None if rng is None else np.random.default_rng(rng)
    if center is None:
        shift = 0.0 if random is None else random.uniform(-0.5, 0.5, ndim)
        center = ((np.array(shape) - 1) / 2 + shift) * steps
    center = np.array(check_per_axis("center", center, ndim))
    if rotation is None:
        rotation = np.eye(ndim) if random is None else _random_rotation(ndim, random)
    rotation = _check_rotation(rotation, ndim)

    low = (center - solid.support(-rotation)) / steps
    high = (center + solid.support(rotation)) / steps
    if (low < -0.5 - 1e-9).any() or (high > np.array(shape) - 0.5 + 1e-9).any():
        raise ValueError(
            f"the body does not fit in shape {shape}: it reaches from {low.round(1).tolist()} "
            f"to {high.round(1).tolist()} in voxels"
        )

    image = np.zeros(shape, bool if depth == 1 else np.float32)
    subvoxels = subvoxel_offsets(depth, ndim) * steps @ rotation
    indices = np.moveaxis(np.indices((1, *shape[1:])), 0, -1)[0]
    first_plane = (indices * steps - center) @ rotation
    for index, plane in enumerate(image):
        points = first_plane + index * steps[0] * rotation[0]
        distance = solid.distance(points)
        plane[...] = distance <= 0
        if depth > 1:
            cut = np.abs(distance) < np.linalg.norm(steps) / 2
            plane[cut] = (solid.distance(points[cut][:, None] + subvoxels) <= 0).mean(axis=1)
    exact = Exact.from_dyads(solid.volume, rotation @ solid.dyads @ rotation.T)
    return Body(image, tuple(steps.tolist()), exact, center, rotation)


def subvoxel_offsets(depth: int, ndim: int) -> Array:
    """Return the centers of a voxel's sub-voxels, in voxels from its own center."""
    within = (np.arange(depth) + 0.5) / depth - 0.5
    return np.array(list(itertools.product(within, repeat=ndim)))


def as_fractions(counts: Array, depth: int) -> Array:
    """Turn float32 counts of sub-voxels into an image, in place unless it is binary."""
    return counts > 0 if depth == 1 else np.divide(counts, depth**counts.ndim, out=counts)


def _random_rotation(ndim: int, random: np.random.Generator) -> Array:
    """Draw a rotation uniformly. SciPy's for a given seed changes between its releases."""
    frame, triangle = np.linalg.qr(random.standard_normal((ndim, ndim)))
    frame = frame * np.sign(triangle.diagonal())
    frame[0] *= np.sign(np.linalg.det(frame))
    return np.asarray(frame)


def _check_rotation(rotation: ArrayLike | None, ndim: int) -> Array:
    matrix = np.array(getattr(rotation, "as_matrix", lambda: rotation)(), float)
    if matrix.shape != (ndim, ndim) or not np.allclose(matrix @ matrix.T, np.eye(ndim), atol=1e-6):
        raise ValueError(f"rotation must be an orthogonal {ndim} x {ndim} matrix")
    return matrix
