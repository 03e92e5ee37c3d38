"""Entry points that share the tiles of a job among threads."""

from typing import Any

from llvmlite import ir
from numba import prange, types
from numba.core import cgutils
from numba.extending import intrinsic

from .compiler import Dispatch
from .lanes import Typed


def work(job: Any, worker: int) -> None:
    """Process tiles of `job` until none is left. Each job class registers a body."""


register_job = Dispatch(work).register


@intrinsic
def claim(typing: Any, counter: Any) -> Typed:
    """Take the next tile number: return ``counter[0]`` and increase it atomically."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(counter)(context, builder, args[0]).data
        return builder.atomic_rmw("add", data, ir.IntType(64)(1), "monotonic")

    return types.int64(counter), generate


@intrinsic
def _store(typing: Any, address: Any, value: Any) -> Typed:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = builder.inttoptr(args[0], context.get_data_type(value).as_pointer())
        context.pack_value(builder, value, args[1], pointer)

    return types.none(types.intp, value), generate


@intrinsic
def _dereference(typing: Any, pointer: Any) -> Typed:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.unpack_value(builder, pointer.dtype, args[0])

    return pointer.dtype(pointer), generate


@intrinsic
def _call(typing: Any, function: Any, job: Any, worker: Any) -> Typed:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, args[2].type])
        pointer = builder.inttoptr(args[1], cgutils.voidptr_t)
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), [pointer, args[2]])

    return types.none(types.intp, types.intp, types.int64), generate


def pack(job: Any, address: int) -> None:
    """Write a job to memory, for `work_packed`. Its arrays must outlive the copy."""
    _store(address, job)


def work_packed(job: Any, worker: int) -> None:
    """Work on a packed job. Compiled as a C function, it can be called from any thread."""
    work(_dereference(job), worker)


def work_in_pool(function: int, job: int, workers: int) -> None:
    """Call a compiled `work_packed` on numba's threads.

    Calling by address lets one parallel loop serve every job. Linked into the loop,
    each kernel would be optimized twice more.
    """
    for worker in prange(workers):
        _call(function, job, worker)
