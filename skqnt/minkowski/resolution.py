"""Tell which results would stay if the scan had been coarser, and so may not need a finer one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from .._engine.inputs import check_call
from .._shared.aliases import Array, Image, InRange
from .._shared.findings import Collector, note
from .._shared.options import Options, with_method
from .._shared.results import Result, as_columns
from ..scans._raw import Automatic
from ..scans._segmenting import segment
from ..scans.coarsening import coarsened
from ..scans.image import Segmentation
from .measure import measure_quantities
from .quantities import MinkowskiQuantities

#: The first step gives the verdict, and the second, from there, shows the trend. A first step of 2
#: would doubt smooth fibers that were measured well.
_FACTORS = (Fraction(3, 2), Fraction(2))
#: A coarse image needs a few voxels on each axis.
_LEAST_SIDE = 12
#: The most that a converged result moves in the first step. The fraction's limit is the lesser of a
#: difference and a share of the rarer phase. That of the surface parts simulated scans that are
#: 10 % low from those within 3 %.
_FRACTION_STEP, _FRACTION_SHARE, _SURFACE_SHARE, _QNT_STEP = 0.01, 0.1, 0.065, 0.02


@dataclass(frozen=True, eq=False, repr=False)
class ResolutionStudy(Result):
    """The result of `resolution_study`. The first row is the image as it was given.

    Attributes
    ----------
    voxel_size : ndarray, shape (3,)
        The longest edge of each row's voxels.
    volume_fraction, specific_surface_area : ndarray, shape (3,)
    qnt : ndarray, shape (3, ndim, ndim)
    converged : dict
        For each of those three names, whether it has converged: whether voxels 1.5 times as long
        move the fraction by less than 0.01, the surface by less than 6.5 %, and each entry of the
        QNT by less than 0.02.
    findings : tuple of Finding
        What was warned of.
    """

    voxel_size: Array
    volume_fraction: Array
    specific_surface_area: Array
    qnt: Array
    converged: dict[str, bool]

    def _remarks(self) -> list[str]:
        return [f"The {name} has {verdict(self, name)}." for name in self.converged]

    def to_table(self) -> dict[str, Array]:
        """Return a row per voxel size, for `pandas.DataFrame`."""
        return as_columns({name: getattr(self, name) for name in ("voxel_size", *self.converged)})


def resolution_study(
    image: Image,
    *,
    spacing: ArrayLike | None = None,
    mask: Image | None = None,
    phase: str = "bright",
    in_range: InRange = None,
    workers: int | None = None,
    progress: bool = False,
) -> ResolutionStudy:
    """Measure again as coarser scanners would have seen the sample, and say what has converged.

    A result that moves with the voxel size would move on in a finer scan, so it holds at this
    resolution only. One that has converged may still miss detail far below a voxel, which no image
    can know. The method is ``'learned'``.

    Parameters
    ----------
    image : array_like, 2D or 3D
        A raw scan, which is restored, volume fractions, or a binary image.
    spacing, mask, phase, in_range, workers, progress
        As in `minkowski_quantities`.

    Returns
    -------
    study : ResolutionStudy

    Examples
    --------
    >>> import skqnt
    >>> ball = skqnt.synthetic.ball(48, diameter=30, depth=3).image
    >>> skqnt.resolution_study(ball).converged
    {'volume_fraction': True, 'specific_surface_area': True, 'qnt': True}
    """
    call = check_call(
        image,
        "learned",
        spacing=spacing,
        mask=mask,
        in_range=in_range,
        workers=workers,
        progress=progress,
        phase=phase,
    )
    check_size(call.image.shape)
    return measure_resolution(segment(call, Automatic()), call.options)


def verdict(study: ResolutionStudy, name: str) -> str:
    """Return whether a result has converged, with the change that this was judged by."""
    first, second = getattr(study, name)[:2]
    change = f"{np.abs(second - first).max():.3f}"
    if name == "specific_surface_area":
        change = f"{second / (first or np.nan) - 1:+.0%}"
    word = "converged" if study.converged[name] else "not converged"
    return f"{word} ({change} at {float(_FACTORS[0]):g} times the voxel)"


def check_size(shape: tuple[int, ...]) -> None:
    """Refuse an image that is too small to coarsen."""
    if min(shape) < _LEAST_SIDE:
        raise ValueError(f"a resolution study needs {_LEAST_SIDE} voxels on each axis, got {shape}")


def measure_resolution(
    segmentation: Segmentation, options: Options, known: MinkowskiQuantities | None = None
) -> ResolutionStudy:
    """Study a phase, whose own quantities by the learned method may be `known`."""
    options = with_method(options, "learned")
    rows, sizes = [known or measure_quantities(segmentation, options)], [max(options.spacing)]
    coarse = segmentation
    for factor in _FACTORS:
        coarse = coarsened(coarse, options, factor)
        with Collector(keep=True):  # The coarse rows are meant to be too coarse.
            rows.append(measure_quantities(coarse, replace(options, spacing=coarse.spacing)))
        sizes.append(max(coarse.spacing))
    fraction, surface, qnt = (
        np.array([getattr(row, name) for row in rows])
        for name in ("volume_fraction", "specific_surface_area", "qnt")
    )
    rarer = min(fraction[0], 1 - fraction[0])
    converged = {
        "volume_fraction": abs(fraction[1] - fraction[0])
        <= min(_FRACTION_STEP, _FRACTION_SHARE * rarer),
        "specific_surface_area": abs(surface[1] - surface[0]) <= _SURFACE_SHARE * surface[0],
        "qnt": np.abs(qnt[1] - qnt[0]).max() <= _QNT_STEP,
    }
    verdicts = {name: bool(verdict) for name, verdict in converged.items()}
    study = ResolutionStudy(np.array(sizes), fraction, surface, qnt, verdicts)
    return study._stamped(options.unit, options.ndim, rows[0].findings)


def note_if_unsettled(study: ResolutionStudy) -> None:
    """Note the results that depend on the voxel size, where they stand beside error bars."""
    if unsettled := [name for name, has_converged in study.converged.items() if not has_converged]:
        names = " and the ".join(unsettled).replace("_", " ")
        message = f"the {names} would change with the voxel size, which no interval covers"
        remedy = "state the voxel size, compare only scans of one resolution, or scan more finely"
        note("unsettled", message, remedy)
