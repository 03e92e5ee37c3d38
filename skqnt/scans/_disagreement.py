"""Find the voxels that the readings of a raw scan give to different phases."""

import dataclasses

import numpy as np

from .._engine.boxes import Box
from .._engine.inputs import Call
from .._shared.aliases import Array
from .._shared.options import Options
from .image import Segmentation
from .restoration import restore_box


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
