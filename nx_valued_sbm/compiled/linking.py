"""Compile helpers only as part of the kernels that call them.

numba optimises every function and emits its machine code, and then does both again in each caller.
For helpers the first time is wasted, and it is a third of the first call's wait. No public option
skips it, so this reaches into numba, and only in releases where that is known to work.
"""

from types import SimpleNamespace
from typing import Any

import numba
from numba.core import codegen, compiler

_TRIED_RELEASES = {(0, 68)}


class _LinkedOnly(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        # A finished function is given its Python environment, which a helper never uses.
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen


class _HelperCompiler(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkedOnly(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


HELPER_OPTIONS = (
    {"pipeline_class": _HelperCompiler} if numba.version_info.short in _TRIED_RELEASES else {}
)
