"""Spare numba the work that these kernels do not need, as it compiles them and loads them.

Each shortcut overrides a private method. A numba that no longer calls it is only slower.
"""

from numba.core import caching, codegen, compiler
from numba.core.base import BaseContext


class _LinkedOnly(codegen.JITCodeLibrary):
    """A helper's code. It is optimized and emitted only with each kernel that calls it."""

    def _optimize_functions(self, module: object) -> None:
        pass

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # That copy keeps the bodies.
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()


class HelperCompiler(compiler.Compiler):
    """Compiles a function that only other kernels call."""

    def define_pipelines(self) -> list[object]:
        """Return numba's own passes, which then write to a library that emits nothing."""
        target = self.state.targetctx.codegen()
        self.state.library = _LinkedOnly(target, self.state.func_id.func_qualname)
        return super().define_pipelines()  # type: ignore[no-any-return]


class QuickCache(caching.FunctionCache):
    """Loads a kernel without first importing all that numba can compile, and SciPy with it."""

    def load_overload(self, signature: object, context: BaseContext) -> object:
        """Return the compiled function, or None."""
        if hasattr(self, "_load_overload"):
            return self._load_overload(signature, context)
        return super().load_overload(signature, context)
