"""Find the largest balls that fit in a phase, block by block."""

import math
from typing import NamedTuple

import numpy as np

from .._engine import threads
from .._engine.blocks import Cover
from .._engine.boundaries import ZERO
from .._engine.boxes import Box
from .._engine.extents import bounding_box
from .._engine.stencils import lifted
from .._engine.tiles import aligned_zeros
from .._engine.walk import cut_box, for_slabs, fractions_of, gather_lightly, halve_to_fit, in_turn
from .._kernels import balls as kernel
from .._kernels.ball_fitting import BATCH_SIZE
from .._kernels.distances import (
    PLACE_SIZE,
    POINT_COLUMNS,
    POINTS_AT_ONCE,
    UNSEEN,
    AcrossRows,
    AlongRows,
    Points,
    Soften,
)
from .._kernels.lanes import WIDTH
from .._shared.aliases import Array
from .._shared.options import Options
from ..scans.image import Segmentation

#: A block's voxels. Each takes nine bytes, as do those of its halo.
_BLOCK_VOXELS = 1 << 24
#: The halo to try first. It grows until it holds the block's largest ball, and this margin.
_FIRST_HALO, _MARGIN = 20, 3
#: First guesses of the points and the balls per voxel. Too few cost a second pass.
_POINTS_PER_VOXEL, _BALLS_PER_VOXEL = 0.3, 0.1
#: What is left of a binary image's stairs keeps a ball's radius this much too small, between
#: nothing on a plane along the axes and three times as much in a small ball.
_LOST_TO_STAIRS = 0.18
#: On long voxels it grows to that share of the long edge, where the radius is so many of those.
_STAIRS_IN_RADIUS = 3
#: A usual ball is larger than those in this share of the volume. One at the edge that is so many
#: times as large lies in the open.
_USUAL_SHARE, _PLAUSIBLE = 0.5, 2.0
#: A voxel is long from this ratio of its edges on.
_LONG_VOXEL = 1.9
#: The Gaussian along its short edges, as a share of the long one.
_TREAD_SMOOTHING = 0.5
#: A voxel that is smoothed so stays this far on its own side of ½.
_TREAD_CLEARANCE = 0.03
#: Radii are counted in so many classes per voxel.
_CLASSES = 64
#: A tile's rows, and the tiles between two looks at Ctrl-C.
_ROWS, _BATCH = 64, 1 << 11


class _Field(NamedTuple):
    """The surface's points, and each `needed` voxel's nearest one and distance; what radii lack."""

    points: Array
    nearest: Array
    distances: Array
    needed: Box
    shortfall: float


class Balls(NamedTuple):
    """A row per ball, as ``_kernels/balls.py`` lays them out, and two corners around them all."""

    rows: Array
    low: Array
    high: Array

    @classmethod
    def of(cls, rows: Array) -> "Balls":
        """Return balls with their corners."""
        *centers, radii = rows.T[: kernel.RADIUS + 1]
        low, high = [(c - radii).min() for c in centers], [(c + radii).max() for c in centers]
        return cls(rows, np.array(low), np.array(high))

    def near(self, low: Array, high: Array) -> Array:
        """Return the rows of those that may reach between two corners."""
        if (self.high < low).any() or (self.low > high).any():
            return self.rows[:0]
        *centers, radii = self.rows.T[: kernel.RADIUS + 1]
        is_near = np.ones(len(radii), bool)
        for center, start, stop in zip(centers, low.tolist(), high.tolist(), strict=True):
            is_near &= (center + radii >= start) & (center - radii <= stop)
        return self.rows.compress(is_near, axis=0)


def relative_spacing(options: Options) -> tuple[float, float, float]:
    """Return a voxel's three edges, in units of the shortest."""
    return lifted([length / min(options.spacing) for length in options.spacing], 1.0)


def cut_blocks(shape: tuple[int, ...]) -> list[Box]:
    """Return the blocks in which balls are found and painted."""
    steps = halve_to_fit(shape, _BLOCK_VOXELS, (_FIRST_HALO,) * len(shape), (1,) * len(shape))
    return cut_box(Box.whole(shape), shape, steps)


def find_balls(
    segmentation: Segmentation, options: Options, is_binary: bool, is_wall: bool = False
) -> list[Balls]:
    """Return the balls of each block that has any. In a smooth wall, stairs take nothing off."""
    spacing, workers = relative_spacing(options), threads.count_workers(options.workers)
    found, halo = [], float(_FIRST_HALO)
    specimen = bounding_box(segmentation.shape, segmentation.mask, options)
    boxes = [
        box for block in cut_blocks(segmentation.shape) if (box := block.shared_with(specimen))
    ]
    for box in in_turn(boxes, "Fitting balls", options):
        while True:
            region, is_whole = _region(box, segmentation.shape, halo, options)
            core = box.seen_from(region.start).lifted()
            farthest = math.hypot(*region.shape) * max(spacing) if is_whole else halo
            needed = _around_core(core, region.lifted(), farthest)
            fractions = _read(segmentation, region, options)
            field = _distance_field(fractions, needed, is_binary, spacing, workers)
            del fractions
            largest = _largest(field.distances[core.slices], workers)
            if is_whole or largest + _MARGIN * max(spacing) <= halo:
                break
            halo = min(2 * halo, largest + _MARGIN * max(spacing))
            del field
        if len(field.points) and largest >= 0:
            field = field._replace(shortfall=0.0) if is_wall else field
            found.append(_list_balls(field, core, region.lifted(), spacing, workers))
        halo = max(min(largest + 2 * _MARGIN * max(spacing), halo), _FIRST_HALO)
        del field
    found = [rows for rows in found if len(rows)]
    _trust_plausible(found)
    if options.mode == "wrap":
        found = [_with_periodic_copies(rows, segmentation.shape, spacing) for rows in found]
    return [Balls.of(rows) for rows in found]


