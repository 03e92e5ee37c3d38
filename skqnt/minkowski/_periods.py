"""Give a periodic cell a first voxel that does not depend on how it was rolled."""

import functools
from dataclasses import replace

import numpy as np

from .._engine.blocks import gather
from .._engine.lazy import derived
from .._engine.windows import Windows
from .._shared.aliases import Array, Image
from .._shared.options import Options
from ..scans.image import Segmentation
from .estimators import NormalTensorTask, measured_extent, sum_phase


def unrolled(segmentation: Segmentation, options: Options) -> Segmentation:
    """Return a masked periodic image, rolled so that the seam cuts the mask as little as it can."""
    task = NormalTensorTask(replace(options, method="gradient", filter=None))
    origin = []
    for axis in range(options.ndim):
        planes = Windows.regular(
            segmentation.shape, [1 if a == axis else None for a in range(options.ndim)]
        )
        extents = measured_extent(planes, segmentation.mask, options).ravel()
        volumes = sum_phase(task, segmentation, planes.cuts())[..., 0].ravel()
        origin.append(_first_plane(extents > 0, volumes, extents))
    phase = segmentation.phase._replace(values=_rolled(segmentation.phase.values, origin))
    return replace(segmentation, mask=_rolled(segmentation.mask, origin), phase=phase)


def _first_plane(is_used: Array, volumes: Array, extents: Array) -> int:
    """Return the plane after the mask's longest gap. Among equals, the structure decides."""
    gaps = np.zeros(len(is_used), int)
    for plane in list(range(len(is_used))) * 2:
        gaps[plane] = 0 if is_used[plane - 1] else gaps[plane - 1] + 1
    # Up to a factor, a phase and its complement have the same departures.
    departures = np.abs(volumes / volumes.sum().clip(1e-300) - extents / extents.sum().clip(1e-300))
    return int(np.lexsort((departures + np.roll(departures, 1) / 2, gaps))[-1])


def _rolled(image: Image, origin: list[int]) -> Image:
    return derived(functools.partial(_read_rolled, image, origin), image, image.dtype)


def _read_rolled(image: Image, origin: list[int], box: tuple[slice, ...]) -> Array:
    pairs = zip(box, origin, image.shape, strict=True)
    return gather(image, tuple((np.r_[part] + first) % length for part, first, length in pairs))
