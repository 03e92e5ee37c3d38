"""Segment by what the user states: thresholds, or a classifier's probabilities."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._engine.extents import refuse_gaps
from .._engine.inputs import Call
from .._engine.local import LocalFilter
from .._engine.reading import AS_MASK
from .._engine.walk import gather_lightly
from .._shared.aliases import Array, Image, Indices
from .._shared.options import Options, check_number, check_per_axis
from ._gray.survey import survey_image
from ._ranging import with_evidence_of, with_ranges
from ._scanner.sample import Amounts, Sample
from ._scanner.thresholding import cut_at_half, cut_between_scores
from ._source import GrayImage
from ._stored import compared
from ._volumes import GAUSSIAN_REACH, OVERHANG, Volumes
from .image import Phase, Rule, Segmentation
from .model import MAX_SMOOTHING
from .restoration import filter_to_measure, with_open_edges

#: The differences of a smoothed scan are multiplied by this, so that adding one half loses none.
_STEEPNESS = np.float32(100)
#: How far probabilities may leave their range by rounding, as a share of it.
_ROUNDING = 1e-3

#: Takes a block, its mask and its coordinates. Returns the bright phase of two, or each of more.
_Cut = Callable[[Volumes, Array, Array | None, Indices], list[Array]]


@dataclass(frozen=True)
class Thresholds:
    """The voxels between gray values, after a Gaussian of `smoothing` voxels.

    A smoothed scan is cut within its voxels. `index` is the phase to measure.
    """

    values: tuple[float, ...]
    smoothing: float = 0.0
    index: float | None = None
    has_rows: bool = False

    def segment(self, gray: GrayImage) -> Segmentation:
        """Return all above the first threshold as the bright phase."""
        cuts = check_per_axis("the thresholds", self.values, len(self.values))
        if not cuts or not (np.diff(cuts) > 0).all():
            raise ValueError(f"thresholds must be ascending gray values, got {self.values!r}")
        check_number("smoothing", self.smoothing, 0, MAX_SMOOTHING)
        if self.smoothing:
            halo = math.ceil(GAUSSIAN_REACH * self.smoothing) + 1
            phases = _filtered(gray.call, self._cut_box, halo, len(cuts) + 1, "threshold")
        else:
            phases = self._compared(gray.call)
        phases, fit = with_ranges(gray, phases, cuts, self._measure)
        segmentation = gray.with_phases(phases, self.index, self.has_rows)
        return with_evidence_of(replace(segmentation, cuts=cuts), fit)

    def _compared(self, call: Call) -> list[Phase]:
        if len(self.values) == 1:
            above = compared(call, np.greater, self.values[0])
            bright = Phase("bright", "threshold", above, AS_MASK, None)
            return [bright.complement(), bright]
        each = (compared(call, self._is_in, k) for k in range(len(self.values) + 1))
        return [Phase("bright", "threshold", inside, AS_MASK, None) for inside in each]

    def _is_in(self, values: Array, index: float) -> Array:
        return np.asarray(np.searchsorted(self.values, values) == index)

    def _cut_box(
        self, volumes: Volumes, values: Array, mask: Array | None, _: Indices
    ) -> list[Array]:
        first = self.values[0]
        scale = abs(first) or 1.0  # Single precision holds any offset only once that is taken out.
        scan = volumes.load(values, first, first + scale)
        scan = scan if mask is None else volumes.continued(scan, mask)
        smooth = volumes.blur(scan, self.smoothing)
        above = []
        for value in self.values:
            np.multiply(smooth - np.float32((value - first) / scale), _STEEPNESS, out=scan)
            scan += np.float32(0.5)
            above.append(cut_at_half(volumes, scan))
        if len(above) == 1:
            return above
        return [1 - above[0], *(a - b for a, b in itertools.pairwise(above)), above[-1]]

    def _measure(self, sample: Sample) -> list[Amounts]:
        volumes, values = sample.volumes, sample.mosaic.values
        if self.smoothing:
            return sample.each_phase(self._cut_box(volumes, values, None, sample.mosaic.indices))
        count = len(self.values) + 1
        return sample.each_phase([volumes.load(self._is_in(values, k)) for k in range(count)])


@dataclass(frozen=True)
class Probabilities:
    """Give each place to its likeliest phase. Without `channels`, there are two phases."""

    channels: tuple[Image, ...] = ()
    index: float | None = None
    has_rows: bool = False

    def segment(self, gray: GrayImage) -> Segmentation:
        """Return the phase of the one image, or else all but the first channel's, as bright."""
        calls = (gray.call._replace(image=image) for image in self.channels or [gray.call.image])
        certain = max(map(_certainty, calls))
        function = functools.partial(self._cut_box, certain)
        phases = _filtered(gray.call, function, 1, max(len(self.channels), 2), "probabilities")
        return gray.with_phases(phases, self.index, self.has_rows)

    def _cut_box(
        self, certain: float, volumes: Volumes, values: Array, mask: Array | None, indices: Indices
    ) -> list[Array]:
        layers = [gather_lightly(channel, indices) for channel in self.channels] or [values]
        scores = [volumes.load(layer, 0, certain) for layer in layers]
        scores = scores if mask is None else [volumes.continued(score, mask) for score in scores]
        if len(scores) == 1:
            return [cut_at_half(volumes, scores[0])]
        return cut_between_scores(volumes, scores, [volumes.new() for _ in scores])


def _certainty(call: Call) -> float:
    """Return the value that stands for a probability of 1, and refuse values beyond it."""
    dtype, survey = call.image.dtype, survey_image(call)
    certain = float(np.iinfo(dtype).max) if dtype.kind == "u" and survey.high > 1 else 1.0
    if survey.low < -_ROUNDING or survey.high > certain * (1 + _ROUNDING):
        raise ValueError(
            "probabilities must lie from 0 to 1, or be unsigned integers that use their whole "
            f"range; got {dtype} values from {survey.low:g} to {survey.high:g}"
        )
    return certain


def _filtered(call: Call, cut: _Cut, halo: int, count: int, rule: Rule) -> list[Phase]:
    """Return the phases that a function makes of each block."""
    options = with_open_edges(call).options
    halo = halo if call.mask is None else halo + OVERHANG
    function = functools.partial(_cut_block, cut, options)
    layers = count if count > 2 else 0
    filter = LocalFilter(function, (halo,) * options.ndim, options, np.float32, True, layers)
    return filter_to_measure(filter, call).phases(rule)


def _cut_block(
    cut: _Cut, options: Options, values: Array, mask: Array | None, indices: Indices, workers: int
) -> Sequence[Array]:
    refuse_gaps(values, mask)
    volumes = Volumes(values.shape, replace(options, workers=workers))
    return [volumes.view(phase) for phase in cut(volumes, values, mask, indices)]
