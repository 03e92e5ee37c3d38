"""A vector of 16 numbers as a numba type.

Kernels read like scalar code and compile to SIMD instructions on any processor,
without relying on the loop vectorizer. The order of every sum is therefore fixed,
and a kernel can skip a whole vector that holds no surface.

Vectors support ``+ - * /``, comparisons, and ``& |`` on the results of those.
A scalar operand is broadcast in the vector's own precision.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16

Lanes: TypeAlias = Any
Typed: TypeAlias = tuple[Any, Callable[..., Any]]

_INT32 = ir.IntType(32)


class LanesType(types.Type):
    """numba's type of `WIDTH` values of one scalar type."""

    def __init__(self, scalar: Any) -> None:
        self.scalar = scalar
        super().__init__(name=f"Lanes({scalar})")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        element = manager.lookup(lanes.scalar).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, WIDTH))


_FLAGS = LanesType(types.boolean)


def _vectors(context: Any, builder: Any, values: Any, kinds: Any, to: Any) -> list[Any]:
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


def _call(builder: Any, name: str, result: Any, args: Any, flags: Any = ()) -> Any:
    """Call an LLVM intrinsic that is overloaded on the type of its last argument."""
    element = args[-1].type.element.intrinsic_name
    kind = ir.FunctionType(result, [arg.type for arg in args])
    name = f"llvm.{name}.v{WIDTH}{element}"
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, args, fastmath=flags)


def _lanewise(emit: Callable[..., Any], *kinds: Any, result: Any = None) -> Typed:
    """Type an operation on vectors of one type, among which may be scalars."""
    lanes = next(kind for kind in kinds if isinstance(kind, LanesType))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit(builder, *_vectors(context, builder, args, kinds, lanes))

    return (result or lanes)(*kinds), generate


def _define(function: Any, emit: Callable[..., Any], result: Any = None) -> None:
    @type_callable(function)
    def infer(typing: Any) -> Any:
        def typer(a, b):  # type: ignore[no-untyped-def]
            lanes = [kind for kind in (a, b) if isinstance(kind, LanesType)]
            return (result or lanes[0]) if len(set(lanes)) == 1 else None

        return typer

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _lanewise(emit, *signature.args)[1](context, builder, signature, args)

    lower_builtin(function, LanesType, LanesType)(lower)
    lower_builtin(function, LanesType, types.Number)(lower)
    lower_builtin(function, types.Number, LanesType)(lower)


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",))


def _comparison(symbol: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        if isinstance(a.type.element, ir.IntType):
            return builder.icmp_signed(symbol, a, b)
        return builder.fcmp_ordered(symbol, a, b)

    return emit


for _name in ("add", "sub", "mul"):
    _define(getattr(operator, _name), _arithmetic(f"f{_name}"))
    _define(getattr(operator, f"i{_name}"), _arithmetic(f"f{_name}"))
_define(operator.truediv, _arithmetic("fdiv"))
_define(operator.and_, lambda builder, a, b: builder.and_(a, b))
_define(operator.or_, lambda builder, a, b: builder.or_(a, b))
for _name, _symbol in (("lt", "<"), ("gt", ">"), ("ge", ">="), ("eq", "=="), ("ne", "!=")):
    _define(getattr(operator, _name), _comparison(_symbol), _FLAGS)


@intrinsic
def maximum(typing: Any, a: Any, b: Any) -> Typed:
    """Return the larger value of each lane."""
    return _lanewise(lambda at, a, b: at.select(at.fcmp_ordered(">", a, b), a, b), a, b)


@intrinsic
def minimum(typing: Any, a: Any, b: Any) -> Typed:
    """Return the smaller value of each lane."""
    return _lanewise(lambda at, a, b: at.select(at.fcmp_ordered("<", a, b), a, b), a, b)


@intrinsic
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Typed:
    """Return ``a * b + c``, rounded the same way wherever it is used."""
    return _lanewise(lambda at, *args: _call(at, "fmuladd", args[0].type, args), a, b, c)


@intrinsic
def sqrt(typing: Any, a: Any) -> Typed:
    """Return the square root of each lane."""
    return _lanewise(lambda at, a: _call(at, "sqrt", a.type, [a]), a)


@intrinsic
def inverse_sqrt(typing: Any, a: Any) -> Typed:
    """Return ``1 / sqrt(a)`` for positive `a`, to about two units in the last place."""

    def emit(builder: Any, a: Any) -> Any:
        root = _call(builder, "sqrt", a.type, [a], flags=("fast",))
        return builder.fdiv(a.type([1.0] * WIDTH), root, flags=("fast",))

    return _lanewise(emit, a)


@intrinsic
def absolute(typing: Any, a: Any) -> Typed:
    """Return the magnitude of each lane."""
    return _lanewise(lambda at, a: _call(at, "fabs", a.type, [a]), a)


@intrinsic
def total(typing: Any, a: Any) -> Typed:
    """Add up the lanes in float64, pairwise."""

    def emit(builder: Any, a: Any) -> Any:
        a = _converted(builder, a, types.float32, ir.VectorType(ir.DoubleType(), WIDTH))
        while (half := a.type.count // 2) > 0:
            picks = ir.VectorType(_INT32, half)
            low = builder.shuffle_vector(a, a, picks(list(range(half))))
            high = builder.shuffle_vector(a, a, picks(list(range(half, 2 * half))))
            a = builder.fadd(low, high)
        return builder.extract_element(a, _INT32(0))

    return _lanewise(emit, a, result=types.float64)


@intrinsic
def any_lane(typing: Any, flags: Any) -> Typed:
    """Tell whether a comparison holds in any lane."""
    bits = ir.IntType(WIDTH)
    return _lanewise(
        lambda at, flags: at.icmp_unsigned("!=", at.bitcast(flags, bits), bits(0)),
        flags,
        result=types.boolean,
    )


@intrinsic
def where(typing: Any, flags: Any, a: Any, b: Any) -> Typed:
    """Pick `a` or `b` in each lane. One of them must be a vector."""
    lanes = a if isinstance(a, LanesType) else b

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(args[0], *_vectors(context, builder, args[1:], (a, b), lanes))

    return lanes(flags, a, b), generate


@intrinsic
def beside(typing: Any, before: Any, here: Any, after: Any) -> Typed:
    """Return the sum of each lane's two neighbors, given three consecutive vectors."""

    def emit(builder: Any, before: Any, here: Any, after: Any) -> Any:
        order = ir.VectorType(_INT32, WIDTH)
        left = builder.shuffle_vector(before, here, order(list(range(WIDTH - 1, 2 * WIDTH - 1))))
        right = builder.shuffle_vector(here, after, order(list(range(1, WIDTH + 1))))
        return builder.fadd(left, right)

    return _lanewise(emit, before, here, after)


@intrinsic
def first_lanes(typing: Any, count: Any) -> Typed:
    """Flag the first `count` lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (limit,) = _vectors(context, builder, args, [count], LanesType(types.int32))
        return builder.icmp_signed("<", limit.type(list(range(WIDTH))), limit)

    return _FLAGS(count), generate


@intrinsic
def lane_numbers(typing: Any, buffer: Any) -> Typed:
    """Return 0, 1, 2, ... in the dtype of `buffer`."""
    lanes = LanesType(buffer.dtype)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.get_value_type(lanes)([float(lane) for lane in range(WIDTH)])

    return lanes(buffer), generate


@intrinsic
def broadcast(typing: Any, buffer: Any, value: Any) -> Typed:
    """Repeat `value` in a vector of the dtype of `buffer`."""
    lanes = LanesType(buffer.dtype)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _vectors(context, builder, args[1:], [value], lanes)[0]

    return lanes(buffer, value), generate


def _pointer(context: Any, builder: Any, buffer: Any, args: Any) -> Any:
    data = context.make_array(buffer)(context, builder, args[0]).data
    vector = context.get_value_type(LanesType(buffer.dtype))
    return builder.bitcast(builder.gep(data, [args[1]]), vector.as_pointer())


@intrinsic
def load(typing: Any, buffer: Any, index: Any) -> Typed:
    """Return ``buffer[index : index + WIDTH]``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, buffer, args), align=1)

    return LanesType(buffer.dtype)(buffer, types.intp), generate


