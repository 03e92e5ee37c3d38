"""The fused pass: load, filter and reduce each tile, plane by plane.

What is computed from the smoothed planes is up to a task, a named tuple that
registers a body for `reduce_patch` and, if it has stages of its own, `prepare_plane`.
"""

from typing import NamedTuple

from .._shared.aliases import Array
from .compiler import Dispatch, inlined
from .filters import GIVEN, SEPARABLE, Filter, filter_plane
from .hints import keep_compact
from .lanes import WIDTH, Lanes, broadcast, first_lanes, load, store, total
from .loading import Source, load_plane
from .planes import Ring, Tile, Triple, compiled_layout, plane
from .rim import Rim, begin_tile, continue_planes, load_mask, repeat_edges, unpack_mask
from .workers import register_job

#: The columns of `Sweep.tiles`: start, shape, label, first row of `Sweep.sums`,
#: the index of the first cut beyond the start on each axis, and `Tile.content`.
START, SHAPE, LABEL, ROW, CUT, CONTENT, COLUMNS = 0, 3, 6, 7, 8, 11, 17

# A patch adds no more than this many float32 terms per lane before going to float64.
_PATCH_VECTORS = 256


class Sweep(NamedTuple):
    """A job for the workers.

    The sorted rows of `cuts` divide the tiles into cells. Each cell has a row of
    `sums` to itself, so no result depends on the worker that computed it.
    """

    task: object
    image: Source
    rim: Rim
    masked: bool
    smoothed: Source  # For a filter that is `GIVEN`.
    filter: Filter
    halo: Triple
    mask_ring: Ring
    first_plane: int
    tiles: Array
    cuts: Array
    row_strides: tuple[int, int]
    sums: Array
    buffers: Array
    taps: Array


class Patch(NamedTuple):
    """A rectangle of one plane, in the coordinates of its tile."""

    z: int
    top: int
    bottom: int
    left: int
    right: int
    mask: int  # The origin of the mask's plane, or -1.


def prepare_plane(task: object, tile: Tile, buffer: Array, taps: Array, z: int) -> None:
    """Run a task's own stages, now that the smoothed plane `z` is there."""


def reduce_patch(task: object, tile: Tile, buffer: Array, patch: Patch, sums: Array) -> None:
    """Add the terms of a patch to `sums`."""


register_preparation = Dispatch(prepare_plane).register
register_reduction = Dispatch(reduce_patch).register


@inlined
def counted(buffer: Array, patch: Patch, i: int, x: int) -> Lanes:
    """Flag the lanes at offset `i` and column `x` that lie in the patch and the mask."""
    inside = first_lanes(patch.right - x)
    if patch.mask >= 0:
        return inside & (load(buffer, patch.mask + i) > 0)
    return inside


@inlined
def accumulate(buffer: Array, first: int, k: int, terms: Lanes) -> None:
    """Add to the `k`-th of the vectors at `first`: for more sums than there are registers."""
    store(buffer, first + k * WIDTH, load(buffer, first + k * WIDTH) + terms)


@inlined
def drain(buffer: Array, first: int, k: int) -> float:
    """Return the total of an accumulated vector, and clear it."""
    lanes = load(buffer, first + k * WIDTH)
    store(buffer, first + k * WIDTH, broadcast(buffer, 0))
    return total(lanes)  # type: ignore[no-any-return]


@inlined
def _in_mask(job: Sweep, tile: Tile, words: Array, buffer: Array, patch: Patch) -> Patch:
    """Return a patch without the columns that the mask misses, and with the mask if it needs it."""
    mask, area = plane(tile, job.mask_ring, 0), (patch.top, patch.bottom, patch.left, patch.right)
    left, right, is_full = unpack_mask(job.rim, tile, words, buffer, mask, patch.z, area)
    return Patch(patch.z, patch.top, patch.bottom, left, right, -1 if is_full else mask)


