"""The one place that sets how kernels are compiled and cached."""

import hashlib
import inspect
import os
import pickle
import sys
import threading
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar, cast

import llvmlite

from .. import __version__
from .._errors import log
from .arguments import TupleKind, UnsupportedError, has_kind, kind_of
from .cache import KernelFiles, cache_folder, prune_unused_folders
from .lazy_numba import before_compiling, extending, jit_options
from .loader import Entry, load
from .processor import CPU_FEATURES, PROCESSOR, REGISTER_BITS
from .startup import without_collecting
from .versions import is_llvmlite_tested, is_numba_tested
from .watchers import tell_watchers

__all__ = ["CPU_FEATURES", "REGISTER_BITS", "inlined", "kernel"]

Function = TypeVar("Function", bound=Callable[..., Any])

_BUILD = __version__, llvmlite.__version__, sys.version, PROCESSOR, os.environ.get("NUMBA_BOUNDSCHECK")


def kernel(function: Function) -> Function:
    """Compiles a function on first use, caches it on disk, and runs it without the GIL.

    A kernel allocates nothing: its caller passes in the arrays to fill. That spares the loops all reference counting.
    It takes arrays, numbers, None and tuples of these, and returns numbers or plain tuples; any other is never cached.
    """
    entries: list[Entry] = []
    lock = threading.Lock()
    parameter_count = function.__code__.co_argcount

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
            if len(entries) == tried:  # Otherwise another thread has just added one, which may suit.
                entries.append(_entry_for(function, arguments))
        return call(*arguments)

    # One kernel may call another.
    before_compiling(lambda: extending.overload(call, jit_options=jit_options(), strict=False)(lambda *_: function))
    return cast(Function, call)


def inlined(function: Function) -> Function:
    """Marks a helper that kernels may call at no cost."""
    before_compiling(lambda: extending.register_jitable(forceinline=True, **jit_options())(function))
    return function


def _entry_for(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Entry:
    """Returns the kernel for arguments like these: from our own loader if that works, or else from Numba's."""
    try:
        kinds = cast(TupleKind, kind_of(arguments))
    except UnsupportedError:
        return _uncached_entry(function)
    name = _variant_name(function, kinds)
    files = KernelFiles(cache_folder())
    try:
        entry = _own_entry(function, arguments, kinds, name, files)
    except UnsupportedError:
        return _uncached_entry(function)
    except Exception as error:  # A private part has changed. If the fault is the kernel's own, Numba raises it again.
        log.debug(f"the kernel {name} is left to Numba ({error!r})")
        entry = None
    return entry or _numbas_entry(function, kinds, name, files)


def _own_entry(
    function: Callable[..., Any], arguments: tuple[Any, ...], kinds: TupleKind, name: str, files: KernelFiles
) -> Entry | None:
    if not is_llvmlite_tested():
        return None
    code = files.load(name)
    if code is None:
        if files.has_numbas(name):  # An earlier process found that our compiler would not do.
            return None
        with without_collecting():
            if not is_numba_tested():
                return None
            _before_first_compilation()
            tell_watchers()
            from .compiler import compile_kernel

            code = compile_kernel(function, kinds, name)
        files.save(name, code)
    return load(name, code, arguments)


def _numbas_entry(function: Callable[..., Any], kinds: TupleKind, name: str, files: KernelFiles) -> Entry:
    from .plain_numba import dispatcher

    if not files.has_numbas(name):
        _before_first_compilation()
        tell_watchers()
    cached = dispatcher(function, files.folder_for_numba(name))

    def entry(arguments: tuple[Any, ...]) -> Any:
        nonlocal cached
        if not has_kind(arguments, kinds):
            return NotImplemented
        try:
            return cached(*arguments)
        except (OSError, EOFError, pickle.UnpicklingError):  # A full or damaged cache costs only a compilation.
            files.discard_numbas(name)
            cached = dispatcher(function)
            return cached(*arguments)

    return entry


def _uncached_entry(function: Callable[..., Any]) -> Entry:
    from .plain_numba import dispatcher

    uncached = dispatcher(function)
    return lambda arguments: uncached(*arguments)


def _variant_name(function: Callable[..., Any], kinds: TupleKind) -> str:
    """Returns a name that stands for all that the machine code depends on, except the sources that name its folder."""
    code = function.__code__
    held = [cell.cell_contents for cell in function.__closure__ or ()]
    constants = [value for value in code.co_consts if not inspect.iscode(value)]
    own = function.__module__, function.__qualname__, code.co_firstlineno, code.co_code, code.co_names, constants
    closure = [(value.__module__, value.__qualname__) if inspect.isfunction(value) else value for value in held]
    digest = hashlib.sha256(repr((_BUILD, own, closure, kinds)).encode()).hexdigest()[:20]
    return f"{function.__module__.rpartition('.')[2]}.{function.__name__}.{digest}"


@cache
def _before_first_compilation() -> None:
    log.info("compiling kernels for this processor; this takes a few seconds, the first time only")
    prune_unused_folders()
