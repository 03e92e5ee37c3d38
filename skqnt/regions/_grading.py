"""The size distributions of objects. They allow for the sample's edge, and leave networks out."""

from typing import NamedTuple

import numpy as np

from .._engine.extents import bounding_box
from .._shared.aliases import Array
from .._shared.findings import note
from .._shared.options import Options
from ..morphology.sizes import SizeDistribution
from ..scans.image import Segmentation

_AXES = {2: ("major", "minor"), 3: ("major", "intermediate", "minor")}
#: A network has over so many times the surface of an ellipsoid of its volume and proportions.
#: Angular grains, fibers and flakes have up to 1.4.
_MIN_BRANCHING = 1.9
#: And it holds this share of its phase or more. A smaller one hardly moves the distribution.
_MIN_NETWORK_SHARE = 0.05
#: The exponent in Thomsen's approximation of an ellipsoid's surface.
_THOMSEN = 1.6075


class Grading(NamedTuple):
    """The two distributions, and the share of the phase that they leave out as networks."""

    by_diameter: SizeDistribution
    by_sieve: SizeDistribution
    network_share: float


def grade(
    values: dict[str, Array],
    phase_volume: float,
    segmentation: Segmentation,
    options: Options,
    is_split: bool,
) -> Grading:
    """Return the sizes of the whole objects, with the weights of Miles and Lantuéjoul.

    A cut one that is larger than all of them has none to stand for it, and counts as it is.
    """
    ndim, is_cut, volumes = options.ndim, values["touches_border"], values["volume"]
    diameters, proportions = values["equivalent_diameter_area"], _proportions(values, options)
    of_ellipsoid = 2 * ndim * volumes * np.mean(proportions**-_THOMSEN, axis=0) ** (1 / _THOMSEN)
    is_network = values["surface_area"] * diameters > _MIN_BRANCHING * of_ellipsoid
    is_network &= volumes >= _MIN_NETWORK_SHARE * phase_volume
    network_share = float(volumes[is_network].sum() / (phase_volume or 1))
    if network_share:
        _note_network(network_share, is_split)

    largest_whole = volumes[~is_cut & ~is_network].max(initial=0)
    is_counted = ~is_network & (~is_cut | (volumes > largest_whole))
    sides = np.array(bounding_box(segmentation.shape, segmentation.mask, options).shape)
    places = (sides - 1 - (values["bbox"][:, ndim:] - values["bbox"][:, :ndim])).clip(1)
    counts = np.where(is_cut, 1, np.prod(sides / places, axis=1))[is_counted]

    def distribution(sizes: Array) -> SizeDistribution:
        found = SizeDistribution.of(sizes[is_counted], counts * volumes[is_counted], counts)
        return found._stamped(options.unit, ndim)

    sieves = diameters * np.sqrt(np.mean(proportions[1:] ** 2, axis=0))
    return Grading(distribution(diameters), distribution(sieves), network_share)


def _proportions(values: dict[str, Array], options: Options) -> Array:
    """Return the axes of each object's ellipsoid, longest first, scaled to a product of 1."""
    axes = np.array([values[f"axis_{name}_length"] for name in _AXES[options.ndim]])
    axes = np.hypot(axes, min(options.spacing))  # A single voxel has a size too.
    return np.asarray(axes / axes.prod(axis=0) ** (1 / options.ndim))


def _note_network(share: float, is_split: bool) -> None:
    splitting = "lower neck_depth" if is_split else "split it, with split=True or --split"
    note(
        "network",
        f"{share:.0%} of the phase is joined into a network, which has no size of its own and is "
        "left out of the size distributions",
        f"for the sizes of its pores or grains, {splitting}; or take the local thickness",
        network_share=share,
    )
