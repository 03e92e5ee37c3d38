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
    frame, whose axes are the columns of `rotations`. Capsules lie along the first.
    """

    cell: Array
    centers: Array
    rotations: Array
    offsets: Array
    radii: Array
    half_length: float = 0.0
    #: The work that is left, in evaluated pairs. It bounds the time without a clock.
    budget: float = 1.2e9

    @property
    def levers(self) -> Array:
        """The parts' offsets from their bodies' centers, in the cell's frame."""
        return np.asarray(self.offsets @ self.rotations.transpose(0, 2, 1))

    def relax(self, tolerance: float, constrain: Callable[[], None] | None = None) -> bool:
        """Push the bodies apart until no overlap exceeds `tolerance`; False if they jam.

        This is inertial descent on the squared overlaps, with a restart whenever the
        motion turns uphill. `constrain` may correct the rotations after each step.
        """
        extent = float(np.linalg.norm(self.offsets, axis=-1).max()) + self.half_length
        skin = _SKIN * self.radii.max() * (2 if self.half_length else 1)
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
            np.repeat(self.rotations[:, :, 0], parts, axis=0),
            self.radii.flatten(),
            float(self.half_length),
        )
        gaps, forces = np.empty(len(pairs)), np.zeros((count, 6))
        _repel(capsules, pairs, shifts, gaps, forces)
        self.budget -= len(pairs) + 15 * count + 8000
        return gaps, forces

    def _list_neighbors(self, skin: float) -> tuple[Array, Array]:
        """Find the pairs of parts within `skin` of contact, over all periodic images."""
        parts = self.radii.shape[1]
        beads = max(math.ceil(self.half_length / self.radii.max() / 2), 1)
        piece = 2 * self.half_length / beads
        stations = (np.arange(beads) - (beads - 1) / 2) * piece
        points = (self.centers[:, None] + self.levers)[:, :, None]
        points = (points + stations[:, None] * self.rotations[:, None, None, :, 0]).reshape(-1, 3)
        radius = piece + 2 * self.radii.max() + skin

        # In a small cell two beads can meet through several images, so the cell is repeated.
        repeats = (2 * radius // self.cell).astype(int) + 1
        copies = np.indices(repeats).reshape(3, -1).T * self.cell
        period = repeats * self.cell
        spread = (copies[:, None] + points).reshape(-1, 3)
        tree = KDTree(spread % period % period, boxsize=period, balanced_tree=False)
        found = tree.query_pairs(radius, output_type="ndarray")
        self.budget -= 12 * len(found) + 30 * len(spread)
        found = found[found[:, 0] < len(points)]
        pairs = found % len(points) // beads
        apart = spread[found[:, 0]] - spread[found[:, 1]]
        shifts = np.round(apart / period) * period + copies[found[:, 1] // len(points)]

        near = self._forces(pairs, shifts)[0] < skin
        near &= (pairs[:, 0] // parts != pairs[:, 1] // parts) | shifts.any(axis=1)
        rows = np.column_stack([pairs[near], np.round(shifts[near] / self.cell).astype(np.int64)])
        rows = rows[np.lexsort(rows.T)]
        rows = rows[np.diff(rows, axis=0, prepend=-1).any(axis=1)]
        return np.ascontiguousarray(rows[:, :2]), rows[:, 2:] * self.cell
