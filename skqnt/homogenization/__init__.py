"""The conductivity, stiffness and thermal expansion of a structure, from those of its phases."""

from ._estimating import estimate_conductivity, estimate_stiffness
from ._results import Conductivity, ConductivityMap, Stiffness, StiffnessMap
from ._solving import solve_conductivity, solve_stiffness

__all__ = [
    "Conductivity",
    "ConductivityMap",
    "Stiffness",
    "StiffnessMap",
    "estimate_conductivity",
    "estimate_stiffness",
    "solve_conductivity",
    "solve_stiffness",
]
