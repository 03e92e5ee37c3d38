"""Fit a scanner's levels, blur, noise and shading."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .._engine.inputs import check_call
from .._shared.aliases import Image
from .._shared.findings import pass_on
from .._shared.options import check_choice, check_per_axis
from ._counting import fit_phases
from ._outline.surroundings import check_surroundings
from .model import ScanModel, check_levels, check_phases


def fit_scan(
    image: Image,
    *,
    phases: int | str = 2,
    levels: ArrayLike | None = None,
    mask: Image | None = None,
    low: float | None = None,
    high: float | None = None,
    blur: ArrayLike | None = None,
    noise: float | None = None,
    shading: float | None = None,
    rim: float | None = None,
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
        How many phases there are. 'auto' takes as many as explain the scan.
    levels : sequence of float, optional
        The phases' gray values, ascending, if they are known. They set the number of phases.
    mask : array_like of bool, optional
        Fit these voxels only; see `sample_mask`.
    low, high, blur, noise, rim : float, optional
        Values that are known, and so not fitted; see `ScanModel`. Where all bodies are
        thin, their phase's level helps most.
    shading : {None, 0}, optional
        0 fits no shading.
    workers, progress
        As in `minkowski_quantities`.

    Returns
    -------
    model : ScanModel
        For `restore` or `restore_phases`.

    Warns
    -----
    SkqntWarning
        If air or a fill surrounds the specimen, if there are not so many phases, if the model
        does not describe the scan, if the bodies are too thin to tell contrast from size, or if
        the noise leaves specks.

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
    values = {
        "low": low,
        "high": high,
        "levels": None if levels is None else check_levels(levels),
        "blur": None if blur is None else check_per_axis("blur", blur, call.image.ndim),
        "noise": noise,
        "rim": rim,
        "shading": check_choice("shading", shading, (None, 0)),
    }
    given = {name: value for name, value in values.items() if value is not None}
    found = fit_phases(call, check_phases(phases), given)
    outside = check_surroundings(call, with_fill=True)
    findings = [outside] if outside else found.findings()
    pass_on(findings)
    return found.model._with_findings(findings)
