"""Fit a scanner's levels, blur, noise and shading."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._engine.inputs import check_call
from .._shared.aliases import Image
from .._shared.findings import pass_on
from .._shared.options import check_choice, check_number, check_per_axis
from ._outline.surroundings import Surroundings
from ._scanner.diagnostics import check_fit
from ._scanner.fitter import Fitter
from ._scanner.given import Given
from ._strokes.fit import StrokeFit
from ._strokes.opening import Painting, open_strokes
from .model import ScanModel, check_levels, check_phases


def fit_scan(
    image: Image,
    *,
    phases: int | str = 2,
    levels: ArrayLike | None = None,
    strokes: Painting | None = None,
    mask: Image | None = None,
    low: float | None = None,
    high: float | None = None,
    blur: ArrayLike | None = None,
    noise: float | None = None,
    shading: float | None = None,
    rim: float | None = None,
    smoothing: float | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> ScanModel:
    """Find the gray levels, blur, noise and shading of a raw scan of two to four phases.

    The fit reads under a million voxels, in boxes spread over the image. It is deterministic.

    Parameters
    ----------
    image : array_like, 2D or 3D
        Raw gray values.
    phases : {2, 3, 4, 'auto'}, optional
        How many phases there are. 'auto' takes as many as are all but surely there, and leans to
        few. Of more phases than are asked for, the main ones are fitted.
    levels : sequence of float, optional
        The phases' gray values, ascending, if they are known. They set the number of phases.
    strokes : array_like of int, path or dict, optional
        A few painted lines that say what the scan shows: an image of its shape, the file of one, or
        a dict from slice numbers to 2D images or files. 0 is unpainted, 1 to 4 are the phases, and
        255 is outside the specimen. They set the number of phases and the order of the results.
        Where gray alone does not separate them, they train a classifier; see :doc:`/correcting`.
    mask : array_like of bool, optional
        Fit these voxels only; see `sample_mask`.
    low, high, blur, noise, rim : float, optional
        Values that are known, and so not fitted; see `ScanModel`. Where all bodies are
        thin, their phase's level helps most.
    shading : {None, 0}, optional
        0 fits no shading.
    smoothing : float, optional
        0 keeps the scanner's model even where it does not describe the scan. More is the Gaussian
        of a threshold, in voxels. By default the fit chooses between the two.
    workers, progress
        As in `minkowski_quantities`.

    Returns
    -------
    model : ScanModel
        For `restore` or `restore_phases`.

    Warns
    -----
    SkqntWarning
        If air or a fill surrounds the specimen, if there are not so many phases, or if other
        readings of the gray values make the range of a volume fraction or of a surface wide.
        With `strokes`, if one of them seems to have the wrong label.

    Examples
    --------
    >>> import skqnt
    >>> ball = skqnt.synthetic.ball(48, diameter=30, depth=3)
    >>> raw = 40 + 100 * skqnt.synthetic.scan(ball.image, blur=1, noise=0.05, rng=0)
    >>> model = skqnt.fit_scan(raw)
    >>> round(model.low), round(model.high), round(model.blur[0], 1), round(model.noise, 2)
    (40, 140, 1.0, 0.05)
    """
    call = check_call(image, mask=mask, workers=workers, progress=progress)
    if levels is not None and (low is not None or high is not None):
        raise ValueError("give either levels, or low and high")
    given = Given(
        low=None if low is None else check_number("low", low, -np.inf),
        high=None if high is None else check_number("high", high, -np.inf),
        blur=None if blur is None else check_per_axis("blur", blur, call.image.ndim),
        noise=noise,
        rim=rim,
        shading=check_choice("shading", shading, (None, 0)),
        smoothing=None if smoothing is None else check_number("smoothing", smoothing),
    )
    if levels is not None:
        given = given.with_levels(check_levels(levels))
    phases, surroundings = check_phases(phases), Surroundings(call)
    fitter = Fitter(call, given, surroundings.fill)
    if strokes is None:
        model = fitter.fit(phases).model
        findings = list(filter(None, [surroundings.air or check_fit(fitter, phases)]))
    else:
        painted = open_strokes(strokes, call.image.shape)
        if phases not in (2, "auto", count := painted.count_phases()):
            raise ValueError(f"asked for {phases} phases, but the strokes mark {count}")
        fit = StrokeFit(call, fitter, painted)
        model, findings = (
            fit.model,
            [*fit.findings, *filter(None, [surroundings.air_beside(painted)])],
        )
    pass_on(findings)
    return model._with_findings(findings)
