"""Fit a model to strokes: gray levels, and a classifier where those do not separate the phases."""

import dataclasses
import functools

import numpy as np

from ..._engine.inputs import Call
from ..._shared.aliases import Array
from ..._shared.findings import Finding
from .._scanner.estimation import kept_apart
from .._scanner.fit import MAX_MISFIT, Fit
from .._scanner.fitter import Fitter
from .._scanner.ranges import Sensitivity, sensitivity_of
from ..model import ScanModel
from . import classifying
from .patches import Patches
from .strokes import OUTSIDE, Strokes
from .training import Training

#: A result contradicts a painted voxel if it gives its phase less than this share of its
#: surroundings, or this probability. So a stroke may stray half a voxel over an edge.
_MIN_SUPPORT = 0.25
#: With less than this, the voxel lies two voxels or more inside another phase.
_NO_SUPPORT = 0.02
#: A threshold stays if it contradicts less than the first share of the paint, and gives way to a
#: classifier beyond the second.
_FEW_ERRORS, _MANY_ERRORS = 0.02, 0.06
#: Between those, the classifier must contradict this share of the paint less.
_MIN_GAIN = 0.03
#: The strokes' own levels must contradict this share of the paint less than the automatic ones.
_MIN_LEVEL_GAIN = 0.15
#: With less misfit than this, the scanner's model knows better than a stroke where an edge lies.
_NO_MISFIT = 0.015
#: That holds up to this share of the paint. More means that noise has made edges everywhere.
_MAX_EDGE_ERRORS = 0.15
#: A threshold through a texture leaves specks, so that every voxel is near an edge. It is found out
#: by getting this share of the painted voxels themselves wrong, beyond what a classifier does.
_MIN_SPECKLE = 0.12
#: A stroke has the wrong label if all other strokes give its phase less than this probability.
_WRONG_LABEL = 0.04
#: That is looked into for so many strokes of each phase, if a first estimate is below this.
_SUSPECTS, _SUSPECT = 2, 0.3
#: A shorter stroke, in voxels, is a correction of some detail, and is not called wrong.
_MIN_WRONG_SIZE = 24
#: A stroke is ignored by the result if that contradicts this share of it.
_IGNORED = 0.9
#: If the threshold contradicts these shares of the paint, it has this trust: the weight of its
#: word against the classifier's, on the unpainted voxels where they differ.
_TRUST = (0.03, 0.12, 0.2, 0.4), (0.4, 0.0, 0.0, -1.0)
#: So many unpainted voxels are trained on.
_UNPAINTED_VOXELS = 1500
#: The patches reach so many times the widest Gaussian beyond the paint.
_HALO_WIDTHS = 4
#: A phase with fewer painted voxels than this is warned of.
_MIN_PAINT = 10
#: A stroke is in the mask if this share of it is. The rest of it is cut off.
_MIN_INSIDE = 0.1
#: The levels of phases that have one gray are set so many of the scan's deviations apart.
_MIN_CONTRAST = 0.5


