"""The compile policy of every kernel."""

import functools
import hashlib
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.extending import overload

Function = Callable[..., Any]

# Stated on each function, because a helper would inherit its first caller's flags.
# Kernels never allocate, so reference counting would only cost atomic operations.
_FLAGS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": False,
    "boundscheck": False,
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


def helper(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return numba.njit(no_cpython_wrapper=True, **_FLAGS)(function)  # type: ignore[no-any-return]


def inlined(function: Function) -> Function:
    """Compile a helper into its callers, so that vectors stay in registers."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_FLAGS)(function)  # type: ignore[no-any-return]


def entry(function: Function, variant: str = "", parallel: bool = False) -> Function:
    """Compile a function that Python calls, and cache it on disk where possible.

    numba notices changes to the function's own file only, so the name of the
    cache file carries a digest of all kernels. Each `variant` (a set of argument
    types) gets a file too: processes that fill one index at once can corrupt it.
    """
    named = types.FunctionType(function.__code__, function.__globals__)
    named.__qualname__ = f"{function.__name__}_{variant}_{_source_digest()}"
    flags = _FLAGS | {"nogil": True, "parallel": parallel, "_nrt": parallel}
    try:
        return numba.njit(cache=True, **flags)(named)  # type: ignore[no-any-return]
    except RuntimeError:  # No cache folder is writable.
        return numba.njit(**flags)(named)  # type: ignore[no-any-return]


class Dispatch:
    """Choose a kernel at compile time by the class of its first argument.

    This is `functools.singledispatch` for named tuples in compiled code.
    """

    def __init__(self, stub: Function) -> None:
        self._bodies: dict[type, Function] = {}

        def select(first: Any, *others: Any) -> Function:
            return self._bodies.get(first.instance_class, stub)

        overload(stub, jit_options=_FLAGS, strict=False)(select)

    def register(self, cls: type) -> Callable[[Function], Function]:
        """Use the decorated function for instances of `cls`."""
        return lambda body: self._bodies.setdefault(cls, body)


@functools.cache
def _source_digest() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:10]
