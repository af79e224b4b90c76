"""Turns a kernel into an object file. This relies on private parts of Numba; see `versions.py`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from llvmlite import binding as llvm
from numba.core import codegen
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from .arguments import TupleKind, UnsupportedError
from .cache import MachineCode
from .entry import entry_module, numba_type
from .plain_numba import dispatcher
from .processor import target_machine

_target_machine = cache(target_machine)


class _UnoptimisedLibrary(codegen.JITCodeLibrary):
    """Keeps only LLVM's IR. Numba's own library makes machine code of every helper, only to inline it afterwards."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


@contextmanager
def _without_machine_code() -> Iterator[None]:
    """Makes Numba stop at LLVM's IR. Hold the compiler's lock around this, so that no other user of Numba sees it."""
    generator = cpu_target.target_context.codegen()
    generator._library_class = _UnoptimisedLibrary
    generator.set_env = lambda *_: None
    try:
        yield
    finally:
        del generator._library_class
        del generator.set_env


def install_numbas_symbols() -> None:
    """Lets machine code call Numba's run-time library."""
    with global_compiler_lock:
        cpu_target.target_context.refresh()


def compile_kernel(function: Callable[..., Any], kinds: TupleKind, name: str) -> MachineCode:
    """Compiles a function for arguments of these kinds. `name` is the symbol that its entry is given."""
    with global_compiler_lock:
        kernel = dispatcher(function, no_cpython_wrapper=True, no_cfunc_wrapper=True)
        signature = tuple(map(numba_type, kinds.members))
        install_numbas_symbols()
        with _without_machine_code():
            kernel.compile(signature)
        compiled = kernel.overloads[signature]
        if compiled.library.has_dynamic_globals:
            raise UnsupportedError("an address in this process")
        module = llvm.parse_assembly(str(entry_module(name, compiled, kinds)))
        module.link_in(compiled.library._final_module, preserve=True)
        _optimise(module, name)
        return MachineCode(needed_symbols=_needed_symbols(module), object_file=_target_machine().emit_object(module))


def _symbols(module: Any) -> list[Any]:
    """Lists a module's functions and global variables, without LLVM's own intrinsics."""
    return [symbol for symbol in (*module.functions, *module.global_variables) if not symbol.name.startswith("llvm.")]


def _needed_symbols(module: Any) -> list[str]:
    return [symbol.name for symbol in _symbols(module) if symbol.is_declaration]


def _optimise(module: Any, entry_name: str) -> None:
    """Runs LLVM's optimiser. All but the entry is first made internal, so that it can be inlined and then dropped."""
    for symbol in _symbols(module):
        if not symbol.is_declaration and symbol.name != entry_name:
            symbol.linkage = "internal"
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization = True
    tuning.slp_vectorization = False
    passes = llvm.create_pass_builder(_target_machine(), tuning)
    passes.getModulePassManager().run(module, passes)
