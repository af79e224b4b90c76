"""The one place that sets how kernels are compiled and cached."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import codegen
from numba.extending import register_jitable

from .cache import KernelFiles

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: results must not depend on how LLVM orders a sum.
_POLICY = {"error_model": "numpy"}

# Numba notices a change only in a kernel's own file, but kernels use helpers and constants from others. So all that
# these folders hold names the cache.
_KERNEL_FOLDERS = ("_compiled", "_colour", "_measure", "_adapt", "_map")

# Before it loads a cached kernel, Numba imports its whole compiler, which takes a third of our start-up. Kernels that
# allocate nothing need none of it, in the versions where that has been tested.
_LOADS_WITHOUT_COMPILER = {(0, 68)}


def _target_features() -> frozenset[str]:
    listed = numba.config.CPU_FEATURES
    return frozenset((codegen.get_host_cpu_features() if listed is None else listed).split(","))


CPU_FEATURES = _target_features()
REGISTER_BITS = 512 if "+avx512bw" in CPU_FEATURES else 256 if "+avx2" in CPU_FEATURES else 128


def _user_cache_folder() -> Path:
    home = Path(os.path.expanduser("~"))  # noqa: PTH111 (Path.home raises for a user without a home)
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or home)
    return Path(os.environ.get("XDG_CACHE_HOME") or home / ("Library/Caches" if sys.platform == "darwin" else ".cache"))


def _is_ours(folder: Path) -> bool:
    """Makes the folder if need be. Cached kernels are code, so one that somebody else owns will not do."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return os.access(folder, os.W_OK) and (sys.platform == "win32" or folder.lstat().st_uid == os.getuid())
    except OSError:
        return False


@cache
def _cache_folder() -> Path | None:
    """A writable place outside the package, which may be installed read-only."""
    package = Path(__file__).parent.parent
    sources = sorted(path for folder in _KERNEL_FOLDERS for path in (package / folder).rglob("*.py"))
    fingerprint = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
    preferred = Path(numba.config.CACHE_DIR or _user_cache_folder()) / "streamtm"
    if preferred.is_absolute() and _is_ours(preferred):
        return preferred / fingerprint
    fallback = Path(tempfile.gettempdir()) / f"streamtm-{os.getuid() if sys.platform != 'win32' else 'cache'}"
    return fallback / fingerprint if _is_ours(fallback) else None


def kernel(function: Function) -> Function:
    """Compiles a function on first use, caches it on disk, and runs it without the GIL.

    A kernel allocates nothing: its caller passes in the arrays to fill. That spares the loops all reference counting.
    """
    folder, setting = _cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")  # read only while decorating, and other users of Numba keep theirs
    try:
        decorate = numba.njit(nogil=True, cache=folder is not None, _nrt=False, no_cfunc_wrapper=True, **_POLICY)
        dispatcher = decorate(function)
    finally:
        numba.config.CACHE_DIR = setting
    if folder and hasattr(dispatcher, "_cache"):
        _make_cache_quick_and_safe(dispatcher._cache)
    return cast(Function, dispatcher)


def _make_cache_quick_and_safe(disk_cache: Any) -> None:
    disk_cache._cache_file = KernelFiles(Path(disk_cache.cache_path), disk_cache._impl.filename_base)
    if numba.version_info.short in _LOADS_WITHOUT_COMPILER:
        disk_cache.load_overload = disk_cache._load_overload
    save = disk_cache.save_overload

    def save_if_possible(*arguments: Any) -> None:
        with suppress(OSError):
            save(*arguments)

    disk_cache.save_overload = save_if_possible


def inlined(function: Function) -> Function:
    """A helper that kernels may call at no cost."""
    return cast(Function, register_jitable(forceinline=True, _nrt=False, **_POLICY)(function))
