"""Tell from a survey what an image holds: two values, fractions, labels or a raw scan."""

import enum
from typing import NamedTuple

import numpy as np

from ..._shared.aliases import DType
from .survey import Survey

#: How far floats may leave [0, 1] and still be fractions: one step of float16.
_ROUNDING = 1e-3
#: Fewer voxels than this are too few for statistics.
_LEAST_VOXELS = 512

# Fractions are 0 or 1 except along interfaces, and vary smoothly across those. Stricter limits
# than these reject fine structures and coarse gray depths; looser ones let raw scans pass.
#: The bands of gray between empty and full.
_BANDS = np.linspace(0.05, 0.95, 6, dtype=np.float32)
#: The least share of voxels that are empty or full.
_LEAST_PURE = 0.15
#: A band is a phase's level if it has so many times the voxels that are full, so many times
#: those of the emptiest band below it, and so many voxels.
_PEAK_OVER_FULL, _PEAK_OVER_VALLEY, _LEAST_PEAK = 3, 2, 500
#: Steps below this that go up and down in turns are noise, if this share of the voxels has them.
_NOISE_STEP, _MOST_ZIGZAGS = 0.25, 0.08
#: The largest share of gray voxels that may equal both their neighbors.
_MOST_PLATEAUS = 0.4

#: Whole numbers with so few values are phases: no one stores fractions this coarsely.
_SURELY_PHASES = 4
#: Of the gray voxels beside full ones, this share lies in a thick layer if they are a phase.
_LEAST_THICK = 0.65
#: In labels, more than this share of the voxels equals its neighbor; in a scan, differs from it.
_MAJORITY = 0.6
#: Labels between the extremes fill at least this much, relative to the highest value.
_LEAST_BETWEEN = 0.2
#: If more of the steps than this go to the next gray level, they come from noise or blur.
_MOST_UNIT_STEPS = 0.7


class Kind(enum.StrEnum):
    """What an image holds."""

    BINARY = "binary"
    FRACTIONS = "fractions"
    LABELS = "labels"
    RAW = "raw"


class Content(NamedTuple):
    """An image's kind, the value of a full voxel if it has one, and why it is not fractions."""

    kind: Kind
    full: float | None = None
    objection: str | None = None


def classify(survey: Survey, dtype: DType) -> Content:
    """Return what an image holds. Every function goes by this."""
    full = _full_value(survey, dtype)
    if not survey.varied:
        return Content(Kind.BINARY, full)
    phases = _count_phases(survey)
    objection = _why_not_fractions(survey, full, phases) if full else None
    if phases:
        return Content(Kind.LABELS, full, objection)
    if full and not objection:
        return Content(Kind.FRACTIONS, full)
    return Content(Kind.LABELS if _has_flat_regions(survey) else Kind.RAW, full, objection)


def looks_like_gray(survey: Survey) -> bool:
    """Tell whether values change from voxel to voxel, as those of regions do not."""
    here, before = survey.rows[:, 1:], survey.rows[:, :-1]
    between = (here > survey.low) & (here < survey.high)
    changes = np.count_nonzero(between & (here != before))
    return bool(changes > max(_MAJORITY * np.count_nonzero(between), _LEAST_VOXELS // 2))


def _full_value(survey: Survey, dtype: DType) -> float | None:
    if dtype.kind == "f" and survey.low >= -_ROUNDING and survey.high <= 1 + _ROUNDING:
        return 1.0
    if dtype.kind == "u" and dtype.itemsize <= 2:
        return float(np.iinfo(dtype).max)
    return None


def _why_not_fractions(survey: Survey, full: float, phases: int) -> str | None:
    """Return what speaks against reading ``value / full`` as a volume fraction."""
    if survey.is_whole and survey.high < full / 2:
        return f"its highest value is {survey.high} of {full:g}"
    if survey.rows.size < _LEAST_VOXELS:
        return None
    low, high = 0.0, full
    if not survey.is_whole and survey.high - survey.low < full / 2:
        # So faint an image is judged on its own scale, on which its noise shows.
        low, high = survey.low, survey.high
        if min(abs(low), abs(full - high)) > _ROUNDING * (high - low):
            return f"its values only run from {low:.3g} to {high:.3g}"
    if phases:
        return f"it has only {phases} gray values, as {phases} phases have"

    values = (survey.rows.astype(np.float32) - np.float32(low)) / np.float32(high - low)
    above = [np.count_nonzero(values > edge) for edge in _BANDS]
    empty, *bands, solid = -np.diff([values.size, *above, 0])
    if empty + solid < _LEAST_PURE * values.size:
        return "few voxels are empty or full"
    peak = int(np.argmax(bands))
    valley = min(bands[: peak + 1])
    if bands[peak] > max(_PEAK_OVER_FULL * solid, _PEAK_OVER_VALLEY * valley, _LEAST_PEAK):
        return "its bright phase is not at full value"

    steps = np.diff(values, axis=1)
    before, after = steps[:, :-1], steps[:, 1:]
    are_small = (np.abs(before) < _NOISE_STEP) & (np.abs(after) < _NOISE_STEP)
    zigzags = are_small & (before * after < -10 * _ROUNDING**2)
    if np.count_nonzero(zigzags) > _MOST_ZIGZAGS * values.size:
        return "its phases are noisy"
    is_gray = (values[:, 1:-1] > _BANDS[0]) & (values[:, 1:-1] <= _BANDS[-1])
    plateaus = is_gray & (before == 0) & (after == 0)
    if np.count_nonzero(plateaus) > max(_MOST_PLATEAUS * sum(bands), _PEAK_OVER_FULL * solid):
        return "it has flat regions between empty and full"
    return None


def _count_phases(survey: Survey) -> int:
    """Return the number of gray values if they are three or more phases, and otherwise 0."""
    levels = survey.few_levels()
    if len(levels) < 3:
        return 0
    if len(levels) <= _SURELY_PHASES and survey.is_whole:
        return len(levels)
    # Coarse fractions have few values too, but in a layer one voxel thick.
    before, here, after = survey.rows[:, :-2], survey.rows[:, 1:-1], survey.rows[:, 2:]
    beside_full = (here > levels[0]) & (here < levels[-1]) & (after == levels[-1])
    thick = np.count_nonzero(beside_full & (before == here))
    return len(levels) if thick > _LEAST_THICK * np.count_nonzero(beside_full) else 0


def _has_flat_regions(survey: Survey) -> bool:
    """Tell whether an image consists of flat regions of many whole numbers."""
    if not survey.is_whole:
        return False
    here, before = survey.rows[:, 1:], survey.rows[:, :-1]
    is_between = (here > survey.low) & (here < survey.high)
    between = np.count_nonzero(is_between)
    if between <= _LEAST_BETWEEN * np.count_nonzero(survey.rows == survey.high):
        return False
    if np.count_nonzero(is_between & (here == before)) <= _MAJORITY * between:
        return False
    # Noise and blur mostly step to the next gray level; labels meet in any order.
    steps = np.abs(here.astype(np.float64) - before)
    meet_in_any_order = np.count_nonzero(steps == 1) <= _MOST_UNIT_STEPS * np.count_nonzero(steps)
    return bool(meet_in_any_order or survey.high <= _SURELY_PHASES)
