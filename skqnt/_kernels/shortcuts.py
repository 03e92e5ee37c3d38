"""Spare numba the work that these kernels do not need, as it compiles them and loads them.

Each shortcut overrides private parts of numba. Only `fallback` imports this module, and it takes
numba's own compiler and cache where one fails.
"""

from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
from numba.core import caching, codegen, compiler, compiler_machinery
from numba.core.base import BaseContext

from .seals import is_sealed

#: The passes that fuse expressions of whole arrays and inline closures. Kernels have neither.
_NEEDLESS_PASSES = ("nopython_rewrites", "inline_closure_likes")


class _OptimizedOnce(codegen.JITCodeLibrary):
    """A kernel's code. numba's further rounds only remove reference counts, and it has none."""

    def _optimize_functions(self, module: llvm.ModuleRef) -> None:
        module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        made = self._codegen._module_pass_manager()
        manager, *builder = made if isinstance(made, tuple) else [made]  # By numba's version.
        manager.run(self._final_module, *builder)


class _LinkedOnly(_OptimizedOnce):
    """A helper's code. It is optimized and emitted only with each kernel that calls it."""

    _final_module: llvm.ModuleRef

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._shared_module = shared = self._final_module
        for function in shared.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = llvm.Linkage.linkonce_odr
        # numba writes to the variables that a function shares with its callers.
        variables = (str(v) for v in shared.global_variables if v.linkage == llvm.Linkage.common)
        self._final_module = llvm.parse_assembly("\n".join(variables))
        self._final_module.triple, self._final_module.data_layout = (
            shared.triple,
            shared.data_layout,
        )
        super()._finalize_final_module()


class KernelCompiler(compiler.Compiler):
    """Compiles a function that Python or C calls."""

    library_class: type[codegen.JITCodeLibrary] = _OptimizedOnce

    def define_pipelines(self) -> list[compiler_machinery.PassManager]:
        """Return those of numba's own passes that kernels need."""
        target = self.state.targetctx.codegen()
        self.state.library = self.library_class(target, self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        pipelines: list[compiler_machinery.PassManager] = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [
                (step, title)
                for step, title in pipeline.passes
                if step.name() not in _NEEDLESS_PASSES
            ]
        return pipelines


class HelperCompiler(KernelCompiler):
    """Compiles a function that only other kernels call."""

    library_class = _LinkedOnly


class _AlsoReadOnly:
    """Makes one of numba's locators accept a folder that is not writable, but has the kernel."""

    def __init__(self, function: Any, file: str) -> None:
        super().__init__(function, file)  # type: ignore[call-arg]
        self._kernel = function

    def ensure_cache_path(self) -> None:
        if not is_sealed(Path(self.get_cache_path()), self._kernel):  # type: ignore[attr-defined]
            super().ensure_cache_path()  # type: ignore[misc]

    def get_source_stamp(self) -> str:
        """Return the name, which covers the sources. A container's image may change their dates."""
        return str(self._kernel.__qualname__)


class _InReadOnlyFolders(caching.CompileResultCacheImpl):
    _locator_classes = tuple(
        type(locator.__name__, (_AlsoReadOnly, locator), {})
        for locator in caching.CompileResultCacheImpl._locator_classes
    )


class QuickCache(caching.FunctionCache):
    """Loads a kernel without first importing all that numba can compile, and SciPy with it."""

    _impl_class = _InReadOnlyFolders

    def load_overload(self, signature: object, context: BaseContext) -> object:
        """Return the compiled function, or None."""
        try:
            return self._load_overload(signature, context)
        except Exception:  # numba's own way raises again, unless the shortcut was at fault.
            return super().load_overload(signature, context)
