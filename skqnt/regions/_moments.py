"""scikit-image's properties that follow from moments, for all regions in one pass."""

from typing import NamedTuple

import numpy as np

from .._engine.labels.grouping import Groups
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
    return _pooled(
        pieces,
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
    }


def intensities(pieces: Pieces) -> dict[str, Array]:
    """Return the mean, the extremes and the standard deviation of the intensity."""
    sums, by_label = pieces.moments, Groups.by(pieces.labels)
    with np.errstate(invalid="ignore"):
        means, covariances = _pooled(
            pieces,
            anchors=sums[:, [kernel.SHIFT]],
            firsts=sums[:, [kernel.SUM]],
            seconds=sums[:, [kernel.SQUARES], None],
        )
    # The kernel's extremes pass over a NaN, but scikit-image's do not.
    has_nan = np.isnan(means[:, 0])
    lowest = by_label.reduce(sums[:, kernel.LEAST], np.minimum)
    highest = by_label.reduce(sums[:, kernel.MOST], np.maximum)
    return {
        "intensity_mean": means[:, 0],
        "intensity_min": np.where(has_nan, np.nan, lowest),
        "intensity_max": np.where(has_nan, np.nan, highest),
        "intensity_std": np.sqrt(np.maximum(covariances[:, 0, 0], 0)),
    }


def _pooled(pieces: Pieces, anchors: Array, firsts: Array, seconds: Array) -> Moments:
    """Pool the pieces' first and second moments, which each has about its own anchor."""
    by_label = Groups.by(pieces.labels)
    # Offsets from the label's lowest anchor stay small, wherever the label is.
    is_there = pieces.counts[:, None] > 0
    origins = by_label.reduce(np.where(is_there, anchors, np.inf), np.minimum)
    offsets = np.where(is_there, anchors - by_label.spread(origins), 0)
    moved = firsts + pieces.counts[:, None] * offsets
    seconds = seconds + offsets[:, :, None] * moved[:, None] + firsts[:, :, None] * offsets[:, None]
    counts = by_label.reduce(pieces.counts)[:, None]
    means = by_label.reduce(moved) / counts
    squares = by_label.reduce(seconds) / counts[..., None]
    return Moments(origins + means, squares - means[:, :, None] * means[:, None])
