"""Set up the fused pass for one block, and run it."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from .._kernels import sweep
from .._kernels.addresses import DTYPES
from .._kernels.fields import Field
from .._kernels.filters import RUNS, SEPARABLE, Filter
from .._kernels.lanes import WIDTH
from .._kernels.loading import OUTSIDE, Source
from .._kernels.planes import NO_LIMIT, Triple, layout
from .._kernels.rim import Rim
from .._shared.aliases import Array, DType
from .._shared.options import Options
from . import threads
from .blocks import Block, Cover, Excerpt
from .boundaries import ZERO
from .reading import AS_IT_IS, AS_MASK, Reading
from .stencils import GIVEN_STENCIL, Rings, Stencil, lifted, make_stencil

_WIDE_RADIUS = {RUNS: 11, SEPARABLE: 40}
_WIDE_TILE = (256, 256, 256)  # Its Fourier transform stays under a gigabyte.
_BATCH_TERMS = 1 << 34  # About a tenth of a second of work between two looks at Ctrl-C.
_BUFFER_BYTES = 1 << 31  # For all workers together. Only the widest filters come near it.
#: A full voxel of a binary image in a mask, as an integer. Its means at the rim are whole numbers,
#: and a row of a tile still adds up in 16 bits.
DIVISIBLE = 720

#: A named tuple of `_kernels` that has a registered reduction.
KernelTask: TypeAlias = tuple[object, ...]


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

    def place(self, site: Site) -> KernelTask:
        """Reserve planes and return the kernel's task."""


