"""Keeps an output in a hidden folder while it is written, and renames it into place once it is whole.

So a file under its own name is always finished. A process that is interrupted removes those folders as it exits.
"""

import os
import secrets
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

from .._errors import StreamtmError, log, reason
from .._windows import is_held_open, remove_after_exit
from .file_names import free_name, real_path, short_digest

SINGLE_FILE_NAME = "output"  # An output of one file has this name in its staging folder.
_RECORDING_ENDING = ".recording.partial"
_NOT_IN_WINDOWS_NAMES = '<>:"|?*'  # With a colon, the output would be a hidden stream of another file.
_MAX_HELD_SECONDS = 2.0  # A virus scanner or an indexer lets go of a file by itself.
_REMOVAL_TRIES = 3  # A writer may still be adding files.


class _Unfinished:
    """What this process must tidy up, or mention, if it is told to exit at once."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self.lock = threading.RLock()
        self.cleanups: list[Callable[[], None]] = []
        self.resumable_folders: set[Path] = set()


_unfinished = _Unfinished()
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_unfinished.forget)  # The parent's files are not the child's to remove.


def cannot_write(path: Path | str, error: BaseException) -> StreamtmError:
    return StreamtmError(f"cannot write {path} ({reason(error)}); check the folder's permissions and free space")


def _exists(path: Path) -> StreamtmError:
    return StreamtmError(f"{path} exists; give --overwrite to replace it, or choose another name")


def check_target(path: Path, inputs: Iterable[Path], overwrite: bool) -> None:
    check_targets([path], inputs, overwrite)


def check_targets(paths: Iterable[Path], inputs: Iterable[Path], overwrite: bool) -> None:
    """Refuses each name that cannot be written to, that is one of the inputs, or that is taken."""
    input_ids = {file_id(path) for path in inputs} - {None}
    for path in paths:
        check_place(path)
        if not os.path.lexists(path):
            continue
        if file_id(path) in input_ids:
            raise StreamtmError(f"{path} is the input itself; choose another name for the output")
        if not overwrite:
            raise _exists(path)
        if _stays_open(path):
            raise StreamtmError(f"{path} is open in another program; close it there, or choose another name")


def check_place(path: Path) -> None:
    """Refuses a name at which there can be no ordinary file."""
    if sys.platform == "win32" and set(path.name) & set(_NOT_IN_WINDOWS_NAMES):
        raise StreamtmError(f"{path} is not a valid file name on Windows; choose one without {_NOT_IN_WINDOWS_NAMES}")
    try:
        if not path.parent.is_dir():
            raise StreamtmError(f"the folder {path.parent} does not exist; create it, or choose another")
        if path.exists() and not path.is_file():
            kind = "a folder" if path.is_dir() else "a device or a pipe"
            raise StreamtmError(
                f"{path} is {kind}; name a file, such as out.mp4 or frames/out.%04d.png, or - for a pipe"
            )
    except OSError as error:
        raise cannot_write(path, error) from None


def file_id(path: Path) -> tuple[int, int] | None:
    """Returns a value that is the same for every name of one file, or None if there is no such file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _stays_open(path: Path) -> bool:
    """Waits a moment for other programs to close a file, and says whether one has not. Only Windows cares."""
    deadline = time.monotonic() + _MAX_HELD_SECONDS
    while is_held_open(path):
        if time.monotonic() > deadline:
            return True
        time.sleep(0.05)
    return False


@contextmanager
def staging_folder(target: Path) -> Iterator[Path]:
    """Yields a hidden folder beside the target, so on its file system. It is gone afterwards, whatever happens."""
    folder = _new_folder_name(target, ".partial")
    with cleaned_up(partial(_remove_folder, folder)):
        _make_folder(folder, target)
        yield folder


@contextmanager
def recording_folder(target: Path) -> Iterator[Path]:
    """Yields a staging folder whose files cannot be made again. It is removed afterwards only if it is empty."""
    folder = _new_folder_name(target, _RECORDING_ENDING)
    with cleaned_up(partial(_remove_if_empty, folder)):
        _make_folder(folder, target)
        yield folder


def _folder_prefix(target: Path) -> str:
    return f".streamtm-{short_digest(real_path(target).name)}-"


def _new_folder_name(target: Path, ending: str) -> Path:
    return real_path(target).parent / f"{_folder_prefix(target)}{secrets.token_hex(4)}{ending}"


def _make_folder(folder: Path, target: Path) -> None:
    try:
        with uninterrupted():
            folder.mkdir()
    except OSError as error:
        raise cannot_write(target, error) from None


def _remove_folder(folder: Path) -> None:
    for _ in range(_REMOVAL_TRIES):
        shutil.rmtree(folder, ignore_errors=True)
        if not os.path.lexists(folder):
            return
    with suppress(OSError):
        remove_after_exit(folder)


