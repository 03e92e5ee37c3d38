"""Region properties as one object per region."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from skimage import measure

from .._engine.inputs import check_mask, load
from .._shared.aliases import Array, Image
from .._shared.options import Options, check_options
from .._shared.results import as_row, html_table
from .._shared.scans import scale_of
from ..minkowski.kinds import check_kinds, objection, suggestion
from ._gaps import check_gap
from ._masking import masked
from .columns import NEW, Needs, needing, quantity_of_column
from .handoff import for_skimage, is_skimage_name, skimage_names
from .properties import check_labels, measure_in_context

_OF_SIZE_AND_SHAPE = ("label", "volume", "surface_area", "sphericity", "beta")


class _Columns:
    """The new properties of all regions. Each is computed for all when one asks for it."""

    # For the regions in pickles that have neither.
    mask: Image | None = None
    gap = 0

    def __init__(
        self, labels: Image, options: Options, shadowed: Iterable[str], mask: Image | None, gap: int
    ) -> None:
        self.labels, self.options, self.mask, self.gap = labels, options, mask, gap
        self.values = measure_in_context(labels, options, ["touches_border"], mask)
        self.names = [name for name in NEW if name not in set(shadowed)]

    def get(self, name: str, row: int) -> Any:
        if name not in self.values:
            # The Gaussian curvature comes only when asked for, since it may be warned of.
            standard = [k for k in check_kinds(None, self.options) if ("w3" in k) == ("w3" in name)]
            batches = (needing(Needs.SURFACE), standard, [name])
            batch = next(batch for batch in batches if name in batch)
            values = measure_in_context(self.labels, self.options, batch, self.mask, self.gap)
            if not all(np.array_equal(values[k], self.values[k]) for k in ("label", "area")):
                raise RuntimeError(f"label_image was changed before {name} was first read")
            self.values = values | self.values
        value = self.values[name][row]
        return value.copy() if value.ndim else value.item()


class Region:
    """One region of `regionprops`, with its properties as attributes and as keys."""

    def __init__(self, theirs: Any, columns: _Columns, row: int) -> None:
        self._theirs, self._columns, self._row = theirs, columns, row
        self.label = int(columns.values["label"][row])

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name in ("_theirs", "_columns"):  # While unpickling.
            raise AttributeError(name)
        if name in self._columns.names:
            return self._columns.get(name, self._row)
        try:
            return getattr(self._theirs, name)
        except AttributeError:
            if is_skimage_name(name) or name in getattr(self._theirs, "_extra_properties", ()):
                raise
        raise AttributeError(f"no property {name!r}{suggestion(name, [*NEW, *skimage_names()])}")

    def __getitem__(self, name: str) -> Any:
        if name in ("label", "Label"):
            return self.label
        return self._theirs[name] if is_skimage_name(name) else getattr(self, name)

    def __iter__(self) -> Iterator[str]:
        options = self._columns.options
        ours = (name for name in self._columns.names if not objection(name, options))
        return iter([*self._theirs, *ours])

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self})

    def __eq__(self, other: object) -> bool:
        return bool(self._theirs == (other._theirs if isinstance(other, Region) else other))

    def __repr__(self) -> str:
        return f"<Region: label={self.label}, bbox={self.bbox}>"

    def to_table(self) -> dict[str, Array]:
        """Return the size, place and shape as one row, for `pandas.DataFrame`."""
        return as_row({name: self[name] for name in (*_OF_SIZE_AND_SHAPE, "centroid", "qnt")})

    def _repr_html_(self) -> str:
        options, rows = self._columns.options, [("", "value", "unit")]
        for name in _OF_SIZE_AND_SHAPE:
            quantity = quantity_of_column(name)
            unit = quantity.typeset_unit(options.unit, options.ndim)
            rows.append((quantity.name(options.ndim), f"{self[name]:.6g}", unit))
        return html_table("Region", rows)


def regionprops(
    label_image: Image,
    intensity_image: Image | None = None,
    cache: bool = True,
    *,
    extra_properties: Iterable[Callable[..., Any]] | None = None,
    spacing: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    method: str = "projection",
    filter: str | None = "auto",
    sigma: ArrayLike | None = None,
    gradient: str = "central",
    mode: str = "constant",
    mask: Image | None = None,
    gap: int = 0,
    workers: int | None = None,
    progress: bool = False,
) -> list[Region]:
    """Measure labeled regions.

    This stands in for `skimage.measure.regionprops`, whose properties it serves
    unchanged. Each region is a closed body of its own, whatever touches it.

    Parameters
    ----------
    label_image : array_like of int, 2D or 3D
        Labels above 0 are regions; all others are background.
    intensity_image, cache, extra_properties, spacing, offset
        As in `skimage.measure.regionprops`.
    method, filter, sigma, gradient, workers, progress
        As in `minkowski_quantities`, but `method` defaults to 'projection'.
    mode : str, optional
        With 'constant' the image's edge closes a region. With 'wrap' a region that
        crosses the edge is one body, for the new properties.
    mask, gap
        As in `regionprops_table`.

    Returns
    -------
    regions : list of Region
        By ascending label. A new property is computed when it is first read, for all
        regions at once.

    Notes
    -----
    The manual's :ref:`list of columns <columns>` has the new properties.

    Examples
    --------
    >>> import skqnt
    >>> ball = skqnt.synthetic.ball((30, 30, 30), diameter=24).image
    >>> (region,) = skqnt.regionprops(ball.astype(int))
    >>> int(region.euler_number), round(region.sphericity, 1)
    (1, 1.0)
    """
    spacing, unit = scale_of(label_image, spacing)
    labels = check_labels(label_image)
    estimator = (method, filter, sigma, gradient)
    options = check_options(
        labels.ndim, *estimator, spacing, mode, None, workers, progress, unit=unit
    )
    mask = check_mask(mask, labels.shape)
    if mask is not None:
        labels = masked(labels, mask)
    extras = list(extra_properties or ())
    shadowed = [function.__name__ for function in extras]
    columns = _Columns(np.asarray(labels), options, shadowed, mask, check_gap(gap))
    theirs = measure.regionprops(
        for_skimage(columns.labels, columns.values["label"]),
        None if intensity_image is None else load(intensity_image),
        cache,
        extra_properties=extras,
        spacing=options.spacing if spacing is not None else None,
        offset=offset,
    )
    return [Region(region, columns, row) for row, region in enumerate(theirs)]
