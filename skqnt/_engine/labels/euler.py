"""The Euler number of each label, as a closed body."""

import functools

import numpy as np

from ..._kernels.corners import LabelCorners
from ..._shared.aliases import Array, Image
from ..._shared.options import Options
from .. import threads
from ..blocks import Block, Cover
from ..corners import corner_table
from ..walk import gather_lightly, map_blocks

#: So many planes take about a tenth of a second, after which Ctrl-C gets through.
_BATCH = 64


def euler_numbers(labels: Image, present: Array, options: Options) -> Array:
    """Return the Euler numbers of the labels that are `present`, in their ascending order."""
    ndim = options.ndim
    cover = Cover(labels.shape, (1,) * ndim, (0,) * ndim, "nearest", own_edges=True)
    function = functools.partial(_sum_block, cover, present.astype(np.int64))
    eighths = np.zeros(len(present), np.int64)
    for rows, sums in map_blocks(function, labels, None, cover, options, "Counting"):
        eighths[rows] += sums
    return eighths // 8


def _sum_block(cover: Cover, present: Array, block: Block) -> tuple[Array, Array]:
    labels = np.ascontiguousarray(cover.around_corners(gather_lightly(*block.image), block.box))
    if labels.ndim == 2:  # A plate one voxel thick has the Euler number of its section.
        labels = np.pad(labels[None], [(1, 1), (0, 0), (0, 0)])
    job = LabelCorners(
        labels, present, corner_table(), np.zeros((block.workers, len(present)), np.int64)
    )
    threads.run(job, len(labels) - 1, block.workers, _BATCH)
    sums = job.sums.sum(axis=0)
    return np.flatnonzero(sums), sums[sums != 0]
