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


def entry(function: Function, signature: Any = None, parallel: bool = False) -> Function:
    """Compile a function that Python calls, and cache it on disk where possible."""
    flags = _FLAGS | {"nogil": True, "parallel": parallel, "_nrt": parallel}
    return _cached(numba.njit, function, signature, flags)  # type: ignore[no-any-return]


def callback(function: Function, signature: Any) -> Any:
    """Compile and cache a C function. The result has its `address`."""
    return _cached(numba.cfunc, function, signature, _FLAGS | {"no_cfunc_wrapper": False})


def _cached(decorator: Any, function: Function, signature: Any, flags: dict[str, Any]) -> Any:
    # numba notices changes to the function's own file only, so the cache file's name has
    # a digest of all kernels. It has the signature's too, since processes that add to
    # one index at the same time can corrupt it.
    named = types.FunctionType(function.__code__, function.__globals__)
    digest = hashlib.sha256(_source_digest() + str(signature).encode()).hexdigest()
    named.__qualname__ = f"{function.__name__}_{digest[:12]}"
    try:
        return decorator(signature, cache=True, **flags)(named)
    except (RuntimeError, OSError):  # No cache folder is writable, or the disk is full.
        return decorator(signature, **flags)(named)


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
def _source_digest() -> bytes:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(path.read_bytes())
    return digest.digest()
