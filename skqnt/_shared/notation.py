"""Tensors of fourth order as matrices, after Mandel and after Voigt."""

import functools

import numpy as np

from .aliases import Array

#: The two axes of each row, by the number of axes.
PAIRS = {2: ((0, 0), (1, 1), (0, 1)), 3: ((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1))}
_NDIM_OF_ROWS = {3: 2, 6: 3}


@functools.cache
def basis(ndim: int) -> Array:
    """Return Mandel's orthonormal basis of the symmetric tensors, one for each row."""
    tensors = np.zeros((len(PAIRS[ndim]), ndim, ndim))
    for tensor, (i, j) in zip(tensors, PAIRS[ndim], strict=True):
        tensor[i, j] = tensor[j, i] = 1 if i == j else np.sqrt(0.5)
    return tensors


def to_mandel(tensors: Array) -> Array:
    """Return the matrices of tensors ``(..., n, n, n, n)``. They multiply as the tensors do."""
    ndim = tensors.shape[-1]
    rows = basis(ndim).reshape(-1, ndim**2)
    return np.asarray(rows @ tensors.reshape(*tensors.shape[:-4], ndim**2, ndim**2) @ rows.T)


def from_mandel(matrices: Array) -> Array:
    """Undo `to_mandel`."""
    ndim = _NDIM_OF_ROWS[matrices.shape[-1]]
    rows = basis(ndim).reshape(-1, ndim**2)
    return np.asarray(rows.T @ matrices @ rows).reshape(*matrices.shape[:-2], *(ndim,) * 4)


def from_mandel_vector(vectors: Array) -> Array:
    """Return symmetric tensors of second order from their components in that basis."""
    return np.tensordot(vectors, basis(_NDIM_OF_ROWS[vectors.shape[-1]]), 1)


def to_voigt(tensors: Array) -> Array:
    """Return the matrices of stiffnesses that act on engineering strains."""
    first, second = np.transpose(PAIRS[tensors.shape[-1]])
    return np.asarray(tensors[..., first[:, None], second[:, None], first, second])


def mandel_rotation(axes: Array) -> Array:
    """Return R, so that ``R C Rᵀ`` is a matrix C that was given on the columns of `axes`."""
    ndim = axes.shape[-1]
    pairs = np.einsum("...ik,...jl->...ijkl", axes, axes)
    return to_mandel(pairs.reshape(*axes.shape[:-2], *(ndim,) * 4))
