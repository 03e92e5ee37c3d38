"""A row for each pore, void or grain of a phase."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .._engine.inputs import check_call
from .._shared.aliases import Array, Image, InRange
from .._shared.findings import Collector, note
from .._shared.options import Options, check_connectivity, check_number, with_method
from .._shared.quantities import Quantity
from .._shared.results import Result, as_columns, described
from ..minkowski.estimators import whole_extent
from ..morphology.pieces import label_pieces, renumber
from ..morphology.sizes import SizeDistribution
from ..morphology.splitting import check_room, split_phase
from ..scans.image import PhaseImage
from ..scans.interpretation import IfRaw, Wish, interpret
from ._volumes import sum_fractions
from .columns import quantity_of_column
from .properties import equivalent_diameter, measure_in_context

_COLUMNS = (
    *("label", "volume", "equivalent_diameter_area", "surface_area", "sphericity", "beta"),
    *("axis_major_length", "axis_minor_length", "is_resolved", "touches_border", "num_pixels"),
    *("centroid", "bbox", "qnt", "qnt_eigvals", "qnt_eigvecs"),
)
_OF_CONTACTS = ("coordination_number", "surface_area_contact")
#: An object of lower sphericity is a tangle, by the number of axes.
_MIN_GRAIN_SPHERICITY = {2: 0.8, 3: 0.5}
#: Maximum share of the volume in tangles, before the phase is probed for fibers.
_MAX_TANGLED_SHARE = 0.3


@dataclass(frozen=True, eq=False, repr=False)
class Objects(Result):
    """The result of `find_objects`.

    Attributes
    ----------
    table : dict of ndarray
        A row per object, with :ref:`columns <columns>` of `regionprops_table`. The ``volume`` is
        the sum of the fractions. ``touches_border`` flags what the image's edge or the mask cuts,
        and ``is_resolved`` what is large enough to have a shape.
    labels : ndarray of int32
        Each object's voxels. Those of a large image lie in a temporary file.
    open_fraction, closed_fraction : float
        The sample's share that pieces of the phase fill which reach its edge, and which do not.
        For pores these are the open and the closed porosity. `min_size` does not change them.
    percolates : tuple of bool
        For each axis, whether one piece joins the sample's two faces.
    sizes : SizeDistribution
        The objects' equivalent diameters by volume, with those that are cut.
    findings : tuple of Finding
        What was warned of.
    """

    table: dict[str, Array]
    labels: Array
    open_fraction: float
    closed_fraction: float
    percolates: tuple[bool, ...]
    sizes: SizeDistribution

    def __repr__(self) -> str:
        return described(self, brief=True)

    def to_table(self) -> dict[str, Array]:
        """Return `table`, as a dict that `pandas.DataFrame` accepts."""
        return dict(self.table)

    def _quantity(self, name: str) -> Quantity:
        return quantity_of_column(name)

    def _remarks(self) -> list[str]:
        return [f"Open fraction {self.open_fraction:.4g}, closed {self.closed_fraction:.4g}."]


def find_objects(
    image: Image,
    *,
    split: bool = False,
    min_size: float = 0,
    connectivity: int | None = 1,
    spacing: ArrayLike | None = None,
    mask: Image | None = None,
    phase: str = "bright",
    in_range: InRange = None,
    workers: int | None = None,
    progress: bool = False,
) -> Objects:
    """Label the connected pieces of a phase, and measure each.

    Parameters
    ----------
    image : array_like, 2D or 3D
        A binary image or volume fractions. For the voids of a raw scan, pass the result of
        `restore` with ``phase='dark'``.
    split : bool, optional
        Whether to split touching grains, as `split_grains` does, and count their contacts.
    min_size : float, optional
        Leave out the objects that have fewer voxels.
    connectivity : {1, ndim}, optional
        Whether voxels are joined by their faces only, or by edges and corners too.
    spacing, mask, phase, in_range, workers, progress
        As in `minkowski_quantities`.

    Returns
    -------
    objects : Objects

    Examples
    --------
    A channel and a closed pore:

    >>> import numpy as np, skqnt
    >>> pores = np.zeros((10, 10, 10), bool)
    >>> pores[:, 1:3, 1:3] = pores[4:7, 5:8, 5:8] = True
    >>> found = skqnt.find_objects(pores)
    >>> found.table["volume"], found.closed_fraction, found.percolates
    (array([40., 27.]), 0.027, (True, False, False))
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
    connectivity = check_connectivity(connectivity, call.image.ndim)
    if split:
        check_room(call.image.shape)
    options = with_method(call.options, "projection")
    return measure_objects(
        interpret(call, Wish(IfRaw.JOIN)), options, split, min_size, connectivity
    )


def measure_objects(
    shown: PhaseImage, options: Options, split: bool, min_size: float, connectivity: int = 1
) -> Objects:
    """Label and measure the objects of a phase."""
    check_number("min_size", min_size)
    options = replace(options, mode="constant")
    labels, pieces = label_pieces(shown, options, connectivity)
    volumes = sum_fractions(labels, len(pieces.voxels), shown, options) * options.voxel_volume
    extent = whole_extent(shown.shape, shown.mask, options)
    # What never fills half a voxel is in no piece, and so leads nowhere.
    open_volume = volumes[1:][pieces.is_cut].sum()
    closed_volume = volumes[0] + volumes[1:][~pieces.is_cut].sum()

    voxels = pieces.voxels
    if split:
        labels = split_phase(shown, options)
        voxels = np.bincount(labels.ravel())[1:]
        volumes = sum_fractions(labels, len(voxels), shown, options) * options.voxel_volume
    is_kept = voxels >= max(min_size, 1)
    if not is_kept.all():
        renumber(labels, np.where(is_kept, is_kept.cumsum(), 0))
    with Collector() as findings:
        table = _table(labels, volumes[1:][is_kept], shown.mask, options, split)
        if split:
            _note_if_fibers(table, shown, options)
    sizes = SizeDistribution.of(table["equivalent_diameter_area"], table["volume"])
    objects = Objects(
        table=table,
        labels=labels,
        open_fraction=float(open_volume / (extent or np.nan)),
        closed_fraction=float(closed_volume / (extent or np.nan)),
        percolates=tuple(map(bool, np.any(pieces.spans, axis=0))),
        sizes=sizes._stamped(options.unit, options.ndim),
    )
    return objects._stamped(options.unit, options.ndim, shown.findings, findings)


def _note_if_fibers(table: dict[str, Array], shown: PhaseImage, options: Options) -> None:
    """Warn where splitting has left tangles, and those are made of fibers."""
    from ..orientation.finding import are_fibers

    is_tangle = table["sphericity"] < _MIN_GRAIN_SPHERICITY[options.ndim]
    share = table["volume"][is_tangle].sum() / (table["volume"].sum() or 1)
    if share > _MAX_TANGLED_SHARE and are_fibers(shown, replace(options, mode="nearest")):
        message = "this phase is made of fibers, and splitting does not part those that touch"
        note("joined_fibers", message, "use trace_fibers or --fibers", tangled_share=share)


def _table(
    labels: Array, volumes: Array, mask: Image | None, options: Options, with_contacts: bool
) -> dict[str, Array]:
    names = (*_COLUMNS, *_OF_CONTACTS) if with_contacts else _COLUMNS
    values = measure_in_context(labels, options, names, mask)
    values["volume"] = volumes
    values["equivalent_diameter_area"] = equivalent_diameter(volumes, options.ndim)
    return as_columns({name: values[name] for name in names})
