"""Join the traces that run along one fiber, and take each out of the fibers that it ends on.

Traces are spliced end to end, and each end takes one other at most. So a fiber never holds two
traces side by side, between which its center line would jump.
"""

from typing import NamedTuple

import numpy as np

from ..._shared.aliases import Array
from .lines import Lines

#: Minimum length of a fiber, in its diameters. Anything shorter may be a particle.
MIN_ASPECT_RATIO = 1.5
#: Two points lie on one fiber if they are within so many of its radii.
_SAME_FIBER = 0.8
#: Minimum cosine between their directions.
_MIN_COSINE = 0.8
#: Maximum length that a splice cuts off a trace beyond where the two coincide, in radii. A trace
#: that goes on for longer is another fiber's.
_MAX_STRAY = 6.0
#: So many points at each end of a trace may have run into another fiber.
_END_POINTS = 4
#: A point lies in another fiber if it is within so many of its radii of one of its points.
_INSIDE = 0.9
#: The neighbors of a point that are searched for one of another trace.
_NEIGHBORS = 5


class Piece(NamedTuple):
    """The lines of one tile, and which of their points another tile may have traced too."""

    lines: Lines
    is_shared: Array


class _Overlaps(NamedTuple):
    """Pairs of lines that coincide somewhere.

    A row of `points` has the two lines' in the middle of that stretch. `reach` is its half length,
    and `cosine` that of their angle there.
    """

    points: Array
    reach: Array
    cosine: Array


def join_pieces(pieces: list[Piece], radius: float) -> Lines:
    """Return whole fibers, with their points about one typical `radius` apart."""
    lines = Lines.joined(piece.lines for piece in pieces)
    is_shared = np.concatenate([piece.is_shared for piece in pieces])
    pieces.clear()
    if not len(lines.counts):
        return lines
    is_at_end = np.minimum(*lines.points_to_ends()) < _END_POINTS
    here, there = _coinciding(lines, np.flatnonzero(is_shared | is_at_end))
    has_twin = np.isin(np.arange(len(is_shared)), [here, there])
    if (lines.counts == 1).all():  # Disks.
        return _without_twins(lines, has_twin)
    lines, sources = _spliced(lines, _find_splices(lines, _overlaps(lines, here, there), radius))
    lines = _without_twins(lines, has_twin[sources])
    lines = _trimmed(lines.take(lines.counts > 1).resampled(radius))
    diameters = 2 * lines.sums(lines.radii) / lines.counts
    return lines.take(lines.lengths() >= MIN_ASPECT_RATIO * diameters)


def near_others(
    lines: Lines, points: Array, reach: float, count: int = _NEIGHBORS
) -> tuple[Array, Array]:
    """Return the pairs of some points and those of other lines, within `reach` of their radii.

    Only the nearest `count` points are looked at.
    """
    from scipy.spatial import KDTree

    tree = KDTree(lines.positions, balanced_tree=False, compact_nodes=False)
    farthest = reach * float(lines.radii.max())
    distances, others = tree.query(lines.positions[points], count, distance_upper_bound=farthest)
    rows, ranks = np.nonzero(np.isfinite(distances))
    points, others, owners = points[rows], others[rows, ranks], lines.owners
    is_near = distances[rows, ranks] < reach * lines.radii[others]
    is_near &= owners[points] != owners[others]
    return points[is_near], others[is_near]


def _coinciding(lines: Lines, points: Array) -> tuple[Array, Array]:
    """Return the pairs of some points and those of other lines that lie on the same fiber."""
    here, there = near_others(lines, points, _SAME_FIBER)
    tangents = lines.tangents()
    is_parallel = np.abs(np.sum(tangents[here] * tangents[there], axis=1)) > _MIN_COSINE
    return np.minimum(here, there)[is_parallel], np.maximum(here, there)[is_parallel]


def _overlaps(lines: Lines, here: Array, there: Array) -> _Overlaps:
    """Group the pairs of points by their two lines."""
    keys = lines.owners[here].astype(np.int64) * len(lines.counts) + lines.owners[there]
    order = np.lexsort([there, here, keys])
    here, there = here[order], there[order]
    _, first, counts = np.unique(keys[order], return_index=True, return_counts=True)
    middle, arcs, tangents = first + counts // 2, lines.arc_lengths(), lines.tangents()
    return _Overlaps(
        points=np.column_stack([here[middle], there[middle]]),
        reach=(arcs[here[first + counts - 1]] - arcs[here[first]]) / 2,
        cosine=np.sum(tangents[here[middle]] * tangents[there[middle]], axis=1),
    )


