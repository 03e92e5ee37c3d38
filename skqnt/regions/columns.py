"""Each column that skqnt computes for a region. Tables, units and the manual's list follow this."""

import enum
from collections.abc import Iterable
from typing import NamedTuple

from .._shared.quantities import Quantity, quantity_of
from ..minkowski.kinds import KINDS


class Needs(enum.Enum):
    """What must be accumulated for a column."""

    COUNT = enum.auto()
    MOMENTS = enum.auto()
    INTENSITY = enum.auto()
    SURFACE = enum.auto()
    CONTACT = enum.auto()
    FAMILY = enum.auto()
    CORNERS = enum.auto()
    PAIRS = enum.auto()


class Column(NamedTuple):
    """A property of a region.

    `rank` is 0 for a number, 1 for a vector and 2 for a matrix. Its unit is the length to the
    `power`, which counts from the number of axes if it `is_extensive`. scikit-image has those
    that have no `meaning` here.
    """

    needs: Needs
    rank: int = 0
    power: int = 0
    is_extensive: bool = False
    meaning: str = ""

    def unit(self, length: str, ndim: int) -> str:
        """Return the unit, given that of lengths; empty for a plain number."""
        exponent = self.quantity("").exponent(ndim)
        return {0: "", 1: length}.get(exponent, f"{length}^{exponent}")

    def quantity(self, label: str) -> Quantity:
        """Return the column's unit under a label."""
        return Quantity(label, self.power, int(self.is_extensive))


def _of_kind(kind: str) -> Column:
    meaning = "A key of `minkowski_tensors`, about the region's centroid."
    if kind.startswith("msm"):
        return Column(Needs.FAMILY, 1, meaning=meaning)
    measure, position, normal = map(int, kind[1:])
    return Column(Needs.FAMILY, position + normal, position - measure, True, meaning)


COLUMNS = {
    "label": Column(Needs.COUNT),
    "num_pixels": Column(Needs.COUNT),
    "area": Column(Needs.COUNT, is_extensive=True),
    "bbox": Column(Needs.COUNT, 1),
    "equivalent_diameter_area": Column(Needs.COUNT, power=1),
    "centroid": Column(Needs.MOMENTS, 1, 1),
    "inertia_tensor": Column(Needs.MOMENTS, 2, 2),
    "inertia_tensor_eigvals": Column(Needs.MOMENTS, 1, 2),
    "axis_major_length": Column(Needs.MOMENTS, power=1),
    "axis_minor_length": Column(Needs.MOMENTS, power=1),
    "intensity_mean": Column(Needs.INTENSITY),
    "intensity_min": Column(Needs.INTENSITY),
    "intensity_max": Column(Needs.INTENSITY),
    "intensity_std": Column(Needs.INTENSITY),
    "euler_number": Column(Needs.CORNERS),
    "volume": Column(Needs.COUNT, 0, 0, True, "The voxel count times the voxel's volume."),
    "touches_border": Column(
        Needs.COUNT, meaning="Whether a voxel lies at the image's edge, or at the mask's rim."
    ),
    "surface_area": Column(Needs.SURFACE, 0, -1, True, "The whole surface; the perimeter in 2D."),
    "sphericity": Column(
        Needs.SURFACE,
        meaning="``(36 π V²)^(1/3) / S``, or in 2D the circularity ``4 π A / P²``; at most 1.",
    ),
    "minkowski_tensor": Column(Needs.SURFACE, 2, -1, True, "As `minkowski_tensor` returns it."),
    "qnt": Column(Needs.SURFACE, 2, meaning="The mean of n ⊗ n over the surface."),
    "qnt_eigvals": Column(Needs.SURFACE, 1, meaning="The QNT's eigenvalues, descending."),
    "qnt_eigvecs": Column(
        Needs.SURFACE,
        2,
        meaning="Its eigenvectors. A fiber lies along the last, and a flake across the first.",
    ),
    "beta": Column(Needs.SURFACE, meaning="The smallest eigenvalue over the largest."),
    "surface_area_contact": Column(
        Needs.CONTACT, 0, -1, True, "The part of the surface that faces other labels."
    ),
    **{kind: _of_kind(kind) for kind in KINDS},
    "is_resolved": Column(
        Needs.MOMENTS,
        meaning="Whether the region is at least four voxels thick; a hollow or bent one must hold "
        "a ball that wide. The shape of a thinner one says little: one voxel has the sphericity 1.",
    ),
    "neighbors": Column(Needs.PAIRS, 1, meaning="The other regions with which it shares a face."),
    "coordination_number": Column(Needs.PAIRS, meaning="How many those are."),
    "axis_intermediate_length": Column(
        Needs.MOMENTS,
        power=1,
        meaning="The middle axis of the ellipsoid with the region's moments; in 2D the minor one.",
    ),
    "elongation": Column(Needs.MOMENTS, meaning="The middle axis over the long one (Zingg, 1935)."),
    "flatness": Column(Needs.MOMENTS, meaning="The short axis over the middle one (Zingg, 1935)."),
    "feret_diameter_min": Column(
        Needs.COUNT,
        power=1,
        meaning="The least distance between two parallel planes around the centers of the voxels' "
        "faces, as scikit-image takes the greatest. On slanted faces that adds about half a voxel.",
    ),
    "distance_to_surface": Column(
        Needs.COUNT,
        power=1,
        meaning="From the region's surface to that of the mask; without one, to the image's edge.",
    ),
    "quadratic_normal_tensor": Column(Needs.SURFACE, 2, meaning="Another name of ``qnt``."),
    "roundness": Column(
        Needs.MOMENTS,
        meaning="``4 π S / M²``, with the integral M of mean curvature, over that of the ellipsoid "
        "with the same axes: 1 for an ellipsoid, and 0.85 for a cube, which reads 0.76 at 36 "
        "voxels. It is for convex grains, and is not Wadell's. NaN in 2D.",
    ),
}

#: Those that scikit-image does not have.
NEW = tuple(name for name, column in COLUMNS.items() if column.meaning)


def needing(*needs: Needs) -> tuple[str, ...]:
    """Return the names of the columns that need one of these."""
    return tuple(name for name, column in COLUMNS.items() if column.needs in needs)


def quantity_of_column(name: str) -> Quantity:
    """Return what a column such as ``centroid-0`` holds."""
    shared, own = quantity_of(name), COLUMNS.get(name.split("-")[0])
    return own.quantity(shared.label)._replace(label_in_2d=shared.label_in_2d) if own else shared


def units_of(table: Iterable[str], length: str, ndim: int) -> dict[str, str]:
    """Return the unit of each property in a table that has one."""
    names = dict.fromkeys(column.split("-")[0] for column in table)
    units = {name: COLUMNS[name].unit(length, ndim) for name in names if name in COLUMNS}
    return {name: unit for name, unit in units.items() if unit}
