"""Conjugate gradients, with the inverse of a uniform medium as the preconditioner."""

import functools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from .._engine.boxes import slabs
from .._engine.walk import in_threads
from .._shared.aliases import Array
from ._equations import Equations
from ._grid import Field, Grid, Index

#: The iteration ends when the energy is estimated to be within this share of its limit.
_TOLERANCE = 1e-3
#: That estimate is what the last so many steps gained, or the last so large a share of all steps.
_LEAST_STEPS, _LAST_SHARE = 5, 0.2
#: An energy that has fallen to this share of its start is zero, as far as single precision tells.
_NO_ENERGY = 2e-6
#: The voxels that one thread works on at a time, so that its temporary arrays stay in the cache.
_SLAB_VOXELS = 1 << 18


class Solution(NamedTuple):
    """The mean strain and stress under one load, and each phase's part of the change of volume.

    `error` is the estimated share of the energy that further steps would have gained, if the
    iteration was stopped before its end.
    """

    strain: Array
    stress: Array
    dilatations: Array
    error: float


def solve_load(equations: Equations, phases: Array, load: int, steps: Iterable[object]) -> Solution:
    """Find the field under a load, in at most so many `steps`."""
    grid, fields = equations.grid, equations.fields(load)
    values, residual, direction, work = np.zeros((4, len(fields), *grid.padded_shape), np.float32)

    def total(first: Array, second: Array) -> float:
        return sum(map(grid.total, fields, first, second)) / math.prod(grid.shape)

    _find_imbalances(equations, values, load, residual)
    energy = start = float(_means(equations, phases, values, load).stress[load])
    gains: list[float] = []
    last_norm, error = np.inf, np.inf
    for _ in steps:
        _precondition(grid, fields, equations.coupling, residual, work)
        norm = total(residual, work)
        _combine(grid, direction, norm / last_norm, work, 1)
        for field, own in zip(fields, direction, strict=True):
            grid.fill_ghosts(field, own)
        _find_imbalances(equations, direction, None, work)
        curvature = -total(direction, work)
        if not (norm > 0 and curvature > 0) or norm**2 / curvature < 1e-6 * _NO_ENERGY * start:
            error = 0.0  # It is solved to all digits.
            break
        _combine(grid, values, 1, direction, norm / curvature)
        _combine(grid, residual, 1, work, norm / curvature)
        gains.append(norm**2 / curvature)
        energy, last_norm = energy - gains[-1], norm
        last = max(_LEAST_STEPS, round(_LAST_SHARE * len(gains)))
        error = sum(gains[-last:]) / max(energy, _NO_ENERGY * start)
        if energy < _NO_ENERGY * start or (error < _TOLERANCE and len(gains) >= _LEAST_STEPS):
            error = 0.0
            break
    found = _means(equations, phases, values, load)._replace(error=error)
    return (
        found
        if found.stress[load] > 2 * _NO_ENERGY * start
        else found._replace(stress=0 * found.stress)
    )


def _in_slabs(grid: Grid, function: Callable[[Index], object]) -> list:
    """Run a function on each slab of all voxels and their faces."""
    lengths = [length + 1 for length in grid.shape]
    across = [slice(1, 1 + length) for length in lengths[1:]]
    planes = slabs(lengths, _SLAB_VOXELS)
    boxes = [(slice(p.start + 1, min(p.stop, lengths[0]) + 1), *across) for p in planes]
    return list(in_threads(function, boxes, grid.workers))


def _find_imbalances(equations: Equations, values: Array, load: int | None, out: Array) -> None:
    def write(box: Index) -> None:
        for own, imbalance in zip(out, equations.imbalances(values, load, box), strict=True):
            own[box] = imbalance

    _in_slabs(equations.grid, write)


def _combine(grid: Grid, target: Array, own: float, other: Array, factor: float) -> None:
    """Replace an array by `own` times itself, plus a `factor` times another."""
    flat, others = target.reshape(-1), other.reshape(-1)

    def update(part: slice) -> None:
        if own != 1:
            flat[part] *= np.float32(own)
        flat[part] += others[part] if factor == 1 else np.float32(factor) * others[part]

    list(in_threads(update, slabs(flat.shape, _SLAB_VOXELS), grid.workers))


def _precondition(
    grid: Grid, fields: list[Field], coupling: float, forces: Array, out: Array
) -> None:
    """Write the field that balances some forces in a uniform medium."""
    spectra = list(map(grid.to_modes, fields, forces))
    # A displacement's divergence is along its own axis.
    waves = [grid.wave_numbers(fields[k % len(fields)], k) for k in range(len(grid.shape))]

    def invert(planes: slice) -> None:
        own, modes = [waves[0][planes], *waves[1:]], [spectrum[planes] for spectrum in spectra]
        squares = functools.reduce(np.add, [np.abs(wave) ** 2 for wave in own[::-1]])
        if planes.start == 0:
            squares.flat[0] = np.inf  # The mean of a field does not matter.
        inverse = np.reciprocal(squares, out=squares)
        if coupling:
            divergence = sum(map(np.multiply, own, modes)) * (np.float32(coupling) * inverse)
            for wave, part in zip(own, modes, strict=True):
                part -= wave.conj() * divergence
        for part in modes:
            part *= inverse

    list(in_threads(invert, slabs(spectra[0].shape, _SLAB_VOXELS), grid.workers))
    for field, own in zip(fields, out, strict=True):
        grid.from_modes(field, spectra.pop(0), own)


def _means(equations: Equations, phases: Array, values: Array, load: int) -> Solution:
    """Average over the image. What lies on its faces counts half."""
    grid, count = equations.grid, int(phases.max()) + 1

    def add_up(box: Index) -> tuple[list[list[float]], Array]:
        sums, dilatations = [], np.zeros(count)
        for axes, component in zip(
            equations.places, equations.components(values, load, box), strict=True
        ):
            weights = [
                _weights(n, k in axes)[part]
                for k, (n, part) in enumerate(zip(grid.shape, box, strict=True))
            ]
            sums.append(
                [_weighted_sum(part, weights) for part in (*component, np.multiply(*component))]
            )
            if not axes:
                own = phases[box[0].start - 1 : box[0].stop - 1]
                strain = component.strain[tuple(map(slice, own.shape))]
                dilatations += np.bincount(own.ravel(), strain.ravel(), count)
        return sums, dilatations

    sums, dilatations = (
        np.sum(parts, axis=0) for parts in zip(*_in_slabs(grid, add_up), strict=True)
    )
    strain, stress, energies = sums.T / phases.size
    stress[load] = energies.sum()  # They are equal, but the energy hardly feels rounding.
    return Solution(strain, stress, dilatations / phases.size, 0.0)


def _weights(length: int, is_on_faces: bool) -> Array:
    """Return how much each index of an axis counts."""
    inner = [0.5, *[1.0] * (length - 1), 0.5] if is_on_faces else [*[1.0] * length, 0.0]
    return np.array([0.0, *inner])


def _weighted_sum(values: Array, weights: list[Array]) -> float:
    for own in weights[::-1]:
        values = np.einsum("...i,i", values, own)
    return float(values)
