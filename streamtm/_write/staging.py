"""Output is written under a temporary name and renamed when it is whole."""

import os
import secrets
import shutil
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from .._errors import StreamtmError, reason
from .._windows import is_held_open, remove_after_exit

_NOT_IN_WINDOWS_NAMES = '<>:"|?*'  # with a colon, the output would be a hidden stream of another file
_MOST_HELD_SECONDS = 2.0  # a virus scanner or an indexer lets go of a file by itself
_in_progress: set[Path] = set()
_resumable: set[Path] = set()
_lock = threading.RLock()


def check_target(path: Path, inputs: Iterable[Path], overwrite: bool) -> None:
    if sys.platform == "win32" and set(path.name) & set(_NOT_IN_WINDOWS_NAMES):
        raise StreamtmError(f"{path} is no name for a file on Windows; choose one without {_NOT_IN_WINDOWS_NAMES}")
    try:
        if not path.parent.is_dir():
            raise StreamtmError(f"the folder {path.parent} does not exist; create it, or choose another")
        if not (path.exists() or path.is_symlink()):
            return
        if path.exists() and any(path.samefile(source) for source in inputs):
            raise StreamtmError(f"{path} is the input itself; choose another name for the output")
        if path.exists() and not path.is_file():
            kind = "a folder" if path.is_dir() else "a device or a pipe"
            raise StreamtmError(
                f"{path} is {kind}; name a file, such as out.mp4 or frames/out.%04d.png, or - for a pipe"
            )
    except OSError as error:
        raise cannot_write(path, error) from None
    if not overwrite:
        raise _exists(path)
    if _stays_open(path):
        raise StreamtmError(f"{path} is open in another program; close it there, or choose another name")


def _stays_open(path: Path) -> bool:
    deadline = time.monotonic() + _MOST_HELD_SECONDS
    while is_held_open(path):
        if time.monotonic() > deadline:
            return True
        time.sleep(0.05)
    return False


def cannot_write(path: Path | str, error: BaseException) -> StreamtmError:
    return StreamtmError(f"cannot write {path} ({reason(error)}); check the folder's permissions and free space")


def _exists(path: Path) -> StreamtmError:
    return StreamtmError(f"{path} exists; give --overwrite to replace it, or choose another name")


@contextmanager
def staging_folder(target: Path) -> Iterator[Path]:
    """A hidden folder beside the target, so on its file system, that is gone afterwards whatever happens."""
    folder = target.resolve().parent / f".streamtm-{secrets.token_hex(6)}.partial"
    try:
        with _lock:
            _in_progress.add(folder)
            try:
                folder.mkdir()
            except OSError as error:
                raise cannot_write(target, error) from None
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        _in_progress.discard(folder)


def publish(staged: Path, target: Path, overwrite: bool) -> None:
    """Gives a finished file its name. Through a symbolic link, it is the linked file that is replaced."""
    try:
        with staged.open("rb+") as stream:
            os.fsync(stream.fileno())
        if not overwrite:
            with suppress(OSError):  # not every file system has hard links, the one way to rename without replacing
                os.link(staged, target)
                return
            if target.exists():
                raise _exists(target)
        _stays_open(staged)
        if _stays_open(target):
            raise _kept_beside(staged, target)
        staged.replace(target.resolve())
    except OSError as error:
        raise cannot_write(target, error) from None


def _kept_beside(staged: Path, target: Path) -> StreamtmError:
    """Finished work is not thrown away for want of its name."""
    names = (target.with_stem(f"{target.stem}-new{f'-{number}' * (number > 1)}") for number in count(1))
    free = staged.rename(next(name for name in names if not os.path.lexists(name)))
    return StreamtmError(f"{target} is open in another program, so the output is in {free}; close it, and rename that")


@contextmanager
def uninterrupted() -> Iterator[None]:
    """A signal waits for these few steps."""
    with _lock:
        yield


@contextmanager
def resumable(folder: Path) -> Iterator[None]:
    """Marks a folder as one that an interruption leaves in place."""
    _resumable.add(folder)
    try:
        yield
    finally:
        _resumable.discard(folder)


def kept_for_resuming() -> str | None:
    folders = ", ".join(map(str, list(_resumable)))
    return f"finished segments are kept in {folders}, for --resume" if folders else None


def abandon_all() -> None:
    """For a process about to exit at once: removes what is unfinished, and lets nothing new begin."""
    _lock.acquire()
    for folder in list(_in_progress):
        for _ in range(3):  # a writer may still be adding files
            shutil.rmtree(folder, ignore_errors=True)
        with suppress(OSError):
            if folder.exists():
                remove_after_exit(folder)
