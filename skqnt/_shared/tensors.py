"""Small symmetric tensors: their storage in the kernels, and their eigensystems."""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from .aliases import Array

# Where each entry of a 3 x 3 tensor is among the kernels' zz, yy, xx, zy, zx, yx.
_PACKED = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])


def unpack(components: Array, ndim: int) -> Array:
    """Return tensors ``(..., ndim, ndim)`` from the kernels' six components."""
    return components[..., _PACKED[-ndim:, -ndim:]]


def exponents(rank: int, ndim: int) -> list[tuple[int, ...]]:
    """Return the powers of z, y and x in each monomial of degree `rank`."""
    axes = itertools.combinations_with_replacement(range(3 - ndim, 3), rank)
    return [tuple(picked.count(axis) for axis in range(3)) for picked in axes]


def from_monomials(moments: Array, rank: int, ndim: int) -> Array:
    """Return full symmetric tensors from moments in the order of `exponents`."""
    distinct = list(itertools.combinations_with_replacement(range(ndim), rank))
    entries = itertools.product(range(ndim), repeat=rank)
    places = np.array([distinct.index(tuple(sorted(entry))) for entry in entries])
    return moments[..., places.reshape((ndim,) * rank)]


def normalized(tensors: Array) -> Array:
    """Divide by the trace. Without one, the result is NaN."""
    trace = np.trace(tensors, axis1=-2, axis2=-1)[..., None, None]
    return np.divide(tensors, trace, out=np.full(tensors.shape, np.nan), where=trace > 0)


def eigensystem(tensors: Array) -> tuple[Array, Array]:
    """Return descending eigenvalues, and eigenvectors as columns; NaN for NaN.

    The component of largest magnitude of each eigenvector is positive.
    """
    defined = np.asarray(np.isfinite(tensors).all(axis=(-2, -1)))
    values, vectors = np.linalg.eigh(np.where(defined[..., None, None], tensors, 0.0))
    values, vectors = values[..., ::-1], vectors[..., ::-1]
    # Rounded, so that the first of equal components decides.
    leading = np.argmax(np.abs(vectors).round(6), axis=-2, keepdims=True)
    vectors = vectors * np.sign(np.take_along_axis(vectors, leading, axis=-2)) + 0.0
    return (
        np.where(defined[..., None], values, np.nan),
        np.where(defined[..., None, None], vectors, np.nan),
    )


def smallest_over_largest(eigenvalues: Array) -> Array:
    """Return the ratio of the extreme magnitudes, or NaN if all are zero."""
    sizes = np.abs(eigenvalues)
    with np.errstate(invalid="ignore"):
        return np.asarray(sizes.min(axis=-1) / sizes.max(axis=-1))


def check_tensors(name: str, tensor: ArrayLike) -> Array:
    """Check for one symmetric 2 x 2 or 3 x 3 tensor, or a stack.

    A tensor that is NaN throughout passes: it stands for a region without surface.
    """
    tensors = np.asarray(tensor)
    if tensors.dtype.kind not in "iuf" or tensors.shape[-2:] not in ((2, 2), (3, 3)):
        raise ValueError(
            f"{name} must be real with shape (..., 2, 2) or (..., 3, 3), "
            f"got {tensors.dtype} with shape {tensors.shape}"
        )
    tensors = tensors.astype(np.float64)
    defined = tensors[~np.isnan(tensors).all(axis=(-2, -1))]
    if not np.isfinite(defined).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity")
    skew = np.abs(defined - defined.swapaxes(-2, -1)).max(axis=(-2, -1), initial=0)
    if (skew > 1e-3 * np.abs(defined).max(axis=(-2, -1), initial=0)).any():
        raise ValueError(f"{name} must be symmetric")
    return tensors


def check_unit_tensors(name: str, tensor: ArrayLike) -> Array:
    """Check for positive semi-definite tensors of trace 1, and remove rounding from the trace."""
    tensors = check_tensors(name, tensor)
    values = eigensystem(tensors)[0]
    # The slack lets diag(0.33, 0.33, 0.33) pass.
    if (np.abs(values.sum(axis=-1) - 1) > 0.02).any() or (values < -1e-3).any():
        raise ValueError(f"{name} must be positive semi-definite with trace 1")
    return normalized(tensors)


def positive_part(tensors: Array) -> Array:
    """Remove negative eigenvalues, and scale the others so that the trace stays.

    A tensor without a positive trace becomes zero; a positive definite one stays.
    """
    if tensors.ndim == 2 and np.isfinite(tensors).all() and np.linalg.eigvalsh(tensors)[0] > 0:
        return tensors
    # Sylvester's criterion spares most tensors the eigensystem.
    scaled = np.nan_to_num(normalized(tensors))
    minors = [scaled[..., 0, 0], scaled[..., 0, 0] * scaled[..., 1, 1] - scaled[..., 0, 1] ** 2]
    if tensors.shape[-1] == 3:
        minors.append((scaled[..., 0] * np.cross(scaled[..., 1], scaled[..., 2])).sum(axis=-1))
    faulty = (np.min(minors, axis=0) <= 0) & tensors.any(axis=(-2, -1))
    values, vectors = np.linalg.eigh(tensors[faulty])
    kept = np.maximum(values, 0)
    kept *= (np.maximum(values.sum(axis=-1), 0) / np.maximum(kept.sum(axis=-1), 1e-300))[:, None]
    mended = (vectors * kept[:, None]) @ vectors.swapaxes(-1, -2)
    result = tensors.copy()
    result[faulty] = (mended + mended.swapaxes(-1, -2)) / 2
    return result


def congruence(source: Array, target: Array) -> Array:
    """Return the symmetric A for which ``A source A`` is `target`, on the range of `source`."""
    root, inverse_root = _power(source, 0.5), _power(source, -0.5)
    return np.asarray(inverse_root @ _power(root @ target @ root, 0.5) @ inverse_root)


def _power(tensor: Array, exponent: float) -> Array:
    """Return a power of a positive semi-definite tensor, on its range."""
    values, vectors = np.linalg.eigh(tensor)
    kept = values > (1e-9 if exponent < 0 else 0) * max(values[-1], 0)
    return np.asarray(vectors[:, kept] * values[kept] ** exponent @ vectors[:, kept].T)


def misalignment(tensors: Array) -> Array:
    """Return the angle in degrees whose sine is the fibers' root mean square one, to their axis."""
    return np.asarray(
        np.degrees(np.arcsin(np.sqrt(np.clip(1 - eigensystem(tensors)[0][..., 0], 0, 1))))
    )


def second_order(tensors: Array, order: int) -> Array:
    """Return orientation tensors of second order from those of `order` 2 or 4."""
    return tensors if order == 2 else np.asarray(np.einsum("...ijkk->...ij", tensors))
