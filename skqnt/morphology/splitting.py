"""Split touching grains by a watershed on their depth."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .._engine.inputs import check_call
from .._shared.aliases import Array, Image, InRange
from .._shared.options import Options, check_connectivity, check_number
from ..scans._leveled import Leveled
from ..scans._segmenting import segment
from ..scans._stored import AsStored
from ..scans.image import Segmentation
from ._basins import Neck, label_grains


class _ScaledDepth(float):
    """The default, which can be told from the same number, given by the caller."""


#: Unlike a depth that is given, this one scales with each grain.
NECK_DEPTH = _ScaledDepth(1.0)
#: Less splits rough or long grains, and more leaves flat contacts joined.
_SCALED_NECK = Neck(least=0.2, share=0.12)


def split_grains(
    image: Image,
    *,
    neck_depth: float = NECK_DEPTH,
    connectivity: int | None = 1,
    spacing: ArrayLike | None = None,
    mask: Image | None = None,
    phase: str = "bright",
    in_range: InRange = None,
    workers: int | None = None,
    progress: bool = False,
) -> Array:
    """Label the grains of a phase, and split those that touch at their necks.

    This is a watershed on the grains' depth. In a volume, closed pores are filled for it. Voxels
    that are darker than their surroundings count as a gap. The image may be of any size.

    Parameters
    ----------
    image : array_like, 2D or 3D
        A binary image or volume fractions. Restore a raw scan first.
    neck_depth : float, optional
        A neck is split if its radius is this much smaller than that of both grains, in voxels.
        Unless it is given, it is 12 % of the smaller grain's radius. Give 1 or more if long or
        rough grains fall apart.
    connectivity : {1, ndim}, optional
        Whether voxels are joined by their faces only, or by edges and corners too.
    spacing, mask, phase, in_range, workers, progress
        As in `minkowski_quantities`.

    Returns
    -------
    labels : ndarray of int32
        From 1, with no lines between touching grains. A large image's lie in a temporary file.

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> y, x = np.indices((30, 50))
    >>> pair = (np.hypot(y - 15, x - 16) < 10) | (np.hypot(y - 15, x - 33) < 10)
    >>> int(skqnt.split_grains(pair).max())
    2
    """
    call = check_call(
        image,
        spacing=spacing,
        mask=mask,
        in_range=in_range,
        workers=workers,
        progress=progress,
        phase=phase,
    )
    check_neck_depth(neck_depth)
    connectivity = check_connectivity(connectivity, call.image.ndim)
    return split_phase(
        segment(call, AsStored(joins_labels=True)), call.options, neck_depth, connectivity
    )


def check_neck_depth(neck_depth: float | None) -> None:
    """Refuse a depth that is not positive."""
    if neck_depth is not None and check_number("neck_depth", neck_depth) == 0:
        raise ValueError("neck_depth must be positive, got 0")


def split_phase(
    segmentation: Segmentation,
    options: Options,
    neck_depth: float | None = None,
    connectivity: int = 1,
) -> Array:
    """Return the labels of the measured phase's grains."""
    return label_grains(Leveled.of(segmentation, options), neck_of(neck_depth), connectivity)[0]


def neck_of(neck_depth: float | None) -> Neck:
    """Return the neck that is split."""
    return _SCALED_NECK if neck_depth is None or neck_depth is NECK_DEPTH else Neck(neck_depth, 0)
