"""Find the two gray levels for a ramp in rows of a raw scan, and any constant fill."""

from typing import NamedTuple

import numpy as np

from ..._shared.aliases import Array
from ..._shared.findings import Finding
from .histogram import FEW_LEVELS, LEAST_SHARE, Histogram, TwoLevels

_MASK_IT = "to leave it out, pass mask=skqnt.sample_mask(image), or --mask auto"

# A phase fades into its surroundings, even if it is clipped, but a fill ends in a step.
#: A step under this share of the gray range is a fade.
_FADE = 1 / 16
#: A fill's edge fades in at most this share of its places, by the noise beside it.
_MOST_FADING = 0.05
# A fill that is hardly darker than the dark phase shows in long runs at the rows' starts.
#: A shorter run may be a clipped pore.
_SHORTEST_RUN = 3
#: The runs start this share of the rows, and with those at the ends hold this share of the fill.
_FRAMED_ROWS, _FRAMED_VOXELS = 0.5, 0.4
#: The step after them is at least this share of the gray range.
_FAINTEST_STEP = 1 / 64
#: A row has more dark voxels than this if they are a phase, and not just the fill's blurred rim.
_RIM_VOXELS = 8


class Ramp(NamedTuple):
    """The two levels that a ramp runs between, and any doubt of them."""

    two: TwoLevels
    doubt: Finding | None


class Fill(NamedTuple):
    """A painted-in gray value, the levels of the rest, and whether that holds both phases."""

    value: float
    rest: TwoLevels
    rest_has_both: bool

    def finding(self, verdict: str) -> Finding:
        """Return the finding, which says what became of the fill."""
        message = f"found a fill of the gray value {self.value:g} around the sample, and {verdict}"
        return Finding("fill", message, _MASK_IT, {"fill": self.value})

    @property
    def treatment(self) -> str:
        """What a search for the levels does with it."""
        return "passed it over" if self.rest_has_both else "read it as a phase"


def find_ramp(rows: Array, lowest: float, highest: float) -> Ramp:
    """Return the two levels in rows of an image with these extremes."""
    two = Histogram.of(rows, lowest, highest).two_levels()
    if fill := find_fill(rows, lowest, highest):
        return Ramp(fill.rest if fill.rest_has_both else two, fill.finding(fill.treatment))
    if not two.are_distinct:
        return Ramp(two, Finding("one_phase", "found no two distinct phases in the gray values"))
    return Ramp(two, None)


def find_fill(rows: Array, lowest: float, highest: float) -> Fill | None:
    """Tell whether an extreme value was painted in, as outside a reconstruction's cylinder."""
    return _find_dark_fill(rows, lowest) or _find_bright_fill(rows, highest)


def _find_bright_fill(rows: Array, highest: float) -> Fill | None:
    if np.count_nonzero(rows == highest) < LEAST_SHARE * rows.size:
        return None
    fill = _find_dark_fill(-rows.astype(np.result_type(rows.dtype, np.int32)), -highest)
    return fill and Fill(highest, fill.rest.negated(), fill.rest_has_both)


def _find_dark_fill(rows: Array, lowest: float) -> Fill | None:
    is_lowest = rows == lowest
    if np.count_nonzero(is_lowest) < LEAST_SHARE * rows.size:
        return None
    others = rows[~is_lowest]
    if len(np.unique(others[::16])) < FEW_LEVELS:
        return None
    rest = Histogram.of(others).two_levels()
    gray_range = float(others.max()) - lowest
    # A dark shoulder is only the rim of a body whose background was blanked.
    has_both = bool(rest.have_valley or (rest.are_distinct and np.median(others) < rest.ramp[0]))

    at_edge = is_lowest[:, 1:] != is_lowest[:, :-1]
    steps = np.maximum(rows[:, 1:], rows[:, :-1])[at_edge].astype(np.float64) - lowest
    if np.count_nonzero(steps <= _FADE * gray_range) <= _MOST_FADING * len(steps):
        return Fill(lowest, rest, has_both)

    crossing = np.flatnonzero(~is_lowest.all(axis=1))
    runs = is_lowest[crossing].argmin(axis=1)
    steps = rows[crossing, runs][runs >= _SHORTEST_RUN].astype(np.float64) - lowest
    in_frame = 2 * runs.sum() + (len(rows) - len(crossing)) * rows.shape[1]
    is_fill = (
        has_both
        and len(steps) > _FRAMED_ROWS * len(crossing)
        and in_frame > _FRAMED_VOXELS * np.count_nonzero(is_lowest)
        and np.median(steps) > _FAINTEST_STEP * gray_range
        and np.count_nonzero(others < rest.ramp[0]) > _RIM_VOXELS * len(crossing)
    )
    return Fill(lowest, rest, True) if is_fill else None
