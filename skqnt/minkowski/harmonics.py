"""The invariants q_l and w_l of the irreducible Minkowski tensors."""

import functools
import itertools
import math

import numpy as np

from .._shared.aliases import Array
from .._shared.tensors import exponents

#: The highest l. On unit vectors, monomials of this degree and the one below span all.
DEGREE = 8


def invariants(even: Array, odd: Array, ndim: int) -> tuple[Array, Array]:
    """Return q_l and w_l from the normal's moments of degree 8 and 7; NaN without surface.

    w_l means something in 3D only.
    """
    parts = [(odd if l % 2 else even) @ _expansion(l, ndim) for l in range(DEGREE + 1)]  # noqa: E741
    area = parts[0].real
    area = np.where(area > 0, area, np.nan)
    q = np.stack([np.linalg.norm(part, axis=-1) for part in parts], axis=-1)
    w = np.zeros_like(q)
    for degree in range(0, DEGREE + 1 if ndim == 3 else 0, 2):  # Odd ones vanish.
        places, symbols = _wigner(degree)
        w[..., degree] = np.cbrt((parts[degree][..., places].prod(axis=-1) @ symbols).real)
    return q / area, w / area


@functools.cache
def _expansion(degree: int, ndim: int) -> Array:
    """Return the coefficients of the monomials in each harmonic of one degree."""
    from scipy.special import sph_harm_y  # SciPy is slow to import.

    normals = np.random.default_rng(0).standard_normal((400, 3))
    normals[:, : 3 - ndim] = 0
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    polar, azimuth = np.arccos(normals[:, :1]), np.arctan2(normals[:, 1:2], normals[:, 2:])
    if ndim == 2:
        values = np.exp(1j * degree * azimuth)
    else:
        values = sph_harm_y(degree, np.arange(-degree, degree + 1), polar, azimuth)
        values *= np.sqrt(4 * np.pi / (2 * degree + 1))
    monomials = (normals[:, None] ** np.array(exponents(DEGREE - degree % 2, ndim))).prod(axis=-1)
    return np.asarray(np.linalg.lstsq(monomials, values)[0])


@functools.cache
def _wigner(j: int) -> tuple[Array, Array]:
    """Return the triples m + j with a zero sum of m, and their symbols (j j j; m), by Racah."""
    triples = [m for m in itertools.product(range(-j, j + 1), repeat=3) if sum(m) == 0]
    symbols = []
    for m in triples:
        series = sum(
            (-1) ** k * math.comb(j, k) * math.comb(j, j - m[0] - k) * math.comb(j, j + m[1] - k)
            for k in range(min(j, j - m[0], j + m[1]) + 1)
        )
        product = math.prod(math.factorial(j + n) * math.factorial(j - n) for n in m)
        square = product / (math.factorial(3 * j + 1) * math.factorial(j) ** 3)
        symbols.append((-1) ** abs(m[2]) * series * math.sqrt(square))
    return np.array(triples) + j, np.array(symbols)
