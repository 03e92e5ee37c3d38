"""Read an image's voxels by their address in memory."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from .lane_type import (
    INT32,
    WIDTH,
    LanesType,
    Typed,
    Typing,
    Values,
    arithmetic,
    comparison,
    converted,
    packed,
    vectors_of,
)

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

_INTEGER_KINDS = DTYPES.index(np.float32)

_INT64 = ir.IntType(64)


def _by_kind(
    builder: ir.IRBuilder,
    kind: ir.Value,
    result: ir.Type,
    count: int,
    emit: Callable[[types.Type], ir.Value],
) -> ir.Value:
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


def _load(
    context: BaseContext, builder: ir.IRBuilder, address: ir.Value, kind: ir.Type
) -> ir.Value:
    return builder.load(
        builder.inttoptr(address, context.get_value_type(kind).as_pointer()), align=1
    )


@intrinsic
def value_at(typing: Typing, kind: types.Type, address: types.Type) -> Typed:
    """Return the value at a memory address as float64. `kind` is an index into `DTYPES`."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        def emit(scalar: types.Type) -> ir.Value:
            return context.cast(
                builder, _load(context, builder, args[1], scalar), scalar, types.float64
            )

        return _by_kind(builder, args[0], ir.DoubleType(), len(DTYPES), emit)

    return types.float64(types.intp, types.intp), generate


def _reader(is_single: bool, is_label: bool) -> Any:
    """Make a function that returns the fractions at an address, in the dtype of `buffer`.

    Its `rule` is a label, or a ramp's low, scale, floor and ceiling. Integer buffers take bytes,
    and are scaled after the clipping, which keeps them from overflowing.
    """

    @intrinsic
    def read(
        typing: Typing, kind: types.Type, address: types.Type, rule: types.Type, buffer: types.Type
    ) -> Typed:
        lanes, is_integer = LanesType(buffer.dtype), isinstance(buffer.dtype, types.Integer)

        def generate(
            context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
        ) -> ir.Value:
            result = context.get_value_type(lanes)

            def emit(scalar: types.Type) -> ir.Value:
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
                values = arithmetic("fsub")(builder, values, low)
                if not is_integer:
                    values = arithmetic("fmul")(builder, values, scale)
                for symbol, limit in zip("><", limits, strict=True):
                    values = builder.select(
                        comparison(symbol)(builder, values, limit), values, limit
                    )
                if is_integer:
                    values = arithmetic("fmul")(builder, values, scale)
                return converted(builder, values, real.scalar, result)

            count = 1 if is_integer else len(DTYPES)
            return _by_kind(builder, args[0], result, count, emit)

        return lanes(types.intp, types.intp, rule, buffer), generate

    return read


#: For `WIDTH` voxels in a row, and for one voxel in every lane.
read_ramp, read_label = _reader(False, False), _reader(False, True)
read_one_ramp, read_one_label = _reader(True, False), _reader(True, True)


def _matcher(is_single: bool) -> Any:
    """Make a function that returns a bit for each integer at an address: whether it is a label."""

    @intrinsic
    def match(typing: Typing, kind: types.Type, address: types.Type, label: types.Type) -> Typed:
        def generate(
            context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
        ) -> ir.Value:
            def emit(scalar: types.Type) -> ir.Value:
                wanted = context.cast(builder, args[2], types.int64, scalar)
                if is_single:
                    value = _load(context, builder, args[1], scalar)
                    return builder.zext(builder.icmp_signed("==", value, wanted), _INT64)
                stored = LanesType(scalar)
                (wanted,) = vectors_of(context, builder, [wanted], [scalar], stored)
                flags = builder.icmp_signed("==", _load(context, builder, args[1], stored), wanted)
                return packed(builder, flags)

            return _by_kind(builder, args[0], _INT64, _INTEGER_KINDS, emit)

        return types.int64(types.intp, types.intp, types.int64), generate

    return match


#: For `WIDTH` voxels in a row, and for one.
label_bits, label_bit = _matcher(False), _matcher(True)


@intrinsic
def prefetch(typing: Typing, address: types.Type) -> Typed:
    """Ask for a memory address to be brought into the cache. Any address is safe."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> None:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, INT32, INT32, INT32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        pointer = builder.inttoptr(args[0], cgutils.voidptr_t)
        builder.call(function, [pointer, INT32(0), INT32(2), INT32(1)])

    return types.none(types.intp), generate


@intrinsic
def peek(typing: Typing, address: types.Type, like: types.Type) -> Typed:
    """Return the integer at a memory address, of the dtype of the array `like`, as int64."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        value = _load(context, builder, args[0], like.dtype)
        return context.cast(builder, value, like.dtype, types.int64)

    return types.int64(types.intp, like), generate


@intrinsic
def changes(typing: Typing, address: types.Type, like: types.Type) -> Typed:
    """Return a bit for each of the `WIDTH` integers at an address: whether the next one differs."""
    lanes = LanesType(like.dtype)

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        after = builder.add(args[0], _INT64(like.dtype.bitwidth // 8))
        here, next_ = (_load(context, builder, at, lanes) for at in (args[0], after))
        differs = builder.icmp_signed("!=", here, next_)
        return packed(builder, differs)

    return types.int64(types.intp, like), generate


@intrinsic
def trailing_zeros(typing: Typing, bits: types.Type) -> Typed:
    """Return the position of the lowest bit that is set. There must be one."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        return builder.cttz(args[0], ir.IntType(1)(1))

    return types.int64(types.int64), generate
