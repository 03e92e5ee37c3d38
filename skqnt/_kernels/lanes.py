"""What kernels can do with a vector of 16 numbers.

Kernels read like scalar code and compile to SIMD instructions on any processor,
without relying on the loop vectorizer. The order of every sum is therefore fixed,
and a kernel can skip a whole vector that holds no surface.

Vectors support ``+ - * /``, comparisons, and ``& |`` on the results of those.
Integers also have ``& | << >>``, as if they had no sign.
A scalar operand is broadcast in the vector's own precision.
"""

from typing import Any, TypeAlias

import numba
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.codegen import get_host_cpu_features
from numba.core.typing import Signature
from numba.extending import intrinsic

from .lane_type import (
    FLAGS,
    INT32,
    Emitter,
    LanesType,
    Typed,
    Typing,
    Values,
    call_llvm,
    comparison,
    converted,
    lanewise,
    packed,
    vectors_of,
)
from .lane_type import WIDTH as WIDTH

#: How many vectors of float32 the processor's registers hold.
REGISTERS = 32 if "+avx512f" in (numba.config.CPU_FEATURES or get_host_cpu_features()) else 8

Lanes: TypeAlias = Any


@intrinsic
def maximum(typing: Typing, a: types.Type, b: types.Type) -> Typed:
    """Return the larger value of each lane."""
    return lanewise(lambda at, a, b: at.select(comparison(">")(at, a, b), a, b), a, b)


@intrinsic
def minimum(typing: Typing, a: types.Type, b: types.Type) -> Typed:
    """Return the smaller value of each lane."""
    return lanewise(lambda at, a, b: at.select(comparison("<")(at, a, b), a, b), a, b)


@intrinsic
def multiply_add(typing: Typing, a: types.Type, b: types.Type, c: types.Type) -> Typed:
    """Return ``a * b + c``, rounded the same way wherever it is used."""
    if isinstance(c.scalar, types.Integer):
        return lanewise(lambda at, a, b, c: at.add(at.mul(a, b), c), a, b, c)
    return lanewise(lambda at, *args: call_llvm(at, "fmuladd", args[0].type, args), a, b, c)


@intrinsic
def sqrt(typing: Typing, a: types.Type) -> Typed:
    """Return the square root of each lane."""
    return lanewise(lambda at, a: call_llvm(at, "sqrt", a.type, [a]), a)


@intrinsic
def inverse_sqrt(typing: Typing, a: types.Type) -> Typed:
    """Return ``1 / sqrt(a)`` for positive `a`, to about two units in the last place."""

    def emit(builder: ir.IRBuilder, a: ir.Value) -> ir.Value:
        root = call_llvm(builder, "sqrt", a.type, [a], flags=("fast",))
        return builder.fdiv(a.type([1.0] * WIDTH), root, flags=("fast",))

    return lanewise(emit, a)


@intrinsic
def absolute(typing: Typing, a: types.Type) -> Typed:
    """Return the magnitude of each lane."""
    return lanewise(lambda at, a: call_llvm(at, "fabs", a.type, [a]), a)


