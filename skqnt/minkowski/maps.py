"""The Minkowski quantities of each window of an image."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._engine.inputs import check_call
from .._engine.windows import Windows
from .._shared.aliases import Array, Image, InRange, WindowSize
from .._shared.findings import Collector
from .._shared.maps import WindowMap
from .._shared.options import Options
from .._shared.tensors import congruence, positive_part
from ..scans._segmenting import segment
from ..scans.image import Segmentation
from .estimators import NormalTensorTask, measured_extent, sum_phase
from .quantities import MinkowskiQuantities, derive, note_if_no_surface


@dataclass(frozen=True, repr=False, eq=False)
class MinkowskiMap(WindowMap, MinkowskiQuantities):
    """The result of `minkowski_map`.

    It has the fields of `MinkowskiQuantities`, each but `in_range` with the grid of
    windows as leading axes, and four more.

    Attributes
    ----------
    centers : ndarray, shape ``(*grid, ndim)``
        In the units of `spacing`, with the first voxel's center at zero.
    bounds : tuple of ndarray, each of shape (n, 2)
        For each axis, each window's first voxel and the one past its last.
    spacing : tuple of float
        The voxel's edge lengths.
    image_shape : tuple of int
        The shape of the image.
    """

    centers: Array
    bounds: tuple[Array, ...]
    spacing: tuple[float, ...]
    image_shape: tuple[int, ...] | None = None

    def _values(self) -> dict[str, Array]:
        names = ("qnt", "surface_area", "specific_surface_area", "volume", "volume_fraction")
        return {name: getattr(self, name) for name in (*names, "beta", "eigvals", "eigvecs")}


def minkowski_map(
    image: Image,
    window: WindowSize,
    *,
    step: WindowSize | None = None,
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
) -> MinkowskiMap:
    """Measure volume, surface area and the QNT in each window of an image, in one pass.

    A window's faces are no surface, and windows that do not overlap add up to the
    whole image. A window without surface has a NaN QNT.

    Parameters
    ----------
    image : array_like, 2D or 3D
        A binary image, volume fractions, or with `in_range` a raw scan.
    window : int or sequence of int or None
        The windows' size in voxels, or one per axis, where None is the whole axis.
        The last window of an axis ends with the image, and may be smaller.
    step : int or sequence of int, optional
        From one window's start to the next; by default `window`.
    method, filter, sigma, gradient, spacing, mode, mask, phase, in_range, workers, progress
        As in `minkowski_quantities`.

    Returns
    -------
    map : MinkowskiMap
        The quantities with leading grid axes, and the windows' `centers`.

    Examples
    --------
    A profile along the first axis:

    >>> import numpy as np, skqnt
    >>> plate = np.zeros((30, 20, 20), bool)
    >>> plate[15:] = True
    >>> profile = skqnt.minkowski_map(plate, (10, None, None))
    >>> profile.volume_fraction.ravel(), profile.surface_area.ravel().round()
    (array([0. , 0.5, 1. ]), array([  0., 400.,   0.]))
    """
    estimator = (method, filter, sigma, gradient)
    call = check_call(image, *estimator, spacing, mode, mask, phase, in_range, workers, progress)
    Windows.regular(call.image.shape, window, step)  # A wrong size is refused before the work.
    return measure_map(segment(call), call.options, window, step)


def measure_map(
    segmentation: Segmentation, options: Options, window: WindowSize, step: WindowSize | None = None
) -> MinkowskiMap:
    """Measure a phase in each window."""
    windows = Windows.regular(segmentation.shape, window, step)
    tiling = Windows.regular(segmentation.shape, window)
    task = NormalTensorTask(options)
    cuts = windows.cuts(tiling) if options.method != "gradient" else windows.cuts()
    cells = sum_phase(task, segmentation, cuts)
    with Collector() as findings:
        volume, tensor = task.finish(windows.add_up(cells, cuts))
        if options.method != "gradient":
            balance = _balance(task.linear(tiling.add_up(cells, cuts)))
            tensor = balance @ tensor @ balance
            tensor = (tensor + tensor.swapaxes(-1, -2)) / 2
        tensor = segmentation.phase.corrected(tensor)
        note_if_no_surface(tensor)
    result = MinkowskiMap(
        **derive(volume, tensor, measured_extent(windows, segmentation.mask, options)),
        in_range=segmentation.phase.levels,
        centers=windows.centers(options.spacing),
        bounds=windows.bounds,
        spacing=options.spacing,
        image_shape=segmentation.shape,
    )
    return result._stamped(options.unit, options.ndim, segmentation.findings, findings)


def _balance(tensors: Array) -> Array:
    """Return B such that B W B adds up to the whole over the windows' mended tensors W.

    A window that only grazes a surface can have an indefinite projection sum. Mending
    it changes the total. B undoes that, keeps each tensor positive semi-definite, and
    is the identity if nothing was mended.
    """
    tensors = tensors.reshape(-1, *tensors.shape[-2:])
    whole, mended = positive_part(tensors.sum(axis=0)), positive_part(tensors).sum(axis=0)
    if np.abs(mended - whole).max() <= 1e-7 * np.trace(whole):
        return np.eye(len(whole))
    return congruence(mended, whole)
