"""Paint balls into a map of the local thickness."""

from typing import NamedTuple

import numpy as np

from .._engine import threads
from .._engine.boxes import Box, Boxes
from .._kernels import balls as kernel
from .._kernels.lanes import WIDTH
from .._shared.aliases import Array
from .._shared.options import Options
from ..scans.image import PhaseImage
from ._balls import Balls, relative_spacing

#: A ball reaches this far past its radius, in voxels, to hold those that the surface cuts. With
#: less they get the value of smaller balls, and with more, large balls flood their neighbors.
_REACH = 0.25
#: A ball's value is carried at most so many of its diameters toward the image's edge. That covers
#: a plate which leaves the image at 20°.
_FARTHEST_CARRY = 3
#: Maximum diameter of the ball in a node of walls that are one voxel thick.
_NODE_DIAMETER = 3.6
#: The planes and the rows of a tile.
_TILE = (16, 128)


class Painted(NamedTuple):
    """The thickness in a box, 0 outside the phase; and the voxels far from any seen ball."""

    thickness: Array
    unseen: int


def paint(
    balls: list[Balls], shown: PhaseImage, box: Box, options: Options, is_binary: bool
) -> Painted:
    """Return the local thickness in a box."""
    spacing = relative_spacing(options)
    solid = shown.solid(box.slices).reshape(box.lifted().shape)
    if not solid.any():
        return Painted(np.zeros(box.shape, np.float32), 0)
    # The canvas has a voxel around the box. It holds 0 outside the phase and -inf where no ball is.
    canvas = _paint_balls(balls, box.lifted(), spacing, threads.count_workers(options.workers))
    np.copyto(canvas, 0, where=~np.pad(solid, [(1, 1), (1, 1), (1, 1 + WIDTH)]))
    flat = canvas.ravel()
    steps = np.array(canvas.strides[-options.ndim :]) // canvas.itemsize
    steps = np.concatenate([steps, -steps])

    if is_binary:
        _fill_sheets(canvas[1:-1, 1:-1, 1 : -1 - WIDTH], shown, box, spacing)
    unseen = _carry(flat, np.flatnonzero(flat < 0), steps)
    is_bare = np.isinf(flat[unseen])
    flat[unseen[~is_bare]] = -1 / flat[unseen[~is_bare]]
    flat[_carry(flat, unseen[is_bare], steps)] = 1 if balls else np.nan
    thickness = canvas[1:-1, 1:-1, 1 : -1 - WIDTH] * np.float32(min(options.spacing))
    return Painted(thickness.reshape(box.shape), len(unseen))


def _paint_balls(
    groups: list[Balls], box: Box, spacing: tuple[float, float, float], workers: int
) -> Array:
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

    canvas = np.full(np.add(box.shape, (2, 2, 2 + WIDTH)), -np.inf, np.float32)
    edges = [
        np.append(np.arange(1, n + 1, step), n + 1)
        for n, step in zip(box.shape, _TILE, strict=False)
    ]
    start, stop = Boxes.between([*edges, np.arange(2)])
    tiles = np.column_stack([start[:, 0], stop[:, 0], start[:, 1], stop[:, 1]])
    threads.run(kernel.Paint(balls, values, reach, spacing, tiles, canvas), len(tiles), workers, 8)
    return canvas


def _fill_sheets(thickness: Array, shown: PhaseImage, box: Box, spacing: tuple[float, ...]) -> None:
    """Give what is one voxel thick that size. It holds no ball, but those of its nodes reach it."""
    ndim = len(box.shape)
    around = box.grown((1,) * ndim, Box.whole(shown.shape))
    is_wall = ~shown.solid(around.slices)
    if shown.mask is not None:
        is_wall &= np.asarray(shown.mask[around.slices])
    padding = np.column_stack(
        [np.subtract(around.start, box.start), np.subtract(box.stop, around.stop)]
    )
    is_wall, inner = np.pad(is_wall, padding + 1), [slice(1, -1)] * ndim
    thickness = thickness[(0,) * (3 - ndim)]
    is_candidate = (thickness != 0) & (thickness < _NODE_DIAMETER)
    for edge, axis in sorted(zip(spacing[-ndim:], range(ndim), strict=True), reverse=True):
        before, after = (
            is_wall[*inner[:axis], side, *inner[axis + 1 :]] for side in (np.s_[:-2], np.s_[2:])
        )
        is_thin = (before & after & (thickness != 0)).view(np.uint8)
        # A bump on a thicker body is no sheet: a sheet goes on to two sides.
        places = np.nonzero(is_thin & is_candidate)
        padded, steps = np.pad(is_thin, 1), np.array(list(np.ndindex((3,) * ndim)))
        neighbors = sum(padded[*(places + step[:, None])] for step in steps) - 1
        thickness[*np.array(places)[:, neighbors >= 2]] = edge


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