@intrinsic
def total(typing: Typing, a: types.Type) -> Typed:
    """Add up the lanes in float64, pairwise."""

    def emit(builder: ir.IRBuilder, a: ir.Value) -> ir.Value:
        a = converted(builder, a, types.float32, ir.VectorType(ir.DoubleType(), WIDTH))
        while (half := a.type.count // 2) > 0:
            picks = ir.VectorType(INT32, half)
            low = builder.shuffle_vector(a, a, picks(list(range(half))))
            high = builder.shuffle_vector(a, a, picks(list(range(half, 2 * half))))
            a = builder.fadd(low, high)
        return builder.extract_element(a, INT32(0))

    return lanewise(emit, a, result=types.float64)


@intrinsic
def folded_add(typing: Typing, sums: types.Type, a: types.Type, b: types.Type) -> Typed:
    """Add ``a * b`` to `sums` so that their `total` is right, though each lane is not.

    With narrow registers only the first half of the lanes is used, which halves those it holds.
    """

    def emit(builder: ir.IRBuilder, sums: ir.Value, a: ir.Value, b: ir.Value) -> ir.Value:
        if REGISTERS >= 32:
            return call_llvm(builder, "fmuladd", a.type, [a, b, sums])
        turn = ir.VectorType(INT32, WIDTH)([*range(WIDTH // 2, WIDTH)] * 2)
        first = ir.VectorType(INT32, WIDTH)([*range(WIDTH // 2), *range(WIDTH, WIDTH + WIDTH // 2)])
        sums = call_llvm(builder, "fmuladd", a.type, [a, b, sums])
        a, b = (builder.shuffle_vector(x, x, turn) for x in (a, b))
        return builder.shuffle_vector(
            call_llvm(builder, "fmuladd", a.type, [a, b, sums]), a.type(None), first
        )

    return lanewise(emit, sums, a, b)


@intrinsic
def any_lane(typing: Typing, flags: types.Type) -> Typed:
    """Tell whether a comparison holds in any lane."""
    return lanewise(
        lambda at, flags: at.icmp_unsigned("!=", packed(at, flags), ir.IntType(64)(0)),
        flags,
        result=types.boolean,
    )


@intrinsic
def bits_of_lanes(typing: Typing, flags: types.Type) -> Typed:
    """Return a bit for each flagged lane, counting from the lowest."""
    return lanewise(packed, flags, result=types.int64)


@intrinsic
def where(typing: Typing, flags: types.Type, a: types.Type, b: types.Type) -> Typed:
    """Pick `a` or `b` in each lane. One of them must be a vector."""
    lanes = a if isinstance(a, LanesType) else b

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        return builder.select(args[0], *vectors_of(context, builder, args[1:], (a, b), lanes))

    return lanes(flags, a, b), generate


def _spliced(first_lane: int) -> Emitter:
    """Return what emits `WIDTH` consecutive lanes of two consecutive vectors."""
    order = ir.VectorType(INT32, WIDTH)(list(range(first_lane, first_lane + WIDTH)))
    return lambda builder, first, second: builder.shuffle_vector(first, second, order)


@intrinsic
def left_of(typing: Typing, before: types.Type, here: types.Type) -> Typed:
    """Return the left neighbor of each lane of `here`, given the vector before it."""
    return lanewise(_spliced(WIDTH - 1), before, here)


@intrinsic
def right_of(typing: Typing, here: types.Type, after: types.Type) -> Typed:
    """Return the right neighbor of each lane of `here`, given the vector after it."""
    return lanewise(_spliced(1), here, after)


@intrinsic
def first_lanes(typing: Typing, count: types.Type) -> Typed:
    """Flag the first `count` lanes."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        (limit,) = vectors_of(context, builder, args, [count], LanesType(types.int32))
        return builder.icmp_signed("<", limit.type(list(range(WIDTH))), limit)

    return FLAGS(count), generate


@intrinsic
def lanes_of_bits(typing: Typing, bits: types.Type) -> Typed:
    """Flag the lanes whose bit is set, counting from the lowest."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        lowest = builder.trunc(args[0], ir.IntType(WIDTH))
        return builder.bitcast(lowest, context.get_value_type(FLAGS))

    return FLAGS(types.int64), generate


@intrinsic
def lane_numbers(typing: Typing, buffer: types.Type) -> Typed:
    """Return 0, 1, 2, ... in the dtype of `buffer`."""
    lanes = LanesType(buffer.dtype)

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        return context.get_value_type(lanes)([float(lane) for lane in range(WIDTH)])

    return lanes(buffer), generate


@intrinsic
def broadcast(typing: Typing, buffer: types.Type, value: types.Type) -> Typed:
    """Repeat `value` in a vector of the dtype of `buffer`."""
    lanes = LanesType(buffer.dtype)

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        return vectors_of(context, builder, args[1:], [value], lanes)[0]

    return lanes(buffer, value), generate


def _pointer(
    context: BaseContext, builder: ir.IRBuilder, buffer: types.Type, args: Values
) -> ir.Value:
    data = context.make_array(buffer)(context, builder, args[0]).data
    vector = context.get_value_type(LanesType(buffer.dtype))
    return builder.bitcast(builder.gep(data, [args[1]]), vector.as_pointer())


@intrinsic
def load(typing: Typing, buffer: types.Type, index: types.Type) -> Typed:
    """Return ``buffer[index : index + WIDTH]``."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        return builder.load(_pointer(context, builder, buffer, args), align=1)

    return LanesType(buffer.dtype)(buffer, types.intp), generate


@intrinsic
def store(typing: Typing, buffer: types.Type, index: types.Type, value: types.Type) -> Typed:
    """Set ``buffer[index : index + WIDTH]``, converting to the dtype of `buffer`."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> None:
        target = context.get_value_type(LanesType(buffer.dtype))
        vector = converted(builder, args[2], value.scalar, target)
        builder.store(vector, _pointer(context, builder, buffer, args), align=1)

    return types.none(buffer, types.intp, value), generate


@intrinsic
def store_first(typing: Typing, buffer: types.Type, index: types.Type, value: types.Type) -> Typed:
    """Set ``buffer[index]`` to the first lane."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> None:
        data = context.make_array(buffer)(context, builder, args[0]).data
        first = builder.extract_element(args[2], INT32(0))
        first = context.cast(builder, first, value.scalar, buffer.dtype)
        builder.store(first, builder.gep(data, [args[1]]))

    return types.none(buffer, types.intp, value), generate


@intrinsic
def as_float(typing: Typing, value: types.Type) -> Typed:
    """Convert integers to float32, and leave floats as they are."""
    lanes = LanesType(types.float32) if isinstance(value.scalar, types.Integer) else value

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        return converted(builder, args[0], value.scalar, context.get_value_type(lanes))

    return lanes(value), generate
