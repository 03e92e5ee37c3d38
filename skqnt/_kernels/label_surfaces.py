"""The sums of `projection` for tiles of one label each, at a fraction of the sweep's cost.

A label is binary, and most tiles are small, which `label_filters` makes use of. The vectors that
hold surface are listed, and summed together.
"""

from typing import NamedTuple

import numpy as np

from .._shared.aliases import Array
from . import label_filters as filters
from .compiler import helper, inlined
from .differences import Differences, is_cubic, neighbors, steps, unit
from .hints import keep_compact, opaque
from .label_bits import Content, read_windows
from .label_filters import (
    LOCAL,
    OWN,
    PLANES_AT_ONCE,
    RANGE_MARGIN,
    SHARP,
    SMOOTH,
    Gaussian,
    Scratch,
)
from .lanes import (
    WIDTH,
    Lanes,
    any_lane,
    as_float,
    broadcast,
    first_lanes,
    load,
    store,
    total,
    where,
)
from .loading import Source
from .planes import NO_LIMIT, Tile, plane
from .projection import add_dyads, mixed
from .workers import register_job

#: The list is summed once it has so many vectors, and so stays in the nearest cache.
LIST_LENGTH = 48

_layout = inlined(filters.layout)


class Estimator(NamedTuple):
    """As `Projection`. The sharp image is `sharpening[1]` times theirs, to be whole numbers."""

    scheme: Differences
    thickness: int
    sharpening: tuple[int, int]
    trust: float
    most_trust: float


class LabelSurfaces(NamedTuple):
    """A job that writes the components zz, yy, xx, zy, zx, yx of each tile to a row of `sums`.

    `boxes` has the two corners of each tile, and `content` those of what it reads of its label.
    The tiles are taken in the given `order`.
    """

    estimator: Estimator
    filter: Gaussian
    image: Source
    labels: Array
    boxes: Array
    content: Array
    order: Array
    sums: Array
    scratch: Scratch


@inlined
def _as_floats(vector: tuple[Lanes, ...]) -> tuple[Lanes, Lanes, Lanes]:
    return as_float(vector[0]), as_float(vector[1]), as_float(vector[2])


@inlined
def _put(entries: Array, k: int, vector: tuple[Lanes, ...]) -> None:
    for axis in range(3):
        store(entries, (3 * k + axis) * WIDTH, vector[axis])


@inlined
def _get(entries: Array, k: int) -> tuple[Lanes, Lanes, Lanes]:
    at = opaque(3 * k * WIDTH)
    return load(entries, at), load(entries, at + WIDTH), load(entries, at + 2 * WIDTH)


@inlined
def _list_surface(task: Estimator, scratch: Scratch, tile: Tile, z: int, listed: int) -> int:
    """Add a plane's vectors that hold surface to the list, and return its new length."""
    integers, offsets, first = scratch.integers, scratch.offsets, listed
    near = np.uintp(z + RANGE_MARGIN)
    start, stop = scratch.near[near, 0], scratch.near[near, 1]
    # The steps are those of `task.scheme`, but known when compiling.
    scheme = Differences((task.thickness, 1, 1), (task.thickness, 1, 1), task.scheme.factors)
    sharp, own = neighbors(scheme, tile, SHARP, z), plane(tile, OWN, 0)
    for at in range(start, stop, WIDTH):
        i = opaque(at)
        live = load(integers, own + i)
        dz, dy, dx = steps(integers, sharp, i)
        dz, dy, dx = dz & live, dy & live, dx & live
        _put(scratch.slopes, listed, (dz, dy, dx))
        offsets[np.uintp(listed)] = i
        listed += any_lane((dz | dy | dx) != 0)

    wide = neighbors(scheme, tile, SMOOTH, z)
    local = neighbors(scheme, tile, LOCAL, z)
    for k in range(first, listed):
        i = offsets[np.uintp(k)]
        normal = mixed(task, steps(scratch.floats, wide, i), _as_floats(steps(integers, local, i)))
        _put(scratch.normals, k, normal)
    return listed


@inlined
def _sum_dyads(
    factors: tuple[float, float, float], slopes: Array, normals: Array, listed: int
) -> tuple[Lanes, ...]:
    """Do as the sweep, in two short loops whose rounds overlap."""
    fz, fy, fx = factors
    for k in range(listed):
        bz, by, bx = _get(normals, k)
        _put(normals, k, unit((bz * fz, by * fy, bx * fx)))
    zero = broadcast(normals, 0)
    dyads = (zero, zero, zero, zero, zero, zero)
    for k in range(listed):
        dz, dy, dx = _as_floats(_get(slopes, k))
        dyads = add_dyads(dyads, _get(normals, k), (dz * fz, dy * fy, dx * fx))
    return dyads


