"""Confidence intervals for a material, from one sample of it."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._engine.extents import bounding_box
from .._engine.inputs import check_call
from .._shared.aliases import Array, Image, InRange
from .._shared.findings import Collector, note
from .._shared.options import Options, check_confidence
from .._shared.results import Result
from .._shared.tensors import normalized, positive_part
from ..scans._segmenting import segment
from ..scans.image import Segmentation
from ._estimates import Estimate, chance_of
from ._periods import unrolled
from ._sampling import Waves
from ._uncertainty import qnt_uncertainty
from ._voxels import check_voxel_shape
from .estimators import NormalTensorTask, measured_extent, sum_phase
from .quantities import derive, note_if_no_surface, surface_area_of

#: The norm of a corrected QNT's error is at most so many times its deviation in one component.
_ERROR_PER_DEVIATION = 3.0
_LEAST_BODIES = 20
_MOST_EXCESS = 3.0
#: Minimum share of a box that lies in the mask, for it to count among those of its size.
_MIN_BOX_SHARE = 0.7


@dataclass(frozen=True, eq=False, repr=False)
class MinkowskiIntervals(Result):
    """The result of `minkowski_intervals`.

    Attributes
    ----------
    volume_fraction, specific_surface_area, beta : (float, float)
        The lower and the upper limit.
    qnt : (ndarray, ndarray)
        The same for each component, one by one.
    isotropy_p : float
        The chance that a sample of an isotropic material has a QNT this far from isotropic.
    confidence : float
    by_box_size : dict of ndarray or None
        How large a sample must be. For boxes of each ``box_size``, the side of a cube of their
        volume, it has the standard deviation ``volume_fraction_std`` from box to box, and
        ``specific_surface_area_std``. The last row is the whole sample's, from its intervals.
    estimates : dict or None
        The values and their sampling errors, which `compare` works from.
    spacing : tuple of float or None
        The voxel's edge lengths.
    findings : tuple of Finding
        What was warned of.
    """

    volume_fraction: tuple[float, float]
    specific_surface_area: tuple[float, float]
    qnt: tuple[Array, Array]
    beta: tuple[float, float]
    isotropy_p: float
    confidence: float
    by_box_size: dict[str, Array] | None = None
    estimates: dict[str, Estimate] | None = None
    spacing: tuple[float, ...] | None = None

    def _named_values(self) -> dict[str, object]:
        values: dict[str, object] = {}
        for name in "volume_fraction", "specific_surface_area", "qnt", "beta":
            values[f"{name}_low"], values[f"{name}_high"] = getattr(self, name)
        return values | {"isotropy_p": self.isotropy_p, "confidence": self.confidence}


def minkowski_intervals(
    image: Image,
    *,
    confidence: float = 0.95,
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
) -> MinkowskiIntervals:
    """Return confidence intervals for the material that the image is a sample of.

    They say how much the results would scatter between samples of this size. They do not
    include the errors of the estimator, or of the segmentation.

    Parameters
    ----------
    image : array_like, 2D or 3D
        A binary image, volume fractions, or with `in_range` a raw scan.
    confidence : float, optional
        The share of samples whose interval should hold the material's value.
    method, filter, sigma, gradient, spacing, mode, mask, phase, in_range, workers, progress
        As in `minkowski_quantities`.

    Returns
    -------
    intervals : MinkowskiIntervals

    Warns
    -----
    SkqntWarning
        If the image is too small for its structure, or changes from place to place; or if
        voxels that are no cubes may be why isotropy is rejected.

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> from scipy.ndimage import gaussian_filter
    >>> noise = np.random.default_rng(0).normal(size=(80, 80, 80))
    >>> found = skqnt.minkowski_intervals(gaussian_filter(noise, (2, 2, 2.4), mode="wrap") > 0)
    >>> found.beta[1] < 1, found.isotropy_p < 0.001
    (True, True)
    """
    estimator = (method, filter, sigma, gradient)
    call = check_call(image, *estimator, spacing, mode, mask, phase, in_range, workers, progress)
    check_confidence(confidence)
    return measure_intervals(segment(call), call.options, confidence)


def measure_intervals(
    segmentation: Segmentation, options: Options, confidence: float = 0.95
) -> MinkowskiIntervals:
    """Measure a phase's confidence intervals."""
    if options.mode == "wrap" and segmentation.mask is not None:
        segmentation = unrolled(segmentation, options)
    with Collector() as findings:
        result = _intervals(segmentation, options, confidence)
    return result._stamped(options.unit, options.ndim, segmentation.findings, findings)


