"""Read an image's voxels by their address in memory."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .lanes import WIDTH, LanesType, Typed, vectors_of

_INT32 = ir.IntType(32)


@intrinsic
def read(typing: Any, address: Any, dtype: Any) -> Typed:
    """Return the `WIDTH` values of `dtype` that start at a memory address."""
    lanes = LanesType(dtype.instance_type)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = context.get_value_type(lanes).as_pointer()
        return builder.load(builder.inttoptr(args[0], pointer), align=1)

    return lanes(types.intp, dtype), generate


@intrinsic
def read_one(typing: Any, address: Any, dtype: Any) -> Typed:
    """Return the one value of `dtype` at a memory address, in every lane."""
    lanes = LanesType(dtype.instance_type)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = context.get_value_type(lanes.scalar).as_pointer()
        value = builder.load(builder.inttoptr(args[0], pointer), align=1)
        return vectors_of(context, builder, [value], [lanes.scalar], lanes)[0]

    return lanes(types.intp, dtype), generate


@intrinsic
def prefetch(typing: Any, address: Any) -> Typed:
    """Ask for a memory address to be brought into the cache. Any address is safe."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        pointer = builder.inttoptr(args[0], cgutils.voidptr_t)
        builder.call(function, [pointer, _INT32(0), _INT32(2), _INT32(1)])

    return types.none(types.intp), generate


@intrinsic
def peek(typing: Any, address: Any, like: Any) -> Typed:
    """Return the integer at a memory address, of the dtype of the array `like`, as int64."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = context.get_value_type(like.dtype).as_pointer()
        value = builder.load(builder.inttoptr(args[0], pointer), align=1)
        return context.cast(builder, value, like.dtype, types.int64)

    return types.int64(types.intp, like), generate


@intrinsic
def count_equal(typing: Any, address: Any, like: Any, value: Any) -> Typed:
    """Return how many of the `WIDTH` integers at an address equal `value` before one does not."""
    lanes = LanesType(like.dtype)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = builder.inttoptr(args[0], context.get_value_type(lanes).as_pointer())
        (wanted,) = vectors_of(context, builder, args[2:], [value], lanes)
        differs = builder.icmp_signed("!=", builder.load(pointer, align=1), wanted)
        first = builder.cttz(builder.bitcast(differs, ir.IntType(WIDTH)), cgutils.false_bit)
        return builder.zext(first, ir.IntType(64))

    return types.int64(types.intp, like, value), generate
