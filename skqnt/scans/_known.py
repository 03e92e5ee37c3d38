"""Segment a scan so that a phase has the volume fraction that the user knows."""

from dataclasses import dataclass, replace

import numpy as np

from .._engine.boxes import slabs
from .._engine.inputs import Call
from .._shared.findings import note
from .._shared.options import check_number
from ._ranging import following, with_evidence
from ._scanner.diagnostics import PAINT
from ._scanner.given import Given
from ._scanner.ranges import measure_model, sensitivity_of
from ._scanner.sample import Sample
from ._source import GrayImage
from .image import Phase, Segmentation
from .model import ScanModel
from .restoration import restore_to_measure

#: The search on the sample halves the threshold's range so many times.
_BISECTIONS = 14
#: The whole scan is segmented at most so many times, each of which corrects the sample's answer.
_MAX_PASSES = 4
#: That ends once the rarer phase is within this share of its own fraction, and warns beyond this.
_CLOSE, _FAR = 0.002, 0.02
#: A threshold within this share of the contrast of a level cuts through that phase's noise.
_NEAR_LEVEL = 0.1


@dataclass(frozen=True)
class KnownFraction:
    """Smooth a scan without its shading, and cut it where the measured phase gets a `fraction`."""

    fraction: float
    smoothing: float | None = None

    def segment(self, gray: GrayImage) -> Segmentation:
        """Return the bright phase."""
        if not 0 < check_number("fraction", self.fraction, -np.inf) < 1:
            raise ValueError(f"fraction must lie between 0 and 1, got {self.fraction!r}")
        if self.smoothing == 0:
            raise ValueError("a known fraction needs a smoothing above 0, or none that is given")
        if not gray.is_raw:
            raise ValueError("fraction is for a raw scan, but this image is already segmented")
        wanted = 1 - self.fraction if gray.options.dark else self.fraction
        rarer, fitter = min(wanted, 1 - wanted), gray.fitter(Given(smoothing=self.smoothing))
        sample, automatic = fitter.sample, fitter.guess(2).model
        cut = float(np.quantile(sample.smoothed(automatic.smoothing), 1 - wanted))
        fitter = following(fitter, [cut])
        start, in_sample = fitter.guess(2).model, wanted
        for _ in range(_MAX_PASSES):
            model = _with_fraction(sample, start, in_sample)
            phases = restore_to_measure(gray.call, model).phases("fraction")
            error = _mean(phases[1], gray.call) - wanted
            if abs(error) <= _CLOSE * rarer:
                break
            in_sample -= error
        _note_doubts(model, automatic, error if abs(error) > _FAR * rarer else 0)

        sensitivity = sensitivity_of(sample, model) if gray.options.ranges else None
        for index, interval in enumerate(sensitivity.intervals() if sensitivity else ()):
            phases[index] = phases[index]._replace(interval=interval._replace(fraction=(0, 0)))
        segmentation = replace(gray.with_phases(phases), model=model, scanner=fitter.fit(2).scanner)
        return with_evidence(segmentation, sensitivity)


def _with_fraction(sample: Sample, model: ScanModel, fraction: float) -> ScanModel:
    """Return the model whose threshold gives the sample's bright phase a fraction."""
    low, high = 0.0, 1.0
    for _ in range(_BISECTIONS):
        model = replace(model, threshold=(low + high) / 2)
        if measure_model(sample, model)[1].fraction > fraction:
            low = model.threshold
        else:
            high = model.threshold
    return model


def _mean(phase: Phase, call: Call) -> float:
    """Return a phase's volume fraction in the mask."""
    parts, mask = slabs(call.image.shape), call.mask
    volume = sum(phase.fractions((part,), mask).sum(dtype=float) for part in parts)
    whole = call.image.size if mask is None else sum(np.asarray(mask[part]).sum() for part in parts)
    return float(volume / whole)


def _note_doubts(model: ScanModel, automatic: ScanModel, error: float) -> None:
    (cut,) = model.cuts
    place = (cut - automatic.low) / (automatic.high - automatic.low)
    remedy = f"the fraction may count pores below the resolution; if it does not, {PAINT}"
    if error:
        note("misfit", f"no threshold comes nearer to the fraction than {abs(error):.3f}", remedy)
    elif min(abs(place), abs(place - 1)) < _NEAR_LEVEL:
        message = (
            f"the fraction needs a threshold of {cut:.5g}, which cuts through one phase's noise"
        )
        note("misfit", message, remedy, threshold=cut)
