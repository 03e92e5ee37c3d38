from . import io, synthetic
from .minkowski.measure import (
    eigenvalue_ratio,
    minkowski_quantities,
    minkowski_tensor,
    quadratic_normal_tensor,
    surface_area,
)
from .minkowski.quantities import MinkowskiQuantities
from .minkowski.steps import gradient, smooth

__version__: str

__all__ = [
    "MinkowskiQuantities",
    "eigenvalue_ratio",
    "gradient",
    "io",
    "minkowski_quantities",
    "minkowski_tensor",
    "quadratic_normal_tensor",
    "smooth",
    "surface_area",
    "synthetic",
]
