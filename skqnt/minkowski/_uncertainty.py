"""How far a scanner's limited resolution may leave the QNT from the material's."""

import math

import numpy as np

from .._shared.aliases import Array
from ..scans._resolution import Resolution
from ..scans.image import Segmentation

# These hold the error of 85 % of simulated rocks, sands, fibers and layers, under blurs of 0.5 to
# 1.6 voxels. A softness is the width of the softest edge, in lengths of the voxel's shortest side.
#: The QNT's relative error for each unit of thinness, which is that width over the bodies' size.
_ERROR_PER_THINNESS = 0.0065
#: Blur hides more of the surface that faces one way than of the rest. This is that error for each
#: unit of anisotropy and of softness. Anisotropy counts up to a limit.
_ERROR_PER_ANISOTROPY, _MAX_ANISOTROPY = 0.055, 0.2
#: The share of a correction that may be wrong, for each unit of softness.
_ERROR_PER_CORRECTION = 0.115
#: The error for each unit of misfit. Real scans that were blurred further scatter by this much.
_ERROR_PER_MISFIT = 0.15


def qnt_uncertainty(
    segmentation: Segmentation, qnt: Array, volume_fraction: float, specific_area: float
) -> float:
    """Return the most that the QNT of a restored scan is likely off, as a share of its norm."""
    model, correction = segmentation.model, segmentation.phase.correction
    assert model is not None
    width = max(Resolution.of(np.hypot(model.blur, model.smoothing), segmentation.spacing).widths)
    thinness = specific_area * width / (min(volume_fraction, 1 - volume_fraction) or np.nan)
    deviator = qnt - np.eye(len(qnt)) / len(qnt)
    anisotropy = min(float(np.linalg.norm(deviator) / np.linalg.norm(qnt)), _MAX_ANISOTROPY)
    softness = width / min(segmentation.spacing)
    of_blur = _ERROR_PER_THINNESS * thinness + _ERROR_PER_ANISOTROPY * anisotropy * softness
    of_correction = _ERROR_PER_CORRECTION * correction.size * softness if correction else 0
    return math.hypot(of_blur + of_correction, _ERROR_PER_MISFIT * np.nan_to_num(model.misfit))


def beta_range(eigvals: Array, uncertainty: float) -> tuple[float, float]:
    """Return β if all of that error moved the smallest eigenvalue against the largest."""
    shifts = np.array([-1, 1]) * uncertainty * np.linalg.norm(eigvals) / np.sqrt(2)
    low, high = np.clip((eigvals[-1] + shifts) / np.maximum(eigvals[0] - shifts, 1e-9), 0, 1)
    return float(low), float(high)
