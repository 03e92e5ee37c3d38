"""Entry points that share the tiles of a job among threads."""

from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from .compiler import Dispatch
from .lane_type import Typed, Typing, Values


def work(job: object, worker: int, number: int) -> None:
    """Process the tile `number` of `job`. Each job class registers a body."""


register_job = Dispatch(work).register


@intrinsic
def claim(typing: Typing, counter: types.Type, count: types.Type) -> Typed:
    """Return ``counter[0]`` and increase it by `count` atomically."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        data = args[0]
        if isinstance(counter, types.Array):
            data = context.make_array(counter)(context, builder, data).data
        return builder.atomic_rmw("add", data, args[1], "monotonic")

    return types.int64(counter, types.int64), generate


@intrinsic
def _store(typing: Typing, address: types.Type, value: types.Type) -> Typed:
    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> None:
        pointer = builder.inttoptr(args[0], context.get_data_type(value).as_pointer())
        context.pack_value(builder, value, args[1], pointer)

    return types.none(types.intp, value), generate


@intrinsic
def _dereference(typing: Typing, pointer: types.Type) -> Typed:
    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        return context.unpack_value(builder, pointer.dtype, args[0])

    return pointer.dtype(pointer), generate


def pack(job: object, address: int) -> None:
    """Write a job to memory, for `work_packed`. Its arrays must outlive the copy."""
    _store(address, job)


def work_packed(job: object, queue: types.CPointer, worker: int, most: int) -> None:
    """Work on at most `most` tiles of a packed job. As a C function, any thread can call it.

    `queue` points to the number of the next tile, and to that of the tile to stop at.
    """
    for _ in range(most):
        number = claim(queue, 1)
        if number >= queue[1]:
            return
        work(_dereference(job), worker, number)
