"""Fit a scanner's levels, blur, noise and shading."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._engine.boxes import Box
from .._engine.extents import bounding_box
from .._engine.inputs import Call, check_call
from .._shared.aliases import Image
from .._shared.findings import Finding, pass_on
from .._shared.options import check_choice, check_options, check_per_axis
from ._estimation import Estimation
from ._levels import Levels, find_levels
from ._mosaic import Mosaic, take_mosaic
from ._solver import Solver
from ._surroundings import check_surroundings
from ._survey import sample_rows
from .model import ScanModel

#: The mosaic's size. A smaller one scatters by over a percent, and a larger one only costs time.
_VOXELS = 78**3
_LEAST_VOXELS = 64
#: The first rounds only find the blur, and a fit that is still moving after the last never stops.
_LEAST_ROUNDS, _MOST_ROUNDS = 3, 8
#: A fit has settled once a round moves the levels by less than this share of the contrast.
_SETTLED = 0.004
#: The fit finds as much shading where there is none.
_NO_SHADING = 0.015
#: The blur to start from, in the middle of what scanners have.
_USUAL_BLUR = 0.9
#: The noise to start from is this times the median second difference, up to a limit. The
#: factor is that of noise correlated as in a reconstruction.
_NOISE_PER_BEND, _MOST_FIRST_NOISE = 0.7, 0.5
#: This blur brings out noisy phases in the histogram, and still leaves thin bodies their level.
_HISTOGRAM_BLUR = 0.7
#: The histogram takes so many rows of so many voxels.
_ROWS, _ROW_LENGTH = 1 << 12, 32
#: A lone body has this many times the contrast that the empty space around it seems to have.
_LONE_CONTRAST = 3
#: The search for it averages so many voxels of a row, so that a hot voxel is not taken for it.
_LONE_WIDTH = 7

# The limits of the findings are where the errors on simulated scans pass 10 %.
_MOST_MISFIT = 0.03
_MOST_THINNESS = 0.8
_MOST_LAST_MOVE = 0.009
#: Specks of this share of the area matter once there is this much noise.
_MOST_SPECKS, _SPECKLING_NOISE = 0.025, 0.1
_MOST_NOISE = 0.3


class TooLittleToFit(ValueError):
    """The mask leaves too few voxels, or they have one value."""


class Fit(NamedTuple):
    """A model, the last state of its fit, and any doubt that there are two phases."""

    model: ScanModel
    estimation: Estimation
    doubt: Finding | None

    def findings(self) -> list[Finding]:
        """Return all that speaks against the fit."""
        if self.doubt:
            return [self.doubt]
        model, estimation = self.model, self.estimation
        knows_levels = "low" in estimation.fixed and "high" in estimation.fixed
        found = []
        if model.misfit > _MOST_MISFIT:
            message = (
                f"the model does not describe this scan (misfit {model.misfit:.1%}), "
                "as with a third phase or hollow bodies"
            )
            remedy = "check restored slices, as --restore --plot shows them"
            found.append(Finding("misfit", message, remedy, {"misfit": model.misfit}))
        elif not knows_levels:
            thinness = estimation.thinness()
            if thinness > _MOST_THINNESS or estimation.moved > _MOST_LAST_MOVE:
                message = (
                    "cannot tell contrast from size in this scan, so the volume may be far off"
                )
                remedy = (
                    "pass the gray levels of thick regions to fit_scan as low and high, "
                    "or scan with smaller voxels"
                )
                found.append(Finding("thin_bodies", message, remedy, {"thinness": thinness}))
        has_specks = model.noise > _SPECKLING_NOISE and estimation.specks() > _MOST_SPECKS
        if has_specks or model.noise > _MOST_NOISE:
            message = (
                f"noise of {model.noise:.0%} of the contrast leaves specks, "
                "so the area may be far off"
            )
            remedy = "bin the scan, or mask the empty space around a lone body"
            found.append(Finding("noise", message, remedy, {"noise": model.noise}))
        return found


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
    SkqntWarning
        If air or a fill surrounds the specimen, if there are not two phases, if the model does
        not describe the scan, if the bodies are too thin to tell contrast from size, or if the
        noise leaves specks.

    Examples
    --------
    >>> import skqnt
    >>> ball = skqnt.synthetic.ball(48, diameter=30, depth=3)
    >>> raw = 40 + 100 * skqnt.synthetic.scan(ball.image, blur=1, noise=0.05, rng=0)
    >>> model = skqnt.fit_scan(raw)
    >>> round(model.low), round(model.high), round(model.blur[0], 1), round(model.noise, 2)
    (40, 140, 1.0, 0.05)
    """
    call = check_call(image, mask=mask, workers=workers)
    values = {
        "low": low,
        "high": high,
        "blur": None if blur is None else check_per_axis("blur", blur, call.image.ndim),
        "noise": noise,
        "rim": rim,
        "shading": check_choice("shading", shading, (None, 0)),
    }
    found = fit(call, {name: value for name, value in values.items() if value is not None})
    outside = check_surroundings(call, with_fill=True)
    findings = [outside] if outside else found.findings()
    pass_on(findings)
    return found.model._with_findings(findings)


