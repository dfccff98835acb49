"""This is numba's compiler, less the work that makes no kernel faster.

numba optimises each function together with its callees and makes machine code of it, and then does both again in every
caller. A function that Python cannot call runs only as a part of its caller, so here it waits for that caller.

A first plan of `small` takes 73 CPU seconds, against 89 without `_Inlined` and 83 without `_Callable`.
"""

from typing import Any

from llvmlite import binding, ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# How the names of two things that numba adds to a function begin.
_ENVIRONMENT = "_ZN08NumbaEnv"
_PYTHON_WRAPPER = "_ZN7cpython"


class _Callable(JITCodeLibrary):
    """This library holds the code of a function that Python calls."""

    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if function.name.startswith(_PYTHON_WRAPPER):  # it unpacks every array of every tuple, but runs once a call
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(ir_module)


class _Inlined(JITCodeLibrary):
    """This library holds the code of a function that only kernels call. It is simplified on its own, and no more."""

    def _optimize_final_module(self) -> None:
        """Each caller optimises the function as a part of itself."""

    def _finalize_final_module(self) -> None:
        """Only the variable for its environment is loaded, since numba writes to that at once."""
        module = self._codegen._create_empty_module(self.name)
        for variable in self._final_module.global_variables:
            if variable.name.startswith(_ENVIRONMENT):
                pointer = ir.GlobalVariable(module, ir.IntType(8).as_pointer(), variable.name)
                pointer.linkage = "common"
                pointer.initializer = pointer.value_type(None)
        self._codegen._add_module(binding.parse_assembly(str(module)))
        self._finalized = True


class LeanCompiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        code = _Inlined if self.state.flags.no_cpython_wrapper else _Callable
        self.state.library = code(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)
