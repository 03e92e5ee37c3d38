"""Spare numba the work that these kernels do not need, as it compiles them and loads them.

Each shortcut overrides a private method. A numba that no longer calls it is only slower.
"""

import llvmlite.binding as llvm
from numba.core import caching, codegen, compiler, compiler_machinery
from numba.core.base import BaseContext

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


class QuickCache(caching.FunctionCache):
    """Loads a kernel without first importing all that numba can compile, and SciPy with it."""

    def load_overload(self, signature: object, context: BaseContext) -> object:
        """Return the compiled function, or None."""
        if hasattr(self, "_load_overload"):
            return self._load_overload(signature, context)
        return super().load_overload(signature, context)
