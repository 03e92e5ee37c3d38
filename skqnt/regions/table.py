"""Region properties as a table."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from skimage import measure

from .._engine.inputs import as_image, check_mask, load
from .._shared.aliases import Array, Image
from .._shared.findings import note
from .._shared.options import Options, check_options
from .._shared.results import as_columns
from .._shared.scans import scale_of
from ..minkowski.kinds import suggestion
from ._gaps import check_gap
from ._masking import masked
from .columns import COLUMNS, NEW, Needs, needing
from .handoff import for_skimage, is_skimage_name, skimage_names
from .properties import check_labels, measure_in_context

#: scikit-image's numbers that need the convex hull, under their former names too.
_OF_HULL: tuple[str, ...] = ("area_convex", "convex_area", "ConvexArea", "solidity", "Solidity")
_OF_HULL += ("feret_diameter_max", "FeretDiameterMax")
#: The voxels of a flat region spread this much less across it than along it, or less still.
_FLAT = 1e-5
_JOINT = "\0"  # Separates a property from its indices, and is in no property's name.


def regionprops_table(
    label_image: Image,
    intensity_image: Image | None = None,
    properties: Iterable[str] = ("label", "bbox"),
    *,
    cache: bool = True,
    separator: str = "-",
    extra_properties: Iterable[Callable[..., Any]] | None = None,
    spacing: ArrayLike | None = None,
    method: str = "projection",
    filter: str | None = "auto",
    sigma: ArrayLike | None = None,
    gradient: str = "central",
    mode: str = "constant",
    mask: Image | None = None,
    gap: int = 0,
    workers: int | None = None,
    progress: bool = False,
) -> dict[str, Array]:
    """Measure labeled regions into a table that `pandas.DataFrame` accepts.

    This stands in for `skimage.measure.regionprops_table`, and adds the properties
    in the manual's :ref:`list of columns <columns>`. Those, and the most common of
    scikit-image's own, come from a parallel pass that reads a large image block by block.
    For the others the image is loaded and handed to scikit-image. A flat region in 3D has no
    convex hull, so ``solidity`` and its kin are NaN there, with a warning.

    Parameters
    ----------
    label_image : array_like of int, 2D or 3D
        Labels above 0 are regions; all others are background.
    intensity_image : array_like, optional
        For scikit-image's intensity properties.
    properties : iterable of str, optional
        What to compute.
    cache, separator, extra_properties, spacing
        As in `skimage.measure.regionprops_table`.
    method, filter, sigma, gradient, mode, workers, progress
        As in `regionprops`.
    mask : array_like of bool, optional
        Regions end with it, and those at its rim have ``touches_border``.
    gap : int, optional
        For the neighbors and the contact area, as in `interface_table`.

    Returns
    -------
    table : dict of ndarray
        A row per region, by ascending label. An array property has a column per
        entry, named as ``qnt-0-1``.

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> labels = np.zeros((20, 20, 40), int)
    >>> labels[4:16, 4:16, 2:14], labels[8:12, 8:12, 16:38] = 1, 2
    >>> table = skqnt.regionprops_table(labels, properties=("label", "area", "beta"))
    >>> table["area"], table["beta"].round(1)
    (array([1728.,  352.]), array([1. , 0.2]))
    """
    spacing, _ = scale_of(label_image, spacing)
    labels = check_labels(label_image)
    options = check_options(
        labels.ndim, method, filter, sigma, gradient, spacing, mode, None, workers, progress
    )
    mask = check_mask(mask, labels.shape)
    if mask is not None:
        labels = masked(labels, mask)
    extras = {function.__name__: function for function in extra_properties or ()}
    asked = [properties] if isinstance(properties, str) else list(properties)
    # A script's own function keeps its meaning, though it is named like one of ours.
    native = [name for name in COLUMNS if name not in NEW or name not in extras]
    intensity = _plain_intensity(intensity_image, labels.shape)
    if intensity is None:
        native = [name for name in native if name not in needing(Needs.INTENSITY)]
    ours = [name for name in asked if name in native]
    theirs = [name for name in asked if name not in ours]
    for name in theirs:
        if name not in list(extras) and not is_skimage_name(name):
            hint = suggestion(name, [*NEW, *skimage_names(), *extras])
            raise UnknownPropertyError(f"properties has the unknown name {name!r}{hint}")

    of_hull = [name for name in theirs if name in _OF_HULL and labels.ndim == 3]
    theirs = [name for name in theirs if name not in of_hull]
    names = [*ours, "axis_minor_length"] if of_hull else ours
    needs_intensity = any(name in needing(Needs.INTENSITY) for name in ours)
    used_intensity = intensity if needs_intensity else None
    values = measure_in_context(labels, options, names, mask, check_gap(gap), used_intensity)
    columns: dict[str, Array] = {}
    if theirs or extras or (intensity_image is not None and intensity is None):
        columns = measure.regionprops_table(
            for_skimage(labels, values["label"]),
            None if intensity_image is None else load(intensity_image),
            theirs,
            cache=cache,
            separator=_JOINT,
            extra_properties=list(extras.values()),
            spacing=options.spacing if spacing is not None else None,
        )
    if of_hull:
        columns |= _measure_hulls(labels, values, of_hull, options if spacing is not None else None)
    if "Label" in columns:  # A former name. scikit-image may have seen other numbers.
        columns["Label"] = values["label"]

    table: dict[str, Array] = {}
    for name in [*asked, *extras]:
        if name in ours:
            table |= as_columns({name: values[name]}, separator)
        else:
            own = {key: column for key, column in columns.items() if key.split(_JOINT)[0] == name}
            table |= {key.replace(_JOINT, separator): column for key, column in own.items()}
    return table


def _measure_hulls(
    labels: Image, values: dict[str, Array], names: list[str], options: Options | None
) -> dict[str, Array]:
    """Return scikit-image's properties of the convex hull; NaN for flat regions, where it fails."""
    is_flat = values["axis_minor_length"] <= _FLAT * values["axis_major_length"]
    if is_flat.any():
        message = f"{is_flat.sum()} of the regions are flat, so their {', '.join(names)} is NaN"
        note("flat_regions", message, regions=is_flat.sum())
        labels = np.where(np.isin(labels, values["label"][is_flat]), 0, labels)
    columns = {name: np.full(len(is_flat), np.nan) for name in names}
    if not is_flat.all():
        solid = for_skimage(labels, values["label"][~is_flat])
        spacing = options and options.spacing
        for name, found in measure.regionprops_table(solid, None, names, spacing=spacing).items():
            columns[name][~is_flat] = found
    return columns


def _plain_intensity(image: Image, shape: tuple[int, ...]) -> Image | None:
    """Return an intensity image, unless it has channels or a mask, which scikit-image handles."""
    if image is None or isinstance(getattr(image, "_meta", image), np.ma.MaskedArray):
        return None
    if hasattr(image, "ncattrs"):  # netCDF4 masks what it hands back.
        return None
    image = as_image("intensity_image", image)
    return image if image.shape == shape and image.dtype.kind in "biuf" else None


class UnknownPropertyError(ValueError, AttributeError):
    """A bad value, which scripts written for scikit-image catch as an AttributeError."""
