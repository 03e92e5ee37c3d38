"""The steps of the algorithm as arrays, for looking at."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._engine.inputs import Call, check_call
from .._engine.stencils import make_differences
from .._engine.sums import fill_field
from .._engine.tiles import Pass, Site
from .._kernels.fields import SmoothedField
from .._shared.aliases import Array, Image, InRange
from .._shared.options import SCHEMES, Options, check_choice
from ..scans._segmenting import segment
from ..scans._stored import AsStored


def smooth(
    image: Image,
    *,
    filter: str | None = "auto",
    sigma: ArrayLike | None = None,
    mode: str = "nearest",
    phase: str = "bright",
    in_range: InRange = None,
    workers: int | None = None,
    progress: bool = False,
) -> Array:
    """Return the image as volume fractions, filtered as the estimators do.

    Parameters
    ----------
    image : array_like, 2D or 3D
        Read as in `minkowski_quantities`, except that values which cannot be
        fractions are filtered as they are.
    filter, sigma, mode, phase, in_range, workers, progress
        As in `minkowski_quantities`. The default is the ball of radius 1.2.

    Returns
    -------
    smoothed : ndarray of float64
        Of the image's shape.

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> skqnt.smooth(np.pad([[True]], 1)).round(2)
    array([[0. , 0.2, 0. ],
           [0.2, 0.2, 0.2],
           [0. , 0.2, 0. ]])
    """
    estimator = ("gradient", filter, sigma, "central")
    call = check_call(image, *estimator, None, mode, None, phase, in_range, workers, progress)
    return np.asarray(_step(call, differentiate=False)[0])


def gradient(
    image: Image,
    *,
    scheme: str = "central",
    spacing: ArrayLike | None = None,
    mode: str = "nearest",
    phase: str = "bright",
    in_range: InRange = None,
    workers: int | None = None,
    progress: bool = False,
) -> Array:
    """Return the finite-difference gradient of an image, without filtering it.

    The gradient points into the phase, against the outward normal.

    Parameters
    ----------
    image : array_like, 2D or 3D
        Read as in `smooth`, whose result it usually is.
    scheme : {'central', 'forward', 'backward'}, optional
        The finite differences.
    spacing, mode, phase, in_range, workers, progress
        As in `minkowski_quantities`.

    Returns
    -------
    gradient : ndarray of float64, shape ``(ndim, *image.shape)``
        The derivative along each array axis, in the order of `numpy.gradient`.

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> skqnt.gradient(np.array([[0, 0, 1, 1]]), spacing=0.5)[1]
    array([[0., 1., 1., 0.]])
    """
    check_choice("scheme", scheme, SCHEMES)
    estimator = ("gradient", None, None, scheme)
    call = check_call(image, *estimator, spacing, mode, None, phase, in_range, workers, progress)
    return _step(call, differentiate=True)


@dataclass(frozen=True)
class _StepTask:
    options: Options
    differentiate: bool
    values: Array
    width = 0

    @property
    def reach(self) -> tuple[int, ...]:
        return (1,) * self.options.ndim

    def place(self, site: Site) -> SmoothedField:
        scheme = make_differences(self.options, unit=1.0)
        field = site.field(self.values)
        return SmoothedField(scheme, site.filter.target, self.differentiate, field)


def _step(call: Call, differentiate: bool) -> Array:
    image, _, options = call
    phase = segment(call, AsStored(on_raw="keep")).phase
    values = np.empty((options.ndim if differentiate else 1, *image.shape))
    plan = Pass(_StepTask(options, differentiate, values), options, phase.reading, np.float64)
    fill_field(plan, phase.values, None)
    return values
