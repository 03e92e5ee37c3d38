"""Read a leveled scan without undoing its blur: smooth it, and cut it between the levels.

This is for scans that the scanner's model does not describe. It adds no structure to what the
smoothed scan shows. Gray that stays flat between two levels is not cut, since any cut through it
would follow the noise; it keeps a smooth share of both phases, and so has next to no surface.
"""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._kernels.restoring import SHARPEN
from ..._shared.aliases import Array
from .._volumes import GAUSSIAN_REACH, Volumes
from ..model import MOST_BLUR, ScanModel
from .sample import TINY, Sample
from .solver import POOLING, UNROUNDING, cut_phases

#: Gray is unassigned within this distance of the middle between two levels, as a share of their
#: contrast: not at all at the first value, and fully at the second.
_MIDDLE_DISTANCES = (0.3, 0.2)
#: It is flat if its pooled slope is this share of that on an edge between those levels, likewise.
#: An edge itself has 0.35, and densely packed thin bodies more.
_FLAT_SLOPES = (0.22, 0.14)
#: A voxel near that middle is on no edge if its own slope is under this share of an edge's.
_OFF_EDGE_SLOPE = 0.4
#: Maximum noise that the search for films allows for. With more, it would find none.
_MAX_PAIR_NOISE = 0.15


class Unassigned(NamedTuple):
    """Flat gray above the level of the phase `darker`.

    It has the voxels' offsets, how fully each is such gray, and its share of the next phase.
    """

    darker: int
    offsets: Array
    weights: Array
    brighter_shares: Array


def threshold(volumes: Volumes, scan: Array, model: ScanModel) -> list[Array]:
    """Return the fractions of the bright phase of two, or of each of more."""
    smooth = volumes.blur(scan, model.smoothing)
    grays = list(find_unassigned(volumes, smooth, model))
    if len(model.levels) > 2:
        # A plain cut would wrap each edge that skips a level in a film of that phase.
        # Texture steepens a middle phase as noise does, and counts by that phase's own contrast.
        noise = min(model.pair_noise, _MAX_PAIR_NOISE)
        smoothed = dataclasses.replace(model, blur=(edge_width(model),) * volumes.ndim, noise=noise)
        phases = dict(enumerate(cut_phases(volumes, smooth, smoothed)))
    else:
        smooth += np.float32(0.5 - model.threshold)
        # No growth, and no body is too faint to stay.
        sharpening = (UNROUNDING, 0, -np.inf)
        phases = {1: volumes.step(SHARPEN, smooth, scan, sharpening, volumes.gaussian(0))}
    for gray in grays:
        shares = {gray.darker: 1 - gray.brighter_shares, gray.darker + 1: gray.brighter_shares}
        for index, fractions in phases.items():
            cut = fractions[gray.offsets]
            fractions[gray.offsets] = cut + gray.weights * (shares.get(index, 0) - cut)
    return list(phases.values())


def cut_at_half(volumes: Volumes, field: Array, target: Array | None = None) -> Array:
    """Return the share of each voxel in which a smooth field is over one half."""
    return volumes.step(SHARPEN, field, target, (0, 0, -np.inf), volumes.gaussian(0))


def cut_between_scores(volumes: Volumes, scores: list[Array], spares: list[Array]) -> list[Array]:
    """Return the share of each voxel in which the second score of two is higher, or each of more.

    The results are written to the `spares`.
    """
    lead, phases = volumes.new(), []
    for index in range(len(scores) == 2, len(scores)):
        first, *others = scores[:index] + scores[index + 1 :]
        lead[:] = first
        for other in others:
            np.maximum(lead, other, out=lead)
        np.subtract(scores[index], lead, out=lead)
        lead += np.float32(0.5)
        phases.append(cut_at_half(volumes, lead, spares[index]))
    if len(phases) > 1:  # Where three phases meet, their shares do not add up.
        lead[:] = TINY
        for phase in phases:
            lead += phase
        for phase in phases:
            phase /= lead
    return phases


def find_unassigned(volumes: Volumes, smooth: Array, model: ScanModel) -> Iterator[Unassigned]:
    """Yield the flat gray between each two levels of a smoothed scan."""
    width = edge_width(model)
    around = volumes.blur(smooth, POOLING * width)
    slopes = volumes.blur(volumes.slope(smooth), POOLING * width)
    for darker, (low, high) in enumerate(itertools.pairwise(model.relative_levels.tolist())):
        middle, contrast = (low + high) / 2, high - low
        edge_slope = _edge_slope(contrast, model)
        farthest = _MIDDLE_DISTANCES[0] * contrast
        is_near = (around > middle - farthest) & (around < middle + farthest)
        offsets = np.flatnonzero(is_near & (slopes < _FLAT_SLOPES[0] * edge_slope))
        heights = (around[offsets] - middle) / contrast
        weights = _ramp(np.abs(heights), *_MIDDLE_DISTANCES)
        weights *= _ramp(slopes[offsets] / edge_slope, *_FLAT_SLOPES)
        # Beside a brighter phase the surroundings are gray, though the voxel itself is not.
        weights *= _ramp(np.abs(smooth[offsets] - middle) / contrast, 0.5, _MIDDLE_DISTANCES[0])
        shares = _ramp(heights, -_MIDDLE_DISTANCES[0], _MIDDLE_DISTANCES[0])
        yield Unassigned(darker, offsets, weights, shares)


def unassigned_share(sample: Sample, model: ScanModel) -> float:
    """Return the share of a sample whose gray stays flat between two levels."""
    volumes = sample.volumes
    smooth = volumes.blur(sample.leveled(model), model.smoothing)
    weights = np.zeros(volumes.size, np.float32)
    for gray in find_unassigned(volumes, smooth, model):
        weights[gray.offsets] += gray.weights
    return sample.mean(weights)


def doubtful_share(sample: Sample, model: ScanModel) -> float:
    """Return the share that lies between two levels but on no edge, however small each patch."""
    smooth = sample.volumes.blur(sample.leveled(model), model.smoothing)
    grays, slopes = smooth.take(sample.here), sample.volumes.slope(smooth).take(sample.here)
    share = 0.0
    for low, high in itertools.pairwise(model.relative_levels.tolist()):
        is_between = np.abs(grays - (low + high) / 2) < _MIDDLE_DISTANCES[1] * (high - low)
        is_off_edge = slopes < _OFF_EDGE_SLOPE * _edge_slope(high - low, model)
        share += float(np.mean(is_between & is_off_edge))
    return share


def _edge_slope(contrast: float, model: ScanModel) -> float:
    """Return the slope in the middle of a smoothed edge."""
    return contrast / (edge_width(model) * math.sqrt(2 * math.pi))


def edge_width(model: ScanModel) -> float:
    """Return the standard deviation of an edge in the smoothed scan, in voxels."""
    return min(math.hypot(float(np.mean(model.blur)), model.smoothing), MOST_BLUR)


def reach(model: ScanModel) -> int:
    """Return how far from a voxel the scan is read, for its smoothing and for the pooling."""
    return math.ceil(GAUSSIAN_REACH * (model.smoothing + POOLING * max(edge_width(model), 1)))


def _ramp(values: Array, zero: float, one: float) -> Array:
    return np.asarray(np.clip((values - zero) / (one - zero), 0, 1))
