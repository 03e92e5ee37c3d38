"""Sum a pass over the tiles of labels: by the sweep, or the projection by a kernel of its own."""

import functools
from typing import NamedTuple

import numpy as np

from ..._kernels import label_filters as filters
from ..._kernels import label_surfaces as kernel
from ..._kernels import sweep
from ..._kernels.filters import SEPARABLE
from ..._kernels.label_bits import FRINGE
from ..._kernels.lanes import WIDTH
from ..._shared.aliases import Array
from .. import threads
from ..blocks import Block
from ..stencils import make_stencil
from ..tiles import Pass, aligned_zeros, make_source
from .grouping import sorting
from .tiling import Grid, Tiles

#: The voxels of the tiles between two looks at Ctrl-C.
_BATCH_VOXELS = 1 << 27
#: The kernel's local filter is a sum of so many voxels, and the wide one is scaled to match.
_LOCAL_VOXELS = 27


class LabelPass(NamedTuple):
    """A pass, and how far from a label it adds to the sums on each of three axes.

    It has an `estimator` if it is the plain projection.
    """

    plan: Pass
    support: Array
    estimator: kernel.Estimator | None


def sum_tiles(surfaces: LabelPass, block: Block, tiles: Tiles, labels: Array, grid: Grid) -> Array:
    """Return a row of sums for each label. The first, the volume, may be left out."""
    plan, estimator = surfaces.plan, surfaces.estimator
    sums = np.zeros((plan.task.width, len(labels)))
    if not len(tiles.owners):
        return sums.T
    # Neighbors in turn find the image in the cache.
    starts = zip(tiles.boxes.start.T, grid.step, strict=True)
    order = sorting(*(start // step for start, step in starts))
    if estimator and _suits_kernel(plan):
        by_tile = _project(estimator, plan, block, tiles, labels[tiles.owners], order)
    else:
        by_tile = _sweep(plan, block, tiles, labels[tiles.owners], order)[:, 1:]
    for column, terms in zip(sums[1:], by_tile.T, strict=True):
        column[:] = np.bincount(tiles.owners, terms, len(labels))
    return sums.T


def _sweep(plan: Pass, block: Block, tiles: Tiles, labels: Array, order: Array) -> Array:
    """Return the sums of each tile, given its label. They are worked on in `order`."""
    table = np.zeros((len(order), sweep.COLUMNS), np.int64)
    table[:, sweep.START : sweep.START + 3] = tiles.boxes.start
    table[:, sweep.SHAPE : sweep.SHAPE + 3] = tiles.boxes.shape
    table[:, sweep.CONTENT :] = tiles.content.seen_from(tiles.boxes.start).for_kernel()
    table[:, sweep.LABEL] = labels
    table[:, sweep.ROW] = np.arange(len(table))
    return plan.run(block, table.take(order, axis=0), len(table))


def _suits_kernel(plan: Pass) -> bool:
    radius = plan.stencil.radius[-plan.options.ndim :]
    is_narrow = min(radius) > 0 and max(radius) <= filters.MOST_RADIUS
    is_gaussian = plan.stencil.kind == SEPARABLE
    is_central = plan.options.gradient == "central"
    return is_gaussian and is_narrow and is_central and plan.dtype is np.float32


def _project(
    estimator: kernel.Estimator, plan: Pass, block: Block, tiles: Tiles, labels: Array, order: Array
) -> Array:
    """Do as `_sweep` for the six components."""
    depth, height, width = tiles.boxes.shape.max(axis=0).tolist()
    workers = min(block.workers, len(order))
    job = kernel.LabelSurfaces(
        estimator=estimator,
        filter=_gaussian(plan.options.sigma),
        image=make_source(block.image),
        labels=labels,
        boxes=tiles.boxes.for_kernel(),
        content=tiles.content.for_kernel(),
        order=order,
        sums=np.zeros((len(order), 6)),
        scratch=_scratch(workers, depth, height, width),
    )
    threads.run(job, len(order), workers, _BATCH_VOXELS // (depth * height * width) + 1)
    return job.sums / estimator.sharpening[1]


def _scratch(workers: int, depth: int, height: int, width: int) -> filters.Scratch:
    """Return room for the largest tile."""
    pitch, rows = width + 2 * filters.SUPPORT, height + 2 * FRINGE
    plane_size = filters.layout(height, pitch)[0]
    most_listed = kernel.LIST_LENGTH + plane_size // WIDTH
    windows = (depth + 2 * FRINGE) * rows * (pitch // WIDTH + 1)

    def zeros(size: int, dtype: type) -> Array:
        # Two workers never share a cache line.
        return aligned_zeros(workers, (size // filters.GROUP + 2) * filters.GROUP, dtype)

    return filters.Scratch(
        windows=zeros(windows, np.uint32),
        filled=zeros(2 * (depth + 2 * filters.RANGE_MARGIN), np.int64).reshape(workers, -1, 2),
        near=zeros(2 * (depth + 2 * filters.RANGE_MARGIN), np.int64).reshape(workers, -1, 2),
        rows=zeros(rows * pitch + 2 * filters.GROUP, np.float32),
        floats=zeros(filters.FLOAT_PLANES * plane_size, np.float32),
        integers=zeros(filters.INTEGER_PLANES * plane_size, np.int16),
        offsets=zeros(most_listed, np.int64),
        slopes=zeros(3 * WIDTH * most_listed, np.int16),
        normals=zeros(3 * WIDTH * most_listed, np.float32),
    )


@functools.lru_cache(maxsize=4)
def _gaussian(sigma: tuple[float, ...]) -> filters.Gaussian:
    stencil = make_stencil("gaussian", sigma)
    along_z, along_y, along_x = (
        weights[: 2 * radius + 1]
        for weights, radius in zip(stencil.weights, stencil.radius, strict=False)
    )
    # What each bit of a window adds to each lane, and from that each byte.
    by_bit = np.zeros((WIDTH + 2 * FRINGE, WIDTH))
    for lane in range(WIDTH):
        first = FRINGE + lane - stencil.radius[2]
        by_bit[first : first + len(along_x), lane] = along_x
    bits = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1, bitorder="little")
    by_byte = np.einsum("vb,nbl->nvl", bits, by_bit.reshape(-1, 8, WIDTH))
    table = aligned_zeros(1, by_byte.size, np.float32)[0]
    table[:] = by_byte.ravel()
    along_z = np.pad(_LOCAL_VOXELS * along_z, filters.PLANES_AT_ONCE - 1)
    return filters.Gaussian(
        stencil.radius, along_z.astype(np.float32), along_y.astype(np.float32), table
    )
