"""Sum each label's Euler number over the corners where eight voxels meet."""

from typing import NamedTuple

import numpy as np

from .._shared.aliases import Array
from .compiler import inlined
from .workers import register_job


class LabelCorners(NamedTuple):
    """Adds, to a worker's row of `sums`, the entry of `table` for each label at each corner.

    The sums are in the order of `present`, which ascends. A tile is a plane of corners.
    """

    labels: Array
    present: Array
    table: Array
    sums: Array


@inlined
def _rank(present: Array, label: int) -> int:
    if label <= len(present) and present[label - 1] == label:
        return label - 1
    low, high = 0, len(present) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if present[middle] < label else (low, middle)
    return low


@register_job(LabelCorners)
def _sum_plane(job: LabelCorners, worker: int, z: int) -> None:
    labels, sums = job.labels, job.sums[worker]
    for y in range(labels.shape[1] - 1):
        a, b, c, d = labels[z, y], labels[z, y + 1], labels[z + 1, y], labels[z + 1, y + 1]
        for x in range(labels.shape[2] - 1):
            after = np.uintp(x + 1)
            if (a[x] == a[after]) & (b[x] == b[after]) & (c[x] == c[after]) & (d[x] == d[after]):
                continue  # A prism adds nothing.
            voxels, done = (a[x], a[after], b[x], b[after], c[x], c[after], d[x], d[after]), 0
            for first in range(8):
                if done >> first & 1 or voxels[first] <= 0:
                    continue
                code = 0
                for bit in range(8):
                    code |= (voxels[bit] == voxels[first]) << bit
                done |= code
                if job.table[code]:
                    sums[_rank(job.present, np.int64(voxels[first]))] += job.table[code]
