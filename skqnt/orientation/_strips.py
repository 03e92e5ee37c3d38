"""Fibers that lie in the plane of a 2D picture, as strips that may cross each other."""

import math
from typing import NamedTuple

import numpy as np

from .._engine.depth import depth_in
from .._engine.runs import label
from .._shared.aliases import Array

#: Strips cross if they enclose this share of the gaps that strips laid at random would.
_MIN_GAP_SHARE = 0.15
#: And at least so many.
_MIN_GAPS = 3
#: An enclosed gap of fewer pixels may be noise.
_MIN_GAP_PIXELS = 4
#: Minimum ratio of the narrow places of crossing strips to the wide ones.
_MIN_EVENNESS = 0.45
#: And of that evenness to the evenness of the gaps, which come in all sizes.
_MIN_EVENNESS_RATIO = 1.5
#: The depth is level along a strip's middle, and rises with a slope of 1 on its flanks.
_MAX_MIDDLE_SLOPE = 0.6


class _Widths(NamedTuple):
    narrow: float
    typical: float
    wide: float

    @property
    def evenness(self) -> float:
        return self.narrow / self.wide


def do_strips_cross(is_phase: Array, edges: Array) -> bool:
    """Tell whether a phase is a net of equally wide strips. Its pixels have these `edges`."""
    gaps = label(np.pad(~is_phase, 1, constant_values=True))[0]
    enclosed = np.count_nonzero(np.bincount(gaps.ravel())[2:] >= _MIN_GAP_PIXELS)
    if enclosed < _MIN_GAPS:
        return False
    own, of_gaps = _widths(is_phase, edges), _widths(~is_phase, edges)
    is_even = own.evenness > max(_MIN_EVENNESS, _MIN_EVENNESS_RATIO * of_gaps.evenness)
    # Lines of a length L per area enclose L² / π cells per area. Some of those are covered.
    cover = is_phase.mean()
    length = -math.log1p(-cover) / own.typical
    at_random = (1 - cover) * length**2 / math.pi * is_phase.size * edges.prod()
    return bool(is_even and enclosed >= _MIN_GAP_SHARE * at_random)


def _widths(is_phase: Array, edges: Array) -> _Widths:
    """Return the phase's width along its middle lines, as three quantiles."""
    depths = depth_in(is_phase, edges, float(np.dot(is_phase.shape, edges)))
    slopes = np.hypot(*np.gradient(depths, *edges))[is_phase]
    is_middle = slopes <= max(_MAX_MIDDLE_SLOPE, slopes.min())
    return _Widths(*np.quantile(2 * depths[is_phase][is_middle], [0.2, 0.5, 0.8]))


def width_of_crossing(apparent_width: float, cover: float) -> float:
    """Return the width of strips laid at random, from twice their area over their outline.

    A crossing hides more of the outline than of the area. The formula is the Boolean model's.
    """
    return apparent_width * -math.log1p(-cover) * (1 - cover) / cover
