"""Filter padded volumes in place, row by row.

A solver passes over the same few volumes many times. So unlike the sweep, this copies nothing in:
it sums along z straight from the volume, and along y and x in a few rows that stay in the cache.

A volume is flat float32. Each row is one vector of padding, the voxels, and padding to a whole
vector. The two places beside the voxels hold their neighbors beyond the edges. The first row of
a volume is all zero, and stands for every row that reads as zero.
"""

from typing import NamedTuple

import numpy as np

from .._shared.aliases import Array
from .addresses import prefetch
from .compiler import Dispatch, helper, inlined
from .hints import keep_compact, opaque
from .lanes import WIDTH, Lanes, broadcast, load, multiply_add, store
from .planes import Triple
from .workers import register_job


class Layout(NamedTuple):
    """Where rows lie. The tables go `reach` beyond each end, and are negative for zeros."""

    width: int
    pitch: int
    reach: int
    planes: Array  # Offsets.
    rows: Array  # Offsets.
    columns: Array  # Indices.
    is_nearest: bool  # Whether rows go on as their last voxel.


class Strip(NamedTuple):
    """Some rows of a plane. A call for each row would cost as much as the row."""

    z: int
    top: int
    bottom: int


class Row(NamedTuple):
    """The offsets of a row, of the four beside it, and of its smoothed copy."""

    here: int
    front: int
    back: int
    above: int
    below: int
    smooth: int


class Smoothing(NamedTuple):
    """A filter of `source`. `weights` has a row per axis, from the center outward, or none.

    `streams` are the addresses of two volumes that the task will read. They are fetched while
    the filter computes.
    """

    source: Array
    radius: Triple
    weights: Array
    streams: tuple[int, int]
    strip_rows: int


class RowSweep(NamedTuple):
    """A job that hands each strip to a task. A tile is a range of planes and one of rows."""

    task: object
    layout: Layout
    smoothing: Smoothing
    tiles: Array
    scratch: Array
    taps: Array


def compute_strip(task: object, layout: Layout, strip: Strip, smooth: Array) -> None:
    """Write a strip of a task's results, given it smoothed. Each task registers a body."""


register_strip = Dispatch(compute_strip).register


@inlined
def _row_at(layout: Layout, z: int, y: int) -> int:
    # Unsigned indices spare the test for counting from the end.
    plane, row = np.uintp(z + layout.reach), np.uintp(y + layout.reach)
    return max(layout.planes[plane] + layout.rows[row], 0) + WIDTH  # type: ignore[no-any-return]


@inlined
def row_of(layout: Layout, strip: Strip, y: int) -> Row:
    """Return a row of a strip."""
    return Row(
        _row_at(layout, strip.z, y),
        _row_at(layout, strip.z - 1, y),
        _row_at(layout, strip.z + 1, y),
        _row_at(layout, strip.z, y - 1),
        _row_at(layout, strip.z, y + 1),
        (y - strip.top) * layout.pitch,
    )


@inlined
def _extend(layout: Layout, volume: Array, row: int, count: int) -> None:
    """Write `count` values beyond each end of a row."""
    if layout.is_nearest and count <= WIDTH:
        store(volume, row - WIDTH, broadcast(volume, volume[np.uintp(row)]))
        last = row + layout.width - 1
        store(volume, last + 1, broadcast(volume, volume[np.uintp(last)]))
        return
    for step in range(count):
        for x in -1 - step, layout.width + step:
            column = layout.columns[np.uintp(x + layout.reach)]
            volume[np.uintp(row + x)] = volume[np.uintp(row + column)] if column >= 0 else 0


@helper
def close_strip(layout: Layout, volume: Array, strip: Strip) -> None:
    """Fill the padding of rows whose voxels were just written."""
    keep_compact()
    zero, width = broadcast(volume, 0), layout.width
    left, right = layout.columns[layout.reach - 1], layout.columns[layout.reach + width]
    first = _row_at(layout, strip.z, strip.top)
    for row in range(first, first + (strip.bottom - strip.top) * layout.pitch, layout.pitch):
        store(volume, row - WIDTH, zero)
        if width % WIDTH == 0:
            store(volume, row + width, zero)
        volume[row - 1] = volume[row + left] if left >= 0 else 0
        volume[row + width] = volume[row + right] if right >= 0 else 0


@inlined
def laplacian(volume: Array, row: Row, x: int) -> Lanes:
    """Return the sum of the six neighbors, less six times the voxels."""
    across = load(volume, row.front + x) + load(volume, row.back + x)
    across += load(volume, row.above + x) + load(volume, row.below + x)
    along = load(volume, row.here + x - 1) + load(volume, row.here + x + 1)
    return across + along - 6 * load(volume, row.here + x)


@inlined
def central_differences(volume: Array, row: Row, x: int) -> tuple[Lanes, Lanes, Lanes]:
    """Return the gradient."""
    return (
        0.5 * (load(volume, row.back + x) - load(volume, row.front + x)),
        0.5 * (load(volume, row.below + x) - load(volume, row.above + x)),
        0.5 * (load(volume, row.here + x + 1) - load(volume, row.here + x - 1)),
    )


@inlined
def _pair(source: Array, before: int, behind: int, weight: float, sums: Lanes) -> Lanes:
    return multiply_add(load(source, before) + load(source, behind), weight, sums)