@helper
def _sum_list(scheme: Differences, slopes: Array, normals: Array, listed: int, sums: Array) -> None:
    keep_compact()
    fz, fy, fx = scheme.factors
    if is_cubic(scheme):  # Cubic voxels save six products.
        dyads = _sum_dyads((1.0, 1.0, 1.0), slopes, normals, listed)
    else:
        dyads = _sum_dyads((fz / fx, fy / fx, 1.0), slopes, normals, listed)
    for k, lanes in enumerate(dyads):
        sums[k] += total(lanes) * fx * (2 if k < 3 else 1)


@inlined
def _mark_own(integers: Array, tile: Tile, margin: int) -> None:
    """Set all bits of the tile's own voxels, and none of those around them."""
    target, all_bits = plane(tile, OWN, 0), broadcast(integers, -1)
    filters.clear(integers, target, target + tile.pitch + margin)
    for y in range(tile.height):
        row = target + (y + 1) * tile.pitch + margin
        for x in range(0, tile.pitch, WIDTH):
            store(integers, row + x, where(first_lanes(tile.width - x), all_bits, 0))
    below = target + (tile.height + 1) * tile.pitch
    filters.clear(integers, below, below + 1)


@inlined
def _scratch_of(every: Scratch, worker: int) -> Scratch:
    return Scratch(
        every.windows[worker],
        every.filled[worker],
        every.near[worker],
        every.rows[worker],
        every.floats[worker],
        every.integers[worker],
        every.offsets[worker],
        every.slopes[worker],
        every.normals[worker],
    )


@inlined
def _lay_out(job: LabelSurfaces, index: int) -> tuple[Tile, Content]:
    """Return a tile's planes, and the part of its label that the filters reach."""
    box, content = job.boxes[index], job.content[index]
    z0, y0, x0, z1, y1, x1 = box[0], box[1], box[2], box[3], box[4], box[5]
    radius_z, radius_y, radius_x = job.filter.radius
    front, back = max(content[0], z0 - radius_z - 1), min(content[3], z1 + radius_z + 1)
    top, bottom = max(content[1], y0 - radius_y - 1), min(content[4], y1 + radius_y + 1)
    left, right = max(content[2], x0 - radius_x - 1), min(content[5], x1 + radius_x + 1)
    # Where the label ends within the tile, neighboring rows share their second voxel of margin.
    margin = 1 if x0 <= left and right <= x1 else 2
    pitch = x1 - x0 + 2 * margin
    vectors = (pitch + WIDTH - 1) // WIDTH
    plane_size, origin = _layout(y1 - y0, pitch)
    unused = (0, 0, 0, 0, 0, 0)
    return (
        Tile(z0, y0, x0, z1 - z0, y1 - y0, x1 - x0, unused, pitch, plane_size, origin),
        Content(job.labels[index], front, top, left, back, bottom, right, x0 - margin, vectors),
    )


@register_job(LabelSurfaces)
def _measure(job: LabelSurfaces, worker: int, number: int) -> None:
    keep_compact()
    task, filter, scratch = job.estimator, job.filter, _scratch_of(job.scratch, worker)
    index = job.order[number]
    tile, box = _lay_out(job, index)
    front, back = box.front - tile.z, box.back - tile.z

    for z in range(tile.depth + 2 * RANGE_MARGIN):
        scratch.filled[np.uintp(z), 0], scratch.filled[np.uintp(z), 1] = NO_LIMIT, -NO_LIMIT
    read_windows(job.image, box, scratch.windows, scratch.filled[front + RANGE_MARGIN :])
    filters.find_near(scratch, tile)
    _mark_own(scratch.integers, tile, tile.x - box.column)

    # The filters run one plane behind the reading, and the differences one behind those.
    stacked, listed, lag = front, 0, task.thickness
    for lead in range(-2 * lag, tile.depth + 2 * lag):
        filters.unpack_plane(scratch, box, tile, lead)
        z = lead - lag
        if z < -lag:
            continue
        if (z + lag) % PLANES_AT_ONCE == 0:
            while stacked < min(back, z + filter.radius[0] + PLANES_AT_ONCE):
                filters.smooth_plane(filter, scratch, box, tile, stacked)
                stacked += 1
            filters.smooth_stack(filter, scratch, tile, z, (front, stacked))
        filters.filter_locally(scratch, tile, z, task.thickness, task.sharpening)
        listed = _list_surface(task, scratch, tile, z - lag, listed)
        if listed >= LIST_LENGTH or z == tile.depth - 1 + lag:
            _sum_list(task.scheme, scratch.slopes, scratch.normals, listed, job.sums[index])
            listed = 0
