"""Give ranges to phases that no fit has made: those of a user's cut, and those in a part."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .._engine.inputs import Call
from ._outline.detection import finite_voxels
from ._scanner.estimation import kept_apart
from ._scanner.fit import Fit
from ._scanner.fitter import Fitter
from ._scanner.ranges import Interval, Sensitivity, sensitivity_of
from ._scanner.sample import Amounts, Sample, TooLittleToFit, even_sample
from ._source import GrayImage, SegmentationOptions
from .image import Phase, Segmentation
from .model import MOST_LEVELS, ScanModel

#: A cut is one between two levels if it lies this share of their contrast from their middle.
_MAX_OFF_MIDDLE = 0.3


def following(fitter: Fitter, cuts: Sequence[float]) -> Fitter:
    """Return a fitter of the phases that some thresholds mean.

    Those are the automatic ones if the thresholds lie between their levels. Otherwise their levels
    are the medians between the thresholds.
    """
    automatic = fitter.without_rivals()
    model = automatic.guess(len(cuts) + 1).model
    places = (np.array(cuts) - model.levels[:-1]) / np.diff(model.levels)
    if np.abs(places - 0.5).max() <= _MAX_OFF_MIDDLE:
        return automatic
    grays = fitter.sample.smoothed(model.smoothing)
    ends = itertools.pairwise([-np.inf, *cuts, np.inf])
    classes = [grays[(grays > low) & (grays <= high)] for low, high in ends]
    if not all(map(len, classes)):
        return automatic
    return fitter.without_rivals(kept_apart(np.array([np.median(part) for part in classes], float)))


def with_ranges(
    gray: GrayImage,
    phases: Sequence[Phase],
    cuts: Sequence[float],
    measure: Callable[[Sample], Sequence[Amounts]],
    fitter: Fitter | None = None,
) -> tuple[list[Phase], Fit | None]:
    """Give the phases between some `cuts` ranges that reach those of the restored scan.

    `measure` returns their amounts in a sample. A `fitter` is one that the cuts came from.
    """
    if not (gray.options.ranges and gray.is_raw) or len(phases) > MOST_LEVELS:
        return list(phases), None
    try:
        fit = (fitter or following(gray.fitter(), cuts)).fit(len(phases))
    except TooLittleToFit:
        return list(phases), None
    # A cut says to which phase any gray between the levels belongs.
    sensitivity = fit.sensitivity if fitter else fit.sensitivity.without("gray", "further phase")
    rows = zip(sensitivity.intervals(), measure(fit.sample), fit.amounts, strict=True)
    intervals = [own.joined(own.seen_from(*amounts)) for own, *amounts in rows]
    return [phase._replace(interval=intervals[k]) for k, phase in enumerate(phases)], fit


def with_evidence(
    segmentation: Segmentation, sensitivity: Sensitivity | None, unassigned: float | None = None
) -> Segmentation:
    """Add the other models that the ranges come from."""
    if sensitivity is None:
        return segmentation
    return replace(segmentation, other_readings=sensitivity.models, unassigned=unassigned)


def with_evidence_of(segmentation: Segmentation, fit: Fit | None) -> Segmentation:
    """Add the other models of a fit, if there is one, and its scanner."""
    if fit is None:
        return segmentation
    segmentation = replace(segmentation, scanner=fit.scanner)
    return with_evidence(segmentation, fit.sensitivity, fit.unassigned)


def with_ranges_in_mask(segmentation: Segmentation, call: Call) -> Segmentation:
    """Give ranges to a raw scan that was segmented with its surroundings, for its mask alone."""
    model = segmentation.model or _model_of_cut(segmentation, call)
    if model is None:
        return segmentation
    try:
        sensitivity = sensitivity_of(even_sample(call), model)
    except TooLittleToFit:
        return segmentation
    intervals = sensitivity.intervals()
    # Without rows of their own, all but the brightest of several phases are the dark one.
    of_dark = intervals[0] if segmentation.phases else intervals[-1].of_complement()
    named: dict[str | float, Interval] = dict(enumerate(intervals))
    named |= {"dark": of_dark, "bright": of_dark.of_complement()}

    def ranged(phase: Phase) -> Phase:
        return phase._replace(interval=named.get(phase.name))

    phases = tuple(map(ranged, segmentation.phases))
    segmentation = replace(segmentation, phase=ranged(segmentation.phase), phases=phases)
    is_comparable = len(model.levels) == max(len(phases), 2)
    return with_evidence(segmentation, sensitivity if is_comparable else None)


def _model_of_cut(segmentation: Segmentation, call: Call) -> ScanModel | None:
    """Return the model that stands for a threshold or a ramp."""
    cuts = segmentation.cuts
    if not 0 < len(cuts) < MOST_LEVELS:
        return None
    whole = GrayImage(call._replace(mask=finite_voxels(call.image)), SegmentationOptions())
    if not whole.is_raw:
        return None
    try:
        fitter = following(whole.fitter(), cuts)
    except TooLittleToFit:
        return None
    model = fitter.guess(len(cuts) + 1).model
    if len(cuts) > 1:
        return model
    return replace(model, threshold=float(np.interp(cuts[0], model.levels, (0, 1))))
