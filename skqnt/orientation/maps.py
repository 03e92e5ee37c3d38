"""The fiber-orientation tensor of each window of an image."""

from __future__ import annotations

from dataclasses import dataclass

from numpy.typing import ArrayLike

from .._engine.inputs import check_call
from .._engine.sums import sum_cells
from .._engine.windows import Windows
from .._shared.aliases import Array, Image, InRange, WindowSize
from .._shared.maps import WindowMap
from .._shared.tensors import eigensystem, second_order
from .task import Method, Planned, is_chosen, plan_structure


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
    """

    orientation: Array
    weight: Array
    centers: Array
    bounds: tuple[Array, ...]
    spacing: tuple[float, ...]
    image_shape: tuple[int, ...] | None = None

    def _values(self) -> dict[str, Array]:
        order = self.orientation.ndim - self.weight.ndim
        eigvals, eigvecs = eigensystem(second_order(self.orientation, order))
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
        With `orientation`, `weight`, `centers` and `bounds`.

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
    task, plan, shown = planned
    cuts = windows.cuts()
    cells = sum_cells(plan, shown.phase.values, shown.mask, cuts, closed=False)
    sums = windows.add_up(cells, cuts)
    result = OrientationMap(
        orientation=task.finish(sums),
        weight=sums[..., :3].sum(axis=-1),
        centers=windows.centers(shown.spacing),
        bounds=windows.bounds,
        spacing=shown.spacing,
        image_shape=shown.shape,
    )
    return result._stamped(task.options.unit, task.options.ndim, shown.findings)
