"""The fiber-orientation tensor of each window of an image."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from .._engine.inputs import check_call
from .._engine.sums import sum_cells
from .._engine.windows import Windows
from .._shared.aliases import Array, Image, InRange
from .._shared.maps import WindowMap
from .._shared.tensors import eigensystem, second_order
from .task import is_chosen, plan_structure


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
    centers, bounds, spacing
        As in `MinkowskiMap`.
    """

    orientation: Array
    weight: Array
    centers: Array
    bounds: tuple[Array, ...]
    spacing: tuple[float, ...]

    def _values(self) -> dict[str, Array]:
        order = self.orientation.ndim - self.weight.ndim
        eigvals, eigvecs = eigensystem(second_order(self.orientation, order))
        own = {"orientation": self.orientation, "weight": self.weight}
        return own | {"eigvals": eigvals, "eigvecs": eigvecs}


def orientation_map(
    image: Image,
    window: Any,
    *,
    step: Any = None,
    window_sigma: ArrayLike | str = 3.0,
    order: int = 2,
    weight: str = "uniform",
    filter: str | None = "auto",
    sigma: ArrayLike | None = None,
    gradient: str = "central",
    spacing: ArrayLike | None = None,
    mode: str = "nearest",
    mask: Image | None = None,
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
    window_sigma, order, weight, filter, sigma, gradient, spacing, mode, mask, in_range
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
    image, mask, options = call = check_call(
        image, "gradient", filter, sigma, gradient, spacing, mode, mask, in_range, workers, progress
    )
    windows = Windows.regular(image.shape, window, step)
    task, plan, image, _ = plan_structure(
        call, is_chosen(filter, sigma), window_sigma, order, weight
    )
    cuts = windows.cuts()
    sums = windows.add_up(sum_cells(plan, image, mask, cuts, closed=False), cuts)
    total = sums[..., :3].sum(axis=-1)
    return OrientationMap(
        task.finish(sums), total, windows.centers(options.spacing), windows.bounds, options.spacing
    )
