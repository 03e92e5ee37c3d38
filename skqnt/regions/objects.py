"""A row for each pore, void or grain of a phase."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .._engine.inputs import check_call
from .._engine.labels.pairs import Interfaces, measure_pairs
from .._engine.runs import renumber
from .._engine.threads import count_workers
from .._shared.aliases import Array, Image, InRange
from .._shared.findings import Collector, note
from .._shared.options import Options, check_connectivity, check_number, with_method
from .._shared.quantities import Quantity
from .._shared.results import Result, as_columns, described
from .._shared.tensors import positive_part
from ..minkowski.estimators import whole_extent
from ..morphology._basins import label_grains
from ..morphology.sizes import SizeDistribution
from ..morphology.splitting import check_neck_depth, neck_of
from ..scans._leveled import Leveled
from ..scans._pieces import Labeling
from ..scans._segmenting import segment
from ..scans._stored import AsStored
from ..scans.image import Segmentation
from ._contacts import Contacts, judge_contacts
from ._grading import grade
from ._volumes import Bodies, sum_fractions
from .columns import Needs, needing, quantity_of_column
from .interfaces import interface_tensors
from .properties import derive_from_surface, equivalent_diameter, measure_in_context

_COLUMNS = (
    *("label", "volume", "equivalent_diameter_area", "surface_area", "sphericity", "beta"),
    *("axis_major_length", "axis_minor_length", "is_resolved", "touches_border", "num_pixels"),
    *("centroid", "bbox", "qnt", "qnt_eigvals", "qnt_eigvecs"),
)
_OF_CONTACTS = ("coordination_number", "surface_area_contact")
#: These came with format 4.
ADDED_COLUMNS = ("axis_intermediate_length", "elongation", "flatness")
#: An object of lower sphericity may be a tangle or a piece of a fiber, by the number of axes.
_MIN_GRAIN_SPHERICITY = {2: 0.8, 3: 0.7}
#: Maximum share of the volume in tangles, before the phase is probed for fibers.
_MAX_TANGLED_SHARE = 0.3


@dataclass(frozen=True, eq=False, repr=False)
class Objects(Result):
    """The result of `find_objects`.

    Attributes
    ----------
    table : dict of ndarray
        A row per object, with :ref:`columns <columns>` of `regionprops_table`. The volume, the
        surface and the QNT are those of the fractions. ``touches_border`` flags what the image's
        edge or the mask cuts, and ``is_resolved`` what is large enough to have a shape.
    labels : ndarray of int32
        Each object's voxels. Those of a large image lie in a temporary file.
    open_fraction, closed_fraction : float
        The sample's share that pieces of the phase fill which reach its edge, and which do not.
        For pores these are the open and the closed porosity. `min_size` does not change them.
    percolates : tuple of bool
        For each axis, whether one piece joins the sample's two faces.
    sizes : SizeDistribution
        The equivalent diameters by volume, and in ``number_share`` by number. It holds the whole
        objects, each weighted by how seldom one of its size fits into the sample uncut. A cut
        one counts only if it is larger than all of those. A network of joined pores or grains
        has no size, and is left out.
    sieve_sizes : SizeDistribution
        The same by the side of the least square hole that passes the object's ellipsoid.
    percolating_fraction : tuple of float
        For each axis, the sample's share in the pieces that join its two faces.
    long_axis_tensor : ndarray, shape (ndim, ndim)
        The mean of a ⊗ a over the long axes of the whole, resolved objects.
    contacts : dict of ndarray or None
        With `split`, a row per pair of grains that touch, by the gray values: ``label_a``,
        ``label_b``, ``surface_area``, ``normal-i`` and ``centroid-i``.
    coordination_number : float
        With `split`, the mean number of contacts of the whole grains.
    contact_tensor : ndarray or None
        With `split`, the mean of n ⊗ n over the contacts' normals.
    network_share : float
        The share of the phase's volume in such networks. They do have rows.
    unlisted_volume : float
        The phase's volume that is in no row, because it is under `min_size` or nowhere fills half
        a voxel. With the rows it adds up to the whole.
    findings : tuple of Finding
        What was warned of.
    """

    table: dict[str, Array]
    labels: Array
    open_fraction: float
    closed_fraction: float
    percolates: tuple[bool, ...]
    sizes: SizeDistribution
    sieve_sizes: SizeDistribution | None = None
    percolating_fraction: tuple[float, ...] | None = None
    long_axis_tensor: Array | None = None
    contacts: dict[str, Array] | None = None
    coordination_number: float = np.nan
    contact_tensor: Array | None = None
    network_share: float = 0.0
    unlisted_volume: float = np.nan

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
    neck_depth: float | None = None,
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
    neck_depth : float, optional
        For `split`, as in `split_grains`. By default it scales with each grain.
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
    if neck_depth is not None and not split:
        raise ValueError("neck_depth needs split=True")
    check_neck_depth(neck_depth)
    segmentation, options = (
        segment(call, AsStored(joins_labels=True)),
        with_method(call.options, "projection"),
    )
    return measure_objects(segmentation, options, split, min_size, connectivity, neck_depth)


def measure_objects(
    segmentation: Segmentation,
    options: Options,
    split: bool,
    min_size: float,
    connectivity: int = 1,
    neck_depth: float | None = None,
    is_part: bool = False,
) -> Objects:
    """Label and measure the objects of a phase. In a part they are ranked, and have a depth."""
    check_number("min_size", min_size)
    options = replace(options, mode="constant")
    leveled = Leveled.of(segmentation, options)
    labeling = Labeling(segmentation, options, connectivity)
    pieces = labeling.pieces
    if split:
        labels, (voxels, firsts) = label_grains(leveled, neck_of(neck_depth), connectivity)
        holders = labeling.at(firsts[voxels > 0])
    else:
        labels, voxels, holders = labeling.labels(), pieces.voxels, np.arange(len(pieces.voxels))
    bodies = sum_fractions(labels, len(voxels), leveled, with_surface=not leveled.is_binary)
    of_pieces = np.bincount(holders, bodies.volumes[1:][voxels > 0], len(pieces.voxels))
    whole = whole_extent(segmentation.shape, segmentation.mask, options) or np.nan
    shares = np.append(bodies.volumes[0], of_pieces) / whole

    kept = np.flatnonzero(voxels >= max(min_size, 1))
    kept = kept[np.argsort(-bodies.volumes[1:][kept], kind="stable")] if is_part else kept
    if not np.array_equal(kept, np.arange(len(voxels))):
        numbers = np.zeros(len(voxels), int)
        numbers[kept] = np.arange(len(kept)) + 1
        renumber(labels, numbers, count_workers(options.workers))
    volume = float(bodies.volumes.sum())
    bodies = Bodies(*(values[1:][kept] for values in bodies))
    added = (*ADDED_COLUMNS, "distance_to_surface") if is_part else ADDED_COLUMNS
    with Collector() as findings:
        values, contacts = _measure_rows(labels, bodies, leveled, added, split)
        if split:
            _note_if_fibers(values, segmentation, options)
        grading = grade(values, volume, segmentation, options, split)

    names = (*_COLUMNS, *(_OF_CONTACTS if split else ()), *added)
    is_whole = ~values["touches_border"]
    long_axes = np.linalg.eigh(values["inertia_tensor"][is_whole & values["is_resolved"]])[1][
        ..., 0
    ]
    # What never fills half a voxel is in no piece, and so leads nowhere.
    objects = Objects(
        table=as_columns({name: values[name] for name in names}),
        labels=labels,
        open_fraction=float(shares[1:][pieces.is_cut].sum()),
        closed_fraction=float(shares[0] + shares[1:][~pieces.is_cut].sum()),
        percolates=tuple(map(bool, np.any(pieces.spans, axis=0))),
        sizes=grading.by_diameter,
        sieve_sizes=grading.by_sieve,
        percolating_fraction=tuple((shares[1:, None] * pieces.spans).sum(axis=0).tolist()),
        long_axis_tensor=_mean_dyad(long_axes),
        network_share=grading.network_share,
        unlisted_volume=max(volume - float(bodies.volumes.sum()), 0.0),
    )
    if contacts is not None:
        counts = values["coordination_number"][is_whole]
        objects = replace(
            objects,
            contacts=as_columns(contacts),
            coordination_number=float(counts.sum() / (len(counts) or np.nan)),
            contact_tensor=_mean_dyad(contacts["normal"]),
        )
    return objects._stamped(options.unit, options.ndim, segmentation.findings, findings)


def _mean_dyad(vectors: Array) -> Array:
    return np.asarray(np.einsum("ni,nj", vectors, vectors) / (len(vectors) or np.nan))


def _note_if_fibers(table: dict[str, Array], segmentation: Segmentation, options: Options) -> None:
    """Warn where splitting has left tangles, and those are made of fibers."""
    from ..orientation.finding import are_fibers

    is_tangle = table["sphericity"] < _MIN_GRAIN_SPHERICITY[options.ndim]
    share = table["volume"][is_tangle].sum() / (table["volume"].sum() or 1)
    if share > _MAX_TANGLED_SHARE and are_fibers(segmentation, replace(options, mode="nearest")):
        message = "this phase is made of fibers, which splitting cuts up or leaves joined"
        note("joined_fibers", message, "use trace_fibers or --fibers", tangled_share=share)


def _measure_rows(
    labels: Array, bodies: Bodies, leveled: Leveled, added: tuple[str, ...], with_contacts: bool
) -> tuple[dict[str, Array], dict[str, Array] | None]:
    """Return each object's values, and the table of contacts."""
    options, names = leveled.options, [*_COLUMNS, *added]
    of_surface = needing(Needs.SURFACE)
    # For a binary image the labels are the bodies.
    of_labels = [name for name in names if leveled.is_binary or name not in of_surface]
    of_labels += _OF_CONTACTS[1:] if with_contacts and leveled.is_binary else ()
    values = measure_in_context(labels, options, of_labels, leveled.segmentation.mask)
    values["volume"] = bodies.volumes
    values["equivalent_diameter_area"] = equivalent_diameter(bodies.volumes, options.ndim)

    dyads, table = bodies.dyads, None
    if with_contacts:
        found = measure_pairs(labels, None, options)
        found = Interfaces(*(column[found.pairs[:, 0] > 0] for column in found))
        tensors, contacts = interface_tensors(found, options), judge_contacts(found, leveled)
        areas, rows, touch = np.einsum("nii", tensors), found.pairs - 1, contacts.are_touching
        for own in rows.T:  # Blur hides these faces, whether they touch or not.
            np.add.at(dyads, own, tensors)
        values["coordination_number"] = np.bincount(rows[touch].ravel(), minlength=len(dyads))
        in_contact = np.bincount(rows[touch].ravel(), areas[touch].repeat(2), len(dyads))
        values.setdefault("surface_area_contact", in_contact.astype(float))
        table = _table_of_contacts(contacts, areas, options)
    if not leveled.is_binary:
        values["w102"] = _or_of_balls(positive_part(dyads), values) / options.ndim
        derive_from_surface(values, names, options.ndim)
    return values, table


def _or_of_balls(dyads: Array, values: dict[str, Array]) -> Array:
    """Give the specks whose surface a neighbor's hides that of a ball of their volume."""
    ndim, is_hidden = dyads.shape[-1], ~dyads.any(axis=(1, 2)) & (values["volume"] > 0)
    per_axis = 2 * values["volume"][is_hidden] / values["equivalent_diameter_area"][is_hidden]
    dyads[is_hidden] = per_axis[:, None, None] * np.eye(ndim)
    return dyads


def _table_of_contacts(contacts: Contacts, areas: Array, options: Options) -> dict[str, Array]:
    columns = {
        "label_a": contacts.pairs[:, 0],
        "label_b": contacts.pairs[:, 1],
        "surface_area": areas,
        "normal": contacts.normals,
        "centroid": contacts.centers * options.spacing,
    }
    return {name: column[contacts.are_touching] for name, column in columns.items()}
