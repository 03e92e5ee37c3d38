"""Judge whether a ramp on a raw scan's gray values gives its volume and area.

The limits are where the errors on simulated scans near 10 %.
"""

import numpy as np

from .._engine.inputs import Call
from .._engine.reading import Reading
from .._shared.aliases import Array
from .._shared.findings import Finding
from ._counting import fit_phases
from ._first_look import TooLittleToFit
from ._fit import VOXELS
from ._histogram import TwoLevels

_REMEDY = "measure skqnt.restore(image) instead, or use --restore"
#: Fewer voxels, or shorter rows, are too few to judge by.
_LEAST_VOXELS, _SHORTEST_ROW = 1 << 12, 8
#: Noise of this share of the contrast may reach the ramp, and this much surely hides thin bodies.
_SOME_NOISE, _MUCH_NOISE = 0.08, 0.15
#: Noise counts as surface if slight smoothing shortens the crossings by this factor.
_MOST_SHORTENING = 1.25
#: Bodies are thick if the voxels in the middle half of the contrast are at most this share of
#: the rarer phase. A higher limit lets rough rock pass, and a lower one costs needless fits.
_MOST_BETWEEN = 0.42
#: A rare further phase may be there if this share of the voxels lies beyond the two levels, by
#: so much of the contrast and so many times the noise. Only a full fit can tell.
_LEAST_FURTHER, _BEYOND, _BEYOND_NOISES = 0.001, 0.15, 2
#: A middle phase shows as flat voxels, whose neighbors differ by less than this, that are this
#: many times as common in one bin as on both sides of it, and some standard deviations more.
_FLAT, _PLATEAU, _PLATEAU_SIGMAS, _PLATEAU_BINS = 0.08, 1.1, 3, np.linspace(0.15, 0.85, 8)
#: Or they are this many times as common on one side of the middle as on the other.
_LOPSIDED = 2.5
#: A fit on so few voxels takes a tenth of a second, and is good to a few percent.
_FIT_VOXELS = 48**3
#: How far the ramp may be from the restored sample.
_LIMITS = {"the bright phase's volume": 0.06, "the dark phase's volume": 0.06, "the area": 0.1}
#: On a rough surface the restored sample has lost area too, so a smaller loss counts as much.
_MOST_LOST_AREA = 0.065


def check_ramp(call: Call, rows: Array, levels: TwoLevels) -> Finding | None:
    """Return why the ramp may be 10 % off.

    Rows of the image clear most scans. The others are compared with a small restored sample.
    """
    if rows.size < _LEAST_VOXELS or rows.shape[1] < _SHORTEST_ROW:
        return None
    low, high = levels.ramp
    heights = Reading(low, high, clip=False).apply(rows)
    fractions = heights.clip(0, 1)
    noise = levels.noise / levels.contrast

    if noise > _SOME_NOISE:
        smoothed = (heights[:, :-2] + 2 * heights[:, 1:-1] + heights[:, 2:]) / 4
        if _crossings(fractions[:, 1:-1]) > _MOST_SHORTENING * _crossings(smoothed.clip(0, 1)):
            message = "counts this scan's noise as surface"
            return Finding("ramp_is_off", message, _REMEDY, {"noise": noise})

    beyond = levels.contrast * (_BEYOND + _BEYOND_NOISES * noise)
    further = np.mean((rows < levels.dark - beyond) | (rows > levels.bright + beyond))
    if further > _LEAST_FURTHER or _has_plateau((rows - np.float32(levels.dark)) / levels.contrast):
        return _compare_with_restored(call, Reading(low, high), VOXELS)

    rarer = min(fractions.mean(), 1 - fractions.mean())
    between = np.mean(np.abs(heights - 0.5) * (high - low) < levels.contrast / 4)
    if between <= _MOST_BETWEEN * rarer and noise < _MUCH_NOISE:
        return None
    return _compare_with_restored(call, Reading(low, high), _FIT_VOXELS)


def _compare_with_restored(call: Call, ramp: Reading, voxels: int) -> Finding | None:
    try:
        found = fit_phases(call, 2, voxels=voxels)
    except TooLittleToFit:
        return None
    if found.doubt and found.doubt.kind == "more_phases":
        return found.doubt
    estimation = found.estimation
    ramped = estimation.amounts(
        estimation.volumes.load(ramp.apply(estimation.sample.mosaic.values))
    )
    restored = estimation.amounts(estimation.real.gray)
    errors = dict(zip(_LIMITS, np.divide(ramped, restored) - 1, strict=True))
    limits = _LIMITS | {"the area": _MOST_LOST_AREA} if errors["the area"] < 0 else _LIMITS
    worst = max(errors, key=lambda name: abs(errors[name]) / limits[name])
    if abs(errors[worst]) < limits[worst]:
        return None
    message = f"is about {errors[worst]:+.0%} off in {worst} on this blurred or uneven scan"
    return Finding("ramp_is_off", message, _REMEDY, {"error": float(errors[worst])})


def _has_plateau(heights: Array) -> bool:
    """Tell whether flat voxels crowd at one height between the levels, as no edge's do."""
    is_flat = np.abs(heights[:, 2:] - heights[:, :-2]) < _FLAT
    counts = np.histogram(heights[:, 1:-1][is_flat], _PLATEAU_BINS)[0]
    below, above = np.minimum.accumulate(counts), np.minimum.accumulate(counts[::-1])[::-1]
    expected = _PLATEAU * np.maximum(below, above)
    # Edges cross the heights just below and just above the middle equally often.
    expected[2:-2] = np.minimum(expected, _LOPSIDED * counts[::-1])[2:-2]
    return bool((counts > expected + _PLATEAU_SIGMAS * np.sqrt(expected + 1)).any())


def _crossings(fractions: Array) -> float:
    return float(np.abs(np.diff(fractions)).sum())
