"""A vector of 16 numbers as a numba type.

Kernels read like scalar code and compile to SIMD instructions on any processor,
without relying on the loop vectorizer. The order of every sum is therefore fixed,
and a kernel can skip a whole vector that holds no surface.

Vectors support ``+ - * /``, comparisons, and ``& |`` on the results of those.
A scalar operand is broadcast in the vector's own precision.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.codegen import get_host_cpu_features
from numba.core.datamodel import DataModelManager
from numba.core.typing import Context, Signature
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16
#: How many vectors of float32 the processor's registers hold.
REGISTERS = 32 if "+avx512f" in (numba.config.CPU_FEATURES or get_host_cpu_features()) else 8

Lanes: TypeAlias = Any
Typing: TypeAlias = Context
Values: TypeAlias = Sequence[ir.Value]
Emitter: TypeAlias = Callable[..., ir.Value]
#: What an intrinsic returns: its signature, and the function that emits its code.
Typed: TypeAlias = tuple[Signature, Emitter]

_INT32 = ir.IntType(32)


class LanesType(types.Type):
    """numba's type of `WIDTH` values of one scalar type."""

    def __init__(self, scalar: types.Type) -> None:
        self.scalar = scalar
        super().__init__(name=f"Lanes({scalar})")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, lanes: LanesType) -> None:
        element = manager.lookup(lanes.scalar).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, WIDTH))


_FLAGS = LanesType(types.boolean)


def vectors_of(
    context: BaseContext,
    builder: ir.IRBuilder,
    values: Values,
    kinds: Sequence[types.Type],
    to: LanesType,
) -> list[ir.Value]:
    """Broadcast the scalars among `values` to the vector type `to`."""
    vectors = []
    for value, kind in zip(values, kinds, strict=True):
        if not isinstance(kind, LanesType):
            empty = ir.Constant(context.get_value_type(to), ir.Undefined)
            scalar = context.cast(builder, value, kind, to.scalar)
            value = builder.insert_element(empty, scalar, _INT32(0))
            value = builder.shuffle_vector(value, empty, ir.VectorType(_INT32, WIDTH)(None))
        vectors.append(value)
    return vectors


def _call(
    builder: ir.IRBuilder, name: str, result: ir.Type, args: Values, flags: Sequence[str] = ()
) -> ir.Value:
    """Call an LLVM intrinsic that is overloaded on the type of its last argument."""
    element = args[-1].type.element.intrinsic_name
    kind = ir.FunctionType(result, [arg.type for arg in args])
    name = f"llvm.{name}.v{WIDTH}{element}"
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, args, fastmath=flags)


def _lanewise(emit: Emitter, *kinds: types.Type, result: types.Type | None = None) -> Typed:
    """Type an operation on vectors of one type, among which may be scalars."""
    lanes = next(kind for kind in kinds if isinstance(kind, LanesType))

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        return emit(builder, *vectors_of(context, builder, args, kinds, lanes))

    return (result or lanes)(*kinds), generate


def _define(function: object, emit: Emitter, result: types.Type | None = None) -> None:
    @type_callable(function)
    def infer(typing: Typing) -> object:
        def typer(a, b):  # type: ignore[no-untyped-def]
            lanes = [kind for kind in (a, b) if isinstance(kind, LanesType)]
            return (result or lanes[0]) if len(set(lanes)) == 1 else None

        return typer

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        return _lanewise(emit, *signature.args)[1](context, builder, signature, args)

    lower_builtin(function, LanesType, LanesType)(lower)
    lower_builtin(function, LanesType, types.Number)(lower)
    lower_builtin(function, types.Number, LanesType)(lower)


