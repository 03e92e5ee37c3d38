"""Convolve a stream of planes.

Every filter is a few weighted sums of shifted planes. Each voxel sees the same
operations in the same order, so a flat region stays exactly flat.
"""

from typing import NamedTuple

from .._shared.aliases import Array
from .compiler import helper, inlined
from .hints import keep_compact, opaque
from .lanes import REGISTERS, WIDTH, Lanes, broadcast, left_of, load, multiply_add, right_of, store
from .planes import Ring, Tile, Triple, all_rows, plane, span

IDENTITY, TAPS, SEPARABLE, RUNS, GIVEN = range(5)

#: The planes whose sums along z are begun together.
LOOK_AHEAD = 4
#: If less of a row is wanted than this, a pass steps over the rest. Otherwise it is one flat loop,
#: which keeps wide registers busier.
_LEAST_FILLED = 0.5 if REGISTERS > 8 else 0.85


class Filter(NamedTuple):
    """A filter from the ring `source` to the ring `target`.

    - `TAPS` adds the voxels at the offsets in the rows of `table`, times
      ``weights[0]``. The source ring holds ``2 * radius[0] + 1`` planes or more.
    - `SEPARABLE` convolves each axis with its row of `weights`. The row ``2 + n`` is
      a one and the last n weights along z.
    - `RUNS` adds, for each ``(dz, dy)``, the voxels within ``table[dz, dy]`` along x
      (``weights[1]`` is all ones), and scales by ``weights[0, 0]``. A ball then
      costs its cross-section, not its volume.
    - `GIVEN` does nothing: the sweep loads the target from an image that is filtered already.

    The result covers the tile and `margin` voxels around it.
    """

    kind: int
    radius: Triple
    margin: Triple
    weights: Array
    table: Array
    source: Ring
    target: Ring
    rows: Ring  # Results of the pass along x.
    stack: Ring  # Planes that wait for the pass along z.
    partial: Ring  # Sums along z that `_look_ahead` began, or no planes.


@inlined
def add_four(
    buffer: Array, at: int, step: int, weight: float, sums: tuple[Lanes, ...]
) -> tuple[Lanes, ...]:
    at = opaque(at)
    return (
        multiply_add(load(buffer, at), weight, sums[0]),
        multiply_add(load(buffer, at + step), weight, sums[1]),
        multiply_add(load(buffer, at + 2 * step), weight, sums[2]),
        multiply_add(load(buffer, at + 3 * step), weight, sums[3]),
    )


@inlined
def store_four(buffer: Array, at: int, step: int, sums: tuple[Lanes, ...]) -> None:
    store(buffer, at, sums[0])
    store(buffer, at + step, sums[1])
    store(buffer, at + 2 * step, sums[2])
    store(buffer, at + 3 * step, sums[3])


@inlined
def _combine_four(
    buffer: Array, target: int, taps: Array, weights: Array, count: int, i: int, step: int
) -> None:
    """Do as `combine` for four vectors, `step` apart."""
    zero = broadcast(buffer, 0)
    sums = (zero, zero, zero, zero)
    for k in range(count):
        sums = add_four(buffer, taps[k] + i, step, weights[k], sums)
    store_four(buffer, target + i, step, sums)


@helper
def _add_seven(tile: Tile, buffer: Array, target: int, taps: Array, filter: Filter) -> None:
    """Do as `combine` for the default ball, which is worth a loop of its own.

    Loads are what it waits for, so the neighbors along x come from registers.
    """
    keep_compact()
    front, above, middle, below, back = taps[0], taps[1], taps[3], taps[5], taps[6]
    start, stop = span(tile, filter.margin[1], filter.margin[2])
    weight = broadcast(buffer, filter.weights[0, 0])
    before, here = load(buffer, middle + start - WIDTH), load(buffer, middle + start)
    for i in range(start, stop, WIDTH):
        after = load(buffer, middle + i + WIDTH)
        sums = load(buffer, front + i) + load(buffer, above + i) + left_of(before, here) + here
        sums += right_of(here, after) + load(buffer, below + i) + load(buffer, back + i)
        store(buffer, target + i, sums * weight)
        before, here = here, after


