"""Teach numba a vector type: how it is stored, what its operators emit, and how to add more.

Kernels use it through `lanes`. Only those who write an intrinsic need this module.
"""

import operator
from collections.abc import Callable, Sequence
from typing import TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Context, Signature
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 16

Typing: TypeAlias = Context
Values: TypeAlias = Sequence[ir.Value]
Emitter: TypeAlias = Callable[..., ir.Value]
#: What an intrinsic returns: its signature, and the function that emits its code.
Typed: TypeAlias = tuple[Signature, Emitter]

INT32 = ir.IntType(32)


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


FLAGS = LanesType(types.boolean)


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
            value = builder.insert_element(empty, scalar, INT32(0))
            value = builder.shuffle_vector(value, empty, ir.VectorType(INT32, WIDTH)(None))
        vectors.append(value)
    return vectors


def call_llvm(
    builder: ir.IRBuilder, name: str, result: ir.Type, args: Values, flags: Sequence[str] = ()
) -> ir.Value:
    """Call an LLVM intrinsic that is overloaded on the type of its last argument."""
    element = args[-1].type.element.intrinsic_name
    kind = ir.FunctionType(result, [arg.type for arg in args])
    name = f"llvm.{name}.v{WIDTH}{element}"
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, args, fastmath=flags)


def lanewise(emit: Emitter, *kinds: types.Type, result: types.Type | None = None) -> Typed:
    """Type an operation on vectors of one type, among which may be scalars."""
    lanes = next(kind for kind in kinds if isinstance(kind, LanesType))

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        return emit(builder, *vectors_of(context, builder, args, kinds, lanes))

    return (result or lanes)(*kinds), generate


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


def packed(builder: ir.IRBuilder, flags: ir.Value) -> ir.Value:
    """Emit an int64 with a bit for each flagged lane, counting from the lowest."""
    return builder.zext(builder.bitcast(flags, ir.IntType(WIDTH)), ir.IntType(64))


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
        return lanewise(emit, *signature.args)[1](context, builder, signature, args)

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
_define(operator.lshift, lambda builder, a, b: builder.shl(a, b))
_define(operator.rshift, lambda builder, a, b: builder.lshr(a, b))
for _name, _symbol in (("lt", "<"), ("gt", ">"), ("ge", ">="), ("eq", "=="), ("ne", "!=")):
    _define(getattr(operator, _name), comparison(_symbol), FLAGS)
