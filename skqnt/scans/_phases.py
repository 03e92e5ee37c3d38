"""Turn a leveled scan into the fractions of its phases, in the way that its model says."""

import math

import numpy as np

from .._shared.aliases import Array
from ._scanner import solver, thresholding
from ._strokes import classifying
from ._volumes import Volumes
from .model import ScanModel

#: A voxel's influence on the solver fades to a thousandth within so many voxels, and so many more
#: per voxel of blur. That is long before the formal reach of all the steps.
_LEAST_REACH, _REACH_PER_BLUR = 2, 13
#: A cut stays this share of the contrast away from the levels.
_MIN_CUT = 0.01


def read_phases(
    volumes: Volumes, scan: Array, model: ScanModel, mask: Array | None = None
) -> list[Array]:
    """Return the fractions of the bright phase of two, or of each of more. `scan` is used up."""
    if model.classifier:
        return classifying.classify(volumes, scan, model, mask)
    if model.smoothing:
        return thresholding.threshold(volumes, scan, model)
    if model.threshold != 0.5 and len(model.levels) == 2:  # The solver cuts at one half.
        cut = float(np.clip(model.threshold, _MIN_CUT, 1 - _MIN_CUT))
        scan[:] = 0.5 + 0.5 * (scan - cut) / np.where(scan < cut, cut, 1 - cut)
    return solver.solve(volumes, scan, model)


def reach(model: ScanModel) -> Array:
    """Return how far from a voxel the scan matters to it, on each axis."""
    if model.classifier:
        return np.full(len(model.blur), _LEAST_REACH + classifying.reach(model))
    if model.smoothing:
        return np.full(len(model.blur), _LEAST_REACH + thresholding.reach(model))
    widths = np.multiply(model.blur, math.sqrt(1 + max(model.rim, 0)))
    return np.asarray(np.ceil(_LEAST_REACH + _REACH_PER_BLUR * widths), int)
