"""One layer of a convolutional network."""

import numpy as np

from .._shared.aliases import Array
from .compiler import inlined
from .lanes import REGISTERS, WIDTH, Lanes, broadcast, load, multiply_add, store

#: So many cells share each load of the weights. Their sums stay in registers.
CELLS_AT_ONCE = 8 if REGISTERS > 8 else 6


def convolve(
    inputs: Array, channels: int, offsets: Array, weights: Array, bias: Array, outputs: Array
) -> None:
    """Set each cell of `outputs` to `bias` plus the weighted channels of its neighbors.

    All arrays are flat, with the channels last. A cell's neighbors lie `offsets` cells after it
    in `inputs`, and `weights` has the axes neighbor, input and output. The outputs' channels are
    a multiple of `WIDTH`, and their cells one of `CELLS_AT_ONCE`.
    """
    width = len(bias)
    for cell in range(0, len(outputs) // width, CELLS_AT_ONCE):
        for group in range(0, width, WIDTH):
            s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = load(bias, group)
            weight = group
            for offset in offsets:
                first = (cell + offset) * channels
                for at in range(first, first + channels):
                    row = load(weights, weight)
                    weight += width
                    s0 = multiply_add(row, _spread(inputs, at), s0)
                    s1 = multiply_add(row, _spread(inputs, at + channels), s1)
                    s2 = multiply_add(row, _spread(inputs, at + 2 * channels), s2)
                    s3 = multiply_add(row, _spread(inputs, at + 3 * channels), s3)
                    s4 = multiply_add(row, _spread(inputs, at + 4 * channels), s4)
                    s5 = multiply_add(row, _spread(inputs, at + 5 * channels), s5)
                    if CELLS_AT_ONCE > 6:
                        s6 = multiply_add(row, _spread(inputs, at + 6 * channels), s6)
                        s7 = multiply_add(row, _spread(inputs, at + 7 * channels), s7)
            place = cell * width + group
            for k, sums in enumerate((s0, s1, s2, s3, s4, s5, s6, s7)):
                if k < CELLS_AT_ONCE:
                    store(outputs, place + k * width, sums)


@inlined
def _spread(inputs: Array, index: int) -> Lanes:
    """Return one input in every lane. An unsigned index spares the check for a negative one."""
    return broadcast(inputs, inputs[np.uint64(index)])
