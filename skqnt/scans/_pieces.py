"""Find the connected pieces of a phase, slab by slab, so that the image may be of any size."""

import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._engine.boxes import SLAB_VOXELS, Box, slabs
from .._engine.extents import bounding_box
from .._engine.spill import room_for_labels
from .._engine.threads import count_workers
from .._engine.walk import for_slabs, map_boxes, release_pages
from .._shared.aliases import Array
from .._shared.options import Options
from .image import Segmentation

#: A specimen's faces are rough or round, so its rim counts as a face this far from its extreme,
#: as a share of its length.
_FACE_DEPTH = 0.05
#: Minimum size of a body, as a share of the largest one's. Smaller pieces are debris.
_MIN_BODY = 0.05


class Pieces(NamedTuple):
    """For each piece, its voxels, whether the sample's edge cuts it, and how far it reaches.

    Pieces are in the order of their first voxels. `reaches` has for each axis whether a piece
    touches the sample's first face, and its last.
    """

    voxels: Array
    is_cut: Array
    reaches: Array

    @property
    def spans(self) -> Array:
        """Whether each piece joins the two faces of each axis."""
        return np.asarray(self.reaches[..., 0] & self.reaches[..., 1])


def are_bodies(sizes: Array) -> Array:
    """Flag the pieces that are no debris."""
    return np.asarray(sizes >= _MIN_BODY * sizes.max(initial=0))


def find_pieces(
    segmentation: Segmentation, options: Options, connectivity: int, labels: Array | None = None
) -> Pieces:
    """Find the pieces of the measured phase. Write their numbers, from 1, to `labels` if given."""
    shape, is_periodic = segmentation.shape, options.mode == "wrap"
    parts, links, total = [], [], 0
    first_plane = last_plane = np.zeros(0, np.int64)
    for (start, stop), found, pieces in _label_slabs(segmentation, options, connectivity):
        # A slab ends with the first plane of the next, and a periodic axis with its own first.
        if start:
            links.append(_links(last_plane, _numbered(found[0], total)))
        else:
            first_plane = _numbered(found[0], total)
        last_plane = _numbered(found[-1], total)
        for axis in range(1, len(shape)) if is_periodic else ():
            links.append(_links(*(_numbered(found.take(end, axis), total) for end in (0, -1))))

        parts.append(pieces)
        count = len(pieces.voxels)
        if labels is not None:
            numbers = np.append(0, total + np.arange(1, count + 1)).astype(labels.dtype)
            own = found[: stop - start, *map(slice, shape[1:])]
            _look_up(numbers, own, labels[start:stop], count_workers(options.workers))
            release_pages(labels)
        total += count
    if is_periodic:
        links.append(_links(last_plane, first_plane))

    owners = _join(links, total)
    if labels is not None and links:
        renumber(labels, owners + 1, count_workers(options.workers))
    return _merged(Pieces(*map(np.concatenate, zip(*parts, strict=True))), owners)


class _Slab(NamedTuple):
    """Some planes, their labels with the voxels after them, and the pieces of those."""

    planes: tuple[int, int]
    labels: Array
    pieces: Pieces


def _label_slabs(
    segmentation: Segmentation, options: Options, connectivity: int
) -> Iterator[_Slab]:
    """Label each slab by itself, one to a thread."""
    from scipy import ndimage

    shape, is_masked = segmentation.shape, segmentation.mask is not None
    structure = ndimage.generate_binary_structure(len(shape), connectivity)
    sample = bounding_box(shape, segmentation.mask, options)
    reading = threading.Lock()  # Some file formats cannot be read from two threads at once.

    def label(box: Box) -> _Slab:
        start, stop = box.stretches[0]
        with reading:
            solid, inside = _read_slab(segmentation, start, stop, options.mode == "wrap")
        found, count = ndimage.label(solid, structure)
        own = found[Box.whole(box.shape).slices]
        pieces = _describe(own, count, inside, sample.seen_from(box.start), is_masked)
        return _Slab((start, stop), found, pieces)

    across = Box.whole(shape).slices[1:]
    boxes = [Box.of_slices((slab, *across)) for slab in slabs(shape)]
    return map_boxes(label, boxes, "Labeling", options)


def label_pieces(
    segmentation: Segmentation, options: Options, connectivity: int
) -> tuple[Array, Pieces]:
    """Return the labels of the pieces, which may lie in a temporary file, and the pieces."""
    labels = room_for_labels(segmentation.shape)
    return labels, find_pieces(segmentation, options, connectivity, labels)


