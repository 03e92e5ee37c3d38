"""The whole family of Minkowski tensors of an image."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._engine.inputs import check_call
from .._engine.turning import TURNED, has_short_rows, turned_back, turned_options
from .._shared.aliases import Array, Image, InRange, Scalars
from .._shared.findings import note
from .._shared.options import Options, check_choice, check_per_axis
from ..morphology.euler import sum_corners
from ..scans._segmenting import segment
from ..scans.image import Segmentation
from .curvature import check_gaussian_curvature, misses
from .estimators import sum_phase
from .kinds import check_kinds, family_tasks, objection, with_w300


def minkowski_tensors(
    image: Image,
    kinds: str | Iterable[str] | None = None,
    *,
    origin: ArrayLike | Literal["centroid"] = "centroid",
    method: str = "projection",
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
) -> dict[str, Scalars]:
    """Measure Minkowski scalars, vectors and tensors in one pass.

    Keys and normalization are karambola's. In ``w{m}{r}{s}``, m picks the measure
    (0 volume, 1 area, 2 mean and 3 Gaussian curvature), r is the rank in the position
    and s the rank in the outward normal. Surface integrals are divided by ndim.
    The manual's :ref:`table of keys <tensor-keys>` says what each means.

    Parameters
    ----------
    image : array_like, 2D or 3D
        A binary image, volume fractions, or with `in_range` a raw scan.
    kinds : str or iterable of str, optional
        The keys to compute. The default is the scalars ``w000``, ``w100``, ``w200``,
        ``w300``, the vectors ``w010`` to ``w310``, and the matrices ``w020`` to
        ``w320``, ``w102`` and ``w202``. There are also ``w103``, ``w104``, ``msm_ql``
        and ``msm_wl``. In 2D, ``w3..`` and ``msm_wl`` do not exist. With
        ``mode='wrap'``, those weighted by position do not.
    origin : 'centroid' or sequence of float, optional
        The point from which positions count: the phase's centroid, or coordinates in
        the units of `spacing`, with the first voxel's center at zero.
    method, filter, sigma, gradient, spacing, mode, mask, phase, in_range, workers, progress
        As in `minkowski_quantities`, but `method` defaults to 'projection'. The paper's
        estimator has no curvatures: with 'gradient', ``w2..`` and ``w3..`` come from a
        second pass with the defaults of 'projection'.

    Returns
    -------
    tensors : dict
        A float or a full array for each key, in array-axis order.

    Warns
    -----
    ResolutionWarning
        If the surface is too fine for the Gaussian curvature, as that of most real scans is.
        `euler_number` is exact.

    Examples
    --------
    ``w300`` is 4π/3 for each body, less 4π/3 for each hole through it:

    >>> import numpy as np, skqnt
    >>> ball = skqnt.synthetic.ball((40, 40, 40), diameter=30, depth=3).image
    >>> round(skqnt.minkowski_tensors(ball)["w300"] / (4 * np.pi / 3), 1)
    1.0
    """
    estimator = (method, filter, sigma, gradient)
    call = check_call(image, *estimator, spacing, mode, mask, phase, in_range, workers, progress)
    options = call.options
    if kinds is None and options.method == "learned":
        raise ValueError(objection("w200", options))
    kinds = check_kinds(kinds, options)
    point = None
    if isinstance(origin, str):
        check_choice("origin (if not coordinates)", origin, ("centroid",))
    else:
        point = np.array(check_per_axis("origin", origin, options.ndim))
    return measure_tensors(segment(call), options, kinds, point)


def measure_tensors(
    segmentation: Segmentation, options: Options, kinds: Sequence[str], origin: Array | None = None
) -> dict[str, Scalars]:
    """Measure checked keys of a phase, about `origin` or its centroid."""
    if has_short_rows(segmentation.shape):
        origin = None if origin is None else origin[list(TURNED)]
        turned = measure_tensors(
            segmentation.turned(options.workers), turned_options(options), kinds, origin
        )
        # The turn is a rotation, which leaves the invariants as they are.
        return {
            kind: turned_back(value) if kind[0] == "w" and isinstance(value, np.ndarray) else value
            for kind, value in turned.items()
        }
    is_gaussian = any(kind.startswith("w3") for kind in kinds)
    tensors: dict[str, Array] = {}
    for task in family_tasks(options, with_w300(kinds)):
        tensors |= task.tensors(sum_phase(task, segmentation), origin)
    if is_gaussian:
        _check_w300(segmentation, options, tensors["w300"])
    if any(np.isnan(value).any() for value in tensors.values()):
        message = "the image has no surface where it is measured, so msm_ql and msm_wl are NaN"
        note("no_surface", message)
    return {kind: tensors[kind] if tensors[kind].ndim else float(tensors[kind]) for kind in kinds}


def _check_w300(segmentation: Segmentation, options: Options, w300: Array) -> None:
    """Compare with the Euler number. Its two connectivities, and a cut face, leave some play."""
    is_closed = options.mode in ("constant", "wrap") and segmentation.mask is None
    by_corners = sum_corners(segmentation, options, 3, is_closed).euler_number
    slack = 0 if is_closed else np.sqrt(abs(by_corners))
    if misses(w300, by_corners, slack):
        by_faces = sum_corners(segmentation, options, 1, is_closed).euler_number
        lowest, highest = sorted([by_corners, by_faces])
        nearest = min(max(float(w300) / (4 * np.pi / 3), lowest), highest)
        check_gaussian_curvature(w300, nearest, slack)
