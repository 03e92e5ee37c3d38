"""Undo a scanner's blur, noise and shading."""

from __future__ import annotations

import dataclasses
import functools
import math

import numpy as np

from .._engine.extents import refuse_gaps
from .._engine.gaps import bridge
from .._engine.inputs import Call, check_call, is_dask
from .._engine.local import LocalFilter
from .._shared.aliases import Array, Image, Indices
from .._shared.findings import pass_on
from .._shared.options import Options, check_per_axis
from ._solver import Solver
from ._surroundings import check_surroundings
from .fitting import fit_scan
from .model import ScanModel, leveled

#: The scan is continued so many voxels beyond the mask, where the solver no longer feels its end.
_OVERHANG = 10
#: A voxel's influence fades to a thousandth within so many voxels, and so many more per voxel of
#: blur. That is long before the formal reach of all the steps.
_LEAST_REACH, _REACH_PER_BLUR = 6, 10
#: Fractions of up to this size are kept for all measures. Larger ones are restored in each pass.
_HELD_BYTES = 1 << 29


def restore(
    image: Image,
    model: ScanModel | None = None,
    *,
    mask: Image | None = None,
    mode: str = "nearest",
    workers: int | None = None,
    progress: bool = False,
) -> Image:
    """Return the volume fractions of the bright phase of a raw scan.

    Every other function measures the result as it is. For the dark phase, pass them
    ``in_range=(1, 0)``.

    Parameters
    ----------
    image : array_like, 2D or 3D
        Raw gray values of two phases.
    model : ScanModel, optional
        By default the result of `fit_scan`, with its warnings.
    mask : array_like of bool, optional
        Read these voxels only; see `sample_mask`. The result goes on for a few voxels beyond
        them, so that their rim is no surface, and is 0 further out. Measure it with the same mask.
    mode, workers, progress
        As in `minkowski_quantities`.

    Returns
    -------
    fractions : array of float32
        A NumPy array for an array in memory, and a dask array for a dask array. For a memory
        map, a zarr array or a file it is lazy: each part is restored when it is read, and
        `numpy.asarray` loads it all.

    Examples
    --------
    A blurred rod, four voxels across:

    >>> import skqnt
    >>> rod = skqnt.synthetic.cylinder(48, diameter=4, length=40, depth=3, rng=0)
    >>> raw = skqnt.synthetic.scan(rod.image, blur=0.8, noise=0.03, rng=0)
    >>> volume = skqnt.minkowski_quantities(skqnt.restore(raw)).volume
    >>> round(volume / rod.exact.volume, 1)
    1.0
    """
    is_mapped = isinstance(image, np.memmap)
    image, mask, _ = call = check_call(
        image, mode=mode, mask=mask, workers=workers, progress=progress
    )
    if model is None:
        model = fit_scan(image, mask=mask, workers=workers)
    elif outside := check_surroundings(call, with_fill=False):
        pass_on([outside])
    if not isinstance(model, ScanModel):
        raise TypeError(f"model must be a ScanModel, as fit_scan returns; got {model!r}")
    if model.shading_terms is not None and model.shape != image.shape:
        raise ValueError(
            f"model has the shading of an image of shape {model.shape}, not {image.shape}; "
            "fit this image, or use dataclasses.replace(model, shading_terms=None)"
        )
    filter = _restoring(call, model)
    if isinstance(image, np.ndarray) and not is_mapped:
        return filter.now(image, mask, "Restoring")
    return filter.later(image, mask)


def restore_to_measure(call: Call, model: ScanModel) -> Image:
    """Return the fractions for several passes: in memory, unless they are large or dask's."""
    image, mask, options = call
    if options.mode == "constant":  # The measures close bodies at the edge; the scanner did not.
        call = call._replace(options=dataclasses.replace(options, mode="nearest"))
    filter = _restoring(call, model)
    if is_dask(image) or image.size * np.float32().itemsize > _HELD_BYTES:
        return filter.later(image, mask)
    return filter.now(image, mask, "Restoring")


def _restoring(call: Call, model: ScanModel) -> LocalFilter:
    blur = check_per_axis("the model's blur", model.blur, call.image.ndim)
    overhang = 0 if call.mask is None else _OVERHANG
    halo = tuple(math.ceil(_LEAST_REACH + _REACH_PER_BLUR * width) + overhang for width in blur)
    function = functools.partial(_restore_box, dataclasses.replace(model, blur=blur), call.options)
    return LocalFilter(function, halo, call.options, np.float32, gives_fractions=True)


def _restore_box(
    model: ScanModel,
    options: Options,
    values: Array,
    mask: Array | None,
    indices: Indices,
    workers: int,
) -> Array:
    refuse_gaps(values, mask)
    with np.errstate(invalid="ignore", over="ignore"):  # Outside the mask, anything may stand.
        scan = leveled(model, values, indices)
    if mask is not None:
        scan = bridge(scan, mask, _OVERHANG, is_periodic=options.mode == "wrap")
    solver = Solver(scan.shape, dataclasses.replace(options, workers=workers, progress=False))
    return solver.solve(scan, model)
