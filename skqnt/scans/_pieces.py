"""Find the connected pieces of a phase, slab by slab, so that the image may be of any size."""

import functools
from typing import NamedTuple

import numpy as np

from .._engine.boxes import Box, slabs
from .._engine.depth import peeled
from .._engine.extents import bounding_box
from .._engine.runs import Runs, joined
from .._engine.runs import renumber as renumber  # A released path leads here.
from .._engine.spill import room_for_labels
from .._engine.walk import map_boxes, read_box, release_pages
from .._shared.aliases import Array
from .._shared.options import Options
from .image import Segmentation

#: A specimen's faces are rough or round, so its rim counts as a face this far from its extreme,
#: as a share of its length.
_FACE_DEPTH = 0.05
#: Minimum size of a body, as a share of the largest one's. Smaller pieces are debris.
_MIN_BODY = 0.05
#: The voxels of a slab. Each thread holds a few bytes for each, and 32 for each run.
SLAB_VOXELS = 1 << 23


class Pieces(NamedTuple):
    """For each piece, its voxels, whether the sample's edge cuts it, and how far it reaches.

    Pieces are in the order of their first voxels. `reaches` has for each axis whether a piece
    touches the sample's first face, and its last. `boxes` has the two corners around each.
    """

    voxels: Array
    is_cut: Array
    reaches: Array
    boxes: Array

    @property
    def spans(self) -> Array:
        """Whether each piece joins the two faces of each axis."""
        return np.asarray(self.reaches[..., 0] & self.reaches[..., 1])


class _Slab(NamedTuple):
    """A slab's pieces, and for each axis those of the runs on its first and on its last face."""

    pieces: Pieces
    faces: list[tuple[Array, Array]]


