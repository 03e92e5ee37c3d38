"""The table of sizes and connectivity that a study of bone, foam or rock reports."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._engine.inputs import check_call
from .._engine.spill import room_for_labels
from .._shared.aliases import Array, Image, InRange
from .._shared.findings import Collector
from .._shared.options import Options, check_number, with_method
from .._shared.results import Result
from ..minkowski.fabric import degree_of_anisotropy, measure_fabric
from ..minkowski.family import measure_tensors
from ..minkowski.measure import measure_quantities
from ..minkowski.quantities import MinkowskiQuantities
from ..scans._pieces import Pieces, find_pieces
from ..scans._segmenting import segment
from ..scans._stored import AsStored
from ..scans._surfaces import as_phase
from ..scans.image import Segmentation
from ._specks import check_specks, without_specks
from .euler import sum_corners
from .sizes import SizeDistribution
from .thickness import measure_thickness

#: Each figure's name in bone research (Bouxsein et al., 2010).
BONE_NAMES = {
    "volume_fraction": "BV/TV",
    "specific_surface_area": "BS/TV",
    "thickness": "Tb.Th",
    "thickness_std": "Tb.Th.SD",
    "separation": "Tb.Sp",
    "separation_std": "Tb.Sp.SD",
    "number": "Tb.N",
    "euler_number": "Eu.N",
    "connectivity_density": "Conn.D",
    "structure_model_index": "SMI",
    "degree_of_anisotropy": "DA",
}


@dataclass(frozen=True, eq=False, repr=False)
class Morphometry(Result):
    """The result of `morphometry`. Lengths are in the units of `spacing`.

    Unless it says otherwise, no figure counts the faces that cut the sample.

    Attributes
    ----------
    volume_fraction : float
        BV/TV: the phase's share of the image, or of the mask.
    specific_surface_area : float
        BS/TV: the area of its surface per volume of the sample, by ``method='projection'``.
    thickness, thickness_std : float
        Tb.Th: the mean of `local_thickness` over the phase, and its standard deviation.
    separation, separation_std : float
        Tb.Sp: the same of all that is not the phase. This is the pore size of a solid.
    number : float
        Tb.N, as ``1 / (thickness + separation)``. Others define it as ``BV/TV / Tb.Th``, or by the
        distance between the mid-axes.
    euler_number : int
        That of `euler_number`: of the sample as it is cut, with loose pieces and cavities.
    connectivity_density : float
        Conn.D: the loops of the phase per volume. They are the loose pieces and closed cavities,
        less the Euler number of the 2 x 2 x 2 neighborhoods that lie wholly in the sample. Within
        ten voxels of a mask's rim they count for less.
    structure_model_index : float
        SMI: 0 for plates, 3 for rods and 4 for balls. Concave surfaces lower it, even below 0, so
        it is no share of rods. It is NaN in 2D.
    degree_of_anisotropy : float
        DA of the mean intercept length, as BoneJ defines it; see `degree_of_anisotropy`.
    thickness_distribution, separation_distribution : SizeDistribution
        The sizes by volume, with D10, D50 and D90.
    findings : tuple of Finding
        What was warned of.
    """

    volume_fraction: float
    specific_surface_area: float
    thickness: float
    thickness_std: float
    separation: float
    separation_std: float
    number: float
    euler_number: int
    connectivity_density: float
    structure_model_index: float
    degree_of_anisotropy: float
    thickness_distribution: SizeDistribution
    separation_distribution: SizeDistribution

    def _named_values(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in BONE_NAMES}

    def bone_names(self) -> dict[str, float]:
        """Return the figures under the names that bone research uses, such as 'Tb.Th'."""
        return {short: getattr(self, name) for name, short in BONE_NAMES.items()}


class Measured(NamedTuple):
    """A `Morphometry`, and the local thickness in the middle slice."""

    table: Morphometry
    thickness_slice: Array


def morphometry(
    image: Image,
    *,
    min_size: float = 0,
    spacing: ArrayLike | None = None,
    mode: str = "nearest",
    mask: Image | None = None,
    phase: str = "bright",
    in_range: InRange = None,
    workers: int | None = None,
    progress: bool = False,
) -> Morphometry:
    """Measure the thickness, separation, connectivity and anisotropy of a phase.

    Parameters
    ----------
    image : array_like, 2D or 3D
        A binary image or volume fractions, of any size. Restore a raw scan first.
    min_size : float, optional
        Loose pieces and closed cavities of fewer voxels count as noise, and do not stop the balls
        that measure the thickness and the separation. Other figures do not change.
    mode : {'nearest', 'constant', 'wrap'}, optional
        As in `local_thickness`.
    spacing, mask, phase, in_range, workers, progress
        As in `minkowski_quantities`.

    Returns
    -------
    morphometry : Morphometry

    Examples
    --------
    Plates four voxels thick and eight apart:

    >>> import numpy as np, skqnt
    >>> plates = np.indices((48, 20, 20))[0] % 12 // 4 == 1
    >>> found = skqnt.morphometry(plates, spacing=0.25)
    >>> round(found.thickness), round(found.bone_names()["Tb.Sp"])
    (1, 2)
    """
    call = check_call(
        image,
        spacing=spacing,
        mode=mode,
        mask=mask,
        in_range=in_range,
        workers=workers,
        progress=progress,
        phase=phase,
    )
    return measure_morphometry(
        segment(call, AsStored(joins_labels=True)), call.options, min_size
    ).table


def measure_morphometry(
    segmentation: Segmentation,
    options: Options,
    min_size: float = 0,
    is_walled: bool = False,
    quantities: MinkowskiQuantities | None = None,
) -> Measured:
    """Measure a phase, and the spaces between it.

    If the mask `is_walled` by a body's own surface, the solid's thickness is that of the mask.
    `quantities` are those of the projection, if they are known.
    """
    options, ndim = with_method(options, "projection"), options.ndim
    rest = complement(segmentation)
    pieces, spaces = find_pieces(segmentation, options, ndim), find_pieces(rest, options, 1)
    solid, space = _without_specks(segmentation, options, min_size)
    if is_walled and segmentation.mask is not None:
        body = as_phase(segmentation.mask, segmentation.spacing)
        solid, space = (body, space) if segmentation.is_brightest else (solid, body)
    with Collector() as findings:
        thickness, thickness_slice = measure_thickness(
            solid, options, "the phase", is_wall=is_walled and segmentation.is_brightest
        )
        separation = measure_thickness(
            space,
            options,
            "the space around the phase",
            is_wall=is_walled and not segmentation.is_brightest,
        ).sizes
        if not min_size and not is_walled:
            room = [found.voxels.sum() * options.voxel_volume for found in (pieces, spaces)]
            check_specks(pieces, separation.mean, room[1], "separation", options)
            check_specks(spaces, thickness.mean, room[0], "thickness", options)
        quantities = quantities or measure_quantities(segmentation, options)
        with Collector(keep=bool(quantities.surface_area == 0)):  # One finding says so.
            fabric = measure_fabric(segmentation, options)
        index = structure_model_index(segmentation, options, quantities)
    table = Morphometry(
        volume_fraction=quantities.volume_fraction,
        specific_surface_area=quantities.specific_surface_area,
        thickness=thickness.mean,
        thickness_std=thickness.std,
        separation=separation.mean,
        separation_std=separation.std,
        number=1 / (thickness.mean + separation.mean),
        euler_number=round(sum_corners(segmentation, options, ndim, closed=True).euler_number),
        connectivity_density=loops_per_volume(segmentation, pieces, spaces, options),
        structure_model_index=index,
        degree_of_anisotropy=float(degree_of_anisotropy(fabric)),
        thickness_distribution=thickness,
        separation_distribution=separation,
    )
    return Measured(
        table._stamped(options.unit, options.ndim, segmentation.findings, findings), thickness_slice
    )


def thickness_map(segmentation: Segmentation, options: Options, min_size: float) -> Array:
    """Return the local thickness, which lies in a temporary file if it is large."""
    thickness = room_for_labels(segmentation.shape).view(np.float32)
    with Collector(keep=True):  # The table has warned.
        measure_thickness(
            _without_specks(segmentation, options, min_size)[0], options, "", thickness
        )
    return thickness


def _without_specks(
    segmentation: Segmentation, options: Options, min_size: float
) -> tuple[Segmentation, Segmentation]:
    """Return the phase and the space around it."""
    if not check_number("min_size", min_size):
        return segmentation, complement(segmentation)
    space = complement(without_specks(segmentation, options, options.ndim, min_size))
    space = without_specks(space, options, 1, min_size)
    return complement(space), space


def structure_model_index(
    segmentation: Segmentation, options: Options, quantities: MinkowskiQuantities
) -> float:
    """Return the SMI from the mean curvature; NaN in 2D."""
    if options.ndim == 2:
        return np.nan
    mean_curvature = measure_tensors(segmentation, options, ["w200"])["w200"]
    third_of_area = quantities.surface_area / 3 or np.nan
    return float(4 * quantities.volume * mean_curvature / third_of_area**2)


def complement(segmentation: Segmentation) -> Segmentation:
    """Return the space around the measured phase."""
    return segmentation.of(segmentation.phase.complement())


def loops_per_volume(
    segmentation: Segmentation, pieces: Pieces, spaces: Pieces, options: Options
) -> float:
    """Return Conn.D, given the pieces of the phase and of the space around it."""
    closed = _count_closed(pieces, options)
    if options.ndim == 3:  # In 2D the holes are the loops.
        closed += _count_closed(spaces, options)
    is_whole = options.mode == "constant" and segmentation.mask is None
    euler_number, corners = sum_corners(segmentation, options, options.ndim, is_whole, tapered=True)
    if is_whole:
        closed, corners = closed + int(pieces.is_cut.sum()), math.prod(segmentation.shape)
    return float(max(closed - euler_number, 0) / ((corners or np.nan) * options.voxel_volume))


def _count_closed(pieces: Pieces, options: Options) -> int:
    """Count the pieces that the sample holds whole. In a periodic cell, an endless one is not."""
    closed = int(np.count_nonzero(~pieces.is_cut))
    if options.mode != "wrap" or not closed:
        return closed
    # Of those that reach both faces, all but the largest may just lie across the edge.
    largest = pieces.voxels.argmax()
    return closed - 1 if pieces.spans[largest].any() and not pieces.is_cut[largest] else closed
