"""The one place that sets how kernels are compiled and cached."""

import hashlib
import inspect
import os
import sys
import threading
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar, cast

import llvmlite

from .. import __version__
from .._errors import log
from .arguments import TupleKind, UnsupportedError, kind_of
from .cache import KernelFiles, MachineCode, cache_folder
from .lazy_numba import POLICY, before_compiling, extending
from .loader import Entry, load
from .processor import CPU_FEATURES, PROCESSOR, REGISTER_BITS
from .startup import without_collecting

__all__ = ["CPU_FEATURES", "REGISTER_BITS", "inlined", "kernel"]

Function = TypeVar("Function", bound=Callable[..., Any])

_BUILD = __version__, llvmlite.__version__, sys.version, PROCESSOR, os.environ.get("NUMBA_BOUNDSCHECK")


def kernel(function: Function) -> Function:
    """Compiles a function on first use, caches it on disk, and runs it without the GIL.

    A kernel allocates nothing: its caller passes in the arrays to fill. That spares the loops all reference counting.
    It takes arrays, numbers, None and tuples of these, and returns numbers or plain tuples; any other is never cached.
    """
    entries: list[Entry] = []
    lock, parameter_count = threading.Lock(), function.__code__.co_argcount

    @wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        if named or len(arguments) != parameter_count:
            bound = inspect.signature(function).bind(*arguments, **named)
            bound.apply_defaults()
            arguments = bound.args
        tried = 0
        for entry in entries:
            if (result := entry(arguments)) is not NotImplemented:
                return result
            tried += 1
        with lock:
            if len(entries) == tried:  # or another thread has just added what may be the one
                entries.append(_entry_for(function, arguments))
        return call(*arguments)

    # One kernel may call another.
    before_compiling(lambda: extending.overload(call, jit_options=POLICY, strict=False)(lambda *_: function))
    return cast(Function, call)


def inlined(function: Function) -> Function:
    """A helper that kernels may call at no cost."""
    before_compiling(lambda: extending.register_jitable(forceinline=True, **POLICY)(function))
    return function


def _entry_for(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Entry:
    try:
        kinds = cast(TupleKind, kind_of(arguments))
        name = _variant_name(function, kinds)
        return load(name, _machine_code(function, kinds, name), arguments)
    except UnsupportedError:
        from .compiler import dispatcher

        plain = dispatcher(function)
        return lambda arguments: plain(*arguments)


def _variant_name(function: Callable[..., Any], kinds: TupleKind) -> str:
    """Stands for all that the machine code depends on, but for the sources that name the cache's folder."""
    code = function.__code__
    held = [cell.cell_contents for cell in function.__closure__ or ()]
    constants = [value for value in code.co_consts if not inspect.iscode(value)]
    own = function.__module__, function.__qualname__, code.co_firstlineno, code.co_code, code.co_names, constants
    closure = [(value.__module__, value.__qualname__) if inspect.isfunction(value) else value for value in held]
    digest = hashlib.sha256(repr((_BUILD, own, closure, kinds)).encode()).hexdigest()[:20]
    return f"{function.__module__.rpartition('.')[2]}.{function.__name__}.{digest}"


def _machine_code(function: Callable[..., Any], kinds: TupleKind, name: str) -> MachineCode:
    folder = cache_folder()
    files = KernelFiles(folder) if folder else None
    if files and (code := files.load(name)):
        return code
    _announce_compiling()
    with without_collecting():
        from .compiler import compile_kernel

        code = compile_kernel(function, kinds, name)
    if files:
        files.save(name, code)
    return code


@cache
def _announce_compiling() -> None:
    log.info("compiling kernels for this processor; this takes a few seconds, the first time only")
