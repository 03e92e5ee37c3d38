"""Volume fraction and specific surface along an axis, or along a core's radius."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._engine.inputs import check_call
from .._engine.windows import Windows
from .._shared.aliases import Array, Image, InRange
from .._shared.findings import Collector
from .._shared.options import Options, check_choice, check_count
from .._shared.results import Result
from ..scans._segmenting import segment
from ..scans.image import Segmentation
from .estimators import NormalTensorTask, measured_extent, sum_phase
from .quantities import surface_area_of

#: By default an axis has about so many steps, and a radius half as many.
_STEPS = 20
#: Rings are made of small cells, of which there are at most so many. Each goes to one ring.
_MOST_CELLS = 1 << 19


@dataclass(frozen=True, eq=False, repr=False)
class MinkowskiProfile(Result):
    """The result of `minkowski_profile`. The arrays have a value for each layer or ring.

    Attributes
    ----------
    along : int or 'radius'
    position : ndarray
        Its middle, in the units of `spacing`: from the first voxel's center, or from the axis.
    volume_fraction, specific_surface_area : ndarray
        As in `MinkowskiQuantities`.
    measured_volume : ndarray
        The volume of its part in the mask. A small one scatters more.
    findings : tuple of Finding
        What was warned of.
    """

    along: int | str
    position: Array
    volume_fraction: Array
    specific_surface_area: Array
    measured_volume: Array

    def to_table(self) -> dict[str, Array]:
        """Return a row per layer or ring, as a dict that `pandas.DataFrame` accepts.

        Returns
        -------
        table : dict of ndarray

        Examples
        --------
        >>> import numpy as np, skqnt
        >>> skqnt.minkowski_profile(np.eye(20) > 0, 0, step=10).to_table()["position"]
        array([ 4.5, 14.5])
        """
        names = ("position", "volume_fraction", "specific_surface_area", "measured_volume")
        return {name: getattr(self, name) for name in names}


def minkowski_profile(
    image: Image,
    along: int | str = 0,
    *,
    step: int | None = None,
    method: str = "gradient",
    filter: str | None = "auto",
    sigma: ArrayLike | None = None,
    gradient: str = "central",
    spacing: ArrayLike | None = None,
    mode: str = "nearest",
    mask: Image | None = None,
    phase: str = "bright",
    in_range: InRange = None,
    workers: int | None = None,
    progress: bool = False,
) -> MinkowskiProfile:
    """Measure volume fraction and specific surface in layers along an axis, or in rings.

    A trend along the radius is often the scanner's: beam hardening brightens a core's rim.

    Parameters
    ----------
    image : array_like, 2D or 3D
        A binary image, volume fractions, or with `in_range` a raw scan.
    along : int or 'radius', optional
        An array axis; or the distance from the axis of the core that `mask` outlines, which may
        be tilted. Any other mask has the first axis through its thickest place for an axis.
    step : int, optional
        The thickness of a layer or ring, in voxels. By default a twentieth of the image.
    method, filter, sigma, gradient, spacing, mode, mask, phase, in_range, workers, progress
        As in `minkowski_quantities`.

    Returns
    -------
    profile : MinkowskiProfile
        Without the layers or rings that lie wholly outside the mask.

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> radius = np.hypot(*np.indices((100, 100)) - 49.5)
    >>> rings = skqnt.minkowski_profile(radius < 30, "radius", step=15, mask=radius < 44)
    >>> rings.volume_fraction.round(1)
    array([1., 1., 0.])
    """
    estimator = (method, filter, sigma, gradient)
    call = check_call(image, *estimator, spacing, mode, mask, phase, in_range, workers, progress)
    check_along(along, call.image.ndim)
    step = None if step is None else check_count("step", step)
    return measure_profile(segment(call), call.options, along, step)


def check_along(along: int | str, ndim: int) -> None:
    """Refuse a direction that an image does not have."""
    check_choice("the profile's direction", along, (*range(ndim), "radius"))


def measure_profile(
    segmentation: Segmentation, options: Options, along: int | str, step: int | None = None
) -> MinkowskiProfile:
    """Measure a phase in layers or rings."""
    if isinstance(along, str):
        step = step or math.ceil(min(segmentation.shape[-2:]) / _STEPS)
        cells, bins, positions = _rings(segmentation, options, step)
    else:
        step = step or math.ceil(segmentation.shape[along] / _STEPS)
        sizes = [step if axis == along else None for axis in range(options.ndim)]
        cells = Windows.regular(segmentation.shape, sizes)
        positions = cells.centers(options.spacing)[..., along].ravel()
        bins = np.arange(len(positions))

    task = NormalTensorTask(options)
    sums = sum_phase(task, segmentation, cells.cuts()).reshape(-1, task.width)
    with Collector() as findings:
        areas = surface_area_of(task.linear(sums))
    extents = measured_extent(cells, segmentation.mask, options).ravel()
    totals = np.bincount(bins, extents)
    used = totals > 0

    def density(amounts: Array) -> Array:
        return np.asarray(np.bincount(bins, amounts)[used] / totals[used])

    result = MinkowskiProfile(
        along=along,
        position=density(positions * extents),
        volume_fraction=density(sums[:, 0] * options.voxel_volume),
        specific_surface_area=density(areas).clip(0),
        measured_volume=totals[used],
    )
    return result._stamped(options.unit, options.ndim, segmentation.findings, findings)


def _rings(segmentation: Segmentation, options: Options, step: int) -> tuple[Windows, Array, Array]:
    """Return small cells, and each one's ring and distance from the axis."""
    from ..scans._outline.cylinders import core_axis  # SciPy is slow to import.

    side = math.ceil((math.prod(segmentation.shape) / _MOST_CELLS) ** (1 / options.ndim))
    cells = Windows.regular(segmentation.shape, side)
    center, direction, *_ = core_axis(segmentation.shape, segmentation.mask, options)
    spacing = np.array(options.spacing)
    offsets = cells.centers(options.spacing).reshape(-1, options.ndim) - center * spacing
    direction = direction * spacing / (np.linalg.norm(direction * spacing) or 1)
    radii = np.linalg.norm(offsets - np.outer(offsets @ direction, direction), axis=1)
    return cells, (radii / (step * spacing[-2:].min())).astype(int), radii