def count_voxels(labels: Array) -> Array:
    """Return the number of voxels of each label from 0 on, slab by slab."""
    counts: Array = np.zeros(1, np.int64)
    for slab in slabs(labels.shape, SLAB_VOXELS // 8):
        # Counting whole runs is much faster than counting each voxel.
        flat = labels[slab].ravel()
        starts = np.append(0, np.flatnonzero(flat[1:] != flat[:-1]) + 1)
        more = np.bincount(flat[starts], np.diff(starts, append=len(flat)), len(counts))
        counts = more.astype(np.int64) + np.pad(counts, (0, len(more) - len(counts)))
        release_pages(labels)
    return counts


def renumber(labels: Array, numbers: Array, workers: int = 1) -> None:
    """Give the labels from 1 on new `numbers`, in place and slab by slab."""
    numbers = np.append(0, numbers).astype(labels.dtype)
    for slab in slabs(labels.shape):
        _look_up(numbers, labels[slab], labels[slab], workers)
        release_pages(labels)


def _look_up(numbers: Array, labels: Array, target: Array, workers: int) -> None:
    def look_up(slab: slice) -> None:
        target[slab] = numbers.take(labels[slab])

    for_slabs(look_up, labels.shape, workers)


def _read_slab(
    segmentation: Segmentation, start: int, stop: int, is_periodic: bool
) -> tuple[Array, Array]:
    """Return the phase with the voxels after the slab, and the mask with one voxel all around."""
    length, ndim = segmentation.shape[0], len(segmentation.shape)
    solid = segmentation.solid(slice(start, min(stop + 1, length)))
    if is_periodic:
        solid = solid if stop < length else np.concatenate([solid, segmentation.solid(slice(0, 1))])
        solid = np.pad(solid, [(0, 0)] + [(0, 1)] * (ndim - 1), "wrap")
    planes = slice(max(start - 1, 0), min(stop + 1, length))
    inside = np.broadcast_to(True, (planes.stop - planes.start, *segmentation.shape[1:]))
    if segmentation.mask is not None:
        inside = np.asarray(segmentation.mask[planes])
    padding = [(int(start == 0), int(stop == length))] + [(1, 1)] * (ndim - 1)
    return solid, np.pad(inside, padding, constant_values=is_periodic)


def _describe(labels: Array, count: int, inside: Array, sample: Box, is_masked: bool) -> Pieces:
    """Return the pieces of a slab, given the mask around it and the box around the whole mask."""
    ndim = labels.ndim
    voxels = count_voxels(labels)
    voxels = np.pad(voxels, (0, count + 1 - len(voxels)))
    reaches = np.zeros((count + 1, ndim, 2), bool)
    is_cut = np.zeros(count + 1, bool)
    core = (slice(1, -1),) * ndim
    for axis in range(ndim):
        for end, beside in enumerate((slice(None, -2), slice(2, None))):
            face = (sample.start[axis], sample.stop[axis] - 1)[end]
            if is_masked:
                is_exposed = inside[core] > inside[(*core[:axis], beside, *core[axis + 1 :])]
                exposed = np.unravel_index(np.flatnonzero(is_exposed), labels.shape)
                is_cut[labels[exposed]] = True
                depth = int(_FACE_DEPTH * sample.shape[axis])
                if depth:
                    is_at_face = np.abs(exposed[axis] - face) <= depth
                    reaches[labels[exposed][is_at_face], axis, end] = True
                    continue
            elif not inside[(*[1] * axis, -end, *[1] * (ndim - axis - 1))]:
                is_cut[labels.take(-end, axis)] = True
            if 0 <= face < labels.shape[axis]:
                reaches[labels.take(face, axis), axis, end] = True
    return Pieces(voxels[1:], is_cut[1:], reaches[1:])


def _numbered(labels: Array, before: int) -> Array:
    return np.where(labels > 0, labels.astype(np.int64) + before, 0)


def _links(first: Array, second: Array) -> Array:
    """Return the pairs of numbers that two labelings give the same voxels, without their runs."""
    pairs = np.column_stack([first[first > 0], second[first > 0]])
    return np.asarray(pairs[np.diff(pairs, axis=0, prepend=0).any(axis=1)])


def _join(links: list[Array], count: int) -> Array:
    """Return, for each slab's piece, the index of the whole piece."""
    from scipy import sparse

    if not links or not count:
        return np.arange(count)
    pairs = np.concatenate(links) - 1
    graph = sparse.coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), (count, count))
    return np.asarray(sparse.csgraph.connected_components(graph, directed=False)[1])


def _merged(parts: Pieces, owners: Array) -> Pieces:
    count = owners.max(initial=-1) + 1
    reaches = np.zeros((count, *parts.reaches.shape[1:]), bool)
    rows, axes, ends = parts.reaches.nonzero()
    reaches[owners[rows], axes, ends] = True
    voxels = np.bincount(owners, parts.voxels, count).astype(np.int64)
    return Pieces(voxels, np.bincount(owners, parts.is_cut, count) > 0, reaches)
