"""The properties of the phases, which are isotropic, and the checks of what a user gives."""

import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._shared.aliases import Array
from .._shared.notation import PAIRS
from .._shared.options import check_number

_PHASE_COUNTS = (2, 3, 4)

Material = float | Sequence[float]


class Materials(NamedTuple):
    """Each phase's bulk and shear modulus, and its thermal expansion if all solids have one."""

    bulk: Array
    shear: Array
    expansion: Array | None

    @property
    def lame(self) -> Array:
        """Lamé's first constant."""
        return np.asarray(self.bulk - 2 / 3 * self.shear)

    @property
    def thermal_stress(self) -> Array:
        """The pressure in each phase that is warmed by one degree, and cannot expand."""
        return np.asarray(3 * self.bulk * (0 if self.expansion is None else self.expansion))

    def matrices(self, ndim: int = 3) -> Array:
        """Return each phase's stiffness in Mandel's notation. In 2D it is that of plane strain."""
        return isotropic(self.bulk, self.shear, ndim)


def unit_strain(ndim: int = 3) -> Array:
    """Return the unit tensor in Mandel's notation."""
    return np.array([float(i == j) for i, j in PAIRS[ndim]])


def isotropic(bulk: Array, shear: Array, ndim: int = 3) -> Array:
    """Return the matrices of isotropic stiffnesses."""
    unit, lame = unit_strain(ndim), bulk - 2 / 3 * shear
    of_volume = np.multiply.outer(lame, np.outer(unit, unit))
    return np.asarray(of_volume + np.multiply.outer(2 * shear, np.eye(len(unit))))


def check_conductivities(conductivities: ArrayLike) -> Array:
    """Check for one number from 0 for each phase."""
    each = _each_phase("conductivities", conductivities)
    values = np.array([check_number("each conductivity", value) for value in each])
    if not values.any():
        raise ValueError("at least one of the conductivities must be above 0")
    return values


def check_materials(materials: Sequence[Material]) -> Materials:
    """Check for ``(young, poisson)``, ``(young, poisson, expansion)`` or 0 for each phase."""
    young, poisson, expansion = np.transpose(
        list(map(_checked, _each_phase("materials", materials)))
    )
    if not young.any():
        raise ValueError("at least one of the materials must have a Young's modulus above 0")
    is_given = ~np.isnan(expansion[young > 0])
    if is_given.any() and not is_given.all():
        raise ValueError("give a thermal expansion for all materials but pores, or for none")
    bulk, shear = young / (3 * (1 - 2 * poisson)), young / (2 * (1 + poisson))
    return Materials(bulk, shear, np.nan_to_num(expansion) if is_given.all() else None)


def check_phase_count(name: str, given: int, found: int) -> None:
    """Refuse properties for another number of phases than a structure has."""
    if given != found:
        raise ValueError(
            f"the structure has {found} phases, but {name} has {given}; give one for each phase, "
            "from dark to bright"
        )


def _each_phase(name: str, values: Any) -> list[Any]:
    each = list(values) if np.iterable(values) and not isinstance(values, str | dict) else []
    if len(each) not in _PHASE_COUNTS:
        raise ValueError(
            f"{name} must list two to four phases, from dark to bright; got {values!r}"
        )
    return each


def _checked(material: Any) -> tuple[float, float, float]:
    if isinstance(material, numbers.Real) and material == 0:
        return 0.0, 0.0, np.nan
    if not isinstance(material, tuple | list | np.ndarray) or len(material) not in (2, 3):
        raise ValueError(
            "each material must be (young, poisson), (young, poisson, expansion), or 0 for a "
            f"pore; got {material!r}"
        )
    young = check_number("Young's modulus", material[0])
    poisson = check_number("Poisson's ratio", material[1], -np.inf)
    if not -1 < poisson < 0.5:
        raise ValueError(f"Poisson's ratio must lie between -1 and 0.5, got {material[1]!r}")
    if len(material) == 2:
        return young, poisson, np.nan
    return young, poisson, check_number("the thermal expansion", material[2], -np.inf)
