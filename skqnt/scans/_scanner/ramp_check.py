"""Judge whether a ramp on a raw scan's gray values gives its volume and area.

The limits are where the errors on simulated scans near 10 %.
"""

import numpy as np

from ..._engine.reading import Reading
from ..._shared.aliases import Array
from ..._shared.findings import Finding
from .._gray.histogram import TwoLevels
from .counting import Fitter
from .judging import more_phases
from .sample import TINY, TooLittleToFit

#: Minimum number of voxels to judge by.
_MIN_VOXELS = 1 << 12
#: Maximum noise, as a share of the contrast, that surely stays clear of the ramp.
_MAX_HARMLESS_NOISE = 0.08
#: Bodies are thick if the voxels in the middle half of the contrast are at most this share of
#: the rarer phase. A higher limit lets rough rock pass, and a lower one costs needless fits.
_MAX_BETWEEN = 0.42
#: Maximum relative error of either phase's volume, and of a lost area. On a rough surface the
#: restored sample has lost area too.
_MAX_ERROR = 0.06
#: Maximum relative excess of the area.
_MAX_EXCESS_AREA = 0.1


def check_ramp(fitter: Fitter, rows: Array, levels: TwoLevels) -> Finding | None:
    """Return why the ramp may be 10 % off.

    Rows of the image clear most scans. The others are compared with a restored sample.
    """
    if rows.size < _MIN_VOXELS:
        return None
    try:
        further = more_phases(fitter)
    except TooLittleToFit:
        return None
    if further:
        return further
    heights = (rows - np.float32(levels.dark)) / np.float32(levels.contrast)
    bright = np.mean(heights > 0.5)
    are_thick = np.mean(np.abs(heights - 0.5) < 0.25) <= _MAX_BETWEEN * min(bright, 1 - bright)
    if are_thick and levels.noise <= _MAX_HARMLESS_NOISE * levels.contrast:
        return None

    ramped = fitter.sample.amounts_as_read(Reading(*levels.ramp).apply)
    dark, restored = fitter.fit(2).amounts
    excess = ramped.fraction - restored.fraction
    errors = {
        "the bright phase's volume": excess / (restored.fraction + TINY),
        "the dark phase's volume": -excess / (dark.fraction + TINY),
        "the area": ramped.surface / restored.surface - 1,
    }
    limits = dict.fromkeys(errors, _MAX_ERROR)
    if errors["the area"] > 0:
        limits["the area"] = _MAX_EXCESS_AREA
    worst = max(errors, key=lambda name: abs(errors[name]) / limits[name])
    if abs(errors[worst]) < limits[worst]:
        return None
    return Finding(
        "ramp_is_off",
        f"is about {errors[worst]:+.0%} off in {worst} on this blurred, noisy or uneven scan",
        "measure skqnt.restore(image) instead, or use --restore",
        {"error": errors[worst]},
    )
