"""What each named number is called for people, and its unit."""

from typing import NamedTuple


class Quantity(NamedTuple):
    """A label, and a unit as powers of length and of volume. In 2D a volume is an area."""

    label: str
    lengths: int = 0
    volumes: int = 0
    label_in_2d: str = ""

    def name(self, ndim: int) -> str:
        """Return the label in an image of so many axes."""
        return self.label_in_2d if ndim == 2 and self.label_in_2d else self.label

    def exponent(self, ndim: int) -> int:
        """Return the power of length."""
        return self.lengths + self.volumes * ndim

    def unit(self, length: str | None, ndim: int) -> str:
        """Return the unit, such as 'mm^2', given that of lengths; empty for a plain number."""
        exponent = self.exponent(ndim)
        length = length or "(unit of spacing)"
        power = length if abs(exponent) == 1 else f"{length}^{abs(exponent)}"
        return "" if not exponent else power if exponent > 0 else f"1/{power}"

    def typeset_unit(self, length: str | None, ndim: int) -> str:
        """Do as `unit`, with raised digits."""
        unit = self.unit(length, ndim)
        raised = {2: "²", 3: "³"}.get(abs(self.exponent(ndim)))
        return unit[:-2] + raised if raised else unit


#: The fields and columns that results share. Those of a region are in `regions.columns`.
QUANTITIES = {
    "volume": Quantity("volume", volumes=1, label_in_2d="area"),
    "volume_fraction": Quantity("volume fraction"),
    "surface_area": Quantity("surface area", -1, 1, label_in_2d="perimeter"),
    "specific_surface_area": Quantity("specific surface", -1),
    "specific_surface_area_low": Quantity("specific surface low", -1),
    "specific_surface_area_high": Quantity("specific surface high", -1),
    "volume_fraction_range": Quantity("range of volume fraction"),
    "specific_surface_area_range": Quantity("range of specific surface", -1),
    "unassigned_fraction": Quantity("gray of no phase"),
    "tensor": Quantity("Minkowski tensor", -1, 1),
    "qnt": Quantity("QNT"),
    "eigvals": Quantity("eigenvalues"),
    "eigvecs": Quantity("eigenvectors"),
    "beta": Quantity("beta"),
    "in_range": Quantity("gray values of empty and full"),
    "isotropy_p": Quantity("test of isotropy, p"),
    "degree_of_anisotropy": Quantity("anisotropy (DA)"),
    "orientation": Quantity("fiber orientation"),
    "diameter": Quantity("fiber diameter", 1),
    "misalignment": Quantity("misalignment in degrees"),
    "ply_angle": Quantity("ply angle in degrees"),
    "length": Quantity("length", 1),
    "start": Quantity("start", 1),
    "end": Quantity("end", 1),
    "curvature": Quantity("curvature", -1),
    "mean_length": Quantity("mean length by number", 1),
    "weighted_mean_length": Quantity("mean length by weight", 1),
    "weighted_length_lower_bound": Quantity("mean length by weight, at least", 1),
    "searched_length": Quantity("length searched for ends", 1),
    "min_length": Quantity("shortest fiber allowed", 1),
    "speck_count": Quantity("specks"),
    "speck_share": Quantity("specks' share of the phase"),
    "mean_diameter": Quantity("mean diameter", 1),
    "nearest_neighbor_distance": Quantity("distance to nearest neighbor", 1),
    "traced_share": Quantity("traced share of the phase"),
    "window_sigma": Quantity("window in voxels"),
    "thickness": Quantity("thickness", 1),
    "thickness_std": Quantity("SD of thickness", 1),
    "separation": Quantity("separation", 1),
    "separation_std": Quantity("SD of separation", 1),
    "number": Quantity("bodies per length", -1),
    "euler_number": Quantity("Euler number"),
    "connectivity_density": Quantity("connectivity density", volumes=-1),
    "structure_model_index": Quantity("structure model index"),
    "box_size": Quantity("box size", 1),
    "volume_fraction_std": Quantity("SD of volume fraction"),
    "specific_surface_area_std": Quantity("SD of specific surface", -1),
    "position": Quantity("position", 1),
    "center": Quantity("center", 1),
    "centroid": Quantity("centroid", 1),
    "measured_volume": Quantity("measured volume", volumes=1, label_in_2d="measured area"),
    "voxel_size": Quantity("voxel size", 1),
    "size_from": Quantity("size from", 1),
    "size_to": Quantity("size to", 1),
}


def quantity_of(column: str) -> Quantity:
    """Return what a field or a column such as ``qnt-0-1`` holds. Any other is a plain number."""
    name, *indices = column.split("-")
    found = QUANTITIES.get(name) or Quantity(name.replace("_", " "))
    if not indices:
        return found
    return found._replace(label=f"{found.label} {','.join(indices)}", label_in_2d="")
