"""How deep each voxel of a box lies in a body, and the morphology with balls that follows."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from .._kernels import depths as kernel
from .._kernels.compiler import entry
from .._kernels.lanes import WIDTH
from .._shared.aliases import Array, Image
from .._shared.options import Options
from .boxes import Box, slabs
from .spill import room_for
from .threads import count_workers
from .walk import for_slabs, in_turn, read_box, release_pages

_count_along, _count_both_ways = entry(kernel.count_along), entry(kernel.count_both_ways)
_spread_in_planes, _peel = entry(kernel.spread_in_planes), entry(kernel.peel)

#: The Gaussian that takes the voxels' stairs out of a signed depth.
_DEPTH_SMOOTHING = 0.7


def depth_in(is_body: Array, edges: Array, farthest: float = math.inf) -> Array:
    """Return the distance to the nearest voxel that is no body, up to `farthest`.

    `edges` are a voxel's. The body goes on beyond the box.
    """
    before, after = np.full((2, is_body[0].size), np.inf, np.float32)
    depth = _depth_in_slab(is_body, before, after, edges, workers=1)
    return np.minimum(depth, np.float32(farthest), out=depth)


def depth_by_slabs(
    is_body: Image, edges: Array, options: Options, title: str
) -> Iterator[tuple[Box, Array]]:
    """Yield the same for each slab of an image of any size, which is read twice."""
    across, workers = Box.whole(is_body.shape).slices[1:], count_workers(options.workers)
    boxes = [Box.of_slices((slab, *across)) for slab in slabs(is_body.shape)]
    before, steps = np.full((2, math.prod(is_body.shape[1:])), np.inf, np.float32)
    afters = room_for((len(boxes), len(steps)), np.float32)
    for number in reversed(range(len(boxes))):
        afters[number] = steps
        release_pages(afters)
        if number:
            _count_along(_as_planes(read_box(is_body, boxes[number], workers)[::-1]), steps)
    for box, after in zip(in_turn(boxes, title, options), afters, strict=True):
        body = read_box(is_body, box, workers)
        yield box, _depth_in_slab(body, before, np.array(after), edges, workers)
        release_pages(afters)


def _depth_in_slab(
    is_body: Array, before: Array, after: Array, edges: Array, workers: int
) -> Array:
    """Return the depth, given how far the body goes on before and after each column."""
    # A section's rows are its planes, so that it too can be cut into slabs.
    shape = (len(is_body), math.prod(is_body.shape[1:-1]), is_body.shape[-1])
    depth = np.empty(shape, np.float32)
    _count_both_ways(_as_planes(is_body), before, after, depth.reshape(len(depth), -1))
    lengths = tuple(map(float, (edges[-is_body.ndim], edges[-2], edges[-1])))
    for_slabs(functools.partial(_spread, depth, lengths), shape, workers)
    return depth.reshape(is_body.shape)


def _spread(depth: Array, edges: tuple[float, ...], slab: slice) -> None:
    columns = np.empty((WIDTH, depth.shape[1] + WIDTH), np.float32)
    _spread_in_planes(depth[slab], edges, columns, np.empty((3, max(depth.shape[1:]))))


def _as_planes(flags: Array) -> Array:
    return _as_bytes(flags).reshape(len(flags), -1)


def _as_bytes(flags: Array) -> Array:
    """Return flags in the one type for which the kernels are compiled."""
    return np.require(flags, bool, ["C", "W", "E"]).view(np.uint8)


def peeled(body: Array, by_corners: bool = False, workers: int = 1) -> Array:
    """Return a body without the voxels that touch the rest by a face, or else by a corner too."""
    volume = _as_bytes(body).reshape(len(body), -1, body.shape[-1])
    inner = np.empty(volume.shape, np.uint8)

    def peel(slab: slice) -> None:
        _peel(volume, by_corners, slab.start, np.empty(body.shape[-1] + 2, np.uint8), inner[slab])

    for_slabs(peel, volume.shape, workers)
    return inner.view(bool).reshape(body.shape)


def eroded(body: Array, edges: Array, radius: float) -> Array:
    """Flag the centers of the balls that fit in a body."""
    return np.asarray(depth_in(body, edges, radius + 1) > radius)


def dilated(body: Array, edges: Array, radius: float) -> Array:
    """Flag all within a radius of a body."""
    return ~eroded(~body, edges, radius)


def closed(body: Array, edges: Array, radius: float) -> Array:
    """Flag all that no ball outside a body reaches."""
    # Without room around it, the result would cling to the box's faces.
    room = np.ceil(radius / edges[-body.ndim :]).astype(int).clip(1)
    grown = dilated(np.pad(body, room[:, None], "edge"), edges, radius)
    return np.asarray(eroded(grown, edges, radius)[*(slice(n, -n) for n in room)] | body)


def signed_depth(region: Array, edges: Array, farthest: float) -> Array:
    """Return how far each voxel lies inside a region's surface, which runs between the voxels."""
    from scipy import ndimage

    within, beyond = depth_in(region, edges, farthest), depth_in(~region, edges, farthest)
    depth = np.where(region, within - np.float32(0.5), np.float32(0.5) - beyond)
    return np.asarray(ndimage.gaussian_filter(depth, _DEPTH_SMOOTHING, mode="nearest"))