def _intervals(
    segmentation: Segmentation, options: Options, confidence: float
) -> MinkowskiIntervals:
    ndim, task = options.ndim, NormalTensorTask(options)
    waves = Waves.across(
        bounding_box(segmentation.shape, segmentation.mask, options), options.spacing
    )
    cells = waves.cells(segmentation.shape)
    sums = sum_phase(task, segmentation, waves.cuts).reshape(-1, task.width)
    extents = measured_extent(cells, segmentation.mask, options).ravel()
    volumes, tensors = sums[:, 0] * options.voxel_volume, task.linear(sums)
    tensor = positive_part(tensors.sum(axis=0))
    found = derive(volumes.sum(), segmentation.phase.corrected(tensor), extents.sum())
    note_if_no_surface(found["tensor"])
    fraction, specific_area, qnt = (
        found[k] for k in ("volume_fraction", "specific_surface_area", "qnt")
    )
    if np.isnan(qnt).any():
        return _without_surface(found, confidence, options.spacing)

    # What each cell adds to the error of each ratio; for the area, to its logarithm.
    areas, area = surface_area_of(tensors), found["surface_area"]
    shares = extents / extents.sum()
    turns = (ndim * tensors - areas[:, None, None] * normalized(tensor)) / area
    residuals = np.column_stack(
        [
            volumes / extents.sum() - fraction * shares,
            areas / area - shares,
            turns.reshape(len(areas), -1),
        ]
    )
    amplitudes = waves.amplitudes(residuals, extents)
    samples = waves.samples(amplitudes)
    _note_if_no_sample(waves, amplitudes, found, ndim)
    of_fraction = Estimate(fraction, samples[:, 0])
    of_log_area = Estimate(np.log(specific_area), samples[:, 1])
    of_qnt = Estimate(qnt, samples[:, 2:].reshape(-1, ndim, ndim))
    if segmentation.phase.correction:
        error = qnt_uncertainty(segmentation, qnt, fraction, specific_area) * np.linalg.norm(qnt)
        of_qnt = of_qnt._replace(bias=float(error / _ERROR_PER_DEVIATION))

    deviator = of_qnt.deviator()
    chance = chance_of(deviator.value, [deviator])
    if chance <= 1 - confidence and not segmentation.phase.correction:
        check_voxel_shape(found["eigvals"], options.spacing, "the verdict 'anisotropic'")
    of_whole = np.sqrt(np.mean(samples[:, :2] ** 2, axis=0)) * [1, specific_area]
    by_cell = np.stack([extents, volumes, areas]).reshape(3, *map(len, cells.bounds))
    return MinkowskiIntervals(
        volume_fraction=tuple(np.clip(of_fraction.interval(confidence), 0, 1).tolist()),
        specific_surface_area=tuple(np.exp(of_log_area.interval(confidence)).tolist()),
        qnt=of_qnt.interval(confidence),
        beta=_beta_interval(found["eigvals"], of_qnt.on_own_axes().errors, confidence, chance),
        isotropy_p=chance,
        confidence=float(confidence),
        by_box_size=_by_box_size(by_cell, of_whole),
        estimates={
            "volume_fraction": of_fraction,
            "specific_surface_area": Estimate(specific_area, specific_area * of_log_area.errors),
            "qnt": of_qnt,
        },
        spacing=options.spacing,
    )


def _without_surface(
    found: dict[str, Any], confidence: float, spacing: tuple[float, ...]
) -> MinkowskiIntervals:
    """Return the intervals of an image that is all of one phase, and so does not scatter."""
    names = ("volume_fraction", "specific_surface_area", "qnt")
    fraction, specific_area, qnt = ((found[name],) * 2 for name in names)
    estimates = {
        name: Estimate(found[name], np.zeros((2, *np.shape(found[name])))) for name in names
    }
    return MinkowskiIntervals(
        fraction, specific_area, qnt, (np.nan,) * 2, np.nan, confidence, None, estimates, spacing
    )


