"""What a scanner did to an image of two phases."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._engine.boxes import Box
from .._shared.aliases import Array, Indices
from .._shared.findings import HasFindings
from .._shared.options import check_number, check_per_axis

#: Past this blur, in voxels, a scan should be binned.
MOST_BLUR = 4.0
#: The solver never loses more than this, in voxels, on bodies that it resolves.
MOST_GROWTH = 0.25
#: The rim of the strongest long tail, and of the strongest phase contrast.
RIMS = (-0.25, 1.5)

#: Leveled values are clipped to this: a dense inclusion or a hot voxel would bloom.
_USUAL_RANGE = (-1, 2)
#: The shading's polynomial may not shrink the contrast further, where it was not fitted.
_LEAST_CONTRAST = 0.2
#: The shading is taken out in slabs of this size, which stay in the cache.
_SLAB_VOXELS = 1 << 16


@dataclass(frozen=True, eq=False, repr=False)
class ScanModel(HasFindings):
    """The result of `fit_scan`: ``scan = low + (high - low) * blurred + shading + noise``.

    Make one yourself, or change one with `dataclasses.replace`, if you know better.

    Attributes
    ----------
    low, high : float
        The gray levels of the dark and of the bright phase, averaged over the image.
    blur : float or tuple of float
        The Gaussian's standard deviation in voxels. A fit has one per axis.
    noise : float
        The noise's standard deviation, as a share of the contrast ``high - low``.
    rim : float
        The weight of a negative lobe, twice as wide as the blur. Phase contrast makes it
        positive, and a blur with long tails negative.
    misfit : float
        What neither the model nor its noise explains, as a share of the contrast: the root
        mean square after smoothing. Good fits stay under 0.03. NaN if it was not fitted.
    growth : float
        How far, in voxels, `restore` moves the surface outward to make up for rounding it.
    shading_terms : ndarray or None
        How `low` and the contrast vary, as shares of the contrast: the coefficients of two
        quadratics in coordinates that run from -1 to 1, of shape ``(2, *(3,) * ndim)``.
    shape : tuple of int or None
        The shape of the image that was fitted. A model with shading suits no other.
    frame : (tuple of int, tuple of int) or None
        The first voxel and the one past the last of the box around the mask. The shading's
        coordinates run across it, so that they follow the specimen. None is the whole image.

    Examples
    --------
    >>> import skqnt
    >>> skqnt.ScanModel(low=40, high=180, blur=0.8, noise=0.05)
    ScanModel(low=40, high=180, blur=0.80, noise=5.0%, shading=0.0%, rim=0.00)
    """

    low: float
    high: float
    blur: Any
    noise: float
    rim: float = 0.0
    misfit: float = float("nan")
    growth: float = 0.0
    shading_terms: Array | None = None
    shape: tuple[int, ...] | None = None
    frame: tuple[tuple[int, ...], tuple[int, ...]] | None = None

    def __post_init__(self) -> None:
        if check_number("low", self.low, -np.inf) >= check_number("high", self.high, -np.inf):
            raise ValueError(f"low must be below high, got {self.low!r} and {self.high!r}")
        for width in check_per_axis("blur", self.blur, np.size(self.blur)):
            check_number("blur", width, 0, MOST_BLUR)
        check_number("noise (a share of the contrast)", self.noise, 0, 1)
        check_number("rim", self.rim, *RIMS)
        check_number("growth", self.growth, -MOST_GROWTH, MOST_GROWTH)

    @property
    def shading(self) -> float:
        """The most that a level departs from `low` or `high`, as a share of the contrast."""
        if self.shading_terms is None:
            return 0.0
        axes = [np.linspace(-1, 1, 9)] * (self.shading_terms.ndim - 1)
        shift, gain = (quadratic(terms, axes) for terms in self.shading_terms)
        return float(np.abs([shift, shift + gain]).max())

    def __repr__(self) -> str:
        blur = ", ".join(f"{width:.2f}" for width in np.ravel(self.blur))
        digits = 4 + int(np.log10(1 + abs(self.low) / (self.high - self.low)))
        return (
            f"ScanModel(low={self.low:.{digits + 1}g}, high={self.high:.{digits + 1}g}, "
            f"blur={f'({blur})' if np.ndim(self.blur) else blur}, noise={self.noise:.1%}, "
            f"shading={self.shading:.1%}, rim={self.rim:.2f}"
            + (")" if np.isnan(self.misfit) else f", misfit={self.misfit:.1%})")
        )


def leveled(model: ScanModel, values: Array, indices: Indices) -> Array:
    """Return the gray values at `indices` without shading, with the phases at 0 and 1."""
    exact = np.result_type(values.dtype, np.float32)
    scan = np.subtract(values, model.low, dtype=exact, order="C")
    scan *= 1 / (model.high - model.low)
    if model.shading_terms is not None:
        first, *others = centered(indices, model)
        shift, gain = model.shading_terms
        step = max(_SLAB_VOXELS // scan[0].size, 1)
        for start in range(0, len(scan), step):
            part, axes = scan[start : start + step], [first[start : start + step], *others]
            part -= quadratic(shift, axes)
            part /= np.maximum(1 + quadratic(gain, axes), _LEAST_CONTRAST)
    return np.asarray(np.clip(scan, *_USUAL_RANGE, out=scan), np.float32)


def centered(indices: Indices, model: ScanModel) -> list[Array]:
    """Return the shading's coordinates, which run from -1 to 1 across its frame."""
    assert model.shape is not None
    frame = Box(*model.frame) if model.frame else Box.whole(model.shape)
    axes = zip(indices, frame.start, frame.shape, strict=True)
    return [(2 * (voxels - start) + 1) / length - 1 for voxels, start, length in axes]


def exponents(ndim: int) -> Array:
    """Return the powers of the coordinates in each term of a quadratic, the constant first."""
    return np.array([p for p in itertools.product(range(3), repeat=ndim) if sum(p) <= 2])


def quadratic(terms: Array, axes: list[Array]) -> Array:
    """Return a polynomial on a grid."""
    values = terms.astype(np.float32)
    for axis in axes:
        powers = np.array([np.ones_like(axis), axis, axis * axis], np.float32)
        values = np.einsum("i...,ij->...j", values, powers)
    return values