def _largest(values: Array, workers: int) -> float:
    return float(max(for_slabs(lambda slab: values[slab].max(), values.shape, workers)))


def _trust_plausible(found: list[Array]) -> None:
    """Count a ball at the edge as if it were seen, but as no larger than a usual seen one.

    Without those, large balls whose centers lie just outside would be missed. One that lies in the
    open gets that size too, with a negative trust.
    """
    volumes: Array = np.zeros(0)
    for rows in found:
        radii = rows[:, kernel.RADIUS][rows[:, kernel.TRUST] > 0]
        # A ball's share of the volume goes as its radius squared, as larger ones are thinned more.
        more = np.bincount((radii * _CLASSES).round().astype(int), radii**2, len(volumes))
        volumes = more + np.pad(volumes, (0, len(more) - len(volumes)))
    if not volumes.any():
        return
    usual = np.searchsorted(volumes.cumsum(), _USUAL_SHARE * volumes.sum()) / _CLASSES
    for rows in found:
        radii, trust = rows[:, kernel.RADIUS], rows[:, kernel.TRUST]
        shares = usual / np.maximum(radii, usual) * np.where(radii < _PLAUSIBLE * usual, 1, -1)
        trust[trust == 0] = shares[trust == 0]


def _region(box: Box, shape: tuple[int, ...], halo: float, options: Options) -> tuple[Box, bool]:
    """Return a box with its halo, and whether a wider one would show nothing new."""
    stretches, is_whole = [], True
    edges = relative_spacing(options)[-len(shape) :]
    for (start, stop), length, edge in zip(box.stretches, shape, edges, strict=True):
        voxels = math.ceil(halo / edge)
        if options.mode == "wrap":
            voxels = min(voxels, length + _MARGIN)
            stretches.append((start - voxels, stop + voxels))
            is_whole &= voxels > length
        else:
            beyond = _MARGIN if options.mode == "constant" else 0
            stretches.append((max(start - voxels, -beyond), min(stop + voxels, length + beyond)))
            is_whole &= stretches[-1] == (-beyond, length + beyond)
    return Box.of_stretches(stretches), is_whole


def _around_core(core: Box, region: Box, largest_radius: float) -> Box:
    """Return the voxels of a region whose distances decide on the balls of its core."""
    margin = math.ceil(math.sqrt(kernel.THINNING * largest_radius)) + 2
    return core.grown((margin,) * 3, Box.whole(region.shape))


def _read(segmentation: Segmentation, region: Box, options: Options) -> Array:
    """Return the fractions of a region, which may reach beyond the image, on three axes."""
    none = (0,) * options.ndim
    cover = Cover(segmentation.shape, none, none, options.mode)
    indices = cover.indices(region, for_mask=True)
    phase, workers = segmentation.phase, threads.count_workers(options.workers)
    fractions = fractions_of(phase.reading, gather_lightly(phase.values, indices, workers), workers)
    if segmentation.mask is not None:
        np.copyto(fractions, UNSEEN, where=~gather_lightly(segmentation.mask, indices))
    for axis, read in enumerate(cover.indices(region)):
        np.moveaxis(fractions, axis, 0)[read == ZERO] = 0
    return fractions.reshape(lifted(region.shape, 1))


