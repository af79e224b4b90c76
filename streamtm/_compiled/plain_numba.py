"""Compiles and caches a kernel by Numba's public means alone. It starts more slowly, but works with any release."""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from .lazy_numba import jit_options, register_extensions

_lock = threading.Lock()


def dispatcher(function: Callable[..., Any], cache_folder: Path | None = None, **options: Any) -> Any:
    """Returns Numba's own wrapper for the function. It is cached in `cache_folder`, if there is one."""
    register_extensions()
    jit = numba.njit(nogil=True, cache=cache_folder is not None, **jit_options(), **options)
    # Numba reads its setting as the wrapper is made, so the caller's own kernels keep their folder.
    with _lock:
        usual_folder = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(cache_folder or usual_folder)
        try:
            return jit(function)
        finally:
            numba.config.CACHE_DIR = usual_folder
