"""The orientation tensor of fibers, with no settings to choose."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .._engine.extents import bounding_box
from .._engine.inputs import check_call
from .._engine.sums import sum_cells
from .._shared.aliases import Array, Image, InRange
from .._shared.findings import Collector, note
from .._shared.options import Options, check_choice, check_confidence
from .._shared.quantities import Quantity, quantity_of
from .._shared.results import Result
from .._shared.tensors import eigensystem, misalignment, normalized, second_order, unpack
from ..minkowski._estimates import Estimate
from ..minkowski._sampling import Waves
from ..minkowski.estimators import measured_extent
from .finding import Fibers, check_diameter, note_if_thin
from .task import Method, Planned, plan_fibers, read_fibers

_LEAST_COHERENCE = 0.3
#: Minimum coherence of round sections that are slanted enough to show their direction.
_MIN_STRIP_COHERENCE = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class FiberOrientation(Result):
    """The result of `fiber_orientation`.

    Attributes
    ----------
    tensor : ndarray, shape ``(ndim,) * order``
        The mean of p ⊗ p, or of p ⊗ p ⊗ p ⊗ p, over the fibers' directions p by volume.
    eigvals, eigvecs : ndarray
        Of the second-order tensor, as in `MinkowskiQuantities`. Most fibers lie along the
        first eigenvector.
    volume_fraction : float
        The fibers' share of the image, or of the mask.
    diameter : float
        In the units of `spacing`.
    window_sigma : tuple of float
        The window that was used, in voxels.
    phase : {'bright', 'dark'}
        Which phase was taken for the fibers.
    coherence : float
        Its mean in the fibers; see `OrientationField`. About 0.6 for straight, separate fibers.
    void_fraction : float or None
        The darkest phase's share, where a raw scan shows it beside fibers and matrix.
    misalignment : float
        The angle in degrees between the fibers and the first eigenvector, as a root mean square.
        It leaves out the image's edge. Noise adds to it; `trace_fibers` is more exact.
    estimate : object or None
        With a `confidence`, the second-order tensor and its sampling errors, for `compare`.
    interval : (ndarray, ndarray) or None
        Then, the lower and the upper limit of each of that tensor's components.
    findings : tuple of Finding
        What was warned of.
    """

    tensor: Array
    eigvals: Array
    eigvecs: Array
    volume_fraction: float
    diameter: float
    window_sigma: tuple[float, ...]
    phase: str
    coherence: float
    void_fraction: float | None = None
    misalignment: float = np.nan
    estimate: Estimate | None = None
    interval: tuple[Array, Array] | None = None

    @property
    def second_order(self) -> Array:
        """The tensor of second order, whatever the order of `tensor` is."""
        return second_order(self.tensor, self.tensor.ndim)

    def _named_values(self) -> dict[str, object]:
        values = super()._named_values()
        del values["estimate"], values["interval"]
        limits = zip(("orientation_low", "orientation_high"), self.interval or (), strict=False)
        return values | dict(limits)

    def _quantity(self, name: str) -> Quantity:
        return quantity_of("orientation" if name == "tensor" else name)


def fiber_orientation(
    image: Image,
    *,
    order: int = 2,
    diameter: float | None = None,
    confidence: float | None = None,
    spacing: ArrayLike | None = None,
    mode: str = "nearest",
    mask: Image | None = None,
    phase: str | None = None,
    in_range: InRange = None,
    workers: int | None = None,
    progress: bool = False,
) -> FiberOrientation:
    """Measure the orientation tensor, volume fraction and diameter of fibers.

    A raw scan is restored first, with voids as a phase of their own if it has them. The diameter
    follows from volume and area. Where fibers fill more than 30 %, or cross a 2D section, it
    comes from cylinders that are fitted to a box of the image. The tensor is that of
    `structure_tensor_orientation` with ``window_sigma='auto', weight='fibers'``.

    Parameters
    ----------
    image : array_like, 2D or 3D
        A raw scan, a binary image, volume fractions or labels.
    order : {2, 4}, optional
        The order of the tensor.
    diameter : float, optional
        The fibers' diameter in the units of `spacing`, if it is known.
    confidence : float, optional
        With a level such as 0.95, the result has an `interval` for the material's tensor. It
        covers sampling only, as those of `minkowski_intervals` do.
    phase : {None, 'bright', 'dark'}, optional
        Which phase the fibers are. By default they are the one that cylinders fit best.
    in_range : {None, 'auto', 'auto-dark'} or (low, high), optional
        'auto' and 'auto-dark' name the phase too. Two numbers are a ramp, and the scan is then
        not restored.
    spacing, mode, mask, workers, progress
        As in `minkowski_quantities`.

    Returns
    -------
    result : FiberOrientation

    Warns
    -----
    SkqntWarning
        If the fibers are too thin to resolve, or the structure is not fibrous.

    Examples
    --------
    >>> import skqnt
    >>> rod = skqnt.synthetic.cylinder((24, 24, 90), diameter=8, length=80, direction=(0, 0, 1))
    >>> raw = 50 - 30 * skqnt.synthetic.scan(rod.image, blur=0.8, noise=0.05, rng=0)
    >>> result = skqnt.fiber_orientation(raw)
    >>> result.tensor.diagonal().round(1), round(result.diameter), result.phase
    (array([0., 0., 1.]), 8, 'dark')
    """
    call = check_call(
        image,
        spacing=spacing,
        mode=mode,
        mask=mask,
        in_range=in_range,
        workers=workers,
        progress=progress,
        phase=phase,
    )
    check_diameter(diameter)
    confidence = None if confidence is None else check_confidence(confidence)
    method = Method(order=check_choice("order", order, (2, 4)))
    with Collector() as findings:
        result = measure_orientation(read_fibers(call, diameter), call.options, method, confidence)
    return result._stamped(call.options.unit, call.options.ndim, findings)


def measure_orientation(
    fibers: Fibers, options: Options, method: Method, confidence: float | None = None
) -> FiberOrientation:
    """Measure the orientation of fibers that were found."""
    task, plan, segmentation = planned = plan_fibers(fibers, options, method)
    # The image's edge turns the fibers at it, by more than aligned fibers stray.
    rims = np.minimum(task.reach, (np.array(segmentation.shape) - 1) // 3) * (
        options.mode != "wrap"
    )
    cuts = [
        np.unique([rim, n - rim])[: 2 * bool(rim)]
        for rim, n in zip(rims, segmentation.shape, strict=True)
    ]
    cells = sum_cells(plan, segmentation.phase.values, segmentation.mask, cuts, closed=False)
    sums = cells.reshape(-1, task.width).sum(axis=0)
    of_inside = task.finish(cells[*(count // 2 for count in cells.shape[:-1])])
    tensor = task.finish(sums)
    voxels = fibers.volume / options.voxel_volume
    eigvals, eigvecs = eigensystem(second_order(tensor, method.order))
    result = FiberOrientation(
        tensor=tensor,
        eigvals=eigvals,
        eigvecs=eigvecs,
        volume_fraction=fibers.volume_fraction,
        diameter=float(fibers.diameter),
        window_sigma=task.window_sigma,
        phase=fibers.phase_name,
        coherence=float(sums[-1] / (voxels or np.nan)),
        void_fraction=fibers.void_fraction,
        misalignment=float(misalignment(second_order(of_inside, method.order))),
    )
    _check(result, fibers, options.spacing)
    if confidence and not np.isnan(tensor).any():
        estimate = Estimate(result.second_order, _sampling_errors(planned))
        result = replace(result, estimate=estimate, interval=estimate.interval(confidence))
    return result._stamped(options.unit, options.ndim)


def _sampling_errors(planned: Planned) -> Array:
    """Return draws of the second-order tensor's error, from how it varies across the image."""
    task, plan, segmentation = planned
    shape, mask, options = segmentation.shape, segmentation.mask, task.options
    waves = Waves.across(bounding_box(shape, mask, options), options.spacing)
    cells = sum_cells(plan, segmentation.phase.values, mask, waves.cuts, closed=False)
    dyads = unpack(cells.reshape(-1, task.width), options.ndim)
    weights = np.trace(dyads, axis1=1, axis2=2)
    residuals = (dyads - weights[:, None, None] * normalized(dyads.sum(axis=0))) / weights.sum()
    extents = measured_extent(waves.cells(shape), mask, options).ravel()
    amplitudes = waves.amplitudes(residuals.reshape(len(dyads), -1), extents)
    return waves.samples(amplitudes).reshape(-1, *dyads.shape[1:])


def _check(result: FiberOrientation, fibers: Fibers, spacing: tuple[float, ...]) -> None:
    if np.isnan(result.tensor).any():
        note("no_surface", "found no fibers where the image is measured, so the orientation is NaN")
    elif note_if_thin(result.diameter, spacing):
        pass
    elif len(spacing) == 2 and fibers.are_round and result.coherence < _MIN_STRIP_COHERENCE:
        message = "the fibers cross this section, so their orientation in it means little"
        note(
            "not_fibrous", message, "trace_fibers or --fibers gives each one's center and diameter"
        )
    elif result.coherence < _LEAST_COHERENCE:
        note(
            "not_fibrous",
            f"the {result.phase} phase is not fibrous (coherence {result.coherence:.2f}), "
            "so its orientation means little",
            "use minkowski_quantities, or name the phase with in_range",
            coherence=result.coherence,
        )
