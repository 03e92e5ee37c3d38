"""Read the scan around the painted voxels, and nowhere else."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._engine.boxes import Box
from ..._engine.extents import refuse_gaps
from ..._engine.inputs import Call
from ..._engine.walk import gather_lightly
from ..._shared.aliases import Array
from .._volumes import Volumes
from ..model import ScanModel

#: Setting up a box takes about as long as filtering so many voxels.
_BOX_COST = 50_000
#: Maximum voxels of a box, which is held many times over.
_MAX_BOX_VOXELS = 1 << 22

#: Takes a leveled scan with its model and mask, and returns volumes.
Filter = Callable[[Volumes, Array, ScanModel, Array | None], Sequence[Array] | Array]


class _Patch(NamedTuple):
    """A box of the scan and its mask. `rows` are the numbers of its places, which lie `at`."""

    box: Box
    values: Array
    mask: Array | None
    rows: Array
    at: tuple[Array, ...]


class Patches:
    """The boxes of a scan that hold some `places`, each with a `halo` around them."""

    def __init__(self, call: Call, places: Array, halo: int) -> None:
        image, mask, options = call
        self._options, self._count = dataclasses.replace(options, mode="nearest"), len(places)
        self._patches = []
        for box, rows in _boxes_around(places, np.arange(len(places)), halo, image.shape):
            inside = None if mask is None else gather_lightly(mask, box.indices)
            values = gather_lightly(image, box.indices)
            refuse_gaps(values, inside)
            at = tuple((places[rows] - box.start).T)
            self._patches.append(_Patch(box, values, inside, rows, at))

    def grays(self) -> Array:
        """Return the gray value of each place."""
        return self._joined([patch.values[patch.at] for patch in self._patches]).astype(float)

    def filtered(self, model: ScanModel, filter: Filter) -> Array:
        """Return a row for each place, with its value in each of a filter's volumes."""
        parts = []
        for box, values, mask, _, at in self._patches:
            volumes = Volumes(box.shape, self._options)
            scan = volumes.level(values, model, box.indices, mask)
            offsets = volumes.offsets(at)
            layers = filter(volumes, scan, model, mask)
            parts.append(np.column_stack([layer[offsets] for layer in layers]))
        return self._joined(parts)

    def _joined(self, parts: list[Array]) -> Array:
        rows = np.concatenate([patch.rows for patch in self._patches])
        return np.asarray(np.concatenate(parts)[np.argsort(rows)])


def _boxes_around(
    places: Array, rows: Array, halo: int, shape: tuple[int, ...]
) -> list[tuple[Box, Array]]:
    """Return one box around some rows of the places, or several if that is less work."""
    own = places[rows]
    tight = Box.of_stretches(zip(own.min(axis=0), own.max(axis=0) + 1, strict=True))
    box = tight.grown([halo] * len(shape), Box.whole(shape))
    if max(tight.shape) <= 2 * halo:
        return [(box, rows)]
    axis = int(np.argmax(tight.shape))
    occupied = np.unique(own[:, axis])
    # The widest gap, and of equal ones that nearest to the middle.
    merit = np.diff(occupied) - np.abs(occupied[1:] - occupied.mean()) / max(tight.shape)
    is_before = own[:, axis] <= occupied[merit.argmax()]
    halves = (_boxes_around(places, rows[half], halo, shape) for half in (is_before, ~is_before))
    parts = [part for half in halves for part in half]
    is_cheaper = box.size + _BOX_COST <= sum(part.size + _BOX_COST for part, _ in parts)
    return [(box, rows)] if is_cheaper and box.size <= _MAX_BOX_VOXELS else parts
