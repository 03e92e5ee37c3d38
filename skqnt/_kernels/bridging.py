"""Continue the known voxels of a volume outward, layer by layer."""

from .._shared.aliases import Array
from .compiler import entry, inlined
from .planes import Triple

#: The states of a voxel. The first two are those of a mask.
_UNKNOWN, _KNOWN, _QUEUED = 0, 1, 2
# A queued voxel is stored as its index, and below that a bit for each neighbor that it has.
_SIDES = 6


@inlined
def _entry(shape: Triple, z: int, y: int, x: int) -> int:
    sides = (z > 0) + 2 * (z < shape[0] - 1) + 4 * (y > 0) + 8 * (y < shape[1] - 1)
    sides += 16 * (x > 0) + 32 * (x < shape[2] - 1)
    return ((z * shape[1] + y) * shape[2] + x) << _SIDES | sides


@inlined
def _first_layer(states: Array, shape: Triple, queue: Array) -> int:
    """Queue the unknown voxels that have a known neighbor, and return their number."""
    depth, height, width = shape
    count = 0
    for z in range(depth):
        for y in range(height):
            start = (z * height + y) * width
            row = states[start:][:width]
            front = states[start - (z > 0) * height * width :][:width]
            back = states[start + (z < depth - 1) * height * width :][:width]
            above = states[start - (y > 0) * width :][:width]
            below = states[start + (y < height - 1) * width :][:width]
            for x in range(width):
                if row[x] == _UNKNOWN:
                    beside = row[max(x - 1, 0)] | row[min(x + 1, width - 1)]
                    if (beside | front[x] | back[x] | above[x] | below[x]) & _KNOWN:
                        row[x] = _QUEUED
                        queue[count] = _entry(shape, z, y, x)
                        count += 1
    return count


@entry
def bridge(
    values: Array, states: Array, shape: Triple, queue: Array, depth: int, far: float
) -> None:
    """Give `depth` layers of unknown voxels the mean of their known neighbors, and the rest `far`.

    `values` and `states` are flat. `queue` has room for all unknown voxels.
    """
    _, height, width = shape
    steps = (-height * width, height * width, -width, width, -1, 1)
    start, stop = 0, _first_layer(states, shape, queue)
    for layer in range(depth):
        end = stop
        for k in range(start, stop):
            i, total, count = queue[k] >> _SIDES, 0.0, 0
            for side in range(_SIDES):
                if not queue[k] >> side & 1:
                    continue
                j = i + steps[side]
                if states[j] == _KNOWN:
                    total += values[j]
                    count += 1
                elif states[j] == _UNKNOWN and layer + 1 < depth:
                    states[j] = _QUEUED
                    row = j // width
                    queue[end] = _entry(shape, row // height, row % height, j - row * width)
                    end += 1
            values[i] = total / count
        for k in range(start, stop):
            states[queue[k] >> _SIDES] = _KNOWN
        start, stop = stop, end
    for i in range(len(values)):
        values[i] = values[i] if states[i] == _KNOWN else far
