"""Correct what was detected, where the user's strokes contradict it.

A stroke takes with it all cells that are joined to it and look as it does. So one stroke on a
sleeve removes the whole sleeve, and one on a skin that was cut off brings all that back.
"""

import numpy as np
from scipy import ndimage

from ..._shared.aliases import Array
from .._strokes.strokes import OUTSIDE, Strokes
from .detection import Detection, SceneType, tidied

#: The Gaussian, in cells, over which the gray's scatter is averaged.
_TEXTURE_WIDTH = 1.0
#: That scatter counts by this much beside the gray. An edge scatters too, so it must not prevail.
_TEXTURE_WEIGHT = 0.5
#: The cells from this share of the greatest depth on show what the inside and the outside are like.
_DEEP = 0.6
#: Dents and gaps of up to twice so many cells are closed, since they are open pores.
_PORE_CELLS = 2
#: The Gaussian, in cells, that rounds the corrected outline before it is moved onto the edge.
_ROUNDING = 0.6


def corrected(detection: Detection, strokes: Strokes, shape: tuple[int, ...]) -> Detection:
    """Return a detection that has the phases' strokes inside, and the others outside."""
    overview = detection.overview
    has_data, region = overview.data_share > 0.5, detection.chance > 0.5
    cells = tuple((strokes.places * region.shape // shape).T)
    is_outside = strokes.values == OUTSIDE
    is_wrong = strokes.means((region[cells] == is_outside) & has_data[cells]) > 0.5
    if not is_wrong.any():
        if detection.scene is SceneType.LONE_OBJECT and strokes.has_outside:
            return detection._replace(scene=SceneType.SPECIMEN)
        return detection

    texture = _TEXTURE_WEIGHT * ndimage.gaussian_filter(overview.deviation, _TEXTURE_WIDTH)
    looks = np.stack([overview.mean, texture], axis=-1)

    def looks_of(chosen: Array) -> list[Array]:
        numbers = np.unique(strokes.numbers[chosen])
        return [np.median(looks[cells][strokes.numbers == number], axis=0) for number in numbers]

    def cells_of(chosen: Array) -> Array:
        flags = np.zeros(region.shape, bool)
        flags[tuple(axis[chosen] for axis in cells)] = True
        return flags

    is_wrong = is_wrong[strokes.numbers]
    inside, outside = cells_of(~is_outside), cells_of(is_outside)
    air = _usual_look(looks, ~region & has_data)
    if (is_wrong & is_outside).any():
        # A pore's stroke looks like the air, and so says nothing of what to keep.
        core = _usual_look(looks, region & has_data & ~outside, ndimage.binary_dilation(outside))
        is_like = _is_nearer(looks, looks_of(is_outside) + air, core)
        region = _without(region, _grown(cells_of(is_wrong & is_outside), is_like), inside)
    if (is_wrong & ~is_outside).any():
        is_like = _is_nearer(looks, looks_of(is_wrong & ~is_outside), looks_of(is_outside) + air)
        region = _closed(region | _grown(cells_of(is_wrong & ~is_outside), is_like & has_data))
    region, pieces = tidied((region | inside) & ~outside)
    if not pieces:
        raise ValueError("the strokes of outside leave no specimen; paint some on its phases too")
    is_air = ~region & has_data
    return Detection(
        SceneType.SPECIMEN,
        overview,
        _as_chance(region & ~outside),
        pieces,
        confidence=1.0,
        air=overview.gray_value(np.median(overview.mean[is_air])) if is_air.any() else None,
    )


def _usual_look(looks: Array, region: Array, avoided: Array | None = None) -> list[Array]:
    """Return the mean look of the cells that lie deep in a region, if it has any."""
    if not region.any():
        return []
    depth = ndimage.distance_transform_edt(np.pad(region, 1))[(slice(1, -1),) * region.ndim]
    if avoided is not None:
        depth = np.minimum(depth, ndimage.distance_transform_edt(~avoided) + 1)
    return [looks[depth >= _DEEP * depth.max()].mean(axis=0)]


def _is_nearer(looks: Array, these: list[Array], those: list[Array]) -> Array:
    """Flag the cells that look more like one of these than like any of those."""
    near, far = (
        np.min([np.linalg.norm(looks - look, axis=-1) for look in group], axis=0, initial=np.inf)
        for group in (these, those)
    )
    return np.asarray(near < far)


def _grown(seeds: Array, within: Array) -> Array:
    """Return the cells `within` that are joined to some seeds; if those are thick, by no pore."""
    touching = np.ones((3,) * seeds.ndim, bool)
    thick = ndimage.binary_erosion(within, touching, border_value=1)
    if np.count_nonzero(seeds & thick) < np.count_nonzero(seeds) / 2:
        return np.asarray(ndimage.binary_propagation(seeds, touching, within | seeds))
    grown = ndimage.binary_propagation(seeds & thick, mask=thick)
    return np.asarray(ndimage.binary_dilation(grown, touching) | seeds)


def _without(region: Array, removed: Array, inside: Array) -> Array:
    """Return a region less some cells, their blurred edges, and the unpainted pieces beside."""
    left = region & ~removed
    rounded = ndimage.binary_dilation(ndimage.binary_erosion(left, border_value=1))
    pieces = ndimage.label(rounded if rounded.any() else left)[0]
    if pieces[inside].any():
        touched = np.unique(pieces[ndimage.binary_dilation(removed, iterations=2)])
        pieces[np.isin(pieces, np.setdiff1d(touched, pieces[inside]))] = 0
    return np.asarray(_closed(pieces > 0) & region)


def _closed(region: Array) -> Array:
    padded = np.pad(region, _PORE_CELLS, "edge")
    grown = ndimage.binary_dilation(padded, iterations=_PORE_CELLS)
    closed = ndimage.binary_erosion(grown, iterations=_PORE_CELLS, border_value=1)
    return np.asarray(closed[(slice(_PORE_CELLS, -_PORE_CELLS),) * region.ndim] | region)


def _as_chance(region: Array) -> Array:
    """Return a rounded chance that is over one half just in a region."""
    rounded = ndimage.gaussian_filter(region.astype(np.float32), _ROUNDING, mode="nearest")
    return np.asarray((rounded + region) / 2, np.float32)
