"""scikit-image's properties that follow from moments, for all regions in one pass."""

import functools

import numpy as np

from .._engine.blocks import Cover
from .._engine.label_tiles import groups
from .._engine.labeled import Labeled, merge, scan_moments
from .._engine.walk import map_blocks
from .._kernels import labels as columns
from .._shared.aliases import Array, Image
from .._shared.options import Options
from .._shared.tensors import unpack

GEOMETRY = (
    *("centroid", "inertia_tensor", "inertia_tensor_eigvals"),
    *("axis_major_length", "axis_minor_length"),
)
INTENSITY = ("intensity_mean", "intensity_min", "intensity_max", "intensity_std")

_RESOLVED = 4.0  # The least thickness, in voxels, at which a body's shape can be measured.


def measure_moments(
    labels: Image, intensity: Image | None, options: Options
) -> tuple[Labeled, dict[str, Array]]:
    """Return the labels; `GEOMETRY`, ``is_resolved``, and with an `intensity` also `INTENSITY`."""
    width = columns.SHIFT if intensity is None else columns.MOMENT_COLUMNS
    function, cover = functools.partial(scan_moments, columns=width), Cover.plain(labels.shape)
    parts = map_blocks(function, labels, intensity, cover, options, "Measuring moments")
    pieces, sums = map(np.concatenate, zip(*parts, strict=True))
    owners = pieces[:, columns.PIECE_LABEL]
    found = merge(owners, pieces[:, columns.COUNT], pieces[:, columns.LOW :], sums[:, :0])
    order, starts = groups(owners)
    counts, sums, ndim = pieces[order, columns.COUNT], sums[order], options.ndim
    anchors, firsts = (sums[:, at + 3 - ndim : at + 3] for at in (columns.ANCHOR, columns.FIRST))
    seconds = unpack(sums[:, columns.SECOND : columns.SHIFT], ndim)
    means, in_voxels = _pooled(starts, counts, anchors, firsts, seconds)
    spread = in_voxels * np.outer(options.spacing, options.spacing)
    inertia = np.einsum("nii", spread)[:, None, None] * np.eye(ndim) - spread
    variances = np.maximum(np.linalg.eigvalsh(spread), 0)
    # The axes of the ellipsoid with these moments.
    axes = np.sqrt(4 * (ndim + 2) * variances)
    thinnest = np.linalg.eigvalsh(in_voxels)[:, 0] + 1 / 12
    values = {
        "centroid": means * options.spacing,
        "inertia_tensor": inertia,
        "inertia_tensor_eigvals": variances.sum(axis=1, keepdims=True) - variances,
        "axis_major_length": axes[:, -1],
        "axis_minor_length": axes[:, 0],
        "is_resolved": 4 * (ndim + 2) * thinnest >= _RESOLVED**2,
    }
    if intensity is not None:
        shifts, totals, squares = (
            sums[:, [at]] for at in (columns.SHIFT, columns.SUM, columns.SQUARES)
        )
        with np.errstate(invalid="ignore"):
            means, variances = _pooled(starts, counts, shifts, totals, squares[..., None])
        spoiled = np.where(np.isnan(means[:, 0]), np.nan, 0)
        values |= {
            "intensity_mean": means[:, 0],
            "intensity_min": np.minimum.reduceat(sums[:, columns.LEAST], starts) + spoiled,
            "intensity_max": np.maximum.reduceat(sums[:, columns.MOST], starts) + spoiled,
            "intensity_std": np.sqrt(np.maximum(variances[:, 0, 0], 0)),
        }
    return found, values


def _pooled(
    starts: Array, counts: Array, anchors: Array, firsts: Array, seconds: Array
) -> tuple[Array, Array]:
    """Return each label's mean and covariance, from its pieces' moments about their anchors."""
    totals = np.add.reduceat(counts, starts)[:, None]
    # Offsets from the label's first anchor stay small, wherever the label is.
    offsets = anchors - np.repeat(anchors[starts], np.diff(starts, append=len(counts)), axis=0)
    moved = firsts + counts[:, None] * offsets
    seconds = seconds + offsets[:, :, None] * moved[:, None] + firsts[:, :, None] * offsets[:, None]
    means = np.add.reduceat(moved, starts) / totals
    squares = np.add.reduceat(seconds, starts) / totals[..., None]
    return anchors[starts] + means, squares - means[:, :, None] * means[:, None]
