"""Periodic structures with a given volume fraction, surface and QNT: cuts of a Gaussian field."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, special

from .._shared.aliases import Array
from .._shared.ellipsoids import surface_moments, variances_of_qnt
from .._shared.findings import Collector
from .._shared.options import check_count, check_spacing
from .._shared.tensors import check_unit_tensors, congruence, eigensystem
from ..minkowski.measure import minkowski_quantities
from ..minkowski.quantities import MinkowskiQuantities
from .checks import check_fraction, check_length, check_shape
from .voxelize import as_fractions, subvoxel_offsets

#: The field is corrected until its surface and QNT are this near, and is refused beyond that.
_GOOD_ERROR, _MAX_ERROR = 0.002, 0.015
_MAX_ROUNDS = 12
#: The least and the most voxels over which the field is correlated on any axis; the most as a
#: share of the cell. A finer field has no shape, and a coarser one too few waves.
_MIN_LENGTH, _MAX_SHARE_OF_CELL = 1.0, 0.5


@dataclass(frozen=True, eq=False)
class RandomField:
    """The result of `random_field`. Measure it with ``mode='wrap'``.

    Attributes
    ----------
    image : ndarray
        Bool at depth 1, otherwise float32 volume fractions.
    spacing : tuple of float
        The voxel's edge lengths.
    measured : MinkowskiQuantities
        What ``method='learned'`` measures in it.

    Examples
    --------
    >>> from skqnt import synthetic
    >>> made = synthetic.random_field((200, 200), volume_fraction=0.3, specific_surface_area=0.1)
    >>> round(made.measured.volume_fraction, 2)
    0.3
    """

    image: Array = field(repr=False)
    spacing: tuple[float, ...]
    measured: MinkowskiQuantities


def random_field(
    shape: tuple[int, ...],
    *,
    volume_fraction: float,
    specific_surface_area: float,
    qnt: ArrayLike | None = None,
    spacing: ArrayLike | None = None,
    depth: int = 1,
    rng: int | np.random.Generator | None = None,
) -> RandomField:
    """Make a periodic structure of two phases that has a given fraction, surface and QNT.

    It is the part of a smooth random field that lies above a level. Rice's formula gives the
    field's correlation lengths, which are then corrected by measuring the result. The structure
    has these three measures of its model, but not its connectivity or the shape of its bodies.

    Parameters
    ----------
    shape : int or tuple of int
        The shape of the 2D or 3D cell. One number stands for a cube.
    volume_fraction : float
        That of the bright phase.
    specific_surface_area : float
        The area of the interface per volume, in the unit of `spacing`.
    qnt : array_like, shape (ndim, ndim), optional
        The quadratic normal tensor; isotropic by default.
    spacing : float or sequence of float, optional
        The voxel's edge lengths.
    depth : int, optional
        The gray depth, as in `ellipsoid`.
    rng : int or numpy.random.Generator, optional
        The seed.

    Returns
    -------
    structure : RandomField
        Its surface and its QNT are within 1.5 % of those asked for.

    Raises
    ------
    ValueError
        If such a structure is too fine for the voxels, or too coarse or too stretched for the cell.

    Examples
    --------
    >>> import numpy as np
    >>> from skqnt import synthetic
    >>> made = synthetic.random_field(
    ...     64, volume_fraction=0.4, specific_surface_area=0.15, qnt=np.diag([0.5, 0.3, 0.2]), rng=0
    ... )
    >>> made.measured.qnt.diagonal().round(2)
    array([0.5, 0.3, 0.2])
    """
    shape, depth = check_shape(shape), check_count("depth", depth)
    ndim, fraction = len(shape), check_fraction("volume_fraction", volume_fraction)
    area = check_length("specific_surface_area", specific_surface_area)
    edges = check_spacing(1.0 if spacing is None else spacing, ndim)
    target = check_unit_tensors("qnt", np.eye(ndim) / ndim if qnt is None else qnt)
    if target.shape != (ndim, ndim) or np.isnan(target).any():
        raise ValueError(f"qnt must be one finite {ndim} x {ndim} tensor, as shape has {ndim} axes")
    _check_lengths(_gradient_covariance(area * target, fraction, edges), shape)

    # Every wave has its due amplitude, and only its phase is random.
    noise = fft.rfftn(np.random.default_rng(rng).standard_normal(shape, np.float32))
    phases, asked = noise / np.abs(noise).clip(1e-30), area * target
    best: tuple[float, RandomField] | None = None
    for _ in range(_MAX_ROUNDS):
        image = _cut(phases, _gradient_covariance(asked, fraction, edges), shape, fraction, depth)
        with Collector(keep=True):
            found = minkowski_quantities(image, method="learned", spacing=edges, mode="wrap")
        if not found.surface_area:
            break
        error = max(
            abs(found.specific_surface_area / area - 1),
            float(np.linalg.norm(found.qnt - target) / np.linalg.norm(target)),
        )
        if best is None or error < best[0]:
            best = error, RandomField(image, edges, found)
        if error < _GOOD_ERROR:
            break
        stretch = congruence(found.specific_surface_area * found.qnt, area * target)
        asked = stretch @ asked @ stretch
    if best is None or best[0] > _MAX_ERROR:
        raise ValueError(
            f"no field in the shape {shape} comes within {_MAX_ERROR:.1%} of this surface and QNT: "
            "its bodies are too few for the cell, or too thin for the voxels; enlarge the shape, "
            "or make the spacing smaller"
        )
    return best[1]


def _gradient_covariance(normals: Array, fraction: float, edges: tuple[float, ...]) -> Array:
    """Return that of a field of variance 1, in voxels, whose cut has a sum of n ⊗ n per volume."""
    values, axes = eigensystem(normals)
    variances = variances_of_qnt(values / values.sum())
    density = np.exp(-(special.ndtri(fraction) ** 2) / 2) / np.sqrt(2 * np.pi)
    variances *= (values.sum() / (density * surface_moments(variances).sum())) ** 2
    return np.asarray(axes * variances @ axes.T * np.outer(edges, edges))


def _check_lengths(covariance: Array, shape: tuple[int, ...]) -> None:
    """Refuse a field whose correlation lengths do not lie between a voxel and the cell."""
    shortest = np.linalg.eigvalsh(covariance)[-1] ** -0.5
    if shortest < _MIN_LENGTH:
        raise ValueError(
            f"this surface is too fine for the voxels: the structure changes within {shortest:.2g} "
            "of one; make the spacing smaller, or lower specific_surface_area"
        )
    share = max(np.linalg.eigvalsh(covariance * np.outer(shape, shape))[0], 1e-12) ** -0.5
    if share > _MAX_SHARE_OF_CELL:
        raise ValueError(
            f"this structure is too coarse or too stretched for the shape {shape}: it changes only "
            f"over {share:.2g} cells; enlarge the shape or the spacing, or make qnt rounder"
        )


def _cut(
    phases: Array, covariance: Array, shape: tuple[int, ...], fraction: float, depth: int
) -> Array:
    """Return the highest `fraction` of a field with a Gaussian spectrum."""
    frequencies = [*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1])]
    waves = np.ix_(*(2 * np.pi * axis.astype(np.float32) for axis in frequencies))
    inverse = np.linalg.inv(covariance).astype(np.float32)
    exponents = sum(inverse[i, j] * waves[i] * waves[j] for i, j in np.ndindex(inverse.shape))
    spectrum = phases * np.exp(-np.asarray(exponents) / 4)
    level = np.quantile(fft.irfftn(spectrum, shape), 1 - fraction)
    counts = np.zeros(shape, np.float32)
    for offset in subvoxel_offsets(depth, len(shape)).tolist():
        shifts = (np.exp(1j * step * wave) for step, wave in zip(offset, waves, strict=True))
        counts += fft.irfftn(functools.reduce(np.multiply, shifts, spectrum), shape) > level
    return as_fractions(counts, depth)
