"""Describe each voxel of a leveled scan by its surroundings, and give it to a phase by that.

Saved classifiers depend on these features and on their order, so neither may change.
"""

import math

import numpy as np

from ..._engine.boxes import slabs
from ..._engine.walk import in_threads
from ..._kernels.compiler import entry
from ..._kernels.lanes import WIDTH
from ..._kernels.restoring import MIX, SLOPE
from ..._kernels.scoring import OUTPUTS, score
from ..._shared.aliases import Array
from .._scanner import thresholding
from .._volumes import GAUSSIAN_REACH, Volumes
from ..model import ScanModel
from .classifier import Classifier

_score = entry(score)

#: The Gaussians of the features, by the number of axes. In a volume, a narrower one averages as
#: many voxels.
WIDTHS = {2: (1.0, 2.0, 4.0, 8.0), 3: (1.0, 2.0, 4.0)}
#: The Gaussian that takes the grain out of the scores, so that it makes no surface.
_SCORE_SMOOTHING = 0.7
#: Keeps a mean over the mask defined far from it.
_MIN_COVER = 1e-3
#: The voxels that a thread scores at a time.
_BATCH_VOXELS = WIDTH << 14


def count_features(ndim: int, phases: int) -> int:
    """Return how many features a voxel has."""
    return 2 * len(WIDTHS[ndim]) + 4 + 2 * (1 if phases == 2 else phases)


def reach(model: ScanModel) -> int:
    """Return how far from a voxel the scan is read."""
    widths = WIDTHS[len(model.blur)]
    of_edges = model.smoothing + max(model.blur) if len(model.levels) > 2 else 0
    of_texture = GAUSSIAN_REACH * (of_edges + 2 + widths[-1]) + 2
    of_threshold = thresholding.reach(model) + GAUSSIAN_REACH * widths[-2]
    return math.ceil(max(of_texture, of_threshold) + GAUSSIAN_REACH * _SCORE_SMOOTHING)


def thresholded(volumes: Volumes, scan: Array, model: ScanModel, _: Array | None) -> list[Array]:
    """Return the threshold's fractions, blurred so that they tell how near its surface is."""
    return [volumes.blur(phase, 1) for phase in thresholding.threshold(volumes, scan, model)]


def features(volumes: Volumes, scan: Array, model: ScanModel, mask: Array | None) -> Array:
    """Return a stack of volumes. `scan` is used up.

    They are the gray under each Gaussian; the slopes of all but the widest; four means of how
    rough the gray is; and the threshold's fractions, widely and then slightly blurred. Those say
    where the gray values have an edge.
    """
    widths = WIDTHS[volumes.ndim]
    stack = volumes.stack(count_features(volumes.ndim, len(model.levels)))
    grays, slopes, textures, phases = np.split(
        stack, np.cumsum([len(widths) + 1, len(widths) - 1, 4])
    )
    mean, spare = _Mean(volumes, mask), volumes.new()
    grays[0] = scan
    for width, gray in zip(widths, grays[1:], strict=True):
        mean(scan, width, gray)
    for gray, slope in zip(grays[1:], slopes, strict=False):
        volumes.step(SLOPE, gray, slope)
    of_threshold = thresholding.threshold(volumes, scan, model)
    for fractions, around, here in zip(of_threshold, *np.split(phases, 2), strict=True):
        mean(fractions, widths[-2], around)
        mean(fractions, 1, here)

    rest, rough = grays[0], of_threshold[0]
    if len(of_threshold) > 1:  # The edges between two phases would get a film of the roughest.
        ideal = _ideal_gray(of_threshold, model, spare)
        rest = np.subtract(rest, volumes.blur(ideal, model.blur, target=scan), out=scan)
    volumes.step(MIX, rest, rough, (-1, 1), volumes.gaussian(1))
    mean(np.abs(rough, out=rough), 4, textures[0])
    mean(slopes[0], 2, textures[1])
    for inner, outer, texture in (1, 4, textures[2]), (2, widths[-1], textures[3]):
        mean(volumes.step(SLOPE, volumes.blur(rest, inner, target=spare), rough), outer, texture)
    return stack


def _ideal_gray(phases: list[Array], model: ScanModel, target: Array) -> Array:
    """Return what a perfect scanner would make of some phases, which are used up."""
    target[:] = 0
    for fractions, level in zip(phases, model.relative_levels, strict=True):
        target += np.multiply(fractions, np.float32(level), out=fractions)
    return target


def thresholded_phases(rows: Array, count: int) -> Array:
    """Return the phase that the threshold gives to each voxel, from its row of features."""
    return np.asarray(rows[:, -1] > 0.5 if count == 2 else rows[:, -count:].argmax(axis=1), int)


def classify(volumes: Volumes, scan: Array, model: ScanModel, mask: Array | None) -> list[Array]:
    """Return the fractions of the bright phase of two, or of each of more. `scan` is used up."""
    assert model.classifier is not None
    stack = features(volumes, scan, model, mask)
    if len(stack) + 1 != model.classifier.direct.shape[1]:
        raise ValueError(f"the model's classifier is not one for a {volumes.ndim}D scan")
    scores = _scores(volumes, stack, model.classifier)
    smooth = [
        volumes.blur(rough, _SCORE_SMOOTHING, target=spare)
        for rough, spare in zip(scores, stack, strict=False)
    ]
    return thresholding.cut_between_scores(volumes, smooth, list(scores))


def _scores(volumes: Volumes, stack: Array, classifier: Classifier) -> Array:
    """Return a stack of each phase's scores. The direct weights are units that never rectify."""
    phases = len(classifier.direct)
    lowest = np.repeat([-np.inf, 0], [phases, len(classifier.hidden)])
    hidden = np.column_stack([np.vstack([classifier.direct, classifier.hidden]), lowest])
    output = np.zeros((len(hidden), OUTPUTS), np.float32)
    output[:, :phases] = np.vstack([np.eye(phases), classifier.output.T])
    scores = volumes.stack(phases)
    arguments = (stack.ravel(), hidden.astype(np.float32, order="C"), output, scores.ravel())

    def run(part: slice) -> None:
        _score(*arguments, volumes.size, part.start, part.stop)

    list(in_threads(run, slabs([volumes.size], _BATCH_VOXELS), volumes.workers))
    return scores


class _Mean:
    """Gaussian means over the voxels in a mask. Beyond it, a scan has no texture to go on with."""

    def __init__(self, volumes: Volumes, mask: Array | None) -> None:
        self._volumes = volumes
        self._inside = None if mask is None or mask.all() else volumes.load(mask)
        self._spare = None if self._inside is None else volumes.new()

    def __call__(self, volume: Array, width: float, target: Array) -> None:
        volumes, inside, spare = self._volumes, self._inside, self._spare
        if inside is None or width <= 1:
            volumes.blur(volume, width, target=target)
            return
        volumes.blur(np.multiply(volume, inside, out=spare), width, target=target)
        cover = volumes.blur(inside, width, target=spare)
        target /= np.maximum(cover, _MIN_COVER, out=cover)
