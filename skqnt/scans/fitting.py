"""Fit a scanner's levels, blur, noise and shading."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._engine.inputs import Call, check_call
from .._shared.alerts import warn
from .._shared.aliases import Image
from .._shared.options import check_choice, check_options, check_per_axis
from ._estimation import Estimation
from ._mosaic import Mosaic, take_mosaic
from ._phases import NO_PHASES, Phases, find_phases
from ._solver import Solver
from ._survey import bounding_box, survey_image
from .model import ScanModel

_VOXELS = 78**3
_LEAST_VOXELS = 64
_ROUNDS = 8
_NO_SHADING = 0.015  # The fit finds as much where there is none.
_SETTLED = 0.004  # A step of the levels, as a share of the contrast.


def fit_scan(
    image: Image,
    *,
    mask: Image | None = None,
    low: float | None = None,
    high: float | None = None,
    blur: ArrayLike | None = None,
    noise: float | None = None,
    shading: float | None = None,
    rim: float | None = None,
    workers: int | None = None,
) -> ScanModel:
    """Find the gray levels, blur, noise and shading of a raw scan of two phases.

    The fit reads under a million voxels, in boxes spread over the image. It is deterministic.

    Parameters
    ----------
    image : array_like, 2D or 3D
        Raw gray values.
    mask : array_like of bool, optional
        Fit these voxels only; see `sample_mask`.
    low, high, blur, noise, rim : float, optional
        Values that are known, and so not fitted; see `ScanModel`. Where all bodies are
        thin, their phase's level helps most.
    shading : {None, 0}, optional
        0 fits no shading.
    workers : int, optional
        As in `minkowski_quantities`.

    Returns
    -------
    model : ScanModel
        For `restore`.

    Warns
    -----
    UserWarning
        If there are not two phases, if the model does not describe the scan, if the bodies
        are too thin to tell contrast from size, or if the noise leaves specks.

    Examples
    --------
    >>> import skqnt
    >>> ball = skqnt.synthetic.ball(48, diameter=30, depth=3)
    >>> raw = 40 + 100 * skqnt.synthetic.scan(ball.image, blur=1, noise=0.05, rng=0)
    >>> model = skqnt.fit_scan(raw)
    >>> round(model.low), round(model.high), round(model.blur[0], 1), round(model.noise, 2)
    (40, 140, 1.0, 0.05)
    """
    given = {"low": low, "high": high, "blur": blur, "noise": noise, "rim": rim}
    given = {name: value for name, value in given.items() if value is not None}
    call = check_call(image, mask=mask, workers=workers)
    if blur is not None:
        given["blur"] = check_per_axis("blur", blur, call.image.ndim)
    model, estimation, doubt = fit(call, given, check_choice("shading", shading, (None, 0)) is None)
    for message in [doubt] if doubt else _doubts(model, estimation, {"low", "high"} <= set(given)):
        warn(message)
    return model


def fit_levels(call: Call) -> ScanModel:
    """Fit a scan for a measure of direction, which needs no more than that there are two phases."""
    model, _, doubt = fit(call, {})
    if doubt:
        warn(doubt)
    return model


def fit(
    call: Call, given: dict[str, Any], shaded: bool = True, voxels: int = _VOXELS
) -> tuple[ScanModel, Estimation, str | None]:
    """Return the model, the fit's last state, and any doubt that there are two phases."""
    mosaic, phases, doubt = find_mosaic(call, voxels)
    contrast, ndim = phases.contrast, call.image.ndim
    low = given.get("low", min(phases.dark, given.get("high", np.inf) - contrast / 2))
    start = {"low": low, "high": max(phases.bright, low + contrast / 2), "blur": (0.9,) * ndim}
    start["noise"] = min(_roughness(mosaic) / contrast, 0.5)
    model = ScanModel(**(start | given), shape=call.image.shape)
    options = check_options(ndim, workers=call.options.workers)
    estimation = Estimation(mosaic, model, [*given, *["shading"] * (not shaded)], options)
    for number in range(_ROUNDS):
        estimation.improve(last=number >= _ROUNDS - 2)
        if estimation.moved < _SETTLED and number >= 2:
            break
    model = dataclasses.replace(estimation.model, misfit=estimation.misfit())
    if model.shading < _NO_SHADING:
        model = dataclasses.replace(model, shading_terms=None)
    # Noise can hide the phases in a histogram from which the fit still finds them.
    is_moot = doubt is None or (doubt == NO_PHASES and model.noise < 0.3)
    return model, estimation, None if is_moot else f"fit_scan {doubt}"


