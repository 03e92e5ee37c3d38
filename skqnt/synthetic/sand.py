"""Periodic packings of sand grains, with binder at their contacts."""

import dataclasses
import math
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from .._kernels.compiler import entry
from .._kernels.painting import find_nearest_grains, paint_grains
from .._shared.aliases import Array
from .._shared.options import check_count
from .checks import check_fraction, check_shape
from .grains import Clump, random_clump
from .packing import Packing, PackingError
from .results import Exact
from .voxelize import as_fractions, subvoxel_offsets

_find_nearest_grains = entry(find_nearest_grains)
_paint_grains = entry(paint_grains)

_SHAPES = 6
_CLEARANCE = 0.002  # Added to each radius while packing, in units of a grain's size.
_WIDEST_BRIDGE = 0.25  # In the same unit.


@dataclass(frozen=True, eq=False)
class SandCore:
    """The result of `sand_core`. Measure it with ``mode='wrap'``.

    Attributes
    ----------
    image : ndarray
        Sand and binder together, as a scan shows them. Bool at depth 1, otherwise
        float32 volume fractions.
    sand, binder : ndarray
        The two parts of `image`.
    labels : ndarray of int32
        ``k + 1`` where a voxel's center lies in grain ``k``.
    spacing : tuple of float
    exact : Exact or None
        The true values of `image`. They are known only without binder.
    exact_sand : Exact
        The true values of `sand`, by quadrature.
    spheres : ndarray, shape (grains, 16, 4)
        The center and radius of each sphere of each grain, in voxels.
    """

    image: Array = field(repr=False)
    sand: Array = field(repr=False)
    binder: Array = field(repr=False)
    labels: Array = field(repr=False)
    spacing: tuple[float, ...]
    exact: Exact | None
    exact_sand: Exact
    spheres: Array = field(repr=False)

    def without_binder(self) -> "SandCore":
        """Return the same packing with the binder taken out."""
        binder = np.zeros_like(self.binder)
        return dataclasses.replace(self, image=self.sand, binder=binder, exact=self.exact_sand)


def sand_core(
    shape: tuple[int, ...] = (256, 256, 256),
    *,
    grains: int = 216,
    sand_fraction: float = 0.586,
    binder_fraction: float = 0.013,
    depth: int = 1,
    rng: int | np.random.Generator | None = None,
) -> SandCore:
    """Make a periodic cell of sand grains that do not overlap, joined by binder.

    Six shapes of `sand_grain`, of equal volume, start out loose and are packed by
    mechanical contraction: the cell shrinks around them in steps, and overlaps are
    removed after each. Binder then fills the narrowest gaps between grains.

    Parameters
    ----------
    shape : tuple of int, optional
        The shape of the 3D cell.
    grains : int, optional
        Their number. The paper's cores have 216 and 343.
    sand_fraction, binder_fraction : float, optional
        The shares of the cell's volume. The defaults are the paper's.
    depth : int, optional
        The gray depth, as in `ellipsoid`.
    rng : int or numpy.random.Generator, optional
        The seed.

    Returns
    -------
    core : SandCore
        With `image`, `sand`, `binder` and `labels`.

    Raises
    ------
    PackingError
        If the grains jam before `sand_fraction` is reached.

    Examples
    --------
    >>> from skqnt import synthetic
    >>> core = synthetic.sand_core((64, 64, 64), grains=64, rng=0)
    >>> int(core.labels.max()), round(float(core.image.mean()), 2)
    (64, 0.6)
    """
    shape, depth = check_shape(shape, (3,)), check_count("depth", depth)
    count, random = check_count("grains", grains), np.random.default_rng(rng)
    sand_fraction = check_fraction("sand_fraction", sand_fraction)
    binder_fraction = check_fraction("binder_fraction", binder_fraction, allow_zero=True)
    size = np.cbrt(sand_fraction * math.prod(shape) / count)
    shapes = [random_clump(random).scaled(size) for _ in range(_SHAPES)]
    clumps = [shapes[k % _SHAPES] for k in range(count)]
    if 2 * max(clump.reach for clump in clumps) > min(shape):
        raise ValueError(
            f"{count} grains are each wider than the cell {shape}; ask for more grains"
        )

    packing = _contract(clumps, np.array(shape, float), sand_fraction, size, random)
    centers = packing.centers[:, None] % packing.cell + packing.levers
    spheres = np.dstack([centers, [clump.radii for clump in clumps]])
    dyads = packing.rotations @ np.array([clump.dyads for clump in clumps])
    dyads = (dyads @ packing.rotations.transpose(0, 2, 1)).sum(axis=0)
    exact = Exact.from_dyads(sum(clump.volume for clump in clumps), dyads)

    counts, labels = _paint(spheres, shape, binder_fraction, _WIDEST_BRIDGE * size, depth)
    image, sand, binder = (as_fractions(part, depth) for part in (counts.sum(axis=0), *counts))
    whole = None if binder_fraction else exact
    return SandCore(image, sand, binder, labels, (1.0, 1.0, 1.0), whole, exact, spheres)


def _contract(
    clumps: list[Clump], cell: Array, goal: float, size: float, random: np.random.Generator
) -> Packing:
    packing = Packing(
        cell,
        random.random((len(clumps), 3)) * cell,
        Rotation.from_quat(random.standard_normal((len(clumps), 4))).as_matrix(),
        np.array([clump.centers for clump in clumps]),
        np.array([clump.radii for clump in clumps]) + _CLEARANCE * size,
    )
    reached = 0.0
    for fraction in [*np.arange(0.2, goal - 0.01, 0.05), goal]:
        contracted = cell * np.cbrt(goal / fraction)
        packing.centers, packing.cell = packing.centers * contracted / packing.cell, contracted
        if not packing.relax(1.98 * _CLEARANCE * size):
            raise PackingError(
                f"reached a sand fraction of {reached:.1%} of the {goal:.1%} asked for, and "
                f"jammed at {fraction:.1%}; lower sand_fraction, or ask for more grains"
            )
        reached = fraction
    return packing


def _paint(
    spheres: Array, shape: tuple[int, ...], binder_fraction: float, widest: float, depth: int
) -> tuple[Array, Array]:
    """Return the counts of sand and binder sub-voxels, and the labels."""
    reach = spheres[..., 3:] + widest + 3
    corners = [(spheres[..., :3] - reach).min(axis=1), (spheres[..., :3] + reach).max(axis=1)]
    boxes = np.ceil(np.stack(corners, axis=1)).astype(np.int64)
    distances = np.full((2, *shape), np.inf, np.float32)
    nearest = np.zeros((2, *shape), np.int32)
    _find_nearest_grains(spheres, boxes, distances, nearest)

    gaps = distances.sum(axis=0)[distances[0] > 0]
    wanted = round(binder_fraction * math.prod(shape))
    if wanted >= np.count_nonzero(gaps < widest) and wanted:
        room = np.count_nonzero(gaps < widest) / math.prod(shape)
        raise PackingError(f"the grains' contacts hold a binder_fraction of {room:.1%} at most")
    bridge = float(np.partition(gaps, wanted)[wanted]) if wanted else 0.0
    counts = np.zeros((2, *shape), np.float32)
    _paint_grains(spheres, distances, nearest, bridge, subvoxel_offsets(depth, 3), counts)
    return counts, np.where(distances[0] <= 0, nearest[0], 0)