@inlined
def _convolve(
    source: Array,
    taps: Array,
    weights: Array,
    radius: int,
    target: Array,
    at: int,
    width: int,
    ahead: int,
) -> None:
    """Add up the rows that start at `taps`, with symmetric weights, and fetch a row `ahead`."""
    if radius == 3:  # The usual one, with all in registers.
        a, b, c, middle, d, e, f = taps[0], taps[1], taps[2], taps[3], taps[4], taps[5], taps[6]
        center, near, next_, far = weights[0], weights[1], weights[2], weights[3]
        for column in range(0, width, WIDTH):
            x = opaque(column)
            prefetch(ahead + 4 * x)
            sums = _pair(source, c + x, d + x, near, load(source, middle + x) * center)
            sums = _pair(source, b + x, e + x, next_, sums)
            store(target, at + x, _pair(source, a + x, f + x, far, sums))
        return
    # Four sums at once hide the time that each step takes. The last four may overlap others.
    stop = (width + WIDTH - 1) & -WIDTH
    done = 0
    while stop >= 4 * WIDTH and done + WIDTH < stop:
        x = min(done, stop - 4 * WIDTH)
        for vector in range(4):
            prefetch(ahead + 4 * (x + vector * WIDTH))
        middle = taps[np.uintp(radius)] + x
        first = load(source, middle) * weights[0]
        second = load(source, middle + WIDTH) * weights[0]
        third = load(source, middle + 2 * WIDTH) * weights[0]
        fourth = load(source, middle + 3 * WIDTH) * weights[0]
        for k in range(1, radius + 1):
            before = opaque(taps[np.uintp(radius - k)] + x)
            behind = opaque(taps[np.uintp(radius + k)] + x)
            weight = weights[np.uintp(k)]
            first = _pair(source, before, behind, weight, first)
            second = _pair(source, before + WIDTH, behind + WIDTH, weight, second)
            third = _pair(source, before + 2 * WIDTH, behind + 2 * WIDTH, weight, third)
            fourth = _pair(source, before + 3 * WIDTH, behind + 3 * WIDTH, weight, fourth)
        store(target, at + x, first)
        store(target, at + x + WIDTH, second)
        store(target, at + x + 2 * WIDTH, third)
        store(target, at + x + 3 * WIDTH, fourth)
        done = x + 4 * WIDTH
    for x in range(done, stop, WIDTH):
        sums = load(source, taps[np.uintp(radius)] + x) * weights[0]
        for k in range(1, radius + 1):
            before, behind = taps[np.uintp(radius - k)], taps[np.uintp(radius + k)]
            sums = _pair(source, before + x, behind + x, weights[np.uintp(k)], sums)
        store(target, at + x, sums)


@helper
def _smooth(
    job: Smoothing, layout: Layout, scratch: Array, taps: Array, strip: Strip, is_first: bool
) -> None:
    """Smooth a strip into the scratch's first rows. Unless it `is_first`, one came before it.

    After those the scratch holds a row with room for its extensions, and a ring of rows.
    """
    keep_compact()
    source, radius, weights, pitch, width = (
        job.source,
        job.radius,
        job.weights,
        layout.pitch,
        layout.width,
    )
    along_z, along_y, along_x = taps, taps[layout.reach :], taps[3 * layout.reach :]
    line = job.strip_rows * pitch + layout.reach
    ring, count = line + pitch + layout.reach, 2 * radius[1] + 1
    for k in range(2 * radius[2] + 1):
        along_x[k] = line + k - radius[2]
    first = strip.top - radius[1] if is_first else strip.top + radius[1]
    slot = (first + layout.reach) % count
    for k in range(2 * count):  # Twice around the ring, so that any turn is a slice.
        along_y[k] = ring + (k if k < count else k - count) * pitch
    for y in range(first, strip.bottom + radius[1]):
        for k in range(2 * radius[0] + 1):
            along_z[np.uintp(k)] = opaque(_row_at(layout, strip.z + k - radius[0], y))
        ahead = source.ctypes.data + 4 * (along_z[2 * radius[0]] + 2 * pitch)
        _convolve(
            source, along_z, weights[0], radius[0], scratch, ring + slot * pitch, width, ahead
        )
        slot = slot + 1 if slot + 1 < count else 0
        done = y - radius[1] - strip.top
        if done < 0:
            continue
        here = 4 * _row_at(layout, strip.z, y - radius[1])
        _convolve(
            scratch,
            along_y[slot:],
            weights[1],
            radius[1],
            scratch,
            line,
            width,
            job.streams[0] + here,
        )
        _extend(layout, scratch, line, radius[2])
        _convolve(
            scratch,
            along_x,
            weights[2],
            radius[2],
            scratch,
            done * pitch,
            width,
            job.streams[1] + here,
        )


@register_job(RowSweep)
def _sweep(job: RowSweep, worker: int, number: int) -> None:
    keep_compact()
    scratch, taps, tile, step = (
        job.scratch[worker],
        job.taps[worker],
        job.tiles[number],
        job.smoothing.strip_rows,
    )
    for z in range(tile[0], tile[1]):
        for top in range(tile[2], tile[3], step):
            strip = Strip(z, top, min(top + step, tile[3]))
            if len(job.smoothing.weights):
                _smooth(job.smoothing, job.layout, scratch, taps, strip, top == tile[2])
            compute_strip(job.task, job.layout, strip, scratch)
