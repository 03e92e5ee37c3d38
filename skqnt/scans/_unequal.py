"""Whether a scan shows that its resolution is unequal, and the warning if that is left in."""

import numpy as np

from .._engine.extents import bounding_box
from .._engine.inputs import Call
from .._shared.aliases import Array
from .._shared.findings import note
from ._mosaic import take_mosaic
from ._resolution import Resolution

#: A fitted blur above this, in voxels, says that the model has failed, and not which axis is soft.
_MAX_TRUSTED_BLUR = 2.5
#: An axis that less of the surface faces does not show its blur, as along endless fibers.
_MIN_FACING_SHARE = 0.08
#: The voxels that those shares are taken of, and the Gaussian against their noise.
_SAMPLED_VOXELS, _SMOOTHING = 60**3, 1.5


def unequal_resolution(call: Call, blur: tuple[float, ...]) -> Resolution | None:
    """Return the resolution that a fitted `blur` stands for, if it is surely unequal."""
    spacing = call.options.spacing
    if max(blur) > _MAX_TRUSTED_BLUR or Resolution.of(blur, spacing).is_equal:
        return None
    is_shown = _facing_shares(call) >= _MIN_FACING_SHARE
    if not is_shown.any():
        return None
    shown = np.where(is_shown, blur, np.mean(blur, where=is_shown))
    resolution = Resolution.of(shown, spacing)
    return None if resolution.is_equal else resolution


def _facing_shares(call: Call) -> Array:
    """Return each axis's share of the squared slopes of the gray values, from voxel to voxel."""
    from scipy.ndimage import gaussian_filter

    box = bounding_box(call.image.shape, call.mask, call.options)
    values, _, trusted = take_mosaic(call.image, call.mask, box, _SAMPLED_VOXELS)
    values = (values - values.mean()) / (np.ptp(values) or 1)
    orders = np.eye(values.ndim, dtype=int)
    slopes = (gaussian_filter(values, _SMOOTHING, order, mode="nearest") for order in orders)
    squares = np.array([np.square(slope[trusted]).sum() for slope in slopes])
    return np.asarray(squares / (squares.sum() or 1))


def note_uncorrected(resolution: Resolution, reason: str) -> None:
    """Warn that directions are partly the scanner's, if that matters."""
    if resolution.is_far_from_equal:
        note(
            "unequal_resolution",
            f"the scan is {resolution.ratio:.2g} times as sharp along axis "
            f"{np.argmin(resolution.widths)} as along axis {np.argmax(resolution.widths)}, so part "
            f"of any anisotropy is the scanner's; {reason}",
            "for directions, let skqnt.analyze restore the scan, or first blur its sharper axes by "
            f"{', '.join(f'{blur:.1f}' for blur in resolution.further_blur.round(1))} voxels",
            ratio=resolution.ratio,
        )