@register_job(Sweep)
def _sweep(job: Sweep, worker: int, number: int) -> None:
    keep_compact()
    buffer, taps = job.buffers[worker], job.taps[worker]
    rim, words = job.rim, job.rim.words[worker]
    halo_z, halo_y, halo_x = job.halo[0], job.halo[1] + rim.layers, job.halo[2] + rim.layers
    halo, delay = (halo_y, halo_x), rim.layers * rim.thickness
    spec = job.tiles[number]
    depth, height, width = spec[SHAPE], spec[SHAPE + 1], spec[SHAPE + 2]
    z0, y0, x0 = spec[START], spec[START + 1], spec[START + 2]
    low, high = spec[CONTENT:], spec[CONTENT + 3 :]
    content = (low[0], low[1], low[2], high[0], high[1], high[2])
    # Where the halo is known to be zero, neighboring rows can share it.
    columns = max(width - max(low[2], -halo_x), min(high[2], width + halo_x)) + halo_x
    columns = max(columns, width + 2 * min(halo_x, 2))
    pitch, plane_size, origin = compiled_layout(height, columns, halo_y, halo_x)
    tile = Tile(
        z0, y0, x0, depth, height, width, content, pitch, plane_size, origin + job.first_plane
    )
    if job.masked:
        begin_tile(rim, tile, words, halo)
    # The planes before the image wait until its first one is complete.
    cell_z, first = 0, max(rim.edges[0][0] - z0, -halo_z)
    for lead in range(-halo_z - 2 * delay, depth + halo_z):
        ahead, filled = lead + delay, (depth, depth)
        # A separable filter skips planes without content, and tasks read raw ones nearby.
        if job.filter.kind != SEPARABLE or low[0] <= ahead < high[0] or -2 <= ahead < depth + 2:
            raw = plane(tile, job.filter.source, ahead)
            filled = load_plane(job.image, spec[LABEL], tile, buffer, raw, ahead, halo)
        if job.masked:
            loaded = ahead + halo_z + delay + 1
            load_mask(rim, tile, words, ahead, halo)
            continue_planes(rim, tile, words, buffer, job.filter.source, ahead, loaded, halo)
        if lead < first:
            continue
        if rim.layers:
            repeat_edges(rim, tile, buffer, job.filter.source, lead, -halo_z, job.halo[1:])
        none = lead - lead  # Not the literal 0, for which numba would compile anew.
        for ready in range(-halo_z if lead == first else lead, lead + 1):
            filter_plane(job.filter, tile, buffer, taps, ready, filled)
            if job.filter.kind == GIVEN and ready > 1 - halo_z:
                target, margin = plane(tile, job.filter.target, ready - 1), job.filter.margin[1:]
                load_plane(job.smoothed, none, tile, buffer, target, ready - 1, margin)
            prepare_plane(job.task, tile, buffer, taps, ready - job.filter.radius[0])
        z = lead - halo_z
        if z < 0:
            continue
        if z0 + z >= job.cuts[0, spec[CUT] + cell_z]:
            cell_z += 1
        left, cell_x = 0, 0
        while left < width:
            # A tile that was narrowed to the mask may start beyond its first cuts.
            right = min(max(job.cuts[2, spec[CUT + 2] + cell_x] - x0, left), width)
            most_rows = max(_PATCH_VECTORS * WIDTH // (right - left + WIDTH - 1), 1)
            top, cell_y = 0, 0
            while top < height:
                cut = job.cuts[1, spec[CUT + 1] + cell_y] - y0
                bottom = min(cut, height, top + most_rows)
                row = cell_z * job.row_strides[0] + cell_y * job.row_strides[1] + cell_x
                patch = Patch(z, top, bottom, left, right, none - 1)
                if job.masked and left < right:
                    patch = _in_mask(job, tile, words, buffer, patch)
                if patch.left < patch.right:
                    reduce_patch(job.task, tile, buffer, patch, job.sums[spec[ROW] + row])
                top = bottom
                cell_y += bottom == cut
            left = right
            cell_x += 1
