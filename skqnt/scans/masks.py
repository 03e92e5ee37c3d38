"""Find the specimen inside the fill, the air and the sleeve around it."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from .._engine.inputs import Call, check_call, is_mapped
from .._engine.lazy import LazyArray
from .._engine.local import LocalFilter
from .._shared.aliases import Array, Image, Indices
from .._shared.options import check_choice, check_count
from ._fill import erode, find_spans, within_spans
from ._search import Shape, search_specimen

OUTLINES = ("auto", "cylinder", "fill")
#: The default of `margin`: the blur of the outer surface has died away at this depth.
MARGIN = 3


class Outline(NamedTuple):
    """Where a specimen is, and the gray value of the air around it, if there is any."""

    mask: Image
    air: float | None = None


def sample_mask(
    image: Image,
    *,
    outline: str = "auto",
    margin: int = 3,
    workers: int | None = None,
    progress: bool = False,
) -> Image:
    """Return where the specimen is, inside any fill, air and sleeve, kept clear of its surface.

    Pores that open to the outside stay part of the specimen. A crop from a specimen has no
    outside, and neither has a solid object alone or a few loose grains, whose own surfaces are
    what to measure: the mask is then the whole image. NaN and infinity are always left out.

    Parameters
    ----------
    image : array_like, 2D or 3D
        A scan. It is searched on a binned copy, so it can have any size.
    outline : {'auto', 'cylinder', 'fill'}, optional
        'auto' follows the specimen. 'cylinder' is the largest cylinder in that, about the axis
        of a core, and otherwise along the first axis. 'fill' leaves out a constant fill only,
        which is the value in most of the image's corners; what it surrounds is taken to be
        convex in each slice.
    margin : int, optional
        How many voxels to keep from the outside. The image's own faces need none.
    workers, progress
        As in `minkowski_quantities`.

    Returns
    -------
    mask : array of bool
        Of the image's shape. Lazy, unless the image is a NumPy array in memory.

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> scan = np.pad(np.full((20, 20), 7), 5)
    >>> int(skqnt.sample_mask(scan).sum()) == 14 * 14
    True

    A disk with holes, in noisy air:

    >>> y, x = np.indices((200, 200))
    >>> disk, holes = np.hypot(y - 95, x - 105) < 80, np.hypot(y % 12 - 6, x % 12 - 6) < 3.5
    >>> raw = skqnt.synthetic.scan(disk & ~holes, blur=0.8, noise=0.05, rng=0)
    >>> mask = skqnt.sample_mask(raw)
    >>> print(f"{disk[mask].mean():.2f}, {mask[disk].mean():.1f}")
    1.00, 0.9
    """
    call = check_call(image, workers=workers, progress=progress)
    in_memory = isinstance(call.image, np.ndarray) and not is_mapped(image)
    margin = 0 if margin == 0 else check_count("margin", margin)
    return find_outline(call, check_choice("outline", outline, OUTLINES), margin, in_memory).mask


def find_outline(call: Call, outline: str, margin: int, in_memory: bool) -> Outline:
    """Return the outline of a checked call."""
    image, _, options = call
    if outline == "fill":
        spans, shape, air = find_spans(image, options), None, None
    else:
        found = search_specimen(call)
        spans, air = found.spans, found.specimen and found.specimen.air
        shape = found.cylinder() if outline == "cylinder" else found.surface()
    function = functools.partial(_mask_box, spans, margin, shape=shape)
    filter = LocalFilter(function, (margin,) * image.ndim, options, bool)
    if image.dtype.kind != "f":  # Its values are not needed again.
        image = LazyArray(np.broadcast_to(False, image.shape).__getitem__, image.shape, bool)
    mask = filter.now(image, None, "Masking") if in_memory else filter.later(image, None)
    return Outline(mask, air)


def _mask_box(
    spans: Array | None,
    margin: int,
    values: Array,
    mask: Array | None,
    indices: Indices,
    workers: int,
    shape: Shape | None = None,
) -> Array:
    inside = np.isfinite(values)
    if spans is not None:
        inside &= within_spans(spans, indices)
    if not inside.all():
        erode(inside, margin)
    if shape is not None:
        inside &= shape.holds(indices, margin)
    return np.asarray(inside)
