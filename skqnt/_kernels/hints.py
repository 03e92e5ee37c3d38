"""Hints that change how LLVM compiles a kernel, but not what it computes."""

from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from .lane_type import Typed, Typing, Values


@intrinsic
def keep_compact(typing: Typing) -> Typed:
    """Stop LLVM from unrolling and vectorizing the calling function's loops.

    Loops over vectors gain nothing from it, and take twice as long to compile.
    """

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> None:
        builder.function.attributes.add("optsize")
        builder.function.attributes.add("noinline")

    return types.none(), generate


@intrinsic
def opaque(typing: Typing, index: types.Type) -> Typed:
    """Return an index unchanged, but hide from LLVM how it was computed.

    LLVM would otherwise give each plane that a loop reads a counter of its own,
    and run out of registers. And it would mask a store that leaves some loaded lanes as they
    were, which is several times as slow on AMD's processors.
    """

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        kind = ir.FunctionType(args[0].type, [args[0].type])
        return builder.asm(kind, "", "=r,0", args, side_effect=False)

    return types.intp(types.intp), generate
