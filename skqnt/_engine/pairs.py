"""Sum the interfaces between the labels of an image."""

import functools
import itertools

import numpy as np

from .._kernels import interfaces as kernel
from .._shared.aliases import Array, Image
from .._shared.options import Options
from . import threads
from .blocks import Block, Cover
from .label_tiles import groups
from .labeled import check_small
from .stencils import lifted
from .tiles import make_source
from .walk import map_blocks


def measure_pairs(image: Image, mask: Image | None, options: Options) -> tuple[Array, Array, Array]:
    """Return the touching pairs in ascending order, their sums, and their centroids in voxels.

    Areas are in units of the largest face of a voxel.
    """
    ndim, is_periodic = options.ndim, options.mode == "wrap"
    # Without a period there is one more corner than voxels.
    margins = (kernel.MARGIN + 1,) * ndim, (int(not is_periodic),) * ndim
    cover = Cover(image.shape, *margins, "wrap" if is_periodic else "constant")
    function = functools.partial(_measure_block, options, image.shape)
    parts = map_blocks(function, image, mask, cover, options, "Measuring interfaces")
    pairs, sums = map(np.concatenate, zip(*parts, strict=True))
    order, starts = groups(*pairs.T)
    sums, period = sums[order], np.array(image.shape)
    areas, moments = sums[:, [kernel.AREA]], sums[:, kernel.DYADS - ndim : kernel.DYADS]
    if is_periodic:  # Move each piece to the period nearest to the pair's circular mean.
        places = moments / np.where(areas, areas, 1)
        turns = np.add.reduceat(areas * np.exp(2j * np.pi * places / period), starts)
        means = np.repeat(np.angle(turns) / (2 * np.pi), np.diff(starts, append=len(sums)), axis=0)
        moments -= np.round(places / period - means) * period * areas
    areas, moments = np.add.reduceat(areas, starts), np.add.reduceat(moments, starts)
    centroids = moments / np.where(areas > 0, areas, np.nan)
    centroids = (centroids + 0.5 + 1e-9) % period - 0.5 - 1e-9 if is_periodic else centroids
    return pairs[order[starts]], np.add.reduceat(sums, starts), centroids


def _measure_block(options: Options, shape: tuple[int, ...], block: Block) -> tuple[Array, Array]:
    """Return the pairs and the sums of each brick's pieces."""
    check_small(block.image.data)
    halo = np.array(lifted((kernel.MARGIN + 1,) * options.ndim, 0))
    start, stop = np.transpose(lifted(block.box, (0, 1)))
    # A piece must be small beside a period, so that it lies in one.
    most = (
        np.clip(np.array(lifted(shape, 1)) // 4, 1, kernel.BRICK)
        if options.mode == "wrap"
        else kernel.BRICK
    )
    counts = -(-(stop - start) // most)
    edges = [
        h + np.arange(n + 1) * length // n
        for h, n, length in zip(halo, counts, stop - start, strict=True)
    ]
    boxes = np.array(list(itertools.product(*map(itertools.pairwise, edges))))
    bricks = np.ascontiguousarray(boxes.swapaxes(1, 2).reshape(-1, 6))
    areas = lifted([min(options.spacing) / length / 4 for length in options.spacing], 0.0)
    workers, capacity = min(block.workers, len(bricks)), 256 * len(bricks)
    # Little of this memory is ever touched.
    shapes = [(2, kernel.SIDE**2), (kernel.SLOTS,), (kernel.MOST_PAIRS + 1, 4)]
    shapes += [(kernel.MOST_ENTRIES + 1, 3), (kernel.SIDE**3,), (32,)]
    scratch = kernel.Scratch(*(np.zeros((workers, *part), np.int64) for part in shapes))
    while True:
        job = kernel.InterfaceScan(
            image=make_source(block.image),
            like=np.empty(0, block.image.data.dtype),
            mask=make_source(block.mask or block.image),
            flag=np.empty(int(block.mask is not None), np.uint8),
            outside=0 if options.mode == "constant" else -1,
            thickness=options.ndim - 2,
            areas=areas,
            bricks=bricks,
            keys=np.full((capacity, 3), -1, np.int64),
            sums=np.zeros((capacity, kernel.SUMS)),
            found=np.zeros(1, np.int64),
            scratch=scratch,
        )
        threads.run(job, len(bricks), workers, 256)
        if job.found[0] <= capacity:
            break
        capacity = int(job.found[0])
    rows = np.flatnonzero(job.keys[:, 2] >= 0)
    rows = rows[np.argsort(job.keys[rows, 2], kind="stable")]
    sums = job.sums[rows]
    sums[:, kernel.MOMENT : kernel.DYADS] += sums[:, [kernel.AREA]] * (start - halo - 0.5)
    return job.keys[rows, :2], sums
