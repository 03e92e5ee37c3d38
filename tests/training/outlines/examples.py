"""One seeded example: what the network sees of a made-up scan, and what it should answer."""

from typing import NamedTuple

import numpy as np

from skqnt._shared.options import check_options
from skqnt.scans._outline.overview import (
    CELLS,
    SAMPLES_PER_CELL,
    Overview,
    cell_means,
    sample_indices,
)

from ..space import Space
from . import scanners, scenes

#: A scan with less than this share outside its specimens counts as a crop.
LEAST_OUTSIDE = 0.01
#: What lies within this share of the image's half width from an outline is near it.
NEAR_OUTLINE = 0.15


class Example(NamedTuple):
    """The inputs; how much of each cell is specimen, holder and near the outline; the verdict."""

    features: np.ndarray
    shares: np.ndarray
    has_outside: bool


def random_space(random, ndim):
    """Return an image of any proportions, with as many voxels as are read, or fewer."""
    half_sides = np.ones(ndim)
    if random.random() < 0.3:
        half_sides[-1] = np.exp(
            random.normal(0, 0.2) if random.random() < 0.65 else random.normal()
        )
    if ndim == 3 and random.random() < 0.6:
        half_sides[0] = np.exp(random.normal(-0.3, 0.6 if random.random() < 0.8 else 1.8))
    half_sides = half_sides.clip(0.02, 5)
    half_sides[-1] = half_sides[-1].clip(0.2, 5)
    half_sides /= half_sides[-2:].min()
    most = CELLS[ndim] * SAMPLES_PER_CELL[ndim]
    across = most * np.exp(random.uniform(-1.6 if ndim == 2 else -0.6, 0.9))
    shape = np.clip(across * half_sides, 2, most).astype(int)
    return Space(random, shape.tolist(), half_sides)


def example(ndim, seed):
    space = random_space(np.random.default_rng([ndim, seed]), ndim)
    is_segmented = space.chance(0.1)
    if space.chance(0.3):
        scene = scenes.random_crop(space)
    else:
        scene = scenes.random_specimens(space, is_segmented)
    image = (scanners.segmented if is_segmented else scanners.scanned)(space, scene)

    def sampled(array):
        for axis, indices in enumerate(sample_indices(space.shape)):
            array = array if len(indices) == array.shape[axis] else array.take(indices, axis)
        return array

    image = np.broadcast_to(image, space.shape)
    overview = Overview.of(image, lambda: is_segmented, check_options(ndim, workers=1))
    inside = cell_means(sampled(space.cover(scene.depth)))
    outside = np.mean((1 - inside) * overview.data_share)
    near_outline = cell_means(sampled(np.abs(scene.depth) < NEAR_OUTLINE))
    shares = np.stack([inside, cell_means(sampled(scene.holder)), near_outline], axis=-1)
    return Example(overview.features(), shares, bool(outside > LEAST_OUTSIDE))
