"""Spare numba the compiling that these kernels do not need.

It optimises every function and emits its machine code, and then does both again in each caller.
It also runs passes for reference counts, closures and array expressions, which kernels do not have.
No public option skips these, so this reaches into numba, whose release is therefore pinned.
It about halves the time of the first call.
"""

from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen, compiler

_SHORT_LOOPS = "nx_valued_sbm._inference."
_IDLE_PASSES = {"inline_closure_likes", "nopython_rewrites"}


class _OptimisedOnce(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        for function in (each for each in module.functions if not each.is_declaration):
            if function.name.startswith("_ZN7cpython"):  # it only unpacks Python's arguments
                function.add_function_attribute("noinline")
                function.add_function_attribute("optnone")
            else:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _LinkedOnly(_OptimisedOnce):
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


class _NotUnrolled(_OptimisedOnce):
    """Unrolling a loop over a few blocks gains nothing, and doubles the code to be emitted."""

    def _optimize_final_module(self) -> None:
        tuning = llvm.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_vectorization, tuning.slp_vectorization = True, False
        tuning.loop_unrolling = tuning.loop_interleaving = False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class Compiler(compiler.Compiler):
    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if each[0].name() not in _IDLE_PASSES]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        kind = _NotUnrolled if function.__module__.startswith(_SHORT_LOOPS) else _OptimisedOnce
        kind = _LinkedOnly if self.state.flags.no_cpython_wrapper else kind
        self.state.library = kind(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)
