"""Puts off all that Numba must be taught until a kernel has to be compiled. Importing it would double our start-up."""

from collections import deque
from collections.abc import Callable
from importlib import import_module
from typing import Any

# No fastmath: results must not depend on how LLVM orders a sum.
POLICY = {"error_model": "numpy", "_nrt": False}

_lessons: deque[Callable[[], object]] = deque()


def before_compiling(lesson: Callable[[], object]) -> None:
    _lessons.append(lesson)


def register_extensions() -> None:
    while _lessons:
        _lessons.popleft()()


class _ImportedOnUse:
    def __init__(self, module_name: str) -> None:
        self._module_name = module_name

    def __getattr__(self, name: str) -> Any:
        return getattr(import_module(self._module_name), name)


# Use these only inside functions that run while compiling.
types: Any = _ImportedOnUse("numba.core.types")
cgutils: Any = _ImportedOnUse("numba.core.cgutils")
extending: Any = _ImportedOnUse("numba.extending")
