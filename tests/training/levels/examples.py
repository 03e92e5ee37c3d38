"""Made-up scans as the network sees them, with the answers that it is to give."""

import itertools
from typing import NamedTuple

import numpy as np

from skqnt._shared.options import check_options
from skqnt.scans._gray.signature import BINS, take_scales
from skqnt.scans._mosaic import MARGIN, pick_points
from skqnt.scans._volumes import Volumes

from ..space import Space
from .bodies import random_gray, random_phases
from .scanners import record

#: Making a material takes longer than scanning it, so each is scanned so many times.
SCANS_PER_MATERIAL = 4
#: By the number of axes: the least, the most common and the largest side of an image.
SIDES = {2: (60, 300, 400), 3: (22, 48, 58)}
#: A phase does not count if its share of the sample is less. One that is nearer in gray to a
#: larger phase than the two largest are to each other needs more, by the square of that ratio.
MIN_SHARE = 0.0012
#: The Gaussians among which the best one before a threshold is sought.
SMOOTHINGS = 0.5 * np.sqrt(2) ** np.arange(8)
#: Those are compared at so many voxels.
COMPARED_VOXELS = 20_000
#: The costs of a threshold's excess of surface, and of its lack, beside that of wrong voxels.
EXCESS_COST, LACK_COST = 3.0, 0.7
#: Of more phases than were asked for, the darkest is kept as if it filled so many times more.
DARKEST_WEIGHT = 2


class Example(NamedTuple):
    """`places` are in bins: 2, 3 and 4 levels, then the threshold of two. NaN has no answer."""

    features: np.ndarray
    places: np.ndarray
    count: int
    log_smoothings: np.ndarray
    log_blur: float


class Sampling:
    """Cuts a sample with seams, as a mosaic has, out of made-up images."""

    def __init__(self, space):
        self.shape = space.shape
        trusted = np.ones(self.shape, bool)
        has_seams = min(self.shape) >= 44 and space.chance(0.6)
        self.shifts = [side // 2 * has_seams for side in self.shape]
        for axis, seam in enumerate(self.shifts if has_seams else ()):
            np.moveaxis(trusted, axis, 0)[seam - MARGIN : seam + MARGIN] = False
        self.volumes = Volumes(self.shape, check_options(len(self.shape), workers=1))
        self.points = self.volumes.offsets(pick_points(trusted))

    def volume(self, image):
        return self.volumes.load(np.roll(image, self.shifts, range(image.ndim)))


def examples(seed):
    """Return some scans of one material."""
    random = np.random.default_rng(seed)
    ndim = random.integers(2, 4)
    side = round(random.triangular(*SIDES[ndim]))
    space = Space(random, (side,) * ndim, (side / 2,) * ndim)
    largest = side / 1.6 if ndim == 2 else 1.1 * side
    size = max(space.log_between(7, largest) for _ in range(random.integers(1, 3)))
    phases = random_phases(space, size) if ndim == 3 else _section(space, size)
    sampling, found = Sampling(space), []
    for _ in range(SCANS_PER_MATERIAL):
        gray = random_gray(space, phases, size)
        found.append(_example(sampling, phases, gray, record(space, gray, size)))
    return found


def _section(space, size):
    """Return the phases in a slab, in which a surface that grazes the section is a broad gray."""
    thickness = space.log_between(0.5, 3)
    half_sides = (thickness, *space.half_sides)
    slab = Space(space.random, (2, *space.shape), half_sides)
    return [phase.mean(axis=0) for phase in random_phases(slab, size)]


def _example(sampling, phases, gray, recording):
    signature = take_scales(
        sampling.volumes, sampling.volume(recording.scan), sampling.points
    ).signature()
    fractions = [sampling.volume(phase) for phase in phases]
    shares = np.array([volume.take(sampling.points).mean() for volume in fractions])
    present = _counted(gray.levels, shares)

    here = sampling.points[:: len(sampling.points) // COMPARED_VOXELS + 1]
    pairs = np.array([here, here + 1, here - sampling.volumes.stride(-2)])
    unshaded = sampling.volume(recording.unshaded)
    smoothed = np.array([sampling.volumes.blur(unshaded, s).take(pairs) for s in SMOOTHINGS])
    # A voxel between two phases is not the one whose level its gray happens to have.
    at_pairs = np.array([volume.take(pairs) for volume in fractions])
    true = sampling.volume(gray.plain).take(pairs)
    true = true - np.tensordot(gray.levels, at_pairs, 1) + gray.levels[at_pairs.argmax(axis=0)]

    values, log_smoothings = [], []
    threshold = np.nan
    for count in 2, 3, 4:
        if count > len(present):
            values += [np.nan] * count
            log_smoothings.append(np.nan)
            continue
        levels = _main_levels(gray.levels[present], shares[present], count)
        levels = np.maximum(levels, recording.floor)
        middles = (levels[1:] + levels[:-1]) / 2
        classes = _classes(true, middles)
        costs = [_cost(_classes(smooth, middles), classes) for smooth in smoothed]
        weights = np.exp(-20 * (costs - np.min(costs)))
        values += levels.tolist()
        log_smoothings.append(np.average(np.log(SMOOTHINGS), weights=weights))
        if count == 2:
            threshold = np.quantile(smoothed[np.argmin(costs), 0], np.mean(classes[0] == 0))
            threshold = np.clip(threshold, *np.interp([0.2, 0.8], [0, 1], levels))
    places = (np.array([*values, threshold]) - signature.lowest) * BINS
    places = places / (signature.highest - signature.lowest) - 0.5
    return Example(
        signature.features.astype(np.float16),
        places.clip(0, BINS - 1),
        min(len(present), 4),
        np.array(log_smoothings),
        np.log(recording.blur),
    )


def _counted(levels, shares):
    """Return the indices of the phases that count, from dark to bright."""
    largest, *others = np.argsort(-shares)
    counted = [largest]
    for index in others:
        gap = np.abs(levels[counted] - levels[index]).min()
        contrast = abs(levels[largest] - levels[others[0]])
        if shares[index] * min(gap / contrast, 1.5) ** 2 >= MIN_SHARE:
            counted.append(index)
    return sorted(counted, key=levels.__getitem__)


def _main_levels(levels, shares, count):
    """Return the `count` levels that the others, by their shares, are nearest to."""
    weights = shares * np.where(np.arange(len(shares)) == 0, DARKEST_WEIGHT, 1)

    def loss(kept):
        return weights @ np.sqrt(np.abs(np.subtract.outer(levels, kept)).min(axis=1))

    return np.array(min(itertools.combinations(levels, count), key=loss))


def _classes(values, thresholds):
    return sum((values > np.float32(threshold)).view(np.int8) for threshold in thresholds)


def _cost(found, true):
    """Compare classes at some voxels, in the first row, and at their neighbors, in the others."""
    crossings, true_crossings = (_share(c[1:] != c[0]) + 1e-4 for c in (found, true))
    excess = np.log(crossings / true_crossings)
    wrong = np.log(_share(found != true) + 0.3 * true_crossings)
    return wrong + max(EXCESS_COST * excess, -LACK_COST * excess)


def _share(flags):
    return np.count_nonzero(flags) / flags.size
