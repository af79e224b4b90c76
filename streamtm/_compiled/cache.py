"""Keeps compiled kernels on disk, safely for any number of processes and machines at once.

Numba's own store numbers a kernel's variants through a shared index. Two processes that compile different variants, or
for different processors, can take the same number, and then one's code is run as the other's. Here each variant is one
file, named by all that it depends on and renamed into place, so there is nothing to share.
"""

import hashlib
import pickle
import secrets
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.serialize import dumps

_DIGEST_BYTES = hashlib.sha256().digest_size


class KernelFiles:
    """Stands in for Numba's IndexDataCacheFile. A cache that is full or damaged costs a compilation, not the job."""

    def __init__(self, folder: Path, stem: str) -> None:
        self._folder, self._stem = folder, stem

    def _path(self, key: Any) -> Path:
        """The key holds the signature, the processor with its features, and the function's code."""
        name = hashlib.sha256(repr((numba.__version__, key)).encode()).hexdigest()[:20]
        return self._folder / f"{self._stem}.{name}.nbc"

    def load(self, key: Any) -> Any:
        try:
            stored = self._path(key).read_bytes()
        except OSError:
            return None
        digest, payload = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
        if hashlib.sha256(payload).digest() != digest:
            return None
        its_key, compiled = pickle.loads(payload)
        return compiled if its_key == key else None

    def save(self, key: Any, compiled: Any) -> None:
        payload, staged = dumps((key, compiled)), self._folder / f"{secrets.token_hex(8)}.partial"
        try:
            staged.write_bytes(hashlib.sha256(payload).digest() + payload)
            staged.replace(self._path(key))
        finally:
            with suppress(OSError):
                staged.unlink()

    def flush(self) -> None:
        for path in self._folder.glob("*.nbc"):
            if path.name.startswith(f"{self._stem}."):
                path.unlink(missing_ok=True)