@dataclass(frozen=True)
class Pass:
    """All that a block needs to know of a call. It is sent to dask workers."""

    task: Task
    options: Options
    reading: Reading
    dtype: type
    own_filter: Stencil | None = None  # In place of the options'.
    #: If the sweep continues the image beyond a mask: by so many layers.
    rim_layers: int = 0
    #: How many such layers the task needs, if that is fewer than its halo suggests.
    needed_layers: int | None = None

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
    def margin(self) -> tuple[int, ...]:
        """The halo, and the voxels that its continuation beyond a mask reads."""
        return tuple(halo + self.rim_layers for halo in self.halo)

    @functools.cached_property
    def is_wide(self) -> bool:
        """Whether `filter_widely` is faster than the kernels' filter."""
        least = _WIDE_RADIUS.get(self.stencil.kind, NO_LIMIT)
        return (
            min(self.stencil.radius) > 0
            and max(self.stencil.radius) >= least
            and self.reading.label is None
        )

    @property
    def largest_tile(self) -> Triple:
        """The shape of a tile whose planes stay in the cache."""
        halo = lifted(self.halo, 0)
        if self.is_wide:
            return _WIDE_TILE
        if halo[0] <= 3:  # The fewer planes are held, the larger they can be.
            return (64, max(64, 4 * halo[1]), 512)
        if halo[0] <= 8:
            return (128, 64, 256)
        return 18 * halo[0], min(max(64, 3 * halo[1]), 128), 128

    def cover(self, shape: tuple[int, ...], closed: bool) -> Cover:
        """Return what to visit.

        With `closed`, ``mode='constant'`` includes the voxels beyond the edge that the
        filter spreads the surface to.
        """
        overhangs = closed and self.options.mode == "constant"
        overhang = self.halo if overhangs else (0,) * len(shape)
        return Cover(tuple(shape), self.margin, overhang, self.options.mode)

    def run(
        self,
        block: Block,
        tiles: Array,
        rows: int,
        cuts: Array | None = None,
        row_strides: tuple[int, int] = (0, 0),
    ) -> Array:
        """Return `rows` rows of sums. Tiles and cuts count from the corner of the halo."""
        if not self.is_wide:
            return self._sweep(block, tiles, rows, cuts, row_strides)
        from .wide import filter_widely  # SciPy is slow to import.

        sums, halo = np.zeros((rows, self.task.width)), np.array(self.halo)
        for tile in tiles:
            start = tile[sweep.START : sweep.START + 3]
            ends = zip(
                start - halo, start + tile[sweep.SHAPE : sweep.SHAPE + 3] + halo, strict=True
            )
            part = tuple(axis[a:b] for axis, (a, b) in zip(block.image.indices, ends, strict=True))
            smooth = filter_widely(
                Excerpt(block.image.data, part), self.reading, self.stencil, block.workers
            )
            shifts = zip(block.image.indices, start - self.task.reach, smooth.shape, strict=True)
            given = Excerpt(
                smooth, tuple(np.clip(np.arange(len(a)) - at, 0, n - 1) for a, at, n in shifts)
            )
            sums += self._sweep(block, tile[None], rows, cuts, row_strides, given)
        return sums

    def _sweep(
        self,
        block: Block,
        tiles: Array,
        rows: int,
        cuts: Array | None,
        row_strides: tuple[int, int],
        smoothed: Excerpt | None = None,
    ) -> Array:
        stencil, reach = GIVEN_STENCIL if smoothed else self.stencil, lifted(self.task.reach, 0)
        halo = lifted([r + more for r, more in zip(stencil.radius, reach, strict=True)], 0)
        rings = Rings()
        # The raw planes are kept from the lead to one behind the plane that is reduced.
        history, kept = halo[0] + 2, min(2 * reach[0] + 1, 5)
        if self.rim_layers:  # The loading then runs so many planes ahead.
            history = max(history, kept, 2 * stencil.radius[0] + 1) + self.rim_layers
        filter = stencil.place(rings, reach, history, kept, self.dtype)
        corner = block.box.lifted().start
        origin = lifted([a - h for a, h in zip(corner, lifted(self.margin, 0), strict=True)], 0)
        image = make_source(block.image, self.reading, self._integer_unit)
        task = self.task.place(Site(rings, filter, image, origin))
        mask_ring = rings.take(0 if block.mask is None else 1)

        depth, height, width = tiles[:, sweep.SHAPE : sweep.SHAPE + 3].max(axis=0).tolist()
        halo_y, halo_x = halo[1] + self.rim_layers, halo[2] + self.rim_layers
        pitch, plane_size, _ = layout(height, width + 2 * halo_x, halo_y, halo_x)
        size = rings.vectors * WIDTH + rings.count * plane_size
        fitting = _BUFFER_BYTES // (size * np.dtype(self.dtype).itemsize)
        workers = max(min(block.workers, fitting, len(tiles)), 1)
        job = sweep.Sweep(
            task=task,
            image=image,
            rim=self._rim(block, image, halo[0], plane_size + pitch, workers),
            masked=block.mask is not None,
            smoothed=make_source(smoothed, AS_IT_IS) if smoothed else image,
            filter=filter,
            halo=halo,
            mask_ring=mask_ring,
            first_plane=rings.vectors * WIDTH,
            tiles=tiles,
            cuts=np.full((3, 1), NO_LIMIT) if cuts is None else cuts,
            row_strides=row_strides,
            sums=np.zeros((rows, self.task.width)),
            buffers=aligned_zeros(workers, size, self.dtype),
            taps=np.zeros((workers, 2 * max(halo) + 128), np.int64),
        )
        voxels = (depth + 2 * halo[0]) * (height + 2 * halo[1]) * (width + 2 * halo[2] + WIDTH)
        terms = voxels * (stencil.cost + 8 * rings.count)
        threads.run(job, len(tiles), workers, _BATCH_TERMS // terms + 1)
        return job.sums

    @property
    def _integer_unit(self) -> int:
        """What a step of one in the bytes reads as; 0 if the planes hold floats."""
        if self.dtype is not np.int16:
            return 0
        return DIVISIBLE if self.rim_layers else 1

    def _rim(self, block: Block, image: Source, lag: int, plane_size: int, workers: int) -> Rim:
        """Return the mask of a block, whose planes are reduced `lag` after they are complete."""
        layers, thickness = self.rim_layers, self.options.ndim - 2
        depth = lag + layers + 2
        sheet = 2 * (plane_size // WIDTH + 2 * WIDTH) // WIDTH * WIDTH
        sheets = 0 if block.mask is None else 2 + depth * (layers + 1)
        return Rim(
            mask=image if block.mask is None else make_source(block.mask),
            layers=layers,
            thickness=thickness,
            sets_far=layers > 0 and not self._integer_unit,
            rounding=0.5 if self._integer_unit else 0.0,
            depth=depth,
            edges=self._edges(block),
            sheet=sheet,
            words=np.empty((workers, sheets * sheet), np.uint16),
        )

    def _edges(self, block: Block) -> tuple[Triple, Triple]:
        """Return where the image starts and stops in a block, if the sweep repeats its edges."""
        if not self.rim_layers or self.options.mode != "nearest":
            return (-NO_LIMIT,) * 3, (NO_LIMIT,) * 3
        starts, stops = [], []
        for indices, at, margin in zip(
            block.image.indices, block.box.start, self.margin, strict=True
        ):
            starts.append(margin - at)
            stops.append(max(int(np.argmax(indices)), starts[-1]) + 1)
        return lifted(starts, 0), lifted(stops, 1)


def make_source(excerpt: Excerpt, reading: Reading = AS_MASK, integer_unit: int = 0) -> Source:
    """Describe an excerpt to the kernels. It must outlive the description.

    With an `integer_unit`, a full voxel reads as that; in a gray image, times the ramp's length.
    """
    data = excerpt.data
    packed = tuple(axis.astype(np.int64, copy=False).tobytes() for axis in excerpt.indices)
    kind, offsets, start, stop = _addressing(packed, data.strides, data.dtype)
    ramp = (float(reading.low), reading.scale, *reading.limits)
    if integer_unit:
        rise = math.copysign(1, reading.scale) if reading.binary else reading.high - reading.low
        ramp = (reading.low, math.copysign(integer_unit, rise), min(rise, 0.0), max(rise, 0.0))
    return Source(
        data.ctypes.data,
        kind,
        data.itemsize,
        offsets,
        start,
        stop,
        reading.label is not None,
        *ramp,
    )


@functools.lru_cache(maxsize=128)
def _addressing(
    packed: tuple[bytes, ...], strides: tuple[int, ...], dtype: DType
) -> tuple[int, Array, int, int]:
    """Return a source's kind, its offsets, and the longest run of a row that is adjacent."""
    axes = [np.frombuffer(axis, np.int64) for axis in packed]
    offsets = np.zeros((3, max(map(len, axes))), np.int64)
    for row, indices, stride in zip(offsets[-len(axes) :], axes, strides, strict=True):
        row[: len(indices)] = np.where(indices == ZERO, OUTSIDE, indices * stride)
    columns, start, stop = axes[-1], 0, 0
    if strides[-1] == dtype.itemsize:
        breaks = np.flatnonzero((np.diff(columns) != 1) | (columns[:-1] == ZERO)) + 1
        edges = np.concatenate([[0], breaks, [len(columns)]])
        longest = np.argmax(np.diff(edges))
        start, stop = edges[longest : longest + 2].tolist()
    return (
        0 if dtype.kind == "b" else [np.dtype(d) for d in DTYPES].index(dtype),
        offsets,
        start,
        stop,
    )


def aligned_zeros(rows: int, size: int, dtype: type) -> Array:
    """Return zeros whose rows start on a cache line."""
    flat: Array = np.zeros(rows * size + 2 * WIDTH, dtype)
    skip = -flat.ctypes.data % 64 // flat.itemsize
    return flat[skip : skip + rows * size].reshape(rows, size)
