"""The balance of heat and of force on a staggered grid, under one mean gradient or strain."""

import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from .._shared.aliases import Array
from .._shared.notation import PAIRS
from ._grid import Field, Grid, Index, grown, shifted
from ._materials import Materials


class Component(NamedTuple):
    """One component of the gradient and the flux, or of the strain and the stress, in a box."""

    strain: Array
    stress: Array


class Equations(Protocol):
    """What `solve_load` solves. A `load` is the number of the component that is applied."""

    grid: Grid
    #: For each component, the axes across whose faces it lies.
    places: tuple[tuple[int, ...], ...]
    #: How far the preconditioner couples the fields, from 0 to 1.
    coupling: float

    def fields(self, load: int) -> list[Field]:
        """Return the unknowns."""

    def components(self, values: Array, load: int | None, box: Index) -> Iterator[Component]:
        """Yield each component in a box, in Mandel's scale."""

    def imbalances(self, values: Array, load: int | None, box: Index) -> Iterator[Array]:
        """Yield the divergence of the flux or the stress in a box, for each field."""


def _difference(values: Array, box: Index, axis: int, step: int, edge: float) -> Array:
    """Return the slope from a box to its neighbor above, or from that below."""
    low, high = (box, shifted(box, axis, 1)) if step > 0 else (shifted(box, axis, -1), box)
    slope = values[high] - values[low]
    if edge != 1:
        slope *= np.float32(1 / edge)
    return np.asarray(slope)


def _divergence(values: Array, axis: int, edge: float) -> Array:
    slope = np.diff(values, axis=axis)
    return slope if edge == 1 else np.multiply(slope, np.float32(1 / edge), out=slope)


def _in_series(first: Array, second: Array) -> Array:
    """Return the harmonic mean."""
    return np.asarray(2 * first * second / np.where(first + second > 0, first + second, 1))


def _between(grid: Grid, phases: Array, axes: tuple[int, ...], table: Array) -> Array:
    """Look up a value for each face or edge, by the phases of the voxels around it."""
    padded = grid.padded(phases)
    codes = np.zeros(padded.shape, np.uint8)
    for steps in itertools.product((1, 0), repeat=len(axes)):
        codes = codes * np.uint8(len(table)) + np.roll(padded, steps, axes)
    return np.asarray(table.astype(np.float32).ravel()[codes])


class Conduction:
    """Finite volumes, with the two half voxels at a face in series."""

    places: tuple[tuple[int, ...], ...]
    coupling = 0.0

    def __init__(self, grid: Grid, phases: Array, conductivities: Array) -> None:
        self.grid, self.places = grid, tuple((axis,) for axis in range(phases.ndim))
        table = _in_series(*np.ix_(conductivities, conductivities))
        self._conductances = [_between(grid, phases, axes, table) for axes in self.places]

    def fields(self, load: int) -> list[Field]:
        """Return the temperature, which is fixed on the two faces across the gradient."""
        return [Field(None, tuple(axis == load for axis in range(len(self.places))))]

    def _component(self, values: Array, load: int | None, box: Index, axis: int) -> Component:
        gradient = _difference(values[0], box, axis, -1, self.grid.edges[axis])
        if axis == load:
            gradient += 1
        return Component(gradient, gradient * self._conductances[axis][box])

    def components(self, values: Array, load: int | None, box: Index) -> Iterator[Component]:
        """Yield the gradient and the flux along each axis."""
        return (self._component(values, load, box, axis) for axis in range(len(box)))

    def imbalances(self, values: Array, load: int | None, box: Index) -> Iterator[Array]:
        """Yield the heat that each voxel gains."""
        fluxes = (self._component(values, load, grown(box, above=(k,)), k) for k in range(len(box)))
        parts = (_divergence(flux, k, self.grid.edges[k]) for k, (_, flux) in enumerate(fluxes))
        yield functools.reduce(np.ndarray.__iadd__, parts)


