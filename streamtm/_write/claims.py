"""Lets only one job at a time write an output.

A job claims its output by locking a hidden file beside it. The operating system drops the lock when the process ends,
however it ends, so a dead job's claim lapses by itself. The next job then finds the file, and tidies up after it.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import locket  # type: ignore[import-untyped]

from .._errors import StreamtmError
from .file_names import name_that_fits, real_path
from .staging import cleaned_up, clear_leftovers, uninterrupted

_MAX_TRIES = 5  # Some network file systems never give one file the same number twice.


@contextmanager
def claimed(target: Path, *, under_name: Path | None = None, shown_as: Path | str | None = None) -> Iterator[None]:
    """Holds the claim on an output, or refuses if another job does.

    `under_name` is the one spelling of an output that has several. On a file system without locks, nothing is claimed.
    """
    place = real_path(under_name or target)
    # The output's own name is in the lock's, so that a disk that ignores case does so for both.
    lock_file = _LockFile(name_that_fits(place.parent, f".streamtm-{place.name}", ".lock"))
    was_left_behind = os.path.lexists(lock_file.path)
    with cleaned_up(lock_file.release):
        try:
            with uninterrupted():
                lock_file.acquire()
        except locket.LockError:
            raise StreamtmError(
                f"another streamtm job is writing {shown_as or target}; wait for it to end, or choose another name"
            ) from None
        except OSError:
            pass  # If the folder cannot be written to, the output's own first write says so.
        else:
            if was_left_behind:
                clear_leftovers(target)
        yield


class _LockFile:
    """A lock whose file is there only while it is held, or after its holder was killed."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = locket.lock_file(str(path), timeout=0)
        self._is_held = False
        self._releasing = threading.RLock()  # The job and a signal handler may both release it.

    def acquire(self) -> None:
        for tries_left in reversed(range(_MAX_TRIES)):
            with self.path.open("ab") as opened:
                try:
                    self._lock.acquire()
                except OSError:
                    self._remove()
                    raise
                # A holder removes the file as it lets go, and a lock on a file without a name would keep nobody out.
                if self._is_still_named(opened) or not tries_left:
                    self._is_held = True
                    return
                self._lock.release()

    def _is_still_named(self, opened: BinaryIO) -> bool:
        try:
            return os.path.samestat(os.fstat(opened.fileno()), self.path.stat())
        except OSError:
            return False

    def release(self) -> None:
        with self._releasing:
            if not self._is_held:
                return
            self._is_held = False
            if sys.platform == "win32":  # It cannot remove a file that is open, whether here or in the next holder.
                self._lock.release()
                self._remove()
            else:
                self._remove()
                self._lock.release()

    def _remove(self) -> None:
        with suppress(OSError):
            self.path.unlink()
