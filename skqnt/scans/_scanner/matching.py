"""Give a sample of a scan the same resolution along every axis.

A scanner shows more surface across its sharpest axis, so an isotropic material looks anisotropic.
That ends once the sharper axes are blurred to match the softest, on voxels that are cubes.

A fit underrates how much the blurs differ, because the restored bodies stretch to explain part of
it. But it does recognize blurs that are equal. So the matched sample is fitted again, and what
still differs is matched too.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from ..._engine.boxes import Box
from ..._engine.extents import bounding_box
from ..._engine.inputs import Call
from ..._shared.aliases import Array
from ..._shared.options import check_options
from .._mosaic import Mosaic, take_mosaic
from .._phases import read_phases
from .._resolution import Resolution, gaussian_variance, resampled
from .._volumes import Volumes
from ..model import MOST_BLUR, ScanModel
from .estimation import Estimation
from .sample import FITTED_VOXELS, Sample

#: The voxels that are restored both ways. A correction from fewer scatters by half a percent.
_RESTORED_VOXELS = 128**3
#: The cubes are as small as the voxel's shortest edge, unless the blur would span more than this.
_MAX_BLUR_IN_CUBES = 2.0
#: The matched sample is fitted so many times. More gain nothing.
_REFITS = 3
#: Each refit sees only part of the difference that is left, so so many times that is matched.
_GAIN = 1.2


class Restored(NamedTuple):
    """A sample's fractions of the bright phase of two, or of each of more, and where they hold."""

    fractions: list[Array]
    trusted: Array
    spacing: tuple[float, ...]


class Matching(NamedTuple):
    """A scan's resolution, and one sample of it that is restored in two ways."""

    resolution: Resolution
    as_scanned: Restored
    matched: Restored


class _Leveled(NamedTuple):
    """A mosaic without shading, whose outer phases are 0 and 1, and which voxels to trust."""

    gray: Array
    trusted: Array


def match_resolution(
    call: Call, scanner: ScanModel, model: ScanModel, first: Resolution
) -> Matching:
    """Restore a sample by a `model`, as it is and matched. The `first` resolution is a guess."""
    edge = max(min(first.spacing), max(first.widths) / _MAX_BLUR_IN_CUBES)
    resolution, blur = _refit(call, scanner, first, edge)

    sample = _take_leveled(call, model, _RESTORED_VOXELS, resolution)
    as_scanned = _restore(call, sample, model, call.options.spacing)
    sample = _matched(call, sample, resolution, edge)
    ndim = call.image.ndim
    matched = _restore(
        call, sample, dataclasses.replace(model, blur=(blur,) * ndim), (edge,) * ndim
    )
    return Matching(resolution, as_scanned, matched)


def _refit(
    call: Call, scanner: ScanModel, resolution: Resolution, edge: float
) -> tuple[Resolution, float]:
    """Return the resolution whose matching leaves an equal blur, and that blur in cubes."""
    cubes_per_voxel = np.prod(np.divide(resolution.spacing, edge))
    sample = _take_leveled(call, scanner, round(FITTED_VOXELS / cubes_per_voxel), resolution)
    levels = tuple(scanner.relative_levels.tolist())
    model = dataclasses.replace(scanner, low=0, high=1, levels=levels, frame=None)
    blur, estimation = resolution.matched_blur(edge), None
    for _ in range(_REFITS):
        gray, trusted = _matched(call, sample, resolution, edge)
        model = dataclasses.replace(model, blur=(blur,) * gray.ndim, shape=gray.shape)
        box = Box.whole(gray.shape)
        cubes = Sample(Call(gray, None, call.options), box, Mosaic(gray, box.indices, trusted))
        estimation = Estimation.of_leveled(cubes, model, estimation)
        estimation.improve()
        model = estimation.model

        variances = gaussian_variance(estimation.blur_by_axis)
        softest = np.argmax(resolution.widths)
        resolution = resolution.widened(_GAIN * (variances - variances[softest]) * edge**2)
        # Another axis may have turned out to be the softest.
        growth = (max(resolution.widths) ** 2 - resolution.widths[softest] ** 2) / edge**2
        blur = min(float(np.sqrt(estimation.blur_by_axis[softest] ** 2 + growth)), MOST_BLUR)
    return resolution, blur


def _volumes(call: Call, gray: Array) -> Volumes:
    return Volumes(gray.shape, check_options(gray.ndim, workers=call.options.workers))


def _take_leveled(call: Call, model: ScanModel, voxels: int, resolution: Resolution) -> _Leveled:
    """Return a mosaic. The further blur carries its seams further, so less of it is trusted."""
    from scipy.ndimage import minimum_filter

    box = bounding_box(call.image.shape, call.mask, call.options)
    values, indices, trusted = take_mosaic(call.image, call.mask, box, voxels)
    if not trusted.all():
        clear = minimum_filter(trusted, 2 * np.rint(resolution.further_blur).astype(int) + 1)
        trusted = clear if clear.any() else trusted
    volumes = _volumes(call, values)
    return _Leveled(volumes.view(volumes.level(values, model, indices)), trusted)


def _matched(call: Call, sample: _Leveled, resolution: Resolution, edge: float) -> _Leveled:
    """Return a sample with an equal blur, on cubes of this `edge`."""
    volumes, trusted = _volumes(call, sample.gray), sample.trusted
    gray = volumes.view(volumes.blur(volumes.load(sample.gray), resolution.further_blur))
    for axis, spacing in enumerate(resolution.spacing):
        if not np.isclose(spacing, edge):
            gray, nearest = resampled(gray, edge / spacing, axis)
            trusted = trusted.take(nearest, axis)
    return _Leveled(np.ascontiguousarray(gray), trusted)


def _restore(
    call: Call, sample: _Leveled, model: ScanModel, spacing: tuple[float, ...]
) -> Restored:
    volumes = _volumes(call, sample.gray)
    phases = read_phases(volumes, volumes.load(sample.gray), model)
    return Restored([volumes.view(phase) for phase in phases], sample.trusted, spacing)