def arithmetic(name: str) -> Emitter:
    """Return what emits an operation such as ``fadd``, or its like on integers."""

    def emit(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
        if isinstance(a.type.element, ir.IntType):
            return getattr(builder, name[1:])(a, b)
        return getattr(builder, name)(a, b, flags=("contract",))

    return emit


def comparison(symbol: str) -> Emitter:
    """Return what emits a comparison."""

    def emit(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
        if isinstance(a.type.element, ir.IntType):
            return builder.icmp_signed(symbol, a, b)
        return builder.fcmp_ordered(symbol, a, b)

    return emit


for _name in ("add", "sub", "mul"):
    _define(getattr(operator, _name), arithmetic(f"f{_name}"))
    _define(getattr(operator, f"i{_name}"), arithmetic(f"f{_name}"))
_define(operator.truediv, arithmetic("fdiv"))
_define(operator.and_, lambda builder, a, b: builder.and_(a, b))
_define(operator.or_, lambda builder, a, b: builder.or_(a, b))
for _name, _symbol in (("lt", "<"), ("gt", ">"), ("ge", ">="), ("eq", "=="), ("ne", "!=")):
    _define(getattr(operator, _name), comparison(_symbol), _FLAGS)


@intrinsic
def maximum(typing: Typing, a: types.Type, b: types.Type) -> Typed:
    """Return the larger value of each lane."""
    return _lanewise(lambda at, a, b: at.select(comparison(">")(at, a, b), a, b), a, b)


@intrinsic
def minimum(typing: Typing, a: types.Type, b: types.Type) -> Typed:
    """Return the smaller value of each lane."""
    return _lanewise(lambda at, a, b: at.select(comparison("<")(at, a, b), a, b), a, b)


@intrinsic
def multiply_add(typing: Typing, a: types.Type, b: types.Type, c: types.Type) -> Typed:
    """Return ``a * b + c``, rounded the same way wherever it is used."""
    if isinstance(c.scalar, types.Integer):
        return _lanewise(lambda at, a, b, c: at.add(at.mul(a, b), c), a, b, c)
    return _lanewise(lambda at, *args: _call(at, "fmuladd", args[0].type, args), a, b, c)


@intrinsic
def sqrt(typing: Typing, a: types.Type) -> Typed:
    """Return the square root of each lane."""
    return _lanewise(lambda at, a: _call(at, "sqrt", a.type, [a]), a)


@intrinsic
def inverse_sqrt(typing: Typing, a: types.Type) -> Typed:
    """Return ``1 / sqrt(a)`` for positive `a`, to about two units in the last place."""

    def emit(builder: ir.IRBuilder, a: ir.Value) -> ir.Value:
        root = _call(builder, "sqrt", a.type, [a], flags=("fast",))
        return builder.fdiv(a.type([1.0] * WIDTH), root, flags=("fast",))

    return _lanewise(emit, a)


@intrinsic
def absolute(typing: Typing, a: types.Type) -> Typed:
    """Return the magnitude of each lane."""
    return _lanewise(lambda at, a: _call(at, "fabs", a.type, [a]), a)


@intrinsic
def total(typing: Typing, a: types.Type) -> Typed:
    """Add up the lanes in float64, pairwise."""

    def emit(builder: ir.IRBuilder, a: ir.Value) -> ir.Value:
        a = converted(builder, a, types.float32, ir.VectorType(ir.DoubleType(), WIDTH))
        while (half := a.type.count // 2) > 0:
            picks = ir.VectorType(_INT32, half)
            low = builder.shuffle_vector(a, a, picks(list(range(half))))
            high = builder.shuffle_vector(a, a, picks(list(range(half, 2 * half))))
            a = builder.fadd(low, high)
        return builder.extract_element(a, _INT32(0))

    return _lanewise(emit, a, result=types.float64)


@intrinsic
def folded_add(typing: Typing, sums: types.Type, a: types.Type, b: types.Type) -> Typed:
    """Add ``a * b`` to `sums` so that their `total` is right, though each lane is not.

    With narrow registers only the first half of the lanes is used, which halves those it holds.
    """

    def emit(builder: ir.IRBuilder, sums: ir.Value, a: ir.Value, b: ir.Value) -> ir.Value:
        if REGISTERS >= 32:
            return _call(builder, "fmuladd", a.type, [a, b, sums])
        turn = ir.VectorType(_INT32, WIDTH)([*range(WIDTH // 2, WIDTH)] * 2)
        first = ir.VectorType(_INT32, WIDTH)(
            [*range(WIDTH // 2), *range(WIDTH, WIDTH + WIDTH // 2)]
        )
        sums = _call(builder, "fmuladd", a.type, [a, b, sums])
        a, b = (builder.shuffle_vector(x, x, turn) for x in (a, b))
        return builder.shuffle_vector(
            _call(builder, "fmuladd", a.type, [a, b, sums]), a.type(None), first
        )

    return _lanewise(emit, sums, a, b)


@intrinsic
def any_lane(typing: Typing, flags: types.Type) -> Typed:
    """Tell whether a comparison holds in any lane."""
    bits = ir.IntType(WIDTH)
    return _lanewise(
        lambda at, flags: at.icmp_unsigned("!=", at.bitcast(flags, bits), bits(0)),
        flags,
        result=types.boolean,
    )


@intrinsic
def bits_of_lanes(typing: Typing, flags: types.Type) -> Typed:
    """Return a bit for each flagged lane, counting from the lowest."""
    return _lanewise(
        lambda at, flags: at.zext(at.bitcast(flags, ir.IntType(WIDTH)), ir.IntType(64)),
        flags,
        result=types.int64,
    )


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
    order = ir.VectorType(_INT32, WIDTH)(list(range(first_lane, first_lane + WIDTH)))
    return lambda builder, first, second: builder.shuffle_vector(first, second, order)


@intrinsic
def left_of(typing: Typing, before: types.Type, here: types.Type) -> Typed:
    """Return the left neighbor of each lane of `here`, given the vector before it."""
    return _lanewise(_spliced(WIDTH - 1), before, here)


@intrinsic
def right_of(typing: Typing, here: types.Type, after: types.Type) -> Typed:
    """Return the right neighbor of each lane of `here`, given the vector after it."""
    return _lanewise(_spliced(1), here, after)


@intrinsic
def first_lanes(typing: Typing, count: types.Type) -> Typed:
    """Flag the first `count` lanes."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        (limit,) = vectors_of(context, builder, args, [count], LanesType(types.int32))
        return builder.icmp_signed("<", limit.type(list(range(WIDTH))), limit)

    return _FLAGS(count), generate


@intrinsic
def lanes_of_bits(typing: Typing, bits: types.Type) -> Typed:
    """Flag the lanes whose bit is set, counting from the lowest."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        lowest = builder.trunc(args[0], ir.IntType(WIDTH))
        return builder.bitcast(lowest, context.get_value_type(_FLAGS))

    return _FLAGS(types.int64), generate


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


def converted(
    builder: ir.IRBuilder, value: ir.Value, source: types.Type, target: types.Type
) -> ir.Value:
    """Emit the conversion of a vector of the numba type `source` to the LLVM type `target`."""
    if value.type == target:
        return value
    if isinstance(target.element, ir.IntType):
        return builder.zext(value, target)
    if isinstance(source, types.Integer):
        return (builder.sitofp if source.signed else builder.uitofp)(value, target)
    widen = target.element == ir.DoubleType()
    return (builder.fpext if widen else builder.fptrunc)(value, target)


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
        first = builder.extract_element(args[2], _INT32(0))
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
