"""A row for each fiber."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._engine.inputs import check_call
from ..._engine.spill import room_for_labels
from ..._kernels.fiber_tracing import MIN_SEEN, SEEN
from ..._shared.aliases import Array, Image, InRange
from ..._shared.findings import Collector, note
from ..._shared.options import Options, check_number
from ..._shared.quantities import Quantity, quantity_of
from ..._shared.results import Result, as_columns, described
from ..._shared.tensors import misalignment
from ...morphology.sizes import SizeDistribution
from ..finding import Fibers, check_diameter, note_if_thin
from ..task import read_fibers
from .lengths import UNKNOWN, estimate_lengths, searched_lengths
from .lines import Lines
from .marching import trace_lines
from .painting import Painted, paint_fibers

#: Directions and curvatures are taken over so many points to each side, which is as many radii.
_CHORD_POINTS = 5
#: If the fibers hold less than this share of their phase, the table is warned of.
_GOOD_TRACED_SHARE = 0.8
#: A trace that holds less than this share of the median radius ran through noise.
_MIN_RADIUS = 0.4
#: The default `min_length`, in mean diameters. The specks of a molded part end about there.
_SPECK_DIAMETERS = 2.0


@dataclass(frozen=True, eq=False, repr=False)
class TracedFibers(Result):
    """The result of `trace_fibers`. Lengths are in the units of `spacing`.

    Attributes
    ----------
    table : dict of ndarray
        A row per fiber: ``label``; ``length`` along the center line, as far as it is seen;
        ``diameter``, from the volume per length; ``start-i`` and ``end-i``; ``direction-i``, the
        unit vector between them; the mean ``curvature``; and ``cut_ends``, the number of its ends
        that are not seen: at the edge of the image or the mask, or where the trace was lost.
        ``searched_length`` is the part of the length in which an end would have been seen. A 2D
        section has ``label``, ``diameter``, ``center-i``, ``nearest_neighbor_distance`` between
        centers, and ``touches_border``.
    labels : ndarray of int32
        Each fiber's voxels. Those of a large image lie in a temporary file.
    centerlines : list of ndarray
        For each row its points, about one radius apart. The first voxel's center is at zero.
    tensor : ndarray, shape (3, 3)
        The orientation tensor of the center lines, by volume. NaN for a section.
    mean_length, weighted_mean_length : float
        The mean length of whole fibers by number and by weight, which allow for those that are
        cut. NaN if the fibers are longer than the scan can tell. The first is
        ``2 * sum(searched_length) / sum(2 - cut_ends)``.
    length_distribution : SizeDistribution
        Those lengths by volume, and in ``number_share`` by number. Where the mean by weight is
        not known, it says ``is_lower_bound``.
    mean_diameter : float
        By length, or in a section by number.
    misalignment : float
        The angle in degrees between the fibers and their main axis, as a root mean square.
    traced_share : float
        The share of the fibers' phase that the rows hold.
    phase : {'bright', 'dark'}
        Which phase was taken for the fibers.
    weighted_length_lower_bound : float
        Where the mean length by weight is not known, it is at least this. Otherwise NaN.
    min_length : float
        The length of the shortest trace that may have a row. NaN for a section.
    speck_count : int
        The traces with two true ends that are shorter. They have no row and no label.
    speck_share : float
        The share of the fibers' phase that those specks hold.
    volume_fraction : float
        That phase's share of the image, or of the mask.
    findings : tuple of Finding
        What was warned of.
    """

    table: dict[str, Array]
    labels: Array
    centerlines: list[Array]
    tensor: Array
    mean_length: float
    weighted_mean_length: float
    length_distribution: SizeDistribution
    mean_diameter: float
    misalignment: float
    traced_share: float
    phase: str
    weighted_length_lower_bound: float = np.nan
    min_length: float = np.nan
    speck_count: int = 0
    speck_share: float = 0.0
    volume_fraction: float = np.nan

    def __repr__(self) -> str:
        return described(self, brief=True)

    def to_table(self) -> dict[str, Array]:
        """Return `table`, as a dict that `pandas.DataFrame` accepts."""
        return dict(self.table)

    def _quantity(self, name: str) -> Quantity:
        return quantity_of(name)

    def _remarks(self) -> list[str]:
        means = f"The mean diameter is {self.mean_diameter:.4g}"
        if np.isfinite(self.mean_length):
            means += f", and the mean length of whole fibers {self.mean_length:.4g}"
        remarks = [f"{means}."]
        if np.isfinite(bound := self.weighted_length_lower_bound):
            remarks.append(f"The mean length by weight is at least {bound:.4g}.")
        if self.speck_count:
            remarks.append(f"Specks shorter than {self.min_length:.3g}: {self.speck_count:,}.")
        return remarks


def trace_fibers(
    image: Image,
    *,
    diameter: float | None = None,
    min_length: float | None = None,
    spacing: ArrayLike | None = None,
    mask: Image | None = None,
    phase: str | None = None,
    in_range: InRange = None,
    workers: int | None = None,
    progress: bool = False,
) -> TracedFibers:
    """Trace each fiber of a volume, or find each one that crosses a 2D section.

    The fibers must be about round, and four voxels across or more. They may be curved, touch each
    other, and be from half to twice as thick as the typical one. A raw scan is restored, as in
    `fiber_orientation`. The image is read tile by tile, and may be of any size.

    Parameters
    ----------
    image : array_like, 2D or 3D
        A raw scan, a binary image or volume fractions.
    diameter : float, optional
        The fibers' typical diameter in the units of `spacing`, if it is known. Whatever looks like
        such a fiber is then kept, however little of the phase that is.
    min_length : float, optional
        The shortest piece that counts as a fiber, in the units of `spacing`. By default it is twice
        the mean diameter. Shorter pieces are counted apart, as specks. A piece of under 1.5 of its
        own diameters is not traced at all. It has no effect on a 2D section.
    phase, in_range
        As in `fiber_orientation`.
    spacing, mask, workers, progress
        As in `minkowski_quantities`.

    Returns
    -------
    fibers : TracedFibers

    Warns
    -----
    SkqntWarning
        If there are no fibers, much of their phase is not traced, or too few ends are seen.

    Examples
    --------
    >>> import skqnt
    >>> rod = skqnt.synthetic.cylinder(64, diameter=6, length=50, depth=3, rng=0)
    >>> raw = skqnt.synthetic.scan(rod.image, blur=0.8, noise=0.05, rng=0)
    >>> table = skqnt.trace_fibers(raw).table
    >>> table["length"].round(), table["diameter"].round(), table["cut_ends"]
    (array([50.]), array([6.]), array([0]))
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
    check_diameter(diameter)
    if min_length is not None:
        check_number("min_length", min_length)
    with Collector() as findings:
        result = measure_traces(read_fibers(call, diameter), call.options, min_length)
    return result._stamped(call.options.unit, call.options.ndim, findings)


