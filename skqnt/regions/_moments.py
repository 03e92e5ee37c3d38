"""scikit-image's properties that follow from moments, for all regions in one pass."""

from typing import NamedTuple

import numpy as np

from .._engine.labels.regions import Pieces
from .._kernels import labels as kernel
from .._shared.aliases import Array
from .._shared.tensors import unpack


class Moments(NamedTuple):
    """Each label's mean and covariance."""

    means: Array
    covariances: Array


def moment_columns(with_intensity: bool) -> int:
    """Return how many of the kernel's columns are needed."""
    return kernel.MOMENT_COLUMNS if with_intensity else kernel.SHIFT


def position_moments(pieces: Pieces, ndim: int) -> Moments:
    """Return the moments of the labels' voxel coordinates."""
    return _central(
        pieces.counts,
        anchors=pieces.moments[:, kernel.FIRST - ndim : kernel.FIRST],
        firsts=pieces.moments[:, kernel.SECOND - ndim : kernel.SECOND],
        seconds=unpack(pieces.moments[:, kernel.SECOND : kernel.SHIFT], ndim),
    )


def geometry(positions: Moments, spacing: tuple[float, ...]) -> dict[str, Array]:
    """Return the centroids, the inertia tensors and the axes."""
    ndim = len(spacing)
    covariances = positions.covariances * np.outer(spacing, spacing)
    traces = np.einsum("nii", covariances)
    variances = np.maximum(np.linalg.eigvalsh(covariances), 0)
    # The axes of the ellipsoid with these moments.
    axes = np.sqrt(4 * (ndim + 2) * variances)
    return {
        "centroid": positions.means * spacing,
        "inertia_tensor": traces[:, None, None] * np.eye(ndim) - covariances,
        "inertia_tensor_eigvals": variances.sum(axis=1, keepdims=True) - variances,
        "axis_major_length": axes[:, -1],
        "axis_minor_length": axes[:, 0],
        "axis_intermediate_length": axes[:, ndim - 2],
    } | _ratios(axes)


def _ratios(axes: Array) -> dict[str, Array]:
    """Return Zingg's two ratios of ascending axes. In 2D there is one, and the other is 1."""
    with np.errstate(invalid="ignore"):
        ratios = np.nan_to_num(axes[:, :-1] / axes[:, 1:], nan=1.0)
    flatness = ratios[:, 0] if axes.shape[1] == 3 else np.ones(len(axes))
    return {"elongation": ratios[:, -1], "flatness": flatness}


def intensities(pieces: Pieces) -> dict[str, Array]:
    """Return the mean, the extremes and the standard deviation of the intensity."""
    sums = pieces.moments
    with np.errstate(invalid="ignore"):
        means, covariances = _central(
            pieces.counts,
            anchors=sums[:, [kernel.SHIFT]],
            firsts=sums[:, [kernel.SUM]],
            seconds=sums[:, [kernel.SQUARES], None],
        )
    # The kernel's extremes pass over a NaN, but scikit-image's do not.
    has_nan = np.isnan(means[:, 0])
    lowest, highest = sums[:, kernel.LEAST], sums[:, kernel.MOST]
    return {
        "intensity_mean": means[:, 0],
        "intensity_min": np.where(has_nan, np.nan, lowest),
        "intensity_max": np.where(has_nan, np.nan, highest),
        "intensity_std": np.sqrt(np.maximum(covariances[:, 0, 0], 0)),
    }


def _central(counts: Array, anchors: Array, firsts: Array, seconds: Array) -> Moments:
    """Return means and covariances from the sums about the anchors."""
    means = firsts / counts[:, None]
    return Moments(
        anchors + means, seconds / counts[:, None, None] - means[:, :, None] * means[:, None]
    )
