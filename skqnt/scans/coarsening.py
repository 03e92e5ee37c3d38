"""What a scanner with larger voxels would have made of a phase."""

import functools
from dataclasses import replace
from fractions import Fraction

import numpy as np

from .._engine.inputs import Call
from .._engine.lazy import LazyArray
from .._engine.walk import release_pages
from .._shared.aliases import Array
from .._shared.options import Options
from .image import Phase, Segmentation
from .model import ScanModel
from .restoration import restore_to_measure

#: A good lab scanner. Binning alone would keep detail that no scanner's larger voxels show.
_SCANNER = ScanModel(low=0, high=1, blur=0.7, noise=0.04)
#: A fitted blur beyond these says more about the reconstruction than about the scanner.
_BLURS = (0.5, 1.0)
#: So many fine voxels are binned at a time, which stay in the cache.
_SLAB_VOXELS = 1 << 19


def coarsened(segmentation: Segmentation, options: Options, factor: Fraction) -> Segmentation:
    """Return the phase in voxels `factor` times as long: binned, blurred and restored."""
    shape = tuple(length // factor.numerator * factor.denominator for length in segmentation.shape)
    read = functools.partial(_read, segmentation, factor)
    binned = LazyArray(functools.partial(read, False), shape, np.float32)
    mask = (
        None if segmentation.mask is None else LazyArray(functools.partial(read, True), shape, bool)
    )
    mode = "nearest" if options.mode == "constant" else options.mode
    call = Call(binned, mask, replace(options, mode=mode))
    (fractions,), reading = restore_to_measure(
        call, _scanner_like(segmentation.model), unblurred=True
    )
    spacing = tuple(float(length * factor) for length in segmentation.spacing)
    return Segmentation(
        fractions,
        mask,
        spacing,
        Phase("bright", "restored", fractions, reading, None, None, segmentation.phase.correction),
        model=segmentation.model,
    )


def _scanner_like(model: ScanModel | None) -> ScanModel:
    """Return a scanner whose blur, in its own voxels, is that of the one that was fitted."""
    if model is None:
        return _SCANNER
    return replace(_SCANNER, blur=float(np.clip(np.mean(model.blur), *_BLURS)))


def _read(
    segmentation: Segmentation, factor: Fraction, of_mask: bool, box: tuple[slice, ...]
) -> Array:
    """Return a box of the binned fractions, or of the binned mask."""
    fine, coarse = factor.numerator, factor.denominator
    groups = [range(part.start // coarse, -(-part.stop // coarse)) for part in box]
    across = [slice(axis.start * fine, axis.stop * fine) for axis in groups[1:]]
    step = max(_SLAB_VOXELS // fine // int(np.prod([fine * len(axis) for axis in groups[1:]])), 1)
    slabs: list[Array] = []
    for first in groups[0][::step]:
        where = (slice(first * fine, min(first + step, groups[0].stop) * fine), *across)
        inside = None if segmentation.mask is None else np.asarray(segmentation.mask[where])
        shares = 1 if inside is None else _binned(inside.astype(np.float32), factor)
        if of_mask:
            slabs.append(np.asarray(shares) > 0.5)
            continue
        fractions = segmentation.phase.fractions(where)
        if inside is not None:
            fractions[~inside] = 0
        slabs.append(_binned(fractions, factor))
        if inside is not None:
            slabs[-1] /= np.maximum(shares, np.float32(1e-6))
    release_pages(segmentation.phase.values)
    kept = (
        slice(part.start - axis.start * coarse, part.stop - axis.start * coarse)
        for part, axis in zip(box, groups, strict=True)
    )
    return np.concatenate(slabs)[tuple(kept)]


def _binned(values: Array, factor: Fraction) -> Array:
    """Average by overlap. Each axis holds whole groups of fine voxels."""
    fine, coarse = factor.numerator, factor.denominator
    overlaps = np.eye(fine, dtype=np.float32).repeat(coarse, axis=0).reshape(coarse, fine, fine)
    weights = overlaps.mean(axis=1)
    for axis in range(values.ndim):
        shape = list(values.shape)
        shape[axis] = shape[axis] // fine * coarse
        binned = np.empty(shape, np.float32)
        source, target = np.moveaxis(values, axis, 0), np.moveaxis(binned, axis, 0)
        for row, of_row in enumerate(weights):
            first, *others = np.flatnonzero(of_row)
            np.multiply(source[first::fine], of_row[first], out=target[row::coarse])
            for column in others:
                target[row::coarse] += of_row[column] * source[column::fine]
        values = binned
    return values
