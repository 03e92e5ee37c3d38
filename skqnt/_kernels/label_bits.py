"""Read one label of a box as bits, which is all that its filters need."""

from typing import NamedTuple

import numpy as np

from .._shared.aliases import Array
from .addresses import label_bit, label_bits, prefetch
from .compiler import helper, inlined
from .hints import keep_compact
from .lanes import WIDTH
from .loading import Source
from .planes import NO_LIMIT

#: A window has the bits of one vector, and so many on each side of it.
FRINGE = 8
WINDOW_BYTES = (WIDTH + 2 * FRINGE) // 8


class Content(NamedTuple):
    """A label, a box of the image that holds it, and the windows to make of each row of that.

    There is one for each of so many `vectors`. The first of those starts at `column`, within
    `FRINGE` of `left`.
    """

    label: int
    front: int
    top: int
    left: int
    back: int
    bottom: int
    right: int
    column: int
    vectors: int


@inlined
def _read_at_edge(image: Source, row: int, x: int, content: Content) -> int:
    """Return the bits of up to `WIDTH` voxels from `x` on, where the row may not be adjacent."""
    at, stop = min(x, image.run_stop - WIDTH), min(x + WIDTH, content.right)
    if image.run_start <= at and stop <= image.run_stop:
        bits: int = label_bits(image.kind, row + image.offsets[2, at], content.label)
        return bits >> (x - at)
    bits = 0
    for at in range(x, stop):
        bits |= label_bit(image.kind, row + image.offsets[2, at], content.label) << (at - x)
    return bits


@inlined
def _read(
    image: Source,
    content: Content,
    row: int,
    first_column: int,
    k: int,
    ahead: int,
    is_adjacent: bool,
) -> int:
    """Return the bits of a row's vector `k`, and fetch those that lie `ahead`."""
    if not is_adjacent:
        return _read_at_edge(image, row, content.left + k * WIDTH, content)
    address = row + first_column + k * WIDTH * image.itemsize
    prefetch(address + ahead)
    return label_bits(image.kind, address, content.label)


@inlined
def _read_planes(
    image: Source, content: Content, windows: Array, filled: Array, is_adjacent: bool
) -> None:
    left = content.left
    first_column = image.offsets[2, left]
    last_column = first_column + (content.right - left - 1) * image.itemsize
    reads = (content.right - left + WIDTH - 1) // WIDTH
    shift = left - content.column + FRINGE
    written = np.uintp(0)
    for z in range(content.front, content.back):
        top, bottom = NO_LIMIT, -NO_LIMIT
        plane = image.address + image.offsets[0, z]
        ahead = image.offsets[0, min(z + 2, content.back - 1)] - image.offsets[0, z]
        for y in range(content.top, content.bottom):
            row = plane + image.offsets[1, np.uintp(y)]
            prefetch(row + last_column + ahead)
            bits = _read(image, content, row, first_column, 0, ahead, is_adjacent) << shift
            found = 0
            for k in range(1, content.vectors + 1):
                if k < reads:
                    more = _read(image, content, row, first_column, k, ahead, is_adjacent)
                    bits |= more << (shift + WIDTH)
                windows[written] = bits
                written += np.uintp(1)
                found |= bits
                bits >>= WIDTH
            top = min(top, y if found else NO_LIMIT)
            bottom = y + 1 if found else bottom
        filled[z - content.front, 0], filled[z - content.front, 1] = top, bottom


@helper
def read_windows(image: Source, content: Content, windows: Array, filled: Array) -> None:
    """Write the windows, row after row, and each plane's range of rows that has the label."""
    keep_compact()
    if image.run_start <= content.left and content.right + WIDTH <= image.run_stop:
        _read_planes(image, content, windows, filled, True)
    else:
        _read_planes(image, content, windows, filled, False)