def _by_box_size(cells: Array, of_whole: Array) -> dict[str, Array]:
    """Return the scatter among all boxes of so many cells, from their extent, volume and area."""
    ndim, totals = cells.ndim - 1, cells.reshape(3, -1).sum(axis=1)
    rows = []
    for side in range(1, min(cells.shape[1:]) // 2 + 1):
        axes = tuple(range(1, ndim + 1))
        views = np.lib.stride_tricks.sliding_window_view(cells, (side,) * ndim, axes)
        boxes = views.sum(axis=tuple(range(-ndim, 0))).reshape(3, -1)
        boxes = boxes[:, boxes[0] > _MIN_BOX_SHARE * boxes[0].max()]
        extent = boxes[0].mean()
        if extent < totals[0] / 2:
            deviations = boxes[1:] / boxes[0] - totals[1:, None] / totals[0]
            # The whole sample's own deviation is not seen from within it.
            rows.append([extent, *np.sqrt(np.mean(deviations**2, axis=1) + of_whole**2)])
    extents, fractions, areas = np.transpose([*rows, [totals[0], *of_whole]])
    return {
        "box_size": extents ** (1 / ndim),
        "volume_fraction_std": fractions,
        "specific_surface_area_std": areas,
    }


def _note_if_no_sample(waves: Waves, amplitudes: Array, found: dict[str, float], ndim: int) -> None:
    fraction, specific_area = found["volume_fraction"], found["specific_surface_area"]
    rarer, extent = min(fraction, 1 - fraction), found["surface_area"] / specific_area
    # The diameter of balls with this much area, were they the rarer phase.
    length = 2 * ndim * rarer * (1 - rarer) / specific_area
    if waves.has_trend(amplitudes):
        note(
            "trend",
            "the structure changes across the image, as with a skin or a gradient, so it is no "
            "sample of one material",
            "look at minkowski_map, and mask a uniform part",
        )
    elif (
        2 * rarer * extent < _LEAST_BODIES * length**ndim or waves.excess(amplitudes) > _MOST_EXCESS
    ):
        message = "the image is small for its structure, so the intervals may be too narrow"
        note("small_sample", message, "scan more")


def _beta_interval(
    eigvals: Array, samples: Array, confidence: float, isotropy_p: float
) -> tuple[float, float]:
    """Return β's limits, given samples of the QNT's error on its own axes.

    Noise drives equal eigenvalues apart, so β comes out low where two are near. Such a pair
    is set equal, and the bias is read from a fixed set of errors with the samples' covariance.
    """
    ndim, count = len(eigvals), len(samples)
    beta, center, flat = eigvals[-1] / eigvals[0], eigvals.copy(), samples.reshape(count, -1)
    is_isotropic = isotropy_p > 1 - confidence
    if ndim == 3 and not is_isotropic:
        noise = [
            np.mean(
                (samples[:, k, k] - samples[:, k + 1, k + 1]) ** 2 / 2
                + 2 * samples[:, k, k + 1] ** 2
            )
            for k in (0, 1)
        ]
        gaps = -np.diff(eigvals) / np.sqrt(np.add(noise, 1e-24))
        if gaps.min() < 2.5:
            pair = np.s_[gaps.argmin() : gaps.argmin() + 2]
            center[pair] = center[pair].mean()
    _, sizes, axes = np.linalg.svd(flat / np.sqrt(count), full_matrices=False)
    errors = _unit_errors(ndim * ndim, count) @ (axes.T * sizes) @ axes
    values = np.linalg.eigvalsh(np.diag(center) + errors.reshape(-1, ndim, ndim))
    shifts = values[:, 0] / values[:, -1] - center[-1] / center[0]
    low, high = beta - np.quantile(shifts, [(1 + confidence) / 2, (1 - confidence) / 2])
    # If the pair is not truly equal there is no bias, so the lower limit does not count on one.
    low += min(np.median(shifts), 0)
    high = 1.0 if is_isotropic else np.clip(high, beta, 1 - 1e-6)
    return float(np.clip(low, 0, beta)), float(high)


@functools.cache
def _unit_errors(width: int, freedom: int) -> Array:
    """Return fixed points of Student's distribution."""
    random = np.random.default_rng(0)
    half = random.standard_normal((750, width)) / np.sqrt(
        random.chisquare(freedom, (750, 1)) / freedom
    )
    return np.vstack([half, -half])
