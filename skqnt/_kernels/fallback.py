"""Take the `shortcuts` through numba where they work, and else numba's own compiler and cache.

They rest on private parts, which any release of numba may rename. The results are the same.
"""

import functools
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
from numba.core.caching import FunctionCache
from numba.core.compiler import Compiler


class _Compilers(NamedTuple):
    of_kernels: type
    of_helpers: type


def kernel_compiler(*arguments: Any) -> Any:
    """Return the compiler of a function that Python or C calls. This is a ``pipeline_class``."""
    return _compilers().of_kernels(*arguments)


def helper_compiler(*arguments: Any) -> Any:
    """Return the compiler of a function that only other kernels call."""
    return _compilers().of_helpers(*arguments)


def cache_of(kernel: Callable[..., Any]) -> FunctionCache:
    """Return a kernel's cache. Raise a RuntimeError if no folder can hold it."""
    try:
        from .shortcuts import QuickCache

        return QuickCache(kernel)
    except Exception:
        return FunctionCache(kernel)


@functools.cache
def _compilers() -> _Compilers:
    """Choose once for all kernels, by trying the shortcuts on a tiny one."""
    try:
        from .shortcuts import HelperCompiler, KernelCompiler

        doubled = numba.njit(pipeline_class=HelperCompiler, no_cpython_wrapper=True)(
            lambda number: 2 * number
        )
        kernel = numba.njit(pipeline_class=KernelCompiler)(lambda number: doubled(number) + 1)
        if kernel(3) != 7:
            raise ArithmeticError("a kernel gave a wrong result")
    except Exception as error:
        warnings.warn(
            f"skqnt's shortcuts do not work with numba {numba.__version__} "
            f"({type(error).__name__}), so compiling takes longer; the results are the same. "
            "A newer skqnt may be quick again",
            numba.NumbaPerformanceWarning,
            stacklevel=1,
        )
        return _Compilers(Compiler, Compiler)
    return _Compilers(KernelCompiler, HelperCompiler)