def _converted(builder: Any, value: Any, source: Any, target: Any) -> Any:
    if value.type == target:
        return value
    if isinstance(source, types.Integer):
        return (builder.sitofp if source.signed else builder.uitofp)(value, target)
    widen = target.element == ir.DoubleType()
    return (builder.fpext if widen else builder.fptrunc)(value, target)


@intrinsic
def store(typing: Any, buffer: Any, index: Any, value: Any) -> Typed:
    """Set ``buffer[index : index + WIDTH]``, converting to the dtype of `buffer`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        target = context.get_value_type(LanesType(buffer.dtype))
        vector = _converted(builder, args[2], value.scalar, target)
        builder.store(vector, _pointer(context, builder, buffer, args), align=1)

    return types.none(buffer, types.intp, value), generate


@intrinsic
def store_first(typing: Any, buffer: Any, index: Any, value: Any) -> Typed:
    """Set ``buffer[index]`` to the first lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(buffer)(context, builder, args[0]).data
        first = builder.extract_element(args[2], _INT32(0))
        first = context.cast(builder, first, value.scalar, buffer.dtype)
        builder.store(first, builder.gep(data, [args[1]]))

    return types.none(buffer, types.intp, value), generate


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
        return _vectors(context, builder, [value], [lanes.scalar], lanes)[0]

    return lanes(types.intp, dtype), generate


@intrinsic
def as_real(typing: Any, value: Any, buffer: Any) -> Typed:
    """Convert to the dtype of `buffer`, or to float64 where that would lose digits."""
    fits = value.scalar.bitwidth <= 16 or value.scalar == types.float32
    lanes = LanesType(buffer.dtype if fits else types.float64)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _converted(builder, args[0], value.scalar, context.get_value_type(lanes))

    return lanes(value, buffer), generate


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
def keep_compact(typing: Any) -> Typed:
    """Stop LLVM from unrolling and vectorizing the calling function's loops.

    Loops over vectors gain nothing from it, and take twice as long to compile.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.function.attributes.add("optsize")
        builder.function.attributes.add("noinline")

    return types.none(), generate


@intrinsic
def opaque(typing: Any, index: Any) -> Typed:
    """Return an index unchanged, but hide from LLVM how it was computed.

    LLVM would otherwise give each plane that a loop reads a counter of its own,
    and run out of registers.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(args[0].type, [args[0].type])
        return builder.asm(kind, "", "=r,0", args, side_effect=False)

    return types.intp(types.intp), generate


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
        (wanted,) = _vectors(context, builder, args[2:], [value], lanes)
        differs = builder.icmp_signed("!=", builder.load(pointer, align=1), wanted)
        first = builder.cttz(builder.bitcast(differs, ir.IntType(WIDTH)), cgutils.false_bit)
        return builder.zext(first, ir.IntType(64))

    return types.int64(types.intp, like, value), generate
