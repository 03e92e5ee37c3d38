"""Periodic packings of fibers."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from .._shared.aliases import Array
from .._shared.findings import note
from .._shared.options import check_count, check_number, check_per_axis
from .._shared.tensors import check_unit_tensors
from ..morphology.sizes import SizeDistribution
from ._arcs import Arcs
from ._sizes import log_normal, measured_quantiles
from .checks import check_fraction, check_length, check_shape
from .packing import Packing, PackingError
from .results import Exact
from .voxelize import as_fractions, subvoxel_offsets

_STAGE = 0.05  # The volume fraction that is added at a time.
_CLEARANCE = 0.01  # Fibers are pushed this many diameters farther apart than they must be.
_TRIALS = 200  # The places that are tried for each new fiber.
_MOST_FIBERS = 100_000
#: Maximum standard deviation of lengths or diameters, as a share of their mean.
_MAX_SPREAD = 1.0
#: Maximum distance between two points of a center line, in diameters.
_POINT_SPACING = 0.5


@dataclass(frozen=True, eq=False)
class Fibers:
    """Cylinders with flat ends, which are straight or bent to a circular arc.

    Attributes
    ----------
    centers, directions : ndarray, shape (n, 3)
        The middle of each center line, and its direction there. They are in array-axis order,
        and the center of voxel ``i`` lies at ``i * spacing``.
    diameter, length : float
        The means.
    diameters, lengths : ndarray, shape (n,)
        Those of each fiber.
    bends : ndarray, shape (n, 3)
        Each points to the center of its arc, and is as long as the curvature.
    """

    centers: Array = field(repr=False)
    directions: Array = field(repr=False)
    diameter: float
    length: float
    diameters: Array = field(default=None, repr=False)  # type: ignore[arg-type]
    lengths: Array = field(default=None, repr=False)  # type: ignore[arg-type]
    bends: Array = field(default=None, repr=False)  # type: ignore[arg-type]

    def __post_init__(self) -> None:
        of_equal_fibers = {
            "diameters": np.full(len(self), self.diameter),
            "lengths": np.full(len(self), self.length),
            "bends": np.zeros((len(self), 3)),
        }
        for name, values in of_equal_fibers.items():
            if getattr(self, name) is None:
                object.__setattr__(self, name, values)

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update(state)
        self.__post_init__()

    def __len__(self) -> int:
        return len(self.centers)

    @property
    def centerlines(self) -> Array:
        """Points along each fiber, of shape ``(n, points, 3)``. They may leave the cell."""
        count = math.ceil((self.lengths / self.diameters).max() / _POINT_SPACING) + 1
        return self._arcs().at(np.linspace(-1, 1, count)).centers.reshape(len(self), count, 3)

    def _arcs(self) -> Arcs:
        sizes = self.diameters / 2, self.lengths / 2
        return Arcs(np.arange(len(self)) + 1, self.centers, self.directions, self.bends, *sizes)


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
        The mean of p ⊗ p over the fibers' directions, by volume.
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
        fibers = replace(old, centers=old.centers + (self.spacing - spacing) / 2)
        return _voxelize(fibers, shape, tuple(spacing.tolist()), check_count("depth", depth))


def fiber_composite(
    shape: tuple[int, ...],
    *,
    diameter: float,
    aspect_ratio: float | None = None,
    volume_fraction: float,
    orientation: ArrayLike | None = None,
    min_distance: float = 0.01,
    length_spread: float = 0,
    diameter_spread: float = 0,
    curvature: float = 0,
    lengths: ArrayLike | SizeDistribution | None = None,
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
    aspect_ratio : float, optional
        The fibers' length over their diameter. Give either this or `lengths`.
    volume_fraction : float
        Met to the nearest whole fiber.
    orientation : array_like, shape (3, 3), optional
        The second-order orientation tensor; isotropic by default.
    min_distance : float, optional
        The least gap between two fibers, in diameters. It is kept between the fibers
        with round caps added, so their flat ends stay somewhat farther apart.
    length_spread, diameter_spread : float, optional
        The standard deviations of log-normal lengths and diameters, as shares of their means.
        The distributions are cut at 2.5 standard deviations of the logarithm.
    curvature : float, optional
        Bend each fiber to an arc of this curvature, in 1 / voxels and in a random plane.
        `orientation` is then that of the lines between their ends.
    lengths : array_like or SizeDistribution, optional
        Measured lengths in voxels, such as the ``length_distribution`` of `skqnt.trace_fibers`. The
        fibers get that distribution, however many they are.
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
    if (aspect_ratio is None) == (lengths is None) or (lengths is not None and length_spread):
        raise ValueError("give either aspect_ratio, with any length_spread, or lengths")
    quantiles = None if lengths is None else measured_quantiles(lengths)
    if quantiles:
        length = float(quantiles(_MOST_FIBERS).mean())
    else:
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
    length_spread = check_number("length_spread", length_spread, 0, _MAX_SPREAD)
    diameter_spread = check_number("diameter_spread", diameter_spread, 0, _MAX_SPREAD)
    curvature = check_number("curvature", curvature)
    mean_square = diameter**2 * np.mean(log_normal(_MOST_FIBERS, diameter_spread) ** 2)
    share = np.pi / 4 * mean_square * length / math.prod(shape)
    count = round(volume_fraction / share)
    if not 1 <= count <= _MOST_FIBERS:
        raise ValueError(
            f"volume_fraction {volume_fraction:g} makes {count} fibers of this size in shape "
            f"{shape}; it must make between 1 and {_MOST_FIBERS}"
        )

    random = np.random.default_rng(rng)
    cell = np.array(shape, float)
    diameters, lengths = np.full(count, diameter), np.full(count, length)
    if length_spread:  # The longest come first, while there is room.
        lengths = length * log_normal(count, length_spread)[::-1]
    elif quantiles:
        lengths = quantiles(count)[::-1] * (length / quantiles(count).mean())
    if diameter_spread:
        diameters = diameter * random.permutation(log_normal(count, diameter_spread))
    if curvature * lengths.max() > np.pi:
        raise ValueError(
            f"a curvature of {curvature:g} bends the longest fiber by more than half a turn"
        )
    volumes = diameters**2 * lengths
    radii = (diameters + diameter * (gap + _CLEARANCE)) / 2
    own = Arcs.in_own_frames(curvature, radii, lengths / 2)
    capsules = own.capsules()

    packing = Packing(cell, np.empty((0, 3)), np.empty((0, 3, 3)), *capsules.first(0)[:2])
    stages = min(math.ceil(volume_fraction / _STAGE), max(count // 20, 1))
    placed = 0
    for total in np.linspace(0, count, stages + 1)[1:].round().astype(int):
        vectors = random.standard_normal((total - placed, 3))
        added = _with_moment(vectors, volumes[placed:total], target, 200)
        sideways = random.standard_normal(added.shape) if curvature else np.zeros(added.shape)
        packing.rotations = np.vstack([packing.rotations, _as_frames(added, sideways)])
        packing.centers = _with_roomy_places(packing, own.turned(packing.rotations), random)
        packing.offsets, packing.radii, packing.half_length, packing.axes = capsules.first(total)

        def hold_orientation() -> None:
            axes, sideways = packing.rotations[:, :, 0], packing.rotations[:, :, 1]
            axes = _with_moment(axes, volumes[: len(axes)], target, 1)
            packing.rotations = _as_frames(axes, sideways)

        if not packing.relax(0.99 * _CLEARANCE * diameter, hold_orientation):
            raise PackingError(
                f"reached a volume fraction of {placed * share:.1%} ({placed} fibers) of the "
                f"{volume_fraction:.1%} asked for, and jammed at {total * share:.1%}; lower "
                "volume_fraction, aspect_ratio or min_distance, or enlarge the cell"
            )
        placed = total

    arcs = own.turned(packing.rotations)
    means = diameter, length
    fibers = Fibers(packing.centers % cell, arcs.axes, *means, diameters, lengths, arcs.bends)
    composite = _voxelize(fibers, shape, (1.0, 1.0, 1.0), depth)
    miss = np.linalg.norm(_moment(arcs.axes, volumes) - target) / np.linalg.norm(target)
    if miss > 0.01:
        note(
            "few_fibers", f"with {count} fibers the orientation is {miss:.1%} off the one asked for"
        )
    return composite


def _with_roomy_places(packing: Packing, arcs: Arcs, random: np.random.Generator) -> Array:
    """Return the packing's centers, and for each further arc the freest of many random places.

    Dropped anywhere, fibers of aspect ratio 25 entangle and jam just below 20 %.
    """
    cell, radius, placed = packing.cell, float(arcs.radii.mean()), len(packing.centers)
    shape = np.ceil(cell / max(radius, 1.0)).astype(int)
    step = cell / shape
    crowding, unused = np.zeros(shape, np.float32), np.zeros(shape, np.int32)
    centers = np.vstack([packing.centers, arcs.centers[placed:]])
    kept_free = arcs._replace(
        centers=centers, radii=arcs.radii + radius, halves=arcs.halves + radius
    )

    def exclude(rows: slice) -> None:
        kept_free.take(rows).paint(tuple(step), np.zeros((1, 3)), crowding, unused)

    exclude(slice(placed))
    for k in range(placed, len(centers)):
        stations = np.linspace(-1, 1, min(math.ceil(arcs.halves[k] / radius), 200) + 1)
        line = arcs.take(slice(k, k + 1)).at(stations).centers
        trials = random.random((_TRIALS, 1, 3)) * cell
        points = np.rint((trials + line) / step).astype(np.intp)
        met = crowding.ravel()[np.ravel_multi_index(tuple(points.T), crowding.shape, mode="wrap")]
        centers[k] = trials[met.sum(axis=0).argmin(), 0]
        exclude(slice(k, k + 1))
    return centers


def _moment(vectors: Array, volumes: Array) -> Array:
    return np.asarray(vectors.T * (volumes / volumes.sum()) @ vectors)


def _with_moment(vectors: Array, volumes: Array, target: Array, rounds: int) -> Array:
    """Stretch and normalize vectors until their second moment by volume is `target`.

    Gaussian vectors, mapped linearly and normalized, are angular central Gaussian.
    """
    weights, axes = np.linalg.eigh(target)
    weights, axes = weights[weights > 1e-9], axes[:, weights > 1e-9]
    local = vectors @ axes
    for _ in range(rounds):
        local /= np.linalg.norm(local, axis=1, keepdims=True)
        if len(local) > len(weights):
            relative = local / np.sqrt(weights)
            values, frame = np.linalg.eigh(_moment(relative, volumes))
            local = relative @ (frame / np.sqrt(values)) @ frame.T * np.sqrt(weights)
    return np.asarray(local / np.linalg.norm(local, axis=1, keepdims=True) @ axes.T)


def _as_frames(directions: Array, sideways: Array) -> Array:
    """Return frames with two axes: along the fiber, and where it bends to. That may be zero."""
    sideways = sideways - directions * np.sum(sideways * directions, axis=1, keepdims=True)
    sideways /= np.linalg.norm(sideways, axis=1, keepdims=True).clip(np.finfo(float).tiny)
    return np.stack([directions, sideways, np.zeros_like(directions)], axis=-1)


def _voxelize(
    fibers: Fibers, shape: tuple[int, ...], spacing: tuple[float, ...], depth: int
) -> FiberComposite:
    counts, labels = np.zeros(shape, np.float32), np.zeros(shape, np.int32)
    arcs = fibers._arcs()
    arcs.paint(spacing, subvoxel_offsets(depth, 3) * spacing, counts, labels)
    along, of_ends = arcs.dyads()
    sections, mantles = np.pi * arcs.radii**2, 2 * np.pi * arcs.radii * fibers.lengths
    volumes = sections * fibers.lengths
    normals = np.tensordot(2 * sections, of_ends, 1)
    normals += np.tensordot(mantles, (np.eye(3) - along) / 2, 1)
    orientation = np.average(along, axis=0, weights=volumes)
    exact = Exact.from_dyads(volumes.sum(), normals)
    return FiberComposite(as_fractions(counts, depth), labels, spacing, orientation, exact, fibers)
