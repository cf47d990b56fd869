"""Two ways past work that numba does and the kernel has no use for. Both reach into numba's inner
classes, so they are taken only with the versions that they were tested on.
"""

# mypy: allow-untyped-calls
from typing import Any

import numba
from numba.core import caching, codegen, compiler

_TESTED = (0, 61) <= numba.version_info.short <= (0, 68)


class _PartLibrary(codegen.JITCodeLibrary):
    """Numba would optimise a part and make its machine code, and again for each of its callers."""

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Set the part aside for its callers, and leave nothing to make machine code of."""
        self._finalized = True
        self._get_module_for_linking()
        self._finalized = False
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"


class _PartCompiler(compiler.Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.library = _PartLibrary(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


class _MachineCode(caching.FunctionCache):
    """Numba would first load its whole compiler, which machine code does not need."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


PART_OPTIONS: dict[str, Any] = {"pipeline_class": _PartCompiler} if _TESTED else {}


def load_without_compiler(dispatcher: Any) -> None:
    if _TESTED:
        dispatcher._cache = _MachineCode(dispatcher.py_func)
