"""Single bodies whose values are known in closed form."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import quad_vec
from scipy.linalg import null_space

from .._shared.aliases import Array, Seed
from .._shared.options import check_per_axis
from .checks import check_length, check_lengths, check_shape
from .results import Body
from .voxelize import Solid, voxelize


def ellipsoid(
    shape: tuple[int, ...],
    *,
    half_axes: ArrayLike,
    center: ArrayLike | None = None,
    rotation: ArrayLike | None = None,
    spacing: ArrayLike | None = None,
    depth: int = 1,
    rng: Seed = None,
) -> Body:
    """Make the image of an ellipsoid, or in 2D an ellipse.

    Parameters
    ----------
    shape : tuple of int
        The image's shape. The body must fit in it.
    half_axes : sequence of float
        One per axis, in the units of `spacing`.
    center : sequence of float, optional
        In the units of `spacing`, from the first voxel's center. The default is the
        image's middle.
    rotation : array_like or scipy.spatial.transform.Rotation, optional
        The body's own axes as columns, in array-axis order. The default is none.
    spacing : float or sequence of float, optional
        The voxel's edge lengths.
    depth : int, optional
        The gray depth p: a voxel's value is the share of its ``p**ndim`` sub-voxels
        whose centers lie in the body. 1 gives a binary image.
    rng : int or numpy.random.Generator, optional
        If given, the default rotation is random, and the default center is moved at
        random by up to half a voxel.

    Returns
    -------
    body : Body
        With `image`, `spacing` and `exact`.

    Examples
    --------
    >>> from skqnt import synthetic
    >>> body = synthetic.ellipsoid((32, 32, 32), half_axes=(4, 8, 12), depth=3, rng=0)
    >>> round(float(body.image.sum()) / body.exact.volume, 2)
    1.0
    """
    shape = check_shape(shape)
    half = np.array(check_lengths("half_axes", half_axes, len(shape)))
    volume = np.prod(half) * (np.pi if len(shape) == 2 else 4 * np.pi / 3)
    solid = Solid(
        lambda points: (np.linalg.norm(points / half, axis=-1) - 1) * half.min(),
        lambda directions: np.linalg.norm(directions * half, axis=-1),
        volume,
        np.diag(_ellipsoid_dyads(half, volume)),
    )
    return voxelize(solid, shape, center, rotation, spacing, depth, rng)


def ball(
    shape: tuple[int, ...],
    *,
    diameter: float,
    center: ArrayLike | None = None,
    spacing: ArrayLike | None = None,
    depth: int = 1,
    rng: Seed = None,
) -> Body:
    """Make the image of a ball, or in 2D a disk.

    Parameters
    ----------
    shape : tuple of int
        The image's shape.
    diameter : float
        In the units of `spacing`.
    center, spacing, depth, rng
        As in `ellipsoid`.

    Returns
    -------
    body : Body
        With `image`, `spacing` and `exact`.

    Examples
    --------
    >>> from skqnt import synthetic
    >>> round(synthetic.ball((24, 24, 24), diameter=16).exact.surface_area, 2)
    804.25
    """
    radius = check_length("diameter", diameter) / 2
    return ellipsoid(shape, half_axes=radius, center=center, spacing=spacing, depth=depth, rng=rng)


def cylinder(
    shape: tuple[int, ...],
    *,
    diameter: float,
    length: float,
    center: ArrayLike | None = None,
    direction: ArrayLike | None = None,
    spacing: ArrayLike | None = None,
    depth: int = 1,
    rng: Seed = None,
) -> Body:
    """Make the image of a cylinder with flat ends, or in 2D a rectangle.

    Parameters
    ----------
    shape : tuple of int
        The image's shape.
    diameter, length : float
        In the units of `spacing`.
    direction : sequence of float, optional
        The cylinder's axis. The default is array axis 0, or with `rng` random.
    center, spacing, depth, rng
        As in `ellipsoid`.

    Returns
    -------
    body : Body
        With `image`, `spacing` and `exact`.

    Examples
    --------
    >>> from skqnt import synthetic
    >>> rod = synthetic.cylinder((48, 12, 12), diameter=4, length=40)
    >>> rod.exact.qnt.diagonal().round(3)
    array([0.048, 0.476, 0.476])
    """
    shape = check_shape(shape)
    radius, half = check_length("diameter", diameter) / 2, check_length("length", length) / 2
    rotation = None
    if direction is not None:
        axis = np.array(check_per_axis("direction", direction, len(shape)))
        if not axis.any():
            raise ValueError("direction must not be zero")
        rotation = np.column_stack([axis / np.linalg.norm(axis), null_space([axis])])
    if len(shape) == 2:
        solid = _box(np.array([half, radius]))
    else:
        solid = Solid(
            lambda p: np.maximum(np.abs(p[..., 0]) - half, np.hypot(p[..., 1], p[..., 2]) - radius),
            lambda u: np.abs(u[:, 0]) * half + np.hypot(u[:, 1], u[:, 2]) * radius,
            2 * np.pi * radius**2 * half,
            2 * np.pi * radius * np.diag([radius, half, half]),
        )
    return voxelize(solid, shape, center, rotation, spacing, depth, rng)


def box(
    shape: tuple[int, ...],
    *,
    edges: ArrayLike,
    center: ArrayLike | None = None,
    rotation: ArrayLike | None = None,
    spacing: ArrayLike | None = None,
    depth: int = 1,
    rng: Seed = None,
) -> Body:
    """Make the image of a box, or in 2D a rectangle.

    Parameters
    ----------
    shape : tuple of int
        The image's shape.
    edges : float or sequence of float
        The edge lengths, in the units of `spacing`.
    center, rotation, spacing, depth, rng
        As in `ellipsoid`.

    Returns
    -------
    body : Body
        With `image`, `spacing` and `exact`.

    Examples
    --------
    >>> from skqnt import synthetic
    >>> synthetic.box((24, 24, 24), edges=10, rng=0).exact.volume
    1000.0
    """
    shape = check_shape(shape)
    solid = _box(np.array(check_lengths("edges", edges, len(shape))) / 2)
    return voxelize(solid, shape, center, rotation, spacing, depth, rng)


def torus(
    shape: tuple[int, ...],
    *,
    ring_radius: float,
    tube_radius: float,
    center: ArrayLike | None = None,
    rotation: ArrayLike | None = None,
    spacing: ArrayLike | None = None,
    depth: int = 1,
    rng: Seed = None,
) -> Body:
    """Make the 3D image of a torus around its own first axis.

    Parameters
    ----------
    shape : tuple of int
        The image's shape.
    ring_radius, tube_radius : float
        Of the tube's center line, and of the tube, in the units of `spacing`.
    center, rotation, spacing, depth, rng
        As in `ellipsoid`.

    Returns
    -------
    body : Body
        With `image`, `spacing` and `exact`.

    Examples
    --------
    >>> from skqnt import synthetic
    >>> ring = synthetic.torus((12, 32, 32), ring_radius=10, tube_radius=4)
    >>> ring.exact.qnt.diagonal()
    array([0.5 , 0.25, 0.25])
    """
    ring, tube = check_length("ring_radius", ring_radius), check_length("tube_radius", tube_radius)
    if tube >= ring:
        raise ValueError("tube_radius must be smaller than ring_radius")
    solid = Solid(
        lambda p: np.hypot(np.hypot(p[..., 1], p[..., 2]) - ring, p[..., 0]) - tube,
        lambda u: np.hypot(u[:, 1], u[:, 2]) * ring + tube,
        2 * np.pi**2 * ring * tube**2,
        np.pi**2 * ring * tube * np.diag([2.0, 1.0, 1.0]),
    )
    return voxelize(solid, check_shape(shape, (3,)), center, rotation, spacing, depth, rng)


def _box(half: Array) -> Solid:
    volume = np.prod(2 * half)
    return Solid(
        lambda points: (np.abs(points) - half).max(axis=-1),
        lambda directions: np.abs(directions) @ half,
        volume,
        np.diag(volume / half),
    )


def _ellipsoid_dyads(half: Array, volume: float) -> Array:
    """Return the integrals of n_i² over the surface.

    They are ``ndim * volume`` times the mean of ``(u_i / a_i)² / |u / a|`` over unit
    vectors u. Over Gaussian u instead, that mean reduces to one dimension.
    """
    ndim, rates = len(half), (half.min() / half) ** 2

    def integrand(t: float) -> Array:
        factors = 1 / (1 + t * t * rates)
        return np.asarray(rates * factors * np.sqrt(factors.prod()))

    mean_length = np.sqrt(np.pi / 2) if ndim == 2 else np.sqrt(8 / np.pi)
    mean = np.sqrt(2 / np.pi) * quad_vec(integrand, 0, np.inf, epsrel=1e-12)[0] / mean_length
    return np.asarray(ndim * volume * mean / half.min())