class Labeling:
    """The `pieces` of a measured phase. No voxel is stored: `paint` reads the phase again."""

    def __init__(self, segmentation: Segmentation, options: Options, connectivity: int) -> None:
        self._segmentation, self._options, self._connectivity = segmentation, options, connectivity
        self._is_periodic = options.mode == "wrap"
        shape = segmentation.shape
        across = Box.whole(shape).slices[1:]
        self._boxes = [Box.of_slices((slab, *across)) for slab in slabs(shape, SLAB_VOXELS)]
        sample = bounding_box(shape, segmentation.mask, options)
        describe = functools.partial(self._describe, sample)
        parts: list[Pieces] = []
        links, self._firsts = [np.zeros((0, 2), np.intp)], [0]
        opening = closing = np.zeros(0, np.intp)
        for pieces, faces in map_boxes(describe, self._boxes, "Labeling", options):
            # A slab ends with the first plane of the next, and a periodic axis with its own first.
            before = self._firsts[-1]
            (first, last), *around = ((near + before, far + before) for near, far in faces)
            links += map(np.column_stack, [*around, (closing, first)] if parts else around)
            opening, closing = opening if parts else first, last
            parts.append(pieces)
            self._firsts.append(before + len(pieces.voxels))
        if self._is_periodic:
            links.append(np.column_stack([closing, opening]))
        self._owners = joined(np.concatenate(links), self._firsts[-1])
        self.pieces = _merged(Pieces(*map(np.concatenate, zip(*parts, strict=True))), self._owners)

    def paint(self, values: Array, target: Array) -> Array:
        """Write each piece's value into its voxels, unless that is 0, and return the `target`.

        That must not be what the phase is read from.
        """
        of_parts = values[self._owners]
        own = dict(zip(self._boxes, np.split(of_parts, self._firsts[1:-1]), strict=True))
        needed = [box for box in self._boxes if own[box].any()]

        def paint(box: Box) -> None:
            self._runs(box)[0].paint(own[box], target[box.slices])
            release_pages(target, box.slices[0])

        list(map_boxes(paint, needed, "Labeling", self._options))
        return target

    def at(self, voxels: Array) -> Array:
        """Return the pieces that hold some voxels of the phase, given by their flat indices."""
        planes, *across = np.unravel_index(voxels, self._segmentation.shape)
        pieces, firsts = (
            np.empty(len(voxels), np.intp),
            dict(zip(self._boxes, self._firsts, strict=False)),
        )

        def look_up(box: Box) -> None:
            own = np.flatnonzero((planes >= box.start[0]) & (planes < box.stop[0]))
            if len(own):
                places = planes[own] - box.start[0], *(axis[own] for axis in across)
                pieces[own] = self._owners[firsts[box] + self._runs(box)[0].at(places)]

        list(map_boxes(look_up, self._boxes, "Labeling", self._options))
        return pieces

    def labels(self) -> Array:
        """Return the pieces' numbers, from 1. They may lie in a temporary file."""
        numbers = np.arange(1, len(self.pieces.voxels) + 1)
        return self.paint(numbers, room_for_labels(self._segmentation.shape))

    def _runs(self, box: Box) -> tuple[Runs, Array]:
        """Return the runs of a slab with the voxels after it, and the phase in the slab itself."""
        segmentation, (start, stop) = self._segmentation, box.stretches[0]
        length = segmentation.shape[0]
        solid = segmentation.solid(slice(start, min(stop + 1, length)))
        if self._is_periodic:
            if stop == length:
                solid = np.concatenate([solid, segmentation.solid(slice(0, 1))])
            solid = np.pad(solid, [(0, 0)] + [(0, 1)] * (solid.ndim - 1), "wrap")
        return Runs.of(solid, self._connectivity), solid[Box.whole(box.shape).slices]

    def _describe(self, sample: Box, box: Box) -> _Slab:
        """Return the pieces of a slab, given the box around the whole mask."""
        runs, solid = self._runs(box)
        voxels, boxes = runs.measure(box.shape)
        boxes, is_there = boxes + box.start, voxels > 0
        boxes[~is_there] = np.array([self._segmentation.shape, [0] * solid.ndim])
        reaches = np.stack([boxes[:, 0] == sample.start, boxes[:, 1] == sample.stop], axis=-1)
        pieces = Pieces(voxels, np.zeros(len(voxels), bool), reaches, boxes)
        if self._segmentation.mask is not None:
            self._flag_rim(pieces, runs, solid, box, sample)
        elif not self._is_periodic:
            pieces.is_cut[:] = reaches.any(axis=(1, 2))
        axes = range(solid.ndim if self._is_periodic else 1)
        return _Slab(pieces, [(runs.on_face(a, False), runs.on_face(a, True)) for a in axes])

    def _flag_rim(self, pieces: Pieces, runs: Runs, solid: Array, box: Box, sample: Box) -> None:
        """Flag the pieces that the mask cuts, and those that reach its faces."""
        assert self._segmentation.mask is not None
        ndim, whole = solid.ndim, Box.whole(self._segmentation.shape)
        around = box.grown((1,) * ndim, whole)
        padding = np.column_stack([np.equal(box.start, 0), np.equal(box.stop, whole.stop)])
        inside = read_box(self._segmentation.mask, around)
        inside = np.pad(inside, padding.astype(int), constant_values=self._is_periodic)
        is_exposed = solid > peeled(inside)[(slice(1, -1),) * ndim]
        exposed = np.array(np.unravel_index(np.flatnonzero(is_exposed), solid.shape))
        owners = runs.at(tuple(exposed))
        pieces.is_cut[owners] = True
        for axis, end in np.ndindex(ndim, 2):
            if depth := int(_FACE_DEPTH * sample.shape[axis]):
                beside = exposed + 1
                beside[axis] += 2 * end - 1
                face = (sample.start[axis], sample.stop[axis] - 1)[end] - box.start[axis]
                is_at_face = ~inside[tuple(beside)] & (np.abs(exposed[axis] - face) <= depth)
                pieces.reaches[:, axis, end] = False
                pieces.reaches[owners[is_at_face], axis, end] = True


def are_bodies(sizes: Array) -> Array:
    """Flag the pieces that are no debris."""
    return np.asarray(sizes >= _MIN_BODY * sizes.max(initial=0))


def find_pieces(
    segmentation: Segmentation, options: Options, connectivity: int, labels: Array | None = None
) -> Pieces:
    """Find the pieces of the measured phase. Write their numbers, from 1, to any zeros given."""
    labeling = Labeling(segmentation, options, connectivity)
    if labels is not None:
        labeling.paint(np.arange(1, len(labeling.pieces.voxels) + 1), labels)
    return labeling.pieces


def label_pieces(
    segmentation: Segmentation, options: Options, connectivity: int
) -> tuple[Array, Pieces]:
    """Return the labels of the pieces, which may lie in a temporary file, and the pieces."""
    labeling = Labeling(segmentation, options, connectivity)
    return labeling.labels(), labeling.pieces


def _merged(parts: Pieces, owners: Array) -> Pieces:
    """Return the whole pieces, given that of each slab's piece."""
    order = np.argsort(owners, kind="stable")
    firsts = np.flatnonzero(np.diff(owners[order], prepend=-1))
    if not len(firsts):
        return parts

    def merged(join: np.ufunc, values: Array) -> Array:
        return np.asarray(join.reduceat(values[order], firsts))

    corners = merged(np.minimum, parts.boxes[:, 0]), merged(np.maximum, parts.boxes[:, 1])
    return Pieces(
        merged(np.add, parts.voxels),
        merged(np.logical_or, parts.is_cut),
        merged(np.logical_or, parts.reaches),
        np.stack(corners, axis=1),
    )
