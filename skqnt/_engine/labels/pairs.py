"""Sum the interfaces between the labels of an image."""

import functools
from typing import NamedTuple

import numpy as np

from ..._kernels import interfaces as kernel
from ..._shared.aliases import Array, Image
from ..._shared.options import Options
from ..blocks import Block, Cover
from ..stencils import lifted
from ..tiles import make_source
from ..walk import map_blocks
from .grouping import Groups
from .scanner import cut_bricks, scan_bricks

#: A first guess. Too few cost a second scan, and too many only untouched memory.
_PAIRS_PER_BRICK = 256
#: So many bricks take about a tenth of a second, after which Ctrl-C gets through.
_BATCH = 256
#: A brick must be small beside a period, so that its piece of an interface lies in one.
_LEAST_BRICKS_PER_PERIOD = 4
#: Keeps rounding from sending a centroid on the image's first face to the last.
_NUDGE = 1e-9


class Interfaces(NamedTuple):
    """The touching pairs in ascending order, the kernel's sums, and their centroids in voxels.

    Areas are in units of the largest face of a voxel.
    """

    pairs: Array
    sums: Array
    centroids: Array


class _Pieces(NamedTuple):
    """Each pair's sums in each brick, and the brick's number in the whole image."""

    pairs: Array
    bricks: Array
    sums: Array


def measure_pairs(image: Image, mask: Image | None, options: Options) -> Interfaces:
    """Measure the interface of each pair of labels that share a face."""
    ndim, is_periodic = options.ndim, options.mode == "wrap"
    halo = (kernel.MARGIN + 1,) * ndim
    if is_periodic:
        cover = Cover(image.shape, halo, (0,) * ndim, "wrap")
    else:  # Without a period there is one more corner than voxels.
        cover = Cover(image.shape, halo, (1,) * ndim, "constant")
    function = functools.partial(_scan_block, options, _brick_edges(cover))
    parts = map_blocks(function, image, mask, cover, options, "Measuring interfaces")
    pieces = _Pieces(*map(np.concatenate, zip(*parts, strict=True)))

    period = np.array(image.shape)
    moment_columns = slice(kernel.DYADS - ndim, kernel.DYADS)
    if is_periodic:
        pieces = _in_one_period(pieces, moment_columns, period)
    by_pair = Groups.by(*pieces.pairs.T)
    sums = by_pair.reduce(pieces.sums)
    areas = sums[:, [kernel.AREA]]
    centroids = sums[:, moment_columns] / np.where(areas > 0, areas, np.nan)
    if is_periodic:
        centroids = (centroids + 0.5 + _NUDGE) % period - 0.5 - _NUDGE
    return Interfaces(by_pair.first(pieces.pairs), sums, centroids)


def _brick_edges(cover: Cover) -> list[Array]:
    """Return the edges of even bricks. They do not depend on how the image is stored."""
    edges = []
    for start, stop in cover.box.lifted().stretches:
        length, side = stop - start, kernel.BRICK
        if cover.mode == "wrap":
            side = min(max(length // _LEAST_BRICKS_PER_PERIOD, 1), side)
        count = -(-length // side)
        edges.append(start + np.arange(count + 1) * length // count)
    return edges


def _in_one_period(pieces: _Pieces, moment_columns: slice, period: Array) -> _Pieces:
    """Move each brick's piece to the period nearest to its pair's circular mean."""
    # A block's edge may have cut a brick in two, whose halves must move together.
    by_brick = Groups.by(*pieces.pairs.T, pieces.bricks)
    pairs, sums = by_brick.first(pieces.pairs), by_brick.reduce(pieces.sums)
    areas = sums[:, [kernel.AREA]]
    turns = sums[:, moment_columns] / np.where(areas, areas, 1) / period
    by_pair = Groups.by(*pairs.T)
    mean_turns = np.angle(by_pair.reduce(areas * np.exp(2j * np.pi * turns))) / (2 * np.pi)
    sums[:, moment_columns] -= np.round(turns - by_pair.spread(mean_turns)) * period * areas
    return _Pieces(pairs, by_brick.first(pieces.bricks), sums)


def _scan_block(options: Options, edges: list[Array], block: Block) -> _Pieces:
    bricks = cut_bricks(block.box.lifted(), edges)
    # The kernel counts from the corner of the block's halo.
    corner = np.subtract(block.box.lifted().start, lifted((kernel.MARGIN + 1,) * options.ndim, 0))
    quarter_faces = [min(options.spacing) / length / 4 for length in options.spacing]

    def make_job(corners: Array, rows: int, workers: int) -> kernel.InterfaceScan:
        return kernel.InterfaceScan(
            image=make_source(block.image),
            like=np.empty(0, block.image.data.dtype),
            mask=make_source(block.mask or block.image),
            flag=np.empty(0 if block.mask is None else 1, np.uint8),
            outside=0 if options.mode == "constant" else -1,
            thickness=options.ndim - 2,
            areas=lifted(quarter_faces, 0.0),
            bricks=corners,
            keys=np.full((rows, 3), -1, np.int64),
            sums=np.zeros((rows, kernel.SUMS)),
            found=np.zeros(1, np.int64),
            scratch=_scratch(workers),
        )

    job = scan_bricks(block, bricks.seen_from(corner), make_job, _PAIRS_PER_BRICK, _BATCH)
    pairs, in_block = job.keys[:, :2], job.keys[:, 2]
    rows = np.flatnonzero(in_block >= 0)
    rows = rows[np.argsort(in_block[rows], kind="stable")]
    sums = job.sums[rows]
    # A corner lies half a voxel before the voxel whose coordinates it has.
    sums[:, kernel.MOMENT : kernel.DYADS] += sums[:, [kernel.AREA]] * (corner - 0.5)
    places = [np.searchsorted(edges[axis], bricks.start[:, axis], "right") - 1 for axis in range(3)]
    numbers = np.ravel_multi_index(places, [len(axis) - 1 for axis in edges])
    return _Pieces(pairs[rows], numbers[in_block[rows]], sums)


def _scratch(workers: int) -> kernel.Scratch:
    """Return the workers' memory, little of which is ever touched."""
    return kernel.Scratch(
        planes=np.zeros((workers, 2, kernel.SIDE**2), np.int64),
        slots=np.zeros((workers, kernel.SLOTS), np.int64),
        pairs=np.zeros((workers, kernel.MOST_PAIRS + 1, 4), np.int64),
        entries=np.zeros((workers, kernel.MOST_ENTRIES + 1, 3), np.int64),
        grid=np.zeros((workers, kernel.SIDE**3), np.int64),
        used=np.zeros((workers, 32), np.int64),  # Wide rows keep workers off one cache line.
    )
