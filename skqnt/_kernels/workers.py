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
def _reference(typing: Any, value: Any) -> Typed:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        slot = cgutils.alloca_once(builder, context.get_data_type(value))
        context.pack_value(builder, value, args[0], slot)
        return slot

    return types.CPointer(value)(value), generate


@intrinsic
def _dereference(typing: Any, pointer: Any) -> Typed:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = context.unpack_value(builder, pointer.dtype, args[0])
        context.nrt.incref(builder, pointer.dtype, value)
        return value

    return pointer.dtype(pointer), generate


def work_alone(job: Any, worker: int) -> None:
    """Work on the calling thread."""
    work(job, worker)


def work_in_pool(job: Any, workers: int) -> None:
    """Work on numba's thread pool."""
    shared = _reference(job)  # A parallel loop cannot capture nested tuples.
    for worker in prange(workers):
        work(_dereference(shared), int(worker))
