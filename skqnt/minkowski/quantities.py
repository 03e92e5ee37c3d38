"""The result of a measurement."""

from dataclasses import dataclass

import numpy as np

from .._shared.aliases import Array, Scalars
from .._shared.findings import note
from .._shared.results import Result
from .._shared.tensors import eigensystem, normalized, smallest_over_largest


@dataclass(frozen=True, repr=False, eq=False)
class MinkowskiQuantities(Result):
    """The result of `minkowski_quantities`.

    Lengths are in the units of `spacing`, and components in array-axis order.
    Without surface, `tensor` is zero and what derives from it is NaN.

    Attributes
    ----------
    volume : float
        The volume of the phase; its area in 2D.
    volume_fraction : float
        `volume` over the volume of the image, or of the mask.
    surface_area : float
        The area of the interface; its length in 2D.
    specific_surface_area : float
        `surface_area` over the volume of the image, or of the mask.
    tensor : ndarray, shape (ndim, ndim)
        The Minkowski tensor W₁⁰².
    qnt : ndarray, shape (ndim, ndim)
        The quadratic normal tensor, `tensor` over its trace.
    eigvals : ndarray, shape (ndim,)
        The eigenvalues of `qnt`, descending.
    eigvecs : ndarray, shape (ndim, ndim)
        Its eigenvectors as columns, each with its largest component positive.
    beta : float
        The smallest eigenvalue over the largest: 1 is isotropic.
    in_range : tuple of float
        The gray values that were read as empty and as full.
    unit : str or None
        That of lengths: a `skqnt.io.Scan`'s, 'voxel' without a spacing, or else None.
    findings : tuple of Finding
        What was warned of.
    """

    volume: Scalars
    volume_fraction: Scalars
    surface_area: Scalars
    specific_surface_area: Scalars
    tensor: Array
    qnt: Array
    eigvals: Array
    eigvecs: Array
    beta: Scalars
    in_range: tuple[float, float]


def derive(volume: Array, tensor: Array, extent: Scalars) -> dict[str, Scalars]:
    """Return the fields that follow from volumes, tensors and the measured `extent`."""
    area = surface_area_of(tensor)
    qnt = normalized(tensor)
    eigvals, eigvecs, beta = spectrum(qnt)
    with np.errstate(invalid="ignore"):  # An empty mask.
        fraction, specific_area = volume / extent, area / extent
    results = {
        "volume": volume,
        "volume_fraction": fraction,
        "surface_area": area,
        "specific_surface_area": specific_area,
        "tensor": tensor,
        "qnt": qnt,
        "eigvals": eigvals,
        "eigvecs": eigvecs,
        "beta": beta,
    }
    return {name: value if np.ndim(value) else float(value) for name, value in results.items()}


def spectrum(qnt: Array) -> tuple[Array, Array, Array]:
    """Return the eigenvalues, the eigenvectors and β."""
    eigvals, eigvecs = eigensystem(qnt)
    eigvals = np.maximum(eigvals, 0.0)  # Rounding may leave one just below zero.
    return eigvals, eigvecs, smallest_over_largest(eigvals)


def surface_area_of(tensor: Array) -> Array:
    """Return the surface area that belongs to W₁⁰²."""
    return np.asarray(tensor.shape[-1] * np.trace(tensor, axis1=-2, axis2=-1))


def note_if_no_surface(tensor: Array) -> None:
    """Note if there is no surface at all."""
    if not tensor.any():
        note(
            "no_surface",
            "the image has no surface where it is measured, so the QNT and beta are NaN",
        )
