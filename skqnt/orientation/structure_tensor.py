"""Fiber orientation by the structure-tensor method."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._engine.inputs import check_call
from .._engine.sums import fill_field, sum_image
from .._shared.aliases import Array, Image, InRange
from .._shared.findings import note
from .._shared.results import as_columns, html_table
from .task import Method, is_chosen, plan_structure


class OrientationField(NamedTuple):
    """The result of `orientation_field`.

    Attributes
    ----------
    directions : ndarray of float32, shape ``(*image.shape, ndim)``
        Unit vectors in array-axis order, each with its largest component positive.
        Zero where no single direction stands out, and outside the mask.
    coherence : ndarray of float32, shape image.shape
        From 0 (no direction) to 1 (no change along it): the gap between the structure
        tensor's two smallest eigenvalues, over the sum of its smallest and largest.
    """

    directions: Array
    coherence: Array

    def to_table(self) -> dict[str, Array]:
        """Return a row per voxel that has a direction, for `pandas.DataFrame`."""
        has_direction = self.directions.any(axis=-1)
        values = {"direction": self.directions, "coherence": self.coherence}
        rows = {name: array[has_direction] for name, array in values.items()}
        return as_columns({"index": np.argwhere(has_direction)} | rows)

    def _repr_html_(self) -> str:
        rows = [("", "value"), ("shape", str(self.coherence.shape))]
        rows.append(("mean coherence", f"{self.coherence.mean():.4g}"))
        return html_table("OrientationField", rows)


def structure_tensor_orientation(
    image: Image,
    *,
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
) -> Array:
    """Return the fiber-orientation tensor by the structure-tensor method.

    The image is filtered and differentiated, and the gradient's dyad is averaged in
    a Gaussian window. A voxel's fiber direction is the eigenvector of the smallest
    eigenvalue. Where that eigenvalue is repeated, all its directions count equally.
    Where the tensor vanishes, the voxel is left out. The defaults are the paper's;
    `fiber_orientation` chooses better ones.

    Parameters
    ----------
    image : array_like, 2D or 3D
        Any gray values: neither their scale nor their offset matters.
    window_sigma : 'auto', float or sequence of float, optional
        The window's standard deviation in voxels. 'auto' reads the image as
        `fiber_orientation` does, and takes 0.4 of the fibers' diameter.
    order : {2, 4}, optional
        The order of the tensor.
    weight : {'uniform', 'image', 'fibers'}, optional
        Count all voxels alike, or each by its volume fraction, for which a raw scan needs
        `in_range`. 'fibers' is the most accurate: it reads the image as `fiber_orientation`
        does, and counts the fiber fraction times (λ₂ - λ₁) / (λ₂ + λ₁), with the structure
        tensor's two smallest eigenvalues.
    phase : {None, 'bright', 'dark'}, optional
        Which phase the weights count. By default 'image' counts the bright one, and 'fibers'
        the one that cylinders fit best.
    filter, sigma, gradient, spacing, mode, mask, in_range, workers, progress
        As in `minkowski_quantities`. The first filter is the ball of radius 1.2,
        or with unequal `spacing` a Gaussian that is round in space.

    Returns
    -------
    orientation : ndarray, shape ``(ndim,) * order``
        The mean of p ⊗ p or p ⊗ p ⊗ p ⊗ p over the directions p, in array-axis order.
        NaN, with a warning, if no voxel has a direction.

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> z, y, x = np.indices((16, 16, 16)) - 7.5
    >>> skqnt.structure_tensor_orientation(z**2 + x**2 < 9).diagonal().round(2) + 0
    array([0., 1., 0.])
    """
    estimator = ("gradient", filter, sigma, gradient)
    call = check_call(image, *estimator, spacing, mode, mask, phase, in_range, workers, progress)
    method = Method(window_sigma, order, weight, is_chosen(filter, sigma))
    task, plan, segmentation = plan_structure(call, method)
    tensor = task.finish(
        sum_image(plan, segmentation.phase.values, segmentation.mask, closed=False)
    )
    if np.isnan(tensor).any():
        message = "no voxel has a direction where the image is measured, so the orientation is NaN"
        note("no_surface", message)
    return tensor


def orientation_field(
    image: Image,
    *,
    window_sigma: ArrayLike | str = 3.0,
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
) -> OrientationField:
    """Return the fiber direction and its coherence at each voxel.

    Parameters
    ----------
    image : array_like, 2D or 3D
        Any gray values.
    window_sigma, filter, sigma, gradient, spacing, mode, mask, phase, in_range, workers, progress
        As in `structure_tensor_orientation`.

    Returns
    -------
    field : OrientationField
        A named tuple of `directions` and `coherence`.

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> stripes = np.tile(np.sin(np.arange(20)), (30, 1))
    >>> directions, coherence = skqnt.orientation_field(stripes)
    >>> directions[15, 10].round(3) + 0, coherence[15, 10].round(3)
    (array([1., 0.], dtype=float32), np.float32(1.0))
    """
    estimator = ("gradient", filter, sigma, gradient)
    call = check_call(image, *estimator, spacing, mode, mask, phase, in_range, workers, progress)
    values = np.zeros((call.image.ndim + 1, *call.image.shape), np.float32)
    method = Method(window_sigma, weight="uniform", has_own_filter=is_chosen(filter, sigma))
    _, plan, segmentation = plan_structure(call, method, values)
    fill_field(plan, segmentation.phase.values, segmentation.mask)
    return OrientationField(np.moveaxis(values[:-1], 0, -1), values[-1])
