"""Keep compiled kernels on disk, and never load a stale or damaged one.

numba notices changes to a function's own file only, and trusts what it finds. So each
kernel gets files of its own, named by all that the code depends on, and a checksum.
"""

import contextlib
import functools
import re
import sys
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.caching import FunctionCache
from numba.core.ccallback import CFunc

from .._shared.garbage import without_garbage_collection
from .fallback import cache_of, kernel_compiler
from .seals import digest, is_sealed, seal, stem_of

_SETTINGS = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT", "BOUNDSCHECK", "DEBUGINFO_DEFAULT")
_OURS = re.compile(r"\w+\.\w+_[0-9a-f]{12,}-.*\.(nbi|nbc|sum)")

#: Each is called with a signature that is not in the cache, and may put it there.
miss_listeners: list[Callable[[Any], None]] = []


def cached(
    function: Callable[..., Any], signature: Any, flags: dict[str, Any], for_c: bool = False
) -> Any:
    """Compile a function for Python or `for_c` to call, through the cache if there is one."""
    if numba.config.DISABLE_JIT:
        raise RuntimeError(
            "skqnt's kernels exist only as compiled code; unset NUMBA_DISABLE_JIT to use them"
        )
    # Processes that add to one index at the same time can corrupt it, so none is shared.
    named = types.FunctionType(function.__code__, function.__globals__)
    variant = digest([repr(signature).encode(), _target().encode()])
    named.__qualname__ = f"{function.__name__}_{_sources()}{variant}"
    try:
        cache = cache_of(named)
        folder = Path(cache.cache_path)
        if not is_sealed(folder, named):
            for listener in miss_listeners:
                listener(signature)
        if not is_sealed(folder, named):
            _clear(folder, stem_of(named))
            _announce()
        compiled = _compile(named, signature, flags, for_c, cache)
    except (RuntimeError, OSError):  # No cache folder is writable, or the disk is full.
        _announce()
        return _compile(named, signature, flags, for_c, None)
    with contextlib.suppress(OSError):
        seal(folder, named)
    return compiled


def _compile(
    function: Callable[..., Any],
    signature: Any,
    flags: dict[str, Any],
    for_c: bool,
    cache: FunctionCache | None,
) -> Any:
    if for_c:
        compiled = CFunc(
            function, (signature.args, signature.return_type), {}, flags, kernel_compiler
        )
    else:
        compiled = numba.njit(**flags, pipeline_class=kernel_compiler)(function)
    if cache:
        # The first serves if numba renames the attribute. It refuses a read-only folder.
        with contextlib.suppress(RuntimeError):
            compiled.enable_caching()
        compiled._cache = cache
    with without_garbage_collection():
        if for_c:
            compiled.compile()
        else:
            compiled.compile(signature)
            compiled.disable_compile()
    return compiled


@functools.cache
def _announce() -> None:
    """Explain the wait to a person at a terminal, once."""
    if sys.stderr is not None and sys.stderr.isatty():
        message = "compiling for this processor, which takes some seconds at first use"
        print(f"skqnt: {message}; `skqnt --compile` does it all ahead", file=sys.stderr, flush=True)


def _clear(folder: Path, stem: str) -> None:
    """Remove one kernel's files, and those of other versions of the sources.

    numba gives each installation a folder of its own, so no other one loses its files.
    """
    for path in folder.iterdir():
        outdated = _OURS.fullmatch(path.name) and f"_{_sources()}" not in path.name
        if outdated or path.name.startswith(stem):
            path.unlink(missing_ok=True)


def _target() -> str:
    """Describe the processor, and the settings that change the code."""
    features = ""
    with contextlib.suppress(RuntimeError):  # LLVM cannot tell on some systems.
        features = llvm.get_host_cpu_features().flatten()
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    return repr((sys.implementation.cache_tag, llvm.get_host_cpu_name(), features, settings))


@functools.cache
def _sources() -> str:
    kernels = (path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return digest([numba.__version__.encode(), *kernels])