class StrokeFit:
    """The `model` of a scan that follows the strokes, and the `findings` about those."""

    def __init__(self, call: Call, fitter: Fitter, strokes: Strokes) -> None:
        self._count = strokes.count_phases()
        if fitter.given.levels and len(fitter.given.levels) != self._count:
            raise ValueError(
                f"gave {len(fitter.given.levels)} levels, but the strokes mark {self._count} phases"
            )
        self.strokes, self.findings = in_mask(call, strokes.thinned())
        halo = round(_HALO_WIDTHS * classifying.WIDTHS[call.image.ndim][-1])
        self._patches = Patches(call, self.strokes.places, halo)
        self._sample = fitter.sample

        grays, values = self._patches.grays(), self.strokes.values
        medians = [np.median(grays[values == value + 1]) for value in range(self._count)]
        self._order = np.argsort(medians, kind="stable")
        #: Each painted voxel's phase, counted from the darkest.
        self._phases = np.argsort(self._order)[values - 1]

        self._fitter, support = self._choose_levels(fitter, np.sort(medians))
        model = self._painted(self._fitter.guess(self._count).model)
        self._kept = np.ones(len(support), bool)
        # Strokes lie inside their phases, so levels can fit them and still not describe the scan.
        is_unexplained = self._fitter.given != fitter.given and (
            self._errors(support) > _MIN_LEVEL_GAIN or self._gray_fit.model.misfit > MAX_MISFIT
        )
        is_speckled = self._errors(support, least=0.5) > _MIN_SPECKLE
        if is_unexplained or is_speckled or self._errors(support) > _FEW_ERRORS:
            model, support = self._with_classifier(model, support, is_unexplained)
        if model.classifier is None:
            model = self._painted(self._gray_fit.model)
        self._note_wrong_strokes(support, model)
        self.model = dataclasses.replace(model, agreement=1 - self._errors(support))

    @functools.cached_property
    def sensitivity(self) -> Sensitivity:
        """The other segmentations that the strokes allow."""
        if self.model.classifier:
            return sensitivity_of(self._sample, self.model)
        return self._gray_fit.sensitivity.without("further phase")

    @property
    def of_gray(self) -> Fit | None:
        """The fit of the gray values, unless a classifier decides."""
        return None if self.model.classifier else self._gray_fit

    @property
    def _gray_fit(self) -> Fit:
        return self._fitter.fit(self._count)

    def _choose_levels(self, fitter: Fitter, medians: Array) -> tuple[Fitter, Array]:
        """Keep the automatic levels unless the strokes' are better. Thin bodies bias those."""
        automatic = fitter.without_rivals()
        support = self._support(automatic)
        if self._errors(support) <= _FEW_ERRORS or fitter.given.has_level:
            return automatic, support
        spread = _MIN_CONTRAST * float(np.std(self._sample.mosaic.values))
        lacking = max(spread - float(np.ptp(medians)), 0)
        medians[[0, -1]] += -lacking / 2, lacking / 2
        painted = fitter.without_rivals(kept_apart(medians))
        other = self._support(painted)
        is_better = self._errors(other) < self._errors(support) - _MIN_LEVEL_GAIN
        return (painted, other) if is_better else (automatic, support)

    def _support(self, fitter: Fitter) -> Array:
        """Return how much of each painted voxel's surroundings a threshold gives to its phase."""
        model = self._painted(fitter.guess(self._count).model)
        return self._own(_each(self._patches.filtered(model, classifying.thresholded)))

    def _with_classifier(
        self, model: ScanModel, of_threshold: Array, is_needed: bool
    ) -> tuple[ScanModel, Array]:
        """Train a classifier. Unless it `is_needed`, a threshold that does as well stays."""
        sample, strokes = self._sample, self.strokes
        points = sample.here[:: len(sample.here) // _UNPAINTED_VOXELS + 1]
        unpainted = classifying.features(sample.volumes, sample.leveled(model), model, None)
        unpainted = unpainted[:, points].T
        features = self._patches.filtered(model, classifying.features)
        grays = len(classifying.WIDTHS[sample.volumes.ndim]) + 1
        training = Training(unpainted, grays, self._count)
        support = self._own(training.learn(strokes, features, self._phases))

        self._kept = ~self._are_wrong(training, support)[strokes.numbers]
        if not self._kept.all():
            kept = self._kept
            found = training.learn(strokes.where(kept), features[kept], self._phases[kept])
            support[kept] = found[np.arange(len(found)), self._phases[kept]]
        errors = self._errors(of_threshold, self._kept)
        is_better = self._errors(support, self._kept) < errors - _MIN_GAIN
        is_wanted = (is_better or errors > _MANY_ERRORS) and not self._errs_at_edges(of_threshold)
        exact_errors = [self._errors(found, self._kept, 0.5) for found in (of_threshold, support)]
        if exact_errors[0] - exact_errors[1] > _MIN_SPECKLE:
            is_wanted, errors = True, max(errors, exact_errors[0])
        if not (is_needed or is_wanted):
            return model, of_threshold
        thresholded = classifying.thresholded_phases(unpainted, self._count)
        trust = float(np.interp(errors, *_TRUST))
        classifier = training.finish(thresholded, min(trust, 0) if is_needed else trust)
        return dataclasses.replace(model, classifier=classifier), support

    def _errs_at_edges(self, support: Array) -> bool:
        """Tell whether the strokes differ only near the edges of a scan that is fully explained."""
        if self._errors(support, self._kept) > _MAX_EDGE_ERRORS:
            return False
        far_off = self._errors(support, self._kept, _NO_SUPPORT)
        return far_off <= _FEW_ERRORS and self._gray_fit.model.misfit < _NO_MISFIT

    def _are_wrong(self, training: Training, support: Array) -> Array:
        """Flag each phase's least likely stroke, if all the others are sure that it is wrong."""
        strokes = self.strokes
        likelihood = np.where(strokes.sizes >= _MIN_WRONG_SIZE, strokes.means(support), 1)
        are_wrong = np.zeros(len(strokes.sizes), bool)
        for value in np.unique(strokes.values):
            own = np.unique(strokes.numbers[strokes.values == value])
            for number in own[np.argsort(likelihood[own])[:_SUSPECTS]] if len(own) > 1 else ():
                if likelihood[number] < _SUSPECT:
                    likelihood[number] = training.likelihood_of(strokes.numbers == number)
            worst = own[likelihood[own].argmin()]
            are_wrong[worst] = len(own) > 1 and likelihood[worst] < _WRONG_LABEL
        return are_wrong

    def _note_wrong_strokes(self, support: Array, model: ScanModel) -> None:
        strokes = self.strokes
        are_wrong = strokes.means(~self._kept) > 0
        if model.classifier is None:
            is_long = strokes.sizes >= _MIN_WRONG_SIZE
            are_wrong = is_long & (strokes.means(support < _MIN_SUPPORT) >= _IGNORED)
        for number in np.flatnonzero(are_wrong).tolist():
            self.findings.append(
                Finding(
                    "wrong_stroke",
                    f"{strokes.described(number)} looks like another phase, and was not followed",
                    "check its label; if that is right, paint more strokes on places like it",
                )
            )

    def _painted(self, model: ScanModel) -> ScanModel:
        painted = tuple((self._order + 1).tolist())
        return dataclasses.replace(model, painted=painted, gray_range=self._sample.gray_range)

    def _own(self, shares: Array) -> Array:
        return np.asarray(shares[np.arange(len(shares)), self._phases])

    def _errors(
        self, support: Array, chosen: Array | slice = np.s_[:], least: float = _MIN_SUPPORT
    ) -> float:
        """Return the share of the paint that a result contradicts."""
        weights = self.strokes.weights()[chosen]
        return float(np.average(support[chosen] < least, weights=weights))


def in_mask(call: Call, strokes: Strokes) -> tuple[Strokes, list[Finding]]:
    """Return the phases' voxels in the mask, and any doubt of it. Refuse a stroke outside it."""
    is_outside, inside = strokes.values == OUTSIDE, np.ones(len(strokes.values), bool)
    if call.mask is not None:
        as_image = call._replace(image=call.mask, mask=None)
        inside = Patches(as_image, strokes.places, halo=8).grays() > 0
    shares, findings = strokes.means(inside)[strokes.numbers], []
    for number in strokes.numbers[~is_outside & (shares < _MIN_INSIDE)]:
        raise ValueError(f"{strokes.described(number)} lies outside the mask")
    for number in strokes.numbers[is_outside & (shares > 0.5)][:1]:
        remedy = "pass mask=skqnt.sample_mask(image, strokes=strokes), or --mask auto"
        message = f"{strokes.described(number)} is measured, as no mask leaves it out"
        findings.append(Finding("air", message, remedy))
    strokes = strokes.where(inside & ~is_outside)
    for value, count in enumerate(np.bincount(strokes.values).tolist()):
        if 0 < count < _MIN_PAINT:
            message = f"phase {value} has too little paint to tell what it looks like"
            findings.append(Finding("misfit", message, "paint longer or more strokes on it"))
    return strokes, findings


def _each(fractions: Array) -> Array:
    """Return a column for each phase, where two phases have only that of the bright one."""
    return fractions if fractions.shape[1] > 1 else np.hstack([1 - fractions, fractions])
