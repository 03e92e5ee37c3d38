"""Continue a tile's planes beyond the mask as they stream by, with work only at its rim.

The rule is that of `bridging`, for the few layers that a narrow filter reads. The mask is kept as
bits in the layout of the planes: a word has a bit for each lane of a vector.
"""

from typing import NamedTuple

import numpy as np

from .._shared.aliases import Array
from .addresses import label_bit, label_bits, trailing_zeros
from .compiler import helper, inlined
from .hints import keep_compact, opaque
from .lanes import WIDTH, bits_of_lanes, broadcast, first_lanes, lanes_of_bits, load, store, where
from .loading import Source
from .planes import Ring, Tile, Triple, plane, span

#: A word whose lanes all lie in the mask.
_FULL = (1 << WIDTH) - 1


class Rim(NamedTuple):
    """A mask, and how many `layers` of voxels beyond it get the mean of their known neighbors.

    In 2D `thickness` is 0. With `sets_far`, the voxels further out become ½. `rounding` is added to
    a mean that is stored as an integer. `words` has a row for each worker, with sheets of `sheet`
    words: which voxels the tile holds, the newest layer, and then for each of `depth` planes the
    voxels that are known after 0, 1, 2, ... layers. `edges` are the corners of the image, if it
    goes on as its nearest voxels.
    """

    mask: Source
    layers: int
    thickness: int
    sets_far: bool
    rounding: float
    depth: int
    edges: tuple[Triple, Triple]
    sheet: int
    words: Array


@inlined
def _sheet(rim: Rim, number: int) -> int:
    """Return the word of a sheet's voxel (0, 0). The rows of the halo lie before it."""
    return number * rim.sheet + rim.sheet // 2


@inlined
def _known(rim: Rim, z: int, layers: int) -> int:
    return _sheet(rim, 2 + z % rim.depth * (rim.layers + 1) + layers)  # type: ignore[no-any-return]


@inlined
def _words_in(tile: Tile, halo: tuple[int, int]) -> tuple[int, int]:
    start, stop = span(tile, *halo)
    return start // WIDTH, (stop + WIDTH - 1) // WIDTH


