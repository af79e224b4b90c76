"""What Windows does differently with pipes, links, and files that are open. Elsewhere, none of it has any effect."""

import sys
import time
from pathlib import Path

_EAGER_SECONDS = 0.002  # a pipe may hold only 4 kB, so sleeping as soon as it is empty would throttle it
_SHARING_VIOLATION, _BROKEN_PIPE, _PIPE_CLOSING, _PIPE_NOT_CONNECTED = 32, 109, 232, 233
_JUNCTION_TAG = 0xA0000003
_REMOVER = """
import os, shutil, sys, time
for _ in range(100):
    time.sleep(0.1)
    shutil.rmtree(sys.argv[1], ignore_errors=True)
    if not os.path.exists(sys.argv[1]):
        break
"""


def is_junction(path: Path) -> bool:
    """A link to a folder that Python does not call a symbolic link."""
    return getattr(path.lstat(), "st_reparse_tag", 0) == _JUNCTION_TAG


def can_read(descriptor: int, wait_seconds: float) -> bool:
    """Whether a read would return at once, with data or at the end. On Windows, `select` takes only sockets."""
    if sys.platform != "win32":
        import select

        return bool(select.select([descriptor], [], [], wait_seconds)[0])
    import _winapi
    import msvcrt

    start = time.perf_counter()
    try:
        while not _winapi.PeekNamedPipe(msvcrt.get_osfhandle(descriptor))[0]:
            if (waited_seconds := time.perf_counter() - start) >= wait_seconds:
                return False
            time.sleep(0 if waited_seconds < _EAGER_SECONDS else 0.001)
    except OSError:
        pass  # it has ended, or is a file
    return True


def has_lost_its_reader(descriptor: int) -> bool:
    """For after a write has failed. Windows reports a closed pipe as an invalid argument, as it does much else."""
    if sys.platform != "win32":
        return False
    import _winapi
    import msvcrt

    try:
        _winapi.WriteFile(msvcrt.get_osfhandle(descriptor), b"")
    except OSError as error:
        return error.winerror in (_BROKEN_PIPE, _PIPE_CLOSING, _PIPE_NOT_CONNECTED)
    return False


def is_held_open(path: Path) -> bool:
    """Whether a program has the file open in a way that forbids replacing it."""
    if sys.platform != "win32":
        return False
    import _winapi

    to_delete, shared_in_every_way = 0x10000, 0x7
    try:
        handle = _winapi.CreateFile(str(path), to_delete, shared_in_every_way, 0, _winapi.OPEN_EXISTING, 0, 0)
    except OSError as error:
        return error.winerror == _SHARING_VIOLATION
    _winapi.CloseHandle(handle)
    return False


def remove_after_exit(folder: Path) -> None:
    """Windows removes no file that this process has open, so another process waits until it can."""
    if sys.platform == "win32":
        import subprocess

        nothing = subprocess.DEVNULL
        subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _REMOVER, folder],
            stdin=nothing,
            stdout=nothing,
            stderr=nothing,
            cwd=folder.anchor,
            creationflags=subprocess.CREATE_NO_WINDOW,
        )
