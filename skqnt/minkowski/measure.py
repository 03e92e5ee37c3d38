"""Volume, surface area and the quadratic normal tensor of a whole image."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from .._engine.inputs import Call, check_call
from .._engine.reading import Reading
from .._engine.sums import sum_image
from .._engine.windows import Windows
from .._shared.aliases import Array, Image, InRange
from .._shared.tensors import check_tensors, eigensystem, normalized, smallest_over_largest
from ..scans._gray import read_fractions
from .estimators import NormalTensorTask, make_pass, measured_extent
from .quantities import MinkowskiQuantities, derive, surface_area_of, warn_if_no_surface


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
    in_range: InRange = None,
    workers: int | None = None,
    progress: bool = False,
) -> MinkowskiQuantities:
    """Measure volume, surface area and the quadratic normal tensor in one pass.

    Parameters
    ----------
    image : array_like, 2D or 3D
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
    spacing : float or sequence of float, optional
        The voxel's edge lengths, in array-axis order. Results carry their unit.
    mode : {'nearest', 'wrap', 'reflect', 'mirror', 'constant'}, optional
        How the image continues beyond its edges, named as in `scipy.ndimage`. With
        'nearest' the edge is no surface. 'wrap' is for periodic cells. 'constant'
        closes bodies at the edge.
    mask : array_like of bool, optional
        Sum over these voxels only; a 2D mask applies to every slice. Its boundary is no
        surface, so the results for a mask and its complement add up to the whole. With
        'projection', a tensor that had to be made semi-definite does so in its trace only.
        The image may be NaN outside the mask, and then continues as it is just inside.
    in_range : (float, float), 'auto' or 'auto-dark', optional
        The gray values that mean empty and full, with a clipped ramp between them;
        ``low > high`` measures the dark phase. 'auto' places the ramp midway between
        the two phases in the mask, clear of their noise, and 'auto-dark' turns it around.
        For masks to add up, pass one explicit range. Thin bodies need `restore` instead.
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
    UserWarning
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
    call = check_call(
        image, method, filter, sigma, gradient, spacing, mode, mask, in_range, workers, progress
    )
    result = measure_quantities(call, read_fractions(call))
    warn_if_no_surface(result.tensor)
    return result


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
    in_range: InRange = None,
    workers: int | None = None,
    progress: bool = False,
) -> Array:
    """Return the Minkowski tensor W₁⁰²: the integral of n ⊗ n over the surface, over ndim.

    Parameters
    ----------
    image : array_like, 2D or 3D
        A binary image, volume fractions, or with `in_range` a raw scan.
    method, filter, sigma, gradient, spacing, mode, mask, in_range, workers, progress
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
    call = check_call(
        image, method, filter, sigma, gradient, spacing, mode, mask, in_range, workers, progress
    )
    return _measure(call)[1]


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
    in_range: InRange = None,
    workers: int | None = None,
    progress: bool = False,
) -> Array:
    """Return the quadratic normal tensor (QNT): the mean of n ⊗ n over the surface.

    Parameters
    ----------
    image : array_like, 2D or 3D
        A binary image, volume fractions, or with `in_range` a raw scan.
    method, filter, sigma, gradient, spacing, mode, mask, in_range, workers, progress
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
    call = check_call(
        image, method, filter, sigma, gradient, spacing, mode, mask, in_range, workers, progress
    )
    tensor = _measure(call)[1]
    warn_if_no_surface(tensor)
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
    in_range: InRange = None,
    workers: int | None = None,
    progress: bool = False,
) -> float:
    """Return the area of the interface between two phases; its length in 2D.

    Parameters
    ----------
    image : array_like, 2D or 3D
        A binary image, volume fractions, or with `in_range` a raw scan.
    method, filter, sigma, gradient, spacing, mode, mask, in_range, workers, progress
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
    call = check_call(
        image, method, filter, sigma, gradient, spacing, mode, mask, in_range, workers, progress
    )
    return float(surface_area_of(_measure(call)[1]))


def eigenvalue_ratio(tensor: ArrayLike) -> Any:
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


def measure_quantities(call: Call, reading: Reading) -> MinkowskiQuantities:
    """Measure a checked call."""
    volume, tensor = _measure(call, reading)
    shape = call.image.shape
    extent = measured_extent(Windows.regular(shape, shape), call.mask, call.options).item()
    return MinkowskiQuantities(**derive(volume, tensor, extent), in_range=reading.levels)


def _measure(call: Call, reading: Reading | None = None) -> tuple[Array, Array]:
    task = NormalTensorTask(call.options)
    plan = make_pass(task, call.image, reading or read_fractions(call))
    return task.finish(sum_image(plan, call.image, call.mask, closed=True))
