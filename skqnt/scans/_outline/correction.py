"""Correct what was detected, where the user's strokes contradict it.

A stroke takes with it all cells that are joined to it and look as it does. So one stroke on a
sleeve removes the whole sleeve, and one on a skin that was cut off brings all that back.
"""

import numpy as np
from scipy import ndimage

from ..._engine.depth import depth_in
from ..._engine.runs import label
from ..._shared.aliases import Array
from .._strokes.strokes import OUTSIDE, Strokes
from .detection import Detection, SceneType, tidied

#: The Gaussian, in cells, over which the gray's scatter is averaged.
_TEXTURE_WIDTH = 1.0
#: That scatter counts by this much beside the gray. An edge scatters too, so it must not prevail.
_TEXTURE_WEIGHT = 0.5
#: The cells from this share of the greatest depth on show what the specimen is like.
_DEEP = 0.6
#: Looks differ from the first distance on, and are not alike beyond the second. Both are shares of
#: the range of gray values.
_MIN_UNLIKE, _MAX_ALIKE = 0.02, 0.25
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
    air, before = _look_of_air(detection, looks), region
    region = _without_painted_pieces(region, cells_of(is_wrong & is_outside), inside)
    if (seeds := cells_of(is_wrong & is_outside) & region).any():
        # A pore's stroke looks like the air, and so says nothing of what to keep.
        depth = np.minimum(_depth_in(region & has_data), _distance_to(outside))
        core = looks[depth >= _DEEP * depth.max()].mean(axis=0)
        is_like = _is_nearer(looks, looks_of(is_outside) + air, [core])
        removed = _grown_past_pores(
            seeds, is_like & ndimage.binary_dilation(region, iterations=_PORE_CELLS)
        )
        if np.count_nonzero(removed & inside) > np.count_nonzero(inside) / 2:  # Both look alike.
            removed &= _distance_to(seeds) < _distance_to(inside)
        region = _without(region, removed, inside)
    dropped = outside | (before & ~region)
    if (is_wrong & ~is_outside).any():
        is_like = _is_nearer(looks, looks_of(is_wrong & ~is_outside), looks_of(is_outside) + air)
        region = _closed(region | _grown(cells_of(is_wrong & ~is_outside), is_like & has_data))
    region, pieces = tidied((region | inside) & ~outside)
    region &= ~dropped | inside  # A bore stays open.
    if not pieces:
        raise ValueError("the strokes of outside leave no specimen; paint some on its phases too")
    is_air = ~region & has_data
    return Detection(
        SceneType.SPECIMEN,
        overview,
        _as_chance(region),
        pieces,
        confidence=1.0,
        air=overview.gray_value(np.median(overview.mean[is_air])) if is_air.any() else None,
    )


def _distance_to(cells: Array) -> Array:
    return depth_in(~cells, np.ones(3), sum(cells.shape))


def _without_painted_pieces(region: Array, outside: Array, inside: Array) -> Array:
    """Return a region without the pieces that have only strokes of outside, if others are left."""
    pieces = label(region)[0]
    left = region & ~np.isin(pieces, np.setdiff1d(pieces[outside], pieces[inside]))
    return left if (left & inside).any() else region


def _depth_in(region: Array) -> Array:
    """Return the distance to the nearest other cell, or face of the image."""
    return _distance_to(~np.pad(region, 1))[(slice(1, -1),) * region.ndim]


def _look_of_air(detection: Detection, looks: Array) -> list[Array]:
    """Return the usual look of the air, if there is any."""
    if detection.air is None:
        return []
    overview = detection.overview
    outer = looks[(detection.chance < 0.5) & (overview.data_share > 0.5)]
    unlike = np.abs(outer[:, 0] - np.interp(detection.air, overview.gray_range, (0, 1)))
    return [np.median(outer[unlike <= np.median(unlike)], axis=0)]


def _is_nearer(looks: Array, these: list[Array], those: list[Array]) -> Array:
    """Flag the cells that look more like one of these than like any of those."""
    near, far = (
        np.min([np.linalg.norm(looks - look, axis=-1) for look in group], axis=0, initial=np.inf)
        for group in (these, those)
    )
    return np.asarray(near < np.minimum(far - _MIN_UNLIKE, _MAX_ALIKE))


def _grown(seeds: Array, within: Array) -> Array:
    touching = np.ones((3,) * seeds.ndim, bool)
    return np.asarray(ndimage.binary_propagation(seeds, touching, within | seeds))


def _grown_past_pores(seeds: Array, within: Array) -> Array:
    """Do as `_grown`, but through no narrow place unless the seeds themselves lie in one."""
    thick = ndimage.binary_erosion(within, border_value=1)
    if np.count_nonzero(seeds & thick) < np.count_nonzero(seeds) / 2:
        return _grown(seeds, within)
    grown = ndimage.binary_propagation(seeds & thick, mask=thick)
    return np.asarray(ndimage.binary_dilation(grown, iterations=2, mask=within) | seeds)


def _without(region: Array, removed: Array, inside: Array) -> Array:
    """Return a region less some cells, their blurred edges, and the unpainted pieces beside."""
    left = region & ~removed
    rounded = ndimage.binary_dilation(ndimage.binary_erosion(left, border_value=1))
    pieces = label(rounded if rounded.any() else left)[0]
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