def _holds_data(folder: Path) -> bool:
    return any(path.stat().st_size for path in folder.iterdir())


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        if not _holds_data(folder):
            _remove_folder(folder)


def keep_recording(folder: Path, target: Path, may_take_name: bool) -> Path | None:
    """Brings an unfinished recording out of its hidden folder, and replaces nothing.

    Returns where it is now, or None if there is none. Numbered pictures are kept together, in a folder.
    """
    single_file = folder / SINGLE_FILE_NAME
    try:
        if not _holds_data(folder):
            return None
        if not single_file.exists():
            return folder.rename(free_name(folder.with_name(target.stem), "recorded"))
        is_name_free = may_take_name and not os.path.lexists(target)
        place = target if is_name_free else free_name(folder.with_name(target.name), "recorded")
        _stays_open(single_file)
        return single_file.rename(place)
    except OSError:
        return folder


def clear_leftovers(target: Path) -> None:
    """Removes the staging folders of a job that was killed, but keeps its recording. The caller has the claim."""
    for folder in list(real_path(target).parent.glob(f"{_folder_prefix(target)}*.partial")):
        if not folder.name.endswith(_RECORDING_ENDING):
            _remove_folder(folder)
            continue
        if kept := keep_recording(folder, target, may_take_name=False):
            log.warning(f"an earlier recording to {target} was cut off; what it had written is in {kept}")
        _remove_if_empty(folder)


def flush_to_disk(staged: Path, target: Path) -> None:
    """Some file systems, such as those on a network, report a failed write only now."""
    try:
        with staged.open("rb+") as stream:
            os.fsync(stream.fileno())
    except OSError as error:
        raise cannot_write(target, error) from None


def publish(staged: Path, target: Path, overwrite: bool) -> None:
    """Gives a finished file its name. Through a symbolic link, it is the linked file that is replaced."""
    flush_to_disk(staged, target)
    rename_into_place(staged, target, overwrite)


def rename_into_place(staged: Path, target: Path, overwrite: bool, undo: ExitStack | None = None) -> None:
    """Gives a flushed file its name. If there is an `undo`, closing it puts back what was there before."""
    try:
        if not overwrite and _link(staged, target):  # This is the one way to name a file that can replace nothing.
            if undo:
                undo.callback(_unlink_quietly, target)
            return
        if not overwrite and target.exists():
            raise _exists(target)
        _stays_open(staged)
        if _stays_open(target):
            raise _kept_beside(staged, target)
        place = real_path(target)
        if undo and place.exists():
            _back_up(place, staged.with_name(f"replaced-{secrets.token_hex(8)}"), undo)
        staged.replace(place)
        if undo:
            undo.callback(rename_back, place, staged)
    except OSError as error:
        raise cannot_write(target, error) from None


def _link(path: Path, new_name: Path) -> bool:
    """Returns False if the name is taken, or if the file system has no hard links."""
    try:
        os.link(path, new_name)
    except OSError:
        return False
    return True


def _back_up(path: Path, backup: Path, undo: ExitStack) -> None:
    if not _link(path, backup):
        path.rename(backup)
    undo.callback(rename_back, backup, path)


def rename_back(path: Path, old_name: Path) -> None:
    """Undoes a rename. A failure here must not hide the error that led to it."""
    with suppress(OSError):
        path.replace(old_name)


def _unlink_quietly(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _kept_beside(staged: Path, target: Path) -> StreamtmError:
    """Finished work is not thrown away for want of its name."""
    kept = staged.rename(free_name(target, "new"))
    return StreamtmError(f"{target} is open in another program, so the output is in {kept}; close it, and rename that")


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Makes `abandon_all` wait for the few steps inside."""
    with _unfinished.lock:
        yield


@contextmanager
def cleaned_up(cleanup: Callable[[], None]) -> Iterator[None]:
    """Calls `cleanup` at the end, or from `abandon_all` if that comes first."""
    with uninterrupted():
        _unfinished.cleanups.append(cleanup)
    try:
        yield
    finally:
        cleanup()
        with uninterrupted(), suppress(ValueError):  # A forked child has forgotten it.
            _unfinished.cleanups.remove(cleanup)


@contextmanager
def resumable(folder: Path) -> Iterator[None]:
    """Marks a folder as one that an interruption leaves in place."""
    _unfinished.resumable_folders.add(folder)
    try:
        yield
    finally:
        _unfinished.resumable_folders.discard(folder)


def kept_for_resuming() -> str | None:
    """Returns the words that tell an interrupted user which folders are left, if any are."""
    folders = [str(folder) for folder in list(_unfinished.resumable_folders) if os.path.lexists(folder)]
    return f"finished segments are kept in {', '.join(folders)}, for --resume" if folders else None


def abandon_all() -> None:
    """Removes what is unfinished, and lets nothing new begin. It is for a process that is about to exit at once."""
    _unfinished.lock.acquire()
    for cleanup in reversed(_unfinished.cleanups):
        cleanup()
