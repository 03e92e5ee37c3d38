"""The painted voxels, sorted into strokes."""

import itertools
from typing import NamedTuple, Self

import numpy as np

from ..._engine import runs
from ..._engine.boxes import Box
from ..._shared.aliases import Array

#: The value of a stroke outside the specimen.
OUTSIDE = 255
#: A phase with fewer strokes has each cut into so many, so that one can be left out for a check.
_MIN_STROKES = 3
#: So many voxels of each phase are used. Neighbors say much the same, and only cost time.
_MAX_VOXELS = 600


class Strokes(NamedTuple):
    """Painted voxels: their coordinates as rows, their values, and the number of their stroke.

    A stroke is a connected patch of one value. `sizes` has the voxels of each, by its number.
    """

    places: Array
    values: Array
    numbers: Array
    sizes: Array

    @classmethod
    def of(cls, places: Array, values: Array, shape: tuple[int, ...]) -> Self:
        """Sort the painted voxels of an image into strokes."""
        keys = np.ravel_multi_index(tuple(places.T + 1), np.add(shape, 2))
        keys, first = np.unique(keys, return_index=True)
        places, values = places[first], values[first]
        numbers = _connected(keys, values, np.add(shape, 2))
        for value in np.unique(values):
            own = np.unique(numbers[values == value])
            for number in own if len(own) < _MIN_STROKES else ():
                _cut_up(numbers, number, places)
        numbers = np.unique(numbers, return_inverse=True)[1]
        return cls(places, values, numbers, np.bincount(numbers))

    @property
    def has_outside(self) -> bool:
        """Whether any stroke lies outside the specimen."""
        return bool((self.values == OUTSIDE).any())

    @property
    def has_phases(self) -> bool:
        """Whether any stroke lies on a phase."""
        return bool((self.values != OUTSIDE).any())

    def where(self, chosen: Array) -> Self:
        """Return some of the voxels."""
        return self._replace(
            places=self.places[chosen], values=self.values[chosen], numbers=self.numbers[chosen]
        )

    def within(self, box: Box) -> Self:
        """Return those in a box, as seen from its first voxel."""
        is_between = (self.places >= box.start) & (self.places < box.stop)
        inside = self.where(np.asarray(is_between.all(axis=1)))
        return inside._replace(places=inside.places - box.start)

    def thinned(self) -> Self:
        """Return evenly spaced voxels of each stroke, if a value has many."""
        order = np.argsort(self.numbers, kind="stable")
        numbers = self.numbers[order]
        ranks = np.arange(len(order)) - np.searchsorted(numbers, numbers)
        steps = -(-np.bincount(self.values) // _MAX_VOXELS)
        return self.where(order[ranks % steps[self.values[order]] == 0])

    def count_phases(self) -> int:
        """Return how many phases are painted, and refuse too few or a gap in their numbers."""
        painted = np.unique(self.values[self.values != OUTSIDE]).tolist()
        if len(painted) < 2:
            found = f"only phase {painted[0]}" if painted else "no phase"
            raise ValueError(f"the strokes mark {found}; paint at least two phases, as 1 and 2")
        if painted[-1] != len(painted):
            raise ValueError(f"the strokes mark the phases {painted}; number them without a gap")
        return len(painted)

    def means(self, values: Array) -> Array:
        """Return each stroke's mean of a value of its voxels; NaN if it has none left."""
        counts = np.bincount(self.numbers, minlength=len(self.sizes))
        sums = np.bincount(self.numbers, values, len(self.sizes))
        return np.asarray(sums / np.where(counts, counts, np.nan))

    def weights(self) -> Array:
        """Return weights that add up alike for each value. A stroke counts by its size's root."""
        weights = np.sqrt(self.sizes[self.numbers]) / np.bincount(self.numbers)[self.numbers]
        weights /= np.bincount(self.values, weights)[self.values]
        return np.asarray(weights / weights.sum())

    def main_slice(self) -> tuple[int, int]:
        """Return the axis and the number of the slice of a volume that has most paint."""
        counts = [np.bincount(along) for along in self.places.T]
        axis = int(np.argmax([count.max() for count in counts]))
        return axis, int(counts[axis].argmax())

    def described(self, number: int) -> str:
        """Return the words for a stroke."""
        own = np.flatnonzero(self.numbers == number)
        value, place = self.values[own[0]], tuple(self.places[own[len(own) // 2]].tolist())
        return f"the stroke of {'outside' if value == OUTSIDE else f'phase {value}'} at {place}"


def _connected(keys: Array, values: Array, shape: Array) -> Array:
    """Label the patches of equal values among voxels with ascending flat indices."""
    strides = np.append(np.cumprod(shape[:0:-1])[::-1], 1)
    offsets = np.array(list(itertools.product((-1, 0, 1), repeat=len(shape)))) @ strides
    pairs = []
    for offset in offsets[offsets > 0]:
        others = np.searchsorted(keys, keys + offset).clip(max=len(keys) - 1)
        joined = np.flatnonzero((keys[others] == keys + offset) & (values[others] == values))
        pairs.append([joined, others[joined]])
    return runs.joined(np.concatenate(pairs, axis=1).T, len(keys))


def _cut_up(numbers: Array, number: int, places: Array) -> None:
    """Give new numbers to parts of a stroke, along its longest axis."""
    own = np.flatnonzero(numbers == number)
    along = places[own, np.ptp(places[own], axis=0).argmax()]
    for part in np.array_split(own[np.argsort(along, kind="stable")], _MIN_STROKES)[1:]:
        numbers[part] = numbers.max() + 1
