"""Keeps compiled kernels on disk, safely for any number of processes and machines at once.

Each variant of a kernel is one file, named by all that it depends on and renamed into place, so there is nothing to
share. A cache that is full or damaged costs a compilation, not the job.
"""

import hashlib
import os
import re
import shutil
import sys
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

_DIGEST_BYTES = hashlib.sha256().digest_size
_FINGERPRINT_DIGITS = 12
_MAX_UNUSED_SECONDS = 60 * 24 * 3600

# Kernels use helpers and constants from other files than their own, so all that these folders hold names the cache.
_KERNEL_FOLDERS = ("_compiled", "_simd", "_colour", "_scale", "_measure", "_adapt", "_map")


class MachineCode(NamedTuple):
    object_file: bytes
    needed_symbols: list[str]


class KernelFiles:
    """The kernels in one folder. With no folder, nothing is found and nothing is kept."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder

    def folder_for_numba(self, name: str) -> Path | None:
        """Each variant has a folder of its own, because processes that share an index of Numba's can muddle it."""
        return self._folder / f"{name}.numba" if self._folder else None

    def has_numbas(self, name: str) -> bool:
        folder = self.folder_for_numba(name)
        return folder is not None and folder.is_dir()

    def discard_numbas(self, name: str) -> None:
        if folder := self.folder_for_numba(name):
            shutil.rmtree(folder, ignore_errors=True)

    def load(self, name: str) -> MachineCode | None:
        if not self._folder:
            return None
        try:
            stored = (self._folder / f"{name}.kernel").read_bytes()
        except OSError:
            return None
        digest, payload = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
        if _digest(name, payload) != digest:
            return None
        symbols, _, object_file = payload.partition(b"\n")
        return MachineCode(object_file, symbols.decode().split())

    def save(self, name: str, code: MachineCode) -> None:
        if not self._folder:
            return
        payload = " ".join(code.needed_symbols).encode() + b"\n" + code.object_file
        staged = self._folder / f"{os.urandom(8).hex()}.partial"
        with suppress(OSError):
            self._folder.mkdir(exist_ok=True)
            staged.write_bytes(_digest(name, payload) + payload)
            staged.replace(self._folder / f"{name}.kernel")
        with suppress(OSError):
            staged.unlink()


def _digest(name: str, payload: bytes) -> bytes:
    return hashlib.sha256(name.encode() + payload).digest()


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


def _parent_folder() -> Path | None:
    preferred = Path(os.environ.get("NUMBA_CACHE_DIR") or _user_cache_folder()) / "streamtm"
    if preferred.is_absolute() and _is_ours(preferred):
        return preferred
    import tempfile

    fallback = Path(tempfile.gettempdir()) / f"streamtm-{os.getuid() if sys.platform != 'win32' else 'cache'}"
    return fallback if _is_ours(fallback) else None


@cache
def cache_folder() -> Path | None:
    """Returns a writable folder for this release's kernels. It is outside the package, which may be read-only."""
    parent = _parent_folder()
    if not parent:
        return None
    package = Path(__file__).parent.parent
    sources = sorted(path for folder in _KERNEL_FOLDERS for path in (package / folder).rglob("*.py"))
    fingerprint = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    folder = parent / fingerprint[:_FINGERPRINT_DIGITS]
    with suppress(OSError):
        os.utime(folder)  # This marks it as in use.
    return folder


def prune_unused_folders() -> None:
    """Removes the kernels of other releases that nothing has used for two months."""
    current = cache_folder()
    if not current:
        return
    with suppress(OSError):
        for folder in current.parent.iterdir():
            is_of_kernels = re.fullmatch(f"[0-9a-f]{{{_FINGERPRINT_DIGITS}}}", folder.name)
            if is_of_kernels and time.time() - folder.lstat().st_mtime > _MAX_UNUSED_SECONDS:
                shutil.rmtree(folder, ignore_errors=True)
