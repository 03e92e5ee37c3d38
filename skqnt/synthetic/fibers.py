"""Periodic packings of straight fibers."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.compiler import entry
from .._kernels.painting import paint_cylinders
from .._shared.aliases import Array
from .._shared.findings import note
from .._shared.options import check_count, check_per_axis
from .._shared.tensors import check_unit_tensors
from .checks import check_fraction, check_length, check_shape
from .packing import Packing, PackingError
from .results import Exact
from .voxelize import as_fractions, subvoxel_offsets

_paint_cylinders = entry(paint_cylinders)

_STAGE = 0.05  # The volume fraction that is added at a time.
_CLEARANCE = 0.01  # Fibers are pushed this many diameters farther apart than they must be.
_TRIALS = 200  # The places that are tried for each new fiber.
_MOST_FIBERS = 100_000


@dataclass(frozen=True, eq=False)
class Fibers:
    """Equal cylinders with flat ends.

    Attributes
    ----------
    centers, directions : ndarray, shape (n, 3)
        In array-axis order. The center of voxel ``i`` lies at ``i * spacing``.
    diameter, length : float
    """

    centers: Array = field(repr=False)
    directions: Array = field(repr=False)
    diameter: float
    length: float

    def __len__(self) -> int:
        return len(self.centers)


@dataclass(frozen=True, eq=False)
class FiberComposite:
    """The result of `fiber_composite`. Measure it with ``mode='wrap'``.

    Attributes
    ----------
    image : ndarray
        Bool at depth 1, otherwise float32 volume fractions.
    labels : ndarray of int32
        ``k + 1`` where a voxel's center lies in fiber ``k``.
    spacing : tuple of float
        1 as generated; finer or coarser after `voxelize`.
    orientation : ndarray, shape (3, 3)
        The mean of p ⊗ p over the fibers' directions.
    exact : Exact
        The true values of all fibers together.
    fibers : Fibers
    """

    image: Array = field(repr=False)
    labels: Array = field(repr=False)
    spacing: tuple[float, ...]
    orientation: Array
    exact: Exact
    fibers: Fibers

    def voxelize(self, shape: tuple[int, ...], *, depth: int = 1) -> FiberComposite:
        """Sample the same cell on another grid.

        Parameters
        ----------
        shape : tuple of int
            The new shape. Lengths keep their unit, so `spacing` changes and `exact` stays.
        depth : int, optional
            The gray depth.

        Returns
        -------
        composite : FiberComposite
        """
        shape, old = check_shape(shape, (3,)), self.fibers
        spacing = np.multiply(self.spacing, self.image.shape) / shape
        centers = old.centers + (self.spacing - spacing) / 2
        fibers = Fibers(centers, old.directions, old.diameter, old.length)
        return _voxelize(fibers, shape, tuple(spacing.tolist()), check_count("depth", depth))


def fiber_composite(
    shape: tuple[int, ...],
    *,
    diameter: float,
    aspect_ratio: float,
    volume_fraction: float,
    orientation: ArrayLike | None = None,
    min_distance: float = 0.01,
    depth: int = 1,
    rng: int | np.random.Generator | None = None,
) -> FiberComposite:
    """Make a periodic cell of cylinders that do not overlap.

    Fibers are added in stages, where there is most room, with directions from an
    angular central Gaussian, and after each stage migrate until they are apart, while
    their orientation tensor is held. This is sequential addition and migration.

    Parameters
    ----------
    shape : tuple of int
        The shape of the 3D cell.
    diameter : float
        In voxels.
    aspect_ratio : float
        The fibers' length over their diameter.
    volume_fraction : float
        Met to the nearest whole fiber.
    orientation : array_like, shape (3, 3), optional
        The second-order orientation tensor; isotropic by default.
    min_distance : float, optional
        The least gap between two fibers, in diameters. It is kept between the fibers
        with round caps added, so their flat ends stay somewhat farther apart.
    depth : int, optional
        The gray depth, as in `ellipsoid`.
    rng : int or numpy.random.Generator, optional
        The seed.

    Returns
    -------
    composite : FiberComposite
        With `image`, `labels`, `orientation`, `exact` and `fibers`.

    Raises
    ------
    PackingError
        If the fibers jam before the volume fraction is reached.

    Examples
    --------
    >>> from skqnt import synthetic
    >>> composite = synthetic.fiber_composite(
    ...     (48, 48, 48), diameter=4, aspect_ratio=5, volume_fraction=0.1, rng=0
    ... )
    >>> len(composite.fibers), composite.orientation.diagonal().round(2)
    (44, array([0.33, 0.33, 0.33]))
    """
    shape, depth = check_shape(shape, (3,)), check_count("depth", depth)
    diameter = check_length("diameter", diameter)
    length = diameter * check_length("aspect_ratio", aspect_ratio)
    volume_fraction = check_fraction("volume_fraction", volume_fraction)
    (gap,) = check_per_axis("min_distance", min_distance, 1)
    if gap < 0:
        raise ValueError(f"min_distance must not be negative, got {min_distance!r}")
    target = check_unit_tensors(
        "orientation", np.eye(3) / 3 if orientation is None else orientation
    )
    if target.shape != (3, 3) or np.isnan(target).any():
        raise ValueError("orientation must be one finite 3 x 3 tensor")
    share = np.pi / 4 * diameter**2 * length / math.prod(shape)
    count = round(volume_fraction / share)
    if not 1 <= count <= _MOST_FIBERS:
        raise ValueError(
            f"volume_fraction {volume_fraction:g} makes {count} fibers of this size in shape "
            f"{shape}; it must make between 1 and {_MOST_FIBERS}"
        )

    random = np.random.default_rng(rng)
    cell = np.array(shape, float)
    radius = diameter * (1 + gap + _CLEARANCE) / 2
    nothing = np.empty((0, 3))
    packing = Packing(cell, nothing, np.empty((0, 3, 3)), nothing, nothing, length / 2)
    stages = min(math.ceil(volume_fraction / _STAGE), max(count // 20, 1))
    placed = 0
    for total in np.linspace(0, count, stages + 1)[1:].round().astype(int):
        added = _with_moment(random.standard_normal((total - placed, 3)), target, 200)
        packing.centers = np.vstack(
            [packing.centers, _roomy_places(packing, added, radius, random)]
        )
        packing.rotations = np.vstack([packing.rotations, _as_frames(added)])
        packing.offsets, packing.radii = np.zeros((total, 1, 3)), np.full((total, 1), radius)

        def hold_orientation() -> None:
            packing.rotations = _as_frames(_with_moment(packing.rotations[:, :, 0], target, 1))

        if not packing.relax(0.99 * _CLEARANCE * diameter, hold_orientation):
            raise PackingError(
                f"reached a volume fraction of {placed * share:.1%} ({placed} fibers) of the "
                f"{volume_fraction:.1%} asked for, and jammed at {total * share:.1%}; lower "
                "volume_fraction, aspect_ratio or min_distance, or enlarge the cell"
            )
        placed = total

    fibers = Fibers(packing.centers % cell, packing.rotations[:, :, 0].copy(), diameter, length)
    composite = _voxelize(fibers, shape, (1.0, 1.0, 1.0), depth)
    miss = np.linalg.norm(composite.orientation - target) / np.linalg.norm(target)
    if miss > 0.01:
        note(
            "few_fibers", f"with {count} fibers the orientation is {miss:.1%} off the one asked for"
        )
    return composite


def _roomy_places(
    packing: Packing, directions: Array, radius: float, random: np.random.Generator
) -> Array:
    """Return for each new fiber the least obstructed of many random places.

    Dropped anywhere, fibers of aspect ratio 25 entangle and jam just below 20 %.
    """
    cell, half = packing.cell, packing.half_length
    shape = np.ceil(cell / max(radius, 1.0)).astype(int)
    step = cell / shape
    crowding, unused = np.zeros(shape, np.float32), np.zeros(shape, np.int32)

    def exclude(centers: Array, axes: Array) -> None:
        size = (2 * radius, half + radius, tuple(step))
        _paint_cylinders(centers, axes.copy(), *size, np.zeros((1, 3)), crowding, unused)

    exclude(packing.centers, packing.rotations[:, :, 0])
    stations = np.linspace(-half, half, min(math.ceil(half / radius), 200) + 1)[:, None]
    places = np.empty_like(directions)
    for k, direction in enumerate(directions):
        trials = random.random((_TRIALS, 1, 3)) * cell
        points = np.rint((trials + stations * direction) / step).astype(np.intp)
        met = crowding.ravel()[np.ravel_multi_index(tuple(points.T), crowding.shape, mode="wrap")]
        places[k] = trials[met.sum(axis=0).argmin(), 0]
        exclude(places[k : k + 1], directions[k : k + 1])
    return places


def _with_moment(vectors: Array, target: Array, rounds: int) -> Array:
    """Stretch and normalize vectors until their second moment is `target`.

    Gaussian vectors, mapped linearly and normalized, are angular central Gaussian.
    """
    weights, axes = np.linalg.eigh(target)
    weights, axes = weights[weights > 1e-9], axes[:, weights > 1e-9]
    local = vectors @ axes
    for _ in range(rounds):
        local /= np.linalg.norm(local, axis=1, keepdims=True)
        if len(local) > len(weights):
            relative = local / np.sqrt(weights)
            values, frame = np.linalg.eigh(relative.T @ relative / len(local))
            local = relative @ (frame / np.sqrt(values)) @ frame.T * np.sqrt(weights)
    return np.asarray(local / np.linalg.norm(local, axis=1, keepdims=True) @ axes.T)


def _as_frames(directions: Array) -> Array:
    """Return frames with the first axis only: a fiber's others do not matter."""
    return directions[:, :, None] * np.array([1.0, 0.0, 0.0])


def _voxelize(
    fibers: Fibers, shape: tuple[int, ...], spacing: tuple[float, ...], depth: int
) -> FiberComposite:
    counts, labels = np.zeros(shape, np.float32), np.zeros(shape, np.int32)
    radius, axes = fibers.diameter / 2, fibers.directions
    subvoxels = subvoxel_offsets(depth, 3) * spacing
    _paint_cylinders(
        fibers.centers, axes, radius, fibers.length / 2, spacing, subvoxels, counts, labels
    )
    moment = axes.T @ axes / len(fibers)
    ends, mantle = 2 * np.pi * radius**2, 2 * np.pi * radius * fibers.length
    exact = Exact.from_dyads(
        len(fibers) * np.pi * radius**2 * fibers.length,
        len(fibers) * (ends * moment + mantle * (np.eye(3) - moment) / 2),
    )
    return FiberComposite(as_fractions(counts, depth), labels, spacing, moment, exact, fibers)
