"""Join the traces that run along one fiber, and take each out of the fibers that it ends on."""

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
#: Minimum share of two traces' overlap in which they coincide. With less, they fork.
_MIN_AGREEMENT = 0.7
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


class _Links(NamedTuple):
    """Pairs of lines. An arc length s on the second is ``offset + sign * s`` on the first."""

    first: Array
    second: Array
    sign: Array
    offset: Array


def join_pieces(pieces: list[Piece], radius: float) -> Lines:
    """Return whole fibers, with their points about one typical `radius` apart."""
    lines = Lines.joined(piece.lines for piece in pieces)
    is_shared = np.concatenate([piece.is_shared for piece in pieces])
    pieces.clear()
    if not len(lines.counts):
        return lines
    lines = _merged(lines, _find_links(lines, is_shared, radius), radius)
    if (lines.counts == 1).all():  # Disks.
        return lines
    lines = _trimmed(lines.resampled(radius))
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


def _find_links(lines: Lines, is_shared: Array, radius: float) -> _Links:
    is_at_end = np.minimum(*lines.points_to_ends()) < _END_POINTS
    here, there = near_others(lines, np.flatnonzero(is_shared | is_at_end), _SAME_FIBER)
    here, there = np.minimum(here, there), np.maximum(here, there)
    tangents, arcs, owners = lines.tangents(), lines.arc_lengths(), lines.owners
    cosines = np.sum(tangents[here] * tangents[there], axis=1)
    here, there, cosines = (values[abs(cosines) > _MIN_COSINE] for values in (here, there, cosines))

    keys = owners[here].astype(np.int64) * len(lines.counts) + owners[there]
    keys, pairs, matches = np.unique(keys, return_inverse=True, return_counts=True)
    first, second = np.divmod(keys, len(lines.counts))
    sign = np.where(np.bincount(pairs, cosines) < 0, -1, 1)
    ahead = np.sum((lines.positions[there] - lines.positions[here]) * tangents[here], axis=1)
    offset = np.bincount(pairs, arcs[here] + ahead - sign[pairs] * arcs[there]) / matches

    lowest, highest = np.full(len(keys), np.inf), np.full(len(keys), -np.inf)
    np.minimum.at(lowest, pairs, arcs[here])
    np.maximum.at(highest, pairs, arcs[here])
    lengths = lines.lengths()
    ends = np.sort([offset, offset + sign * lengths[second]], axis=0)
    overlap = np.minimum(ends[1], lengths[first]) - np.maximum(ends[0], 0)
    agrees = highest - lowest + 2 * radius >= _MIN_AGREEMENT * overlap
    return _Links(first[agrees], second[agrees], sign[agrees], offset[agrees])


def _placed(count: int, links: _Links) -> tuple[Array, Array, Array]:
    """Return each line's fiber, and the sign and the offset of its arc length on that."""
    neighbors: dict[int, list[tuple[int, int, float]]] = {}
    for first, second, sign, offset in zip(*(column.tolist() for column in links), strict=True):
        neighbors.setdefault(first, []).append((second, sign, offset))
        neighbors.setdefault(second, []).append((first, sign, -sign * offset))
    fibers, signs, offsets = list(range(count)), [1] * count, [0.0] * count
    placed: set[int] = set()
    for root in sorted(neighbors):
        waiting = [] if root in placed else [root]
        placed.add(root)
        for line in waiting:
            for other, sign, offset in neighbors[line]:
                if other not in placed:
                    fibers[other], signs[other] = root, signs[line] * sign
                    offsets[other] = offsets[line] + signs[line] * offset
                    placed.add(other)
                    waiting.append(other)
    return np.unique(fibers, return_inverse=True)[1], np.array(signs), np.array(offsets)


def _merged(lines: Lines, links: _Links, radius: float) -> Lines:
    """Sort the points of linked lines along their fiber, and average those that coincide."""
    fibers, signs, offsets = _placed(len(lines.counts), links)
    owners = lines.owners
    arcs = offsets[owners] + signs[owners] * lines.arc_lengths()
    order = np.lexsort([arcs, fibers[owners]])
    is_cut = np.zeros(len(order), bool)
    is_cut[lines.first], is_cut[lines.last] = lines.is_cut.T
    merged = Lines(lines.points[order], np.bincount(fibers, lines.counts).astype(int), is_cut)
    is_cut = is_cut[order][np.column_stack([merged.first, merged.last])]

    # The two ends stay as they are.
    bins = np.floor(arcs[order] / (radius / 2))
    is_new = np.diff(bins, prepend=np.nan) != 0
    is_long = arcs[order][merged.last] - arcs[order][merged.first] > radius
    is_new[merged.first[is_long] + 1] = is_new[merged.last[is_long]] = True
    is_new[~is_long[merged.owners]] = False
    is_new[merged.first] = True
    starts = np.flatnonzero(is_new)
    points = np.add.reduceat(merged.points, starts)
    points /= np.diff(starts, append=len(order))[:, None]
    return Lines(points, merged.sums(is_new).astype(int), is_cut)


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
