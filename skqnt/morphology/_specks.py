"""Loose specks, which fill next to nothing, but stop every ball in the space around them."""

import functools

import numpy as np

from .._engine.lazy import derived
from .._engine.reading import AS_MASK
from .._engine.spill import room_for
from .._engine.walk import release_pages
from .._shared.aliases import Array
from .._shared.findings import note
from .._shared.options import Options
from ..scans._pieces import Labeling, Pieces
from ..scans.image import Phase, Segmentation

#: A speck has fewer voxels than this, in a phase of which one piece holds at least this share.
_SPECK_VOXELS, _MAIN_SHARE = 100, 0.5
#: With so many specks per ball of the mean size, that size is a tenth too small or worse.
_MOST_PER_BALL = 0.5


def without_specks(
    segmentation: Segmentation, options: Options, connectivity: int, size: float
) -> Segmentation:
    """Return the phase, lazily, without its pieces of fewer voxels than `size`."""
    labeling = Labeling(segmentation, options, connectivity)
    is_speck = labeling.pieces.voxels < size
    if not is_speck.any():
        return segmentation
    in_speck = labeling.paint(is_speck, room_for(segmentation.shape, bool))
    phase = segmentation.phase
    values = derived(functools.partial(_read, phase, in_speck), in_speck, np.float32)
    return segmentation.of(phase._replace(values=values, reading=AS_MASK))


def check_specks(pieces: Pieces, diameter: float, room: float, name: str, options: Options) -> None:
    """Note if a phase's specks are dense among the balls of a `diameter` in the `room` around."""
    if pieces.voxels.max(initial=0) < _MAIN_SHARE * pieces.voxels.sum() or not room:
        return
    specks = int(np.count_nonzero(pieces.voxels < _SPECK_VOXELS))
    per_ball = specks * np.pi / (2 * options.ndim) * diameter**options.ndim / room
    if per_ball > _MOST_PER_BALL and pieces.voxels.max() >= _SPECK_VOXELS:
        note(
            "specks",
            f"{specks} loose specks stop the balls, so the {name} is too small if they are noise",
            f"leave them out with min_size={_SPECK_VOXELS}, or --min-size {_SPECK_VOXELS}",
            specks=specks,
        )


def _read(phase: Phase, in_speck: Array, box: tuple[slice, ...]) -> Array:
    fractions = phase.fractions(box)
    fractions[in_speck[box]] = 0
    release_pages(in_speck)
    return fractions
