"""The Euler number, as a sum over the corners where 2 x 2 x 2 voxels meet."""

from __future__ import annotations

import functools
import itertools
from typing import NamedTuple

import numpy as np

from .._engine.blocks import Block, Cover
from .._engine.boxes import slabs
from .._engine.corners import cells_of_corner
from .._engine.depth import peeled
from .._engine.inputs import check_call
from .._engine.reading import Reading
from .._engine.turning import has_short_rows
from .._engine.walk import gather_lightly, map_blocks
from .._shared.aliases import Array, Image, InRange
from .._shared.options import Options, check_connectivity
from ..scans._segmenting import segment
from ..scans._stored import AsStored
from ..scans.image import Segmentation

#: The bits of so many bytes of corners stay in the cache while their cells are counted.
_SLAB_BYTES = 1 << 17
#: The weight of a mask as it is, and after each erosion. A thin mask keeps only the first.
_RIM_WEIGHTS = (0.01, 0.05, *(0.94 / 8,) * 8)


class Corners(NamedTuple):
    """The sum of the corners' shares of the Euler number, and how many corners there were."""

    euler_number: float
    corners: float


def euler_number(
    image: Image,
    connectivity: int | None = None,
    *,
    mode: str = "constant",
    mask: Image | None = None,
    phase: str = "bright",
    in_range: InRange = None,
    workers: int | None = None,
    progress: bool = False,
) -> int:
    """Return the number of bodies, less that of tunnels, plus that of cavities.

    In 2D it is the number of bodies less that of holes. It is exact for the voxels that are more
    than half full, and by default equal to `skimage.measure.euler_number`.

    Parameters
    ----------
    image : array_like, 2D or 3D
        A binary image, volume fractions, or labels, which count as one phase.
    connectivity : {None, 1, ndim}, optional
        With 1, voxels are joined by their faces only. By default edges and corners join them too.
    mode : str, optional
        'wrap' is for a periodic cell. With any other, bodies end at the image's edge.
    mask : array_like of bool, optional
        Bodies end with it.
    phase, in_range, workers, progress
        As in `minkowski_quantities`.

    Returns
    -------
    euler_number : int

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> ring = np.ones((4, 9, 9), bool)
    >>> ring[:, 4, 4] = False
    >>> skqnt.euler_number(ring), skqnt.euler_number(ring[:, :4])
    (0, 1)
    """
    call = check_call(
        image,
        mode=mode,
        mask=mask,
        in_range=in_range,
        workers=workers,
        progress=progress,
        phase=phase,
    )
    connectivity = check_connectivity(connectivity, call.image.ndim)
    segmentation = segment(call, AsStored(joins_labels=True))
    return round(sum_corners(segmentation, call.options, connectivity, closed=True).euler_number)


def sum_corners(
    segmentation: Segmentation,
    options: Options,
    connectivity: int,
    closed: bool,
    tapered: bool = False,
) -> Corners:
    """Sum all corners; or unless `closed`, those whose voxels all lie in the image and the mask.

    The second sum has no bias from the faces that cut a sample. The stairs of a mask's rim would
    add noise to a density. If `tapered`, the weights rise over some voxels there.
    """
    if has_short_rows(segmentation.shape, is_quick=True):
        segmentation = segmentation.turned(options.workers)
    ndim, mode = options.ndim, "wrap" if options.mode == "wrap" else "nearest"
    weights = _RIM_WEIGHTS if tapered and not closed and segmentation.mask is not None else (1.0,)
    halo = 1 if len(weights) == 1 else 1 + len(weights)
    cover = Cover(segmentation.shape, (halo,) * ndim, (0,) * ndim, mode, own_edges=True)
    reading = segmentation.phase.reading
    function = functools.partial(_sum_block, cover, reading, connectivity, closed, weights)
    parts = map_blocks(
        function, segmentation.phase.values, segmentation.mask, cover, options, "Counting"
    )
    shares, counts = zip(*parts, strict=True)
    return Corners(sum(shares), sum(counts))


def _sum_block(
    cover: Cover,
    reading: Reading,
    connectivity: int,
    closed: bool,
    weights: tuple[float, ...],
    block: Block,
) -> Corners:
    solid = reading.is_mostly(gather_lightly(*block.image))
    inside = np.broadcast_to(True, solid.shape)
    if block.mask is not None:
        inside = gather_lightly(*block.mask)
        solid = solid & inside
    voxels = _around_corners(solid, cover, block)
    if closed:
        cells = cells_of_corner(voxels, connectivity, once=True)
        return Corners(sum(weight * _count(held) for weight, held in cells), 0)

    wholes = []
    for depth in range(len(weights)):
        inside = _eroded(inside, depth % 3 == 0, cover.mode, block.workers) if depth else inside
        wholes.append(
            functools.reduce(np.bitwise_and, _around_corners(inside, cover, block).values())
        )
    deepest = wholes[-1]
    total = sum(weights) * sum(
        _sum_cells(voxels, deepest[slab], slab, connectivity)
        for slab in slabs(deepest.shape, _SLAB_BYTES)
    )
    rim = np.unravel_index(np.flatnonzero(wholes[0] != deepest), deepest.shape)
    for weight, whole in zip(weights[:-1], wholes, strict=False):
        total += weight * _sum_cells(voxels, whole[rim] & ~deepest[rim], rim, connectivity)
    return Corners(total, sum(w * _count(whole) for w, whole in zip(weights, wholes, strict=True)))


def _sum_cells(
    voxels: dict[tuple[int, ...], Array], counted: Array, where: object, connectivity: int
) -> float:
    """Return what the `counted` corners add, among those of some bytes."""
    part = {offset: bits[where] & counted for offset, bits in voxels.items()}  # type: ignore[call-overload]
    return sum(share * _count(held) for share, held in cells_of_corner(part, connectivity))


def _eroded(inside: Array, by_corners: bool, mode: str, workers: int) -> Array:
    """Take a voxel off a mask's rim, but not at the image's edge."""
    if mode != "wrap":
        return peeled(inside, by_corners, workers)
    return peeled(np.pad(inside, 1, "wrap"), by_corners, workers)[(slice(1, -1),) * inside.ndim]


def _around_corners(flags: Array, cover: Cover, block: Block) -> dict[tuple[int, ...], Array]:
    """Return, as bits, each of the voxels around the block's corners."""
    padded = cover.around_corners(flags, block.box, multiple=8)
    is_last = block.box.stop[-1] == cover.shape[-1] and cover.mode != "wrap"
    corners_in_last_byte = (block.box.shape[-1] + is_last) % 8
    flat, bits = np.ravel(padded), []
    for shift in 0, 1:  # Packing row by row would be slow for short ones.
        bits.append(np.packbits(flat[shift:]).reshape(*padded.shape[:-1], -1))
        bits[-1][..., -1] &= np.packbits(np.arange(8) < corners_in_last_byte)
    sides = (slice(None, -1), slice(1, None))
    return {
        offset: bits[offset[-1]][tuple(sides[side] for side in offset[:-1])]
        for offset in itertools.product((0, 1), repeat=flags.ndim)
    }


def _count(bits: Array) -> int:
    flat = bits.ravel()
    whole = len(flat) & -8  # Words count several times as fast as bytes.
    return int(
        np.bitwise_count(flat[:whole].view(np.uint64)).sum() + np.bitwise_count(flat[whole:]).sum()
    )