@inlined
def _set_bit(words: Array, origin: int, i: int, bit: int) -> None:
    words[np.uintp(origin + i // WIDTH)] |= bit << (i & (WIDTH - 1))


@inlined
def _bit(words: Array, origin: int, i: int) -> int:
    return np.int64(words[np.uintp(origin + i // WIDTH)]) >> (i & (WIDTH - 1)) & 1  # type: ignore[return-value]


@helper
def begin_tile(rim: Rim, tile: Tile, words: Array, halo: tuple[int, int]) -> None:
    """Clear the sheets, and flag the voxels that the tile's planes hold."""
    keep_compact()
    for word in range(0, len(words), WIDTH):
        store(words, word, broadcast(words, 0))
    held, whole = _sheet(rim, 0), tile.width & -WIDTH
    for y in range(-halo[0], tile.height + halo[0]):
        x = -halo[1]
        while x < tile.width + halo[1]:
            is_whole = 0 <= x < whole
            _set_bit(words, held, y * tile.pitch + x, _FULL if is_whole else 1)
            x += WIDTH if is_whole else 1


@helper
def load_mask(rim: Rim, tile: Tile, words: Array, z: int, halo: tuple[int, int]) -> None:
    """Read the plane `z` of the mask."""
    keep_compact()
    mask, known = rim.mask, _known(rim, z, 0)
    first, last = _words_in(tile, halo)
    for word in range(first, last, WIDTH):
        store(words, known + word, broadcast(words, 0))
    left = max(mask.run_start - tile.x + WIDTH - 1, 0) & -WIDTH
    right = max(min(mask.run_stop - tile.x, tile.width + halo[1]) & -WIDTH, left)
    run = mask.offsets[2, tile.x + left] - left if left < right else 0
    address = mask.address + mask.offsets[0, tile.z + z]
    for y in range(-halo[0], tile.height + halo[0]):
        start, row = address + mask.offsets[1, np.uintp(tile.y + y)], y * tile.pitch
        at = np.uintp(known + (row + left) // WIDTH)
        for x in range(left, right, WIDTH):
            words[at] = label_bits(0, start + run + x, 0) ^ _FULL
            at += np.uintp(1)
        x = -halo[1] if left > -halo[1] else right
        while x < tile.width + halo[1]:
            is_outside = label_bit(0, start + mask.offsets[2, np.uintp(tile.x + x)], 0)
            _set_bit(words, known, row + x, is_outside ^ 1)
            x = right if x + 1 == left else x + 1


@inlined
def _set_far(
    rim: Rim, tile: Tile, words: Array, buffer: Array, raw: int, z: int, halo: tuple[int, int]
) -> None:
    known = _known(rim, z, 0)
    first, last = _words_in(tile, halo)
    for group in range(first, last, WIDTH):
        partial = bits_of_lanes(first_lanes(last - group) & (load(words, known + group) != _FULL))
        while partial:
            word = group + trailing_zeros(partial)
            is_known = lanes_of_bits(np.int64(words[np.uintp(known + word)]))
            at = raw + word * WIDTH
            store(buffer, opaque(at), where(is_known, load(buffer, at), 0.5))
            partial &= partial - 1


@inlined
def _grow(rim: Rim, tile: Tile, words: Array, z: int, layer: int, first: int, last: int) -> None:
    """Flag the voxels beside those that are known before a layer."""
    before, after, row = _known(rim, z, layer - 1), _known(rim, z, layer), tile.pitch // WIDTH
    front = _known(rim, z - rim.thickness, layer - 1)
    back = _known(rim, z + rim.thickness, layer - 1)
    held, newest = _sheet(rim, 0), _sheet(rim, 1)
    for word in range(first, last, WIDTH):
        own = load(words, before + word)
        near = own | load(words, front + word) | load(words, back + word)
        near = near | load(words, before + word - row) | load(words, before + word + row)
        near = near | (own << 1) | (load(words, before + word - 1) >> (WIDTH - 1))
        near = near | (own >> 1) | (load(words, before + word + 1) << (WIDTH - 1))
        near = near & load(words, held + word)
        store(words, after + word, near)
        store(words, newest + word, near - own)


@helper
def continue_planes(
    rim: Rim,
    tile: Tile,
    words: Array,
    buffer: Array,
    ring: Ring,
    z: int,
    loaded: int,
    halo: tuple[int, int],
) -> None:
    """Add a layer to each plane before `z`, which is the last of so many that were `loaded`.

    The plane that lies `layers` before it is then complete.
    """
    keep_compact()
    if rim.sets_far:
        _set_far(rim, tile, words, buffer, plane(tile, ring, z), z, halo)
    first, last = _words_in(tile, halo)
    newest, step, pitch = _sheet(rim, 1), rim.thickness, tile.pitch
    for layer in range(1, rim.layers + 1):
        z -= step
        if loaded <= 2 * layer * step:
            break
        _grow(rim, tile, words, z, layer, first, last)
        known, raw = _known(rim, z, layer - 1), plane(tile, ring, z)
        sheets = (_known(rim, z - step, layer - 1), _known(rim, z + step, layer - 1), known)
        planes = (plane(tile, ring, z - step), plane(tile, ring, z + step), raw)
        for group in range(first, last, WIDTH):
            hits = bits_of_lanes(load(words, newest + group) != 0)
            while hits:
                word = group + trailing_zeros(hits)
                lanes = np.int64(words[np.uintp(newest + word)])
                while lanes:
                    i = word * WIDTH + trailing_zeros(lanes)
                    buffer[np.uintp(raw + i)] = rim.rounding + _mean(
                        words, buffer, sheets, planes, pitch, i
                    )
                    lanes &= lanes - 1
                hits &= hits - 1


@inlined
def _copy_plane(tile: Tile, buffer: Array, source: int, target: int, halo: tuple[int, int]) -> None:
    start, stop = span(tile, *halo)
    for i in range(start, stop, WIDTH):
        store(buffer, target + i, load(buffer, source + i))


@helper
def repeat_edges(
    rim: Rim, tile: Tile, buffer: Array, ring: Ring, z: int, first: int, halo: tuple[int, int]
) -> None:
    """Give the voxels beyond the image the values of a complete plane, back to plane `first`."""
    keep_compact()
    (front, top, left), (back, bottom, right) = rim.edges
    raw, pitch = plane(tile, ring, z), tile.pitch
    if tile.z + z >= back:
        _copy_plane(tile, buffer, plane(tile, ring, z - 1), raw, halo)
        return
    top, bottom = max(top - tile.y, -halo[0]), min(bottom - tile.y, tile.height + halo[0])
    left, right = max(left - tile.x, -halo[1]), min(right - tile.x, tile.width + halo[1])
    for y in range(-halo[0], tile.height + halo[0]):
        row, source = raw + y * pitch, raw + min(max(y, top), bottom - 1) * pitch
        for x in range(left, left if row == source else right):
            buffer[np.uintp(row + x)] = buffer[np.uintp(source + x)]
        for x in range(-halo[1], left):
            buffer[np.uintp(row + x)] = buffer[np.uintp(source + left)]
        for x in range(right, tile.width + halo[1]):
            buffer[np.uintp(row + x)] = buffer[np.uintp(source + right - 1)]
    for before in range(first, z if tile.z + z == front else first):
        _copy_plane(tile, buffer, raw, plane(tile, ring, before), halo)


@inlined
def _add_known(
    sums: tuple[float, int], words: Array, buffer: Array, sheet: int, raw: int, i: int
) -> tuple[float, int]:
    is_known, value = _bit(words, sheet, i), np.float64(buffer[np.uintp(raw + i)])
    return sums[0] + (value if is_known else 0.0), sums[1] + is_known


@inlined
def _mean(
    words: Array,
    buffer: Array,
    sheets: tuple[int, ...],
    planes: tuple[int, ...],
    pitch: int,
    i: int,
) -> float:
    """Return the mean of a voxel's known neighbors: in two other planes, and in its own."""
    sums = _add_known((0.0, 0), words, buffer, sheets[0], planes[0], i)
    sums = _add_known(sums, words, buffer, sheets[1], planes[1], i)
    sums = _add_known(sums, words, buffer, sheets[2], planes[2], i - pitch)
    sums = _add_known(sums, words, buffer, sheets[2], planes[2], i + pitch)
    sums = _add_known(sums, words, buffer, sheets[2], planes[2], i - 1)
    sums = _add_known(sums, words, buffer, sheets[2], planes[2], i + 1)
    return sums[0] / sums[1]  # type: ignore[no-any-return]


@helper
def unpack_mask(
    rim: Rim, tile: Tile, words: Array, buffer: Array, target: int, z: int, area: tuple[int, ...]
) -> tuple[int, int, bool]:
    """Return the columns of an area that the mask reaches, and whether it fills those.

    Unless it does, write it to the plane at `target`. The area is top, bottom, left and right.
    """
    keep_compact()
    top, bottom, left, right = area
    known, row = _known(rim, z, 0), tile.pitch // WIDTH
    first, last = left // WIDTH, (right + WIDTH - 1) // WIDTH
    start, stop, is_full = last, first, True
    for group in range(first, last, WIDTH):
        some, every = broadcast(words, 0), broadcast(words, _FULL)
        for y in range(top, bottom):
            own = load(words, known + y * row + group)
            some, every = some | own, every & own
        hits = bits_of_lanes(first_lanes(last - group) & (some != 0))
        is_full &= not bits_of_lanes(first_lanes(last - group) & (every != _FULL))
        while hits:
            word = group + trailing_zeros(hits)
            start, stop = min(start, word), word + 1
            hits &= hits - 1
    one = broadcast(buffer, 1)
    for y in range(top, top if is_full else bottom):
        for word in range(y * row + start, y * row + stop):
            is_inside = lanes_of_bits(np.int64(words[np.uintp(known + word)]))
            store(buffer, target + word * WIDTH, where(is_inside, one, 0))
    return max(start * WIDTH, left), min(stop * WIDTH, right), is_full
