"""A periodic structure that matches what was measured in a scan."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._shared.findings import note
from .._shared.options import check_spacing
from ..minkowski.quantities import MinkowskiQuantities
from ..orientation._tracing.traced import TracedFibers
from ..orientation.fibers import FiberOrientation
from ._fields import RandomField, random_field
from .checks import check_length, check_shape
from .fibers import FiberComposite, fiber_composite
from .results import Exact

#: Without a spacing, the voxels across a fiber, and along the rarer phase's mean chord.
_FIBER_VOXELS, _CHORD_VOXELS = 6.0, 10.0
#: The aspect ratio of fibers whose lengths are not known. It is usual in molded parts.
_USUAL_ASPECT_RATIO = 20.0


def like(
    result: Any,
    shape: tuple[int, ...],
    *,
    spacing: float | None = None,
    aspect_ratio: float | None = None,
    depth: int = 1,
    rng: int | np.random.Generator | None = None,
) -> RandomField | FiberComposite:
    """Make a periodic structure that matches a measured result, as a cell for a simulation.

    Fibers give a `fiber_composite` with their fraction, diameter, lengths and orientation. Anything
    else gives a `random_field` with its fraction, surface and QNT. That keeps neither the shape of
    the bodies nor how they are connected, so at a high contrast its properties can differ by half
    from the scan's, and with pores by more.

    Parameters
    ----------
    result : MinkowskiQuantities, TracedFibers, FiberOrientation or Report
        The phase that it describes is the bright one of the new structure.
    shape : int or tuple of int
        The shape of the cell. One number stands for a cube.
    spacing : float, optional
        The edge of the new voxels, in the result's unit. If that unit is the voxel, it is 1 by
        default. Otherwise it makes a fiber 6 voxels across, or another body about 10.
    aspect_ratio : float, optional
        The fibers' length over their diameter. By default traces bring their own lengths, and other
        fibers get 20, with a warning.
    depth : int, optional
        The gray depth, as in `ellipsoid`.
    rng : int or numpy.random.Generator, optional
        The seed.

    Returns
    -------
    structure : RandomField or FiberComposite
        With `image` and `spacing`.

    Raises
    ------
    ValueError, PackingError
        As `random_field` and `fiber_composite` do.

    Examples
    --------
    >>> import skqnt
    >>> sand = skqnt.synthetic.sand_core(64, grains=27, depth=2, rng=0)
    >>> measured = skqnt.minkowski_quantities(sand.image, method="learned")
    >>> twin = skqnt.synthetic.like(measured, 64, rng=0)
    >>> round(twin.measured.specific_surface_area / measured.specific_surface_area, 1)
    1.0
    """
    if (of_report := getattr(result, "measured", None)) is not None:
        result = of_report.traces or of_report.fibers or of_report.quantities
    is_single = isinstance(result, MinkowskiQuantities) and not np.ndim(result.volume_fraction)
    if not (is_single or isinstance(result, TracedFibers | FiberOrientation)):
        raise TypeError(
            "result must come from minkowski_quantities, trace_fibers, fiber_orientation or "
            f"analyze, got {type(result).__name__}"
        )
    spacing = 1.0 if spacing is None and result.unit == "voxel" else spacing
    spacing = None if spacing is None else check_spacing(spacing, 1)[0]
    if not isinstance(result, MinkowskiQuantities):
        return _packing(result, check_shape(shape, (3,)), spacing, aspect_ratio, depth, rng)
    if aspect_ratio is not None:
        raise ValueError("aspect_ratio is for a result on fibers, and not for a QNT")
    if not result.surface_area > 0:
        raise ValueError("result has no surface, so no structure can match it")
    fraction, area = float(result.volume_fraction), float(result.specific_surface_area)
    spacing = spacing or 4 * min(fraction, 1 - fraction) / area / _CHORD_VOXELS
    target: dict[str, Any] = {"volume_fraction": fraction, "specific_surface_area": area}
    return random_field(shape, **target, qnt=result.qnt, spacing=spacing, depth=depth, rng=rng)


def _packing(
    result: TracedFibers | FiberOrientation,
    shape: tuple[int, ...],
    spacing: float | None,
    aspect_ratio: float | None,
    depth: int,
    rng: int | np.random.Generator | None,
) -> FiberComposite:
    lengths = None
    if isinstance(result, TracedFibers):
        diameter, orientation = result.mean_diameter, result.tensor
        lengths = result.length_distribution if aspect_ratio is None else None
    else:
        diameter, orientation = result.diameter, result.second_order
    if orientation.shape != (3, 3) or np.isnan([*orientation.flat, result.volume_fraction]).any():
        raise ValueError("result has no fibers in a volume; match minkowski_quantities instead")
    spacing = spacing or check_length("the fibers' diameter", diameter) / _FIBER_VOXELS
    if lengths is None and aspect_ratio is None:
        aspect_ratio = _USUAL_ASPECT_RATIO
        message = f"the fibers' lengths are not known, so they get {aspect_ratio:g} diameters"
        note("rough_estimate", message, "trace them with trace_fibers, or give aspect_ratio")
    composite = fiber_composite(
        shape,
        diameter=diameter / spacing,
        aspect_ratio=aspect_ratio,
        lengths=lengths and replace(lengths, edges=lengths.edges / spacing),
        volume_fraction=result.volume_fraction,
        orientation=orientation,
        depth=depth,
        rng=rng,
    )
    return _in_unit(composite, spacing)


def _in_unit(composite: FiberComposite, edge: float) -> FiberComposite:
    """Return a packing whose voxels have this edge."""
    old, exact = composite.fibers, composite.exact
    names = ("centers", "diameter", "length", "diameters", "lengths")
    fibers = replace(
        old, bends=old.bends / edge, **{name: getattr(old, name) * edge for name in names}
    )
    exact = Exact.from_dyads(exact.volume * edge**3, exact.qnt * exact.surface_area * edge**2)
    return replace(composite, spacing=(edge,) * 3, exact=exact, fibers=fibers)