def _distance_field(
    fractions: Array,
    needed: Box,
    is_binary: bool,
    spacing: tuple[float, float, float],
    workers: int,
) -> _Field:
    """Turn the fractions into distances, in place. They hold in the `needed` box."""
    depth, height, _ = shape = fractions.shape
    nearest, tiles = np.empty(shape, np.int32), depth * math.ceil(height / _ROWS)
    rows = np.empty((workers, shape[2] + 2 * WIDTH), np.float32)
    if is_binary and max(spacing) > _LONG_VOXEL:
        fractions = _softened_across(fractions, spacing)
    elif is_binary:  # The two arrays change their roles.
        fractions, nearest = nearest.view(np.float32), fractions.view(np.int32)
        soften = Soften(nearest.view(np.float32), _ROWS, fractions, rows)
        threads.run(soften, tiles, workers, _BATCH)
    room = int(_POINTS_PER_VOXEL * fractions.size)
    while True:
        points, found = np.empty((room, POINT_COLUMNS), np.float32), np.zeros(1, np.int64)
        taken = np.zeros((workers, WIDTH), np.int64)  # A cache line for each.
        job = Points(fractions, spacing, _ROWS, points, found, taken, nearest, rows)
        threads.run(job, tiles, workers, _BATCH)
        if found[0] <= room:
            break
        room = int(found[0]) + workers * POINTS_AT_ONCE
    if not found[0]:
        distances = np.where(fractions > 0.5, np.float32(np.inf), -1)
        return _Field(points[:0], nearest, distances, needed, 0.0)

    hulls = np.empty((workers, shape[2] + WIDTH, 4))
    threads.run(AlongRows(nearest, points, spacing, _ROWS, hulls), tiles, workers, _BATCH)
    bundles = aligned_zeros(workers, (max(depth, height) + 1) * PLACE_SIZE, np.float64)
    strides = [stride // nearest.itemsize for stride in nearest.strides]
    for axes in (0, 2, 1), (1, 2, 0):
        # Along the axes that are done, only the needed lines go on.
        whole = Box.whole(shape).stretches
        box = Box.of_stretches(needed.stretches[a] if a > axes[2] else whole[a] for a in axes)
        spread = AcrossRows(
            nearest=nearest.ravel(),
            points=points,
            axes=axes,
            start=lifted(box.start, 0),
            shape=lifted(box.shape, 0),
            strides=lifted([strides[axis] for axis in axes], 0),
            spacing=lifted([spacing[axis] for axis in axes], 0.0),
            is_last=axes[2] == 0,
            fractions=fractions.ravel(),
            bundles=bundles,
        )
        threads.run(spread, box.shape[0] * math.ceil(box.shape[1] / WIDTH), workers, _BATCH)
    shortfall = _LOST_TO_STAIRS if is_binary else 0.0
    return _Field(points[: found[0]], nearest, fractions, needed, shortfall)


def _softened_across(binary: Array, spacing: tuple[float, float, float]) -> Array:
    """Take the stairs out of a binary image whose voxels are long, and its treads as wide."""
    from scipy import ndimage

    is_long = np.array(spacing) > max(spacing) / _LONG_VOXEL
    sigma = np.where(is_long, 0, _TREAD_SMOOTHING * max(spacing) / np.array(spacing))
    smooth = ndimage.gaussian_filter(binary.clip(0), sigma, mode="nearest")
    if (is_unseen := binary < 0).any():
        smooth /= ndimage.gaussian_filter(np.float32(1) * ~is_unseen, sigma, mode="nearest").clip(
            1e-6
        )
    full, empty = smooth.clip(0.5 + _TREAD_CLEARANCE), smooth.clip(max=0.5 - _TREAD_CLEARANCE)
    return np.where(is_unseen, binary, np.where(binary > 0.5, full, empty))


def _list_balls(
    field: _Field, core: Box, region: Box, spacing: tuple[float, float, float], workers: int
) -> Array:
    on_ridge = np.zeros(region.shape, np.uint8)

    def run(box: Box, is_last: bool, room: int) -> kernel.Ridge:
        job = kernel.Ridge(
            is_last=is_last,
            distances=field.distances,
            nearest=field.nearest,
            points=field.points,
            spacing=spacing,
            weights=lifted(1 / np.square(spacing, dtype=np.float32), 1.0),
            origin=lifted(region.start, 0),
            start=lifted(box.start, 0),
            stop=lifted(box.stop, 0),
            rows=_ROWS,
            on_ridge=on_ridge,
            balls=np.empty((room, kernel.BALL_COLUMNS), np.float32),
            found=np.zeros(1, np.int64),
            lines=np.empty((workers, region.shape[2] + 2 * WIDTH), np.float32),
            staged=aligned_zeros(workers, BATCH_SIZE, np.float32),
            batches=aligned_zeros(workers, BATCH_SIZE, np.float64),
            voxels=np.empty((workers, WIDTH + 2, 4), np.int64),
        )
        threads.run(job, box.shape[0] * math.ceil(box.shape[1] / _ROWS), workers, _BATCH)
        return job

    run(field.needed, False, 0)
    job = run(core, True, int(_BALLS_PER_VOXEL * core.size))
    if job.found[0] > len(job.balls):
        job = run(core, True, int(job.found[0]))
    balls = job.balls[: job.found[0]].copy()
    full_radius = _STAIRS_IN_RADIUS * max(spacing)
    balls[:, kernel.RADIUS] += field.shortfall * np.interp(
        balls[:, kernel.RADIUS], (0, full_radius), (1, max(spacing))
    )
    return balls


def _with_periodic_copies(
    balls: Array, shape: tuple[int, ...], spacing: tuple[float, ...]
) -> Array:
    for axis, length in zip(range(3 - len(shape), 3), shape, strict=True):
        period, copies = length * spacing[axis], [balls]
        for shift in -period, period:
            moved = balls[:, axis] + shift
            reach = balls[:, kernel.RADIUS] + spacing[axis]
            copy = balls[(moved + reach > 0) & (moved - reach < period)]
            copy[:, axis] += shift
            copies.append(copy)
        balls = np.concatenate(copies)
    return balls
