"""Find an image's lowest and highest value, and whether it has any other."""

from typing import NamedTuple

from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from .._shared.aliases import Array
from .compiler import inlined
from .lane_type import Typed, Typing, Values
from .workers import register_job

#: The bytes of a tile: it is read twice, the second time from the cache.
TILE_BYTES = 1 << 17


class Extremes(NamedTuple):
    """A job on rows of the flat array `values`, in tiles of `tile_rows`.

    `shape` has the rows in all, the rows per plane and their length, and `strides`
    the steps from plane to plane and from row to row. Each tile's row of `ranks` gets
    its extremes, as by `_rank`. ``varied[0]`` is set once a tile has three values.
    Unless the flat `mask` is empty, only its voxels count. `ranks` come filled with the highest
    integer and the lowest, and a tile without any voxel leaves them so.
    """

    values: Array
    shape: tuple[int, int, int]
    strides: tuple[int, int]
    mask: Array
    mask_strides: tuple[int, int]
    tile_rows: int
    ranks: Array
    varied: Array


@intrinsic
def _rank(typing: Typing, value: types.Type) -> Typed:
    """Return an integer that sorts as `value` does, with NaN beyond infinity.

    That of a float is the bits of its magnitude, with its sign. Integer minima
    vectorize without the flags that would make NaN undefined.
    """
    if isinstance(value, types.Integer):
        return value(value), lambda context, builder, signature, args: args[0]
    integer = types.Integer.from_bitwidth(value.bitwidth)

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        bits = builder.bitcast(args[0], context.get_value_type(integer))
        magnitude = builder.and_(bits, bits.type(integer.maxval))
        negative = builder.icmp_signed("<", bits, bits.type(0))
        return builder.select(negative, builder.neg(magnitude), bits)

    return integer(value), generate


@inlined
def _row_start(job: Extremes, strides: tuple[int, int], row: int) -> int:
    return row // job.shape[1] * strides[0] + row % job.shape[1] * strides[1]


@register_job(Extremes)
def _find_extremes(job: Extremes, worker: int, number: int) -> None:
    first, last = number * job.tile_rows, min((number + 1) * job.tile_rows, job.shape[0])
    low, high = highest, lowest = job.ranks[number, 0], job.ranks[number, 1]
    for row in range(first, last):
        values = job.values[_row_start(job, job.strides, row) :][: job.shape[2]]
        inside = job.mask[_row_start(job, job.mask_strides, row) :][: job.shape[2]]
        for i in range(0 if len(inside) else len(values)):
            low, high = min(low, _rank(values[i])), max(high, _rank(values[i]))
        for i in range(min(len(inside), len(values))):
            rank = _rank(values[i])
            low = min(low, rank if inside[i] else highest)
            high = max(high, rank if inside[i] else lowest)
    job.ranks[number, 0], job.ranks[number, 1] = low, high
    between = False
    for row in range(first, first if job.varied[0] else last):
        values = job.values[_row_start(job, job.strides, row) :][: job.shape[2]]
        inside = job.mask[_row_start(job, job.mask_strides, row) :][: job.shape[2]]
        for i in range(0 if len(inside) else len(values)):
            between |= (_rank(values[i]) != low) & (_rank(values[i]) != high)
        for i in range(min(len(inside), len(values))):
            between |= (_rank(values[i]) != low) & (_rank(values[i]) != high) & (inside[i] != 0)
    if between:
        job.varied[0] = True