def measure_traces(
    fibers: Fibers, options: Options, min_length: float | None = None
) -> TracedFibers:
    """Trace fibers that were found."""
    fibers = fibers.probed(options)
    contrast, ndim = fibers.contrast(options), options.ndim
    labels = room_for_labels(contrast.segmentation.shape)
    painted = Painted(Lines.empty(), np.zeros(0), np.zeros(0))
    is_one_slice = ndim == 3 and 1 in labels.shape
    if fibers.probe and (fibers.are_round or fibers.is_diameter_given) and not is_one_slice:
        painted = paint_fibers(contrast, trace_lines(contrast, fibers.probe.radius), labels)
    sorting = _sort_traces(painted, contrast.unit, min_length if ndim == 3 else np.nan)
    lines, radii, shares = painted.take(sorting.is_fiber, labels)
    if is_one_slice:
        message = "found no round fibers to follow in a volume of one slice"
        note("not_fibrous", message, "to find the fibers that cross it, pass it as a 2D image")
    elif not len(painted.radii):
        _note_no_fibers(fibers, ndim)
    elif not len(radii):
        message = f"no trace is as long as {sorting.min_length:.3g}, so none counts as a fiber"
        note("not_fibrous", message, "lower min_length, or use find_objects")
    elif not note_if_thin(2 * float(np.mean(radii)) * contrast.unit, options.spacing):
        _note_if_untraced(float(painted.shares.sum()))

    lines.positions[:] *= contrast.unit
    lines = _pointing_forward(lines)
    diameters = 2 * radii * contrast.unit
    tensor = of_inside = np.full((3, 3), np.nan)
    lengths, weights = UNKNOWN, None
    columns = _columns_of_disks(lines, diameters) if ndim == 2 else _columns(lines, diameters)
    if ndim == 3 and len(radii):
        # Without the short pieces at the edge, the fibers that run along it would count for more.
        is_counted = sorting.is_solid & ~sorting.is_speck
        tensor = _orientation(painted.lines.take(is_counted), painted.radii[is_counted])
        weights = columns["length"]
        # The image's edge pulls a trace aside, by more than aligned fibers stray.
        of_inside = _orientation(lines, diameters, lines.is_seen_whole)
        at_edge = lines.sums(lines.steps() * (lines.points[:, SEEN] < MIN_SEEN))
        traces = columns["length"], diameters, columns["cut_ends"]
        columns["searched_length"] = searched_lengths(*traces, at_edge, sorting.min_length)
        lengths = estimate_lengths(*traces, columns["searched_length"])
    result = TracedFibers(
        table=as_columns({"label": np.arange(1, len(radii) + 1)} | columns),
        labels=labels,
        centerlines=np.split(lines.positions[:, -ndim:].copy(), lines.last + 1)[:-1],
        tensor=tensor,
        mean_length=lengths.mean,
        weighted_mean_length=lengths.weighted_mean,
        length_distribution=lengths.distribution,
        mean_diameter=float(np.average(diameters, weights=weights)) if len(radii) else np.nan,
        misalignment=float(misalignment(of_inside)),
        traced_share=float(shares.sum()),
        phase=fibers.phase_name,
        weighted_length_lower_bound=lengths.weighted_mean_bound,
        min_length=sorting.min_length,
        speck_count=int(sorting.is_speck.sum()),
        speck_share=float(painted.shares[sorting.is_speck].sum()),
        volume_fraction=float(fibers.volume_fraction),
    )
    return result._stamped(options.unit, ndim)


