"""Scan the labels of a block brick by brick. A job lists a row for each thing in each brick."""

from collections.abc import Callable, Iterable, Sequence
from typing import Protocol, TypeVar

import numpy as np

from ..._kernels.planes import NO_LIMIT
from ..._shared.aliases import Array
from .. import threads
from ..blocks import Block
from ..boxes import Box, Boxes


class BrickJob(Protocol):
    """A kernel's job that counts its rows in ``found[0]``, those that did not fit too."""

    @property
    def found(self) -> Array:
        """The counter."""


Job = TypeVar("Job", bound=BrickJob)


def cut_bricks(box: Box, cuts: Sequence[Iterable[int]]) -> Boxes:
    """Cut a box of three axes at those `cuts` of each axis that lie in it."""
    edges = []
    for (start, stop), axis_cuts in zip(box.stretches, cuts, strict=True):
        edges.append(np.unique(np.clip([start, *axis_cuts, stop], start, stop)))
    return Boxes.between(edges)


def scan_bricks(
    block: Block,
    bricks: Boxes,
    make_job: Callable[[Array, int, int], Job],
    rows_per_brick: int,
    batch: int = NO_LIMIT,
) -> Job:
    """Run ``make_job(bricks, rows, workers)``; again with more rows if the guess was too low."""
    labels = block.image.data
    if labels.dtype == np.uint64 and labels.max(initial=0) >= 2**63:
        raise ValueError("label_image must hold labels below 2**63")
    corners = bricks.for_kernel()
    workers = min(block.workers, len(corners))
    rows = rows_per_brick * len(corners)
    while True:
        job = make_job(corners, rows, workers)
        threads.run(job, len(corners), workers, batch)
        if job.found[0] <= rows:
            return job
        rows = int(job.found[0])
