"""Find the voxels that the readings of a raw scan give to different phases."""

import dataclasses

import numpy as np

from .._engine.boxes import Box
from .._engine.inputs import Call
from .._shared.aliases import Array
from .._shared.options import Options
from .image import Segmentation
from .restoration import restore_box

#: The longest side of the part of a painted slice that is searched for doubt, by the scan's axes.
_SEARCHED_SIDE = {2: 1024, 3: 256}
#: The Gaussian, in voxels, under which a patch of doubt outweighs the doubt along an edge.
_STROKE_WIDTH = 4


def most_in_doubt(segmentation: Segmentation, options: Options) -> tuple[int, ...] | None:
    """Return the unpainted voxel of the painted slice that has most doubt around it, if any has."""
    from scipy import ndimage

    strokes, ndim = segmentation.strokes, options.ndim
    assert strokes is not None
    middle = np.median(strokes.places, axis=0).astype(int).tolist()
    stretches = Box.whole(segmentation.shape).part(_SEARCHED_SIDE[ndim], middle).stretches
    if ndim == 3:
        axis, number = strokes.main_slice()
        stretches[axis] = (number, number + 1)
    box = Box.of_stretches(stretches)
    differs = disagreement(segmentation, options, box)
    differs[tuple(strokes.within(box).places.T)] = False
    if segmentation.mask is not None:
        differs &= np.asarray(segmentation.mask[box.slices])
    if not differs.any():
        return None
    widths = [_STROKE_WIDTH * (length > 1) for length in box.shape]
    doubt = ndimage.gaussian_filter(differs.astype(np.float32), widths, mode="constant") * differs
    return tuple(np.add(np.unravel_index(doubt.argmax(), box.shape), box.start).tolist())


def disagreement(segmentation: Segmentation, options: Options, box: Box) -> Array:
    """Flag the voxels of a box that another reading gives to another phase than the result."""
    if segmentation.phases:
        result = np.argmax([phase.fractions(box.slices) for phase in segmentation.phases], axis=0)
    else:
        result = (segmentation.phase.fractions(box.slices) > 0.5) != (
            segmentation.phase.name == "dark"
        )
    call = Call(
        segmentation.image,
        segmentation.mask,
        dataclasses.replace(options, mode="nearest", progress=False),
    )
    differs = np.zeros(box.shape, bool)
    for model in segmentation.other_readings:
        differs |= restore_box(call, model, box).argmax(axis=0) != result
    return differs
