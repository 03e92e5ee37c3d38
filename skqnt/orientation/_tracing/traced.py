"""A row for each fiber."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._engine.inputs import check_call
from ..._engine.spill import room_for_labels
from ..._kernels.fiber_tracing import MIN_SEEN, SEEN
from ..._shared.aliases import Array, Image, InRange
from ..._shared.findings import Collector, note
from ..._shared.options import Options
from ..._shared.quantities import Quantity, quantity_of
from ..._shared.results import Result, as_columns, described
from ..._shared.tensors import misalignment
from ...morphology.sizes import SizeDistribution
from ..finding import Fibers, check_diameter, note_if_thin
from ..task import read_fibers
from .lengths import UNKNOWN, estimate_lengths
from .lines import Lines
from .marching import trace_lines
from .painting import paint_fibers

#: Directions and curvatures are taken over so many points to each side, which is as many radii.
_CHORD_POINTS = 5
#: If the fibers hold less than this share of their phase, the table is warned of.
_GOOD_TRACED_SHARE = 0.8


@dataclass(frozen=True, eq=False, repr=False)
class TracedFibers(Result):
    """The result of `trace_fibers`. Lengths are in the units of `spacing`.

    Attributes
    ----------
    table : dict of ndarray
        A row per fiber: ``label``; ``length`` along the center line, as far as it is seen;
        ``diameter``, from the volume per length; ``start-i`` and ``end-i``; ``direction-i``, the
        unit vector between them; the mean ``curvature``; and ``cut_ends``, the number of its ends
        that are not seen: at the edge of the image or the mask, or where the trace was lost. A 2D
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
        cut. NaN if the fibers are longer than the scan can tell.
    length_distribution : SizeDistribution
        Those lengths by volume, and in ``number_share`` by number.
    mean_diameter : float
        By length, or in a section by number.
    misalignment : float
        The angle in degrees between the fibers and their main axis, as a root mean square.
    traced_share : float
        The share of the fibers' phase that the rows hold.
    phase : {'bright', 'dark'}
        Which phase was taken for the fibers.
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
        return [f"{means}."]


def trace_fibers(
    image: Image,
    *,
    diameter: float | None = None,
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
    with Collector() as findings:
        result = measure_traces(read_fibers(call, diameter), call.options)
    return result._stamped(call.options.unit, call.options.ndim, findings)


def measure_traces(fibers: Fibers, options: Options) -> TracedFibers:
    """Trace fibers that were found."""
    fibers = fibers.probed(options)
    contrast, ndim = fibers.contrast(options), options.ndim
    labels = room_for_labels(contrast.segmentation.shape)
    lines, radii, share = Lines.empty(), np.zeros(0), 0.0
    if fibers.probe and (fibers.are_round or fibers.is_diameter_given):
        lines = trace_lines(contrast, fibers.probe.radius)
        lines, radii, share = paint_fibers(contrast, lines, labels)
    if not len(radii):
        _note_no_fibers(fibers, ndim)
    elif not note_if_thin(2 * float(np.mean(radii)) * contrast.unit, options.spacing):
        _note_if_untraced(share)

    lines.positions[:] *= contrast.unit
    lines = _pointing_forward(lines)
    diameters = 2 * radii * contrast.unit
    tensor = of_inside = np.full((3, 3), np.nan)
    lengths, weights = UNKNOWN, None
    columns = _columns_of_disks(lines, diameters) if ndim == 2 else _columns(lines, diameters)
    if ndim == 3 and len(radii):
        tensor, weights = _orientation(lines, diameters), columns["length"]
        # The image's edge pulls a trace aside, by more than aligned fibers stray.
        of_inside = _orientation(lines, diameters, lines.is_seen_whole)
        at_edge = lines.sums(lines.steps() * (lines.points[:, SEEN] < MIN_SEEN))
        lengths = estimate_lengths(columns["length"], diameters, columns["cut_ends"], at_edge)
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
        traced_share=share,
        phase=fibers.phase_name,
    )
    return result._stamped(options.unit, ndim)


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
