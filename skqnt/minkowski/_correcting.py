"""Take a scanner's unequal resolution out of the directions of a raw scan.

A sample is measured as it was scanned, and with an equal resolution. The change between the two is
then applied to the tensors of the whole scan, whose volumes and areas keep the sharper data.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._engine.inputs import Call
from .._engine.reading import AS_MASK
from .._shared.aliases import Array
from .._shared.findings import Collector
from .._shared.options import Options, with_method
from .._shared.tensors import normalized
from ..scans._correction import Correction, Stretch
from ..scans._resolution import MAX_RATIO
from ..scans._scanner.matching import Matching, Restored, match_resolution
from ..scans._scanner.sample import TooLittleToFit
from ..scans._unequal import note_uncorrected, unequal_resolution
from ..scans.image import Phase, Segmentation
from .estimators import sum_whole
from .fabric import measure_fabric


def with_corrections(segmentation: Segmentation, options: Options) -> Segmentation:
    """Give each phase of a restored scan its correction, if the resolution is unequal."""
    scanner, model = segmentation.scanner, segmentation.model
    call = Call(segmentation.image, segmentation.mask, replace(options, progress=False))
    if scanner is None or (resolution := unequal_resolution(call, scanner.blur)) is None:
        return segmentation
    if model is None or model.classifier:
        note_uncorrected(resolution, "a threshold, a ramp or a classifier is taken as it is")
        return segmentation
    if resolution.ratio > MAX_RATIO:
        note_uncorrected(resolution, "that is too much to correct")
        return segmentation
    try:
        matching = match_resolution(call, scanner, model, resolution)
    except TooLittleToFit:
        note_uncorrected(resolution, "there are too few voxels to correct that")
        return segmentation

    corrections = [_find(matching, k, call.options) for k in range(len(matching.matched.fractions))]

    def corrected(phase: Phase) -> Phase:
        # All that is not the darkest phase has that one's surface.
        has_own = len(corrections) > 1 and not isinstance(phase.name, str)
        return phase._replace(correction=corrections[int(phase.name) if has_own else 0])

    phase = corrected(segmentation.phase)
    if phase.correction is None:
        note_uncorrected(resolution, "the phase has too little surface to correct that")
    return replace(segmentation, phase=phase, phases=tuple(map(corrected, segmentation.phases)))


class _Tensors(NamedTuple):
    qnt: Array
    fabric: Array


def _find(matching: Matching, index: int, options: Options) -> Correction | None:
    """Return the correction of one phase, unless the sample has none of its surface."""
    before = _measure(matching.as_scanned, index, options)
    after = _measure(matching.matched, index, options)
    if np.isnan([before, after]).any():
        return None
    size = float(np.linalg.norm(after.qnt - before.qnt) / np.linalg.norm(after.qnt))
    of_qnt = Stretch.between(before.qnt, after.qnt)
    of_fabric = Stretch.between(before.fabric, after.fabric)
    return Correction(matching.resolution, of_qnt, of_fabric, size)


def _measure(sample: Restored, index: int, options: Options) -> _Tensors:
    fractions = sample.fractions[index]
    mask = None if sample.trusted.all() else sample.trusted
    phase = Phase("bright", "restored", fractions, AS_MASK, None)
    segmentation = Segmentation(fractions, mask, sample.spacing, phase)
    options = replace(options, spacing=sample.spacing, mode="nearest")
    with Collector(keep=True):  # The whole scan gives its own warnings.
        qnt = normalized(sum_whole(options, segmentation)[1])
        return _Tensors(qnt, measure_fabric(segmentation, with_method(options, "projection")))
