"""Sand grains, modeled as clumps of overlapping spheres."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._shared.aliases import Array
from .._shared.options import check_per_axis, check_spacing
from .checks import check_length, check_shape
from .results import Body
from .voxelize import Solid, voxelize

_RINGS = (1, 5, 10)  # The spheres in the middle of a grain, and in two rings around it.


@dataclass(frozen=True)
class Clump:
    """A union of spheres, with its volume and its surface integral of n ⊗ n."""

    centers: Array
    radii: Array
    volume: float
    dyads: Array

    def scaled(self, factor: float) -> Clump:
        """Return the same shape, `factor` times as large."""
        return Clump(
            self.centers * factor,
            self.radii * factor,
            self.volume * factor**3,
            self.dyads * factor**2,
        )

    @property
    def reach(self) -> float:
        """The distance of the farthest point from the origin."""
        return float((np.linalg.norm(self.centers, axis=1) + self.radii).max())


def sand_grain(
    shape: tuple[int, ...] = (64, 64, 64),
    *,
    diameter: float | None = None,
    beta: float | None = None,
    center: ArrayLike | None = None,
    rotation: ArrayLike | None = None,
    spacing: ArrayLike | None = None,
    depth: int = 1,
    rng: int | np.random.Generator | None = None,
) -> Body:
    """Make the image of a random grain: a non-convex clump of 16 spheres.

    Parameters
    ----------
    shape : tuple of int, optional
        The shape of the 3D image.
    diameter : float, optional
        That of the ball of equal volume. By default the grain nearly fills the image.
    beta : float, optional
        The eigenvalue ratio of its QNT, from 0.35 to 0.9. By default it is drawn from
        0.41 to 0.65, the range of the paper's scanned grains.
    center, rotation, spacing, depth
        As in `ellipsoid`. The default pose is random.
    rng : int or numpy.random.Generator, optional
        The seed.

    Returns
    -------
    body : Body
        Its `exact` values come from quadrature, to about 0.05 %.

    Examples
    --------
    >>> import skqnt
    >>> grain = skqnt.synthetic.sand_grain(beta=0.5, rng=0)
    >>> round(skqnt.eigenvalue_ratio(grain.exact.qnt), 2)
    0.5
    """
    shape, random = check_shape(shape, (3,)), np.random.default_rng(rng)
    if beta is not None and not 0.35 <= check_per_axis("beta", beta, 1)[0] <= 0.9:
        raise ValueError(f"beta must lie between 0.35 and 0.9, got {beta!r}")
    clump = random_clump(random, beta)
    if diameter is None:
        room = (np.subtract(shape, 1) * check_spacing(spacing, 3)).min()
        clump = clump.scaled(0.44 * room / clump.reach)
    else:
        clump = clump.scaled(check_length("diameter", diameter) * np.cbrt(np.pi / 6))
    solid = Solid(
        lambda p: (np.linalg.norm(p[..., None, :] - clump.centers, axis=-1) - clump.radii).min(-1),
        lambda directions: (directions @ clump.centers.T + clump.radii).max(axis=1),
        clump.volume,
        clump.dyads,
    )
    return voxelize(solid, shape, center, rotation, spacing, depth, random)


def random_clump(random: np.random.Generator, beta: float | None = None) -> Clump:
    """Return a clump of volume 1, whose spheres are spread until its QNT has the ratio `beta`."""
    beta = random.uniform(0.41, 0.65) if beta is None else beta
    while True:
        angles = (
            2
            * np.pi
            * np.concatenate([(np.arange(n) + random.uniform(0, 0.7, n)) / n for n in _RINGS])
        )
        distances = np.repeat([0, 0.5, 1], _RINGS) * random.uniform(0.7, 1, len(angles))
        heights = random.normal(0, 0.05, len(angles))
        spokes = np.column_stack(
            [np.cos(angles), random.uniform(0.5, 0.9) * np.sin(angles), heights]
        )
        spokes *= distances[:, None]
        radii = 1 - distances**2 * random.uniform(0.1, 0.4, len(angles))
        low, high = 0.0, 1.6  # Farther out, the outer spheres would barely hold on.
        if _ratio(high * spokes, radii) < beta:
            break
    for _ in range(10):
        middle = (low + high) / 2
        low, high = (middle, high) if _ratio(middle * spokes, radii) > beta else (low, middle)
    clump = _integrate(high * spokes, radii, 30_000)
    return clump.scaled(1 / np.cbrt(clump.volume))


def _ratio(centers: Array, radii: Array) -> float:
    values = np.linalg.eigvalsh(_integrate(centers, radii, 3000).dyads)
    return float(values[0] / values[-1])


def _integrate(centers: Array, radii: Array, count: int) -> Clump:
    """Sum over the points of each sphere that no other one covers."""
    volume, dyads = 0.0, np.zeros((3, 3))
    for k, (center, radius) in enumerate(zip(centers, radii, strict=True)):
        normals = _even_directions(count)
        apart, others = np.delete(centers, k, axis=0) - center, np.delete(radii, k)
        limits = (radius**2 + np.square(apart).sum(axis=1) - others**2) / (2 * radius)
        normals = normals[(normals @ apart.T <= limits).all(axis=1)]
        element = 4 * np.pi * radius**2 / count
        dyads += element * normals.T @ normals
        volume += element * (normals @ center + radius).sum() / 3
    return Clump(centers, radii, volume, dyads)


@functools.cache
def _even_directions(count: int) -> Array:
    """Return a Fibonacci lattice on the unit sphere."""
    heights = (2 * np.arange(count) + 1) / count - 1
    angles, rings = np.arange(count) * np.pi * (3 - np.sqrt(5)), np.sqrt(1 - heights**2)
    return np.column_stack([heights, rings * np.cos(angles), rings * np.sin(angles)])