def _find_splices(lines: Lines, overlaps: _Overlaps, radius: float) -> dict[int, tuple[int, int]]:
    """Return for each spliced end the other line's end, and its own last point.

    Line k has the ends 2k at its start, and 2k + 1. The splices that lengthen a line most go first.
    """
    owners = lines.owners[overlaps.points]
    behind = lines.arc_lengths()[overlaps.points]
    sides = np.stack([behind, lines.lengths()[owners] - behind], axis=-1)
    # The side of each line that the other continues, if the first line is cut off ahead.
    ahead = np.column_stack([np.ones(len(owners), int), overlaps.cosine < 0])
    lengths_ahead = np.take_along_axis(sides, ahead[..., None], -1)[..., 0]
    lengths_behind = np.take_along_axis(sides, 1 - ahead[..., None], -1)[..., 0]
    is_ahead = (lengths_ahead.sum(axis=1) <= lengths_behind.sum(axis=1))[:, None]
    lost = np.where(is_ahead, lengths_ahead, lengths_behind)
    kept = np.where(is_ahead, lengths_behind, lengths_ahead)
    ends = 2 * owners + np.where(is_ahead, ahead, 1 - ahead)
    gains = (kept[:, ::-1] - lost).min(axis=1)
    is_fit = (gains > 0) & (lost.max(axis=1) - overlaps.reach < _MAX_STRAY * radius)

    splices: dict[int, tuple[int, int]] = {}
    order = np.flatnonzero(is_fit)[np.argsort(-gains[is_fit], kind="stable")]
    for pair, points in zip(ends[order].tolist(), overlaps.points[order].tolist(), strict=True):
        if all(_is_free(splices, end, point) for end, point in zip(pair, points, strict=True)):
            splices[pair[0]], splices[pair[1]] = (pair[1], points[0]), (pair[0], points[1])
    return splices


def _is_free(splices: dict[int, tuple[int, int]], end: int, point: int) -> bool:
    """Tell whether an end can be cut at a point, without passing the cut of its other end."""
    if end in splices or end ^ 1 not in splices:
        return end not in splices
    other = splices[end ^ 1][1]
    return point >= other if end % 2 else point <= other


def _spliced(lines: Lines, splices: dict[int, tuple[int, int]]) -> tuple[Lines, Array]:
    """Return the chains of spliced lines, and which of the old points each new one is."""
    tips = np.column_stack([lines.first, lines.last]).ravel()
    is_spliced = np.isin(np.arange(len(lines.counts)), [end // 2 for end in splices])
    chains, outer_ends, seen = [], [], set()
    # A chain starts at a free end. A ring has none, and starts anywhere.
    for start in [*(end ^ 1 for end in splices if end ^ 1 not in splices), *splices]:
        end, runs = start, []
        while end // 2 not in seen:
            seen.add(end // 2)
            first, last = (splices[k][1] if k in splices else tips[k] for k in (end, end ^ 1))
            way = -1 if end % 2 else 1
            # The point of a splice is the next line's.
            runs.append(np.arange(first, last + way * (end ^ 1 not in splices), way))
            last_end = end ^ 1
            end = splices[last_end][0] if last_end in splices else end
        if runs:
            chains.append(np.concatenate(runs))
            outer_ends.append([start, last_end])
    single = lines.take(~is_spliced)
    sources = np.concatenate([np.flatnonzero(~is_spliced[lines.owners]), *chains])
    is_cut = lines.is_cut.ravel()[np.array(outer_ends, int).reshape(-1, 2)]
    counts = np.append(single.counts, np.array(list(map(len, chains)), int))
    return Lines(lines.points[sources], counts, np.vstack([single.is_cut, is_cut])), sources


def _without_twins(lines: Lines, may_have_twin: Array) -> Lines:
    """Where two lines still coincide, leave that stretch to the longer one."""
    here, there = _coinciding(lines, np.flatnonzero(may_have_twin))
    lengths = lines.counts[lines.owners]
    is_kept = np.ones(len(lengths), bool)
    is_kept[np.where(lengths[here] < lengths[there], here, there)] = False
    return lines.stretches(is_kept, new_ends_are_cut=True)


def _trimmed(lines: Lines) -> Lines:
    """Drop the ends that lie in other fibers. A march goes on into a fiber that its own abuts."""
    before, after = lines.points_to_ends()
    at_ends = np.flatnonzero(np.minimum(before, after) < _END_POINTS)
    inside, others = near_others(lines, at_ends, _INSIDE)
    owners, is_kept = lines.owners, np.ones(len(before), bool)
    # Of two ends in each other, the shorter trace's gives way.
    is_other_end = np.minimum(before, after)[others] < _END_POINTS - 2
    inside = inside[~is_other_end | (lines.counts[owners[others]] >= lines.counts[owners[inside]])]
    for own, other in (before, after), (after, before):
        deepest = np.full(len(lines.counts), -1)
        at_end = inside[own[inside] <= other[inside]]
        np.maximum.at(deepest, owners[at_end], own[at_end])
        is_kept &= own > deepest[owners]
    return lines.stretches(is_kept)
