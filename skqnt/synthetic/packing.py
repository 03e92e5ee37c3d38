"""Move rigid bodies in a periodic cell until none overlap."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from .._kernels.compiler import entry
from .._kernels.contacts import repel
from .._shared.aliases import Array

_repel = entry(repel)

_SKIN = 0.5  # How far beyond contact neighbors are listed, in the largest radius.
_STEP, _MOMENTUM = 0.05, 0.97  # Stable for some twenty contacts per body.
_PATIENCE = 1500  # Steps within which the overlap must halve, or the packing is jammed.


class PackingError(RuntimeError):
    """The bodies could not be packed as densely as asked. The message says how far they got."""


@dataclass
class Packing:
    """Bodies made of capsules, or of spheres if `half_length` is zero.

    `offsets` ``(body, part, 3)`` and `radii` ``(body, part)`` are in each body's own
    frame, whose axes are the columns of `rotations`. Capsules lie along the first, or along
    `axes` ``(body, part, 3)``. Their `half_length` is one number, or one for each part.
    """

    cell: Array
    centers: Array
    rotations: Array
    offsets: Array
    radii: Array
    half_length: float | Array = 0.0
    #: The work that is left, in evaluated pairs. It bounds the time without a clock.
    budget: float = 1.2e9
    axes: Array | None = None

    @property
    def levers(self) -> Array:
        """The parts' offsets from their bodies' centers, in the cell's frame."""
        return np.asarray(self.offsets @ self.rotations.transpose(0, 2, 1))

    @property
    def directions(self) -> Array:
        """The parts' axes, in the cell's frame."""
        if self.axes is None:
            return np.broadcast_to(self.rotations[:, None, :, 0], self.offsets.shape)
        return np.asarray(self.axes @ self.rotations.transpose(0, 2, 1))

    @property
    def half_lengths(self) -> Array:
        """That of each part."""
        return np.broadcast_to(np.asarray(self.half_length, float), self.radii.shape)

    def relax(self, tolerance: float, constrain: Callable[[], None] | None = None) -> bool:
        """Push the bodies apart until no overlap exceeds `tolerance`; False if they jam.

        This is inertial descent on the squared overlaps, with a restart whenever the
        motion turns uphill. `constrain` may correct the rotations after each step.
        """
        extent = float((np.linalg.norm(self.offsets, axis=-1) + self.half_lengths).max())
        skin = _SKIN * self.radii.max() * (2 if self.half_lengths.any() else 1)
        inertia = np.repeat([1.0, max(extent, self.radii.max()) ** 2 / 3], 3)
        velocity = np.zeros((len(self.centers), 6))
        record, stalled, downhill = math.inf, 0, 0
        neighbors, listed_at = self._list_neighbors(skin), (self.centers, self.rotations)
        while self.budget > 0 and stalled < _PATIENCE:
            gaps, forces = self._forces(*neighbors)
            apart = gaps.min(initial=0) >= -tolerance
            travel = np.linalg.norm(self.centers - listed_at[0], axis=1)
            travel += extent * np.linalg.norm(self.rotations - listed_at[1], axis=(1, 2))
            # A slightly stale list does no harm on the way. The verdict needs a complete one.
            if (travel.max() if apart else travel.mean()) > skin / 2 or travel.max() > 3 * skin:
                neighbors, listed_at = self._list_neighbors(skin), (self.centers, self.rotations)
                continue
            if apart:
                return True

            energy = float(np.square(np.minimum(gaps, 0)).sum())
            record, stalled = (energy, 0) if energy < record / 2 else (record, stalled + 1)
            downhill = downhill + 1 if (forces * velocity).sum() >= 0 else 0
            velocity = (
                velocity * min(downhill / (downhill + 3), _MOMENTUM) + _STEP * forces / inertia
            )
            reach = np.linalg.norm(velocity[:, :3], axis=1)
            reach += extent * np.linalg.norm(velocity[:, 3:], axis=1)
            velocity *= np.minimum(1, skin / 2 / (reach + 1e-30))[:, None]
            self.centers = self.centers + velocity[:, :3]
            self.rotations = Rotation.from_rotvec(velocity[:, 3:]).as_matrix() @ self.rotations
            if constrain:
                constrain()
        return False

    def _forces(self, pairs: Array, shifts: Array) -> tuple[Array, Array]:
        count, parts = self.radii.shape
        levers = self.levers
        capsules = (
            np.repeat(np.arange(count), parts),
            (self.centers[:, None] + levers).reshape(-1, 3),
            np.ascontiguousarray(levers).reshape(-1, 3),
            self.directions.copy().reshape(-1, 3),
            self.radii.flatten(),
            self.half_lengths.flatten(),
        )
        gaps, forces = np.empty(len(pairs)), np.zeros((count, 6))
        _repel(capsules, pairs, shifts, gaps, forces)
        self.budget -= len(pairs) + 15 * count + 8000
        return gaps, forces

    def _list_neighbors(self, skin: float) -> tuple[Array, Array]:
        """Find the pairs of parts within `skin` of contact, over all periodic images."""
        parts = self.radii.shape[1]
        beads = np.ceil(self.half_lengths.ravel() / self.radii.max() / 2).astype(int).clip(1)
        pieces = 2 * self.half_lengths.ravel() / beads
        owners = np.repeat(np.arange(len(beads)), beads)
        ranks = np.arange(len(owners)) - (beads.cumsum() - beads)[owners]
        stations = (ranks - (beads[owners] - 1) / 2) * pieces[owners]
        points = (self.centers[:, None] + self.levers).reshape(-1, 3)[owners]
        points = points + stations[:, None] * self.directions.reshape(-1, 3)[owners]
        radius = pieces.max() + 2 * self.radii.max() + skin

        # In a small cell two beads can meet through several images, so the cell is repeated.
        repeats = (2 * radius // self.cell).astype(int) + 1
        copies = np.indices(repeats).reshape(3, -1).T * self.cell
        period = repeats * self.cell
        spread = (copies[:, None] + points).reshape(-1, 3)
        tree = KDTree(spread % period % period, boxsize=period, balanced_tree=False)
        found = tree.query_pairs(radius, output_type="ndarray")
        self.budget -= 12 * len(found) + 30 * len(spread)
        found = found[found[:, 0] < len(points)]
        pairs = owners[found % len(points)]
        apart = spread[found[:, 0]] - spread[found[:, 1]]
        shifts = np.round(apart / period) * period + copies[found[:, 1] // len(points)]

        near = self._forces(pairs, shifts)[0] < skin
        near &= (pairs[:, 0] // parts != pairs[:, 1] // parts) | shifts.any(axis=1)
        rows = np.column_stack([pairs[near], np.round(shifts[near] / self.cell).astype(np.int64)])
        rows = rows[np.lexsort(rows.T)]
        rows = rows[np.diff(rows, axis=0, prepend=-1).any(axis=1)]
        return np.ascontiguousarray(rows[:, :2]), rows[:, 2:] * self.cell
