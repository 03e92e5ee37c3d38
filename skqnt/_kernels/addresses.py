"""Read an image's voxels by their address in memory."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.extending import intrinsic

from .lanes import WIDTH, LanesType, Typed, arithmetic, comparison, converted, vectors_of

#: The dtypes that are read in place. `Source.kind` is an index into this tuple.
DTYPES = (
    np.uint8,
    np.uint16,
    np.int16,
    np.uint32,
    np.int32,
    np.uint64,
    np.int64,
    np.float32,
    np.float64,
)

_INT32 = ir.IntType(32)


def _by_kind(builder: Any, kind: Any, result: Any, count: int, emit: Callable[[Any], Any]) -> Any:
    """Emit a switch over `count` dtypes. It compiles far faster than a function for each."""
    value, done = cgutils.alloca_once(builder, result), builder.append_basic_block()
    cases = [builder.append_basic_block() for _ in range(count)]
    switch = builder.switch(kind, cases[0])
    for number, case in enumerate(cases):
        switch.add_case(kind.type(number), case)
        builder.position_at_end(case)
        builder.store(emit(from_dtype(np.dtype(DTYPES[number]))), value)
        builder.branch(done)
    builder.position_at_end(done)
    return builder.load(value)


def _load(context: Any, builder: Any, address: Any, kind: Any) -> Any:
    return builder.load(
        builder.inttoptr(address, context.get_value_type(kind).as_pointer()), align=1
    )


@intrinsic
def value_at(typing: Any, kind: Any, address: Any) -> Typed:
    """Return the value at a memory address as float64. `kind` is an index into `DTYPES`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def emit(scalar: Any) -> Any:
            return context.cast(
                builder, _load(context, builder, args[1], scalar), scalar, types.float64
            )

        return _by_kind(builder, args[0], ir.DoubleType(), len(DTYPES), emit)

    return types.float64(types.intp, types.intp), generate


def _reader(is_single: bool, is_label: bool) -> Any:
    """Make a function that returns the fractions at an address, in the dtype of `buffer`.

    Its `rule` is a label, or a ramp's low, scale, floor and ceiling. Integer buffers take bytes.
    """

    @intrinsic
    def read(typing: Any, kind: Any, address: Any, rule: Any, buffer: Any) -> Typed:
        lanes = LanesType(buffer.dtype)

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            result = context.get_value_type(lanes)

            def emit(scalar: Any) -> Any:
                stored = LanesType(scalar)
                loaded = scalar if is_single else stored
                (values,) = vectors_of(
                    context, builder, [_load(context, builder, args[1], loaded)], [loaded], stored
                )
                if is_label:
                    (label,) = vectors_of(context, builder, args[2:3], [rule], stored)
                    return builder.select(
                        comparison("==")(builder, values, label), result([1] * WIDTH), result(None)
                    )
                # In float64 where the buffer's type would lose digits.
                real = (
                    lanes
                    if scalar.bitwidth <= 16 or scalar == types.float32
                    else LanesType(types.float64)
                )
                low, scale, *limits = vectors_of(
                    context, builder, cgutils.unpack_tuple(builder, args[2]), rule, real
                )
                values = converted(builder, values, scalar, low.type)
                values = arithmetic("fmul")(
                    builder, arithmetic("fsub")(builder, values, low), scale
                )
                for symbol, limit in zip("><", limits, strict=True):
                    values = builder.select(
                        comparison(symbol)(builder, values, limit), values, limit
                    )
                return converted(builder, values, real.scalar, result)

            count = 1 if isinstance(buffer.dtype, types.Integer) else len(DTYPES)
            return _by_kind(builder, args[0], result, count, emit)

        return lanes(types.intp, types.intp, rule, buffer), generate

    return read


#: For `WIDTH` voxels in a row, and for one voxel in every lane.
read_ramp, read_label = _reader(False, False), _reader(False, True)
read_one_ramp, read_one_label = _reader(True, False), _reader(True, True)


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
        value = _load(context, builder, args[0], like.dtype)
        return context.cast(builder, value, like.dtype, types.int64)

    return types.int64(types.intp, like), generate


@intrinsic
def count_equal(typing: Any, address: Any, like: Any, value: Any) -> Typed:
    """Return how many of the `WIDTH` integers at an address equal `value` before one does not."""
    lanes = LanesType(like.dtype)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (wanted,) = vectors_of(context, builder, args[2:], [value], lanes)
        differs = builder.icmp_signed("!=", _load(context, builder, args[0], lanes), wanted)
        first = builder.cttz(builder.bitcast(differs, ir.IntType(WIDTH)), cgutils.false_bit)
        return builder.zext(first, ir.IntType(64))

    return types.int64(types.intp, like, value), generate
