"""The local thickness of Hildebrand and Rüegsegger (1997), with balls that are off the grid."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._engine.inputs import check_call
from .._engine.threads import count_workers
from .._engine.walk import copy_into, for_slabs, in_turn, release_pages
from .._shared.aliases import Array, Image, InRange
from .._shared.findings import note
from .._shared.options import Options, check_choice
from ..scans._leveled import is_binary
from ..scans._segmenting import segment
from ..scans._stored import AsStored
from ..scans.image import Segmentation
from ._balls import cut_blocks, find_balls
from ._painting import paint
from .sizes import SizeDistribution

#: The sizes are counted in so many classes per voxel.
_CLASSES_PER_VOXEL = 256
#: The pieces that a crop's edges cut off make up less than this share of a fair sample.
_MOST_UNSEEN = 0.2


class Thickness(NamedTuple):
    """The sizes of a phase, and their map in the middle slice."""

    sizes: SizeDistribution
    middle_slice: Array


def local_thickness(
    image: Image,
    *,
    spacing: ArrayLike | None = None,
    mode: str = "nearest",
    mask: Image | None = None,
    phase: str = "bright",
    in_range: InRange = None,
    workers: int | None = None,
    progress: bool = False,
) -> Array:
    """Return, in each voxel of the phase, the diameter of the largest ball in it that holds it.

    The balls touch the surface on which the fractions are ½, so their centers and radii are not
    tied to the grid. For the size of the pores, pass ``phase='dark'``.

    Parameters
    ----------
    image : array_like, 2D or 3D
        A binary image, volume fractions, or labels, which count as one phase.
    mode : {'nearest', 'constant', 'wrap'}, optional
        By default neither the image's edge nor the mask's rim is a wall. A ball whose center or
        contacts lie at the edge may be stopped by a wall that is not seen, so it counts as no
        larger than the median of the others. 'constant' closes bodies at the image's edge.
    spacing, mask, phase, in_range, workers, progress
        As in `minkowski_quantities`.

    Returns
    -------
    thickness : ndarray of float32
        In the units of `spacing`, and at least one voxel. It is 0 outside the phase, and NaN in a
        phase that has no surface. For an image too large to hold it, see `morphometry`.

    Warns
    -----
    SamplingWarning
        If much of the phase is open to the edge, so that its size is not known.

    Examples
    --------
    >>> import skqnt
    >>> ball = skqnt.synthetic.ball(20, diameter=9.5, depth=4).image
    >>> thickness = skqnt.local_thickness(ball, spacing=2)
    >>> round(float(thickness[thickness > 0].mean()))
    19
    """
    call = check_call(
        image,
        spacing=spacing,
        mode=mode,
        mask=mask,
        in_range=in_range,
        workers=workers,
        progress=progress,
        phase=phase,
    )
    thickness = np.empty(call.image.shape, np.float32)
    measure_thickness(
        segment(call, AsStored(joins_labels=True)), call.options, "the phase", thickness
    )
    return thickness


def measure_thickness(
    segmentation: Segmentation,
    options: Options,
    name: str,
    whole_map: Array | None = None,
    is_wall: bool = False,
) -> Thickness:
    """Measure a phase, which findings call by `name`. Write to `whole_map` instead, if given."""
    check_choice("mode, for a thickness,", options.mode, ("nearest", "constant", "wrap"))
    has_stairs = is_binary(segmentation)
    balls, shape = find_balls(segmentation, options, has_stairs, is_wall), segmentation.shape
    middle, middle_slice = shape[0] // 2, np.zeros(shape[-2:], np.float32)
    width = min(options.spacing) / _CLASSES_PER_VOXEL
    counts: Array = np.zeros(1, np.int64)
    voxels = unseen = 0
    workers = count_workers(options.workers)
    for box in in_turn(cut_blocks(shape), "Painting balls", options):
        painted = paint(balls, segmentation, box, options, has_stairs)
        voxels += painted.voxels
        unseen += painted.unseen
        if whole_map is not None:
            copy_into(whole_map[box.slices], painted.thickness, workers)
            release_pages(whole_map)
            continue
        if options.ndim == 2:
            middle_slice[box.slices] = painted.thickness
        elif box.start[0] <= middle < box.stop[0]:
            middle_slice[box.slices[1:]] = painted.thickness[middle - box.start[0]]
        count = functools.partial(_count_classes, painted.thickness, width)
        for more in for_slabs(count, box.shape, workers):
            counts = np.pad(counts, (0, max(len(more) - len(counts), 0)))
            counts[: len(more)] += more

    if unseen > _MOST_UNSEEN * voxels:
        note(
            "open_to_edge",
            f"{unseen / voxels:.0%} of {name} is open to the edge, so its thickness is not known",
            "measure a larger sample, or close it with mode='constant'",
            share=unseen / voxels,
        )
    sizes = SizeDistribution.of(np.arange(len(counts)) * width, counts)
    return Thickness(sizes._stamped(options.unit, options.ndim), middle_slice)


def _count_classes(thickness: Array, width: float, slab: slice) -> Array:
    part = thickness[slab]
    return np.bincount(np.rint(part[part > 0] / width).astype(np.intp))
