"""An image with the size of its voxels, and how that size reaches a result."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .aliases import Array, Image

#: The steps between an xarray's coordinates may differ by this share, as rounding makes them.
_MAX_STEP_SPREAD = 1e-3


class Scan(NamedTuple):
    """An image and the size of its voxels. Every measure takes it in place of an image.

    Attributes
    ----------
    image : array_like
        2D or 3D. Where the format allows, it is read only when it is sliced;
        ``numpy.asarray`` reads all of it.
    spacing : tuple of float or None
        The voxel's edge lengths in array-axis order, if the file states them.
    unit : str or None
        Their unit, if the file states it.

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> result = skqnt.minkowski_quantities(skqnt.io.Scan(np.eye(8) > 0, (2, 2), "mm"))
    >>> result.volume, result.unit
    (32.0, 'mm')
    """

    image: Image
    spacing: tuple[float, ...] | None = None
    unit: str | None = None

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.image, dtype, copy=copy)


class Scale(NamedTuple):
    """A voxel size that is not checked yet, and its unit: 'voxel' without one, None if unknown."""

    spacing: ArrayLike | None
    unit: str | None


def scale_of(image: Image, spacing: ArrayLike | None) -> Scale:
    """Return an image's scale. A `spacing` that is given replaces a scan's, and so its unit."""
    if isinstance(spacing, str) and spacing == "coords":
        return _of_coordinates(image)
    if spacing is not None:
        return Scale(spacing, None)
    if isinstance(image, Scan) and image.spacing is not None:
        return Scale(image.spacing, image.unit)
    return Scale(None, "voxel")


def _of_coordinates(image: Image) -> Scale:
    if not (hasattr(image, "dims") and hasattr(image, "coords")):
        raise TypeError(f"spacing='coords' needs an xarray, got {type(image).__name__}")
    steps, units = [], set()
    for dim in image.dims:
        places = np.asarray(image.coords[dim]) if dim in image.coords else np.zeros(0)
        if len(places) < 2 or places.dtype.kind not in "iuf":
            raise ValueError(f"spacing='coords' needs two or more numbers along {dim!r}")
        differences = np.diff(places.astype(float))
        step = abs(float(differences.mean()))
        if not np.ptp(differences) <= _MAX_STEP_SPREAD * step:
            raise ValueError(f"spacing='coords' needs even steps, but those of {dim!r} vary")
        steps.append(step)
        units.add(image.coords[dim].attrs.get("units"))
    if len(units) > 1:
        raise ValueError(f"spacing='coords' needs one unit, got {sorted(map(str, units))}")
    return Scale(tuple(steps), units.pop())
