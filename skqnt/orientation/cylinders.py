"""Between the QNT and the fiber orientation, for straight cylinders that do not touch."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._shared.aliases import Array
from .._shared.tensors import check_unit_tensors, eigensystem

# Within this distance of 1, the inverse magnifies an error in the QNT 30 times or more.
_SINGULAR = 0.1


def qnt_from_orientation(orientation: ArrayLike, aspect_ratio: ArrayLike) -> Array:
    """Return the QNT of equal cylinders with a given orientation tensor.

    For the aspect ratio r it is ``(A + r (I - A)) / (1 + (ndim - 1) r)``.

    Parameters
    ----------
    orientation : array_like, shape (..., ndim, ndim)
        The second-order orientation tensor A, of trace 1.
    aspect_ratio : float or array_like
        The fibers' length over their diameter; ``numpy.inf`` for endless ones. In 2D
        the fibers are rectangles.

    Returns
    -------
    qnt : ndarray, shape (..., ndim, ndim)

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> skqnt.qnt_from_orientation(np.diag([1, 0, 0]), 10).diagonal().round(3)
    array([0.048, 0.476, 0.476])
    """
    tensors = check_unit_tensors("orientation", orientation)
    ndim, ends = tensors.shape[-1], _end_weight(aspect_ratio)
    return np.asarray((np.eye(ndim) - (1 - ends) * tensors) / (ends + ndim - 1))


def orientation_from_qnt(qnt: ArrayLike, aspect_ratio: ArrayLike) -> Array:
    """Return the orientation tensor of equal cylinders with a given QNT.

    This inverts `qnt_from_orientation`. A measured QNT may lie just outside of what
    cylinders can give; the result is then the nearest valid orientation tensor.

    Parameters
    ----------
    qnt : array_like, shape (..., ndim, ndim)
        Quadratic normal tensors. One that is all NaN gives NaN.
    aspect_ratio : float or array_like
        As in `qnt_from_orientation`. From 0.9 to 1.1 it is refused: the QNT of such
        stubs is nearly isotropic in any orientation.

    Returns
    -------
    orientation : ndarray, shape (..., ndim, ndim)
        Positive semi-definite with trace 1.

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> skqnt.orientation_from_qnt(np.diag([0.2, 0.35, 0.45]), np.inf).diagonal().round(3)
    array([0.6, 0.3, 0.1])
    """
    tensors = check_unit_tensors("qnt", qnt)
    ndim, ends = tensors.shape[-1], _end_weight(aspect_ratio)
    if (np.abs(np.asarray(aspect_ratio) - 1) <= _SINGULAR + 1e-12).any():
        raise ValueError(
            f"aspect_ratio must not be within {_SINGULAR} of 1, where the QNT says nothing "
            f"of the orientation; got {aspect_ratio!r}"
        )
    values, vectors = eigensystem((np.eye(ndim) - (ends + ndim - 1) * tensors) / (1 - ends))
    # The nearest point of the simplex: lower all by one amount, and cut off at zero.
    excess = (np.cumsum(values, axis=-1) - 1) / np.arange(1, ndim + 1)
    values = np.maximum(values - excess.max(axis=-1, keepdims=True), 0)
    return np.asarray(np.einsum("...ik,...k,...jk->...ij", vectors, values, vectors))


def _end_weight(aspect_ratio: Any) -> Array:
    ratios = np.asarray(aspect_ratio)
    if ratios.dtype.kind not in "iuf" or not (ratios > 0).all():
        raise ValueError(f"aspect_ratio must be positive, got {aspect_ratio!r}")
    return np.asarray(1 / ratios)[..., None, None]
