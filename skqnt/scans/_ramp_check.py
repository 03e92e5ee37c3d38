"""Judge whether a ramp on a raw scan's gray values gives its volume and area."""

import numpy as np

from .._engine.inputs import Call
from .._shared.aliases import Array
from ._phases import Phases
from ._survey import Survey
from .fitting import fit

_ROW_VOXELS = 1 << 17
_FIT_VOXELS = 48**3
_LEAST_VOXELS = 1 << 12
_REMEDY = "; measure skqnt.restore(image) instead, or use --restore"


def why_not_a_ramp(call: Call, survey: Survey, phases: Phases) -> str | None:
    """Return why the ramp may be 10 % off.

    Rows of the image clear most scans. The others are compared with a small restored sample.
    The limits come from simulated scans.
    """
    rows = survey.thinned(_ROW_VOXELS).sample
    if rows.size < _LEAST_VOXELS or rows.shape[1] < 8:
        return None
    low, high = phases.ramp
    heights = ((rows - np.float64(low)) / (high - low)).astype(np.float32)
    contrast, fractions = phases.contrast, heights.clip(0, 1)
    noise, rarer = phases.noise / contrast, min(fractions.mean(), 1 - fractions.mean())
    smoothed = (heights[:, :-2] + 2 * heights[:, 1:-1] + heights[:, 2:]) / 4
    if noise > 0.08 and _crossings(fractions[:, 1:-1]) > 1.25 * _crossings(smoothed.clip(0, 1)):
        return f"counts this scan's noise as surface{_REMEDY}"
    between = np.mean(np.abs(heights - 0.5) < 0.25 * contrast / (high - low))
    if between <= 0.42 * rarer and noise < 0.15:
        return None
    try:
        _, estimation, _ = fit(call, {}, voxels=_FIT_VOXELS)
    except ValueError:  # The mask leaves too little to fit.
        return None
    ramped = ((estimation.mosaic.values - low) / (high - low)).clip(0, 1).astype(np.float32)
    ratios = estimation.measure(ramped) / estimation.measure(estimation.real.fractions) - 1
    worst = int(np.argmax(np.abs(ratios) / (0.06, 0.06, 0.1)))
    if abs(ratios[worst]) < (0.06, 0.06, 0.1)[worst]:
        return None
    name = ("the bright phase's volume", "the dark phase's volume", "the area")[worst]
    return f"is about {ratios[worst]:+.0%} off in {name} on this blurred or uneven scan{_REMEDY}"


def _crossings(fractions: Array) -> float:
    return float(np.abs(np.diff(fractions)).sum())
