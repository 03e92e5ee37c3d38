"""The voxels that a solver works on: each one's phase, in a box that lies in the mask."""

import functools
import math
from typing import NamedTuple

import numpy as np

from .._engine.boxes import Box, slabs
from .._engine.extents import bounding_box
from .._engine.memory import check_memory, memory_limit
from .._shared.aliases import Array, Image
from .._shared.findings import note
from .._shared.options import Options
from ..scans._pieces import label_pieces
from ..scans._surfaces import as_phase
from ..scans.image import Segmentation
from ._materials import check_phase_count

#: The most memory that each solver needs for a voxel, in bytes.
CONDUCTION_BYTES, ELASTICITY_BYTES = 45, 105
#: Whole voxels may change a phase's volume by this share of it, before that is warned of.
_MAX_ROUNDING = 0.1
#: A phase under this share of the image is not asked.
_RARE_PHASE = 0.005
#: Maximum share of a phase's voxels that are steps: they face a pore along every axis. Struts that
#: are six voxels thick have as many. They are counted in a box of that side.
_MAX_STEP_SHARE, _CHECKED_SIDE = 0.14, 200
#: A crop that is advised leaves some of the memory free.
_USABLE_MEMORY = 0.8


class Voxels(NamedTuple):
    """The index of the phase that fills most of each voxel of a box, and the phases' shares."""

    phases: Array
    fractions: Array
    box: Box


def voxels_of(
    segmentation: Segmentation, options: Options, name: str, count: int, bytes_per_voxel: float
) -> Voxels:
    """Read the voxels for a solver that was given `count` properties under a `name`."""
    each = segmentation.each_phase
    check_phase_count(name, count, len(each))
    box = _box_inside(segmentation.shape, segmentation.mask, options)
    check_room(box.shape, bytes_per_voxel)
    phases = np.empty(box.shape, np.uint8)
    counts, volumes = np.zeros((2, count))
    for planes in slabs(box.shape):
        start = box.start[0] + planes.start
        part = (slice(start, start + len(phases[planes])), *box.slices[1:])
        fractions = [phase.fractions(part) for phase in each]
        volumes += [own.sum(dtype=float) for own in fractions]
        phases[planes] = _leading(fractions, planes.start)
        counts += [np.count_nonzero(phases[planes] == k) for k in range(count)]
    _note_if_rounded(counts / phases.size, volumes / phases.size)
    return Voxels(phases, counts / phases.size, box)


def _leading(fractions: list[Array], first_plane: int) -> Array:
    """Return the phase that fills most of each voxel. Ties go to each side in turn."""
    steps = np.ogrid[tuple(map(slice, fractions[0].shape))]
    is_odd = functools.reduce(np.not_equal, (step % 2 == 1 for step in steps), first_plane % 2 == 1)
    most, leader = fractions[0], np.zeros(fractions[0].shape, np.uint8)
    for index, own in enumerate(fractions[1:], 1):
        leader[(own > most) | ((own == most) & is_odd)] = index
        most = np.maximum(most, own)
    return leader


def check_room(shape: tuple[int, ...], bytes_per_voxel: float) -> None:
    """Refuse a solve that would not fit in memory, and name a crop and a binning that would."""
    box = Box.whole(shape)
    room, ndim = _USABLE_MEMORY * memory_limit() / bytes_per_voxel, len(box.shape)
    if box.size > room:
        side, binning = int(room ** (1 / ndim)), math.ceil((box.size / room) ** (1 / ndim))
        remedy = f"crop it to {side} voxels on each axis, or bin it by {binning}"
        check_memory(bytes_per_voxel * box.size, f"solving on {box.size:,} voxels", remedy)


def _note_if_rounded(counted: Array, measured: Array) -> None:
    changes = np.where(measured > _RARE_PHASE, counted / measured.clip(_RARE_PHASE) - 1, 0)
    if abs(change := changes[np.abs(changes).argmax()]) > _MAX_ROUNDING:
        note(
            "thin_bodies",
            f"the solver takes whole voxels, which changes a phase's volume by {change:+.0%}",
            "scan more finely, or use the estimate, which takes the measured fractions",
            volume_change=change,
        )