def fit(call: Call, given: Mapping[str, Any] | None = None, voxels: int = _VOXELS) -> Fit:
    """Fit the values of a model that are not `given`, on about `voxels` of the image."""
    given = given or {}
    box = bounding_box(call.image.shape, call.mask, call.options)
    mosaic, levels = _find_mosaic(call, box, voxels)
    first = dataclasses.replace(
        _first_guess(call, mosaic, levels, given),
        frame=None if call.mask is None else (box.start, box.stop),
    )
    options = check_options(call.image.ndim, workers=call.options.workers)
    estimation = Estimation(mosaic, first, given, options)
    while estimation.rounds < _MOST_ROUNDS:
        estimation.improve(is_last=estimation.rounds >= _MOST_ROUNDS - 2)
        if estimation.moved < _SETTLED and estimation.rounds >= _LEAST_ROUNDS:
            break
    model = dataclasses.replace(estimation.model, misfit=estimation.misfit())
    if model.shading < _NO_SHADING:
        model = dataclasses.replace(model, shading_terms=None)

    doubt = levels.doubt
    # Noise can hide the phases in a histogram from which the fit still finds them.
    if doubt is None or (doubt.kind == "one_phase" and model.noise < _MOST_NOISE):
        return Fit(model, estimation, None)
    return Fit(model, estimation, dataclasses.replace(doubt, message=f"fit_scan {doubt.message}"))


def _first_guess(call: Call, mosaic: Mosaic, levels: Levels, given: Mapping[str, Any]) -> ScanModel:
    # A given level keeps the other at least half the contrast away.
    contrast = levels.two.contrast
    low = given.get("low", min(levels.two.dark, given.get("high", np.inf) - contrast / 2))
    return ScanModel(
        low=low,
        high=given.get("high", max(levels.two.bright, low + contrast / 2)),
        blur=given.get("blur", (_USUAL_BLUR,) * call.image.ndim),
        noise=given.get("noise", min(_rough_noise(mosaic) / contrast, _MOST_FIRST_NOISE)),
        rim=given.get("rim", 0.0),
        shape=call.image.shape,
    )


def _rough_noise(mosaic: Mosaic) -> float:
    """Return a first guess of the noise, from second differences along the longest axis."""
    axis = int(np.argmax(mosaic.values.shape))
    values = np.moveaxis(mosaic.values, axis, -1)[::3]
    trusted = np.moveaxis(mosaic.trusted, axis, -1)[::3]
    bends = np.abs(np.diff(values, 2))[trusted[..., 1:-1]]
    return _NOISE_PER_BEND * float(np.median(bends)) if bends.size else 0.0


def _find_mosaic(call: Call, box: Box, voxels: int) -> tuple[Mosaic, Levels]:
    """Return a mosaic that shows two phases if the image has them, and their levels."""
    image, mask, _ = call
    mosaic = take_mosaic(image, mask, box, voxels)
    levels = _levels_of(mosaic, call)
    if mosaic.values.size < box.size and not (levels and levels.two.are_distinct):
        side = int(voxels ** (1 / image.ndim))
        closer = take_mosaic(image, mask, box.part(side, _oddest_place(call, box)), voxels)
        found = _levels_of(closer, call)
        if found and (not levels or _shows_lone_body(found, levels)):
            mosaic, levels = closer, found
    if levels is None:
        raise TooLittleToFit(
            f"a scan needs {_LEAST_VOXELS} voxels or more in its mask, and two gray values or more"
        )
    return mosaic, levels


def _shows_lone_body(closer: Levels, overall: Levels) -> bool:
    """Beside a real lone body the first mosaic is empty. An inclusion is not one."""
    return closer.two.are_distinct and closer.two.contrast > _LONE_CONTRAST * overall.two.contrast


def _levels_of(mosaic: Mosaic, call: Call) -> Levels | None:
    values = mosaic.values[mosaic.trusted]
    if values.size < _LEAST_VOXELS or values.min() == values.max():
        return None
    lowest, highest = float(values.min()), float(values.max())
    scaled = (mosaic.values - lowest) / (highest - lowest)
    solver = Solver(scaled.shape, check_options(scaled.ndim, workers=call.options.workers))
    smooth = solver.blur(scaled, _HISTOGRAM_BLUR)[mosaic.trusted]
    # A fill shows only in the values as they are, and noisy phases only in smoothed ones.
    smooth[values == lowest] = 0
    rows = smooth[: values.size // _ROW_LENGTH * _ROW_LENGTH].reshape(-1, _ROW_LENGTH)
    rows = lowest + (highest - lowest) * rows[:: max(len(rows) // _ROWS, 1)].astype(float)
    if rows.min() == rows.max():
        return None
    return find_levels(rows, rows.min(), rows.max())


def _oddest_place(call: Call, box: Box) -> list[int]:
    """Search the whole image for a lone body, and return a voxel in it."""
    from scipy.ndimage import uniform_filter1d

    rows = sample_rows(call, box)
    inside = rows.in_mask()
    oddness = rows.values - np.float32(np.median(inside) if inside.size else 0)
    if rows.inside is not None:
        oddness = np.where(rows.inside, oddness, 0)
    oddness = np.abs(uniform_filter1d(oddness, _LONE_WIDTH))
    row, column = np.unravel_index(oddness.argmax(), oddness.shape)
    *others, first = rows.corners[row].tolist()
    return [*others, first + int(column)]
