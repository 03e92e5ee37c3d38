"""Where the planes of a tile lie in a worker's flat buffer.

A tile is streamed plane by plane. Each stage keeps its last few planes in a ring.
All planes of a tile share one layout: the voxel ``(y, x)`` lies ``y * pitch + x``
after the plane's origin, for halo voxels with negative coordinates too. A stencil
is thus a list of offsets, and a pass over a plane is one flat loop.
"""

from typing import NamedTuple, TypeAlias

from .compiler import inlined
from .lanes import WIDTH

Triple: TypeAlias = tuple[int, int, int]


#: A coordinate beyond any image.
NO_LIMIT = 1 << 60


class Ring(NamedTuple):
    """`depth` consecutive planes of the buffer, used in turn."""

    first: int
    depth: int


class Tile(NamedTuple):
    """A box of the block, and the layout of its planes.

    A label that the tile reads lies between the two corners in `content`.
    """

    z: int
    y: int
    x: int
    depth: int
    height: int
    width: int
    content: tuple[int, int, int, int, int, int]
    pitch: int
    plane_size: int
    origin: int


def layout(height: int, columns: int, halo_y: int, halo_x: int) -> Triple:
    """Return the pitch, plane size and origin for rows of `columns`, all vector aligned."""
    pitch = (columns + WIDTH - 1) & -WIDTH
    slack = (2 * halo_x + 2 * WIDTH - 1) & -WIDTH
    # An odd number of cache lines spreads the planes of a ring over the cache's sets.
    plane_size = ((height + 2 * halo_y) * pitch + 2 * slack) | WIDTH
    return pitch, plane_size, slack + halo_y * pitch


compiled_layout = inlined(layout)


@inlined
def plane(tile: Tile, ring: Ring, z: int) -> int:
    """Return the index of the voxel ``(z, 0, 0)`` of a ring."""
    return tile.origin + (ring.first + z % ring.depth) * tile.plane_size


@inlined
def span(tile: Tile, margin_y: int, margin_x: int) -> tuple[int, int]:
    """Return the aligned range of offsets that covers a plane and a margin around it."""
    start = -margin_y * tile.pitch + (-margin_x & -WIDTH)
    return start, (tile.height + margin_y - 1) * tile.pitch + tile.width + margin_x


@inlined
def all_rows(tile: Tile) -> tuple[int, int]:
    """Return a range of rows that includes any margin."""
    return -tile.plane_size, tile.plane_size
