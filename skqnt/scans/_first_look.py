"""Take the mosaic that a scan is fitted on, and guess a model of two phases from it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._engine.boxes import Box
from .._engine.inputs import Call
from .._shared.options import check_options
from ._levels import Levels, find_levels
from ._mosaic import Mosaic, take_mosaic
from ._survey import sample_rows
from ._volumes import Volumes
from .model import ScanModel

_LEAST_VOXELS = 64
#: The blur to start from, in the middle of what scanners have.
_USUAL_BLUR = 0.9
#: The noise to start from is this times the median second difference, up to a limit. The
#: factor is that of noise correlated as in a reconstruction.
_NOISE_PER_BEND, _MOST_FIRST_NOISE = 0.7, 0.5
#: This blur brings out noisy phases in the histogram, and still leaves thin bodies their level.
_HISTOGRAM_BLUR = 0.7
#: The histogram takes so many rows of so many voxels.
_ROWS, _ROW_LENGTH = 1 << 12, 32
#: A lone body has this many times the contrast that the empty space around it seems to have.
_LONE_CONTRAST = 3
#: The search for it averages so many voxels of a row, so that a hot voxel is not taken for it.
_LONE_WIDTH = 7


class TooLittleToFit(ValueError):
    """The mask leaves too few voxels, or they have one value."""


def first_guess(call: Call, mosaic: Mosaic, levels: Levels, given: Mapping[str, Any]) -> ScanModel:
    """Return a model of two phases to start from."""
    # A given level keeps the other at least half the contrast away.
    contrast = levels.two.contrast
    low = given.get("low", min(levels.two.dark, given.get("high", np.inf) - contrast / 2))
    return ScanModel(
        low=low,
        high=given.get("high", max(levels.two.bright, low + contrast / 2)),
        blur=given.get("blur", (_USUAL_BLUR,) * call.image.ndim),
        noise=given.get("noise", rough_noise(mosaic, contrast)),
        rim=given.get("rim", 0.0),
        shape=call.image.shape,
    )


def rough_noise(mosaic: Mosaic, contrast: float) -> float:
    """Return a first guess of the noise, from second differences along the longest axis."""
    axis = int(np.argmax(mosaic.values.shape))
    values = np.moveaxis(mosaic.values, axis, -1)[::3]
    trusted = np.moveaxis(mosaic.trusted, axis, -1)[::3]
    bends = np.abs(np.diff(values, 2))[trusted[..., 1:-1]]
    noise = _NOISE_PER_BEND * float(np.median(bends)) if bends.size else 0.0
    return min(noise / contrast, _MOST_FIRST_NOISE)


def find_mosaic(call: Call, box: Box, voxels: int) -> tuple[Mosaic, Levels]:
    """Return a mosaic that shows two phases if the image has them, and their levels."""
    image, mask, _ = call
    mosaic = take_mosaic(image, mask, box, voxels)
    levels = _levels_of(mosaic, call)
    if mosaic.values.size < box.size and not (levels and levels.two.are_distinct):
        side = int(voxels ** (1 / image.ndim))
        closer = take_mosaic(image, mask, box.part(side, _oddest_place(call, box)), voxels)
        found = _levels_of(closer, call)
        if found and (not levels or _shows_lone_body(found, levels)):
            mosaic, levels = closer, found
    if levels is None:
        raise TooLittleToFit(
            f"a scan needs {_LEAST_VOXELS} voxels or more in its mask, and two gray values or more"
        )
    return mosaic, levels


def _shows_lone_body(closer: Levels, overall: Levels) -> bool:
    """Beside a real lone body the first mosaic is empty. An inclusion is not one."""
    return closer.two.are_distinct and closer.two.contrast > _LONE_CONTRAST * overall.two.contrast


def _levels_of(mosaic: Mosaic, call: Call) -> Levels | None:
    values = mosaic.values[mosaic.trusted]
    if values.size < _LEAST_VOXELS or values.min() == values.max():
        return None
    lowest, highest = float(values.min()), float(values.max())
    volumes = Volumes(
        mosaic.values.shape, check_options(call.image.ndim, workers=call.options.workers)
    )
    scaled = volumes.load(mosaic.values, lowest, highest)
    smooth = volumes.view(volumes.blur(scaled, _HISTOGRAM_BLUR))[mosaic.trusted]
    # A fill shows only in the values as they are, and noisy phases only in smoothed ones.
    smooth[values == lowest] = 0
    rows = smooth[: values.size // _ROW_LENGTH * _ROW_LENGTH].reshape(-1, _ROW_LENGTH)
    rows = lowest + (highest - lowest) * rows[:: max(len(rows) // _ROWS, 1)].astype(float)
    if rows.min() == rows.max():
        return None
    return find_levels(rows, rows.min(), rows.max())


def _oddest_place(call: Call, box: Box) -> list[int]:
    """Search the whole image for a lone body, and return a voxel in it."""
    from scipy.ndimage import uniform_filter1d

    rows = sample_rows(call, box)
    inside = rows.in_mask()
    oddness = rows.values - np.float32(np.median(inside) if inside.size else 0)
    if rows.inside is not None:
        oddness = np.where(rows.inside, oddness, 0)
    oddness = np.abs(uniform_filter1d(oddness, _LONE_WIDTH))
    row, column = np.unravel_index(oddness.argmax(), oddness.shape)
    *others, first = rows.corners[row].tolist()
    return [*others, first + int(column)]