def _doubts(model: ScanModel, estimation: Estimation, knows_levels: bool) -> Iterator[str]:
    """Yield what speaks against a fit. The limits are where simulated scans pass 10 % error."""
    if model.misfit > 0.03:
        yield (
            f"the model does not describe this scan (misfit {model.misfit:.1%}), as with a third "
            "phase or hollow bodies. Check restored slices, as --restore --plot shows them"
        )
    elif not knows_levels and (estimation.thinness() > 0.8 or estimation.moved > 0.009):
        yield (
            "cannot tell contrast from size in this scan, so the volume may be far off. Pass the "
            "gray levels of thick regions to fit_scan as low and high, or scan with smaller voxels"
        )
    if (estimation.specks() > 0.025 and model.noise > 0.1) or model.noise > 0.3:
        yield (
            f"noise of {model.noise:.0%} of the contrast leaves specks, so the area may be far "
            "off. Bin the scan, or mask the empty space around a lone body"
        )


def find_mosaic(call: Call, voxels: int) -> tuple[Mosaic, Phases, str | None]:
    """Return a mosaic that shows two phases if the image has them, and any doubt of those."""
    image, mask, options = call
    box = bounding_box(image.shape, mask, options)
    mosaic = take_mosaic(image, mask, box, voxels)
    phases, doubt = _phases(mosaic, call)
    is_part = mosaic.values.size < np.prod(np.diff(box))
    if is_part and not (phases and phases.distinct):
        near = take_mosaic(image, mask, _around_oddest(call, box, voxels), voxels)
        found = _phases(near, call)
        # Beside a real lone body the first mosaic is empty. An inclusion is not one.
        if found[0] and (
            not phases or (found[0].distinct and found[0].contrast > 3 * phases.contrast)
        ):
            mosaic, (phases, doubt) = near, found
    if phases is None:
        raise ValueError(
            f"a scan needs {_LEAST_VOXELS} voxels or more in its mask, and two gray values or more"
        )
    return mosaic, phases, doubt


def _phases(mosaic: Mosaic, call: Call) -> tuple[Phases | None, str | None]:
    values, ndim = mosaic.values[mosaic.trusted], call.image.ndim
    if values.size < _LEAST_VOXELS or values.min() == values.max():
        return None, None
    lowest, span = float(values.min()), float(values.max()) - float(values.min())
    solver = Solver(mosaic.values.shape, check_options(ndim, workers=call.options.workers))
    smooth = solver.blur((mosaic.values - lowest) / span, (0.7,) * ndim)[mosaic.trusted]
    # A fill shows only in the values as they are, and noisy phases only in smoothed ones.
    rows = np.where(values == lowest, 0, smooth)[: values.size // 32 * 32].reshape(-1, 32)
    rows = lowest + span * rows[:: max(len(rows) >> 12, 1)].astype(float)
    if rows.min() == rows.max():
        return None, None
    return find_phases(rows, rows.min(), rows.max())


def _around_oddest(call: Call, box: Any, voxels: int) -> Any:
    """Search the whole image for a lone body, and return a box around it."""
    from scipy.ndimage import uniform_filter1d

    survey = survey_image(call.image, call.options, 1 << 21, call.mask)
    oddness = survey.sample - np.median(survey.masked().sample).astype(np.float32)
    oddness = np.abs(uniform_filter1d(oddness * (survey.inside is None or survey.inside), 7))
    row, column = np.unravel_index(oddness.argmax(), oddness.shape)
    center = survey.corners[row] + column * np.eye(len(box), dtype=int)[-1]
    side = int(voxels ** (1 / len(box)))
    starts = [max(min(at - side // 2, b - side), a) for at, (a, b) in zip(center, box, strict=True)]
    return tuple((start, min(start + side, b)) for start, (_, b) in zip(starts, box, strict=True))


def _roughness(mosaic: Mosaic) -> float:
    """Return a first guess of the noise, from second differences."""
    axis = int(np.argmax(mosaic.values.shape))
    values, trusted = (
        np.moveaxis(array, axis, -1)[::3] for array in (mosaic.values, mosaic.trusted)
    )
    bends = np.abs(np.diff(values, 2))[trusted[..., 1:-1]]
    return 0.7 * float(np.median(bends)) if bends.size else 0.0
