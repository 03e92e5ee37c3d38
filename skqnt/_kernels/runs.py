"""Join the runs of set voxels along the rows into connected pieces, and write those as labels.

A run has a flat start and stop in an array that has an empty voxel after each row, and an empty row
after each plane. So its neighbors lie at fixed steps, and no edge needs a check.
"""

import numpy as np

from .._shared.aliases import Array
from .compiler import inlined
from .planes import Triple


@inlined
def root(owners: Array, member: int) -> int:
    """Return the member that stands for a set, and shorten the way to it."""
    while owners[np.uintp(member)] != member:
        owners[np.uintp(member)] = owners[np.uintp(owners[np.uintp(member)])]
        member = owners[np.uintp(member)]
    return member


@inlined
def _unite(owners: Array, first: int, second: int) -> None:
    first, second = root(owners, first), root(owners, second)
    owners[np.uintp(max(first, second))] = min(first, second)


def join_runs(starts: Array, stops: Array, step: int, reach: int, owners: Array) -> None:
    """Join each run to those that it meets `step` voxels back, if it is longer by `reach`."""
    first = 0
    for run in range(len(starts)):
        start, stop = starts[run] - step - reach, stops[run] - step + reach
        while stops[np.uintp(first)] <= start:
            first += 1
        other = first
        while starts[np.uintp(other)] < stop:
            _unite(owners, run, other)
            other += 1


def join_pairs(pairs: Array, owners: Array) -> None:
    """Join the two members in each row."""
    for row in range(len(pairs)):
        _unite(owners, pairs[row, 0], pairs[row, 1])


def number_sets(owners: Array) -> int:
    """Replace each member's owner by its set's number, in the order of their first members."""
    count = 0
    for member in range(len(owners)):
        owner = owners[member]
        owners[member] = count if owner == member else owners[np.uintp(owner)]
        count += owner == member
    return count


@inlined
def _place(start: int, pitches: Triple, z: int, y: int) -> Triple:
    """Return a run's first voxel, given the plane and the row of one before it."""
    while start >= (z + 1) * pitches[0]:
        z, y = z + 1, 0
    while start >= z * pitches[0] + (y + 1) * pitches[1]:
        y += 1
    return z, y, start - z * pitches[0] - y * pitches[1]


def measure_runs(
    runs: tuple[Array, Array, Array], pitches: Triple, shape: Triple, voxels: Array, boxes: Array
) -> None:
    """Count each piece's voxels within `shape`, and widen its box to hold them."""
    (starts, stops, pieces), z, y = runs, 0, 0
    for run in range(len(starts)):
        z, y, x = _place(starts[run], pitches, z, y)
        end = min(x + stops[run] - starts[run], shape[2])
        if z < shape[0] and y < shape[1] and x < end:
            voxels[np.uintp(pieces[run])] += end - x
            box = boxes[np.uintp(pieces[run])]
            box[0], box[1], box[2] = min(box[0], z), min(box[1], y), min(box[2], x)
            box[3], box[4], box[5] = max(box[3], z + 1), max(box[4], y + 1), max(box[5], end)


def paint_runs(
    runs: tuple[Array, Array, Array], pitches: Triple, values: Array, target: Array
) -> None:
    """Write each piece's value into its voxels, unless that is 0."""
    (starts, stops, pieces), z, y = runs, 0, 0
    for run in range(len(starts)):
        value = values[np.uintp(pieces[run])]
        z, y, x = _place(starts[run], pitches, z, y)
        if value and z < target.shape[0] and y < target.shape[1]:
            row = target[z, y]
            for at in range(x, min(x + stops[run] - starts[run], len(row))):
                row[np.uintp(at)] = value


def renumber(labels: Array, numbers: Array, offset: int, counts: Array, firsts: Array) -> None:
    """Give flat labels new numbers, and note the count and the first of the voxels of each."""
    at = 0
    while at < len(labels):
        label, start = labels[np.uintp(at)], at
        while at < len(labels) and labels[np.uintp(at)] == label:
            at += 1
        number = numbers[np.uintp(label)]
        counts[np.uintp(number)] += at - start
        firsts[np.uintp(number)] = min(firsts[np.uintp(number)], offset + start)
        if number != label:  # A page of zeros stays unwritten.
            for place in range(start, at):
                labels[np.uintp(place)] = number
