"""Volume, surface area and the quadratic normal tensor of a whole image."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .._engine.inputs import check_call
from .._shared.aliases import Array, Image, InRange, Scalars
from .._shared.findings import Collector
from .._shared.options import Options
from .._shared.tensors import check_tensors, eigensystem, normalized, smallest_over_largest
from ..scans._segmenting import segment
from ..scans.image import Segmentation
from .estimators import sum_whole, whole_extent
from .quantities import MinkowskiQuantities, derive, note_if_no_surface, surface_area_of


def minkowski_quantities(
    image: Image,
    *,
    method: str = "gradient",
    filter: str | None = "auto",
    sigma: ArrayLike | None = None,
    gradient: str = "central",
    spacing: ArrayLike | None = None,
    mode: str = "nearest",
    mask: Image | None = None,
    phase: str = "bright",
    in_range: InRange = None,
    workers: int | None = None,
    progress: bool = False,
) -> MinkowskiQuantities:
    """Measure volume, surface area and the quadratic normal tensor in one pass.

    Parameters
    ----------
    image : array_like or skqnt.io.Scan, 2D or 3D
        A binary image, volume fractions, or with `in_range` a raw scan. Memory maps
        and zarr, h5py and dask arrays are read block by block.
    method : {'gradient', 'projection', 'learned'}, optional
        The estimator of [1]_; the slower and more accurate projection; or that with a fitted
        correction for edges, thin bodies and narrow gaps, which has its own fixed filter.
    filter : {'auto', 'ball', 'gaussian', None}, optional
        The smoothing before the gradient. The ball weighs equally all voxels whose
        centers lie within `sigma`; the Gaussian is SciPy's, cut at ``4 * sigma``.
        'auto' is the ball for ``method='gradient'`` and otherwise the Gaussian.
    sigma : float or sequence of float, optional
        The filter's width in voxels, whatever `spacing` is: from 0 (no filter) to 64.
        The default is the method's best, 1.2 for 'gradient' and 1.5 for 'projection'.
    gradient : {'central', 'forward', 'backward'}, optional
        The finite differences. One-sided ones are far less accurate.
    spacing : float, sequence of float or 'coords', optional
        The voxel's edge lengths, in array-axis order. Results carry their unit. By default they
        are a `Scan`'s own, or 1. 'coords' takes them from the coordinates of an xarray.
    mode : {'nearest', 'wrap', 'reflect', 'mirror', 'constant'}, optional
        How the image continues beyond its edges, named as in `scipy.ndimage`. With
        'nearest' the edge is no surface. 'wrap' is for periodic cells. 'constant'
        closes bodies at the edge.
    mask : array_like of bool, optional
        Measure these voxels only; a 2D mask applies to every slice. No value outside it is
        read: the image continues there as it is just inside, so the mask's rim is no surface.
    phase : {'bright', 'dark'}, optional
        Which phase to measure. An `in_range` that falls measures the dark one either way.
    in_range : (float, float), 'auto' or 'auto-dark', optional
        The gray values that mean empty and full, with a clipped ramp between them;
        ``low > high`` measures the dark phase. 'auto' places the ramp midway between
        the two phases in the mask, clear of their noise, and 'auto-dark' turns it around.
        Thin bodies need `restore` instead.
        By default an image of two values is binary, floats in [0, 1] are fractions, and
        uint8 and uint16 are scaled by their dtype's range.
    workers : int, optional
        The number of threads; all cores by default. Results do not depend on it.
    progress : bool, optional
        Whether to show a progress bar.

    Returns
    -------
    quantities : MinkowskiQuantities
        With `volume`, `volume_fraction`, `surface_area`, `specific_surface_area`,
        `tensor`, `qnt`, `eigvals`, `eigvecs`, `beta` and `in_range`.

    Warns
    -----
    SkqntWarning
        If the values do not look like fractions, if 'auto' finds other than two phases
        or is far off, or if there is no surface.

    References
    ----------
    .. [1] F. Ernesti, M. Schneider, S. Winter, D. Hug, G. Last and T. Böhlke,
           "Characterizing digital microstructures by the Minkowski-based quadratic
           normal tensor", arXiv:2007.15490.

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> plate = np.zeros((10, 20, 20), bool)
    >>> plate[3:7] = True
    >>> result = skqnt.minkowski_quantities(plate, spacing=0.5)
    >>> result.volume, round(result.surface_area, 2), result.beta
    (200.0, 200.0, 0.0)
    """
    estimator = (method, filter, sigma, gradient)
    call = check_call(image, *estimator, spacing, mode, mask, phase, in_range, workers, progress)
    return measure_quantities(segment(call), call.options)


def minkowski_tensor(
    image: Image,
    *,
    method: str = "gradient",
    filter: str | None = "auto",
    sigma: ArrayLike | None = None,
    gradient: str = "central",
    spacing: ArrayLike | None = None,
    mode: str = "nearest",
    mask: Image | None = None,
    phase: str = "bright",
    in_range: InRange = None,
    workers: int | None = None,
    progress: bool = False,
) -> Array:
    """Return the Minkowski tensor W₁⁰²: the integral of n ⊗ n over the surface, over ndim.

    Parameters
    ----------
    image : array_like, 2D or 3D
        A binary image, volume fractions, or with `in_range` a raw scan.
    method, filter, sigma, gradient, spacing, mode, mask, phase, in_range, workers, progress
        As in `minkowski_quantities`.

    Returns
    -------
    tensor : ndarray, shape (ndim, ndim)
        Positive semi-definite, in array-axis order. Its trace is the area over ndim.

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> stripe = np.zeros((10, 30), bool)
    >>> stripe[3:7] = True
    >>> skqnt.minkowski_tensor(stripe).round(3)
    array([[30.,  0.],
           [ 0.,  0.]])
    """
    estimator = (method, filter, sigma, gradient)
    call = check_call(image, *estimator, spacing, mode, mask, phase, in_range, workers, progress)
    return sum_whole(call.options, segment(call))[1]


def quadratic_normal_tensor(
    image: Image,
    *,
    method: str = "gradient",
    filter: str | None = "auto",
    sigma: ArrayLike | None = None,
    gradient: str = "central",
    spacing: ArrayLike | None = None,
    mode: str = "nearest",
    mask: Image | None = None,
    phase: str = "bright",
    in_range: InRange = None,
    workers: int | None = None,
    progress: bool = False,
) -> Array:
    """Return the quadratic normal tensor (QNT): the mean of n ⊗ n over the surface.

    Parameters
    ----------
    image : array_like, 2D or 3D
        A binary image, volume fractions, or with `in_range` a raw scan.
    method, filter, sigma, gradient, spacing, mode, mask, phase, in_range, workers, progress
        As in `minkowski_quantities`.

    Returns
    -------
    qnt : ndarray, shape (ndim, ndim)
        Positive semi-definite with trace 1, in array-axis order. Without surface it
        is NaN, with a warning.

    Examples
    --------
    No normal of a rod points along its axis:

    >>> import numpy as np, skqnt
    >>> z, y, x = np.indices((8, 32, 32)) - 15.5
    >>> skqnt.quadratic_normal_tensor(y**2 + x**2 < 100).diagonal().round(3)
    array([0. , 0.5, 0.5])
    """
    estimator = (method, filter, sigma, gradient)
    call = check_call(image, *estimator, spacing, mode, mask, phase, in_range, workers, progress)
    tensor = sum_whole(call.options, segment(call))[1]
    note_if_no_surface(tensor)
    return normalized(tensor)


def surface_area(
    image: Image,
    *,
    method: str = "gradient",
    filter: str | None = "auto",
    sigma: ArrayLike | None = None,
    gradient: str = "central",
    spacing: ArrayLike | None = None,
    mode: str = "nearest",
    mask: Image | None = None,
    phase: str = "bright",
    in_range: InRange = None,
    workers: int | None = None,
    progress: bool = False,
) -> float:
    """Return the area of the interface between two phases; its length in 2D.

    Parameters
    ----------
    image : array_like, 2D or 3D
        A binary image, volume fractions, or with `in_range` a raw scan.
    method, filter, sigma, gradient, spacing, mode, mask, phase, in_range, workers, progress
        As in `minkowski_quantities`.

    Returns
    -------
    area : float
        In the units of `spacing`.

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> z, y, x = np.indices((40, 40, 40)) - 19.5
    >>> area = skqnt.surface_area(z**2 + y**2 + x**2 < 15**2)
    >>> round(area / (4 * np.pi * 15**2), 1)
    1.0
    """
    estimator = (method, filter, sigma, gradient)
    call = check_call(image, *estimator, spacing, mode, mask, phase, in_range, workers, progress)
    return float(surface_area_of(sum_whole(call.options, segment(call))[1]))


def eigenvalue_ratio(tensor: ArrayLike) -> Scalars:
    """Return β, the smallest eigenvalue over the largest, in magnitude.

    Parameters
    ----------
    tensor : array_like, shape (..., ndim, ndim)
        A symmetric tensor, or a stack of them.

    Returns
    -------
    beta : float or ndarray
        From 0 to 1, which is isotropic. NaN for a tensor that is all zero or all NaN.

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> skqnt.eigenvalue_ratio(np.diag([0.4, 0.4, 0.2]))
    0.5
    """
    beta = smallest_over_largest(eigensystem(check_tensors("tensor", tensor))[0])
    return beta if beta.ndim else float(beta)


def measure_quantities(segmentation: Segmentation, options: Options) -> MinkowskiQuantities:
    """Measure a phase as a whole."""
    with Collector() as findings:
        volume, tensor = sum_whole(options, segmentation)
        note_if_no_surface(tensor)
    tensor = segmentation.phase.corrected(tensor)
    fields = derive(volume, tensor, whole_extent(segmentation.shape, segmentation.mask, options))
    result = MinkowskiQuantities(**fields, in_range=segmentation.phase.levels)
    return result._stamped(options.unit, options.ndim, segmentation.findings, findings)
