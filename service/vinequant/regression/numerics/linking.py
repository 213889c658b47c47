"""Each kernel is compiled once, on its own, and calls the others by their symbols.

numba would copy into it every kernel that it calls, and optimise and translate them all again.
"""

import importlib
import sys
from functools import cache
from typing import Any

import llvmlite.binding as llvm  # type: ignore[import-untyped]
from numba.core import bytecode, codegen, compiler, runtime, untyped_passes

# A kernel's module and name, and the types of its arguments.
Callee = tuple[str, str, tuple[Any, ...]]


class Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    """The machine code of one kernel, for one set of types."""

    def __init__(self, generator: Any, kernel: Callee) -> None:
        super().__init__(generator, kernel[1])
        self.kernel = kernel
        self.enable_object_caching()

    def _get_module_for_linking(self) -> Any:
        return llvm.parse_assembly(str(self._codegen._create_empty_module(self.name)))

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return int(self._codegen._engine.get_function_address(name))


@cache
def _announce() -> None:
    if sys.stderr and (sys.stderr.isatty() or "ipykernel" in sys.modules):
        print("vinequant is compiling its kernels for this processor. They are kept for next time.", file=sys.stderr)


class Compiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        _announce()
        state = self.state
        state.library = Library(state.targetctx.codegen(), (function.__module__, function.__name__, state.args))
        state.func_id, state.lifted = bytecode.FunctionIdentity.from_function(function), ()
        # A symbol holds this number, which numba counts up. It must be the same in every process.
        state.func_id.unique_id = 0
        untyped_passes.ExtractByteCode().run_pass(state)
        return self._compile_bytecode()


def callees_of(library: Any) -> list[Callee]:
    """Also those that it calls by way of an inlined function."""
    linked = dict.fromkeys(library._linking_libraries)
    return [callee for own in linked for callee in ([own.kernel] if isinstance(own, Library) else callees_of(own))]


def unloaded(compiled: Any) -> tuple[Any, ...]:
    """What `loaded` needs in another process."""
    library, descriptor = compiled.library, compiled.fndesc
    descriptor.typemap = descriptor.calltypes = None
    code = library._get_compiled_object()
    return library.kernel, callees_of(library), code, descriptor, compiled.environment, compiled.signature


def loaded(context: Any, parts: tuple[Any, ...]) -> Any:
    kernel, callees, code, descriptor, environment, signature = parts
    runtime.rtsys.initialize(context)
    for module, name, types in callees:
        getattr(importlib.import_module(module), name).compile(types)
    library = Library(context.codegen(), kernel)
    library._set_compiled_object(code)
    library._finalize_final_module()
    return compiler.compile_result(
        typing_context=context.typing_context,
        target_context=context,
        entry_point=context.get_executable(library, descriptor, environment),
        signature=signature,
        objectmode=False,
        fndesc=descriptor,
        library=library,
        environment=environment,
    )