def _box_inside(shape: tuple[int, ...], mask: Image | None, options: Options) -> Box:
    """Return a box in a mask that cannot grow. It is near the largest if the mask is convex."""
    if mask is None:
        return Box.whole(shape)
    around = bounding_box(shape, mask, options)
    inside = np.asarray(mask[around.slices])
    if options.mode == "wrap" and (inside.shape != shape or not inside.all()):
        raise ValueError("a part of a periodic cell is not periodic; leave out mask or mode='wrap'")
    ends = np.column_stack([np.zeros(inside.ndim, int), inside.shape])
    faces = list(np.ndindex(ends.shape))

    def outside(axis: int, place: int) -> float:
        """Return the share of a plane of the box that lies outside the mask."""
        index = [slice(*pair) for pair in ends]
        index[axis] = slice(place, place + 1)
        return float(1 - inside[tuple(index)].mean())

    while (ends[:, 1] > ends[:, 0]).all():
        shares = [outside(axis, ends[axis, side] - side) for axis, side in faces]
        axis, side = faces[int(np.argmax(shares))]
        if not max(shares):
            part = inside[tuple(slice(*pair) for pair in ends)]
            if part.all():
                break
            # A hole lies within, and the box keeps the largest side of it.
            hole = np.unravel_index(part.argmin(), part.shape)
            kept = np.column_stack(
                [1 - (np.add(hole, 1) / part.shape), np.divide(hole, part.shape)]
            )
            axis, side = faces[int(kept.argmax())]
            ends[axis, side] = ends[axis, 0] + hole[axis] + 1 - side
        else:
            ends[axis, side] += 1 - 2 * side
    else:
        raise ValueError("the mask is empty")
    for axis, side in faces:
        while 0 < ends[axis, side] < inside.shape[axis] and not outside(
            axis, ends[axis, side] - 1 + side
        ):
            ends[axis, side] += 2 * side - 1
    box = Box.of_stretches((ends + np.array(around.start)[:, None]).tolist())
    if (share := box.size / np.count_nonzero(inside)) < 1:
        note(
            "box_in_mask",
            f"the solver needs a box, and took {' x '.join(map(str, box.shape))} voxels inside the "
            f"mask, which are {share:.0%} of it",
            "to choose the box yourself, crop the image",
            share=share,
        )
    return box


def without_loose_pieces(phases: Array, carries: Array, options: Options) -> tuple[Array, Array]:
    """Empty what joins no two opposite faces, given which phases carry. Flag the joined axes."""
    is_joined = np.ones(phases.ndim, bool)
    if carries.all() or options.mode == "wrap":
        return phases, is_joined
    labels, pieces = label_pieces(as_phase(carries[phases], options.spacing), options, 1)
    is_kept = np.zeros(len(pieces.voxels) + 1, bool)
    for axis in range(phases.ndim):
        spanning = np.setdiff1d(np.intersect1d(labels.take(0, axis), labels.take(-1, axis)), 0)
        is_kept[spanning], is_joined[axis] = True, len(spanning) > 0
    return np.where(is_kept[labels], phases, np.uint8(carries.argmin())), is_joined


def note_if_steps_matter(phases: Array, carries: Array) -> None:
    """Warn where slanted struts or channels are so thin that the voxels' stairs narrow them."""
    if carries.all():
        return
    solid = carries[phases[Box.whole(phases.shape).part(_CHECKED_SIDE).slices]]
    is_step, inner = solid.copy(), np.pad(solid, 1, "edge")
    for axis in range(solid.ndim):
        beside = (np.roll(inner, step, axis)[(slice(1, -1),) * solid.ndim] for step in (-1, 1))
        is_step &= ~np.logical_and(*beside)
    if (share := np.count_nonzero(is_step) / (np.count_nonzero(solid) or 1)) > _MAX_STEP_SHARE:
        note(
            "thin_bodies",
            "the struts or channels are only a few voxels thick, so the solver's result may be too "
            "low by 15% or more",
            "scan more finely, or enlarge the volume fractions with skimage.transform.rescale",
            step_share=share,
        )
