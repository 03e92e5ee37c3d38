"""Split touching grains by a watershed on their depth."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .._engine.inputs import check_call
from .._engine.memory import check_memory
from .._shared.alerts import progress_bar
from .._shared.aliases import Array, Image, InRange
from .._shared.options import Options, check_number
from ..scans.image import PhaseImage
from ..scans.interpretation import IfRaw, Wish, interpret

#: Two grains are split if the neck between them is this much shallower than both, in voxels.
#: Less splits rough grains, and more leaves flat contacts joined.
NECK_DEPTH = 1.0
#: This Gaussian takes the voxels' stairs out of the depth. A wider one merges small grains.
_SMOOTHING = 1.0
#: The most memory that the steps below hold at once, as measured on a scan of sand.
_BYTES_PER_VOXEL = 85


def split_grains(
    image: Image,
    *,
    neck_depth: float = NECK_DEPTH,
    spacing: ArrayLike | None = None,
    mask: Image | None = None,
    phase: str = "bright",
    in_range: InRange = None,
    workers: int | None = None,
    progress: bool = False,
) -> Array:
    """Label the grains of a phase, and split those that touch at their necks.

    It holds the whole image in memory, at about 85 bytes per voxel, and refuses one that
    cannot fit.

    Parameters
    ----------
    image : array_like, 2D or 3D
        A binary image or volume fractions. Restore a raw scan first.
    neck_depth : float, optional
        A neck is split if its radius is this much smaller than that of both grains, in voxels.
        Raise it if long or rough grains fall apart.
    spacing, mask, phase, in_range, workers, progress
        As in `minkowski_quantities`. The watershed itself runs on one thread.

    Returns
    -------
    labels : ndarray of int32
        From 1, with no lines between touching grains.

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
    if check_number("neck_depth", neck_depth) == 0:
        raise ValueError("neck_depth must be positive, got 0")
    check_room(call.image.shape)
    return split_phase(interpret(call, Wish(IfRaw.JOIN)), call.options, neck_depth)


def check_room(shape: tuple[int, ...]) -> None:
    """Refuse an image whose splitting would not fit in memory."""
    work = f"splitting an image of shape {shape}"
    check_memory(_BYTES_PER_VOXEL * math.prod(shape), work, "crop it, or split it in parts")


def split_phase(shown: PhaseImage, options: Options, neck_depth: float = NECK_DEPTH) -> Array:
    """Return the labels of the measured phase's grains."""
    from scipy import ndimage
    from skimage import morphology, segmentation

    solid = shown.solid(slice(None))
    edges = np.divide(options.spacing, min(options.spacing))
    # As at the image's edge, a grain goes on beyond the mask.
    body = solid if shown.mask is None else solid | ~np.asarray(shown.mask)
    if body.all():
        return np.asarray(ndimage.label(solid, output=np.int32)[0])
    with progress_bar()(
        desc="Splitting", total=3, unit="step", disable=not options.progress
    ) as bar:
        depth = ndimage.distance_transform_edt(body, edges).astype(np.float32)
        depth = ndimage.gaussian_filter(depth, _SMOOTHING / edges) * solid
        bar.update()
        # Flooding from this far below each summit joins those that no deeper neck parts.
        summits = morphology.local_maxima(morphology.reconstruction(depth - neck_depth, depth))
        seeds, count = ndimage.label(summits & solid, np.ones((3,) * solid.ndim))
        bar.update()
        labels = segmentation.watershed(-depth, seeds, mask=solid).astype(np.int32)
        bar.update()
    specks = ndimage.label(solid & (labels == 0))[0]
    labels[specks > 0] = count + specks[specks > 0]
    return np.asarray(labels)