class _Sorting(NamedTuple):
    """Which traces are no noise, and of those the fibers and the specks. A cut stub is neither."""

    is_solid: Array
    is_fiber: Array
    is_speck: Array
    min_length: float


def _sort_traces(painted: Painted, unit: float, min_length: float | None) -> _Sorting:
    radii, lengths = painted.radii * unit, painted.lines.lengths() * unit
    if not len(radii):
        none = np.zeros(0, bool)
        return _Sorting(none, none, none, min_length or np.nan)
    is_solid = radii > _MIN_RADIUS * np.median(radii)
    if min_length is None:
        min_length = _SPECK_DIAMETERS * 2 * np.average(radii, weights=lengths)
    is_short = lengths < min_length
    is_whole = ~painted.lines.is_cut.any(axis=1)
    is_fiber, is_speck = is_solid & ~is_short, is_solid & is_short & is_whole
    return _Sorting(is_solid, is_fiber, is_speck, float(min_length))


def _note_no_fibers(fibers: Fibers, ndim: int) -> None:
    shape = "round fibers" if ndim == 3 else "round sections of fibers"
    remedy = "if there are some, name their phase or give their diameter; else use find_objects"
    note(
        "not_fibrous",
        f"found no {shape} in the {fibers.phase_name} phase",
        "" if fibers.is_diameter_given else remedy,
        explained=fibers.probe.explained if fibers.probe else 0,
    )


def _note_if_untraced(share: float) -> None:
    if share < _GOOD_TRACED_SHARE:
        note(
            "untraced",
            f"the traced fibers hold only {share:.0%} of their phase",
            "look at the labels: the rest may be particles, or fibers that the scan does not part",
            traced_share=share,
        )


def _pointing_forward(lines: Lines) -> Lines:
    """Turn each line so that the largest component of its direction is positive."""
    chords = lines.positions[lines.last] - lines.positions[lines.first]
    is_backward = np.take_along_axis(chords, np.abs(chords).argmax(axis=1)[:, None], 1) < 0
    before, after = lines.points_to_ends()
    order = lines.first[lines.owners] + np.where(is_backward[lines.owners, 0], after, before)
    is_cut = np.where(is_backward, lines.is_cut[:, ::-1], lines.is_cut)
    return Lines(lines.points[order], lines.counts, is_cut)


def _columns(lines: Lines, diameters: Array) -> dict[str, Array]:
    starts, ends = (lines.positions[at].astype(float) for at in (lines.first, lines.last))
    return {
        "length": lines.lengths(),
        "diameter": diameters,
        "start": starts,
        "end": ends,
        "direction": (ends - starts) / np.linalg.norm(ends - starts, axis=1, keepdims=True),
        "curvature": _curvatures(lines),
        "cut_ends": lines.is_cut.sum(axis=1),
        "searched_length": np.zeros(len(diameters)),
    }


def _columns_of_disks(lines: Lines, diameters: Array) -> dict[str, Array]:
    from scipy.spatial import KDTree

    centers = lines.positions[:, 1:].astype(float)
    distances = KDTree(centers).query(centers, [2])[0][:, 0]
    return {
        "diameter": diameters,
        "center": centers,
        "nearest_neighbor_distance": np.where(np.isfinite(distances), distances, np.nan),
        "touches_border": lines.is_cut[:, 0],
    }


def _curvatures(lines: Lines) -> Array:
    """Return the mean curvature of the circles through three points of each line, far apart."""
    reach = np.minimum((lines.counts - 1) // 2, _CHORD_POINTS)[lines.owners]
    here = np.flatnonzero((np.minimum(*lines.points_to_ends()) >= reach) & (reach > 0))
    back, ahead = (lines.positions[here + k * reach[here]] - lines.positions[here] for k in (-1, 1))
    sides = np.prod([np.linalg.norm(side, axis=1) for side in (back, ahead, ahead - back)], axis=0)
    curvatures = 2 * np.linalg.norm(np.cross(back, ahead), axis=1) / sides
    owners, count = lines.owners[here], len(lines.counts)
    return np.bincount(owners, curvatures, count) / np.bincount(owners, None, count).clip(1)


def _orientation(lines: Lines, diameters: Array, is_counted: Array | bool = True) -> Array:
    """Return the orientation tensor by volume, of all points or of some."""
    steps, tangents = lines.steps(), lines.tangents(_CHORD_POINTS)
    volumes = (steps + np.roll(steps, 1)) * diameters[lines.owners] ** 2 * is_counted
    return np.asarray(np.einsum("n,ni,nj", volumes / (volumes.sum() or np.nan), tangents, tangents))
