"""Score each voxel for each phase, by a network of one hidden layer on the voxel's features."""

from .._shared.aliases import Array
from .lanes import WIDTH, broadcast, load, maximum, multiply_add, store

#: The kernel always has so many outputs, which stay in registers.
OUTPUTS = 4


def score(
    features: Array, hidden: Array, output: Array, scores: Array, size: int, start: int, stop: int
) -> None:
    """Write the scores of the voxels from `start` to `stop`, both multiples of `WIDTH`.

    `features` and `scores` are flat, and have `size` voxels for each feature and each phase.
    `hidden` has a row for each unit: its weight of each feature, its bias, and its lowest value.
    `output` has that unit's weight in each of the `OUTPUTS`.
    """
    count, phases = hidden.shape[1] - 2, len(scores) // size
    for at in range(start, stop, WIDTH):
        first = second = third = fourth = broadcast(features, 0)
        for unit in range(len(hidden)):
            sums = broadcast(features, hidden[unit, count])
            for feature in range(count):
                values = load(features, feature * size + at)
                sums = multiply_add(values, hidden[unit, feature], sums)
            sums = maximum(sums, hidden[unit, count + 1])
            first = multiply_add(sums, output[unit, 0], first)
            second = multiply_add(sums, output[unit, 1], second)
            third = multiply_add(sums, output[unit, 2], third)
            fourth = multiply_add(sums, output[unit, 3], fourth)
        for phase, sums in enumerate((first, second, third, fourth)):
            if phase < phases:
                store(scores, phase * size + at, sums)
