"""Puts off everything that needs Numba until a kernel has to be compiled. Importing it would double our start-up."""

import threading
from collections import deque
from collections.abc import Callable
from importlib import import_module
from typing import Any

from .versions import is_numba_tested

_registrations: deque[Callable[[], object]] = deque()
_lock = threading.RLock()


def jit_options() -> dict[str, Any]:
    """Returns the options for every kernel and helper. There is no fastmath, so no result depends on LLVM's order."""
    options: dict[str, Any] = {"error_model": "numpy"}
    if is_numba_tested():
        options["_nrt"] = False  # This private option turns off reference counting.
    return options


def before_compiling(registration: Callable[[], object]) -> None:
    """Keeps a function that registers a type or a helper with Numba, to be run before the next compilation."""
    _registrations.append(registration)


def register_extensions() -> None:
    with _lock:
        while _registrations:
            _registrations.popleft()()


class _ImportedOnUse:
    def __init__(self, module_name: str) -> None:
        self._module_name = module_name

    def __getattr__(self, name: str) -> Any:
        return getattr(import_module(self._module_name), name)


# Use these only inside functions that run while compiling.
types: Any = _ImportedOnUse("numba.types")
cgutils: Any = _ImportedOnUse("numba.core.cgutils")
extending: Any = _ImportedOnUse("numba.extending")
