"""Paint balls into a map of the local thickness."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._engine import threads
from .._engine.boxes import Box, Boxes
from .._engine.walk import for_slabs
from .._kernels import balls as kernel
from .._kernels.lanes import WIDTH
from .._shared.aliases import Array
from .._shared.options import Options
from ..scans.image import Segmentation
from ._balls import Balls, relative_spacing

#: A ball reaches this far past its radius, in voxels, to hold those that the surface cuts. With
#: less they get the value of smaller balls, and with more, large balls flood their neighbors.
_REACH = 0.25
#: A ball's value is carried at most so many of its diameters toward the image's edge. That covers
#: a plate which leaves the image at 20°.
_FARTHEST_CARRY = 3
#: Maximum diameter of the ball in a node of walls that are one voxel thick.
_NODE_DIAMETER = 3.6
#: What the canvas holds where no ball is. It ranks below all of them.
_BARE = -2.0
#: The planes and the rows of a tile.
_TILE = (16, 128)


class Painted(NamedTuple):
    """The thickness in a box, 0 outside the phase; its voxels; those far from any seen ball."""

    thickness: Array
    voxels: int
    unseen: int


def paint(
    balls: list[Balls], segmentation: Segmentation, box: Box, options: Options, is_binary: bool
) -> Painted:
    """Return the local thickness in a box."""
    spacing = relative_spacing(options)
    solid = segmentation.solid(box.slices).reshape(box.lifted().shape)
    if not solid.any():
        return Painted(np.zeros(box.shape, np.float32), 0, 0)
    # The canvas has a voxel around the box. It holds 0 outside the phase.
    canvas = np.zeros(np.add(solid.shape, (2, 2, 2 + WIDTH)), np.float32)
    inner, workers = canvas[1:-1, 1:-1, 1 : -1 - WIDTH], threads.count_workers(options.workers)
    _multiply(solid, _BARE, inner, workers)
    _paint_balls(balls, box.lifted(), spacing, canvas, workers)
    flat, steps = canvas.ravel(), _steps(canvas, options.ndim)
    steps = np.concatenate([steps, -steps])

    if is_binary:
        _fill_sheets(canvas, segmentation, box, spacing, workers)
    unseen = _carry(flat, _flagged(lambda values: values < 0, flat, workers), steps)
    is_bare = flat[unseen] == _BARE
    flat[unseen[~is_bare]] = -1 / flat[unseen[~is_bare]]
    flat[_carry(flat, unseen[is_bare], steps)] = 1 if balls else np.nan
    if min(options.spacing) != 1:
        _multiply(inner, min(options.spacing), inner, workers)
    return Painted(inner[(0,) * (3 - options.ndim)], int(np.count_nonzero(solid)), len(unseen))


def _multiply(values: Array, factor: float, target: Array, workers: int) -> None:
    def multiply(slab: slice) -> None:
        np.multiply(values[slab], np.float32(factor), out=target[slab])

    for_slabs(multiply, values.shape, workers)


def _flagged(test: Callable[[Array], Array], flat: Array, workers: int) -> Array:
    """Return the places whose values pass a test."""

    def places(slab: slice) -> Array:
        return np.asarray(np.flatnonzero(test(flat[slab])) + slab.start)

    return np.concatenate(for_slabs(places, flat.shape, workers))


def _paint_balls(
    groups: list[Balls], box: Box, spacing: tuple[float, float, float], canvas: Array, workers: int
) -> None:
    """Paint seen balls by their diameter d, and others by -1 / d, so that they rank below."""
    reach = _REACH * float(np.mean(spacing))
    low, high = np.multiply(box.start, spacing), np.multiply(box.stop, spacing)
    none = np.zeros((0, kernel.BALL_COLUMNS), np.float32)
    balls = np.concatenate([none, *(group.near(low - reach, high + reach) for group in groups)])
    balls[:, :3] -= low - spacing
    diameters, trust = np.maximum(2 * balls[:, kernel.RADIUS], 1), balls[:, kernel.TRUST]
    values = np.where(
        trust > 0,
        np.maximum(trust * diameters, 1),
        -1 / np.where(trust < 0, -trust * diameters, diameters),
    )

    edges = [
        np.append(np.arange(1, n + 1, step), n + 1)
        for n, step in zip(box.shape, _TILE, strict=False)
    ]
    start, stop = Boxes.between([*edges, np.arange(2)])
    tiles = np.column_stack([start[:, 0], stop[:, 0], start[:, 1], stop[:, 1]])
    job = kernel.Paint(balls, values, reach, spacing, tiles, canvas.ravel(), canvas.shape[1:])
    threads.run(job, len(tiles), workers, 8)


def _fill_sheets(
    canvas: Array, segmentation: Segmentation, box: Box, spacing: tuple[float, ...], workers: int
) -> None:
    """Give what is one voxel thick that size. It holds no ball, but those of its nodes reach it."""
    ndim = len(box.shape)
    around = box.grown((1,) * ndim, Box.whole(segmentation.shape))
    walls = ~segmentation.solid(around.slices)
    if segmentation.mask is not None:
        walls &= np.asarray(segmentation.mask[around.slices])
    is_wall: Array = np.zeros(canvas.shape, bool)
    is_wall[around.lifted().seen_from(box.lifted().start).moved_by((1, 1, 1)).slices] = walls

    is_wall, flat, steps = is_wall.ravel(), canvas.ravel(), _steps(canvas, ndim)
    candidates = _flagged(lambda values: (values != 0) & (values < _NODE_DIAMETER), flat, workers)
    neighborhood = (np.array(list(np.ndindex((3,) * ndim))) - 1) @ steps
    for edge, step in sorted(zip(spacing[-ndim:], steps, strict=True), reverse=True):
        thin = candidates[is_wall[candidates - step] & is_wall[candidates + step]]
        beside = thin[:, None] + neighborhood
        is_thin = flat[beside] != 0
        is_thin &= is_wall.take(beside - step, mode="clip") & is_wall.take(
            beside + step, mode="clip"
        )
        # A bump on a thicker body is no sheet: a sheet goes on to two sides.
        flat[thin[is_thin.sum(axis=1) > 2]] = edge


def _steps(canvas: Array, ndim: int) -> Array:
    """Return how far apart neighbors lie on each image axis."""
    return np.array(canvas.strides[-ndim:]) // canvas.itemsize


def _carry(flat: Array, open_places: Array, steps: Array) -> Array:
    """Give negative places the mean of their positive neighbors, ring by ring. Return the rest."""
    ring, distance = open_places, 0
    while len(ring):
        distance += 1
        sums, counts = np.zeros(len(ring), np.float32), np.zeros(len(ring), np.float32)
        for step in steps:
            beside = flat[ring + step].clip(0)
            sums += beside
            counts += beside > 0
        is_reached = _FARTHEST_CARRY * sums > distance * counts
        filled = ring[is_reached]
        flat[filled] = sums[is_reached] / counts[is_reached]
        beside = (filled[:, None] + steps).ravel()
        ring = np.sort(beside[flat[beside] < 0])
        ring = ring[np.diff(ring, prepend=-1) > 0]
    return np.asarray(open_places[flat[open_places] < 0])
