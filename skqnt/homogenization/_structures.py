"""What an estimate needs to know of a measured result, with a row for each window."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._shared.aliases import Array
from .._shared.ellipsoids import variances_of_qnt
from .._shared.findings import note
from .._shared.options import check_number
from .._shared.tensors import eigensystem
from ..minkowski.quantities import MinkowskiQuantities
from ..orientation._tracing.traced import TracedFibers
from ..orientation.fibers import FiberOrientation
from ..orientation.maps import OrientationMap
from ._mori_tanaka import Fibers

Measured: TypeAlias = (
    MinkowskiQuantities
    | Sequence[MinkowskiQuantities]
    | TracedFibers
    | FiberOrientation
    | OrientationMap
)

#: The fractions of several phases must add up to 1 within this.
_SUM_TOLERANCE = 0.02
#: A center line's direction is taken over so many of its points.
_CHORD_POINTS = 5


class Ellipsoids(NamedTuple):
    """The phases' fractions, and the ellipsoid that has their QNT: its variances and its axes.

    That of a 2D image is an endless cylinder along a third axis.
    """

    fractions: Array
    variances: Array
    axes: Array


class Structure(NamedTuple):
    """The windows of a `grid` that are known, and the result that says where they lie."""

    rows: Ellipsoids | Fibers
    is_known: Array
    ndim: int
    source: Any

    def on_grid(self, rows: Array) -> Array:
        """Return a value for each window; NaN outside the mask."""
        values = np.full((self.is_known.size, *rows.shape[1:]), np.nan)
        values[self.is_known.ravel()] = rows
        return values.reshape((*self.is_known.shape, *rows.shape[1:]))


def structure_of(result: Measured, aspect_ratio: float | TracedFibers | None) -> Structure:
    """Return the structure that a result describes."""
    if isinstance(result, TracedFibers | FiberOrientation | OrientationMap):
        return _of_fibers(result, aspect_ratio)
    each = list(result) if isinstance(result, Sequence) else [result]
    if not each or not all(isinstance(phase, MinkowskiQuantities) for phase in each):
        raise TypeError(
            "result must come from minkowski_quantities, minkowski_map, trace_fibers, "
            f"fiber_orientation or orientation_map, got {type(result).__name__}; for an image, "
            "use the solver, and for a report, pass analyze the properties"
        )
    if aspect_ratio is not None:
        raise ValueError("aspect_ratio is for a result on fibers, and not for a QNT")
    return _of_phases(each)


def _of_phases(each: list[MinkowskiQuantities]) -> Structure:
    fractions = np.stack([phase.volume_fraction for phase in each], axis=-1).clip(0, 1)
    if len(each) == 1:
        empty, full = each[0].in_range
        fractions = _of_two(fractions[..., 0], is_dark=empty > full)
    is_known, ndim = ~np.isnan(fractions[..., 0]), each[0].qnt.shape[-1]
    sums = fractions[is_known].sum(axis=-1, keepdims=True)
    if (np.abs(sums - 1) > _SUM_TOLERANCE).any():
        raise ValueError(
            "result must have each phase of one image, but their fractions do not add up"
        )
    tensors = np.nan_to_num(np.sum([phase.tensor for phase in each], axis=0)[is_known])
    # A window without any surface is of one phase, and so has no direction that matters.
    tensors[~tensors.any(axis=(1, 2))] = np.eye(ndim)
    values, axes = eigensystem(np.pad(tensors, [(0, 0), (0, 3 - ndim), (0, 3 - ndim)]))
    shares = values.clip(0) / values.clip(0).sum(axis=1, keepdims=True)
    rows = Ellipsoids(fractions[is_known] / sums, variances_of_qnt(shares), axes)
    return Structure(rows, is_known, ndim, each[0])


def _of_two(fraction: Array, is_dark: bool) -> Array:
    return np.stack([fraction, 1 - fraction] if is_dark else [1 - fraction, fraction], axis=-1)


def _of_fibers(
    result: TracedFibers | FiberOrientation | OrientationMap,
    aspect_ratio: float | TracedFibers | None,
) -> Structure:
    fraction = np.asarray(np.nan if result.volume_fraction is None else result.volume_fraction)
    if np.isnan(fraction).all() or result.phase is None:
        raise ValueError(
            "result does not hold the fibers' volume fraction; measure it again, and for a map "
            "pass window_sigma='auto', weight='fibers'"
        )
    if isinstance(result, TracedFibers):
        orientation = _fourth_order(result)
        aspect_ratio = result if aspect_ratio is None else aspect_ratio
    else:
        orientation = result.orientation if isinstance(result, OrientationMap) else result.tensor
    if orientation.shape[-1] != 3 or np.isnan(orientation).all():
        raise ValueError(
            "result has no directions of fibers in a volume; estimate from minkowski_quantities"
        )
    is_known = ~np.isnan(fraction)
    orientation = orientation[is_known]
    # A window without fibers has no direction that matters.
    aligned = np.zeros(orientation.shape[1:])
    aligned.flat[0] = 1
    orientation[np.isnan(orientation.reshape(len(orientation), -1)[:, 0])] = aligned
    is_dark = result.phase == "dark"
    fractions = _of_two(fraction[is_known].clip(0, 1), is_dark)
    rows = Fibers(fractions, orientation, int(not is_dark), *_classes_of_length(aspect_ratio))
    return Structure(rows, is_known, 3, result)


def _fourth_order(traced: TracedFibers) -> Array:
    """Return the orientation tensor of the center lines, by volume."""
    if "length" not in traced.table or not traced.centerlines:
        return np.full((3,) * 4, np.nan)
    volumes = traced.table["length"] * traced.table["diameter"] ** 2
    reaches = (min(_CHORD_POINTS, len(line) - 1) for line in traced.centerlines)
    chords = [line[n:] - line[:-n] for line, n in zip(traced.centerlines, reaches, strict=True)]
    counts, vectors = np.array(list(map(len, chords))), np.concatenate(chords).astype(float)
    dyads = np.einsum("ni,nj->nij", vectors, vectors) / np.sum(vectors**2, axis=1)[:, None, None]
    weights = np.repeat(volumes / counts / volumes.sum(), counts)
    return np.asarray(np.einsum("n,nij,nkl", weights, dyads, dyads, optimize=True))


def _classes_of_length(aspect_ratio: float | TracedFibers | None) -> tuple[Array, Array]:
    """Return aspect ratios, and their shares of the volume."""
    if isinstance(aspect_ratio, TracedFibers):
        lengths = aspect_ratio.length_distribution
        if len(lengths.volume_share):
            middles = (lengths.edges[:-1] + lengths.edges[1:]) / 2
            return middles / aspect_ratio.mean_diameter, lengths.volume_share
        aspect_ratio = None
    if aspect_ratio is None:
        note(
            "rough_estimate",
            "the fibers' lengths are not known, and taking them for endless overrates them",
            "trace them with trace_fibers or --fibers, or give aspect_ratio, which may be inf",
        )
        aspect_ratio = np.inf
    elif aspect_ratio != np.inf and not check_number("aspect_ratio", aspect_ratio):
        raise ValueError("aspect_ratio must be above 0")
    return np.array([aspect_ratio], float), np.ones(1)
