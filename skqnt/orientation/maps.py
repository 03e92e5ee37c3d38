"""The fiber-orientation tensor of each window of an image."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._engine.inputs import check_call
from .._engine.sums import sum_cells
from .._engine.windows import Windows
from .._shared.aliases import Array, Image, InRange, WindowSize
from .._shared.maps import WindowMap
from .._shared.options import Options, with_method
from .._shared.tensors import eigensystem, second_order
from ..minkowski.estimators import NormalTensorTask, measured_extent, sum_phase
from ..scans.image import Segmentation
from .task import Method, Planned, is_chosen, plan_structure

_LOWEST_PLY_ANGLE = -67.5


@dataclass(frozen=True, eq=False, repr=False)
class OrientationMap(WindowMap):
    """The result of `orientation_map`.

    Attributes
    ----------
    orientation : ndarray, shape ``(*grid, *(ndim,) * order)``
        Each window's tensor; NaN where no voxel has a direction.
    weight : ndarray, shape grid
        The summed weight of its voxels. With these weights, windows that do not
        overlap average to the whole image's tensor.
    centers, bounds, spacing, image_shape, findings
        As in `MinkowskiMap`.
    volume_fraction : ndarray of shape grid, or None
        The fibers' share of each window. None if the image was read as plain gray values.
    ply_angle : ndarray of shape grid, or None
        For a profile through a volume, the main axis's angle in degrees in the plane of the other
        two array axes, from the first of those toward the second. It runs from -67.5 to 112.5, so
        that no usual ply lies at the limit.
    phase : {'bright', 'dark'} or None
        Which phase was taken for the fibers.
    """

    orientation: Array
    weight: Array
    centers: Array
    bounds: tuple[Array, ...]
    spacing: tuple[float, ...]
    image_shape: tuple[int, ...] | None = None
    volume_fraction: Array | None = None
    phase: str | None = None

    @property
    def ply_angle(self) -> Array | None:
        """The main axis's angle in the plane across a profile."""
        across = [axis for axis, count in enumerate(self.weight.shape) if count == 1]
        if self.weight.ndim != 3 or len(across) != 2:
            return None
        tensors, (first, second) = self._second_order(), across
        excess = tensors[..., first, first] - tensors[..., second, second]
        angles = np.degrees(np.arctan2(2 * tensors[..., first, second], excess)) / 2
        return np.asarray((angles - _LOWEST_PLY_ANGLE) % 180 + _LOWEST_PLY_ANGLE)

    def _second_order(self) -> Array:
        return second_order(self.orientation, self.orientation.ndim - self.weight.ndim)

    def _added_values(self) -> dict[str, Array]:
        values = {"volume_fraction": self.volume_fraction, "ply_angle": self.ply_angle}
        return {name: value for name, value in values.items() if value is not None}

    def _values(self) -> dict[str, Array]:
        eigvals, eigvecs = eigensystem(self._second_order())
        own = {"orientation": self.orientation, "weight": self.weight}
        return own | {"eigvals": eigvals, "eigvecs": eigvecs}


def orientation_map(
    image: Image,
    window: WindowSize,
    *,
    step: WindowSize | None = None,
    window_sigma: ArrayLike | str = 3.0,
    order: int = 2,
    weight: str = "uniform",
    filter: str | None = "auto",
    sigma: ArrayLike | None = None,
    gradient: str = "central",
    spacing: ArrayLike | None = None,
    mode: str = "nearest",
    mask: Image | None = None,
    phase: str | None = None,
    in_range: InRange = None,
    workers: int | None = None,
    progress: bool = False,
) -> OrientationMap:
    """Return the fiber-orientation tensor of each window of an image, in one pass.

    The defaults are the paper's. With ``window_sigma='auto', weight='fibers'`` a raw scan is
    restored, and the map is that of `analyze` and of the command, with the fibers' fraction.

    Parameters
    ----------
    image : array_like, 2D or 3D
        Any gray values.
    window, step
        The windows that are averaged over, as in `minkowski_map`.
    window_sigma, order, weight, filter, sigma, gradient, spacing, mode, mask, phase, in_range
        As in `structure_tensor_orientation`.
    workers, progress
        As in `minkowski_quantities`.

    Returns
    -------
    map : OrientationMap
        With `orientation`, `weight`, `volume_fraction`, `centers` and `bounds`.

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> y, x = np.indices((40, 160))
    >>> stripes = np.where(x < 80, np.sin(x), np.sin(y))
    >>> skqnt.orientation_map(stripes, 40).orientation[0, ::3, 0, 0].round(2) + 0
    array([1., 0.])
    """
    estimator = ("gradient", filter, sigma, gradient)
    call = check_call(image, *estimator, spacing, mode, mask, phase, in_range, workers, progress)
    windows = Windows.regular(call.image.shape, window, step)
    method = Method(window_sigma, order, weight, is_chosen(filter, sigma))
    return measure_orientation_map(plan_structure(call, method), windows)


def measure_orientation_map(planned: Planned, windows: Windows) -> OrientationMap:
    """Run a planned pass in each window."""
    task, plan, segmentation = planned
    cuts = windows.cuts()
    cells = sum_cells(plan, segmentation.phase.values, segmentation.mask, cuts, closed=False)
    sums = windows.add_up(cells, cuts)
    result = OrientationMap(
        orientation=task.finish(sums),
        weight=sums[..., :3].sum(axis=-1),
        centers=windows.centers(segmentation.spacing),
        bounds=windows.bounds,
        spacing=segmentation.spacing,
        image_shape=segmentation.shape,
        volume_fraction=_fractions(segmentation, task.options, windows),
        phase="bright" if segmentation.is_brightest else "dark",
    )
    return result._stamped(task.options.unit, task.options.ndim, segmentation.findings)


def _fractions(segmentation: Segmentation, options: Options, windows: Windows) -> Array | None:
    """Return the phase's share of each window, if the image was read as fractions."""
    if segmentation.phase.rule == "gray":
        return None
    options, cuts = with_method(options, "gradient"), windows.cuts()
    sums = windows.add_up(sum_phase(NormalTensorTask(options), segmentation, cuts), cuts)
    extents = measured_extent(windows, segmentation.mask, options)
    return np.asarray(sums[..., 0] * options.voxel_volume / np.where(extents > 0, extents, np.nan))
