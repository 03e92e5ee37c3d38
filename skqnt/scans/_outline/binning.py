"""A small copy of an image, in which each cell is the mean of a box of voxels."""

import functools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._engine.blocks import Block, Cover, gather
from ..._engine.boxes import Box
from ..._engine.walk import in_threads, map_blocks
from ..._shared.aliases import Array, Image, Indices
from ..._shared.options import Options
from .sampling import read_grid

#: The most cells of the copy on which a cylinder is fitted.
MOST_CELLS = 1 << 20
#: A short axis keeps this many cells, if it has as many voxels.
_LEAST_CELLS = 24
#: So many voxels along each edge of a cell give nearly its mean.
_SAMPLES_PER_CELL = 3


class Grid(NamedTuple):
    """Cells of `sides` voxels over an image of `shape`. The last on each axis may be short."""

    shape: tuple[int, ...]
    sides: tuple[int, ...]

    @classmethod
    def over(cls, shape: tuple[int, ...], most_cells: int = MOST_CELLS) -> "Grid":
        """Return the finest grid that has few enough cells."""
        side = 1
        while True:
            grid = cls(shape, tuple(min(side, max(n // _LEAST_CELLS, 1)) for n in shape))
            if math.prod(grid.counts) <= most_cells:
                return grid
            side += 1

    @property
    def counts(self) -> tuple[int, ...]:
        """The number of cells on each axis."""
        return tuple(-(-length // side) for length, side in zip(*self, strict=True))

    def corners(self, corner: tuple[int, ...]) -> Indices:
        """Return each cell's first voxel on the axes where `corner` is 0, and else its last."""
        return tuple(
            np.minimum(np.arange(0, length, side) + is_last * (side - 1), length - 1)
            for length, side, is_last in zip(*self, corner, strict=True)
        )

    def to_voxels(self, cells: Array) -> Array:
        """Return the coordinates in voxels of points, given as rows of coordinates in cells."""
        return np.asarray((cells + 0.5) * self.sides - 0.5)

    def to_cells(self, indices: Indices) -> list[Array]:
        """Return the coordinates in cells of the voxels on each axis, within the outer centers."""
        return [
            ((voxels + 0.5) / side - 0.5).clip(0, count - 1)
            for voxels, side, count in zip(indices, self.sides, self.counts, strict=True)
        ]

    def interpolate(self, values: Array, indices: Indices) -> Array:
        """Return the cells' values at some voxels, interpolated linearly."""
        places = self.to_cells(indices)
        near = Box.of_stretches((int(axis.min()), int(axis.max()) + 2) for axis in places)
        values = values[near.slices]
        # The last step is the largest, and along the first axis it takes whole planes.
        for axis in reversed(range(values.ndim)):
            values = _interpolate_axis(values, places[axis] - near.start[axis], axis)
        return values


def resampled(values: Array, grid: Grid) -> Array:
    """Return, at the centers of a grid's cells, values that divide the same image evenly."""
    for axis, (length, side, count) in enumerate(zip(*grid, grid.counts, strict=True)):
        places = (np.arange(count) + 0.5) * side / length * values.shape[axis] - 0.5
        values = _interpolate_axis(values, places.clip(0, values.shape[axis] - 1), axis)
    return values


def _interpolate_axis(values: Array, places: Array, axis: int) -> Array:
    before = places.astype(int)
    shares = (places - before).astype(np.float32).reshape(-1, *[1] * (values.ndim - axis - 1))
    rises = np.diff(values, axis=axis, append=values.take([-1], axis)).take(before, axis)
    rises *= shares
    rises += values.take(before, axis)
    return np.asarray(rises)


def bin_image(image: Image, grid: Grid, options: Options) -> Array:
    """Return the mean of each cell. It is not finite if one of its voxels is not."""
    sums = np.zeros(grid.counts)
    function = functools.partial(_sum_cells, grid.sides)
    for cells, part in map_blocks(
        function, image, None, Cover.plain(grid.shape), options, "Binning"
    ):
        with np.errstate(invalid="ignore"):
            sums[cells] += part
    sizes = [np.diff([*range(0, n, side), n]) for n, side in zip(*grid, strict=True)]
    return np.asarray(sums / functools.reduce(np.multiply.outer, sizes))


def sample_cells(image: Image, grid: Grid, options: Options) -> Array:
    """Do as `bin_image` with a few voxels of each cell, at the same cost for any image."""
    counts = [min(side, _SAMPLES_PER_CELL) for side in grid.sides]
    indices = []
    for length, side, count in zip(*grid, counts, strict=True):
        in_cell = ((np.arange(count) + 0.5) * side / count).astype(np.intp)
        indices.append(
            np.add.outer(np.arange(0, length, side), in_cell).ravel().clip(max=length - 1)
        )
    samples = read_grid(image, tuple(indices), options)
    return bin_image(samples, Grid(samples.shape, tuple(counts)), replace(options, progress=False))


def _sum_cells(sides: tuple[int, ...], block: Block) -> tuple[tuple[slice, ...], Array]:
    """Return the cells that a block touches, and its share of their sums."""
    values, cells = gather(*block.image), []
    for axis, ((start, stop), side) in enumerate(zip(block.box.stretches, sides, strict=True)):
        cells.append(slice(start // side, (stop - 1) // side + 1))
        cuts = np.arange(cells[-1].start + 1, cells[-1].stop) * side - start
        # Whole planes add up far faster than `reduceat` does on a leading axis.
        parts, workers = np.split(values, cuts, axis), block.workers if axis == 0 else 1
        sums = in_threads(functools.partial(_sum_along, axis), parts, workers)
        values = np.stack(list(sums), axis)
    return tuple(cells), values


def _sum_along(axis: int, values: Array) -> Array:
    # Short integers add up exactly, and much faster, as integers.
    total = np.int32 if values.dtype.kind != "f" and values.itemsize <= 2 else np.float64
    with np.errstate(invalid="ignore", over="ignore"):
        return np.asarray(values.sum(axis, dtype=total))
