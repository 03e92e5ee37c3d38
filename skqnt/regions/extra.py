"""The new properties as functions for scikit-image's own `regionprops`."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._shared.aliases import Array
from .._shared.options import check_options
from ..minkowski.kinds import suggestion
from .columns import NEW
from .properties import measure_properties
from .table import UnknownPropertyError

_NEED_CONTEXT = (
    "touches_border",
    "surface_area_contact",
    "neighbors",
    "coordination_number",
    "distance_to_surface",
)


def extra_properties(
    *names: str,
    spacing: ArrayLike | None = None,
    method: str = "projection",
    filter: str | None = "auto",
    sigma: ArrayLike | None = None,
    gradient: str = "central",
) -> tuple[Callable[[Array], Any], ...]:
    """Return functions for the `extra_properties` of `skimage.measure.regionprops`.

    They measure one region at a time, so `regionprops_table` is much faster.

    Parameters
    ----------
    *names : str
        New properties of `regionprops`, except those about neighbors and the
        image's border: scikit-image passes each region's mask alone.
    spacing : float or sequence of float, optional
        The voxel's edge lengths. scikit-image does not pass on its own `spacing`, so give the same
        one to both.
    method, filter, sigma, gradient
        As in `regionprops`.

    Returns
    -------
    functions : tuple of callable

    Examples
    --------
    >>> import numpy as np, skimage, skqnt
    >>> labels, spacing = np.ones((5, 5, 5), int), (2, 2, 2)
    >>> extras = skqnt.extra_properties("volume", "beta", spacing=spacing)
    >>> (cube,) = skimage.measure.regionprops(labels, spacing=spacing, extra_properties=extras)
    >>> float(cube.area), float(cube.volume), round(float(cube.beta), 3)
    (1000.0, 1000.0, 1.0)
    """
    # They are checked again for each region, which alone tells the number of axes.
    keywords: dict[str, Any] = {"spacing": spacing, "method": method, "filter": filter}
    keywords |= {"sigma": sigma, "gradient": gradient}
    per_axis = [np.size(value) for value in (spacing, sigma) if value is not None]
    check_options(2 if 2 in per_axis else 3, **keywords)
    functions = []
    for name in names:
        if name in _NEED_CONTEXT:
            raise ValueError(f"{name} needs the whole label image; use skqnt.regionprops")
        if name not in NEW:
            raise UnknownPropertyError(f"unknown property {name!r}{suggestion(name, NEW)}")
        # scikit-image reads the name, and counts the positional arguments.
        function: Any = functools.partial(_of_mask, name=name, keywords=keywords)
        function.__name__ = name
        functions.append(function)
    return tuple(functions)


def _of_mask(regionmask: Array, *, name: str, keywords: dict[str, Any]) -> Any:
    options = check_options(regionmask.ndim, mode="constant", **keywords)
    return measure_properties((regionmask != 0).view(np.uint8), options, (name,))[name][0]
