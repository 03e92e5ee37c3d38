"""Set up the fused pass for one block, and run it."""

import functools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._kernels import sweep
from .._kernels.fields import Field
from .._kernels.filters import Filter
from .._kernels.lanes import WIDTH
from .._kernels.loading import DTYPES, OUTSIDE, Source
from .._kernels.planes import NO_LIMIT, Triple, layout
from .._shared.aliases import Array
from .._shared.options import Options
from . import threads
from .blocks import Block, Cover, Excerpt
from .boundaries import ZERO
from .reading import AS_MASK, Reading
from .stencils import Rings, Stencil, lifted, make_stencil

_BATCH_TERMS = 1 << 34  # About a tenth of a second of work between two looks at Ctrl-C.
_BUFFER_BYTES = 1 << 31  # For all workers together. Only the widest filters come near it.


class Site(NamedTuple):
    """What a task builds on: the buffer, the first filter, and the block's image."""

    rings: Rings
    filter: Filter
    source: Source
    origin: Triple  # The image coordinates of the corner of the block's halo.

    def field(self, values: Array) -> Field:
        """Return the kernel's view of an output array of shape ``(component, *image.shape)``."""
        volume = values if values.ndim == 4 else values[:, None]
        return Field(volume, self.origin, self.rings.take_vectors(1))


class Task(Protocol):
    """What to compute from the smoothed image."""

    @property
    def reach(self) -> tuple[int, ...]:
        """How far from a voxel the smoothed image is read, on each image axis."""

    @property
    def width(self) -> int:
        """The number of sums."""

    def place(self, site: Site) -> Any:
        """Reserve planes and return the kernel's task."""


@dataclass(frozen=True)
class Pass:
    """All that a block needs to know of a call. It is sent to dask workers."""

    task: Task
    options: Options
    reading: Reading
    dtype: type
    own_filter: Stencil | None = None  # In place of the options'.

    @functools.cached_property
    def stencil(self) -> Stencil:
        """The first filter."""
        return self.own_filter or make_stencil(self.options.filter, self.options.sigma)

    @functools.cached_property
    def halo(self) -> tuple[int, ...]:
        """How far from a voxel the image is read, on each image axis."""
        radius = self.stencil.radius[-self.options.ndim :]
        return tuple(r + reach for r, reach in zip(radius, self.task.reach, strict=True))

    @property
    def largest_tile(self) -> Triple:
        """The shape of a tile whose planes stay in the cache."""
        halo = lifted(self.halo, 0)
        if halo[0] <= 3:  # The fewer planes are held, the larger they can be.
            return (64, max(64, 4 * halo[1]), 512)
        if halo[0] <= 8:
            return (128, 64, 256)
        return 18 * halo[0], min(max(44, 3 * halo[1]), 128), 128

    def cover(self, shape: tuple[int, ...], closed: bool) -> Cover:
        """Return what to visit.

        With `closed`, ``mode='constant'`` includes the voxels beyond the edge that the
        filter spreads the surface to.
        """
        overhangs = closed and self.options.mode == "constant"
        overhang = self.halo if overhangs else (0,) * len(shape)
        return Cover(tuple(shape), self.halo, overhang, self.options.mode)

    def tile_edges(self, shape: Triple) -> list[Array]:
        """Cut a block evenly into tiles."""
        edges = []
        for length, limit, unit in zip(shape, self.largest_tile, (1, 1, WIDTH), strict=True):
            # Some slack, so that an overhang does not make a further tile.
            count = math.ceil(length / (1.15 * limit))
            step = unit * math.ceil(length / count / unit)
            edges.append(np.append(np.arange(0, length, step), length))
        return edges

    def run(
        self,
        block: Block,
        tiles: Array,
        rows: int,
        cuts: Array | None = None,
        row_strides: tuple[int, int] = (0, 0),
    ) -> Array:
        """Return `rows` rows of sums. Tiles and cuts count from the corner of the halo."""
        halo, reach = lifted(self.halo, 0), lifted(self.task.reach, 0)
        rings = Rings()
        # The raw planes are kept from the lead to one behind the plane that is reduced.
        filter = self.stencil.place(rings, reach, halo[0] + 2, min(2 * reach[0] + 1, 5), self.dtype)
        corner = lifted([start for start, _ in block.box], 0)
        origin: Any = tuple(start - h for start, h in zip(corner, halo, strict=True))
        image = make_source(block.image, self.reading)
        task = self.task.place(Site(rings, filter, image, origin))
        mask_ring = rings.take(0 if block.mask is None else 1)

        shapes = tiles[:, sweep.SHAPE : sweep.SHAPE + 3]
        _, height, width = shapes.max(axis=0).tolist()
        plane_size = layout(height, width + 2 * halo[2], halo[1], halo[2])[1]
        size = rings.vectors * WIDTH + rings.count * plane_size
        fitting = _BUFFER_BYTES // (size * np.dtype(self.dtype).itemsize)
        workers = max(min(block.workers, fitting), 1)
        job = sweep.Sweep(
            task=task,
            image=image,
            mask=image if block.mask is None else make_source(block.mask),
            masked=block.mask is not None,
            filter=filter,
            halo=halo,
            mask_ring=mask_ring,
            first_plane=rings.vectors * WIDTH,
            tiles=tiles,
            cuts=np.full((3, 1), NO_LIMIT) if cuts is None else cuts,
            row_strides=row_strides,
            sums=np.zeros((rows, self.task.width)),
            buffers=_aligned_zeros(workers, size, self.dtype),
            taps=np.zeros((workers, 2 * max(halo) + 128), np.int64),
        )
        voxels = int((shapes + 2 * np.array(halo) + (0, 0, WIDTH)).prod(axis=1).mean())
        terms = voxels * (self.stencil.cost + 8 * rings.count)
        threads.run(job, len(tiles), workers, _BATCH_TERMS // terms + 1)
        return job.sums


def make_source(excerpt: Excerpt, reading: Reading = AS_MASK) -> Source:
    """Describe an excerpt to the kernels. It must outlive the description."""
    data = excerpt.data
    offsets = np.zeros((3, max(map(len, excerpt.indices))), np.int64)
    for row, indices, stride in zip(
        offsets[-data.ndim :], excerpt.indices, data.strides, strict=True
    ):
        row[: len(indices)] = np.where(indices == ZERO, OUTSIDE, indices * stride)

    columns = excerpt.indices[-1]
    start = stop = 0
    if data.strides[-1] == data.itemsize:
        breaks = np.flatnonzero((np.diff(columns) != 1) | (columns[:-1] == ZERO)) + 1
        edges = np.concatenate([[0], breaks, [len(columns)]])
        longest = np.argmax(np.diff(edges))
        start, stop = edges[longest : longest + 2].tolist()

    kind = 0 if data.dtype == bool else [np.dtype(d) for d in DTYPES].index(data.dtype)
    floor, ceiling = (0.0, 1.0) if reading.clip else (-np.inf, np.inf)
    ramp = (reading.low, reading.scale, floor, ceiling)
    return Source(data.ctypes.data, kind, offsets, start, stop, reading.label is not None, *ramp)


def _aligned_zeros(rows: int, size: int, dtype: type) -> Array:
    """Return zeros whose rows start on a cache line."""
    flat: Array = np.zeros(rows * size + WIDTH, dtype)
    skip = -flat.ctypes.data % 64 // flat.itemsize
    return flat[skip : skip + rows * size].reshape(rows, size)