@helper
def combine(
    tile: Tile,
    buffer: Array,
    target: int,
    taps: Array,
    weights: Array,
    count: int,
    margin: tuple[int, int],
    filled: tuple[int, int],
) -> None:
    """Set a plane to the weighted sum of the `count` planes that start at `taps`.

    The sum is known to be zero outside the range of rows `filled`.
    """
    keep_compact()
    zero = broadcast(buffer, 0)
    first, last = span(tile, *margin)
    top, bottom = max(filled[0], -margin[0]), min(filled[1], tile.height + margin[0])
    start = first + (top + margin[0]) * tile.pitch
    stop = last - (tile.height + margin[0] - bottom) * tile.pitch
    if top >= bottom:
        start = stop = first
    for i in range(first, start, WIDTH):
        store(buffer, target + i, zero)
    for i in range((stop + WIDTH - 1) & -WIDTH, last, WIDTH):
        store(buffer, target + i, zero)
    i, row_length = start, stop - start - (bottom - top - 1) * tile.pitch
    if (row_length + WIDTH - 1) & -WIDTH < _LEAST_FILLED * tile.pitch:
        for _ in range((bottom - top) // 4):
            for at in range(i, i + row_length, WIDTH):
                _combine_four(buffer, target, taps, weights, count, at, tile.pitch)
            i += 4 * tile.pitch
    # As many sums at once as the registers hold beside a weight.
    while REGISTERS > 8 and i + 7 * WIDTH < stop:
        first_four = last_four = (zero, zero, zero, zero)
        for k in range(count):
            first_four = add_four(buffer, taps[k] + i, WIDTH, weights[k], first_four)
            last_four = add_four(buffer, taps[k] + i + 4 * WIDTH, WIDTH, weights[k], last_four)
        store_four(buffer, target + i, WIDTH, first_four)
        store_four(buffer, target + i + 4 * WIDTH, WIDTH, last_four)
        i += 8 * WIDTH
    while i + 3 * WIDTH < stop:
        _combine_four(buffer, target, taps, weights, count, i, WIDTH)
        i += 4 * WIDTH
    while i < stop:
        sums = zero
        for k in range(count):
            sums = multiply_add(load(buffer, taps[k] + i), weights[k], sums)
        store(buffer, target + i, sums)
        i += WIDTH


@helper
def _add_runs(filter: Filter, tile: Tile, buffer: Array, taps: Array, z: int) -> None:
    """Add the source plane `z` to the sums of all planes whose ball it cuts."""
    keep_compact()
    radius_z, radius_y, radius_x = filter.radius
    margin_z, margin_y, margin_x = filter.margin
    source, ones = plane(tile, filter.source, z), filter.weights[1]
    for half in range(radius_x + 1):
        taps[0] = plane(tile, filter.rows, half - 1) if half else source
        taps[1], taps[2] = source - half, source + half
        run, count = plane(tile, filter.rows, half), 3 if half else 1
        combine(
            tile, buffer, run, taps, ones, count, (margin_y + radius_y, margin_x), all_rows(tile)
        )
    for out in range(max(z - radius_z, -margin_z), min(z + radius_z + 1, tile.depth + margin_z)):
        taps[0] = plane(tile, filter.stack, out)
        count = 1 if out < z + radius_z else 0
        for dy in range(-radius_y, radius_y + 1):
            half = filter.table[z - out + radius_z, dy + radius_y]
            if half >= 0:
                taps[count] = plane(tile, filter.rows, half) + dy * tile.pitch
                count += 1
        target = plane(tile, filter.stack, out)
        combine(tile, buffer, target, taps, ones, count, (margin_y, margin_x), all_rows(tile))


@helper
def _look_ahead(
    filter: Filter, tile: Tile, buffer: Array, taps: Array, out: int, skipped: int, count: int
) -> None:
    """Sum the stack for the plane `out`, and as far as it reaches for the next three.

    `taps` holds the `count` planes that follow the `skipped` empty ones.
    The stack of a wide filter outgrows the cache. This reads it a quarter as often.
    """
    keep_compact()
    weights = filter.weights[0]
    start, stop = span(tile, filter.margin[1], filter.margin[2])
    targets = (
        plane(tile, filter.target, out),
        plane(tile, filter.partial, 0),
        plane(tile, filter.partial, 1),
        plane(tile, filter.partial, 2),
    )
    zero = broadcast(buffer, 0)
    earlier = (
        broadcast(buffer, weights[skipped - 1] if skipped >= 1 else 0),
        broadcast(buffer, weights[skipped - 2] if skipped >= 2 else 0),
        broadcast(buffer, weights[skipped - 3] if skipped >= 3 else 0),
    )
    weights = weights[skipped:]
    step = WIDTH * (2 if REGISTERS > 8 else 1)
    row_length = stop - start - (tile.height + 2 * filter.margin[1] - 1) * tile.pitch
    i, row = start, start
    while i < stop:
        a = b = c = d = e = f = g = h = zero
        first, second, third = earlier
        for k in range(count):
            weight, left = broadcast(buffer, weights[k]), load(buffer, taps[k] + i)
            a, b = multiply_add(left, weight, a), multiply_add(left, first, b)
            c, d = multiply_add(left, second, c), multiply_add(left, third, d)
            if REGISTERS > 8:
                right = load(buffer, taps[k] + i + WIDTH)
                e, f = multiply_add(right, weight, e), multiply_add(right, first, f)
                g, h = multiply_add(right, second, g), multiply_add(right, third, h)
            first, second, third = weight, first, second
        for k, (left, right) in enumerate(((a, e), (b, f), (c, g), (d, h))):
            store(buffer, targets[k] + i, left)
            if REGISTERS > 8:
                store(buffer, targets[k] + i + WIDTH, right)
        i += step
        if i >= row + row_length:
            i = row = row + tile.pitch


@helper
def filter_plane(
    filter: Filter, tile: Tile, buffer: Array, taps: Array, z: int, filled: tuple[int, int]
) -> None:
    """Take in the source plane `z`, and complete the target plane ``z - radius[0]``.

    The source plane is zero outside the range of rows `filled`.
    """
    keep_compact()
    radius_z, radius_y, radius_x = filter.radius
    margin_z, margin_y, margin_x = filter.margin
    front, back = tile.content[0], tile.content[3]
    if filter.kind == SEPARABLE and front <= z < back:
        source, rows = plane(tile, filter.source, z), plane(tile, filter.rows, 0)
        count = 2 * radius_x + 1
        for k in range(count):
            taps[k] = source + k - radius_x
        wider = (margin_y + radius_y, margin_x)
        combine(tile, buffer, rows, taps, filter.weights[2], count, wider, filled)
        if filled[0] < filled[1]:
            filled = (filled[0] - radius_y, filled[1] + radius_y)
        count = 2 * radius_y + 1
        for k in range(count):
            taps[k] = rows + (k - radius_y) * tile.pitch
        stacked = plane(tile, filter.stack, z)
        combine(tile, buffer, stacked, taps, filter.weights[1], count, (margin_y, margin_x), filled)
    elif filter.kind == RUNS:
        _add_runs(filter, tile, buffer, taps, z)

    out = z - radius_z
    if filter.kind in (IDENTITY, GIVEN) or out < -margin_z:
        return
    weights = filter.weights[0]
    if filter.kind == TAPS:
        count = len(filter.table)
        for k in range(count):
            taps[k] = plane(tile, filter.source, out + filter.table[k, 0])
            taps[k] += filter.table[k, 1] * tile.pitch + filter.table[k, 2]
        if count == 7 and filter.radius == (1, 1, 1):
            _add_seven(tile, buffer, plane(tile, filter.target, out), taps, filter)
            return
    elif filter.kind == RUNS:
        taps[0], count = plane(tile, filter.stack, out), 1
    else:
        first = max(out - radius_z, front)
        count = max(min(z + 1, back) - first, 0)
        for k in range(count):
            taps[k] = plane(tile, filter.stack, first + k)
        skipped, late = first - out + radius_z, (out + margin_z) % LOOK_AHEAD
        weights, summed = weights[skipped:], min(z + 1 - late, back) - first
        if filter.partial.depth and summed > 0:
            if late == 0:
                _look_ahead(filter, tile, buffer, taps, out, skipped, count)
                return
            # Go on from the partial sum, with the planes that have come since.
            taps[summed - 1] = plane(tile, filter.partial, late - 1)
            taps, weights, count = taps[summed - 1 :], filter.weights[2 + late], count - summed + 1
    target = plane(tile, filter.target, out)
    combine(tile, buffer, target, taps, weights, count, (margin_y, margin_x), all_rows(tile))
