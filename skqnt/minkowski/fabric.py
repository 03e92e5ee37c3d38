"""The fabric tensors that bone research reports."""

from __future__ import annotations

import functools
import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._engine.inputs import check_call
from .._engine.tiles import Site
from .._engine.turning import has_short_rows, turned_back, turned_options
from .._kernels.crossings import Crossings
from .._shared.aliases import Array, Image, InRange, Scalars
from .._shared.findings import note
from .._shared.options import Options, check_choice
from .._shared.tensors import check_tensors, eigensystem, normalized, smallest_over_largest
from ..scans._segmenting import segment
from ..scans.image import Segmentation
from ._voxels import check_voxel_shape
from .estimators import NormalTensorTask, sum_phase

_LONGEST = 1000.0  # The ratio of eigenvalues at which plates and rods stop.


def fabric_tensor(
    image: Image,
    *,
    kind: str = "mil",
    filter: str | None = "auto",
    sigma: ArrayLike | None = None,
    spacing: ArrayLike | None = None,
    mode: str = "nearest",
    mask: Image | None = None,
    phase: str = "bright",
    in_range: InRange = None,
    workers: int | None = None,
    progress: bool = False,
) -> Array:
    """Return the fabric tensor: largest along the direction in which the structure runs.

    It follows from the normals of ``method='projection'``, without random rays.

    Parameters
    ----------
    image : array_like, 2D or 3D
        A binary image, volume fractions, or with `in_range` a raw scan.
    kind : {'mil', 'msl'}, optional
        For 'mil' the eigenvalues go as the radii of the ellipsoid that fits the mean intercept
        lengths. 'msl', the mean surface length of Hosseini et al. (2017), is the QNT's inverse.
    filter, sigma, spacing, mode, mask, phase, in_range, workers, progress
        As in `minkowski_quantities`.

    Returns
    -------
    fabric : ndarray, shape (ndim, ndim)
        With the trace ndim, in array-axis order. No eigenvalue is over 1000 times another,
        so endless plates and rods have one too. NaN, with a warning, if there is no surface.

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> body = skqnt.synthetic.ellipsoid(64, half_axes=(10, 20, 30), rng=0).image
    >>> np.linalg.eigvalsh(skqnt.fabric_tensor(body)).round(1)
    array([0.5, 1. , 1.5])
    """
    estimator = ("projection", filter, sigma, "central")
    call = check_call(image, *estimator, spacing, mode, mask, phase, in_range, workers, progress)
    check_choice("kind", kind, ("mil", "msl"))
    return measure_fabric(segment(call), call.options, kind)


def measure_fabric(segmentation: Segmentation, options: Options, kind: str = "mil") -> Array:
    """Measure a phase's fabric tensor, with options for the projection."""
    is_mil, correction = kind == "mil", segmentation.phase.correction
    values, vectors = eigensystem(normalized(_sum_normals(segmentation, options, is_mil)))
    if np.isnan(values).any():
        note("no_surface", "the image has no surface where it is measured, so the fabric is NaN")
    if correction is None:
        check_voxel_shape(values, options.spacing, "this degree of anisotropy")
    power = 0.5 if is_mil else 1.0
    lengths = np.maximum(values, values[0] * _LONGEST ** (-1 / power)) ** -power
    fabric = (vectors * lengths) @ vectors.T
    fabric = options.ndim * normalized((fabric + fabric.T) / 2)
    return correction.of_fabric.apply(fabric) if correction else fabric


def _sum_normals(segmentation: Segmentation, options: Options, is_mil: bool) -> Array:
    """Return the tensor whose inverse, or the root of that, is the fabric."""
    if has_short_rows(segmentation.shape):
        turned = segmentation.turned(options.workers)
        return turned_back(_sum_normals(turned, turned_options(options), is_mil))
    task = (_CrossingsTask if is_mil else NormalTensorTask)(options)
    sums = sum_phase(task, segmentation)
    return _fit_squares(sums, options.ndim) if is_mil else task.linear(sums)


def degree_of_anisotropy(fabric: ArrayLike, *, convention: str = "bonej") -> Scalars:
    """Return the degree of anisotropy (DA) of a fabric tensor.

    Parameters
    ----------
    fabric : array_like, shape (..., ndim, ndim)
        A result of `fabric_tensor`, or a stack of them.
    convention : {'bonej', 'ratio'}, optional
        BoneJ's ``1 - (min / max)²`` of the eigenvalues, which is 0 for an isotropic
        structure; or ``max / min``, which is 1.

    Returns
    -------
    degree : float or ndarray

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> fabric = np.diag([0.75, 0.75, 1.5])
    >>> skqnt.degree_of_anisotropy(fabric), skqnt.degree_of_anisotropy(fabric, convention="ratio")
    (0.75, 2.0)
    """
    values = eigensystem(check_tensors("fabric", fabric))[0]
    if (values[..., -1] < -1e-9 * values[..., 0]).any():
        raise ValueError("fabric must be positive semi-definite")
    ratio = smallest_over_largest(values)
    is_bonej = check_choice("convention", convention, ("bonej", "ratio")) == "bonej"
    with np.errstate(divide="ignore"):
        degree = 1 - ratio**2 if is_bonej else 1 / ratio
    return degree if degree.ndim else float(degree)


@dataclass(frozen=True)
class _CrossingsTask(NormalTensorTask):
    @property
    def width(self) -> int:
        return len(_directions(self.options.ndim)[0])

    def place(self, site: Site) -> Crossings:
        lines = np.pad(_directions(self.options.ndim)[0], [(0, 0), (3 - self.options.ndim, 0)])
        lines = lines.astype(site.filter.weights.dtype)
        return Crossings(self._projection(site), lines, site.rings.take_vectors(self.width))


@functools.cache
def _directions(ndim: int) -> tuple[Array, Array]:
    """Return 48 directions that treat all axes alike, and the solid angle of each."""
    count = 4 if ndim == 3 else 24
    slopes = np.tan((np.arange(count) + 0.5 - count / 2) * np.pi / 2 / count)
    face = np.array([(1, *point) for point in itertools.product(slopes, repeat=ndim - 1)])
    lengths = np.linalg.norm(face, axis=1)
    angles = np.prod(1 + face[:, 1:] ** 2, axis=1) / lengths**ndim
    faces = [np.roll(face / lengths[:, None], axis, axis=1) for axis in range(ndim)]
    return np.vstack(faces), np.tile(angles, ndim)


def _fit_squares(crossings: Array, ndim: int) -> Array:
    """Return the M for which uᵀ M u best fits the squared crossings, which go as 1 / MIL²."""
    lines, angles = _directions(ndim)
    dyads, weights = np.einsum("ni,nj->nij", lines, lines).reshape(len(lines), -1), np.sqrt(angles)
    # Of the many solutions, the shortest is the symmetric one.
    solution = np.linalg.lstsq(dyads * weights[:, None], crossings**2 * weights)[0]
    return np.asarray(solution.reshape(ndim, ndim))