class Elasticity:
    """Normal stresses lie in the voxels, and shear stresses on their edges."""

    places: tuple[tuple[int, ...], ...]

    def __init__(self, grid: Grid, phases: Array, materials: Materials) -> None:
        self.grid, self._pairs = grid, PAIRS[phases.ndim]
        self.places = tuple(() if i == j else (i, j) for i, j in self._pairs)
        stiffest = materials.shear.argmax()
        lame, shear = materials.lame[stiffest], materials.shear[stiffest]
        self.coupling = float((lame + shear) / (lame + 2 * shear))
        padded = grid.padded(phases)
        self._lame = materials.lame.astype(np.float32)[padded]
        self._twice_shear = (2 * materials.shear).astype(np.float32)[padded]
        table = _shear_at_edges(materials.shear)
        self._shear = {axes: _between(grid, phases, axes, table) for axes in self.places if axes}

    def fields(self, load: int) -> list[Field]:
        """Return the displacements. The faces slide under a normal strain, and else are dragged."""
        axes, sheared = range(len(self.grid.shape)), self.places[load]
        return [Field(own, tuple((k == own) != (k in sheared) for k in axes)) for own in axes]

    def _normal(self, values: Array, load: int | None, box: Index) -> list[Component]:
        strains = [_difference(values[k], box, k, 1, h) for k, h in enumerate(self.grid.edges)]
        if load is not None and load < len(strains):
            strains[load] += 1
        pressure = self._lame[box] * functools.reduce(np.add, strains)
        return [Component(strain, self._twice_shear[box] * strain + pressure) for strain in strains]

    def _sheared(self, values: Array, load: int | None, box: Index, i: int, j: int) -> Component:
        """Return the engineering strain and the stress. The load is 1 in Mandel's scale."""
        strain = _difference(values[i], box, j, -1, self.grid.edges[j])
        strain += _difference(values[j], box, i, -1, self.grid.edges[i])
        if load is not None and self.places[load] == (i, j):
            strain += np.float32(np.sqrt(2))
        return Component(strain, strain * self._shear[i, j][box])

    def components(self, values: Array, load: int | None, box: Index) -> Iterator[Component]:
        """Yield the normal components, and then those of shear."""
        yield from self._normal(values, load, box)
        for axes in self._shear:
            strain, stress = self._sheared(values, load, box, *axes)
            yield Component(strain * np.float32(np.sqrt(0.5)), stress * np.float32(np.sqrt(2)))

    def imbalances(self, values: Array, load: int | None, box: Index) -> Iterator[Array]:
        """Yield the force along each axis."""
        axes, edges = tuple(range(len(box))), self.grid.edges
        forces = []
        for k, (_, stress) in enumerate(self._normal(values, load, grown(box, below=axes))):
            own = tuple(slice(None) if axis == k else slice(1, None) for axis in axes)
            forces.append(_divergence(stress[own], k, edges[k]))
        for i, j in self._shear:
            stress = self._sheared(values, load, grown(box, above=(i, j)), i, j).stress
            for along, across in (i, j), (j, i):
                own = tuple(slice(-1) if axis == along else slice(None) for axis in axes)
                forces[along] += _divergence(stress[own], across, edges[across])
        return iter(forces)


def _shear_at_edges(shear: Array) -> Array:
    """Return the modulus of an edge for the phases of its four voxels.

    They act as two layers in series, whichever way is softer, and each layer is as stiff as its
    stiffer voxel. That is exact for a laminate. Unlike the harmonic mean of all four, it leaves a
    slanted strut its outer voxels.
    """
    a, b, c, d = np.ix_(*[shear] * 4)
    by_rows = _in_series(np.maximum(a, b), np.maximum(c, d))
    by_columns = _in_series(np.maximum(a, c), np.maximum(b, d))
    return np.asarray(np.minimum(by_rows, by_columns))
