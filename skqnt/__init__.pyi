from . import io, synthetic
from .minkowski.family import minkowski_tensors
from .minkowski.measure import (
    eigenvalue_ratio,
    minkowski_quantities,
    minkowski_tensor,
    quadratic_normal_tensor,
    surface_area,
)
from .minkowski.quantities import MinkowskiQuantities
from .minkowski.steps import gradient, smooth
from .orientation.cylinders import orientation_from_qnt, qnt_from_orientation
from .orientation.structure_tensor import (
    OrientationField,
    orientation_field,
    structure_tensor_orientation,
)

__version__: str

__all__ = [
    "MinkowskiQuantities",
    "OrientationField",
    "eigenvalue_ratio",
    "gradient",
    "io",
    "minkowski_quantities",
    "minkowski_tensor",
    "minkowski_tensors",
    "orientation_field",
    "orientation_from_qnt",
    "qnt_from_orientation",
    "quadratic_normal_tensor",
    "smooth",
    "structure_tensor_orientation",
    "surface_area",
    "synthetic",
]
