"""The geometry of cylinders that are bent to circular arcs. A straight one has no curvature."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._kernels.compiler import entry
from .._kernels.painting import paint_cylinders
from .._shared.aliases import Array

_paint_cylinders = entry(paint_cylinders)

#: Maximum distance between a piece of an arc and its tangent, in radii of the cylinder.
_MAX_BULGE = 0.1


class Capsules(NamedTuple):
    """Straight parts that cover each arc, with the leading axes ``(arc, part)``."""

    offsets: Array
    radii: Array
    halves: Array
    axes: Array

    def first(self, count: int) -> Capsules:
        """Return those of the first arcs."""
        return Capsules(*(values[:count] for values in self))


class Arcs(NamedTuple):
    """Each arc's label, its middle, its tangent and curvature vector there, and its size."""

    labels: Array
    centers: Array
    axes: Array
    bends: Array
    radii: Array
    halves: Array

    @classmethod
    def in_own_frames(cls, curvature: float, radii: Array, halves: Array) -> Arcs:
        """Return arcs at the origin, which lie along the first axis and bend to the second."""
        first, second, _ = np.eye(3)[:, None].repeat(len(radii), axis=1)
        labels = np.arange(len(radii)) + 1
        return cls(labels, np.zeros_like(first), first, curvature * second, radii, halves)

    def take(self, rows: slice) -> Arcs:
        """Return some of the arcs."""
        return Arcs(*(values[rows] for values in self))

    def turned(self, rotations: Array) -> Arcs:
        """Return as many arcs as there are rotations, each turned about its middle."""
        arcs = self.take(slice(len(rotations)))
        axes, bends = (np.einsum("nij,nj->ni", rotations, v) for v in (arcs.axes, arcs.bends))
        return arcs._replace(axes=axes, bends=bends)

    def at(self, stations: Array) -> Arcs:
        """Return each arc once for each station from -1 to 1, with its middle moved there."""
        arcs = Arcs(*(np.repeat(values, len(stations), axis=0) for values in self))
        lengths = (np.tile(stations, len(self.labels)) * arcs.halves)[:, None]
        curvatures = np.linalg.norm(arcs.bends, axis=1, keepdims=True)
        angles = curvatures * lengths
        # These forms of sin(angle) / curvature and (1 - cos(angle)) / curvature² hold at zero.
        ahead = lengths * np.sinc(angles / np.pi)
        aside = (lengths * np.sinc(angles / 2 / np.pi)) ** 2 / 2
        return arcs._replace(
            centers=arcs.centers + ahead * arcs.axes + aside * arcs.bends,
            axes=np.cos(angles) * arcs.axes + ahead * arcs.bends,
            bends=np.cos(angles) * arcs.bends - curvatures**2 * ahead * arcs.axes,
        )

    def pieces(self) -> Arcs:
        """Cut all arcs into equally many pieces that are nearly straight."""
        count = max(math.ceil(math.sqrt((self._bulges() / self.radii).max() / _MAX_BULGE)), 1)
        pieces = self.at((2 * np.arange(count) + 1) / count - 1)
        return pieces._replace(halves=pieces.halves / count)

    def capsules(self) -> Capsules:
        """Return the pieces as straight parts, each thick enough to hold its piece."""
        pieces = self.pieces()
        inward = pieces.bends * pieces.halves[:, None] ** 2 / 4
        radii = pieces.radii + pieces._bulges() / 2
        parts = pieces.centers + inward, radii, pieces.halves, pieces.axes
        return Capsules(*(v.reshape(len(self.labels), -1, *v.shape[1:]) for v in parts))

    def dyads(self) -> tuple[Array, Array]:
        """Return the mean of t ⊗ t over each arc's tangents t, and over those of its two ends."""
        curvatures = np.linalg.norm(self.bends, axis=1)
        normals = self.bends / np.where(curvatures > 0, curvatures, 1)[:, None]
        of_axis, of_normal = (np.einsum("ni,nj->nij", v, v) for v in (self.axes, normals))
        angles = (curvatures * self.halves)[:, None, None]
        mean_sine_squared = (1 - np.sinc(2 * angles / np.pi)) / 2
        return (
            of_axis + mean_sine_squared * (of_normal - of_axis),
            of_axis + np.sin(angles) ** 2 * (of_normal - of_axis),
        )

    def paint(
        self, spacing: tuple[float, ...], subvoxels: Array, counts: Array, labels: Array
    ) -> None:
        """Add each voxel's sub-voxels in a cylinder to `counts`, and label its center."""
        if len(self.labels):
            _paint_cylinders(tuple(self.pieces()), spacing, subvoxels, counts, labels)

    def _bulges(self) -> Array:
        """Return how far each arc's ends lie from its tangent."""
        return np.asarray(np.linalg.norm(self.bends, axis=1) * self.halves**2 / 2)
