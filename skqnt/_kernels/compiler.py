"""The compile policy of every kernel."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import overload

from .cache import cached
from .fallback import helper_compiler

Function = Callable[..., Any]

# Stated on each function, because a helper would inherit its first caller's flags.
# Kernels never allocate, so reference counting would only cost atomic operations.
_FLAGS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": False,
    "boundscheck": False,
    "forceinline": False,
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
_HELPER_FLAGS = _FLAGS | {"no_cpython_wrapper": True, "pipeline_class": helper_compiler}


def helper(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return numba.njit(**_HELPER_FLAGS)(function)  # type: ignore[no-any-return]


def inlined(function: Function) -> Function:
    """Compile a helper into its callers, so that vectors stay in registers."""
    return numba.njit(**_HELPER_FLAGS | {"forceinline": True})(function)  # type: ignore[no-any-return]


def entry(function: Function) -> Function:
    """Wrap a function that Python calls. It is compiled on first use, for each kind of input."""
    compiled: dict[tuple[object, ...], Function] = {}

    def call(*arguments: Any) -> Any:
        key = tuple(map(_type_key, arguments))
        if key not in compiled:
            compiled[key] = compile_for(function, tuple(map(numba.typeof, arguments)))
        return compiled[key](*arguments)

    return call


def _type_key(value: Any) -> object:
    """Return what decides a value's type in numba. Typing an array would be slow."""
    if type(value) is np.ndarray:
        return value.dtype, value.ndim, value.flags.num
    return numba.typeof(value)


def compile_for(function: Function, signature: Any) -> Function:
    """Compile and cache a function that Python calls with these types."""
    return cached(function, signature, _FLAGS | {"nogil": True})  # type: ignore[no-any-return]


def callback(function: Function, signature: Any) -> Any:
    """Compile and cache a C function. The result has its `address`."""
    return cached(function, signature, _FLAGS | {"no_cfunc_wrapper": False}, for_c=True)


class Dispatch:
    """Choose a kernel at compile time by the class of its first argument.

    This is `functools.singledispatch` for named tuples in compiled code.
    """

    def __init__(self, stub: Function) -> None:
        self._bodies: dict[type, Function] = {}

        def select(first: Any, *others: Any) -> Function:
            return self._bodies.get(first.instance_class, stub)

        overload(stub, jit_options=_HELPER_FLAGS, strict=False)(select)

    def register(self, cls: type) -> Callable[[Function], Function]:
        """Use the decorated function for instances of `cls`."""
        return lambda body: self._bodies.setdefault(cls, body)
